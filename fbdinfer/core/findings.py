"""Mistakes and warnings, gathered so that the user sees them all at once."""

from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple, NoReturn

from fbdinfer.core import limits


class InputError(ValueError):
    """Bad input. Each of `problems` says where, what, and what to do."""

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n".join(self.problems)


@dataclass(frozen=True)
class Caution:
    """A warning. Programs go by its code, which never changes; people read its text."""

    code: str  # lower-case words joined by hyphens
    text: str  # the whole message, with the place and the remedy in it
    place: str = ""  # a file and line, a node or a parameter
    option: str = ""  # the flag that mends it, if one does


class Unused(NamedTuple):
    """Something in a file that its reader did not use."""

    source: "Source"
    what: str  # a noun such as "column" or "command", or a kind that `resolve/unused.py` lists
    name: str
    line: int | None
    detail: str  # what to do instead; a reader gives this if it could change the answer


class Findings:
    """Everything found wrong, or worth a warning, in the inputs of one analysis."""

    def __init__(self) -> None:
        self.problems: list[str] = []
        self.notes: list[Caution] = []
        self.cautions: list[Caution] = []  # for before a run; its result has its own
        self.unused: list[Unused] = []
        self.used: list[Unused] = []  # those of `unused` that some reader took after all
        self.counts: Counter[str] = Counter()

    def note(self, text: str, *, code: str = "", place: str = "", option: str = "") -> None:
        self.notes.append(Caution(code, printable(text), printable(place), option))

    @contextmanager
    def gathering(self) -> Iterator[None]:
        """Record an error that ends the reading of one input, and go on to the next."""
        try:
            yield
        except InputError as error:
            self.problems.extend(error.problems)

    @contextmanager
    def discarding(self) -> Iterator[None]:
        """Forget what is found meanwhile."""
        before = {name: each.copy() for name, each in vars(self).items()}
        try:
            yield
        finally:
            self.counts = before.pop("counts")
            for name, items in before.items():
                getattr(self, name)[:] = items

    def raise_problems(self) -> None:
        hidden = [
            f"{name}: {count - limits.PROBLEMS_SHOWN:,} more mistakes are not shown."
            for name, count in self.counts.items()
            if count > limits.PROBLEMS_SHOWN
        ]
        if self.problems:
            raise InputError(*dict.fromkeys(self.problems), *hidden)


@dataclass(frozen=True)
class Source:
    """One input, by the name that messages give it."""

    name: str
    findings: Findings
    unit: str = "line"

    def place(self, line: int | None) -> str:
        return self.name if line is None else f"{self.name}, {self.unit} {line}"

    def locate(self, message: str, line: int | None) -> str:
        return printable(f"{self.place(line)}: {message}")

    def problem(self, message: str, line: int | None = None) -> None:
        """Record a mistake after which reading can go on."""
        self.findings.counts[self.name] += 1
        if self.findings.counts[self.name] <= limits.PROBLEMS_SHOWN:
            self.findings.problems.append(self.locate(message, line))

    def fail(self, message: str, line: int | None = None) -> NoReturn:
        """Give up on this input."""
        raise InputError(self.locate(message, line))

    def note(
        self, message: str, line: int | None = None, *, code: str = "", option: str = ""
    ) -> None:
        text, place = self.locate(message, line), self.place(line)
        self.findings.note(text, code=code, place=place, option=option)

    def unused(self, what: str, name: str = "", line: int | None = None, detail: str = "") -> None:
        """Hand back what was not used. Whether it needs a warning is decided once all is read."""
        self.findings.unused.append(Unused(self, what, name, line, detail))


def printable(text: str) -> str:
    """The text with control characters spelt out, so that a file cannot drive the terminal."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def quoted(text: str) -> str:
    return f'"{text}"' if len(text) <= 80 else f'"{text[:77]}..."'


def listed(items: Iterable[object], most: int = 5) -> str:
    words = [str(item) for item in items]
    rest = f" and {len(words) - most:,} more" if len(words) > most else ""
    return ", ".join(words[:most]) + rest


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
