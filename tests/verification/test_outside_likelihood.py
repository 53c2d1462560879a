"""The likelihood against IQ-TREE and the plain reference, with gaps and every ambiguity code."""

import re
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest

from tests.verification import checks
from tests.verification.cases import large_case
from tests.verification.reference import clocks, sequences
from tests.verification.rig import Rig

LETTERS = " ACMGRSVTWYHKDB-"  # by their bits: A = 1, C = 2, G = 4, T = 8
IQTREE = next(filter(None, map(shutil.which, ["iqtree3", "iqtree2", "iqtree"])), None)


def blurred(model):
    rng, (sites,) = np.random.default_rng(1), model.alignments
    extra = rng.integers(16, size=sites.shape) * (rng.random(sites.shape) < 0.1)
    return replace(model, alignments=((sites | extra).astype(np.uint8),))


def our_log_likelihood(model, alpha, stretch=1.0):
    """At the chain's starting ages, with fixed substitution parameters. Also gives that state."""
    rig = Rig(model, fit=False)
    draws = rig.draws_of(rig.blank_table(1))
    draws.scaled_rates *= stretch
    draws.alpha[:] = alpha
    draws.exchangeabilities[:] = np.array([1.5, 4.0, 0.5, 0.8, 6.0, 1.0]) / 13.8
    draws.frequencies[:] = 0.35, 0.15, 0.2, 0.3
    rig.load(rig.table_of(draws), 0)
    rig.refresh()
    plain = sequences.log_likelihood(model, draws, np.longdouble)[0]
    prior = checks.expected_log_exact(model, draws, np.longdouble)[0] - plain
    return float(rig.log_exact - prior), float(plain), draws


@pytest.mark.parametrize("alpha", [0.01, 0.7, 50.0])
@pytest.mark.parametrize(("tips", "stretch"), [(24, 1e-4), (24, 1.0), (700, 100.0)])
def test_the_likelihood_is_the_plain_one_even_where_doubles_underflow(tips, stretch, alpha):
    model = blurred(large_case("fbd", "lognormal", tips=tips, fossils=1, sites=[20]))
    ours, plain, _ = our_log_likelihood(model, alpha, stretch)
    assert ours == pytest.approx(plain, rel=1e-8)


@pytest.mark.skipif(IQTREE is None, reason="IQ-TREE is not installed")
@pytest.mark.parametrize("alpha", [0.3, 2.0])
def test_the_likelihood_is_that_of_iqtree(alpha, tmp_path):
    model = blurred(large_case("fbd", "lognormal", tips=12, fossils=1, sites=[300]))
    (sites,) = model.alignments
    assert set(sites.flat) == set(range(1, 16))
    ours, _, draws = our_log_likelihood(model, alpha)
    lengths = clocks.branch_lengths(model, draws)[0]

    def newick(node):
        if node >= len(model.children):
            return model.tips[node - len(model.children)]
        return f"({','.join(f'{newick(c)}:{lengths[c - 1]:.14f}' for c in model.children[node])})"

    rows = ("".join(LETTERS[code] for code in row) for row in sites)
    fasta = "".join(f">{tip}\n{row}\n" for tip, row in zip(model.tips, rows, strict=True))
    (tmp_path / "sites.fasta").write_text(fasta)
    (tmp_path / "tree.nwk").write_text(newick(0) + ";\n")
    gtr = f"GTR{{1.5,4.0,0.5,0.8,6.0}}+F{{0.35,0.15,0.2,0.3}}+G4{{{alpha}}}"
    options = [
        "-s",
        "sites.fasta",
        "-te",
        "tree.nwk",
        "-m",
        gtr,
        "-blfix",
        "-keep-ident",
        "-nt",
        "1",
    ]
    subprocess.run([IQTREE, *options], cwd=tmp_path, check=True, capture_output=True)
    report = (tmp_path / "sites.fasta.iqtree").read_text()
    assert ours == pytest.approx(float(re.search(r"of the tree: (\S+)", report)[1]), abs=1e-4)
