from fbdinfer.core.diagnostics import ess_and_rhat
from fbdinfer.mcmc import iteration
from fbdinfer.model.tree.moves import scale_node_ages
from tests.fbdinfer.datasets import evolved, ladder
from tests.fbdinfer.mcmc.test_surrogate import warmed_up


def test_a_young_node_mixes_with_the_largest_step_that_warm_up_can_leave():
    tree = ladder(6)
    cherry, lengths = tree.internal_count - 1, [0.05] * len(tree.parents)
    for tip in tree.children[cherry]:
        lengths[tip] = 0.001
    chains = warmed_up(tree, evolved(tree, 1000, lengths), "strict")
    for chain in chains.chains:
        schedule, groups = chain.compiled.schedule, chain.model.tree.groups.nodes.as_lists()
        own = schedule.moves == chain.moves.index(("tree", scale_node_ages))
        own &= schedule.targets == groups.index([cherry])
        chain.compiled.tuning.step_sizes[own] = iteration._LARGEST_STEP
    chains.current.advance(4000)
    ess, _ = ess_and_rhat(chains.samples("max_iterations").ages)
    assert ess[cherry] > 1000
