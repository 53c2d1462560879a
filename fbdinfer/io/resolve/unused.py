"""What the readers did not use is told here alone, once every file is read.

If it could change the answer it gets a warning. If not, `fbdinfer check` lists it.
"""

import re
from collections import Counter
from collections.abc import Callable, Collection, Mapping
from typing import NamedTuple

from fbdinfer.core.findings import Findings, Source, Unused, listed, quoted
from fbdinfer.io.trees.newick import Node

_AGE = re.compile(r"(?i)[&,:]\s*(?:height|age)(?:_mean|_median)?=\"?(\d+\.?\d*(?:e[-+]?\d+)?)")
_KEY = re.compile(r"[&,:]\s*(!?[A-Za-z][^=,:\[\]{}]{0,40})=")


class _Kind(NamedTuple):
    """The warning on one kind of unused thing. Its code is "unused-" and the kind's name."""

    text: str  # `report_unused` lists its fields
    option: str = ""
    together: bool = False  # all those of one file share a warning
    could_matter: Callable[[str], object] = lambda name: True


_NOT_USED = "the {what} {quoted_names} {verb} not used. {detail}"
_KINDS = {
    "file": _Kind(
        "only the files that end in .fasta, .phy, .nex or the like are read, not {few_names}.",
        together=True,
    ),
    "cell": _Kind(
        "a cell without a header is not read, and this has {count:,}, such as {quoted_name}. If "
        "they matter, name their column.",
        together=True,
    ),
    "row": _Kind('this row is skipped, as it starts with "#".'),
    "calibration-column": _Kind(
        "only the clade, the prior, the placement and the name are read, not {quoted_names}. Each "
        "number goes in the prior, as in exponential(mean=5, offset=60), and "
        '"stem" in the column "placement".',
        together=True,
    ),
    "tree-calibration": _Kind(
        "its MCMCTree calibrations are ignored: {few_quoted_names}. {detail}",
        "--calibrations",
        together=True,
    ),
    "mrca": _Kind("{quoted_name} has no min and no max, so it calibrates nothing."),
    "text-after-tree": _Kind("the text from here on follows the tree, and is not read."),
    "text-after-alignment": _Kind(
        "the text from here on is taken for notes, and not read.{detail}"
    ),
    "matrix": _Kind("this {name} matrix is ignored."),
    "translation": _Kind(
        "this protein matrix is ignored. If it is no translation of the DNA, give it in a file of "
        "its own."
    ),
    "characters": _Kind(
        "the {name} characters of this matrix ({detail}) are not read as sequences."
    ),
    "charset": _Kind(
        "its charsets ({names}) are ignored, so all sites of a matrix share one model. To use "
        "them, give this file to --partitions too.",
        "--partitions",
        together=True,
    ),
    "model": _Kind(
        "its models ({names}) are ignored. To use them, give --model partitions.",
        "--model",
        together=True,
        could_matter=lambda name: name.upper() not in ("GTR+G", "GTR+G4", "LG+G", "LG+G4"),
    ),
    "morphology-partition": _Kind("{quoted_name} is morphology, and is left out."),
    "continuous-characters": _Kind("continuous characters are not used."),
    "typeset": _Kind("the typeset {quoted_name} is not used, as no star precedes its name."),
    "character assumption": _Kind(_NOT_USED, together=True),
    "weights": _Kind("the characters' weights are not used: each counts once.", together=True),
    "delete": _Kind("delete is not obeyed. To leave a row out, remove it.", together=True),
    "coding": _Kind(
        "{name} is not used: characters are at most conditioned on varying. If autapomorphies "
        "were left out, the tips' branches will seem too short.",
        together=True,
    ),
}
_ANY_OTHER = _Kind(_NOT_USED, together=True)


