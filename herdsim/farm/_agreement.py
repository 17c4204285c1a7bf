"""How well a fit agrees with its test days, as the tables that its figure shows."""

import numpy as np
import pandas as pd

from herdsim.animals import Milk

_BIN = 20  # days
_FEWEST = 5  # records behind a point


def curve_means(records: pd.DataFrame) -> dict[int, pd.DataFrame]:
    """By parity. The fit is averaged over the same records, so that both have the same herds and pregnancies."""
    means = {}
    for group, rows in records.groupby(records["parity"].clip(upper=3)):
        bins = rows.groupby((rows["days_in_milk"] - 1) // _BIN)
        enough = bins.size() >= min(_FEWEST, bins.size().max())
        means[int(group)] = bins[["days_in_milk", "milk", "expected"]].mean()[enough]
    return means


def likeness(records: pd.DataFrame, milk: Milk) -> tuple[pd.Series, pd.Series, float]:
    """The correlation of two records in a lactation, by days apart: recorded, fitted, and from lasting merit alone."""
    day, lactation = records["days_in_milk"].to_numpy(), records["lactation"].to_numpy()
    deviation = (records["milk"] / records["expected"] - 1).to_numpy()
    sums = np.zeros((5, int(day.max()) // _BIN + 1))
    for lag in np.unique(np.geomspace(1, 300, 30).astype(int)):
        first = np.flatnonzero(lactation[lag:] == lactation[:-lag])
        gap, early, late = day[first + lag] - day[first], deviation[first], deviation[first + lag]
        for row, values in zip(sums, (np.ones(len(gap)), gap, early * late, early**2, late**2), strict=True):
            row += np.bincount((gap // _BIN).astype(int), values, len(row))
    count, gap, product, early, late = sums[:, sums[0] >= 6 * _FEWEST]
    days, total = np.arange(1, 366), milk.permanent_cv**2 + milk.passing_cv**2 + milk.noise_cv**2
    shared = milk.permanent_cv**2 + milk.passing_cv**2 * milk.daily_autocorrelation**days
    recorded = pd.Series(product / np.sqrt(early * late), gap / count)
    return recorded, pd.Series(shared / total, days), milk.permanent_cv**2 / total
