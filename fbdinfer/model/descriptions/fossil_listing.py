"""How the table of fossils was drawn up: which fossils it holds, and under which clades."""

from collections.abc import Iterator, Sequence
from typing import ClassVar

from fbdinfer.core.dataset import Dataset, Fossil
from fbdinfer.core.findings import Caution, Findings, listed, printable, quoted
from fbdinfer.core.pieces import Piece, find_pieces
from fbdinfer.core.regions import find_clashes
from fbdinfer.core.settings import FEW_FOSSILS, Distribution, Settings
from fbdinfer.model.descriptions import Builder, Description, Given, joined
from fbdinfer.model.descriptions.options import Option, one_of, prior_on_chance
from fbdinfer.model.registry import TREE_PRIORS
from fbdinfer.model.stated_priors import StatedPrior

FOSSIL_CLADES = Option(
    "--fossil-clades NAME",
    "Whether a fossil is listed under any clade that holds it, or under the narrowest that could "
    "be recognised.",
    one_of(("any", "narrowest")),
    "any",
)
RECOGNITION_PRIOR = Option(
    "--recognition-prior PRIOR",
    "With narrowest clades, the prior on the chance that a member of a clade is recognised as one; "
    "'fixed(1)' keeps every fossil out of the listed clades within its own.",
    prior_on_chance,
    "beta(0.5, 0.5)",
)
FOSSIL_SAMPLING = Option(
    "--fossil-sampling NAME",
    "Whether the table holds all the known fossils, or the oldest of each clade.",
    one_of(("all", "oldest")),
    "all",
)
_NARROWEST, _OLDEST = "--fossil-clades narrowest", "--fossil-sampling oldest"
_ALWAYS = Distribution("fixed", (1.0,))
_NESTED_SHARE, _OUTER_OLDER_SHARE = 1 / 3, 0.6  # of a table that looks like narrowest clades


def _is_narrowest(settings: Settings) -> bool:
    return bool(FOSSIL_CLADES.value(settings) == "narrowest")


def _is_oldest(settings: Settings) -> bool:
    return bool(FOSSIL_SAMPLING.value(settings) == "oldest")


class FossilListing(Description):
    options = (FOSSIL_CLADES, RECOGNITION_PRIOR, FOSSIL_SAMPLING)
    columns: ClassVar = {
        "recognition": "chance that a fossil is recognised as a member of a listed clade"
    }

    def builders(self, dataset: Dataset, settings: Settings) -> dict[str, Builder]:
        if _is_narrowest(settings):
            return {"fossils": "fossils.narrowest:build_narrowest"}
        if _is_oldest(settings) and settings.taxon_sampling == "diversified":
            return {"fossils": "fossils.oldest_diversified:build_diversified_oldest"}
        return {"fossils": "fossils.oldest:build_oldest"} if _is_oldest(settings) else {}

    def settle(
        self, given: Given, dataset: Dataset | None, settings: Settings, findings: Findings
    ) -> Settings:
        if given.recognition_prior is not None and given.fossil_clades in (None, "any"):
            findings.problems.append(
                f"--recognition-prior would have no effect without {_NARROWEST}. Give that too, "
                "or leave it out."
            )
        if not (_is_narrowest(settings) or _is_oldest(settings)):
            return settings
        if refusal := _refused_pairing(given, settings):
            findings.problems.append(refusal)
        elif dataset and not find_clashes(dataset.tree, dataset.fossils):
            if not dataset.fossils:
                option = _OLDEST if _is_oldest(settings) else _NARROWEST
                findings.problems.append(f"{option} needs a table of fossils. Give --fossils.")
            elif _is_oldest(settings):
                _check_oldest(dataset, findings)
            elif RECOGNITION_PRIOR.value(settings) == _ALWAYS:
                remedy = "Give a narrower clade, or leave --recognition-prior out."
                _refuse_empty(dataset, "--recognition-prior fixed(1)", remedy, findings)
        return settings

    def priors(self, dataset: Dataset, settings: Settings) -> Iterator[StatedPrior]:
        if _is_narrowest(settings):
            yield StatedPrior("the chance of recognition", RECOGNITION_PRIOR.value(settings))

    def assumptions(self, dataset: Dataset, settings: Settings) -> Iterator[str]:
        if not (dataset.fossils and TREE_PRIORS[settings.prior].samples_fossils):
            return
        if _is_oldest(settings):
            yield f"Each fossil is taken for the oldest known of its clade ({_OLDEST})."
            return
        if len(dataset.tip_rows) == len(dataset.fossils):
            yield "The fossils are taken for all that are known, or for a random sample of those."
            return
        clade = "its narrowest clade" if _is_narrowest(settings) else "any clade that holds it"
        yield (
            f"The table is taken to hold all known fossils or a random sample, each under {clade} "
            f"(--fossil-sampling all, --fossil-clades {FOSSIL_CLADES.value(settings)})."
        )

    def methods(self, dataset: Dataset, settings: Settings) -> Iterator[str]:
        if _is_oldest(settings):
            yield (
                "Each was taken for the oldest known fossil of its clade, and the younger fossils "
                "and all attachments to the tree were integrated out."
            )
        if _is_narrowest(settings):
            yield (
                "Each was taken to be listed under the narrowest clade in which it was recognised, "
                f"with the prior {RECOGNITION_PRIOR.value(settings)} on the chance of recognition."
            )

    def warnings_before(self, dataset: Dataset, settings: Settings) -> Iterator[Caution]:
        if (
            _is_oldest(settings)
            or dataset.tip_rows
            or not TREE_PRIORS[settings.prior].samples_fossils
        ):
            return
        extinct = [fossil for fossil in dataset.fossils if fossil.max_age > 0]
        places = {(fossil.node, fossil.may_lie_on_stem) for fossil in extinct}
        if len(places) >= max(len(extinct), FEW_FOSSILS):
            text = (
                f"No node has more than one of the {len(extinct):,} fossils. If each is the oldest "
                f"of its clade, as in a table made for node calibration, give {_OLDEST}"
                f"{_obstacles_to_oldest(dataset, settings)}. Otherwise the model takes the record "
                "for sparser than it is, and the ages come out too old."
            )
            yield Caution("one-fossil-per-node", text, option="--fossil-sampling")
        elif not (_is_narrowest(settings) or dataset.characters or settings.prior == "heath2013"):
            yield from _looks_narrowest(find_pieces(dataset.tree, extinct), extinct)


