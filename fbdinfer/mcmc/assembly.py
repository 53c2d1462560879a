"""Put together the chains of one analysis."""

from types import MethodType

import numpy as np

from fbdinfer._jit.snapshot import snapshot_of, snapshot_of_records
from fbdinfer.mcmc.acceptance import Acceptance
from fbdinfer.mcmc.chain import BoundMove, BoundStep, Chain, CompiledChain, Schedule
from fbdinfer.mcmc.iteration import advance
from fbdinfer.mcmc.local_excursions import local_excursions_of
from fbdinfer.mcmc.schedule import OwnedMove, build_schedule, first_tuning
from fbdinfer.model.build import Model, ModelBuilder
from fbdinfer.model.component import defining
from fbdinfer.model.numerics.random import seeded


def build_chains(builder: ModelBuilder) -> list[Chain]:
    settings, models, acceptances = builder.settings, [], []
    for seed in np.random.SeedSequence(settings.seed).spawn(settings.chains):
        start_seed, move_seed = seed.spawn(2)
        acceptance = Acceptance(random=seeded(move_seed))
        model = builder.build(acceptance.random, acceptance.decide, acceptance.screen)
        acceptance.lengths = tuple(clock.lengths for clock in model.clocks.values())
        acceptance.terms = tuple(model.terms.values())
        acceptance.weighing_lengths = defining("weigh_lengths", model.components.values())
        model.choose_start(np.random.default_rng(start_seed))
        models.append(model)
        acceptances.append(acceptance)
    tree = builder.dataset.tree
    schedule, moves = build_schedule(
        models[0].components,
        tree.parents[: tree.internal_count].astype(np.int32),
        pruned_vectors=sum(each.exact.pruned_vectors for each in builder.fits.values()),
        ridge_nodes=builder.ridge_nodes,
    )
    chains = [_chain(*pair, schedule, moves) for pair in zip(models, acceptances, strict=True)]
    advance(chains[0].compiled, 0, 0, 0, 1)  # so that it is compiled here, not in a worker thread
    return chains


def _chain(
    model: Model, acceptance: Acceptance, schedule: Schedule, moves: list[OwnedMove]
) -> Chain:
    components, log_densities = model.components, np.zeros(2)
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
        departure=snapshot_of_records(*components.values()),
        log_densities=log_densities,
        draw=snapshot_of(columns.values()),
    )
    if schedule.parts:
        step = BoundStep(take=local_excursions_of(compiled).visit_parts)
        compiled.local_excursions = (step,)
    return Chain(compiled, model, moves, columns)
