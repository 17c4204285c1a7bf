"""What is expected of a cow about whom a list says little: her pregnancy, and her yield."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from herdsim.animals import (
    GESTATION,
    MONTH,
    Cow,
    Milk,
    breeding_cycles,
    conception,
    lactation_curve,
    late_fertility,
    pregnancy_loss,
    removal_risks,
    semen_fertility,
)
from herdsim.mdp import Floats, Integers

_DRYING_SPREAD, _NEVER_DRIED = 15.0, 0.02  # assumed: days, and a share of the cows in calf
# Of the cows that did not conceive, the share that is never served again: given up, or showing no heat.
_NEVER_SEEN = 0.15


def breeding_months(cow: Cow) -> list[int]:
    return [month for month in range(cow.grid.months - 1) if breeding_cycles(cow.breeding, month)]


def pregnancy_stages(cow: Cow, parity: int, months: int) -> Floats:
    """Months since calving x months pregnant: shares of the cows that calved, if all are bred and none is sold."""
    holds = np.array([1 - pregnancy_loss(cow.breeding, stage) for stage in range(GESTATION)])
    shares = np.zeros((months, GESTATION))
    shares[0, 0] = 1.0
    for month in range(months - 1):
        conceives = conception(cow.breeding, parity, month, np.ones(1))[0][0]
        onward = shares[month] * holds * np.append(conceives, np.ones(GESTATION - 1))
        shares[month + 1, 1:] = onward[:-1]
        shares[month + 1, 0] = (shares[month] - onward).sum()
    return shares


def mix_fertility(cow: Cow) -> float:
    """Of the scenario's semen, beside conventional. A policy that picks the semen starts from conventional."""
    semen, each = cow.semen, semen_fertility(cow.semen)
    if semen.choice == "by-cow":
        return 1.0
    return 1 - semen.sexed_share * (1 - each["sexed"]) - semen.beef_share * (1 - each["beef"])


def still_pregnant(cow: Cow, days: ArrayLike) -> Floats:
    """The share of conceptions that last so long."""
    hazard = np.cumsum([0.0, *-np.log1p(-np.array(cow.breeding.loss))])
    return np.exp(-np.interp(np.asarray(days, float), cow.breeding.loss_days, hazard))


def chance_after_service(
    cow: Cow, parity: Integers, days: Floats, most_heats: float, served_on: float | Floats = 0.0
) -> Floats:
    """That an inseminated cow is pregnant. Each heat that was due and not seen raises it, but never to certainty.

    By Bayes' rule it is c / (c + (1 - c) u), with c the chance of conception and u that an open cow goes unseen.
    A fitted farm has its own u, beside which c falls with each loss that is to be expected. She was served
    `days` ago, on day `served_on` of her lactation.
    """
    breeding = cow.breeding
    pregnant = np.take(breeding.conception, np.maximum(parity, 1) - 1, mode="clip")
    pregnant = pregnant * late_fertility(breeding, served_on / MONTH)
    if cow.practice.fitted:
        days = np.minimum(days, most_heats * (breeding.cycle + 1))
        pregnant = pregnant * mix_fertility(cow) * still_pregnant(cow, days)
        unseen = by_half_month(cow.practice.unseen_if_open, days)
    else:
        pregnant = pregnant * (1 - pregnancy_loss(breeding, 0))
        unseen = (1 - breeding.heat_detection) ** np.minimum(days // (breeding.cycle + 1), most_heats)
        unseen = np.maximum(unseen, _NEVER_SEEN)
    return pregnant / np.maximum(pregnant + (1 - pregnant) * unseen, 1e-12)


def if_still_milked(cow: Cow, chance: Floats, days: Floats) -> Floats:
    """The same chance, for a cow that is in milk so many days after her service. In calf she might be dry by now."""
    milked = np.maximum(ndtr((cow.breeding.dry_from_day + MONTH / 2 - days) / _DRYING_SPREAD), _NEVER_DRIED)
    return chance * milked / np.maximum(chance * milked + 1 - chance, 1e-12)


def by_half_month(values: list[float], days: Floats) -> Floats:
    return np.interp(days, np.arange(len(values)) * MONTH / 2, values)


def chance_of_calving(cow: Cow, parity: Integers, days: Floats) -> Floats:
    """For a cow that is so many days pregnant: that she keeps the calf, lives, and need not be sold."""
    chance = still_pregnant(cow, GESTATION * MONTH) / still_pregnant(cow, days)
    for each in np.unique(parity):
        stays = [1 - sum(removal_risks(cow.removal, int(each), 3, along)) for along in range(GESTATION)]
        onward = np.append(np.cumprod(stays[::-1])[::-1], 1.0)
        chance[parity == each] *= np.interp(days[parity == each] / MONTH, np.arange(GESTATION + 1), onward)
    return chance


def open_yield(milk: Milk, parity: Integers, days: Floats) -> Floats:
    """Of an average open cow, kg a day."""
    expected = np.empty(len(days))
    for each in np.unique(parity):
        expected[parity == each] = lactation_curve(milk, int(each), days[parity == each])
    return expected


def pregnancy_factor(milk: Milk, days_pregnant: Floats) -> Floats:
    drop = milk.pregnancy_drop * np.maximum(days_pregnant / 7 - milk.pregnancy_drop_from_week, 0)
    return np.maximum(1 - drop, 0.05)


def recorded_pregnancy_factor(cow: Cow, parity: Integers, days: Floats, days_pregnant: Floats) -> Floats:
    own = pregnancy_factor(cow.milk, days_pregnant)
    return np.where(np.isnan(days_pregnant), _usual_factor(cow, parity, days), own)


def _usual_factor(cow: Cow, parity: Integers, days: Floats) -> Floats:
    """The mean over cows in milk on that day, for records that do not say who was pregnant."""
    months, stage = int(days.max(initial=0) / MONTH) + 2, np.arange(GESTATION, dtype=float) * MONTH
    factor, milked = np.empty(len(days)), stage < cow.breeding.dry_from_day
    for each in np.unique(parity):
        shares = pregnancy_stages(cow, int(each), months)[:, milked]
        mean = shares @ pregnancy_factor(cow.milk, stage[milked]) / np.maximum(shares.sum(axis=1), 1e-12)
        factor[parity == each] = np.interp(
            days[parity == each] / MONTH, np.arange(months), np.maximum(mean, 0.05)
        )
    return factor
