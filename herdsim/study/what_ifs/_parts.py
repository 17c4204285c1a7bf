"""Where a herd's money comes from, in parts that add up to its net revenue."""

from collections import defaultdict

import numpy as np

from herdsim.animals import Words
from herdsim.herd import Record
from herdsim.mdp import Floats
from herdsim.study._study import Study

OTHER, WORTH = "other costs", "change in the herd's worth"
# By the last word of the key that sets a quantity's price.
_PARTS = {
    "milk": ("milk", "milk_margin", "fat_price", "protein_price", "penalty"),
    "piglets": ("piglet",),
    "feed": ("feed",),
    "calves": ("bull_calf", "beef_calf"),
    "sales": ("cull_cow", "cull_sow", "cull_price", "forced_price", "sale_fee", "carcass_removal"),
    "breeding": ("insemination", "sexed_premium", "test_cost"),
}
_FEWEST_HERDS = 20  # for a regression on their luck


def priced_quantities(study: Study) -> dict[str, str]:
    """The part that each belongs to. Each quantity of a user's own animal is a part."""
    prices, keys = study.system.prices, study.animal.keys
    if study.scenario.species == "own":
        return {name: name for name in prices if keys.of(name).startswith("animal.prices.")}
    part_of = {key: part for part, own in _PARTS.items() for key in own}
    return {name: part for name in prices if (part := part_of.get(keys.of(name).rpartition(".")[2]))}


def money_parts(study: Study, record: Record, first_period: int) -> dict[str, Floats]:
    """For each herd, the mean of a row of the record. Under seasons a row is one period, which has its own prices."""
    phases = [study.system.at(first_period + row) for row in range(record.totals.shape[1])]
    cash: dict[str, Floats] = defaultdict(lambda: np.zeros(record.totals.shape[:2]))
    for quantity, part in priced_quantities(study).items():
        cash[part] += np.array([at.prices[quantity] for at in phases]) * record.quantity(quantity)
    cash["rearing"] -= record["young_stock_costs"]
    cash[f"trade in {Words.plural(study.animal.words.replacement)}"] -= record["replacement_trade"]
    cash["levies"] -= record["levies"]
    cash[OTHER] += record["cash"] - sum(cash.values())
    luck = record["luck"].mean(axis=1)
    parts = {name: _less_luck(money.mean(axis=1), luck) for name, money in cash.items()}
    return parts | {WORTH: record.net_revenue.mean(axis=1) - sum(parts.values())}


def _less_luck(money: Floats, luck: Floats) -> Floats:
    """Luck has a mean of 0, so money - b * luck has the mean of money. b = cov / var makes it vary least."""
    if len(luck) < _FEWEST_HERDS or not luck.std():
        return money
    return money - luck * np.mean((money - money.mean()) * luck) / luck.var()
