"""The sequences that one clock explains, with the surrogate that all chains use for them."""

import hashlib
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from fbdinfer._jit.struct import Floats
from fbdinfer.core.dataset import Dataset, Partition, Tree
from fbdinfer.core.settings import Settings
from fbdinfer.model.sequences.fit.exact_likelihood import CHEAP_LIKELIHOOD, ExactLikelihood
from fbdinfer.model.sequences.fit.fitting import fit_surrogate, rough_surrogate
from fbdinfer.model.sequences.fit.refinement import refine_surrogate, tilt_surrogate
from fbdinfer.model.sequences.likelihood import Alignment
from fbdinfer.model.sequences.matrices import SubstitutionModel, choose_models
from fbdinfer.model.surrogate.density import Surrogate

_TILT_DRAWS, _REFINING_DRAWS = 12, 96
_NEAR_ZERO = 0.2  # of the standard error of a length's square root

Poll = Callable[[str], None]

# A study dates one alignment many times, and the fit at the mode depends on nothing else.
_last_fit: dict[tuple[str, tuple[SubstitutionModel, ...]], Surrogate] = {}


def sequence_digest(tree: Tree, partitions: Sequence[Partition]) -> str:
    """Checkpoints hold this, so it must stay the same for the same data."""
    digest = hashlib.sha256(tree.children.astype("<i8").tobytes())
    for partition in partitions:
        digest.update(repr(partition.patterns.shape).encode())
        digest.update(partition.patterns.tobytes() + partition.weights.astype("<f8").tobytes())
    return digest.hexdigest()


class Sequences:
    """`poll` is told often what a fit is doing, and may raise to abandon it."""

    def __init__(
        self, alignment: Alignment, poll: Poll = lambda activity: None, threads: int = 1
    ) -> None:
        self.exact = ExactLikelihood(alignment, threads)
        self.exact.poll = poll

    @cached_property
    def surrogate(self) -> Surrogate:
        """Until there is a fit, one that needs no likelihood."""
        return rough_surrogate(self.exact)

    @cached_property
    def rough_lengths(self) -> Floats:
        """The starts and the moves are made from these, so they stay as they were first used."""
        return self.exact.lengths(self.surrogate.centre)

    def fit_at_mode(self) -> None:
        alignment = self.exact.alignment
        key = sequence_digest(alignment.tree, alignment.partitions), alignment.models
        self.surrogate = _last_fit.get(key) or fit_surrogate(self.exact, *self.exact.mode())
        _last_fit.clear()
        _last_fit[key] = self.surrogate

    def tilt(self, lengths: Floats, substitution: Floats) -> None:
        """Match the exact gradient at these draws, each [draw, branch or coordinate]."""
        at = self._some(_TILT_DRAWS, lengths, substitution)
        self.surrogate = tilt_surrogate(self.exact, self.surrogate, *at)

    def refine(self, lengths: Floats, substitution: Floats, **how: bool) -> None:
        """The same with far more terms and draws. `how` is as for `refine_surrogate`."""
        count = _REFINING_DRAWS * (2 if self.exact.pruned_vectors <= CHEAP_LIKELIHOOD else 1)
        at, models = self._some(count, lengths, substitution)
        self.surrogate = refine_surrogate(self.exact, self.surrogate, at, models, **how)

    def refit_if_far(self, lengths: Floats, substitution: Floats) -> bool:
        """Fit again at the mean of these draws, if that is a standard error from the centre."""
        sqrt_lengths = np.sqrt(self._unrooted(lengths.mean(axis=0)))
        offsets = sqrt_lengths - self.surrogate.centre[: self.exact.size]
        if np.mean((offsets / self.exact.deviations) ** 2) < 1.0:
            return False
        self.surrogate = fit_surrogate(self.exact, sqrt_lengths, substitution.mean(axis=0))
        return True

    def _some(self, count: int, lengths: Floats, substitution: Floats) -> tuple[Floats, Floats]:
        chosen = np.linspace(0, len(lengths) - 1, count).astype(int)
        return np.sqrt([self._unrooted(each) for each in lengths[chosen]]), substitution[chosen]

    def _unrooted(self, lengths: Floats) -> Floats:
        """None is left at 0, as a sampled ancestor's branch is, since the fits divide by them."""
        unrooted = np.bincount(self.exact.coordinate[1:], lengths[1:])
        return np.where(unrooted > 0, unrooted, (_NEAR_ZERO * self.exact.deviations) ** 2)


def sequences_by_clock(
    dataset: Dataset, settings: Settings, poll: Poll = lambda activity: None
) -> dict[str, Sequences]:
    """By the clocks' labels, which are empty or in square brackets."""
    tree, partitions = dataset.tree, dataset.partitions
    models, threads = choose_models(partitions, settings.model), settings.threads
    if settings.clock_per_partition:
        return {
            f"[{partition.name}]": Sequences(Alignment(tree, [partition], [model]), poll, threads)
            for partition, model in zip(partitions, models, strict=True)
        }
    return {"": Sequences(Alignment(tree, partitions, models), poll, threads)} if partitions else {}
