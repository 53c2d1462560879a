"""The whole sampled tree as a component: every taxon is a leaf, as a scored fossil is.

With the rates' factor for the root, its density is that of the fossilized birth-death process,
given that each side of the root leaves a sample. The root is always a branching.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from fbdinfer._jit.snapshot import NOTHING, Snapshot, snapshot_of_records
from fbdinfer._jit.struct import Floats, State, narrowed
from fbdinfer.core.clades import places_among
from fbdinfer.core.dataset import Characters
from fbdinfer.model.birth_death.rates import Rates
from fbdinfer.model.component import ONCE_PER_SWEEP, Component, Effect, Parts, Proposal, move
from fbdinfer.model.fossils.attachments import NOBODY
from fbdinfer.model.morphology.component import Morphology, morphology_of
from fbdinfer.model.morphology.offers import offer_places
from fbdinfer.model.morphology.places import Places, build_places
from fbdinfer.model.morphology.topology import SampledTopology
from fbdinfer.model.numerics.random import Random
from fbdinfer.model.stated_priors import age_prior
from fbdinfer.model.topology.constraints import Constraints, build_constraints
from fbdinfer.model.topology.start import draw_tree
from fbdinfer.model.topology.tree import FIRST_LEAF, FreeTree


class MorphologyOnWholeTree(Morphology):
    def update_likelihood(self, changed: int) -> float:
        before = self.known_log_likelihood  # node 0 is not in the tree
        self.known_log_likelihood = self.likelihood.near(max(changed, FIRST_LEAF), self.alpha)
        return self.known_log_likelihood - before


class WholeTree(Component):
    tree: FreeTree
    sampled: State[SampledTopology]
    rates: Rates  # its builder narrows their class
    morphology: MorphologyOnWholeTree
    places: Places
    constraints: Constraints
    random: Random
    min_ages: Floats  # by leaf
    max_ages: Floats
    old_state: Snapshot = NOTHING

    def root(self) -> int:
        return int(self.sampled.left[self.sampled.origin])

    def can_be_ancestor(self, node: int) -> bool:
        sampled = self.sampled
        return sampled.is_leaf(node) and sampled.ages[node] > 0.0 and not self.rates.sampling_kills

    def derive(self) -> None:
        self.sampled.derive()

    def log_rate_factors(self) -> float:
        """2λ/q for a branching, ψ for a sampled ancestor, ψ·p0·q for a fossil tip, ρ·q for a
        living one."""
        sampled, rates, result, factor = self.sampled, self.rates, 0.0, 1.0
        for index in range(sampled.preorder_size):
            node = sampled.preorder[index]
            age = sampled.ages[node]
            if sampled.is_ancestor[node]:
                factor *= rates.recovery_rate_at(age) if sampled.is_leaf(node) else 1.0
            elif sampled.is_leaf(node):
                at = rates.terms_at(age)
                result, factor = result + at.exponent, factor * rates.ghost_end_factor(age, at)
            else:
                at = rates.terms_at(age)
                result, factor = (
                    result - at.exponent,
                    factor * 2.0 * at.speciation / at.denominator**2,
                )
            if not 1e-100 < factor < 1e100:
                result, factor = result + math.log(factor), 1.0
        return result + math.log(factor)

    def log_density(self) -> float:
        return self.log_rate_factors()

    def begin_move(self) -> None:
        self.rates.recall_density()
        self.old_state.take()
        self.sampled.remember_ages()

    def decide_on_ages(self, log_jacobian: float, time_scale: float) -> bool:
        """The rates of the process and of the characters are divided by `time_scale`."""
        tree, rates, old_root_age = self.tree, self.rates, self.sampled.old_ages[0]
        tree.ages[0] = tree.ages[self.root()]
        log_ratio = log_jacobian + tree.log_density() - tree.log_oldest_density(old_root_age)
        if log_ratio > -math.inf:
            log_ratio -= rates.known_density
            if time_scale != 1.0:
                log_ratio += rates.follow_time_scale(time_scale)
            rates.forget_density()
            log_ratio += rates.recall_density()
        if log_ratio > -math.inf:
            log_ratio += self.morphology.follow_durations(time_scale, old_root_age, True)
            if self.random.accepts(log_ratio):
                return True
        self.old_state.put_back()
        return False

    def open_branches(self, node: int) -> None:
        """To a pruned node: those below the root that are old enough, and keep the constraints."""
        sampled, places, levels = self.sampled, self.places, self.constraints.levels
        self.constraints.find_levels()
        for index in range(sampled.preorder_size - 1, -1, -1):
            sibling = sampled.preorder[index]
            is_old_enough = (
                index > 0 and sampled.ages[sampled.parents[sibling]] > sampled.ages[node]
            )
            places.mark(sibling, is_old_enough and levels[sibling] == levels[node])

    def finish_iteration(self) -> None:
        sampled = self.sampled
        for index in range(sampled.preorder_size):
            node = sampled.preorder[index]
            self.tree.drawn_parents[node - FIRST_LEAF] = sampled.parents[node] - FIRST_LEAF

    def connect(self, components: Sequence[Component]) -> None:
        self.old_state = snapshot_of_records(self, self.tree, self.rates, self.morphology)

    def choose_start(self, rng: np.random.Generator) -> None:
        ages = rng.uniform(self.min_ages, self.max_ages)
        self.sampled.ages[FIRST_LEAF : FIRST_LEAF + len(ages)] = ages
        draw_tree(self.constraints, vars(self)["root_prior"], rng)

    def proposals(self) -> Iterator[Proposal]:
        first_joint, end = int(self.sampled.first_joint), int(self.sampled.size) - 1
        for node in range(FIRST_LEAF, end):
            yield Proposal(regraft_clade, node, ONCE_PER_SWEEP)
        for joint in range(first_joint, end):
            yield Proposal(slide_branching, joint, ONCE_PER_SWEEP)
        for leaf in np.flatnonzero(self.min_ages < self.max_ages).tolist():
            yield Proposal(shift_leaf_age, FIRST_LEAF + leaf, ONCE_PER_SWEEP)
        if not vars(self)["root_prior"].is_fixed:
            yield from (Proposal(scale_root, kind) for kind in (ALONE, STRETCH, RESCALE, RESCALE))


ALONE, STRETCH, RESCALE = range(3)


@move(Effect.CHANGES_OWN_LIKELIHOOD, first_step=0.0)
def regraft_clade(whole: WholeTree, node: int, step: float) -> bool:
    """As `regraft`, and with its Hastings ratio, for any node but the root and its children.

    Those change when the root's grandchildren move across it.
    """
    sampled, places, morphology = whole.sampled, whole.places, whole.morphology
    if node == whole.root() or sampled.parents[node] == whole.root():
        return False
    whole.old_state.take()
    whole.constraints.find_levels()
    places.lift(node, morphology.alpha)
    whole.open_branches(node)
    offer_places(whole, node)
    chosen, ratio = places.choose_another(whole.random)
    if chosen != NOBODY and whole.random.uniform() < ratio:
        places.graft(node, chosen)
        whole.rates.forget_density()
        weighed = places.log_likelihoods[chosen] - places.log_likelihoods[0]
        if whole.random.accepts(morphology.update_likelihood(node) - weighed):
            return True
    whole.old_state.put_back()
    return False


@move(Effect.KEEPS_LIKELIHOOD, first_step=0.0)
def slide_branching(whole: WholeTree, joint: int, step: float) -> bool:
    """Move a branching, not the root, between its parent and older child. Hastings ratio: 1."""
    sampled, ages, random = whole.sampled, whole.sampled.ages, whole.random
    if joint == whole.root() or sampled.is_ancestor[joint]:
        return False
    youngest, oldest = sampled.older_child_age(joint), ages[sampled.parents[joint]]
    age = ages[joint] + 0.5 * (oldest - youngest) * random.uniform() * random.symmetric_step()
    if not youngest < age < oldest:
        return False
    whole.begin_move()
    ages[joint] = age
    return whole.decide_on_ages(0.0, 1.0)


@move(Effect.KEEPS_LIKELIHOOD)
def shift_leaf_age(whole: WholeTree, leaf: int, step: float) -> bool:
    """Move a fossil within its age range. Hastings ratio: each joint's stretch."""
    youngest, oldest = whole.min_ages[leaf - FIRST_LEAF], whole.max_ages[leaf - FIRST_LEAF]
    age = whole.sampled.ages[leaf] + step * (oldest - youngest) * whole.random.symmetric_step()
    if not youngest < age < oldest:
        return False
    whole.begin_move()
    whole.sampled.move_leaf(leaf, age)
    return whole.decide_on_ages(whole.sampled.stretch_joints(), 1.0)


