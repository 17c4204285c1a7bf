"""How far does a herd's year stray from its two years before, beyond the luck of its animals?

The answer is the default of the `*_year` keys in a scenario's `[uncertainty]`. Each herd's cows are split by lot.
The halves share the year but not their luck, so the mean product of their departures is the years' variance.
The 34 herds are numbers 17 to 50 of the R package github.com/AurMad/DairyHerdData (MIT licence), and are not part of
herdsim: HERDSIM_REFERENCE_DATA names the folder that holds farms/milk_recording_france_more.
Writes good_and_bad_years.csv into results/.
"""

import os
from pathlib import Path

import numpy as np
import pandas as pd
from _common import estimate, save

REFERENCE = Path(os.environ.get("HERDSIM_REFERENCE_DATA", Path(__file__).parents[2] / "shared"))
SEED, SPLITS = 1, 40
FEWEST_SERVICES = 30  # in each year; a herd with fewer used a bull
# Exits are missing until well into 2007, and a service of 2010 has no time to end in a calving.
YEARS = {"yield": (2006, 2010), "conception": (2006, 2009), "removal": (2008, 2010), "heifers": (2006, 2010)}


def cow_years(folder: Path) -> dict[str, pd.DataFrame]:
    """For each key, rows of herd, cow, year, and an amount that is `seen` for so much `exposure`."""
    names = {"herd_id": "herd", "anim_id": "cow", "cow_id": "cow"}
    tests, services, moves = (
        pd.read_csv(folder / f"{name}.csv", parse_dates=dates).rename(columns=names)
        for name, dates in (("rec", ["ctrl_date", "calv_date"]), ("ai", ["ai_date"]), ("mvt", ["date_out"]))
    )
    stage = [
        tests["parity"].clip(upper=4),
        ((tests["ctrl_date"] - tests["calv_date"]).dt.days // 30).clip(upper=14),
    ]
    usual = tests.groupby(stage)["milk"].transform("mean")
    calvings = tests.drop_duplicates(["cow", "parity"])
    firsts = calvings[calvings["parity"] == 1]
    return {
        "yield": tests.assign(year=tests["ctrl_date"].dt.year, seen=tests["milk"], exposure=usual),
        "conception": outcomes(services, calvings),
        "removal": at_risk(tests, moves),
        "heifers": firsts.assign(year=firsts["calv_date"].dt.year, seen=1.0, exposure=np.nan),
    }


def outcomes(services: pd.DataFrame, calvings: pd.DataFrame) -> pd.DataFrame:
    """Cows' services. One succeeded if it is her last, and she calved 260 to 300 days later."""
    served = services[["cow", "ai_date"]].sort_values("ai_date")
    for name, direction in (("before", "backward"), ("after", "forward")):
        dates = calvings[["cow", "calv_date"]].set_axis(["cow", name], axis=1).sort_values(name)
        served = pd.merge_asof(served, dates, left_on="ai_date", right_on=name, by="cow", direction=direction)
    served = served.dropna(subset="before").merge(calvings[["cow", "herd"]].drop_duplicates("cow"))
    last = ~served.duplicated(["cow", "before"], keep="last")
    held = last & (served["after"] - served["ai_date"]).dt.days.between(260, 300)
    served = served.assign(year=served["ai_date"].dt.year, seen=held * 1.0, exposure=1.0)
    fewest = (
        served.groupby(["herd", "year"])
        .size()
        .unstack()
        .loc[:, slice(*YEARS["conception"])]
        .fillna(0)
        .min(axis=1)
    )
    return served[served["herd"].map(fewest) >= FEWEST_SERVICES]


def at_risk(tests: pd.DataFrame, moves: pd.DataFrame) -> pd.DataFrame:
    """From her first recorded calving to the first exit after her last test. A loan (H) is no exit."""
    cows = tests.groupby("cow").agg(
        herd=("herd", "first"), came=("calv_date", "min"), seen=("ctrl_date", "max")
    )
    exits = moves[(moves["caus_out"] != "H") & (moves["date_out"] >= moves["cow"].map(cows["seen"]))]
    left = exits.groupby("cow")["date_out"].min().reindex(cows.index).fillna(pd.Timestamp("2020"))
    rows = []
    for year in range(YEARS["removal"][0], YEARS["removal"][1] + 1):
        days = left.clip(upper=pd.Timestamp(year + 1, 1, 1)) - cows["came"].clip(
            lower=pd.Timestamp(year, 1, 1)
        )
        rows.append(
            cows.assign(year=year, seen=(left.dt.year == year) * 1.0, exposure=days.dt.days.clip(lower=0))
        )
    return pd.concat(rows).reset_index()


def departures(rows: pd.DataFrame, first: int, last: int, ahead: int) -> pd.DataFrame:
    """Herds x years: the rate `ahead` years later, relative to the mean of two years."""
    sums = rows.groupby(["herd", "year"])[["seen", "exposure"]].sum(min_count=1)
    rate = (
        (sums["seen"] / sums["exposure"].fillna(1.0))
        .unstack()
        .reindex(columns=range(first, last + 1))
        .fillna(0)
    )
    before = (rate + rate.shift(1, axis=1)) / 2
    return (rate.shift(-ahead, axis=1) - before).div(rate.mean(axis=1), axis=0)


def shared_variance(rows: pd.DataFrame, years: tuple[int, int], ahead: tuple[int, int]) -> pd.Series:
    """By herd."""
    lots, (cow, cows), products = np.random.default_rng(SEED), pd.factorize(rows["cow"]), []
    rows = rows[["herd", "year", "seen", "exposure"]].astype({"herd": "category"})
    for _ in range(SPLITS):
        half = (lots.random(len(cows)) < 0.5)[cow]
        one, other = (
            departures(rows[own], *years, far) for own, far in zip((half, ~half), ahead, strict=True)
        )
        products.append((one * other).mean(axis=1))
    return sum(products) / SPLITS


def size_changes(risk: pd.DataFrame) -> pd.Series:
    """By herd: the mean squared change in its cows from one new year to the next. Here luck is counted in."""
    new_year = pd.to_datetime(risk["year"].astype(str))
    cows = ((risk["came"] < new_year) & (risk["exposure"] > 0)).groupby([risk["herd"], risk["year"]]).sum()
    return (np.log(cows.unstack()).diff(axis=1) ** 2).mean(axis=1)


def age_variances(firsts: pd.DataFrame, folder: Path) -> pd.Series:
    """By herd, of the age at first calving in months."""
    born = pd.read_csv(folder / "anim.csv", index_col="anim_id", parse_dates=["birth_date"])["birth_date"]
    return (
        ((firsts["calv_date"] - firsts["cow"].map(born)).dt.days / (365.25 / 12))
        .groupby(firsts["herd"])
        .var()
    )


if __name__ == "__main__":
    source = REFERENCE / "farms" / "milk_recording_france_more"
    if not source.exists():
        raise SystemExit(f"{source} is missing; set HERDSIM_REFERENCE_DATA")
    tables = cow_years(source)
    found = [["size_year", *np.sqrt(estimate(size_changes(tables["removal"])))]]
    found += [["first_calving_spread", *np.sqrt(estimate(age_variances(tables["heifers"], source)))]]
    for key, own in tables.items():
        variance = estimate(shared_variance(own, YEARS[key], (1, 1)))
        found.append([f"{key}_year", *np.sqrt(np.maximum(variance, 0))])
        if key == "yield":  # the only one that is measured well enough
            second, both = (shared_variance(own, YEARS[key], ahead).mean() for ahead in ((2, 2), (1, 2)))
            found.append(["yield_year, two years ahead", np.sqrt(second), np.nan, np.nan])
            found.append(
                ["correlation of those two years", both / np.sqrt(second * variance[0]), np.nan, np.nan]
            )
    save(
        "good_and_bad_years",
        pd.DataFrame(found, columns=["key", "value", "ci_low", "ci_high"]).assign(seed=SEED),
    )
