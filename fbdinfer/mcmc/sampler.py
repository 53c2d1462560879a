"""Put together the chains of one analysis."""

import hashlib
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fbdinfer._dataset import Dataset
from fbdinfer._jit.struct import Floats, clone, zeros
from fbdinfer._settings import Settings
from fbdinfer.mcmc.chain import Chain
from fbdinfer.mcmc.fit import fit_surrogate, rough_surrogate
from fbdinfer.mcmc.random import seeded
from fbdinfer.mcmc.schedule import build_schedule, first_tuning
from fbdinfer.mcmc.sequence_term import build_term, exact_density
from fbdinfer.mcmc.start import choose_start, rough_heights
from fbdinfer.mcmc.surface import Surface
from fbdinfer.mcmc.surrogate import Surrogate
from fbdinfer.model.build import blank_state
from fbdinfer.model.likelihood import blank_likelihood
from fbdinfer.model.state import Model

# A study dates one alignment many times, and the fit at the mode depends on nothing else.
_last_fit: dict[str, Surrogate] = {}


@dataclass(frozen=True)
class Sequences:
    surface: Surface
    surrogate: Surrogate
    lengths: Floats  # at the first surrogate's centre; the moves and the starts are made from these


def sequence_digest(dataset: Dataset) -> str:
    digest = hashlib.sha256(dataset.tree.children.astype("<i8").tobytes())
    for partition in dataset.partitions:
        digest.update(repr(partition.patterns.shape).encode())
        digest.update(partition.patterns.tobytes() + partition.weights.astype("<f8").tobytes())
    return digest.hexdigest()


def rough_sequences(dataset: Dataset) -> Sequences:
    surface = Surface(dataset.tree, dataset.partitions)
    surrogate = rough_surrogate(surface)
    if not dataset.partitions:
        return Sequences(surface, surrogate, np.full(len(surface.coordinate), 0.1))
    return Sequences(surface, surrogate, surface.lengths(surrogate.centre))


def fitted_sequences(dataset: Dataset, poll: Callable[[], None] = lambda: None) -> Sequences:
    """`poll` is called often, and may raise to abandon the fit."""
    if not dataset.partitions:
        return rough_sequences(dataset)
    surface = Surface(dataset.tree, dataset.partitions)
    surface.poll = poll
    key = sequence_digest(dataset)
    surrogate = _last_fit.get(key) or fit_surrogate(surface, *surface.mode())
    _last_fit.clear()
    _last_fit[key] = surrogate
    return Sequences(surface, surrogate, surface.lengths(surrogate.centre))


def build_chains(model: Model, sequences: Sequences, settings: Settings) -> list[Chain]:
    patterns, surrogate, lengths = (
        sequences.surface.patterns,
        sequences.surrogate,
        sequences.lengths,
    )
    heights, counts = rough_heights(model, lengths), lengths * sequences.surface.sites
    schedule = build_schedule(model, patterns, heights, counts)
    chains = []
    for seed in np.random.SeedSequence(settings.seed).spawn(settings.chains):
        start_seed, move_seed = seed.spawn(2)
        state = blank_state(model, settings.rho, patterns.partition_count)
        choose_start(model, state, lengths, np.random.default_rng(start_seed))
        state.substitution[:] = np.clip(surrogate.substitution_mean, -12.0, 4.0)
        term = build_term(blank_likelihood(patterns), surrogate)
        term.log_exact = exact_density(term, state)
        chain = Chain(
            model=model,
            schedule=schedule,
            state=clone(state),
            tuning=first_tuning(schedule),
            random=seeded(move_seed),
            term=term,
            departure=clone(state),
            departure_offsets=zeros(surrogate.padded_size),
            spare=clone(state),
            process_density=math.nan,
        )
        chains.append(chain)
    return chains
