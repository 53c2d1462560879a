"""What the figures share: a style, panels over the geological time scale, and how they are saved.

Names stay text, and the same figure gives the same bytes.
"""

import io
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager

import matplotlib
import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, get_font_names
from matplotlib.textpath import text_to_path
from matplotlib.ticker import MaxNLocator

from fbdinfer.core.units import EARTH_AGE, PERIODS

# From Okabe and Ito's palette, which people with any common colour blindness can tell apart.
BLUE, VERMILION, GREEN = "#0072B2", "#D55E00", "#009E73"
ORANGE, PURPLE, SKY = "#E69F00", "#CC79A7", "#56B4E9"
INK, MUTED = "#1a1a1a", "#666666"
LONGEST_LABEL = 60
_PNG_DPI, _LONGEST_PNG_SIDE = 300, 30_000  # many viewers open no image over 32,767 pixels
_METADATA: dict[str, dict[str, str | None]] = {
    "pdf": {"CreationDate": None, "Creator": "fbdinfer"},
    "png": {"Software": "fbdinfer"},
    "svg": dict.fromkeys(("Date", "Creator", "Format", "Type")),
}

# DejaVu Sans comes with matplotlib. The others, where installed, add Chinese, Japanese and Korean.
_FALLBACK_FONTS = ("Noto Sans CJK JP", "Arial Unicode MS", "Microsoft YaHei")
_SCALE_FONT = 6.5
_SCALE, _AXIS, _GAP = 0.32, 0.45, 0.36  # heights, in inches
_LONG_TICK_LABELS = 1e5  # from this age on they are fewer, and written out in full
# Beyond this age the Cenozoic's epochs are slivers, so the background follows the periods.
_OLDEST_WITH_EPOCH_STRIPES = 260.0


