"""Lactation curves, herd levels and the filter's variances, from test days.

    yield = herd level * curve(parity, day) * pregnancy factor * (1 + permanent + passing + noise)

The filter turns a cow's records into independent surprises. That gives the likelihood of the variances,
and generalised least squares for the curves; the two take turns. A weak normal prior around the
scenario's own values leaves there whatever the records cannot determine.
"""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.linalg import block_diag
from scipy.special import expit, logit

from herdsim.animals import Cow, Filtered, Milk, by_parity, filter_records, yield_effects
from herdsim.farm._expected import open_yield, recorded_pregnancy_factor
from herdsim.mdp import ConvergenceError, Floats, Integers
from herdsim.records import LAST_DAY, MAX_PARITY

GROUPS = 3  # curves: for parity 1, 2, and the rest
LATER = (4, 5, 6)  # parities with a factor of their own on the last curve; the last stands for all beyond
PIVOT = 100.0  # the day on which a curve's level is measured
VARIANCES = ("permanent_cv", "passing_cv", "daily_autocorrelation", "noise_cv")
VARIANCE_PRIOR = 1.0  # standard deviation of a log spread, or of the autocorrelation's logit
_SHARED_PRIOR, OWN_PRIOR = np.array([3.0, 0.15, 0.002]), np.array([0.1, 0.05, 0.001])  # log level, b, c
LATER_PRIOR, _HERD_PRIOR = 0.03, 0.3
_LIMITS = np.log([1e-3, 1e-3, 1e-2, 1e-3]), np.log([0.4, 0.4, 1e4, 0.4])  # a scenario allows no more
_SETTLED = 1e-3  # a gain in twice the log-likelihood that no longer matters
_MAX_STEPS = 100


@dataclass(frozen=True, eq=False)
class Yields:
    """Records, cow by cow in order of time."""

    kg: Floats
    parity: Integers
    day: Floats
    pregnancy: Floats  # the factor on her yield
    herd: Integers  # numbered from 0
    cow: Integers
    lactation: Integers

    @classmethod
    def of(cls, records: pd.DataFrame, cow: Cow) -> "Yields":
        """From `read_test_days`. A record without a parity is taken for a second lactation."""
        parity, day = records["parity"].replace(0, 2).to_numpy(), records["days_in_milk"].to_numpy()
        numbers = (records[name].to_numpy() for name in ("cow", "lactation"))
        herd = pd.factorize(records["herd"], sort=True)[0]
        factor = recorded_pregnancy_factor(cow, parity, day, records["days_pregnant"].to_numpy())
        return cls(records["milk"].to_numpy(), parity, day, factor, herd, *numbers)

    @classmethod
    def of_list(cls, records: pd.DataFrame) -> "Yields":
        """Of one herd's listed cows. `kg` and `pregnancy` may be absent, where only the times matter."""
        kg, day, factor = records.reindex(columns=["kg", "day", "pregnancy"]).to_numpy(float).T
        cow, parity = (records[name].to_numpy(int) for name in ("cow", "parity"))
        return cls(kg, parity, day, factor, np.zeros(len(kg), int), cow, cow * (MAX_PARITY + 1) + parity)

    def only(self, rows: NDArray[np.bool_]) -> "Yields":
        return Yields(*(getattr(self, each.name)[rows] for each in fields(self)))

    @cached_property
    def first(self) -> NDArray[np.bool_]:
        return np.diff(self.cow, prepend=-1) != 0

    @cached_property
    def elapsed(self) -> Floats:
        return np.where(np.diff(self.lactation, prepend=-1) != 0, np.inf, np.diff(self.day, prepend=0))

    def by_herd(self, values: Floats) -> Floats:
        return np.asarray(np.bincount(self.herd, values), float)

    def expected(self, milk: Milk) -> Floats:
        return np.maximum(
            open_yield(milk, self.parity, np.minimum(self.day, LAST_DAY)) * self.pregnancy, 1e-3
        )

    def filtered(self, milk: Milk, deviations: Floats) -> Filtered:
        return filter_records(yield_effects(milk), deviations, first=self.first, elapsed=self.elapsed)

    def forecasts(self, milk: Milk, deviations: Floats) -> tuple[Floats, Floats]:
        """Mean and variance of each deviation, given the cow's earlier ones."""
        found = self.filtered(milk, deviations)
        return found.forecast[:, 0], np.maximum(found.forecast_variance[:, 0], 1e-8)

    def whitened(self, milk: Milk, values: Floats) -> Floats:
        mean, variance = self.forecasts(milk, values)
        return (values - mean) / np.sqrt(variance)


@dataclass(frozen=True, eq=False)
class Curves:
    milk: Milk
    herd_levels: Floats  # each herd's factor on the curves
    change: Floats  # from the prior: log level, b and c of each group, then the log of each later factor
    covariance: Floats

    def expected(self, yields: Yields) -> Floats:
        return yields.expected(self.milk) * self.herd_levels[yields.herd]


