"""Bring a fitted surrogate's gradient closer to the exact one, at draws from the chains.

Draws are given as [draw, coordinate].
"""

from itertools import combinations

import numpy as np

from fbdinfer._jit.struct import Floats, Ints, clone
from fbdinfer.model.sequences.fit.exact_likelihood import ExactLikelihood
from fbdinfer.model.surrogate.density import MOST_PARTNERS, Surrogate, pairs_from_table, skew_slope

_LEAST_PAIR_WEIGHT = 0.005  # of its correlation × the relative spread of its looser end
_WIDENING = 1.4  # of every other draw, so that the tails are fitted too
_DRAWS_PER_AXIS, _NARROWEST_AXIS = 4, 0.05
_SHRINKAGE = 1e-5  # toward the surrogate as it was

# For each kind of term and each end of those terms: the coordinates, and the slopes [draw, term].
_Terms = list[list[tuple[Ints, Floats]]]


def _skew_slopes(surrogate: Surrogate, offsets: Floats) -> Floats:
    """For κ = 1."""
    scale, cap = surrogate.skew_scale[: surrogate.size], surrogate.skew_cap[: surrogate.size]
    return scale * np.where(offsets * scale < cap, skew_slope(offsets * scale), 0.0)


def _ridge_slopes(sqrt_lengths: Floats, own: Ints, other: Ints) -> Floats:
    """In the first end of each pair, for a ridge of 1."""
    ends = sqrt_lengths[..., own], sqrt_lengths[..., other]
    return np.asarray(ends[0] / np.hypot(*ends))


def surrogate_slopes(surrogate: Surrogate, sqrt_lengths: Floats) -> Floats:
    """The gradient of log S at each draw."""
    size, width = surrogate.size, surrogate.block_width
    offsets = sqrt_lengths - surrogate.centre[:size]
    result = surrogate.linear[:size] + surrogate.skew[:size] * _skew_slopes(surrogate, offsets)
    for start in range(0, size, width):
        part = slice(start, min(start + width, size))
        block = surrogate.curvature.reshape(size, width)[part, : part.stop - start]
        result[:, part] -= offsets[:, part] @ block
    ends, ridges, couplings = surrogate.pairs.as_table()
    for own, other in (ends.T, ends.T[::-1]):
        along = _ridge_slopes(sqrt_lengths, own, other)
        np.add.at(result.T, own, (ridges * along + couplings * offsets[:, other]).T)
    return result


def _exact_slopes(
    exact: ExactLikelihood,
    surrogate: Surrogate,
    sqrt_lengths: Floats,
    substitution: Floats,
    model_follows: bool,
) -> Floats:
    """The substitution coordinates follow their regression on the lengths, or else stay. If they
    follow, their own scatter about it would only add noise."""
    if model_follows and not exact.holds_models:
        regression = surrogate.regression.reshape(-1, surrogate.padded_size)[:, : surrogate.size]
        shifts = (sqrt_lengths - sqrt_lengths.mean(axis=0)) @ regression.T
        substitution = substitution.mean(axis=0) + shifts
    result = np.empty_like(sqrt_lengths)
    for index in exact.counting("slopes at the draws", range(len(result))):
        result[index] = exact.slopes(sqrt_lengths[index], substitution[index])
        if exact.holds_models:  # each chain adds this itself
            result[index] -= exact.slopes(surrogate.centre[: surrogate.size], substitution[index])
    return result


def tilt_surrogate(
    exact: ExactLikelihood, surrogate: Surrogate, sqrt_lengths: Floats, substitution: Floats
) -> Surrogate:
    """Remove the gradient's median error.

    Each third derivative that the surrogate lacks is small, but over a posterior in many
    dimensions they add up to a slope, which is most of its error. Short branches are left alone:
    their gradients have heavy tails.
    """
    slopes = _exact_slopes(exact, surrogate, sqrt_lengths, substitution, model_follows=True)
    tilted = clone(surrogate)
    tilt = np.median(slopes - surrogate_slopes(surrogate, sqrt_lengths), axis=0)
    usable = np.isfinite(tilt) & ~exact.is_short(surrogate.centre[: surrogate.size])
    tilted.linear[: surrogate.size] += np.where(usable, tilt, 0.0)
    return tilted


