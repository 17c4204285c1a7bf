"""The cow's equations, each written once. `month` counts whole months since calving, from 0."""

import numpy as np

from herdsim.animals._animal import Rearing
from herdsim.animals._parameters import DAYS_PER_YEAR, by_parity
from herdsim.animals.cow._parameters import Breeding, Cow, Milk, Removal, Semen
from herdsim.mdp import Floats

MONTH = DAYS_PER_YEAR / 12  # days
GESTATION = 9  # months
FERTILE_MONTHS = 3
_NODES = (np.arange(30) + 0.5) / 30  # where a month is sampled for its mean


def lactation_curve(milk: Milk, parity: int, days: Floats) -> Floats:
    """Yield of an average open cow, kg a day."""
    a, b, c = (by_parity(values, parity) for values in (milk.wood_a, milk.wood_b, milk.wood_c))
    return milk.herd_level * by_parity(milk.parity_factor, parity) * a * days**b * np.exp(-c * days)


def daily_yield(milk: Milk, parity: int, month: int, months_pregnant: int) -> float:
    """Mean yield of an average cow on the days of this month that she is milked, kg a day."""
    weeks_pregnant = (months_pregnant + _NODES) * MONTH / 7 if months_pregnant else 0.0
    drop = milk.pregnancy_drop * np.maximum(weeks_pregnant - milk.pregnancy_drop_from_week, 0)
    return float(np.mean(lactation_curve(milk, parity, (month + _NODES) * MONTH) * np.maximum(1 - drop, 0)))


def share_in_milk(breeding: Breeding, months_pregnant: int) -> float:
    """The part of the month that lies before the usual dry-off."""
    return min(max(breeding.dry_from_day / MONTH - months_pregnant, 0.0), 1.0)


def live_weight(cow: Cow, parity: int, days: float) -> float:
    """Kg: growth to the next parity's weight over a year, less Korver's dip after calving."""
    body = cow.body
    start, end = by_parity(body.share_at_calving, parity), by_parity(body.share_at_calving, parity + 1)
    frame = body.mature_weight * (start + (end - start) * min(days / DAYS_PER_YEAR, 1.0))
    phase = days / body.lightest_day
    return float(frame - by_parity(body.loss_after_calving, parity) * phase * np.exp(1 - phase))


def daily_intake(cow: Cow, parity: int, month: int, milk_kg: Floats, fat: float | Floats) -> Floats:
    """Dry matter that a milking cow eats, kg a day (NRC 2001)."""
    feed, days = cow.feed, (month + 0.5) * MONTH
    fat_corrected = milk_kg * (0.4 + 15 * fat)
    appetite = 1 - np.exp(-feed.appetite_rate * (days / 7 + feed.appetite_lead))
    maintenance = feed.per_metabolic_weight * live_weight(cow, parity, days) ** 0.75
    return (feed.per_milk * fat_corrected + maintenance) * appetite


def breeding_cycles(breeding: Breeding, month: int) -> float:
    """Heats that may be served within half a month either side of this review.

    Centring them on the review makes nine months of gestation end, on average, on a review.
    """
    days = min((month + 0.5) * MONTH, breeding.last_day) - max((month - 0.5) * MONTH, breeding.first_day)
    return max(days, 0.0) / breeding.cycle if month else 0.0


def late_fertility(breeding: Breeding, month: float | Floats) -> Floats:
    """The cows that are still open late in lactation are the less fertile ones."""
    return np.asarray((1 - breeding.conception_decline) ** np.maximum(month - FERTILE_MONTHS, 0))


def conception(
    breeding: Breeding, parity: int, month: int, fertility: Floats, share: float = 1.0
) -> tuple[Floats, Floats]:
    """The chance of conceiving, and the expected number of services, if she is bred in this share of the month."""
    per_cycle = breeding.heat_detection * by_parity(breeding.conception, parity) * fertility
    per_cycle = np.minimum(per_cycle * late_fertility(breeding, month), breeding.heat_detection)
    whole, part = divmod(share * breeding_cycles(breeding, month), 1)
    cycles_open = sum((1 - per_cycle) ** n for n in range(int(whole))) + part * (1 - per_cycle) ** whole
    return per_cycle * cycles_open, breeding.heat_detection * cycles_open


def pregnancy_loss(breeding: Breeding, months_pregnant: int) -> float:
    """The chance of losing the calf in the month that starts at this stage of gestation."""
    hazard = np.cumsum([0.0, *-np.log1p(-np.array(breeding.loss))])
    start, end = np.interp(
        np.array([months_pregnant, months_pregnant + 1]) * MONTH, breeding.loss_days, hazard
    )
    return float(-np.expm1(start - end))


def removal_risks(removal: Removal, parity: int, month: int, months_pregnant: int) -> tuple[float, float]:
    """The chances of forced sale and of death within the month."""
    if months_pregnant:
        at, months = months_pregnant + 1, removal.pregnant_months
        tables = removal.pregnant_forced_sale, removal.pregnant_death
    else:
        at, months = month + 1, removal.open_months
        tables = removal.open_forced_sale, removal.open_death
    sale, death = (np.interp(at, months, by_parity(table, parity)) / 100 * MONTH / 30 for table in tables)
    return float(sale), float(death)


def semen_fertility(semen: Semen) -> dict[str, float]:
    return {"conventional": 1.0, "sexed": semen.sexed_fertility, "beef": semen.beef_fertility}


def calf_chances(semen: Semen, parity: int, sires: dict[str, float]) -> dict[str, float]:
    """What is born when this parity starts, given each kind of semen's share of the pregnancies."""
    sexed, beef = sires.get("sexed", 0.0), sires.get("beef", 0.0)
    female = sexed * semen.female_sexed + sires.get("conventional", 0.0) * semen.female_conventional
    live = 1 - by_parity(semen.stillbirth, parity)
    return {
        "heifer_calves": live * female,
        "bull_calves": live * max(1 - beef - female, 0.0),
        "beef_calves": live * beef,
        "stillbirths": 1 - live,
    }


def heifer_rearing(cow: Cow) -> Rearing:
    """Month by month. A culled heifer is sold part-reared; her expected price comes off the month's cost."""
    heifers = cow.heifers
    age = np.arange(heifers.months)
    living = np.where(
        age < 2, (1 - heifers.death_before_weaning) ** 0.5, (1 - heifers.death_later) ** (1 / 12)
    )
    conceives = heifers.months + 1 - GESTATION
    kept = np.where(age >= conceives, (1 - heifers.lost_pregnant) ** (1 / (GESTATION - 1)), 1.0)
    kept[conceives - 1] = 1 - heifers.lost_open
    monthly = heifers.cost / heifers.months
    survival = living * kept
    price = np.minimum(
        cow.prices.heifer_calf + heifers.cost_recovered * monthly * age, cow.prices.heifer_sold
    )
    price[0] = cow.prices.heifer_calf
    use = {
        "roughage": MONTH
        * np.array([by_parity(heifers.roughage, year + 1) for year in (age // 12).tolist()]),
        "phosphate": np.array([by_parity(heifers.phosphate, year + 1) for year in (age // 12).tolist()]) / 12,
    }
    return Rearing(survival, monthly - living * (1 - kept) * price, price, use)
