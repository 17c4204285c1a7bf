"""The maps of a sweep."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from herdsim.report._lettering import legible
from herdsim.report._plots import plain
from herdsim.report._results import Swept
from herdsim.report._words import RIVALS, STEPS

_LABELLED_CELLS = 100


def heat_maps(swept: Swept, keys: list[str]) -> Figure:
    """Over the first two axes of the grid. A cell is a mean over whatever else varies."""
    summary = swept.summary.dropna(subset="policy")
    means = summary.groupby("policy")["net_revenue"].mean()
    lead, panels = "multi" if "multi" in means else means.idxmax(), {}
    for kind, names in RIVALS.items():
        rows = swept.differences[swept.differences["policy"] == lead]
        if len(rows) and (rivals := rows["baseline"].isin(names)).any():
            # The least gain of each condition, and only where the strongest rival ran, if it ran anywhere.
            fair = rows["condition"][rows["baseline"] == names[-1]]
            rows = rows[rivals & (rows["condition"].isin(fair) | fair.empty)]
            rows = rows.loc[rows.groupby("condition")["difference"].idxmin()]
            best = f"the best {kind}" if len(fair) else " or ".join(rows["baseline"].unique())
            panels[f"{lead}: gain over {best}"] = _shown(rows, "difference")
    for step in ("ranking", "tuned prices", "fitted correction") if "step" in swept.steps else ():
        panels[f"Step: {STEPS[step]}"] = _shown(swept.steps[swept.steps["step"] == step], "gain")
    own = _shown(summary[summary["policy"] == lead], "net_revenue")
    panels[f"{lead}: below the bound"] = own.assign(shown=own["bound"] - own["net_revenue"])
    panels[f"{lead}: net revenue"] = own
    figure = Figure(
        figsize=(11, (3.2 if len(keys) > 1 else 2.0) * -(-len(panels) // 2)), dpi=120, layout="constrained"
    )
    figure.suptitle("Money per stall and year, ± the 95% interval")
    for place, (title, rows) in enumerate(panels.items(), start=1):
        axes = figure.add_subplot(-(-len(panels) // 2), 2, place, title=title)
        _heat_map(figure, axes, rows, swept.summary, keys)
    return legible(figure)


def _shown(rows: pd.DataFrame, column: str) -> pd.DataFrame:
    return rows.assign(shown=rows[column], half=rows["ci_high"] - rows[column])


def _heat_map(figure: Figure, axes: Axes, rows: pd.DataFrame, every: pd.DataFrame, keys: list[str]) -> None:
    across = every[keys[0]].unique()
    up = every[keys[1]].unique() if len(keys) > 1 else np.array([""])
    cells = rows.groupby([rows[keys[1]] if len(keys) > 1 else np.full(len(rows), ""), rows[keys[0]]])
    shown, half = (
        cells[name].mean().unstack().reindex(index=up, columns=across).to_numpy(float)
        for name in ("shown", "half")
    )
    image = axes.imshow(shown, origin="lower", aspect="auto", cmap="viridis")
    figure.colorbar(image, ax=axes)
    for axis, values, key in ((axes.xaxis, across, keys[0]), (axes.yaxis, up, "".join(keys[1:]))):
        step = -(-len(values) // 12)
        axis.set_ticks(range(0, len(values), step), [plain(str(value))[:24] for value in values[::step]])
        axis.set_label_text(plain(key))
    if shown.size <= _LABELLED_CELLS and len(across) <= 12:
        for (row, column), value in np.ndenumerate(shown):
            text = "no result" if np.isnan(value) else f"{value:,.1f}\n± {half[row, column]:.1f}"
            dark = not np.isnan(value) and np.asarray(image.norm(value)) < 0.55
            axes.text(
                column, row, text, ha="center", va="center", fontsize=8, color="white" if dark else "black"
            )
