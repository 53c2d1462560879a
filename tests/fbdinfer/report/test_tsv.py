import numpy as np

from fbdinfer.report.tsv import number_lines


def read_back(table):
    return np.array(
        [line.split(b"\t") for line in number_lines(np.hsplit(np.array(table), [1]))], dtype=float
    )


def test_numbers_keep_ten_digits_at_any_size():
    values = np.random.default_rng(1).normal(size=(600, 40)) * 10.0 ** np.arange(-30, 10)
    np.testing.assert_allclose(read_back(values), values, rtol=5.1e-10)
    assert number_lines([np.array([[1 / 3, 200 / 3]])]) == [b"0.3333333333\t66.66666667"]


def test_numbers_without_digits_and_tables_without_rows_are_written():
    values = [[0.0, -np.inf], [np.nan, 1e300], [5e-324, -2.0]]
    np.testing.assert_array_equal(read_back(values), values)
    assert number_lines([np.empty((0, 3))]) == []
