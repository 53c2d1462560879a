"""--calibrations in each format, calibrations in the tree, and their conflicts."""

import io
import math
from contextlib import suppress

import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from fbdinfer import InputError
from fbdinfer.cli.commands import describe
from fbdinfer.core.settings import Distribution
from tests.fbdinfer.io.samples import FOSSILS, clade_sets, short_fasta

TREE = "((((A,B),C),D),(E,F));"
FILES = {"tree": TREE, "alignment": short_fasta("ABCDEF"), "fossils": None}
HEADER = "clade\tprior\tplacement\n"


def uniform(low, high):
    return Distribution("uniform", (low, high))


def fixed(age):
    return Distribution("fixed", (age,))


def soft(low, high):
    return Distribution("soft_bounds", (low, high, 0.025, 0.025))


def densities(analysis):
    clades = clade_sets(analysis.dataset.tree)
    return {"".join(sorted(clades[c.node])): c.density for c in analysis.dataset.calibrations}


@pytest.fixture
def calibrated(read):
    return lambda **given: read(**FILES | given)


@pytest.fixture
def problem(problems):
    def problem(**given):
        (only,) = problems(**FILES | given)
        return only

    return problem


@pytest.mark.parametrize(
    "text",
    [
        HEADER + "A,C\tuniform(10, 20)\nroot\tfixed(50)\tcrown\n",
        HEADER + "A,B\tuniform(10, 20)\tstem\nE,F\t@50\tStem\n",
        'clade,prior\n"A,C",uniform(10, 20)\nroot,"fixed(50)"\n',
        "Prior,Clade\nuniform( min = 10, max = 20 ),A,C\nfixed(50),root\n",
        "clade prior\nA,C uniform(10, 20)\nroot fixed(50)\n",
        "name;clade;prior\nx (1);A,C;uniform(10,20)\n;A,F;fixed(50)\n",
        "((((A,B),C)'uniform(10, 20)',D),(E,F))@50;",
        "6 1\n((F,E),(D,(C,(B,A))[&label=\"uniform(10,20)\",x=1]))'@50';\n//end of file",
        "#NEXUS\nbegin trees; tree t = [&R] (((A,C)'uniform(10,20)':1,X),F)'@50'; end;",
        "treefile = t\n# min = ABC 3\nmrca = ABC A B C\nmin = ABC 10\nmax=ABC 20 # why\n"
        "mrca = all A F\nmax = all 50\nmin = all 50\nthorough\n",
        "2 # dates\nmrca(A, C) b(-20, -10)\nmrca(A,F) -50\n",
        "4\nA 2000\nB 2000\nmrca(A,C) b(1980,1990)\nroot 1950\n",
        "A,C -20:-10\nA,F -50\nB NA\n",
        "2\n-U A C 10 20\n-U root 50 50\n",
    ],
)
def test_every_format_gives_the_same_densities(calibrated, text):
    analysis = calibrated(calibrations=text)
    assert densities(analysis) == {"ABC": uniform(10, 20), "ABCDEF": fixed(50)}
    assert (analysis.settings.prior, analysis.notes) == ("calibrations", ())


def test_a_data_frame_and_a_workbook(calibrated):
    frame = pd.DataFrame({"clade": ["A,C"], "prior (ka)": ["B(1, 2)"], "name": ["Rift"]})
    frame.to_excel(workbook := io.BytesIO(), index=False)
    for table in (frame, workbook.getvalue()):
        analysis = calibrated(calibrations=table)
        assert densities(analysis) == {"ABC": soft(1, 2)}
        assert (analysis.dataset.calibrations[0].name, analysis.settings.time_unit) == (
            "Rift",
            1e-3,
        )


@pytest.mark.parametrize(
    "text",
    [
        "mrca = x A B\nmin = x 5\nmrca = y A D\nmax = y 30\n",
        "mrca(A,B) u(-5)\nmrca(A,D) l(-30)\n",
        "A,B NA:-5\nA,D -30:NA\n",
    ],
)
def test_a_lone_bound_of_another_program_is_hard_and_flat(calibrated, text):
    analysis = calibrated(calibrations=text)
    assert densities(analysis) == {"AB": uniform(5, math.inf), "ABCD": uniform(0, 30)}
    assert "at least 5" in describe(analysis.dataset, analysis.settings)


@pytest.mark.parametrize(
    "label",
    ["'>10<20'", " >1e1 <20", "'B(10, 20)':0.1", " $1 '>10<20' #2", "95>10<20", "[B{10, 20} #1]"],
)
def test_the_trees_own_calibrations_are_used_when_there_is_nothing_else(calibrated, label):
    analysis = calibrated(tree=TREE.replace("C)", f"C){label}"), root_max=99)
    assert (densities(analysis), analysis.notes) == ({"ABC": soft(10, 20)}, ())


