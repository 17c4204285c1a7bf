"""The compiled passes over a model. Their first arguments are `Model._graph`."""

import numpy as np

from herdsim.mdp._compile import compiled
from herdsim.mdp._model import Floats, Integers

TIE = 1e-11  # an action displaces the current one only if better by this share of the sums at stake


@compiled
def backward(
    first_pair: Integers,
    first_entry: Integers,
    successor: Integers,
    chance: Floats,
    n_main: int,
    pair: Integers,
    reward: Floats,
    scale: Floats,
    discounted: bool,
    gain: float,
    margin: float,
    value: Floats,
    tie: float,
) -> int:
    """Step 3 of the hierarchic cycle: improve `pair`, oldest state first, and count the changes.

    The values of main states, and of states without actions, are read; the others are written.
    An infinite margin keeps the policy, which leaves its evaluation.
    """
    changes = 0
    state = np.uint64(len(pair))
    one = np.uint64(1)
    while state:
        state -= one
        start, stop = np.uint64(first_pair[state]), np.uint64(first_pair[state + one])
        if start == stop:
            continue
        current = np.uint64(pair[state])
        best, best_value, current_value = current, -np.inf, 0.0
        option, entry = stop, np.uint64(first_entry[stop])
        while option > start:  # pairs and rows also run backwards, so that memory is read as one stream
            option -= one
            future, end = 0.0, np.uint64(first_entry[option])
            while entry > end:
                entry -= one
                future += chance[entry] * value[successor[entry]]
            if discounted:
                worth = reward[option] + scale[option] * future
            else:
                worth = reward[option] - gain * scale[option] + future
            if option == current:
                current_value = worth
            if worth >= best_value:
                best, best_value = option, worth
        if best != current and best_value - current_value > margin + tie * (
            abs(best_value) + abs(reward[best])
        ):
            pair[state], current_value = best, best_value
            changes += 1
        if state >= np.uint64(n_main):
            value[state] = current_value
    return changes


@compiled
def forward(
    first_pair: Integers,
    first_entry: Integers,
    successor: Integers,
    chance: Floats,
    n_main: int,
    pair: Integers,
    reward: Floats,
    scale: Floats,
    discounted: bool,
    first: int,
    leaving: Floats,
    mass: Floats,
    low: int,
    high: int,
) -> tuple[float, float, float, int, int]:
    """Follow a policy from main states until it is back among them (the survey's Eqs. 13 and 14).

    `leaving[i]` sets out from main state `first + i`. Each state's visits are added to `mass`, whose
    entries outside the main process are zero except from `low` to `high`. States that the policy never
    reaches cost nothing. Returns the reward, the progress, the sum of absolute rewards, `low` and `high`.
    """
    earned = progress = turnover = 0.0
    state, last = first, first + len(leaving) - 1
    while state <= (last if state < n_main else high):
        visits = leaving[state - first] if state < n_main else mass[np.uint64(state)]
        if visits != 0.0:
            chosen = np.uint64(pair[np.uint64(state)])
            earned += visits * reward[chosen]
            turnover += visits * abs(reward[chosen])
            progress += visits * (1.0 - scale[chosen] if discounted else scale[chosen])
            if discounted:
                visits *= scale[chosen]
            start, stop = np.uint64(first_entry[chosen]), np.uint64(first_entry[chosen + np.uint64(1)])
            for entry in range(start, stop):
                mass[successor[entry]] += visits * chance[entry]
            if successor[stop - np.uint64(1)] > high:  # rows are sorted
                high = np.int64(successor[stop - np.uint64(1)])  # type: ignore[assignment]
            if state < n_main:
                for entry in range(start, stop):
                    if n_main <= successor[entry] < low:
                        low = np.int64(successor[entry])  # type: ignore[assignment]
        state = low if state == last else state + 1
    return earned, progress, turnover, low, high


@compiled
def mark_returns(
    first_pair: Integers, first_entry: Integers, successor: Integers, marked: np.ndarray
) -> None:
    """Mark each state that can be reached from itself or from a later state in one step."""
    for state in range(len(marked)):
        for option in range(first_pair[state], first_pair[state + 1]):
            for entry in range(first_entry[option], first_entry[option + 1]):
                if successor[entry] > state:  # rows are sorted
                    break
                marked[successor[entry]] = True
