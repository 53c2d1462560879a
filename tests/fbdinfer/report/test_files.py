import errno
import json
import os
import re

import dendropy
import numpy as np
import pandas as pd
import pytest

from fbdinfer.core.findings import InputError
from fbdinfer.core.settings import Settings
from fbdinfer.report.nexus import tree_sample
from fbdinfer.report.result import Result
from tests.fbdinfer.report.examples import (
    HOSTILE_NAMES,
    make_dataset,
    make_result,
    make_samples,
    make_tree,
)

DATA_FILES = {"ages.tsv", "fossils.tsv", "parameters.tsv", "trace.log", "run.json"}
DATA_FILES |= {"rates.tsv", "dated.tree", "dated.nwk", "trees.nex"}
DATA_FILES |= {"samples.npz", *(f"trace_{chain}.log" for chain in (1, 2, 3, 4))}


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def read_tree(folder):
    return dendropy.Tree.get(path=folder / "dated.tree", schema="nexus", preserve_underscores=True)


def test_the_tables_on_disk_are_the_data_frames(tmp_path):
    result = make_result()
    result.write(tmp_path / "new" / "folder", report=False)
    assert set(contents(tmp_path / "new" / "folder")) == DATA_FILES
    for name in ("ages", "fossils", "parameters"):
        written = pd.read_csv(tmp_path / "new" / "folder" / f"{name}.tsv", sep="\t")
        pd.testing.assert_frame_equal(written, getattr(result, name), rtol=1e-6, check_dtype=False)


def test_the_trace_has_one_chain_after_another_in_equal_steps(tmp_path):
    dataset = make_dataset(make_tree(4))
    samples = make_samples(dataset, chains=3, draws=10)
    samples.parameters["alpha[first\tgene]"] = samples.parameters.pop("alpha")
    make_result(dataset, samples).write(tmp_path, report=False)
    trace = pd.read_csv(tmp_path / "trace.log", sep="\t")
    assert trace.iloc[:, 0].tolist() == list(range(0, 150, 5))
    assert trace["chain"].tolist() == [1] * 10 + [2] * 10 + [3] * 10
    assert "alpha[first gene]" in trace
    np.testing.assert_allclose(trace[["age_1", "age_2", "age_3"]], samples.ages.reshape(30, 3))


def test_each_chain_has_a_log_of_its_own_that_beast_can_read(tmp_path):
    dataset = make_dataset(make_tree(4))
    samples = make_samples(dataset, chains=3, draws=10)
    samples.parameters["alpha[gene #1]"] = samples.parameters.pop("alpha")
    make_result(dataset, samples).write(tmp_path, report=False)
    for chain in range(3):
        log = pd.read_csv(tmp_path / f"trace_{chain + 1}.log", sep=r"\s+", comment="#")
        assert log.iloc[:, 0].tolist() == list(range(0, 50, 5))
        assert "chain" not in log
        np.testing.assert_allclose(
            log["alpha[gene__1]"], samples.parameters["alpha[gene #1]"][chain]
        )
        np.testing.assert_allclose(log[["age_1", "age_2", "age_3"]], samples.ages[chain])


@pytest.mark.parametrize("root_age", [60.0, 0.003, 70_000.0])
def test_the_tree_is_ultrametric_and_agrees_with_the_table(tmp_path, root_age):
    dataset = make_dataset(make_tree(12), fossils=0)
    samples = make_samples(dataset, root_age)
    result = make_result(dataset, samples)
    result.write(tmp_path, report=False)
    tree = read_tree(tmp_path)
    assert tree.is_rooted
    tree.calc_node_ages(ultrametricity_precision=root_age * 1e-13)
    for row in result.ages.itertuples():
        node = tree.mrca(taxon_labels=[row.tip_a, row.tip_b])
        interval = [float(limit) for limit in node.annotations.get_value("height_95%_HPD")]
        assert node.age == pytest.approx(row.median)
        assert interval == pytest.approx([row.hpd_low, row.hpd_high])
    rates = np.median(samples.branch_rates, axis=(0, 1))
    nodes = [*tree.preorder_internal_node_iter(), *tree.leaf_node_iter()]
    written = [float(node.annotations.get_value("rate", "nan")) for node in nodes]
    np.testing.assert_allclose(written, rates, rtol=1e-5)


