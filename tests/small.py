"""Scenarios cut down so that a test takes a moment."""

import numpy as np
from scipy import stats

import herdsim

_QUICK = {
    "simulation.replications": 24,
    "simulation.years": 6,
    "simulation.warm_up_years": 1,
    "fitting.replications": 8,
    "fitting.years": 10,
    "fitting.iterations": 1,
}
_COARSE = {
    "cow.grid.genetic_classes": 3,
    "cow.grid.yield_classes": 2,
    "cow.grid.parities": 7,
    "herd.stalls": 40,
}


def quick_settings(name):
    return _QUICK | (_COARSE if herdsim.load_scenario(name).species == "cow" else {})


def quick(name, changes=None):
    return herdsim.load_scenario(name, quick_settings(name) | (changes or {}))


def as_flags(settings):
    return [part for key, value in settings.items() for part in ("--set", f"{key}={value}")]


def agrees(values, expected):
    """Whether the mean of independent values lies within its 99.9% interval of what is expected."""
    return stats.ttest_1samp(np.asarray(values), expected).pvalue > 0.001


def difference(comparison, policy, baseline):
    return comparison.differences.set_index(["policy", "baseline"]).loc[policy, baseline]
