"""From the hazards to the keys of breeding."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from herdsim.animals import FERTILE_MONTHS, GESTATION, MONTH, Cow
from herdsim.farm._expected import chance_of_calving, mix_fertility, still_pregnant
from herdsim.farm.events._found import Found, shrunk_mean, with_season
from herdsim.farm.events._hazards import (
    LATE,
    MOST_CONCEPTION,
    Hazards,
    service_rows,
    serving_terms,
    usual_service,
)
from herdsim.farm.events._pregnancy import OPEN, SERVED, UNRECORDED
from herdsim.farm.events._rates import Rate
from herdsim.farm.events._spells import BAND, BANDS, CLASSES, Rows
from herdsim.mdp import Floats
from herdsim.records import GESTATION_DAYS

_TERM = GESTATION * MONTH
_PLATEAU, _NEARLY = 6, 0.8  # half months over which the service rate is judged; and when it has got there
_CLOSED = 0.1  # of the best month's services
_FEWEST = 8  # cows, for a mean at one time since service
# Of the conceptions: by the last day of breeding, and by the rule of thumb's.
_NEARLY_ALL, _MOST = 0.995, 0.95


class Conceptions(NamedTuple):
    """An open cow's daily hazard, by half month of lactation. With seasons, it is that of the best month."""

    hazard: Floats
    in_season: Floats  # by month of lactation: the mean of `seasons.breeding` that open cows met


def fit_losses(found: Found, hazards: Hazards, cow: Cow) -> None:
    confirmed = hazards.counts["loss"][1]
    loss = 1 - (1 - np.array(cow.breeding.loss)) ** hazards.loss.factors("level")[0]
    found.rate("pregnancy_loss", 1 - np.prod(1 - loss), hazards.loss.errors(confirmed), most=1)
    if confirmed.any():
        found.set("cow.breeding.loss", np.minimum(loss, 0.9))
    else:
        found.notes.append(
            "The log has no pregnancy checks, so a lost pregnancy looks like a failed service. The losses are the "
            "starting scenario's, and conception is what then gives the calvings that were seen."
        )


def fit_breeding(found: Found, hazards: Hazards, cow: Cow) -> Conceptions:
    per_service, by_stage = _conception(found, hazards, cow)
    rows, counts = hazards.rows, _services(hazards, cow, per_service)
    plain = Rate(usual_service(cow)[rows.stage], serving_terms(rows, 0.5)).fit(*counts)
    rate, season = with_season(plain, counts, rows.month, found.seasons.breeding)
    daily = usual_service(cow) * rate.factors("level") * rate.factors("stage")
    if season is not None:
        daily, season = daily * season.max(), season / season.max()
    found.season("breeding", season)
    if found.seasons.dry_off_month and found.seasons.breeding and (season is None or season.min() > _CLOSED):
        found.settings["seasons.dry_off_month"] = 0
        found.notes.append("This farm breeds all year, so the scenario's fixed dry-off is dropped.")
    waited, plateau, stages = _waiting_period(daily, np.bincount(rows.stage, counts[1], BANDS).astype(float))
    # A cow that conceives is at risk for half of that cycle: heats served = 21 rate / (1 + 21 rate c / 2).
    heats = cow.breeding.cycle * plateau
    detected = min(heats / (1 + heats * per_service / 2), 1.0)
    errors = rate.errors(counts[1] * np.isin(rows.stage, stages))
    early = counts[0][rows.stage < stages[0]].sum()
    error = np.hypot((stages[0] * BAND - waited) * np.hypot(errors[0], (early + 1) ** -0.5), BAND / 6)
    found.amount("waiting_period", waited, (float(error), 2 * BAND))
    if not service_rows(rows).any():
        # The rate is that of conceiving. It is known, though not how its two factors share it.
        found.set("uncertainty.conception_error", min(errors[0], 1))
        errors = errors[1], errors[1]
    found.rate("heat_detection", detected, errors, most=1)
    found.set("cow.breeding.first_day", round(waited))
    found.set("cow.breeding.heat_detection", detected)
    _last_days(found, hazards, cow, daily, waited)
    _after_service(found, hazards, cow)
    in_season = _in_season(rows, counts[1], np.ones(12) if season is None else season)
    return Conceptions(daily * by_stage, in_season)


