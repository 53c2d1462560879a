import dataclasses
import os
import re
import shutil
import subprocess
import sys
from html.parser import HTMLParser
from pathlib import Path

import pytest

from fbdinfer.core.dataset import Calibration, Dataset
from fbdinfer.core.findings import InputError
from fbdinfer.core.settings import Distribution, Settings
from fbdinfer.model.descriptions import Run
from fbdinfer.report import wording
from fbdinfer.report.files import RESULT_FILES
from fbdinfer.report.result import Result
from tests.fbdinfer.report.examples import (
    HOSTILE_NAMES,
    make_dataset,
    make_result,
    make_samples,
    make_tree,
)


class Page(HTMLParser):
    """A page's elements, and the text of each of its sections."""

    def __init__(self, html):
        super().__init__()
        self.elements = []
        self.sections = {"head": []}
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.elements.append((tag, dict(attrs)))
        if tag == "section":
            self.sections[dict(attrs)["id"]] = []

    def handle_data(self, data):
        if data.strip():
            next(reversed(self.sections.values())).append(data.strip())

    def count(self, tag, css_class):
        return sum(name == tag and attrs.get("class") == css_class for name, attrs in self.elements)


def read_page(folder):
    return Page((folder / "report.html").read_text(encoding="utf-8"))


@pytest.fixture(scope="module")
def hostile_folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("hostile")
    dataset = make_dataset(make_tree(HOSTILE_NAMES), HOSTILE_NAMES)
    samples = make_samples(dataset)
    samples.parameters[f"alpha[{HOSTILE_NAMES[0]}]"] = samples.parameters.pop("alpha")
    make_result(dataset, samples, notes=HOSTILE_NAMES).write(folder)
    return folder


def test_the_verdict_comes_first_and_each_node_has_its_prior(hostile_folder):
    page = read_page(hostile_folder)
    assert " ".join(page.sections) == (
        "head verdict warnings chronogram ages fossils through-time traces parameters methods"
    )
    assert page.sections["verdict"][0] == "Converged"
    assert page.count("polygon", "prior") == page.count("polygon", "posterior") == 9


def test_the_page_refers_to_nothing_outside_itself(hostile_folder):
    links = [
        value
        for _, attributes in read_page(hostile_folder).elements
        for name, value in attributes.items()
        if name.endswith(("href", "src"))
    ]
    assert links
    assert all(link.startswith("#") for link in links)
    assert not re.search(r"@import|url\((?!#)", (hostile_folder / "report.html").read_text("utf-8"))