def report_unused(findings: Findings, opened: Mapping[str, Mapping[str, str]]) -> tuple[str, ...]:
    """Warn of what could matter, and return a line for each of the rest. `opened` has the path and
    the checksum of each input, by its role."""
    digest = opened.get("morphology", {}).get("sha256")
    morphology = {each["path"] for each in opened.values() if each.get("sha256", "") == digest}
    digests = {each["path"]: each["sha256"] for each in opened.values() if "sha256" in each}

    def identity(each: Unused) -> object:
        """One file may have several roles, under several spellings of its path."""
        return digests.get(each.source.name, each.source.name), *each[1:]

    used = set(map(identity, findings.used))
    left = {identity(each): each for each in findings.unused if identity(each) not in used}
    groups: dict[object, list[Unused]] = {}
    harmless = []
    for each in left.values():
        kind = _KINDS.get(each.what, _ANY_OTHER)
        is_morphology = each.what in ("matrix", "characters") and each.name == "standard"
        if is_morphology and each.source.name in morphology:
            continue
        is_idle = digest is None and each.what in ("coding", "character assumption")
        if not is_idle and (each.detail if kind is _ANY_OTHER else kind.could_matter(each.name)):
            key = (each.source.name, each.what, each.detail) if kind.together else each
            groups.setdefault(key, []).append(each)
        else:
            harmless.append(each.source.locate(f"{each.what} {quoted(each.name)}", each.line))
    for group in groups.values():
        source, what, name, line, detail = group[0]
        kind = _KINDS.get(what, _ANY_OTHER)
        names = [each.name for each in group]
        text = kind.text.format(
            what=what + "s" * (len(group) > 1),
            verb="are" if len(group) > 1 else "is",
            name=name,
            names=listed(names),
            few_names=listed(names, 3),
            quoted_name=quoted(name),
            quoted_names=listed(map(quoted, names)),
            few_quoted_names=listed(map(quoted, names), 3),
            count=len(names),
            detail=detail,
        )
        source.note(text, line, code=f"unused-{what.replace(' ', '-')}", option=kind.option)
    return tuple(dict.fromkeys(harmless))


def dated_tips(root: Node) -> list[Node]:
    """Return the tips that have an age: in an annotation, or by ending before most tips do."""
    depths = {root: 0.0}
    for node in root.preorder():
        depths.update((child, depths[node] + (child.length or 0)) for child in node.children)
    ages = {node: float(found[1]) for node in depths if (found := _AGE.search(node.comment))}
    tips, present = root.tips(), max(depths.values())
    if ages.keys().isdisjoint(tips):
        level = sum(depths[tip] > 0.9999 * present for tip in tips)
        has_lengths = any(node.length not in (None, 0, 1) for node in depths)
        if has_lengths and level > max(3, len(tips) / 2):
            return [tip for tip in tips if depths[tip] < 0.99 * present]
    rounding = 1e-4 * max([present, *ages.values()])
    return [tip for tip in tips if ages.get(tip, 0) > rounding]


def warn_of_tips(living: Collection[str], dated: Collection[str], source: Source) -> None:
    if old := [name for name in living if name in dated]:
        source.note(
            f"this tree gives ages above 0 to tips that are taken to be alive today: "
            f"{listed(old)}. To use one as a fossil, give it a row in --fossils with its age and "
            "no clade. With --fossil-tips fixed it keeps its sequence.",
            code="dated-tips-taken-as-living",
            option="--fossils",
        )
    counts = Counter(map(str.casefold, living))
    if alike := [name for name in living if counts[name.casefold()] > 1]:
        source.note(
            f"these tips differ only in case: {listed(alike)}. DendroPy and other programs will "
            "take them for one taxon in the NEXUS results. Change one with --rename.",
            code="names-differ-in-case",
            option="--rename",
        )


def leave_annotations(root: Node, used: Collection[Node | None], source: Source) -> None:
    """Hand back each kind of annotation once, and the labels of the nodes that nothing named."""
    keys = {key for node in root.preorder() for key in _KEY.findall(node.comment)}
    for key in sorted(keys - {"!name", "name", "label", "clade"}):
        source.unused("annotation", key)
    for node in root.preorder():
        if node.children and node not in used and re.fullmatch(r"[^\W\d][\w.-]*", node.name):
            source.unused("label", node.label, node.closing_line)
