"""The likelihood against IQ-TREE and the plain reference, with gaps and every ambiguity code."""

import re
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest

from fbdinfer.model.sequences import matrices
from tests.verification import checks
from tests.verification.cases import large_case
from tests.verification.reference import clocks, sequences
from tests.verification.rig import Rig

DNA_LETTERS = dict(enumerate("ACMGRSVTWYHKDB-", 1))  # by their bits: A = 1, C = 2, G = 4, T = 8
PROTEIN_LETTERS = {
    sum(1 << sequences.AMINO_ACIDS.index(acid) for acid in acids): letter
    for letter, acids in {
        **{acid: acid for acid in sequences.AMINO_ACIDS},
        **{"B": "ND", "Z": "QE", "J": "IL", "-": sequences.AMINO_ACIDS},
    }.items()
}
MATRICES = [*sequences.DNA, *sequences.PROTEINS]
IQTREE = next(filter(None, map(shutil.which, ["iqtree3", "iqtree2", "iqtree"])), None)


def letters_of(sites):
    return DNA_LETTERS if sites.dtype == np.uint8 else PROTEIN_LETTERS


def blurred_case(substitution, tips, length):
    """A tenth of its letters are drawn again from all those that allow the true state."""
    simulated = (substitution.removesuffix("+F"),)
    model = large_case("fbd", "lognormal", tips, 1, [length], substitution=simulated)
    rng, (sites,) = np.random.default_rng(1), model.alignments
    codes = list(letters_of(sites))
    for at in np.ndindex(sites.shape):
        if rng.random() < 0.1 or sites[at] not in codes:
            sites[at] = rng.choice([code for code in codes if code & sites[at]])
    return replace(model, substitution=(substitution,))


def our_log_likelihood(model, alpha, stretch=1.0):
    """At the chain's starting ages, with fixed substitution parameters. Also gives that state."""
    rig = Rig(model, fit=False)
    draws, own = rig.draws_of(rig.blank_table(1)), sequences.substitution_of(model, 0)
    draws.scaled_rates *= stretch
    draws.alpha[:], draws.invariant[:] = alpha, 0.2 * own.invariant
    draws.exchangeabilities[:] = np.array([1.5, 4.0, 0.5, 0.8, 6.0, 1.0])[own.classes]
    if own.free_frequencies:
        draws.frequencies[:] = 0.35, 0.15, 0.2, 0.3
    rig.load(rig.table_of(draws), 0)
    rig.refresh()
    return float(rig.log_exact - sequences.log_prior(model, draws)[0]), draws


@pytest.mark.quick
@pytest.mark.parametrize("substitution", ["GTR+G+I", "LG+G"])
@pytest.mark.parametrize("kept", [[5], [0, 1], [0, 23], [20, 21, 23], range(9), range(0, 24, 2)])
def test_tips_without_data_change_no_likelihood(substitution, kept):
    model = blurred_case(substitution, 24, 30)
    (sites,) = model.alignments
    sites[np.setdiff1d(range(24), kept)] = max(letters_of(sites))
    ours, draws = our_log_likelihood(model, 0.7)
    expected = checks.expected_log_exact(model, draws) - sequences.log_prior(model, draws)
    assert ours == pytest.approx(expected[0], rel=1e-10)


@pytest.mark.quick
def test_every_substitution_model_has_a_case():
    assert sorted(matrix.names[0] for matrix in matrices.MATRICES) == sorted(MATRICES)


@pytest.mark.quick
@pytest.mark.parametrize("alpha", [0.01, 0.7, 50.0])
@pytest.mark.parametrize(
    ("substitution", "tips", "stretch"),
    [
        ("GTR+G", 24, 1e-4),
        ("GTR+G", 24, 1.0),
        ("GTR+G", 700, 100.0),
        ("HKY+G+I", 300, 100.0),
        ("LG+G", 24, 1e-4),
        ("WAG+G+I", 300, 100.0),
    ],
)
def test_the_likelihood_is_the_plain_one_even_where_doubles_underflow(
    substitution, tips, stretch, alpha
):
    model = blurred_case(substitution, tips, 20)
    ours, draws = our_log_likelihood(model, alpha, stretch)
    assert ours == pytest.approx(sequences.log_likelihood(model, draws, np.longdouble)[0], rel=1e-8)


def model_for_iqtree(model, draws):
    own = sequences.substitution_of(model, 0)

    def fixed(values):
        return "{" + ",".join(f"{value:.14f}" for value in values) + "}"

    rates = sequences.distinct_rates(own, draws.exchangeabilities[:, 0])[0]
    text = own.matrix + (fixed(rates[:-1] / rates[-1]) if len(rates) > 1 else "")
    if own.free_frequencies:
        text += "+F" + fixed(draws.frequencies[0, 0])
    text += "+F" * model.substitution[0].endswith("+F")
    text += ("+I" + fixed(draws.invariant[0])) * own.invariant
    return text + ("+G4" + fixed(draws.alpha[0])) * own.gamma


@pytest.mark.skipif(IQTREE is None, reason="IQ-TREE is not installed")
@pytest.mark.parametrize(
    ("substitution", "alpha"),
    [
        *((matrix + rates, 0.3) for matrix in MATRICES for rates in ("", "+G", "+I", "+G+I")),
        *((f"{matrix}+G+F", 2.0) for matrix in ("GTR", *sequences.PROTEINS)),
    ],
)
def test_the_likelihood_is_that_of_iqtree(substitution, alpha, tmp_path):
    model = blurred_case(substitution, 12, 300)
    (sites,) = model.alignments
    assert set(sites.flat) == set(letters_of(sites))
    ours, draws = our_log_likelihood(model, alpha)
    lengths = clocks.branch_lengths(model, draws)[0]

    def newick(node):
        if node >= len(model.children):
            return model.tips[node - len(model.children)]
        return f"({','.join(f'{newick(c)}:{lengths[c - 1]:.14f}' for c in model.children[node])})"

    rows = ("".join(map(letters_of(sites).get, row)) for row in sites.tolist())
    fasta = "".join(f">{tip}\n{row}\n" for tip, row in zip(model.tips, rows, strict=True))
    (tmp_path / "sites.fasta").write_text(fasta)
    (tmp_path / "tree.nwk").write_text(newick(0) + ";\n")
    options = ["-s", "sites.fasta", "-te", "tree.nwk", "-m", model_for_iqtree(model, draws)]
    options += ["-st", "DNA" if sites.dtype == np.uint8 else "AA", "-blfix", "-keep-ident"]
    subprocess.run([IQTREE, *options, "-nt", "1"], cwd=tmp_path, check=True, capture_output=True)
    report = (tmp_path / "sites.fasta.iqtree").read_text()
    assert ours == pytest.approx(float(re.search(r"of the tree: (\S+)", report)[1]), abs=1e-4)
