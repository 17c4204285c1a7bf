"""The compiled steps that move a batch of herds through the model's transition table.

Each pair taken adds its row of `amounts` to its herd's `totals`. Column 0 is luck: `amounts` holds
minus the expected value of the next state, and the value of the state that was drawn is added here.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from herdsim.herd._random import Keys, uniform
from herdsim.herd._stall import Moves
from herdsim.mdp._compile import compiled
from herdsim.mdp._model import Floats, Integers

HOPS = 64  # random slots for each stall in one step


class Books(NamedTuple):
    """Where the kernels write."""

    amounts: Floats  # pairs x columns
    state_value: Floats
    discount: float
    totals: Floats  # replications x columns
    log: Integers  # stall and pair of each step; has no rows unless the run is traced
    logged: Integers  # one number: the rows of the log in use


@compiled
def _walk(
    moves: Moves,
    books: Books,
    state: Integers,
    pair: Integers,
    enter: int,
    fill: NDArray[np.bool_],
    keys: Keys,
) -> None:
    """Take each stall's pair, if it has one, and go on until a period is used or a decision is due."""
    first_pair, first_successor, successor, cumulative, timed, passing = moves
    amounts, state_value, discount, totals, log, logged = books
    for herd in range(state.shape[0]):
        for stall in range(state.shape[1]):
            taken, slot = pair[herd, stall], stall * HOPS
            while taken >= 0:
                u, position = uniform(keys[herd], slot), first_successor[taken]
                for entry in range(first_successor[taken], first_successor[taken + 1]):
                    position += cumulative[entry] <= u  # counting beats a search on rows this short
                reached = successor[position]
                state[herd, stall] = reached
                for column in range(amounts.shape[1]):
                    totals[herd, column] += amounts[taken, column]
                totals[herd, 0] += state_value[reached] * (discount if timed[taken] else 1.0)
                if logged[0] < len(log):
                    log[logged[0], 0], log[logged[0], 1] = stall, taken
                    logged[0] += 1
                slot += 1
                if timed[taken] or (enter < 0 and not passing[reached]):
                    taken = -1
                elif reached == 0:
                    taken = enter if fill[herd, stall] else 1 - enter
                else:
                    taken = first_pair[reached]


@compiled
def pass_through(moves: Moves, books: Books, state: Integers, keys: Keys) -> None:
    """Take every stall out of its passing state: the calvings, deaths and forced sales."""
    pair = np.empty(state.shape, np.int64)
    for herd in range(state.shape[0]):
        for stall in range(state.shape[1]):
            now = state[herd, stall]
            pair[herd, stall] = moves.first_pair[now] if moves.passing[now] else -1
    _walk(moves, books, state, pair, np.int64(-1), np.empty((0, 0), np.bool_), keys)


@compiled
def advance(
    moves: Moves,
    books: Books,
    state: Integers,
    chosen: Integers,
    enter: int,
    fill: NDArray[np.bool_],
    keys: Keys,
) -> int:
    """Carry out a decision. Returns -1, or else the flat index of a stall where it is impossible."""
    pair = np.empty(state.shape, np.int64)
    for herd in range(state.shape[0]):
        for stall in range(state.shape[1]):
            now, taken = state[herd, stall], chosen[herd, stall]
            if now == 0:
                taken = enter if fill[herd, stall] else 1 - enter
            elif not moves.first_pair[now] <= taken < moves.first_pair[now + 1] or (
                fill[herd, stall] and moves.timed[taken]
            ):
                return herd * state.shape[1] + stall
            pair[herd, stall] = taken
    _walk(moves, books, state, pair, enter, fill, keys)
    return -1
