"""The compiled search for the decision that maximises the herd's corrected value.

Every option is a vector: its single-animal value first, then its share of each feature. With a[i] the pair
of stall i, e replacements entering, h held and k[j] young stock kept at age j, a decision adds up to

    x = fixed + sum_i pair[a[i]] + e * fill + h * young[-1] + sum_j k[j] * young[j]

and is worth

    W = x[0] + G(x[1:]) + cash from trading (due - e - h) replacements

Where young stock have kinds, the poorest are sold first, and x[0] holds what each is worth beyond the market's kind.

G ties the stalls together, so the best decision is searched for, in passes:

1. `_reconsider`: with s the gradient of W, score each pair as s . pair, and change how animals stay.
2. `_exchange`: order the animals by urge = s . (pair[leave] - pair[stay]), and climb in the numbers
   leaving, entering and held. The first pass has s = (1, 0, ...), the single animal's own order.
3. `_young_stock`: climb in each k[j].

The gradient only proposes. A change is made if W itself rises, so that the herd does not overshoot by all
acting on one signal.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from herdsim.herd import add_8, dot_8
from herdsim.mdp import Floats, Integers, compiled_bare
from herdsim.policies._correction import Curves, corrected_value, over_a_cap, slopes_at
from herdsim.policies._heap import pop, sink
from herdsim.policies._kinds import count_due, kind_at, part_with

WIDTH = 8  # vectors are padded to a multiple of this, which the processor adds in one go
NO_PAIR = 2**32 - 1
FIRST, END, STAY, LEAVE = range(4)  # the columns of `Options.state`
_LEAVING, _ENTERING, _HELD, _RANKED, _DUE, _CAN_HOLD, _VACANT = range(7)  # the entries of `Work.counts`
_GAIN = 1e-6  # money: a smaller gain is a tie
_PASSES = 6
# Steps in the numbers leaving, entering and held. Each is also tried backward.
_STEPS = ((1, 1, 0), (0, 1, 0), (1, 0, 0), (0, 0, 1), (0, 1, -1), (1, 1, -1))


class Options(NamedTuple):
    state: NDArray[np.uint32]  # its pairs, the best that keeps the animal, and the one by which she leaves
    pair: NDArray[np.float32]  # with no replacement following
    fill: Floats  # a replacement, free of charge, takes an empty stall
    young: Floats  # by age: one is kept rather than sold; the last row is for holding a due one
    sale_price: float
    purchase_price: float
    can_wait: bool
    fill_premium: Floats  # by kind
    young_premium: Floats  # ages x kinds


class Answer(NamedTuple):
    pair: Integers
    fill: NDArray[np.bool_]
    sell: Integers
    hold: Integers
    sell_due: Integers
    x: Floats  # comes in holding the part that no decision changes


class Work(NamedTuple):
    """Room for one herd at a time. The first six have an entry for each stall."""

    stay: NDArray[np.uint32]  # the pair if she stays
    better: NDArray[np.uint32]
    heap: NDArray[np.uint32]  # those that can leave; those that do are at its end
    queue: NDArray[np.uint32]
    urge: Floats  # the gain from leaving
    gain: Floats
    slope: NDArray[np.float32]
    trial: Floats
    counts: Integers
    due: Integers  # by kind; empty if there is one

    @classmethod
    def sized(cls, stalls: int, width: int, kinds: int) -> "Work":
        stay, better, heap, queue = np.empty((4, stalls), np.uint32)
        urge, gain = np.empty((2, stalls))
        slope, counts = np.zeros(width, np.float32), np.empty(_VACANT + 1, np.int64)
        return cls(
            stay, better, heap, queue, urge, gain, slope, np.empty(width), counts, np.empty(kinds, np.int64)
        )


@compiled_bare
def search(
    options: Options,
    curves: Curves,
    state: Integers,
    young: Integers,
    kinds: Integers,
    offered: int,
    answer: Answer,
    work: Work,
) -> None:
    for herd in range(state.shape[0]):
        now, x, sell = state[herd], answer.x[herd], answer.sell[herd]
        _start(options, now, young[herd], kinds[herd], sell, x, work)
        for attempt in range(2 * _PASSES):
            unsettled = attempt == 0 or _reconsider(options, curves, now, x, work)
            _exchange(options, curves, now, offered, x, work)
            _young_stock(options, curves, young[herd], kinds[herd], sell, x, work)
            settled = not unsettled or len(curves.low) == 0 or attempt + 1 >= _PASSES
            if settled and not over_a_cap(curves, x):  # over one, the next pass ranks by use alone
                break
        unplaced, last = work.counts[_ENTERING], work.counts[_RANKED] - 1
        for stall in range(len(now)):
            answer.pair[herd, stall] = work.stay[stall]
            answer.fill[herd, stall] = filled = (now[stall] == 0) & (unplaced > 0)
            unplaced -= filled
        for rank in range(work.counts[_LEAVING]):
            leaver = work.heap[last - rank]
            answer.pair[herd, leaver] = options.state[now[leaver], LEAVE]
            answer.fill[herd, leaver] = rank < unplaced
        answer.hold[herd] = work.counts[_HELD]
        spare = work.counts[_DUE] - work.counts[_ENTERING] - work.counts[_HELD]
        more = part_with(
            work.due, options.fill_premium, spare, offered, options.purchase_price - options.sale_price
        )[1]
        answer.sell_due[herd] = (max(spare, 0) + more) * (more > 0)


@compiled_bare
def _swap(into: Floats, x: Floats, vectors: NDArray[np.float32], old: np.uint32, new: np.uint32) -> None:
    for entry in range(len(x)):
        into[entry] = x[entry] + (np.float64(vectors[new, entry]) - np.float64(vectors[old, entry]))


@compiled_bare
def _start(
    options: Options, state: Integers, young: Integers, kinds: Integers, sell: Integers, x: Floats, work: Work
) -> None:
    """Every animal stays, on her best action without the correction."""
    table, vectors, counts, stay, urge = options.state, options.pair, work.counts, work.stay, work.urge
    for entry in range(len(counts)):
        counts[entry] = 0
    ranked = vacant = 0
    for stall in range(len(state)):
        now = np.uint32(state[stall])
        stay[stall], work.better[stall], work.heap[ranked] = table[now, STAY], table[now, LEAVE], stall
        ranked += (now > 0) & (table[now, LEAVE] != NO_PAIR)
        vacant += now == 0
    for rank in range(ranked):
        urge[work.heap[rank]] = vectors[work.better[work.heap[rank]], 0]
    for block in range(0, len(x), WIDTH):
        for stall in range(len(state)):
            add_8(x, block, vectors, stay[stall] * len(x) + block)
    for age in range(len(sell)):
        sell[age] = young[age] if options.young[age, 0] < -_GAIN and not len(work.due) else 0
        for kind in range(len(work.due)):
            if options.young[age, 0] + options.young_premium[age, kind] < -_GAIN:
                sell[age] += kinds[age, kind]
        for entry in range(len(x)):
            x[entry] += (young[age] - sell[age]) * options.young[age, entry]
    for age in range(len(sell), len(young)):
        counts[_DUE] += young[age]
    count_due(kinds, len(sell), work.due)
    counts[_CAN_HOLD], counts[_RANKED], counts[_VACANT] = counts[_DUE] - young[-1], ranked, vacant


@compiled_bare
def _score(vectors: NDArray[np.float32], pair: np.uint32, slope: NDArray[np.float32]) -> np.float32:
    score = dot_8(slope, 0, vectors, pair * len(slope))
    for block in range(WIDTH, len(slope), WIDTH):
        score += dot_8(slope, block, vectors, pair * len(slope) + block)
    return score


@compiled_bare
def _rescore(options: Options, state: Integers, work: Work) -> int:
    """Value each animal's actions at the present slopes. Returns how many are queued for a better way to stay."""
    table, vectors = options.state, options.pair
    stay, better, _, queue, urge, gain, slope, _, _, _ = work
    choosers = 0
    for stall in range(len(state)):
        now = np.uint32(state[stall])
        can_leave = table[now, LEAVE] != NO_PAIR
        leave = table[now, LEAVE] if can_leave else stay[stall]
        urge[stall], gain[stall] = _score(vectors, leave, slope) - _score(vectors, stay[stall], slope), 0.0
        queue[choosers] = stall
        choosers += table[now, END] - table[now, FIRST] > 1 + can_leave
    waiting = 0
    for place in range(choosers):
        stall = queue[place]
        now, best, most = np.uint32(state[stall]), stay[stall], np.float32(0)
        present = _score(vectors, best, slope)
        for number in range(np.int64(table[now, FIRST]), np.int64(table[now, END])):
            option = np.uint32(number)
            ahead = _score(vectors, option, slope) - present
            wins = (option != table[now, LEAVE]) & (ahead > most)
            best, most = option if wins else best, ahead if wins else most
        gain[stall], better[stall], queue[waiting] = most, best, stall
        waiting += int(most > _GAIN)
    return waiting


