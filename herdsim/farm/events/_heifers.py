"""Where the farm's heifers came from, and when they first calved."""

import numpy as np
import pandas as pd

from herdsim.animals import DAYS_PER_YEAR, MONTH, Cow, calf_chances, heifer_rearing
from herdsim.farm.events._found import Found, shrunk_mean, with_season
from herdsim.farm.events._observed import Period
from herdsim.farm.events._rates import Rate, Term
from herdsim.farm.events._spells import calendar_month, days
from herdsim.records import EventLog
from herdsim.scenario import Scenario

SPARE = 1.15  # heifers reared for each one needed, so that a herd of fixed stalls stays full; an assumption
_AGES = (18.0, 48.0)  # months; a first calving outside them is a slip, or not her first
_ALL_CALVED = 33 * MONTH  # days after births were first kept; earlier first calvings are of the young only
_BOUGHT_OFTEN = 0.1  # of the newcomers
_WEANING = 2 * MONTH
# Newcomers per cow-year: about those of 34 French herds, with the assumed spreads between herds and between years.
_TURNOVER, _BETWEEN, _YEAR = 0.32, 0.035, 0.03
_UNFORESEEN = 0.22  # of the heifers: what those herds strayed by, beyond luck and the error of the rate
_MOST_GROWTH = 0.15  # a year; heifers beyond that came for a new barn


def fit_heifers(found: Found, log: EventLog, period: Period, scenario: Scenario) -> float:
    """Returns the heifers of her own rearing that calved, per cow-year."""
    new = period.newcomers.join(log.animals[["born", "arrived", "parity_guessed"]], on="id")
    _age(found, new, log, scenario.cow)
    _deaths(found, log, period, scenario.cow)
    # One that came as a calf was reared here.
    bought = int((new["arrived"].notna() & ~(days(new["arrived"]) - days(new["born"]) < DAYS_PER_YEAR)).sum())
    reared, years = len(new) - bought, period.cow_years
    for name, count in (("heifers_reared", reared), ("heifers_bought", bought)):
        half = np.sqrt(count + 1) / years
        found.amount(
            name,
            count / years,
            (half, 0.15 * (period.whole and (count > 0 or log.animals["arrived"].notna().any()))),
        )
    first = period.lives.drop_duplicates("id").join(log.animals["arrived"], on="id")
    came = days(first["arrived"])
    if unplaced := int(((first["parity"] > 1) & (came > period.first) & (came <= first["calved"])).sum()):
        found.notes.append(
            f"Cows that arrived with no earlier calving in the log: {unplaced:,}. Each counts from her next one, "
            "and not in heifers_bought. If the farm goes on buying, set herd.buying."
        )
    if scenario.herd.buying == "never" and bought >= max(2, _BOUGHT_OFTEN * len(new)):
        often = bought > reared
        found.settings["herd.buying"] = "free" if often else "limited"
        if not often:
            found.set("herd.buying_limit", SPARE * bought / years)
        found.notes.append(
            f"{bought:,} of the {len(new):,} newcomers were bought, so herd.buying is now "
            f'"{found.settings["herd.buying"]}".'
        )
    elif log.animals["arrived"].isna().all():
        found.notes.append("The log shows no purchase, so every heifer is taken to be the farm's own.")
    return reared / years


def fit_coming(found: Found, period: Period, reared: float, exits: float) -> None:
    """The heifers that a farm will have are better told by its past heifers than by its past exits.

    Both rates are per cow-year. A few years' count is much luck, so it is shrunk towards the usual turnover.
    """
    new, years = period.newcomers, period.cow_years
    every = len(new) / years
    seen = min(every, exits + _MOST_GROWTH) if period.whole else exits
    # Purchases beyond the exits were for growth.
    own = min(reared / min(every, exits), 1.0) if len(new) else 1.0
    luck = np.hypot(np.sqrt(_TURNOVER / years), _YEAR * np.sqrt(DAYS_PER_YEAR / (period.last - period.first)))
    weight = _BETWEEN**2 / (_BETWEEN**2 + luck**2)
    turnover = _TURNOVER + weight * (seen - _TURNOVER)
    found.set("uncertainty.heifers_error", min(np.hypot(luck * np.sqrt(weight) / turnover, _UNFORESEEN), 1))
    found.set("cow.practice.cows", period.cows_lately * period.whole)
    month = np.arange(12)
    counts = (
        np.bincount(calendar_month(new["calved"][new["parity"] == 1].to_numpy()), minlength=12).astype(float),
        np.bincount(calendar_month(np.arange(period.first, period.last)), minlength=12).astype(float),
    )
    level = Rate(np.full(12, (len(new) + 1) / counts[1].sum()), {"level": Term(0 * month, np.ones((1, 1)))})
    season = with_season(level.fit(*counts), counts, month, odds=1)[1]  # it costs the model nothing
    shares = np.ones(1) if season is None else season / season.mean()
    found.set("cow.practice.first_calvings", np.round(own * turnover * shares, 3).clip(0, 12))


