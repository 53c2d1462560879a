"""The small models that the checks run on. Every model feature appears in at least one."""

from dataclasses import replace
from itertools import product

import numpy as np

from tests.verification.reference import clocks, direct, sequences
from tests.verification.reference.model import Bound, Draws, Model, Row

THREE = (("A", "B"), "C")  # nodes: root 0, AB 1, A 2, B 3, C 4
FOUR = ((("A", "B"), "C"), "D")  # root 0, ABC 1, AB 2, A 3, B 4, C 5, D 6
FIVE = ((("A", "B"), "C"), ("D", "E"))  # root 0, ABC 1, AB 2, DE 3, A 4, B 5, C 6, D 7, E 8

NESTED = (Row(1, "crown", 1.0), Row(0, "crown", 0.2), Row(2, "crown", 0.6), Row(0, "crown", 0.5))
PAIR = (Row(1, "crown", 0.8), Row(0, "crown", 0.4))
BOUNDS = (Bound(0, 1.5, rate=1.0), Bound(1, 1.0, rate=3.0), Bound(2, 0.4, rate=2.0))
DUPLICATED = ((("A", "B"), "C"), ("D", ("E", "F")))  # root 0, ABC 1, AB 2, DEF 3, EF 4
COPIES = ((1, 3), (2, 4))
EXTINCT_TIPS = (Row(4, "tip", 0.2, 0.8), Row(5, "tip", 0.5), Row(6, "tip", 0.7))
EXTINCT_PRIORS = {"d_prior": ("gamma", 4.0, 4.0), "r_prior": ("beta", 5.0, 5.0)}

