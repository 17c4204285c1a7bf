"""A ranking of sows as a table: each one's figures, reasons and flags."""

from typing import Any

import numpy as np
import pandas as pd

from herdsim.farm.sows._review import SowReview

_AVERAGE = 0.3  # piglets; nearer than this to the herd, her litters are called average
_CLOSE = 0.5  # piglets: an RPO that is worth less could go either way
_LATE = 10  # days from weaning to service
_DUE = 118  # days
_MONEY = ["rpo", "market_rpo", "next_rpo", "return_rpo"]
_COLUMNS = ["id", "rpo", "action", "market_rpo", "next_rpo", "return_rpo", "herd", "parity", "status", "days"]
_COLUMNS += ["failed_services", "last_litter", "litters", "merit", "next_litter", "reason", "flags"]


def sow_rows(found: SowReview, warned: bool) -> pd.DataFrame:
    sows, keys = found.sows, found.study.scenario.sow
    merit = sows["permanent"] + sows["passing"]
    table = sows.assign(
        **{name: sows[name].round(2) + 0.0 for name in _MONEY},
        days=sows["days"].round().astype("Int64"),
        last_litter=sows["born"].round().astype("Int64"),
        merit=merit.round(2) + 0.0,
        next_litter=((sows["parity"] + 1).map(keys.litter.mean) + merit).clip(lower=0).round(1),
    )
    flags = pd.DataFrame(_flags(table, _CLOSE * keys.prices.piglet, warned))
    return table.assign(
        reason=[_reason(sow) for sow in table.itertuples()],
        flags=["; ".join(flags.columns[row]) for row in flags.to_numpy(bool)],
    )[_COLUMNS]


def _flags(sows: pd.DataFrame, close: float, warned: bool) -> dict[str, pd.Series]:
    status, days, barred = sows["status"], sows["days"].astype(float), sows["word"] == "do not breed"
    return {
        "no date: she may have left": status == "undated",
        "not seen since weaning: she may have left": status == "not seen",
        "weaned long ago and not served: she may have left": (status == "weaned") & (days > _LATE),
        "overdue: she may be empty, or have left": status.isin(("served", "pregnant")) & (days > _DUE),
        "her status word is not known": (sows["word"] == "?") | (sows["result"] == "?"),
        **{flag: sows["doubt"] == flag for flag in sows["doubt"].unique() if flag},
        "marked do not breed": barred,
        "no litter recorded": (sows["litters"] == 0) & (sows["parity"] > 0),
        "her last litter has no count": (sows["litters"] > 0) & sows["born"].isna(),
        "a litter far from the herd's: check it": sows["extreme"],
        "her parities were renumbered": sows["renumbered"],
        "older than the model's last litter": sows["spent"] & (sows["action"] == "keep"),
        "a close call": (sows["action"] != "keep") & (sows["rpo"].abs() < close) & ~sows["spent"] & ~barred,
        "read the scenario's warning first": (sows["action"] == "replace") & warned,
    }


def _reason(sow: Any) -> str:
    stage = {"undated": "as at weaning", "not seen": "taken to be carrying", "suckling": "to be weaned"}
    facts = [stage.get(sow.status, sow.status), f"parity {sow.parity}" if sow.parity else "a gilt"]
    if sow.failed_services:
        facts.append(f"{sow.failed_services} failed service{'s' * (sow.failed_services > 1)}")
    if sow.litters:
        lead = f"{abs(sow.merit):.1f} piglets {'above' if sow.merit > 0 else 'below'} the herd"
        facts.append("average litters" if abs(sow.merit) < _AVERAGE else lead)
    return "; ".join([", ".join(facts), *_verdict(sow)])


def _verdict(sow: Any) -> list[str]:
    if sow.action == "replace":
        if sow.spent:
            return ["the scenario allows no further litter or service"]
        if sow.word == "do not breed":
            return ["as marked"]
        return ["better sold even if her place stays empty" if sow.staying < 0 else "a gilt earns more"]
    said = {
        "would go if gilts were plentiful": sow.action == "serve" and sow.market_rpo < 0,
        "sell her if she returns": sow.return_rpo < 0,
        "the next litter is likely her last": sow.next_rpo < 0 or np.isnan(sow.next_rpo),
    }
    return [text for text, holds in said.items() if holds]
