import dataclasses
import itertools

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg

from fbdinfer._dataset import Calibration, Dataset, Fossil
from fbdinfer.report.chronogram import chronogram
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


def draw(dataset, samples=None, time_unit=None):
    result = make_result(dataset, samples)
    return chronogram(
        dataset, result.ages, result.fossils, converged=result.converged, time_unit=time_unit
    )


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
    (bars,) = draw(dataset).axes[0].collections
    ends = [segment[:, 0] for segment in bars.get_segments()]
    np.testing.assert_allclose(ends, make_result(dataset).ages[["hpd_low", "hpd_high"]])


@pytest.mark.parametrize("count", [5, 80])
def test_every_fossil_is_drawn_at_its_age(count):
    dataset = make_dataset(make_tree(10), count)
    lines = [line for axes in draw(dataset).axes for line in axes.lines]
    drawn = np.concatenate([line.get_xdata() for line in lines if line.get_marker() == "D"])
    np.testing.assert_allclose(np.sort(drawn), np.sort(make_result(dataset).fossils["age"]))


def test_a_calibration_is_named_with_its_node():
    dataset = Dataset(make_tree(5), calibrations=(Calibration("Oldest", 1, 12.0, 40.0),))
    assert texts(draw(dataset).axes[1]) == ["Oldest (node 2)"]


def test_a_living_species_is_not_called_a_fossil():
    figure = draw(Dataset(make_tree(5), fossils=(Fossil("Unsequenced", 0, 0, 0),)))
    assert [text.get_text() for text in figure.legends[0].texts][1:] == ["Living, no sequence"]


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
