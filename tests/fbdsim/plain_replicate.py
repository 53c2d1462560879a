"""A replicate as docs/reference/design.md has it, event by event, with nothing from `fbdsim`."""

import math
from collections import Counter, defaultdict


def plain_replicate(tips, turnover, diversification, psi, rng):
    """The root's age, and the numbers of fossils and of calibrations from a tenth of them."""
    parents, starts, ends, living, present = _history(tips, turnover, diversification, rng)

    def ancestors(lineage):
        while (lineage := parents[lineage]) is not None:
            yield lineage

    descendants = Counter(living) + Counter(above for tip in living for above in ancestors(tip))
    nodes = {
        parents[each] for each in descendants if descendants[parents[each]] > descendants[each]
    }
    root = min(nodes)  # lineages are numbered in order of birth

    fossils, node_above = [], {}
    for lineage, parent in enumerate(parents):
        if starts[lineage] < present and (parent == root or parent in node_above):
            node_above[lineage] = parent if parent in nodes else node_above[parent]
            duration = min(ends[lineage], present) - starts[lineage]
            for _ in range(rng.poisson(psi * duration)):
                age = present - starts[lineage] - duration * rng.random()
                fossils.append((node_above[lineage], age))

    oldest = defaultdict(float)
    for chosen in rng.permutation(len(fossils))[: (len(fossils) + 5) // 10]:
        node, age = fossils[chosen]
        oldest[node] = max(oldest[node], age)
    redundant = {
        above
        for node, age in oldest.items()
        for above in ancestors(node)
        if oldest.get(above, math.inf) < age
    }
    return present - ends[root], len(fossils), len(oldest) - len(redundant)


def _history(tips, turnover, diversification, rng):
    """Time runs forward from the first lineage, in a run that reaches 100 species."""
    birth = diversification / (1 - turnover)
    death = birth * turnover
    alive = []
    while len(alive) < 100:
        if not alive:
            now, parents, starts, ends, alive, periods = 0.0, [None], [0.0], [math.inf], [0], []
        wait = rng.exponential(1 / (len(alive) * (birth + death)))
        if len(alive) == tips:
            periods.append((list(alive), now + wait * rng.random()))
        now += wait
        lineage = alive.pop(int(rng.random() * len(alive)))
        ends[lineage] = now
        if rng.random() < birth / (birth + death):
            alive += [len(parents), len(parents) + 1]
            parents += [lineage] * 2
            starts += [now] * 2
            ends += [math.inf] * 2
    return parents, starts, ends, *periods[rng.integers(len(periods))]
