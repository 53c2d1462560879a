"""The checks on runs with scored fossils, and a rig that knows how their state is laid out."""

from dataclasses import replace
from functools import cache

import numpy as np

from fbdinfer.mcmc.acceptance import BY_PRIOR
from fbdinfer.mcmc.iteration import iterate
from fbdinfer.mcmc.run import sample
from fbdinfer.model.fossils import attachments as layout
from fbdinfer.model.morphology.likelihood import lay_out
from tests.verification import checks, program
from tests.verification.kernels import LocalExcursions
from tests.verification.monte_carlo import assert_close
from tests.verification.reference import morphology
from tests.verification.reference.model import Draws
from tests.verification.rig import Rig


def leaves_of(model):
    """The nodes of the sampled tree that have a row in the matrix."""
    tips = len(model.tips)
    return np.r_[tips - 1 : 2 * tips - 1, 2 * tips : 2 * tips + len(model.matrix.scored)]


class ScoredRig(Rig):
    @property
    def log_exact(self):
        return self.components["morphology"].log_likelihood()

    def compiled_log_exact(self):
        return self.components["morphology"].log_likelihood

    def leaves(self):
        return leaves_of(self.model)

    def new_data(self, leaves):
        """From the vectors that `lay_out` makes of each draw's characters."""
        likelihood, leaves = self.components["morphology"].likelihood, np.array(leaves)
        vectors = likelihood.pruning.vectors[: likelihood.spare_slot * leaves.shape[2]]
        slots = vectors.reshape(likelihood.spare_slot, leaves.shape[2])
        own = [(slots[node], leaves[:, row]) for row, node in enumerate(self.leaves())]
        return [*own, (likelihood.made_at, 0)]

    def table_of(self, draws):
        return self.with_sampled_trees(super().table_of(draws), draws)

    def with_sampled_trees(self, table, draws):
        parents, ages = draws.sampled_parents, draws.sampled_ages
        rows, nodes = np.indices(parents.shape)
        is_child = parents[:, None, :] == nodes[0][:, None]
        left = np.where(is_child.any(axis=2), is_child.argmax(axis=2), layout.NOBODY)
        last = len(nodes[0]) - 1 - is_child[..., ::-1].argmax(axis=2)
        is_ancestor = (ages == ages[rows, parents]) & (parents >= 0)
        is_ancestor |= (is_child & is_ancestor[:, None, :]).any(axis=2)
        own = {"parents": parents, "left": left, "is_ancestor": is_ancestor}
        own["right"] = np.where(is_child.sum(axis=2) == 2, last, layout.NOBODY)
        for name, columns in own.items():
            table[f"fossils.sampled.{name}"][:] = columns
        table["tree.ages"][:, : ages.shape[1]] = ages
        table["morphology.clock.log_gammas"][:] = draws.log_gammas
        table["morphology.clock.rate"][:, 0] = draws.character_rate
        table["morphology.clock.scale"][:, 0] = draws.character_scale
        table["morphology.alpha"][:, 0] = draws.character_alpha
        for _ in self.each(table):
            self.refresh()
        return table

    def plain_log_likelihood(self):
        sampled, own = self.components["fossils"].sampled, self.components["morphology"]
        lengths = own.clock.scale * np.exp(own.clock.log_gammas)
        arguments = sampled.parents, lengths, own.alpha, leaves_of(self.model)
        return morphology.log_likelihood(self.model.matrix, *arguments)