PRIOR_CASES = {
    "nested": Model(FOUR, fossils=NESTED),
    "placements": Model(
        FIVE,
        fossils=(
            Row(1, "mrca", 0.7),
            Row(2, "stem", 0.9),
            Row(3, "total", 0.5),
            Row(7, "stem", 0.3),
        ),
        root_prior=("lognormal", 0.6, 0.3),
        d_prior=("exponential", 2.0),
    ),
    "tied": Model(
        THREE,
        fossils=(*[Row(1, "crown", 0.5)] * 2, Row(0, "crown", 0.5), Row(0, "crown", 0.3)),
        r_prior=("fixed", 0.7),
    ),
    "ranges": Model(
        THREE,
        fossils=(
            Row(1, "crown", 0.2, 1.2),
            Row(1, "crown", 0.5, 1.0),
            Row(0, "crown", 0.1, 1.6),
            Row(4, "stem", 0.6),
        ),
    ),
    # Fossils younger than their branch must have ghosts, so that heirs are common.
    "heirs": Model(
        THREE,
        fossils=(
            Row(1, "stem", 0.1, 0.7),
            Row(1, "stem", 0.2, 0.7),
            Row(1, "stem", 0.15, 0.8),
            Row(1, "total", 0.1, 0.4),
        ),
    ),
    # A time scale that spans orders of magnitude shows an error in a scaling move most clearly.
    "vague": Model(
        THREE,
        fossils=(Row(0, "crown", 0.1),),
        root_max=200.0,
        root_prior=("lognormal", 0.5, 1.5),
        d_prior=("lognormal", -1.5, 1.5),
    ),
    "living": Model(
        THREE,
        rho=0.6,
        fossils=(Row(1, "crown", 0.0), Row(1, "total", 0.7), *[Row(0, "crown", 0.0)] * 2),
    ),
    "origin": Model(
        THREE,
        fossils=(Row(0, "stem", 1.2), Row(0, "total", 0.4, 1.5), Row(1, "crown", 0.4)),
        root_prior=None,
        root_max=4.0,
        d_prior=("uniform", 0.0, 1.5),
        r_prior=("uniform", 0.0, 1.0),
        s_prior=("uniform", 0.0, 1.0),
    ),
    "fbdd": Model(
        FOUR,
        "fbdd",
        rho=0.7,
        fossils=(Row(1, "crown", 0.3, 0.9), Row(0, "crown", 0.5), Row(2, "total", 0.0)),
        d_prior=("lognormal", -1.0, 0.5),
    ),
    "fbdd-origin": Model(THREE, "fbdd", fossils=(Row(0, "total", 1.0), Row(0, "mrca", 0.5))),
    "heath2013": Model(FOUR, "heath2013", fossils=NESTED, root_max=2.5),
    "heath2013-ranges": Model(
        THREE,
        "heath2013",
        rho=0.5,
        fossils=(Row(1, "crown", 0.2, 1.0), Row(0, "crown", 0.4, 1.4), Row(1, "crown", 0.5)),
    ),
    "calibrations": Model(
        FIVE, "calibrations", rho=0.8, calibrations=(*BOUNDS[:2], Bound(3, 0.3, old=1.1))
    ),
    "soft-bounds": Model(
        FIVE,
        "calibrations",
        calibrations=(
            Bound(0, 0.0, prior=("soft_minimum", 1.5, 0.2, 0.5, 0.2)),
            Bound(1, 0.0, prior=("soft_bounds", 0.8, 1.3, 0.15, 0.25)),
            Bound(2, 0.2, prior=("gamma", 2.0, 4.0)),
            Bound(3, 0.0, prior=("soft_maximum", 0.6, 0.2)),
        ),
    ),
    "skewed-pure-birth": Model(
        FIVE,
        "calibrations",
        r_prior=("fixed", 0.0),
        calibrations=(
            Bound(0, 0.0, prior=("skew_t", 1.5, 0.5, 3.0, 2.5)),
            Bound(1, 0.0, prior=("two_skew_normals", 0.3, 0.6, 0.3, 2.0, 1.5, 0.4, -1.0)),
            Bound(2, 0.0, prior=("skew_normal", 0.9, 0.5, -2.0)),
            Bound(3, 0.0, prior=("normal", 0.5, 0.5)),
        ),
    ),
    "fossils-and-calibrations": Model(
        FOUR, fossils=PAIR, calibrations=(Bound(1, 0.5, prior=("lognormal", -0.3, 0.5)), BOUNDS[2])
    ),
    "fixed-inner-node": Model(
        FIVE,
        clock="lognormal",
        fossils=(Row(1, "crown", 0.3), Row(0, "total", 0.4, 1.4), Row(3, "crown", 0.2)),
        calibrations=(Bound(1, 1.0, 1.0), Bound(3, 0.1, prior=("gamma", 2.0, 3.0))),
    ),
    "fixed-root-and-cherry": Model(
        FIVE,
        "calibrations",
        clock="autocorrelated",
        calibrations=(Bound(0, 2.0, 2.0), Bound(2, 0.4, 0.4)),
    ),
    "hyperprior": Model(FIVE, "hyperprior", calibrations=(*BOUNDS, Bound(3, 0.7, rate=1.0))),
    "hyperprior-few": Model(FOUR, "hyperprior", calibrations=BOUNDS[1:]),
    # A fossil's range spans each shift, and one fossil lies on a shift.
    "shifts": Model(
        THREE,
        shifts=(0.4, 0.9, 1.5),
        fossils=(Row(1, "stem", 0.1, 0.7), Row(1, "stem", 0.4), Row(0, "crown", 0.6, 1.7)),
    ),
    "shifts-all": Model(
        THREE,
        rho=0.7,
        shifts=(0.5, 1.2),
        vary="all",
        fossils=(Row(0, "total", 0.3, 1.4), Row(1, "crown", 0.0)),
    ),
    "shifts-fixed": Model(
        THREE,
        "fbdd",
        shifts=(0.6,),
        vary="all",
        fossils=PAIR,
        d_prior=("fixed", 0.4),
        s_prior=("fixed", 0.3),
    ),
    "diversified": Model(
        FOUR, species=9, fossils=(Row(1, "mrca", 0.7), Row(0, "crown", 0.3, 1.5)), clock="lognormal"
    ),
    "diversified-shifts": Model(
        THREE, species=7, shifts=(0.4, 1.3), vary="all", fossils=(Row(0, "total", 0.5, 1.6),)
    ),
    "diversified-vague": Model(
        THREE,
        "calibrations",
        species=6,
        calibrations=(Bound(1, 0.01, rate=0.02),),
        root_max=200.0,
        root_prior=("lognormal", 0.5, 1.5),
        d_prior=("lognormal", -1.5, 1.5),
    ),
    # The root's own piece has no branch as young as its last fossil.
    "narrowest": Model(
        FOUR,
        listing="narrowest",
        fossils=(
            Row(2, "crown", 0.4),
            Row(1, "total", 0.3, 0.9),
            Row(6, "stem", 0.6),
            Row(1, "total", 0.2),
            Row(0, "crown", 0.1, 0.5),
        ),
    ),
    "narrowest-stems": Model(
        THREE,
        listing="narrowest",
        rho=0.7,
        shifts=(0.5,),
        fossils=(Row(1, "crown", 0.7), Row(1, "total", 0.1, 0.6), *[Row(0, "total", 0.3)] * 2),
        calibrations=(Bound(1, 0.5, rate=2.0),),
    ),
    # Nearly all are ancestors, which the cherry's node often passes.
    "narrowest-ancestors": Model(
        THREE,
        listing="narrowest",
        recognition_prior=("fixed", 0.85),
        r_prior=("beta", 2.0, 6.0),
        fossils=(Row(1, "crown", 0.1), *(Row(0, "crown", age) for age in (0.5, 0.8))),
    ),
    "narrowest-for-certain": Model(
        FOUR,
        "fbdd",
        listing="narrowest",
        recognition_prior=("fixed", 1.0),
        species=7,
        fossils=(Row(1, "mrca", 0.6), Row(1, "crown", 0.3, 0.9), Row(0, "crown", 0.5)),
    ),
    # Either of the first two can be the older, and the fourth is younger than the first.
    "oldest": Model(
        FIVE,
        listing="oldest",
        rho=0.7,
        fossils=(
            Row(2, "total", 0.5, 1.0),
            Row(3, "crown", 0.2, 0.9),
            Row(0, "crown", 0.6, 1.5),
            Row(1, "crown", 0.3),
        ),
        calibrations=(Bound(3, 0.3, rate=2.0),),
    ),
    "oldest-sparse": Model(
        THREE, listing="oldest", s_prior=("beta", 2.0, 30.0), fossils=(Row(1, "crown", 0.8),)
    ),
    "oldest-fixed-node": Model(
        FIVE,
        listing="oldest",
        clock="lognormal",
        fossils=(Row(3, "crown", 0.4), Row(0, "total", 0.9, 1.4)),
        calibrations=(Bound(1, 1.0, 1.0),),
    ),
    "oldest-shared-ages": Model(
        DUPLICATED,
        listing="oldest",
        clock="autocorrelated",
        shared=COPIES,
        fossils=(Row(0, "crown", 0.9),),
    ),
    "oldest-shifts": Model(
        THREE,
        listing="oldest",
        shifts=(0.4, 0.8, 1.3),
        vary="all",
        fossils=(Row(1, "stem", 0.1, 0.7), Row(0, "total", 0.6, 1.5)),
    ),
    "oldest-diversified": Model(
        THREE,
        listing="oldest",
        species=12,
        shifts=(0.3,),
        fossils=(Row(1, "crown", 0.05, 0.6), Row(4, "stem", 0.2)),
    ),
    # A and B may each be the other's ancestor, and C may have an heir.
    "extinct-tips": Model(
        FIVE,
        clock="lognormal",
        rho=0.7,
        fossils=(*EXTINCT_TIPS, Row(1, "crown", 0.1, 0.6), Row(6, "stem", 0.3)),
    ),
    "extinct-tips-origin": Model(
        THREE,
        clock="autocorrelated",
        fossils=(Row(4, "tip", 0.8, 1.6), Row(2, "tip", 0.4), Row(0, "total", 0.2)),
    ),
    "extinct-tips-diversified": Model(
        FOUR,
        "fbdd",
        species=6,
        fossils=(Row(5, "tip", 0.5, 1.0), Row(0, "mrca", 0.7)),
        calibrations=(Bound(1, 1.2, 1.2),),
    ),
    "extinct-clade": Model(
        THREE,
        clock="dpp",
        rho=0.0,
        fossils=(
            Row(2, "tip", 0.5, 0.9),
            Row(3, "tip", 0.6),
            Row(4, "tip", 1.0),
            Row(0, "crown", 0.55),
        ),
        **EXTINCT_PRIORS,
    ),
    "extinct-clade-shifts": Model(
        THREE,
        shifts=(0.7,),
        vary="all",
        fossils=(Row(2, "tip", 0.5, 0.9), Row(3, "tip", 0.3, 0.6), Row(4, "tip", 1.0)),
        **EXTINCT_PRIORS,
    ),
    "beds": Model(
        THREE,
        fossils=(
            *(Row(*place, 0.2, 1.0, "X") for place in [(1, "stem"), (1, "total"), (4, "stem")]),
            Row(1, "stem", 0.5),
        ),
    ),
    "beds-with-tips": Model(
        FOUR,
        clock="gamma",
        fossils=(
            *(Row(*place, 0.2, 0.9, "X") for place in [(3, "tip"), (5, "tip"), (0, "crown")]),
            Row(1, "crown", 0.1, 0.4, "Y"),
        ),
    ),
    "shared-ages": Model(
        DUPLICATED,
        "calibrations",
        clock="lognormal",
        shared=COPIES,
        calibrations=(Bound(1, 0.6, rate=2.0), Bound(3, 0.6, rate=2.0)),
    ),
    "mcmctree": Model(
        DUPLICATED,
        "mcmctree",
        rho=0.3,
        d_prior=("fixed", 0.8),
        r_prior=("fixed", 0.5),
        calibrations=(Bound(1, 0.3, rate=1.5), Bound(4, 0.2, old=1.4)),
    ),
    "mcmctree-multiplicative": Model(
        DUPLICATED,
        "mcmctree",
        form="m",
        d_prior=("fixed", -0.5),
        r_prior=("fixed", 1.5),
        shared=COPIES,
        calibrations=(Bound(2, 0.3, 0.3), Bound(4, 0.3, 0.3)),
    ),
    "known-rate": Model(THREE, "calibrations", clock_rate_prior=("lognormal", -1.0, 0.4)),
    "fixed-rate": Model(
        THREE,
        "calibrations",
        clock="lognormal",
        clock_rate_prior=("fixed", 0.3),
        counts=(2, 0, 1.5, 3),
    ),
    "branch-lengths": Model(FOUR, fossils=PAIR, counts=(1, 0.5, 1, 0, 2.5, 3)),
    "lognormal": Model(FOUR, clock="lognormal", fossils=PAIR),
    "gamma": Model(FOUR, clock="gamma", fossils=PAIR),
    "autocorrelated": Model(FIVE, clock="autocorrelated", fossils=PAIR),
    "dpp": Model(FOUR, clock="dpp", fossils=PAIR),
}


