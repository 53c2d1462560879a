"""Fossils and calibrations, checked against the tree prior that will use them."""

import math
from bisect import bisect_right
from collections import Counter
from dataclasses import replace

from fbdinfer.core import limits
from fbdinfer.core.dataset import Calibration, Dataset, Fossil, Tree
from fbdinfer.core.findings import Caution, Source, counted, listed, quoted
from fbdinfer.core.settings import FEW_FOSSILS, OLDEST_ROOT, Settings
from fbdinfer.io.calibrations.other_programs import default_rate
from fbdinfer.io.calibrations.rows import CalibrationRow, check_duplicates, check_order
from fbdinfer.io.fossils.fossil_table import FossilRow
from fbdinfer.io.resolve.shared_ages import Sets, with_copies
from fbdinfer.model.registry import TREE_PRIORS
from fbdinfer.model.stated_priors import (
    StatedPrior,
    age_prior,
    calibration_prior,
    clock_rate_prior,
    root_stem_fossils,
)

_ENOUGH_TO_CROWD = 10  # fewer fossils than this often share an age or a taxon by chance
_NARROW_INTERVAL = 0.01  # as a fraction of the oldest fossil's age


def checked_dataset(
    rows: list[FossilRow],
    calibrations: list[CalibrationRow],
    tree: Tree,
    settings: Settings,
    source: Source,
    shared_ages: Sets = (),
) -> Dataset:
    """The tree with what its prior takes. `source` is that of the fossils, if there are any."""
    if not TREE_PRIORS[settings.prior].samples_fossils:
        calibrations, rows = calibrations + oldest_as_calibrations(rows, tree, source), []
    calibrations = with_copies(calibrations, shared_ages)
    _warn_of_crowding([row for row in rows if row.fossil.max_age > 0], source)
    fossils = checked_fossils(rows, tree, settings, source)
    for calibration, own_source, line, _ in calibrations:
        _check_below_root(calibration.name, calibration.min_age, line, settings, own_source)
    check_duplicates(calibrations)
    if TREE_PRIORS[settings.prior].estimates_calibration_rates:
        if with_rate := next((row for row in calibrations if row.rate_given), None):
            with_rate.source.note(
                f"-m and -r are ignored, as --prior {settings.prior} samples the rates.",
                code="calibration-rates-ignored",
                option="--prior",
            )
        if calibrations and not any(row.calibration.is_from_fossil for row in calibrations):
            source.problem(
                f"--prior {settings.prior} would have no effect, as every calibration has its "
                "density given in full. Use --prior calibrations."
            )
    dataset = Dataset(
        tree,
        fossils=fossils,
        calibrations=tuple(r.calibration for r in calibrations),
        shared_ages=shared_ages,
    )
    check_order(calibrations, rows, source, tree)
    for row in calibrations if settings.root_prior and not root_stem_fossils(dataset) else ():
        if row.calibration.node == 0:
            _check_second_prior_on_root(row, age_prior(dataset, settings))
    return dataset


def checked_fossils(
    rows: list[FossilRow], tree: Tree, settings: Settings, source: Source
) -> tuple[Fossil, ...]:
    """The fossils of an FBD prior."""
    for fossil, line, _ in rows:
        _check_below_root(fossil.name, fossil.max_age, line, settings, source)
    if TREE_PRIORS[settings.prior].as_typeset:
        return tuple(_as_crown_fossil(row, tree, settings.prior, source) for row in rows)
    fossils = tuple(row.fossil for row in rows)
    if {"mrca", "total"} <= {fossil.placement for fossil in fossils}:
        from fbdinfer.core.regions import find_clashes

        for first, second in find_clashes(tree, fossils):
            source.problem(
                f"{quoted(fossils[second].name)} ({fossils[second].placement}) clashes with "
                f"{quoted(fossils[first].name)} ({fossils[first].placement}) on {source.unit} "
                f"{rows[first].line}: their regions overlap, but neither holds the other. "
                'Change "mrca" to "crown", or "total" to "stem" or "crown".',
                rows[second].line,
            )
    return fossils


