"""The dairy cow as the rest of the package sees her: model, prices, rule of thumb and technical results."""

import numpy as np
from numpy.typing import NDArray

from herdsim.animals._admit import admit
from herdsim.animals._animal import Animal
from herdsim.animals._inheritance import INHERITANCE_RESULTS
from herdsim.animals._life_cycle import assemble, pairs_named
from herdsim.animals._seasons import Season, Seasons
from herdsim.animals._species import Curve, PriceKeys, Ratio, Species, newborn_value
from herdsim.animals._year import at_seasonal_prices, through_the_year
from herdsim.animals.cow._biology import MONTH, heifer_rearing
from herdsim.animals.cow._parameters import Cow
from herdsim.animals.cow._payment import QUALITY_KEYS, Payment
from herdsim.animals.cow._stages import CALVES, DRIED_FROM_MONTH, CowStages
from herdsim.mdp import Floats, Integers, Model

_QUANTITIES = (
    *("months", "cow_months", "springer_months", "empty_months", "parity_months", "first_parity_months"),
    *("milk", "butterfat", "feed", "roughage", "phosphate"),
    *("services", "conventional_services", "sexed_services", "beef_services", "early_dry_offs"),
    *("heifers_used", "calvings", "later_calvings", "calving_interval_days", *CALVES),
    *("planned_sales", "planned_sale_kg", "forced_sales", "forced_sale_kg", "deaths"),
)
_UNITS = dict.fromkeys(("milk", "butterfat", "feed", "roughage", "phosphate"), "kg")
_RESULTS = {
    "replacement_rate": Ratio("heifers_used", "cow_months", 12),
    "planned_sale_rate": Ratio("planned_sales", "cow_months", 12),
    "forced_sale_rate": Ratio("forced_sales", "cow_months", 12),
    "death_rate": Ratio("deaths", "cow_months", 12),
    "milk_kg_per_cow_year": Ratio("milk", "cow_months", 12),
    "calving_interval_days": Ratio("calving_interval_days", "later_calvings"),
    "mean_parity": Ratio("parity_months", "cow_months"),
    "first_parity_share": Ratio("first_parity_months", "cow_months"),
    "sexed_semen_share": Ratio("sexed_services", "services"),
    "beef_semen_share": Ratio("beef_services", "services"),
    "early_dry_off_rate": Ratio("early_dry_offs", "cow_months", 12),
}
_JUDGED_FROM_MONTH = 6
_MASTITIS_RESULTS = {"mastitis_share": Ratio("mastitis_months", "cow_months")}
_PRICE_KEYS = {
    "milk": "milk",
    "feed": "feed",
    "services": "insemination",
    "sexed_services": "sexed_premium",
    "calvings": "calving",
    "bull_calves": "bull_calf",
    "beef_calves": "beef_calf",
    "planned_sales": "sale_fee",
    "planned_sale_kg": "cull_cow",
    "forced_sales": "sale_fee",
    "forced_sale_kg": "cull_cow",
    "deaths": "carcass_removal",
    "cow_months": "other_costs",
    "empty_months": "empty_stall",
    "mastitis_months": "mastitis_treatment",
}
_KEYS = PriceKeys(
    {quantity: f"cow.prices.{key}" for quantity, key in _PRICE_KEYS.items()}
    | QUALITY_KEYS
    | {"calves_tested": "cow.inheritance.test_cost"},
    purchase="cow.prices.heifer_bought",
    sale="cow.prices.heifer_sold",
    newborn="cow.prices.heifer_calf",
    rearing="cow.heifers.cost",
    fertility="cow.semen, cow.breeding, cow.removal and cow.heifers",
    young_sold=("bull_calves", "beef_calves"),
)


def cow_quantities(cow: Cow) -> tuple[str, ...]:
    """What the model counts, and so what a restraint may limit."""
    mastitis = ["mastitis_months"] * cow.mastitis.enabled
    return (*_QUANTITIES, *mastitis, *Payment.of(cow).units, *cow.inheritance.quantities)


def dairy_cow(cow: Cow, seasons: Seasons | None = None, all_year: bool = True) -> Species:
    """Build the stall model and all that goes with it; and that of each month, unless `all_year` is false."""
    seasons = seasons or Seasons()
    level = CowStages(cow, seasons.level)

    def in_season(season: Season) -> Species:
        prices = at_seasonal_prices(cow.prices, season, "heifer_bought", "heifer_sold")
        return _species(CowStages(cow.model_copy(update={"prices": prices}), season, level.levels))

    return through_the_year(_species(level), seasons, in_season) if all_year else _species(level)


