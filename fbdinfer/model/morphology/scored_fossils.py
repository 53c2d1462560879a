"""The fossils as a component, when characters place some of them."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from fbdinfer._jit.snapshot import snapshot_of_records
from fbdinfer._jit.struct import Floats, blank, narrowed
from fbdinfer.core.samples import SampledTrees
from fbdinfer.model.component import ONCE_PER_SWEEP, Component, Parts, Proposal
from fbdinfer.model.morphology.ghosts import ScoredGhosts, ghost_fields
from fbdinfer.model.morphology.moves import pass_joints, regraft, shift_scored_age, slide_joint
from fbdinfer.model.morphology.places import build_places


class ScoredFossils(ScoredGhosts):
    sampled_parents: Floats = blank("sampled.size")  # the columns must be floats
    living_branches: Floats = blank(
        lambda own: own.count - own.summed_count
    )  # of each scored fossil
    joining_ages: Floats = blank(
        lambda own: own.count - own.summed_count
    )  # where its ancestry meets the living tree

    def derive(self) -> None:
        self.sampled.derive()
        self.find_attachment_ages()
        for leaf in range(self.sampled.first_fossil, self.sampled.first_joint):
            self.take_ghost_of(self.scored_index(leaf), leaf)
        self.recount_lineages()

    def weigh_ages(self, group: int) -> float:
        """The joints stretch, which has a Jacobian, or half of the time a single node passes them.

        A γ that the nodes bring to 0 may rise again as the side branches follow them, so γ is
        weighed only after that.
        """
        self.old_state.take()
        result = -self.log_lineages()
        self.node_ratio(group)
        self.keep_new_lineages(group)
        self.sampled.remember_ages_before(group)
        nodes = self.tree.groups.nodes
        is_single = nodes.starts[group + 1] - nodes.starts[group] == 1
        if is_single and not self.tree.holds_origin(group) and self.random.uniform() < 0.5:
            result += pass_joints(self, nodes.items[nodes.starts[group]])
        else:
            result += self.sampled.stretch_joints()
            result += self.follow_sampled_ages() if result > -math.inf else 0.0
        if not result > -math.inf:
            self.tree.ratio = 0.0
        return result + self.log_lineages()

    def keep_ages(self, group: int) -> None:
        """`weigh_ages` has left all in place."""

    def revert_ages(self, group: int) -> None:
        self.old_state.put_back()

    def follow_time_scale(self, factor: float) -> float:
        self.sampled.remember_ages()
        for node in range(self.sampled.first_fossil):
            self.sampled.old_ages[node] = self.tree.old_ages[node]
        log_jacobian = self.stretch_ghosts() + self.sampled.stretch_joints()
        if log_jacobian > -math.inf:
            self.derive()
        return log_jacobian

    def finish_iteration(self) -> None:
        self.fill_rows()
        sampled = self.sampled
        for node in range(sampled.size):
            self.sampled_parents[node] = sampled.parents[node]
        for leaf in range(sampled.first_fossil, sampled.first_joint):
            joint = sampled.parents[leaf]
            row = self.rows[self.scored_index(leaf)]
            self.by_row[self.count + row] = sampled.ages[joint]
            while sampled.is_side[joint]:
                joint = sampled.parents[joint]
            self.living_branches[leaf - sampled.first_fossil] = sampled.living_branches[leaf]
            self.joining_ages[leaf - sampled.first_fossil] = sampled.ages[joint]

    def connect(self, components: Sequence[Component]) -> None:
        super().connect(components)
        self.old_state = snapshot_of_records(*self.records_of_fossils())

    def choose_start(self, rng: np.random.Generator) -> None:
        """Each scored fossil is a tip, on a random branch of its region that is old enough."""
        super().choose_start(rng)
        sampled, tree, ages = self.sampled, self.tree, self.tree.ages
        sampled.copy_dated_tree()
        for index, scored in enumerate(range(self.summed_count, self.count)):
            leaf, joint = sampled.first_fossil + index, sampled.first_joint + index
            region = np.array(self.region(scored))
            tops = ages[tree.parents[region]]
            youngest, oldest = self.min_ages[scored], min(self.max_ages[scored], tops.max())
            age = ages[leaf] = rng.uniform(youngest, max(youngest, oldest))
            sibling = rng.choice(region[(tops > age) | (tops == tops.max())])
            lowest, top = max(age, ages[sibling]), ages[tree.parents[sibling]]
            joint_age = lowest + rng.uniform(0.05, 0.95) * (top - lowest)
            while ages[sampled.parents[sibling]] < joint_age:
                sibling = sampled.parents[sibling]
            sampled.parents[leaf] = joint
            sampled.graft(leaf, sibling, joint_age)
            self.ages[scored] = age

    def proposals(self) -> Iterator[Proposal]:
        yield from super().proposals()
        sampled = self.sampled
        for node in range(sampled.first_fossil, sampled.size):
            yield Proposal(regraft, node, ONCE_PER_SWEEP)
        for index, scored in enumerate(range(self.summed_count, self.count)):
            yield Proposal(slide_joint, int(sampled.first_joint) + index, ONCE_PER_SWEEP)
            if self.min_ages[scored] < self.max_ages[scored]:
                leaf = int(sampled.first_fossil) + index
                yield Proposal(shift_scored_age, leaf, ONCE_PER_SWEEP)

    def columns(self) -> dict[str, Floats]:
        names = "sampled_parents", "living_branches", "joining_ages"
        own = {"sampled_ages": self.sampled.ages[self.sampled.first_fossil : self.sampled.size]}
        return super().columns() | own | {name: getattr(self, name) for name in names}

    def choices(self, draws: Mapping[str, Floats]) -> list[Floats]:
        return [draws["living_branches"]]

    def sample_fields(self, draws: Mapping[str, Floats]) -> dict[str, Any]:
        trees = SampledTrees(
            parents=draws["sampled_parents"].astype(np.int32),
            ages=draws["sampled_ages"].copy(),
            living_branches=draws["living_branches"].astype(np.int32),
            joining_ages=draws["joining_ages"].copy(),
        )
        return super().sample_fields(draws) | {"sampled_trees": trees}


def build_scored_fossils(parts: Parts, label: str) -> ScoredFossils:
    characters, morphology = parts.dataset.characters, parts["morphology"]
    assert characters is not None
    sampled, scored = morphology.clock.sampled, characters.fossils
    return narrowed(ScoredFossils, "rates", parts["birth_death"].__class__)(
        **ghost_fields(parts, scored),
        sampled=sampled,
        morphology=morphology,
        places=build_places(morphology),
    )