@contextmanager
def house_style() -> Iterator[None]:
    """Draw and save within this, which sets aside the user's own matplotlib settings."""
    installed = get_font_names()
    style = {
        "font.family": ["sans-serif", *(font for font in _FALLBACK_FONTS if font in installed)],
        "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
        "font.size": 8,
        "text.parse_math": False,
        "pdf.fonttype": 42,
        "svg.fonttype": "none",
        "axes.titlelocation": "left",
        "axes.titlesize": 8.5,
        "axes.linewidth": 0.6,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "legend.frameon": False,
    }
    with matplotlib.style.context(["default", style]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        warnings.filterwarnings("ignore", "Matplotlib currently does not support")
        yield


def label(name: str, longest: int = LONGEST_LABEL) -> str:
    """A name as it is printed in a figure."""
    text = "".join(char if char.isprintable() and char != "_" else " " for char in name)
    return text if len(text) <= longest else text[: longest - 1] + "…"


def text_width(texts: Iterable[str], size: float) -> float:
    """The widest text's width in inches. Measuring is slow, so only the longest are measured."""
    font = FontProperties(size=size)
    longest = sorted(texts, key=len)[-50:]
    points = (text_to_path.get_text_width_height_descent(t, font, False)[0] for t in longest)
    return max(points, default=0.0) / 72


def _saved(figure: Figure, suffix: str, salt: str = "figure") -> bytes:
    buffer = io.BytesIO()
    dpi = min(_PNG_DPI, int(_LONGEST_PNG_SIDE / max(figure.get_size_inches())))
    with matplotlib.rc_context({"svg.hashsalt": salt}):
        figure.savefig(buffer, format=suffix, dpi=dpi, metadata=_METADATA[suffix])
    return buffer.getvalue()


def as_svg(figure: Figure, name: str) -> str:
    """An <svg> element. `name` keeps its references apart from those of others on one page."""
    document = _saved(figure, "svg", name).decode()
    return document[document.index("<svg") :].replace('<g id="', f'<g id="{name}-')


def figure_files(figures: Mapping[str, Figure], formats: Iterable[str]) -> dict[str, bytes]:
    """Each figure in each format, by the file's name."""
    return {f"{name}.{kind}": _saved(figures[name], kind) for kind in formats for name in figures}


def stacked_panels(
    heights: Sequence[float],
    span: tuple[float, float],
    unit: float,
    top: float,
    widths: Sequence[float],
) -> Figure:
    """Its axes are panels of these heights and then the scale, unless the ages are beyond it.

    `span` has the oldest and the youngest age. `widths` are those of the left margin, the panels
    and the right margin, all in inches.
    """
    oldest, youngest = span
    # The axis runs a little past the oldest age, which may itself be the Earth's.
    (left, width, _), scale = widths, _SCALE if oldest * unit < 1.1 * EARTH_AGE else 0.0
    across, down = sum(widths), top + sum(heights) + _GAP * (len(heights) - 1) + scale + _AXIS
    figure = Figure(figsize=(across, down))

    def add_panel(bottom: float, height: float) -> Axes:
        box = left / across, bottom / down, width / across, height / down
        axes = figure.add_axes(box, xlim=span)
        axes.tick_params(labelbottom=False, width=0.6)
        if oldest >= _LONG_TICK_LABELS:
            axes.xaxis.set_major_formatter("{x:,.0f}")
            ticks = MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(youngest, oldest)
            last = oldest - 0.06 * (oldest - youngest)  # clear of the edge
            axes.set_xticks([tick for tick in ticks if youngest <= tick < last])
        return axes

    for index, height in enumerate(heights):
        add_panel(down - top - sum(heights[: index + 1]) - _GAP * index, height)
    if scale:
        for axes in figure.axes:
            _draw_stripes(axes, unit)
        _draw_time_scale(add_panel(_AXIS, scale), unit, width)
    figure.axes[-1].tick_params(labelbottom=True)
    return figure


def _spans(unit: float) -> Iterator[tuple[int, list[str], str, float, float]]:
    """Each span's row (0 for a period, 1 for an epoch), names from long to short, colour and ages.

    The ages are in a unit of so many millions of years.
    """
    young = 0.0
    for period, abbreviation, colour, epochs in PERIODS:
        yield 0, [period, abbreviation], colour, young, max(epochs.values()) / unit
        for epoch, beginning in epochs.items():
            old = beginning / unit
            short = [f"{epoch[:letters]}." for letters in (5, 3, 2) if len(epoch) > letters + 3]
            yield 1, [epoch, *short, epoch[:1] if len(epoch) < 7 else epoch], colour, young, old
            young = old


def _draw_time_scale(axes: Axes, unit: float, inches: float) -> None:
    """A row of periods under a row of epochs, in axes that are so many inches wide."""
    axes.set(ylim=(0, 2), yticks=[])
    oldest, youngest = axes.get_xlim()
    for row, names, colour, start, old in _spans(unit):
        young = max(start, youngest)
        if (span := min(old, oldest) - young) <= 0:
            continue
        tint = [1 - (1 - channel) * (0.55, 0.3)[row] for channel in to_rgb(colour)]
        axes.barh(row, span, 1, young, align="edge", color=tint, edgecolor="0.35", linewidth=0.3)
        room = inches * span / (oldest - youngest) - 0.02
        name = next((name for name in names if text_width([name], _SCALE_FONT) < room), "")
        centre = young + span / 2, row + 0.45
        axes.text(*centre, name, size=_SCALE_FONT, color=INK, ha="center", va="center")


def _draw_stripes(axes: Axes, unit: float) -> None:
    """Shade every other epoch, or period, so that the eye can carry the scale up the page."""
    oldest, youngest = axes.get_xlim()
    striped_row = 1 if (oldest - youngest) * unit < _OLDEST_WITH_EPOCH_STRIPES else 0
    ages = [(young, old) for row, _, _, young, old in _spans(unit) if row == striped_row]
    for young, old in ages[1::2]:
        if young < oldest:
            axes.axvspan(young, min(old, oldest), color="#f1f1f1", linewidth=0, zorder=0)
