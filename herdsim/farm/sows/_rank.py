"""`rank` for sows: from litter records to a ranking, farm by farm."""

from collections.abc import Sequence
from datetime import date

import numpy as np
import pandas as pd

from herdsim.animals import Sow
from herdsim.farm._standing import chosen
from herdsim.farm.sows._estimate import NAMES, Estimate, estimate
from herdsim.farm.sows._fit import litter_settings, refuse_for_sows
from herdsim.farm.sows._merit import judged
from herdsim.farm.sows._ranking import Sources, SowRanking
from herdsim.farm.sows._review import SowReview, review_sows
from herdsim.farm.sows._table import sow_rows
from herdsim.mdp import InputError
from herdsim.records import (
    Hints,
    Reading,
    Source,
    as_known_on,
    listed_gilts,
    present_sows,
    read_litters,
    sow_table,
)
from herdsim.scenario import Scenario, load_scenario
from herdsim.storage import absolute
from herdsim.study import Progress, Study, warnings_for

MAX_FARMS = 60
_EXTREME = 4.0  # standard deviations from the forecast
_FEW = 200  # litters after a sow's first; fewer say less of the curve and the spreads than the scenario does
_MANY_GILTS = 0.25  # for each sow


def rank_sows(
    records: Source,
    scenario: Scenario,
    hints: Hints,
    *,
    gilts: Source | None = None,
    day: date | str | None = None,
    places: int | None = None,
    progress: bool = False,
    also_read: Sequence[Source | None] = (),
) -> SowRanking:
    """`rank` under a scenario for sows. `also_read` are files that saving must not replace."""
    refuse_for_sows(milk_unit=hints.milk_unit)
    table = sow_table(records, hints)
    rows = as_known_on(table, read_litters(table), _day(day))
    present = present_sows(table, rows)
    places = places or _places(scenario)
    listed, readings = _gilts(present, gilts, hints, table.reading(), places)
    own_keys = _sets_litters(scenario.sow) or rows["sow"][rows["born"].notna()].duplicated().sum() < _FEW
    found = estimate(rows, scenario.sow.litter, only_levels=own_keys)
    fitted = scenario.changed(litter_settings(found.keys()))
    sows = _with_merit(present[present["status"] != "gilt"], found, fitted.sow)
    farms, stages, leads = [], Progress(progress), found.farm_leads
    for name, own in sows.groupby("herd"):
        with stages.stage(f"Pricing the gilts {name}".strip()):
            study = _study(fitted, leads.get(name, 0.0), f"{readings[0].file} {name}".strip())
            farms.append(review_sows(str(name), own, int(listed.get(name, 0)), places, study))
    warnings = [warnings_for(farm.study.scenario, farm.study.animal, farm.study.plan) for farm in farms]
    ranked = pd.concat(sow_rows(farm, bool(lines)) for farm, lines in zip(farms, warnings, strict=True))
    notes = [_on_litters(found, own_keys), *_on_herd(farms, places), _on_prices(scenario)]
    notes += dict.fromkeys(f"Warning: {line}" for lines in warnings for line in lines)
    order = np.lexsort((ranked["market_rpo"], ranked["action"] != "replace", ranked["rpo"]))
    return SowRanking(
        fitted.changed({"herd.stalls": farms[0].places}) if len(farms) == 1 else fitted,
        ranked.iloc[order].reset_index(drop=True),
        notes,
        Sources(scenario, readings, absolute([records, gilts, *also_read])),
        farms,
    )


def _day(given: date | str | None) -> date | None:
    try:
        return date.fromisoformat(given) if isinstance(given, str) else given
    except ValueError:
        raise InputError(f"--date: write it as YYYY-MM-DD, not {given!r}") from None


def _study(fitted: Scenario, lead: float, place: str) -> Study:
    """For one farm. Small litters may not pay at the scenario's prices, and then the refusal must name them."""
    level = float(np.clip(fitted.sow.litter.level + lead, 0, 50))
    study = Study(fitted.changed({"sow.litter.level": level}), 1)
    try:
        _ = study.plan
    except InputError as error:
        first = study.scenario.sow.litter.mean(1)
        raise InputError(
            f"{place}: with its first litters of {first:.1f} born alive, under {error}"
        ) from None
    return study


def _places(scenario: Scenario) -> int | None:
    """The size of the built-in herd says nothing of this one."""
    own = (
        chosen(scenario.herd, "stalls") and scenario.herd.stalls != load_scenario("gilt-shortage").herd.stalls
    )
    return scenario.herd.stalls if own else None


