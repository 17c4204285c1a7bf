"""What is in a cow's milk: fat, protein and cells.

    ln content  = ln(level x curve) - dilution x (relative yield - 1) + permanent + passing + noise
    log2 count  = log2(usual x curve) + passing + noise

The count has no permanent part. A share of its passing part outlasts the dry period instead, so one filtered
mean sums up all her counts, and the model needs one more trait and not two.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from herdsim.animals._beliefs import Grid, belief_grid, equal_classes, revisions
from herdsim.animals._kalman import Effects
from herdsim.animals._life_cycle import Move
from herdsim.animals.cow._biology import MONTH
from herdsim.animals.cow._quality_keys import CURVE_DAYS, CellCount, Solids
from herdsim.mdp import Floats

CONTENTS = ("fat", "protein")
FURTHEST_YIELD = 0.6  # a yield further from the curve dilutes no more
_SETTLED_AFTER = 6  # records in a lactation, after which each teaches as much as the last


def along_curve(curve: list[float], days: ArrayLike) -> Floats:
    return np.exp(np.interp(np.asarray(days, float), CURVE_DAYS, np.log(curve)))


def usual_content(solids: Solids, name: str, days: ArrayLike, relative_yield: ArrayLike) -> Floats:
    """The mean share of fat or protein in the milk of cows with this yield."""
    lead = np.clip(np.subtract(relative_yield, 1), -FURTHEST_YIELD, FURTHEST_YIELD)
    diluted = np.exp(-solids.dilution[CONTENTS.index(name)] * lead)
    return getattr(solids, name) * along_curve(getattr(solids, f"{name}_curve"), days) * diluted


def content_effects(solids: Solids, name: str) -> Effects:
    """The filter's prior for the log of a content. Time is in days."""
    at = CONTENTS.index(name)
    return Effects(
        permanent=solids.permanent_cv[at] ** 2,
        passing=solids.passing_cv[at] ** 2,
        autocorrelation=solids.daily_autocorrelation[at],
        noise=solids.noise_cv[at] ** 2,
    )


class Richness(NamedTuple):
    """Lasting fat and protein, as one number: what they add to the worth of her milk, in standard deviations."""

    weights: Floats  # richness = weights @ the lasting deviations of fat and protein
    loadings: Floats  # the deviations that go with a richness of 1, on average
    points: Floats  # of the classes

    @classmethod
    def of(cls, solids: Solids) -> "Richness":
        """With worth w and covariance C: weights = w / s and loadings = C w / s, where s^2 = w'C w."""
        contents = np.array([solids.fat, solids.protein])
        worth = contents * [solids.fat_price, solids.protein_price]
        worth = worth if worth.any() else contents
        covariance = np.outer(solids.permanent_cv, solids.permanent_cv)
        covariance *= np.where(np.eye(2), 1.0, solids.correlation)
        weights = worth / (np.sqrt(worth @ covariance @ worth) or np.inf)
        return cls(weights, covariance @ weights, np.sqrt(solids.known_share) * equal_classes(solids.classes))

    @property
    def factors(self) -> Floats:
        """(fat, protein) x classes: each content relative to the mean over the classes."""
        factors = np.exp(np.outer(self.loadings, self.points))
        return factors / factors.mean(axis=1, keepdims=True)


def usual_count(cells: CellCount, parity: ArrayLike, days: ArrayLike) -> Floats:
    """The geometric mean, in thousands a ml."""
    first, later = (along_curve(curve, days) for curve in (cells.first_curve, cells.later_curve))
    level = np.array(cells.usual)[np.minimum(parity, len(cells.usual)) - 1]
    return level * np.where(np.equal(parity, 1), first, later)


def cell_effects(cells: CellCount) -> Effects:
    """The filter's prior for the log of a count, in doublings. Time is in days."""
    return Effects(
        permanent=0.0,
        passing=cells.spread**2,
        autocorrelation=cells.daily_autocorrelation,
        noise=cells.noise**2,
    )


def calving_gap(cells: CellCount) -> float:
    """The days in milk that would fade her level as much as a dry period does."""
    return (
        float(np.log(cells.carry_over) / np.log(cells.daily_autocorrelation)) if cells.carry_over else np.inf
    )


class CellBeliefs:
    """The filter's forecast of her next count, in doublings above the usual one, as classes."""

    def __init__(self, cells: CellCount) -> None:
        self.cells, self._kept = cells, cells.daily_autocorrelation**MONTH
        monthly = [MONTH] * _SETTLED_AFTER
        life = revisions(cell_effects(cells), [np.inf, *monthly, calving_gap(cells), *monthly])
        self._revisions = life.reshape(2, _SETTLED_AFTER + 1, 2)  # parity 1 and later, month, effect
        lactation = np.vstack([self._revisions[0], *[self._revisions[0, -1]] * _SETTLED_AFTER])
        self.grid: Grid = belief_grid((1, cells.classes), lactation, self._kept)
        self.points = self.grid.passing
        self.entry = self.grid.no_passing()
        # Her last month in milk has faded it already.
        self.calving = self.grid.step(np.zeros(2), min(cells.carry_over / self._kept, 1.0))
        self._steps: dict[tuple[int, int], Move] = {}
        # Over a lactation, v' = kept^2 (v + revision^2) is the variance of the forecasts in a herd.
        variances = [0.0]
        for revision in lactation[:-1, 1]:
            variances.append(self._kept**2 * (variances[-1] + revision**2))
        self._variance = float(np.mean(variances))

    def month(self, parity: int, month: int, recorded: bool) -> Move:
        if not recorded:
            return Move.same(self.grid.count)
        key = min(parity, 2) - 1, min(month, _SETTLED_AFTER)
        if key not in self._steps:
            self._steps[key] = self.grid.step(self._revisions[key], self._kept)
        return self._steps[key]

    def risk(self, ratio: float) -> Floats:
        """ratio^m for each class, over its mean exp(v ln^2 ratio / 2), so that the herd's risk stays as it was."""
        return ratio**self.points / np.exp(self._variance * np.log(ratio) ** 2 / 2)


def yield_kept(cells: CellCount, doublings: ArrayLike) -> Floats:
    """The factor on her yield."""
    return np.maximum(1 - cells.yield_loss * np.asarray(doublings, float), 0.05)


def milk_premium(solids: Solids, fat: ArrayLike, protein: ArrayLike) -> Floats:
    """What a kg with these contents fetches beyond standard milk."""
    return solids.fat_price * np.subtract(fat, solids.standard_fat) + solids.protein_price * np.subtract(
        protein, solids.standard_protein
    )
