"""The compiled search for the decision that maximises the herd's corrected value.

The value is the sum of the single-animal values plus the correction G(x), where the features x are
sums over the options taken. The slopes of G rank the animals. Each change is then made only if the
exact corrected value rises, so the herd never overshoots by all acting on one signal.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from herdsim.mdp._compile import compiled
from herdsim.mdp._model import Floats, Integers
from herdsim.policies._correction import Curves, correction_at, slopes_at
from herdsim.policies._heap import heapify, pop

_GAIN = 1e-7  # money: a smaller gain is a tie
_PASSES = 6
# Steps in (animals leaving, replacements entering, replacements held); each is also tried backward.
_STEPS = ((0, 1, 0), (1, 1, 0), (1, 0, 0), (0, 0, 1), (0, 1, -1), (1, 1, -1))


class Options(NamedTuple):
    """What each option is worth before the correction."""

    first_pair: Integers
    stay: Integers  # by state: the best pair that keeps the animal
    leave: Integers  # by state, or -1
    value: Floats  # by pair, with no replacement following
    keep_young: Floats  # by age below the due age: keeping rather than selling
    fill: float
    hold: float
    sale_price: float
    purchase_price: float
    can_wait: bool


class Parts(NamedTuple):
    """What each option adds to the features."""

    pair: NDArray[np.float32]
    fill: Floats
    young: Floats


class Answer(NamedTuple):
    pair: Integers
    fill: NDArray[np.bool_]
    sell: Integers
    hold: Integers
    x: Floats  # comes in holding the part that no decision changes


@compiled
def search(
    options: Options,
    parts: Parts,
    curves: Curves,
    state: Integers,
    young: Integers,
    offered: int,
    answer: Answer,
) -> None:
    stalls, due_age, features = state.shape[1], len(options.keep_young), len(parts.fill)
    heap, urge = np.empty(stalls, np.int64), np.empty(stalls)
    better, gain, queue = np.empty(stalls, np.int64), np.empty(stalls), np.empty(stalls, np.int64)
    slope, trial, counts = np.empty(features), np.empty(features), np.empty(7, np.int64)
    for herd in range(state.shape[0]):
        now, pair, x, sell = state[herd], answer.pair[herd], answer.x[herd], answer.sell[herd]
        counts[:] = 0
        counts[_OFFERED] = offered
        _start(options, parts, now, young[herd], pair, sell, x, urge, counts)
        for attempt in range(_PASSES):
            refused = False
            if attempt:
                slopes_at(curves, x, slope)
                refused = _reconsider(
                    options, parts, curves, now, pair, x, trial, slope, urge, better, gain, queue
                )
                for rank in range(counts[_LEAVING]):  # they are ranked again with the others
                    _shift(
                        x,
                        parts.pair,
                        options.leave[now[heap[counts[_RANKED] - 1 - rank]]],
                        pair[heap[counts[_RANKED] - 1 - rank]],
                    )
            _exchange(options, parts, curves, now, pair, x, trial, heap, urge, counts)
            _young_stock(options, parts, curves, young[herd, :due_age], sell, x, trial, slope)
            if features == 0 or (attempt and not refused):
                break
        for rank in range(counts[_LEAVING]):
            stall = heap[counts[_RANKED] - 1 - rank]
            pair[stall] = options.leave[now[stall]]
        unplaced = counts[_ENTERING]
        for stall in range(stalls):
            answer.fill[herd, stall] = unplaced > 0 and pair[stall] == options.leave[now[stall]]
            unplaced -= answer.fill[herd, stall]
        answer.hold[herd] = counts[_HELD]


# The entries of `counts`.
_LEAVING, _ENTERING, _HELD, _DUE, _LAST_CHANCE, _OFFERED, _RANKED = range(7)


@compiled
def _shift(x: Floats, shares: NDArray[np.float32], old: int, new: int) -> None:
    for feature in range(len(x)):
        x[feature] += np.float64(shares[new, feature]) - np.float64(shares[old, feature])


@compiled
def _start(
    options: Options,
    parts: Parts,
    state: Integers,
    young: Integers,
    pair: Integers,
    sell: Integers,
    x: Floats,
    urge: Floats,
    counts: Integers,
) -> None:
    """Every animal stays, on her best action without the correction."""
    stay, leave, value, shares = options.stay, options.leave, options.value, parts.pair
    for stall in range(len(state)):
        now = state[stall]
        kept = pair[stall] = stay[now]
        urge[stall] = value[leave[now]] - value[kept] if now > 0 and leave[now] >= 0 else -np.inf
        for feature in range(len(x)):
            x[feature] += shares[kept, feature]
    for age in range(len(young)):
        if age >= len(sell):
            counts[_DUE] += young[age]
        elif options.keep_young[age] < -_GAIN:
            sell[age] = young[age]
        else:
            sell[age] = 0
            for feature in range(len(x)):
                x[feature] += young[age] * parts.young[age, feature]
    counts[_LAST_CHANCE] = young[-1]


@compiled
def _reconsider(
    options: Options,
    parts: Parts,
    curves: Curves,
    state: Integers,
    pair: Integers,
    x: Floats,
    trial: Floats,
    slope: Floats,
    urge: Floats,
    better: Integers,
    gain: Floats,
    queue: Integers,
) -> bool:
    """Value each animal's actions at the present slopes. Tells whether a promising change proved too much."""
    first_pair, leave, value, shares = options.first_pair, options.leave, options.value, parts.pair
    waiting = np.int64(0)
    for stall in range(len(state)):
        now = state[stall]
        if now == 0:
            continue
        best, present, leaving = -np.inf, 0.0, -np.inf
        for option in range(first_pair[now], first_pair[now + 1]):
            score = value[option]
            for feature in range(len(x)):
                score += slope[feature] * shares[option, feature]
            if option == leave[now]:
                leaving = score
            elif score > best:
                best, better[stall] = score, option
            if option == pair[stall]:
                present = score
        if best > present + _GAIN and urge[stall] < np.inf:
            queue[waiting], gain[stall] = stall, best - present
            waiting += 1
        urge[stall] = leaving - present
    heapify(queue, gain, waiting)
    refused, before = False, correction_at(curves, x)
    for size in range(waiting, 0, -1):
        stall = pop(queue, gain, size)
        for feature in range(len(x)):
            trial[feature] = x[feature]
        _shift(trial, shares, pair[stall], better[stall])
        after = correction_at(curves, trial)
        if value[better[stall]] - value[pair[stall]] + after - before > _GAIN:
            _shift(x, shares, pair[stall], better[stall])
            pair[stall], before = better[stall], after
            urge[stall] -= gain[stall]
        else:
            refused = True
    return refused


