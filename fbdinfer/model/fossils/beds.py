"""Fossils that come from one bed, and so have one age: `--same-age`."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from fbdinfer._jit.snapshot import NOTHING, Snapshot, snapshot_of_records
from fbdinfer._jit.struct import Floats, blank, narrowed
from fbdinfer.model.component import ONCE_PER_SWEEP, Component, Effect, Parts, Proposal, move
from fbdinfer.model.fossils.component import SummedFossils
from fbdinfer.model.tree.node_groups import Lists, sorted_lists


class Beds(Component):
    """It comes before the fossils in the model. A bed that has a tip of the tree moves with it."""

    fossils: SummedFossils  # its builder narrows their class
    count: int
    members: Lists  # by their places among `fossils`
    min_ages: Floats
    max_ages: Floats
    ages: Floats = blank("count")  # for the trace
    old_state: Snapshot = NOTHING

    def age_of(self, bed: int) -> float:
        return self.fossils.ages[self.members.items[self.members.starts[bed]]]

    def finish_iteration(self) -> None:
        for bed in range(self.count):
            self.ages[bed] = self.age_of(bed)

    def connect(self, components: Sequence[Component]) -> None:
        self.old_state = snapshot_of_records(*self.fossils.records_of_fossils())

    def choose_start(self, rng: np.random.Generator) -> None:
        """The fossils are told that the bed's age is known, so they start there, and propose no
        moves of their own on it."""
        fossils, tops = self.fossils, vars(self)["tops"]
        fossils.min_ages, fossils.max_ages = fossils.min_ages.copy(), fossils.max_ages.copy()
        for bed, members in enumerate(self.members.as_lists()):
            oldest = min(self.max_ages[bed], fossils.tree.ages[tops[bed]].min())
            age = rng.uniform(self.min_ages[bed], oldest)
            fossils.min_ages[members] = fossils.max_ages[members] = age

    def proposals(self) -> Iterator[Proposal]:
        return (Proposal(shift_bed_age, bed, ONCE_PER_SWEEP) for bed in vars(self)["without_tips"])

    def columns(self) -> dict[str, Floats]:
        return {"ages": self.ages}

    def parameters(self, draws: Mapping[str, Floats], ages: Floats) -> dict[str, Floats]:
        names = enumerate(vars(self)["names"])
        return {f"bed_age[{name}]": draws["ages"][..., bed] for bed, name in names}


@move(Effect.KEEPS_LIKELIHOOD)
def shift_bed_age(beds: Beds, bed: int, step: float) -> bool:
    """Move all the fossils of a bed within its range, each in the same state. Hastings ratio: 1."""
    fossils, members, youngest, oldest = (
        beds.fossils,
        beds.members,
        beds.min_ages[bed],
        beds.max_ages[bed],
    )
    age = beds.age_of(bed) + fossils.random.guided_step(step * (oldest - youngest))
    if not youngest < age < oldest:
        return False
    beds.old_state.take()
    log_ratio = -fossils.log_density()
    for index in range(members.starts[bed], members.starts[bed + 1]):
        log_ratio += fossils.put_at(members.items[index], age)
    log_ratio += fossils.follow_bed(members, bed) if fossils.heirs_are_younger() else -math.inf
    if log_ratio > -math.inf and fossils.random.accepts(log_ratio + fossils.log_density()):
        fossils.rates.forget_density()
        return True
    beds.old_state.put_back()
    return False


def build_beds(parts: Parts, label: str) -> Beds:
    dataset, fossils = parts.dataset, parts["fossils"]
    places, parents = np.argsort(fossils.rows), dataset.tree.parents_with_origin
    beds = [[dataset.fossils[row] for row in rows] for rows in dataset.beds.values()]
    result = narrowed(Beds, "fossils", fossils.__class__)(
        fossils=fossils,
        count=len(beds),
        members=sorted_lists([places[rows].tolist() for rows in dataset.beds.values()]),
        min_ages=np.array([bed[0].min_age for bed in beds]),
        max_ages=np.array([bed[0].max_age for bed in beds]),
    )
    vars(result).update(
        names=list(dataset.beds),
        tops=[[parents[f.node] if f.may_lie_on_stem else f.node for f in bed] for bed in beds],
        without_tips=[k for k, bed in enumerate(beds) if all(f.placement != "tip" for f in bed)],
    )
    return result