def with_sequences(model, site_counts, scaled_rates=None):
    """The model with data simulated on evenly spaced nodes, with a few gaps and ambiguous bases."""
    rng = np.random.default_rng(1)
    uniform = direct.random_uniforms(rng, 1)
    truth = direct.draw_process(model, uniform) | sequences.draw(model, site_counts, uniform)
    truth.ages = np.linspace(1, 0, len(model.tips))[None, :-1]
    truth.scaled_rates = np.broadcast_to(
        scaled_rates or clocks.HEIGHT.mean(), (1, len(model.branches))
    )
    truth.alpha[:], truth.frequencies[:] = 0.8, (0.3, 0.2, 0.15, 0.35)
    for index in range(1, clocks.clock_count(model)):
        truth |= clocks.named_for(index, Draws(scaled_rates=truth.scaled_rates[:, ::-1] / 2))
    alignments = sequences.simulate(model, truth, site_counts, rng)
    for sites in alignments:
        sites[0, :3], sites[-1, 3] = 15 if sites.itemsize == 1 else 2**20 - 1, sites[-1, 3] | 5
    return replace(model, alignments=alignments)


def on_a_ridge(model):
    """A and B have data at no site in common."""
    (sites,) = model.alignments
    sites[0, ::2] = sites[1, 1::2] = 15
    return model


