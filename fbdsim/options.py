"""The options of `fbdsim simulate`, and the rules that they must keep."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, get_args, get_origin, get_type_hints

from cyclopts import Parameter

from fbdsim.intervals import ByInterval

if TYPE_CHECKING:
    from fbdsim.tree_file import GivenTree

MOST_TIPS = 5_000
MOST_SPECIES = 100_000
MOST_BASES = 100_000_000
MOST_FOSSILS = 1_000_000
MOST_EVENTS = 1_000_000  # speciations and extinctions
MOST_PARTITIONS = 1_000
MOST_CHARACTERS = 10_000
HIGHEST_TURNOVER = 0.99
MODELS = ("GTR", "LG", "WAG", "JTT", "Dayhoff", "mtREV", "mtMam")

_SPELLINGS = {name.upper() + suffix: name for name in MODELS for suffix in ("", "+G", "+G4")}

_RATES = ("speciation", "extinction", "psi", "omega")
_NUMBER_LISTS = (*_RATES, "shifts", "stages")

# The options that each stage reads. `options_read` adds --shifts, and --tips of exemplars.
_STAGES = {
    "tree": "tips tree rho species turnover diversification speciation extinction",
    "record": "psi preservation_variance",
    "sequences": "sites model partitions clock clock_spread clock_per_partition clock_rate "
    "clock_rate_spread",
    "sample": "omega old_fossils young_fossils oldest_only placement "
    "recovery stratum taxa calibration_fossils age_range stages ages wrong_clades wrong_ages "
    "age_error named_nodes recognition crowns fossil_tips extinct "
    "characters states character_spread scored missing",
}
_UNLESS_GIVEN = {
    "turnover": 0.5,
    "diversification": 0.0106,
    "clock_spread": 0.3,
    "states": 2,
    "character_spread": 0.2,
    "scored": 1,
    "missing": 0,
    "rho": 1,
    "wrong_ages": 0,
}

Flag = Annotated[bool, Parameter(negative=())]


class Refusal(ValueError):
    """Options that cannot be simulated. Each argument is a sentence for the user."""


class _DefaultText(str):
    """A default that can be told from the same value given by the user."""


class _DefaultCount(int):
    """The same for a whole number."""


@dataclass(frozen=True, kw_only=True)
class Options:
    """What to simulate.

    Parameters
    ----------
    tips
        The number of living species in the tree.
    tree
        Keep this dated tree of living species, from a Newick or NEXUS file, and simulate its lost
        lineages, fossils and sequences.
    rho
        With --tree: the fraction of the clade's living species that it has; 1 unless given.
    turnover
        Extinction rate ÷ speciation rate; 0.5 unless given.
    diversification
        Speciation rate − extinction rate; 0.0106 unless given, or what suits a --tree.
    shifts
        Ages at which rates change, youngest first, such as 20,60. Then --speciation, --extinction,
        --psi and --omega each take one value, or one for each interval, youngest first.
    speciation
        The speciation rate λ. With --extinction, it replaces --turnover and --diversification.
    extinction
        The extinction rate μ.
    psi
        Fossils per lineage and unit of time.
    omega
        The fraction of all fossils that is found, at random. By interval, each fossil's chance.
        With --stratum, it is 1 unless given.
    recovery
        Find fossils at random, or in proportion to a preservation rate that evolves on the tree.
    preservation_variance
        The variance that the log of a lineage's preservation rate gains in unit time.
    stratum
        Find only the fossils near 3/4 (S1), 1/2 (S2) or 1/4 (S3) of the root's age, or half of
        those of S1 and of S3.
    taxa
        Keep all species; or the 56% that span the oldest nodes; or all but those of one clade near
        the root, which keeps one.
    species
        Grow a clade of this many living species, and keep one from each of its --tips oldest
        lineages, with the fossils that are older than the cut across those lineages.
    old_fossils
        With --species: keep only this many of the fossils that are older than the cut.
    young_fossils
        With --species: add this many fossils that are younger than the cut.
    oldest_only
        Report only the oldest fossil of each node.
    calibration_fossils
        Report only the oldest fossil of each node, and none where a descendant node has an older.
    named_nodes
        The fraction of the nodes below the root that have a name. Each fossil is reported under
        the narrowest named crown in which it is recognised.
    recognition
        The chance that a fossil is recognised in each named crown that holds it.
    crowns
        Report only the oldest fossil of each of this many random crowns that have one.
    fossil_tips
        Put the fossils in the tree as tips, without or with sequences, for `--fossil-tips fixed`.
    extinct
        With --fossil-tips: leave out the living species, and let the record end at this age.
    age_range
        Each age is known only to a range of this width, which holds it at a uniform place.
    stages
        Each age is known only to its stage. Give one width, or the boundaries, such as 5,23,34,56.
        Beyond the last boundary, the last width repeats.
    ages
        With --age-range or --stages: report the range, its midpoint, or the age within it.
    wrong_clades
        The fraction of the fossils that is given to a neighbouring clade that does not hold them.
    wrong_ages
        The fraction of the fossils whose age is wrong, by a lognormal factor.
    age_error
        With --wrong-ages: the standard deviation of that factor's log.
    placement
        How each fossil is reported under its youngest ancestor in the living tree. `mrca` says
        that it is the youngest; `crown` does not, as in the paper. `root` says only that the fossil
        is in the crown of the root.
    sites
        The length of the whole alignment.
    model
        GTR for DNA; LG, WAG, JTT, Dayhoff, mtREV or mtMam for proteins. All have gamma rates. A
        list such as GTR,LG gives a partition for each.
    partitions
        Share the sites evenly among this many partitions, each with its own mean rate.
    clock
        One substitution rate, or an independent one on each branch.
    clock_spread
        The standard deviation of the log rate under the lognormal clock; 0.3 unless given.
    clock_per_partition
        Draw the branches' rates anew for each partition.
    clock_rate
        The median of a lognormal prior, from which the mean substitution rate is drawn. Without
        it, the root's height is drawn.
    clock_rate_spread
        With --clock-rate: the standard deviation of the log under that prior; 0 unless given.
    characters
        Also evolve this many discrete characters along the complete tree, for the living species
        and the fossils. Each varies among them.
    states
        The number of states of each character; 2 unless given.
    character_spread
        The white-noise clock of the characters: the coefficient of variation of the change along a
        lineage as old as the root; 0.2 unless given. 0 is the strict clock.
    scored
        The fraction of the fossils that have characters; 1 unless given.
    missing
        The chance that a scored fossil lacks a character; 0 unless given.
    seed
        The same seed gives the same files.
    """

    tips: int = _DefaultCount(25)
    tree: str | None = None
    rho: float | None = None
    turnover: float | None = None
    diversification: float | None = None
    shifts: str | None = None
    speciation: str | None = None
    extinction: str | None = None
    psi: str = "0.1"
    omega: str = _DefaultText("0.1")
    recovery: Literal["random", "preservation"] = "random"
    preservation_variance: float = 0.005
    stratum: Literal["S1", "S2", "S3", "S1+S3"] | None = None
    taxa: Literal["all", "deep-nodes", "outgroup"] = "all"
    species: int | None = None
    old_fossils: int | None = None
    young_fossils: int = 0
    oldest_only: Flag = False
    calibration_fossils: Flag = False
    named_nodes: float = 1.0
    recognition: float = 1.0
    crowns: int | None = None
    fossil_tips: Literal["none", "unsequenced", "sequenced"] = "none"
    extinct: float | None = None
    age_range: float | None = None
    stages: str | None = None
    ages: Literal["range", "midpoint", "true"] = "range"
    wrong_clades: float = 0.0
    wrong_ages: float | None = None
    age_error: float | None = None
    placement: Literal["crown", "mrca", "root"] = "crown"
    sites: int = 1000
    model: str = "GTR"
    partitions: int | None = None
    clock: Literal["strict", "lognormal"] = "strict"
    clock_spread: float | None = None
    clock_per_partition: Flag = False
    clock_rate: float | None = None
    clock_rate_spread: float = 0.0
    characters: int = 0
    states: int | None = None
    character_spread: float | None = None
    scored: float | None = None
    missing: float | None = None
    seed: int = 1

    @classmethod
    def from_values(cls, values: Mapping[str, Any]) -> "Options":
        """Read options from YAML or JSON. This checks their types; `check` does the rest."""
        types, read, problems = get_type_hints(cls), {}, []
        for name, value in values.items():
            if name not in types:
                (nearest,) = get_close_matches(str(name), types, n=1, cutoff=0)
                problems.append(f"{name} is not an option of fbdsim. Did you mean {nearest}?")
                continue
            try:
                read[name] = _convert(name, value, types[name])
            except Refusal as expected:
                problems.append(f"{name} must be {expected}, not {value!r}.")
        if problems:
            raise Refusal(*problems)
        return cls(**read)

    def given(self, option: str) -> bool:
        return not isinstance(getattr(self, option), _DefaultText | _DefaultCount | None)

    def numbers(self, option: str) -> list[float]:
        """The comma-separated values of an option; none if it was not given."""
        text = getattr(self, option)
        try:
            return [] if text is None else [float(word) for word in text.split(",")]
        except ValueError:
            raise Refusal(
                f"--{option} takes numbers with commas between them, not {text!r}."
            ) from None

    def by_interval(self, option: str) -> ByInterval:
        values = self.numbers(option)
        return ByInterval(values, self.numbers("shifts") if len(values) > 1 else ())

    @property
    def constant_rates(self) -> tuple[float, float] | None:
        """The turnover and the diversification rate, unless they change through time."""
        births, deaths = self.numbers("speciation"), self.numbers("extinction")
        if len(births) > 1 or len(deaths) > 1:
            return None
        if births and deaths:
            return deaths[0] / births[0], births[0] - deaths[0]
        turnover = 0.5 if self.turnover is None else self.turnover
        if self.diversification is not None:
            return turnover, self.diversification
        if not self.given_tree:
            return turnover, 0.0106
        # At this rate, a root of this age expects as many sampled species as the tree has.
        tree = self.given_tree.tree
        gain_per_side = max(len(tree.tips), 3) / 2 - 1
        return turnover, math.log1p(gain_per_side * (1 - turnover) / (self.rho or 1)) / tree.ages[0]

    @property
    def birth_and_death(self) -> tuple[ByInterval, ByInterval]:
        if rates := self.constant_rates:
            turnover, growth = rates
            birth = growth / (1 - turnover)
            return ByInterval([birth]), ByInterval([birth * turnover])
        return self.by_interval("speciation"), self.by_interval("extinction")

    @cached_property
    def given_tree(self) -> "GivenTree | None":
        if self.tree is None:
            return None
        from fbdsim.tree_file import UnusableTree, read_tree  # so that --help needs no NumPy

        try:
            return read_tree(Path(self.tree), MOST_TIPS)
        except UnusableTree as error:
            raise Refusal(f"--tree {self.tree}: {error}") from None

    @property
    def share_found(self) -> ByInterval:
        is_all = self.stratum and not self.given("omega")
        return ByInterval([1.0]) if is_all else self.by_interval("omega")

    @property
    def has_faults(self) -> bool:
        return any((self.age_range, self.stages, self.wrong_clades, self.wrong_ages))

    @property
    def misses_clades(self) -> bool:
        return min(self.named_nodes, self.recognition) < 1

    @property
    def spread(self) -> float:
        if self.clock_spread is None:
            return 0.3 if self.clock == "lognormal" else 0.0
        return self.clock_spread

    @property
    def partition_models(self) -> list[str]:
        names = [_SPELLINGS[word] for word in self._model_words]
        return names * (self.partitions or 1) if len(names) == 1 else names

    @property
    def _model_words(self) -> list[str]:
        return [word.strip().upper() for word in self.model.split(",")]

    def check(self) -> None:
        rules = [*self._rate_rules(), *self._sampling_rules(), *self._sequence_rules()]
        rules += [*self._character_rules(), *self._tree_rules(), *self._fault_rules()]
        rules += [*self._listing_rules(), *self._fossil_tip_rules()]
        if problems := [f"{rule}." for rule, holds in rules if not holds]:
            raise Refusal(*problems)
        if self.species and (rates := self.constant_rates):
            most = int(MOST_EVENTS * (1 - rates[0]) / (1 + rates[0]))
            if self.species > most:
                raise Refusal(f"--species must be at most {most:,} at this turnover.")

    def _rate_rules(self) -> Iterator[tuple[str, bool]]:
        shifts, births, deaths = map(self.numbers, ("shifts", "speciation", "extinction"))
        counts = {o: len(self.numbers(o)) for o in _RATES}
        for option, count in counts.items():
            yield (
                f"--{option} has {count} values, so --shifts must have {count - 1}",
                count in (0, 1, len(shifts) + 1),
            )
        turnover, growth = self.turnover, self.diversification
        yield from {
            "--shifts must be ages above 0, youngest first": all(
                young < old for young, old in pairwise([0, *shifts, math.inf])
            ),
            "--shifts needs a value for each interval in --speciation, --extinction, --psi or "
            "--omega": not shifts or max(counts.values()) > 1,
            f"--turnover must be from 0 to {HIGHEST_TURNOVER}": (
                turnover is None or 0 <= turnover <= HIGHEST_TURNOVER
            ),
            "--diversification must be from 1e-12 to 1e12": (
                growth is None or 1e-12 <= growth <= 1e12
            ),
            "--speciation and --extinction must be given together": bool(births) == bool(deaths),
            "--speciation replaces --turnover and --diversification: give one or the others": (
                not births or (turnover, growth) == (None, None)
            ),
            "--speciation must be from 1e-12 to 1e12": all(1e-12 <= b <= 1e12 for b in births),
            "--extinction must be from 0 to 1e12": all(0 <= death <= 1e12 for death in deaths),
            f"--extinction must be at most {HIGHEST_TURNOVER} times --speciation in the oldest "
            "interval": not (births and deaths) or deaths[-1] <= HIGHEST_TURNOVER * births[-1],
            "--psi must be 0 or more": all(0 <= psi < math.inf for psi in self.numbers("psi")),
            "--preservation-variance must be from 0 to 1e12": (
                0 <= self.preservation_variance <= 1e12
            ),
            "--omega must be a fraction from 0 to 1, such as 0.1 for 10%": all(
                0 <= omega <= 1 for omega in self.numbers("omega")
            ),
        }.items()

    def _sampling_rules(self) -> Iterator[tuple[str, bool]]:
        whole = self.species is None
        yield from {
            f"--tips must be from 2 to {MOST_TIPS:,}": 2 <= self.tips <= MOST_TIPS,
            f"--species must be from --tips to {MOST_SPECIES:,}": (
                self.species is None or self.tips <= self.species <= MOST_SPECIES
            ),
            "--old-fossils needs --species": not whole or self.old_fossils is None,
            "--young-fossils needs --species": not whole or not self.young_fossils,
            "--old-fossils must be 0 or more": (self.old_fossils or 0) >= 0,
            "--young-fossils must be 0 or more": self.young_fossils >= 0,
            "--recovery preservation takes one --omega, not one for each interval": (
                self.recovery == "random" or len(self.numbers("omega")) == 1
            ),
            "--seed must be 0 or more": self.seed >= 0,
        }.items()

    def _tree_rules(self) -> Iterator[tuple[str, bool]]:
        yield from {
            "--tree has its own tips, so leave out --tips": not (self.tree and self.given("tips")),
            "--tree has its own tips, so leave out --species. --rho says what share they are": (
                self.tree is None or self.species is None
            ),
            "--rho needs --tree": self.rho is None or self.tree is not None,
            "--rho must be above 0 and at most 1": self.rho is None or 0 < self.rho <= 1,
        }.items()

    def _listing_rules(self) -> Iterator[tuple[str, bool]]:
        yield from {
            "--named-nodes must be a fraction from 0 to 1": 0 <= self.named_nodes <= 1,
            "--recognition must be a chance from 0 to 1": 0 <= self.recognition <= 1,
            "--crowns must be 1 or more": self.crowns is None or self.crowns > 0,
            "--named-nodes, --recognition and --crowns need --placement crown": (
                self.placement == "crown" or not (self.misses_clades or self.crowns)
            ),
        }.items()

    def _fossil_tip_rules(self) -> Iterator[tuple[str, bool]]:
        has_tips = self.fossil_tips != "none"
        is_listed = (
            self.misses_clades or self.crowns or self.oldest_only or self.calibration_fossils
        )
        yield from {
            "--extinct needs --fossil-tips": has_tips or self.extinct is None,
            "--extinct must be an age from 0 to 1e12": 0 <= (self.extinct or 0) <= 1e12,
            "--fossil-tips gives every fossil its true place, so leave out the options on how "
            "fossils are listed and on their clades": not (
                has_tips and (is_listed or self.wrong_clades)
            ),
            "--fossil-tips cannot be used with --wrong-ages, --species or --taxa": (
                not (has_tips and (self.wrong_ages or self.species or self.taxa != "all"))
            ),
        }.items()

    def _fault_rules(self) -> Iterator[tuple[str, bool]]:
        stages, ranged = self.numbers("stages"), self.age_range is not None
        bounds = stages[1:] if len(stages) > 1 and stages[0] == 0 else stages
        yield from {
            "--age-range must be from 0 to 1e12": 0 <= (self.age_range or 0) <= 1e12,
            "--stages must be one width above 0, or ages, youngest first": all(
                young < old for young, old in pairwise([0, *bounds, math.inf])
            ),
            "--age-range and --stages exclude each other: give one": not (ranged and stages),
            "--ages midpoint needs --age-range or --stages": (
                self.ages != "midpoint" or ranged or bool(stages)
            ),
            "--wrong-clades must be a fraction from 0 to 1": 0 <= self.wrong_clades <= 1,
            "--wrong-clades has no effect with --placement root: leave one out": (
                not self.wrong_clades or self.placement != "root"
            ),
            "--wrong-ages must be a fraction from 0 to 1": 0 <= (self.wrong_ages or 0) <= 1,
            "--wrong-ages needs --age-error": not self.wrong_ages or self.given("age_error"),
            "--age-error needs --wrong-ages": self.given("wrong_ages") or self.age_error is None,
            "--age-error must be from 0 to 5": 0 <= (self.age_error or 0) <= 5,
        }.items()

    def _sequence_rules(self) -> Iterator[tuple[str, bool]]:
        words, relaxed = self._model_words, self.clock == "lognormal"
        tips = len(self.given_tree.tree.tips) if self.given_tree else self.tips
        count = len(words) if self.partitions is None else self.partitions
        yield from {
            f"--model must be {', '.join(MODELS)}, or a list of them": all(
                word in _SPELLINGS for word in words
            ),
            f"--model lists {len(words)} models, so --partitions must be {len(words)}": (
                len(words) in (1, count)
            ),
            f"--partitions must be from 1 to {MOST_PARTITIONS:,}": 1 <= count <= MOST_PARTITIONS,
            "--sites must be 1 or more for each partition": self.sites >= max(count, 1),
            f"--tips × --sites must be at most {MOST_BASES:,}": (tips * self.sites <= MOST_BASES),
            "--clock-spread needs --clock lognormal": relaxed or self.clock_spread is None,
            "--clock-spread must be from 0 to 5": 0 <= self.spread <= 5,
            "--clock-rate must be from 1e-15 to 1e12": (
                self.clock_rate is None or 1e-15 <= self.clock_rate <= 1e12
            ),
            "--clock-rate-spread needs --clock-rate": self.given("clock_rate")
            or not self.clock_rate_spread,
            "--clock-rate-spread must be from 0 to 5": 0 <= self.clock_rate_spread <= 5,
            "--clock-per-partition needs --clock lognormal, and two or more --partitions": (
                not self.clock_per_partition or (relaxed and count > 1)
            ),
        }.items()

    def _character_rules(self) -> Iterator[tuple[str, bool]]:
        yield (
            f"--characters must be from 0 to {MOST_CHARACTERS:,}",
            0 <= self.characters <= MOST_CHARACTERS,
        )
        limits = {"states": (2, 10), "character_spread": (0, 2), "scored": (0, 1)}
        for name, (low, high) in (limits | {"missing": (0, 1)}).items():
            if (value := getattr(self, name)) is not None:
                flag = "--" + name.replace("_", "-")
                yield f"{flag} needs --characters", self.characters > 0
                yield f"{flag} must be from {low} to {high}", low <= value <= high


def options_read(options: Options, stage: str) -> dict[str, Any]:
    """List the options that a stage itself reads, in one spelling and without the defaults."""
    names = _STAGES[stage].split()
    if any(len(options.numbers(name)) > 1 for name in names if name in _RATES):
        names.append("shifts")
    if options.species and stage == "tree":
        names.remove("tips")
    if options.species and stage in ("sequences", "sample"):
        names.append("tips")
    if stage == "sample" and options.fossil_tips == "sequenced":
        names += _STAGES["sequences"].split()
    if stage == "sample" and not options.wrong_ages:
        names.remove("age_error")
    # These count whenever they are given, since their defaults depend on the rest of the study.
    no_fixed_default = ("omega", "diversification") if options.tree else ("omega",)
    read = {}
    for name in sorted(names):
        value = _canonical(options, name)
        defaults = None, _canonical(Options(), name), _UNLESS_GIVEN.get(name)
        if value not in defaults or (name in no_fixed_default and options.given(name)):
            read[name] = value
    return read


def _canonical(options: Options, name: str) -> Any:
    value = getattr(options, name)
    if name in ("model", "partitions"):
        models = options.partition_models
        if name == "partitions":
            return len(models) if len(models) > 1 else None
        return models[0] if len(set(models)) == 1 else ",".join(models)
    if value is None:
        return None
    if name in _NUMBER_LISTS:
        numbers = options.numbers(name)
        return numbers[0] if len(numbers) == 1 else numbers
    return float(value) if float in _kinds(Options.__annotations__[name]) else value


def _kinds(annotation: Any) -> tuple[Any, ...]:
    """The types or the choices that an annotation allows."""
    if get_origin(annotation) is None:
        return (annotation,)
    return tuple(kind for part in get_args(annotation) for kind in _kinds(part))


def _convert(name: str, value: Any, annotation: Any) -> Any:
    """Give a YAML value the option's type, or raise a Refusal that says what is expected."""
    kinds = _kinds(annotation)
    if value is None and type(None) in kinds:
        return None
    if choices := [kind for kind in kinds if isinstance(kind, str)]:
        choice = "true" if value is True else value
        if choice not in choices:
            raise Refusal(f"one of {', '.join(choices)}")
        return choice
    if bool in kinds:
        if not isinstance(value, bool):
            raise Refusal("true or false")
        return value
    if float in kinds:
        return _number(value, "a number")
    if int in kinds:
        if not (number := _number(value, "a whole number")).is_integer():
            raise Refusal("a whole number")
        return value if isinstance(value, int) else int(number)
    words = value if isinstance(value, list | tuple) and value else [value]
    if name in _NUMBER_LISTS:
        words = value.split(",") if isinstance(value, str) else words
        return ",".join(str(_number(word, "a number or a list of numbers")) for word in words)
    if name == "model" and all(isinstance(word, str) for word in words):
        return ",".join(words)
    if not isinstance(value, str):
        raise Refusal("text")
    return value


def _number(value: Any, expected: str) -> float:
    try:
        return float(str(value))  # by way of text, so that True is no number
    except ValueError:
        raise Refusal(expected) from None
