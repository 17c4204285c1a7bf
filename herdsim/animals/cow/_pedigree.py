"""The cow's breeding class, as the outermost part of her level."""

from typing import Any

import numpy as np

from herdsim.animals._inheritance import Heredity
from herdsim.animals._life_cycle import Move
from herdsim.animals.cow._health import WithClasses, cow_levels
from herdsim.animals.cow._parameters import Cow
from herdsim.mdp import Floats

_CALVING_INTERVAL = 13  # months: a state does not remember how long her earlier lactations were
_LEARNT = 0.6  # of the lasting variance, by the records of a usual dam


def cow_heredity(cow: Cow) -> Heredity:
    milk = cow.milk
    recorded = milk.known_share + (milk.merit == "learnt") * _LEARNT * (1 - milk.known_share)
    return Heredity(cow.inheritance, milk.permanent_cv**2, recorded)


def beside_her_class(cow: Cow) -> Cow:
    """The cow whose lasting merit is only the rest: what her `genetic_class` holds."""
    if not cow.inheritance.enabled:
        return cow
    known, milk = cow_heredity(cow).known, cow.milk
    rest = {
        "permanent_cv": milk.permanent_cv * float(np.sqrt(1 - known)),
        "known_share": max(milk.known_share - known, 0.0) / max(1 - known, 1e-12),
    }
    return cow.model_copy(update={"milk": milk.model_copy(update=rest)})


def age_in_years(cow: Cow, parity: Any, month: Any = 0.0) -> Any:
    return (cow.heifers.months + 1 + _CALVING_INTERVAL * (parity - 1) + month) / 12


class WithPedigree(WithClasses):
    """Her breeding class stays for life."""

    def __init__(self, cow: Cow) -> None:
        self.cow, self.heredity, inner = cow, cow_heredity(cow), cow_levels(beside_her_class(cow))
        super().__init__(
            inner, "breeding_class", cow.inheritance.classes, Move.of(self.heredity.market[None])
        )
        sick = self.traits["mastitis"] == "clinical" if cow.mastitis.enabled else False
        gain = np.repeat(self.heredity.merit, inner.count) * np.where(sick, cow.mastitis.milk_factor, 1.0)
        self.relative_yield = np.maximum(self.relative_yield + gain, 0)
        self._months: dict[tuple[int, int, bool], Move] = {}

    def entry_of(self, chances: Floats) -> Move:
        """For a heifer with these chances of each class."""
        return Move.of(chances[None]).by(self._inner.entry, self._inner.carried)

    def month(self, parity: int, month: int, in_milk: bool) -> Move:
        if (key := (parity, month, in_milk)) not in self._months:  # every season asks again
            self._months[key] = super().month(*key)
        return self._months[key]

    def calves(self, parity: int) -> Floats:
        """Carried levels x classes: the chances for the heifer calf with which this parity starts."""
        breeding = self.heredity.merit[self.carried_traits["breeding_class"] - 1]
        rest = self.yields.grid.permanent[self.carried_traits["genetic_class"] - 1]
        return self.heredity.calves(breeding, rest, age_in_years(self.cow, parity))
