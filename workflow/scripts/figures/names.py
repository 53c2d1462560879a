"""The names of the files, which the rules read without loading any plotting library."""

from collections.abc import Mapping
from typing import Any

from workflow.scripts.files import papers_settings
from workflow.scripts.methods import METHODS

STUDY_FIGURES = (
    "fig01_fbd_tree",
    "fig02_methods",
    "fig03_fossil_fractions",
    "fig04_methods_by_turnover",
    "fig05_fossil_fractions_by_turnover",
    "fig06_preservation_methods",
    "fig07_preservation_fossil_fractions",
    "fig08_strata",
    "fig09_taxon_sampling",
    "fig12_simulated_tree",
    "paper_comparison",
)
BEAR_FIGURES = ("fig10_bear_chronogram", "fig11_bear_comparison")
ASSUMPTIONS_FIGURE = "assumptions"
_BREAKING_SCHEMES = {"young-fossils", "oldest-only", "exemplars", "exemplars-young", "morphology"}

# These are typeset as well as written as text.
TYPESET_TABLES = (
    "table1_coverage",
    "table2_bear_sequences",
    "table3_bear_fossils",
    "table4_fossil_counts",
    "imbalance",
    "paper_comparison",
)
SCORE_TABLES = ("scores", "differences", "methods", "failures", "warnings")
TABLES = (*SCORE_TABLES, "coverage", "accuracy", "contrasts", *TYPESET_TABLES)

_DESIGN_KEYS = ("tips", "conditions", "psi", "sites", "sampling", "fossil_fractions")
_PAPERS_METHODS = {"fbd-heath2013", "hyperprior", "fixed-true", "fixed-scaled"}


def figures_of(study: Mapping[str, Any]) -> tuple[str, ...]:
    """Those of the paper's for which the study has a treatment, and those that it asks for."""
    own = tuple(figure["name"] for figure in study.get("figures", ()))
    if "factors" in study:
        return own
    has_others = len(study["conditions"]) > 1
    has_treatment = {
        "fig02_methods": _runs(study, "random"),
        "fig03_fossil_fractions": _runs_on_any_set(study, "random"),
        "fig04_methods_by_turnover": has_others and _runs(study, "random"),
        "fig05_fossil_fractions_by_turnover": has_others and _runs_on_any_set(study, "random"),
        "fig06_preservation_methods": _runs(study, "preservation"),
        "fig07_preservation_fossil_fractions": _runs_on_any_set(study, "preservation"),
        "fig08_strata": _runs_on_any_set(study, "stratigraphic"),
        "fig09_taxon_sampling": _runs_on_any_set(study, "deep-nodes", "outgroup"),
        "paper_comparison": _runs(study, "random"),
        ASSUMPTIONS_FIGURE: any(_methods_on(study, scheme) for scheme in _BREAKING_SCHEMES),
    }
    papers = (*STUDY_FIGURES, ASSUMPTIONS_FIGURE)
    return (*(name for name in papers if has_treatment.get(name, True)), *own)


def tables_of(study: Mapping[str, Any]) -> tuple[str, ...]:
    names: tuple[str, ...] = SCORE_TABLES
    is_wanted = {"differences": len(study["methods"]) > 1}
    if "factors" not in study:
        names = TABLES
        is_wanted |= dict.fromkeys(
            ("table1_coverage", "paper_comparison", "contrasts"), _runs(study, "random")
        )
        bears = "table2_bear_sequences", "table3_bear_fossils"
        is_wanted |= dict.fromkeys(bears, is_the_papers(study))
    return tuple(name for name in names if is_wanted.get(name, True))


def typeset_tables_of(study: Mapping[str, Any]) -> tuple[str, ...]:
    return tuple(name for name in tables_of(study) if name in TYPESET_TABLES)


def is_the_papers(study: Mapping[str, Any]) -> bool:
    """Whether the study has the paper's simulation and methods, on any number of replicates."""
    if "factors" in study or not set(study["methods"]) >= _PAPERS_METHODS:
        return False
    paper = papers_settings()
    return all(study[key] == paper[key] for key in _DESIGN_KEYS)


def _methods_on(study: Mapping[str, Any], scheme: str) -> list[str]:
    """Those that the configuration does not keep from the scheme."""
    kept_to = study.get("method_sampling", {})
    methods = study["methods"] if scheme in study["sampling"] else []
    return [name for name in methods if scheme in kept_to.get(name, [scheme])]


def _runs(study: Mapping[str, Any], scheme: str) -> bool:
    """For the paper's schemes, none of which tells a method any part of the truth."""
    return any(
        name not in METHODS or not METHODS[name].needs for name in _methods_on(study, scheme)
    )


def _runs_on_any_set(study: Mapping[str, Any], *schemes: str) -> bool:
    """As `_runs`, without the methods that take only a calibration set."""
    return any(
        name not in METHODS or not (METHODS[name].needs or METHODS[name].node_calibration)
        for scheme in schemes
        for name in _methods_on(study, scheme)
    )


def captioned(name: str, category: str, file_format: str) -> dict[str, object]:
    """How `snakemake --report` lists a file. The caption's path starts from workflow/rules."""
    labels = {"name": name, "format": file_format}
    return {"caption": f"../report/{name}.rst", "category": category, "labels": labels}
