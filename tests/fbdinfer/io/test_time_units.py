"""Units of time in a fossil table, and --time-unit."""

import pytest


def table(header, *rows):
    body = (f"f{number}\troot\t{row}" for number, row in enumerate(rows))
    return "\n".join([f"fossil\tclade\t{header}", *body])


@pytest.mark.parametrize(
    ("header", "unit"),
    [
        ("age", None),
        ("Age (Ma)", 1),
        ("age_mya", 1),
        ("Age in millions of years", 1),
        ("age (ka)", 0.001),
        ("Age (cal kyr BP)", 0.001),
        ("Age (thousands of years ago)", 0.001),
        ("Age [years]", 1e-6),
        ("age (Ga)", 1000),
        ("Age (100 Myr)", 100),
        ("Age (10^6 years)", 1),
        ("Age (×10³ yr)", 0.001),
        ("Age (1,000 years)", 0.001),
        ("Age (of a bed)", None),
    ],
)
def test_a_header_names_the_unit(read, header, unit):
    analysis = read(fossils=table(header, "50"))
    assert (analysis.settings.time_unit, analysis.dataset.fossils[0].max_age) == (unit, 50)
    assert analysis.notes == ()


@pytest.mark.parametrize(
    ("text", "stated", "ages", "unit", "warning"),
    [
        (table("age", "126 ka", "12ka BP", "0"), None, [126, 12, 0], 0.001, None),
        (table("age", "5.3", "12 Ma"), None, [5.3, 12], 1, "taken to be in Ma"),
        (table("age", "5.3 Ma", "126 ka"), None, [5.3, 0.126], 1, "in ka are converted to Ma"),
        (table("age (Ma)", "5.3", "126 (ka)"), None, [5.3, 0.126], 1, "converted to Ma"),
        (table("age", "5.3", "126 ka"), "Ma", [5.3, 0.126], 1, "converted to Ma"),
        (table("age", "5.3"), "100Ma", [5.3], 100, None),
        (table("age (Ma)", "53"), "100Ma", [0.53], 100, "converted to 100 Ma"),
        (table("age (ka)", "53"), "ka", [53], 0.001, None),
        (table("min\tmax (ka)", "5\t7"), None, [5], 0.001, None),
        (table("min_ka\tmax_ma", "500\t7"), None, [0.5], 1, "converted to Ma"),
        (table("age\tunit", "5.3\tMa", "126\tka"), None, [5.3, 0.126], 1, "converted to Ma"),
        (table("age\t", "5\tka", "126\tka"), None, [5, 126], 0.001, None),
        (table("min\tu1\tmax\tu2", "9\tka\t2\tMa"), None, [0.009], 1, "converted to Ma"),
        (table("age\tunit", "5\tHell Creek Fm."), None, [5], None, None),
        (table("age\tstate", "5\tGA", "6\tMA"), None, [5, 6], None, None),
        ("2\n-t root 5Ma\n-t root 126ka", None, [5, 0.126], 1, "converted to Ma"),
    ],
)
def test_units(read, text, stated, ages, unit, warning):
    analysis = read(fossils=text, time_unit=stated)
    assert [fossil.min_age for fossil in analysis.dataset.fossils] == ages
    assert analysis.settings.time_unit == unit
    assert [warning in note for note in analysis.notes] == ([True] if warning else [])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (table("age", "5.3", "126 ka"), 'some ages name a unit (ka) and others, such as "5.3"'),
        (table("age\tunits", "5.3\t", "126\tka"), "some ages name a unit"),
        (table("age (Ma)\tunits", "5.3\tMs", "126\tka"), 'line 2: "Ms" is not a unit of time'),
        ("2\n-t root 5\n-t root 126ka", "some ages name a unit"),
    ],
)
def test_a_unit_is_never_guessed(problems, text, message):
    (problem,) = problems(fossils=text)
    assert message in problem
