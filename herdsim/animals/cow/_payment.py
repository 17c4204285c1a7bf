"""What the options on solids and cells add to the model's quantities, prices and results."""

from typing import NamedTuple

from herdsim.animals._species import Ratio
from herdsim.animals.cow._biology import MONTH
from herdsim.animals.cow._health import Healthy
from herdsim.animals.cow._parameters import Cow
from herdsim.animals.cow._quality import usual_content, usual_count
from herdsim.mdp import Floats

_BILLIONS = 1e-3  # cells in a kg of milk, taken as a litre, at 1,000 a ml
QUALITY_KEYS = {
    "fat_above_standard": "cow.solids.fat_price",
    "protein_above_standard": "cow.solids.protein_price",
    "cells_above_standard": "cow.cell_count.penalty",
}


class Payment(NamedTuple):
    """Contents are paid as differences from standard milk, so `cow.prices.milk` stays the price of a kg."""

    units: dict[str, str]  # of each added quantity
    prices: dict[str, float]
    results: dict[str, Ratio]

    @classmethod
    def of(cls, cow: Cow) -> "Payment":
        added, solids = cls({}, {}, {}), cow.solids
        if solids.enabled:
            added.prices.update(
                fat_above_standard=solids.fat_price, protein_above_standard=solids.protein_price
            )
            added.units.update(dict.fromkeys(("protein", *added.prices), "kg"))
            added.results.update(
                fat_percent=Ratio("butterfat", "milk", 100), protein_percent=Ratio("protein", "milk", 100)
            )
        if cow.cell_count.enabled:
            added.prices.update(cells_above_standard=-cow.cell_count.penalty / (100 * _BILLIONS))
            added.units.update(dict.fromkeys(("cells", "cells_above_standard"), "billion"))
            added.results.update(thousand_cells_per_ml=Ratio("cells", "milk", 1 / _BILLIONS))
        return added


def in_milk(cow: Cow, levels: Healthy, parity: int, month: int) -> dict[str, float | Floats]:
    """For each level, the quantities in one kg of this month's milk."""
    solids, cells, day = cow.solids, cow.cell_count, (month + 0.5) * MONTH
    held: dict[str, float | Floats] = {"butterfat": cow.milk.fat}
    if solids.enabled:
        fat = levels.fat * usual_content(solids, "fat", day, levels.relative_yield)
        protein = levels.protein * usual_content(solids, "protein", day, levels.relative_yield)
        held |= {"butterfat": fat, "fat_above_standard": fat - solids.standard_fat}
        held |= {"protein": protein, "protein_above_standard": protein - solids.standard_protein}
    if cells.enabled:
        count = levels.cells * cells.flare_factor * usual_count(cells, parity, day)
        held |= {"cells": _BILLIONS * count, "cells_above_standard": _BILLIONS * (count - cells.standard)}
    return held
