"""A ranking as a table: each cow's figures, reasons and flags."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from herdsim.farm._break_even import break_even_yields
from herdsim.farm._choices import Chooser
from herdsim.farm._merit import TOO_FRESH
from herdsim.farm._quality import quality_facts
from herdsim.farm._review import Review
from herdsim.farm._standing import Standing
from herdsim.mdp import Floats
from herdsim.policies import Priced
from herdsim.records import Mask

_AVERAGE = 0.05  # nearer than this to the herd's curve, a yield is called average


def market_rpos(herd: Standing, market: Priced) -> Floats:
    """Her gain over an empty stall, less that of a heifer bought for it."""
    chooser = Chooser(market, herd.month, herd.farm.cows["do_not_breed"].to_numpy())
    now = market.at(herd.month)
    staying = chooser.choices(herd.placed, now.option_value[:, None]).staying(np.ones(1))
    return staying - max(now.fill_value - now.prices.replacement, 0.0)


def cow_table(review: Review, market_rpo: Floats, marks: Mapping[str, Mask]) -> pd.DataFrame:
    """Worst cow first. `marks` are further flags, each with its cows."""
    table, break_even = _figures(review, market_rpo), break_even_yields(review)
    chance, (low, high) = review.herd.placed.chance, review.rpo_range
    in_doubt = (chance > 0) & (chance < 1)
    further = {
        "rpo_low": _money(low),
        "rpo_high": _money(high),
        "break_even_kg": np.where(np.isinf(break_even), np.nan, break_even).round(1),
        "rpo_if_open": _money(np.where(in_doubt, review.rpo_if_open, np.nan)),
        "rpo_if_pregnant": _money(np.where(in_doubt, review.rpo_if_pregnant, np.nan)),
        "calving_chance": review.herd.placed.calves.round(2),
    }
    quality = {name: values.round(3) for name, values in review.herd.merit.quality.columns.items()}
    turns = (further["rpo_if_open"] < 0) & (further["rpo_if_pregnant"] > 0)
    flags = _flags(review.herd) | {
        "check her for pregnancy: the advice turns on it": turns,
        **marks,
    }
    table["reason"] = [
        _reason(*each) for each in zip(table.assign(**quality).itertuples(), review.bids.animals, strict=True)
    ]
    table = table.assign(
        flags=_texts(flags, len(table)), note=_on_blanks(table, break_even, in_doubt), **further, **quality
    )
    order = np.lexsort((review.bids.animals, ~review.moves.leaves, table["rpo"]))
    return table.iloc[order].reset_index(drop=True)


def _figures(review: Review, market_rpo: Floats) -> pd.DataFrame:
    cows, placed, merit = review.herd.farm.cows, review.herd.placed, review.herd.merit
    relative = np.where(
        merit.records > 0, 1 + merit.permanent + merit.passing * ~cows["dry"].to_numpy(), np.nan
    )
    return pd.DataFrame(
        {
            "id": cows["id"],
            "rpo": _money(review.rpo),
            "action": review.moves.action,
            "market_rpo": _money(market_rpo),
            "pregnancy_value": _money(np.where(placed.could_be_pregnant, review.pregnancy_value, np.nan)),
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


def _flags(herd: Standing) -> dict[str, Mask]:
    cows, merit = herd.farm.cows, herd.merit
    unjudged = (merit.records == 0) & ~cows["dry"].to_numpy() & merit.records.any()
    fresh = (cows["milk_day"] < TOO_FRESH).to_numpy()
    return herd.placed.flags | {
        "marked do not breed": cows["do_not_breed"].to_numpy(),
        "no milk record": unjudged & ~fresh,
        "milk far from the herd's: check it": merit.extreme,
        "too fresh to judge her yield": unjudged & fresh,
        "ID repeated": cows["id"].duplicated(keep=False).to_numpy(),
        **merit.quality.flags,
    }


def _texts(marked: Mapping[str, Any], count: int) -> list[str]:
    """For each row, the texts whose masks hold it."""
    joined = np.full(count, "", object)
    for text, rows in marked.items():
        joined[np.asarray(rows)] += f"; {text}"
    return [text[2:] for text in joined]


def _on_blanks(table: pd.DataFrame, break_even: Floats, in_doubt: Mask) -> list[str]:
    """Why each blank figure is blank."""
    blank, is_open = table.isna(), table["status"] == "open"
    reasons = {
        "no pregnancy_value: she cannot be pregnant at this stage": blank["pregnancy_value"],
        "no days_in_milk: not in the list": blank["days_in_milk"],
        "no days_pregnant: she is open": blank["days_pregnant"] & is_open,
        "no days_pregnant: not in the list": blank["days_pregnant"] & ~is_open,
        "no milk_kg: she is dry, or has no record in this lactation": blank["milk_kg"],
        "no relative_yield: no test day to judge her by": blank["relative_yield"],
        "no break_even_kg: she is not open": ~is_open,
        "no break_even_kg: she is dry, or too fresh to judge": np.isnan(break_even) & is_open,
        "no break_even_kg: no yield would keep her": np.isinf(break_even),
        "no rpo_if_open: not in doubt": ~in_doubt,
        "no rpo_if_pregnant: not in doubt": ~in_doubt,
    }
    return _texts(reasons, len(table))


def _money(values: NDArray[Any]) -> Floats:
    return np.round(values.astype(float), 2) + 0.0


def _reason(cow: Any, staying: float) -> str:
    stage = {"unknown": "not known if pregnant", "dry": "dry and pregnant"}.get(cow.status, cow.status)
    if cow.status in ("open", "inseminated", "unknown") and cow.days_in_milk is not pd.NA:
        stage += f" at day {cow.days_in_milk}"
    facts, lead = [stage], cow.relative_yield - 1
    if cow.status == "inseminated":
        facts.append(f"not checked ({cow.pregnancy_chance:.0%} likely pregnant)")
    if not np.isnan(lead):
        facts.append(
            "average yield"
            if abs(lead) < _AVERAGE
            else f"yield {abs(lead):.0%} {'above' if lead > 0 else 'below'} the herd"
        )
    facts += quality_facts(cow)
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
