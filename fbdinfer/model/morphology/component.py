"""The characters as a component, with their clock: lengths in expected changes per character.

A branch of duration t has the mean length c·t. Under white noise its length is θ·G, where G is
gamma with the shape c·t/θ and the scale 1. Such lengths add up, so cutting a branch in two changes
nothing. With x₁ the root's age, the height h = c·x₁ has an Exponential(1) prior. The spread
σ = √(θ/h), the coefficient of variation of a lineage as long as x₁, is Exponential(rate 3).

Densities are those of log c, log θ and each log G, which stays finite where G underflows.
"""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from fbdinfer._jit import in_python, jit
from fbdinfer._jit.snapshot import NOTHING, Snapshot, snapshot_of_records
from fbdinfer._jit.struct import Derived, Floats, State, Struct, blank, view
from fbdinfer.core.dataset import Characters
from fbdinfer.model.component import ONCE_PER_SWEEP, Component, Effect, Parts, Proposal, move
from fbdinfer.model.fossils.attachments import NOBODY
from fbdinfer.model.morphology.likelihood import Likelihood, build_likelihood
from fbdinfer.model.morphology.topology import SampledTopology, blank_topology
from fbdinfer.model.numerics.random import Random
from fbdinfer.model.registry import SPREAD_RATE

_LEAST_ALPHA, _GREATEST_ALPHA = math.exp(-30.0), math.exp(5.0)  # as for sequences


@jit
def log_sum(first: float, second: float) -> float:
    """Of two numbers that are given by their logs."""
    low, high = min(first, second), max(first, second)
    return high if low == -math.inf else high + math.log1p(math.exp(low - high))


@jit
def draw_log_gamma(random: Random, shape: float) -> float:
    """By Marsaglia and Tsang's method. A shape below 1 is raised by 1, and the draw scaled back."""
    shrinkage = math.log(1.0 - random.uniform()) / shape if shape < 1.0 else 0.0
    centre = shape + (2.0 / 3.0 if shape < 1.0 else -1.0 / 3.0)
    while True:
        deviate, chance = random.normal(), random.uniform()
        cube = (1.0 + deviate / math.sqrt(9.0 * centre)) ** 3
        if cube > 0.0 and (
            chance < 1.0 - 0.0331 * deviate**4
            or math.log(chance) < 0.5 * deviate**2 + centre * (1.0 - cube + math.log(cube))
        ):
            return math.log(centre * cube) + shrinkage


