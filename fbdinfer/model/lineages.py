"""γ: the number of lineages that a fossil sees, counted afresh or updated after a change."""

import math

from fbdinfer._jit import jit
from fbdinfer._jit.lanes import WIDTH, Mask, count, fill, load, positions, product, store, where
from fbdinfer._jit.struct import Floats, Ints
from fbdinfer.model.state import ANCESTOR, HEATH2013, TIP, UNCOUNTED, Model, State


@jit
def count_lineages(model: Model, state: State, fossil: int, age: float) -> float:
    """The living branches of the fossil's region, and the ghosts that it sees, that span an age."""
    record, ages = model.fossils, state.ages
    result = int(ages[int(record.top[fossil])] > age)
    result -= int(ages[int(record.left_floor[fossil])] > age)
    result -= int(ages[int(record.right_floor[fossil])] > age)
    stop = int(record.node_stop[fossil])
    for start in range(int(record.node_start[fossil]), stop, WIDTH):
        result += count((load(ages, start) > age) & (positions(start) < stop))

    young_ends, old_ends = state.fossils.ages, state.fossils.attachment_ages
    stop = int(record.seen_stop[fossil])
    for start in range(int(record.seen_start[fossil]), stop, WIDTH):
        spans = (load(young_ends, start) <= age) & (load(old_ends, start) > age)
        result += count(spans & (positions(start) < stop))
    if fossil < stop and young_ends[fossil] <= age < old_ends[fossil]:
        result -= 1
    return float(result)


@jit
def counted_age(model: Model, kind: float, attachment_age: float) -> float:
    """Where γ enters a fossil's factor. Eq. 1 as typeset leaves it out for ancestors."""
    if kind == TIP or (kind == ANCESTOR and model.prior != HEATH2013):
        return attachment_age
    return UNCOUNTED


@jit
def recount_lineages(model: Model, state: State) -> None:
    fossils = state.fossils
    for fossil in range(model.fossils.count):
        age = counted_age(model, fossils.kinds[fossil], fossils.attachment_ages[fossil])
        fossils.counted_at[fossil] = age
        counted = age != UNCOUNTED
        fossils.lineages[fossil] = count_lineages(model, state, fossil, age) if counted else 1.0
        if fossils.attachment_ages[fossil] >= state.ages[int(model.fossils.top[fossil])]:
            fossils.lineages[fossil] = 0.0


@jit
def log_lineages(model: Model, state: State) -> float:
    """The sum of log γ over the fossils."""
    result, pending = 0.0, 1.0
    for start in range(0, model.fossils.count, WIDTH):
        pending *= product(load(state.fossils.lineages, start))
        if pending > 1e200:
            result += math.log(pending)
            pending = 1.0
    return result + math.log(pending) if pending > 0.0 else -math.inf


@jit
def _sees(model: Model, state: State, start: int, ghost: int, young: float, old: float) -> Mask:
    record, counted_at = model.fossils, load(state.fossils.counted_at, start)
    related = (load(record.seen_start, start) <= ghost) & (load(record.seen_stop, start) > ghost)
    return related & (counted_at >= young) & (counted_at < old)


@jit
def ghost_ratio(model: Model, state: State, ghost: int, old_end: float, new_end: float) -> float:
    """The factor by which the product of all γ changes if a ghost's old end moves.

    The ghost's own fossil must be UNCOUNTED meanwhile.
    """
    change = 1.0 if new_end > old_end else -1.0
    young, old = min(old_end, new_end), max(old_end, new_end)
    ratio = fill(1.0)
    for start in range(model.fossils.seer_start[ghost], model.fossils.seer_stop[ghost], WIDTH):
        lineages = load(state.fossils.lineages, start)
        affected = _sees(model, state, start, ghost, young, old)
        ratio *= where(affected, (lineages + change) / lineages, 1.0)
    return product(ratio)


@jit
def move_ghost_end(model: Model, state: State, ghost: int, old_end: float, new_end: float) -> None:
    """Update γ for the change that `ghost_ratio` weighs."""
    change = 1.0 if new_end > old_end else -1.0
    young, old = min(old_end, new_end), max(old_end, new_end)
    lineages = state.fossils.lineages
    for start in range(model.fossils.seer_start[ghost], model.fossils.seer_stop[ghost], WIDTH):
        affected = _sees(model, state, start, ghost, young, old)
        store(lineages, start, load(lineages, start) + where(affected, change, 0.0))


@jit
def node_ratio(
    model: Model,
    state: State,
    nodes: Ints,
    first: int,
    stop: int,
    old_ages: Floats,
    new_lineages: Floats,
) -> float:
    """The factor by which the product of all γ has changed now that `nodes[first:stop]` moved.

    The new γ go into `new_lineages`; the state keeps the old ones.
    """
    record = model.fossils
    ratio = fill(1.0)
    for start in range(0, record.count, WIDTH):
        counted_at = load(state.fossils.counted_at, start)
        before = load(state.fossils.lineages, start)
        after = before
        for index in range(first, stop):
            node = nodes[index]
            inside = (load(record.node_start, start) <= node) & (
                load(record.node_stop, start) > node
            )
            is_top = load(record.top, start) == node
            passed = is_top & (load(state.fossils.attachment_ages, start) >= state.ages[node])
            ratio = where(passed, 0.0, ratio)  # γ does not guard the ancestors of `heath2013`
            weight = where(inside, 1.0, 0.0) + where(is_top, 1.0, 0.0)
            weight = where(load(record.left_floor, start) == node, -1.0, weight)
            weight = where(load(record.right_floor, start) == node, -1.0, weight)
            after = after + where(counted_at < state.ages[node], weight, 0.0)
            after = after - where(counted_at < old_ages[node], weight, 0.0)
        store(new_lineages, start, after)
        ratio *= after / before
    return product(ratio)
