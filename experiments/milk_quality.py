"""What do fat, protein and cell count tell about a cow? The source of the defaults in cow.solids and cow.cell_count.

Fits them to 34 French herds, and to 16 others as a check. Then asks, on those 16, whether the filter foresees the
next sample, and whether a ranking that uses the samples foretells the next year better than one that does not.
The data are from the R package github.com/AurMad/DairyHerdData (MIT licence), and are not part of herdsim:
HERDSIM_REFERENCE_DATA names the folder that holds farms/milk_recording_france and milk_recording_france_more.
Writes milk_quality.csv, milk_quality_forecasts.csv and milk_quality_ranking.csv into results/.
"""

import os
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from _common import estimate, save
from scipy import stats

import herdsim

FARMS = Path(os.environ.get("HERDSIM_REFERENCE_DATA", Path(__file__).parents[2] / "shared")) / "farms"
FITTED, CHECKED = FARMS / "milk_recording_france_more", FARMS / "milk_recording_france"
EXITS = {
    "cells_sale_ratio": ["B", "C"],
    "cells_death_ratio": ["M"],
}  # E is a sale to another herd, and H a loan
COMPLETE = pd.Timestamp("2007-01-01"), pd.Timestamp("2009-12-31")  # cows that left in 2006 are missing
FOLLOWED = 90  # days after a test, unless another comes first
MONTHS = ("2008-04-30", "2008-11-30")  # a herd is ranked at its last test up to each
# Rough French figures of 2008, in euros. All are assumptions, set before any ranking was scored.
PRICES = {"milk": 0.32, "feed": 0.15, "heifer_bought": 1400.0, "heifer_sold": 1300.0, "cull_cow": 1.2}
PRICES |= {"heifer_calf": 120.0, "bull_calf": 120.0, "beef_calf": 200.0, "calving": 80.0}
PAYMENT = {"solids.fat_price": 2.6, "solids.protein_price": 6.6, "solids.standard_fat": 0.038}
PAYMENT |= {"solids.standard_protein": 0.032, "cell_count.penalty": 0.005, "cell_count.standard": 250.0}
SETTINGS = {f"cow.prices.{key}": value for key, value in PRICES.items()}
SETTINGS |= {f"cow.{key}": value for key, value in PAYMENT.items()}
SETTINGS |= {"cow.body.mature_weight": 680.0, "cow.heifers.cost": 1100.0}
SETTINGS |= {"cow.grid.genetic_classes": 3, "cow.grid.yield_classes": 3, "cow.grid.parities": 8}
OPTIONS = {
    "rpo": [],
    "rpo, solids": ["solids"],
    "rpo, cells": ["cell_count"],
    "rpo, both": ["solids", "cell_count"],
}


def test_days(folder: Path) -> pd.DataFrame:
    records = pd.read_csv(folder / "rec.csv", parse_dates=["ctrl_date", "calv_date"])
    return records.assign(days_in_milk=(records["ctrl_date"] - records["calv_date"]).dt.days)


def with_exits(cows: pd.DataFrame, folder: Path) -> pd.DataFrame:
    """Adds the first exit from this herd on or after each test."""
    moves = pd.read_csv(folder / "mvt.csv", parse_dates=["date_out"]).query("caus_out != 'H'")
    moves = moves.dropna(subset="date_out").sort_values("date_out")[
        ["herd_id", "anim_id", "date_out", "caus_out"]
    ]
    return pd.merge_asof(
        cows.sort_values("ctrl_date"),
        moves,
        left_on="ctrl_date",
        right_on="date_out",
        by=["herd_id", "anim_id"],
        direction="forward",
    )


