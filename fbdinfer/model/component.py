"""What the sampler knows of a part of the model, and how that part declares its moves."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any, NamedTuple

import numpy as np

from fbdinfer._jit import jit, virtual
from fbdinfer._jit.struct import Floats, Struct

# Given a move's ratio without the sequences, as a log and a factor: whether it is accepted. A
# refusal restores the branch lengths that the move proposed.
Decide = Callable[[float, float], bool]
# A move whose own ratio is dear may ask this first, with its lengths proposed and a part of its log
# ratio. If the answer is no, the lengths are restored. If it is yes, `Decide` must get the rest.
Screen = Callable[[float], bool]


class Effect(Enum):
    """What a move does to the sequences' likelihood. The sampler calls each kind in its own way."""

    CHANGES_LENGTHS = auto()  # it proposes new branch lengths, and ends by calling its `Decide`
    KEEPS_LIKELIHOOD = auto()  # it decides by the prior alone
    CHANGES_SUBSTITUTION = auto()  # it works out the exact likelihood itself
    # It keeps that likelihood, but works out that of other data, so an iteration tries it once.
    CHANGES_OWN_LIKELIHOOD = auto()


@dataclass(frozen=True)
class Move:
    """`function(component, target, step)` tries one reversible change, and says if it was kept.

    The step has a sign, which turns at each refusal. A move may ignore it, or take it for its
    direction; its reverse is then the same move with the other sign.
    """

    function: Callable[[Any, int, float], bool]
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


ONCE_PER_SWEEP, THROUGHOUT_SWEEP = -1, -2


class Proposal(NamedTuple):
    """One use of a move in a sweep of the tree."""

    move: Move
    target: int = 0  # which node, branch or fossil; its meaning is the move's own
    node: int = THROUGHOUT_SWEEP  # the node that it is nearest to, if there is one
    reach: int = 1  # how many nodes it moves


class Component(Struct):
    """A part of the model, for one chain.

    Its `State` and `Derived` fields are its section of the checkpoint, under their own names, and
    are put back when an excursion is refused.
    """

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

    def choose_start(self, rng: np.random.Generator) -> None:
        """Give the state valid values. Components earlier in the model have theirs already."""

    def proposals(self) -> Iterator[Proposal]:
        return iter(())

    def columns(self) -> dict[str, Floats]:
        """Views of what is kept of each draw. Checkpoints store the draws under these names."""
        return {}

    def parameters(self, draws: Mapping[str, Floats], ages: Floats) -> dict[str, Floats]:
        """Its columns in the trace, each [chain, draw], from its `columns` and the node ages."""
        return {}

    def choices(self, draws: Mapping[str, Floats]) -> list[Floats]:
        """Columns that name one of a few alternatives, on whose shares the chains must agree."""
        return []

    def sample_fields(self, draws: Mapping[str, Floats]) -> dict[str, Any]:
        """Fields of `Samples` that only a model with this component has."""
        return {}


class AgeDependent(Component):
    """A component whose density depends on the node ages, which the tree prior's moves change.

    When either method is called, the tree has the new ages, and the old ones in `old_ages`.
    """

    @virtual
    def follow_ages(self, group: int) -> float:
        """The log ratio of its density, now that the nodes of this group have moved."""
        raise NotImplementedError

    @virtual
    def follow_time_scale(self, factor: float) -> float:
        """The same, now that every age is multiplied by `factor`. It may rescale its own state."""
        raise NotImplementedError