@dataclass(frozen=True, eq=False)
class Estimate:
    curves: Curves  # its `milk` holds the variances too
    variance_errors: Floats  # on the scale of `unbounded`
    log_likelihood: float  # of the yields in kg
    iterations: int


def _curve_prior() -> Floats:
    shapes = np.kron(np.ones((GROUPS, GROUPS)), np.diag(_SHARED_PRIOR**2)) + np.diag(
        np.tile(OWN_PRIOR**2, GROUPS)
    )
    return block_diag(shapes, LATER_PRIOR**2 * np.eye(len(LATER)))


def estimate(yields: Yields, prior: Milk) -> Estimate:
    """Curves and variances together."""
    milk = prior
    for iteration in range(1, _MAX_STEPS + 1):
        curves = fit_curves(yields, milk)
        expected = curves.expected(yields)
        point, errors, deviance, steps = fit_variances(
            lambda point, deviations: yields.forecasts(with_variances(prior, point), deviations),
            yields.kg / expected - 1,
            unbounded(milk),
            unbounded(prior),
            _LIMITS,
        )
        milk = with_variances(prior, point)
        if steps == 0:
            constant = 2 * np.log(expected).sum() + len(expected) * np.log(2 * np.pi)
            fitted = replace(curves, milk=with_variances(curves.milk, point))
            return Estimate(fitted, errors, -(deviance + constant) / 2, iteration)
    raise ConvergenceError(f"the curves and variances did not settle in {_MAX_STEPS} rounds")


def fit_curves(yields: Yields, prior: Milk) -> Curves:
    """With the variances of `prior`. The log of the curve is linear in the parameters, so Gauss-Newton is quick."""
    design, base, herds = _design(yields), yields.expected(prior), int(yields.herd.max()) + 1
    white = np.column_stack([yields.whitened(prior, column) for column in design.T])
    ones = yields.whitened(prior, np.ones(len(base)))  # each herd's column, as a cow is in one herd
    own = yields.by_herd(ones**2) + (1 / _HERD_PRIOR**2 if herds > 1 else 1e30)
    cross = np.column_stack([yields.by_herd(ones * column) for column in white.T])
    precision = np.linalg.inv(_curve_prior())
    information = white.T @ white + precision - cross.T @ (cross / own[:, None])
    change, levels, lowest = np.zeros(design.shape[1]), np.zeros(herds), _lowest(prior)
    change[: 3 * GROUPS : 3] = np.log(np.median(yields.kg / base))
    for _ in range(_MAX_STEPS):
        residual = yields.whitened(
            prior, yields.kg / base / np.exp(design @ change + levels[yields.herd]) - 1
        )
        by_herd = yields.by_herd(ones * residual) - levels / _HERD_PRIOR**2
        score = white.T @ residual - precision @ change - cross.T @ (by_herd / own)
        step = _bounded_step(information, score, lowest - change, np.full(len(change), np.inf))
        herd_step = (by_herd - cross @ step) / own
        damping = max(1.0, 2 * np.abs(design @ step + herd_step[yields.herd]).max())
        change, levels = change + step / damping, levels + herd_step / damping
        if step @ information @ step + own @ herd_step**2 < _SETTLED**2:
            break
    else:
        raise ConvergenceError(f"the lactation curves did not settle in {_MAX_STEPS} steps")
    share = np.bincount(yields.herd) / len(base)
    return _of_average_herd(prior, change, levels, share, _Information(information, cross, own))


class _Information(NamedTuple):
    curves: Floats  # with the herds' levels absorbed
    cross: Floats  # herds x parameters of the curves
    herds: Floats


def _of_average_herd(
    prior: Milk, change: Floats, levels: Floats, share: Floats, known: _Information
) -> Curves:
    """Move the herds' mean level into the curves, with its uncertainty."""
    is_level = np.isin(np.arange(len(change)), range(0, 3 * GROUPS, 3))
    mean = np.log(share @ np.exp(levels))
    moved = np.eye(len(change)) - np.outer(is_level, (share / known.herds) @ known.cross)
    covariance = moved @ np.linalg.inv(known.curves) @ moved.T
    covariance += np.outer(is_level, is_level) * (share**2 / known.herds).sum()
    change = change + mean * is_level
    return Curves(with_curves(prior, change), np.exp(levels - mean), change, covariance)


def _design(yields: Yields) -> Floats:
    design = np.zeros((len(yields.day), 3 * GROUPS + len(LATER)), order="F")
    rows, start = np.arange(len(design)), 3 * (np.minimum(yields.parity, GROUPS) - 1)
    for offset, values in enumerate(
        np.array([np.ones(len(rows)), np.log(yields.day / PIVOT), PIVOT - yields.day])
    ):
        design[rows, start + offset] = values
    design[:, 3 * GROUPS :] = np.minimum(yields.parity, LATER[-1])[:, None] == LATER
    return design


