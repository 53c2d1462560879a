"""`fbdinfer.date`."""

from __future__ import annotations

import os
import time
from collections.abc import Sequence
from typing import TYPE_CHECKING

from fbdinfer._analysis import run
from fbdinfer._progress import progress_display
from fbdinfer.io.load import Inputs, load
from fbdinfer.io.options import Options

if TYPE_CHECKING:
    import dendropy
    import pandas as pd

    from fbdinfer._settings import Clock, Prior
    from fbdinfer.report.result import Result

_File = str | os.PathLike[str]


def date(
    tree: _File | dendropy.Tree,
    alignment: _File | dendropy.CharacterMatrix | None,
    fossils: _File | pd.DataFrame,
    *,
    clock: Clock = "lognormal",
    prior: Prior | None = None,
    rho: float = 1.0,
    root_max: float | None = None,
    root_prior: str | None = None,
    diversification_prior: str | None = None,
    turnover_prior: str | None = None,
    sampling_prior: str | None = None,
    clades: _File | pd.DataFrame | None = None,
    partitions: _File | None = None,
    outgroup: str | Sequence[str] | None = None,
    prior_only: bool = False,
    ess: int = 400,
    chains: int = 4,
    max_time: float | None = None,
    max_iterations: int | None = None,
    threads: int | None = None,
    seed: int | None = None,
    progress: bool = False,
) -> Result:
    """Estimate the ages of a tree's nodes from DNA and fossils.

    Nothing is printed, and nothing is written until `Result.write`. Look at `Result.converged`
    and `Result.warnings` before using the ages.

    Parameters
    ----------
    tree
        A rooted binary topology. Its branch lengths are ignored.
    alignment
        Aligned DNA, a sequence for each tip. May be None with `prior_only`.
    fossils
        A table with the columns fossil, age (or min_age and max_age), clade and placement, or
        DPPDiv's .cal file.
    clock, prior
        The model of rates and the tree prior. The prior is "fbd" unless `fossils` is a .cal file
        of node calibrations.
    rho
        The fraction of living species that was sampled.
    root_max
        An upper bound on the root's age.
    root_prior, diversification_prior, turnover_prior, sampling_prior
        Priors on the root's age, d, r and s, as text such as "lognormal(-4, 0.5)".
    clades, partitions
        A table of named clades; a NEXUS or RAxML file of site partitions.
    outgroup
        The tip or tips on which to root the tree.
    prior_only
        Leave out the sequences.
    ess, chains, max_time, max_iterations
        Run until each node age has this effective sample size over these chains, or until so many
        seconds, or iterations of each chain, have passed.
    threads, seed
        The same seed gives the same results, whatever the number of threads.
    progress
        Show a progress bar on standard error.

    Raises
    ------
    InputError
        Before any sampling, with every mistake found in `problems`.
    """
    cpu_start = time.process_time()
    options = Options(
        clock=clock,
        prior=prior,
        rho=rho,
        root_max=root_max,
        root_prior=root_prior,
        diversification_prior=diversification_prior,
        turnover_prior=turnover_prior,
        sampling_prior=sampling_prior,
        outgroup=outgroup,
        prior_only=prior_only,
        ess=ess,
        chains=chains,
        max_time=max_time,
        max_iterations=max_iterations,
        threads=threads,
        seed=seed,
    )
    analysis = load(Inputs(tree, alignment, fossils, clades, partitions), options)
    with progress_display(analysis.settings.ess, shown=progress) as on_progress:
        return run(analysis, cpu_start, on_progress)[0]
