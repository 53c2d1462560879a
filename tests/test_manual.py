"""The manual's links lead somewhere, and it agrees with the project on the version."""

import re
import tomllib
from pathlib import Path

import pandas as pd
import pytest
import yaml

ROOT = Path(__file__).parents[1]
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md"), *ROOT.glob("config/*.md")])


def prose(page):
    return re.sub(r"(?ms)^```.*?^```", "", page.read_text(encoding="utf-8"))


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", prose(page))
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_each_link_leads_to_a_file_and_a_heading(page):
    broken = []
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", prose(page)):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    assert broken == []


def test_the_readme_gives_the_published_scores():
    scores = pd.read_table(ROOT / "results/published/peers/tables/scores.tsv")
    scores = scores.query("nodes == 'all' and method != 'mrbayes'")
    readme = prose(ROOT / "README.md")
    for _, strict_and_relaxed in scores.groupby(["listing", "method"]):
        columns = (strict_and_relaxed[name] for name in ("coverage", "error", "interval_score"))
        assert " | ".join("; ".join(f"{x:.2f}" for x in pair) for pair in columns) in readme


def test_the_citation_and_the_changelog_have_the_projects_version():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["version"]
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text("utf-8"))["version"] == version
    assert re.search(r"(?m)^## (\d\S*)", prose(ROOT / "CHANGELOG.md"))[1] == version
