"""A cow reviewed once a lactation, with so few states that a small herd of her can be solved exactly."""

from collections.abc import Iterator
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from herdsim.animals._admit import admit
from herdsim.animals._animal import Animal, Rearing
from herdsim.animals._life_cycle import VACANT, Action, Arc, Move, Stage, assemble, pairs_named, vacant_stage
from herdsim.animals._parameters import ASSUMED, WIDE_SPREAD, Amount, Section, Share, by_parity, parameter
from herdsim.animals._species import Curve, PriceKeys, Ratio, Species, newborn_value
from herdsim.animals.cow._levels import autoregression

ANNUAL_QUANTITIES = (
    "years",
    "cow_years",
    "empty_years",
    "milk",
    "heifers_used",
    "heifer_calves",
    "planned_sales",
    "forced_sales",
)
_ROUNDED = "rounded from the monthly cow"
_KEYS = PriceKeys(
    {
        "milk": "annual_cow.milk_margin",
        "cow_years": "annual_cow.upkeep",
        "planned_sales": "annual_cow.cull_price",
        "forced_sales": "annual_cow.forced_price",
    },
    purchase="annual_cow.heifer_bought",
    sale="annual_cow.heifer_sold",
    newborn="annual_cow.calf_price",
    rearing="annual_cow.rearing_cost",
    fertility="annual_cow.heifer_calf, rearing_survival, forced_sale and parities",
)


class AnnualCow(Section):
    """A period is a year, which is one lactation. She is judged on last year's class of yield."""

    parities: int = parameter(4, "she is sold after this many", ge=2, le=15)
    yield_classes: int = parameter(3, "classes of yield", ge=1, le=25)
    milk: Annotated[list[Amount], Field(min_length=1)] = parameter(
        [10500.0, 11900.0, 12700.0], "by parity", "kg", "305-day yields of the monthly cow"
    )
    yield_cv: Share = parameter(
        0.12, "spread between classes", "share of yield", "Cowplan", WIDE_SPREAD, le=0.2
    )
    repeatability: Share = parameter(0.6, "of yield from one lactation to the next", "", "Cowplan")
    forced_sale: Annotated[list[Share], Field(min_length=1)] = parameter(
        [0.15, 0.2, 0.25], "by parity", "share a year", ASSUMED
    )
    heifer_calf: Share = parameter(0.35, "chance that her next calf is a live heifer", "", ASSUMED)
    rearing_years: int = parameter(2, "from birth until due", "years", ge=1, le=3)
    rearing_survival: Share = parameter(0.9, "of young stock", "share a year", _ROUNDED)
    rearing_cost: Amount = parameter(960.0, "of young stock", "money a year", _ROUNDED)
    milk_margin: Amount = parameter(0.32, "milk price less the feed for it", "money/kg", _ROUNDED)
    upkeep: Amount = parameter(
        600.0, "feed for maintenance and other costs, less other calves", "money a year", ASSUMED
    )
    calf_price: Amount = parameter(500.0, "a heifer calf, sold", "money", ASSUMED)
    cull_price: Amount = parameter(2100.0, "a planned sale", "money", _ROUNDED)
    forced_price: Amount = parameter(1000.0, "a forced sale or death, on average", "money", _ROUNDED)
    heifer_bought: Amount = parameter(4500.0, "due to calve", "money", ASSUMED)
    heifer_sold: Amount = parameter(2000.0, "due to calve; at most heifer_bought", "money", ASSUMED)

    @model_validator(mode="after")
    def _no_free_profit(self) -> Self:
        if self.heifer_sold > self.heifer_bought:
            raise ValueError("heifer_sold is above heifer_bought; set both")
        return self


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
    }
    model = assemble(list(_stages(cow)), ANNUAL_QUANTITIES, duration="years", output="milk", prices=prices)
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
        },
        curves=tuple(
            Curve("Cows", f"yield class {number}", (level == number) & (replace >= 0), "parity")
            for number in range(1, cow.yield_classes + 1)
        ),
        units={"milk": "kg"},
        keys=_KEYS,
    )


def _stages(cow: AnnualCow) -> Iterator[Stage]:
    classes, gone = cow.yield_classes, [Arc(VACANT, 1.0)]
    points, step = autoregression(classes, cow.repeatability)
    traits = {"yield_class": np.arange(classes) + 1}
    yield vacant_stage([Arc(("cow", 1), 1.0)], "heifers_used", "years")
    for parity in range(1, cow.parities + 1):
        move = step if parity > 1 else autoregression(classes, 0.0)[1][:1]
        milk = by_parity(cow.milk, parity) * np.maximum(1 + cow.yield_cv * move @ points, 0)
        lost, last = by_parity(cow.forced_sale, parity), parity == cow.parities
        onward = [("calving", cow.heifer_calf), ("cow", 1 - cow.heifer_calf)]
        arcs = [Arc((stage, parity + 1), (1 - lost) * chance, Move.of(move)) for stage, chance in onward]
        arcs = [Arc("forced", lost), *([Arc("old", 1 - lost)] if last else arcs)]
        keep = Action("keep", {"years": 1.0, "cow_years": 1.0, "milk": milk}, arcs)
        if parity == 1:
            yield Stage(("cow", 1), 1, {"status": "heifer", "parity": 1}, [keep])
            continue
        calve = Action("calve", {"heifer_calves": 1.0}, [Arc(("cow", parity), 1.0, Move.same(classes))])
        yield Stage(
            ("calving", parity), classes, {"status": "heifer calf born", "parity": parity, **traits}, [calve]
        )
        replace = Action("replace", {"planned_sales": 1.0}, gone)
        yield Stage(("cow", parity), classes, {"status": "cow", "parity": parity, **traits}, [keep, replace])
    yield Stage("forced", 1, {"status": "forced sale"}, [Action("forced sale", {"forced_sales": 1.0}, gone)])
    yield Stage("old", 1, {"status": "too old"}, [Action("retire", {"planned_sales": 1.0}, gone)])
