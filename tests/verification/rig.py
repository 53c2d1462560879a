"""One of `fbdinfer`'s chains, held so that states can be put in and read back in bulk.

This is the only file here that knows how the sampler lays out its state. A table maps the dotted
name of each field of that state to an array [draw, entry].
"""

import numpy as np

from fbdinfer._jit.struct import leaves
from fbdinfer.mcmc import kernel
from fbdinfer.mcmc.chain import Cycle
from fbdinfer.mcmc.moves import Move
from fbdinfer.mcmc.sampler import build_chains, fitted_sequences, rough_sequences
from fbdinfer.mcmc.sequence_term import exact_density
from fbdinfer.model import state as layout
from fbdinfer.model.build import build_model
from fbdinfer.model.prior import derive
from fbdinfer.model.substitution import PER_PARTITION
from tests.verification import program
from tests.verification.reference import dirichlet_process
from tests.verification.reference.model import ANCESTOR, TIP, Draws


def _log_ratios(shares):
    return np.log(shares[..., :-1] / shares[..., -1:])


def _shares(log_ratios):
    weights = np.exp(np.concatenate([log_ratios, np.zeros((*log_ratios.shape[:-1], 1))], axis=-1))
    return weights / weights.sum(axis=-1, keepdims=True)


def _clustering(name, concentration, values):
    labels = dirichlet_process.labels(values)
    by_label = np.ones_like(values)
    np.put_along_axis(by_label, labels, values, axis=1)
    return {
        f"{name}.count": labels.max(axis=1) + 1,
        f"{name}.category": labels,
        f"{name}.sizes": (labels[:, :, None] == np.arange(labels.shape[1] + 1)).sum(axis=1),
        f"{name}.values": np.log(by_label),
        f"{name}.concentration": concentration,
    }


