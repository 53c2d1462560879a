import dataclasses
import itertools
import re

import numpy as np
import pandas as pd
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg

from fbdinfer.api import prepare
from fbdinfer.core.dataset import Calibration, Dataset, Fossil, NamedClade
from fbdinfer.io.options import inputs_and_options
from fbdinfer.report.chronogram import Chronogram
from fbdinfer.report.plotting import house_style
from tests.fbdinfer.report.examples import (
    HOSTILE_NAMES,
    make_dataset,
    make_result,
    make_samples,
    make_tree,
)


@pytest.fixture(autouse=True)
def styled():
    with house_style():
        yield


def figures(dataset, samples=None, time_unit=None, **look):
    result = make_result(dataset, samples)
    tables = result.ages, result.fossils
    return Chronogram(dataset, *tables, result.converged, time_unit, **look).figures()


def draw(*arguments, **look):
    """The figure that has everything."""
    return list(figures(*arguments, **look).values())[-1]


def texts(axes):
    return [text.get_text() for text in axes.texts]


@pytest.mark.parametrize("tips", [2, HOSTILE_NAMES, 50, 250], ids=["2", "hostile", "50", "250"])
def test_tip_labels_are_legible_apart_and_on_the_page(tips):
    dataset = make_dataset(make_tree(tips))
    figure = draw(dataset)
    renderer = FigureCanvasAgg(figure).get_renderer()
    labels = [text for text in figure.axes[0].texts if text.get_style() == "italic"]
    boxes = [label.get_window_extent(renderer) for label in labels]
    assert len(labels) == len(dataset.tree.tips)
    assert min(label.get_size() for label in labels) >= 5.5
    assert all(box.x1 < figure.bbox.x1 for box in boxes)
    spacing = [above.y1 - below.y1 for above, below in itertools.pairwise(boxes)]
    assert min(spacing) >= labels[0].get_size() * figure.dpi / 72


def test_bars_span_the_intervals():
    dataset = make_dataset(make_tree(10))
    bars = draw(dataset).axes[0].collections[0]
    ends = [segment[:, 0] for segment in bars.get_segments()]
    np.testing.assert_allclose(ends, make_result(dataset).ages[["hpd_low", "hpd_high"]])


@pytest.mark.parametrize("count", [5, 80])
def test_every_fossil_is_drawn_at_its_age(count):
    dataset = make_dataset(make_tree(10), count)
    lines = [line for axes in draw(dataset).axes for line in axes.lines]
    drawn = np.concatenate([line.get_xdata() for line in lines if line.get_marker() == "D"])
    np.testing.assert_allclose(np.sort(drawn), np.sort(make_result(dataset).fossils["age"]))


def fossil_points(axes):
    return np.concatenate([line.get_xydata() for line in axes.lines if line.get_marker() == "D"])


@pytest.mark.parametrize(("tips", "count"), [(2, 3), (10, 24), (60, 45), (70, 600)])
def test_no_fossil_stands_on_a_branch_or_a_bar(tips, count):
    figure = draw(make_dataset(make_tree(tips), count))
    axes = figure.axes[0]
    inches = axes.get_position().height * figure.get_figheight() / np.ptp(axes.get_ylim())
    bars = axes.collections[0]
    levels = [*axes.lines[0].get_ydata(), *(segment[0, 1] for segment in bars.get_segments())]
    nearest = np.nanmin(np.abs(fossil_points(axes)[:, 1, None] - levels))
    assert 72 * inches * nearest > (bars.get_linewidth()[0] + 3.4) / 2


@pytest.mark.parametrize("count", [20, 200])
def test_a_fossils_box_leads_to_a_bracket_that_spans_exactly_its_clade(count):
    dataset = make_dataset(make_tree(30), count)
    on_a_tips_stem = Fossil("Stem", 1.234, 1.234, dataset.tree.internal_count + 7, "stem")
    dataset = dataclasses.replace(dataset, fossils=(*dataset.fossils, on_a_tips_stem))
    axes = draw(dataset).axes[0]
    tips = np.array([t.get_position()[1] for t in axes.texts if t.get_style() == "italic"])
    boxes, brackets = axes.collections[1].get_paths(), axes.collections[3].get_segments()
    drawn = []
    for age, place in fossil_points(axes):
        (box,) = (box for box in boxes if box.contains_point((age, place)))
        (bracket,) = (each for each in brackets if (each[2] == box.vertices[2]).all())
        spanned = np.flatnonzero((bracket[1, 1] < tips) & (tips < bracket[2, 1]))
        drawn.append((age, spanned[0], spanned[-1] + 1))
    ages, ranges = make_result(dataset).fossils["age"], dataset.tree.tip_ranges
    given = [(age, *ranges[row.node]) for age, row in zip(ages, dataset.fossils, strict=True)]
    assert sorted(drawn) == sorted(given)
    for one, other in itertools.combinations(brackets, 2):
        apart = one[2, 1] < other[1, 1] or other[2, 1] < one[1, 1]
        assert apart or one[1, 0] != other[1, 0]


