"""The figure of a fit to test days."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from herdsim.report._plots import new_figure
from herdsim.study._records import FittedRecords
from herdsim.study._scenario import Scenario

_GROUPS = {1: ("parity 1", "#0072b2"), 2: ("parity 2", "#009e73"), 3: ("parity 3 and later", "#d55e00")}
_BIN = 20  # days
_FEWEST = 5  # records behind a point


def record_fit(fit: FittedRecords) -> Figure:
    records = fit.forecast()
    figure, (curves, alike) = new_figure(2, 4.2)
    _curves(curves, records)
    _likeness(alike, records.assign(lactation=fit._records["lactation"]), fit.scenario)
    return figure


def _curves(axes: Axes, records: pd.DataFrame) -> None:
    """The fit is averaged over the same records, so that both have the same herds, parities and pregnancies."""
    for group, rows in records.groupby(records["parity"].clip(upper=3)):
        label, colour = _GROUPS.get(int(group), ("all cows", "black"))
        bins = rows.groupby((rows["days_in_milk"] - 1) // _BIN)
        means = bins[["days_in_milk", "milk", "expected"]].mean()[
            bins.size() >= min(_FEWEST, bins.size().max())
        ]
        axes.plot(means["days_in_milk"], means["expected"], color=colour, label=label)
        axes.plot(means["days_in_milk"], means["milk"], "o", color=colour, markersize=3.5)
    axes.set(
        title="Mean yield: recorded (dots) and fitted",
        xlabel="days in milk",
        ylabel="kg a day",
        ylim=(0, None),
    )
    axes.legend(frameon=False, loc="lower left")


def _likeness(axes: Axes, records: pd.DataFrame, scenario: Scenario) -> None:
    milk = scenario.cow.milk
    day, lactation = records["days_in_milk"].to_numpy(), records["lactation"].to_numpy()
    deviation = (records["milk"] / records["expected"] - 1).to_numpy()
    sums = np.zeros((5, int(day.max()) // _BIN + 1))
    for lag in np.unique(np.geomspace(1, 300, 30).astype(int)):
        first = np.flatnonzero(lactation[lag:] == lactation[:-lag])
        gap, early, late = day[first + lag] - day[first], deviation[first], deviation[first + lag]
        for row, values in zip(sums, (np.ones(len(gap)), gap, early * late, early**2, late**2), strict=True):
            row += np.bincount((gap // _BIN).astype(int), values, len(row))
    count, gap, product, early, late = sums[:, sums[0] >= 6 * _FEWEST]
    axes.plot(
        gap / count, product / np.sqrt(early * late), "o", color="black", markersize=3.5, label="recorded"
    )
    days, total = np.arange(1, 366), milk.permanent_cv**2 + milk.passing_cv**2 + milk.noise_cv**2
    shared = milk.permanent_cv**2 + milk.passing_cv**2 * milk.daily_autocorrelation**days
    axes.plot(days, shared / total, color="#0072b2", label="fitted")
    axes.axhline(milk.permanent_cv**2 / total, color="#0072b2", linestyle=":", label="lasting merit alone")
    axes.set(title="Two records in one lactation", xlabel="days apart", ylabel="correlation", ylim=(0, 1))
    axes.legend(frameon=False)
