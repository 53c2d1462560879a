"""Put together the chains of one analysis."""

from collections.abc import Mapping
from types import MethodType

import numpy as np

from fbdinfer._jit.snapshot import snapshot_of
from fbdinfer._jit.struct import changing_leaves
from fbdinfer.mcmc.acceptance import Acceptance
from fbdinfer.mcmc.chain import BoundMove, BoundStep, Chain, CompiledChain, Schedule
from fbdinfer.mcmc.iteration import advance
from fbdinfer.mcmc.schedule import OwnedMove, build_schedule, first_tuning
from fbdinfer.mcmc.surrogate.component import build_term
from fbdinfer.mcmc.surrogate.held_models import build_held_term
from fbdinfer.mcmc.surrogate.local_excursions import local_excursions_of
from fbdinfer.mcmc.surrogate.ridges import nodes_on_ridges
from fbdinfer.mcmc.surrogate.sequences import Sequences
from fbdinfer.model.build import ClockData, Model, ModelBuilder
from fbdinfer.model.component import Component
from fbdinfer.model.random import seeded
from fbdinfer.model.tree import blank_lengths

_LENGTH_WITHOUT_SEQUENCES = 0.1


def build_chains(builder: ModelBuilder, sequences: Mapping[str, Sequences]) -> list[Chain]:
    """`sequences` are those of each clock, by its label. A run of the prior alone has none."""
    tree, settings = builder.dataset.tree, builder.settings
    data = [ClockData(label, s.exact.sites, s.rough_lengths) for label, s in sequences.items()]
    data = data or [ClockData("", 0.0, np.full(2 * len(tree.tips) - 1, _LENGTH_WITHOUT_SEQUENCES))]
    seeds = [seed.spawn(2) for seed in np.random.SeedSequence(settings.seed).spawn(settings.chains)]
    acceptances = []
    for _, move_seed in seeds:
        random, lengths = seeded(move_seed), tuple(blank_lengths(tree) for _ in data)
        pairs = zip(sequences.values(), lengths, strict=False)
        terms = tuple(
            (build_held_term if own.exact.holds_models else build_term)(own, own_lengths, random)
            for own, own_lengths in pairs
        )
        acceptances.append(Acceptance(random=random, lengths=lengths, terms=terms))
    models = builder.build(data, [(a.lengths, a.random, a.decide, a.screen) for a in acceptances])

    schedule, moves = build_schedule(
        _components(models[0], acceptances[0]),
        tree.parents[: tree.internal_count].astype(np.int32),
        pruned_vectors=sum(each.exact.pruned_vectors for each in sequences.values()),
        ridge_nodes=nodes_on_ridges(tree, builder.dataset.partitions),
    )
    for model, acceptance, (start_seed, _) in zip(models, acceptances, seeds, strict=True):
        rng = np.random.default_rng(start_seed)
        model.choose_start(rng)
        for term in acceptance.terms:
            term.choose_start(rng)
            term.derive()
    chains = [_chain(*pair, schedule, moves) for pair in zip(models, acceptances, strict=True)]
    advance(chains[0].compiled, 0, 0, 0, 1)  # so that it is compiled here, not in a worker thread
    return chains


def _components(model: Model, acceptance: Acceptance) -> dict[str, Component]:
    terms = zip(model.clocks, acceptance.terms, strict=False)
    return model.components | {f"sequences{label}": term for label, term in terms}


def _chain(
    model: Model, acceptance: Acceptance, schedule: Schedule, moves: list[OwnedMove]
) -> Chain:
    components, log_densities = _components(model, acceptance), np.zeros(2)
    columns = {"chain.log_likelihood": log_densities[:1], "chain.log_prior": log_densities[1:]}
    for name, component in components.items():
        columns |= {f"{name}.{column}": view for column, view in component.columns().items()}
    bound = (MethodType(move.function, components[name]) for name, move in moves)
    compiled = CompiledChain(
        components=tuple(components.values()),
        moves=tuple(BoundMove(attempt=method) for method in bound),
        schedule=schedule,
        tuning=first_tuning(schedule, moves),
        random=acceptance.random,
        signs=np.ones(len(schedule.moves)),
        acceptance=acceptance,
        departure=snapshot_of(
            array for each in components.values() for array in changing_leaves(each).values()
        ),
        log_densities=log_densities,
        draw=snapshot_of(columns.values()),
    )
    if schedule.parts:
        step = BoundStep(take=local_excursions_of(compiled).visit_parts)
        compiled.local_excursions = (step,)
    terms = dict(zip(model.clocks, acceptance.terms, strict=False))
    names = [f"{name}.{move.name}" for name, move in moves]
    return Chain(compiled, model, terms, components, names, columns)
