"""`fbdinfer report`: a finished run, drawn again from its folder."""

import dataclasses
import io
import json
import os
import re
import shutil
import tarfile
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread

from fbdinfer.core.dataset import Fossil
from fbdinfer.core.findings import InputError
from fbdinfer.core.settings import Distribution, Settings
from fbdinfer.report import archive
from fbdinfer.report.stored import read_stored_run
from tests.fbdinfer.report.examples import HOSTILE_NAMES, make_dataset, make_result, make_tree
from tests.fbdinfer.report.stored_runs import COMMANDS, RUNS, RUNS_OF_0_1, run_command, write_inputs
from tests.fbdinfer.report.test_page import read_page

STORED = Path(__file__).with_name("stored")
RELEASES = {"0.1.0": RUNS_OF_0_1, "0.2.0-early": RUNS_OF_0_1, "0.2.0": RUNS}
RELEASES["0.3.0"] = RUNS | COMMANDS
DRAWINGS = {"chronogram.pdf", "report.html"}


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def redraw(folder, formats=("pdf",), node_numbers=True):
    read_stored_run(folder).redraw(formats, node_numbers=node_numbers)


def released(release, run, tmp_path):
    with tarfile.open(STORED / f"{release}.tar.gz") as stored:
        stored.extractall(tmp_path, filter="data")
    return tmp_path / run


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    folder = tmp_path_factory.mktemp("written")
    dataset = make_dataset(make_tree(HOSTILE_NAMES), HOSTILE_NAMES)
    make_result(dataset, notes=["a note"], time_unit=1.0).write(folder)
    return folder


@pytest.fixture
def folder(written, tmp_path):
    return shutil.copytree(written, tmp_path / "run")


def test_other_formats_are_added_and_nothing_else_changes(folder):
    before = contents(folder)
    (folder / "report.html").unlink()
    redraw(folder, ("svg", "png"), node_numbers=False)
    after = contents(folder)
    assert {name: after[name] for name in before} == before
    assert after.keys() - before.keys() == {
        f"{name}.{suffix}" for name in ("chronogram", "through_time") for suffix in ("svg", "png")
    }
    assert imread(folder / "chronogram.png").shape[1] >= 7 * 300
    texts = [
        each.text for each in ElementTree.parse(folder / "chronogram.svg").findall(".//{*}text")
    ]
    assert set(HOSTILE_NAMES) <= set(texts)
    assert "7" in read_page(folder).sections["chronogram"] and "7" not in texts


def test_a_run_without_a_report_gets_one_that_says_what_it_lacks(tmp_path):
    make_result().write(tmp_path, report=False)
    redraw(tmp_path)
    page = read_page(tmp_path)
    assert "holds no samples of the prior" in page.sections["ages"][1]
    assert (page.count("polygon", "prior"), page.count("polygon", "posterior")) == (0, 9)


def rewritten(path, change):
    path.write_text(json.dumps(json.loads(path.read_text()) | change))


@pytest.mark.parametrize(
    ("name", "harm", "message"),
    [
        ("samples.npz", Path.unlink, "samples.npz is missing"),
        ("samples.npz", lambda path: path.write_bytes(b"PK"), "not the file that run.json records"),
        ("prior.npz", lambda path: path.write_bytes(b"PK"), "prior.npz has been changed or dam"),
        ("run.json", lambda path: path.write_text("[1]"), "run.json has been changed or damaged"),
        ("run.json", lambda path: rewritten(path, {"format_version": 2}), "a newer fbdinfer"),
    ],
)
def test_a_damaged_folder_is_refused_and_left_as_it_is(folder, name, harm, message):
    harm(folder / name)
    before = contents(folder)
    with pytest.raises(InputError, match=message):
        redraw(folder)
    assert contents(folder) == before


def packed(settings, version=archive.FORMAT_VERSION):
    header = json.dumps({"format_version": version, "values": {"settings": settings}}).encode()
    np.savez(buffer := io.BytesIO(), header=np.array(header))
    return buffer.getvalue()


def test_a_field_that_is_newer_than_the_file_takes_its_default():
    assert archive.unpack(packed({"rho": 0.5})) == {"settings": Settings(rho=0.5)}


