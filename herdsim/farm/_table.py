"""A ranking as a table: each cow's figures, reasons and flags."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from herdsim.farm._merit import TOO_FRESH
from herdsim.farm._review import Review, choices
from herdsim.farm._standing import Standing
from herdsim.mdp import Floats
from herdsim.study import Study

_AVERAGE = 0.05  # nearer than this to the herd's curve, a yield is called average


def market_rpos(herd: Standing, study: Study) -> Floats:
    priced = study._market.priced
    staying = choices(herd, priced, priced.option_value[:, None]).staying(np.ones(1)).max(axis=1)
    return staying - max(priced.fill_value - priced.prices.replacement, 0.0)


def cow_table(herd: Standing, found: Review, market_rpo: Floats, warned: bool) -> pd.DataFrame:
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