def _species(stages: CowStages) -> Species:
    cow, season = stages.cow, stages.season
    rearing = heifer_rearing(cow)
    prices = _prices(cow) | {"heifer_calves": newborn_value(rearing, cow.prices.heifer_bought)}
    model = assemble(
        list(stages),
        cow_quantities(cow),
        duration="months",
        output="milk",
        prices=prices,
        stages_per_year=12.0,
    )
    animal = Animal(
        model=model,
        entries="heifers_used",
        births="heifer_calves",
        rearing=rearing,
        purchase_price=cow.prices.heifer_bought,
        sale_price=cow.prices.heifer_sold,
        waiting_cost=cow.prices.heifer_waiting,
        name="cow",
        replacement="heifer",
        period="month",
        currency=cow.prices.currency,
    )
    breeds = np.isin(model.action_code, [at for at, name in enumerate(model.action_names) if "breed" in name])
    idle = breeds & (model.quantities["services"] == 0) & (season.phase is not None)
    # A fixed dry-off ends the season for the open cows.
    ended = season.dries_off & (model.traits["status"] == "open") & (model.traits["month"] > DRIED_FROM_MONTH)
    rule = _farmer_rule(cow, model)
    rule = np.where(
        ended, pairs_named(model, "replace"), np.where(idle[rule], pairs_named(model, "keep"), rule)
    )
    return admit(
        animal,
        quick_sale="calves her and sells her at once",
        farmer_rule=rule,
        merit=np.where(ended, -np.inf, _merit(cow, model)),
        idle=np.flatnonzero(idle) if idle.any() else None,
        classes=stages.pedigree.heredity.classes_in(model) if stages.pedigree else (),
        terminal_action="breed beef" if cow.semen.choice == "by-cow" else None,
        results=_RESULTS
        | (_MASTITIS_RESULTS if cow.mastitis.enabled else {})
        | Payment.of(cow).results
        | (INHERITANCE_RESULTS if cow.inheritance.enabled else {}),
        monthly=("calvings", "milk", "feed", "services", "planned_sales", "forced_sales", "deaths"),
        curves=_curves(model),
        groups=_groups(model, _lasting_merit(stages, model)),
        units=_UNITS | Payment.of(cow).units,
        keys=_KEYS,
    )


def _prices(cow: Cow) -> dict[str, float]:
    prices = cow.prices
    return {
        "milk": prices.milk,
        "feed": -prices.feed,
        "services": -prices.insemination,
        "sexed_services": -prices.sexed_premium,
        "calvings": -prices.calving,
        "bull_calves": prices.bull_calf,
        "beef_calves": prices.beef_calf,
        "planned_sales": -prices.sale_fee,
        "planned_sale_kg": prices.cull_cow,
        "forced_sales": -prices.sale_fee,
        "forced_sale_kg": prices.cull_cow * prices.forced_sale_share,
        "deaths": -prices.carcass_removal,
        "cow_months": -prices.other_costs,
        "empty_months": -prices.empty_stall,
        "heifers_used": -prices.heifer_bought,
        **({"calves_tested": -cow.inheritance.test_cost} if cow.inheritance.enabled else {}),
        **({"mastitis_months": -prices.mastitis_treatment} if cow.mastitis.enabled else {}),
        **Payment.of(cow).prices,
    }


def _farmer_rule(cow: Cow, model: Model) -> Integers:
    """Breed where possible (conventional semen, given the choice), and sell late or poor open cows."""
    first = model.first_pair[:-1]
    days = (model.traits["month"] - 1) * MONTH
    poor = (days >= cow.breeding.first_day) & (
        model.quantities["milk"][first] < cow.farmer_rule.sell_open_below * MONTH
    )
    if cow.mastitis.enabled:  # she is treated first, and judged on her yield afterwards
        poor &= model.traits["mastitis"] != "clinical"
    replace = pairs_named(model, "replace")
    sold = (model.traits["status"] == "open") & (poor | (days > cow.farmer_rule.sell_open_after_day))
    return np.where(sold & (replace >= 0), replace, first)


def _merit(cow: Cow, model: Model) -> Floats:
    """Daily milk in kg, of the cows that are still open after their first chances to conceive."""
    judged = (model.traits["status"] == "open") & (model.traits["month"] >= _JUDGED_FROM_MONTH)
    if cow.mastitis.enabled:
        judged &= model.traits["mastitis"] != "clinical"
    return np.where(judged, model.quantities["milk"][model.first_pair[:-1]] / MONTH, np.nan)


def _curves(model: Model) -> tuple[Curve, ...]:
    parity, month, pregnant = (model.traits[name] for name in ("parity", "month", "months_pregnant"))
    is_open, in_calf = model.traits["status"] == "open", model.traits["status"] == "pregnant"
    curves = []
    for number in (1, 2, 3):
        panel, own = f"Parity {number}", parity == number
        curves.append(Curve(panel, "open", own & is_open & (month <= 15), "month"))
        for bred in (3, 6, 9):
            curves.append(
                Curve(
                    panel, f"conceived in month {bred}", own & in_calf & (month - pregnant == bred), "month"
                )
            )
    return tuple(curves)


def _lasting_merit(stages: CowStages, model: Model) -> Floats:
    """By state, on a scale whose middle is 0."""
    number = model.traits["genetic_class"]
    if not stages.pedigree:
        return np.asarray(number - (number.max() + 1) / 2)
    breeding = stages.pedigree.heredity.merit[model.traits["breeding_class"] - 1]
    return np.asarray(np.round(breeding + stages.levels.yields.grid.permanent[number - 1], 9))


def _groups(model: Model, merit: Floats) -> dict[str, NDArray[np.bool_]]:
    """Open cows that could be bred, which is where the choices lie."""
    traits = model.traits
    free = (traits["status"] == "open") & (np.diff(model.first_pair) > 2)
    groups = {f"open, parity {number}": traits["parity"] == number for number in (1, 2)}
    groups["open, parity 3 and over"] = traits["parity"] > 2
    groups |= {"open, merit below average": merit < 0, "open, merit above average": merit > 0}
    for number in range(1, traits["breeding_class"].max() + 1) if "breeding_class" in traits else ():
        groups[f"open, breeding class {number}"] = traits["breeding_class"] == number
    groups |= {"open, up to month 5": traits["month"] <= 5, "open, month 6 and later": traits["month"] > 5}
    return {name: states & free for name, states in groups.items()}
