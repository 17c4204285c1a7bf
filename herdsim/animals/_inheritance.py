"""Daughters that take after their dams, under sires that improve each year.

Merit is a share of yield, measured against the market's heifers of her own year of birth. Those lag the sires in use
by trend * market_lag. In that frame nothing drifts: an animal falls behind by trend * age, and a calf's merit is

    mean = (dam's breeding value + trend * (market_lag - dam's age)) / 2

An animal's lasting merit has two parts. Her *breeding class* is what was known of her as a calf, and is all genetic.
Of the rest, which her own records show, only a share is genetic.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from herdsim.animals._beliefs import spread_over
from herdsim.animals._parameters import ASSUMED, Amount, Section, Share, parameter
from herdsim.mdp import Floats

_ROOM = 0.25  # standard deviations beyond the usual span, for a herd that selection has moved


class Inheritance(Section):
    """A calf's merit depends on her dam's. It multiplies the number of states by `classes`."""

    enabled: bool = parameter(False, "whether it does")
    classes: int = parameter(5, "of what is known of a calf", ge=2, le=15)
    genetic_share: Share = parameter(
        0.4, "of the variance of lasting merit", "share", "heritability over repeatability, 0.3 to 0.5"
    )
    trend: Share = parameter(
        0.012, "the sires' gain", "share of yield a year", "derived from CDCB's base change of 2025", le=0.05
    )
    market_lag: Amount = parameter(
        3.5, "of the market's heifers behind the sires in use: their dams' mean age", "years", ASSUMED, le=10
    )
    reliability: Share = parameter(
        0.35,
        "of what is known of a calf: 0.35 from her parents, 0.6 to 0.75 with a genomic test",
        "",
        ASSUMED,
    )
    test_cost: Amount = parameter(0.0, "of knowing that much, for each live female calf", "money")


@dataclass(frozen=True)
class Heredity:
    """`variance` is that of lasting merit. `recorded` is the share of it that is known of a dam."""

    keys: Inheritance
    variance: float
    recorded: float

    @cached_property
    def known(self) -> float:
        """The breeding class's share of the variance. It holds at least what the dams' records tell."""
        genetic = self.keys.genetic_share
        return max(self.keys.reliability * genetic, genetic**2 * self.recorded / 3)

    @property
    def rest_genetic(self) -> float:
        """The genetic share of the rest: (s - known) / (1 - known)."""
        return (self.keys.genetic_share - self.known) / max(1 - self.known, 1e-12)

    @cached_property
    def merit(self) -> Floats:
        """Of each breeding class. The dams' ages add a spread of about a year's trend."""
        count, spread = self.keys.classes, np.sqrt(self.known * self.variance + self.keys.trend**2)
        return np.asarray(spread * (np.sqrt(2 * np.log(count)) + _ROOM) * np.linspace(-1, 1, count))

    @property
    def market(self) -> Floats:
        """The chance of each class, for a heifer that is bought."""
        return self._classes(np.zeros(1), self.known * self.variance)[0]

    def calves(self, breeding: Floats, rest: Floats, age: float) -> Floats:
        """Dams x classes: the chances for the calf of a dam with these parts of merit, at this age in years.

        What the dam does not explain of the class's variance comes from the sire's proof and from any test.
        """
        keys, share = self.keys, self.rest_genetic
        mean = (breeding + share * rest + keys.trend * (keys.market_lag - age)) / 2
        from_dam = (self.known + share**2 * max(self.recorded - self.known, 0.0)) / 4
        return self._classes(mean, max(self.known - from_dam, 0.0) * self.variance)

    def behind(self, age: Floats | float) -> Floats | float:
        """The yield that she lacks at this age, against the market's average animal in production."""
        return self.keys.trend * (age - self.keys.market_lag - 0.5)

    def _classes(self, mean: Floats, variance: float) -> Floats:
        if not self.merit.any():
            return np.full((len(mean), len(self.merit)), 1 / len(self.merit))
        return spread_over(self.merit, mean.clip(self.merit[0], self.merit[-1]), np.sqrt(variance))