def _gilts(
    present: pd.DataFrame, second: Source | None, hints: Hints, reading: Reading, places: int | None
) -> tuple[pd.Series, tuple[Reading, ...]]:
    """Gilts by farm, and the account of each file. Stops if the farms cannot be as the options say."""
    is_gilt = present["status"] == "gilt"
    sows, listed = present["herd"][~is_gilt].value_counts(), present["herd"][is_gilt].value_counts()
    if not 0 < len(sows) <= MAX_FARMS:
        raise InputError(
            f"{reading.file}: {len(sows):,} farms have sows, and a ranking takes 1 to {MAX_FARMS}; split the file, "
            "name the farm's column with --column herd=HEADER, or take all as one with --column herd="
        )
    if len(sows) > 1 and (places or second):
        raise InputError(
            f"{reading.file}: it has {len(sows):,} farms, and a number of places or a list of gilts is for one; "
            "split the file, or take all as one with --column herd="
        )
    if places and not sows.sum() <= places <= 100_000:
        raise InputError(
            f"{reading.file}: {sows.sum():,} sows are taken as present, so the places must be from that to 100,000, "
            f"not {places:,}. If some have left, tell which with --column exit_date=HEADER or status=HEADER"
        )
    if second is None:
        return listed, (reading,)
    more, account = listed_gilts(second, hints, present["id"])
    return pd.Series(listed.sum() + more, sows.index), (reading, account)


def _sets_litters(sow: Sow) -> bool:
    usual = Sow().litter
    return any(getattr(sow.litter, name) != getattr(usual, name) for name in NAMES if name != "trend")


def _with_merit(sows: pd.DataFrame, found: Estimate, keys: Sow) -> pd.DataFrame:
    litters = judged(found.litters, keys.litter, found.above_curve(found.litters))
    litters["extreme"] = (litters["born"] - litters["forecast"]) ** 2 > _EXTREME**2 * litters["variance"]
    own = litters.groupby("sow").agg(
        permanent=("permanent", "last"),
        passing=("passing", "last"),
        judged_at=("parity", "last"),
        litters=("born", "size"),
        extreme=("extreme", "sum"),
    )
    own = own.reindex(sows["sow"], fill_value=0).set_index(sows.index)
    own["passing"] *= keys.litter.autocorrelation ** (sows["parity"] + 1 - own["judged_at"]).clip(lower=1)
    return sows.join(own.astype({"extreme": bool}))


def _on_litters(found: Estimate, own_keys: bool) -> str:
    count, keys = len(found.litters), found.keys()
    if own_keys:
        return f"The curve of litter size and its spreads are the scenario's; the level is fitted to {count:,} litters."
    return (
        f"Litter size is fitted to {count:,} litters, as by herdsim fit: sows differ by {keys['permanent_sd']:.1f} "
        f"piglets, and luck adds {keys['noise_sd']:.1f} (standard deviations)."
        + " With so few, it leans on the scenario."
        * (count < _FEW)
    )


def _on_herd(farms: list[SowReview], places: int | None) -> list[str]:
    total, sows = sum(farm.places for farm in farms), sum(len(farm.sows) for farm in farms)
    gilts, lines = sum(farm.listed for farm in farms), []
    if len(farms) > 1:
        lines.append(f"Each of the {len(farms):,} farms has its own level of litters, places and gilts.")
    if places:
        lines.append(f"Of {total:,} places, {total - sows:,} are empty.")
    elif any(farm.dated for farm in farms):
        lines.append(
            f"There are taken to be {total:,} places: {sows:,} for the sows and {total - sows:,} free, a batch's "
            "forced losses. --stalls N gives another number."
        )
    if not gilts:
        lines.append(
            "No unserved gilts are listed. List them as rows with parity 0 and no service, or with --heifers."
        )
    elif gilts > _MANY_GILTS * sows:
        lines.append(
            f"Warning: {gilts:,} listed gilts for {sows:,} sows are taken as ready to be served, and push sows out. "
            "List only those that are there and old enough."
        )
    return lines


def _on_prices(scenario: Scenario) -> str:
    prices, herd = scenario.sow.prices, scenario.herd
    limited = f"at most {100 * herd.buying_limit:g} a year for 100 places (herd.buying_limit)"
    trade = limited if herd.buying == "limited" else "in any number"
    return (
        f"Prices ({prices.currency}), fertility and risks are those of {scenario.name}: a piglet {prices.piglet:g}, "
        f"a cull sow {prices.cull_sow:g} a kg live; gilts cost {prices.gilt_bought:,g} and can be bought {trade}."
        + " Restraints are charged at their long-run shadow prices."
        * bool(scenario.restraints)
    )
