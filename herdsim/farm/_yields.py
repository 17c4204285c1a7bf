"""The scenario that a farm's files are read under, and the keys that its yields set."""

from typing import Any

import numpy as np

from herdsim.animals import Cow, Milk, lactation_curve
from herdsim.farm._estimate import VARIANCES
from herdsim.mdp import InputError
from herdsim.scenario import Scenario, load_scenario, require_scenario

_FITTED = ("wood_a", "wood_b", "wood_c", "parity_factor", "herd_level", *VARIANCES)


def for_sows(scenario: Scenario | None) -> bool:
    return isinstance(scenario, Scenario) and scenario.species == "sow"


def cow_scenario(scenario: Scenario | None) -> Scenario:
    if scenario is None:
        return load_scenario()
    require_scenario(scenario)
    if scenario.species != "cow":
        kind = "sows" if scenario.species == "sow" else "the yearly cow, which has no days in milk"
        raise InputError(
            f"{scenario.name}: these files are read for dairy cows by the month, and this scenario is for {kind}"
        )
    return scenario


def yield_settings(milk: Milk) -> dict[str, Any]:
    """Rounded, so that a scenario file stays readable."""
    rounded = np.vectorize(lambda value: float(f"{value:.6g}"))
    return {f"cow.milk.{name}": rounded(getattr(milk, name)).tolist() for name in _FITTED}


def rule_settings(cow: Cow, milk: Milk) -> dict[str, Any]:
    """The yield below which `farmer-rule` sells follows the herd's level, unless the scenario sets its own."""
    limit, days = cow.farmer_rule.sell_open_below, np.linspace(60, 300, 9)
    if limit != Cow().farmer_rule.sell_open_below:
        return {}
    own, usual = (
        sum(lactation_curve(each, parity, days).sum() for parity in (1, 2, 3)) for each in (milk, Milk())
    )
    return {"cow.farmer_rule.sell_open_below": round(float(limit * own / usual), 1)}
