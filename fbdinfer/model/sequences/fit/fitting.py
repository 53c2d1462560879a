"""Fit the surrogate to the exact likelihood's derivatives.

The substitution coordinates get the Gaussian that they roughly follow, given the branch lengths.
Partitions meet only in that their rates have a mean of 1. So the precision matrix is a small block
for each partition, under one linear constraint, and the work grows as the number of partitions.
"""

from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from fbdinfer._jit.struct import Floats, clone
from fbdinfer.model.sequences.fit.exact_likelihood import ExactLikelihood
from fbdinfer.model.surrogate.density import Surrogate, no_pairs, skew_slope

_LEAST_LENGTH_CURVATURE = 1.0
# Of κ, in units of curvature × centre²; a Poisson count has 0.5. Below −1/8 the surrogate would
# rise towards a length of 0, into a false peak that can trap a chain.
_SKEW_LIMITS = (-0.1, 0.9)
_STEP = 1e-3
_LEAST_CURVATURE = 0.2  # the prior has about this much


class SubstitutionDerivatives(NamedTuple):
    """In the columns of `ExactLikelihood`'s tables. A curvature is minus a second derivative."""

    slopes: Floats  # [partition, column]
    curvature: Floats  # [partition, column, column]
    cross_curvature: Floats  # [partition, column, length]


class SubstitutionFit(NamedTuple):
    fields: dict[str, Any]  # of the surrogate
    added_slopes: Floats  # what integrating the coordinates out adds to the lengths' gradient
    # Likewise, the lengths' curvature gains cross_curvature' × regression.
    cross_curvature: Floats  # [partition × column, length]
    regression: Floats


class _Expansion(NamedTuple):
    """Derivatives of the log density; each curvature is minus a second derivative."""

    slopes: Floats
    curvature: list[Floats]  # the diagonal blocks
    skew: Floats
    substitution: SubstitutionDerivatives


def _short_branch_moments(
    exact: ExactLikelihood, sqrt_lengths: Floats, substitution: Floats
) -> tuple[Floats, Floats]:
    """Where the mass lies along each branch whose best length is near 0, and how widely."""
    means, deviations = np.zeros(exact.size), exact.deviations.copy()
    branches = np.flatnonzero(exact.is_short(sqrt_lengths)).tolist()
    for short in exact.counting("short branches", branches):
        unit = exact.deviations[short]
        grid = unit * np.arange(0.5, 9.0)
        moved, logs = sqrt_lengths.copy(), np.zeros(len(grid))
        for index, value in enumerate(grid):
            moved[short] = value
            logs[index] = exact.value(moved, substitution)
        weights = grid * np.exp(logs - logs.max())
        means[short] = np.average(grid, weights=weights)
        deviation = np.sqrt(np.average((grid - means[short]) ** 2, weights=weights))
        deviations[short] = max(deviation, 0.5 * unit)
    return means, deviations


def _agreed(block: Floats) -> Floats:
    """Another block's effect spoils an entry or its mirror image, but seldom both."""
    return np.asarray(np.median([block, block.T, np.zeros_like(block)], axis=0))


def _length_derivatives(
    exact: ExactLikelihood, sqrt_lengths: Floats, substitution: Floats, deviations: Floats
) -> tuple[Floats, list[Floats], Floats]:
    """Match the gradient at the centre and about a standard error to either side along each length.

    Beside a length of 0, the curvature at one point says little about the posterior's whole range.
    One length of each block moves at a time; random signs keep the blocks' effects apart.
    """
    size, width = exact.size, exact.block_width
    steps = np.minimum(1.5 * deviations, 0.8 * sqrt_lengths)
    slopes = exact.slopes(sqrt_lengths, substitution)
    signed = steps * np.random.default_rng(0).choice([-1.0, 1.0], size)
    columns, bends = np.zeros((size, width)), np.zeros(size)

    def match_column(own: ExactLikelihood, column: int) -> None:
        shift = np.zeros(size)
        shift[column::width] = signed[column::width]
        up, down = (own.slopes(sqrt_lengths + s, substitution) for s in (shift, -shift))
        columns[:, column] = (down - up) / 2
        bends[column::width] = (up + down - 2 * slopes)[column::width]

    exact.share_out("curvature", min(width, size), match_column)
    above, below = (
        skew_slope(steps / sqrt_lengths) / sqrt_lengths,
        skew_slope(-steps / sqrt_lengths) / sqrt_lengths,
    )
    skew = bends / (above + below)
    from_skew = skew * (above - below) / (2 * steps)
    parts = [slice(start, min(start + width, size)) for start in range(0, size, width)]
    blocks = [columns[p, : p.stop - p.start] / signed[p] + np.diag(from_skew[p]) for p in parts]
    return slopes, blocks if len(blocks) == 1 else list(map(_agreed, blocks)), skew


