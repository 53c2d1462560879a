"""Moves on the substitution models. Each costs the likelihood of the partitions it changes."""

import math

from fbdinfer._jit import jit
from fbdinfer._jit.struct import Floats
from fbdinfer.mcmc.surrogate.density import expected_shift
from fbdinfer.mcmc.surrogate.term import SequenceTerm
from fbdinfer.model.component import Effect, move
from fbdinfer.model.random import accepts, index_below, normal, symmetric_step
from fbdinfer.model.sequences.likelihood import Likelihood


class SubstitutionTerm(SequenceTerm):
    likelihood: Likelihood
    old_substitution: Floats
    residuals: Floats

    @jit
    def begin(self, partition: int) -> tuple[int, int]:
        """Keep the partition's old coordinates, and return where they start and their number."""
        start, stop = self.likelihood.starts[partition], self.likelihood.starts[partition + 1]
        for index in range(start, stop):
            self.old_substitution[index] = self.substitution[index]
        return start, stop - start

    @jit
    def change_in(self, partition: int) -> float:
        """In the log of the partition's likelihood and prior."""
        lengths, rate = self.lengths.values, self.rates[partition]
        value = self.likelihood.log_density(partition, lengths, self.substitution, rate)
        self.proposed_logs[partition] = value
        return value - self.partition_logs[partition]

    @jit
    def finish(self, partition: int, accepted: bool) -> None:
        if accepted:
            self.log_exact += self.proposed_logs[partition] - self.partition_logs[partition]
            self.partition_logs[partition] = self.proposed_logs[partition]
            return
        starts = self.likelihood.starts
        for index in range(starts[partition], starts[partition + 1]):
            self.substitution[index] = self.old_substitution[index]

    @jit
    def decide(self, partition: int, log_hastings: float) -> bool:
        accepted = accepts(self.random, self.change_in(partition) + log_hastings)
        self.finish(partition, accepted)
        return accepted

    @jit
    def step_along_axis(self, partition: int, axis: int, distance: float) -> None:
        """The axes are those of the surrogate's Gaussian, in its standard deviations."""
        starts, width = self.likelihood.starts, self.surrogate.model_width
        for index in range(starts[partition + 1] - starts[partition]):
            along = self.surrogate.from_normals[(partition * width + index) * width + axis]
            self.substitution[starts[partition] + index] += distance * along

    @jit
    def redraw(self, partition: int, novelty: float) -> float:
        """A Crank–Nicolson step, reversible for the surrogate's Gaussian, and with a `novelty` of 1
        a fresh draw from it. Returns the log of that Gaussian's old density over its new one."""
        surrogate, residuals, offsets = self.surrogate, self.residuals, self.offsets
        start, size = self.begin(partition)
        row = partition * surrogate.model_width
        rate_residual = math.log(self.rates[partition]) - surrogate.log_rate_mean[partition]
        rate_residual -= expected_shift(
            surrogate, surrogate.log_rate_regression, partition, offsets
        )
        for index in range(size):
            expected = surrogate.substitution_mean[start + index]
            expected += expected_shift(surrogate, surrogate.regression, start + index, offsets)
            expected += surrogate.slope_on_log_rate[row + index] * rate_residual
            residuals[index] = self.substitution[start + index] - expected
        log_hastings = 0.0
        for axis in range(size):
            old = 0.0
            for index in range(size):
                weight = surrogate.to_normals[(row + axis) * surrogate.model_width + index]
                old += weight * residuals[index]
            new = math.sqrt(1.0 - novelty * novelty) * old + novelty * normal(self.random)
            log_hastings += 0.5 * (new * new - old * old)
            self.step_along_axis(partition, axis, new - old)
        return log_hastings

    @jit
    def redraw_following_model(self) -> float:
        is_following = self.partition_count == 1 and self.surrogate.following_size > 0
        return self.redraw(0, 1.0) if is_following else 0.0


@move(Effect.CHANGES_SUBSTITUTION, first_step=1.0)
def refresh_substitution(term: SubstitutionTerm, partition: int, step: float) -> bool:
    """From `step` = 1 on, a fresh draw. Hastings ratio: see `redraw`."""
    term.update_offsets()
    log_hastings = term.redraw(partition, min(abs(step), 1.0))
    return term.decide(partition, log_hastings)


@move(Effect.CHANGES_SUBSTITUTION, first_step=2.0)
def shift_substitution(term: SubstitutionTerm, partition: int, step: float) -> bool:
    """Step along one axis of the Gaussian, to reach the tails that it misses. Hastings ratio: 1."""
    axis = index_below(term.random, term.begin(partition)[1])
    term.step_along_axis(partition, axis, step * symmetric_step(term.random))
    return term.decide(partition, 0.0)


@move(Effect.CHANGES_SUBSTITUTION)
def shift_site_rates(term: SubstitutionTerm, partition: int, step: float) -> bool:
    """Shift log α or the log odds of an invariant site. Hastings ratio: 1.

    The likelihood is flat in either once it is small.
    """
    start, size = term.begin(partition)
    index = term.likelihood.partitions[partition].layout.shape
    if size - index > 1:
        index += index_below(term.random, size - index)
    term.substitution[start + index] += step * symmetric_step(term.random)
    return term.decide(partition, 0.0)


@jit
def _scale_rate(term: SubstitutionTerm, partition: int, log_factor: float) -> None:
    """The partition's model follows its regression on the log rate, with a Jacobian of 1."""
    start, size = term.begin(partition)
    term.rates[partition] *= math.exp(log_factor)
    row = partition * term.surrogate.model_width
    for index in range(size):
        slope = term.surrogate.slope_on_log_rate[row + index]
        term.substitution[start + index] += slope * log_factor


@move(Effect.CHANGES_SUBSTITUTION, first_step=2.0)
def shift_relative_rates(term: SubstitutionTerm, one: int, step: float) -> bool:
    """Shift the log ratio of this partition's rate to another's. Hastings ratio: 1.

    Their mean over their sites stays, and so does every other partition's rate.
    """
    likelihood, rates, variances = term.likelihood, term.rates, term.surrogate.log_rate_variance
    other = (one + 1 + index_below(term.random, term.partition_count - 1)) % term.partition_count
    old_one, old_other = rates[one], rates[other]
    shift = step * symmetric_step(term.random) * math.sqrt(variances[one] + variances[other])
    share, rest = (
        likelihood.site_fractions[one] * old_one,
        likelihood.site_fractions[other] * old_other,
    )
    common = math.log((share + rest) / (share * math.exp(shift) + rest))
    _scale_rate(term, one, common + shift)
    _scale_rate(term, other, common)
    accepted = False
    if likelihood.write_rates(rates, one, other, term.substitution):
        accepted = accepts(term.random, term.change_in(one) + term.change_in(other))
    term.finish(one, accepted)
    term.finish(other, accepted)
    if not accepted:
        rates[one], rates[other] = old_one, old_other
        likelihood.write_rates(rates, one, other, term.substitution)
    return accepted