def test_a_label_that_only_resembles_a_calibration_is_none(problem):
    assert "--fossils is missing" in problem(tree=TREE.replace("C)", "C)'Clade(1)'"))


def test_what_mcmctree_keeps_in_its_control_file_is_asked_for(calibrated):
    tree = TREE.replace("C)", "C)'>.06<.08'")
    root_age, unit = calibrated(tree=tree).notes
    assert "RootAge" in root_age and "--time-unit 100Ma" in unit
    assert calibrated(tree=tree, root_prior="<1.0", time_unit="100Ma").notes == ()


def test_nodes_that_mcmctree_would_tie_together_share_an_age(calibrated):
    analysis = calibrated(tree="((((A,B)#1,C),D),(E,F)#1)'B(20,30)';")
    assert analysis.dataset.shared_ages == ((3, 4),) and not analysis.notes


def test_the_trees_calibrations_give_way_aloud_and_can_be_asked_for(calibrated):
    files = {"tree": TREE[:-1] + "'B(20,30)';", "fossils": "fossil,age,clade\nf,5,root\n"}
    analysis = calibrated(**files)
    assert densities(analysis) == {} and "give this file to --calibrations" in analysis.notes[0]
    analysis = calibrated(**files, calibrations=HEADER + "A,B\t@3")
    assert densities(analysis) == {"AB": fixed(3)} and '"B(20,30)"' in analysis.notes[0]
    analysis = calibrated(**files, calibrations=files["tree"])
    assert (densities(analysis), analysis.notes) == ({"ABCDEF": soft(20, 30)}, ())
    assert (analysis.settings.prior, len(analysis.dataset.fossils)) == ("fbd", 1)


def test_a_calibration_follows_its_node_through_rooting_and_pruning(calibrated):
    tree = "(((A,B),C)@20,D,(E,F)@10);"
    analysis = calibrated(tree=tree, outgroup="D", alignment=short_fasta("ACDEF"), prune=True)
    assert densities(analysis) == {"AC": fixed(20), "EF": fixed(10)}


def test_a_root_calibration_on_a_tree_that_is_rooted_anew_is_announced(calibrated):
    analysis = calibrated(tree=TREE[:-1] + "@50;", outgroup="F")
    assert densities(analysis) == {"ABCDEF": fixed(50)}
    assert any("another split of these tips" in note for note in analysis.notes)


def test_check_lists_fossils_and_calibrations(read):
    analysis = read(calibrations=HEADER + "Ursus\texponential(mean=2, offset=1)")
    printed = " ".join(describe(analysis.dataset, analysis.settings).split())
    assert "Fossils: 4" in printed and "the fossil sampling proportion" in printed
    assert "1 + exponential(rate 0.5) 2.386 1.051 to 8.378 2 Ursus_arctos,Ursus_mar" in printed


def test_a_prior_on_the_root_is_enough_and_may_be_pure_birth(calibrated):
    chosen = calibrated(root_prior="B(1, 2)", turnover_prior="fixed(0)").settings
    assert (chosen.prior, chosen.turnover_prior) == ("calibrations", fixed(0))


