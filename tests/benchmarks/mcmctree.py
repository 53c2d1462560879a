"""MCMCTree with its approximate likelihood. It has no FBD prior, so fossils are soft minima."""

import numpy as np

from tests.benchmarks.data import calibrations
from tests.benchmarks.measure import KILLED, complete_lines, run, sampling_record

TIME_UNIT = 100.0  # its priors and steps suit ages near 1


def _calibrated_tree(tree):
    minima = {node: age / TIME_UNIT for node, age in calibrations(tree).items()}

    def text(node):
        if node.is_leaf():
            return node.taxon.label
        clade = "(" + ",".join(text(child) for child in node.child_nodes()) + ")"
        if node is tree.seed_node:
            return f"{clade}'B({max(minima.values()):.6f},{1.5 * node.age / TIME_UNIT:.6f})'"
        return clade + (f"'L({minima[node]:.6f})'" if node in minima else "")

    return f"{len(tree.seed_node.tips)} 1\n{text(tree.seed_node)};\n"


def sample(replicate, folder, seconds, clock="strict", iid_rates=True):
    """With one locus, `iid_rates` leaves the prior as it is: that of our root height.

    Without it, which is the default in PAML 4.9j, the move that rescales the whole tree is never
    accepted, and the chain mixes tens of times more slowly.
    """
    tree, sequences = replicate.true_tree(), replicate.sequences()
    sites = len(next(iter(sequences.values())))
    rows = [f"{name}  {sequence}\n" for name, sequence in sequences.items()]
    (folder / "alignment.phy").write_text(f"{len(rows)} {sites}\n" + "".join(rows))
    (folder / "calibrated.tre").write_text(_calibrated_tree(tree))
    settings = {
        "seqtype": 0,
        "clock": {"strict": 1, "lognormal": 2}[clock],
        "model": 7,  # GTR
        "rgene_gamma": f"2 {4 * tree.seed_node.age / TIME_UNIT:.6f} 1 {int(iid_rates)}",
    }
    return run_both_steps(folder, replicate.seed, seconds, settings)


def run_both_steps(folder, seed, seconds, own_settings):
    """The Hessian and then the chain, for `alignment.phy` and `calibrated.tre` in the folder."""
    settings = {
        "seed": 2 * seed + 1,
        "seqfile": "alignment.phy",
        "treefile": "calibrated.tre",
        "outfile": "out.txt",
        "ndata": 1,
        **own_settings,
        "alpha": 1,
        "ncatG": 4,
        "cleandata": 0,
        "BDparas": "1 1 0.1",
        "sigma2_gamma": "1 10 1",
        "print": 1,
        "burnin": 2000,  # it tunes its steps here
        "sampfreq": 2,
        "nsample": 10_000_000,
    }

    def mcmctree(usedata, **options):
        lines = [f"{key} = {value}\n" for key, value in (settings | {"usedata": usedata}).items()]
        (folder / "mcmctree.ctl").write_text("".join(lines))
        return run(["mcmctree", "mcmctree.ctl"], folder, **options)

    hessian = mcmctree("3")
    (folder / "out.BV").replace(folder / "in.BV")
    # Stopping it at a CPU limit also spares it the cost of its summary.
    usage = mcmctree("2 in.BV", cpu_limit=seconds, accept=KILLED)
    header, *lines = complete_lines(folder / "mcmc.txt")
    columns = [i for i, name in enumerate(header.split()) if name.startswith("t_n")]
    ages = np.loadtxt(lines, usecols=columns, ndmin=2) * TIME_UNIT
    (folder / "mcmc.txt").unlink()
    return sampling_record(ages[None], usage) | {"hessian_seconds": hessian.cpu_seconds}