def risk_ratios(fit: herdsim.RecordFit, folder: Path) -> pd.DataFrame:
    """For each doubling of the filter's forecast, among herd mates alike in parity, stage and yield."""
    records = test_days(folder).sort_values("ctrl_date")
    records["next_test"] = records.groupby("anim_id")["ctrl_date"].shift(-1)
    tests = fit.forecast().rename(columns={"id": "anim_id"}).drop(columns=["milk", "fat"])
    tests = with_exits(records.merge(tests, on=["anim_id", "parity", "days_in_milk"]), folder)
    tests = tests[tests["ctrl_date"].between(*COMPLETE)]
    to_exit, to_test = ((tests[name] - tests["ctrl_date"]).dt.days for name in ("date_out", "next_test"))
    days = np.fmin(np.fmin(to_exit + 0.5, to_test), FOLLOWED)
    lead = (tests["milk"] / tests["expected"] - 1).clip(-0.6, 0.6)
    classes = [tests["herd"], tests["parity"].clip(upper=6), tests["days_in_milk"] // 50]
    dummies = [pd.get_dummies(each, drop_first=bool(at)) for at, each in enumerate(classes)]
    design = np.column_stack([np.log2(tests["relative_cell_count"]), lead, lead**2, *dummies]).astype(float)
    rows = []
    for name, causes in EXITS.items():
        left = ((to_exit < days) & tests["caus_out"].isin(causes)).to_numpy(float)
        slope, half = poisson_slope(design, left, days.to_numpy(), tests["herd"])
        rows.append([name, *np.exp([slope, slope - half, slope + half])])
    return pd.DataFrame(rows, columns=["parameter", "value", "ci_low", "ci_high"])


def poisson_slope(design, events, days, herds) -> tuple[float, float]:
    """The first coefficient of a piecewise constant hazard, and its 95% half width with herds as clusters."""
    exposure, beta = days * events.sum() / days.sum(), np.zeros(design.shape[1])
    for _ in range(50):  # Newton's method; the slight ridge holds a herd without any event
        expected = exposure * np.exp(design @ beta)
        inverse = np.linalg.inv(design.T @ (design * expected[:, None]) + 0.01 * np.eye(len(beta)))
        step = inverse @ (design.T @ (events - expected) - 0.01 * beta)
        beta += step / max(1.0, np.abs(step).max())
        if np.abs(step).max() < 1e-6:
            shifts = pd.Series((events - expected) * (design @ inverse[0]), herds.index).groupby(herds).sum()
            count = len(shifts)
            return beta[0], stats.t.ppf(0.975, count - 1) * np.sqrt((shifts**2).sum() * count / (count - 1))
    raise herdsim.ConvergenceError("the hazard did not settle")


def links(fit: herdsim.RecordFit, folder: Path) -> pd.DataFrame:
    own = fit.parameters[fit.parameters["parameter"].str.match("fat|protein|solids|cells")]
    solids, cells = fit.scenario.cow.solids, fit.scenario.cow.cell_count
    curves = {"fat_curve": solids.fat_curve, "protein_curve": solids.protein_curve}
    curves |= {"cells_first_curve": cells.first_curve, "cells_later_curve": cells.later_curve}
    points = [
        {"parameter": f"{name}_day_{day}", "value": value}
        for name, curve in curves.items()
        for day, value in zip((5, 20, 45, 100, 200, 300, 400), curve, strict=True)
    ]
    table = pd.concat([own.drop(columns="determined"), risk_ratios(fit, folder), pd.DataFrame(points)])
    return table.assign(herds=len(fit.herd_levels))


def next_samples(fit: herdsim.RecordFit) -> pd.DataFrame:
    """The error in foreseeing a sample of the 16 herds, in doublings or in log points, once she has three."""
    rows, tables = [], (fit.forecast(), fit.forecast(CHECKED / "rec.csv"))
    for name, log in {"fat": np.log, "protein": np.log, "cell_count": np.log2}.items():
        (train, known), (check, design) = (lagged(table, name, log) for table in tables)
        weights = np.linalg.lstsq(known, log(train[name]), rcond=None)[0]
        guesses = {"filter": log(check[f"{name}_forecast"]), "her last sample": design[:, 0]}
        guesses["regression on her last three, parity, stage and yield"] = design @ weights
        for method, guess in guesses.items():
            errors = np.sqrt(((log(check[name]) - guess) ** 2).groupby(check["herd"]).mean())
            rows.append([name, method, *estimate(errors)])
    return pd.DataFrame(rows, columns=["sample", "method", "rmse", "ci_low", "ci_high"])


def lagged(table: pd.DataFrame, name: str, log) -> tuple[pd.DataFrame, np.ndarray]:
    table = table.dropna(subset=name)
    lags = [log(table[name]).groupby([table["id"], table["parity"]]).shift(lag) for lag in (1, 2, 3)]
    day, lead = table["days_in_milk"] / 100, table["milk"] / table["expected"]
    terms = [day**0, day, day**2, table["parity"] == 1, table["parity"].clip(upper=5), lead]
    design, known = np.column_stack([*lags, *terms]).astype(float), lags[-1].notna().to_numpy()
    return table[known], design[known]


def milk_price(tests: pd.DataFrame) -> pd.Series:
    """What a kg fetched. Without a sample it is standard milk."""
    price = pd.Series(PRICES["milk"], tests.index)
    for column, name in (("fat", "fat"), ("prot", "protein")):
        above = tests[column] / 100 - PAYMENT[f"solids.standard_{name}"]
        price += PAYMENT[f"solids.{name}_price"] * above.where(tests[column] > 0, 0.0)
    above = (tests["scc"] - PAYMENT["cell_count.standard"]).where(tests["scc"] > 0, 0.0)
    return price - PAYMENT["cell_count.penalty"] * above / 100


def ranked(
    scenario: herdsim.Scenario, records: pd.DataFrame, services: pd.DataFrame, month: str
) -> pd.DataFrame:
    """One herd's cows in milk: their scores from what was known that day, and what each then did in a year."""
    today = records["ctrl_date"][records["ctrl_date"] <= month].max()
    cows = with_exits(records[records["ctrl_date"] == today], CHECKED).set_index("anim_id")
    served = services[services["ai_date"] <= today].groupby("cow_id")["ai_date"].max().reindex(cows.index)
    since = (today - served.where(served > cows["calv_date"])).dt.days
    listed = cows[["parity", "days_in_milk"]].assign(
        status=np.where(since.notna(), "inseminated", "open"), days_since_service=since
    )
    with tempfile.TemporaryDirectory() as folder:
        listed.to_csv(first := Path(folder, "cows.csv"))
        records[records["ctrl_date"] <= today].to_csv(second := Path(folder, "tests.csv"), index=False)
        for score, tables in OPTIONS.items():
            own = scenario.changed({f"cow.{table}.enabled": True for table in tables})
            ranking = herdsim.rank(first, own, records=second, milk_unit="kg", doubtful="keep")
            cows[score] = ranking.table.set_index("id")["rpo"]
            if tables == ["solids"]:
                cows["relative_price"] = ranking.table.set_index("id")["relative_price"]
    year = today + pd.Timedelta(days=365)
    later = records[records["ctrl_date"].between(today, year, "right")]
    value = (later["milk"] * milk_price(later)).groupby(later["anim_id"]).sum()
    return cows.dropna(subset=list(OPTIONS)).assign(
        **{"last milk": cows["milk"], "last milk's value": cows["milk"] * milk_price(cows)},
        **{"last cell count": -cows["scc"], "days in milk": -cows["days_in_milk"]},
        value=value.reindex(cows.index, fill_value=0.0),
        price=value / later.groupby("anim_id")["milk"].sum(),
        stayed=~(cows["date_out"] <= year),
    )


def skill(cows: pd.DataFrame, score: str) -> dict[str, float]:
    """Among herd mates on one day."""
    stayed, left = cows[score][cows["stayed"]], cows[score][~cows["stayed"]]
    pairs = len(stayed) * len(left)
    return {
        "Spearman with next year's milk value": stats.spearmanr(cows[score], cows["value"])[0],
        "the same among cows that stayed": stayed.corr(cows["value"], "spearman"),
        "AUC for leaving within a year": stats.mannwhitneyu(stayed, left)[0] / pairs if pairs else np.nan,
    }


def price_skill(cows: pd.DataFrame) -> dict[str, float]:
    """Whether `relative_price` foretells what a kg of her milk fetched. If it means what it says, the slope is 1."""
    milked = cows.dropna(subset="price")
    line = stats.linregress(milked["relative_price"], milked["price"] / milked["price"].mean())
    return {"slope of next year's price of her milk": line.slope, "its correlation": line.rvalue}


def rankings(scenario: herdsim.Scenario) -> pd.DataFrame:
    services = pd.read_csv(CHECKED / "ai.csv", parse_dates=["ai_date"])
    scores, rows = [*OPTIONS, "last milk", "last milk's value", "last cell count", "days in milk"], []
    for herd, records in test_days(CHECKED).groupby("herd_id"):
        for month in MONTHS:
            cows = ranked(scenario, records, services, month)
            rows += [{"herd": herd, "score": score, **skill(cows, score)} for score in scores]
            rows.append({"herd": herd, "score": "relative_price", **price_skill(cows)})
            print(herd, month, len(cows), "cows", flush=True)
    by_herd, table = pd.DataFrame(rows).groupby(["score", "herd"]).mean(), []
    for measure, values in by_herd.items():
        for score in (score for score in [*scores, "relative_price"] if values[score].notna().any()):
            table.append([measure, score, *estimate(values[score]), *estimate(values[score] - values["rpo"])])
    gain = ["over_rpo", "over_rpo_ci_low", "over_rpo_ci_high"]
    return pd.DataFrame(table, columns=["measure", "score", "mean", "ci_low", "ci_high", *gain])


def main() -> None:
    if not (FITTED.is_dir() and CHECKED.is_dir()):
        raise SystemExit(f"{FITTED} or {CHECKED} is missing; set HERDSIM_REFERENCE_DATA")
    start = herdsim.load_scenario("open-market", SETTINGS)
    fit, check = (herdsim.fit_records(each / "rec.csv", start, milk_unit="kg") for each in (FITTED, CHECKED))
    save("milk_quality", table := pd.concat([links(fit, FITTED), links(check, CHECKED)]))
    save("milk_quality_forecasts", next_samples(fit))
    risk = table.drop_duplicates("parameter").set_index("parameter")["value"]["cells_sale_ratio"]
    save("milk_quality_ranking", rankings(fit.scenario.changed({"cow.cell_count.sale_ratio": risk})))


if __name__ == "__main__":
    main()
