"""What one animal earns and costs over her life, by the scenario key that sets each price."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from herdsim.animals import Species, newborn_value
from herdsim.herd import Stall
from herdsim.mdp import Floats, Integers, solve, visits


def figure(amount: float) -> str:
    """Whole numbers from 100 up, and three digits below."""
    return f"{amount:,.0f}" if abs(amount) >= 99.95 else f"{amount + 0.0:.3g}"


def by_key(animal: Species, prices: Mapping[str, float], frequency: Floats) -> dict[str, float]:
    """The money from each key, when pairs are taken this often. Costs are negative."""
    money: dict[str, float] = defaultdict(float)
    for quantity, price in prices.items():
        money[animal.keys.of(quantity)] += price * float(frequency @ animal.model.quantities[quantity])
    return money


def largest(money: Mapping[str, float], count: int = 3) -> str:
    """The items that weigh most, with their signs."""
    keys = sorted(money, key=lambda key: -abs(money[key]))[:count]
    return ", ".join(
        f"{key} {'+' if money[key] > 0 else ''}{figure(money[key])}" for key in keys if money[key]
    )


@dataclass(frozen=True, eq=False)
class Life:
    """A replacement's life under one policy, where any number can be had at one price."""

    animal: Species
    stall: Stall
    price: float
    frequency: Floats  # of each pair, for one replacement

    @cached_property
    def money(self) -> dict[str, float]:
        """By key, without her own price. Daughters count at the margin on rearing them, if that is more."""
        animal, prices = self.animal, _prices(self.animal, self.price)
        del prices[animal.entries]
        daughters = prices.pop(animal.births, 0.0) if animal.births else 0.0
        money = by_key(animal, prices, self.frequency)
        if animal.births:
            key = animal.keys.sale if daughters > animal.rearing.sale_price[0] else animal.keys.newborn
            money[key] += daughters * self.count(animal.births)
        return money

    @property
    def returns(self) -> float:
        return sum(self.money.values())

    @property
    def periods(self) -> float:
        return float(self.frequency @ self.stall.timed)

    @property
    def worth(self) -> float:
        """The price at which she earns as much as an empty stall."""
        model = self.animal.model
        return self.returns - self.periods * float(model.priced(model.prices)[self.stall.empty])

    def count(self, quantity: str) -> float:
        return float(self.frequency @ self.animal.model.quantities[quantity])


class Market:
    """An animal and her successors in one stall, with no restraint. `discount` is for one period."""

    def __init__(self, animal: Species, discount: float = 1.0) -> None:
        self.animal, self.discount = animal, discount
        self.stall = Stall(animal.model, animal.entries, animal.births)

    def life(self, pair: Integers, price: float) -> Life:
        pair = np.append(self.stall.enter, pair[1:])
        frequency = np.zeros(self.animal.model.n_pairs)
        frequency[pair] = visits(self.animal.model, pair)
        return Life(self.animal, self.stall, price, frequency / frequency[self.stall.enter])

    def best(self, price: float, others: Mapping[str, float] | None = None) -> tuple[Life, bool]:
        """The optimum at this price of a replacement, and whether it takes her in at all. `others` are by quantity."""
        model = self.animal.model
        reward = model.priced({**_prices(self.animal, price), **(others or {})})
        if self.discount < 1:
            pair = solve(model, criterion="discounted", reward=reward, discount_factor=self.discount).pair
        else:
            pair = solve(model, criterion="per-time", reward=reward).pair
        return self.life(pair, price), bool(pair[0] == self.stall.enter)

    @cached_property
    def shortest(self) -> Life:
        """She is sold at the first chance."""
        leave = self.stall.leave
        pair = np.where(leave >= 0, leave, self.animal.model.first_pair[:-1])
        return self.life(pair, self.animal.purchase_price)

    @cached_property
    def first_sales(self) -> Integers:
        """The pairs that sell her then."""
        leave = self.stall.leave[1:]
        return leave[(leave >= 0) & (self.shortest.frequency[leave] > 0)]

    def sold_at_once(self, frequency: Floats) -> float:
        """The share that goes at the first chance, when pairs are taken this often.

        In a model without ages she may meet those states again, and a sale then does not count.
        """
        model, sales = self.animal.model, self.first_sales
        met = np.add.reduceat(frequency, model.first_pair[:-1])[model.pair_state[sales]]
        first = np.minimum(self.shortest.frequency[sales] * frequency[self.stall.enter], met)
        return float(first @ (frequency[sales] / np.maximum(met, 1e-300)) / frequency[self.stall.enter])

    def most_daughters(self) -> float:
        """The most replacements that one animal can leave, if every daughter is reared."""
        animal, model = self.animal, self.animal.model
        if not animal.births:
            return 0.0
        due = float(np.prod(animal.rearing.survival))
        reward = due * model.quantities[animal.births] - model.quantities[animal.entries]
        pair = solve(model, criterion="per-time", reward=reward).pair
        return due * self.life(pair, 0.0).count(animal.births)


def _prices(animal: Species, replacement: float) -> dict[str, float]:
    prices = {**animal.model.prices, animal.entries: -replacement}
    return prices | ({animal.births: newborn_value(animal.rearing, replacement)} if animal.births else {})
