"""The table `[annual_cow]` of a scenario."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from herdsim.animals._inheritance import Inheritance
from herdsim.animals._parameters import ASSUMED, WIDE_SPREAD, Amount, Section, Share, parameter

_ROUNDED = "rounded from the monthly cow"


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
    inheritance: Inheritance = Inheritance()

    @model_validator(mode="after")
    def _no_free_profit(self) -> Self:
        if self.heifer_sold > self.heifer_bought:
            raise ValueError("heifer_sold is above heifer_bought; set both")
        return self