def own_clocks(*substitution):
    return {"substitution": substitution, "clock_per_partition": True}


UNEVEN = (0.9, 0.2, 0.5, 0.9, 0.2, 0.4)
FIGHTING = (Bound(0, 2.0, rate=5.0), Bound(2, 1.9, rate=5.0))

POSTERIOR_CASES = {
    "strict": with_sequences(Model(FOUR, fossils=PAIR), [120]),
    **{
        clock: with_sequences(Model(FOUR, clock=clock, fossils=PAIR), [100], UNEVEN)
        for clock in ("lognormal", "gamma", "autocorrelated", "dpp")
    },
    "partitions": with_sequences(
        Model(THREE, fossils=(Row(0, "total", 0.5, 1.5), Row(1, "crown", 0.4))), [90, 40]
    ),
    "diversified-shifts": with_sequences(
        Model(THREE, species=8, shifts=(0.6,), fossils=(Row(0, "crown", 0.4, 1.2),)), [80]
    ),
    "fixed-node": with_sequences(
        Model(FOUR, "calibrations", calibrations=(Bound(2, 0.5, 0.5),), r_prior=("fixed", 0.0)),
        [120],
    ),
    "partition-clocks": with_sequences(
        Model(THREE, clock="lognormal", fossils=PAIR, **own_clocks("K80+G", "JC")), [80, 50]
    ),
    "ridge": on_a_ridge(
        with_sequences(Model(FOUR, clock="lognormal", fossils=PAIR), [200], UNEVEN)
    ),
    # The calibrations want the cherry nearly as old as the root; the sequences want it at a third.
    "fighting": with_sequences(Model(FOUR, "calibrations", calibrations=FIGHTING), [400]),
}


