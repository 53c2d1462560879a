"""GTR+Γ: its coordinates, its prior and its transition matrices.

Each partition has nine coordinates: the logs of five exchangeabilities over the sixth, of three
base frequencies over the fourth, and of α. With several partitions there follow the logs of their
rates over the last one's. A vector's lane 4c + i belongs to gamma category c and base i.
"""

import math

import numpy as np

from fbdinfer._jit import jit
from fbdinfer._jit.lanes import WIDTH, Lanes, load, repeat_in_fours
from fbdinfer._jit.struct import Floats, Struct, zeros
from fbdinfer.model.decay import decay_lanes
from fbdinfer.model.site_rates import set_site_rates

PER_PARTITION = 9
FREQUENCIES, SHAPE = 5, 8
_SHAPE_RATE = 2.0
# The prior's mass beyond these is below 1e-10.
COORDINATE_LIMIT, _LOG_SHAPE_LIMIT = 30.0, 5.0

Matrix = tuple[Lanes, Lanes, Lanes, Lanes]


class Spectrum(Struct):
    """The decomposed rate matrix of one partition."""

    frequencies: Floats  # lanes
    decay_rates: Floats  # lane 4c + k: −eigenvalue k × the rate of category c
    projections: Floats  # vector 4k + j: column j of the projection on eigenvector k
    identity: Floats  # its four columns
    site_rates: Floats
    symmetric: Floats
    eigenvectors: Floats


def blank_spectrum() -> Spectrum:
    return Spectrum(
        frequencies=zeros(WIDTH),
        decay_rates=zeros(WIDTH),
        projections=zeros(16 * WIDTH),
        identity=np.tile(np.eye(4), 4),
        site_rates=np.zeros(4),
        symmetric=np.zeros(16),
        eigenvectors=np.zeros(16),
    )


def coordinate_count(partitions: int) -> int:
    return max((PER_PARTITION + 1) * partitions - 1, 0)


def shares(log_ratios: Floats) -> Floats:
    """The points of a simplex, from logs of ratios to its last entry along the last axis."""
    weights = np.exp(np.concatenate([log_ratios, np.zeros((*log_ratios.shape[:-1], 1))], axis=-1))
    return weights / weights.sum(axis=-1, keepdims=True)


@jit
def _log_flat_dirichlet(coordinates: Floats, start: int, size: int) -> float:
    """In log ratios, its density is the product of the shares."""
    logs, weights = 0.0, 1.0
    for index in range(start, start + size):
        logs += coordinates[index]
        weights += math.exp(coordinates[index])
    return logs - (size + 1) * math.log(weights)


@jit
def log_substitution_prior(coordinates: Floats, site_fractions: Floats, partitions: int) -> float:
    for index in range((PER_PARTITION + 1) * partitions - 1):
        if not abs(coordinates[index]) < COORDINATE_LIMIT:
            return -math.inf
    result = 0.0
    for partition in range(partitions):
        start = PER_PARTITION * partition
        log_shape = coordinates[start + SHAPE]
        if log_shape > _LOG_SHAPE_LIMIT:
            return -math.inf
        result += _log_flat_dirichlet(coordinates, start, 5)
        result += _log_flat_dirichlet(coordinates, start + FREQUENCIES, 3)
        result += log_shape - _SHAPE_RATE * math.exp(log_shape)
        if partitions > 1:
            result += math.log(relative_rate(coordinates, site_fractions, partitions, partition))
    return result


@jit
def relative_rate(
    coordinates: Floats, site_fractions: Floats, partitions: int, partition: int
) -> float:
    """The rates have a mean of 1 over the sites."""
    start, last = PER_PARTITION * partitions, partitions - 1
    mean = site_fractions[last]
    for other in range(last):
        mean += site_fractions[other] * math.exp(coordinates[start + other])
    return (1.0 if partition == last else math.exp(coordinates[start + partition])) / mean


