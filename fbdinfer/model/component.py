"""What the sampler knows of a part of the model, and what that part's builder is given."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from pkgutil import resolve_name
from typing import Any, ClassVar, NamedTuple, TypeVar

import numpy as np

from fbdinfer._jit import in_python, jit, virtual
from fbdinfer._jit.struct import Floats, Struct
from fbdinfer.core.dataset import Dataset
from fbdinfer.core.settings import Settings
from fbdinfer.model.descriptions import Builder
from fbdinfer.model.numerics.random import Random

# Given a move's ratio without the sequences, as a log and a factor: whether it is accepted. A
# refusal restores the branch lengths that the move proposed.
Decide = Callable[[float, float], bool]
# A move whose own ratio is dear may ask this first, with its lengths proposed and a part of its log
# ratio. If the answer is no, the lengths are restored. If it is yes, `Decide` must get the rest.
Screen = Callable[[float], bool]
_Value = TypeVar("_Value")


class Effect(Enum):
    """What a move does to the sequences' likelihood. The sampler calls each kind in its own way."""

    CHANGES_LENGTHS = auto()  # it proposes new branch lengths, and ends by calling its `Decide`
    KEEPS_LIKELIHOOD = auto()  # it decides by the prior alone
    CHANGES_SUBSTITUTION = auto()  # it works out the exact likelihood itself
    REDRAWS_SUBSTITUTION = auto()  # the same, drawing from the surrogate as an excursion may
    # It keeps that likelihood, but works out that of other data, so an iteration tries it once.
    CHANGES_OWN_LIKELIHOOD = auto()


@dataclass(frozen=True)
class Move:
    """`function(component, target, step)` tries one reversible change, and says if it was kept,
    or returns `NOT_TRIED` if it proposed none.

    The step has a sign, which turns at each refusal. A move may ignore it, or take it for its
    direction; its reverse is then the same move with the other sign.
    """

    function: Callable[[Any, int, float], int]
    effect: Effect
    first_step: float  # warm-up tunes it; 0 for a move that has no step

    @property
    def name(self) -> str:
        return self.function.__name__


def move(effect: Effect, first_step: float = 0.2) -> Callable[[Any], Move]:
    """Declare a function as a move, and compile it when a run first uses it."""
    if not isinstance(effect, Effect):
        raise TypeError("a move must declare its Effect")
    return lambda function: Move(jit(function), effect, first_step)


NOT_TRIED = -1
ONCE_PER_SWEEP, THROUGHOUT_SWEEP = -1, -2


class Proposal(NamedTuple):
    """One use of a move in a sweep of the tree."""

    move: Move
    target: int = 0  # which node, branch or fossil; its meaning is the move's own
    node: int = THROUGHOUT_SWEEP  # the node that it is nearest to, if there is one
    reach: int = 0  # how many nodes' ages it moves
    owner: str | None = None  # the component that it takes, if not the one that proposes it