class CharacterClock(Struct):
    """The strict clock has θ = 1, and each G equal to its shape. A branch without duration has a
    shape of 0 and a log G of −∞."""

    sampled: SampledTopology
    random: Random
    is_strict: bool
    rate: State[float] = 1.0  # c
    scale: State[float] = 1.0  # θ
    log_gammas: State[Floats] = blank("sampled.size")
    shapes: Derived[Floats] = blank("sampled.size")
    lengths: Derived[Floats] = blank("sampled.size")

    def shape_of(self, duration: float) -> float:
        return duration * (self.rate / self.scale)

    def draw(self, duration: float) -> float:
        """A log G from the prior."""
        if duration == 0.0:
            return -math.inf
        shape = self.shape_of(duration)
        return math.log(shape) if self.is_strict else draw_log_gamma(self.random, shape)

    def length_of(self, log_gamma: float) -> float:
        return self.scale * math.exp(log_gamma)

    def set_branch(self, node: int, log_gamma: float) -> None:
        shape = self.shapes[node] = self.shape_of(self.sampled.duration(node))
        if self.is_strict or shape == 0.0:
            log_gamma = math.log(shape) if shape > 0.0 else -math.inf
        self.log_gammas[node], self.lengths[node] = log_gamma, self.length_of(log_gamma)

    def derive(self) -> None:
        for index in range(self.sampled.preorder_size):
            node = self.sampled.preorder[index]
            self.set_branch(node, self.log_gammas[node])

    def scale_lengths(self, factor: float) -> None:
        self.rate *= factor
        self.scale *= 1.0 if self.is_strict else factor
        self.derive()

    def log_parameter_density(self, root_age: float) -> float:
        height = self.rate * self.sampled.tree.height(root_age)
        if self.is_strict:
            return math.log(height) - height
        spread = math.sqrt(self.scale / height)
        return math.log(height * spread) - height - SPREAD_RATE * spread

    def log_density(self) -> float:
        result = self.log_parameter_density(self.sampled.ages[0])
        if self.is_strict:
            return result
        for node in range(self.sampled.size):
            shape = self.shapes[node]
            if shape > 0.0:
                gamma = self.lengths[node] / self.scale
                result += shape * self.log_gammas[node] - gamma - math.lgamma(shape)
        return result

    def hold_lengths(self) -> float:
        """The log ratio of the lengths' density, now that durations or the rate have changed."""
        sampled, result = self.sampled, 0.0
        for index in range(1, sampled.preorder_size):
            node = sampled.preorder[index]
            old, new = self.shapes[node], self.shape_of(sampled.duration(node))
            if new != old:
                result += (new - old) * self.log_gammas[node] + math.lgamma(old) - math.lgamma(new)
                self.shapes[node] = new
        return result

    def let_lengths_follow(self) -> int:
        """In place of `hold_lengths`: add a new piece to a branch that has grown, and cut a random
        piece off one that has shrunk. This undoes itself under the prior, so it has no ratio.

        Returns the first branch that has changed, or NOBODY.
        """
        sampled, first = self.sampled, NOBODY
        for index in range(sampled.preorder_size - 1, 0, -1):
            node = sampled.preorder[index]
            old, new = self.shapes[node], self.shape_of(sampled.duration(node))
            if new == old:
                continue
            first, log_gamma = node, self.log_gammas[node]
            if not self.is_strict:
                piece = draw_log_gamma(self.random, abs(new - old))
                if new > old:
                    log_gamma = log_sum(log_gamma, piece)
                else:
                    kept = draw_log_gamma(self.random, new)
                    log_gamma += kept - log_sum(kept, piece)
            self.set_branch(node, log_gamma)
        return first

    @in_python
    def choose_start(self, rng: np.random.Generator) -> None:
        height = rng.uniform(0.2, 1.0)
        self.rate = height / self.sampled.tree.height(self.sampled.ages[0])
        self.scale = 1.0 if self.is_strict else height * rng.uniform(0.2, 0.5) ** 2
        self.log_gammas[:] = -math.inf
        for node in self.sampled.preorder[1 : self.sampled.preorder_size]:
            duration = self.sampled.ages[self.sampled.parents[node]] - self.sampled.ages[node]
            self.log_gammas[node] = math.log(duration * self.rate / self.scale)


