"""One look for every figure: colours, markers, wording, and how a figure is saved."""

import colorsys
import itertools
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.textpath import text_to_path

from workflow.scripts.files import writing

WIDTH = 7.2  # inches: a journal's page
NOMINAL_COVERAGE = 0.95

# Okabe and Ito's palette, which people with any common colour blindness can tell apart.
BLACK, BLUE, SKY, GREEN = "#000000", "#0072B2", "#56B4E9", "#009E73"
ORANGE, VERMILION, PURPLE, GREY = "#E69F00", "#D55E00", "#CC79A7", "#666666"
SHADE = "#ececec"

_STYLE = {
    "font.size": 8,
    "figure.dpi": 200,
    "figure.constrained_layout.use": True,
    "axes.titlesize": 8,
    "axes.titlelocation": "left",
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "grid.color": SHADE,
    "xtick.labelsize": 7.5,
    "ytick.labelsize": 7.5,
    "lines.linewidth": 0.9,
    "lines.markersize": 3.4,
    "lines.markeredgewidth": 0.8,
    "legend.frameon": False,
    "legend.fontsize": 7.5,
    "text.parse_math": False,
    "pdf.fonttype": 42,
}


@dataclass(frozen=True)
class Look:
    """Series differ in marker as well as in colour, so that they survive a print in grey."""

    colour: str
    marker: str
    filled: bool = True

    @property
    def keywords(self) -> dict[str, Any]:
        fill = self.colour if self.filled else "white"
        return {"color": self.colour, "marker": self.marker, "markerfacecolor": fill}


_METHODS = {
    "fbd-heath2013": ("FBD as printed", Look(BLACK, "o")),
    "fbd-mrca": ("Exact FBD, mrca placements", Look(BLUE, "D")),
    "fbd-crown": ("Exact FBD, crown placements", Look(PURPLE, "v")),
    "hyperprior": ("Calibration densities: hyperprior", Look(GREEN, "x")),
    "fixed-true": ("Calibration densities: fixed-true", Look(ORANGE, "s")),
    "fixed-scaled": ("Calibration densities: fixed-scaled", Look(VERMILION, "^")),
}
_SAMPLING = {
    "random": "random fossil recovery",
    "preservation": "fossil recovery biased by preservation",
}


def _colours(*first: str) -> Iterator[str]:
    """These, then four of Tol's muted palette, then hues a golden angle apart, without end."""
    yield from (*first, "#882255", "#999933", "#332288", "#8C510A")
    for step in itertools.count():
        yield to_hex(colorsys.hsv_to_rgb(step * 0.381966 % 1, 0.75, (0.85, 0.55)[step % 2]))


def nth_look(index: int) -> Look:
    colours = _colours(VERMILION, BLACK, GREEN, BLUE, PURPLE, ORANGE, SKY)
    return Look(next(itertools.islice(colours, index, None)), "^oxsDv+*"[index % 8])


def method_label(method: str) -> str:
    return _METHODS[method][0] if method in _METHODS else method


def method_looks(methods: Sequence[str]) -> dict[str, Look]:
    """For all of a study's methods. The paper's keep their looks, and no two share a colour."""
    looks = {name: _METHODS[name][1] for name in methods if name in _METHODS}
    taken = {look.colour for look in looks.values()}
    colours = _colours(BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, BLACK)
    free = (colour for colour in colours if colour not in taken)
    used = {look.marker for look in looks.values()}
    markers = itertools.cycle([marker for marker in "os^DvPX*<>" if marker not in used])
    return {name: looks.get(name) or Look(next(free), next(markers)) for name in methods}


def fossils_label(name: str) -> str:
    if name.startswith("w"):
        return f"{name[1:]}% of the fossils"
    if name.startswith("cal"):
        return f"oldest per node of the {name[3:]}%"
    return "all fossils" if name == "all" else name


def sampling_label(sampling: str) -> str:
    return _SAMPLING.get(sampling, sampling)


def count_of(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def text_width(texts: Iterable[str], **font: Any) -> float:
    """The widest text's width in inches."""
    properties = FontProperties(**font)
    sizes = [text_to_path.get_text_width_height_descent(text, properties, False) for text in texts]
    return max((width for width, _, _ in sizes), default=0) / 72


def wrapped(text: str, inches: float, size: float) -> str:
    """Each line is broken so as to fit that width."""
    lines = []
    for line in text.splitlines():
        overflow = text_width([line], size=size) / inches
        letters = max(1, int(0.93 * len(line) / overflow)) if overflow > 1 else len(line) + 1
        lines.append(textwrap.fill(line, letters, break_on_hyphens=False))
    return "\n".join(lines)


def say_absent(axes: Axes, reason: str) -> None:
    axes.set_axis_off()
    axes.text(0.5, 0.5, reason, transform=axes.transAxes, ha="center", va="center", color=GREY)


def title(figure: Figure, heading: str, note: str = "") -> None:
    """A heading at the top left, and small print under it."""
    lines = len(note.splitlines())
    height = figure.get_figheight()
    figure.text(0.008, 1 - 0.07 / height, heading, size=9.5, weight="bold", va="top")
    figure.text(0.008, 1 - 0.27 / height, note, size=7.5, color=GREY, va="top", linespacing=1.3)
    if isinstance(engine := figure.get_layout_engine(), ConstrainedLayoutEngine):
        engine.set(rect=(0, 0, 1, 1 - (0.3 + 0.14 * lines) / height))


@contextmanager
def study_style() -> Iterator[None]:
    """Draw and save within this, which sets aside the user's own matplotlib settings."""
    with matplotlib.style.context(["default", _STYLE]):
        yield


def save(figure: Figure, stem: Path) -> None:
    """As PNG and as PDF. The layout is settled once, since it costs more than the drawing."""
    if engine := figure.get_layout_engine():
        engine.execute(figure)
    with matplotlib.rc_context({"figure.constrained_layout.use": False}):
        figure.set_layout_engine(None)
        with writing(stem.with_name(f"{stem.name}.png")) as file:
            figure.savefig(file, format="png")
        with writing(stem.with_name(f"{stem.name}.pdf")) as file:
            figure.savefig(file, format="pdf", metadata={"CreationDate": None})