@cache
def joint_draws(model, count):
    """Draws from the prior, each with characters simulated on it, as the sampler lays them out.

    The few on which almost no character varies are left out.
    """
    prior, rng, matrix = checks.prior_draws(model, count), np.random.default_rng(3), model.matrix
    origin, leaves, kept, vectors = 2 * len(model.tips) - 1, leaves_of(model), [], []
    for index in range(count):
        draw = prior[index]
        whole = morphology.whole_tree(model, draw, rng)
        parents, ages, draw.states, draw.attachments = morphology.split_tree(model, *whole, rng)
        times, alpha = morphology.durations(parents, ages, origin), rng.exponential()
        rate, scale, logs = morphology.draw_clock(matrix.clock, times, ages[0], rng)
        cells = morphology.simulate(matrix, parents, scale * np.exp(logs), alpha, leaves, rng)
        if cells is not None:
            draw |= Draws(sampled_parents=parents, sampled_ages=ages, log_gammas=logs)
            draw |= Draws(character_rate=rate, character_scale=scale, character_alpha=alpha)
            kept.append(Draws(**{name: np.array([value]) for name, value in vars(draw).items()}))
            vectors.append(lay_out(program.characters_of(replace(matrix, cells=cells)))[1])
    assert len(kept) > 0.99 * count
    return Draws.join(kept), vectors


def statistics(rig, table):
    model, scored = rig.model, len(rig.model.matrix.scored)
    first, summed = 2 * len(model.tips), len(model.fossils) - scored
    own = table | {name.partition(".")[2]: columns for name, columns in table.items()}
    parents, ages, lengths = (
        own["sampled.parents"],
        own["tree.ages"][:, : first + 2 * scored],
        own["clock.lengths"],
    )
    is_side, rows = own["sampled.is_side"], np.arange(len(ages))[:, None]
    joints = parents[:, first : first + scored]
    arrays = {
        "age": ages[:, : len(model.children)],
        "relative age": ages[:, 1 : len(model.children)] / ages[:, :1],
        "origin": ages[:, first - 1 : first],
        "fossil age": own["fossils.ages"][:, : len(model.fossils)],
        "ghost": (own["fossils.attachment_ages"] - own["fossils.ages"])[:, :summed],
        "kind": own["fossils.kinds"][:, : len(model.fossils)],
        "has an heir": own["fossils.heir"] >= 0,
        "living branch": own["sampled.living_branches"][:, first : first + scored],
        "joint's age": ages[rows, joints],
        "joint is on a side branch": is_side[rows, joints],
        "side joints": is_side[:, first + scored :].sum(axis=1),
        "is an heir of a scored tip": own["fossils.predecessor"] >= summed,
        "length": lengths[:, : first + scored],
        "tree length": lengths.sum(axis=1),
        "duration": np.where(lengths > 0, ages[rows, parents] - ages, 0).sum(axis=1),
        "alpha": own["alpha"],
        "rate": table["morphology.clock.rate"],
        "height": table["morphology.clock.rate"] * ages[:, :1],
        "scale": own["clock.scale"],
        "spread": own["clock.scale"] / (table["morphology.clock.rate"] * ages[:, :1]),
        "scatter": (
            np.abs(np.exp(own["clock.log_gammas"]) - own["clock.shapes"])
            / np.sqrt(own["clock.shapes"] + 1)
        )
        .sum(axis=1)
        .round(4),
        **{name: own[name] for name in ("diversification", "turnover", "sampling")},
    }
    return {
        f"{name} {index}": column.astype(np.float32)
        for name, columns in arrays.items()
        for index, column in enumerate(columns.reshape(len(ages), -1).T)
    }


def check_moves(model, count, only=(), steps=60):
    """Of those that touch the sampled tree or the fossils, each alone keeps the posterior."""
    rig, (draws, vectors) = ScoredRig(model), joint_draws(model, count)
    kernels = checks.lone_moves(rig, BY_PRIOR, steps=steps)
    untouched = Rig(replace(model, matrix=None)).moves().keys() if not only else set()
    untouched = {
        name
        for name in untouched
        if not name.startswith(
            ("rescale", "scale_node", "redraw_f", "slide_att", "shift_f", "shift_bed")
        )
    }
    kernels = {name: kernels[name] for name in only or kernels if name not in untouched}
    table, data = rig.table_of(draws), rig.new_data(vectors)
    checks.check_invariance(rig, table, kernels, draws.weight, None, data, statistics)