def _choose_pairs(exact: ExactLikelihood, surrogate: Surrogate, spreads: Floats) -> Ints:
    """Those whose ridge bends most within the posterior, and neighbours that no block holds."""
    size, width = surrogate.size, surrogate.block_width
    curvature, rows = surrogate.curvature.reshape(size, width), np.arange(size)[:, None]
    columns = (surrogate.block_start[:, None] + np.arange(width)).clip(max=size - 1)
    scales = np.sqrt(np.abs(np.take_along_axis(curvature, rows % width, axis=1)[:, 0]))
    weights = np.abs(curvature) / (scales[rows] * scales[columns])
    weights *= np.maximum(spreads[rows], spreads[columns]) * (rows < columns)
    own, place = np.nonzero(weights > _LEAST_PAIR_WEIGHT)
    order = np.argsort(-weights[own, place], kind="stable")
    tree, chosen, counts = exact.alignment.tree, [], [0] * size
    meeting = exact.coordinate[np.column_stack([np.arange(tree.internal_count), tree.children])]
    neighbours = (
        pair for three in np.sort(meeting[1:]).tolist() for pair in combinations(three, 2)
    )
    candidates = [(one, other) for one, other in neighbours if one // width != other // width]
    candidates += np.column_stack([own, columns[own, place]])[order].tolist()
    for one, other in candidates:
        if max(counts[one], counts[other]) < MOST_PARTNERS:
            chosen.append((one, other))
            counts[one], counts[other] = counts[one] + 1, counts[other] + 1
    return np.array(chosen, dtype=np.int32).reshape(-1, 2)


def _least_squares_without_pairs(terms: _Terms, errors: Floats, weights: Floats) -> list[Floats]:
    """Each coordinate then has three terms to itself, and SciPy need not be imported."""
    own = np.stack([kind[0][1] * weights for kind in terms[:3]]).T
    normal = own.mT @ own
    normal += (_SHRINKAGE * normal + np.finfo(float).eps) * np.eye(3)
    solved = np.linalg.solve(normal, own.mT @ (errors * weights).T[..., None])
    return [*solved[..., 0].T, *np.zeros((2, 0))]


def _least_squares(terms: _Terms, errors: Floats, weights: Floats) -> list[Floats]:
    """The coefficients of each kind of term."""
    from scipy import sparse
    from scipy.sparse.linalg import spsolve

    def columns(coordinates: Ints, slopes: Floats) -> sparse.csc_array:
        rows = coordinates[:, None] + errors.shape[1] * np.arange(len(errors))
        values = (slopes * weights[:, coordinates]).T.ravel()
        starts = len(errors) * np.arange(len(coordinates) + 1)
        return sparse.csc_array((values, rows.ravel(), starts), (errors.size, len(coordinates)))

    kinds = [sum(columns(*end) for end in kind) for kind in terms]
    design = sparse.hstack(kinds, format="csc")
    normal = design.T @ design
    shrunk = normal + sparse.diags_array(_SHRINKAGE * normal.diagonal() + np.finfo(float).eps)
    found = spsolve(shrunk.tocsc(), design.T @ (errors * weights).ravel())
    return np.split(found, np.cumsum([len(kind[0][0]) for kind in terms])[:-1])


def _fit_along_principal_axes(surrogate: Surrogate, offsets: Floats, errors: Floats) -> None:
    """Add a quadratic in the draws' widest axes. A clock lets the lengths vary in few directions,
    and only the errors in those refuse an excursion."""
    size, count, mean = surrogate.size, len(offsets), offsets.mean(axis=0)
    spreads = offsets.std(axis=0)
    scores, widths, axes = np.linalg.svd((offsets - mean) / spreads, full_matrices=False)
    kept = min(count // _DRAWS_PER_AXIS, int(np.sum(widths > _NARROWEST_AXIS * widths[0])))
    scores, widths, axes = scores[:, :kept], widths[:kept, None], axes[:kept]
    to_scores, along_axes = axes / widths / spreads, errors @ (axes * widths * spreads).T
    bend = scores.T @ along_axes
    curvature = to_scores.T @ (bend + bend.T) @ to_scores / -2
    surrogate.linear[:size] += along_axes.mean(axis=0) @ to_scores + curvature @ mean
    surrogate.curvature.reshape(size, -1)[:, :size] += curvature


def refine_surrogate(
    exact: ExactLikelihood,
    surrogate: Surrogate,
    sqrt_lengths: Floats,
    substitution: Floats,
    *,
    model_follows: bool,
    with_pairs: bool,
) -> Surrogate:
    """Fit the gradient's errors with each coordinate's own terms, and perhaps with terms for pairs,
    which make each move slower."""
    size, width = surrogate.size, surrogate.block_width
    centre = surrogate.centre[:size]
    middle, spreads = np.median(sqrt_lengths, axis=0), sqrt_lengths.std(axis=0)
    ends, ridges, couplings = surrogate.pairs.as_table()
    if with_pairs and not len(ends):
        ends = _choose_pairs(exact, surrogate, spreads / middle)
        ridges, couplings = np.zeros((2, len(ends)))
    at = sqrt_lengths.copy()
    if len(ends):  # without pairs, the tails would be fitted only at the cost of the middle
        at[::2] = middle * (at[::2] / middle) ** _WIDENING
    slopes = _exact_slopes(exact, surrogate, at, substitution, model_follows)
    errors = slopes - surrogate_slopes(surrogate, at)
    # A gradient grows without bound toward a length of 0, where there is little room to move.
    weights = np.where(np.isfinite(errors), np.minimum(spreads, at), 0.0)

    each, offsets, both_ways = np.arange(size, dtype=np.int32), at - centre, (ends.T, ends.T[::-1])
    terms = [
        [(each, np.ones_like(at))],
        [(each, -offsets)],
        [(each, _skew_slopes(surrogate, offsets))],
        [(way[0], _ridge_slopes(at, *way) - _ridge_slopes(centre, *way)) for way in both_ways],
        [(own, offsets[:, other]) for own, other in both_ways],
    ]
    solve = _least_squares if len(ends) else _least_squares_without_pairs
    linear, curvature, skew, ridge, coupling = solve(terms, np.nan_to_num(errors), weights)
    for own, other in both_ways:
        np.subtract.at(linear, own, ridge * _ridge_slopes(centre, own, other))
    refined = clone(surrogate)
    refined.linear[:size] += linear
    refined.curvature[each * width + each % width] += curvature
    refined.skew[:size] += skew
    refined.pairs = pairs_from_table(size, ends, ridges + ridge, couplings + coupling)
    if width >= size and not len(ends):
        remaining = np.nan_to_num(slopes - surrogate_slopes(refined, at)) * weights / spreads
        _fit_along_principal_axes(refined, offsets, remaining)
    return refined
