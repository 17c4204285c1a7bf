"""The one door into the herd: from an `Animal` to the `Species` that the rest of the package uses."""

from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np

from herdsim.animals._animal import Animal, Rearing
from herdsim.animals._species import Curve, PriceKeys, Ratio, Species, Words
from herdsim.animals.own._reading import read_as_stall
from herdsim.animals.own._rivals import rivals, sales
from herdsim.animals.own._slips import likely_slips
from herdsim.mdp import InputError, Model

_AGES = ("parity", "age", "lactation", "stage")
_MAX_GROUPS = 15
_KEYS = PriceKeys(
    {}, "animal.purchase_price", "animal.sale_price", "animal.rearing.sale_price", "animal.rearing.cost"
)


def admit(animal: Animal, quick_sale: str = Words.quick_sale, **known: Any) -> Species:
    """`known` are the rivals and tables of a species that is written as a stall. For any other they are worked out."""
    rearing = animal.rearing or Rearing([], [], [])
    last_cost = float(rearing.cost[-1]) if len(rearing.cost) else 0.0
    as_given: dict[str, Any] = {"model": animal.model, "entries": animal.entries, "births": animal.births}
    return Species(
        words=Words(animal.name, animal.replacement, animal.period, animal.currency, quick_sale),
        rearing=rearing,
        purchase_price=animal.purchase_price,
        sale_price=animal.purchase_price if animal.sale_price is None else animal.sale_price,
        waiting_cost=last_cost if animal.waiting_cost is None else animal.waiting_cost,
        **(as_given | known if known else _worked_out(animal)),
    )


def _worked_out(animal: Animal) -> dict[str, Any]:
    if not any(animal.model.prices.values()):
        raise InputError("prices: no quantity has one, so she earns nothing; give the model its prices")
    reading = read_as_stall(animal)
    model, (rule, merit) = reading.model, rivals(animal, reading)
    if animal.sale_price is None:
        reading.assumed.append(f"A spare {animal.replacement} sells for the purchase price (sale_price).")
    hers = [name for name in animal.model.quantities if name not in (reading.entries, animal.model.duration)]
    counted = {"replacement_rate": reading.entries} | {
        f"{name}_per_{animal.name}_year": name for name in hers
    }
    keys = {name: f"animal.{name.replace('empty_periods', 'empty_cost')}" for name in model.prices}
    keys |= {name: f"animal.prices.{name}" for name in animal.model.quantities}
    return {
        "model": model,
        "entries": reading.entries,
        "births": reading.births,
        "farmer_rule": rule,
        "merit": merit,
        "results": {
            name: Ratio(each, reading.present, model.stages_per_year) for name, each in counted.items()
        },
        "keys": replace(_KEYS, quantities=keys),
        "assumed": tuple(reading.assumed),
        "cautions": (*reading.cautions, *likely_slips(animal)),
        **_by_age(model, f"all {Words.plural(animal.name)}"),
    }


def _by_age(model: Model, everyone: str) -> dict[str, Any]:
    """Retention pay-off and actions are shown along a trait in whole numbers: her age, if one is named so."""
    judged = (np.diff(model.first_pair) > 1) & (np.arange(model.n_states) > 0)
    for name in sorted(model.traits, key=lambda name: name.lower() not in _AGES):
        values = set(model.traits[name][judged].tolist())
        if len(values) > 1 and all(isinstance(value, Integral) for value in values):
            groups = {f"{name} {value}": judged & (model.traits[name] == value) for value in sorted(values)}
            return {
                "curves": (Curve("Retention pay-off", everyone, sales(model) >= 0, name),),
                "groups": groups if len(groups) <= _MAX_GROUPS else {everyone: judged},
            }
    return {"curves": (), "groups": {everyone: judged}}
