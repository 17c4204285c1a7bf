"""Does herdsim foretell what real herds then did?

Each herd is fitted, ranked and projected on four past days, from files cut off at that day. The result is held against
the next 12 and 24 months, beside simple rivals. herdsim was developed on 34 French herds; 16 others are the test.
HERDSIM_REFERENCE_DATA names the folder that holds farms/milk_recording_france_more and milk_recording_france.
Writes backtest_fit.csv, backtest_forecast.csv, backtest_services.csv, backtest_ranking.csv and backtest.png.
With the argument `development` it takes the 34 instead, and writes backtest_development_*.
"""

import os
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
from _common import new_figure, save
from _french import DAY, LAST, PRICES, YEAR, Herd, herds

import herdsim

FARMS = Path(os.environ.get("HERDSIM_REFERENCE_DATA", Path(__file__).parents[2] / "shared")) / "farms"
SETS = {"development": "milk_recording_france_more", "test": "milk_recording_france"}
DAYS = ("2008-04-30", "2008-11-30", "2009-04-30", "2009-11-30")  # a herd's last test up to each
FITTED = pd.Timestamp("2007-01-01"), pd.Timestamp("2009-12-31")  # cows that left in 2006 are missing
SEED, RESAMPLES = 1, 2000
SETTINGS = {f"cow.prices.{key}": value for key, value in PRICES.items()}
SETTINGS |= {"cow.body.mature_weight": 680.0, "cow.heifers.cost": 1100.0, "simulation.seed": SEED}
SETTINGS |= {"cow.grid.genetic_classes": 3, "cow.grid.yield_classes": 3}
STAGES = (0, 21, 42, 90, 180, 260)  # days since her last service
RIVALS = {  # each with the sign that makes more better
    "last_milk": 1,
    "lactation_yield": 1,
    "lifetime_yield": 1,
    "days_open": -1,
    "days_in_milk": -1,
    "parity": -1,
    "cells": -1,
}


def fitted(herd: Herd, day: pd.Timestamp, folder: str, **options) -> tuple[herdsim.RecordFit, Path, dict]:
    tests, *log = herd.as_known(day).write(folder)
    options |= {"events": log, "herd": herd.name, "date": day.date(), "milk_unit": "kg", "doubtful": "keep"}
    start = herdsim.load_scenario("heifer-shortage", SETTINGS)
    return herdsim.fit_records(tests, start, **options), tests, options


def whole_fit(herd: Herd) -> pd.DataFrame:
    """The fitted herd under `as-practised`, beside figures that were counted without herdsim."""
    with tempfile.TemporaryDirectory() as folder:
        fit = fitted(herd, FITTED[1], folder, complete={"exits": f"{FITTED[0].date()}.."})[0]
    found = fit.parameters.groupby("parameter")["value"].first()
    found = found.to_dict() | fit.check.set_index("measure")["simulated"].to_dict()
    counted = herd.figures(*FITTED)
    return counted.assign(herd=herd.name, predicted=counted["measure"].map(found))


def lived(herd: Herd, until: str) -> pd.DataFrame:
    """The cows of that day: what was known of each, and what she then did."""
    day = herd.last_test(until)
    cows = herd.facts(day).drop(herd.cows.index[herd.cows["left"] <= day], errors="ignore")
    cows["calved"] = herd.calved_to(day - cows["since_service"] * DAY)
    cows["stayed"] = ~(herd.cows["left"] <= day + YEAR / 2)
    if day + 2 * YEAR <= LAST:
        cows = cows.join(herd.by_cow(day, day + 2 * YEAR)[["margin", "milk"]])
    return cows.assign(herd=herd.name, day=until)


