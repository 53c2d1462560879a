"""From a dataset and settings to the arrays that compiled code reads."""

from collections.abc import Sequence
from typing import get_args

import numpy as np

from fbdinfer._dataset import Calibration, Dataset, Fossil, Tree
from fbdinfer._jit.lanes import padded
from fbdinfer._settings import Clock, Distribution, Prior, Settings
from fbdinfer.model.clustering import one_category
from fbdinfer.model.distributions import build_density
from fbdinfer.model.process import Process
from fbdinfer.model.regions import order_fossils
from fbdinfer.model.state import (
    ANCESTOR,
    DPP,
    FBDD,
    NOBODY,
    UNCOUNTED,
    FossilRecord,
    FossilState,
    Model,
    NodeCalibrations,
    State,
)
from fbdinfer.model.substitution import coordinate_count

_HYPERPRIOR_OFFSET = 0.07  # DPPDiv's: the base distribution's rate, per unit of the oldest age


def build_model(dataset: Dataset, settings: Settings) -> Model:
    tree = dataset.tree
    calibrated = settings.prior in ("calibrations", "hyperprior")
    fossils = () if calibrated else dataset.fossils
    origin = 2 * len(tree.tips) - 1
    parents = np.append(tree.parents, NOBODY).astype(np.int32)
    parents[0] = origin
    on_stem = any(f.node == 0 and f.placement in ("stem", "total") for f in fossils)
    root_prior = settings.root_prior or Distribution("uniform", (0.0, settings.root_max))
    return Model(
        clock=get_args(Clock).index(settings.clock),
        prior=get_args(Prior).index(settings.prior),
        internal_count=tree.internal_count,
        node_count=origin,
        top=origin if on_stem else 0,
        parents=parents,
        left=tree.children[:, 0].astype(np.int32),
        right=tree.children[:, 1].astype(np.int32),
        root_max=settings.root_max,
        root_prior=build_density(root_prior),
        diversification_prior=build_density(settings.diversification_prior),
        turnover_prior=build_density(settings.turnover_prior),
        sampling_prior=build_density(
            Distribution("fixed", (0.0,)) if calibrated else settings.sampling_prior
        ),
        fossils=_fossil_record(tree, parents.tolist(), fossils, settings.prior == "heath2013"),
        calibrations=_node_calibrations(
            dataset.calibrations if calibrated else (), settings.prior == "hyperprior"
        ),
    )


def _fossil_record(
    tree: Tree, parents: list[int], fossils: Sequence[Fossil], sees_later: bool
) -> FossilRecord:
    slots = order_fossils(tree, fossils)
    tip_counts = np.diff(tree.tip_ranges)[:, 0]
    tip = tree.internal_count
    shapes = np.zeros((len(slots), 5))
    for index, slot in enumerate(slots):
        kind, node = slot.region
        if kind == "stem":
            shapes[index] = parents[node], 0, 0, node, node if node >= tip else tip
        elif kind == "mrca":
            shapes[index] = node, node, node + 1, *tree.children[node]
        else:
            top = node if kind == "crown" else parents[node]
            shapes[index] = top, node, node + tip_counts[node] - 1, tip, tip

    min_ages = np.array([fossils[slot.row].min_age for slot in slots])
    max_ages = np.array([fossils[slot.row].max_age for slot in slots])
    seen_start = np.array([slot.first for slot in slots])
    seen_stop = np.array([slot.stop if sees_later else i for i, slot in enumerate(slots)])
    seer_start, seer_stop, predecessor_stop = np.zeros((3, len(slots)), dtype=np.int32)
    for index, slot in enumerate(slots):
        seers = np.flatnonzero((seen_start <= index) & (index < seen_stop))
        if len(seers):
            seer_start[index], seer_stop[index] = seers[0], seers[-1] + 1
        older = np.flatnonzero(max_ages[slot.first : index] > min_ages[index])
        predecessor_stop[index] = slot.first + (older[-1] + 1 if len(older) else 0)
    return FossilRecord(
        count=len(slots),
        rows=np.array([slot.row for slot in slots], dtype=np.int32),
        min_ages=min_ages,
        max_ages=max_ages,
        top=padded(shapes[:, 0]),
        node_start=padded(shapes[:, 1]),
        node_stop=padded(shapes[:, 2]),
        left_floor=padded(shapes[:, 3]),
        right_floor=padded(shapes[:, 4]),
        seen_start=padded(seen_start),
        seen_stop=padded(seen_stop),
        seer_start=seer_start,
        seer_stop=seer_stop,
        predecessor_stop=predecessor_stop,
    )


def _node_calibrations(calibrations: Sequence[Calibration], sample_rates: bool) -> NodeCalibrations:
    max_ages = np.array([np.inf if c.max_age is None else c.max_age for c in calibrations])
    clustered = np.isinf(max_ages) & sample_rates
    return NodeCalibrations(
        count=len(calibrations),
        nodes=np.array([c.node for c in calibrations], dtype=np.int32),
        min_ages=np.array([c.min_age for c in calibrations]),
        max_ages=max_ages,
        rates=np.array([c.rate if c.max_age is None and c.rate else 0.0 for c in calibrations]),
        item=np.where(clustered, np.cumsum(clustered) - 1, NOBODY).astype(np.int32),
        base_rate=_HYPERPRIOR_OFFSET * max((c.min_age for c in calibrations), default=0.0),
    )


def blank_state(model: Model, rho: float, partition_count: int) -> State:
    """Arrays of the right sizes, whose ages and rates are yet to be chosen."""
    fossil_count = model.fossils.count
    return State(
        ages=padded(np.zeros(model.node_count + 1)),
        diversification=1.0,
        turnover=0.5,
        sampling=0.0,
        process=Process(rho=rho, sampling_kills=model.prior == FBDD),
        fossils=FossilState(
            ages=padded(model.fossils.min_ages),
            attachment_ages=padded(model.fossils.min_ages),
            kinds=padded(np.full(fossil_count, ANCESTOR), ANCESTOR),
            counted_at=padded(np.full(fossil_count, UNCOUNTED), UNCOUNTED),
            lineages=padded(np.ones(fossil_count), 1.0),
            predecessor=np.full(fossil_count, NOBODY, dtype=np.int32),
            heir=np.full(fossil_count, NOBODY, dtype=np.int32),
        ),
        calibration_categories=one_category(int(np.sum(model.calibrations.item != NOBODY))),
        clock_rate=1.0,
        spread=0.2,
        multipliers=np.ones(model.node_count),
        log_multipliers=np.zeros(model.node_count),
        rate_categories=one_category(model.node_count - 1 if model.clock == DPP else 0),
        lengths=np.zeros(model.node_count),
        substitution=np.zeros(coordinate_count(partition_count)),
    )
