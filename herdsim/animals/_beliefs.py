"""Filtered means as the levels of a life cycle (survey section 4).

The filter's variances depend on the number of records alone, so the stage fixes them, and a level
needs only two means: of the permanent effect, and of the passing effect at the next record.

Each mean lies on an even grid. A late record moves it by much less than the grid's step, so rounding would
stop the learning. Instead each move keeps the mean's expectation exactly, and its variance wherever the grid
has room.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import coo_array
from scipy.special import ndtri

from herdsim.animals._kalman import PASSING, PERMANENT, Effects, filter_records
from herdsim.animals._life_cycle import Move
from herdsim.mdp import Floats, Integers

_SURPRISES = 32  # equally likely sizes of a record's surprise
_NEGLIGIBLE = 1e-12


def equal_classes(count: int) -> Floats:
    """Means of equally likely classes of a standard normal, stretched to variance 1."""
    density = np.exp(-0.5 * ndtri(np.linspace(0, 1, count + 1)) ** 2)
    means = -np.diff(density)
    return means / means.std() if count > 1 else np.zeros(1)


def after_entry(effects: Effects, known_share: float) -> Effects:
    """What is left to learn, when this share of the permanent variance is known before the first record."""
    return replace(effects, permanent=np.multiply(effects.permanent, 1 - known_share))


def revisions(effects: Effects, elapsed: ArrayLike) -> Floats:
    """How far each record of one trait moves the two means, for a surprise of one standard deviation."""
    elapsed = np.asarray(elapsed, float)
    unit = filter_records(effects, np.zeros(len(elapsed)), elapsed=elapsed)
    after = unit.covariance[:, [PERMANENT, PASSING], 0][:, :, [PERMANENT, PASSING], 0]
    prior = np.diag(effects.prior()[1])[[PERMANENT, PASSING]]
    kept = np.ones((len(elapsed), 2))
    kept[:, PASSING] = np.where(np.isinf(elapsed), 0.0, effects.autocorrelation**elapsed)
    learnt = np.concatenate([np.zeros((1, 2, 2)), np.diag(prior) - after[:-1]])
    before = np.diag(prior) - kept[:, :, None] * kept[:, None, :] * learnt
    spread = np.sqrt(np.maximum(unit.forecast_variance, 0))
    return np.divide(before.sum(axis=2), spread, out=np.zeros(kept.shape), where=spread > _NEGLIGIBLE)


@dataclass(frozen=True, eq=False)
class Grid:
    """Rising values of the two effects. A level is a pair of them, the passing one counting fastest."""

    permanent: Floats
    passing: Floats

    @property
    def count(self) -> int:
        return len(self.permanent) * len(self.passing)

    @property
    def total(self) -> Floats:
        """For each level, the expected deviation of the next record."""
        return np.add.outer(self.permanent, self.passing).ravel()

    @property
    def classes(self) -> tuple[Integers, Integers]:
        """For each level, the class of each effect, from 1."""
        permanent, passing = np.divmod(np.arange(self.count), len(self.passing))
        return permanent + 1, passing + 1

    def nearest(self, permanent: ArrayLike, passing: ArrayLike) -> Integers:
        """The level for these means. The passing class takes up what rounding the permanent one leaves."""
        row = _nearest(self.permanent, permanent)
        rest = np.add(permanent, passing) - self.permanent[row]
        return row * len(self.passing) + _nearest(self.passing, rest)

    def start(self, spread: float) -> Move:
        """From one state to the permanent classes, which are then known with this standard deviation."""
        return Move.of(spread_over(self.permanent, np.zeros(1), spread))

    def no_passing(self) -> Move:
        """From one state to the passing classes, while nothing is known of that effect."""
        return Move.of(spread_over(self.passing, np.zeros(1), 0.0))

    def step(self, revision: Floats, kept: float) -> Move:
        """Take a record, then let the passing effect fade to the share `kept`.

        One surprise revises both means, so their moves are paired quantile by quantile.
        """
        outer = Move.of(spread_over(self.permanent, self.permanent, revision[PERMANENT]))
        inner = Move.of(spread_over(self.passing, kept * self.passing, kept * revision[PASSING]))
        if revision[PERMANENT] * revision[PASSING] < 0:
            inner = Move(inner.level[:, ::-1], inner.chance[:, ::-1])
        row, column = (classes - 1 for classes in self.classes)
        tops = np.hstack([outer.chance.cumsum(axis=1)[row], inner.chance.cumsum(axis=1)[column]])
        order = np.argsort(tops, axis=1, kind="stable")
        chance = np.diff(np.take_along_axis(tops, order, axis=1), prepend=0.0, axis=1)
        is_outer = order < outer.level.shape[1]
        outer_rank, inner_rank = (np.cumsum(own, axis=1) - own for own in (is_outer, ~is_outer))
        source, place = np.nonzero(chance > _NEGLIGIBLE)
        target = outer.level[row[source], outer_rank[source, place]] * len(self.passing)
        target += inner.level[column[source], inner_rank[source, place]]
        return Move.of(coo_array((chance[source, place], (source, target)), shape=(self.count, self.count)))


def belief_grid(classes: tuple[int, int], revised: Floats, kept: float, known_spread: float = 0.0) -> Grid:
    """An even grid over the range that the means reach during a run of records with these revisions."""
    permanent = np.sqrt(known_spread**2 + (revised[:, PERMANENT] ** 2).sum())
    variance = largest = 0.0
    for revision in revised[:, PASSING]:
        variance = kept**2 * (variance + revision**2)
        largest = max(largest, variance)
    return Grid(_points(classes[0], permanent), _points(classes[1], np.sqrt(largest)))


def _points(count: int, spread: float) -> Floats:
    """More points are both closer and further out. A mean that never moves needs one."""
    if spread < 1e-9:
        return np.zeros(1)
    return spread * np.sqrt(2 * np.log(count)) * np.linspace(-1, 1, count)


def _nearest(points: Floats, values: ArrayLike) -> Integers:
    return np.searchsorted((points[1:] + points[:-1]) / 2, np.asarray(values, float))


def spread_over(points: Floats, means: Floats, spread: float) -> Floats:
    """For each mean, chances on the points that have that mean exactly, and this spread if they can.

    Rounding to the nearest point would stop the learning once revisions are smaller than the grid's
    step. Sharing between neighbours keeps the mean but adds variance, so some chance is held back.
    """
    if len(points) == 1:
        return np.ones((len(means), 1))
    room = np.maximum(points[-1] - np.abs(means), 0)[:, None]
    wide = _shared(points, means[:, None] + np.clip(spread * equal_classes(_SURPRISES), -room, room))
    narrow = _shared(points, means[:, None])
    most, least = (chances @ points**2 - means**2 for chances in (wide, narrow))
    gap = most - least
    share = np.divide(
        spread**2 - least, gap, out=np.zeros(len(means)), where=gap > _NEGLIGIBLE * points[-1] ** 2
    )
    chances = narrow + np.clip(share, 0, 1)[:, None] * (wide - narrow)
    chances[chances < _NEGLIGIBLE] = 0
    return chances / chances.sum(axis=1, keepdims=True)


def _shared(points: Floats, values: Floats) -> Floats:
    """Share each row's equally likely values between the two points next to them."""
    place = np.interp(values, points, np.arange(len(points)))
    below = np.minimum(place.astype(int), len(points) - 2)
    chances, rows = np.zeros((len(values), len(points))), np.arange(len(values))[:, None]
    np.add.at(chances, (rows, below), 1 - (place - below))
    np.add.at(chances, (rows, below + 1), place - below)
    return chances / values.shape[1]
