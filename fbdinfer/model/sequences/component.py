"""The sequences as a component: their exact likelihood, their moves and their columns."""

import math
from collections.abc import Iterator, Mapping
from typing import cast

import numpy as np

from fbdinfer._jit import jit
from fbdinfer._jit.struct import Floats, blank
from fbdinfer.model.component import ONCE_PER_SWEEP, Effect, Parts, Proposal, move
from fbdinfer.model.sequences.likelihood import Alignment, Likelihood
from fbdinfer.model.surrogate.term import SequenceTerm

_NARROW, _TAIL_WEIGHT = 0.2, 1.5  # the second is b over the axis's standard deviation
_HEAVIEST_TAIL = 1.5  # the greatest b
_SPARSE_RATE_MOVES = 28


class SequenceComponent(SequenceTerm):
    likelihood: Likelihood
    old_substitution: Floats = blank("surrogate.substitution_size")
    residuals: Floats = blank("surrogate.model_width")

    @property
    def alignment(self) -> Alignment:
        return cast(Alignment, vars(self)["alignment"])

    def log_density(self) -> float:
        result = 0.0
        for index in range(self.partition_count):
            result += self.likelihood.log_prior(index, self.substitution, self.rates[index])
        return result

    def exact_density(self) -> float:
        likelihood, rates, logs = self.likelihood, self.proposed_rates, self.proposed_logs
        result = 0.0 if likelihood.read_rates(self.substitution, rates) else -math.inf
        for index in range(self.partition_count):
            if result > -math.inf:
                lengths = self.lengths.values
                logs[index] = likelihood.log_density(
                    index, lengths, self.substitution, rates[index]
                )
                result += logs[index]
        self.proposed_log_exact = result
        return result

    def derive(self) -> None:
        self.exact_density()
        self.keep_exact_density()

    def begin(self, partition: int) -> tuple[int, int]:
        """Keep the partition's old coordinates, and return where they start and their number."""
        start, stop = self.likelihood.starts[partition], self.likelihood.starts[partition + 1]
        for index in range(start, stop):
            self.old_substitution[index] = self.substitution[index]
        return start, stop - start

    def change_in(self, partition: int) -> float:
        """In the log of the partition's likelihood and prior."""
        lengths, rate = self.lengths.values, self.rates[partition]
        value = self.likelihood.log_density(partition, lengths, self.substitution, rate)
        self.proposed_logs[partition] = value
        return value - self.partition_logs[partition]

    def finish(self, partition: int, accepted: bool) -> None:
        if accepted:
            self.log_exact += self.proposed_logs[partition] - self.partition_logs[partition]
            self.partition_logs[partition] = self.proposed_logs[partition]
            return
        starts = self.likelihood.starts
        for index in range(starts[partition], starts[partition + 1]):
            self.substitution[index] = self.old_substitution[index]

    def decide(self, partition: int, log_hastings: float) -> bool:
        accepted = self.random.accepts(self.change_in(partition) + log_hastings)
        self.finish(partition, accepted)
        return accepted

    def step_along_axis(self, partition: int, axis: int, distance: float) -> None:
        """The axes are those of the surrogate's Gaussian, in its standard deviations."""
        starts, width = self.likelihood.starts, self.surrogate.model_width
        for index in range(starts[partition + 1] - starts[partition]):
            along = self.surrogate.from_normals[(partition * width + index) * width + axis]
            self.substitution[starts[partition] + index] += distance * along

    def redraw(self, partition: int, novelty: float) -> float:
        """A Crank–Nicolson step, reversible for the surrogate's Gaussian, and with a `novelty` of 1
        a fresh draw from it. Returns the log of that Gaussian's old density over its new one.

        The log of a rate that may be near 0 has an exponential tail, in which a chain would stick.
        So along a wide axis the Gaussian's score z is stretched to sinh(bz)/b.
        """
        surrogate, residuals, offsets = self.surrogate, self.residuals, self.offsets
        start, size = self.begin(partition)
        row = partition * surrogate.model_width
        rate_residual = math.log(self.rates[partition]) - surrogate.log_rate_mean[partition]
        rate_residual -= surrogate.expected_shift(surrogate.log_rate_regression, partition, offsets)
        for index in range(size):
            expected = surrogate.substitution_mean[start + index]
            expected += surrogate.expected_shift(surrogate.regression, start + index, offsets)
            expected += surrogate.slope_on_log_rate[row + index] * rate_residual
            residuals[index] = self.substitution[start + index] - expected
        log_hastings = 0.0
        for axis in range(size):
            old = 0.0
            for index in range(size):
                weight = surrogate.to_normals[(row + axis) * surrogate.model_width + index]
                old += weight * residuals[index]
            deviation = surrogate.from_normals[(row + axis) * surrogate.model_width + axis]
            tail = min(_TAIL_WEIGHT * deviation, _HEAVIEST_TAIL) if deviation > _NARROW else 0.0
            old_score = math.asinh(tail * old) / tail if tail else old
            score = math.sqrt(1.0 - novelty * novelty) * old_score + novelty * self.random.normal()
            log_hastings += 0.5 * (score * score - old_score * old_score)
            new = math.sinh(tail * score) / tail if tail else score
            if tail:
                log_hastings += 0.5 * math.log(
                    (1.0 + (tail * new) ** 2) / (1.0 + (tail * old) ** 2)
                )
            self.step_along_axis(partition, axis, new - old)
        return log_hastings

    def redraw_following_model(self) -> float:
        is_following = self.partition_count == 1 and self.surrogate.following_size > 0
        return self.redraw(0, 1.0) if is_following else 0.0

    def choose_start(self, rng: np.random.Generator) -> None:
        bounds = self.alignment.coordinate_bounds()
        self.substitution[:] = np.clip(self.surrogate.substitution_mean, *bounds.T)

    def proposals(self) -> Iterator[Proposal]:
        layouts = list(enumerate(self.alignment.layouts))
        free = [partition for partition, layout in layouts if layout.size]
        # A locus that few clades have moves with their lengths, so its rate needs more tries.
        is_sparse = any(each.node_count < self.node_count / 2 for each in self.alignment.patterns)
        rate_repeats = max(_SPARSE_RATE_MOVES // len(layouts), 1) if is_sparse else 1
        targets = {
            # A whole alignment is close to Gaussian, so a fresh draw is worth more than a step.
            refresh_substitution: free * 2 if len(layouts) == 1 else free,
            shift_substitution: free,
            shift_site_rates: [p for p, layout in layouts if layout.shape < layout.size],
            shift_relative_rates: [p for p, _ in layouts if len(layouts) > 1] * rate_repeats,
        }
        for each, partitions in targets.items():
            yield from (Proposal(each, partition, ONCE_PER_SWEEP) for partition in partitions)

    def columns(self) -> dict[str, Floats]:
        return {"substitution": self.substitution}

    def parameters(self, draws: Mapping[str, Floats], ages: Floats) -> dict[str, Floats]:
        columns = self.alignment.parameters(draws["substitution"])
        if len(columns) == 1:
            return columns[0]
        return {
            f"{name}[{partition.name}]": values
            for partition, own in zip(self.alignment.partitions, columns, strict=True)
            for name, values in own.items()
        }


class HeldModels(SequenceComponent):
    """For many small partitions, excursions hold the substitution models where they are.

    So few sites leave each model far from Gaussian, and no regression can follow the lengths. The
    surrogate is then that of the lengths given the models. Its slope at the centre is computed
    exactly in each iteration, since that is what the models change most.
    """

    central_lengths: Floats = blank("node_count")
    branch_slopes: Floats = blank("node_count")
    adjoints: Floats = blank(lambda own: max(len(p.messages) for p in own.likelihood.partitions))

    def update_tilt(self) -> None:
        centre, coordinates = self.surrogate.centre, self.surrogate.coordinate
        lengths, slopes = self.central_lengths, self.branch_slopes
        for branch in range(1, self.node_count):
            share = 0.5 if coordinates[branch] == 0 else 1.0
            lengths[branch], slopes[branch] = share * centre[coordinates[branch]] ** 2, 0.0
        for index in range(self.partition_count):
            rate = self.rates[index]
            if self.likelihood.log_density(index, lengths, self.substitution, rate) > -math.inf:
                self.likelihood.partitions[index].add_slopes(self.adjoints, slopes, 0)
        for branch in range(1, self.node_count):
            self.tilt[coordinates[branch]] = 2.0 * centre[coordinates[branch]] * slopes[branch]


def build_sequences(parts: Parts, label: str) -> SequenceComponent:
    fit, lengths = parts.clock_data[label].fit, parts[f"clock{label}"].lengths
    alignment, kind = (
        fit.exact.alignment,
        HeldModels if fit.exact.holds_models else SequenceComponent,
    )
    term = kind(
        lengths=lengths,
        node_count=len(lengths.values),
        root_left=alignment.tree.children[0, 0],
        root_right=alignment.tree.children[0, 1],
        random=parts.random,
        surrogate=fit.surrogate,
        partition_count=len(alignment.partitions),
        likelihood=alignment.new_likelihood(),
    )
    vars(term)["alignment"] = alignment
    return term


@move(Effect.REDRAWS_SUBSTITUTION, first_step=1.0)
def refresh_substitution(term: SequenceComponent, partition: int, step: float) -> bool:
    """From `step` = 1 on, a fresh draw. Hastings ratio: see `redraw`."""
    term.update_offsets()
    log_hastings = term.redraw(partition, min(abs(step), 1.0))
    return term.decide(partition, log_hastings)


@move(Effect.CHANGES_SUBSTITUTION, first_step=2.0)
def shift_substitution(term: SequenceComponent, partition: int, step: float) -> bool:
    """Step along one axis of the Gaussian, to reach the tails that it misses. Hastings ratio: 1."""
    axis = term.random.index_below(term.begin(partition)[1])
    term.step_along_axis(partition, axis, step * term.random.symmetric_step())
    return term.decide(partition, 0.0)


@move(Effect.CHANGES_SUBSTITUTION)
def shift_site_rates(term: SequenceComponent, partition: int, step: float) -> bool:
    """Shift log α or the log odds of an invariant site. Hastings ratio: 1.

    The likelihood is flat in either once it is small.
    """
    start, size = term.begin(partition)
    index = term.likelihood.partitions[partition].layout.shape
    if size - index > 1:
        index += term.random.index_below(size - index)
    term.substitution[start + index] += step * term.random.symmetric_step()
    return term.decide(partition, 0.0)


@jit
def _scale_rate(term: SequenceComponent, partition: int, log_factor: float) -> None:
    """The partition's model follows its regression on the log rate, with a Jacobian of 1."""
    start, size = term.begin(partition)
    term.rates[partition] *= math.exp(log_factor)
    row = partition * term.surrogate.model_width
    for index in range(size):
        slope = term.surrogate.slope_on_log_rate[row + index]
        term.substitution[start + index] += slope * log_factor


@move(Effect.CHANGES_SUBSTITUTION, first_step=2.0)
def shift_relative_rates(term: SequenceComponent, one: int, step: float) -> bool:
    """Shift the log ratio of this partition's rate to another's. Hastings ratio: 1.

    Their mean over their sites stays, and so does every other partition's rate.
    """
    likelihood, rates, variances = term.likelihood, term.rates, term.surrogate.log_rate_variance
    other = (one + 1 + term.random.index_below(term.partition_count - 1)) % term.partition_count
    old_one, old_other = rates[one], rates[other]
    shift = step * term.random.symmetric_step() * math.sqrt(variances[one] + variances[other])
    share, rest = (
        likelihood.site_fractions[one] * old_one,
        likelihood.site_fractions[other] * old_other,
    )
    common = math.log((share + rest) / (share * math.exp(shift) + rest))
    _scale_rate(term, one, common + shift)
    _scale_rate(term, other, common)
    accepted = False
    if likelihood.write_rates(rates, one, other, term.substitution):
        accepted = term.random.accepts(term.change_in(one) + term.change_in(other))
    term.finish(one, accepted)
    term.finish(other, accepted)
    if not accepted:
        rates[one], rates[other] = old_one, old_other
        likelihood.write_rates(rates, one, other, term.substitution)
    return accepted
