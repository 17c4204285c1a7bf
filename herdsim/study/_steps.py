"""Where the gain of `multi` comes from, as steps from the best rule of thumb up to the bound."""

from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd

from herdsim.herd import estimate
from herdsim.mdp import Floats
from herdsim.scenario import RULES_OF_THUMB

UNTUNED = "single-ranked, untuned"
_COLUMNS = ["step", "policy", "net_revenue", "gain", "ci_low", "ci_high"]


def has_steps(compared: Collection[str]) -> bool:
    return (
        "single-ranked" in compared
        and "multi" in compared
        and any(name in compared for name in RULES_OF_THUMB)
    )


def steps(revenue: Mapping[str, Floats], bound: float | None) -> pd.DataFrame:
    """`revenue` has each built-in policy's in each herd. Gains are paired, and add up to the last row's revenue."""
    if not has_steps(revenue):
        return pd.DataFrame(columns=_COLUMNS)
    rule = max((name for name in RULES_OF_THUMB if name in revenue), key=lambda name: revenue[name].mean())
    policies = {
        "rule": rule,
        "ranking": UNTUNED,
        "tuned prices": "single-ranked",
        "fitted correction": "multi",
    }
    levels = [(step, policy, revenue[policy]) for step, policy in policies.items()]
    if bound is not None:
        levels.append(("left to the bound", "upper bound", np.full(len(revenue[rule]), bound)))
    gains = np.diff([earned for _, _, earned in levels], axis=0, prepend=0.0)
    rows = [
        (step, policy, earned.mean(), *estimate(gain))
        for (step, policy, earned), gain in zip(levels, gains, strict=True)
    ]
    return pd.DataFrame(rows, columns=_COLUMNS)
