"""The whole prior, computed afresh. Moves work out only what they change."""

from fbdinfer._jit import jit
from fbdinfer.model.calibrations import log_calibration_density
from fbdinfer.model.clocks import branch_length, log_height_density, log_multipliers_density
from fbdinfer.model.clustering import log_clustering_density
from fbdinfer.model.lineages import log_lineages, recount_lineages
from fbdinfer.model.process import set_rates
from fbdinfer.model.state import HYPERPRIOR, Model, State
from fbdinfer.model.tree_prior import log_process_density


@jit
def derive(model: Model, state: State) -> None:
    """Work out λ, μ, ψ, γ and the branch lengths from the rest of the state."""
    set_rates(state.process, state.diversification, state.turnover, state.sampling)
    recount_lineages(model, state)
    for branch in range(1, model.node_count):
        state.lengths[branch] = branch_length(model, state, branch)


@jit
def log_tree_prior(model: Model, state: State) -> float:
    """Of the ages, the fossils' states, d, r and s, up to a constant."""
    result = log_process_density(model, state) + log_lineages(model, state)
    if model.prior == HYPERPRIOR:
        result += log_clustering_density(state.calibration_categories)
    return result + log_calibration_density(model, state)


@jit
def log_prior(model: Model, state: State) -> float:
    """Of everything but the substitution model."""
    clock = log_height_density(model, state) + log_multipliers_density(model, state)
    return log_tree_prior(model, state) + clock
