"""The study's treatments, with the jobs called in this process."""

import json
from collections import Counter

import pytest

from tests.fbdsim.examples import SEVEN, fossil_on
from tests.workflow.studies import PAPER
from workflow.scripts import configuration, design, fossils, infer, sequences, subsample, trees
from workflow.scripts.batches import plan_batches
from workflow.scripts.methods import METHODS

STUDY = configuration.study(configuration.check(PAPER))


def simulate(folder, turnover=0.5, tips=25, psi=0.1, fractions=(0.05, 0.1, 0.25, 0.5), batch="1-1"):
    common = {"seed": 1, "turnover": turnover}
    trees.main(folder / "trees", batch=batch, tips=tips, diversification=0.01, **common)
    sequences.main(folder / "trees", folder / "sequences", sites=100, **common)
    fossils.main(folder / "trees", folder / "fossils", psi=psi, preservation_variance=0.1, **common)
    subsample.main(
        *(folder / name for name in ("trees", "fossils", "samples")),
        sampling=design.schemes_at(STUDY, turnover),
        fossil_fractions=list(fractions),
        reference_fraction=0.1,
        **common,
    )
    return subsample.read_samples(folder / "samples")[batch[-1]]


def analyses(folder, method, turnover=0.5, **changes):
    stopping = {"ess": 50, "chains": 2, "max_iterations": 5000} | changes
    paths = (folder / name for name in ("samples", "sequences", method))
    infer.main(*paths, seed=1, turnover=turnover, method=method, **stopping)
    return json.loads((folder / method).read_text())


@pytest.fixture
def calls(monkeypatch):
    """Stands in for the sampler where only the bookkeeping is under test."""
    made = []

    def record(tree, files, options):
        made.append(files)
        return {"status": "converged"}

    monkeypatch.setattr(infer, "analyse", record)
    return made


@pytest.mark.usefixtures("calls")
def test_the_papers_study_has_105_treatments(tmp_path):
    counts = Counter()
    for turnover in (0.1, 0.5, 0.9):
        simulate(tmp_path, turnover)
        for method in design.methods_at(STUDY, turnover):
            schemes = design.schemes_of(STUDY, method, STUDY["sampling"])
            rows = analyses(tmp_path, method, turnover, schemes=schemes)
            counts.update(row["sampling"] for row in rows)
    focal = {"stratigraphic": 8, "deep-nodes": 2, "outgroup": 2}
    assert counts == {"random": 54, "preservation": 39, **focal}


def test_fossil_sets_nest_and_taxon_samples_share_the_random_tenth(tmp_path):
    samples = simulate(tmp_path)
    names = {
        scheme: {name: {f.name for f in chosen} for name, chosen in sample.fossil_sets.items()}
        for scheme, sample in samples.items()
    }
    for sets in names["random"], names["preservation"]:
        assert sets["w5"] < sets["w10"] < sets["w25"] < sets["w50"]
        assert sets["cal10"] < sets["w10"]
    assert names["random"]["w10"] == names["deep-nodes"]["w10"] == names["outgroup"]["w10"]
    assert len(samples["deep-nodes"].tree.tips) == 14
    assert 14 <= len(samples["outgroup"].tree.tips) <= 23

    record = json.loads((tmp_path / "fossils").read_text())["1"]
    rates = {f"F{n}": rate for n, rate in enumerate(record["fossil_preservation"], start=1)}
    random, biased = (sorted(map(rates.get, names[s]["w25"])) for s in ("random", "preservation"))
    assert len(random) == len(biased)
    assert biased[len(biased) // 2] > 2 * random[len(random) // 2]


@pytest.mark.parametrize("tips", [4, 5, 6])
def test_every_scheme_takes_a_very_small_tree(tmp_path, tips):
    assert min(len(sample.tree.tips) for sample in simulate(tmp_path, tips=tips).values()) >= 3


def test_an_empty_fossil_set_is_skipped_and_counted(tmp_path, calls):
    simulate(tmp_path, psi=1e-9)
    assert [row["status"] for row in analyses(tmp_path, "fbd-mrca")] == ["skipped"] * 16
    assert not calls


def test_a_new_fraction_runs_only_the_new_analyses(tmp_path, calls):
    simulate(tmp_path, fractions=[0.1])
    analyses(tmp_path, "fbd-mrca")
    calls.clear()
    simulate(tmp_path, fractions=[0.1, 0.3])
    analyses(tmp_path, "fbd-mrca")
    assert len(calls) == 2


@pytest.mark.parametrize(
    ("method", "ending"),
    [("hyperprior", ""), ("fixed-true", "\t-r\t0.25"), ("fixed-scaled", "\t-r\t2.5")],
)
def test_calibration_densities(method, ending):
    text = METHODS[method].fossil_file(SEVEN, [fossil_on(SEVEN, 4, 2.0)])
    assert text == f"1\n-E\tD\tG\t2.0{ending}\n"


@pytest.mark.parametrize("method", STUDY["methods"])
def test_fbdinfer_dates_each_methods_files(tmp_path, method):
    simulate(tmp_path, turnover=0.1, tips=6, psi=0.2, fractions=[0.1])
    for row in analyses(tmp_path, method, turnover=0.1):
        assert row["true_age"][0] / 4 < row["median"][0] < row["true_age"][0] * 4


def test_a_replicates_results_do_not_depend_on_its_batch(tmp_path):
    found = []
    for batch in ("1-2", "2-2"):
        simulate(tmp_path / batch, turnover=0.1, tips=6, psi=0.2, fractions=[0.1], batch=batch)
        rows = analyses(tmp_path / batch, "fixed-true", turnover=0.1)
        found.append([row["mean"] for row in rows if row["replicate"] == 2])
    assert len(found[0]) == 2
    assert found[0] == found[1]


def test_an_analysis_that_reaches_its_cap_is_kept_and_marked(tmp_path):
    simulate(tmp_path, turnover=0.1, tips=6, psi=0.2, fractions=[0.1])
    rows = analyses(tmp_path, "fixed-true", turnover=0.1, ess=100_000, max_iterations=100)
    assert [(row["status"], len(row["median"])) for row in rows] == [("capped", 5)] * 2


@pytest.mark.parametrize(
    ("begun", "replicates", "planned"),
    [
        ([], 7, ["0001-0003", "0004-0006", "0007-0007"]),
        (["0001-0002"], 6, ["0001-0002", "0003-0005", "0006-0006"]),
        (["0001-0010"], 4, ["0001-0010"]),
        (["0003-0008", "old-notes"], 9, ["0001-0002", "0003-0008", "0009-0009"]),
    ],
)
def test_batches_keep_their_bounds_once_begun(tmp_path, begun, replicates, planned):
    for name in begun:
        (tmp_path / name).mkdir()
    assert plan_batches(tmp_path, replicates, batch_size=3) == planned


def test_time_limits_grow_with_the_work():
    def minutes(method="fbd-mrca", replicates=25, **changes):
        return design.minutes_allowed(STUDY | changes, 0.5, method, replicates)

    assert minutes("hyperprior") < minutes() < minutes(replicates=50)
    assert minutes() < min(minutes(tips=50), minutes(sites=5000), minutes(ess=400))
