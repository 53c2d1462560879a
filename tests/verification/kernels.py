"""The steps that the checks take, and a compiled loop that takes one from each of many states."""

from collections.abc import Callable

import numpy as np

from fbdinfer._jit import jit, virtual
from fbdinfer._jit.memory import address_of
from fbdinfer._jit.snapshot import Snapshot, snapshot_of
from fbdinfer._jit.struct import Floats, Struct
from fbdinfer.mcmc.chain import CompiledChain, Cycle
from fbdinfer.mcmc.iteration import excursion, iterate, walk


class Kernel(Struct):
    chain: CompiledChain

    @virtual
    def apply(self) -> None:
        """Leave the state as it is."""


class Walk(Kernel):
    cycle: Cycle
    steps: int
    mode: int

    @jit
    def apply(self) -> None:
        walk(self.chain, self.cycle, self.steps, self.mode)


class Excursions(Kernel):
    @jit
    def apply(self) -> None:
        for _ in range(3):
            for term in self.chain.acceptance.terms:
                term.update_tilt()
            excursion(self.chain, self.chain.schedule.changing_lengths, 6)


class LocalExcursions(Kernel):
    rounds: int = 1

    @jit
    def apply(self) -> None:
        for _ in range(self.rounds):
            for step in self.chain.local_excursions:
                step.take()


class Iteration(Kernel):
    @jit
    def apply(self) -> None:
        iterate(self.chain)


class _Loop(Struct):
    state: Snapshot
    given: Snapshot
    log_likelihood: Callable[[], float]
    before: Floats
    after: Floats
    kernel: Kernel

    @jit
    def run(self, count: int, states_address: int, given_address: int) -> None:
        for index in range(count):
            self.state.copy_address = states_address + index * self.state.size
            self.given.copy_address = given_address + index * self.given.size
            self.state.put_back()
            self.given.put_back()
            for component in self.kernel.chain.components:
                component.derive()
            self.before[index] = self.log_likelihood()
            self.kernel.apply()
            self.after[index] = self.log_likelihood()
            self.state.take()


def _rows(count, pairs):
    """A record for each draw, laid out as a snapshot of the views is."""
    rows = np.empty(count, [("", view.dtype, view.shape) for view, _ in pairs])
    for name, (_, values) in zip(rows.dtype.names, pairs, strict=True):
        rows[name] = values
    return rows


def apply_each(kernels, fields, table, given, log_likelihood):
    """For each kernel, yield what it makes of the table's states, with their log likelihoods before
    and after. `given` pairs views of the chain's other memory with their values for each draw."""
    count = len(next(iter(table.values())))
    states = _rows(count, [(view, table[name]) for name, view in fields.items()])
    given_rows = _rows(count, given)
    for kernel in kernels:
        loop = _Loop(
            state=snapshot_of(fields.values()),
            given=snapshot_of(view for view, _ in given),
            log_likelihood=log_likelihood,
            before=np.zeros(count),
            after=np.zeros(count),
            kernel=kernel,
        )
        rows = states.view(np.uint8).copy().view(states.dtype)
        loop.run(count, address_of(rows), address_of(given_rows))
        columns = (rows[name].copy() for name in rows.dtype.names)
        yield dict(zip(fields, columns, strict=True)), loop.before, loop.after
