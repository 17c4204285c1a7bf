"""The one door into the herd: from an `Animal` to the `Species` that the rest of the package uses."""

from typing import Any

from herdsim.animals._animal import Animal, Rearing
from herdsim.animals._species import Species, Words


def admit(animal: Animal, quick_sale: str = Words.quick_sale, **known: Any) -> Species:
    """`known` are fields of `Species` that a built-in species sets itself."""
    return Species(
        model=animal.model,
        words=Words(animal.name, animal.replacement, animal.period, animal.currency, quick_sale),
        entries=animal.entries or "",
        births=animal.births,
        rearing=animal.rearing or Rearing([], [], []),
        purchase_price=animal.purchase_price,
        sale_price=animal.sale_price or 0.0,
        waiting_cost=animal.waiting_cost or 0.0,
        **known,
    )