class Component(Struct):
    """A part of the model, for one chain.

    Its `State` and `Derived` fields are its section of the checkpoint, under their own names, and
    are put back when an excursion is refused. A method that raises NotImplementedError here is
    asked only of the components that define it, so the others pay nothing for it.
    """

    # The time scale is most of the doubt in most ages. A component that cannot follow it has 0.
    time_scale_repeats: ClassVar[int] = 2
    remembers_rates: ClassVar[bool] = False  # `log_rate_factors` changes its `Derived` fields

    @virtual
    def derive(self) -> None:
        """Work out the `Derived` fields from the state."""

    @virtual
    def log_density(self) -> float:
        """Its factor of the prior, computed afresh, up to a constant."""
        return 0.0

    @virtual
    def log_likelihood(self) -> float:
        """Of any data of its own, other than sequences."""
        return 0.0

    @virtual
    def finish_iteration(self) -> None:
        """Bring up to date any of `columns` that the moves do not."""

    # When a group of nodes moves, the tree has their new ages, and the old ones in `old_ages`.

    @virtual
    def follow_ages(self, group: int) -> float:
        """Propose new branch lengths, and return the cheap log ratio, which may end the move."""
        raise NotImplementedError

    @virtual
    def weigh_ages(self, group: int) -> float:
        """Return the dear log ratio. To spare a logarithm, it may multiply the tree's `ratio`
        instead. Either `keep_ages` or `revert_ages` follows."""
        raise NotImplementedError

    @virtual
    def keep_ages(self, group: int) -> None:
        raise NotImplementedError

    @virtual
    def revert_ages(self, group: int) -> None:
        raise NotImplementedError

    @virtual
    def weigh_lengths(self) -> float:
        """Return the log ratio of a cheap likelihood of the lengths that a move has proposed."""
        raise NotImplementedError

    # A relaxed clock can make up for such a move, so that no branch length changes.

    @virtual
    def rates_are_looser_than_lengths(self, group: int) -> bool:
        """Whether that is worth trying. The answer must not depend on what the move changes."""
        raise NotImplementedError

    @virtual
    def rate_spread(self) -> float:
        """About how far the log of a branch's rate can move."""
        raise NotImplementedError

    @virtual
    def hold_lengths(self, group: int) -> float:
        """In place of `follow_ages`: change the rates instead, and return the log ratio."""
        raise NotImplementedError

    @virtual
    def release_lengths(self, group: int) -> None:
        """Undo any change of rates by `hold_lengths` or `follow_ages`."""
        raise NotImplementedError

    # When all time is rescaled, the tree puts every component back after a refusal.

    @virtual
    def log_time_scale_density(self) -> float:
        """The part of its log density that changes. It is asked before the move and after it."""
        raise NotImplementedError

    @virtual
    def follow_time_scale(self, factor: float) -> float:
        """Rescale its own state to suit the new ages, and return the log Jacobian."""
        raise NotImplementedError

    # The birth-death rates and the fossils ask these.

    @virtual
    def log_rate_factors(self) -> float:
        """The part of its log density that depends on λ, μ and ψ. The rates remember it, weigh it
        when time is rescaled, and must be told to `forget_density` after any other change."""
        raise NotImplementedError

    @virtual
    def weigh_fossil_age(self, row: int, old_age: float, new_age: float) -> float:
        """Return the log ratio, if the fossil in this row of the table had the new age."""
        raise NotImplementedError

    @in_python
    def connect(self, components: Sequence["Component"]) -> None:
        """Find the others that it must ask, once all of a chain's have been built."""

    @in_python
    def choose_start(self, rng: np.random.Generator) -> None:
        """Give the state valid values. Components earlier in the model have theirs already."""

    @in_python
    def youngest_age(self) -> float:
        """Of the fossils or other events that it has placed in time."""
        return math.inf

    @in_python
    def proposals(self) -> Iterator[Proposal]:
        return iter(())

    @in_python
    def columns(self) -> dict[str, Floats]:
        """Views of what is kept of each draw. Checkpoints store the draws under these names."""
        return {}

    @in_python
    def parameters(self, draws: Mapping[str, Floats], ages: Floats) -> dict[str, Floats]:
        """Its columns in the trace, each [chain, draw], from its `columns` and the node ages."""
        return {}

    @in_python
    def choices(self, draws: Mapping[str, Floats]) -> list[Floats]:
        """Columns that name one of a few alternatives, on whose shares the chains must agree."""
        return []

    @in_python
    def sample_fields(self, draws: Mapping[str, Floats]) -> dict[str, Any]:
        """Fields of `Samples` that it gives."""
        return {}


def defining(method: str, components: Iterable[Component]) -> tuple[Component, ...]:
    """Those that have a version of their own of one of `Component`'s methods."""
    default = getattr(Component, method)
    return tuple(each for each in components if getattr(type(each), method) is not default)


class ClockData(NamedTuple):
    """What is known beforehand of the data that one clock explains."""

    sites: float
    rough_lengths: Floats
    fit: Any = None  # of their surrogate


@dataclass
class Parts:
    """One chain's components, each built when it is first asked for by its name."""

    dataset: Dataset
    settings: Settings
    clock_data: Mapping[str, ClockData]  # by the clocks' labels
    builders: Mapping[str, Builder]
    known: dict[Callable[..., Any], Any]  # what all the chains share
    random: Random
    decide: Decide
    screen: Screen
    _built: dict[str, Component] = field(default_factory=dict)

    def __getitem__(self, name: str) -> Any:
        if name not in self._built:
            build = self.builders[name]
            build = resolve_name(f"fbdinfer.model.{build}") if isinstance(build, str) else build
            self._built[name] = build(self, label_of(name))
        return self._built[name]

    def shared(self, compute: Callable[["Parts"], _Value]) -> _Value:
        """A value that no move changes, computed once for all the chains."""
        if compute not in self.known:
            self.known[compute] = compute(self)
        return self.known[compute]


def label_of(name: str) -> str:
    """What a component's name has in square brackets, with them."""
    return "".join(name.partition("[")[1:])
