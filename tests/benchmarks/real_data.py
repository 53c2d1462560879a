"""Real data under a lognormal clock: the CPU time from the files to an ESS of 400.

Both programs read the same `alignment.phy` and `calibrated.tre`, in MCMCTree's unit of 100 Ma.
"""

import os
import re
import shutil
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from fbdinfer.io.alignments.sequences import IUPAC
from fbdinfer.io.options import Inputs, Options
from fbdinfer.io.resolve.load import load
from fbdinfer.model.sequences.matrices import parse_model
from fbdinfer.model.sequences.proteins import published_values
from tests.benchmarks import mcmctree, ours
from tests.benchmarks.measure import run

ESS = 400


def folder_of(name):
    """None if the data are not at hand."""
    parent = os.environ.get("FOSSILCLOCK_DATA")
    return Path(parent, name).resolve() if parent and Path(parent, name).is_dir() else None


def _apes(folder):
    text = (folder_of("apes") / "mtCDNApri.trees").read_text()
    (folder / "calibrated.tre").write_text(text[: text.index(";")] + "'U(1.0)';\n")
    shutil.copyfile(folder_of("apes") / "mtCDNApri123.txt", folder / "alignment.phy")


def _lemurs(alignment, folder):
    """MCMCTree cannot use the tree's point ages, so they become soft bounds of ±10%."""
    text = (folder_of("lemurs") / "MouseLemurs.trees").read_text()
    newick = re.sub(r"\$\d+|\s", "", text[text.index("(") : text.index(";")])
    newick = re.sub(
        r"@([\d.]+)", lambda at: f"'B({0.9 * float(at[1]):.4f},{1.1 * float(at[1]):.4f})'", newick
    )
    (folder / "calibrated.tre").write_text(f"35 1\n{newick}'B(0.8,1.2)';\n")
    shutil.copyfile(folder_of("lemurs") / alignment, folder / "alignment.phy")
    exchangeabilities, frequencies = published_values(parse_model("LG").matrix)
    numbers = np.append(exchangeabilities[np.tril_indices(20, -1)], frequencies)
    np.savetxt(folder / "lg.dat", numbers, fmt="%.9f")


def _turtles(folder):
    """One partition. A node's oldest fossil is its soft minimum; the root may be twice its own."""
    names = "treefile", "fasta", "fossils", "clades"
    tree, alignment, fossils, clades = (folder_of("turtles") / f"emydidae.{n}" for n in names)
    dataset = load(Inputs(tree, alignment, fossils, clades=clades), Options()).dataset
    tree, (partition,) = dataset.tree, dataset.partitions
    minima = np.zeros(len(tree.parents))
    for fossil in dataset.fossils:
        node = tree.parents[fossil.node] if fossil.may_lie_on_stem else fossil.node
        if node >= 0:
            minima[node] = max(minima[node], fossil.min_age / mcmctree.TIME_UNIT)
    texts = dict(enumerate((f"t{tip}" for tip in range(len(tree.tips))), tree.internal_count))
    for node in reversed(range(tree.internal_count)):
        below = minima[tree.children[node]].max()
        label = f"'L({minima[node]:.4f})'" if minima[node] > below else ""
        minima[node] = max(minima[node], below)
        label = label if node else f"'B({minima[0]:.4f},{2 * minima[0]:.4f})'"
        texts[node] = f"({','.join(texts[child] for child in tree.children[node])}){label}"
    (folder / "calibrated.tre").write_text(f"{len(tree.tips)} 1\n{texts[0]};\n")
    sites = np.repeat(partition.patterns, partition.weights.astype(int), axis=1).tolist()
    rows = [f"t{tip}  {''.join(IUPAC[code] for code in row)}\n" for tip, row in enumerate(sites)]
    (folder / "alignment.phy").write_text(f"{len(rows)} {len(sites[0])}\n" + "".join(rows))