@pytest.mark.parametrize(
    ("settings", "version", "named"),
    [
        ({"colour": "red"}, 2, "Settings.colour"),
        ({"root_prior": {"family": "fixed", "parameters": [1], "unit": 2}}, 2, "Distribution.unit"),
        ({}, 99, "format 99"),
    ],
)
def test_what_a_later_release_has_added_is_not_dropped(settings, version, named):
    with pytest.raises(archive.NewerFormatError, match=named):
        archive.unpack(packed(settings, version))


def test_the_classes_that_format_1_names_are_never_looked_up():
    stored = packed(["pstats.FunctionProfile", {"shifts": ["tuple", [1.5]]}], version=1)
    assert archive.unpack(stored) == {"settings": Settings(shifts=(1.5,))}


def test_values_come_back_as_they_went_in():
    prior = Distribution("uniform", (1.0, np.inf))
    options = {"a": prior, "b": (1.5, prior), "c": "熊", "d": True, "e": None, "f": 3}
    settings = Settings(seed=2**128, root_prior=prior, shifts=(2.0,), component_options=options)
    fossil = Fossil("熊", np.float64(0.1), np.inf, np.int64(3))
    dataset = dataclasses.replace(make_dataset(make_tree(4)), fossils=(fossil,))
    content = archive.pack({"settings": settings, "dataset": dataset})
    read = archive.unpack(content)
    assert (read["settings"], read["dataset"].fossils) == (settings, (fossil,))
    np.testing.assert_equal(dataclasses.asdict(read["dataset"]), dataclasses.asdict(dataset))
    assert b"fbdinfer" not in np.load(io.BytesIO(content))["header"].item()


def test_the_record_holds_any_seed_and_the_options_of_components(tmp_path):
    options = {"a": Distribution("uniform", (1.0, np.inf)), "b": np.int64(2)}
    make_result(seed=2**128, component_options=options).write(tmp_path, report=False)
    record = json.loads((tmp_path / "run.json").read_text(), parse_constant=pytest.fail)
    assert record["seed"] == 2**128
    written = {"a": {"family": "uniform", "parameters": [1, None]}, "b": 2}
    assert record["settings"]["component_options"] == written
    assert read_stored_run(tmp_path)._settings.component_options == options


@pytest.mark.parametrize("run", ["fbd", "calibrations"])
def test_a_folder_of_release_0_1_is_read_as_it_was_run(run, tmp_path):
    folder = released("0.1.0", run, tmp_path)
    stored = read_stored_run(folder)
    dataset = stored._dataset
    assert dataset.tree.tips == ("Aus_bus", "NA", "=cus", "007", "D_d", "Eus")
    assert dataset.tree.children.tolist() == [[1, 3], [2, 7], [5, 6], [4, 10], [8, 9]]
    rows = [dataclasses.astuple(row) for row in dataset.fossils or dataset.calibrations]
    if run == "fbd":
        assert {row[:5] for row in rows} == {
            ("Oldest", 40, 45, 0, "total"),
            ("@second", 20, 20, 1, "crown"),
            ("Third", 3, 5, 10, "stem"),
            ("Fourth", 12, 12, 3, "mrca"),
        }
        assert [each.name for each in dataset.partitions] == ["one", "two"]
        np.testing.assert_allclose(stored._samples.fossil_ages[1, 3], stored.fossils["age"], 1e-6)
    else:
        assert {row[:3] for row in rows} == {("@second", 1, 20), ("Fourth", 3, 12)}
    medians = pd.read_csv(folder / "ages.tsv", sep="\t")["median"]
    np.testing.assert_allclose(np.median(stored._samples.ages, axis=(0, 1)), medians, rtol=1e-6)
    redraw(folder)
    methods = " ".join(read_page(folder).sections["methods"])
    assert "(fossilclock 0.1.0)" in methods and "0 sites" not in methods
    assert "rate sampled" not in (folder / "report.html").read_text("utf-8")
    assert ("gamma(shape 30, rate 0.5)" in methods) == (run == "fbd")