def with_every_pattern(model, partitions=1):
    """Any alignment is then a matter of weights, so each draw can have data of its own."""

    def alignment(partition):
        states = sequences.substitution_of(model, partition).states
        patterns = 1 << np.array(list(product(range(states), repeat=len(model.tips)))).T
        constant = patterns[:, np.all(patterns == patterns[0], axis=0)]
        sites = np.hstack([patterns, *[constant] * (16 + 32 * partition)])
        return sites.astype(np.uint8 if states == 4 else np.uint32)

    count = len(model.substitution) or partitions
    return replace(model, alignments=tuple(map(alignment, range(count))))


JOINT_CASES = {
    **{
        clock: with_every_pattern(Model(FOUR, clock=clock, fossils=PAIR))
        for clock in ("lognormal", "gamma", "autocorrelated", "dpp")
    },
    "strict": with_every_pattern(Model(THREE, fossils=PAIR)),
    "fixed-node": with_every_pattern(
        Model(FOUR, "calibrations", clock="lognormal", calibrations=(Bound(1, 1.0, 1.0),))
    ),
    "partitions": with_every_pattern(PRIOR_CASES["origin"], partitions=2),
    "extinct-tips": with_every_pattern(
        Model(
            THREE,
            clock="lognormal",
            fossils=(Row(2, "tip", 0.2, 0.9),),
            clock_rate_prior=("gamma", 4.0, 12.0),
        )
    ),
    "simpler-models": with_every_pattern(
        Model(THREE, fossils=PAIR, substitution=("TN+I", "JC", "SYM+G+I"))
    ),
    # Three tips would have 8,000 patterns of amino acids.
    "proteins": with_every_pattern(
        Model(("A", "B"), fossils=PAIR[1:], substitution=("WAG+G+I", "HKY"))
    ),
    "partition-clocks": with_every_pattern(
        Model(THREE, clock="lognormal", fossils=PAIR, **own_clocks("K80+G", "JC"))
    ),
}

