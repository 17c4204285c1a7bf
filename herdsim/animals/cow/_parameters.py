"""The dairy cow's parameters. The defaults are a United States Holstein herd; docs/cow.md lists the sources."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from herdsim.animals._inheritance import Inheritance
from herdsim.animals._parameters import (
    ASSUMED,
    WIDE_SPREAD,
    Amount,
    Amounts,
    Beyond,
    Positive,
    Section,
    Share,
    Shares,
    parameter,
)
from herdsim.animals.cow._practice_keys import Practice
from herdsim.animals.cow._quality_keys import CellCount, Solids

_GONG = "Gong, da Silva & Cabrera 2026"
_LI = f"Li et al. 2022, as given by {_GONG}"
_PINEDO = "Pinedo, De Vries & Webb 2010, as given by CowMRP"
_NORMAN = "Norman 2010, as given by CowMRP"
_FODOR = "Fodor 2020, as given by CowMRP"
_BESTPRED = "derived from USDA's BESTPRED"

Risks = Annotated[list[list[Annotated[float, Field(ge=0, le=45)]]], Field(min_length=1)]


class Grid(Section):
    """The size of the model. States are about 87 x parities x genetic classes x yield classes."""

    genetic_classes: int = parameter(5, "classes of lasting merit", ge=1, le=1001)
    yield_classes: int = parameter(7, "classes of the passing deviation in yield", ge=1, le=101)
    parities: int = parameter(10, "the last lactation; nobody is bred in it", ge=1, le=20)
    months: int = parameter(21, "the longest lactation; an open cow is sold after it", "months", ge=12, le=36)


class Milk(Section):
    """Daily yield is Wood's curve a * t^b * exp(-c * t), times the cow's level."""

    wood_a: Amounts = parameter([15.72, 22.06, 21.92], "scale, by parity", "kg/day", _LI)
    wood_b: Shares = parameter([0.2433, 0.2350, 0.2627], "rise, by parity", "", _LI)
    wood_c: Shares = parameter([0.002445, 0.003642, 0.004041], "decline, by parity", "1/day", _LI)
    parity_factor: Amounts = parameter(
        [1.0, 1.0, 1.0, 1.035, 1.049, 1.046, 1.036, 1.018, 0.995, 0.957, 0.918, 0.88],
        "multiplies the curve, by parity",
        "",
        _GONG,
    )
    herd_level: Positive = parameter(
        1.0,
        "multiplies every cow's yield",
        le=5,
        beyond=Beyond("it is a factor on the curves, not a yield", (5, 10)),
    )
    merit: Literal["known", "learnt"] = parameter(
        "known", "known: her classes can be seen; learnt: they are estimated from a test day each month"
    )
    permanent_cv: Share = parameter(
        0.11, "spread of lasting merit", "share of yield", _LI, WIDE_SPREAD, le=0.4
    )
    known_share: Share = parameter(
        0.5, "of that variance, the part known at entry; the rest must be learnt", "share", ASSUMED
    )
    passing_cv: Share = parameter(
        0.087, "spread of the passing deviation", "share of yield", _BESTPRED, WIDE_SPREAD, le=0.4
    )
    daily_autocorrelation: Share = parameter(0.987, "of the passing deviation", "", _BESTPRED)
    noise_cv: Share = parameter(
        0.046, "noise in one test day's record", "share of yield", _BESTPRED, WIDE_SPREAD, le=0.4
    )
    pregnancy_drop: Share = parameter(0.01, "yield lost for each week of pregnancy", "share", "Cowplan")
    pregnancy_drop_from_week: Amount = parameter(16.0, "when that loss starts", "weeks", "Cowplan")
    fat: Share = parameter(
        0.04, "butterfat", "share of milk", "RuFaS", Beyond("a share: 4% is 0.04", (0.1, 0.15)), le=0.1
    )


class Body(Section):
    """Live weight, which sets the carcass value and the feed for maintenance."""

    mature_weight: Positive = parameter(
        740.1, "grown cow", "kg", "RuFaS", Beyond("it is in kg, not pounds"), ge=200, le=1500
    )
    share_at_calving: Shares = parameter([0.82, 0.92, 1.0], "of mature weight, by parity", "", _GONG)
    loss_after_calving: Amounts = parameter([80.0, 70.0, 60.0], "at its most, by parity", "kg", "DigitalCow")
    lightest_day: Positive = parameter(
        50.0, "when the loss is largest", "days in milk", "DigitalCow", ge=1e-12
    )

    @model_validator(mode="after")
    def _keeps_weight(self) -> Self:
        if max(self.loss_after_calving) >= self.mature_weight * min(self.share_at_calving):
            raise ValueError("loss_after_calving is more than the cow weighs")
        return self


class Feed(Section):
    """Dry-matter intake (NRC 2001), and the quantities that a restraint may cap."""

    per_milk: Amount = parameter(
        0.372, "for 4% fat-corrected milk", "kg/kg", f"NRC 2001, as given by {_GONG}"
    )
    per_metabolic_weight: Amount = parameter(0.0968, "for weight^0.75", "kg/day", "the same")
    appetite_rate: Positive = parameter(0.192, "recovery of appetite after calving", "1/week", "the same")
    appetite_lead: Amount = parameter(3.67, "its head start", "weeks", "the same")
    dry_cow: Amount = parameter(11.3, "intake when dry", "kg/day", "Cowplan")
    springer: Amount = parameter(9.0, "intake in a heifer's last month before calving", "kg/day", _GONG)
    roughage_in_milk: Share = parameter(0.55, "roughage in a milking cow's ration", "share", ASSUMED)
    roughage_when_dry: Share = parameter(0.85, "roughage in a dry cow's ration", "share", ASSUMED)
    phosphate_base: Amount = parameter(
        17.4, "excreted by a cow without milk", "kg P2O5/year", "line through the Dutch norms, RVO 2024"
    )
    phosphate_per_milk: Amount = parameter(0.0029, "added by milk", "kg P2O5/kg", "the same")


class Breeding(Section):
    """Getting and staying pregnant. Gestation lasts nine months."""

    first_day: Amount = parameter(50.0, "end of the waiting period", "days in milk", "RuFaS")
    last_day: Amount = parameter(300.0, "last insemination", "days in milk", "RuFaS")
    cycle: Positive = parameter(
        21.0,
        "from heat to heat",
        "days",
        "RuFaS",
        Beyond("it runs from heat to heat, not from calving to calving", (30, 60)),
        ge=1,
        le=30,
    )
    heat_detection: Share = parameter(0.6, "heats that are served", "share", "RuFaS; DigitalCow")
    conception: Shares = parameter(
        [0.45, 0.35], "with conventional semen, before losses, by parity", "per service", "DigitalCow"
    )
    conception_decline: Share = parameter(
        0.0, "of that chance, for each month after the third", "share", le=0.5
    )
    loss_days: Amounts = parameter([30.0, 45.0, 180.0, 274.0], "bounds of the spans below", "days pregnant")
    loss: Shares = parameter(
        [0.125, 0.099, 0.02],
        "pregnancies lost in each span",
        "share",
        "Giordano et al. 2012, as given by DigitalCow",
    )
    dry_from_day: Amount = parameter(
        218.0,
        "dry-off",
        "days pregnant",
        "RuFaS",
        Beyond("it counts days pregnant, not days dry; from 274 on she is never dry", (91, 365)),
        ge=120,
        le=274,
    )
    early_dry_off_months: int = parameter(0, "how much sooner a cow may be dried off", "months", ge=0, le=4)

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.last_day <= self.first_day:
            raise ValueError("last_day must come after first_day")
        if len(self.loss_days) != len(self.loss) + 1 or self.loss_days != sorted(set(self.loss_days)):
            raise ValueError("loss_days must rise, and have one entry more than loss")
        if max(self.loss) >= 1:
            raise ValueError("loss must be below 1")
        return self


class Semen(Section):
    """Which semen is used. What is neither sexed nor beef is conventional."""

    choice: Literal["fixed-mix", "by-cow"] = parameter(
        "fixed-mix", "fixed-mix: the shares below; by-cow: the policy picks the semen for each cow"
    )
    beef_share: Share = parameter(0.3, "of cows' services", "share", "RuFaS")
    sexed_share: Share = parameter(0.2, "of cows' services", "share", "RuFaS")
    heifer_sexed_share: Share = parameter(0.5, "of heifers' pregnancies", "share", "RuFaS")
    sexed_fertility: Share = parameter(0.7, "conception relative to conventional", "", _NORMAN)
    beef_fertility: Share = parameter(0.96, "the same", "", "McWhorter 2020, as given by CowMRP")
    female_conventional: Share = parameter(
        0.467, "heifer calves", "share", "Silva del Río 2007, as given by CowMRP"
    )
    female_sexed: Share = parameter(0.9, "heifer calves", "share", _NORMAN)
    stillbirth: Shares = parameter([0.104, 0.036], "by the parity that starts", "share", _NORMAN)

    @model_validator(mode="after")
    def _shares_fit(self) -> Self:
        if self.beef_share + self.sexed_share > 1 + 1e-9:
            raise ValueError("beef_share and sexed_share add up to more than 1")
        return self


class Removal(Section):
    """Death and forced sale: a row for each parity, a column for each listed month, interpolated between.

    Sales for low yield or infertility are left out, because the policy makes those.
    """

    open_months: Amounts = parameter([1.0, 2.0, 3.0, 6.0, 9.0, 12.0, 17.0], "month of lactation")
    open_forced_sale: Risks = parameter(
        [
            [1.34, 1.03, 0.69, 0.52, 0.44, 0.48, 0.67],
            [0.95, 1.17, 0.98, 0.96, 0.95, 0.98, 1.10],
            [1.67, 1.80, 1.43, 1.36, 1.44, 1.41, 1.37],
            [2.43, 2.56, 2.05, 1.93, 2.12, 1.99, 1.94],
        ],
        "open cows",
        "% per 30 days",
        _PINEDO,
    )
    open_death: Risks = parameter(
        [
            [1.13, 0.45, 0.24, 0.18, 0.21, 0.29, 0.36],
            [0.75, 0.66, 0.45, 0.32, 0.42, 0.60, 0.84],
            [1.34, 0.69, 0.51, 0.42, 0.66, 0.90, 1.07],
            [1.55, 0.84, 0.63, 0.52, 0.93, 1.22, 1.64],
        ],
        "open cows",
        "% per 30 days",
        _PINEDO,
    )
    pregnant_months: Amounts = parameter([2.0, 5.0, 9.0], "month of gestation")
    pregnant_forced_sale: Risks = parameter(
        [[0.11, 0.27, 0.23], [0.22, 0.51, 0.31], [0.32, 0.72, 0.44], [0.41, 0.90, 0.52]],
        "pregnant cows",
        "% per 30 days",
        _PINEDO,
    )
    pregnant_death: Risks = parameter(
        [[0.05, 0.14, 0.33], [0.09, 0.19, 0.48], [0.11, 0.27, 0.63], [0.12, 0.30, 0.75]],
        "pregnant cows",
        "% per 30 days",
        _PINEDO,
    )

    @model_validator(mode="after")
    def _tables_fit(self) -> Self:
        for status in ("open", "pregnant"):
            months = getattr(self, f"{status}_months")
            if months != sorted(set(months)):
                raise ValueError(f"{status}_months must rise")
            for name in (f"{status}_forced_sale", f"{status}_death"):
                if any(len(row) != len(months) for row in getattr(self, name)):
                    raise ValueError(
                        f"each row of {name} needs {len(months)} entries, as {status}_months has"
                    )
        return self


class Mastitis(Section):
    """Clinical mastitis, on top of the yields and risks above. It triples the number of states."""

    enabled: bool = parameter(False, "whether cows get it")
    risk: Shares = parameter(
        [0.02, 0.027, 0.045, 0.0495, 0.0545, 0.0599, 0.0659, 0.0725, 0.0797, 0.0877],
        "of a case, by parity",
        "a month in milk",
        _GONG,
    )
    recovery: Share = parameter(0.65, "cases that end", "share a month", _GONG)
    milk_factor: Share = parameter(0.46, "multiplies her milk during a case", "", _GONG)
    conception_factor: Share = parameter(0.68, "multiplies her conception", "", _GONG)
    death_factor: Amount = parameter(
        2.3,
        "multiplies her risk of death",
        "",
        _GONG,
        Beyond("a risk cannot rise above certainty", (100, 1e9)),
        le=100,
    )
    sale_factor: Share = parameter(0.95, "multiplies the weight that a planned sale is paid for", "", _GONG)
    lasting_loss: Share = parameter(
        0.03, "for life, after her first case", "share of yield", f"{ASSUMED}, after Rollin et al. 2015"
    )


class Heifers(Section):
    """Rearing, from birth until she is due: she then takes a stall, and calves a month later."""

    months: int = parameter(
        24,
        "age when due; first calving at 25 is the US mean",
        "months",
        "Potts, University of Maryland Extension",
        ge=12,
        le=40,
    )
    cost: Amount = parameter(
        1919.0, "of the whole rearing", "money", "Front. Vet. Sci. 7:625 (2020), confined"
    )
    death_before_weaning: Share = parameter(
        0.05, "in the first two months", "share", "Urie 2018, as given by CowMRP"
    )
    death_later: Share = parameter(0.019, "after that", "share a year", "NAHMS 2014, as given by CowMRP")
    lost_open: Share = parameter(0.058, "culled for not conceiving", "share", _FODOR)
    lost_pregnant: Share = parameter(0.07, "culled while pregnant", "share", _FODOR)
    cost_recovered: Share = parameter(
        0.7, "a part-reared heifer fetches the calf price plus this much of her cost", "share", ASSUMED
    )
    roughage: Amounts = parameter([3.0, 7.5], "by year of age", "kg dry matter/day", ASSUMED)
    phosphate: Amounts = parameter([9.6, 21.9], "by year of age", "kg P2O5/year", "Dutch norms, RVO 2024")


class Prices(Section):
    """Costs are positive numbers."""

    currency: str = parameter("$", "how money is written", max_length=8)
    milk: Amount = parameter(0.414, "sold", "money/kg", _GONG)
    feed: Amount = parameter(0.24, "bought", "money/kg dry matter", _GONG)
    heifer_bought: Amount = parameter(3130.0, "due to calve", "money", "USDA, April 2026, as given by ProAg")
    heifer_sold: Amount = parameter(3130.0, "due to calve; at most heifer_bought", "money", "the same")
    heifer_waiting: Amount = parameter(80.0, "holding a due heifer back", "money/month", ASSUMED)
    heifer_calf: Amount = parameter(773.0, "sold", "money", f"{_GONG}, mean of both sexes")
    bull_calf: Amount = parameter(773.0, "sold", "money", "the same")
    beef_calf: Amount = parameter(1000.0, "beef cross, sold", "money", "CowMRP, low end for 2026")
    cull_cow: Amount = parameter(3.23, "sold", "money/kg live", _GONG)
    forced_sale_share: Share = parameter(0.7, "what a forced sale fetches of that", "share", ASSUMED)
    sale_fee: Amount = parameter(60.0, "for each cow sold", "money", "CowMRP")
    carcass_removal: Amount = parameter(120.0, "for each cow that dies", "money", "CowMRP")
    calving: Amount = parameter(
        150.0, "labour, care and discarded milk", "money", f"{ASSUMED}, after Wicaksono et al. 2024"
    )
    insemination: Amount = parameter(30.0, "with conventional or beef semen", "money", _GONG)
    sexed_premium: Amount = parameter(15.0, "added for sexed semen", "money", ASSUMED)
    mastitis_treatment: Amount = parameter(78.0, "if mastitis is enabled", "money/month of a case", _GONG)
    other_costs: Amount = parameter(0.0, "bedding, veterinarian and the like", "money/cow-month")
    empty_stall: Amount = parameter(10.0, "upkeep, beside the lost margin", "money/month", ASSUMED)

    @model_validator(mode="after")
    def _no_free_profit(self) -> Self:
        if self.heifer_sold > self.heifer_bought:
            raise ValueError("heifer_sold is above heifer_bought; set both")
        return self


class FarmerRule(Section):
    """The policy farmer-rule breeds every open cow until it sells her."""

    sell_open_after_day: Amount = parameter(300.0, "an open cow is sold after this", "days in milk", "RuFaS")
    sell_open_below: Amount = parameter(22.7, "or, past the waiting period, below this", "kg/day", "CowMRP")


class Cow(Section):
    """The dairy cow, month by month. In a list by parity, the last entry stands for all later ones."""

    grid: Grid = Grid()
    milk: Milk = Milk()
    body: Body = Body()
    feed: Feed = Feed()
    breeding: Breeding = Breeding()
    semen: Semen = Semen()
    removal: Removal = Removal()
    mastitis: Mastitis = Mastitis()
    solids: Solids = Solids()
    cell_count: CellCount = CellCount()
    inheritance: Inheritance = Inheritance()
    heifers: Heifers = Heifers()
    prices: Prices = Prices()
    farmer_rule: FarmerRule = FarmerRule()
    practice: Practice = Practice()