@dataclass(frozen=True)
class RealData:
    label: str
    source: str  # its folder in FOSSILCLOCK_DATA
    write_files: Callable
    options: tuple  # fbdinfer's
    settings: dict  # the same for MCMCTree


_THREE_LOCI = ("--model", "HKY+G", "--clock-per-partition"), {"ndata": 3, "model": 4}
DATA = {
    "apes": RealData("apes", "apes", _apes, *_THREE_LOCI),
    "codons": RealData(
        "lemurs' codon positions", "lemurs", partial(_lemurs, "MouseLemurs123.nuc"), *_THREE_LOCI
    ),
    "proteins": RealData(
        "lemurs' proteins",
        "lemurs",
        partial(_lemurs, "MouseLemurs.aa"),
        ("--model", "LG+G"),
        {"seqtype": 2, "model": 2, "aaRatefile": "lg.dat"},
    ),
    "turtles": RealData("turtles", "turtles", _turtles, ("--model", "GTR+G"), {"model": 7}),
}


def _date(options, seed, folder, seconds, threads=1, setup=ours.INSTALLED):
    command = [
        *(ours.COMMAND, "date", *options, "--out", "out", "--no-report", "--overwrite"),
        *("--seed", seed, "--chains", ours.CHAINS, "--threads", threads, "--ess", ESS),
    ]
    date = partial(
        run, folder=folder, accept=(0, ours.NOT_CONVERGED), environment=setup.environment
    )
    date([*command, "--max-time", 0.01])  # compiles
    usage = date([*command, "--max-time", seconds])
    record = ours.record_of_run(folder, usage)
    return record | {"seconds_to_ess": usage.cpu_seconds if record["converged"] else None}


def with_fbdinfer(data, seed, folder, seconds):
    data.write_files(folder)
    files = "--tree", "calibrated.tre", "--alignment", "alignment.phy"
    return _date([*files, *data.options], seed, folder, seconds)


def with_mcmctree(data, seed, folder, seconds):
    """It cannot stop at an ESS, so its sampling time is scaled to one of 400, burn-in and all."""
    data.write_files(folder)
    settings = {"seqtype": 0, "clock": 2, "rgene_gamma": "2 4 1 1"} | data.settings
    record = mcmctree.run_both_steps(folder, seed, seconds, settings)
    sampling = record["cpu_seconds"] * ESS / record["ess"]
    return record | {"seconds_to_ess": record["hessian_seconds"] + sampling}


# For each folder in FOSSILCLOCK_DATA: its files as they are, and then the other options.
AS_THEY_ARE = {
    "ferns": (
        "--tree tree.nwk --alignment alignment.fasta.gz --fossils fossils.tsv "
        "--partitions partitions.txt",
        "--rho 0.033 --root-max 475",
    ),
    "bears-beast": (
        "--tree bearsTree_ext.MCC_summary.tree --alignment bears_cytb_fossils.nex "
        "--alignment bears_irbp_fossils.nex --fossils ages.tsv --morphology bears_morphology.nex",
        "",
    ),
    "sawflies": (
        "--tree tree.nwk --alignment hymfossil.nex --fossils ages.tsv --morphology hymfossil.nex",
        "--outgroup Orthoptera --prune --taxon-sampling diversified --rho 0.0005",
    ),
    "luca": (
        "--tree LUCAdup_246sp_allnoncb_calib_MCMCtree.tree --alignment LUCAdup_246sp_aln.phy.gz",
        "--time-unit Ga",
    ),
    "salamanders": (
        "--tree postReview_RAxML_bestTree_ML.pxrr.tre --calibrations salamander_timetree_conf",
        "",
    ),
    "brachiopods": ("--morphology rode05_with_outgroup.nex --fossils rode05_time.txt", ""),
}


def as_they_are(name, seed, folder, seconds, threads=2, setup=ours.INSTALLED):
    files, options = map(str.split, AS_THEY_ARE[name])
    files[1::2] = [folder_of(name) / file for file in files[1::2]]
    return _date([*files, *options], seed, folder, seconds, threads, setup)
