"""A farm's practice, as chances for each of the model's states."""

from typing import NamedTuple

import numpy as np

from herdsim.animals._life_cycle import pairs_named
from herdsim.animals._parameters import by_parity
from herdsim.animals.cow._levels import yield_levels
from herdsim.animals.cow._parameters import Cow
from herdsim.animals.cow._pedigree import beside_her_class, cow_heredity
from herdsim.mdp import Floats, Integers, Model


class Habits(NamedTuple):
    """All but the last are by state."""

    usual: Integers  # the pair that keeps her, and breeds her if she can be bred
    idle: Integers  # the pair that only keeps her
    served: Floats  # the chance of the usual pair, if she stays
    sold: Floats  # the chance that she is sold by choice
    lost: Floats  # the chance that she dies or must be sold within the month
    reared: float  # heifers that come due, per stall and year


def cow_habits(cow: Cow, model: Model) -> Habits:
    practice, traits, usual = cow.practice, model.traits, model.first_pair[:-1]
    is_open = traits["status"] == "open"
    parity, month = traits["parity"][is_open], traits["month"][is_open]
    months = np.arange(1, month.max() + 1)
    by_month = [np.take(row, months - 1, mode="clip") for row in practice.sold]
    table = np.array([by_parity(by_month, each) for each in range(1, parity.max() + 1)])
    served, sold = np.ones(model.n_states), np.zeros(model.n_states)
    served[is_open] = np.take(practice.served, month - 1, mode="clip")
    sold[is_open] = 1 - (1 - table[parity - 1, month - 1]) ** _for_yield(cow, model)[is_open]
    keep = pairs_named(model, "keep")
    lost = (model.transitions @ np.isin(traits["status"], ("forced sale", "died")))[usual]
    return Habits(usual, np.where(is_open, keep, usual), served, sold, lost, practice.heifers)


def _for_yield(cow: Cow, model: Model) -> Floats:
    """The factor on her hazard of sale, exp(b x) at a deviation x. Its mean over a normal x is exp(b² var / 2)."""
    grid, milk = yield_levels(beside_her_class(cow)).grid, cow.milk
    lasting, passing = (model.traits[name].clip(1) - 1 for name in ("genetic_class", "yield_class"))
    slope = -10 * np.log(cow.practice.sold_if_poor)
    variance = milk.known_share * milk.permanent_cv**2 * (len(grid.permanent) > 1)
    variance += milk.passing_cv**2 * (len(grid.passing) > 1)
    deviation = grid.permanent[lasting] + grid.passing[passing]
    if cow.inheritance.enabled:
        deviation = deviation + cow_heredity(cow).merit[model.traits["breeding_class"].clip(1) - 1]
    return np.exp(slope * deviation - slope**2 * variance / 2)
