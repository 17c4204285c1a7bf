"""A species through the year: one for each period, all with the same states and pairs."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from herdsim.animals._parameters import Section
from herdsim.animals._seasons import Season, Seasons
from herdsim.animals._species import Species
from herdsim.mdp import InputError

MAX_YEAR_STATES, MAX_YEAR_TRANSITIONS = 3_000_000, 100_000_000
_MAX_PHASES = 60
_Prices = TypeVar("_Prices", bound=Section)


def through_the_year(level: Species, seasons: Seasons, in_season: Callable[[Season], Species]) -> Species:
    """`level` is the species without seasons. Its periods start with the first month of the books."""
    if not seasons.given:
        return level
    model, phases = level.model, round(level.model.stages_per_year)
    if not 2 <= phases <= _MAX_PHASES:
        raise InputError(
            f"seasons: they need from 2 to {_MAX_PHASES} periods in a year, and there are {phases}"
        )
    if phases * model.n_states > MAX_YEAR_STATES or phases * model.transitions.nnz > MAX_YEAR_TRANSITIONS:
        raise InputError(
            f"seasons: over the year the model would have {phases * model.n_states:,} states and about "
            f"{phases * model.transitions.nnz:,} transitions; the limits are {MAX_YEAR_STATES:,} and "
            f"{MAX_YEAR_TRANSITIONS:,}. Choose a coarser grid."
        )
    first = round((seasons.first_month - 1) * phases / 12)
    year = (in_season(seasons.of((first + phase) % phases, phases)) for phase in range(phases))
    return replace(level, seasons=tuple(_sharing(each, level) for each in year))


def _sharing(season: Species, level: Species) -> Species:
    """What no season changes is held once."""
    for own, usual in (
        (season.model.quantities, level.model.quantities),
        (season.model.traits, level.model.traits),
    ):
        assert isinstance(own, dict)
        own.update({name: values for name, values in usual.items() if np.array_equal(own[name], values)})
    return replace(season, curves=level.curves, groups=level.groups)


def at_seasonal_prices(prices: _Prices, season: Season, bought: str, sold: str) -> _Prices:
    """`bought` and `sold` name the two prices of a replacement."""
    own = prices.model_copy(
        update={name: getattr(prices, name) * each for name, each in season.prices.items()}
    )
    if getattr(own, sold) > getattr(own, bought):
        raise InputError(
            f"seasons.prices: in part of the year {sold} is above {bought}; give factors for both"
        )
    return own
