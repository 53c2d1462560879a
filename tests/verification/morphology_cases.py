"""The small models with scored fossils that the checks run on."""

from dataclasses import replace

import numpy as np

from tests.verification.cases import FOUR, PRIOR_CASES, THREE, large_case
from tests.verification.reference.model import Bound, Model, Row
from tests.verification.reference.morphology import Matrix


def scoring(model, scored, kinds=(), missing=0.0, **options):
    """The model with characters of these kinds: a number of states, negative if ordered.

    The cells are random, and the first two tips differ in each character.
    """
    rng, states = np.random.default_rng(1), np.abs(kinds).astype(int)
    cells = 2 ** rng.integers(states, size=(len(model.tips) + len(scored), len(kinds)))
    cells[rng.random(cells.shape) < missing] = 0
    cells[:2] = [[1], [2]]
    ordered = tuple(kind < 0 for kind in kinds)
    return replace(
        model,
        matrix=Matrix(tuple(scored), cells.astype(np.uint32), tuple(states), ordered, **options),
    )


# Fossils that are younger than their branch must be on side branches, where they form clades.
_SIDE_CLADES = Model(
    THREE,
    clock="lognormal",
    fossils=(
        Row(1, "stem", 0.1, 0.7),
        Row(0, "crown", 0.2, 0.9),
        Row(1, "total", 0.3),
        Row(1, "total", 0.05, 0.6),
        Row(1, "stem", 0.15),
    ),
)
_STEM = Model(
    THREE,
    rho=0.7,
    fossils=(
        Row(0, "total", 0.9),
        Row(0, "total", 0.4, 1.5),
        Row(0, "total", 0.0),
        Row(0, "total", 0.5),
    ),
)
_CROWN = Model(FOUR, fossils=(Row(0, "crown", 0.9), Row(0, "crown", 0.3), Row(1, "mrca", 0.5)))

CASES = {
    "side-clades": scoring(_SIDE_CLADES, (0, 1, 2), (2, 2, 2, 3), missing=0.2),
    "stem": scoring(_STEM, (0, 1, 2), (2, 2, -3, -4), variable_only=False),
    # So many kinds have more constant batches than the regraft's weights take along.
    "strict": scoring(_CROWN, (0, 1), (2, 3, -3, -4), missing=0.2, clock="strict"),
    # With so many joints, a node that moves often passes one.
    "crowded": scoring(
        Model(THREE, fossils=tuple(Row(1, "total", age) for age in (0.2, 0.35, 0.5, 0.65, 0.8))),
        range(5),
        (2, 2),
    ),
    "scored-heirs": scoring(
        Model(THREE, fossils=tuple(Row(1, "stem", age) for age in (0.4, 0.45, 0.5, 0.3, 0.35))),
        range(3),
        (2,),
    ),
    "fbdd": scoring(PRIOR_CASES["fbdd"], (1, 2), (2, 2)),
    "diversified-shifts": scoring(
        replace(
            _CROWN,
            species=9,
            shifts=(0.6, 1.2),
            fossils=(Row(0, "crown", 0.4, 1.4), *_CROWN.fossils[::2]),
        ),
        (0, 1),
        (2, 2),
    ),
    "beds": scoring(PRIOR_CASES["beds"], (0, 2), (2, 2)),
    "fixed-node": scoring(
        replace(_SIDE_CLADES, calibrations=(Bound(1, 0.5, 0.5),)), (0, 1, 2), (2, 2)
    ),
}

FIXED_TIP_CASES = {
    "white-noise": scoring(PRIOR_CASES["extinct-clade"], (), (2, 2, 3)),
    "strict": scoring(PRIOR_CASES["extinct-tips-origin"], (), (2, 2), clock="strict"),
}

# With no character, these must have the posterior of the model without a matrix.
UNSCORED_CASES = {
    **{
        name: scoring(case, case.matrix.scored, clock=case.matrix.clock)
        for name, case in CASES.items()
    },
    "tied": scoring(PRIOR_CASES["tied"], range(4)),
    "placements": scoring(PRIOR_CASES["placements"], range(4)),
    "living": scoring(PRIOR_CASES["living"], (0, 1, 2)),
}

LARGE = scoring(
    large_case("fbd", "lognormal").without_sequences(),
    range(0, 45, 2),
    (2,) * 9 + (3, 3, 5, -3, -4, -7),
    missing=0.3,
)
