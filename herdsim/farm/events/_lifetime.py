"""A heifer's whole life under the farm's practice, without any simulation."""

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from herdsim.animals import cow_habits, dairy_cow, pairs_named
from herdsim.mdp import Floats, Model
from herdsim.scenario import Scenario

_PLAIN = {f"cow.{name}.enabled": False for name in ("solids", "cell_count", "inheritance")} | {
    "cow.milk.merit": "known"
}
EXITS = ("planned_sales", "forced_sales", "deaths")


class Lifetime(NamedTuple):
    """Of a heifer that enters, under the farm's practice."""

    model: Model
    pairs: Floats  # how often she takes each

    def per_cow_year(self, *names: str) -> float:
        counted = sum(self.pairs @ self.model.quantities[name] for name in names)
        return float(12 * counted / (self.pairs @ self.model.quantities["cow_months"]))

    def by_parity(self) -> Floats:
        """Sales and deaths per cow-year, for parity 1, 2, 3 and later as far as the model goes."""
        model = self.model
        group = model.traits["parity"][model.pair_state].clip(1, 4) - 1
        forced, died = (
            model.transitions @ (model.traits["status"] == how) for how in ("forced sale", "died")
        )
        sales, deaths, months = (
            np.bincount(group, self.pairs * each)
            for each in (forced + model.quantities["planned_sales"], died, model.quantities["cow_months"])
        )
        return 12 * np.column_stack([sales, deaths])[months > 0] / months[months > 0, None]

    @property
    def exits(self) -> float:
        return self.per_cow_year(*EXITS)


def coarse(scenario: Scenario, keys: dict[str, Any] | None = None) -> Scenario:
    """Rates do not depend on how finely yields are classed."""
    grid = scenario.cow.grid
    classes = {
        f"cow.grid.{name}": min(getattr(grid, name), 3) for name in ("genetic_classes", "yield_classes")
    }
    return scenario.changed(classes | _PLAIN | (keys or {}))


def level_model(scenario: Scenario, keys: dict[str, Any] | None = None) -> Model:
    """For a year without seasons."""
    cow = coarse(scenario, keys).cow
    return dairy_cow(cow, scenario.seasons, all_year=False).model


def lifetime(scenario: Scenario, model: Model, in_season: Floats) -> Lifetime:
    """Exactly: her chances are carried forward until none is left. `model` is as `level_model` gives it.

    It knows no seasons, so `in_season` is the share of each month of lactation in which she is bred.
    """
    habits, states = cow_habits(coarse(scenario).cow, model), np.arange(model.n_states)
    stays, served = 1 - habits.sold, habits.served * in_season[model.traits["month"].clip(1) - 1]
    chances = np.concatenate([stays * served, stays * (1 - served), habits.sold])
    pairs = np.concatenate([habits.usual, habits.idle, pairs_named(model, "replace").clip(0)])
    choice = csr_array(
        (chances * np.tile(states > 0, 3), (np.tile(states, 3), pairs)), (len(states), model.n_pairs)
    )
    entering = np.flatnonzero(model.quantities["heifers_used"] > 0)
    here, taken = model.transitions[entering].toarray().mean(axis=0), np.zeros(model.n_pairs)
    while here.sum() > 1e-6:
        taken += (now := here @ choice)
        here = now @ model.transitions
    return Lifetime(model, taken)
