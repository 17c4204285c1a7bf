"""Means over independent replications, with their 95% intervals."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import betaincinv, stdtrit

from herdsim.mdp import Floats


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


def proportion(happened: NDArray[np.bool_]) -> Estimate:
    """With Clopper and Pearson's interval, which does not shrink to nothing when no case is seen."""
    cases, others = int(happened.sum()), int((~happened).sum())
    low = betaincinv(cases, others + 1, 0.025) if cases else 0.0
    high = betaincinv(cases + 1, others, 0.975) if others else 1.0
    return Estimate(cases / len(happened), float(low), float(high))
