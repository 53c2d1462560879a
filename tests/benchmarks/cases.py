"""What is run, and the targets that the runs are held against."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from tests.benchmarks import iteration, mcmctree, morphology, mrbayes, ours, real_data


@dataclass(frozen=True)
class Case:
    label: str
    design: str | None  # the data, from `data.DESIGNS`; None for real data
    run: Callable  # (replicate, folder, seconds) → record; for real data, the replicate is a seed
    seconds: int  # the cap on one run
    needs: str | None = None  # a peer's command
    once: bool = False  # on the first replicate only, with the machine to itself
    alone: bool = False  # on every replicate, with the machine to itself
    real_data: str | None = None  # a folder in FOSSILCLOCK_DATA
    on_request: bool = False  # too long to be run unless it is named

    @property
    def shares_machine(self):
        return not (self.once or self.alone)

    @property
    def options(self):
        return getattr(self.run, "keywords", {})

    @property
    def runs_to_its_cap(self):
        return self.options.get("ess") == LONG_ESS or self.run is morphology.with_fbdinfer


SECONDS = 20
# Runs end at their time cap rather than at this ESS, so that sampling outweighs start-up.
LONG_ESS = 100_000
long_run = partial(ours.sample, ess=LONG_ESS)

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
    **{
        f"shifts-{vary}": Case(
            f"fbdinfer, strict, ten intervals, --vary {vary}",
            "strict",
            partial(long_run, vary=vary),
            SECONDS,
        )
        for vary in ("sampling", "all")
    },
    "mcmctree-lognormal-on-strict": Case(
        "MCMCTree, lognormal, strict data",
        "strict",
        partial(mcmctree.sample, clock="lognormal"),
        8,
        "mcmctree",
    ),
    "lognormal-on-strict": Case(
        "fbdinfer, lognormal, strict data", "strict", partial(long_run, clock="lognormal"), SECONDS
    ),
    **{
        f"partitions-{count}": Case(
            f"fbdinfer, lognormal, {count:,} partitions, default --ess",
            f"partitions-{count}",
            partial(ours.sample, clock="lognormal"),
            120 if count < 1000 else 1800,
            once=count == 1000,
            on_request=count == 1000,
        )
        for count in (10, 100, 1000)
    },
    "mrbayes-characters": Case(
        "MrBayes, with 200 characters", "characters", morphology.with_mrbayes, 150, "mb"
    ),
    "characters": Case("fbdinfer, with 200 characters", "characters", morphology.with_fbdinfer, 30),
    "one-thread": Case("fbdinfer, strict, one thread", "strict", long_run, SECONDS, once=True),
    "two-threads": Case(
        "fbdinfer, strict, two threads", "strict", partial(long_run, threads=2), SECONDS, once=True
    ),
    "paper": Case(
        "the paper's study, 10 of its 100 replicates",
        None,
        partial(ours.study, replicates=10),
        0,
        once=True,
        on_request=True,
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
    **{
        f"tips-{tips}": Case(
            f"fbdinfer, lognormal, {tips:,} tips, two threads",
            f"tips-{tips}",
            partial(ours.sample, clock="lognormal", threads=2),
            seconds,
            alone=True,
            on_request=True,
        )
        for tips, seconds in [(1000, 600), (5000, 3600)]
    },
    **{
        name: Case(
            f"fbdinfer, {name}, two threads",
            None,
            partial(real_data.as_they_are, name, threads=2),
            1200,
            alone=True,
            real_data=name,
            on_request=True,
        )
        for name in real_data.AS_THEY_ARE
    },
    "ferns-one-thread": Case(
        "fbdinfer, ferns, one thread",
        None,
        partial(real_data.as_they_are, "ferns", threads=1),
        1200,
        alone=True,
        real_data="ferns",
        on_request=True,
    ),
    **{
        f"tips-{tips}{suffix}": Case(
            f"fbdinfer, lognormal, {tips} tips, {words}",
            f"tips-{tips}",
            partial(ours.sample, clock="lognormal", threads=threads),
            600,
            once=True,
            on_request=True,
        )
        for tips in (400, 500)
        for threads, suffix, words in [(1, "-one-thread", "one thread"), (2, "", "two threads")]
    },
    **{
        f"{clock}-5000": Case(
            f"fbdinfer, {clock}, strict data, to an ESS of 5,000",
            "strict",
            partial(ours.sample, clock=clock, ess=5000),
            SECONDS,
        )
        for clock in ("strict", "lognormal")
    },
    **{
        design: Case(f"fbdinfer, an iteration, {design}", design, iteration.cost, 3, once=True)
        for design in ("fossils-500", "fossils-5000")
    },
    **{
        design: Case(
            f"fbdinfer, lognormal, {' '.join(model)}, default --ess",
            design,
            partial(ours.sample, clock="lognormal", model=model),
            60,
        )
        for design, model in {
            "narrowest": ("--fossil-clades", "narrowest"),
            "oldest": ("--fossil-sampling", "oldest"),
            "extinct-tips": ("--fossil-tips", "fixed"),
        }.items()
    },
}
for name, data in real_data.DATA.items():
    real = partial(Case, design=None, real_data=data.source, on_request=True)
    CASES[name] = real(
        f"fbdinfer, {data.label}", run=partial(real_data.with_fbdinfer, data), seconds=300
    )
    CASES[f"mcmctree-{name}"] = real(
        f"MCMCTree, {data.label}",
        run=partial(real_data.with_mcmctree, data),
        seconds=10 if name == "apes" else 60,
        needs="mcmctree",
    )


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
    _speed("Strict clock, over MCMCTree", "strict", "mcmctree", "≥ 3", "≥ 10"),
    _speed("Lognormal clock, over MCMCTree", "lognormal", "mcmctree-lognormal", "≥ 20", "≥ 40"),
    _speed(
        "The same, on data simulated under a strict clock",
        "lognormal-on-strict",
        "mcmctree-lognormal-on-strict",
        "≥ 10",
        "≥ 40",
    ),
    _speed("Strict clock, over MCMCTree with its default rate prior", "strict", "mcmctree-default"),
    _speed(
        "Lognormal clock, over MCMCTree with its default rate prior",
        "lognormal",
        "mcmctree-lognormal-default",
    ),
    _speed("Strict clock, over MrBayes", "strict", "mrbayes", "≥ 1000"),
    _speed("With characters, over MrBayes", "characters", "mrbayes-characters", "≥ 100"),
    _speed("Cost of an effective sample, 10 × the fossils", "strict", "fossils", "≤ 15", "≤ 8"),
    _speed("Cost of an effective sample, 10 × the sites", "strict", "sites", "≤ 10", "≤ 2"),
    _speed("Cost of an effective sample, ten intervals", "strict", "shifts-sampling", "≤ 2"),
    _speed("The same, with --vary all", "strict", "shifts-all"),
    _speed("Cost of an effective sample, fixed-scaled", "strict", "fixed-scaled", "≤ 5"),
    _speed(
        "Cost of an effective sample, 100 partitions over 10",
        "partitions-10",
        "partitions-100",
        "≤ 10",
        "≤ 3",
    ),
    *(
        target
        for name, data in real_data.DATA.items()
        for target in (
            Target(f"From files to an ESS of 400: {data.label}", "seconds_to_ess", name, None, "s"),
            Target(
                f"MCMCTree with its Hessian, over that: {data.label}",
                "seconds_to_ess",
                f"mcmctree-{name}",
                name,
                must="≥ 0.667" if name == "apes" else "≥ 1",
            ),
        )
    ),
    Target("Two threads over one", "ess_per_wall_second", "two-threads", "one-thread"),
    _speed("To an ESS of 5,000, strict, over MCMCTree", "strict-5000", "mcmctree", "≥ 4", "≥ 10"),
    _speed("The same, lognormal", "lognormal-5000", "mcmctree-lognormal-on-strict", "≥ 10", "≥ 40"),
    *(
        Target(f"Two threads over one: {n}", "wall_seconds", f"{n}-one-thread", n, must="≥ 1.7")
        for n in ("tips-400", "tips-500", "ferns")
    ),
    Target(
        "Cost of an iteration, 5,000 fossils over 500",
        "iteration_seconds",
        "fossils-5000",
        "fossils-500",
        must="≤ 15",
        aim="≤ 10",
    ),
    Target("A tenth of the paper's study", "cpu_seconds", "paper", None, "s"),
    Target("LUCA, to converge", "wall_seconds", "luca", None, "s", "≤ 600", "≤ 120"),
    Target("Salamanders, to converge", "wall_seconds", "salamanders", None, "s", "≤ 300"),
    Target("Brachiopods, with no tree", "wall_seconds", "brachiopods", None, "s", "≤ 120"),
    Target("250 tips, to converge", "wall_seconds", "large", None, "s", "≤ 1800", "≤ 300"),
    Target("250 tips, peak memory", "peak_megabytes", "large", None, "MB", "≤ 2048"),
    Target("1,000 partitions, to converge", "cpu_seconds", "partitions-1000", None, "s"),
    Target("Bears with characters, to converge", "wall_seconds", "bears-beast", None, "s", "≤ 60"),
    Target("Sawflies, to converge", "wall_seconds", "sawflies", None, "s", "≤ 1200", "≤ 300"),
    Target("Ferns, to converge", "wall_seconds", "ferns", None, "s", "≤ 600", "≤ 120"),
    Target("1,000 tips, to converge", "wall_seconds", "tips-1000", None, "s", "≤ 120", "≤ 45"),
    Target("1,000 tips, peak memory", "peak_megabytes", "tips-1000", None, "MB", "≤ 2048"),
    Target("5,000 tips, to converge", "wall_seconds", "tips-5000", None, "s", "≤ 2700", "≤ 600"),
    Target("--help", "wall_seconds", "help", None, "s", "≤ 0.5"),
    Target("Shortest whole run, cached", "wall_seconds", "cached-start", None, "s", "≤ 3"),
    Target(
        "Shortest whole run, compiling", "wall_seconds", "cold-start", None, "s", "≤ 90", "≤ 30"
    ),
)