@compiled
def _trade(options: Options, wanted: int, due: int) -> float:
    """The cash from selling the spare replacements or buying the missing ones."""
    return (due - wanted) * (options.sale_price if wanted <= due else options.purchase_price)


@compiled
def _exchange(
    options: Options,
    parts: Parts,
    curves: Curves,
    state: Integers,
    pair: Integers,
    x: Floats,
    trial: Floats,
    heap: Integers,
    urge: Floats,
    counts: Integers,
) -> None:
    """Rank the animals, and climb to the best numbers leaving, entering and held."""
    leave, value, shares, held_share = (
        options.leave,
        options.value,
        parts.pair,
        parts.young[len(options.keep_young)],
    )
    ranked, vacant = np.int64(0), 0
    for stall in range(len(state)):
        vacant += state[stall] == 0
        if urge[stall] > -np.inf:
            heap[ranked] = stall
            ranked += 1
    heapify(heap, urge, ranked)
    leaving, entering, held, due = counts[_LEAVING], counts[_ENTERING], counts[_HELD], counts[_DUE]
    for rank in range(leaving):
        stall = pop(heap, urge, ranked - rank)
        _shift(x, shares, pair[stall], leave[state[stall]])
    popped, before = leaving, correction_at(curves, x)
    kinds = 2 * len(_STEPS) if options.can_wait else len(_STEPS)
    step, failures = 0, 0
    while failures < kinds:
        sign = 1 - 2 * (step % 2)
        more_leaving, more_entering, more_held = _STEPS[step // 2]
        new_leaving, new_entering = leaving + sign * more_leaving, entering + sign * more_entering
        new_held = held + sign * more_held
        bought = max(new_entering + new_held - due, 0)
        if (
            0 <= new_leaving <= ranked
            and 0 <= new_entering <= vacant + new_leaving
            and 0 <= new_held <= due - counts[_LAST_CHANCE] + bought
            and bought <= counts[_OFFERED]
        ):
            change = sign * (more_entering * options.fill + more_held * options.hold)
            change += _trade(options, new_entering + new_held, due) - _trade(options, entering + held, due)
            for feature in range(len(x)):
                trial[feature] = x[feature] + sign * (
                    more_entering * parts.fill[feature] + more_held * held_share[feature]
                )
            if more_leaving:
                if new_leaving > popped:
                    pop(heap, urge, ranked - popped)
                    popped += 1
                stall = heap[ranked - max(leaving, new_leaving)]
                old, new = (
                    (pair[stall], leave[state[stall]]) if sign > 0 else (leave[state[stall]], pair[stall])
                )
                change += value[new] - value[old]
                _shift(trial, shares, old, new)
            after = correction_at(curves, trial)
            if change + after - before > _GAIN:
                for feature in range(len(x)):
                    x[feature] = trial[feature]
                leaving, entering, held, before, failures = new_leaving, new_entering, new_held, after, 0
                continue
        step, failures = (step + 1) % kinds, failures + 1
    for rank in range(leaving):
        urge[heap[ranked - 1 - rank]] = np.inf  # marks those that leave
    counts[_LEAVING], counts[_ENTERING], counts[_HELD], counts[_RANKED] = leaving, entering, held, ranked


@compiled
def _young_stock(
    options: Options,
    parts: Parts,
    curves: Curves,
    young: Integers,
    sell: Integers,
    x: Floats,
    trial: Floats,
    slope: Floats,
) -> None:
    """Sell one more of an age, or one fewer, for as long as that gains."""
    slopes_at(curves, x, slope)
    for age in range(len(young)):
        if young[age] == 0:
            continue
        keep = options.keep_young[age]
        for feature in range(len(x)):
            keep += slope[feature] * parts.young[age, feature]
        sign = 1 if keep > 0 else -1
        while 0 <= sell[age] - sign <= young[age]:
            for feature in range(len(x)):
                trial[feature] = x[feature] + sign * parts.young[age, feature]
            if (
                sign * options.keep_young[age] + correction_at(curves, trial) - correction_at(curves, x)
                <= _GAIN
            ):
                break
            for feature in range(len(x)):
                x[feature] = trial[feature]
            sell[age] -= sign
