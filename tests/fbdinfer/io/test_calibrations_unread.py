"""Whatever a file of calibrations holds is read, refused or told of."""

import math

import pytest

from fbdinfer.model.stated_priors import StatedPrior
from tests.fbdinfer.io.samples import short_fasta
from tests.fbdinfer.io.test_calibrations import FILES, HEADER, TREE, densities, fixed, soft, uniform

NEXUS = f"#NEXUS\nbegin trees; tree t = {TREE} end;\n"
R8S = "begin r8s;\nmrca x A B;\nfixage taxon=x age=4;\nend;"
TREEPL = "mrca = x A B\nmin = x 3\nmax = x 4\n"


@pytest.fixture
def calibrated(read):
    return lambda text=None, **given: read(**FILES | {"calibrations": text} | given)


def labelled(label, root="'B(50,60)'"):
    return TREE.replace("C)", f"C){label}")[:-1] + root + ";"


def codes(analysis):
    return [each.code for each in analysis.warnings]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("clade\tprior\tAssignment\nA,B\tuniform(3, 9)\tstem\n", uniform(3, 9)),
        ("clade\tprior\tuseOriginate\nA,B\tuniform(3, 9)\tTRUE\n", uniform(3, 9)),
        ("clade\tprior\tuse_originate\nA,C\tuniform(3, 9)\tfalse\n", uniform(3, 9)),
        ("node\tMin. age\tMax. age\nA,C\t3\t9\n", uniform(3, 9)),
        ("clade;min;max\nA,C;3,5;9\n", uniform(3.5, 9)),
        ("clade\tmin (ka)\tmax (ka)\nA,C\t3000\t9000\n", uniform(3, 9)),
        ("clade\tmin\tmax\nA,C\t3\tNA\n", uniform(3, math.inf)),
        ("clade\tmin\tmax\nA,C\t3\t3\n", fixed(3)),
        ("A,C :-3\n", uniform(3, math.inf)),
        ("mrca = x,A, C\nmin = x,3\nmax = x, 9,\n", uniform(3, 9)),
        ("mrca = x A C\nmin = x 3,5\nmrca = y B C\nmax = y 9\n", uniform(3.5, 9)),
        ("A 7\nB 7\nC 7\nD 7\nE 7\nF 7\nA,C -2:4\n", uniform(3, 9)),
        (labelled("'=3'"), fixed(3)),
        (labelled('[&height = 8,label="=3"]'), fixed(3)),
    ],
)
def test_forms_that_are_read(calibrated, text, expected):
    analysis = calibrated(text, root_max=99, time_unit="Ma")
    assert densities(analysis)["ABC"] == expected
    assert not [code for code in codes(analysis) if code.startswith(("unused", "tip"))]


def test_a_range_without_its_young_end(calibrated):
    assert densities(calibrated("A,C -9:\nA,F -20:-10\n"))["ABC"] == uniform(0, 9)


def test_an_r8s_block_beside_a_calibrated_tree_is_warned_of(calibrated):
    analysis = calibrated(NEXUS.replace(");", ")@50;") + R8S)
    assert densities(analysis) == {"ABCDEF": fixed(50)}
    assert sum("fixage" in note for note in analysis.notes) == 1


def test_a_name_is_one_line(calibrated):
    analysis = calibrated('clade,prior,name\nroot,@9,"Rift\n\topens"\n')
    assert analysis.dataset.calibrations[0].name == "Rift opens"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('<?xml version="1.0"?>\n<beast>\n</beast>', "BEAST XML"),
        ("age ~ dnNormal(8, 1)\n", "RevBayes"),
        (NEXUS + R8S, "line 5: the calibrations of this r8s block are not read"),
        ("#NEXUS\nbegin mrbayes; calibrate x = fixed(4); end;", "this mrbayes block"),
        (labelled("'>10=12<20'"), "Write B(10, 20) for those"),
        (TREE.replace("D", "D[&label='>3']"), '">3" is on the tip D'),
        ("clade\tmin\tmax\nroot\t9\t3\n", "line 2: this row needs"),
        ("clade\tmin\tmax\nroot\tNA\t\n", "line 2: this row needs"),
        ("fossil\tclade\tmin\tmax\nf\troot\t3\t9\n", "goes to --fossils"),
        ("mrca = x A\nmin = x 3\nmax = x 4\n", 'expected "mrca = NAME TIP TIP"'),
        (TREEPL + "mrca = y B A\nmin = y 2\n", 'line 5: "x" gives this node a min too'),
    ],
)
def test_one_cause_gives_one_error(problems, text, message):
    (problem,) = problems(**FILES, calibrations=text)
    assert message in problem


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("clade\tprior\tside\nroot\t@50\tstem\n", 'not "side"'),
        ("clade\tprior\tshift\nroot\t@50\t2.5\n", 'not "shift"'),
        ("clade\tprior\tlower\nroot\t@50\t40\n", 'not "lower"'),
        (labelled("'10-20'"), 'the label "10-20" is not used'),
        (labelled('[&label="Q(1,2)"]'), 'the label "Q(1,2)" is not used'),
        (TREEPL + "mxa = x 5\n", 'line 4: the setting "mxa = x 5" is not used'),
        ("C -1\nD -1\nroot -50\n", "the date of C, D, -1, is taken as the present"),
        ("((((A,B)'#1 B(3,4)',C)#1,D),(E,F))@50;", "each keeps an age of its own"),
        (labelled("", "'>50'"), "'B(50, RootAge)'"),
    ],
)
def test_what_could_matter_is_warned_of(calibrated, text, warning):
    (note,) = calibrated(text).notes
    assert warning in note