def _obstacles_to_oldest(dataset: Dataset, settings: Settings) -> str:
    """The rest of the advice, where that option alone would be refused."""
    obstacles = {
        f"--prior {settings.prior}": settings.prior != "fbd",
        _NARROWEST: _is_narrowest(settings),
        "--morphology": dataset.characters is not None,
        "--same-age": bool(dataset.beds),
        "the rows of age 0": any(fossil.max_age == 0 for fossil in dataset.fossils),
    }
    found = [name for name, applies in obstacles.items() if applies]
    return f", and leave out {joined(found, 'and')}" if found else ""


def _refused_pairing(given: Given, settings: Settings) -> str:
    option = _OLDEST if _is_oldest(settings) else _NARROWEST
    if _is_oldest(settings) and _is_narrowest(settings):
        return (
            f"{_OLDEST} cannot be used with {_NARROWEST}: it already keeps each fossil out of the "
            "listed clades within its own. Leave one of the two out."
        )
    priors = ("fbd",) if _is_oldest(settings) else ("fbd", "fbdd")
    if settings.prior not in priors and (given.prior or given.fossils is not None):
        return f"{option} cannot be used with --prior {settings.prior}. Use --prior fbd."
    if given.morphology is not None:
        return (
            f"{option} cannot be used with --morphology, whose characters place the fossils "
            "themselves. Leave one of the two out."
        )
    return ""


def _names(dataset: Dataset, rows: Sequence[int]) -> str:
    return listed(sorted(quoted(dataset.fossils[row].name) for row in rows))


def _refuse_empty(dataset: Dataset, option: str, remedy: str, findings: Findings) -> list[Piece]:
    pieces = find_pieces(dataset.tree, dataset.fossils)
    if rows := [row for piece in pieces if not piece.branches for row in piece.rows]:
        problem = (
            f"{option} keeps a fossil out of the listed clades within its own, and those leave no "
            f"branch for {_names(dataset, rows)}. {remedy}"
        )
        findings.problems.append(printable(problem))
    return pieces


def _check_oldest(dataset: Dataset, findings: Findings) -> None:
    if living := [row for row, fossil in enumerate(dataset.fossils) if fossil.max_age == 0]:
        problem = (
            f"{_OLDEST} cannot place living species without a sequence: {_names(dataset, living)}. "
            "Take their rows out of the table, and count them in --species."
        )
        findings.problems.append(printable(problem))
        return
    remedy = "Give a narrower clade, or leave the row out."
    pieces = _refuse_empty(dataset, _OLDEST, remedy, findings)
    if unused := [row for piece in pieces for row in piece.rows[:-1]]:
        findings.note(
            f"{_OLDEST}: only the oldest fossil of a clade counts, by the middle of its range, so "
            f"these are not used: {_names(dataset, unused)}. If the table holds every known "
            f"fossil, give {_NARROWEST} instead.",
            code="not-the-oldest",
            option="--fossil-sampling",
        )
    if younger := [piece.rows[-1] for piece in pieces if piece.is_younger]:
        findings.note(
            f"{_OLDEST}: these are no older than a fossil of a clade within their own, so each is "
            f"taken for the oldest of the rest of its clade: {_names(dataset, younger)}. If it is "
            "that same fossil again, leave its row out.",
            code="younger-than-a-fossil-within",
            option="--fossils",
        )


def _looks_narrowest(pieces: list[Piece], fossils: list[Fossil]) -> Iterator[Caution]:
    """Clades that were named without a look at the fossils would not sort them by age."""
    import numpy as np

    ages = np.array([fossils[r].min_age + fossils[r].max_age for p in pieces for r in p.rows])
    starts = np.cumsum([0, *(len(piece.rows) for piece in pieces)])
    older = pairs = around = 0
    for number, piece in enumerate(pieces):
        own = ages[starts[number] : starts[number + 1]]
        within = ages[starts[piece.first] : starts[number]]
        older += int(np.searchsorted(np.sort(within), own).sum())
        pairs += len(own) * len(within)
        around += len(own) * bool(len(within))
    nested = sum(len(piece.rows) for piece in pieces if piece.outer is not None)
    is_nested = len(ages) >= FEW_FOSSILS and nested >= _NESTED_SHARE * len(ages) and around > 1
    if is_nested and older > _OUTER_OLDER_SHARE * pairs:
        text = (
            f"{nested:,} of the {len(ages):,} fossils are listed under a clade within another "
            "listed clade, and those of the wider clades are mostly the older. If each was given "
            f"the narrowest clade that could be recognised, give {_NARROWEST}. Otherwise the ages "
            "come out too old."
        )
        yield Caution("looks-like-narrowest-clades", text, option="--fossil-clades")
