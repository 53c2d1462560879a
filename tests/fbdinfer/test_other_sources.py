"""Extinct tips, a known rate, branch lengths, shared ages, beds and MCMCTree's prior, for users."""

import json
from pathlib import Path

import dendropy
import numpy as np
import pandas as pd
import pytest

import fbdinfer
from fbdinfer.api import prepare
from fbdinfer.cli import main
from fbdinfer.io.options import inputs_and_options
from fbdsim.cli import main as fbdsim

TREE = "(((A:0.1,B:0.12):0.05,C:0.2):0.04,(D:0.1,E:0.03):0.1);"  # ABC 1, AB 2, DE 3, A 4 … E 8
FASTA = "".join(
    f">{tip}\n{'ACGT' * 9}{tip.translate(str.maketrans('BDE', 'GTT'))}\n" for tip in "ABCDE"
)
EXTINCT = "fossil,min_age,max_age\nA,380,385\nB,372,380\nC,390,395\nD,360,370\nE,385,385\n"
ONE_TIP = "fossil,min_age,max_age\nB,3,4\n"
BEDS = "fossil,min_age,max_age,clade,site\nF,5,9,root,Messel\nG,6,12,A B,messel\nH,2,3,root,\n"
BRACED = "(((A,B)#2,C)[#1 B{2,3}],((D,E)#2,F)#1)'U(5)';"
FIXED, PRIOR = {"fossil_tips": "fixed"}, {"prior_only": True}
RATE = {"clock_rate_prior": "lognormal(-4.6, 0.1)"}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def given(tree=TREE, **others):
    """Keywords of `fbdinfer.date`, with a file for each text that has a line's end."""
    keywords = {"alignment": None, "tree": tree and tree + "\n"} | others
    for name, value in keywords.items():
        if isinstance(value, str) and "\n" in value:
            Path(name).write_text(value)
            keywords[name] = name
    return keywords


def analyse(**keywords):
    return prepare(*inputs_and_options(given(**keywords)))


def codes(analysis):
    return {each.code for each in analysis.warnings}


def run(*arguments):
    with pytest.raises(SystemExit) as ended:
        main([*arguments, "--seed", "1", "--quiet"])
    return ended.value.code


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        (
            {"fossils": "fossil,min_age,max_age\n" + "".join(f"{t},380,390\n" for t in "ABCDE")},
            "nothing sets the time scale",
        ),
        ({"fossils": EXTINCT, "turnover_prior": "beta(2, 2)"}, "--turnover-prior does not serve"),
        ({"fossils": EXTINCT, "species": 9}, "about living species"),
        ({"fossils": EXTINCT, "fossil_sampling": "oldest"}, "oldest cannot be used where"),
        ({"fossils": EXTINCT, "clock": "strict"}, "--clock needs --alignment"),
        ({"fossils": EXTINCT, **RATE}, "sets no time scale without"),
        ({"fossils": EXTINCT.replace("D,", "Dd,")}, "are not: Dd"),
        ({"fossils": ONE_TIP}, "--alignment is missing"),
        ({"fossils": ONE_TIP, **FIXED, "prior": "calibrations"}, "no branches of their own"),
        ({"fossils": BEDS, **FIXED}, "no tip of the tree is a fossil"),
        ({"fossils": BEDS, **PRIOR, "speciation_prior": "fixed(1)"}, "for a tree with no living"),
        ({"sites": 100}, "--fossils is missing.*--clock-rate-prior"),
        ({"sites": 100, **RATE, "alignment": FASTA}, "count the same sequences twice"),
        ({"sites": 100, **RATE, "model": "HKY"}, "--model needs --alignment"),
        ({"sites": 100, **RATE, "clock": "dpp"}, "has no one rate"),
        ({"sites": 100, **RATE, "tree": TREE.replace(":0.12", "")}, "no length on 1 .* above B"),
        ({"sites": 100, **RATE, "tree": TREE.replace(":0.12", ":-1")}, "a negative or infinite"),
        ({"sites": 100, "clock_rate_prior": "fixed(1e-8)"}, "root is younger than 99,900"),
        ({"sites": 100, "clock_rate_prior": "fixed(9)", "fossils": BEDS}, "root is older than 6"),
        ({"alignment": FASTA, "clock_rate_prior": "fixed(9)", "fossils": BEDS}, "older than 6"),
        ({"fossils": BEDS, **PRIOR, "same_age": "quarry"}, 'no column "quarry"'),
        ({"fossils": BEDS.replace("6,12", "9,12"), **PRIOR, "same_age": "site"}, "do not overlap"),
        ({"fossils": BEDS, **PRIOR, "same_age": "site", "fossil_sampling": "oldest"}, "never"),
        ({"tree": BRACED.replace("F)#1", "F)'#1 B(2,4)'"), **PRIOR}, "nodes that share one age"),
        ({"tree": "(((A,B)#1,C)#2,((D,E)#2,F)#1)'B(4,5)';", **PRIOR}, "contradict each other"),
        ({"tree": BRACED, **PRIOR, "bdparas": "1 1 0"}, "ρ must be above 0"),
        ({"tree": BRACED, **PRIOR, "bdparas": "1 1 0.1 0.5"}, "PAML's ψ"),
        ({"tree": BRACED, **PRIOR, "bdparas": "1 1"}, "write λ, μ and ρ"),
        ({"tree": BRACED, **PRIOR, "bdparas": "1 1 0.1", "rho": 0.5}, "--rho cannot be used"),
        ({"tree": BRACED.replace("'U(5)'", ""), **PRIOR, "bdparas": "1 1 1"}, "one of its own"),
        ({"tree": BRACED, **PRIOR, "prior": "mcmctree"}, "needs --bdparas"),
        ({"fossils": BEDS, **PRIOR, "bdparas": "1 1 0.1"}, "cannot be used with --prior fbd"),
    ],
)
def test_no_time_scale_or_two_that_conflict_is_refused_with_the_reason(keywords, message):
    with pytest.raises(fbdinfer.InputError, match=message) as caught:
        analyse(**keywords)
    assert len(caught.value.problems) == 1