def test_names_stay_text_in_a_browser(hostile_folder, tmp_path):
    names = ("chromium", "chromium-browser", "google-chrome")
    browser = next(filter(None, map(shutil.which, names)), None)
    if not browser:
        pytest.skip("no Chromium on PATH")
    command = [
        browser,
        "--headless",
        "--disable-gpu",
        "--disable-quic",
        "--no-first-run",
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
        "--host-resolver-rules=MAP * ~NOTFOUND",
        f"--user-data-dir={tmp_path}",
        *(["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []),
        "--dump-dom",
        (hostile_folder / "report.html").as_uri(),
    ]
    page = Page(subprocess.check_output(command, encoding="utf-8", timeout=120))
    assert page.sections["head"][0] == "fbdinfer report"
    assert not {"script", "img"} & {tag for tag, _ in page.elements}
    for section in ("warnings", "chronogram", "ages", "fossils"):
        assert set(HOSTILE_NAMES) <= set(page.sections[section]), section
    assert f"alpha[{HOSTILE_NAMES[0]}]" in page.sections["parameters"]


def test_another_process_with_other_settings_writes_the_same_bytes(tmp_path):
    make_result().write(tmp_path / "here")
    (tmp_path / "matplotlibrc").write_text("text.usetex: True\nlines.linewidth: 9\n")
    program = "import sys, examples; examples.make_result(threads=2).write(sys.argv[1])"
    subprocess.run(
        [sys.executable, "-c", program, tmp_path / "there"],
        cwd=Path(__file__).parent,
        env=os.environ | {"MATPLOTLIBRC": str(tmp_path), "PYTHONHASHSEED": "5"},
        check=True,
    )
    for name in set(RESULT_FILES) - {"placements.tsv", "summary.tree", "chronogram_whole.pdf"}:
        here, there = (tmp_path / folder / name for folder in ("here", "there"))
        assert here.read_bytes() == there.read_bytes(), name


def test_an_interrupted_run_is_marked_and_starts_no_prior_run(tmp_path):
    dataset = make_dataset(make_tree(2), fossils=1)
    samples = make_samples(dataset, chains=1, draws=4, stop="interrupted")
    Result(dataset, Settings(), samples, {}, prior_samples=pytest.fail).write(tmp_path)
    sections = read_page(tmp_path).sections
    assert sections["verdict"][0] == "Not converged"
    assert "interrupted" in sections["verdict"][1]
    assert "before it had converged" in sections["methods"][1]


def test_a_prior_run_that_fails_costs_only_its_curves(tmp_path):
    def refuse():
        raise InputError("no valid state")

    dataset = make_dataset(make_tree(3))
    dataset = dataclasses.replace(dataset, fossils=(), calibrations=(Calibration("C", 0, 50, 70),))
    Result(dataset, Settings(prior="calibrations"), make_samples(dataset), {}, refuse).write(
        tmp_path
    )
    page = read_page(tmp_path)
    assert "could not be sampled: no valid state" in page.sections["ages"][1]
    assert (page.count("polygon", "prior"), page.count("polygon", "posterior")) == (0, 3)
    assert page.count("polygon", "stated") == 1
    assert page.sections["calibrations"][0] == "Calibrations" and "fossils" not in page.sections


@pytest.mark.filterwarnings("error")
def test_a_root_of_fixed_age_does_not_hide_the_other_nodes_ess(tmp_path):
    dataset = Dataset(make_tree(3))
    samples = make_samples(dataset)
    samples.ages[..., 0] = 100
    result = make_result(dataset, samples)
    result.write(tmp_path)
    assert (
        f"a node age is {int(result.ages['ess'][1])}," in read_page(tmp_path).sections["verdict"][1]
    )


def test_the_methods_paragraph_follows_the_settings():
    dataset = make_dataset(make_tree(4), fossils=3)
    dataset = dataclasses.replace(dataset, partitions=dataset.partitions * 2)
    root_prior = Distribution("gamma", (2, 0.1))
    settings = Settings("dpp", "heath2013", rho=0.4, root_max=90, root_prior=root_prior, seed=12)
    text = wording.methods_paragraph(
        Run(dataset, settings, make_samples(dataset)), make_result(dataset).ages, "9.8.7"
    )
    for phrase in (
        "4 tips",
        "fossilclock 9.8.7",
        "Eq. 1",
        "3 fossils; for 1 fossil the age",
        "2,000 sites",
        "Dirichlet process",
        "each of 2 partitions",
        "gamma(shape 2, rate 0.1) cut off at 90 on the root's age",
        "fixed at 0.4",
        "4 Markov chains (seed 12)",
    ):
        assert phrase in text


def test_a_ladder_of_5000_tips_needs_no_recursion(tmp_path):
    dataset = Dataset(make_tree(tuple(f"t{k}" for k in range(5000)), ladder=True))
    make_result(dataset, make_samples(dataset, chains=2, draws=4)).write(tmp_path)
    assert (tmp_path / "dated.tree").read_text().count("height_95%_HPD") == 4999
    assert (tmp_path / "report.html").read_text("utf-8").count("<polygon") == 4999
    page_size = re.search(
        rb"/MediaBox \[ 0 0 \S+ (\S+)", (tmp_path / "chronogram_whole.pdf").read_bytes()
    )
    assert float(page_size[1]) <= 200 * 72
