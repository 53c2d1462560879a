"""Characters on a tree whose extinct tips keep their places, so that nothing is regrafted."""

from fbdinfer.model.component import Parts
from fbdinfer.model.morphology.component import Morphology, build_morphology


class MorphologyOnFixedTopology(Morphology):
    time_scale_repeats = 2

    def weigh_ages(self, group: int) -> float:
        """A branch that gains or loses all its duration cannot hold its length."""
        tree, may_hold = self.clock.sampled.tree, True
        branches = tree.groups.branches
        for index in range(branches.starts[group], branches.starts[group + 1]):
            branch = branches.items[index]
            may_hold &= (tree.duration(branch) > 0.0) == (self.clock.shapes[branch] > 0.0)
        self.old_state.take()
        old_root_age = tree.old_ages[0] if tree.holds_root(group) else tree.ages[0]
        return self.follow_durations(1.0, old_root_age, may_hold)

    def revert_ages(self, group: int) -> None:
        self.old_state.put_back()

    def follow_time_scale(self, factor: float) -> float:
        return self.follow_durations(factor, self.clock.sampled.tree.old_ages[0], True)


def build_on_fixed_topology(parts: Parts, label: str) -> Morphology:
    morphology = build_morphology(parts, label, MorphologyOnFixedTopology)
    morphology.clock.sampled.copy_dated_tree()
    morphology.clock.sampled.derive()
    return morphology
