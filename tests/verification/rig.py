"""One of `fbdinfer`'s chains, held so that states can be put in and read back in bulk.

Only this file and `substitution_coordinates` know how the sampler lays out its state. A table maps
the dotted name of each field of that state to an array [draw, entry].
"""

from collections import defaultdict
from dataclasses import replace
from unittest.mock import patch

import numpy as np

from fbdinfer._jit import jit
from fbdinfer._jit.struct import Struct, changing_leaves, clone
from fbdinfer._jit.struct import view as field_view
from fbdinfer.mcmc import schedule
from fbdinfer.mcmc.assembly import build_chains
from fbdinfer.mcmc.chain import Cycle
from fbdinfer.mcmc.iteration import walk
from fbdinfer.model.build import ModelBuilder
from fbdinfer.model.clocks.relaxed import LEAST_VARIANCE_RATIO, RelaxedClock
from fbdinfer.model.fossils import attachments as layout
from fbdinfer.model.sequences.patterns import compress
from fbdinfer.model.surrogate.density import pairs_from_table
from fbdinfer.model.surrogate.term import SequenceTerm
from tests.verification import program, substitution_coordinates
from tests.verification.reference import clocks, dirichlet_process
from tests.verification.reference.model import ANCESTOR, TIP, Draws


def _categories(component, concentration, values):
    labels, name = dirichlet_process.labels(values), f"{component}.categories"
    return {
        f"{name}.count": labels.max(axis=1) + 1,
        f"{name}.category": labels,
        f"{name}.sizes": (labels[:, :, None] == np.arange(labels.shape[1] + 1)).sum(axis=1),
        f"{name}.concentration": concentration,
    }


def _by_category(values):
    result = np.ones_like(values)
    np.put_along_axis(result, dirichlet_process.labels(values), values, axis=1)
    return result


def _clock_fields(model, name, draws):
    root = draws.ages[:, :1] - model.youngest
    height = np.ones_like(root) if model.clock == "dpp" else draws.height[:, None]
    multipliers = np.pad(draws.scaled_rates / height, ((0, 0), (1, 0)), constant_values=1.0)
    values = {f"{name}.rate": height / root, f"{name}.multipliers": multipliers}
    if (prior := model.clock_rate_prior) and prior[0] == "fixed":
        values[f"{name}.rate"][:] = prior[1]  # exactly
    if model.clock == "dpp":
        values |= _categories(name, draws.concentration, draws.scaled_rates)
        values[f"{name}.category_log_multipliers"] = np.log(_by_category(draws.scaled_rates))
    elif model.clock != "strict":
        values |= {f"{name}.spread": draws.spread, f"{name}.log_multipliers": np.log(multipliers)}
    return values


def _clock_draws(model, name, table):
    height = table[f"{name}.rate"] * (table["tree.ages"][:, :1] - model.youngest)
    draws = Draws(height=height[:, 0], scaled_rates=height * table[f"{name}.multipliers"][:, 1:])
    if model.clock == "dpp":
        values = table[f"{name}.category_log_multipliers"], table[f"{name}.categories.category"]
        draws.scaled_rates = height * np.exp(np.take_along_axis(*values, axis=1))
        draws.concentration = table[f"{name}.categories.concentration"][:, 0]
    elif model.clock != "strict":
        draws.spread = table[f"{name}.spread"][:, 0]
    return draws


class _Terms(Struct):
    terms: tuple[SequenceTerm, ...]

    @jit
    def log_exact(self) -> float:
        total = 0.0
        for term in self.terms:
            total += term.log_exact
        return total


def _pruning_orders(alignment):
    """For each partition, the patterns' places in sorted order, as pruning has arranged them."""
    for partition in alignment.partitions:
        places = np.unique(partition.patterns, axis=1, return_inverse=True)[1].ravel()
        numbered = compress(alignment.tree, replace(partition, weights=places.astype(float)))
        order = numbered.weights.astype(int)
        assert sorted(order) == list(range(len(order)))
        yield order


