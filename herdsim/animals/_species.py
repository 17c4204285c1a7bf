"""What a species hands to the rest of the package."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from herdsim.animals._animal import Rearing
from herdsim.mdp import Floats, Integers, Model

_PLURALS = {"(sheep|deer|fish)": r"\1", "calf": "calves", "(s|x|ch|sh)": r"\1es", "([^aeou])y": r"\1ies"}


@dataclass(frozen=True)
class Words:
    """The nouns that tables and reports use."""

    animal: str
    replacement: str
    period: str
    currency: str
    quick_sale: str = "and sells her at the first chance"  # ends "the optimum buys a replacement, ..."

    @property
    def money(self) -> str:
        """The unit of money, for a heading."""
        return self.currency or "money"

    @staticmethod
    def plural(noun: str) -> str:
        for ending, plural in _PLURALS.items():
            if re.search(f"{ending}$", noun):
                return re.sub(f"{ending}$", plural, noun)
        return f"{noun}s"

    @staticmethod
    def one(noun: str, article: str = "a") -> str:
        """With its article: a ewe, an animal."""
        return f"{article}{'n' if re.match('(?!ew|eu)[aeio]', noun.lower()) else ''} {noun}"


@dataclass(frozen=True)
class PriceKeys:
    """Where a user sets each price, so that a warning can name it."""

    quantities: Mapping[str, str] = field(default_factory=dict)  # quantity -> the key of its price
    purchase: str = "purchase_price"
    sale: str = "sale_price"
    newborn: str = "rearing.sale_price"
    rearing: str = "rearing.cost"
    fertility: str = ""  # the keys that set the number of daughters
    young_sold: tuple[str, ...] = ()  # quantities that count young which are sold by the head

    def of(self, quantity: str) -> str:
        return self.quantities.get(quantity, f"the price of {quantity}")


@dataclass(frozen=True)
class Ratio:
    """A technical result: one quantity over another (survey 2.4)."""

    numerator: str
    denominator: str
    scale: float = 1.0


@dataclass(frozen=True)
class Curve:
    """One line of the plot of retention pay-off: the states behind each point, averaged by frequency."""

    panel: str
    label: str
    states: NDArray[np.bool_]
    along: str  # the trait on the horizontal axis


@dataclass(frozen=True, eq=False, kw_only=True)
class Species:
    """An `Animal` made ready for the herd: one stall and the succession of animals in it.

    State 0 is the vacant stall, with the actions `enter` and `leave empty`. Every action lasts one
    period or no time. `model.prices` values replacements and newborn females at market prices.
    """

    model: Model
    words: Words
    entries: str  # the quantity that counts replacements used
    births: str | None  # the quantity that counts newborn females that could be reared
    rearing: Rearing
    purchase_price: float  # money for a replacement that is due
    sale_price: float
    waiting_cost: float  # money for each period that a due replacement is held back
    farmer_rule: Integers  # the pair that the rule of thumb picks in each state
    merit: Floats  # by state, as a farmer judges it: the lowest makes room first, and NaN is never displaced
    classes: tuple[tuple[float, int, str], ...] = ()  # of the newborn, as `Stall` takes them
    idle: Integers | None = None  # pairs that only repeat another action in this season
    seasons: tuple["Species", ...] = ()  # as she is in each period of the books' year; she herself knows none
    terminal_action: str | None = None  # breeds her so that no replacement is born
    results: Mapping[str, Ratio]
    monthly: tuple[str, ...] = ()  # the quantities that are shown month by month
    curves: tuple[Curve, ...]
    groups: Mapping[str, NDArray[np.bool_]] = field(default_factory=dict)  # their actions are tabulated
    units: Mapping[str, str] = field(default_factory=dict)  # quantity -> unit, for those that have one
    keys: PriceKeys = PriceKeys()
    assumed: tuple[str, ...] = ()  # in reading a user's model as a stall
    cautions: tuple[str, ...] = ()  # where the stall is not quite her model

    @property
    def phases(self) -> tuple["Species", ...]:
        return self.seasons or (self,)


def newborn_value(rearing: Rearing, replacement_price: float) -> float:
    """What a newborn female is worth if she is sold, or enters, at the best age.

    Backward from when she is due: value[a] = max(sale price[a], survival[a] * value[a+1] - cost[a]).
    """
    value = replacement_price
    for age in reversed(range(len(rearing.survival))):
        value = max(rearing.sale_price[age], rearing.survival[age] * value - rearing.cost[age])
    return float(value)
