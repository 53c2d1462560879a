"""Sets of sites, from NEXUS charsets or a RAxML partition file."""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fbdinfer._dataset import Partition
from fbdinfer.io import limits, nexus
from fbdinfer.io.findings import Source, listed, quoted
from fbdinfer.io.names import Speller, canonical

Sites = NDArray[np.intp]

_RANGE = re.compile(r"([0-9]{1,12})(?:-([0-9]{1,12}|\.))?(?:[\\/]([0-9]{1,12}))?")
_NOT_DNA = re.compile(
    r"(?:PROT|AA|BIN|MULTI|MK|MORPH|AUTO|LG|WAG|JTT|DAYHOFF|BLOSUM|MT[A-Z]{3}|CPREV|CODON)",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Charset:
    name: str
    definition: str
    line: int


def parse_partitions(text: str, source: Source) -> tuple[list[Charset], list[Charset]]:
    """All the sets that the file defines, and those of them that are the partitions."""
    if nexus.is_nexus(text) or re.match(r"(?i)\s*charset\s", text):
        charsets, chosen = _parse_nexus(text, source)
    else:
        charsets = chosen = _parse_raxml(text, source)
    if not chosen:
        source.fail('there are no partitions here. Write lines such as "DNA, cytb = 1-1140".')
    if len(charsets) + len(chosen) > 2 * limits.PARTITIONS:
        source.fail(f"there are more than the limit of {limits.PARTITIONS:,} partitions.")
    return charsets, chosen


def assign_sites(
    charsets: list[Charset], chosen: list[Charset], site_count: int, source: Source
) -> dict[str, Sites]:
    """Each partition's sites, counted from 0. Partitions are in the order of their first sites."""
    problems_before = source.findings.counts[source.name]
    defined: dict[str, Sites] = {}
    for charset in charsets:
        if charset.name.casefold() in defined:
            source.problem(f"{quoted(charset.name)} is a duplicate. Rename it.", charset.line)
        defined[charset.name.casefold()] = _sites(charset, defined, site_count, source)
    owners = np.full(site_count, -1)
    for index, charset in enumerate(chosen):
        if charset in charsets:
            sites = defined[charset.name.casefold()]
        else:
            sites = _sites(charset, defined, site_count, source)
        if len(taken := sites[owners[sites] >= 0]):
            source.problem(
                f"{quoted(charset.name)} overlaps {quoted(chosen[owners[taken[0]]].name)}, first "
                f"at site {taken[0] + 1:,}. Put each site in exactly one partition.",
                charset.line,
            )
        owners[sites] = index
    if source.findings.counts[source.name] > problems_before:
        return {}
    if len(left := np.flatnonzero(owners < 0)):
        source.problem(
            f"some sites are in no partition: {listed(left + 1)}. Put each site in exactly one, "
            "or cut these from the alignment."
        )
    order = dict.fromkeys(owners[owners >= 0].tolist())
    return {chosen[index].name: np.flatnonzero(owners == index) for index in order}


def compress(name: str, matrix: NDArray[np.uint8]) -> Partition:
    """Count the distinct columns of a [tip, site] matrix."""
    tip_count = len(matrix)
    columns = np.ascontiguousarray(matrix.T).view(f"V{tip_count}").ravel()
    distinct, counts = np.unique(columns, return_counts=True)
    patterns = np.ascontiguousarray(distinct.view(np.uint8).reshape(-1, tip_count).T)
    return Partition(name, patterns, counts.astype(np.float64))


def _parse_raxml(text: str, source: Source) -> list[Charset]:
    charsets = []
    models = set()
    for number, line in enumerate(text.split("\n"), start=1):
        if not line.strip() or line.lstrip().startswith("#"):
            continue
        head, equals, definition = line.partition("=")
        model, _, name = head.rpartition(",")
        if not equals or not name.strip():
            source.fail('expected NEXUS charsets, or a line such as "DNA, cytb = 1-1140".', number)
        if _NOT_DNA.match(model.strip()):
            source.problem(f"{quoted(model)} is not a model of DNA. Only DNA can be used.", number)
        models.add(model.strip().upper())
        charsets.append(Charset(canonical(name), definition.strip().rstrip(";"), number))
    if others := sorted(models - {"", "DNA", "DNAX", "GTR+G", "GTR+G4"}):
        source.note(f"the models ({listed(others)}) are ignored: each partition gets GTR+G.")
    return charsets


def _parse_nexus(text: str, source: Source) -> tuple[list[Charset], list[Charset]]:
    charsets: list[Charset] = []
    schemes: dict[str, list[Charset]] = {}
    preferred = None
    for command in nexus.commands(text, source):
        head, _, definition = command.text.partition("=")
        name = canonical(re.sub(r"(?i)^\s*\*|\((?:standard|characters).*", "", head))
        if command.name == "charset":
            charset = Charset(name, definition.strip(), command.line)
            # Files often repeat their charsets in a block for another program.
            if not any(c.name == name and c.definition == charset.definition for c in charsets):
                charsets.append(charset)
            if len(charsets) > 2 * limits.PARTITIONS:
                break
        elif command.name in ("partition", "charpartition"):
            schemes[name.casefold()] = _scheme(definition, command)
            if head.lstrip().startswith("*"):
                preferred = name.casefold()
        elif command.name == "set" and (
            found := re.search(r"(?i)\bpartition\s*=\s*(\S+)", command.text)
        ):
            preferred = canonical(found[1]).casefold()
    if preferred in schemes:
        return charsets, schemes[str(preferred)]
    if len(schemes) > 1:
        source.fail(f"this has several partition schemes: {listed(schemes)}. Keep only one.")
    return charsets, next(iter(schemes.values()), charsets)


def _scheme(definition: str, command: nexus.Command) -> list[Charset]:
    """The parts of MrBayes's `2: a, b`, or of `first: 1-10, second: b` and IQ-TREE's `GTR: a`."""
    parts: dict[str, Charset] = {}
    for number, part in enumerate(re.sub(r"\{[^{}]*\}", "", definition).split(","), start=1):
        label, _, members = (piece.strip() for piece in part.rpartition(":"))
        if len(nexus.words(members)) == 1 and not _RANGE.fullmatch(members):
            label = members
        elif command.name == "partition" or not label or canonical(label) in parts:
            label = f"part_{number}"
        name = canonical(label)
        parts[f"part_{number}" if name in parts else name] = Charset(name, members, command.line)
    return list(parts.values())


def _sites(charset: Charset, defined: dict[str, Sites], count: int, source: Source) -> Sites:
    chosen = np.zeros(count, dtype=np.bool_)
    text = re.sub(r" ?([-\\/]) ?", r"\1", " ".join(charset.definition.replace("–", "-").split()))
    items = [word for word in nexus.words(text) if word != ","]
    if not items:
        source.problem(f"{quoted(charset.name)} has no sites. Give it a range.", charset.line)
    for item in items:
        if found := _RANGE.fullmatch(item):
            start, step = int(found[1]), int(found[3] or 1)
            stop = count if found[2] == "." else int(found[2] or start)
            if 1 <= start <= stop <= count and step >= 1:
                chosen[start - 1 : stop : step] = True
                continue
            message = f"{item} is not a range within the alignment's sites, 1-{count}. Correct it."
        elif (name := canonical(item).casefold()) in defined:
            chosen[defined[name]] = True
            continue
        else:
            advice = Speller(defined).suggest(name, "Write sites as 1-300, or 1-300\\3 for codons.")
            message = f"{quoted(item)} is neither a range of sites nor an earlier charset. {advice}"
        source.problem(message, charset.line)
    return np.flatnonzero(chosen)
