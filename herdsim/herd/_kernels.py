"""The compiled steps that move a batch of herds through the model's transition table.

Each pair taken adds its row of `amounts` to its herd's `totals`. Column 0 is luck: `amounts` holds
minus the expected value of the next state, and the value of the state that was drawn is added here.

The tables outgrow the processor's cache. So each look-up has a short loop of its own, free of
branches, in which the waits for memory overlap. Unsigned indices spare the check for negative ones.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from herdsim.herd._random import Keys, bits
from herdsim.herd._stall import BLOCK, Moves
from herdsim.mdp._compile import compiled_bare
from herdsim.mdp._model import Floats, Integers

COLUMNS_AT_ONCE = 4


class Books(NamedTuple):
    """Where the kernels write."""

    amounts: Floats  # pairs x columns, padded to a multiple of COLUMNS_AT_ONCE
    state_value: Floats
    discount: float
    totals: Floats  # replications x columns
    worth: Floats  # for each replication: the values of the states that its stalls moved on to
    log: Integers  # stall and pair of each step; has no rows unless the run is traced
    logged: Integers  # one number: the rows of the log in use
    work: NDArray[np.uint32]  # 3 x stalls


@compiled_bare
def step(
    moves: Moves, books: Books, state: Integers, chosen: Integers, fill: NDArray[np.bool_], keys: Keys
) -> int:
    """Carry out a review's decision or, if `chosen` has no rows, take stalls out of their passing states.

    Returns -1, or else a stall for which the decision is impossible.
    """
    first_pair, timed, passing, enter = moves.first_pair, moves.timed, moves.passing, moves.enter
    stalls, pairs, reached = books.work[0], books.work[1], books.work[2]
    reviewed = len(chosen) > 0
    for herd in range(state.shape[0]):
        busy, books.worth[herd] = 0, 0.0
        for stall in range(state.shape[1]):
            now = np.uint32(state[herd, stall])
            taken: Any = np.int64(first_pair[now])
            if reviewed and now == 0:
                taken = enter if fill[herd, stall] else 1 - enter
            elif reviewed:
                if not taken <= chosen[herd, stall] < first_pair[now + 1]:
                    return stall
                taken = chosen[herd, stall]
                if fill[herd, stall] and timed[taken]:
                    return stall
            stalls[busy], pairs[busy] = stall, taken
            busy += reviewed | passing[now]
        hop = 0
        while busy:
            _draw(moves, stalls, pairs, reached, busy, keys[herd], hop << 32)
            _book(books, timed, stalls, pairs, reached, busy, herd)
            done, busy, hop = busy, 0, hop + 1
            for item in range(done):
                stall, now = stalls[item], reached[item]
                state[herd, stall] = now
                if not timed[pairs[item]] and (reviewed or passing[now]):
                    stalls[busy] = stall
                    pairs[busy] = first_pair[now] if now else enter if fill[herd, stall] else 1 - enter
                    busy += 1
    return -1


@compiled_bare
def _draw(
    moves: Moves, stalls: Integers, pairs: Integers, reached: Integers, busy: int, key: np.uint64, slot: int
) -> None:
    """Inversion, by counting the thresholds that a random number has passed."""
    row, thresholds, successor = moves.row, moves.thresholds, moves.successor
    for item in range(busy):
        reached[item] = row[pairs[item], 0]
    for item in range(busy):
        drawn = np.uint32(bits(key, slot + np.int64(stalls[item])) >> np.uint64(32))
        block, position = np.uint64(reached[item]), np.uint32(row[pairs[item], 1])
        while drawn > thresholds[block, BLOCK - 1]:  # a long row goes on in the next block
            block, position = block + np.uint64(1), np.uint32(position + BLOCK)
        for entry in range(BLOCK):
            position = np.uint32(position + np.uint32(drawn > thresholds[block, entry]))
        reached[item] = position
    for item in range(busy):
        reached[item] = successor[reached[item]]


@compiled_bare
def _book(
    books: Books,
    timed: NDArray[np.bool_],
    stalls: Integers,
    pairs: Integers,
    reached: Integers,
    busy: int,
    herd: int,
) -> None:
    amounts, state_value, discount, totals, worth, log, logged, _ = books
    now = later = 0.0
    for item in range(busy):
        value, waits = state_value[reached[item]], timed[pairs[item]]
        now, later = now + value * (not waits), later + value * waits
    totals[herd, 0] += now + discount * later
    worth[herd] += later
    for first in range(0, amounts.shape[1], COLUMNS_AT_ONCE):
        a = b = c = d = 0.0
        at, one = np.uint64(first), np.uint64(1)
        for item in range(busy):
            pair = pairs[item]
            a += amounts[pair, at]
            b += amounts[pair, at + one]
            c += amounts[pair, at + one + one]
            d += amounts[pair, at + one + one + one]
        totals[herd, first] += a
        totals[herd, first + 1] += b
        totals[herd, first + 2] += c
        totals[herd, first + 3] += d
    for item in range(min(busy, len(log) - logged[0])):
        log[logged[0], 0], log[logged[0], 1] = stalls[item], pairs[item]
        logged[0] += 1