@compiled_bare
def _reconsider(options: Options, curves: Curves, state: Integers, x: Floats, work: Work) -> bool:
    """Change how animals stay, the most promising first. Tells whether a change proved too much."""
    table, vectors = options.state, options.pair
    stay, better, heap, queue, urge, gain, slope, trial, counts, _ = work
    slopes_at(curves, x, slope)
    waiting, last = _rescore(options, state, work), counts[_RANKED] - 1
    for rank in range(counts[_LEAVING]):  # while she leaves, her way of staying can change freely
        leaver = heap[last - rank]
        if gain[leaver] > _GAIN:
            stay[leaver], urge[leaver], gain[leaver] = better[leaver], urge[leaver] - gain[leaver], 0.0
    sink(queue, gain, waiting, waiting // 2)
    refused, before = False, corrected_value(curves, x)
    for size in range(waiting, 0, -1):
        chosen = pop(queue, gain, size)
        if gain[chosen] == 0:
            break
        _swap(trial, x, vectors, stay[chosen], better[chosen])
        after = corrected_value(curves, trial)
        if after > before + _GAIN:
            _swap(x, x, vectors, stay[chosen], better[chosen])
            stay[chosen], before = better[chosen], after
            urge[chosen] -= gain[chosen]
        else:
            refused = True
    for rank in range(counts[_LEAVING]):  # they are ranked again with the others
        leaver = heap[last - rank]
        _swap(x, x, vectors, table[state[leaver], LEAVE], stay[leaver])
    return refused


@compiled_bare
def _exchange(options: Options, curves: Curves, state: Integers, offered: int, x: Floats, work: Work) -> None:
    """Rank the animals, and climb to the best numbers leaving, entering and held."""
    table, vectors, heap, counts, trial = options.state, options.pair, work.heap, work.counts, work.trial
    leaving, entering, held, ranked = counts[_LEAVING], counts[_ENTERING], counts[_HELD], counts[_RANKED]
    sink(heap, work.urge, ranked, ranked // 2)
    for rank in range(leaving):
        stall = pop(heap, work.urge, ranked - rank)
        _swap(x, x, vectors, work.stay[stall], table[state[stall], LEAVE])
    popped, before = (
        leaving,
        corrected_value(curves, x) + _trade(options, work.due, counts[_DUE] - entering - held, offered),
    )
    kinds, step, failures = len(_STEPS) * (2 if options.can_wait else 1), 0, 0
    while failures < kinds:
        sign, (leaves, enters, holds) = 1 - 2 * (step % 2), _STEPS[step // 2]
        to_leave, to_enter, to_hold = leaving + sign * leaves, entering + sign * enters, held + sign * holds
        spare = counts[_DUE] - to_enter - to_hold
        possible = 0 <= to_leave <= ranked and 0 <= to_enter <= counts[_VACANT] + to_leave
        if possible and 0 <= to_hold <= counts[_CAN_HOLD] - min(spare, 0) and -spare <= offered:
            for entry in range(len(x)):
                trial[entry] = x[entry] + sign * (
                    enters * options.fill[entry] + holds * options.young[-1, entry]
                )
            if to_leave > popped:
                pop(heap, work.urge, ranked - popped)
                popped += 1
            if leaves:
                stall = heap[ranked - max(leaving, to_leave)]
                stays, goes = work.stay[stall], table[state[stall], LEAVE]
                _swap(trial, trial, vectors, stays if sign > 0 else goes, goes if sign > 0 else stays)
            after = corrected_value(curves, trial) + _trade(options, work.due, spare, offered)
            if after > before + _GAIN:
                for entry in range(len(x)):
                    x[entry] = trial[entry]
                leaving, entering, held, before, failures = to_leave, to_enter, to_hold, after, 0
                continue
        step, failures = (step + 1) % kinds, failures + 1
    counts[_LEAVING], counts[_ENTERING], counts[_HELD] = leaving, entering, held


@compiled_bare
def _trade(options: Options, due: Integers, spare: int, offered: int) -> float:
    """The cash from selling the spare replacements, or buying the missing ones, and what their kinds change."""
    cash = spare * (options.sale_price if spare > 0 else options.purchase_price)
    if len(due):
        cash += part_with(
            due, options.fill_premium, spare, offered, options.purchase_price - options.sale_price
        )[0]
    return cash


@compiled_bare
def _young_stock(
    options: Options, curves: Curves, young: Integers, kinds: Integers, sell: Integers, x: Floats, work: Work
) -> None:
    """Keep one more of an age if s . young[age] > 0, else one fewer, for as long as W rises."""
    slopes_at(curves, x, work.slope)
    for age in range(len(sell)):
        keep = 0.0
        for entry in range(len(x)):
            keep += work.slope[entry] * options.young[age, entry]
        sign = 1 if keep + _premium(options, kinds, age, min(sell[age], young[age] - 1)) > 0 else -1
        while 0 <= sell[age] - sign <= young[age]:
            for entry in range(len(x)):
                work.trial[entry] = x[entry] + sign * options.young[age, entry]
            work.trial[0] += sign * _premium(options, kinds, age, sell[age] - (sign > 0))
            if corrected_value(curves, work.trial) <= corrected_value(curves, x) + _GAIN:
                break
            for entry in range(len(x)):
                x[entry] = work.trial[entry]
            sell[age] -= sign


@compiled_bare
def _premium(options: Options, kinds: Integers, age: int, place: int) -> float:
    """Of the young animal in this place, counted from the poorest of her age."""
    return options.young_premium[age, kind_at(kinds[age], place)] if kinds.shape[1] else 0.0