def test_many_fossils_are_counted_by_clade_and_placement():
    rows = [Fossil(f"F{k}", k, k, 0) for k in range(40)] + [Fossil("Only", 9, 9, 1, "stem")]
    labels = texts(draw(Dataset(make_tree(5), fossils=tuple(rows))).axes[0])
    assert {"39 fossils, 1 living (crown, node 1)", "Only (stem, node 2)"} <= set(labels)


def test_node_numbers_keep_off_the_names_and_can_be_left_out():
    dataset = make_dataset(make_tree(120), fossils=1)
    samples = make_samples(dataset)
    samples.ages[..., 1:] /= 500  # every node but the root is close to the tips
    figure = draw(dataset, samples)
    axes, renderer = figure.axes[0], FigureCanvasAgg(figure).get_renderer()
    numbers = [text for text in axes.texts if text.get_text().isdigit()]
    assert len(numbers) == 119
    assert max(number.get_window_extent(renderer).x1 for number in numbers) < axes.bbox.x1
    without = texts(draw(dataset, samples, node_numbers=False).axes[0])
    assert without[120:] == ["Fossilis no0 (crown)"]


def test_a_calibration_is_named_with_its_node():
    dataset = Dataset(make_tree(5), calibrations=(Calibration("Oldest", 1, 12.0, 40.0),))
    assert "Oldest (node 2)" in texts(draw(dataset).axes[0])


def test_a_living_species_is_not_called_a_fossil():
    figure = draw(Dataset(make_tree(5), fossils=(Fossil("Unsequenced", 0, 0, 0),)))
    assert [text.get_text() for text in figure.legends[0].texts][1:-1] == ["Living, no sequence"]


def test_a_prior_or_an_unfinished_run_cannot_pass_for_a_result():
    dataset = Dataset(make_tree(5))
    figure = draw(dataset, make_samples(dataset, stop="max_time"))
    assert figure.axes[-1].get_xlabel().endswith("without sequences. NOT CONVERGED")


def test_epochs_stand_over_their_ages():
    labels = draw(make_dataset(make_tree(10))).axes[-1].texts
    places = {label.get_text(): label.get_position()[0] for label in labels}
    assert places["Eocene"] == pytest.approx((56 + 33.9) / 2)
    assert places["Paleogene"] == pytest.approx((66 + 23.04) / 2)
    assert "Jurassic" not in places


@pytest.mark.parametrize(
    ("unit", "root_age", "axis", "epoch", "middle"),
    [
        (1e-3, 3000, "Age (ka)", "Pleistocene", (11.7 + 2580) / 2),
        (1e-6, 6e7, "Age (years)", "Eocene", (56e6 + 33.9e6) / 2),
        (100, 0.6, "Age (units of 100 Ma)", "Eocene", (0.56 + 0.339) / 2),
    ],
)
def test_a_known_unit_labels_the_axis_and_scales_the_epochs(unit, root_age, axis, epoch, middle):
    dataset = make_dataset(make_tree(10), root_age=root_age)
    scale = draw(dataset, make_samples(dataset, root_age), unit).axes[-1]
    assert scale.get_xlabel() == axis
    places = {label.get_text(): label.get_position()[0] for label in scale.texts}
    assert places[epoch] == pytest.approx(middle)


def test_ages_beyond_the_earths_get_no_geological_scale():
    dataset = make_dataset(make_tree(10), fossils=0)
    (axes,) = draw(dataset, make_samples(dataset, root_age=30_000)).axes
    assert axes.get_xlabel() == "Age"


