"""An own animal through the year. Her model has no word for conception or removal, so only money and output vary."""

from dataclasses import replace

from herdsim.animals._seasons import Season, Seasons
from herdsim.animals._species import Species, newborn_value
from herdsim.animals._year import through_the_year
from herdsim.mdp import InputError


def with_seasons(level: Species, seasons: Seasons) -> Species:
    model = level.model
    if seasons.production and model.output in (None, level.births, level.entries, model.duration):
        raise InputError(
            "seasons.production: it multiplies the model's output, so that must be a quantity such as milk, "
            f"and it is {model.output!r}"
        )
    if seasons.production and not model.prices.get(model.output or ""):
        caution = f"{model.output} has no price, so seasons.production changes no money. Use seasons.prices."
        level = replace(level, cautions=(*level.cautions, caution))
    shown = [name for name in (model.output, level.births) if name and name != model.duration]
    level = replace(level, monthly=tuple(dict.fromkeys(shown))) if seasons.given else level
    return through_the_year(level, seasons, lambda season: _in_season(level, season))


def _in_season(level: Species, season: Season) -> Species:
    model, factor = level.model, season.prices
    bought, sold = (getattr(level, name) * factor.get(name, 1.0) for name in ("purchase_price", "sale_price"))
    if sold > bought:
        raise InputError(
            "seasons.prices: in part of the year sale_price is above purchase_price; give factors for both"
        )
    prices = {name: price * factor.get(name, 1.0) for name, price in model.prices.items()}
    prices[level.entries] = -bought
    if level.births:
        prices[level.births] = newborn_value(level.rearing, bought)
    quantities = dict(model.quantities)
    if model.output and season.production != 1:
        quantities[model.output] = quantities[model.output] * season.production
    own = replace(model, quantities=quantities, prices=prices, traits=dict(model.traits))
    return replace(level, model=own, purchase_price=bought, sale_price=sold)