def _in_season(rows: Rows, open_days: Floats, season: Floats) -> Floats:
    """By month of lactation: the season's mean over the days open, with one cow-month of the whole year's added."""
    month = (rows.stage + 1) // 2
    met = np.bincount(month, open_days * season[rows.month], BANDS) + MONTH * season.mean()
    return met / (np.bincount(month, open_days, BANDS) + MONTH)


def _conception(found: Found, hazards: Hazards, cow: Cow) -> tuple[float, Floats]:
    """Returns the chance for the mean service, and by half month of lactation."""
    rows, counts = hazards.rows, hazards.counts["conception"]
    group, month = rows.group[service_rows(rows)], rows.month[service_rows(rows)]
    rate, season = (
        with_season(hazards.conception, counts, month, found.seasons.conception)
        if len(group)
        else (hazards.conception, None)
    )
    usual = np.take(cow.breeding.conception, np.arange(4), mode="clip") * mix_fertility(cow)
    own = np.maximum(usual, 0.02) * rate.factors("parity")[:4]
    if season is not None:  # the level is that of the mean service
        middle = np.average(season[month] + 1e-9, weights=counts[1] + 1e-9)
        own, season = own * middle, season / middle
    found.season("conception", season)
    stage, fitted = rows.stage[service_rows(rows)], rate.factors("stage")
    fitted = fitted * (1 - cow.breeding.conception_decline) ** LATE
    decline = float(np.clip(1 - fitted[2 * FERTILE_MONTHS + 2], 0, 0.5))  # a rise is taken for luck
    late = (1 - decline) ** LATE
    services = np.bincount(stage, counts[1], BANDS) + 1e-9
    own = np.minimum(own * (services @ fitted) / (services @ late), MOST_CONCEPTION)
    found.set("cow.breeding.conception_decline", round(decline, 3))
    usually = float(np.average(late, weights=services))
    for at, chance in enumerate(own):
        found.rate("conception", chance, rate.errors(counts[1] * (group == at)), at + 1, most=1)
    found.set("cow.breeding.conception", np.minimum(own / max(mix_fertility(cow), 1e-3), 1))
    shares = counts[1] @ CLASSES[group] + 1
    errors, calves = rate.errors(counts[1]), own * chance_of_calving(cow, np.arange(1, 5), np.zeros(4))
    found.rate("calvings_per_service", usually * np.average(calves, weights=shares), errors, most=1)
    found.set("uncertainty.conception_error", min(errors[0], 1))
    early = float(np.average(own, weights=shares))
    return early * usually, early * late


def _services(hazards: Hazards, cow: Cow, per_service: float) -> tuple[Floats, Floats]:
    """Services and days open, with those that the unrecorded conceptions stand for.

    Each of them stands for 1 / (c h) services, if h of the conceptions hold, and for the days of the others.
    """
    (recorded, days), (unrecorded, _) = hazards.counts["returns"], hazards.counts["unrecorded"]
    holds = float(still_pregnant(cow, _TERM))
    each = 1 / (per_service * holds)
    in_vain = (still_pregnant(cow, np.arange(_TERM)) - holds).sum() / holds
    days = days * (1 - np.minimum(hazards.unrecorded.rows * in_vain, 0.5))
    services = recorded + each * unrecorded
    dispersion = (recorded.sum() + each**2 * unrecorded.sum() + 1) / (services.sum() + 1)
    return services / dispersion, days / dispersion


def _waiting_period(daily: Floats, days_open: Floats) -> tuple[float, float, np.ndarray]:
    """Returns it, the rate that follows it, and the half months that show this rate.

    Real services start gradually. The model's start on the day from which the full rate gives as many.
    """
    windows = np.arange(1, 12)[:, None] + np.arange(_PLATEAU)
    means = np.average(daily[windows], axis=1, weights=days_open[windows] + 1e-9)
    at = int(np.argmax(daily[windows[:, 0]] >= _NEARLY * means.max()))
    start, served = windows[at, 0], np.append(0, np.cumsum(daily) * BAND)
    soonest = np.interp(0.05, served, np.arange(BANDS + 1) * BAND) - BAND  # timed services come in a burst
    return (
        float(max(start * BAND - served[start] / means[at], min(soonest, start * BAND), 1)),
        means[at],
        windows[at],
    )


