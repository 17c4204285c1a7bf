"""Means over independent replications, with their 95% intervals."""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from herdsim.mdp._model import Floats


class Estimate(NamedTuple):
    mean: float
    low: float
    high: float


def half_width(values: Floats) -> Floats:
    """Of Student's interval for the mean along the first axis."""
    return stdtrit(len(values) - 1, 0.975) * values.std(axis=0, ddof=1) / np.sqrt(len(values))


def estimate(values: Floats) -> Estimate:
    mean, half = float(values.mean()), float(half_width(values))
    return Estimate(mean, mean - half, mean + half)


def ratio(numerator: Floats, denominator: Floats) -> Estimate:
    """The ratio of two means, by the delta method; NaN if nothing was counted below the line."""
    if not denominator.any():
        return Estimate(np.nan, np.nan, np.nan)
    value = numerator.sum() / denominator.sum()
    return estimate(value + (numerator - value * denominator) / denominator.mean())
