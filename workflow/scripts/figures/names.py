"""The names of the files, which the rules read without loading any plotting library."""

from collections.abc import Mapping
from typing import Any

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
TABLES = ("coverage", "accuracy", "warnings", *TYPESET_TABLES)


def figures_of(study: Mapping[str, Any]) -> tuple[str, ...]:
    """The paper's, and one more for a study with data that break the model's assumptions."""
    return STUDY_FIGURES + (ASSUMPTIONS_FIGURE,) * bool(_BREAKING_SCHEMES & {*study["sampling"]})


def captioned(name: str, category: str, file_format: str) -> dict[str, object]:
    """How `snakemake --report` lists a file. The caption's path starts from workflow/rules."""
    labels = {"name": name, "format": file_format}
    return {"caption": f"../report/{name}.rst", "category": category, "labels": labels}
