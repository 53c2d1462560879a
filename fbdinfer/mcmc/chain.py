"""Everything that one chain's compiled code works on."""

from fbdinfer._jit.struct import Floats, Ints, Struct
from fbdinfer.mcmc.groups import Groups
from fbdinfer.mcmc.random import Random
from fbdinfer.mcmc.sequence_term import SequenceTerm
from fbdinfer.model.state import Model, State


class Cycle(Struct):
    """Entries of the schedule, to be walked round in either direction."""

    size: int
    entries: Ints


class Schedule(Struct):
    """Each entry is a move and what it acts on. Shared by the chains."""

    moves: Ints
    targets: Ints
    groups: Groups
    information: Floats  # about how many substitutions each branch has
    local: Cycle  # those that change branch lengths
    free: Cycle  # those that leave the likelihood as it is
    substitution: Cycle
    local_steps: int  # in an excursion of full length
    free_steps: int


class Tuning(Struct):
    """What warm-up adapts, and the counts that it goes by."""

    adapting: bool = True
    corrected: bool = True  # early warm-up follows the surrogate alone
    step_sizes: Floats  # 0 for a move that has none
    tries: Floats
    acceptances: Floats
    excursion_length: float
    excursions: int = 0
    accepted_excursions: int = 0


class Chain(Struct):
    model: Model
    schedule: Schedule
    state: State
    tuning: Tuning
    random: Random
    term: SequenceTerm
    departure: State  # where the excursion began
    departure_offsets: Floats
    spare: State  # room for a move to keep old values
    process_density: float  # `log_process_density`, or NaN if it may have changed
