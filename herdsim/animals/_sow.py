"""The sow as the rest of the package sees her: model, prices, rule of thumb and technical results."""

import numpy as np

from herdsim.animals._animal import Animal, Curve, Ratio, Rearing, Words
from herdsim.animals._life_cycle import assemble, pairs_named
from herdsim.animals._sow_parameters import Sow
from herdsim.animals._sow_stages import PERIODS_PER_YEAR, SowStages
from herdsim.mdp._model import Floats, Integers, Model

QUANTITIES = (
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


def breeding_sow(sow: Sow) -> Animal:
    """Build the model of one sow place and all that goes with it. Gilts are bought, not reared."""
    stages = SowStages(sow)
    model = assemble(
        list(stages),
        QUANTITIES,
        duration="periods",
        output="weaned",
        prices=_prices(sow),
        stages_per_year=float(PERIODS_PER_YEAR),
    )
    nothing = np.zeros(0)
    return Animal(
        model=model,
        words=Words("sow", "gilt", "period", sow.prices.currency),
        entries="gilts_used",
        births=None,
        rearing=Rearing(nothing, nothing, nothing),
        purchase_price=sow.prices.gilt_bought,
        sale_price=sow.prices.gilt_sold,
        waiting_cost=sow.prices.gilt_waiting,
        farmer_rule=_farmer_rule(sow, model),
        results=_RESULTS,
        curves=_curves(model, stages.grid.permanent),
        units={"feed": "kg"},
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


def _curves(model: Model, merits: Floats) -> tuple[Curve, ...]:
    merit, failures = merits[model.traits["merit_class"] - 1], model.traits["failed_services"]
    groups = {
        "a piglet or more above average": merit >= 1,
        "about average": np.abs(merit) < 1,
        "a piglet or more below": merit <= -1,
    }
    panels = {
        "At weaning": model.traits["status"] == "weaned",
        "After one failed service": (model.traits["status"] == "returned") & (failures == 1),
        "After two": (model.traits["status"] == "returned") & (failures == 2),
    }
    return tuple(
        Curve(panel, label, here & group, "parity")
        for panel, here in panels.items()
        for label, group in groups.items()
        if (here & group).any()
    )