@pytest.mark.parametrize(
    ("release", "run"), [(release, run) for release, runs in RELEASES.items() for run in runs]
)
def test_the_folders_of_every_release_open(release, run, tmp_path):
    folder = released(release, run, tmp_path)
    written = pd.read_csv(folder / "ages.tsv", sep="\t")["hpd_high"]
    np.testing.assert_allclose(read_stored_run(folder).ages["hpd_high"], written, rtol=1e-6)


@pytest.mark.parametrize("run", COMMANDS)
def test_a_folder_of_release_0_3_is_resumed_with_every_draw(run, tmp_path, monkeypatch):
    folder = released("0.3.0", run, tmp_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(os, "environ", os.environ.copy())  # the command limits BLAS's threads
    write_inputs()
    stored = read_stored_run(folder)._samples.log_prior
    assert run_command(run, "--resume") == 3
    np.testing.assert_array_equal(read_stored_run(folder)._samples.log_prior, stored)
    assert run_command(run, "--resume", iterations=40) == 3
    assert read_stored_run(folder)._samples.log_prior.size > stored.size


@pytest.mark.parametrize(
    ("release", "run"), [(each, run) for each in ("0.2.0", "0.3.0") for run in RELEASES[each]]
)
def test_a_folder_with_samples_gives_back_every_draw(release, run, tmp_path):
    """Between them, these files show each array of the samples."""
    folder = released(release, run, tmp_path)
    stored = read_stored_run(folder)
    stored.write(tmp_path / "again", report=False)
    chains, draws, _ = stored._samples.ages.shape
    before, again = contents(folder), contents(tmp_path / "again")
    if release == "0.2.0":  # which gave no support
        again["dated.tree"] = re.sub(rb",support=[\d.]+", b"", again["dated.tree"])
    for name in {"trace.log", "trees.nex", "dated.tree"}:
        assert again[name] == before[name], name
    for table in folder.glob("*.tsv"):
        old, new = pd.read_table(table), pd.read_table(tmp_path / "again" / table.name)
        for each in (old, new) if "ess" in old else ():  # 0.2.0 could give more than the draws
            each["ess"] = each["ess"].astype(float).clip(upper=chains * (draws // 2) * 2)
        pd.testing.assert_frame_equal(new[old.columns], old, rtol=2e-6, obj=table.name)


@pytest.mark.parametrize("run", ["characters", "soft-calibrations"])
def test_a_folder_of_release_0_2_is_drawn_with_its_prior_and_its_warnings(run, tmp_path):
    folder = released("0.2.0", run, tmp_path)
    recorded = json.loads((folder / "run.json").read_text())["warnings"]
    assert list(read_stored_run(folder).warnings) == recorded != []
    redraw(folder)
    assert read_page(folder).count("polygon", "prior") >= 4


def test_a_folder_of_release_0_1_loses_nothing(tmp_path):
    folder = released("0.1.0", "fbd", tmp_path)
    (folder / "chronogram.svg").write_text("the user's own")
    before, drawings = contents(folder), DRAWINGS | {"chronogram.svg"}
    for _ in range(2):
        redraw(folder, ("pdf", "svg"))
    assert contents(folder / "drawn-by-0.1") == {name: before[name] for name in drawings}
    after = contents(folder)
    assert {name for name in before if after[name] != before[name]} == drawings


@pytest.mark.parametrize("name", ["ages.tsv", "trace.log"])
def test_a_table_of_release_0_1_that_has_lost_a_row_is_refused(name, tmp_path):
    table = released("0.1.0", "fbd", tmp_path) / name
    table.write_bytes(b"".join(table.read_bytes().splitlines(keepends=True)[:-1]))
    with pytest.raises(InputError, match="changed or damaged"):
        read_stored_run(table.parent)


@pytest.mark.parametrize(("old", "new"), [(".", ","), ("\t", ";"), ("min_age", "youngest")])
def test_a_table_of_release_0_1_that_a_spreadsheet_has_changed_is_named(old, new, tmp_path):
    table = released("0.1.0", "fbd", tmp_path) / "fossils.tsv"
    table.write_text(table.read_text().replace(old, new))
    with pytest.raises(InputError, match=r"fossils\.tsv is not as fbdinfer wrote it"):
        read_stored_run(table.parent)