def _check_second_prior_on_root(row: CalibrationRow, root_prior: StatedPrior) -> None:
    own = calibration_prior(row.calibration)
    if own.bounds[1] <= root_prior.bounds[0]:
        row.source.problem(
            f"the root's calibration, {own}, lies wholly below --root-prior, {root_prior}. "
            "Correct one.",
            row.line,
        )
    elif row.calibration.prior:
        advice = "If they rest on the same evidence, keep one."
        (low, open_end), (zero, high) = own.stated_bounds, root_prior.stated_bounds
        if open_end == math.inf and zero == 0 < low < high:
            advice = (
                "MCMCTree joins a minimum and its RootAge instead. To do so, write "
                f"'B({low:g}, {high:g})' on the root, and leave --root-prior out."
            )
        row.source.note(
            f"the root has both this calibration, {own}, and --root-prior, {root_prior}. The two "
            f"densities are multiplied. {advice}",
            row.line,
            code="two-priors-on-root",
            option="--root-prior",
        )


def oldest_as_calibrations(
    rows: list[FossilRow], tree: Tree, source: Source
) -> list[CalibrationRow]:
    """Each node's oldest fossil, as the minimum of an exponential density."""
    parents = tree.parents
    oldest: dict[int, FossilRow] = {}
    for row in rows:
        fossil = row.fossil
        # A fossil that may lie on a clade's stem shows only that the node above is older.
        node = int(parents[fossil.node]) if fossil.may_lie_on_stem else fossil.node
        if node < 0 or fossil.min_age < limits.LEAST_POSITIVE:
            why = "may lie on the root's stem" if node < 0 else "has a minimum age of 0"
            source.problem(
                f"{quoted(fossil.name)} {why}, so it calibrates no node. Remove the row, or use "
                "--prior fbd.",
                row.line,
            )
        elif node not in oldest or fossil.min_age > oldest[node].fossil.min_age:
            oldest[node] = row
    if len(oldest) < len(rows):
        source.note(
            f"a node calibration takes only the node's oldest fossil, so {len(oldest)} of the "
            f"{len(rows)} are used. --prior fbd uses them all.",
            code="only-oldest-fossils-used",
            option="--prior",
        )
    if ranged := [r.fossil.name for r in oldest.values() if r.fossil.max_age > r.fossil.min_age]:
        source.note(
            f"max_age is ignored for {listed(ranged, 3)}: a calibration takes only a fossil's "
            "min_age, and the node may be older than both. To bound the node, give --calibrations, "
            "or write a -U line in a .cal file.",
            code="max-age-ignored",
            option="--calibrations",
        )
    return [
        CalibrationRow(
            Calibration(fossil.name, node, fossil.min_age, rate=default_rate(fossil.min_age, node)),
            source,
            line,
        )
        for node, (fossil, line, _) in sorted(oldest.items(), key=lambda item: item[1].line)
    ]


