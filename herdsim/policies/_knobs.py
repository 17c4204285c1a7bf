"""The numbers that the strong rivals share: how many stalls to use, newborn to rear and replacements to hold."""

from dataclasses import replace

import numpy as np

from herdsim.policies._plan import Plan
from herdsim.policies._priced import young_values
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
        born = plan.flow(system.stall.births) * system.stalls
        most = (born + 1.5 * np.sqrt(born)) / _needed(plan)
        rationed = plan.rearing_share < 1 - _TIE
        start = plan.reared * system.stalls / _needed(plan) * (1 + 3 / np.sqrt(system.stalls))
        knobs["reared"] = Knob(start if rationed else most, 0.2 if rationed else 0.25 * most, 0.0, most)
    if system.young.can_wait and not system.trades_freely:
        need = plan.flow(system.stall.entries) * system.stalls
        most = np.ceil((need + 2 * np.sqrt(need)) * (system.young.ages - system.young.due_age - 1))
        knobs["reserve"] = Knob(most / 2, most / 4, 0, most, whole=True)
    return knobs


def most_reared(plan: Plan, knobs: dict[str, Knob], setting: Setting) -> float:
    """Head in one period."""
    if "reared" not in knobs or setting["reared"] >= knobs["reared"].high:
        return np.inf
    return setting["reared"] * _needed(plan)


def _needed(plan: Plan) -> float:
    """The newborn that would give the plan all its replacements, in the whole herd and one period."""
    system = plan.system
    return max(plan.flow(system.stall.entries) * system.stalls / max(system.young.alive[-1], _TIE), _TIE)


def selection_age(plan: Plan) -> int:
    """The age in periods at which a spare newborn is best sold. At `due_age` she pays her whole rearing."""
    system, young = plan.system, plan.system.young
    prices = replace(plan.priced.prices, replacement=system.sale_price)
    _, keep = young_values(system, prices, plan.priced.discount)
    return int(np.argmax(np.append(keep[: young.due_age] < young.sale_price[: young.due_age], True)))
