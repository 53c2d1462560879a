"""Excursions within the parts of a large tree.

The surrogate's errors add up over the branches that an excursion changes, so few that cover a large
tree would be accepted. But the likelihood must be computed again from a part up to the root, so
neighbouring parts go together as far as the surrogate allows.
"""

from fbdinfer._jit.snapshot import Snapshot, snapshot_of
from fbdinfer._jit.struct import Ints, Struct, blank
from fbdinfer.mcmc.acceptance import BY_SURROGATE
from fbdinfer.mcmc.chain import CompiledChain
from fbdinfer.mcmc.iteration import adapted, walk

# The shares of excursions that warm-up aims to have accepted, before it shortens a part's and
# before it lets parts go together.
_LEAST_ACCEPTANCE, _JOINT_ACCEPTANCE = 0.4, 0.65
_MOST_REPEATS = 3
_SHARE_LIMITS = 0.01, 32.0


class LocalExcursions(Struct):
    chain: CompiledChain
    surrogate_departure: Snapshot  # the terms' offsets, slopes and skews
    visits_left: Ints = blank(lambda own: len(own.chain.schedule.parts))
    chosen: Ints = blank(lambda own: len(own.chain.schedule.parts))  # for the next excursion

    def walk_chosen(self, count: int) -> None:
        """In order or backward, which makes the whole reversible."""
        chain, schedule = self.chain, self.chain.schedule
        is_backward = count > 1 and chain.random.uniform() < 0.5
        for done in range(count):
            part = self.chosen[count - 1 - done if is_backward else done]
            cycle, share = schedule.parts[part].moves, min(chain.tuning.part_shares[part], 1.0)
            walk(chain, cycle, 1 + int(share * schedule.part_sweeps * cycle.size), BY_SURROGATE)

    def excursion(self, count: int) -> bool:
        """Walk under prior × surrogate. The ratio for the whole way is w(new)/w(old), where
        w = exact ÷ surrogate. The substitution model stays, so that most messages do too.
        Moves that keep the likelihood keep the surrogate too, so they may be among the parts'.

        It needs each term's `surrogate_density` to have been computed, and keeps that up to date.
        """
        chain = self.chain
        chain.departure.take()
        self.surrogate_departure.take()
        for term in chain.acceptance.terms:
            term.surrogate_gain = 0.0
        self.walk_chosen(count)
        log_ratio = 0.0
        for term in chain.acceptance.terms:
            log_ratio += term.exact_density() - term.log_exact - term.surrogate_gain
            term.keep_exact_density()
        if chain.random.accepts(log_ratio):
            return True
        chain.departure.put_back()
        self.surrogate_departure.put_back()
        return False

    def visit_chosen(self, count: int) -> None:
        """Where the surrogate is poor, warm-up makes the excursions shorter, and so more."""
        tuning, shares = self.chain.tuning, self.chain.tuning.part_shares
        for _ in range(min(round(1.0 / min(shares[self.chosen[0]], 1.0)), _MOST_REPEATS)):
            accepted = self.excursion(count)
            for index in range(count * tuning.adapting):
                share = shares[self.chosen[index]]
                goal = _LEAST_ACCEPTANCE if share < 1.0 else _JOINT_ACCEPTANCE
                share = adapted(share, accepted, goal, float(tuning.excursions))
                shares[self.chosen[index]] = min(max(share, _SHARE_LIMITS[0]), _SHARE_LIMITS[1])

    def visit_remaining(self) -> bool:
        """Once each. Says whether there was any."""
        count, load = 0, 0.0
        for part in range(len(self.chain.schedule.parts)):
            if self.visits_left[part] > 0:
                own_load = 1.0 / self.chain.tuning.part_shares[part]
                if count > 0 and load + own_load > 1.0:
                    self.visit_chosen(count)
                    count, load = 0, 0.0
                self.visits_left[part] -= 1
                self.chosen[count], count, load = part, count + 1, load + own_load
        if count > 0:
            self.visit_chosen(count)
        return count > 0

    def visit_parts(self) -> None:
        chain = self.chain
        for term in chain.acceptance.terms:
            term.surrogate_density()
        for part in range(len(chain.schedule.parts)):
            self.visits_left[part] = int(chain.tuning.part_visits[part] + chain.random.uniform())
        while self.visit_remaining():
            pass


def local_excursions_of(chain: CompiledChain) -> LocalExcursions:
    arrays = (a for term in chain.acceptance.terms for a in (term.offsets, term.slopes, term.skews))
    return LocalExcursions(chain=chain, surrogate_departure=snapshot_of(arrays))
