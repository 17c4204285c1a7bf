"""The upper bound at other replacement rates than the best one.

With a fee f on each entry, the best herd earns bound(f) and has e entries. No herd with e entries can earn more than
bound(f) + f * e without the fee, and this one does. So each fee gives one exact point of the curve.
"""

import warnings
from dataclasses import dataclass, replace
from functools import cached_property

import pandas as pd

from herdsim.animals import Ratio
from herdsim.herd import HerdSystem
from herdsim.mdp import ConvergenceError
from herdsim.policies import Plan, best_plan

_FEES, _BONUS = (0.06, 0.18, 0.5), 0.05  # of a stall's yearly margin
_WIDEST = 0.6  # of the best rate: points farther from it are of no interest
_DISTINCT = 1e-3  # between two rates
_QUICK = 2_000_000  # states times the rounds that the bound took


@dataclass(frozen=True, eq=False)
class Turnover:
    """It is solved when it is first asked for, which a sweep never does."""

    plan: Plan
    rate: Ratio

    @property
    def is_quick(self) -> bool:
        system = self.plan.system
        return self.plan.iterations * system.stall.model.n_states * len(system.phases) <= _QUICK

    @cached_property
    def table(self) -> pd.DataFrame:
        plan, system = self.plan, self.plan.system
        margin = plan.margin * system.year
        # Where replacements are scarce, a fee only lowers their shadow price until that meets the market's.
        market = system.purchase_price if system.offers else system.sale_price
        slack = max(plan.priced.prices.replacement - market, 0.0)
        fees = [slack + share * margin for share in _FEES]
        if slack < _BONUS * margin:  # else there are no more to be had
            fees.insert(0, -_BONUS * margin)
        rows = [self._point(plan, 0.0)]
        for fee in fees if (best := rows[0][0]) > 0 else ():
            try:
                other = best_plan(_with_fee(system, fee))
            except ConvergenceError:  # a point of a figure must not cost the user a finished comparison
                warnings.warn(f"the bound did not settle at an entry fee of {fee:.6g}", stacklevel=1)
                continue
            if other.stalls_used < plan.stalls_used / 2:  # that is no longer the same herd
                break
            rate, *_ = row = self._point(other, fee)
            if abs(rate / best - 1) < _WIDEST and all(abs(rate - each[0]) > _DISTINCT for each in rows):
                rows.append(row)
        return pd.DataFrame(sorted(rows), columns=["replacement_rate", "bound", "entry_fee"])

    def _point(self, plan: Plan, fee: float) -> tuple[float, float, float]:
        system, animals = plan.system, plan.flow(self.rate.denominator)
        rate = self.rate.scale * plan.flow(self.rate.numerator) / animals if animals else 0.0
        return rate, (plan.bound + fee * plan.flow(system.stall.entries)) * system.year, fee


def _with_fee(system: HerdSystem, fee: float) -> HerdSystem:
    entries = system.stall.entries
    prices, *by_season = (
        {**each, entries: each.get(entries, 0.0) - fee}
        for each in (system.prices, *(season.prices for season in system.seasons))
    )
    seasons = tuple(
        replace(season, prices=own) for season, own in zip(system.seasons, by_season, strict=True)
    )
    return replace(system, prices=prices, seasons=seasons)