@jit
def _diagonalise(matrix: Floats, vectors: Floats) -> None:
    """Jacobi rotations of a symmetric 4 × 4 matrix; the eigenvectors come out as columns."""
    for index in range(16):
        vectors[index] = 1.0 if index % 5 == 0 else 0.0
    for _ in range(30):
        rotated = False
        for p in range(3):
            for q in range(p + 1, 4):
                off = matrix[4 * p + q]
                if abs(off) <= 1e-17 * (abs(matrix[5 * p]) + abs(matrix[5 * q])):
                    continue
                rotated = True
                half = 0.5 * (matrix[5 * q] - matrix[5 * p])
                tangent = off / (half + math.copysign(math.sqrt(half * half + off * off), half))
                cosine = 1.0 / math.sqrt(1.0 + tangent * tangent)
                sine = tangent * cosine
                matrix[5 * p] -= tangent * off
                matrix[5 * q] += tangent * off
                matrix[4 * p + q] = matrix[4 * q + p] = 0.0
                for k in range(4):
                    a, b = vectors[4 * k + p], vectors[4 * k + q]
                    vectors[4 * k + p] = cosine * a - sine * b
                    vectors[4 * k + q] = sine * a + cosine * b
                    if k != p and k != q:
                        a, b = matrix[4 * k + p], matrix[4 * k + q]
                        matrix[4 * k + p] = matrix[4 * p + k] = cosine * a - sine * b
                        matrix[4 * k + q] = matrix[4 * q + k] = sine * a + cosine * b
        if not rotated:
            return


@jit
def decompose(spectrum: Spectrum, coordinates: Floats, start: int, rate: float) -> None:
    """For the partition whose coordinates begin at `start`."""
    frequencies, matrix, vectors = spectrum.frequencies, spectrum.symmetric, spectrum.eigenvectors
    weights = 0.0
    for base in range(4):
        frequencies[base] = math.exp(coordinates[start + FREQUENCIES + base]) if base < 3 else 1.0
        weights += frequencies[base]
    for base in range(4):
        frequencies[base] /= weights
        matrix[5 * base] = 0.0
    pair, mean_rate = 0, 0.0
    for i in range(3):
        for j in range(i + 1, 4):
            exchange = math.exp(coordinates[start + pair]) if pair < 5 else 1.0
            both = frequencies[i] * frequencies[j]
            matrix[4 * i + j] = matrix[4 * j + i] = exchange * math.sqrt(both)
            matrix[5 * i] -= exchange * frequencies[j]
            matrix[5 * j] -= exchange * frequencies[i]
            mean_rate += 2.0 * exchange * both
            pair += 1
    _diagonalise(matrix, vectors)
    set_site_rates(spectrum.site_rates, math.exp(coordinates[start + SHAPE]))
    for lane in range(WIDTH):
        frequencies[lane] = frequencies[lane % 4]
        speed = max(-matrix[5 * (lane % 4)], 0.0) * rate / mean_rate
        spectrum.decay_rates[lane] = speed * spectrum.site_rates[lane // 4]
    for i in range(4):
        for j in range(4):
            similarity = math.sqrt(frequencies[j] / frequencies[i])
            for k in range(4):
                entry = vectors[4 * i + k] * vectors[4 * j + k] * similarity
                for category in range(4):
                    spectrum.projections[WIDTH * (4 * k + j) + 4 * category + i] = entry


@jit
def _column(spectrum: Spectrum, weights: Lanes, column: int) -> Lanes:
    """One column of the sum of the projections, each with its weight."""
    projections, start = spectrum.projections, WIDTH * column
    return (
        repeat_in_fours(weights, 0) * load(projections, start)
        + repeat_in_fours(weights, 1) * load(projections, start + 4 * WIDTH)
        + repeat_in_fours(weights, 2) * load(projections, start + 8 * WIDTH)
        + repeat_in_fours(weights, 3) * load(projections, start + 12 * WIDTH)
    )


@jit
def transition_matrix(spectrum: Spectrum, length: float) -> Matrix:
    """As the identity less what decays, which keeps its precision on very short branches."""
    lost = decay_lanes(load(spectrum.decay_rates, 0) * length)[1]
    return (
        load(spectrum.identity, 0) - _column(spectrum, lost, 0),
        load(spectrum.identity, WIDTH) - _column(spectrum, lost, 1),
        load(spectrum.identity, 2 * WIDTH) - _column(spectrum, lost, 2),
        load(spectrum.identity, 3 * WIDTH) - _column(spectrum, lost, 3),
    )


@jit
def rate_matrix(spectrum: Spectrum) -> Matrix:
    eigenvalues = 0.0 - load(spectrum.decay_rates, 0)
    return (
        _column(spectrum, eigenvalues, 0),
        _column(spectrum, eigenvalues, 1),
        _column(spectrum, eigenvalues, 2),
        _column(spectrum, eigenvalues, 3),
    )


@jit
def multiply(matrix: Matrix, vector: Lanes) -> Lanes:
    return (matrix[0] * repeat_in_fours(vector, 0) + matrix[1] * repeat_in_fours(vector, 1)) + (
        matrix[2] * repeat_in_fours(vector, 2) + matrix[3] * repeat_in_fours(vector, 3)
    )
