"""The figure of a fit to test days."""

from collections.abc import Mapping

import pandas as pd
from matplotlib.figure import Figure

from herdsim.report._lettering import legible
from herdsim.report._plots import new_figure

_GROUPS = {1: ("parity 1", "#0072b2"), 2: ("parity 2", "#009e73"), 3: ("parity 3 and later", "#d55e00")}


def record_fit(
    means: Mapping[int, pd.DataFrame], recorded: pd.Series, fitted: pd.Series, lasting: float
) -> Figure:
    """Mean yields by parity, and correlations by days apart."""
    figure, (curves, alike) = new_figure(2, 4.2)
    for group, rows in means.items():
        label, colour = _GROUPS.get(group, ("all cows", "black"))
        curves.plot(rows["days_in_milk"], rows["expected"], color=colour, label=label)
        curves.plot(rows["days_in_milk"], rows["milk"], "o", color=colour, markersize=3.5)
    curves.set(
        title="Mean yield: recorded (dots) and fitted",
        xlabel="days in milk",
        ylabel="kg a day",
        ylim=(0, None),
    )
    curves.legend(frameon=False, loc="lower left")
    alike.plot(recorded.index, recorded, "o", color="black", markersize=3.5, label="recorded")
    alike.plot(fitted.index, fitted, color="#0072b2", label="fitted")
    alike.axhline(lasting, color="#0072b2", linestyle=":", label="lasting merit alone")
    alike.set(title="Two records in one lactation", xlabel="days apart", ylabel="correlation", ylim=(0, 1))
    alike.legend(frameon=False)
    return legible(figure)


def event_fit(monthly: pd.DataFrame) -> Figure:
    """Services and exits for each 100 cows, by month of lactation."""
    figure, (served, left) = new_figure(2, 4.2)
    for axes, name, title in (
        (served, "services", "Services of open cows"),
        (left, "exits", "Exits of all cows"),
    ):
        axes.plot(monthly.index, monthly[name], "o", color="black", markersize=3.5, label="recorded")
        axes.plot(monthly.index, monthly[f"fitted {name}"], color="#0072b2", label="fitted")
        axes.set(
            title=title, xlabel="month of lactation", ylabel="for each 100 cows and month", ylim=(0, None)
        )
    left.plot(monthly.index, monthly["forced exits"], ":", color="#d55e00", label="deaths and forced sales")
    left.legend(frameon=False)
    return legible(figure)
