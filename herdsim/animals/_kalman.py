"""Bayesian updating of an animal's merit from her records (survey section 4).

A record, less what is expected of an average animal in her circumstances, is

    permanent + passing - damaged * damage + noise.

This is the survey's Eq. 17 with an autoregressive *passing* effect added. All effects are normal,
and each has one entry for each trait. `damaged` is 0 until a disease switches the damage on.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.linalg import block_diag

from herdsim.mdp import Floats, InputError, compiled

PERMANENT, PASSING, DAMAGE, _NOISE = range(4)
_CERTAIN = 1e-12  # a forecast variance below this share of the prior's is rounding


@dataclass(frozen=True, kw_only=True)
class Effects:
    """The prior. Each effect is a variance for one trait, or a covariance matrix for several."""

    permanent: ArrayLike
    noise: ArrayLike
    passing: ArrayLike = 0.0
    autocorrelation: float = 0.0  # of the passing effect, over one unit of time
    damage: ArrayLike = 0.0
    mean_damage: ArrayLike = 0.0

    def prior(self) -> tuple[Floats, Floats]:
        """Mean and covariance of all effects, trait by trait within effect."""
        traits = len(np.atleast_2d(self.permanent))
        blocks = [
            _block(name, getattr(self, name), traits) for name in ("permanent", "passing", "damage", "noise")
        ]
        if not 0 <= self.autocorrelation <= 1:
            raise InputError(f"autocorrelation: must lie between 0 and 1, not {self.autocorrelation}")
        mean = np.zeros((4, traits))
        mean[DAMAGE] = self.mean_damage
        return mean.ravel(), block_diag(*blocks)


def _block(name: str, given: ArrayLike, traits: int) -> Floats:
    block = np.asarray(given, float) * np.eye(traits) if np.ndim(given) == 0 else np.asarray(given, float)
    if block.shape != (traits, traits) or not np.isfinite(block).all() or not np.allclose(block, block.T):
        raise InputError(f"{name}: must be a finite variance, or a symmetric {traits} x {traits} matrix")
    if np.linalg.eigvalsh(block)[0] < -_CERTAIN * np.abs(block).max():
        raise InputError(f"{name}: a variance cannot be negative")
    return block


class Filtered(NamedTuple):
    """What is known at each record. Index the effects with PERMANENT, PASSING and DAMAGE."""

    mean: Floats  # [record, effect, trait], after the record
    covariance: Floats  # [record, effect, trait, effect, trait], after the record
    forecast: Floats  # [record, trait], before the record
    forecast_variance: Floats  # [record, trait]
    log_likelihood: Floats  # [record], given the animal's earlier records


def filter_records(
    effects: Effects,
    records: ArrayLike,
    *,
    first: ArrayLike = False,
    elapsed: ArrayLike = 1.0,
    damaged: ArrayLike = False,
) -> Filtered:
    """Run the Kalman filter over the records of many animals, laid end to end, each in order of time.

    `records` has a row for each record and, with several traits, a column for each. NaN is a missing
    value, so a row of NaN forecasts to a later date. The other arguments have one entry for each
    record, or one for all. `first` marks an animal's first record. `elapsed` is the time since her
    previous one; infinity starts the passing effect afresh, as a calving does.
    """
    mean, covariance = effects.prior()
    traits = len(mean) // 4
    values = np.array(records, float, ndmin=1)
    if values.shape[1:] != (traits,) and (values.ndim, traits) != (1, 1):
        raise InputError(f"records: need one column for each of {traits} traits, not shape {values.shape}")
    if np.isinf(values).any():
        raise InputError("records: must be finite, or NaN where missing")
    count = len(values)
    starts, hurt = (np.broadcast_to(flags, count).astype(bool) for flags in (first, damaged))
    starts[:1] = True
    gaps = np.where(starts, 0.0, elapsed)
    if not (gaps >= 0).all():
        raise InputError(f"elapsed: entry {np.argmin(gaps >= 0)} is negative or missing; sort by time")
    kept = np.where(np.isinf(gaps), 0.0, effects.autocorrelation**gaps)
    found = Filtered(
        np.empty((count, 3, traits)),
        np.empty((count, 3, traits, 3, traits)),
        np.empty((count, traits)),
        np.empty((count, traits)),
        np.zeros(count),
    )
    flat = found.mean.reshape(count, 3 * traits), found.covariance.reshape(count, 3 * traits, 3 * traits)
    _run(mean, covariance, values.reshape(count, traits), starts, kept, hurt, *flat, *found[2:])
    return found


@compiled
def _run(
    prior_mean: Floats,
    prior: Floats,
    records: Floats,
    first: NDArray[np.bool_],
    kept: Floats,
    damaged: NDArray[np.bool_],
    means: Floats,
    covariances: Floats,
    forecasts: Floats,
    variances: Floats,
    log_likelihood: Floats,
) -> None:
    """The noise is carried as an effect too, so that traits can be absorbed one at a time."""
    size, traits = len(prior_mean), records.shape[1]
    mean, covariance, link = prior_mean.copy(), prior.copy(), np.empty(size)
    decay, sign = np.empty(size), np.ones(4)
    for n in range(len(records)):
        for i in range(size):
            effect = i // traits
            decay[i] = 0.0 if first[n] or effect == _NOISE else kept[n] if effect == PASSING else 1.0
        for i in range(size):
            mean[i] = prior_mean[i] + decay[i] * (mean[i] - prior_mean[i])
            for j in range(size):
                covariance[i, j] = prior[i, j] + decay[i] * decay[j] * (covariance[i, j] - prior[i, j])
        sign[DAMAGE] = -1.0 if damaged[n] else 0.0
        for trait in range(traits):
            forecasts[n, trait], variances[n, trait] = _forecast(mean, covariance, sign, trait, link)
        for trait in range(traits):
            if not np.isnan(records[n, trait]):
                log_likelihood[n] += _absorb(records[n, trait], mean, covariance, prior, sign, trait, link)
        for i in range(3 * traits):
            means[n, i] = mean[i]
            for j in range(3 * traits):
                covariances[n, i, j] = covariance[i, j]


@compiled
def _forecast(
    mean: Floats, covariance: Floats, sign: Floats, trait: int, link: Floats
) -> tuple[float, float]:
    """Mean and variance of one trait's record. `link` receives its covariance with each effect."""
    traits = len(mean) // 4
    expected = variance = 0.0
    for i in range(len(mean)):
        link[i] = 0.0
        for effect in range(4):
            link[i] += sign[effect] * covariance[i, effect * traits + trait]
    for effect in range(4):
        expected += sign[effect] * mean[effect * traits + trait]
        variance += sign[effect] * link[effect * traits + trait]
    return expected, variance


@compiled
def _absorb(
    record: float, mean: Floats, covariance: Floats, prior: Floats, sign: Floats, trait: int, link: Floats
) -> float:
    """Condition on one value, in place, and return its log-density."""
    expected, variance = _forecast(mean, covariance, sign, trait, link)
    scale = 0.0
    for i in range(trait, len(mean), len(mean) // 4):
        scale += prior[i, i]
    surprise = record - expected
    if variance <= _CERTAIN * scale:  # it was known already, or cannot have happened
        return 0.0 if surprise**2 <= _CERTAIN * scale else -np.inf
    for i in range(len(mean)):
        mean[i] += link[i] * surprise / variance
        for j in range(len(mean)):
            covariance[i, j] -= link[i] * link[j] / variance
    return float(-0.5 * (np.log(2 * np.pi * variance) + surprise**2 / variance))
