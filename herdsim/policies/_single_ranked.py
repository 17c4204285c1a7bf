"""`single-ranked`: the single-animal model as farms use it, at prices that are tuned and then fixed."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from herdsim.policies._knobs import herd_knobs, most_reared, negligible, selection_age
from herdsim.policies._plan import Plan
from herdsim.policies._priced import Priced, ShadowPrices, Values, price
from herdsim.policies._ranking import EVERY, Order, RankingPolicy, Supply
from herdsim.policies._trials import Proving
from herdsim.policies._tuning import Knob, Setting, Tuning

_STEERED = 0.2  # births are a choice if a newborn's price moves them by more than this share
_HALVINGS = 5
_REMEMBERED = 3_000_000  # pairs, in all the solutions that are kept
_TIE = 1e-6  # money


def price_knob(plan: Plan) -> dict[str, Knob]:
    """The replacement's price, if it is open: p = shadow price + unit * sinh(knob), so steps grow with it."""
    system, base = plan.system, plan.priced.prices.replacement
    if system.trades_freely:
        return {}
    ceiling = system.purchase_price if np.isinf(system.offers) else base + 300 * _unit(plan)
    low, high = np.arcsinh((np.array([system.sale_price, ceiling]) - base) / _unit(plan))
    return {"price": Knob(min(2.2, (max(low, 0) + high) / 2), min(0.7, (high - low) / 4), low, high)}


def replacement_price(plan: Plan, setting: Setting) -> float:
    return plan.priced.prices.replacement + _unit(plan) * float(np.sinh(setting.get("price", 0.0)))


def _unit(plan: Plan) -> float:
    """A month's margin in a herd of 100. Bad luck, which the premium pays for, goes with the root of the size."""
    return plan.margin * plan.system.periods_per_year / 12 * np.sqrt(100 / max(plan.system.stalls, 25))


