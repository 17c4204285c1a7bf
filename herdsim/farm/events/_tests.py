"""What test days add to a log: each cow's yield when she was sold or kept, the dry period, and a season of yield."""

import numpy as np
import pandas as pd
from scipy.stats import multivariate_normal

from herdsim.animals import DAYS_PER_YEAR, PASSING, PERMANENT, Cow, lactation_curve
from herdsim.farm._estimate import Yields
from herdsim.farm._expected import open_yield
from herdsim.farm.events._found import ODDS, Found
from herdsim.farm.events._lifetime import Lifetime
from herdsim.farm.events._observed import Period
from herdsim.farm.events._rates import year
from herdsim.farm.events._spells import days, within
from herdsim.records import LAST_DAY, EventLog

# Assumed spreads of log yield: harmonic, one month, a herd's level.
_SEASON, _TEST_DAY, _DRIFT = 0.04, 0.04, 0.05
_DRIFT_MONTHS = 18.0
_LATEST_MONTHS = 120
_FEWEST_TESTS = 4  # for each cow in a year
_COLOSTRUM = 5  # days


def judged_tests(log: EventLog, lives: pd.DataFrame, records: pd.DataFrame, cow: Cow) -> pd.DataFrame:
    """Columns: lactation, day, kg, her `deviation` as filtered on that day, and the record's own `residual`."""
    yields = Yields.of(records, cow)
    residual = yields.kg / yields.expected(cow.milk)
    residual = residual / (yields.by_herd(residual) / yields.by_herd(np.ones(len(residual))))[yields.herd] - 1
    mean = yields.filtered(cow.milk, residual).mean[:, :, 0]
    tests = records[["id", "parity", "days_in_milk"]].assign(
        kg=yields.kg, deviation=mean[:, PERMANENT] + mean[:, PASSING], residual=residual
    )
    own = lives.assign(id=lives["id"].map(log.animals["tag"])).reset_index(names="lactation")
    own = own.dropna(subset="parity").drop_duplicates(["id", "parity"], keep=False).astype({"parity": int})
    tests = tests.merge(own[["id", "parity", "lactation", "calved"]], on=["id", "parity"])
    return tests.assign(day=tests["calved"] + tests["days_in_milk"])[
        ["lactation", "day", "kg", "deviation", "residual"]
    ]


def dry_offs(log: EventLog, lives: pd.DataFrame) -> pd.Series:
    """By lactation: the day in the log, or else half an interval after her last test day."""
    if "dry" in log.spans or log.tests.empty:
        return within(log.events[log.events["event"] == "dry"], lives).groupby("lactation")["day"].max()
    return _after_last_test(log, lives)


def _after_last_test(log: EventLog, lives: pd.DataFrame) -> pd.Series:
    tests = within(log.tests, lives).groupby("lactation")["day"]
    gaps = tests.diff().dropna().to_numpy()
    # The gap in which she was dried off is a long one more often than a short one.
    gaps = gaps[gaps <= 3 * np.median(gaps)] if len(gaps) else np.zeros(1)
    return tests.max() + (gaps @ gaps) / max(gaps.sum(), 1) / 2


def fit_withheld(found: Found, log: EventLog, period: Period, cow: Cow, life: Lifetime) -> None:
    """The model milks an open cow until she leaves. Many farms dry her off, or let her suckle, months before."""
    if log.tests.empty:
        return
    gone = period.ended("sold", "died")
    gone = gone[~gone["unrecorded"] & (gone["end"] <= days(log.tests["date"].max()))]
    since = (_after_last_test(log, period.lives).reindex(gone.index) - gone["calved"]).fillna(0).to_numpy()
    until, parity = (gone["end"] - gone["calved"]).to_numpy(), gone["parity"].fillna(3).to_numpy(int)
    lost = open_yield(cow.milk, parity, np.maximum((since + until) / 2, 1)) * (until - since)
    colostrum = lactation_curve(
        cow.milk, 2, np.arange(0.5, _COLOSTRUM, dtype=np.float64)
    ).sum() * life.per_cow_year("calvings")
    share = (lost.sum() / max(len(lost), 1) * life.exits + colostrum) / max(life.per_cow_year("milk"), 1)
    found.set("cow.practice.milk_withheld", round(float(np.clip(share, 0, 0.5)), 3))


def fit_last_year(found: Found, log: EventLog, period: Period, tests: pd.DataFrame, cow: Cow) -> None:
    """Milk per cow-year: the mean test day, times the share of the days in milk. Late tests follow the curve."""
    lives, first = period.lives, period.last - DAYS_PER_YEAR
    every = within(log.tests, lives).query("day > @first")
    if not period.whole or period.first > first or len(every) < _FEWEST_TESTS * period.cows_lately:
        return
    late = every[every["day"] - every["calved"] > LAST_DAY]
    parity = lives["parity"].fillna(3).to_numpy(int)[late["lactation"]]
    kg = np.append(
        tests["kg"][tests["day"] > first],
        open_yield(cow.milk, parity, (late["day"] - late["calved"]).to_numpy()),
    )
    until = np.minimum(_after_last_test(log, lives).reindex(lives.index), lives["end"])
    milked = (until - np.maximum(lives["calved"] + _COLOSTRUM, lives["entered"]).clip(first)).clip(0).sum()
    if len(kg) > len(every) / 2:  # else the two files do not match
        found.set("cow.practice.milk", kg.mean() * milked / period.cows_lately)


def fit_yield_season(found: Found, tests: pd.DataFrame, first: float) -> None:
    """Each month's mean is a season, a slow drift of the herd's level, and that month's own luck."""
    if usual := found.seasons.production:  # the fitted curves are those of the whole year
        found.season("production", np.array(usual) / max(np.mean(usual), 1e-9))
    tests = tests[tests["day"] >= first]
    month = tests["day"].to_numpy().astype("datetime64[D]").astype("datetime64[M]").astype(int)
    means = tests["residual"].groupby(month).agg(["mean", "size"]).tail(_LATEST_MONTHS)
    when, seen = means.index.to_numpy(), means["mean"].to_numpy()
    if len(when) < 18:
        return
    plain = _DRIFT**2 * np.exp(-np.abs(when[:, None] - when) / _DRIFT_MONTHS)
    plain += np.diag(_TEST_DAY**2 + tests["residual"].var() / means["size"].to_numpy())
    loadings = year(_SEASON)
    seasonal = plain + loadings[when % 12] @ loadings[when % 12].T
    if multivariate_normal(cov=seasonal).logpdf(seen) > multivariate_normal(cov=plain).logpdf(seen) + np.log(
        ODDS
    ):
        found.season("production", 1 + loadings @ loadings[when % 12].T @ np.linalg.solve(seasonal, seen))
