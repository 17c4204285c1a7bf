"""The compiled steps that move one herd's stalls through the model's transition table.

Each pair taken adds its row of `amounts` to its herd's totals. The first column is luck: `amounts` holds
minus the expected value of the next state, and the value of the state that was drawn is added here.

The tables outgrow the processor's cache. So each look-up has a short loop of its own, free of
branches, in which the waits for memory overlap. Unsigned indices spare the check for negative ones.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from herdsim.herd._lanes import add_4, count_below_16, prefetch
from herdsim.herd._random import bits
from herdsim.herd._stall import BLOCK, FIRST_BLOCK, FIRST_SUCCESSOR, OWNER, TIMED, Moves
from herdsim.mdp import Floats, Integers, compiled_bare

COLUMNS_AT_ONCE = 4


class Books(NamedTuple):
    """Where the kernels write."""

    amounts: Floats  # pairs x the stalls' columns, padded to a multiple of COLUMNS_AT_ONCE
    state_value: Floats
    next_phase: int  # where the next phase's values start in it; 0 without seasons
    discount: float
    totals: Floats  # replications x columns; those of the stalls come last
    worth: Floats  # for each replication: the values of the states that its stalls moved on to
    taken: NDArray[np.uint32]  # replications x stalls: the pair that fills the open period
    log: Integers  # stall and pair of each step; has no rows unless the run is traced
    logged: Integers  # one number: the rows of the log in use
    work: NDArray[np.uint32]  # 3 x stalls
    entering: Integers  # by kind: the replacements that one herd has yet to place


@compiled_bare
def pass_on(moves: Moves, books: Books, state: Integers, herd: int, key: np.uint64) -> None:
    """Take the stalls out of their passing states: calvings, deaths and forced sales."""
    stalls, pairs, busy = books.work[0], books.work[1], 0
    for stall in range(len(state)):
        stalls[busy] = stall
        busy += moves.passing[np.uint32(state[stall])]
    hop = 0
    while busy:
        for item in range(busy):
            pairs[item] = moves.first_pair[np.uint32(state[stalls[item]])]
        _take(moves, books, state, herd, busy, key, hop)
        done, busy, hop = busy, 0, hop + 1
        for item in range(done):
            stalls[busy] = stalls[item]
            busy += moves.passing[np.uint32(state[stalls[item]])]


@compiled_bare
def carry_out(
    moves: Moves,
    books: Books,
    state: Integers,
    chosen: Integers,
    fill: NDArray[np.bool_],
    herd: int,
    key: np.uint64,
) -> int:
    """Take each stall through a period. Returns -1, or else a stall for which the decision is impossible."""
    link, enter, stalls, pairs = moves.link, moves.enter, books.work[0], books.work[1]
    wrong, last = -1, np.uint64(len(link) - 1)
    for stall in range(len(state)):
        now, filled = state[stall], fill[stall]
        wanted = np.uint64(chosen[stall] if now else enter if filled else 1 - enter)
        pair = min(wanted, last)
        if (pair != wanted) | (link[pair, OWNER] != now) | (filled & (link[pair, TIMED] == 1)):
            wrong = stall
            break
        stalls[stall], pairs[stall] = stall, pair
    books.worth[herd] = 0.0
    busy, hop = len(state) * (wrong < 0), 0
    kind = 0
    while busy:
        for item in range(busy * (len(books.entering) > 1)):
            if pairs[item] == enter:
                while books.entering[kind] == 0:
                    kind += 1
                pairs[item] = moves.kind_enter[kind]
                books.entering[kind] -= 1
        _take(moves, books, state, herd, busy, key, hop)
        done, busy, hop = busy, 0, hop + 1
        for item in range(done):
            stalls[busy] = stalls[item]
            busy += link[pairs[item], TIMED] == 0
        for item in range(busy):  # their period has yet to start
            now, filled = state[stalls[item]], fill[stalls[item]]
            pairs[item] = moves.first_pair[np.uint32(now)] if now else enter if filled else 1 - enter
    return wrong


@compiled_bare
def _take(
    moves: Moves, books: Books, state: Integers, herd: int, busy: int, key: np.uint64, hop: int
) -> None:
    """Book the pairs that wait in `books.work`, and draw where each leads."""
    link, thresholds, successor = moves.link, moves.thresholds, moves.successor
    amounts, state_value, next_phase, discount, totals, worth, taken, log, logged, work, _ = books
    stalls, pairs, position = work[0], work[1], work[2]
    columns = amounts.shape[1]
    for item in range(busy):  # inversion, by counting the thresholds that a random number has passed
        pair = pairs[item]
        drawn = np.uint32(bits(key, (hop << 32) + np.int64(stalls[item])) >> np.uint64(32))
        start = np.int64(link[pair, FIRST_BLOCK]) * BLOCK
        passed, seen = np.int64(count_below_16(thresholds, start, drawn)), BLOCK
        while passed == seen:  # a long row goes on in the next block
            passed, seen = passed + count_below_16(thresholds, start + seen, drawn), seen + BLOCK
        position[item] = link[pair, FIRST_SUCCESSOR] + passed
        prefetch(successor, position[item])
        prefetch(amounts, pair * columns)
    now = later = 0.0
    for item in range(busy):
        reached, waits = successor[position[item]], link[pairs[item], TIMED]
        state[stalls[item]], taken[herd, stalls[item]] = reached, pairs[item]
        value = state_value[reached + np.uint32(next_phase) * waits]
        now, later = now + value * (1 - waits), later + value * waits
    first = totals.shape[1] - columns
    totals[herd, first] += now + discount * later
    worth[herd] += later
    row = herd * totals.shape[1] + first
    for item in range(busy):
        for column in range(0, columns, COLUMNS_AT_ONCE):
            add_4(totals, row + column, amounts, pairs[item] * columns + column)
    for item in range(min(busy, len(log) - logged[0])):
        log[logged[0], 0], log[logged[0], 1] = stalls[item], pairs[item]
        logged[0] += 1
