import pytest

from fbdinfer._dataset import Calibration, Dataset, Fossil
from tests.fbdinfer.report.examples import make_result, make_tree

TREE = make_tree(6, ladder=True)  # the root is near 60, the youngest node, 4, near 25


def warnings_for(*fossils, **settings):
    rows = tuple(Fossil(f"F{k}", age, age, *place) for k, (age, *place) in enumerate(fossils))
    return make_result(Dataset(TREE, fossils=rows), **settings).warnings


def test_fossils_that_agree_raise_no_warning():
    assert warnings_for((50, 0), (10, 0), (20, 4), (5, 4)) == ()


def test_living_species_do_not_count_as_fossils():
    (warning,) = warnings_for((50, 0), (10, 0), (20, 4), (0, 4))
    assert warning.startswith("Only 3 fossils set the time scale")


def test_the_lone_fossil_is_the_one_nearest_its_node_not_the_oldest():
    (warning,) = warnings_for((25, 0), (10, 0), (23, 4), (5, 4))
    assert warning.startswith('One fossil alone, "F2"')


@pytest.mark.parametrize("placement", ["stem", "total"])
def test_a_fossil_on_a_stem_bounds_the_node_above(placement):
    assert warnings_for((25, 0), (10, 0), (23, 5, placement), (5, 4)) == ()


def test_a_single_calibration_is_named_as_such():
    dataset = Dataset(TREE, calibrations=(Calibration("C", 0, 50, 70),))
    (warning,) = make_result(dataset, prior="calibrations").warnings
    assert warning.startswith("Only one fossil sets")
    assert "--root-max" not in warning


def test_a_root_that_presses_on_its_bound_is_reported():
    (warning,) = warnings_for((50, 0), (10, 0), (20, 4), (5, 4), root_max=68)
    assert "upper bound of 68" in warning
