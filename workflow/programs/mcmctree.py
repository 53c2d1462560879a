"""Date a tree with PAML's MCMCTree. The reasons for its settings are in docs/evidence/peers.md."""

import re
import subprocess
import sys
from argparse import Namespace
from pathlib import Path

from workflow.programs.chains import Chain, failure, lines_written, main
from workflow.programs.inputs import Inputs, Node

CLOCKS = {"strict": 1, "lognormal": 2, "autocorrelated": 3}
COMMAND = ["mcmctree", "mcmctree.ctl"]


def calibrated_tree(inputs: Inputs, root_max: float) -> str:
    def text(node: Node) -> str:
        if not node.children:
            return node.tips[0]
        clade = f"({','.join(map(text, node.children))})"
        minimum = node.least_age() / inputs.time_unit
        is_implied = node.least_age() == max(child.least_age() for child in node.children)
        if node is inputs.root:
            maximum = root_max / inputs.time_unit
            bounds = f"U({maximum:.9f})" if is_implied else f"B({minimum:.9f},{maximum:.9f})"
            return f"{clade}'{bounds}'"
        return clade if is_implied else f"{clade}'L({minimum:.9f})'"

    return f"{len(inputs.root.tips)} 1\n{text(inputs.root)};\n"


def write_control(inputs: Inputs, options: Namespace, folder: Path, seed: int, data: str) -> None:
    settings = {
        "seed": seed,
        "seqfile": "../alignment.phy",
        "treefile": "../calibrated.tre",
        "outfile": "out.txt",
        "ndata": 1,
        "seqtype": 0,
        "usedata": data,
        "cleandata": 0,
        "model": 7,  # GTR
        "alpha": 1,  # where the estimate of the gamma shape starts
        "ncatG": 4,
        "clock": CLOCKS[options.clock],
        "BDparas": "1 1 0.1",
        # With one locus the last 1 leaves the prior as it is, but the chain mixes much faster.
        "rgene_gamma": f"2 {2 / inputs.rate:.6f} 1 1",
        "sigma2_gamma": "1 10 1",
        "print": 1,
        "burnin": 2000,  # it tunes its steps here
        "sampfreq": 10,
        "nsample": 100_000_000,
    }
    (folder / "mcmctree.ctl").write_text("".join(f"{k} = {v}\n" for k, v in settings.items()))


def prepare(inputs: Inputs, options: Namespace) -> str:
    """Have baseml estimate the branch lengths and their Hessian, and return PAML's version."""
    rows = [f"{tip}  {sequence}\n" for tip, sequence in inputs.sequences.items()]
    sites = len(inputs.sequences["t1"])
    (options.out / "alignment.phy").write_text(f"{len(rows)} {sites}\n" + "".join(rows))
    (options.out / "calibrated.tre").write_text(calibrated_tree(inputs, options.root_max))
    folder = options.out / "hessian"
    folder.mkdir()
    write_control(inputs, options, folder, options.seed, "3")
    with (folder / "log.txt").open("w") as log:
        done = subprocess.run(COMMAND, cwd=folder, stdin=subprocess.DEVNULL, stdout=log, stderr=log)
    version = re.search(r"paml version ([^\s,]+)", (folder / "log.txt").read_text())
    if done.returncode or not version or "Hessian" not in (folder / "out.BV").read_text():
        raise failure("mcmctree", folder)
    return f"MCMCTree {version[1]}"


def chain(inputs: Inputs, options: Namespace, folder: Path, seed: int) -> Chain:
    write_control(inputs, options, folder, seed, "2 ../hessian/out.BV")
    lines = lines_written(COMMAND, folder, "mcmc.txt")
    columns = [i for i, name in enumerate(next(lines).split()) if name.startswith("t_n")]
    for line in lines:
        values = line.split()
        yield [float(values[column]) for column in columns]


if __name__ == "__main__":
    sys.exit(main("mcmctree", prepare, chain))
