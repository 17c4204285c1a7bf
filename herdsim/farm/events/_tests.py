"""What test days add to a log: each cow's yield when she was sold or kept, the dry period, and a season of yield."""

import numpy as np
import pandas as pd
from scipy.stats import multivariate_normal

from herdsim.animals import PASSING, PERMANENT, Cow
from herdsim.farm._estimate import Yields
from herdsim.farm.events._found import SHOWN, Found
from herdsim.farm.events._rates import year
from herdsim.farm.events._spells import within
from herdsim.records import EventLog

_SEASON, _TEST_DAY, _DRIFT = (
    0.04,
    0.04,
    0.05,
)  # assumed spreads of log yield: harmonic, one month, a herd's level
_DRIFT_MONTHS = 18.0
_LATEST_MONTHS = 120


def judged_tests(log: EventLog, lives: pd.DataFrame, records: pd.DataFrame, cow: Cow) -> pd.DataFrame:
    """Columns: lactation, day, her `deviation` as filtered on that day, and the record's own `residual`."""
    yields = Yields.of(records, cow)
    residual = yields.kg / yields.expected(cow.milk)
    residual = residual / (yields.by_herd(residual) / yields.by_herd(np.ones(len(residual))))[yields.herd] - 1
    mean = yields.filtered(cow.milk, residual).mean[:, :, 0]
    tests = records[["id", "parity", "days_in_milk"]].assign(
        deviation=mean[:, PERMANENT] + mean[:, PASSING], residual=residual
    )
    own = lives.assign(id=lives["id"].map(log.animals["tag"])).reset_index(names="lactation")
    own = own.dropna(subset="parity").drop_duplicates(["id", "parity"], keep=False).astype({"parity": int})
    tests = tests.merge(own[["id", "parity", "lactation", "calved"]], on=["id", "parity"])
    return tests.assign(day=tests["calved"] + tests["days_in_milk"])[
        ["lactation", "day", "deviation", "residual"]
    ]


def dry_offs(log: EventLog, lives: pd.DataFrame) -> pd.Series:
    """By lactation: the day in the log, or else half an interval after her last test day."""
    if "dry" in log.spans or log.tests.empty:
        return within(log.events[log.events["event"] == "dry"], lives).groupby("lactation")["day"].max()
    tests = within(log.tests, lives).groupby("lactation")["day"]
    gaps = tests.diff().dropna().to_numpy()
    # The gap in which she was dried off is a long one more often than a short one.
    gaps = gaps[gaps <= 3 * np.median(gaps)] if len(gaps) else np.zeros(1)
    return tests.max() + (gaps @ gaps) / max(gaps.sum(), 1) / 2


def fit_yield_season(found: Found, tests: pd.DataFrame, first: float) -> None:
    """Each month's mean is a season, a slow drift of the herd's level, and that month's own luck."""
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
    if multivariate_normal(cov=seasonal).logpdf(seen) > multivariate_normal(cov=plain).logpdf(seen) + SHOWN:
        found.set(
            "seasons.production", 1 + loadings @ loadings[when % 12].T @ np.linalg.solve(seasonal, seen)
        )
