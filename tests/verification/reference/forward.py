"""The fossilized birth-death process itself, event by event. It knows no density."""

import math
from bisect import bisect_left
from dataclasses import dataclass, field


@dataclass
class Find:
    age: float
    # The age of the oldest sample among its descendants, with a living species as infinity.
    next_age: float = -math.inf

    @property
    def is_ancestor(self):
        return self.next_age > -math.inf


@dataclass
class Lineage:
    """What was sampled of one lineage and its descendants.

    With living descendants it is a branch of the living tree that ends at `age`, and `finds` are
    the fossils whose ancestry first meets the living tree on that branch.
    """

    living: int = 0
    age: float = 0.0
    daughters: tuple = ()
    finds: list = field(default_factory=list)


class TooLargeError(Exception):
    pass


def grow(
    age,
    birth,
    death,
    psi,
    rho,
    random,
    *,
    sampling_kills=False,
    sequenced=1.0,
    most=10**9,
    shifts=(),
):
    """Follow one lineage from `age` to the present, with a `random.Random`.

    A sampled species has a sequence with probability `sequenced`; otherwise it is a find of age 0.
    More than `most` species with sequences raise TooLargeError. With `shifts`, each rate is a list,
    youngest interval first.
    """
    lists = (rate if isinstance(rate, list) else [rate] for rate in (birth, death, psi))
    rates, count = list(zip(*lists, strict=True)), 0

    def follow(age):
        nonlocal count
        interval = bisect_left(shifts, age)
        birth, death, psi = rates[interval]
        total = birth + death + psi
        age -= random.expovariate(total)
        if interval and age <= shifts[interval - 1]:
            return follow(shifts[interval - 1])
        if age <= 0:
            if random.random() >= rho:
                return Lineage()
            if random.random() >= sequenced:
                return Lineage(finds=[Find(0.0)])
            count += 1
            if count > most:
                raise TooLargeError
            return Lineage(living=1)
        event = random.random() * total
        if event < death:
            return Lineage()
        if event < death + psi:
            rest = Lineage() if sampling_kills else follow(age)
            later = max((find.age for find in rest.finds), default=-math.inf)
            rest.finds.append(Find(age, math.inf if rest.living else later))
            return rest
        left, right = follow(age), follow(age)
        if left.living and right.living:
            return Lineage(left.living + right.living, age, (left, right))
        kept, side = (left, right) if left.living else (right, left)
        kept.finds += side.finds
        return kept

    return follow(age)


def grow_survivor(*arguments, **options):
    """`grow`, given that a living species is sampled, with or without a sequence."""
    while True:
        lineage = grow(*arguments, **options)
        if lineage.living or any(find.age == 0 for find in lineage.finds):
            return lineage


def join(age, left, right):
    """The two sides of a root. It is the root of no living tree unless both have a sequence."""
    living = left.living + right.living if left.living and right.living else 0
    return Lineage(living, age, (left, right))


def exemplars(lineage, cut):
    """One species for each lineage at the cut, and the finds that are older than it."""
    finds = [
        Find(find.age, find.next_age if find.next_age > cut else -math.inf)
        for find in lineage.finds
        if find.age > cut
    ]
    if lineage.age <= cut:
        return Lineage(1, finds=finds)
    left, right = (exemplars(daughter, cut) for daughter in lineage.daughters)
    return Lineage(left.living + right.living, lineage.age, (left, right), finds)


def flatten(lineage):
    """The shape, with tips T0, T1, … from the left; node ages; and each find with its branch."""
    ages, finds, tips = [], [], []

    def visit(part):
        node = len(ages) if part.daughters else lineage.living - 1 + len(tips)
        finds.extend((node, find) for find in part.finds)
        if not part.daughters:
            tips.append(f"T{len(tips)}")
            return tips[-1]
        ages.append(part.age)
        return visit(part.daughters[0]), visit(part.daughters[1])

    return visit(lineage), ages, finds