def _lowest(prior: Milk) -> Floats:
    """Neither b nor c may fall below 0."""
    lowest = np.full(3 * GROUPS + len(LATER), -np.inf)
    for offset, values in ((1, prior.wood_b), (2, prior.wood_c)):
        lowest[offset : 3 * GROUPS : 3] = [-by_parity(values, group) for group in range(1, GROUPS + 1)]
    return lowest


def _bounded_step(information: Floats, score: Floats, lowest: Floats, highest: Floats) -> Floats:
    """Newton's step, with each part that would cross a limit held at it."""
    step, free = np.zeros(len(score)), np.ones(len(score), bool)
    while free.any():
        rest = score[free] - information[np.ix_(free, ~free)] @ step[~free]
        step[free] = np.linalg.solve(information[np.ix_(free, free)], rest)
        if not (crossing := (step < lowest) | (step > highest)).any():
            break
        step, free = step.clip(lowest, highest), free & ~crossing
    return step


def with_curves(prior: Milk, change: Floats) -> Milk:
    count = max(GROUPS, len(prior.wood_a), len(prior.wood_b), len(prior.wood_c))
    level, rise, decline = change[: 3 * GROUPS].reshape(GROUPS, 3)[np.minimum(np.arange(count), GROUPS - 1)].T
    a, b, c = (_padded(values, count) for values in (prior.wood_a, prior.wood_b, prior.wood_c))
    factors = _padded(prior.parity_factor, max(LATER[-1], len(prior.parity_factor)))
    factors[GROUPS:] *= np.exp(_padded(list(change[3 * GROUPS :]), len(factors) - GROUPS))
    keys = {
        "wood_a": a * prior.herd_level * np.exp(level + decline * PIVOT) / PIVOT**rise,
        "wood_b": (b + rise).clip(0, 1),
        "wood_c": (c + decline).clip(0, 1),
        "parity_factor": factors,
    }
    return prior.model_copy(
        update={name: values.tolist() for name, values in keys.items()} | {"herd_level": 1.0}
    )


def _padded(values: list[float], count: int) -> Floats:
    return np.array([by_parity(values, parity) for parity in range(1, count + 1)], float)


def unbounded(milk: Milk) -> Floats:
    """The logs of the three spreads, and the logit of the autocorrelation."""
    values = np.array([getattr(milk, name) for name in VARIANCES]).clip(1e-9, 1 - 1e-9)
    return np.where(np.arange(4) == 2, logit(values), np.log(values)).clip(*_LIMITS)


def with_variances(milk: Milk, point: Floats) -> Milk:
    values = np.where(np.arange(4) == 2, expit(point), np.minimum(np.exp(point), 0.4))
    return milk.model_copy(update=dict(zip(VARIANCES, values.tolist(), strict=True)))


def fit_variances(
    forecasts: Callable[[Floats, Floats], tuple[Floats, Floats]],
    deviations: Floats,
    point: Floats,
    centre: Floats,
    limits: tuple[Floats, Floats],
) -> tuple[Floats, Floats, float, int]:
    """Fisher's scoring, from `point`. Returns the estimate, its standard errors, its deviance and the steps taken.

    `forecasts(point, deviations)` gives the mean and variance of each, given the cow's earlier ones.
    """

    def evaluate(point: Floats) -> tuple[float, Floats, Floats]:
        mean, variance = forecasts(point, deviations)
        deviance = np.sum(np.log(variance) + (deviations - mean) ** 2 / variance)
        return float(deviance + np.sum((point - centre) ** 2) / VARIANCE_PRIOR**2), mean, variance

    nudge = -1e-6
    cost, mean, variance = evaluate(point)
    for steps in range(_MAX_STEPS):
        nudged = [evaluate(point + nudge * unit) for unit in np.eye(4)]
        of_mean = np.array([(each[1] - mean) / nudge for each in nudged]) / np.sqrt(variance)
        of_variance = np.array([(each[2] - variance) / nudge for each in nudged]) / variance
        surprise = (deviations - mean) / np.sqrt(variance)
        score = (
            of_mean @ surprise + of_variance @ (surprise**2 - 1) / 2 - (point - centre) / VARIANCE_PRIOR**2
        )
        information = of_mean @ of_mean.T + of_variance @ of_variance.T / 2 + np.eye(4) / VARIANCE_PRIOR**2
        step = _bounded_step(information, score, limits[0] - point, limits[1] - point)
        step /= max(1.0, np.abs(step).max())
        while step @ score > _SETTLED and (tried := evaluate(point + step))[0] > cost - 0.1 * step @ score:
            step /= 2
        if step @ score <= _SETTLED:
            deviance = cost - np.sum((point - centre) ** 2) / VARIANCE_PRIOR**2
            return point, np.sqrt(np.diag(np.linalg.inv(information))), float(deviance), steps
        point, (cost, mean, variance) = point + step, tried
    raise ConvergenceError(f"the variances did not settle in {_MAX_STEPS} steps")
