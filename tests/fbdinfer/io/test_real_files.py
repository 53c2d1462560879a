"""Other people's files, as they saved them."""

import dendropy
import numpy as np
import pytest

import fbdinfer
from tests.fbdinfer.io.samples import clade_sets, contents, rows

ONE_FOSSIL = "fossil,age,clade\nf,1,root"


@pytest.mark.parametrize(
    ("name", "schema", "options"),
    [
        ("as-saved/primate-mtDNA.nex", "nexus", {}),
        ("as-saved/finch.nex", "nexus", {}),
        ("as-saved/dna.fasta", "fasta", {}),
        ("as-saved/photinus_CAD.fas", "fasta", {}),
        ("as-saved/horses.phy", "phylip", {"strict": True}),
        ("as-saved/bears.phy", "phylip", {}),
        ("dppdiv-example/test_seq.dat", "phylip", {}),
    ],
)
def test_alignments_agree_with_dendropy(read, shared_data, name, schema, options):
    text = (shared_data / name).read_text()
    text = text[text.index(">") :] if schema == "fasta" else text.partition("begin assumptions")[0]
    matrix = dendropy.DnaCharacterMatrix.get(data=text, schema=schema, **options)
    sequences = {taxon.label: str(sequence) for taxon, sequence in matrix.items()}
    first, *others = sequences
    tree = "(" * len(others) + first + "".join(f",{other})" for other in others)
    ours = read(tree=tree, alignment=shared_data / name, fossils=ONE_FOSSIL)
    theirs = read(tree=tree, alignment=rows(">{name}\n{bases}", sequences), fossils=ONE_FOSSIL)
    assert contents(ours.dataset) == contents(theirs.dataset)


@pytest.mark.parametrize(
    ("name", "outgroup", "tips"),
    [
        ("as-saved/RAxML_bipartitions.bears_final.txt", "Panthera_pardus", 9),
        ("as-saved/concatenated.bs.nex.treefile", "Acanthapomotis", 41),
        ("as-saved/bears_beast.tre", None, 8),
        ("as-saved/mtCDNApri.trees", None, 7),
        ("bears/bears_dosReis.tre", None, 10),
    ],
)
def test_trees(read, shared_data, name, outgroup, tips):
    given = {"alignment": None, "prior_only": True, "fossils": ONE_FOSSIL, "outgroup": outgroup}
    tree = read(tree=shared_data / name, **given).dataset.tree
    assert len(tree.tips) == tips
    assert outgroup is None or {outgroup} in [clade_sets(tree)[node] for node in tree.children[0]]


@pytest.mark.parametrize(
    ("role", "name", "cause"),
    [
        ("alignment", "rag1.fasta", "not aligned"),
        ("tree", "bears.nex.con.tre", "unrooted"),
        ("tree", "bears.nex.con.tre", "line 29: there is a polytomy"),
        ("fossils", "fbd_bears_taxa.tsv", 'line 1: there is no column "clade"'),
        ("fossils", "pbdb_pseudosuchia_head.csv", 'line 22: there is no column "clade"'),
        ("partitions", "primate-mtDNA.nex", "not a range within"),
    ],
)
def test_refusals_name_their_cause(problems, shared_data, role, name, cause):
    assert any(cause in problem for problem in problems(**{role: shared_data / "as-saved" / name}))


def test_a_paleobiology_database_download_needs_only_a_clade_column(read, shared_data):
    lines = (shared_data / "as-saved/pbdb_pseudosuchia_head.csv").read_text().splitlines()
    text = "\n".join([*lines[:21], f"clade,{lines[21]}", *(f"root,{row}" for row in lines[22:])])
    fossils = read(fossils=text).dataset.fossils
    assert len(fossils) == len(lines) - 22
    assert (fossils[0].min_age, fossils[0].max_age) == (208.5, 227)


def test_turtles(read, shared_data):
    folder = shared_data / "turtles"
    analysis = read(
        tree=folder / "emydidae.treefile",
        alignment=folder / "emydidae.fasta",
        fossils=folder / "emydidae.fossils",
        clades=folder / "emydidae.clades",
        partitions=folder / "emydidae_partition.nex",
    )
    dataset = analysis.dataset
    assert (len(dataset.tree.tips), len(dataset.partitions), len(dataset.fossils)) == (50, 15, 28)
    assert sum(np.sum(part.weights) for part in dataset.partitions) == 13_659
    assert sum(fossil.max_age == 0 for fossil in dataset.fossils) == 7
    assert sum((f.node, f.placement) == (0, "stem") for f in dataset.fossils) == 2
    assert analysis.notes == ()


