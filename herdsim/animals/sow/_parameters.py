"""The sow's parameters. The defaults are a European herd that sells weaners; docs/sow.md lists the sources."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from herdsim.animals._parameters import ASSUMED, Amount, Amounts, Section, Share, Shares, parameter

_FARMS = "estimated from the records of three farms, 2019-20 (mcrowls/jsr_pigs)"
_TANI = "derived from Tani, Piñeiro & Koketsu 2018"

Piglets = Annotated[float, Field(ge=0, le=50)]


class Grid(Section):
    """The size of the model. States are about 13 x parities x merit classes."""

    merit_classes: int = parameter(21, "classes of estimated lasting merit", ge=1, le=1001)
    passing_classes: int = parameter(5, "classes of the passing effect, if there is one", ge=1, le=101)
    parities: int = parameter(12, "the last litter; a sow is sold after it", ge=1, le=20)


class Litter(Section):
    """Born alive in parity n: level - decline * n - young_deficit * exp(-maturing * (n^2 - 1)), plus her effects."""

    level: Piglets = parameter(20.33, "of the curve", "piglets", _FARMS)
    decline: Piglets = parameter(0.781, "with age", "piglets/parity", _FARMS)
    young_deficit: Piglets = parameter(4.875, "in the first litter", "piglets", _FARMS)
    maturing: Amount = parameter(0.1176, "how fast that deficit goes", "", _FARMS)
    permanent_sd: Piglets = parameter(1.64, "spread of lasting merit", "piglets", _FARMS)
    known_share: Share = parameter(0.0, "of that variance, the part known at entry", "share", ASSUMED)
    passing_sd: Piglets = parameter(
        0.0, "spread of a passing effect; the records show none", "piglets", _FARMS
    )
    autocorrelation: Share = parameter(0.8, "of a passing effect, from litter to litter", "", ASSUMED)
    noise_sd: Piglets = parameter(3.29, "luck in one litter", "piglets", _FARMS)
    weaned_share: Share = parameter(0.871, "of those born alive", "share", _TANI)

    def mean(self, parity: int) -> float:
        """Piglets born alive to an average sow."""
        deficit = self.young_deficit * np.exp(-self.maturing * (parity**2 - 1))
        return float(self.level - self.decline * parity - deficit)


class Breeding(Section):
    """A sow that fails is served again with a later batch."""

    farrowing_rate: Shares = parameter(
        [0.862, 0.775, 0.860, 0.854, 0.851, 0.837, 0.828, 0.809, 0.705],
        "first services that hold, by the parity that they lead to",
        "share",
        _FARMS,
    )
    repeat_penalty: Share = parameter(0.1, "comes off that rate for each earlier failure", "share", ASSUMED)
    early_return_share: Share = parameter(
        0.6, "failures seen after one period; the rest show after two", "share", ASSUMED
    )
    services: int = parameter(3, "a sow is sold after failing this often in a row", "", ASSUMED, ge=1, le=6)


class Removal(Section):
    """Death and forced sale. Sales for age, small litters or returns to heat are left to the policy."""

    risk: Shares = parameter(
        [0.1, 0.1, 0.1, 0.1, 0.125, 0.15, 0.175, 0.2], "from service to weaning, by parity", "share", ASSUMED
    )
    share_at_weaning: Share = parameter(0.68, "of that risk; the rest falls in gestation", "share", _TANI)
    death_share: Share = parameter(0.3, "of these removals", "share", ASSUMED)


class Body(Section):
    """Weight and feed."""

    weight: Amounts = parameter(
        [150.0, 180.0, 205.0, 220.0, 230.0], "of a gilt, then after each litter", "kg", ASSUMED
    )
    feed_dry: Amount = parameter(2.55, "when not suckling", "kg/day", ASSUMED)
    feed_suckling: Amount = parameter(2.0, "when suckling, for herself", "kg/day", ASSUMED)
    feed_per_piglet: Amount = parameter(0.33, "added for each piglet that she weans", "kg/day", ASSUMED)


class Prices(Section):
    """Costs are positive numbers."""

    currency: str = parameter("€", "how money is written", max_length=8)
    piglet: Amount = parameter(35.0, "weaned and sold", "money", ASSUMED)
    feed: Amount = parameter(0.32, "bought", "money/kg", ASSUMED)
    gilt_bought: Amount = parameter(350.0, "ready to be served", "money", ASSUMED)
    gilt_sold: Amount = parameter(150.0, "one that is not needed; at most gilt_bought", "money", ASSUMED)
    gilt_waiting: Amount = parameter(20.0, "holding a gilt back", "money/period", ASSUMED)
    cull_sow: Amount = parameter(1.0, "sold", "money/kg live", ASSUMED)
    forced_sale_share: Share = parameter(0.7, "what a forced sale fetches of that", "share", ASSUMED)
    carcass_removal: Amount = parameter(30.0, "for each sow that dies", "money", ASSUMED)
    insemination: Amount = parameter(6.5, "for each service", "money", ASSUMED)
    farrowing: Amount = parameter(40.0, "heat, care and medicines for a litter", "money", ASSUMED)
    other_costs: Amount = parameter(0.0, "bedding, veterinarian and the like", "money/sow-period")
    empty_stall: Amount = parameter(0.0, "upkeep, beside the lost margin", "money/period")

    @model_validator(mode="after")
    def _no_free_profit(self) -> Self:
        if self.gilt_sold > self.gilt_bought:
            raise ValueError("gilt_sold is above gilt_bought; set both")
        return self


class FarmerRule(Section):
    """The policy farmer-rule goes by age and by returns to heat, and ignores litter size."""

    sell_after_parity: int = parameter(7, "a sow is sold after this litter", "", ASSUMED, ge=1, le=20)
    services: int = parameter(2, "or after failing this often in a row", "", ASSUMED, ge=1, le=6)


class Sow(Section):
    """The sow, in periods of three weeks. In a list by parity, the last entry stands for all later ones."""

    grid: Grid = Grid()
    litter: Litter = Litter()
    breeding: Breeding = Breeding()
    removal: Removal = Removal()
    body: Body = Body()
    prices: Prices = Prices()
    farmer_rule: FarmerRule = FarmerRule()
