"""A real herd's cows, ranked from the worst up."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from herdsim.mdp._model import Floats
from herdsim.records._merit import TOO_FRESH
from herdsim.study._farm import Standing, chosen
from herdsim.study._nonsense import warnings_for
from herdsim.study._progress import Progress
from herdsim.study._review import Review, choices, review, scaled
from herdsim.study._scenario import Scenario
from herdsim.study._study import Study

# The correction is fitted on a herd within these sizes, and scaled to the real one.
_FITTED_STALLS = (25, 300)
_QUICK_FIT = {"replications": 36, "years": 15, "iterations": 3}
_AVERAGE = 0.05  # nearer than this to the herd's curve, a yield is called average


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RankedCows:
    scenario: Scenario  # with this herd's lactation curves
    table: pd.DataFrame  # worst cow first
    left_out: pd.DataFrame
    notes: tuple[str, ...]  # what was assumed, and any warning about the scenario
    _herd: Standing
    _review: Review
    _converged: bool


def rank_cows(herd: Standing, progress: Progress) -> RankedCows:
    stalls = int(np.clip(herd.stalls, *_FITTED_STALLS))
    effort = {
        f"fitting.{key}": value for key, value in _QUICK_FIT.items() if not chosen(herd.given.fitting, key)
    }
    jobs = 1 if len(effort) == len(_QUICK_FIT) else None  # batches this small only wait for each other
    study = Study(herd.scenario.changed({"herd.stalls": stalls} | effort), jobs, progress, herd.animal)
    fit = study.fit("multi")
    found = review(herd, scaled(fit.policy, herd.stalls / stalls), herd.opening(study))
    notes = [*herd.notes, _on_prices(herd.given)]
    if fit.policy.features.features:
        size = f", on {stalls:,} stalls and scaled to this herd" * (stalls != herd.stalls)
        unsettled = " It stopped before it converged; --set fitting.iterations=20 takes it further."
        notes.append(
            f"The herd's correction was fitted by simulation{size}.{unsettled * (not fit.converged)}"
        )
    if found.extrapolated:
        notes.append(
            "This herd's coming heifers, against its needs, lie outside the range of the scenario's simulated herds. "
            "The correction is held at its edge, so it may be too small."
        )
    warnings = warnings_for(study.scenario, study.animal, study.plan)
    notes += [f"Warning: {line}" for line in warnings]
    table = _table(herd, found, _market_rpo(herd, study), bool(warnings))
    return RankedCows(
        scenario=study.scenario,
        table=table.iloc[np.lexsort((found.staying, found.action != "replace", table["rpo"]))].reset_index(
            drop=True
        ),
        left_out=herd.left_out,
        notes=tuple(notes),
        _herd=herd,
        _review=found,
        _converged=fit.converged,
    )


def _on_prices(scenario: Scenario) -> str:
    prices, buying = scenario.cow.prices, scenario.herd.buying
    trade = "none is bought" if buying == "never" else f"buying is {buying}, at {prices.heifer_bought:,g}"
    return (
        f"Prices ({prices.currency}), fertility and risks are those of {scenario.name}: milk {prices.milk:g} a kg, "
        f"a cull cow {prices.cull_cow:g} a kg live; a heifer sells for {prices.heifer_sold:,g} and {trade}."
    )


def _market_rpo(herd: Standing, study: Study) -> Floats:
    priced = study._market.priced
    staying = choices(herd, priced, priced.option_value[:, None]).staying(np.ones(1)).max(axis=1)
    return staying - max(priced.fill_value - priced.prices.replacement, 0.0)


def _table(herd: Standing, found: Review, market_rpo: Floats, warned: bool) -> pd.DataFrame:
    cows, placed, merit = herd.farm.cows, herd.placed, herd.merit
    relative = np.where(
        merit.records > 0, 1 + merit.permanent + merit.passing * ~cows["dry"].to_numpy(), np.nan
    )
    unjudged = (merit.records == 0) & ~cows["dry"].to_numpy() & merit.records.any()
    fresh = (cows["milk_day"] < TOO_FRESH).to_numpy()
    flags = placed.flags | {
        "marked do not breed": cows["do_not_breed"].to_numpy(),
        "no milk record": unjudged & ~fresh,
        "milk far from the herd's: check it": merit.extreme,
        "too fresh to judge her yield": unjudged & fresh,
        "ID repeated": cows["id"].duplicated(keep=False).to_numpy(),
        "read the scenario's warning first": (found.action == "replace") & warned,
    }
    table = pd.DataFrame(
        {
            "id": cows["id"],
            "rpo": _money(found.rpo),
            "action": found.action,
            "market_rpo": _money(market_rpo),
            "pregnancy_value": _money(np.where(placed.could_be_pregnant, found.pregnancy_value, np.nan)),
            "parity": cows["parity"],
            "days_in_milk": cows["days_in_milk"].round().astype("Int64"),
            "status": cows["status"].where(~(cows["dry"] & (cows["status"] == "pregnant")), "dry"),
            "days_pregnant": cows["days_carried"].round().astype("Int64"),
            "pregnancy_chance": placed.chance.round(2),
            "milk_kg": cows["milk"].fillna(pd.Series(merit.latest)).round(1),
            "relative_yield": relative.round(3),
            "test_days": merit.records,
        }
    )
    reasons = [_reason(cow, staying) for cow, staying in zip(table.itertuples(), found.staying, strict=True)]
    return table.assign(reason=reasons, flags=_texts(flags, len(cows)), note=_on_blanks(table))


def _texts(marked: Mapping[str, Any], count: int) -> list[str]:
    """For each row, the texts whose masks hold it."""
    joined = np.full(count, "", object)
    for text, rows in marked.items():
        joined[np.asarray(rows)] += f"; {text}"
    return [text[2:] for text in joined]


def _on_blanks(table: pd.DataFrame) -> list[str]:
    """Why each blank figure is blank."""
    blank, is_open = table.isna(), table["status"] == "open"
    reasons = {
        "no pregnancy_value: she cannot be pregnant at this stage": blank["pregnancy_value"],
        "no days_in_milk: not in the list": blank["days_in_milk"],
        "no days_pregnant: she is open": blank["days_pregnant"] & is_open,
        "no days_pregnant: not in the list": blank["days_pregnant"] & ~is_open,
        "no milk_kg: she is dry, or has no record in this lactation": blank["milk_kg"],
        "no relative_yield: no test day to judge her by": blank["relative_yield"],
    }
    return _texts(reasons, len(table))


def _money(values: NDArray[Any]) -> Floats:
    return np.round(values.astype(float), 2) + 0.0


def _reason(cow: Any, staying: float) -> str:
    stage = {"unknown": "not known if pregnant", "dry": "dry and pregnant"}.get(cow.status, cow.status)
    if cow.status in ("open", "inseminated", "unknown") and cow.days_in_milk is not pd.NA:
        stage += f" at day {cow.days_in_milk}"
    facts, lead = [stage], cow.relative_yield - 1
    if not np.isnan(lead):
        facts.append(
            "average yield"
            if abs(lead) < _AVERAGE
            else f"yield {abs(lead):.0%} {'above' if lead > 0 else 'below'} the herd"
        )
    if cow.parity >= 5:
        facts.append(f"parity {cow.parity}")
    verdict = ""
    if cow.action == "replace":
        verdict = (
            "; better sold now even if her stall stays empty" if staying < 0 else "; a heifer earns more"
        )
    elif cow.action == "dry off":
        verdict = "; her milk would not pay"
    elif cow.market_rpo < 0:
        verdict = "; would go if heifers were plentiful and nothing limited"
    return ", ".join(facts) + verdict
