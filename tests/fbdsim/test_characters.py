"""Characters along the complete tree."""

import numpy as np
import pytest
from scipy import stats

from fbdsim.characters import CharacterModel, simulate_characters
from fbdsim.dataset import simulate_dataset
from fbdsim.fossils import Fossil
from fbdsim.options import Options, Refusal
from fbdsim.trees import CompleteTree

# The root at 10 has T1 and a node at 6, which has T2 and a lineage that dies at 1.
COMPLETE = CompleteTree([-1, 0, 0, 2, 2], [10.0, 0.0, 6.0, 0.0, 1.0], [0, 1, 0, 1, 0])
FOSSILS = [Fossil("F1", 8.0, 0, 2, 2), Fossil("F2", 4.0, 0, 2, 4), Fossil("F3", 2.0, 0, 2, 4)]
TIMES = {("T1", "F1"): 12, ("F1", "T2"): 8, ("F1", "F2"): 4, ("F2", "F3"): 2, ("F3", "T2"): 10}


def differing(rows, pair):
    return np.mean([a != b for a, b in zip(*(rows[name] for name in pair), strict=True)])


@pytest.mark.parametrize("states", [2, 5])
def test_two_samples_differ_as_the_time_between_them_says(states):
    """Leaving out constant characters raises every pair's share by one factor."""
    model, count = CharacterModel(states, 0.6, 0.0, 0.7), 40_000
    rng = np.random.default_rng(1)
    rows = simulate_characters(COMPLETE, ["T1", "T2"], FOSSILS, model, count, rng)
    quantiles = stats.gamma.ppf((np.arange(40_000) + 0.5) / 40_000, 0.7, scale=1 / 0.7)
    rates = quantiles.reshape(4, -1).mean(axis=1) * 0.06 * states / (states - 1)
    expected = np.array([1 - np.exp(-rates * time).mean() for time in TIMES.values()])
    shares = np.array([differing(rows, pair) for pair in TIMES])
    np.testing.assert_allclose(shares / shares.sum(), expected / expected.sum(), atol=0.005)


def test_white_noise_makes_a_short_lineage_vary_more_than_a_long_one():
    model, rng = CharacterModel(2, 0.05, 0.2, 50.0), np.random.default_rng(1)
    sets = [
        simulate_characters(COMPLETE, ["T1", "T2"], FOSSILS, model, 1500, rng) for _ in range(150)
    ]
    ratios = [differing(rows, ("F2", "F3")) / differing(rows, ("T1", "F1")) for rows in sets]
    # The two lengths are gamma, with the shapes 0.2 / 0.2² and 1.2 / 0.2².
    assert np.std(ratios) == pytest.approx(stats.betaprime(5, 30).std(), rel=0.25)


def test_the_matrix_has_the_scored_fossils_and_only_characters_that_vary():
    options = {"tips": 8, "sites": 5, "species": 30, "omega": "0.3", "placement": "root"}
    plain = simulate_dataset(Options(**options))
    files = simulate_dataset(Options(**options, characters=300, scored=0.5, missing=0.4)).files
    assert all(files[name] == plain.files[name] for name in ("fossils.tsv", "alignment.fasta"))
    assert files["fossils.tsv"].count("\troot\tcrown") == plain.fossil_count > 3
    rows = dict(line.split() for line in files["morphology.nex"].splitlines()[5:-2])
    fossils = "".join(row for name, row in rows.items() if name.startswith("F"))
    assert len(rows) - 8 == len(fossils) / 300 == round(plain.fossil_count / 2)
    assert fossils.count("?") / len(fossils) == pytest.approx(0.4, abs=0.06)
    assert all({"0", "1"} <= set(column) for column in zip(*rows.values(), strict=True))


@pytest.mark.parametrize(
    ("options", "message"),
    [({"missing": 0.5}, "needs --characters"), ({"characters": 9, "states": 1}, "from 2 to 10")],
)
def test_options_that_cannot_apply_are_refused(options, message):
    with pytest.raises(Refusal, match=message):
        Options(**options).check()
