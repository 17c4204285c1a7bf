"""The figure of a fit to litters."""

import pandas as pd
from matplotlib.figure import Figure

from herdsim.report._lettering import legible
from herdsim.report._plots import new_figure

_BLUE = "#0072b2"


def litter_fit(curve: pd.DataFrame, means: pd.DataFrame, recorded: pd.Series, fitted: pd.Series) -> Figure:
    """Born alive by parity, and correlations by parities apart."""
    figure, (sizes, alike) = new_figure(2, 4.2)
    parities, areas = curve.index.astype(int), 8 + 70 * means["size"] / means["size"].max()
    sizes.fill_between(parities, curve["ci_low"], curve["ci_high"], color=_BLUE, alpha=0.15, linewidth=0)
    sizes.plot(parities, curve["value"], color=_BLUE, label="fitted, had none been culled (95%)")
    sizes.scatter(
        means.index, means["mean"], areas, "black", label="recorded (larger: more litters)", zorder=3
    )
    sizes.set(title="Born alive", xlabel="parity", ylabel="piglets a litter")
    sizes.legend(frameon=False, loc="lower left")
    alike.plot(
        recorded.index, recorded, "o", color="black", markersize=4, label="recorded; culling lowers it"
    )
    alike.plot(fitted.index, fitted, color=_BLUE, label="fitted")
    limits = min([0.0, *(recorded - 0.05)]), max([0.6, *(recorded + 0.2), *(fitted + 0.2)])
    alike.set(title="Two litters of one sow", xlabel="parities apart", ylabel="correlation", ylim=limits)
    alike.legend(frameon=False, loc="upper right")
    return legible(figure)
