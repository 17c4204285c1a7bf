"""What a scenario's seasons may name, and its stall through the year as one model."""

from dataclasses import replace
from typing import Any

import numpy as np

from herdsim.animals import OwnAnimal, Seasons, Species
from herdsim.herd import Cycle, Stall
from herdsim.mdp import Model, suggestion

_LACKING = {
    "sow": {
        "breeding": "sows are served all year; use seasons.conception",
        "dry_off_month": "sows are not dried off",
    },
    "own": dict.fromkeys(
        ("conception", "breeding", "death", "forced_sale", "dry_off_month"),
        "herdsim cannot tell which of your model's chances that is; an own animal takes production and prices",
    ),
}


def check_seasons(seasons: Seasons, species: str, keys: Any) -> None:
    """Raises ValueError for a key that this species would ignore."""
    if not seasons.given:
        return
    if species == "annual-cow":
        raise ValueError(
            f"seasons.{seasons.given[0]}: the yearly cow's period is a year, so she has no seasons"
        )
    for name, reason in _LACKING.get(species, {}).items():
        if name in seasons.given:
            raise ValueError(f"seasons.{name}: {reason}")
    if isinstance(keys, OwnAnimal):
        known = [*(name for name, price in keys.prices.items() if price), "purchase_price", "sale_price"]
    else:
        known = [name for name, value in keys.prices if isinstance(value, float)]
    for name in seasons.prices:
        if name not in known:
            raise ValueError(f"seasons.prices.{name}: there is no such price; {suggestion(name, known)}")


def year_model(animal: Species, first_month: int) -> Model:
    """Each state once for each period of the year, with the trait `calendar_month`.

    A model has one price for each quantity. What the seasons' prices add to that is a quantity of its own.
    """
    level, models = animal.model, [each.model for each in animal.seasons]
    cycle = Cycle([Stall(model, animal.entries, animal.births) for model in models])
    extra = cycle.joined([model.priced(model.prices) - model.priced(level.prices) for model in models])
    months = (first_month - 1 + np.arange(len(models)) * 12 // len(models)) % 12 + 1
    traits = {name: np.repeat(values, len(models)) for name, values in level.traits.items()}
    if level.labels is not None:
        traits = {"state": np.repeat(np.array(level.labels, object), len(models)), **traits}
    return replace(
        cycle.model,
        quantities={name: cycle.quantity(name) for name in level.quantities} | {"seasonal_prices": extra},
        prices={**level.prices, "seasonal_prices": 1.0},
        traits=traits | {"calendar_month": np.tile(months, level.n_states)},
        duration=level.duration,
        output=level.output,
    )