PRUNED = {"alignment": short_fasta("ABDEF"), "prune": True}
ONE_FOSSIL = "fossil\tage\tclade\tplacement\nOld one\t{}\tA,B\t{}\n"


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (HEADER + "A,B\tgamma(2)", {}, 'line 2: the calibration "gamma(2)" cannot be read: write'),
        (HEADER + "A,B\t", {}, "write one of uniform(low, high);"),
        (HEADER + "A\t@1", {}, "single tip"),
        (HEADER + "A,Z\t@1", {}, '"Z" is not a tip'),
        (HEADER + "root\t@1\tstem", {}, "no node lies above it"),
        (HEADER + "root\t@1\ttotal", {}, 'the placement "total"'),
        (HEADER + "root\t@0", {}, "no age above 0"),
        (HEADER + "root\tSN(-9, 1, 0)", {}, "no age above 0"),
        (HEADER + "A,B\t@1\tstem", PRUNED, 'the node above "A,B" is not in the tree'),
        (HEADER + "A,C\t@1\nA,B\t@2\tstem", {}, 'line 2 calibrates the same node, with "fixed(1)"'),
        (HEADER, {}, "there is no calibration in this file"),
        (HEADER + "A,B\tuniform(5, inf)", {}, "only a minimum"),
        (HEADER + "A,B\t>5", {"root_max": 4}, "older than --root-max"),
        (HEADER + "root\t@5", {"root_prior": "uniform(6, 7)"}, "wholly below --root-prior"),
        (HEADER + "root\t@5", {"prior": "fbd"}, "--prior fbd is a model of fossils"),
        (HEADER + "root\t@5", {"prior": "hyperprior"}, "would have no effect"),
        ("clade\tprior (ka)\nroot\t@5", {"time_unit": "Ma"}, "the priors are in ka"),
        (FOSSILS, {}, "A table of fossils goes to --fossils"),
        ("seqfile = s\nRootAge = '<1.0'\n", {}, "control file of MCMCTree"),
        ("1\n-t root 5\n", {}, "a -t line is a fossil"),
        ("mrca = x A B\nmin = x 5\nmax = x 4\n", {}, "is above its max"),
        ("mrca = x A B\nmax = x 5\nmax = y 4\n", {}, 'line 3: no line says which node "y" is'),
        ("mrca = x A B\nmax = x 5\nmax = x 4\n", {}, "line 2 gives the max"),
        ("mrca = x A B\nmax = x 5\nmin = x\n", {}, 'expected "min = NAME AGE"'),
        ("mrca(A,B) b(10,20)\n", {}, "Write an age of 10 as -10"),
        ("A 2000\nB 1990\nroot 1900\n", {}, '"B" does not have one date with the other tips'),
        ("3\nroot -5\n", {}, "the count is 3"),
        ("(((A,C)@1,B),D);", {}, "no clade in the tree as it is rooted"),
        ("((A,Z)@1,B);", {}, "lacks the tips on one side"),
        (None, {"tree": "((((A,B),C)@2,D),(E,F));", "outgroup": "A"}, "is no clade"),
        (None, {"tree": "((((A,B),C\n)@2,D),(E,F));", **PRUNED}, 'line 2: "@2", on the ancestor'),
        (None, {"tree": "((((A,B)'B(1;2)',C),D),(E,F));"}, '"B(1;2)" cannot be read'),
        (None, {"tree": "((((A,B)'>1<x',C),D),(E,F));"}, '">1<x" cannot be read'),
        (
            HEADER + "A,D\tuniform(1, 8)\nA,C\tL(1)\nA,B\t@8",
            {},
            "line 4: the minimum 8 is not below the maximum 8 of an ancestor of this node: "
            "fixed(8) conflicts with uniform(1, 8) (line 2). Correct one.",
        ),
        (
            HEADER + "A,D\tB(6, 8)\nA,B\tB(9, 10)",
            {},
            "B(9, 10) conflicts with B(6, 8) (line 2). Ev",
        ),
        (HEADER + "root\tG(100, 10)\nA,B\tnormal(20, 1)", {}, "Even with their tails"),
        (
            HEADER + "A,B\t@5",
            {"fossils": ONE_FOSSIL.format(5, "crown")},
            'the fossil "Old one" conflicts with fixed(5) (calibrations, line 2)',
        ),
        (HEADER + "A,C\t<5", {"fossils": ONE_FOSSIL.format(6, "stem")}, "Even with their tails"),
    ],
)
def test_mistakes(problem, text, options, message):
    assert message in problem(calibrations=text, **options)


@pytest.mark.parametrize(
    ("text", "options", "warning"),
    [
        (HEADER + "A,D\tB(6, 8)\nA,B\tB(7, 10)", {}, None),
        (HEADER + "A,D\tB(6, 8)\nA,B\tB(8, 10)", {}, "Only their tails let both hold"),
        (HEADER + "A,B\t@5", {"fossils": ONE_FOSSIL.format(6, "stem")}, None),
        (HEADER + "A,B\t<5", {"fossils": ONE_FOSSIL.format(5, "crown")}, "a chance of 2.5%"),
        (HEADER + "A,B\t<5", {}, "only a maximum"),
        (HEADER + "root\tB(5e4, 2e5)", {}, "near the default bound on the root's age"),
        (HEADER + "root\tB(1, 2)", {"root_prior": "<3"}, "densities are multiplied"),
        ("clade\tprior\toffset\nroot\texp(1)\t5", {}, 'not "offset"'),
        ("mrca = x A B\nmrca = y A C\nmin = y 1\nmax = y 2", {}, '"x" has no min and no max'),
    ],
)
def test_warnings(calibrated, text, options, warning):
    notes = calibrated(calibrations=text, **options).notes
    assert [warning in note for note in notes] == ([True] if warning else [])


PIECES = [*"AB(),<>@=:; \t\n-01.", "root", "B(", "L(", "exp(", "e99", "1e-9", "inf", "na", "mean="]


@settings(
    max_examples=150,
    deadline=None,
    derandomize=True,
    database=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(
    start=st.sampled_from([HEADER + "root\t", "mrca = x A B\nmin = x ", "mrca(A,B) ", "((A,B)"]),
    rest=st.lists(st.sampled_from(PIECES), max_size=8).map("".join),
)
def test_any_text_is_read_or_refused(calibrated, start, rest):
    with suppress(InputError):
        analysis = calibrated(calibrations=start + rest + ",C);" * start.startswith("("))
        assert "nan" not in describe(analysis.dataset, analysis.settings)
