"""The numbers that the strong rivals share: how many stalls to use, newborn to rear and replacements to hold."""

from dataclasses import replace

import numpy as np

from herdsim.mdp import Floats
from herdsim.policies._plan import Plan
from herdsim.policies._priced import ShadowPrices, young_values
from herdsim.policies._tuning import Knob, Setting

_NEGLIGIBLE = 5e-4  # of the margin
_TIE = 1e-6


def negligible(plan: Plan) -> float:
    """A gain that is not worth another trial, in money per stall and year."""
    return _NEGLIGIBLE * plan.margin * plan.system.periods_per_year


def herd_knobs(plan: Plan, size: float) -> dict[str, Knob]:
    """Only those that can matter in this herd. `size` is the share of the stalls to start from."""
    system, knobs = plan.system, {}
    if plan.within_reach:
        stalls = system.stalls
        knobs["stalls used"] = Knob(size * stalls, 0.2 * np.sqrt(stalls), 0, stalls, whole=True)
    if system.stall.births and selection_age(plan) < system.young.due_age:
        # In times the need. Fewer may do where some can be bought; from `most` on no newborn is ever sold.
        born = plan.flows(system.stall.births) * system.stalls
        most = (born + 1.5 * np.sqrt(born)).max() / _needed(plan) / _rearing_pattern(plan).max()
        rationed = plan.rearing_share < 1 - _TIE
        start = plan.reared * system.stalls / _needed(plan) * (1 + 3 / np.sqrt(system.stalls))
        knobs["reared"] = Knob(start if rationed else most, 0.2 if rationed else 0.25 * most, 0.0, most)
        if system.kinds > 1:
            knobs["kinds sold"] = Knob(max(_kinds_sold(plan) - 1, 0.0), 0.5, 0.0, system.kinds)
    if system.young.can_wait and not system.trades_freely:
        need = plan.flows(system.stall.entries).max() * system.stalls
        most = np.ceil((need + 2 * np.sqrt(need)) * (system.young.ages - system.young.due_age - 1))
        knobs["reserve"] = Knob(most / 2, most / 4, 0, most, whole=True)
    return knobs


def most_reared(plan: Plan, knobs: dict[str, Knob], setting: Setting) -> Floats | float:
    """Head in one period, by the phase of their birth."""
    if "reared" not in knobs or setting["reared"] >= knobs["reared"].high:
        return np.inf
    return setting["reared"] * _needed(plan) * _rearing_pattern(plan)


def _rearing_pattern(plan: Plan) -> Floats:
    """How the plan spreads its rearing over the year, with a mean of 1."""
    reared = plan.reared_by_phase
    return reared / reared.mean() if reared.any() else np.ones(len(reared))


def _kinds_sold(plan: Plan) -> float:
    """How many kinds the plan does not rear, from the poorest up."""
    assert plan.young is not None
    born = np.array([plan.flow(name) for name in plan.system.stall.kinds.births])
    unwanted = born.sum() - plan.young[:, 0].sum(axis=1).mean()
    return float(np.interp(unwanted, np.append(0, born.cumsum()), np.arange(len(born) + 1)))


def _needed(plan: Plan) -> float:
    """The newborn that would give the plan all its replacements, in the whole herd and one period."""
    system = plan.system
    return max(plan.flow(system.stall.entries) * system.stalls / max(system.young.alive[-1], _TIE), _TIE)


def selection_age(plan: Plan) -> int:
    """The age in periods at which a spare newborn is best sold. At `due_age` she pays her whole rearing."""
    system, young = plan.system, plan.system.young
    prices = ShadowPrices(system.sale_price, plan.priced.prices.restraints)
    keep = young_values(replace(system, seasons=()), prices, plan.priced.discount)[1][0, :, 0]
    return int(np.argmax(np.append(keep[: young.due_age] < young.sale_price[: young.due_age], True)))
