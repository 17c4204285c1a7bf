"""A variant beside the unchanged herd, as rows of tables. Money is per stall of the unchanged herd, unless said."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from herdsim.herd import Estimate
from herdsim.mdp import Floats
from herdsim.study.what_ifs._key_figures import Probe
from herdsim.study.what_ifs._outcome import Outcome, paired
from herdsim.study.what_ifs._parts import WORTH
from herdsim.study.what_ifs._variants import Variant

Row = dict[str, Any]
_MONEY = ("net_revenue", "cash_revenue")
_NOTHING = 1e-9  # of the revenue: what rounding leaves


@dataclass(frozen=True, eq=False)
class Pair:
    variant: Variant
    policy: str
    before: Outcome
    after: Outcome
    stalls: int

    @property
    def exact(self) -> bool:
        return self.before.exact and self.after.exact

    @property
    def gain(self) -> Estimate:
        """For the whole herd and a year."""
        if self.exact:
            return Estimate(*[self.after.bound - self.before.bound] * 3)
        return paired(self.after.revenue - self.before.revenue)

    @property
    def _names(self) -> Row:
        return {"variant": self.variant.name, "policy": self.policy}

    @property
    def _method(self) -> str:
        return "exact" if self.exact else "simulated"

    def difference(self) -> Row:
        row = self._names | _columns("difference", np.divide(self.gain, self.stalls), prefixed=False)
        return row | {
            "method": self._method,
            "before": self.before.revenue.mean() / self.stalls,
            "after": self.after.revenue.mean() / self.stalls,
            "bound_difference": (self.after.bound - self.before.bound) / self.stalls,
            "changes": self.variant.described,
        }

    def key_figures(self) -> Iterator[Row]:
        """Those that are nothing in both herds are left out. One that a herd lacks is blank."""
        before, after = self.before.figures, self.after.figures
        lacking = np.full(self.before.revenue.shape, np.nan)
        for name in {**before, **after}:
            old, new = before.get(name, lacking), after.get(name, lacking)
            if np.nan_to_num(old).any() or np.nan_to_num(new).any():
                yield self._names | {"measure": name} | _compared(old, new)

    def parts(self) -> Iterator[Row]:
        before, after, none = self.before.parts, self.after.parts, np.zeros(self.before.revenue.shape)
        least = _NOTHING * max(np.abs(each).max() for each in before.values())
        for name in sorted({**before, **after}, key=lambda name: name == WORTH):
            old, new = before.get(name, none), after.get(name, none)
            if max(np.abs(old).max(), np.abs(new).max()) > least:
                yield self._names | {"part": name} | _compared(old / self.stalls, new / self.stalls)

    def yearly(self) -> Iterator[Row]:
        before, after = (self._paths(each.yearly) for each in (self.before, self.after))
        for name, old in before.items():
            for year in range(old.shape[2]):
                place = {"measure": name, "year": year + 1}
                yield self._names | place | _compared(old[..., year], after[name][..., year])

    def _paths(self, yearly: Mapping[str, Floats]) -> dict[str, Floats]:
        paths = {name: path / self.stalls if name in _MONEY else path for name, path in yearly.items()}
        return paths | {"cumulative_cash": paths["cash_revenue"].cumsum(axis=2)}

    def worth(self, probe: Probe) -> Row:
        """For the whole herd and a year."""
        return {
            "figure": probe.figure,
            "policy": self.policy,
            **_columns("worth", np.divide(self.gain, probe.step), prefixed=False),
            "method": self._method,
            "bound_worth": (self.after.bound - self.before.bound) / probe.step,
            "unit": probe.unit,
            "step": probe.step,
            "variant": self.variant.name,
        }

    def break_even(self, interest: float, from_today: bool) -> Row:
        """For the whole herd. 1 a year for n years is worth a = (1 - exp(-r n)) / r today, at continuous interest r."""
        cost, gain = self.variant.heading, np.array(self.gain)
        annuity = -math.expm1(-interest * cost.life_years) / interest if cost.life_years else math.nan
        spread = cost.investment / annuity if cost.investment else 0.0
        left = gain - cost.yearly_cost
        # Payback is the n at which a * left = investment.
        repaid = cost.investment > 0 and left[0] > interest * cost.investment
        return self._names | {
            "investment": cost.investment,
            "life_years": cost.life_years or math.nan,
            "yearly_cost": cost.yearly_cost,
            **_columns("gain", gain),
            **_columns("gain_after_costs", left - spread),
            **_columns("break_even_yearly_cost", gain - spread),
            **_columns("break_even_investment", left * annuity),
            "payback_years": -math.log1p(-interest * cost.investment / left[0]) / interest
            if repaid
            else math.nan,
            "cash_payback_year": self._cash_payback(interest) if from_today else math.nan,
        }

    def _cash_payback(self, interest: float) -> float:
        """The year from whose end on the mean discounted cash covers the costs, within the horizon and the life."""
        cost = self.variant.heading
        cash = (self.after.yearly["cash_revenue"] - self.before.yearly["cash_revenue"]).mean(axis=(0, 1))
        cash = cash[: math.ceil(cost.life_years or len(cash))]
        discount = np.exp(-interest * (np.arange(len(cash)) + 0.5))
        short = np.flatnonzero(np.cumsum((cash - cost.yearly_cost) * discount) < cost.investment)
        year = short[-1] + 2 if short.size else 1
        return float(year) if year <= len(cash) else math.nan


def _columns(name: str, figure: Floats, prefixed: bool = True) -> Row:
    prefix = f"{name}_" * prefixed
    return dict(zip((name, f"{prefix}ci_low", f"{prefix}ci_high"), figure.tolist(), strict=True))


def _compared(before: Floats, after: Floats) -> Row:
    change = _columns("difference", np.array(paired(after - before)), prefixed=False)
    return {"before": float(before.mean()), "after": float(after.mean())} | change