def _age(found: Found, new: pd.DataFrame, log: EventLog, cow: Cow) -> None:
    """Of the heifers that calved in the period. Births that start with the log leave out the late ones at first."""
    new = new[(new["parity"] == 1) & ~new["parity_guessed"] & new["born"].notna()]
    whole = new[new["calved"] > np.nanmin(days(log.animals["born"]), initial=np.inf) + _ALL_CALVED]
    if len(whole) >= 5:
        new = whole
    elif len(new):
        found.notes.append(
            "The births go back less than three years, so the age at first calving may be too low."
        )
    ages = (new["calved"].to_numpy() - days(new["born"])) / MONTH
    ages = ages[(ages >= _AGES[0]) & (ages <= _AGES[1])]
    age, errors = shrunk_mean(ages, cow.heifers.months + 1.0, 4.0, 3.5)
    found.amount("first_calving_months", age, errors)
    if len(ages):
        found.settings["cow.heifers.months"] = int(np.clip(round(age - 1), 12, 40))


def _deaths(found: Found, log: EventLog, period: Period, cow: Cow) -> None:
    """A log that has no exit of a calf or heifer holds only those that lived, and tells nothing of their losses."""
    events, heifers = log.events, cow.heifers
    calved = events[events["event"] == "calved"].groupby("id")["date"].min()
    young = log.animals.assign(calved=calved).query("born.notna() and not lost and not parity_guessed")
    born, left = days(young["born"]), np.where(young["calved"].isna(), days(young["left"]), np.nan)
    start = np.fmax(np.maximum(born, period.first), days(young["arrived"])) - born
    end = np.fmin(np.fmin(days(young["calved"]), left), period.last) - born
    gone = (left - born == end) & (end >= start) & (end < _AGES[1] * MONTH)
    if not gone.any():
        found.notes.append(
            "No calf or heifer leaves in the log, so their losses are the starting scenario's."
        )
        return
    died = gone & young.index.isin(events["id"][events["event"] == "died"]) & (end > 2)  # else stillborn
    end = np.minimum(end, _AGES[1] * MONTH)
    at_risk = [
        (np.minimum(end, _WEANING) - start).clip(0).sum(),
        (end - np.maximum(start, _WEANING)).clip(0).sum(),
    ]
    spans = np.array([_WEANING, DAYS_PER_YEAR])
    usual = -np.log1p(-np.clip([heifers.death_before_weaning, heifers.death_later], 1e-3, 0.99)) / spans
    rate = Rate(usual, {"age": Term(np.arange(2), np.array([[0.5, 0.4, 0], [0.5, 0, 0.4]]))})
    rate.fit(np.bincount(end[died] > _WEANING, minlength=2).astype(float), np.array(at_risk))
    for at, name in enumerate(("death_before_weaning", "death_later")):
        share = -np.expm1(-rate.rows[at] * spans[at])
        found.rate(name, share, rate.errors(np.eye(2)[at]), most=1)
        found.set(f"cow.heifers.{name}", share)


def fit_semen(found: Found, period: Period, cow: Cow, reared: float) -> None:
    """The log does not name the semen. But the scenario's beef must leave the heifers that the farm did rear."""
    semen, alive = cow.semen, np.prod(heifer_rearing(cow).survival)
    if semen.choice == "by-cow":
        return
    first = (period.calvings["parity"] == 1).sum() / period.cow_years
    later = len(period.calvings) / period.cow_years - first
    of_heifers = {"sexed": semen.heifer_sexed_share, "conventional": 1 - semen.heifer_sexed_share}

    def supply(beef: float) -> float:
        sires = {"sexed": semen.sexed_share * semen.sexed_fertility, "beef": beef * semen.beef_fertility}
        sires["conventional"] = max(1 - semen.sexed_share - beef, 0.0)
        of_cows = {kind: share / max(sum(sires.values()), 1e-9) for kind, share in sires.items()}
        born = first * calf_chances(semen, 1, of_heifers)["heifer_calves"]
        return float(alive * (born + later * calf_chances(semen, 2, of_cows)["heifer_calves"]))

    shares = np.linspace(0, semen.beef_share, 31)
    beef = max((share for share in shares if supply(share) >= SPARE * reared), default=0.0)
    if beef < semen.beef_share:
        found.set("cow.semen.beef_share", round(beef, 2))
        found.notes.append(
            f"With {semen.beef_share:.0%} beef semen the farm could not have reared its heifers, so "
            f"cow.semen.beef_share is now {beef:.0%}. Set cow.semen to what it uses."
        )