def test_fewer_than_two_living_tips_are_fixed_and_the_record_ends_with_the_youngest():
    analysis = analyse(fossils=EXTINCT, shifts="100,375")
    assert [fossil.node for fossil in analysis.dataset.fossils] == [4, 5, 6, 7, 8]
    assert (analysis.settings.rho, analysis.dataset.youngest_age) == (0, 360)
    assert analysis.settings.shifts == (375,) and "shifts-after-the-record" in codes(analysis)
    assert analyse(fossils=EXTINCT, rho=1).settings.rho == 1
    assert "one-living-tip" in codes(analyse(fossils=EXTINCT.replace("E,385,385\n", "")))


def test_a_taxons_rows_are_its_numbered_tips_or_else_lie_on_its_branch():
    table = "taxon,stage\nA,Givetian\nA,Frasnian\nB,Frasnian\nB,Emsian\nC,Emsian\nZ,Emsian\n"
    analysis = analyse(tree="((A1,A2),(B,C));", fossils=table)
    places = {f.name: (f.node, f.placement) for f in analysis.dataset.fossils}
    assert places == {
        "A1": (3, "tip"),
        "A2": (4, "tip"),
        "B Frasnian": (5, "tip"),
        "B Emsian": (5, "stem"),
        "C": (6, "tip"),
    }
    assert codes(analysis) == {"numbered-specimens", "rows-not-in-the-tree"}


def test_a_total_group_reaches_above_the_extinct_tips_on_its_stem():
    table = "fossil,age,clade,placement\nC,9,,\nF,3,A B,total\nG,4,A B,stem\n"
    analysis = analyse(fossils=table, **FIXED)
    assert [fossil.node for fossil in analysis.dataset.fossils] == [6, 1, 2]
    assert "stem-cut-by-tips" in codes(analysis)


