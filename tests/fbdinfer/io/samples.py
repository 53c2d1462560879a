"""One small data set, spelt cleanly, and the means to compare other spellings with it."""

TREE = "(Canis_lupus,(Phoca_largha,(Ailuropoda_melanoleuca,(Ursus_arctos,Ursus_maritimus))));\n"
SEQUENCES = {
    "Canis_lupus": "ACGTACGTACGTAAGGCCTT",
    "Phoca_largha": "ACGTACGAACGTAAGGCC--",
    "Ailuropoda_melanoleuca": "ACGTTCGAACGTARGGCCTT",
    "Ursus_arctos": "ACCTTCGAACGTAAGGCNTT",
    "Ursus_maritimus": "ACCTTCGAACGAAAGGCCTT",
}
FOSSILS = """\
fossil\tmin_age\tmax_age\tclade\tplacement
Hesperocyon gregarius\t37.2\t40\troot\tcrown
Enaliarctos tedfordi\t25\t28\tPhoca_largha\tstem
Kretzoiarctos béatrix\t11.2\t11.8\tAiluropoda_melanoleuca,Ursus_arctos\ttotal
Ursus spelaeus\t0.027\t1.125\tUrsus_arctos,Ursus_maritimus\tcrown
"""


def rows(template, sequences=SEQUENCES, start=0, stop=None):
    """A line for each sequence, from a template with {name}, {spaced} and {bases}."""
    return "".join(
        template.format(name=name, spaced=name.replace("_", " "), bases=bases[start:stop]) + "\n"
        for name, bases in sequences.items()
    )


def nexus_data(matrix, settings="", after=""):
    return (
        "#NEXUS\nbegin data;\ndimensions ntax=5 nchar=20;\n"
        f"format datatype=dna {settings};\nmatrix\n{matrix};\nend;\n{after}"
    )


FASTA = rows(">{name}\n{bases}")


def contents(dataset):
    """Everything in a Dataset, as values that compare with ==."""
    return (
        dataset.tree.tips,
        dataset.tree.children.tolist(),
        [(p.name, p.patterns.tolist(), p.weights.tolist()) for p in dataset.partitions],
        dataset.fossils,
        dataset.calibrations,
    )


def clade_sets(tree):
    return [frozenset(tree.tips[start:stop]) for start, stop in tree.tip_ranges]


def short_fasta(names):
    return "".join(f">{name}\nACGT\n" for name in names)


def placements(dataset):
    """Each fossil's place, as in "stem AB", for trees whose tips are single letters."""
    clades = clade_sets(dataset.tree)
    return {f.name: f"{f.placement} {''.join(sorted(clades[f.node]))}" for f in dataset.fossils}