class SingleRanked:
    """Solve one stall with a replacement at the price p, which gives each animal her retention pay-off, RPO.

    A replacement whose other use is worth c takes a vacant stall, or displaces the lowest animal if RPO < p - c.
    For a spare one c is the sale price, for a bought one the purchase price, and for one that could wait it is tuned.
    """

    def __init__(self, plan: Plan, proving: Proving) -> None:
        self.plan, self.system, self.proving = plan, plan.system, proving
        self._solved: dict[tuple[ShadowPrices, float | None], Priced] = {}

    @cached_property
    def knobs(self) -> dict[str, Knob]:
        plan = self.plan
        knobs = {"births": Knob(1.1, 0.08, 0.5, 2.0)} if self.steered else {}
        knobs |= price_knob(plan) | herd_knobs(plan, plan.stalls_used)
        for index in plan.within_reach:
            restraint, unit_price = self.system.restraints[index], plan.priced.prices.restraints[index]
            step = 0.1 * (unit_price or min(restraint.levy, plan.margin / restraint.allowance))
            knobs[f"restraint {index}"] = Knob(unit_price, step, 0.0, restraint.levy)
        if "reserve" in knobs:  # the worth of one that waits: 0 is her sale price, 1 is p
            knobs["waiting"] = Knob(0.8, 0.25, 0.0, 2.0)
        return knobs

    def untuned(self) -> RankingPolicy:
        """At the bound's own prices and proportions."""
        usual = {"stalls used": round(self.plan.stalls_used * self.system.stalls), "reserve": EVERY}
        usual |= {"waiting": 1, "births": 1, "reared": EVERY}
        setting = {name: value for name, value in usual.items() if name in self.knobs}
        return replace(self.at(setting), rearing_share=self.plan.rearing_shares)

    def tuned(self) -> RankingPolicy:
        policy = self.at(self.tuning.best)
        self._solved.clear()  # with seasons and classes they take hundreds of MB
        return policy

    @cached_property
    def tuning(self) -> Tuning:
        return Tuning(self.knobs, lambda each: self.proving.earnings(self.at(each)), negligible(self.plan))

    def at(self, setting: Setting) -> RankingPolicy:
        base = self.plan.priced.prices
        restraints = (setting.get(f"restraint {at}", own) for at, own in enumerate(base.restraints))
        prices = replace(
            base, replacement=replacement_price(self.plan, setting), restraints=tuple(restraints)
        )
        priced, other, chance = self._mixed(prices, setting.get("births"))
        phases = list(zip(priced.phases, other.phases, self.plan.filled, strict=True))
        supply = [_supply(each, setting) for each in priced.phases]
        return RankingPolicy(
            name="single-ranked",
            ranking=[_order(*phase, own, chance) for phase, own in zip(phases, supply, strict=True)],
            supply=supply,
            stalls_used=int(setting.get("stalls used", self.system.stalls)),
            most_reared=most_reared(self.plan, self.knobs, setting),
            kinds_sold=setting.get("kinds sold", 0.0),
            selection_age=selection_age(self.plan) if "reared" in self.knobs else 0,
        )

    @cached_property
    def steered(self) -> bool:
        """Whether the policy can choose how many replacements are born, as by the kind of semen."""
        if not self.system.stall.births or not self.system.young.due_age or self.system.trades_freely:
            return False
        prices, newborn = self.plan.priced.prices, self.plan.priced.newborn
        few, many = (self._births(self._priced(prices, newborn + sign * self._stride)) for sign in (-1, 1))
        return many - few > _STEERED * many

    @property
    def _stride(self) -> float:
        return self.plan.margin * self.system.periods_per_year / 12

    def _mixed(self, prices: ShadowPrices, births: float | None) -> tuple[Priced, Priced, float]:
        """Two solutions, and the second's share in a mix with `births` times the plan's births.

        Births rise with the price of a newborn, but by leaps. So bisect that price, and mix the two ends.
        """
        if births is None:
            return (priced := self._priced(prices, None)), priced, 0.0
        wanted = births * self.plan.flow(self.system.stall.births) / self.plan.stalls_used
        low, high = self.plan.priced.newborn + np.array([-4, 4]) * self._stride
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            low, high = (
                (middle, high) if self._births(self._priced(prices, middle)) < wanted else (low, middle)
            )
        fewer, more = self._priced(prices, low), self._priced(prices, high)
        few, many = self._births(fewer), self._births(more)
        return fewer, more, float(np.clip((wanted - few) / max(many - few, 1e-12), 0, 1))

    def _births(self, priced: Priced) -> float:
        return replace(self.plan, frequencies=priced.frequencies()).flow(self.system.stall.births)

    def _priced(self, prices: ShadowPrices, newborn: float | None) -> Priced:
        if (prices, newborn) not in self._solved:
            if len(self._solved) > min(2 * _HALVINGS, _REMEMBERED // self.system.cycle.model.n_pairs):
                del self._solved[next(iter(self._solved))]
            base = self.plan.priced
            self._solved[prices, newborn] = price(
                self.system,
                prices,
                base.discount,
                base.solution.pair,
                newborn=newborn,
                filled=self.plan.filled,
            )
        return self._solved[prices, newborn]


def _supply(priced: Values, setting: Setting) -> Supply:
    system, p = priced.system, priced.prices.replacement
    worth = system.sale_price + setting.get("waiting", 0.0) * (p - system.sale_price)
    if priced.keep_value[system.young.due_age] > p:  # she is worth more in a later season
        worth += min(setting.get("waiting", 0.0), 1.0) * (priced.keep_value[system.young.due_age] - p)
    return Supply(
        spare=system.sale_price - p - _TIE,
        waiting=worth - p + _TIE,
        bought=system.purchase_price - p - _TIE,
        sells_down=True,
        reserve=int(setting.get("reserve", 0)),
        buys_ahead=bool("reserve" in setting and worth > system.purchase_price),
        premium=priced.fill_premium,
    )


def _order(priced: Values, other: Values, filled: bool, supply: Supply, chance: float) -> Order:
    p, leave = priced.prices.replacement, priced.system.stall.leave
    gain = priced.leaving_gain + priced.fill_value - p  # -RPO
    gain[0] = (
        max(gain[0], 0.0) if filled else gain[0]
    ) + 2 * _TIE  # a stall that is to be used is filled first
    # She is worse than an empty stall and, where that is to be filled, than a newcomer.
    goes = priced.leaving_gain > max(_TIE, filled * (p - priced.fill_value))
    willing = goes | (gain >= min(supply.spare - priced.fill_premium.max(), supply.bought))
    stay, other_stay = (np.where(goes, leave, each.stay) for each in (priced, other))
    return Order.making_room(willing, leave, stay, other_stay, chance, gain)
