"""A cheap stand-in for the likelihood, used only to propose.

Its coordinates v are the square roots of the unrooted branch lengths, less their values at its
centre. With the substitution coordinates integrated out,

    log S(v) = a·v − v'Av/2 + Σ κ·x³/(3 + 9x/4),    x = min(v·scale, cap).

The last term is a Padé form of log(1 + x) − x + x²/2, which is what a Poisson count of
substitutions adds to the quadratic. The cap keeps S below a Gaussian. A is block-diagonal, with a
single block unless the tree is very large.
"""

from fbdinfer._jit import jit
from fbdinfer._jit.lanes import WIDTH, fill, load, store, total
from fbdinfer._jit.struct import Floats, Ints, Struct


class Surrogate(Struct):
    size: int
    padded_size: int
    block_width: int
    coordinate: Ints  # of each branch; the root's two share the first
    block_start: Ints
    centre: Floats
    linear: Floats
    curvature: Floats  # each row's part within its block
    skew: Floats
    skew_scale: Floats
    skew_cap: Floats
    # Given v, the substitution coordinates are Gaussian about `substitution_mean + regression·v`.
    substitution_size: int
    substitution_mean: Floats
    regression: Floats
    to_normals: (
        Floats  # residuals to standard normals, for one block of coordinates given the others
    )
    from_normals: Floats  # a block's standard normals back to its coordinates


@jit
def skew_term(surrogate: Surrogate, coordinate: int, offset: float) -> float:
    x = min(offset * surrogate.skew_scale[coordinate], surrogate.skew_cap[coordinate])
    return surrogate.skew[coordinate] * x * x * x / (3.0 + 2.25 * x)


@jit
def shift_slopes(surrogate: Surrogate, slopes: Floats, coordinate: int, change: float) -> None:
    """Keep `slopes` equal to a − Av when one coordinate changes."""
    curvature, width = surrogate.curvature, surrogate.block_width
    row, first = coordinate * width, surrogate.block_start[coordinate]
    for column in range(0, width, WIDTH):
        shifted = load(slopes, first + column) - change * load(curvature, row + column)
        store(slopes, first + column, shifted)


@jit
def expected_shift(surrogate: Surrogate, substitution_coordinate: int, offsets: Floats) -> float:
    result, row = fill(0.0), substitution_coordinate * surrogate.padded_size
    for start in range(0, surrogate.padded_size, WIDTH):
        result += load(surrogate.regression, row + start) * load(offsets, start)
    return total(result)