@move(Effect.KEEPS_LIKELIHOOD)
def scale_root(whole: WholeTree, kind: int, step: float) -> bool:
    """Multiply by c the time from the root to its older child, or else that to its oldest leaf,
    with the joints stretched and perhaps the rates rescaled. Hastings ratio: c × each stretch."""
    sampled, root = whole.sampled, whole.root()
    base, log_factor = 0.0, whole.random.guided_step(step)
    for leaf in range(FIRST_LEAF, sampled.first_joint):
        base = max(base, sampled.ages[leaf])
    base = sampled.older_child_age(root) if kind == ALONE else base
    whole.begin_move()
    sampled.ages[root] = base + (sampled.ages[root] - base) * math.exp(log_factor)
    log_jacobian = log_factor + (0.0 if kind == ALONE else sampled.stretch_joints())
    growth = whole.tree.height(sampled.ages[root]) / whole.tree.height(sampled.old_ages[root])
    return whole.decide_on_ages(log_jacobian, growth if kind == RESCALE else 1.0)


def _rows_as_scored_fossils(parts: Parts) -> Characters:
    """After a blank row for node 0. Without characters, no row has any."""
    taxa, none = len(parts.dataset.tree.tips), np.zeros(0, np.int64)
    given = parts.dataset.characters
    given = given or Characters((), np.zeros((taxa, 0), np.uint32), none, none > 0, False)
    states = np.pad(given.states, ((1, 0), (0, 0)))
    return Characters(
        tuple(range(taxa)), states, given.state_counts, given.ordered, given.variable_only
    )


def build_morphology(parts: Parts, label: str) -> Morphology:
    return morphology_of(parts.shared(_rows_as_scored_fossils), parts, MorphologyOnWholeTree)


def build_whole_tree(parts: Parts, label: str) -> WholeTree:
    dataset, morphology, rates = parts.dataset, parts["morphology"], parts["birth_death"]
    assert dataset.topologies is not None
    rates.needs_living = False
    tips, sampled = dataset.tree.tips, morphology.clock.sampled
    min_ages, max_ages = np.zeros((2, len(tips)))
    for fossil in dataset.fossils:
        leaf = fossil.node - dataset.tree.internal_count
        min_ages[leaf], max_ages[leaf] = fossil.min_age, fossil.max_age
    clades = [places_among(clade, tips) for clade in dataset.topologies.constraints]
    whole = narrowed(WholeTree, "rates", rates.__class__)(
        tree=parts["tree"],
        sampled=sampled,
        rates=rates,
        morphology=morphology,
        places=build_places(morphology),
        constraints=build_constraints(sampled, clades),
        random=parts.random,
        min_ages=min_ages,
        max_ages=max_ages,
    )
    vars(whole)["root_prior"] = age_prior(dataset, parts.settings)
    return whole