@pytest.mark.parametrize(
    ("keywords", "distances"),
    [
        ({}, {"AB": 0.22, "AE": 0.32, "CD": 0.44}),
        ({"outgroup": "B"}, {"AB": 0.22, "AE": 0.32, "CD": 0.44, "BC": 0.37}),
        ({"outgroup": "B", "drop_outgroup": True}, {"AE": 0.32, "CD": 0.44, "AC": 0.35}),
        ({"fossils": ONE_TIP}, {"AE": 0.32, "AC": 0.35}),
    ],
)
def test_branch_lengths_outlast_rooting_and_pruning(keywords, distances):
    dataset = analyse(sites=100, **RATE, **keywords).dataset
    tree, depths = dataset.tree, dataset.tree.depths(dataset.phylogram.lengths)
    for pair, distance in distances.items():
        ends = np.array([tree.tips.index(tip) for tip in pair])
        holds = (tree.tip_ranges[:, 0] <= ends.min()) & (ends.max() < tree.tip_ranges[:, 1])
        found = depths[ends + tree.internal_count].sum() - 2 * depths[holds].max()
        assert found == pytest.approx(distance)


def test_a_treepl_file_gives_the_sites_unless_there_is_an_alignment():
    file = "numsites = 1234\nmrca = R A E\nmin = R 10\nmax = R 20\n"
    analysis = analyse(calibrations=file)
    assert analysis.dataset.phylogram.sites == 1234 and not analysis.unused
    assert analyse(calibrations=file, sites=7).dataset.phylogram.sites == 7
    assert analyse(calibrations=file, alignment=FASTA).dataset.phylogram is None


@pytest.mark.parametrize("clock", ["strict", "lognormal"])
def test_a_fixed_rate_alone_sets_the_time_scale(clock):
    tree = "(((A:0.1,B:0.1):0.1,C:0.2):0.1,(D:0.05,E:0.05):0.25);"
    keywords = given(tree, sites=10**5, clock=clock, clock_rate_prior="fixed(0.01)", seed=1)
    result = fbdinfer.date(**keywords)
    assert result.converged and not result.warnings
    assert list(result.ages["median"]) == pytest.approx([30, 20, 10, 5], rel=0.02)


@pytest.mark.parametrize("options", [{}, {"bdparas": [1, 1, 0.1]}])
def test_marked_nodes_have_one_age_and_one_calibration(options):
    result = fbdinfer.date(**given(BRACED, **PRIOR, **options, seed=1))
    ages = result._samples.ages
    assert (ages[..., 1] == ages[..., 3]).all() and (ages[..., 2] == ages[..., 4]).all()
    assert list(result.fossils["min_age"]) == [0, 2, 2] and result.converged


@pytest.mark.parametrize(
    ("keywords", "is_warned"),
    [
        ({"tree": BRACED, "shared_ages": "none"}, False),
        ({"tree": "(((A,B)#1,C)#1,(D,E))'B(4,5)';"}, True),
        ({"tree": "((A,B)[&!color=#123456],(D,E)[&!color=#123456])'B(4,5)';"}, False),
        ({"tree": "(((A,B)#1,C),(D,E)#1);", "fossils": BEDS}, True),
    ],
)
def test_marks_that_cannot_be_copies_tie_nothing(keywords, is_warned):
    analysis = analyse(**keywords, **PRIOR)
    assert not analysis.dataset.shared_ages
    assert ("duplicated-nodes-not-linked" in codes(analysis)) == is_warned


@pytest.mark.parametrize("options", [{}, {"fossil_clades": "narrowest"}])
def test_a_bed_has_one_age_within_all_its_ranges_and_a_column(options):
    keywords = given(fossils=BEDS, **PRIOR, same_age="Site", root_max=50, seed=1, **options)
    result = fbdinfer.date(**keywords)
    result.write("out", report=False)
    bed, ages = (
        pd.read_csv("out/trace.log", sep="\t")["bed_age[Messel]"],
        result._samples.fossil_ages,
    )
    assert (
        6 < bed.min() < 6.1 and 8.9 < bed.max() < 9 and "bed-range-narrowed" in result.warning_codes
    )
    assert (ages[..., 0] == ages[..., 1]).all() and ages[..., 0].ravel() == pytest.approx(bed)


