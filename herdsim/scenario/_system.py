"""From a scenario to the herd that the simulator and the policies work on."""

import numpy as np

from herdsim.animals import Species
from herdsim.herd import HerdSystem, Restraint, Season, Stall, YoungStock
from herdsim.mdp import Floats
from herdsim.scenario._scenario import RestraintKeys, Scenario

_DAYS_PER_YEAR = 365.25


def herd_system(scenario: Scenario, animal: Species) -> HerdSystem:
    herd, year, level = scenario.herd, animal.model.stages_per_year, _season(animal, scenario.herd.max_wait)
    offers = {"never": 0.0, "limited": herd.buying_limit / year, "free": np.inf}[herd.buying]
    return HerdSystem(
        **vars(level),
        seasons=tuple(_season(each, herd.max_wait) for each in animal.seasons),
        first_month=scenario.seasons.first_month,
        stalls=herd.stalls,
        periods_per_year=_whole(year),
        year_length=year,
        offers=offers,
        restraints=tuple(
            _restraint(name, keys, year, _young_use(animal, keys, level.young.ages))
            for name, keys in scenario.restraints.items()
        ),
    )


def _season(animal: Species, max_wait: int) -> Season:
    model, rearing, waits = animal.model, animal.rearing, max_wait + 1
    return Season(
        stall=Stall(model, animal.entries, animal.births, animal.classes, animal.idle),
        prices={
            name: price for name, price in model.prices.items() if name not in (animal.entries, animal.births)
        },
        young=YoungStock(
            due_age=len(rearing.survival),
            survival=np.append(rearing.survival, np.ones(waits)),
            cost=np.append(rearing.cost, np.full(waits, animal.waiting_cost)),
            sale_price=np.append(rearing.sale_price, np.full(waits, animal.sale_price)),
        ),
        purchase_price=animal.purchase_price,
    )


def _whole(year: float) -> int:
    return max(round(year), 1)


def _young_use(animal: Species, keys: RestraintKeys, ages: int) -> Floats:
    """One that waits uses what she used in her last period of rearing."""
    use = animal.rearing.use.get(keys.quantity) if keys.young_stock else None
    return np.zeros(ages) if use is None else np.pad(use, (0, ages - len(use)), mode="edge")


def _restraint(name: str, keys: RestraintKeys, year: float, young_use: Floats) -> Restraint:
    return Restraint(
        name=name,
        quantity=keys.quantity,
        allowance=keys.limit / year,
        levy=keys.levy,
        settled_every=_whole(year) if keys.settled == "yearly" else 1,
        carry_unused=keys.carry_unused_days * year / _DAYS_PER_YEAR,
        carry_excess=keys.carry_excess_days * year / _DAYS_PER_YEAR,
        young_use=young_use,
    )
