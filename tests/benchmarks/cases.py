"""What is run, and the targets that the runs are held against."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from tests.benchmarks import lemurs, mcmctree, mrbayes, ours


@dataclass(frozen=True)
class Case:
    label: str
    design: str | None  # the data, from `data.DESIGNS`; None for the lemurs
    run: Callable  # (replicate, folder, seconds) → record; for real data, the replicate is a seed
    seconds: int  # the cap on one run
    needs: str | None = None  # a peer's command
    once: bool = False  # on the first replicate only, with the machine to itself


SECONDS = 20
# Runs end at their time cap rather than at this ESS, so that sampling outweighs start-up.
long_run = partial(ours.sample, ess=100_000)

CASES = {
    "mrbayes": Case("MrBayes, strict", "strict", mrbayes.sample, 75, "mb"),
    "mcmctree": Case("MCMCTree, strict", "strict", mcmctree.sample, 8, "mcmctree"),
    "mcmctree-default": Case(
        "MCMCTree, strict, default rate prior",
        "strict",
        partial(mcmctree.sample, iid_rates=False),
        10,
        "mcmctree",
    ),
    "mcmctree-lognormal": Case(
        "MCMCTree, lognormal", "relaxed", partial(mcmctree.sample, clock="lognormal"), 8, "mcmctree"
    ),
    "mcmctree-lognormal-default": Case(
        "MCMCTree, lognormal, default rate prior",
        "relaxed",
        partial(mcmctree.sample, clock="lognormal", iid_rates=False),
        10,
        "mcmctree",
    ),
    "strict": Case("fbdinfer, strict", "strict", long_run, SECONDS),
    "strict-default": Case("fbdinfer, strict, default --ess", "strict", ours.sample, SECONDS),
    "lognormal": Case(
        "fbdinfer, lognormal", "relaxed", partial(long_run, clock="lognormal"), SECONDS
    ),
    "lognormal-default": Case(
        "fbdinfer, lognormal, default --ess",
        "relaxed",
        partial(ours.sample, clock="lognormal"),
        SECONDS,
    ),
    "fossils": Case("fbdinfer, strict, 10 × the fossils", "fossils", long_run, SECONDS),
    "sites": Case("fbdinfer, strict, 10 × the sites", "sites", long_run, SECONDS),
    "fixed-scaled": Case(
        "fbdinfer, strict, fixed-scaled", "strict", partial(long_run, fixed_scaled=True), SECONDS
    ),
    "mcmctree-proteins": Case(
        "MCMCTree, lemurs' proteins", None, lemurs.with_mcmctree, 60, "mcmctree"
    ),
    "proteins": Case("fbdinfer, lemurs' proteins", None, lemurs.with_fbdinfer, 120),
    "one-thread": Case("fbdinfer, strict, one thread", "strict", long_run, SECONDS, once=True),
    "two-threads": Case(
        "fbdinfer, strict, two threads", "strict", partial(long_run, threads=2), SECONDS, once=True
    ),
    "help": Case("fbdinfer --help", "strict", ours.show_help, 0, once=True),
    "cached-start": Case("fbdinfer, cached start", "strict", ours.start, 0, once=True),
    "cold-start": Case(
        "fbdinfer, first run", "strict", partial(ours.start, cold=True), 0, once=True
    ),
    "large": Case(
        "fbdinfer, lognormal, 250 tips, two threads",
        "large",
        partial(ours.sample, clock="lognormal", threads=2),
        300,
        once=True,
    ),
}


@dataclass(frozen=True)
class Target:
    """A column of one case, or its ratio to that of another, over the replicates that both have."""

    label: str
    column: str
    case: str
    over: str | None = None
    unit: str = "×"
    must: str = ""
    aim: str = ""


def _speed(label, case, over, must="", aim=""):
    return Target(label, "ess_per_cpu_second", case, over, must=must, aim=aim)


TARGETS = (
    _speed("Strict clock, over MCMCTree", "strict", "mcmctree", "≥ 10", "≥ 40"),
    _speed("Lognormal clock, over MCMCTree", "lognormal", "mcmctree-lognormal", "≥ 10", "≥ 40"),
    _speed("Strict clock, over MCMCTree with its default rate prior", "strict", "mcmctree-default"),
    _speed(
        "Lognormal clock, over MCMCTree with its default rate prior",
        "lognormal",
        "mcmctree-lognormal-default",
    ),
    _speed("Strict clock, over MrBayes", "strict", "mrbayes", "≥ 1000"),
    _speed("Cost of an effective sample, 10 × the fossils", "strict", "fossils", "≤ 15", "≤ 8"),
    _speed("Cost of an effective sample, 10 × the sites", "strict", "sites", "≤ 10", "≤ 2"),
    _speed("Cost of an effective sample, fixed-scaled", "strict", "fixed-scaled", "≤ 5"),
    Target(
        "Lemurs' proteins, from files to an ESS of 400", "seconds_to_ess", "proteins", None, "s"
    ),
    Target(
        "The same for MCMCTree with its Hessian, over ours",
        "seconds_to_ess",
        "mcmctree-proteins",
        "proteins",
        must="≥ 1",
    ),
    Target("Two threads over one", "ess_per_wall_second", "two-threads", "one-thread"),
    Target("250 tips, to converge", "wall_seconds", "large", None, "s", "≤ 1800", "≤ 300"),
    Target("250 tips, peak memory", "peak_megabytes", "large", None, "MB", "≤ 2048"),
    Target("--help", "wall_seconds", "help", None, "s", "≤ 0.5"),
    Target("Shortest whole run, cached", "wall_seconds", "cached-start", None, "s", "≤ 3"),
    Target(
        "Shortest whole run, compiling", "wall_seconds", "cold-start", None, "s", "≤ 90", "≤ 30"
    ),
)
