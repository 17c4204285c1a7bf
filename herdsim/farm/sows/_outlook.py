"""What a gilt is worth to one herd in each coming period, and with that each sow. Nothing is drawn at random.

The herd's expected flows are planned from today on, with no more gilts used than are to be had. The dual of that
programme has a price p(t) for a gilt in each period, and splits into single places:

    minimise over p:   sum of V(state, period; p) over today's places  +  sum of the best use of each gilt.

V comes from backward induction, and ends at the long-run values. The gradient is gilts supplied less gilts used.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, logsumexp, softmax

from herdsim.mdp import ConvergenceError, Floats
from herdsim.policies import Priced

YEARS = 3
_SOFTNESS = 0.1  # of a place's margin in a period: near ties go either way, so that the prices are unique
_BALANCED = 2e-4  # gilts per place and period


@dataclass(frozen=True, eq=False)
class Worth:
    """Money, by period."""

    prices: Floats  # of a gilt
    staying: Floats  # periods x states: her best way of staying, less an empty place and before her sale
    gilt: Floats  # what a gilt at that price adds to an empty place; at least 0
    entering: float = 0.0  # gilts in the first period


class GiltPrices:
    def __init__(self, priced: Priced, margin: float, phase: int = 0, years: float = YEARS) -> None:
        """`priced` is the place at the long-run shadow prices, and `margin` what it then earns in a period.

        Period 0 is this `phase` of the year.
        """
        self.priced, self.system, self.softness = priced, priced.system, _SOFTNESS * margin
        stall, model = self.system.stall, self.system.stall.model
        self.periods = round(years * self.system.periods_per_year)
        stay = model.first_pair[:-1].copy()  # a sow has one way of staying, and it comes first
        stay[0] = stall.empty
        coming = (phase + np.arange(self.periods + self.system.young.ages)) % len(priced.phases)
        onward = [priced.discount * each.system.stall.model.transitions[stay] for each in priced.phases]
        backward = [each.T.tocsr() for each in onward]
        self.onward, self.backward = [onward[at] for at in coming], [backward[at] for at in coming]
        self.coming = [priced.phases[at] for at in coming]
        self.usual = np.array([each.prices.replacement for each in self.coming])
        self.bought = np.array([each.system.purchase_price for each in self.coming[: self.periods]], float)
        self.sold = np.array([each.system.sale_price for each in self.coming[: self.periods]])
        reward = np.array([each.reward for each in self.coming[: self.periods]])
        self.passing, self.choosing = np.flatnonzero(stall.passing), np.flatnonzero(stall.leave >= 0)[1:]
        self.reward, self.sale = reward[:, stay], reward[:, stall.leave[self.choosing]]

    def steady(self) -> Worth:
        """At the long-run price throughout."""
        return self.worth(self.usual[: self.periods])

    def worth(self, prices: Floats, entering: float = 0.0) -> Worth:
        _, staying, gilt = self._values(prices, 1e-9)
        return Worth(prices, staying, gilt.clip(0), entering)

    def for_herd(self, arrivals: Floats, places: int, listed: int) -> Worth:
        """`arrivals` is periods x states: the places that come up for review first in each period."""
        system, free = self.system, np.isinf(self.system.offers)
        low = np.where(np.arange(self.periods) < system.young.ages * (listed > 0), self.sold, self.bought)
        high = self.bought if free else np.full(self.periods, np.inf)
        prices = low if (low == high).all() else self._search(arrivals / places, listed / places, low, high)
        return self.worth(prices, self._demand(prices, arrivals)[1][0])

    def _search(self, arrivals: Floats, listed: float, low: Floats, high: Floats) -> Floats:
        unit = 100 * self.softness

        def dual(scaled: Floats) -> tuple[float, Floats]:
            (kept, used), (earned, supplied) = (
                self._demand(unit * scaled, arrivals),
                self._supply(unit * scaled, listed),
            )
            return (kept + earned) / unit, supplied - used

        start, limits = (
            np.clip(self.usual[: self.periods], low, high),
            np.column_stack([low, high]) / unit,
        )
        options = {"ftol": 0.0, "gtol": _BALANCED / 20, "maxiter": 2000, "maxcor": 50}
        found = minimize(dual, start / unit, jac=True, method="L-BFGS-B", bounds=limits, options=options)
        if abs(np.clip(found.x - found.jac, *limits.T) - found.x).max() > _BALANCED:
            raise ConvergenceError(f"the prices of gilts did not settle: {found.message}")
        return unit * found.x

    def _values(self, prices: Floats, softness: float) -> tuple[Floats, Floats, Floats]:
        """By period: V of each state, staying less an empty place, and a gilt's gain over one."""
        newcomers, later = self.system.stall.newcomers, self.coming[self.periods].value
        values, staying = np.empty((2, self.periods, len(later)))
        gilt = np.empty(self.periods)
        for period in range(self.periods - 1, -1, -1):
            value = self.reward[period] + self.onward[period] @ later
            staying[period] = value - value[0]
            gilt[period] = newcomers @ staying[period] - prices[period]
            value[0] += softness * np.logaddexp(0, gilt[period] / softness)
            value[self.passing] = self.reward[period, self.passing] + value[0]
            value[self.choosing] = softness * np.logaddexp(
                value[self.choosing] / softness, (self.sale[period] + value[0]) / softness
            )
            values[period] = later = value
        return values, staying, gilt

    def _demand(self, prices: Floats, arrivals: Floats) -> tuple[float, Floats]:
        """The worth of today's places, and the gilts that they take in each period, both discounted to today."""
        values, staying, gilt = self._values(prices, self.softness)
        arrivals = arrivals * self.priced.discount ** np.arange(len(arrivals))[:, None]
        vacancy = self.softness * np.logaddexp(0, gilt / self.softness)
        leaves = expit((self.sale + vacancy[:, None] - staying[:, self.choosing]) / self.softness)
        used, places = expit(gilt / self.softness), np.zeros(values.shape[1])
        for period in range(self.periods):
            if period < len(arrivals):
                places += arrivals[period]
            sold = leaves[period] * places[self.choosing]
            vacant = places[0] + places[self.passing].sum() + sold.sum()
            used[period] *= vacant
            places[self.choosing] -= sold
            places[self.passing], places[0] = 0.0, vacant - used[period]
            places = self.backward[period] @ (places + used[period] * self.system.stall.newcomers)
        return float((arrivals * values[: len(arrivals)]).sum()), used

    def _supply(self, prices: Floats, listed: float) -> tuple[float, Floats]:
        """Each gilt enters when that pays best, less her keep. Else a listed one is sold, and an offer lapses."""
        system, waits = self.system, np.arange(self.system.young.ages)
        fading = self.priced.discount**waits
        keep = np.cumsum(np.append(0.0, (fading * self.coming[0].system.young.cost)[:-1]))
        came = np.append(0, np.arange(self.periods))  # the listed gilts, then each period's offers
        offered = np.full(self.periods, 0.0 if np.isinf(system.offers) else system.offers)
        head = np.append(listed, offered) * self.priced.discount**came
        otherwise = np.append(self.sold[0], self.bought)
        enters = came[:, None] + waits
        price = np.append(prices, self.usual[self.periods :])[enters]
        uses = np.column_stack([fading * price - keep, otherwise]) / self.softness
        supplied = np.bincount(
            enters.ravel(), (head[:, None] * softmax(uses, axis=1)[:, :-1] * fading).ravel()
        )
        return self.softness * float(head @ logsumexp(uses, axis=1)), supplied[: self.periods].astype(float)
