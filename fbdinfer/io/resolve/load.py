"""From the inputs of one analysis to what is sampled: one tree, a set of trees, or none."""

from fbdinfer.core.dataset import Topologies
from fbdinfer.core.findings import Findings
from fbdinfer.io.options import Inputs, Options
from fbdinfer.io.resolve.joining import Analysis, Joiner
from fbdinfer.io.resolve.many_trees import BootstrapJoiner, join_set
from fbdinfer.io.resolve.no_tree import TreelessJoiner

__all__ = ["Analysis", "load"]


def load(inputs: Inputs, options: Options, findings: Findings | None = None) -> Analysis:
    """Raises InputError with every mistake found, after any that `findings` holds already."""
    kind: type[Joiner] = Joiner
    if inputs.tree is None and inputs.alignment:
        kind = BootstrapJoiner
    elif inputs.tree is None and (inputs.morphology or options.prior_only):
        kind = TreelessJoiner
    joiner = kind(inputs, options, findings or Findings())
    joiner.read()
    if isinstance(joiner, BootstrapJoiner):
        return joiner.provisional()
    if (trees := joiner.trees) and trees.sample:
        return join_set(joiner, trees, Topologies("set", trees.total, trees.burn_in))
    return joiner.analysis()