def _last_days(found: Found, hazards: Hazards, cow: Cow, daily: Floats, waited: float) -> None:
    """The model must hold this farm's long lactations, and the rule of thumb must not cut them far shorter."""
    days = np.bincount(hazards.rows.stage, hazards.counts["returns"][1], BANDS) + 1e-9
    edges = np.arange(1, BANDS + 1) * BAND
    most, nearly_all = np.interp((_MOST, _NEARLY_ALL), np.cumsum(daily * days) / (daily @ days), edges)
    longest = np.interp(_NEARLY_ALL, np.cumsum(days) / days.sum(), edges)
    months = int(np.clip(np.ceil(longest / MONTH), cow.grid.months, max(30, cow.grid.months)))
    last = max(min(nearly_all, (min(months, 21) - 1.5) * MONTH), cow.breeding.last_day, waited + MONTH)
    found.settings["cow.grid.months"] = months
    found.set("cow.breeding.last_day", round(last))
    found.set("cow.farmer_rule.sell_open_after_day", round(max(most, cow.farmer_rule.sell_open_after_day)))


def _after_service(found: Found, hazards: Hazards, cow: Cow) -> None:
    """What silence means on this farm, from the chances foreseen for the cows that were silent so long."""
    rows, foreseen, bands = hazards.rows, hazards.unchecked, 2 * GESTATION + 1
    served = rows.after("bred") & (rows.band < bands) & (rows.at_risk > 0)
    counts = np.bincount(rows.band[served], minlength=bands)
    if (known := int(np.cumprod(counts >= _FEWEST).sum())) > 2:
        pregnant = np.bincount(rows.band[served], foreseen[served, SERVED])[:known] / counts[:known]
        prior = pregnant[0] * still_pregnant(cow, np.arange(known) * BAND)
        unseen = prior / (1 - prior) * (1 - pregnant) / np.maximum(pregnant, 1e-3)
    else:
        unseen = np.maximum(
            (1 - cow.breeding.heat_detection) ** (np.arange(8) * BAND / cow.breeding.cycle), 0.15
        )
    found.set("cow.practice.unseen_if_open", unseen)
    for key, after, since in (
        ("pregnant_unrecorded", "calved", rows.band - int(found.settings["cow.breeding.first_day"] // BAND)),
        ("pregnant_after_service", "bred", rows.band),
    ):
        quiet = (since >= 0) & (since < bands) & (rows.at_risk > 0) & rows.after(after)
        hidden, is_open = (np.bincount(since[quiet], foreseen[quiet, at], 1) for at in (UNRECORDED, OPEN))
        found.set(f"cow.practice.{key}", np.round(hidden / (hidden + is_open + 0.5), 3))
    (recorded, _), (unrecorded, _) = hazards.counts["conception"], hazards.counts["unrecorded"]
    share = unrecorded.sum() / max(unrecorded.sum() + recorded.sum() * still_pregnant(cow, _TERM), 1)
    if share > 0.05 and service_rows(rows).any():
        found.notes.append(
            f"{share:.0%} of the pregnancies follow no recorded service, as with a bull. They count as services "
            "that held as often as the others."
        )


def fit_dry_period(found: Found, lives: pd.DataFrame, dried: pd.Series, cow: Cow) -> None:
    """`dried` is by lactation. The model's gestation is a little short, so it is the days dry that are kept."""
    days = (lives["end"] - dried)[lives["how"] == "calved"].dropna().to_numpy()
    usual = _TERM - cow.breeding.dry_from_day
    mean, errors = shrunk_mean(days[days < GESTATION_DAYS].clip(0), float(usual), 12.0, 25.0)
    found.amount("dry_days", mean, errors)
    if len(days):
        found.set("cow.breeding.dry_from_day", round(max(_TERM - mean, 120)))