def check_moves_on_fixed_tips(model, count, only=(), steps=20):
    """As `check_moves`, where the characters are on the dated tree itself."""
    rig, draws, rng = ScoredRig(model), checks.prior_draws(model, count), np.random.default_rng(3)
    table, parents = Rig.table_of(rig, draws), rig.components["tree"].parents
    origin, matrix, vectors, weights = len(parents) - 1, model.matrix, [], draws.weight.copy()
    for index, ages in enumerate(table["tree.ages"][:, : origin + 1]):
        times, alpha = morphology.durations(parents, ages, origin), rng.exponential()
        rate, scale, logs = morphology.draw_clock(
            matrix.clock, times, ages[0] - model.youngest, rng
        )
        cells = morphology.simulate(
            matrix, parents, scale * np.exp(logs), alpha, leaves_of(model), rng
        )
        weights[index], cells = (0.0, matrix.cells) if cells is None else (weights[index], cells)
        vectors.append(lay_out(program.characters_of(replace(matrix, cells=cells)))[1])
        values = {
            "clock.rate": rate,
            "clock.scale": scale,
            "clock.log_gammas": logs,
            "alpha": alpha,
        }
        for name, value in values.items():
            table[f"morphology.{name}"][index] = value

    def with_characters(rig, table):
        own = {
            name: table[f"morphology.{name}"].sum(axis=1)
            for name in ("clock.rate", "clock.scale", "clock.lengths", "alpha")
        }
        return checks.statistics(rig, table) | {name: np.float32(own[name]) for name in own}

    for _ in rig.each(table):
        rig.refresh()
    kernels = checks.lone_moves(rig, BY_PRIOR, steps=steps)
    kernels = {name: kernels[name] for name in only or kernels}
    checks.check_invariance(
        rig, table, kernels, weights, None, rig.new_data(vectors), with_characters
    )


def check_local_excursions(model, count):
    """Each node is a part, and the surrogate misleads, for there are no sites."""
    rig, (draws, vectors) = ScoredRig(model, part_size=1), joint_draws(model, count)
    checks.pull_surrogates_to_short_lengths(rig)
    kernels = {"local excursions": LocalExcursions(chain=rig.chain, rounds=3)}
    data = Rig.new_data(rig, [0] * len(model.alignments)) + rig.new_data(vectors)
    checks.check_invariance(rig, rig.table_of(draws), kernels, draws.weight, None, data, statistics)


def check_run_without_characters(model, count, ess):
    """The ages, the rates and the sampled ancestors are those of the summed model."""
    draws, settings = checks.prior_draws(model, count), program.settings_of(model, ess=ess, seed=1)
    samples = sample(program.dataset_of(model), settings)
    program.assert_same_distribution(samples, program.quantities(model, draws), draws.weight)


def check_increments(model, rounds):
    """After whole iterations, all that is kept equals a fresh computation, and the plain one."""
    rig = ScoredRig(model)
    kept, fresh = rig.blank_table(rounds), rig.blank_table(rounds)
    for index in range(rounds):
        iterate(rig.chain)
        rig.recall_density()
        rig.store(kept, index)
        rig.components["morphology"].likelihood.made_at[:] = 0
        rig.refresh()
        rig.recall_density()
        rig.store(fresh, index)
        if index % 10 == 0:
            assert_close(rig.log_exact, rig.plain_log_likelihood(), 1e-8, "the likelihood")
    for name in fresh:
        assert_close(kept[name], fresh[name], 1e-8, name)


def check_cached_partials(model):
    """Change each branch alone, and ask elsewhere. In a chain, a move on α can hide staleness."""
    rig, rng = ScoredRig(model), np.random.default_rng(1)
    own, nodes = rig.components["morphology"], rig.components["fossils"].sampled.preorder[:-1]
    for node in nodes:
        own.clock.set_branch(node, own.clock.log_gammas[node] + 0.5)
        own.update_likelihood(rng.choice(nodes))
        assert_close(rig.log_exact, rig.plain_log_likelihood(), 1e-8, f"branch {node}")