class Morphology(Component):
    """The shape α of the characters' rates has an Exponential(1) prior."""

    time_scale_repeats = 8  # the joints allow only short steps

    random: Random
    clock: State[CharacterClock]
    alpha: State[float] = 1.0
    likelihood: Likelihood
    known_log_likelihood: Derived[float] = 0.0
    old_state: Snapshot = NOTHING

    def derive(self) -> None:
        self.clock.derive()
        self.update_likelihood(0)

    def log_density(self) -> float:
        return self.clock.log_density() + math.log(self.alpha) - self.alpha

    def log_likelihood(self) -> float:
        return self.known_log_likelihood

    def update_likelihood(self, changed: int) -> float:
        """Its log ratio, after a change near this node."""
        before = self.known_log_likelihood
        self.known_log_likelihood = self.likelihood.near(changed, self.alpha)
        return self.known_log_likelihood - before

    def follow_time_scale(self, factor: float) -> float:
        return self.follow_durations(factor, self.clock.sampled.old_ages[0], True)

    def follow_durations(self, factor: float, old_root_age: float, may_hold: bool) -> float:
        """The log ratio, now that the sampled tree's ages have moved. The rate is divided by
        `factor`, which is 1 unless all time was rescaled.

        Holding the lengths needs no likelihood, but it pins the ages where white noise is slight
        beside the characters' own. The choice depends on θ alone, which stays.
        """
        clock = self.clock
        result = -clock.log_parameter_density(old_root_age)
        clock.rate /= factor
        result += clock.log_parameter_density(clock.sampled.ages[0])
        noise = clock.scale * self.likelihood.pruning.layout.characters
        if may_hold and not clock.is_strict and self.random.uniform() > 0.9 / (1.0 + 10.0 * noise):
            return result + clock.hold_lengths()
        changed = clock.let_lengths_follow()
        return result if changed == NOBODY else result + self.update_likelihood(changed)

    def connect(self, components: Sequence[Component]) -> None:
        self.old_state = snapshot_of_records(self)

    def choose_start(self, rng: np.random.Generator) -> None:
        self.clock.choose_start(rng)
        self.alpha = rng.uniform(0.5, 2.0)

    def proposals(self) -> Iterator[Proposal]:
        moves = [scale_character_lengths, scale_character_alpha, redraw_character_alpha]
        if not self.clock.is_strict:
            moves += [scale_noise_with_lengths, redraw_character_lengths]
            moves += [scale_character_rate_at_fixed_lengths, scale_noise_at_fixed_lengths]
        return (Proposal(each, node=ONCE_PER_SWEEP) for each in moves)

    def columns(self) -> dict[str, Floats]:
        clock = {name: view(self.clock, name) for name in ("rate", "scale")}
        return clock | {"alpha": view(self, "alpha")}

    def parameters(self, draws: Mapping[str, Floats], ages: Floats) -> dict[str, Floats]:
        rate, scale, alpha = (draws[name][..., 0] for name in ("rate", "scale", "alpha"))
        result = {"rate": rate, "height": rate * (ages[..., 0] - self.clock.sampled.tree.youngest)}
        if not self.clock.is_strict:
            result["spread"] = np.sqrt(scale / result["height"])
        return {f"morphology_{name}": each for name, each in (result | {"alpha": alpha}).items()}


def build_morphology(parts: Parts, label: str, kind: type[Morphology] = Morphology) -> Morphology:
    assert parts.dataset.characters is not None
    return morphology_of(parts.dataset.characters, parts, kind)


def morphology_of(characters: Characters, parts: Parts, kind: type[Morphology]) -> Morphology:
    sampled, random = blank_topology(parts["tree"], len(characters.fossils)), parts.random
    is_strict = parts.settings.morphology_clock == "strict"
    clock = CharacterClock(sampled=sampled, random=random, is_strict=is_strict)
    likelihood = build_likelihood(characters, sampled, clock.lengths)
    return kind(random=random, clock=clock, likelihood=likelihood)


@jit
def _begin(morphology: Morphology, step: float) -> tuple[float, float]:
    """The log of a factor to scale by, and the log density before."""
    morphology.old_state.take()
    return step * morphology.random.symmetric_step(), morphology.log_density()


@jit
def _decide(morphology: Morphology, log_ratio: float) -> bool:
    """Given the whole ratio but for the new `log_density`."""
    if morphology.random.accepts(log_ratio + morphology.log_density()):
        return True
    morphology.old_state.put_back()
    return False


@move(Effect.CHANGES_OWN_LIKELIHOOD)
def scale_character_lengths(morphology: Morphology, target: int, step: float) -> bool:
    """Shift log c, and log θ with it, which scales every length. Hastings ratio: 1."""
    shift, before = _begin(morphology, step)
    morphology.clock.scale_lengths(math.exp(shift))
    return _decide(morphology, morphology.update_likelihood(0) - before)


@move(Effect.CHANGES_OWN_LIKELIHOOD, first_step=0.5)
def scale_character_alpha(morphology: Morphology, target: int, step: float) -> bool:
    """Shift log α. Hastings ratio: 1."""
    shift, before = _begin(morphology, step)
    if not _LEAST_ALPHA < morphology.alpha * math.exp(shift) < _GREATEST_ALPHA:
        return False
    morphology.alpha *= math.exp(shift)
    return _decide(morphology, morphology.update_likelihood(0) - before)


