"""Characters and no tree: every row of the matrix and of the fossil table is a tip.

They are joined to a ladder, as to a tree of fixed tips. The sampler pays no heed to its shape.
"""

import re
from collections import Counter
from dataclasses import replace
from itertools import combinations

from fbdinfer.core import limits
from fbdinfer.core.dataset import NamedClade, Topologies
from fbdinfer.core.findings import InputError, Source, listed, quoted
from fbdinfer.core.names import Speller, canonical
from fbdinfer.io.fossils.fossil_table import Entry
from fbdinfer.io.resolve.joining import Joiner
from fbdinfer.io.resolve.placing import has_clade
from fbdinfer.io.text.nexus import QUOTED
from fbdinfer.io.trees import newick
from fbdinfer.io.trees.clades import Clades, read_definitions

_ITEM = re.compile(rf"\s*+({QUOTED}|[^,;]+)")


class TreelessJoiner(Joiner):
    keeps_extinct_tips = True
    _labels: tuple[NamedClade, ...] = ()

    def _read_tree(self) -> None:
        """The table and the matrix are read for their names here, and in earnest afterwards."""
        self.sources["tree"] = Source("the taxa", self.findings)
        self.roots_on, self.outgroup, self.in_clades = self.outgroup, list[str](), list[Entry]()
        with self.findings.discarding(), self.findings.gathering():
            self._read_fossils()
            self._read_morphology()
        if self.fossil_table is None:
            return
        rows = Counter(entry.taxon for entry in self.fossil_table.entries)
        tips = [
            name if rows[name] < 2 else f"{name}_{number}"
            for name in dict.fromkeys([*self._in_matrix, *rows])
            for number in range(1, max(rows[name], 1) + 1)
        ]
        if not 2 <= len(set(tips)) == len(tips) <= limits.SAMPLED_TIPS:
            twice = [name for name, count in Counter(tips).items() if count > 1]
            raise InputError(
                f"{twice[0]} is both a taxon and a numbered row of another. Rename one."
                if twice
                else f"A sampled topology can have from 2 to {limits.SAMPLED_TIPS:,} tips, and "
                f"the matrix and the table give {len(tips):,}. Change those, or give --tree."
            )
        self.take_tree(newick.WrittenTree(newick.ladder(map(newick.Node, tips))))

    def _as_tips(self, entries: list[Entry], source: Source) -> list[Entry]:
        bare = super()._as_tips([replace(e, clade="", placement=None) for e in entries], source)
        pairs = zip(entries, bare, strict=True)
        self.in_clades = [replace(old, taxon=new.taxon) for old, new in pairs if has_clade(old)]
        return bare

    def _read_fossils(self) -> None:
        if self.inputs.fossils is None:
            raise InputError("--fossils is missing. Give a table of the taxa's ages.")
        super()._read_fossils()
        if self.cal_text is not None:
            self.sources["fossils"].fail("this names nodes of a tree. Give --tree, or a table.")

    def _read_taxonomy(self) -> None:
        """It would place fossils on a tree."""

    def _find_other_data(self) -> None:
        if not self.fossil_table:
            return
        dated = {entry.taxon for entry in self.fossil_table.entries}
        bare = sorted(dated.difference(self._in_matrix)) if self.morphology else []
        if bare and not self.options.prior_only:
            living = sorted(self._tip_names - dated)
            others = (
                f" These have characters and no age, and are taken to be alive: {listed(living)}."
            )
            self.sources["fossils"].note(
                f"these have no characters, so only their ages place them: {listed(bare)}."
                + others * bool(living),
                code="tips-without-characters",
            )

    def _define_clades(self) -> None:
        if self.written is None:
            return
        named = self._named_clades()
        self._add_rows_of_clades(named)
        self._labels = tuple(NamedClade(name, tuple(sorted(named[name]))) for name in named)
        if self.roots_on:
            outgroup = self._members(self.roots_on, named, Source("--outgroup", self.findings))
            named["the --outgroup"], named["the ingroup"] = outgroup, self._tip_names - outgroup
            if outgroup == self._tip_names:
                raise InputError(
                    "--outgroup names every taxon. Name only those outside the ingroup."
                )
        for (one, first), (other, second) in combinations(named.items(), 2):
            if first & second and first - second and second - first:
                raise InputError(
                    f"{one} and {other} cannot both be clades: they share "
                    f"{listed(sorted(first & second), 3)}, but neither holds the other. Change one."
                )
        proper = (each for each in named.values() if 1 < len(each) < len(self._tip_names))
        constraints = tuple(sorted({tuple(sorted(each)) for each in proper}))
        self.topologies = Topologies("sampled", constraints=constraints)
        if self.clades:
            self.clades.names_used = True

    def _clades_to_label(self, clades: Clades) -> tuple[NamedClade, ...]:
        return self._labels

    def _named_clades(self) -> dict[str, set[str]]:
        named: dict[str, set[str]] = {}
        if self.inputs.clades is not None:
            given, source = self._open("clades")
            spellings = self._spellings | self.specimens.keys()
            for line, name, text in read_definitions(given, spellings, source):
                items = _ITEM.findall(text)
                items = (
                    items[0].split()
                    if len(items) == 1
                    and " " in items[0].strip()
                    and self.rename(canonical(items[0])) not in spellings
                    else items
                )
                if canonical(name) in named:
                    source.problem(
                        f"{quoted(name)} is a duplicate. List all its taxa in one row.", line
                    )
                named[canonical(name)] = self._members(items, named, source, line)
        return named

    def _members(
        self, items: list[str], named: dict[str, set[str]], source: Source, line: int | None = None
    ) -> set[str]:
        """Each item is a taxon, an earlier clade or a genus."""
        members, tips = set[str](), self._tip_names
        for name in (self.rename(canonical(item)) for item in items):
            genus = {tip for tip in tips if tip.startswith(f"{name}_")}
            found = tips & {name} or set(self.specimens.get(name, ())) or named.get(name) or genus
            if not found:
                advice = Speller(tips).suggest(name, "Name rows of the matrix or of the table.")
                source.problem(f"{quoted(name)} is not a taxon, a clade or a genus. {advice}", line)
            members |= found
        return members

    def _add_rows_of_clades(self, named: dict[str, set[str]]) -> None:
        """A row whose clade is one of these joins it, and those that hold it."""
        by_name = {name.casefold(): set(members) for name, members in named.items()}
        listings, unused, narrower = {k: set(v) for k, v in named.items()}, [], []
        for entry in self.in_clades:
            clade = canonical(entry.clade).casefold()
            if clade in by_name:
                for name in (name for name in named if by_name[clade] <= listings[name]):
                    named[name].add(entry.taxon)
                narrower += [entry.name] * (entry.placement != "total")
            elif clade != "root" or entry.placement in ("stem", "mrca"):
                unused.append(entry.name)
        if narrower:
            self.sources["fossils"].note(
                f"without a tree, a row's clade makes it a member of that constraint, on its stem "
                f"or in its crown: {listed(narrower, 3)}.",
                code="placement-taken-as-total",
            )
        if unused:
            self.sources["fossils"].note(
                f"without a tree, a clade is used only if it is a name in --clades. That of "
                f"{listed(unused, 3)} is not, so they may go anywhere outside the constraints.",
                code="clade-without-tree",
                option="--clades",
            )
