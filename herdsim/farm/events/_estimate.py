"""From a log to a scenario: the parts of the fit, in their order."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from herdsim.farm.events._breeding import fit_breeding, fit_dry_period, fit_losses
from herdsim.farm.events._check import check, on_forced_sales
from herdsim.farm.events._found import Found
from herdsim.farm.events._hazards import Hazards, fit_hazards
from herdsim.farm.events._heifers import SPARE, fit_coming, fit_heifers, fit_semen
from herdsim.farm.events._lifetime import Lifetime, level_model, lifetime
from herdsim.farm.events._observed import Period
from herdsim.farm.events._removal import (
    fit_exit_rates,
    fit_practice,
    fit_removal,
    fit_selection,
    settle_practice,
)
from herdsim.farm.events._spells import Rows, days, lactations, spells, within
from herdsim.farm.events._tests import dry_offs, fit_last_year, fit_withheld, fit_yield_season, judged_tests
from herdsim.mdp import InputError
from herdsim.records import EventLog
from herdsim.scenario import Scenario

_FEWEST_COW_YEARS, _MOST_COW_YEARS = 5, 200_000
# What the milk of 34 French herds strayed by, beyond the error of the curves and the year.
_MILK_STRAYS = 0.04
# A herd is not steady if its size changes by this factor, and by more cows than luck would move.
_RESIZED, _RESIZED_COWS = 1.5, 15
_SEASONS = {
    "breeding": "services",
    "conception": "conception",
    "death": "deaths",
    "forced_sale": "forced sales",
    "production": "yield",
}


@dataclass(frozen=True, eq=False)
class HerdEstimate:
    scenario: Scenario
    found: Found
    hazards: Hazards
    period: Period
    check: pd.DataFrame
    forced_sales: dict[str, float]  # how the advice moves with their share


def estimate_herd(log: EventLog, scenario: Scenario, records: pd.DataFrame | None) -> HerdEstimate:
    """`records` are the test days that the scenario's yields were fitted to."""
    first, last, lives = _at_risk(log)
    found, period, rows = (
        Found(scenario.seasons),
        Period.of(lives, first, last),
        Rows.of(lives, spells(log, lives)),
    )
    checks = rows.spell_of(
        within(log.events[log.events["event"].isin(("pregnant", "open", "aborted"))], lives)
    )

    def so_far() -> Scenario:
        return scenario.changed(found.settings)

    reared = fit_heifers(found, log, period, scenario)
    fit_semen(found, period, so_far().cow, reared)
    served = float(days(log.spans["bred"].first)) if "bred" in log.spans else np.inf
    hazards = fit_hazards(rows, checks, start := so_far().cow, rows.start >= served - 1, "bred" in log.spans)
    fit_losses(found, hazards, start)
    fit_removal(found, hazards, start)
    conceptions = fit_breeding(found, hazards, so_far().cow)
    fit_dry_period(found, lives, dry_offs(log, lives), start)
    tests = None if records is None else judged_tests(log, lives, records, start)
    fit_selection(found, hazards, tests)
    if tests is not None:
        fit_yield_season(found, tests, first)
        fit_last_year(found, log, period, tests, start)
        found.set(
            "uncertainty.yield_error", min(np.hypot(scenario.uncertainty.yield_error, _MILK_STRAYS), 0.5)
        )
    model = level_model(so_far())

    def life_at(effort: float) -> Lifetime:
        fit_practice(found, hazards, conceptions, so_far().cow, effort)
        return lifetime(so_far(), model, conceptions.in_season)

    life = settle_practice(rows, life_at)
    fit_exit_rates(found, hazards, life)
    fit_withheld(found, log, period, so_far().cow, life)
    fit_coming(found, period, reared, life.exits)
    bought = max(len(period.newcomers) / period.cow_years - reared, 0.0) * (so_far().herd.buying != "never")
    found.set("cow.practice.heifers", min(SPARE * max(life.exits - bought, 0.0), 2))
    note, forced = on_forced_sales(so_far(), life)
    found.notes[:0] = [note, *_limits(found, log, hazards, period)]
    fitted = so_far()
    return HerdEstimate(fitted, found, hazards, period, check(fitted, life, period.measures()), forced)


def _at_risk(log: EventLog) -> tuple[float, float, pd.DataFrame]:
    name = log.readings[0].file
    if "calved" not in log.spans or "sold" not in log.spans:
        lacking = "calvings" if "calved" not in log.spans else "sales or deaths"
        raise InputError(
            f"{name}: the log has no {lacking}, and without them the cows at risk are not known. Export the cows "
            "that have left too, or add their file with another --events"
        )
    if log.window is None:
        spans = "; ".join(
            f"{word} {log.spans[word]}" for word in ("calved", "bred", "sold") if word in log.spans
        )
        raise InputError(
            f"{name}: calvings, services and exits have no day in common ({spans}); see --complete"
        )
    first, last = (float(days(day)) for day in log.window)
    lives = lactations(log, first, last)
    years = (lives["end"] - lives["entered"]).sum() / 365.25
    if not _FEWEST_COW_YEARS <= years <= _MOST_COW_YEARS:
        raise InputError(
            f"{name}: the log is complete from {log.window}, which gives {years:,.1f} cow-years; a fit takes "
            f"{_FEWEST_COW_YEARS} to {_MOST_COW_YEARS:,}. --complete FIRST..LAST sets other days"
        )
    return first, last, lives


def _limits(found: Found, log: EventLog, hazards: Hazards, period: Period) -> list[str]:
    """What a user should know before she trusts the fit."""
    lines = [
        "Nor does it tell a missed heat from a cow that was not to be bred. A fall in the service rate late in "
        "lactation is taken for the farm's choice."
    ]
    table = found.table()
    if weak := list(
        dict.fromkeys(table["parameter"][~table.groupby("parameter")["determined"].transform("any")])
    ):
        lines.append(f"The log does not determine {', '.join(weak)}. These lean on the starting scenario.")
    if "bred" not in log.spans:
        lines.append("It has no services, so only the product of heat_detection and conception is known.")
    if not (log.events["event"] == "died").any():
        lines.append("It has no death. If deaths are written as sales, the death rate is too low.")
    if not (log.events["event"] == "sold").any():
        lines.append("Warning: it has no sale. If sales are missing, the replacement rate is too low.")
    if unrecorded := int(period.lives["unrecorded"].sum()):
        lines.append(
            f"{unrecorded:,} cows fell silent with no exit. They count as sold a month after their last record."
        )
    if not period.whole:
        lines.append(
            "The log is short, and lacks the cows that had calved before it began. The fit allows for that, but "
            "the observed figures do not: their calving interval and their exits are too low, and calving_rate, "
            "heifers_reared and heifers_bought too high."
        )
    elif max(sizes := period.sizes) >= max(_RESIZED * min(sizes), min(sizes) + _RESIZED_COWS):
        lines.append(
            f"Warning: the herd went from {sizes[0]:,} to {sizes[1]:,} cows, and the fitted one is steady. What it "
            "sold or bought for that is taken for its habit, and may pass for a season. --complete FIRST..LAST "
            "fits other days."
        )
    shown = [name for key, name in _SEASONS.items() if found.settings.get(f"seasons.{key}")]
    lines.append(
        f"[seasons] has {', '.join(shown)}. That makes the model twelve times as large, and `rank` needs a date."
        if shown
        else "No season shows beyond doubt, so none was fitted."
    )
    if not hazards.converged:
        lines.append(f"Warning: the hazards had not settled after {hazards.rounds} rounds.")
    return lines
