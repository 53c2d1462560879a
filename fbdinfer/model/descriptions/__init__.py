"""What the readers, the report and the command know of each component.

None imports Numba. `--help` loads them all, so they import NumPy only inside a function.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from importlib import import_module
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any, ClassVar

from fbdinfer.core.dataset import Dataset, Tree
from fbdinfer.core.findings import Caution, Findings, printable
from fbdinfer.core.settings import Settings
from fbdinfer.core.units import time_unit_phrase
from fbdinfer.model.descriptions.options import Option
from fbdinfer.model.registry import COMPONENTS
from fbdinfer.model.stated_priors import StatedPrior

if TYPE_CHECKING:
    from fbdinfer.core.samples import Samples

# Given a chain's `Parts` and a label, it returns a component. A string names such a function in
# `model/`, as "module:function", so that only a run that uses the component imports it.
Builder = str | Callable[[Any, str], Any]
Given = SimpleNamespace  # every input and option as the user gave it, by its keyword
_FIRST_IN_TEXT = (
    "uncertain_topology",
    *("fossils", "fossil_tips", "same_age", "fossil_listing", "calibrations", "shared_ages"),
    *("clocks", "sequences", "branch_lengths", "characters", "birth_death"),
)


@dataclass(frozen=True)
class Run:
    """An analysis that has been sampled."""

    dataset: Dataset
    settings: Settings
    samples: "Samples"
    prior: "Samples | None" = None  # of a run without the sequences


class Description:
    """By default it says nothing."""

    options: Sequence[Option] = ()
    columns: ClassVar[Mapping[str, str]] = {}  # the meaning of each of its columns in the trace

    def builders(self, dataset: Dataset, settings: Settings) -> dict[str, Builder]:
        """Its components in this analysis, by their names in a checkpoint. A name may end in a
        label in square brackets. One that an earlier description gave is replaced, or with ""
        left out."""
        return {}

    def settle(
        self, given: Given, dataset: Dataset | None, settings: Settings, findings: Findings
    ) -> Settings:
        """Check its options against the others and the data, and return the settings that they
        imply. `dataset` is None if the files have mistakes."""
        return settings

    def priors(self, dataset: Dataset, settings: Settings) -> Iterable[StatedPrior]:
        """Return its rows in the table of priors that `check` prints."""
        return ()

    def assumptions(self, dataset: Dataset, settings: Settings) -> Iterable[str]:
        """Return sentences on what it takes the data to be, which no file can say. They stand in
        `check`, before a run and at the head of the report."""
        return ()

    def summary(self, dataset: Dataset, settings: Settings) -> Iterable[str]:
        """Return the lines that `check` prints above the priors."""
        return ()

    def details(self, dataset: Dataset, settings: Settings) -> Iterable[str]:
        """Return the lines that `check` prints below the priors."""
        return ()

    def methods(self, dataset: Dataset, settings: Settings) -> Iterable[str]:
        """Return its sentences of the methods paragraph, with their citations."""
        return ()

    def meaning(self, column: str) -> str:
        return self.columns.get(column.partition("[")[0], "")

    def warnings_before(self, dataset: Dataset, settings: Settings) -> Iterable[Caution]:
        return ()

    def warnings_after(self, run: Run) -> Iterable[Caution]:
        return ()

    def reported(self, dataset: Dataset, samples: "Samples") -> "Samples":
        """Return the samples without any of its own that would mislead."""
        return samples


def joined(items: Sequence[str], conjunction: str) -> str:
    return f" {conjunction} ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def flags_given(given: Given, *names: str) -> list[str]:
    return [f"--{name.replace('_', '-')}" for name in names if getattr(given, name)]


def unit_sentence(settings: Settings) -> str:
    return f"Ages are in {time_unit_phrase(settings.time_unit)}." if settings.time_unit else ""


def aligned(rows: list[tuple[str, ...]]) -> list[str]:
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [min(50, max(map(len, column))) for column in zip(*cells, strict=True)]
    return [("  " + "  ".join(map(str.ljust, row, widths))).rstrip() for row in cells]


def by_age(
    header: tuple[str, ...], rows: list[tuple[float, int, tuple[str, ...]]], tree: Tree
) -> list[str]:
    """Lay out rows that are each an age, a node and some cells: oldest first, with their clades."""
    clades = _clade_cells(tree)
    ordered = sorted((-age, (*cells, *clades[node])) for age, node, cells in rows)
    return aligned([(*header, "tips", "clade"), *(cells for _, cells in ordered)]) if rows else []


def _clade_cells(tree: Tree) -> list[tuple[str, str]]:
    """For each node, its number of tips, and the alphabetically first tip on each side."""
    first = [""] * tree.internal_count + list(tree.tips)
    names = ["root"] * tree.internal_count + list(tree.tips)
    for node in reversed(range(1, tree.internal_count)):
        first[node], other = sorted(first[child] for child in tree.children[node])
        names[node] = f"{first[node]},{other}"
    sizes = [str(stop - start) for start, stop in tree.tip_ranges]
    return list(zip(sizes, names, strict=True))


def assumptions(dataset: Dataset, settings: Settings) -> list[str]:
    return [text for each in descriptions() for text in each.assumptions(dataset, settings)]


def descriptions(*, data_first: bool = False) -> list[Description]:
    """Return them as registered, or in the order of a text that puts data before priors."""
    names = dict.fromkeys((*_FIRST_IN_TEXT, *COMPONENTS)) if data_first else COMPONENTS
    modules = {name.title().replace("_", ""): import_module(f"{__name__}.{name}") for name in names}
    return [getattr(module, class_name)() for class_name, module in modules.items()]
