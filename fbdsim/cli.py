"""The `fbdsim` command."""

import math
import sys
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Annotated, Literal, NoReturn

from cyclopts import App, CycloptsError, Parameter

MOST_TIPS = 5_000
MOST_BASES = 100_000_000
MOST_FOSSILS = 1_000_000
HIGHEST_TURNOVER = 0.99

app = App(
    name="fbdsim",
    help="Simulate trees, fossils and DNA under the fossilized birth-death process.",
    version=lambda: version("fossilclock"),
    result_action="return_value",
)


@app.command
def simulate(
    *,
    out: Path,
    tips: int = 25,
    turnover: float = 0.5,
    diversification: float = 0.0106,
    psi: float = 0.1,
    sites: int = 1000,
    omega: float = 0.1,
    placement: Literal["crown", "mrca"] = "crown",
    clock: Literal["strict", "lognormal"] = "strict",
    clock_spread: float | None = None,
    seed: int = 1,
    overwrite: Annotated[bool, Parameter(negative=())] = False,
) -> None:
    """Write tree.nwk, alignment.fasta and fossils.tsv for `fbdinfer date`, and the truth.

    The truth is in true_ages.tsv, true_tree.nwk and true_parameters.tsv.

    Parameters
    ----------
    out
        The folder to write to.
    tips
        The number of living species.
    turnover
        Extinction rate ÷ speciation rate.
    diversification
        Speciation rate − extinction rate.
    psi
        Fossils per lineage and unit of time.
    sites
        The length of the alignment.
    omega
        The fraction of all fossils that is found, at random.
    placement
        How each fossil is reported under its youngest ancestor in the living tree. `mrca` says
        that it is the youngest; `crown` does not, as in the paper.
    clock
        One substitution rate, or an independent one on each branch.
    clock_spread
        The standard deviation of the log rate under the lognormal clock; 0.3 unless given.
    seed
        The same seed gives the same files.
    overwrite
        Replace files of these names in the folder.
    """
    spread = (0.3 if clock == "lognormal" else 0.0) if clock_spread is None else clock_spread
    rules = {
        f"--tips must be from 2 to {MOST_TIPS:,}": 2 <= tips <= MOST_TIPS,
        f"--turnover must be from 0 to {HIGHEST_TURNOVER}": 0 <= turnover <= HIGHEST_TURNOVER,
        "--diversification must be from 1e-12 to 1e12": 1e-12 <= diversification <= 1e12,
        "--psi must be 0 or more": 0 <= psi < math.inf,
        "--sites must be 1 or more": sites >= 1,
        f"--tips × --sites must be at most {MOST_BASES:,}": tips * sites <= MOST_BASES,
        "--omega must be a fraction from 0 to 1, such as 0.1 for 10%": 0 <= omega <= 1,
        "--clock-spread needs --clock lognormal": clock == "lognormal" or clock_spread is None,
        "--clock-spread must be from 0 to 5": 0 <= spread <= 5,
        "--seed must be 0 or more": seed >= 0,
    }
    if problems := [f"{rule}." for rule, holds in rules.items() if not holds]:
        _refuse(*problems)

    import numpy as np

    from fbdsim import formats, recovery, sequences, substitution
    from fbdsim.fossils import simulate_fossils
    from fbdsim.trees import living_tree, simulate_tree

    # Separate streams, so that changing --psi or --sites leaves the other parts as they were.
    tree_rng, fossil_rng, sequence_rng = np.random.default_rng(seed).spawn(3)
    complete = simulate_tree(tips, turnover, diversification, tree_rng)
    tree = living_tree(complete)
    if psi * complete.length > MOST_FOSSILS:
        _refuse(
            f"--psi {psi:g} would put about {psi * complete.length:.3g} fossils on this tree, and "
            f"the limit is {MOST_FOSSILS:,}. Lower --psi or raise --diversification."
        )
    record = simulate_fossils(complete, psi, fossil_rng)
    found = recovery.first_fraction(recovery.recovery_order(record, fossil_rng), omega)
    model = substitution.draw_substitution_model(sequence_rng)
    root_height = sequences.draw_root_height(sequence_rng)
    lengths = sequences.clock_branch_lengths(tree, root_height, spread, sequence_rng)
    alignment = sequences.simulate_sequences(tree, lengths, model, sites, sequence_rng)
    parameters = [
        ("d", diversification),
        ("r", turnover),
        ("psi", psi * omega),  # of the fossils that were found, which is what an analysis sees
        ("clock_rate", root_height / tree.ages[0]),
        ("root_height", root_height),
        ("clock_spread", spread),
        *model.named_values(),
    ]
    files = {
        "tree.nwk": formats.newick(tree),
        "alignment.fasta": formats.fasta(alignment),
        "fossils.tsv": formats.fossil_table(tree, found, placement),
        "true_ages.tsv": formats.age_table(tree),
        "true_tree.nwk": formats.newick(tree, tree.durations),
        "true_parameters.tsv": formats.table(("parameter", "value"), parameters),
    }
    _write(out, files, overwrite)
    print(
        f"Wrote {tips} tips, {sites} sites and {len(found)} of {len(record)} fossils to {out}. "
        f"The root's age is {tree.ages[0]:.4g}."
    )
    if not found:
        print("No fossil was found, so nothing dates this tree. Raise --psi or --omega.")


def _write(folder: Path, files: dict[str, str], overwrite: bool) -> None:
    try:
        existing = [name for name in files if (folder / name).exists()]
        if existing and not overwrite:
            _refuse(
                f"{folder} already has {existing[0]}. Choose another --out, or add --overwrite."
            )
        folder.mkdir(parents=True, exist_ok=True)
        for name, text in files.items():
            (folder / f".{name}.partial").write_text(text, encoding="utf-8")
        for name in files:
            (folder / f".{name}.partial").replace(folder / name)
    except OSError as error:
        _refuse(f"Cannot write to {folder}: {error.strerror}.")


def _refuse(*problems: str) -> NoReturn:
    print(*problems, sep="\n", file=sys.stderr)
    raise SystemExit(2)


def main(arguments: Sequence[str] | None = None) -> None:
    try:
        app(arguments, exit_on_error=False, print_error=False)
    except CycloptsError as error:
        _refuse(str(error))
