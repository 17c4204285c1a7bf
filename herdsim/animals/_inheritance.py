"""Daughters that take after their dams, under sires that improve each year.

Merit is a share of yield, measured against the market's heifers of her own year of birth. Those lag the sires in use
by trend * market_lag. In that frame nothing drifts: an animal falls behind by trend * age, and a calf's merit is

    mean = (dam's breeding value + trend * (market_lag - dam's age)) / 2

An animal's lasting merit has two parts. Her *breeding class* is what was known of her as a calf, and is all genetic.
Of the rest, which her own records show, only a share is genetic.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from herdsim.animals._beliefs import spread_over
from herdsim.animals._life_cycle import Action, Arc, Stage
from herdsim.animals._parameters import ASSUMED, Amount, Section, Share, parameter
from herdsim.animals._species import Ratio
from herdsim.mdp import Floats, Model

_ROOM = 0.25  # standard deviations beyond the usual span, for a herd that selection has moved
_OWN_HEIFER = "own heifer"
INHERITANCE_RESULTS = {
    "genetic_lag_percent": Ratio("genetic_lag", "heifer_calves", 100),
    "entering_merit_percent": Ratio("entering_merit", "heifers_used", 100),
}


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

    @property
    def births(self) -> list[str]:
        """The quantities that count the calves of each class."""
        return [f"heifer_calves_class_{number + 1}" for number in range(self.classes)]

    @property
    def quantities(self) -> tuple[str, ...]:
        return (*self.births, "calves_tested", "genetic_lag", "entering_merit") if self.enabled else ()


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

    def counted(self, number: int) -> dict[str, float]:
        """What a calf of this class, from 1, adds to the quantities. Her lag is behind the sires in use."""
        lag = self.keys.trend * self.keys.market_lag - self.merit[number - 1]
        return {self.keys.births[number - 1]: 1.0, "calves_tested": 1.0, "genetic_lag": lag}

    def own_heifers(self, entry: Callable[[Floats], Arc]) -> Iterator[Stage]:
        """The vacant stall's own action takes a bought heifer. The herd's own enter here, by their class."""
        for number, chances in enumerate(np.eye(len(self.merit)), start=1):
            used = {"heifers_used": 1.0, "entering_merit": self.merit[number - 1]}
            traits = {"status": _OWN_HEIFER, "breeding_class": number}
            yield Stage((_OWN_HEIFER, number), 1, traits, [Action("enter", used, [entry(chances)])])

    def classes_in(self, model: Model) -> tuple[tuple[float, int, str], ...]:
        """Each class's merit, the state by which it enters, and the quantity that counts its births."""
        arrivals = np.flatnonzero(model.traits["status"] == _OWN_HEIFER).tolist()
        return tuple(zip(self.merit.tolist(), arrivals, self.keys.births, strict=True))

    def _classes(self, mean: Floats, variance: float) -> Floats:
        if not self.merit.any():
            return np.full((len(mean), len(self.merit)), 1 / len(self.merit))
        return spread_over(self.merit, mean.clip(self.merit[0], self.merit[-1]), np.sqrt(variance))
