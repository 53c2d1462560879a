"""The fossils of one bed get the ages that all their ranges allow."""

from collections import defaultdict
from dataclasses import replace

from fbdinfer.core.findings import Source, listed, quoted
from fbdinfer.io.fossils.fossil_table import FossilRow
from fbdinfer.io.text.tables import Table, is_missing


def in_beds(rows: list[FossilRow], table: Table, column: str, source: Source) -> list[FossilRow]:
    cells = table.take(column)
    if table.rows and not cells:
        source.fail(
            f"--same-age: there is no column {quoted(column)}. The header has "
            f"{listed(map(quoted, filter(None, table.header)), 8)}.",
            table.header_line,
        )
    members = defaultdict(list)
    for row in rows:
        if not is_missing(name := " ".join(cells[row.line].split())) and row.fossil.max_age > 0:
            members[name.casefold()].append((name, row))
    changed, narrowed = {}, []
    for (name, _), *_ in members.values():
        own = [row for _, row in members[name.casefold()]]
        older = max(own, key=lambda row: row.fossil.min_age)
        younger = min(own, key=lambda row: row.fossil.max_age)
        low, high = older.fossil.min_age, younger.fossil.max_age
        has_known_age = any(row.fossil.min_age == row.fossil.max_age for row in own)
        if not name.isprintable():
            source.problem(f"{quoted(name)} holds a control code. Retype it.", own[0].line)
        elif low > high or (low == high and not has_known_age):
            source.problem(
                f"{quoted(older.fossil.name)} (at least {low:g}) and {quoted(younger.fossil.name)} "
                f"(at most {high:g}) are both of the bed {quoted(name)}, but their ages do not "
                "overlap. Correct an age, or the bed.",
                older.line,
            )
            continue
        if any((row.fossil.min_age, row.fossil.max_age) != (low, high) for row in own):
            narrowed.append(f"{quoted(name)} ({low:g} to {high:g})")
        for row in own:
            fossil = replace(row.fossil, min_age=low, max_age=high, bed=name)
            changed[row.line] = row._replace(fossil=fossil)
    if narrowed:
        source.note(
            f"the fossils of a bed have different ranges, so it gets the ages that all allow: "
            f"{listed(narrowed, 3)}.",
            code="bed-range-narrowed",
            option="--same-age",
        )
    return [changed.get(row.line, row) for row in rows]
