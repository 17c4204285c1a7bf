"""A cow's level of yield: a lasting genetic class, and a passing deviation that moves every month."""

import numpy as np
from scipy import sparse
from scipy.special import comb, ndtri

from herdsim.animals._cow_biology import MONTH
from herdsim.animals._cow_parameters import Cow, Milk
from herdsim.animals._kalman import Effects
from herdsim.animals._life_cycle import Move
from herdsim.mdp._model import Floats

_NEGLIGIBLE = 1e-7  # chances below this are dropped, which keeps the rows of fine grids short


def yield_effects(milk: Milk) -> Effects:
    """The filter's prior for test days: a record is yield / expected yield - 1, and time is in days."""
    return Effects(
        permanent=milk.permanent_cv**2,
        passing=milk.passing_cv**2,
        autocorrelation=milk.daily_autocorrelation,
        noise=milk.noise_cv**2,
    )


def equal_classes(count: int) -> Floats:
    """Means of equally likely classes of a standard normal, stretched to variance 1."""
    density = np.exp(-0.5 * ndtri(np.linspace(0, 1, count + 1)) ** 2)
    means = -np.diff(density)
    return means / means.std() if count > 1 else np.zeros(1)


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


class KnownLevels:
    """Both parts of the level are known. The passing part is drawn afresh at each calving."""

    def __init__(self, cow: Cow) -> None:
        genetic, passing = cow.grid.genetic_classes, cow.grid.yield_classes
        points, step = autoregression(passing, cow.milk.daily_autocorrelation**MONTH)
        fresh = autoregression(passing, 0.0)[1][0]
        same_class = sparse.eye_array(genetic)
        lasting = cow.milk.permanent_cv * np.sqrt(cow.milk.known_share) * equal_classes(genetic)

        self.count = genetic * passing
        self.traits = {
            "genetic_class": np.repeat(np.arange(genetic) + 1, passing),
            "yield_class": np.tile(np.arange(passing) + 1, genetic),
        }
        self.relative_yield = np.maximum(1 + np.add.outer(lasting, cow.milk.passing_cv * points).ravel(), 0)
        self.month = Move.of(sparse.kron(same_class, step))

        # Only the genetic class is carried through a calving.
        self.carried = genetic
        self.carried_traits = {"genetic_class": np.arange(genetic) + 1}
        self.entry = Move.of(np.full((1, genetic), 1 / genetic))
        self.to_calving = Move.of(sparse.kron(same_class, np.ones((passing, 1))))
        self.unchanged = Move.of(same_class)
        self.from_calving = Move.of(sparse.kron(same_class, fresh[None, :]))