def heights_in(path, schema):
    tree = dendropy.Tree.get(path=path, schema=schema, preserve_underscores=True)
    return tree, {tip.taxon.label: tip.distance_from_root() for tip in tree.leaf_node_iter()}


def test_an_extinct_clade_is_dated_by_its_ages_alone_and_written_with_them():
    keywords = given(fossils=EXTINCT)
    files = ["--tree", keywords["tree"], "--fossils", keywords["fossils"], "--out", "out"]
    assert run("date", *files, "--max-iterations", "40") == 3
    assert run("date", *files, "--resume", "--figure-formats", "svg") == 0
    root = pd.read_csv("out/ages.tsv", sep="\t")["median"][0]
    fossils = pd.read_csv("out/fossils.tsv", sep="\t", index_col="fossil")
    assert 390 < root < 450 and set(fossils["placement"]) == {"tip"}
    tree, depths = heights_in("out/dated.tree", "nexus")
    assert depths == heights_in("out/dated.nwk", "newick")[1]
    assert depths == pytest.approx(dict(root - fossils["age"]), abs=1e-3)
    assert tree.find_node_with_taxon_label("B").annotations.get_value("age_range") == ["372", "380"]
    lengths = [
        each.find_node_with_taxon_label("C").edge_length
        for each in dendropy.TreeList.get(path="out/trees.nex", schema="nexus")
    ]
    assert np.mean(np.equal(lengths, 0)) == pytest.approx(
        fossils["sampled_ancestor"]["C"], abs=0.05
    )
    assert "Devonian" in Path("out/chronogram.svg").read_text()
    assert "Neogene" not in Path("out/chronogram.svg").read_text()

    page = Path("out/report.html").read_text()
    assert "taken to end at 360" in page and "clock_rate" not in page
    with pytest.raises(SystemExit):
        main(["report", "out"])
    assert Path("out/report.html").read_text() == page
    options = json.loads(Path("out/run.json").read_text())["options"]
    assert fbdinfer.date(**keywords | options | {"max_iterations": 5}).ages.shape[0] == 4


def test_ancient_sequences_date_a_tree_in_thousands_of_years():
    fbdsim(
        ["simulate", "--tips", "8", "--fossil-tips", "sequenced", "--omega", "0.2", "--out", "s"]
    )
    table = pd.read_csv("s/fossils.tsv", sep="\t")
    table.assign(age=(1000 * table["age"]).map("{:.1f} years".format)).to_csv(
        "ages.csv", index=False
    )
    result = fbdinfer.date(
        "s/tree.nwk", "s/alignment.fasta", "ages.csv", time_unit="ka", seed=1, **FIXED
    )
    truth = pd.read_csv("s/true_ages.tsv", sep="\t")["age"]
    assert result.converged and len(result.ages) == 7 + len(table)
    assert list(result.ages["median"]) == pytest.approx(list(truth), abs=0.15 * truth[0])


def test_the_brachiopods_are_read_from_their_files_as_they_are(shared_data):
    (tree,), folder = shared_data.glob("brachiopods/*.tre"), shared_data / "brachiopods"
    files = {
        "fossils": folder / "rode05_time.txt",
        "morphology": folder / "rode05_with_outgroup.nex",
    }
    analysis = prepare(*inputs_and_options({"tree": tree, **files}))
    assert (
        len(analysis.dataset.tip_rows) == 20
        and analysis.dataset.characters.states.any(axis=1).all()
    )
    assert codes(analysis) == {"numbered-specimens", "rows-not-in-the-tree"}


def test_lucas_braced_tree_keeps_all_its_calibrations(shared_data):
    (tree,) = shared_data.glob("luca/*allcb*")
    dataset = prepare(*inputs_and_options({"tree": tree, **PRIOR})).dataset
    assert (len(dataset.calibrations), len(dataset.counted_calibrations)) == (45, 14)


@pytest.mark.full
def test_the_salamanders_converge_from_treepls_files(shared_data):
    (tree,), (settings,) = (shared_data.glob(f"salamanders/{name}") for name in ("post*", "*conf"))
    assert fbdinfer.date(tree, None, calibrations=settings, seed=1, max_iterations=10_000).converged