@pytest.mark.parametrize(
    ("folder", "names", "fossils", "calibrations"),
    [
        ("bears", "tree.nwk alignment.nex fossils.tsv", 24, 0),
        ("bears", "tree.nwk alignment.nex fossil_ranges.tsv", 24, 0),
        ("dppdiv-example", "test_tre.phy test_seq.dat test_fos.cal", 27, 0),
        ("dppdiv-node-calibrations", "sample.tree sample.phy sample.cal", 0, 3),
    ],
)
def test_whole_analyses(read, shared_data, folder, names, fossils, calibrations):
    tree, alignment, table = (shared_data / folder / name for name in names.split())
    dataset = read(tree=tree, alignment=alignment, fossils=table).dataset
    assert (len(dataset.fossils), len(dataset.calibrations)) == (fossils, calibrations)


def beast_files(shared_data):
    folder = shared_data / "bears-beast"
    return {
        "tree": folder / "bearsTree.MCC_summary.tre",
        "alignment": [folder / "bears_cytb_fossils.nex", folder / "bears_irbp_fossils.nex"],
        "fossils": folder / "ages.tsv",
    }


def test_a_beast_tree_with_fossil_tips(read, shared_data):
    dataset = read(**beast_files(shared_data)).dataset
    assert (len(dataset.tree.tips), len(dataset.partitions), len(dataset.fossils)) == (8, 2, 14)
    clades = clade_sets(dataset.tree)
    places = {f.name.rpartition("_")[0]: (f.placement, clades[f.node]) for f in dataset.fossils}
    assert places["Parictis_montanus"] == ("stem", clades[0])
    assert places["Kretzoiarctos_beatrix"] == ("stem", {"Ailuropoda_melanoleuca_0"})
    assert places["Ursus_spelaeus"] == ("stem", {"Ursus_arctos_0"})


def test_crown_bears_agree_with_beast(shared_data):
    """BEAST's own summary of these data puts them at 13.3, within 11.3 to 15.7."""
    result = fbdinfer.date(**beast_files(shared_data), ess=100, threads=1, seed=1)
    assert 11.3 < result.ages["median"].iloc[0] < 15.7


def test_the_taxsets_of_beast_name_fossils(read, shared_data):
    files = beast_files(shared_data)
    table = "fossil,age,clade,placement\na,9,1_CrownBears,crown\nb,3,4_Ursinae,crown\n"
    table += "".join(
        f"{row.split()[0]},1\n" for row in files["fossils"].read_text().splitlines()[1:]
    )
    dataset = read(**files | {"fossils": table}, clades=files["alignment"][0]).dataset
    assert [len(clade_sets(dataset.tree)[f.node]) for f in dataset.fossils[:2]] == [8, 6]


def test_a_revbayes_tree_with_its_table(read, shared_data):
    not_in_tree = ("Parictis", "Ursus_abstrusus")
    lines = (shared_data / "as-saved/fbd_bears_taxa.tsv").read_text().splitlines()
    analysis = read(
        tree=shared_data / "as-saved/bears.mcc.tre",
        alignment="".join(f">{line.split()[0]}\nACGT\n" for line in lines[1:9]),
        fossils="\n".join(line for line in lines if not line.startswith(not_in_tree)),
    )
    assert (len(analysis.dataset.tree.tips), len(analysis.dataset.fossils)) == (8, 12)


def test_sawflies_need_only_pruning(read, problems, shared_data):
    names = {"tree": "tree.nwk", "alignment": "hymfossil.nex", "fossils": "fossils.tsv"}
    given = {role: shared_data / "sawflies" / name for role, name in names.items()}
    refusal = problems(**given, outgroup="Orthoptera")
    assert len(refusal) == 2 and all("--prune" in problem for problem in refusal)
    dataset = read(**given, outgroup="Orthoptera", prune=True).dataset
    assert (len(dataset.tree.tips), len(dataset.fossils)) == (67, 45)
    assert sum(part.weights.sum() for part in dataset.partitions) == 5096


@pytest.mark.parametrize(
    ("folder", "tree", "alignment", "tips", "partitions"),
    [
        ("apes", "mtCDNApri.trees", "mtCDNApri123.txt", 7, 3),
        ("lemurs", "MouseLemurs.trees", "MouseLemurs.nuc", 35, None),
        ("lemurs", "MouseLemurs.trees", "MouseLemurs123.nuc", 35, 3),
    ],
)
def test_the_examples_of_paml(read, shared_data, folder, tree, alignment, tips, partitions):
    files = {"tree": shared_data / folder / tree, "alignment": shared_data / folder / alignment}
    dataset = read(**files, fossils=ONE_FOSSIL).dataset
    assert len(dataset.tree.tips) == tips
    assert partitions in (None, len(dataset.partitions))
