"""Policies that judge each animal alone, and hand out the replacements by rank."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from herdsim.herd import REARING_LOTS, Decision, Herd, Keys, event_key, purpose_code, uniform, uniforms
from herdsim.mdp import Floats, Integers, compiled
from herdsim.policies._heap import pop, sink
from herdsim.policies._kinds import count_due, kind_at, part_with

EVERY = 2**40  # as a number of replacements: however many there are
_MIX = purpose_code("mix")


class Order(NamedTuple):
    """One entry for each state."""

    wanted: Integers  # the pair to take
    waiting: Integers  # instead of leaving, when no replacement comes; the leaving pair if she goes anyway
    other: Integers  # the same two for a policy that is mixed in
    other_waiting: Integers
    other_chance: Floats
    gain: Floats  # from a replacement at the policy's own price; entry 0 is for a vacant stall

    @classmethod
    def making_room(
        cls,
        willing: NDArray[np.bool_],
        leave: Integers,
        stay: Integers,
        other: Integers,
        chance: float,
        gain: Floats,
    ) -> "Order":
        """The `willing` leave if a replacement comes. All else take `stay` or, by that chance, `other`."""
        mixed = chance * (stay != other)
        return cls(np.where(willing, leave, stay), stay, np.where(willing, leave, other), other, mixed, gain)


class Supply(NamedTuple):
    """The least gain for which a replacement of each kind takes a stall, and how many are kept waiting."""

    spare: float = -np.inf  # one that would else be sold
    waiting: float = -np.inf  # one that would else wait
    bought: float = -np.inf
    reserve: int = 0  # at most so many wait
    buys_ahead: bool = False  # offers that would lapse are taken up to fill the reserve
    sells_down: bool = False  # a herd above its size first loses the animals that would make room
    # By kind, if the policy tells them apart: what she gains beyond a bought one.
    premium: Floats = np.zeros(0)


@dataclass(frozen=True, eq=False, kw_only=True)
class RankingPolicy:
    name: str
    ranking: Sequence[Order]  # by phase, as are the next
    supply: Sequence[Supply]
    stalls_used: int  # the herd is never filled beyond this
    rearing_share: Floats | float = 1.0  # of the newborn; one number, or one for each phase of birth
    most_reared: Floats | float = np.inf  # of one period's newborn; a fraction of a head goes by lot
    kinds_sold: float = 0.0  # so many of the poorest kinds are not reared, the last of them in part
    selection_age: int = 0  # periods: when the others are sold

    def decide(self, herd: Herd) -> Decision:
        stall, due_age, phase = (
            herd._system.stall,
            herd._system.young.due_age,
            herd.period % len(self.ranking),
        )
        pair, fill = np.empty(herd.state.shape, np.int64), np.zeros(herd.state.shape, bool)
        hold, sell_due = np.zeros((2, len(pair)), np.int64)
        rules = self.ranking[phase], stall.timed, self.supply[phase], self.stalls_used, herd.offered
        stock = herd.state, herd.young, herd._kinds, due_age, herd._keys, herd.period
        _rank(*(*rules, *stock), pair, fill, hold, sell_due)
        sell = self._not_reared(herd) if due_age else None
        return Decision(pair=pair, fill=fill, sell_young=sell, hold=hold, sell_due=sell_due)

    def _not_reared(self, herd: Herd) -> Integers | None:
        age, young = self.selection_age, herd._system.young
        share, most = (
            each[(herd.period - age) % len(each)] if isinstance(each, np.ndarray) else each
            for each in (self.rearing_share, self.most_reared)
        )
        if share >= 1 and most == np.inf and not self.kinds_sold:
            return None
        born, lots = herd.young[:, age], uniforms(herd._event_keys(REARING_LOTS), 1)[:, 0]
        spare = np.maximum((1 - share) * born, born - most * young.alive[age])
        if self.kinds_sold:
            unwanted = np.clip(self.kinds_sold - np.arange(herd._kinds.shape[2]), 0, 1)
            spare = np.maximum(spare, herd._kinds[:, age] @ unwanted)
        sell = np.zeros((len(born), young.due_age), np.int64)
        sell[:, age] = np.floor(spare + lots)
        return sell


@compiled
def _rank(
    ranking: Order,
    timed: NDArray[np.bool_],
    supply: Supply,
    stalls_used: int,
    offered: int,
    state: Integers,
    young: Integers,
    kinds: Integers,
    due_age: int,
    keys: Keys,
    period: int,
    pair: Integers,
    fill: NDArray[np.bool_],
    hold: Integers,
    sell_due: Integers,
) -> None:
    wanted, waiting, other, other_waiting, other_chance, gain = ranking
    stalls = state.shape[1]
    heap, key, leaving = np.empty(stalls, np.uint32), np.empty(stalls), np.empty(stalls, np.int64)
    by_kind, classed = np.zeros(kinds.shape[2], np.int64), len(supply.premium) > 1
    for herd in range(state.shape[0]):
        queue, animals, lots = 0, 0, event_key(keys[herd], period, _MIX)
        for stall in range(stalls):
            now = np.uint32(state[herd, stall])
            taken, instead = wanted[now], waiting[now]
            if other_chance[now] > 0 and uniform(lots, stall) < other_chance[now]:
                taken, instead = other[now], other_waiting[now]
            willing = (now == 0) | (not timed[np.uint64(taken)])
            leaving[stall], taken = taken, instead if willing else taken
            stays = timed[np.uint64(taken)]
            heap[queue], key[stall], pair[herd, stall] = stall, gain[now] if stays else gain[0], taken
            queue, animals = queue + willing, animals + ((now > 0) & stays)
        sink(heap, key, queue, queue // 2)
        entered, due, oldest = 0, young[herd, due_age:].sum(), young[herd, -1]
        count_due(kinds[herd], due_age, by_kind)
        while supply.sells_down and queue > 0 and animals > stalls_used:
            stall = pop(heap, key, queue)
            animals -= state[herd, stall] > 0 and timed[pair[herd, stall]]
            queue, pair[herd, stall] = queue - 1, leaving[stall]
        while queue > 0 and entered < due + offered:
            stall = pop(heap, key, queue)
            queue -= 1
            least = _least_gain(supply, entered, due, oldest, offered)
            if classed and entered < due:  # the best come first, and a bought one if she would do better
                least -= supply.premium[kind_at(by_kind, due - 1 - entered)]
                least = min(least, supply.bought) if offered else least
            if key[stall] < least:
                break
            grows = state[herd, stall] == 0 or not timed[pair[herd, stall]]
            if animals + grows <= stalls_used or not grows:
                pair[herd, stall], fill[herd, stall] = leaving[stall], True
                entered, animals = entered + 1, animals + grows
        left = due + supply.buys_ahead * offered - entered if entered >= oldest else due - oldest
        hold[herd] = min(max(left, 0), supply.reserve)
        if classed and np.isfinite(supply.bought - supply.spare):
            spare = due - entered - hold[herd]
            more = part_with(by_kind, supply.premium, spare, offered, supply.bought - supply.spare)[1]
            sell_due[herd] = (max(spare, 0) + more) * (more > 0)


@compiled
def _least_gain(supply: Supply, entered: int, due: int, oldest: int, offered: int) -> float:
    """For the next replacement to enter. The `oldest` can wait no longer, so they are spare."""
    if entered < max(oldest, due - supply.reserve):
        return supply.spare
    if supply.buys_ahead:  # while offers are left over, one more in a stall is one more bought
        return supply.bought if entered < due + offered - supply.reserve else supply.waiting
    return supply.waiting if entered < due else supply.bought