def _assemble(
    exact: ExactLikelihood, sqrt_lengths: Floats, substitution: Floats, at: _Expansion
) -> Surrogate:
    size, width = exact.size, exact.block_width
    padded_size = -(-size // width) * width
    models = fit_substitution(exact, substitution, at.substitution, padded_size)
    curvature = np.zeros((size, width))
    for start, block in zip(range(0, size, width), at.curvature, strict=True):
        part = slice(start, start + len(block))
        gained = (
            0.0
            if exact.holds_models
            else models.cross_curvature[:, part].T @ models.regression[:, part]
        )
        curvature[part, : len(block)] = positive_definite(block + gained, _LEAST_LENGTH_CURVATURE)
    own_curvature = curvature[np.arange(size), np.arange(size) % width]
    by_coordinate = {
        "centre": sqrt_lengths,
        "linear": np.zeros(size) if exact.holds_models else at.slopes + models.added_slopes,
        "skew": np.clip(at.skew, *np.outer(_SKEW_LIMITS, own_curvature * sqrt_lengths**2)),
        "skew_scale": 1 / sqrt_lengths,
        "skew_cap": 4 / np.sqrt(own_curvature) / sqrt_lengths,
    }
    fields: dict[str, Any] = {
        k: np.pad(v, (0, padded_size - size)) for k, v in by_coordinate.items()
    }
    surrogate = Surrogate(
        size=size,
        padded_size=padded_size,
        block_width=width,
        coordinate=exact.coordinate,
        block_start=(np.arange(size) // width * width).astype(np.int32),
        curvature=curvature,
        following_size=0 if exact.holds_models else len(substitution),
        pairs=no_pairs(size),
        **fields,
        **models.fields,
    )
    return clone(surrogate)  # which aligns its arrays


def fit_surrogate(exact: ExactLikelihood, sqrt_lengths: Floats, substitution: Floats) -> Surrogate:
    means, deviations = _short_branch_moments(exact, sqrt_lengths, substitution)
    sqrt_lengths = np.maximum(sqrt_lengths, means)
    expansion = _Expansion(
        *_length_derivatives(exact, sqrt_lengths, substitution, deviations),
        substitution_derivatives(exact, sqrt_lengths, substitution),
    )
    return _assemble(exact, sqrt_lengths, substitution, expansion)


def rough_surrogate(exact: ExactLikelihood) -> Surrogate:
    """Independent Poisson counts at their parsimony values; it needs no likelihood."""
    sqrt_lengths, substitution = exact.rough_point()
    size, width = exact.size, exact.block_width
    precision = exact.deviations**-2
    blocks = [np.diag(precision[start : start + width]) for start in range(0, size, width)]
    flat = np.zeros(size)
    expansion = _Expansion(flat, blocks, flat, rough_derivatives(exact))
    return _assemble(exact, sqrt_lengths, substitution, expansion)


def positive_definite(matrices: Floats, least: float) -> Floats:
    values, vectors = np.linalg.eigh((matrices + matrices.mT) / 2)
    return (vectors * np.maximum(np.abs(values), least)[..., None, :]) @ vectors.mT


def rough_derivatives(exact: ExactLikelihood) -> SubstitutionDerivatives:
    shape = len(exact.is_used), exact.width + 1
    curvature = np.tile(100 * np.eye(shape[1]), (shape[0], 1, 1))
    return SubstitutionDerivatives(np.zeros(shape), curvature, np.zeros((*shape, exact.size)))


def substitution_derivatives(
    exact: ExactLikelihood, sqrt_lengths: Floats, substitution: Floats
) -> SubstitutionDerivatives:
    table = exact.table_of(substitution)
    shifts = _STEP * np.eye(table.shape[1])
    here = exact.partition_values(sqrt_lengths, table)[:, None]
    ups, downs = np.tile(here, (2, 1, table.shape[1]))
    cross = np.zeros((*table.shape, exact.size))
    for column in exact.counting("substitution model", exact.free_columns):
        for values, sign in ((ups, 1), (downs, -1)):
            shifted = table + sign * shifts[column]
            cross[:, column] -= sign * exact.partition_slopes(sqrt_lengths, shifted) / (2 * _STEP)
            values[:, column] = exact.partition_values(sqrt_lengths, shifted)
    slopes = (ups - downs) / (2 * _STEP)
    curvature = (2 * here - ups - downs)[..., None] * np.eye(table.shape[1]) / _STEP**2
    for i, j in combinations(exact.free_columns, 2):
        both = exact.partition_values(sqrt_lengths, table + shifts[i] + shifts[j])
        mixed = (ups[:, i] - here[:, 0]) + (ups[:, j] - both)
        curvature[:, i, j] = curvature[:, j, i] = mixed / _STEP**2
    # The constraint on the log rates is itself curved.
    curvature[:, -1, -1] += slopes[:, -1].sum() * exact.rate_shares(table)
    return SubstitutionDerivatives(slopes, curvature, cross)


def _constrained_product(covariance: Floats, shares: Floats, vectors: Floats) -> Floats:
    """The covariance times [partition, column, vector], given that Σ share × log rate stays."""
    free, pull = covariance @ vectors, covariance[..., -1] * shares[:, None]
    return free - pull[..., None] * (shares @ free[:, -1]) / (shares @ pull[:, -1])


def fit_substitution(
    exact: ExactLikelihood, substitution: Floats, at: SubstitutionDerivatives, padded_size: int
) -> SubstitutionFit:
    table = exact.table_of(substitution)
    precision = positive_definite(at.curvature, _LEAST_CURVATURE)
    covariance, shares = np.linalg.inv(precision).astype(float), exact.rate_shares(table)
    regression = -_constrained_product(covariance, shares, at.cross_curvature)
    mean = table + _constrained_product(covariance, shares, at.slopes[..., None])[..., 0]
    padded = np.pad(regression, [(0, 0), (0, 0), (0, padded_size - exact.size)])
    to_normals = np.linalg.cholesky(precision[:, :-1, :-1]).mT
    fields = {
        "substitution_size": len(substitution),
        "substitution_mean": exact.substitution_of(mean),
        "regression": exact.substitution_of(padded),
        "log_rate_mean": mean[:, -1],
        "log_rate_regression": padded[:, -1],
        "log_rate_variance": covariance[:, -1, -1],
        "model_width": exact.width,
        "slope_on_log_rate": covariance[:, :-1, -1] / covariance[:, -1:, -1],
        "to_normals": to_normals,
        "from_normals": np.linalg.inv(to_normals),
    }
    regression = regression.reshape(-1, exact.size)
    cross = at.cross_curvature.reshape(regression.shape)
    return SubstitutionFit(fields, at.slopes.ravel() @ regression, cross, regression)