class Rig:
    def __init__(self, model, *, fit=True, site_weight=1.0, part_size=None):
        """With `part_size`, the chain goes by parts of the tree, each of about so many nodes."""
        self.model = model
        dataset, settings = self.inputs()
        for partition in dataset.partitions:
            partition.weights[:] *= site_weight
        builder = ModelBuilder(dataset, settings)
        for each in builder.fits.values() if fit else ():
            each.fit_at_mode()
        with patch.object(schedule, "PART_SIZE", part_size or schedule.PART_SIZE):
            (chain,) = build_chains(builder)
        chain.compiled.tuning.by_parts = part_size is not None
        self.chain, self.components = chain.compiled, chain.model.components
        self.terms, self._move_names = (
            list(chain.model.terms.values()),
            [each.move.name for each in chain.moves],
        )
        self.clock_labels = list(chain.model.clocks)
        self.chain.tuning.adapting = False
        self.fields = {}
        for name, component in self.components.items():
            self.fields |= changing_leaves(component, f"{name}.")
        self.rows = self.components["fossils"].rows if model.fossils else np.empty(0, int)
        for clock in chain.model.clocks.values():
            if isinstance(clock, RelaxedClock):  # so that some lengths are firm in some draws
                clock.firm_spreads[:] = np.resize([0.3, np.inf, 0.5], len(clock.firm_spreads))
                clock.least_firm_spread = 0.3
        for clock in list(chain.model.clocks.values())[: bool(builder.fits)]:
            # With so few sites, the moves at fixed lengths would never be tried. Now a spread of
            # 0.2 decides.
            changes = LEAST_VARIANCE_RATIO / 0.2**2
            clock.tree.groups.tying_lengths[:] = changes / (clock.sites * clock.rough_height)

    def inputs(self):
        return program.dataset_of(self.model), program.settings_of(self.model, chains=1)

    def add_pairs(self):
        """Give each surrogate made-up terms for the pairs of coordinates that follow each other."""
        rng = np.random.default_rng(1)
        for term in self.terms:
            term.surrogate, size = clone(term.surrogate), term.surrogate.size
            ends = np.column_stack([np.arange(size - 1), np.arange(1, size)])
            term.surrogate.pairs = pairs_from_table(size, ends, *rng.normal(0, 2, (2, size - 1)))

    def moves(self, cycle=None):
        """Each kind of move in the schedule, or in one of its cycles, with a cycle of its own."""
        names = np.array(self._move_names)
        moves = names[self.chain.schedule.moves]
        entries = np.arange(len(moves)) if cycle is None else cycle.entries
        own = {str(name): entries[moves[entries] == name] for name in np.unique(moves[entries])}
        return {name: Cycle(size=len(e), entries=e.astype(np.int32)) for name, e in own.items()}

    def walk(self, cycle, steps, mode):
        walk(self.chain, cycle, steps, mode)

    def visit_parts(self):
        (step,) = self.chain.local_excursions
        step.take()

    def refresh(self):
        """Work out all that the sampler keeps up to date by increments."""
        for component in self.components.values():
            component.derive()

    def log_prior(self):
        """Of everything but the substitution model."""
        return sum(c.log_density() for c in self.components.values() if c not in self.terms)

    def log_tree_prior(self):
        """Of the ages, the fossils and the birth-death rates."""
        names = self.components.keys() & {"tree", "fossils", "birth_death"}
        return sum(self.components[name].log_density() for name in names)

    def recall_density(self):
        """Have the rates work out the density that they remember, unless they know it."""
        self.components["birth_death"].recall_density()

    @property
    def log_exact(self):
        """The likelihood times the substitution model's prior, as the sampler has it."""
        return sum(term.log_exact for term in self.terms)

    def compiled_log_exact(self):
        return _Terms(terms=tuple(self.terms)).log_exact

    def blank_table(self, count):
        return {name: np.tile(view, (count, 1)) for name, view in self.fields.items()}

    def load(self, table, index):
        for name, view in self.fields.items():
            view[:] = table[name][index]

    def store(self, table, index):
        for name, view in self.fields.items():
            table[name][index] = view

    def each(self, table):
        """Visit every state of a table, and keep in it what the visitor leaves."""
        for index in range(len(table["tree.ages"])):
            self.load(table, index)
            yield index
            self.store(table, index)

    def table_of(self, draws):
        model = self.model
        process = {"tree.ages": draws.ages, "birth_death.diversification": draws.d}
        process["birth_death.turnover"] = draws.r
        if model.prior == "mcmctree":
            process = {"tree.ages": draws.ages}
        if model.fossils:
            process["birth_death.sampling"] = draws.s
            process["fossils.ages"] = draws.fossil_ages[:, self.rows]
        if model.listing == "narrowest":
            process["fossils.recognition"] = draws.recognition
            own = self.components["fossils"].own_pieces[np.argsort(self.rows)]
            process["fossils.pieces"] = own[draws.pieces[:, self.rows]]
        if "fossils.missing" in self.fields:
            process["fossils.missing"] = draws.missing[:, [*self.rows, -1]]
        if model.fossils and model.attaches_fossils:
            states, slots = draws.states[:, self.rows], np.argsort(self.rows)
            predecessor = np.where(states >= 0, slots[states.clip(0)], layout.NOBODY)
            claims = predecessor[:, :, None] == np.arange(len(slots))
            process |= {
                "fossils.attachment_ages": draws.attachments[:, self.rows],
                "fossils.kinds": np.select(
                    [states == ANCESTOR, states == TIP], [layout.ANCESTOR, layout.TIP], layout.HEIR
                ),
                "fossils.predecessor": predecessor,
                "fossils.heir": np.where(claims.any(axis=1), claims.argmax(axis=1), layout.NOBODY),
            }
        if model.shifts:
            process["birth_death.step_sizes"] = draws.step_sizes
            process["birth_death.log_multipliers"] = draws.log_multipliers
            process["birth_death.multipliers"] = np.exp(draws.log_multipliers)
        if model.species:
            process["birth_death.cut"] = draws.cut
        values = dict(process)
        if model.prior == "hyperprior":
            concentration = draws.calibration_concentration
            values |= _categories("hyperprior", concentration, draws.calibration_rates)
        for label, own in zip(self.clock_labels, clocks.each(model, draws), strict=True):
            values |= _clock_fields(model, f"clock{label}", own)
        if model.alignments:
            coordinates = substitution_coordinates.of_draws(model, draws)
            for label, own in zip(self.clock_labels, coordinates, strict=True):
                values[f"sequences{label}.substitution"] = own
        table = self.blank_table(len(draws))
        for name, columns in values.items():
            columns = columns.reshape(len(draws), -1)
            table[name][:, : columns.shape[1]] = columns
        for tip, row in model.dated_tips.items():
            table["tree.ages"][:, tip] = draws.fossil_ages[:, row]
        if model.has_origin:
            table["tree.ages"][:, 2 * len(model.tips) - 1] = draws.origin
        return table

    def draws_of(self, table):
        """Under `hyperprior` the rates are integrated out, and their labels stand in for them."""
        model, slots = self.model, np.argsort(self.rows)
        none = np.empty((len(table["tree.ages"]), 0), int)
        table = defaultdict(lambda: none, table)  # a model may have no fossils
        one = {name: columns[:, 0] for name, columns in table.items() if columns.shape[1]}
        if model.prior == "mcmctree":
            one["birth_death.diversification"] = np.full(len(none), model.d_prior[1])
            one["birth_death.turnover"] = np.full(len(none), model.r_prior[1])
        if model.listing == "oldest":  # as in the reference: tips whose ghosts have no length
            table["fossils.attachment_ages"] = table["fossils.ages"]
            table["fossils.kinds"] = np.full(table["fossils.ages"].shape, layout.TIP)
            table["fossils.predecessor"] = np.full(table["fossils.ages"].shape, layout.NOBODY)
        kinds, predecessor = (
            table["fossils.kinds"][:, slots],
            table["fossils.predecessor"][:, slots],
        )
        draws = Draws(
            ages=table["tree.ages"][:, : len(model.children)],
            origin=table["tree.ages"][:, 2 * len(model.tips) - 1],
            d=one["birth_death.diversification"],
            r=one["birth_death.turnover"],
            fossil_ages=table["fossils.ages"][:, slots],
            attachments=table["fossils.attachment_ages"][:, slots],
            states=np.select(
                [kinds == layout.ANCESTOR, kinds == layout.TIP],
                [ANCESTOR, TIP],
                self.rows[predecessor],
            ),
        )
        if model.fossils:
            draws.s = one["birth_death.sampling"]
        if model.listing == "narrowest":
            draws.recognition = one["fossils.recognition"]
            listed = self.components["fossils"].first_listed.astype(int)
            named = np.array([model.regions.index(model.regions[row]) for row in self.rows[listed]])
            draws.pieces = named[table["fossils.pieces"][:, slots].astype(int)]
        if "fossils.missing" in self.fields:
            draws.missing = table["fossils.missing"][:, [*slots, -1]]
        if model.shifts:
            draws.step_sizes = table["birth_death.step_sizes"]
            multipliers = table["birth_death.multipliers"]
            draws.log_multipliers = np.log(multipliers).reshape(len(multipliers), -1, 3)
        if model.species:
            draws.cut = one["birth_death.cut"]
        for index, label in enumerate(self.clock_labels):
            draws |= clocks.named_for(index, _clock_draws(model, f"clock{label}", table))
        if model.prior == "hyperprior":
            draws.calibration_rates = table["hyperprior.categories.category"] + 1.0
            draws.calibration_concentration = one["hyperprior.categories.concentration"]
        if model.alignments:
            coordinates = [table[f"sequences{label}.substitution"] for label in self.clock_labels]
            draws |= substitution_coordinates.to_draws(model, np.hstack(coordinates))
        return draws

    def new_data(self, counts):
        """Views of the data, each with its values for every draw. The model has every pattern, and
        `counts` has an array [draw, pattern in sorted order], or a number, for each partition."""
        partitions = [each for term in self.terms for each in term.likelihood.partitions]
        orders = [order for term in self.terms for order in _pruning_orders(term.alignment)]
        weights = [
            (each.sites.weights, own[:, order] if np.ndim(own) else own)
            for each, own, order in zip(partitions, counts, orders, strict=True)
        ]
        return weights + [(field_view(each, "is_blank"), True) for each in partitions]