BY_PARTS_CASES = {
    **{name: JOINT_CASES[name] for name in ("lognormal", "autocorrelated", "dpp", "fixed-node")},
    "partition-clocks": with_every_pattern(Model(FOUR, fossils=PAIR, **own_clocks("K80", "JC"))),
}

# Only a run with sequences has several clocks. These cases' moves are weighed by the prior alone.
PARTITION_CLOCK_CASES = {
    clock: with_every_pattern(Model(THREE, clock=clock, fossils=PAIR, **own_clocks("JC", "JC")))
    for clock in ("strict", "lognormal", "gamma", "autocorrelated", "dpp")
}


def large_case(prior, clock, tips=24, fossils=45, sites=(60, 30), **fields):
    """A random model with more nodes and fossils than one of the sampler's vectors holds."""
    rng = np.random.default_rng(1)
    clades = [f"T{tip}" for tip in range(tips)]
    while len(clades) > 1:
        at = rng.integers(len(clades) - 1)
        clades[at : at + 2] = [tuple(clades[at : at + 2])]
    model = Model(clades[0], prior, clock, rho=0.8, d_prior=("gamma", 4.0, 4.0), **fields)
    if prior in ("calibrations", "hyperprior"):
        nodes = rng.choice(tips - 1, 18, replace=False).tolist()
        bounds = tuple(Bound(node, rng.uniform(0.1, 1.0), rate=2.0) for node in nodes)
        return with_sequences(replace(model, calibrations=bounds), sites)
    rows = []
    for node in (rng.random(fossils) ** 2 * (2 * tips - 1)).astype(int).tolist():
        # `mrca` of a node clashes with `total` of its daughter, so they go to different nodes.
        placements = ["crown", "stem", "mrca" if node >= tips // 4 else "total"]
        placement = str(rng.choice(placements)) if node < tips - 1 else "stem"
        young = round(rng.random(), 1)
        if prior == "heath2013":
            node, placement, young = node // 2 % (tips - 1), "crown", young + 0.1
        rows.append(Row(node, placement, young, young + 0.5 if rng.random() < 0.4 else None))
    return with_sequences(replace(model, fossils=tuple(rows)), sites)


LARGE_CASES = {
    f"{prior}-{clock}": large_case(prior, clock)
    for prior, clock in [
        ("fbd", "lognormal"),
        ("fbd", "autocorrelated"),
        ("heath2013", "dpp"),
        ("fbdd", "gamma"),
        ("hyperprior", "strict"),
    ]
}
LARGE_CASES["shifts"] = replace(
    LARGE_CASES["fbd-lognormal"], shifts=tuple(np.arange(1, 19) / 10), vary="all"
)
LARGE_CASES["narrowest"] = replace(LARGE_CASES["fbd-lognormal"], listing="narrowest")
LARGE_CASES["oldest"] = replace(
    LARGE_CASES["fbd-lognormal"],
    listing="oldest",
    shifts=(0.3, 0.6),
    fossils=tuple(
        Row(node, "total", 1 - node / 25, 1.3 - node / 25) for node in range(1, 23) if node % 5
    ),
)
LARGE_SEQUENCE_CASES = {
    "proteins": large_case(
        "fbd", "lognormal", 18, 5, (12, 30, 20), substitution=("JTT+G+I", "HKY+G", "JC+I")
    ),
    "partition-clocks": large_case("fbd", "autocorrelated", 18, 5, **own_clocks("TN+G", "JC")),
}