@pytest.mark.parametrize(
    ("text", "listed"),
    [
        ("ID\tclade\tprior\tsource\n1\troot\t@50\tLee 2004\n", ['column "ID"', 'column "source"']),
        (labelled("Inner").replace("B)", "B)95/100"), ['label "Inner"']),
        ("[a remark]\nsmooth = 10\n" + TREEPL, ['setting "smooth = 10"']),
        ("root -50\nB NA\n", ['line "B NA"']),
    ],
)
def test_what_could_not_matter_is_listed(calibrated, text, listed):
    analysis = calibrated(text)
    assert analysis.notes == ()
    assert [line.partition(": ")[2] for line in analysis.unused] == listed


@pytest.mark.parametrize(
    ("prior", "expected"),
    [
        ("lognormal(mean=4, sd=0.2)", ["lognormal-on-natural-scale"]),
        ("lognormal(meanlog=4, sdlog=0.2)", []),
        ("lognormal(mean=40, sd=2)", []),
        ("gamma(3, 4, offset=30)", ["number-read-as-rate"]),
        ("exp(6, offset=30)", ["number-read-as-rate"]),
        ("gamma(3, rate=4, offset=30)", []),
        ("gamma(3, scale=4, offset=30)", []),
        ("exp(0.5, offset=30)", []),
        ("G(100, 2)", []),
    ],
)
def test_numbers_that_look_like_another_programs(calibrated, prior, expected):
    assert codes(calibrated(f"{HEADER}root\t{prior}\n")) == expected
    assert codes(calibrated(root_prior=prior)) == expected


def test_the_advice_on_a_minimum_and_rootage_works(calibrated):
    (note,) = calibrated(tree=labelled("", "'>50'"), root_prior="<80").notes
    assert "write 'B(50, 80)' on the root" in note
    followed = calibrated(tree=labelled("", "'B(50, 80)'"))
    assert (densities(followed), followed.notes) == ({"ABCDEF": soft(50, 80)}, ())


@pytest.mark.parametrize(
    ("text", "warned"),
    [(HEADER + "A,B,X\t@9", True), ("1\n-U A X 8 9", None), (HEADER + "A,C,X\t@9", False)],
)
def test_a_fossil_tip_outside_the_calibrated_crown(calibrated, problems, text, warned):
    files = {"tree": TREE.replace("(A,B)", "((A,B),X)"), "fossils": "fossil,age\nX,2\n"}
    if warned is None:
        (problem,) = problems(**FILES | files, calibrations=text)
        assert "is not in the tree once the fossils" in problem
    else:
        assert ("calibration-on-living-crown" in codes(calibrated(text, **files))) == warned


def test_many_conflicts_take_work_in_proportion(problems, monkeypatch):
    calls, mass_below = [], StatedPrior.mass_below
    monkeypatch.setattr(StatedPrior, "mass_below", lambda *a: calls.append(0) or mass_below(*a))
    tips = [f"t{number}" for number in range(41)]
    tree = "(" * 40 + "t0," + "),".join(tips[1:]) + ");"
    rows = "".join(f"t0,t{n}\tnormal({90 - n}, 0.4)\n" for n in range(1, 41))
    found = problems(
        tree=tree, alignment=short_fasta(tips), fossils=None, calibrations=HEADER + rows
    )
    assert "Even with their tails" in found[0] and len(calls) < 300 * 40