@move(Effect.CHANGES_OWN_LIKELIHOOD, first_step=0.0)
def redraw_character_alpha(morphology: Morphology, target: int, step: float) -> bool:
    """Draw α from its prior, which the Hastings ratio cancels.

    Characters that must vary are the faster ones, so an α near 0 fits like a high one with longer
    branches, and those between may fit worse than either. The lengths are scaled by a random power
    of the inverse change in those characters' mean rate, which shifts their logs.
    """
    likelihood, random, old = morphology.likelihood, morphology.random, morphology.alpha
    new = -math.log(1.0 - random.uniform())
    if not _LEAST_ALPHA < new < _GREATEST_ALPHA:
        return False
    morphology.old_state.take()
    before = morphology.log_density() + math.log(new / old) - (new - old)
    change = likelihood.mean_rate_of_varying(old) / likelihood.mean_rate_of_varying(new)
    morphology.alpha = new
    morphology.clock.scale_lengths(change ** (1.0 + random.uniform()))
    return _decide(morphology, morphology.update_likelihood(0) - before)


@move(Effect.KEEPS_LIKELIHOOD)
def scale_character_rate_at_fixed_lengths(morphology: Morphology, target: int, step: float) -> bool:
    """Shift log c alone. Hastings ratio: 1."""
    shift, before = _begin(morphology, step)
    morphology.clock.rate *= math.exp(shift)
    morphology.clock.derive()
    return _decide(morphology, -before)


@move(Effect.KEEPS_LIKELIHOOD)
def scale_noise_at_fixed_lengths(morphology: Morphology, target: int, step: float) -> bool:
    """Shift log θ, and every log G the other way. Hastings ratio: 1."""
    clock = morphology.clock
    shift, before = _begin(morphology, step)
    clock.scale *= math.exp(shift)
    for node in range(clock.sampled.size):
        clock.log_gammas[node] -= shift
    for index in range(clock.sampled.preorder_size):
        node = clock.sampled.preorder[index]
        clock.shapes[node] = clock.shape_of(clock.sampled.duration(node))
    return _decide(morphology, -before)


@move(Effect.CHANGES_OWN_LIKELIHOOD)
def scale_noise_with_lengths(morphology: Morphology, target: int, step: float) -> bool:
    """Multiply θ by f, and by √f the log of length ÷ mean of the B branches whose shape is above 1
    halfway through the move. Hastings ratio: √f^B.

    This mixes well when the spread is small.
    """
    clock = morphology.clock
    shift, before = _begin(morphology, step)
    root = math.exp(0.5 * shift)
    clock.scale *= root * root
    log_jacobian = 0.0
    for node in range(clock.sampled.size):
        if clock.shapes[node] > root:
            clock.log_gammas[node] += (root - 1.0) * (
                clock.log_gammas[node] - math.log(clock.shapes[node])
            )
            log_jacobian += 0.5 * shift
        clock.log_gammas[node] -= shift
    clock.derive()
    return _decide(morphology, morphology.update_likelihood(0) + log_jacobian - before)


@jit
def _try_length(morphology: Morphology, node: int, log_gamma: float, log_ratio: float) -> None:
    after = morphology.likelihood.with_length(node, morphology.clock.length_of(log_gamma))
    if morphology.random.accepts(after - morphology.known_log_likelihood + log_ratio):
        morphology.known_log_likelihood = after
        morphology.clock.set_branch(node, log_gamma)


@move(Effect.CHANGES_OWN_LIKELIHOOD, first_step=0.0)
def redraw_character_lengths(morphology: Morphology, target: int, step: float) -> bool:
    """Go down the tree, and on each branch try two new lengths.

    One is drawn from the prior, which the Hastings ratio cancels. The other shifts log G by a step
    that suits its expected precision, with a Hastings ratio of 1.
    """
    clock, likelihood, random = morphology.clock, morphology.likelihood, morphology.random
    precision = 1.0 + 0.3 * clock.scale * likelihood.pruning.layout.characters
    likelihood.set_alpha(morphology.alpha)
    for index in range(clock.sampled.preorder_size):
        node = clock.sampled.preorder[index]
        shape = clock.shapes[node]
        if shape > 0.0:
            likelihood.focus_on(node)
            _try_length(morphology, node, draw_log_gamma(random, shape), 0.0)
            old = clock.log_gammas[node]
            new = old + 1.5 * random.symmetric_step() / math.sqrt(1.0 + shape * precision)
            _try_length(morphology, node, new, shape * (new - old) - math.exp(new) + math.exp(old))
    return True
