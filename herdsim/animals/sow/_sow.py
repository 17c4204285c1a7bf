"""The sow as the rest of the package sees her: model, prices, rule of thumb and technical results."""

import numpy as np
from numpy.typing import NDArray

from herdsim.animals._admit import admit
from herdsim.animals._animal import Animal
from herdsim.animals._life_cycle import assemble, pairs_named
from herdsim.animals._parameters import by_parity
from herdsim.animals._seasons import Season, Seasons
from herdsim.animals._species import Curve, PriceKeys, Ratio, Species
from herdsim.animals._year import at_seasonal_prices, through_the_year
from herdsim.animals.sow._parameters import Sow
from herdsim.animals.sow._stages import PERIODS_PER_YEAR, SowStages
from herdsim.mdp import Floats, Integers, Model

States = dict[str, NDArray[np.bool_]]

SOW_QUANTITIES = (
    *("periods", "sow_periods", "empty_periods", "parity_periods", "feed", "services", "repeat_services"),
    *("gilts_used", "litters", "born_alive", "weaned", "removals", "parities_at_removal"),
    *("planned_sales", "planned_sale_kg", "forced_sales", "forced_sale_kg", "deaths"),
)
_RESULTS = {
    "replacement_rate": Ratio("gilts_used", "sow_periods", PERIODS_PER_YEAR),
    "planned_sale_rate": Ratio("planned_sales", "sow_periods", PERIODS_PER_YEAR),
    "forced_sale_rate": Ratio("forced_sales", "sow_periods", PERIODS_PER_YEAR),
    "death_rate": Ratio("deaths", "sow_periods", PERIODS_PER_YEAR),
    "litters_per_sow_year": Ratio("litters", "sow_periods", PERIODS_PER_YEAR),
    "weaned_per_sow_year": Ratio("weaned", "sow_periods", PERIODS_PER_YEAR),
    "born_alive_per_litter": Ratio("born_alive", "litters"),
    "parity_at_removal": Ratio("parities_at_removal", "removals"),
    "mean_parity": Ratio("parity_periods", "sow_periods"),
    "repeat_service_share": Ratio("repeat_services", "services"),
}
_PRICE_KEYS = {
    "weaned": "piglet",
    "feed": "feed",
    "services": "insemination",
    "litters": "farrowing",
    "planned_sale_kg": "cull_sow",
    "forced_sale_kg": "cull_sow",
    "deaths": "carcass_removal",
    "sow_periods": "other_costs",
    "empty_periods": "empty_stall",
}
_KEYS = PriceKeys(
    {quantity: f"sow.prices.{key}" for quantity, key in _PRICE_KEYS.items()},
    purchase="sow.prices.gilt_bought",
    sale="sow.prices.gilt_sold",
    young_sold=("weaned",),
)


def breeding_sow(sow: Sow, seasons: Seasons | None = None) -> Species:
    """Build the model of one sow place and all that goes with it. Gilts are bought, not reared."""
    year = seasons or Seasons()

    def in_season(season: Season) -> Species:
        prices = at_seasonal_prices(sow.prices, season, "gilt_bought", "gilt_sold")
        before = year.of(((season.phase or 0) - 1) % PERIODS_PER_YEAR, PERIODS_PER_YEAR)
        return _species(SowStages(sow.model_copy(update={"prices": prices}), season, before))

    return through_the_year(_species(SowStages(sow)), year, in_season)


def _species(stages: SowStages) -> Species:
    sow = stages.sow
    model = assemble(
        list(stages),
        SOW_QUANTITIES,
        duration="periods",
        output="weaned",
        prices=_prices(sow),
        stages_per_year=float(PERIODS_PER_YEAR),
    )
    merits = _merits(stages.grid.permanent[model.traits["merit_class"] - 1])
    animal = Animal(
        model=model,
        entries="gilts_used",
        purchase_price=sow.prices.gilt_bought,
        sale_price=sow.prices.gilt_sold,
        waiting_cost=sow.prices.gilt_waiting,
        name="sow",
        replacement="gilt",
        period="period",
        currency=sow.prices.currency,
    )
    return admit(
        animal,
        quick_sale="serves her once and sells her after at most one litter",
        farmer_rule=_farmer_rule(sow, model),
        merit=_merit(sow, model, stages.grid.permanent[model.traits["merit_class"] - 1]),
        results=_RESULTS,
        monthly=("litters", "weaned", "feed", "services", "planned_sales", "forced_sales", "deaths"),
        curves=_curves(model, merits),
        groups=_groups(model, merits),
        units={"feed": "kg"},
        keys=_KEYS,
    )


def _prices(sow: Sow) -> dict[str, float]:
    prices = sow.prices
    return {
        "weaned": prices.piglet,
        "feed": -prices.feed,
        "services": -prices.insemination,
        "litters": -prices.farrowing,
        "planned_sale_kg": prices.cull_sow,
        "forced_sale_kg": prices.cull_sow * prices.forced_sale_share,
        "deaths": -prices.carcass_removal,
        "sow_periods": -prices.other_costs,
        "empty_periods": -prices.empty_stall,
        "gilts_used": -prices.gilt_bought,
    }


def _farmer_rule(sow: Sow, model: Model) -> Integers:
    rule, replace = sow.farmer_rule, pairs_named(model, "replace")
    sold = (model.traits["parity"] >= rule.sell_after_parity) | (
        model.traits["failed_services"] >= rule.services
    )
    return np.where(sold & (replace >= 0), replace, model.first_pair[:-1])


def _merit(sow: Sow, model: Model, piglets: Floats) -> Floats:
    """Of a sow that is to be served: the piglets to expect from that service. `piglets` is her lead a litter."""
    parities = range(1, sow.grid.parities + 2)
    litter = np.array([sow.litter.mean(parity) for parity in parities])
    holds = np.array([by_parity(sow.breeding.farrowing_rate, parity) for parity in parities])
    weaned, failures = model.traits["parity"], model.traits["failed_services"]
    expected = (litter[weaned] + piglets) * (holds[weaned] - sow.breeding.repeat_penalty * failures)
    return np.where(pairs_named(model, "replace") >= 0, expected, np.nan)


def _merits(piglets: Floats) -> States:
    """By the estimate of her lasting merit, in piglets a litter."""
    return {
        "litters well above average": piglets >= 0.5,
        "litters about average": np.abs(piglets) < 0.5,
        "litters well below average": piglets <= -0.5,
    }


def _choices(model: Model) -> States:
    status, failures = model.traits["status"], model.traits["failed_services"]
    return {
        "at weaning": status == "weaned",
        "after one failed service": (status == "returned") & (failures == 1),
        "after more failed services": (status == "returned") & (failures > 1),
    }


def _curves(model: Model, merits: States) -> tuple[Curve, ...]:
    recorded = model.traits["parity"] > 0
    return tuple(
        Curve(panel.capitalize(), label, here & alike & recorded, "parity")
        for panel, here in _choices(model).items()
        for label, alike in merits.items()
        if (here & alike & recorded).any()
    )


def _groups(model: Model, merits: States) -> States:
    parity, choices = model.traits["parity"], _choices(model)
    weaned = choices.pop("at weaning")
    ages = {"1 to 3": parity <= 3, "4 to 6": (parity > 3) & (parity <= 6), "7 and over": parity > 6}
    groups = {
        f"weaned, parity {age}, {label}": weaned & old & alike
        for age, old in ages.items()
        for label, alike in merits.items()
    }
    return groups | choices
