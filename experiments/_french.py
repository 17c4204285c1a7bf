"""What the French herds really did, counted with pandas alone. `backtest.py` holds herdsim against it.

The data are from the R package github.com/AurMad/DairyHerdData (MIT licence), and are not part of herdsim.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

DAY = pd.Timedelta(days=1)
YEAR = 365 * DAY
LAST = pd.Timestamp("2010-11-30")  # a later calving may have had no test day yet
# Rough French figures of 2008, in euros. All are assumptions, set before any ranking was scored.
PRICES = {"milk": 0.32, "feed": 0.15, "heifer_bought": 1400.0, "heifer_sold": 1300.0, "cull_cow": 1.2}
PRICES |= {
    "heifer_calf": 120.0,
    "bull_calf": 120.0,
    "beef_calf": 200.0,
    "calving": 80.0,
    "insemination": 25.0,
}
# Kg of dry matter, for a kg of milk and for upkeep (NRC 2001, at 650 kg).
FEED_FOR_MILK, FEED_A_DAY = 0.372, 12.5
_DATES = {"rec": ["ctrl_date", "calv_date"], "ai": ["ai_date"], "mvt": ["date_in", "date_out"], "anim": []}


@dataclass
class Herd:
    name: str
    files: dict[str, pd.DataFrame]

    def __post_init__(self) -> None:
        self.tests = tests = self.files["rec"].sort_values("ctrl_date")
        self.calvings = tests.drop_duplicates(["anim_id", "parity"])[["anim_id", "parity", "calv_date"]]
        self.services = self.files["ai"].rename(columns={"cow_id": "anim_id"}).sort_values("ai_date")
        cows = tests.groupby("anim_id").agg(came=("calv_date", "min"), seen=("ctrl_date", "max"))
        first_test, moves = tests.groupby("anim_id")["ctrl_date"].min(), self.files["mvt"]
        own = moves[(moves["herd_id"] == self.name) & (moves["date_in"] <= moves["anim_id"].map(first_test))]
        cows["came"] = pd.concat([cows["came"], own.groupby("anim_id")["date_in"].min()], axis=1).max(axis=1)
        # H is a loan, and no exit.
        exits = moves[(moves["caus_out"] != "H") & (moves["date_out"] >= moves["anim_id"].map(cows["seen"]))]
        exits = exits.sort_values("date_out").drop_duplicates("anim_id").set_index("anim_id")
        # A cow that falls silent for good with no exit on record left a month after her last test.
        silent = (cows["seen"] + 30 * DAY).where(cows["seen"] < cows["seen"].max() - YEAR)
        self.cows = cows.assign(left=exits["date_out"].reindex(cows.index).fillna(silent))
        self.cows["died"] = exits["caus_out"].reindex(cows.index) == "M"

    def last_test(self, until: str) -> pd.Timestamp:
        return self.tests["ctrl_date"][self.tests["ctrl_date"] <= until].max()

    def as_known(self, day: pd.Timestamp) -> "Herd":
        """Heifers are left out too: the files hold only those that were later milked."""
        rec, ai, mvt, anim = self.files.values()
        rec = rec[rec["ctrl_date"] <= day]
        mvt = mvt[mvt["anim_id"].isin(rec["anim_id"]) & (mvt["date_in"] <= day)].copy()
        mvt.loc[mvt["date_out"] > day, ["date_out", "caus_out"]] = None
        ai = ai[ai["cow_id"].isin(rec["anim_id"]) & (ai["ai_date"] <= day)]
        anim = anim[anim["anim_id"].isin(rec["anim_id"])]
        return Herd(self.name, {"rec": rec, "ai": ai, "mvt": mvt, "anim": anim})

    def write(self, folder: str) -> list[Path]:
        """The test days first, then the three files of the log."""
        paths = [Path(folder, f"{name}.csv") for name in self.files]
        for path, table in zip(paths, self.files.values(), strict=True):
            table.to_csv(path, index=False)
        return paths

    def days_present(self, first: pd.Timestamp, last: pd.Timestamp) -> pd.Series:
        until = self.cows["left"].fillna(last).clip(upper=last)
        return ((until - self.cows["came"].clip(lower=first)) / DAY).clip(lower=0)

    def totals(self, first: pd.Timestamp, last: pd.Timestamp) -> dict[str, float]:
        """After the first day, up to the last. Milk is the test days' total, joined by straight lines."""
        daily, days = self.tests.groupby("ctrl_date")["milk"].sum(), (last - first) / DAY
        return {
            "milk": np.interp(np.arange(days) + 0.5, (daily.index - first) / DAY, daily).sum(),
            "calvings": self.calvings["calv_date"].between(first, last, "right").sum(),
            "exits": self.cows["left"].between(first, last, "right").sum(),
            "herd_size": self.days_present(first, last).sum() / days,
        }

    def figures(self, first: pd.Timestamp, last: pd.Timestamp) -> pd.DataFrame:
        """Rates per cow-year and means, each with its weight. What began in the last year has no time to end."""
        calvings, dates = self.calvings, self.calvings["calv_date"]
        years, left = self.days_present(first, last).sum() / 365.25, self.cows["left"].between(first, last)
        intervals = -dates.groupby(calvings["anim_id"]).diff(-1) / DAY
        born = pd.to_datetime(self.files["anim"].set_index("anim_id")["birth_date"])
        ages = (dates - calvings["anim_id"].map(born)) / DAY / (365.25 / 12)
        served = self.services[self.services["ai_date"].between(first, last - YEAR)]
        served = served[served["ai_date"] > served["anim_id"].map(self.cows["came"])]
        served = served[~(served.groupby("anim_id")["ai_date"].diff() <= 3 * DAY)]
        held = self.services_that_held().query("parity > 1")["ai_date"].between(first, last - YEAR)
        means = {
            "calving_interval_days": intervals[dates.between(first, last - YEAR)].dropna(),
            "first_calving_months": ages[dates.between(first, last) & (calvings["parity"] == 1)].dropna(),
        }
        rows = [
            ("replacement_rate", left.sum(), years),
            ("death_rate", (left & self.cows["died"]).sum(), years),
            ("calvings_per_service", held.sum(), len(served)),
            *((name, values.sum(), len(values)) for name, values in means.items()),
        ]
        table = pd.DataFrame(rows, columns=["measure", "observed", "weight"])
        return table.assign(observed=table["observed"] / table["weight"])

    def by_cow(self, first: pd.Timestamp, last: pd.Timestamp) -> pd.DataFrame:
        """Her milk, and her margin: milk and calves, less feed, calvings and services. It ends when she leaves."""
        dates = pd.Series(self.tests["ctrl_date"].unique())
        middles = (dates + dates.diff(-1).fillna(-30 * DAY) / -2).clip(first, last)
        stands_for = ((middles - middles.shift(fill_value=first)) / DAY).set_axis(dates)
        milk = self.tests["milk"] * self.tests["ctrl_date"].map(stands_for)
        counts = {
            name: table[column].between(first, last, "right").groupby(table["anim_id"]).sum()
            for name, table, column in (
                ("calvings", self.calvings, "calv_date"),
                ("services", self.services, "ai_date"),
            )
        }
        cows = pd.DataFrame({"milk": milk.groupby(self.tests["anim_id"]).sum(), **counts}).fillna(0)
        feed = FEED_FOR_MILK * cows["milk"] + FEED_A_DAY * self.days_present(first, last)
        margin = PRICES["milk"] * cows["milk"] - PRICES["feed"] * feed
        margin += (PRICES["bull_calf"] - PRICES["calving"]) * cows["calvings"]
        return cows.assign(margin=margin - PRICES["insemination"] * cows["services"])

    def facts(self, day: pd.Timestamp) -> pd.DataFrame:
        """What a farmer knows of each cow on this day, without any model."""
        tests = self.tests[self.tests["ctrl_date"] <= day]
        days = (tests["ctrl_date"] - tests["calv_date"]) / DAY
        stage = [tests["parity"].clip(upper=3), (days // 45).clip(upper=8)]
        tests = tests.assign(relative=tests["milk"] / tests.groupby(stage)["milk"].transform("mean"))
        tests = tests.assign(cells=np.log2(tests["scc"].where(tests["scc"] > 0)))
        last = tests.groupby("anim_id").last()
        now = tests[tests["calv_date"] == tests["anim_id"].map(last["calv_date"])].groupby("anim_id")
        served = self.services[
            self.services["ai_date"].between(self.services["anim_id"].map(last["calv_date"]), day)
        ]
        served = served.groupby("anim_id")["ai_date"].agg(["max", "size"]).reindex(last.index)
        return pd.DataFrame(
            {
                "parity": last["parity"],
                "days_in_milk": (day - last["calv_date"]) / DAY,
                "dry": last["ctrl_date"] < day,
                "last_milk": last["milk"],
                "lactation_yield": now["relative"].mean(),
                "lifetime_yield": tests.groupby("anim_id")["relative"].mean(),
                "cells": now["cells"].mean().fillna(tests["cells"].mean()),
                "services": served["size"].fillna(0),
                "since_service": (day - served["max"]) / DAY,
                "days_open": (served["max"].fillna(day) - last["calv_date"]) / DAY,
            }
        )

    def calved_to(self, served: pd.Series) -> pd.Series:
        """By cow: whether she calved to her service of this date. One within three days is of the same heat."""
        held = self.services_that_held()
        same = (held["ai_date"] - held["anim_id"].map(served)).abs() <= 3 * DAY
        return pd.Series(served.index.isin(held["anim_id"][same]), served.index)

    def services_that_held(self) -> pd.DataFrame:
        """For each calving, the service 260 to 300 days before it; of several, the nearest to 282."""
        pairs = self.services.merge(self.calvings, on="anim_id")
        pairs = pairs.assign(days=(pairs["calv_date"] - pairs["ai_date"]) / DAY).query("260 <= days <= 300")
        return pairs.sort_values("days", key=lambda days: abs(days - 282)).drop_duplicates(
            ["anim_id", "parity"]
        )


def herds(folder: Path) -> list[Herd]:
    if not folder.is_dir():
        raise SystemExit(f"{folder} is missing; set HERDSIM_REFERENCE_DATA")
    files = {name: pd.read_csv(folder / f"{name}.csv", parse_dates=dates) for name, dates in _DATES.items()}
    found = []
    for name, rec in files["rec"].groupby("herd_id"):
        own = {
            kind: table[table["cow_id" if kind == "ai" else "anim_id"].isin(rec["anim_id"])]
            for kind, table in files.items()
        }
        found.append(Herd(name, own | {"rec": rec}))
    return found