def past_day(herd: Herd, until: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The forecasts of the herd's totals, and a row for each cow; both with what then happened."""
    day = herd.last_test(until)
    with tempfile.TemporaryDirectory() as folder:
        fit, tests, options = fitted(herd, day, folder)
        ranking = herdsim.rank(tests, fit.scenario, **options)
        cows = lived(herd, until).join(ranking.table.set_index("id")[["rpo", "calving_chance"]], how="inner")
        if "margin" in cows:
            with_cells = herdsim.rank(
                tests, fit.scenario.changed({"cow.cell_count.enabled": True}), **options
            )
            cows["rpo_with_cells"] = with_cells.table.set_index("id")["rpo"]
    table = ranking.project(policies=["as-practised"], seed=SEED, jobs=1)
    before, totals = herd.totals(day - YEAR, day), []
    for years in (1, 2)[: 1 + (day + 2 * YEAR <= LAST)]:
        rows = table.query("first_month == 1 and last_month == 12 * @years").set_index("measure")
        for measure, observed in herd.totals(day, day + years * YEAR).items():
            rival = before[measure] * (1 if measure == "herd_size" else years)
            totals.append([measure, 12 * years, observed, rival, *rows.loc[measure, ["mean", "p10", "p90"]]])
    columns = ["measure", "months", "observed", "last_year", "predicted", "p10", "p90"]
    return pd.DataFrame(totals, columns=columns).assign(herd=herd.name, day=until), cows


def backtest(herd: Herd) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    totals, cows = zip(*(past_day(herd, until) for until in DAYS), strict=True)
    print(herd.name, flush=True)
    return whole_fit(herd), pd.concat(totals), pd.concat(cows)


def over_herds(rows: pd.DataFrame, above, below=1.0) -> tuple[float, float, float]:
    """A ratio of sums, with the 95% interval from drawing whole herds again."""
    sums = rows.assign(above=above, below=below).groupby("herd")[["above", "below"]].sum().to_numpy(float)
    drawn = sums[np.random.default_rng(SEED).integers(len(sums), size=(RESAMPLES, len(sums)))].sum(axis=1)
    return sums[:, 0].sum() / sums[:, 1].sum(), *np.nanquantile(drawn[:, 0] / drawn[:, 1], (0.025, 0.975))


def tabled(rows: pd.DataFrame, by: list[str], figures) -> pd.DataFrame:
    found = [
        [*keys, len(own), name, *over_herds(own, *parts)]
        for keys, own in rows.groupby(by, observed=True)
        for name, parts in figures(own).items()
    ]
    return pd.DataFrame(found, columns=[*by, "cases", "figure", "value", "ci_low", "ci_high"])


def fit_figures(rows: pd.DataFrame) -> dict:
    miss, weight = rows["predicted"] - rows["observed"], rows["weight"]
    found = {"observed": rows["observed"], "fitted": rows["predicted"], "difference": miss}
    return {name: (each * weight, weight) for name, each in found.items()} | {"a herd's miss": (miss.abs(),)}


def forecast_figures(rows: pd.DataFrame) -> dict:
    observed = rows["observed"]
    miss, rivals = rows["predicted"] - observed, rows["last_year"] - observed
    return {
        "bias": (miss, observed),
        "absolute error": (miss.abs(), observed),
        "last year's bias": (rivals, observed),
        "last year's absolute error": (rivals.abs(), observed),
        "absolute error less last year's": (miss.abs() - rivals.abs(), observed),
        "within the band": (observed.between(rows["p10"], rows["p90"]),),
    }


def service_figures(rows: pd.DataFrame) -> dict:
    chance, calved = rows["calving_chance"], rows["calved"].astype(float)
    return {"foretold": (chance,), "calved": (calved,), "difference": (chance - calved,)}


def terms(cows: pd.DataFrame, outcome: str) -> pd.DataFrame:
    """Those of the regression, and the outcome, each less its mean among herd mates on that day."""
    since, days = cows["since_service"], cows["days_in_milk"].clip(upper=600) / 100
    silent = since.fillna(0).clip(upper=120) / 120
    table = cows[[outcome, "lactation_yield", "lifetime_yield", "cells", "dry"]].assign(
        last_milk=cows["last_milk"] * ~cows["dry"],
        parity=cows["parity"].clip(upper=7),
        first=cows["parity"] == 1,
        services=cows["services"].clip(upper=6),
        served=since.notna(),
        days=days,
        days_squared=days**2,
        silent=silent,
        late_and_unsure=(days - 1.5).clip(0) * (1 - silent),
        overdue=since > 300,
    )
    return table.astype(float) - table.astype(float).groupby([cows["herd"], cows["day"]]).transform("mean")


def regression(cows: pd.DataFrame, training: pd.DataFrame, outcome: str, without: list[str]) -> pd.Series:
    """Least squares, trained on the herds other than her own."""
    known, own = (terms(each, outcome).drop(columns=without) for each in (training, cows))
    seen, design, score = known.pop(outcome), own.drop(columns=outcome), pd.Series(np.nan, cows.index)
    for herd, rows in design.groupby(cows["herd"]):
        others = training["herd"] != herd
        score[rows.index] = rows @ np.linalg.lstsq(known[others], seen[others], rcond=None)[0]
    return score


def skills(cows: pd.DataFrame, training: pd.DataFrame) -> pd.DataFrame:
    """Among herd mates on one day: Spearman's correlation, or for staying six months the AUC."""
    cows, training, rows = cows.dropna(subset="margin"), training.dropna(subset="margin"), []
    for outcome in ("margin", "milk", "stayed"):
        scores = (cows[list(RIVALS)] * pd.Series(RIVALS)).join(cows[["rpo", "rpo_with_cells"]])
        scores["regression"] = regression(cows, training, outcome, ["cells"])
        scores["regression_with_cells"] = regression(cows, training, outcome, [])
        for (herd, _), own in cows.groupby(["herd", "day"]):
            ranks, seen = scores.loc[own.index].rank(), own[outcome].astype(float)
            if outcome != "stayed":
                skill = ranks.corrwith(seen.rank())
            elif 0 < seen.mean() < 1:
                skill = 0.5 + (ranks[seen == 1].mean() - ranks[seen == 0].mean()) / len(own)
            else:
                continue
            ours = skill[["rpo", "rpo_with_cells"]]
            rows += [[herd, outcome, name, each, *ours] for name, each in skill.items()]
    return pd.DataFrame(rows, columns=["herd", "outcome", "score", "skill", "rpo", "rpo_with_cells"])


def ranking_figures(rows: pd.DataFrame) -> dict:
    leads = {f"lead of {name}": (rows[name] - rows["skill"],) for name in ("rpo", "rpo_with_cells")}
    return {"skill": (rows["skill"],)} | leads


def report(
    name: str, fits: pd.DataFrame, totals: pd.DataFrame, cows: pd.DataFrame, training: pd.DataFrame
) -> None:
    stage = pd.cut(cows["since_service"], STAGES, right=False)
    served = cows.assign(days_since_service=stage).dropna(subset="days_since_service")
    tables = {
        "fit": tabled(fits.dropna(), ["measure"], fit_figures),
        "forecast": tabled(totals, ["months", "measure"], forecast_figures),
        "services": tabled(served, ["days_since_service"], service_figures),
        "ranking": tabled(skills(cows, training), ["outcome", "score"], ranking_figures),
    }
    for part, table in tables.items():
        save(f"{name}_{part}", table.assign(seed=SEED))
    save(name, plot(totals))


def plot(totals: pd.DataFrame):
    figure, panels = new_figure(3, 3.6)
    for axes, measure in zip(panels, ("milk", "calvings", "exits"), strict=True):
        rows = totals.query("months == 12 and measure == @measure")
        scale, unit = (1000, "tonnes") if measure == "milk" else (1, "head")
        mean, low, high, seen = (rows[name] / scale for name in ("predicted", "p10", "p90", "observed"))
        axes.hlines(seen, low, high, color="#0072b2", alpha=0.4)
        axes.plot(mean, seen, "o", color="#0072b2", markersize=3)
        axes.axline((0, 0), slope=1, color="grey", linewidth=0.8)
        axes.set(title=f"A year's {measure}", xlabel=f"foretold, with its band ({unit})", ylabel="observed")
    return figure


def main(kind: str = "test") -> None:
    if kind not in SETS:
        raise SystemExit(f"name one of {', '.join(SETS)}")
    training = [lived(herd, until) for herd in herds(FARMS / SETS["development"]) for until in DAYS]
    with ProcessPoolExecutor() as pool:
        found = list(pool.map(backtest, herds(FARMS / SETS[kind])))
    parts = (pd.concat(part, ignore_index=True) for part in (*zip(*found, strict=True), training))
    report("backtest" if kind == "test" else f"backtest_{kind}", *parts)


if __name__ == "__main__":
    main(*sys.argv[1:2])
