"""The components, clocks, tree priors and models of rates that the options choose among.

It imports nothing slow, so the readers and `--help` can ask it.
"""

import math
from dataclasses import dataclass

from fbdinfer.core.settings import Distribution, Settings

# Each is a module of `model/clocks/` whose `CLOCK` is its class, with its name in the report.
CLOCKS = {
    "lognormal": "an uncorrelated lognormal relaxed clock",
    "strict": "a strict clock",
    "dpp": "a relaxed clock with a Dirichlet process prior on branch rates",
    "gamma": "an uncorrelated gamma relaxed clock",
    "autocorrelated": "an autocorrelated relaxed clock",
}

# Each is a module of `model/descriptions/` with a class of its name, as `BirthDeath`. A component
# chooses its start after those before it.
COMPONENTS = (
    "tree",
    "same_age",
    "fossils",
    "birth_death",
    "calibrations",
    "clocks",
    "characters",
    "fossil_listing",
    "fossil_tips",
    "extinct_clade",
    "shared_ages",
    "mcmctree_prior",
    "branch_lengths",
    "sequences",
    "uncertain_topology",
)

_PAPER = "Heath, Huelsenbeck and Stadler (arXiv:1310.2968)"
WITHOUT_FOSSILS = "calibrations"  # the default when there are only node calibrations

# The clocks' priors, which no option sets.
HEIGHT_RATE = 4.0
SPREAD_RATE = 3.0

_HEIGHT = Distribution("gamma", (2.0, HEIGHT_RATE))
_STRICT = {"the clock rate × the root's age": _HEIGHT}
_RELAXED = _STRICT | {"the spread of the branch rates": Distribution("exponential", (SPREAD_RATE,))}
_CLOCK_PRIORS = {"strict": _STRICT, "dpp": {"each branch rate × the root's age": _HEIGHT}}

TAXON_SAMPLING = ("random", "diversified")
RATES = ("lambda", "mu", "psi")
# For each value of `--vary`: the prior mean of the standard deviation of the change in log λ, log μ
# and log ψ over all the shifts together. Rock records differ more than diversification does.
MEAN_CHANGES = {"sampling": (0.0, 0.0, 2.0), "all": (1.0, 1.0, 2.0)}


@dataclass(frozen=True)
class TreePrior:
    """The defaults are those of the exact fossilized birth-death process."""

    description: str  # for the methods paragraph
    samples_fossils: bool = True  # if not, ψ is 0 and calibrations alone set the time scale
    sampling_kills: bool = False  # a lineage ends when it is sampled, so no fossil is an ancestor
    # Eq. 1 as typeset: no γ for an ancestor, no heirs, and every ghost of a region is seen.
    as_typeset: bool = False
    estimates_calibration_rates: bool = False
    estimates_rates: bool = True  # of speciation and extinction

    @property
    def gives_fossils_branches(self) -> bool:
        return self.samples_fossils and not self.as_typeset


# What each name of `--prior` stands for.
TREE_PRIORS = {
    "fbd": TreePrior(
        f"the fossilized birth-death process of {_PAPER}, using its exact density summed over the "
        "lineages to which each fossil may attach"
    ),
    "heath2013": TreePrior(
        f"the fossilized birth-death prior as given in Eq. 1 of {_PAPER}", as_typeset=True
    ),
    "fbdd": TreePrior(
        f"the fossilized birth-death process without sampled ancestors, Eq. 3 of {_PAPER}",
        sampling_kills=True,
    ),
    WITHOUT_FOSSILS: TreePrior(
        "a birth-death prior with calibration densities on node ages", samples_fossils=False
    ),
    "hyperprior": TreePrior(
        "a birth-death prior with exponential calibration densities, whose rates had a Dirichlet "
        "process hyperprior",
        samples_fossils=False,
        estimates_calibration_rates=True,
    ),
    "mcmctree": TreePrior(
        "the birth-death prior of Yang and Rannala (2006) with calibration densities on node ages",
        samples_fossils=False,
        estimates_rates=False,
    ),
}


def clock_priors(clock: str) -> dict[str, Distribution]:
    """By what each is on. A clock that is not in `_CLOCK_PRIORS` is a `RelaxedClock`."""
    return _CLOCK_PRIORS.get(clock, _RELAXED)


def rates_module(settings: Settings) -> str:
    """A module of `model/birth_death/` that has `build_rates`."""
    if settings.taxon_sampling == "diversified":
        return "diversified_rates"
    return "shifting_rates" if settings.shifts else "constant_rates"


def mean_step_sizes(settings: Settings) -> list[float]:
    """The prior mean of each rate's σ, so that more shifts do not mean more change in all."""
    shifts = len(settings.shifts)
    return [change / math.sqrt(shifts) if shifts else 0.0 for change in MEAN_CHANGES[settings.vary]]
