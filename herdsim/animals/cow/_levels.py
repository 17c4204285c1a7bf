"""A cow's level of yield: a lasting genetic class, and a passing deviation that moves every month."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import comb

from herdsim.animals._beliefs import Grid, after_entry, belief_grid, equal_classes, revisions
from herdsim.animals._kalman import Effects
from herdsim.animals._life_cycle import Move
from herdsim.animals.cow._biology import GESTATION, MONTH
from herdsim.animals.cow._parameters import Cow, Milk
from herdsim.mdp import Floats, Integers

_NEGLIGIBLE = 1e-7  # chances below this are dropped, which keeps the rows of fine grids short
RECORDS_PER_LACTATION = 11  # a state does not remember how long her earlier lactations were


def yield_effects(milk: Milk) -> Effects:
    """The filter's prior for test days: a record is yield / expected yield - 1, and time is in days."""
    return Effects(
        permanent=milk.permanent_cv**2,
        passing=milk.passing_cv**2,
        autocorrelation=milk.daily_autocorrelation,
        noise=milk.noise_cv**2,
    )


def yield_classes(cow: Cow, permanent: ArrayLike, passing: ArrayLike) -> tuple[Integers, Integers]:
    """The traits `genetic_class` and `yield_class` of cows with these filtered means, known or learnt.

    The means are shares of the expected yield; `passing` is the forecast for the coming month.
    """
    grid = yield_levels(cow).grid
    level = grid.nearest(permanent, passing)
    genetic, deviation = grid.classes
    return genetic[level], deviation[level]


def _binomial(trials: int, chance: float) -> Floats:
    hits = np.arange(trials + 1)
    return comb(trials, hits) * chance**hits * (1 - chance) ** (trials - hits)


def autoregression(count: int, correlation: float) -> tuple[Floats, Floats]:
    """Points and transitions of Rouwenhorst's chain, which has variance 1 and this autocorrelation exactly."""
    coins, stays = count - 1, (1 + correlation) / 2
    rows = np.array(
        [np.convolve(_binomial(up, stays), _binomial(coins - up, 1 - stays)) for up in range(count)]
    )
    rows[rows < _NEGLIGIBLE] = 0
    return np.linspace(-1, 1, count) * np.sqrt(coins), rows / rows.sum(axis=1, keepdims=True)


class YieldLevels(ABC):
    """The levels of a cow in milk, and the fewer that are carried through a calving: her genetic class."""

    def __init__(self, grid: Grid, entry: Move, fresh_passing: Move) -> None:
        self.grid, self.entry = grid, entry
        self.count, self.carried = grid.count, len(grid.permanent)
        self.traits = dict(zip(("genetic_class", "yield_class"), grid.classes, strict=True))
        self.carried_traits = {"genetic_class": np.arange(self.carried) + 1}
        self.relative_yield = np.maximum(1 + grid.total, 0)
        self.from_calving = Move.same(self.carried).by(fresh_passing, len(grid.passing))
        self.to_calving = Move.same(self.carried).by(Move.of(np.ones((len(grid.passing), 1))), 1)

    @abstractmethod
    def month(self, parity: int, month: int, recorded: bool) -> Move:
        """From this month's levels to the next month's."""


class KnownLevels(YieldLevels):
    """Both parts of the level are known. The passing part is drawn afresh at each calving."""

    def __init__(self, cow: Cow) -> None:
        genetic, passing = cow.grid.genetic_classes, cow.grid.yield_classes
        points, step = autoregression(passing, cow.milk.daily_autocorrelation**MONTH)
        fresh = autoregression(passing, 0.0)[1][:1]
        lasting = cow.milk.permanent_cv * np.sqrt(cow.milk.known_share) * equal_classes(genetic)
        super().__init__(
            Grid(lasting, cow.milk.passing_cv * points),
            entry=Move.of(np.full((1, genetic), 1 / genetic)),
            fresh_passing=Move.of(fresh),
        )
        self._step = Move.same(genetic).by(Move.of(step), passing)

    def month(self, parity: int, month: int, recorded: bool) -> Move:
        return self._step


class LearntLevels(YieldLevels):
    """Both parts are the filter's means. Each month in milk gives one test day."""

    def __init__(self, cow: Cow) -> None:
        milk = cow.milk
        effects = after_entry(yield_effects(milk), milk.known_share)
        known_spread = milk.permanent_cv * np.sqrt(milk.known_share)
        longest = [np.inf] + [MONTH] * (cow.grid.months + GESTATION)
        usual = longest[:RECORDS_PER_LACTATION]
        lives = [revisions(effects, usual * earlier + longest) for earlier in range(cow.grid.parities)]
        self._revisions = [life[-len(longest) :] for life in lives]
        self._kept = milk.daily_autocorrelation**MONTH
        classes = cow.grid.genetic_classes, cow.grid.yield_classes
        grid = belief_grid(classes, lives[-1], self._kept, known_spread)
        super().__init__(grid, grid.start(known_spread), grid.no_passing())
        self._steps: dict[tuple[int, int] | None, Move] = {}

    def month(self, parity: int, month: int, recorded: bool) -> Move:
        key = (parity, month) if recorded else None
        if key not in self._steps:
            revision = self._revisions[parity - 1][month] if recorded else np.zeros(2)
            self._steps[key] = self.grid.step(revision, self._kept)
        return self._steps[key]


def yield_levels(cow: Cow) -> YieldLevels:
    return LearntLevels(cow) if cow.milk.merit == "learnt" else KnownLevels(cow)
