"""The kept draws: one row of numbers each, written by compiled code and unpacked here."""

import numpy as np

from fbdinfer._dataset import Dataset
from fbdinfer._jit import jit
from fbdinfer._jit.struct import Floats, Struct
from fbdinfer._samples import Samples, Stop
from fbdinfer.mcmc.chain import Chain
from fbdinfer.mcmc.kernel import iterate
from fbdinfer.model.prior import log_prior
from fbdinfer.model.state import (
    ANCESTOR,
    CALIBRATIONS,
    DPP,
    FBDD,
    HYPERPRIOR,
    NOBODY,
    STRICT,
    Model,
)
from fbdinfer.model.substitution import (
    FREQUENCIES,
    PER_PARTITION,
    SHAPE,
    coordinate_count,
    log_substitution_prior,
    shares,
)

_SCALARS = (
    "log_likelihood",
    "log_prior",
    "d",
    "r",
    "s",
    "lambda",
    "mu",
    "psi",
    "origin_age",
    "clock_rate",
    "clock_spread",
    "rate_categories",
    "concentration",
    "calibration_categories",
)
_PAIRS = ("AC", "AG", "AT", "CG", "CT", "GT")


class Rows(Struct):
    width: int
    values: Floats


def columns(model: Model, partition_count: int) -> dict[str, slice]:
    """Where `_record` puts each thing."""
    fossils = model.fossils.count
    sizes = dict.fromkeys(_SCALARS, 1) | {
        "ages": model.internal_count,
        "multipliers": 0 if model.clock == STRICT else model.node_count,
        "substitution": coordinate_count(partition_count),
        "fossil_ages": fossils,
        "attachment_ages": fossils,
        "sampled_ancestor": fossils,
    }
    stops = np.cumsum(list(sizes.values())).tolist()
    return {name: slice(stop - sizes[name], stop) for name, stop in zip(sizes, stops, strict=True)}


@jit
def _append(row: Floats, at: int, values: Floats, size: int) -> int:
    for index in range(size):
        row[at + index] = values[index]
    return at + size


@jit
def _record(chain: Chain, row: Floats, at: int) -> None:
    model, state, patterns = chain.model, chain.state, chain.term.likelihood.patterns
    substitution_prior = log_substitution_prior(
        state.substitution, patterns.site_fractions, patterns.partition_count
    )
    for value in (
        chain.term.log_exact - substitution_prior,
        log_prior(model, state) + substitution_prior,
        state.diversification,
        state.turnover,
        state.sampling,
        state.process.speciation,
        state.process.extinction,
        state.process.recovery,
        state.ages[model.node_count],
        state.clock_rate,
        state.spread,
        float(state.rate_categories.count),
        state.rate_categories.concentration,
        float(state.calibration_categories.count),
    ):
        row[at] = value
        at += 1
    at = _append(row, at, state.ages, model.internal_count)
    at = _append(row, at, state.multipliers, 0 if model.clock == STRICT else model.node_count)
    at = _append(row, at, state.substitution, chain.term.surrogate.substitution_size)
    fossils, count = state.fossils, model.fossils.count
    for fossil in range(count):
        column = at + model.fossils.rows[fossil]
        row[column] = fossils.ages[fossil]
        row[column + count] = fossils.attachment_ages[fossil]
        is_ancestor = fossils.kinds[fossil] == ANCESTOR or fossils.heir[fossil] != NOBODY
        row[column + 2 * count] = int(is_ancestor)


@jit
def advance(chain: Chain, rows: Rows, done: int, stop: int, thinning: int) -> None:
    """Go on from `done` iterations to `stop`, keeping every `thinning`-th."""
    for iteration in range(done + 1, stop + 1):
        iterate(chain)
        if iteration % thinning == 0:
            _record(chain, rows.values, (iteration // thinning - 1) * rows.width)


def branch_rates(model: Model, where: dict[str, slice], draws: Floats) -> Floats:
    strict = model.clock == STRICT
    multipliers = np.ones(model.node_count) if strict else draws[..., where["multipliers"]]
    rates = draws[..., where["clock_rate"]] * multipliers
    rates[..., 0] = np.nan
    return rates


def _substitution_parameters(dataset: Dataset, coordinates: Floats) -> dict[str, Floats]:
    partitions = dataset.partitions
    result: dict[str, Floats] = {}
    sites = np.array([partition.weights.sum() for partition in partitions])
    rates = shares(coordinates[..., PER_PARTITION * len(partitions) :])
    for index, partition in enumerate(partitions):
        own = coordinates[..., PER_PARTITION * index : PER_PARTITION * (index + 1)]
        exchanges, frequencies = shares(own[..., :FREQUENCIES]), shares(own[..., FREQUENCIES:SHAPE])
        values = {"alpha": np.exp(own[..., SHAPE])}
        values |= {f"rate_{pair}": exchanges[..., k] for k, pair in enumerate(_PAIRS)}
        values |= {f"freq_{base}": frequencies[..., k] for k, base in enumerate("ACGT")}
        if len(partitions) == 1:
            return values
        values["relative_rate"] = rates[..., index] * sites.sum() / (rates @ sites)
        result |= {f"{name}[{partition.name}]": value for name, value in values.items()}
    return result


def unpack(dataset: Dataset, model: Model, draws: Floats, thinning: int, stop: Stop) -> Samples:
    """From rows shaped [chain, draw, column]."""
    where = columns(model, len(dataset.partitions))
    values = {name: draws[..., where[name].start].copy() for name in _SCALARS}
    ages = draws[..., where["ages"]].copy()
    sampled_ancestor = draws[..., where["sampled_ancestor"]] > 0
    values["sampled_ancestors"] = sampled_ancestor.sum(axis=-1, dtype=float)
    values["root_height"] = values["clock_rate"] * ages[..., 0]
    has_fossils = model.prior not in (CALIBRATIONS, HYPERPRIOR)
    wanted = dict.fromkeys(["d", "r"], True) | {
        "s": has_fossils,
        "lambda": True,
        "mu": True,
        "psi": has_fossils,
        "origin_age": model.top != 0,
        "sampled_ancestors": has_fossils and model.prior != FBDD,
        "calibration_categories": model.prior == HYPERPRIOR,
        "clock_rate": True,
        "root_height": True,
        "clock_spread": model.clock not in (STRICT, DPP),
        "rate_categories": model.clock == DPP,
        "concentration": model.clock == DPP,
    }
    return Samples(
        ages=ages,
        parameters={name: values[name] for name, is_wanted in wanted.items() if is_wanted}
        | _substitution_parameters(dataset, draws[..., where["substitution"]]),
        log_likelihood=values["log_likelihood"],
        log_prior=values["log_prior"],
        branch_rates=branch_rates(model, where, draws).astype(np.float32),
        fossil_ages=draws[..., where["fossil_ages"]].astype(np.float32),
        attachment_ages=draws[..., where["attachment_ages"]].astype(np.float32),
        sampled_ancestor=sampled_ancestor,
        thinning=thinning,
        stop=stop,
    )