class Rig:
    def __init__(self, model, *, fit=True, site_weight=1.0):
        self.model = model
        dataset, settings = (
            program.dataset_of(model),
            program.settings_of(model, chains=1),
        )
        for partition in dataset.partitions:
            partition.weights[:] *= site_weight
        sequences = fitted_sequences(dataset) if fit else rough_sequences(dataset)
        (self.chain,) = build_chains(build_model(dataset, settings), sequences, settings)
        self.chain.tuning.adapting = False
        self.fields = dict(leaves(self.chain.state))
        self.rows = self.chain.model.fossils.rows
        self._arguments = self.chain.model, self.chain.state, self.chain.term

    def moves(self, cycle=None):
        """Each kind of move in the schedule, or in one of its cycles, with a cycle of its own."""
        moves = self.chain.schedule.moves
        entries = np.arange(len(moves)) if cycle is None else cycle.entries
        own = {Move(kind): entries[moves[entries] == kind] for kind in np.unique(moves[entries])}
        return {move: Cycle(size=len(e), entries=e.astype(np.int32)) for move, e in own.items()}

    def walk(self, cycle, steps, mode):
        kernel.walk(self.chain, cycle, steps, mode)

    def refresh(self):
        """Work out all that the sampler keeps up to date by increments."""
        model, state, term = self._arguments
        derive(model, state)
        if self.model.alignments:
            term.log_exact = exact_density(term, state)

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
        for index in range(len(table["ages"])):
            self.load(table, index)
            yield index
            self.store(table, index)

    def table_of(self, draws):
        model, root = self.model, draws.ages[:, :1]
        values = {"ages": draws.ages, "diversification": draws.d, "turnover": draws.r}
        if model.fossils:
            states, slots = draws.states[:, self.rows], np.argsort(self.rows)
            predecessor = np.where(states >= 0, slots[states.clip(0)], layout.NOBODY)
            claims = predecessor[:, :, None] == np.arange(len(slots))
            values |= {
                "sampling": draws.s,
                "fossils.ages": draws.fossil_ages[:, self.rows],
                "fossils.attachment_ages": draws.attachments[:, self.rows],
                "fossils.kinds": np.select(
                    [states == ANCESTOR, states == TIP], [layout.ANCESTOR, layout.TIP], layout.HEIR
                ),
                "fossils.predecessor": predecessor,
                "fossils.heir": np.where(claims.any(axis=1), claims.argmax(axis=1), layout.NOBODY),
            }
        if model.prior == "hyperprior":
            values |= _clustering(
                "calibration_categories", draws.calibration_concentration, draws.calibration_rates
            )
        height = np.ones_like(root) if model.clock == "dpp" else draws.height[:, None]
        multipliers = np.pad(draws.paces / height, ((0, 0), (1, 0)), constant_values=1.0)
        values |= {"clock_rate": height / root, "multipliers": multipliers}
        values["log_multipliers"] = np.log(multipliers)
        if model.clock == "dpp":
            values |= _clustering("rate_categories", draws.concentration, draws.paces)
        elif model.clock != "strict":
            values["spread"] = draws.spread
        if model.alignments:
            own = _log_ratios(draws.exchangeabilities), _log_ratios(draws.frequencies)
            own = np.concatenate([*own, np.log(draws.alpha)[..., None]], axis=2)
            values["substitution"] = np.hstack(
                [own.reshape(len(draws), -1), _log_ratios(draws.relative_rates)]
            )
        table = self.blank_table(len(draws))
        for name, columns in values.items():
            columns = columns.reshape(len(draws), -1)
            table[name][:, : columns.shape[1]] = columns
        if model.has_origin:
            table["ages"][:, 2 * len(model.tips) - 1] = draws.origin
        return table

    def draws_of(self, table):
        """Under `hyperprior` the rates are integrated out, and their labels stand in for them."""
        model, slots = self.model, np.argsort(self.rows)
        one = {name: columns[:, 0] for name, columns in table.items() if columns.shape[1]}
        kinds, predecessor = (
            table["fossils.kinds"][:, slots],
            table["fossils.predecessor"][:, slots],
        )
        height = one["clock_rate"] * one["ages"]
        draws = Draws(
            ages=table["ages"][:, : len(model.children)],
            origin=table["ages"][:, 2 * len(model.tips) - 1],
            d=one["diversification"],
            r=one["turnover"],
            fossil_ages=table["fossils.ages"][:, slots],
            attachments=table["fossils.attachment_ages"][:, slots],
            states=np.select(
                [kinds == layout.ANCESTOR, kinds == layout.TIP],
                [ANCESTOR, TIP],
                self.rows[predecessor],
            ),
            height=height,
            spread=one["spread"],
            paces=height[:, None] * table["multipliers"][:, 1:],
        )
        if model.fossils:
            draws.s = one["sampling"]
        if model.clock == "dpp":
            values = table["rate_categories.values"], table["rate_categories.category"]
            draws.paces = height[:, None] * np.exp(np.take_along_axis(*values, axis=1))
            draws.concentration = one["rate_categories.concentration"]
        if model.prior == "hyperprior":
            draws.calibration_rates = table["calibration_categories.category"] + 1.0
            draws.calibration_concentration = one["calibration_categories.concentration"]
        if count := len(model.alignments):
            own, rates = np.split(table["substitution"], [PER_PARTITION * count], axis=1)
            own, rates = own.reshape(len(own), count, -1), _shares(rates)
            sites = np.array([alignment.shape[1] for alignment in model.alignments])
            draws.exchangeabilities, draws.frequencies = (
                _shares(own[..., :5]),
                _shares(own[..., 5:8]),
            )
            draws.alpha = np.exp(own[..., 8])
            draws.relative_rates = rates * sites.sum() / (rates @ sites)[:, None]
        return draws

    def set_pattern_counts(self, counts):
        """New data, for a model that has every pattern: [partition, pattern] in sorted order."""
        likelihood = self.chain.term.likelihood
        patterns = likelihood.patterns
        for partition, own in enumerate(counts):
            start = patterns.starts[partition * patterns.node_count]
            patterns.weights[start : start + len(own)] = own
        likelihood.cached_lengths[:] = np.nan
