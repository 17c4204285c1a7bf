"""A cow reviewed once a lactation, with so few states that a small herd of her can be solved exactly."""

import numpy as np

from herdsim.animals._admit import admit
from herdsim.animals._animal import Animal, Rearing
from herdsim.animals._inheritance import INHERITANCE_RESULTS
from herdsim.animals._life_cycle import assemble, pairs_named
from herdsim.animals._species import Curve, PriceKeys, Ratio, Species, newborn_value
from herdsim.animals.annual_cow._parameters import AnnualCow
from herdsim.animals.annual_cow._stages import AnnualStages, annual_quantities

_KEYS = PriceKeys(
    {
        "milk": "annual_cow.milk_margin",
        "cow_years": "annual_cow.upkeep",
        "planned_sales": "annual_cow.cull_price",
        "forced_sales": "annual_cow.forced_price",
        "calves_tested": "annual_cow.inheritance.test_cost",
    },
    purchase="annual_cow.heifer_bought",
    sale="annual_cow.heifer_sold",
    newborn="annual_cow.calf_price",
    rearing="annual_cow.rearing_cost",
    fertility="annual_cow.heifer_calf, rearing_survival, forced_sale and parities",
)


def yearly_cow(cow: AnnualCow) -> Species:
    years = np.ones(cow.rearing_years)
    rearing = Rearing(cow.rearing_survival * years, cow.rearing_cost * years, cow.calf_price * years)
    prices = {
        "milk": cow.milk_margin,
        "cow_years": -cow.upkeep,
        "planned_sales": cow.cull_price,
        "forced_sales": cow.forced_price,
        "heifers_used": -cow.heifer_bought,
        "heifer_calves": newborn_value(rearing, cow.heifer_bought),
    } | ({"calves_tested": -cow.inheritance.test_cost} if cow.inheritance.enabled else {})
    stages = AnnualStages(cow)
    model = assemble(list(stages), annual_quantities(cow), duration="years", output="milk", prices=prices)
    level, replace = model.traits["yield_class"], pairs_named(model, "replace")
    worst = (level == 1) & (cow.yield_classes > 1) & (replace >= 0)
    animal = Animal(
        model=model,
        entries="heifers_used",
        births="heifer_calves",
        rearing=rearing,
        purchase_price=cow.heifer_bought,
        sale_price=cow.heifer_sold,
        waiting_cost=cow.rearing_cost,
        name="cow",
        replacement="heifer",
        period="year",
        currency="$",
    )
    return admit(
        animal,
        quick_sale="milks her for one lactation and sells her",
        farmer_rule=np.where(worst, replace, model.first_pair[:-1]),
        # By class of yield and, within a class, the oldest first.
        merit=np.where(replace >= 0, level - model.traits["parity"] / (cow.parities + 1), np.nan),
        results={
            "replacement_rate": Ratio("heifers_used", "cow_years"),
            "milk_kg_per_cow_year": Ratio("milk", "cow_years"),
        }
        | (INHERITANCE_RESULTS if stages.heredity else {}),
        classes=stages.heredity.classes_in(model) if stages.heredity else (),
        curves=tuple(
            Curve("Cows", f"yield class {number}", (level == number) & (replace >= 0), "parity")
            for number in range(1, cow.yield_classes + 1)
        ),
        units={"milk": "kg"},
        keys=_KEYS,
    )
