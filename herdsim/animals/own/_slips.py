"""Warnings for prices that are legal, but more often a slip."""

from collections.abc import Iterator

import numpy as np

from herdsim.animals._animal import Animal
from herdsim.animals.own._reading import in_reward


def likely_slips(animal: Animal) -> list[str]:
    return [*_on_signs(animal), *_on_hidden_purchase(animal)]


def _on_signs(animal: Animal) -> Iterator[str]:
    """A model's prices give costs a minus sign, so it is easily given here too."""
    costs = {key: getattr(animal, key) or 0 for key in ("waiting_cost", "empty_cost", "purchase_in_reward")}
    if animal.rearing is not None:
        costs["rearing.cost"] = animal.rearing.cost.min(initial=0)
    for key, cost in costs.items():
        if cost < 0:
            yield f"animal.{key} has {cost:g}, which counts as an income. If it is a cost, leave out the minus."


def _on_hidden_purchase(animal: Animal) -> Iterator[str]:
    """A single reward may hide any price. Where the money is itemised, a replacement's price should show."""
    model, purchase = animal.model, in_reward(animal)[0]
    prices = {name: price for name, price in model.prices.items() if price and name != animal.entries}
    if len(prices) < 2 or purchase <= 0:
        return
    costs = sum(np.maximum(-price * np.asarray(model.quantities[name]), 0) for name, price in prices.items())
    replacing = np.array(model.action_names, object)[np.asarray(model.action_code)] == animal.replace
    if animal.entries:
        replacing |= np.asarray(model.quantities[animal.entries]) > 0
    if np.asarray(costs)[replacing].max(initial=0) < purchase * (1 - 1e-6):
        yield (
            f"The reward is taken to charge {purchase:g} for each replacement, which is added back, but replacing "
            "shows no such cost. If the reward does not hold that price, set animal.purchase_in_reward = 0."
        )
