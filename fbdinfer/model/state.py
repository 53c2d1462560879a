"""The model's fixed structure, and one point of its parameter space.

Nodes are numbered as in `Tree`, with the origin last. Fossils are in the order of `order_fossils`.
Arrays that vector code scans are padded, and hold even their whole numbers as floats.
"""

from fbdinfer._jit.struct import Floats, Ints, Struct
from fbdinfer.model.clustering import Clustering
from fbdinfer.model.distributions import Density
from fbdinfer.model.process import Process

LOGNORMAL, STRICT, DPP, GAMMA, AUTOCORRELATED = range(5)
FBD, HEATH2013, FBDD, CALIBRATIONS, HYPERPRIOR = range(5)
ANCESTOR, TIP, HEIR = 0.0, 1.0, 2.0
NOBODY = -1
UNCOUNTED = -1.0


class FossilRecord(Struct):
    """What is known of the fossils.

    The living branches of a region that span an age are counted from the nodes older than that age:
    one for `top`, one for each node from `node_start` to `node_stop`, and minus one for each of
    `left_floor` and `right_floor`, which are tips where the region reaches the present.
    """

    count: int
    rows: Ints
    min_ages: Floats
    max_ages: Floats
    top: Floats
    node_start: Floats
    node_stop: Floats
    left_floor: Floats
    right_floor: Floats
    seen_start: Floats  # the fossils whose ghosts each one sees
    seen_stop: Floats
    seer_start: Ints  # bounds on the fossils that see each one
    seer_stop: Ints
    predecessor_stop: Ints  # no seen fossil from here on can be the older


class NodeCalibrations(Struct):
    count: int
    nodes: Ints
    min_ages: Floats
    max_ages: Floats  # infinite for an exponential
    rates: Floats
    item: Ints  # its place in `State.calibration_categories`, or NOBODY
    base_rate: float  # of the hyperprior's exponential base distribution


class Model(Struct):
    clock: int
    prior: int
    internal_count: int
    node_count: int  # without the origin, whose number this is
    top: int  # the origin in the stem form (Eq. 2), else the root
    parents: Ints
    left: Ints
    right: Ints
    root_max: float
    root_prior: Density
    diversification_prior: Density
    turnover_prior: Density
    sampling_prior: Density
    fossils: FossilRecord
    calibrations: NodeCalibrations


class FossilState(Struct):
    ages: Floats
    attachment_ages: Floats  # the ghost spans from `ages` to here
    kinds: Floats
    counted_at: Floats  # the age at which γ enters the density, or UNCOUNTED
    lineages: Floats  # γ, or 1 if it does not enter
    predecessor: Ints
    heir: Ints


class State(Struct):
    ages: Floats
    diversification: float
    turnover: float
    sampling: float
    process: Process
    fossils: FossilState
    calibration_categories: Clustering
    clock_rate: float
    spread: float
    multipliers: Floats
    log_multipliers: Floats
    rate_categories: Clustering  # its values are log multipliers
    lengths: Floats  # clock rate × multiplier × duration
    substitution: Floats  # the coordinates of `model.substitution`
