"""Policies that judge each animal alone, and hand out the replacements by rank."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from herdsim.herd._herd import REARING_LOTS, Decision, Herd
from herdsim.herd._random import Keys, uniform, uniforms
from herdsim.mdp._compile import compiled
from herdsim.mdp._model import Floats, Integers
from herdsim.policies._heap import pop, sink


class Ranking(NamedTuple):
    """One entry for each state."""

    wanted: Integers  # the pair to take
    other: Integers  # a pair that ties with it
    other_chance: Floats
    waiting: (
        Integers  # taken instead of leaving when no replacement comes; the leaving pair if she goes anyway
    )
    gain: Floats  # from a replacement at the policy's own price; entry 0 is for a vacant stall


@dataclass(frozen=True, eq=False, kw_only=True)
class RankingPolicy:
    name: str
    ranking: Ranking
    stalls_used: int  # the herd is never filled beyond this
    rearing_share: float
    buying_premium: float  # a replacement is bought if its gain exceeds this
    holds: bool  # due replacements that find no stall wait, if they can
    buys_ahead: bool = False  # offers that would lapse are taken up too, and held

    def decide(self, herd: Herd) -> Decision:
        stall, young, due = herd._system.stall, herd._system.young, herd.due
        pair, fill = np.empty(herd.state.shape, np.int64), np.zeros(herd.state.shape, bool)
        limits = self.stalls_used, herd.offered, self.buying_premium
        _rank(self.ranking, stall.timed, herd.state, due, *limits, herd._event_keys("mix"), pair, fill)
        sell = hold = None
        if self.rearing_share < 1 and young.due_age:
            lots = uniforms(herd._event_keys(REARING_LOTS), 1)
            sell = np.zeros((len(due), young.due_age), np.int64)
            sell[:, 0] = np.floor((1 - self.rearing_share) * herd.young[:, 0] + lots[:, 0])
        if self.holds:
            entering, oldest = np.count_nonzero(fill, axis=1), herd.young[:, -1]
            spare = due + self.buys_ahead * herd.offered - entering
            hold = np.where(entering >= oldest, np.maximum(spare, 0), due - oldest)
        return Decision(pair=pair, fill=fill, sell_young=sell, hold=hold)


@compiled
def _rank(
    ranking: Ranking,
    timed: NDArray[np.bool_],
    state: Integers,
    due: Integers,
    stalls_used: int,
    offered: int,
    premium: float,
    keys: Keys,
    pair: Integers,
    fill: NDArray[np.bool_],
) -> None:
    wanted, other, other_chance, waiting, gain = ranking
    stalls = state.shape[1]
    heap, key, leaving = np.empty(stalls, np.uint32), np.empty(stalls), np.empty(stalls, np.int64)
    for herd in range(state.shape[0]):
        queue, animals = 0, 0
        for stall in range(stalls):
            now = state[herd, stall]
            taken = wanted[now]
            if other_chance[now] > 0 and uniform(keys[herd], stall) < other_chance[now]:
                taken = other[now]
            if now == 0 or not timed[taken]:
                leaving[stall], taken = taken, waiting[now]
                heap[queue], key[stall] = stall, gain[now] if timed[taken] else gain[0]
                queue += 1
            pair[herd, stall] = taken
            animals += now > 0 and timed[taken]
        sink(heap, key, queue, queue // 2)
        entered = 0
        while queue > 0 and entered < due[herd] + offered:
            stall = pop(heap, key, queue)
            queue -= 1
            if entered >= due[herd] and key[stall] < premium:
                break
            grows = state[herd, stall] == 0 or not timed[pair[herd, stall]]
            if animals + grows <= stalls_used or not grows:
                pair[herd, stall], fill[herd, stall] = leaving[stall], True
                entered, animals = entered + 1, animals + grows
