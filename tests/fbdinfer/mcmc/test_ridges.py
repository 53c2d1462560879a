import numpy as np
import pytest

from fbdinfer.model.sequences.fit import exact_likelihood
from fbdinfer.model.sequences.fit.exact_likelihood import nodes_on_ridges
from fbdinfer.model.sequences.likelihood import Alignment
from fbdinfer.model.sequences.matrices import choose_models
from tests.fbdinfer.datasets import evolved, ladder
from tests.fbdinfer.mcmc.test_surrogate import warmed_up

TREE = ladder(6)
CHERRY = TREE.internal_count - 1
ONE, OTHER = TREE.children[CHERRY] - TREE.internal_count
UNKNOWN = 15


def lacking(tips, lengths=0.02, sites=4000):
    partition = evolved(TREE, sites, lengths)
    for tip, patterns in tips.items():
        partition.patterns[tip, patterns] = UNKNOWN
    return partition


@pytest.mark.parametrize(
    ("tips", "expected"),
    [
        ({}, []),
        ({ONE: np.s_[::2], OTHER: np.s_[1::2]}, [CHERRY]),
        ({ONE: np.s_[::2], OTHER: np.s_[::2]}, []),
        ({ONE: np.s_[:]}, [CHERRY]),
        ({ONE: np.s_[:], OTHER: np.s_[:]}, [CHERRY - 1]),
        ({TREE.children[0].max() - TREE.internal_count: np.s_[:]}, []),
    ],
)
def test_a_node_is_on_a_ridge_if_its_sides_share_no_data(tips, expected):
    assert nodes_on_ridges(TREE, [lacking(tips)]).tolist() == expected


@pytest.mark.parametrize(("shared_sites", "expected"), [(40, [CHERRY]), (1000, [])])
def test_a_shared_locus_counts_by_its_length(shared_sites, expected):
    partitions = [lacking({ONE: np.s_[:]}), lacking({}, sites=shared_sites)]
    assert nodes_on_ridges(TREE, partitions).tolist() == expected


def test_a_run_of_the_prior_has_no_ridges():
    assert not nodes_on_ridges(TREE, []).size


def test_a_node_on_a_ridge_moves_though_the_surrogate_holds_it():
    chains = warmed_up(TREE, lacking({ONE: np.s_[::2], OTHER: np.s_[1::2]}), "strict")
    chain = chains.chains[0]
    term, schedule = chain.model.terms[""], chain.compiled.schedule
    surrogate = term.surrogate
    surrogate.curvature[:] = 1e12 * np.eye(surrogate.size, surrogate.block_width).ravel()

    def changes():
        count = 0
        for _ in range(400):
            term.update_offsets()
            surrogate.centre[:] += term.offsets
            before = chain.model.tree.ages[CHERRY] / chain.model.tree.ages[0]
            chains.current.advance(1)
            after = chain.model.tree.ages[CHERRY] / chain.model.tree.ages[0]
            count += after != pytest.approx(before, rel=1e-3)
        return count

    assert changes() > 80
    schedule.ridge_steps = 0
    assert changes() < 20


def test_only_a_full_matrix_gets_narrow_blocks(monkeypatch):
    monkeypatch.setattr(exact_likelihood, "_BLOCKS_OF_FULL_MATRIX", (0, 64))

    def width(partition):
        models = choose_models([partition], "GTR+G")
        return exact_likelihood.ExactLikelihood(Alignment(TREE, [partition], models)).block_width

    assert width(lacking({})) == 64
    assert width(lacking({ONE: np.s_[::2], OTHER: np.s_[1::2]})) == 16