@pytest.mark.parametrize(("tips", "draws", "trees"), [(6, 300, 1000), (6, 5, 20), (3000, 30, 100)])
def test_the_sample_of_trees_is_spread_over_the_chains(tips, draws, trees):
    dataset = make_dataset(make_tree(tips), fossils=0)
    text = tree_sample(dataset, make_samples(dataset, draws=draws))
    states = [int(state) for state in re.findall(r"tree STATE_(\d+) ", text)]
    assert np.bincount(np.array(states) // (5 * draws)).tolist() == [trees // 4] * 4


def test_each_sampled_tree_has_the_ages_of_its_row_in_the_trace(tmp_path):
    dataset = make_dataset(make_tree(HOSTILE_NAMES))
    make_result(dataset, make_samples(dataset, draws=5)).write(tmp_path, report=False)
    trace = pd.read_csv(tmp_path / "trace.log", sep="\t", index_col="state").filter(regex="^age_")
    options = {"schema": "nexus", "preserve_underscores": True}
    trees = dendropy.TreeList.get(path=tmp_path / "trees.nex", **options)
    assert len(trees) == len(trace)
    for tree in trees:
        tree.calc_node_ages(ultrametricity_precision=1e-11)
        ages = [node.age for node in tree.preorder_internal_node_iter()]
        np.testing.assert_allclose(ages, trace.loc[int(tree.label.split("_")[1])], rtol=1e-7)
        assert tuple(leaf.taxon.label for leaf in tree.leaf_nodes()) == HOSTILE_NAMES


def test_names_stay_text_in_the_tree_and_the_tables(tmp_path):
    names = (*HOSTILE_NAMES, "-1+2", 'a\t"tab"')
    make_result(make_dataset(make_tree(HOSTILE_NAMES), names)).write(tmp_path, report=False)
    assert tuple(leaf.taxon.label for leaf in read_tree(tmp_path).leaf_nodes()) == HOSTILE_NAMES
    written = pd.read_csv(tmp_path / "fossils.tsv", sep="\t")["fossil"].tolist()
    assert written == [f"'{name}" if name[0] in "=@-" else name for name in names]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("chains", [1, 4])
def test_the_record_of_the_shortest_run_is_strict_json(tmp_path, chains):
    dataset = make_dataset(make_tree(5))
    samples = make_samples(dataset, chains=chains, draws=4, stop="interrupted")
    make_result(dataset, samples, ["a note"], seed=7).write(tmp_path, report=False)
    record = json.loads((tmp_path / "run.json").read_text(), parse_constant=pytest.fail)
    assert record["format_version"] == 1
    assert (record["converged"], record["stop"], record["seed"]) == (False, "interrupted", 7)
    assert (record["options"], record["cpu_seconds"]) == ({"clock": "lognormal"}, 1.5)
    assert record["warnings"][0] == "a note"
    assert "not converged" in (tmp_path / "dated.tree").read_text()
    assert len(read_tree(tmp_path).leaf_nodes()) == 5


def test_earlier_results_are_kept_unless_told_otherwise(tmp_path):
    (tmp_path / "checkpoint.npz").write_text("not a result")
    make_result(seed=1).write(tmp_path, report=False)
    for name in ("report.html", "chronogram.svg", "trace_12.log"):
        (tmp_path / name).write_text("of the first run")
    (tmp_path / "trace_combined.log").write_text("not a result")
    before = contents(tmp_path)
    with pytest.raises(InputError, match=r"already holds run\.json, ages\.tsv.*--overwrite"):
        make_result(seed=2).write(tmp_path, report=False)
    assert contents(tmp_path) == before
    make_result(seed=2).write(tmp_path, report=False, overwrite=True)
    assert json.loads((tmp_path / "run.json").read_text())["seed"] == 2
    assert set(contents(tmp_path)) == DATA_FILES | {"checkpoint.npz", "trace_combined.log"}


def test_an_input_is_never_replaced(tmp_path):
    (tmp_path / "fossils.tsv").write_text("the user's own table")
    dataset = make_dataset(make_tree(4))
    inputs = {"tree": {"sha256": "0"}, "fossils": {"path": str(tmp_path / "fossils.tsv")}}
    result = Result(dataset, Settings(), make_samples(dataset), {"inputs": inputs})
    with pytest.raises(InputError, match=r"fossils\.tsv is an input"):
        result.write(tmp_path, overwrite=True)
    assert contents(tmp_path) == {"fossils.tsv": b"the user's own table"}


@pytest.mark.parametrize("place", ["file", "file/below"])
def test_a_file_in_the_way_is_named(tmp_path, place):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="file is not a folder"):
        make_result().write(tmp_path / place)


def test_a_full_disk_leaves_the_earlier_results_whole(tmp_path, monkeypatch):
    make_result(seed=1).write(tmp_path, report=False)
    before = contents(tmp_path)
    room = iter(range(3))

    def fsync(descriptor):
        if next(room, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", fsync)
    with pytest.raises(OSError, match="No space"):
        make_result(make_dataset(make_tree(4))).write(tmp_path, report=False, overwrite=True)
    assert contents(tmp_path) == before