def test_a_heavy_tail_does_not_squeeze_the_tree():
    dataset = make_dataset(make_tree(10))
    samples = make_samples(dataset)
    tail = 1 + np.random.default_rng(1).pareto(0.7, (4, 100, 1))
    samples = dataclasses.replace(samples, ages=samples.ages * tail)
    root = make_result(dataset, samples).ages.iloc[0]
    axes = draw(dataset, samples).axes[0]
    assert root["hpd_high"] > 10 * root["median"] > 3 * axes.get_xlim()[0]


def with_names(dataset, nodes):
    tips, ranges = dataset.tree.tips, dataset.tree.tip_ranges
    ends = {node: (tips[ranges[node, 0]], tips[ranges[node, 1] - 1]) for node in nodes}
    named = tuple(NamedClade(f"Familia{node}idae", ends[node]) for node in nodes)
    return dataclasses.replace(dataset, named_clades=named)


@pytest.mark.parametrize(
    ("tips", "count", "is_whole"),
    [
        (2, 0, True),
        (25, 25, True),
        (70, 0, True),
        (50, 28, False),
        (86, 450, False),
        (900, 40, False),
    ],
)
def test_the_chronogram_fits_a_page_and_can_be_read_there(tips, count, is_whole):
    names = tuple(f"A_name_as_long_as_any_that_is_printed_in_full_no_{k}" for k in range(tips))
    drawn = figures(with_names(make_dataset(make_tree(names), count), [0]))
    page = drawn["chronogram"]
    assert (25.4 * page.get_size_inches() <= (180, 230)).all()
    assert min(text.get_size() for text in page.axes[0].texts) >= 5
    renderer = FigureCanvasAgg(page).get_renderer()
    boxes = [text.get_window_extent(renderer) for text in page.axes[0].texts]
    assert all(box.x0 >= 0 and box.x1 <= page.bbox.x1 for box in boxes)
    assert len(fossil_points(page.axes[0]) if count else ()) == count
    assert ("chronogram_whole" not in drawn) == is_whole


def test_collapsing_loses_no_tip_and_hides_no_name():
    tree = make_tree(400)
    cherry = int(np.flatnonzero(np.diff(tree.tip_ranges).ravel() == 2)[40])
    dataset = with_names(make_dataset(tree, 0), [1, cherry])
    axes = figures(dataset)["chronogram"].axes[0]
    assert {"Familia1idae", f"Familia{cherry}idae (2 tips)"} <= set(texts(axes))
    others = [int(n) for text in texts(axes) for n in re.findall(r"\(\+(\d+)\)$", text)]
    assert sum(text.get_style() == "italic" for text in axes.texts) + sum(others) + 2 == 400
    ages = make_result(dataset).ages
    bars = {tuple(segment[:, 0]) for segment in axes.collections[0].get_segments()}
    assert tuple(ages.loc[cherry, ["hpd_low", "hpd_high"]]) in bars
    corners = [path.vertices[0, 0] for path in axes.collections[-1].get_paths()]
    assert len(corners) == len(others) + 1 and ages["median"][cherry] in corners


def test_the_names_of_nested_clades_keep_apart():
    dataset = with_names(make_dataset(make_tree(60), 0), range(8))
    figure = draw(dataset)
    renderer = FigureCanvasAgg(figure).get_renderer()
    names = [text for text in figure.axes[0].texts if text.get_weight() == "bold"]
    assert [text.get_text() for text in names] == [f"Familia{k}idae ({k + 1})" for k in range(8)]
    boxes = [text.get_window_extent(renderer).padded(-1) for text in names]
    assert not any(one.overlaps(other) for one, other in itertools.combinations(boxes, 2))


@pytest.mark.parametrize(
    ("prior", "text"),
    [
        ("B(3.347, 45.2, 1e-300, 0.025)", "3.347 to 45.2"),
        ("L(15)", "At least 15"),
        ("U(70)", "At most 70"),
        ("fixed(30)", "Fixed at 30"),
    ],
)
def test_a_calibration_without_a_name_shows_its_bounds(prior, text, tmp_path):
    (tmp_path / "tree").write_text("((A,B),C);")
    table = pd.DataFrame({"clade": ["A,B"], "prior": [prior]})
    given = {"tree": tmp_path / "tree", "calibrations": table, "root_max": 90, "prior_only": True}
    dataset = prepare(*inputs_and_options(given | {"alignment": None})).dataset
    assert f"{text} (node 2)" in texts(draw(dataset).axes[0])
