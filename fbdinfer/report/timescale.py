"""The geological time scale, after the International Chronostratigraphic Chart."""

from collections.abc import Iterator

from matplotlib.axes import Axes
from matplotlib.colors import to_rgb

from fbdinfer.report.plotting import INK, text_width

EARTH_AGE = 4567.0
_FONT_SIZE = 6.5

# Youngest first: a period's name, abbreviation and colour, then its epochs with their beginnings
# in millions of years. Before the Cambrian, eons and eras take the place of periods and epochs.
_PERIODS: tuple[tuple[str, str, str, dict[str, float]], ...] = (
    ("Quaternary", "Q", "#F9F97F", {"Holocene": 0.0117, "Pleistocene": 2.58}),
    ("Neogene", "N", "#FFE619", {"Pliocene": 5.333, "Miocene": 23.04}),
    ("Paleogene", "Pg", "#FD9A52", {"Oligocene": 33.9, "Eocene": 56.0, "Paleocene": 66.0}),
    ("Cretaceous", "K", "#7FC64E", {"Late": 100.5, "Early": 143.1}),
    ("Jurassic", "J", "#34B2C9", {"Late": 161.5, "Middle": 174.7, "Early": 201.4}),
    ("Triassic", "Tr", "#812B92", {"Late": 237.0, "Middle": 246.7, "Early": 251.9}),
    ("Permian", "P", "#F04028", {"Lopingian": 259.5, "Guadalupian": 274.4, "Cisuralian": 298.9}),
    ("Carboniferous", "C", "#67A599", {"Pennsylvanian": 323.4, "Mississippian": 358.9}),
    ("Devonian", "D", "#CB8C37", {"Late": 382.3, "Middle": 393.5, "Early": 419.6}),
    (
        "Silurian",
        "S",
        "#B3E1B6",
        {"Pridoli": 422.7, "Ludlow": 426.7, "Wenlock": 432.9, "Llandovery": 443.1},
    ),
    ("Ordovician", "O", "#009270", {"Late": 458.2, "Middle": 471.3, "Early": 486.9}),
    (
        "Cambrian",
        "Cm",
        "#7FA056",
        {"Furongian": 497.0, "Miaolingian": 506.5, "Series 2": 521.0, "Terreneuvian": 538.8},
    ),
    (
        "Proterozoic",
        "Prot.",
        "#F73563",
        {"Neoproterozoic": 1000.0, "Mesoproterozoic": 1600.0, "Paleoproterozoic": 2500.0},
    ),
    ("Archean", "A", "#F0047F", {"": 4031.0}),
    ("Hadean", "H", "#AE027E", {"": EARTH_AGE}),
)
# Beyond this age the Cenozoic's epochs are slivers, so the background follows the periods.
_OLDEST_WITH_EPOCH_STRIPES = 260.0


def _spans(unit: float) -> Iterator[tuple[int, list[str], str, float, float]]:
    """Each span's row (0 for a period, 1 for an epoch), names from long to short, colour and ages.

    The ages are in a unit of so many millions of years.
    """
    young = 0.0
    for period, abbreviation, colour, epochs in _PERIODS:
        yield 0, [period, abbreviation], colour, young, max(epochs.values()) / unit
        for epoch, beginning in epochs.items():
            old = beginning / unit
            short = [f"{epoch[:letters]}." for letters in (5, 3, 2) if len(epoch) > letters + 3]
            yield 1, [epoch, *short, epoch[:1] if len(epoch) < 7 else epoch], colour, young, old
            young = old


def draw_time_scale(axes: Axes, oldest: float, unit: float, inches: float) -> None:
    """A row of periods under a row of epochs, in axes that are so many inches wide."""
    axes.set_ylim(0, 2)
    for row, names, colour, young, old in _spans(unit):
        if young >= oldest:
            continue
        span = min(old, oldest) - young
        tint = [1 - (1 - channel) * (0.55, 0.3)[row] for channel in to_rgb(colour)]
        axes.barh(row, span, 1, young, align="edge", color=tint, edgecolor="0.35", linewidth=0.3)
        room = inches * span / oldest - 0.02
        name = next((name for name in names if text_width([name], _FONT_SIZE) < room), "")
        centre = young + span / 2, row + 0.45
        axes.text(*centre, name, size=_FONT_SIZE, color=INK, ha="center", va="center")


def draw_stripes(axes: Axes, oldest: float, unit: float) -> None:
    """Shade every other epoch, or period, so that the eye can carry the scale up the page."""
    striped_row = 1 if oldest * unit < _OLDEST_WITH_EPOCH_STRIPES else 0
    ages = [(young, old) for row, _, _, young, old in _spans(unit) if row == striped_row]
    for young, old in ages[1::2]:
        if young < oldest:
            axes.axvspan(young, min(old, oldest), color="#f1f1f1", linewidth=0, zorder=0)
