"""`as-practised` in a real herd whose stalls are not stated. The farm goes on as before, in a barn that gives."""

from dataclasses import dataclass

import numpy as np

from herdsim.farm._fortunes import Factors
from herdsim.farm._standing import Standing
from herdsim.herd import Decision, Herd
from herdsim.mdp import Floats
from herdsim.policies import AsPractised

# These are assumptions, tried on 34 French herds.
_MONTHS = 12.0  # over which a farm works off a herd that is too large or too small
_AT_ONCE = 0.6  # of the heifers beyond or below its usual number: those that change its sales at once
_FEWEST, _MOST = 0.3, 3.0  # its sales, over those of its usual chances
_NEAR = 0.15  # it aims at last year's size if today's is so near to that, and else at today's
_MOST_HEIFERS = 1.6  # over its usual number; it sells those beyond
_CROWDED, _MOST_GROWTH = 1.25, 1.6


@dataclass(frozen=True, eq=False)
class GoingOn:
    """Each heifer enters when she is due, and over the next months the sales make room for her:

        sales = own heifers + bought - forced losses + (cows - aim) / months

    A farm that buys keeps to its usual sales, and buys what that leaves lacking.
    """

    practice: AsPractised
    aim: Floats  # cows, by herd and month
    year: Floats  # likewise: the factor on its sales, for a good or a bad year
    usual: float  # own heifers in a month
    first_period: int
    name: str = "as-practised"

    @classmethod
    def of(cls, herd: Standing, practice: AsPractised, factors: Factors) -> "GoingOn":
        cows, keys = len(herd.farm.cows), herd.scenario.cow.practice
        usual = cows * float(np.mean(keys.first_calvings or keys.heifers)) / 12
        aim = keys.cows if abs(keys.cows - cows) <= _NEAR * cows else cows
        return cls(practice, aim * factors.size.clip(max=_MOST_GROWTH), factors.removal, usual, herd.month)

    @property
    def stalls(self) -> int:
        return int(_CROWDED * self.aim.max()) + 3

    def decide(self, herd: Herd) -> Decision:
        practice, state, (lot, other) = self.practice, herd.state, herd.uniform("going on", 2).T
        cows = (herd.model.quantities["cow_months"][practice.usual[state]] > 0).sum(axis=1)
        chance, lost = practice.sold[state], practice.lost[state].sum(axis=1)
        expected, coming = np.maximum(chance.sum(axis=1), 1e-9), np.maximum(practice.coming(herd), 1e-9)
        now = herd.replications, herd.period - self.first_period
        over = (cows - expected - self.aim[now]) / _MONTHS
        own, offers = np.minimum(coming, _MOST_HEIFERS * self.usual), practice.system.offers
        bought = np.clip(expected + lost - own - over, 0, offers * practice.system.stalls)
        heeded = self.usual + _AT_ONCE * (own - self.usual)
        chance = chance * np.clip((heeded + bought - lost + over) / expected, _FEWEST, _MOST)[:, None]
        chance *= self.year[now][:, None]
        pair = practice.pairs(herd, herd.uniform("going on, sales", state.shape[1]) < chance)
        if 0 < offers < np.inf:  # a limited number is not on offer in every month
            bought = bought * herd.offered / (offers * practice.system.stalls)
        entering = np.floor(herd.due * own / coming + lot) + np.floor(bought + other)
        fill = herd.decision(pair).fill
        fill &= fill.cumsum(axis=1) <= entering[:, None]
        return Decision(pair=pair, fill=fill, sell_young=practice.surplus(herd))