def check_time_scale(
    dataset: Dataset, settings: Settings, source: Source, *, root_bounded: bool
) -> None:
    ages = [fossil.max_age for fossil in dataset.fossils if fossil.max_age > 0]
    calibrations = dataset.calibrations
    if clock_rate_prior(settings):
        return
    if calibrations and not (ages or settings.root_prior or any(c.min_age for c in calibrations)):
        source.note(
            "every calibration is only a maximum, so nothing keeps the ages from shrinking toward "
            "0, and they will depend on the prior on d. Add a minimum.",
            code="only-maxima",
            option="--calibrations",
        )
    if root_bounded:
        return
    has_proper_density = any(calibration_prior(each).is_proper for each in calibrations)
    if has_proper_density or len(ages) >= FEW_FOSSILS:
        noun = "calibration" if has_proper_density else "fossil"
        ages = [c.max_age or c.min_age for c in calibrations] if has_proper_density else ages
        if max(ages) > OLDEST_ROOT / 10:
            source.note(
                f"the oldest {noun} is near the default bound on the root's age, "
                f"{OLDEST_ROOT:,.0f}. Give the ages in millions of years, or give --root-max.",
                code="near-default-root-max",
                option="--root-max",
            )
    elif calibrations and not ages:
        source.problem(
            "every calibration is only a minimum, so the tree could be of any age above them. Add "
            "a maximum, or bound the root's age with --root-max or --root-prior."
        )
    elif not ages:
        source.problem(
            "there is no fossil older than 0, so nothing sets the time scale. Add fossils, or "
            "bound the root's age with --root-max or --root-prior."
        )
    else:
        text = (
            f"With only {counted(len(ages), 'fossil')} and no --root-max, the root's age has a "
            "heavy tail: trust medians, not means. Add fossils, or give --root-max."
        )
        source.findings.cautions.append(Caution("few-fossils", text, option="--root-max"))


def _warn_of_crowding(rows: list[FossilRow], source: Source) -> None:
    """Under one rate of fossil sampling, a glut of fossils makes the rest of the tree young."""
    if len(rows) < _ENOUGH_TO_CROWD:
        return
    taxon, of_taxon = Counter(row.taxon or row.fossil.name for row in rows).most_common(1)[0]
    ages = sorted((row.fossil.min_age + row.fossil.max_age) / 2 for row in rows)
    all_tips = all(row.fossil.placement == "tip" for row in rows)
    width = _NARROW_INTERVAL * (ages[-1] - all_tips * ages[0])
    within, first = max((bisect_right(ages, age + width) - i, i) for i, age in enumerate(ages))
    if 2 * of_taxon > len(rows):
        crowd = f"{of_taxon:,} of the {len(rows):,} fossils are of one taxon, {taxon}"
    elif 2 * within > len(rows):
        ends = " to ".join(dict.fromkeys(f"{ages[i]:.3g}" for i in (first, first + within - 1)))
        crowd = (
            f"{within:,} of the {len(rows):,} fossils lie in one narrow interval, at about {ends}"
        )
    else:
        return
    source.note(
        f"{crowd}. The model takes fossils to be found at one rate in all lineages and at all "
        "times, so this can make the nodes much too young. Keep one row for each taxon and "
        "interval, and compare the ages.",
        code="crowded-fossils",
        option="--fossils",
    )


def _check_below_root(
    name: str, age: float, line: int | None, settings: Settings, source: Source
) -> None:
    prior = settings.root_prior and StatedPrior("", settings.root_prior)
    if age >= settings.root_max:
        default = "the default " if settings.root_max == OLDEST_ROOT else ""
        option, bound = f"{default}--root-max", settings.root_max
    elif prior and age >= prior.bounds[1]:
        option, bound = "the upper end of --root-prior", prior.bounds[1]
    else:
        return
    source.problem(
        f"{quoted(name)} at {age:g} is {'older than' if age > bound else 'as old as'} {option}, "
        f"{bound:g}. Raise that bound, or check the age and its unit.",
        line,
    )


def _as_crown_fossil(row: FossilRow, tree: Tree, prior: str, source: Source) -> Fossil:
    fossil = row.fossil
    if fossil.placement == "mrca" and (tree.children[fossil.node] >= tree.internal_count).all():
        fossil = replace(fossil, placement="crown")  # the same two branches
    if fossil.placement != "crown" or fossil.max_age == 0:
        what = "has age 0" if fossil.max_age == 0 else f"has the placement {fossil.placement}"
        source.problem(
            f"{quoted(fossil.name)} {what}, but --prior {prior} takes only crown fossils older "
            "than 0. Change the row, or use --prior fbd.",
            row.line,
        )
    return fossil
