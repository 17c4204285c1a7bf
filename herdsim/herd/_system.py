"""What is fixed about a herd: its stalls, its young stock, its market and its restraints."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from herdsim.herd._cycle import Cycle
from herdsim.herd._stall import Stall
from herdsim.mdp import Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class Restraint:
    """A limit on one quantity, kept as an account that is settled at regular times."""

    name: str
    quantity: str
    allowance: float  # for each stall and period
    levy: float  # money for each unit of excess
    settled_every: int  # periods
    carry_unused: float = 0.0  # at most, in periods of allowance
    carry_excess: float = 0.0
    young_use: Floats  # for each age of young stock, per period


@dataclass(frozen=True, eq=False, kw_only=True)
class YoungStock:
    """Replacements by age in periods. From `due_age` on they may enter; at the last age they cannot stay."""

    due_age: int
    survival: Floats  # chance of reaching the next age
    cost: Floats  # money for keeping one until the next age
    sale_price: Floats

    @property
    def ages(self) -> int:
        return len(self.survival)

    @property
    def can_wait(self) -> bool:
        return self.ages > self.due_age + 1

    @cached_property
    def alive(self) -> Floats:
        """The share of newborns that reaches each age up to `due_age`."""
        return np.cumprod(np.append(1.0, self.survival[: self.due_age]))


@dataclass(frozen=True, eq=False, kw_only=True)
class Season:
    """What one phase of the year has of its own. Its stall has the same states and pairs as every other's."""

    stall: Stall
    prices: Mapping[str, float]
    young: YoungStock  # only its money differs
    purchase_price: float


@dataclass(frozen=True, eq=False, kw_only=True)
class HerdSystem:
    """A number of like stalls that share replacements and restraints.

    With seasons, its own stall and prices are those of a year without any. What happens is in `phases`.
    """

    stall: Stall
    stalls: int
    periods_per_year: int  # a year in the books, which is a whole number of periods
    year_length: float | None = None  # periods in a true year, if that is another number
    prices: Mapping[str, float]  # of the model's quantities; replacements and newborns are traded apart
    young: YoungStock
    purchase_price: float
    offers: float  # replacements for sale, for each stall and period: 0, a limit, or infinity
    restraints: tuple[Restraint, ...] = ()
    seasons: tuple[Season, ...] = ()  # none, or one for each period of the year in the books
    first_month: int = 1  # of that year

    @cached_property
    def phases(self) -> tuple["HerdSystem", ...]:
        return tuple(replace(self, seasons=(), **vars(season)) for season in self.seasons) or (self,)

    def at(self, period: int) -> "HerdSystem":
        return self.phases[period % len(self.phases)]

    def month(self, period: int) -> int:
        return (self.first_month - 1 + period * 12 // self.periods_per_year) % 12 + 1

    @property
    def kinds(self) -> int:
        """How many kinds of replacement there are."""
        return len(self.stall.kinds.enter)

    @property
    def cycle(self) -> Cycle:
        stalls = tuple(phase.stall for phase in self.phases)
        if not self.seasons and self.kinds == 1:
            return Cycle(stalls)
        if stalls not in self.stall.cycles:  # variants of a system share it
            self.stall.cycles[stalls] = Cycle(stalls)
        cycle: Cycle = self.stall.cycles[stalls]
        return cycle

    @property
    def year(self) -> float:
        """The periods in a true year. Figures per period are multiplied by it."""
        return self.year_length or self.periods_per_year

    @property
    def to_yearly(self) -> float:
        """From the total of a year in the books to that of a true year."""
        return self.year / self.periods_per_year

    @property
    def sale_price(self) -> float:
        """What a due replacement fetches."""
        return float(self.young.sale_price[self.young.due_age])

    @property
    def trades_freely(self) -> bool:
        """Any number of replacements can be bought and sold at one price, so their supply ties no stalls together."""
        return bool(np.isinf(self.offers)) and all(
            phase.purchase_price == phase.sale_price for phase in self.phases
        )

    @cached_property
    def money(self) -> Floats:
        """The cash that each pair brings in."""
        return self.stall.model.priced(self.prices)

    def offered(self, period: int) -> int:
        """Replacements on offer in this period. A limit is spread evenly, and unused offers lapse."""
        if math.isinf(self.offers):
            return 2 * self.stalls
        rate = self.offers * self.stalls
        return math.floor(rate * (period + 1) + 1e-9) - math.floor(rate * period + 1e-9)


@dataclass(frozen=True, eq=False, kw_only=True)
class Valuation:
    """What animals and unused allowance are worth in one phase, so that a change in the herd can be booked as money."""

    state_value: Floats
    young_value: Floats  # ages x kinds
    restraint_price: Floats  # money for a unit of each restraint
    discount: float = 1.0  # for one period
