"""The keys that hold a fitted farm's practice. They describe its farmer, and no cow."""

from typing import Annotated

from pydantic import Field

from herdsim.animals._parameters import Amount, Amounts, Positive, Section, Share, Shares, parameter


class Practice(Section):
    """What a farm did, as `herdsim fit --events` found it. The policy as-practised does the same.

    A list by month starts with the month of calving, and its last entry stands for all later ones.
    """

    fitted: bool = parameter(False, "whether the keys below describe a farm")
    served: Shares = parameter([1.0], "open cows that are bred, by month", "share")
    sold: Annotated[list[Shares], Field(min_length=1)] = parameter(
        [[0.0]], "open cows that are sold by choice: a row for each parity, by month", "share"
    )
    sold_if_poor: Positive = parameter(1.0, "multiplies that for each 10% less milk", ge=0.1, le=10)
    heifers: Amount = parameter(0.0, "own heifers that come due", "head per cow-year", le=2)
    first_calvings: Annotated[list[Annotated[float, Field(ge=0, le=12)]], Field(max_length=12)] = parameter(
        [],
        "what a projection expects where no heifers are listed; one entry, or 12 from January",
        "head per cow-year",
    )
    cows: Amount = parameter(0.0, "the mean of its last year; a projection tends back to it", "head")
    milk: Amount = parameter(0.0, "in its last year; a projection meets it half way", "kg per cow-year")
    milk_withheld: Share = parameter(
        0.0,
        "a projection leaves it out: colostrum, and the milk of cows dried off to be sold",
        "share",
        le=0.5,
    )
    unseen_if_open: Amounts = parameter(
        [1.0],
        "the chance that a served cow is neither served again nor sold if it failed, over that if it held",
        "by half month since the service",
    )
    pregnant_after_service: Shares = parameter(
        [0.0],
        "of the cows whose last service failed, those pregnant since, as to a bull",
        "by half month since",
    )
    pregnant_unrecorded: Shares = parameter(
        [0.0],
        "of the cows that seem open, those pregnant with no service on record, as to a bull",
        "by half month since the waiting period",
    )
