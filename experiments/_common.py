"""Where results go, how they look, and which rivals count. Like every experiment, it uses only what is public."""

from pathlib import Path

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import stats

import herdsim

RESULTS = Path(__file__).parents[1] / "results"
RULES = ["farmer-rule", "full-barn"]
SINGLES = ["single", "single-waiting", "single-per-output", "shadow-price", "single-ranked"]
COLOURS = {"farmer-rule": "#7f7f7f", "full-barn": "#8c510a", "single": "#cc79a7", "single-waiting": "#d55e00"}
COLOURS |= {"shadow-price": "#009e73", "single-ranked": "#5e3c99", "multi": "#0072b2"}


def save(name: str, result: pd.DataFrame | Figure) -> None:
    RESULTS.mkdir(exist_ok=True)
    if isinstance(result, Figure):
        result.savefig(RESULTS / f"{name}.png")
        return
    result.to_csv(RESULTS / f"{name}.csv", index=False, float_format="%.6g", lineterminator="\n")
    print(f"{name}\n{result.round(3).to_string(index=False, max_rows=70)}\n", flush=True)


def new_figure(panels: int = 1, height: float = 4.0, sharey: bool = False) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(9.5, height), dpi=120, layout="constrained")
    for axes in figure.subplots(1, panels, squeeze=False, sharey=sharey)[0]:
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(alpha=0.25)
    return figure, figure.axes


def legend_below(figure: Figure, axes: Axes) -> None:
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False)


def estimate(values) -> tuple[float, float, float]:
    """The mean of independent values, and its 95% interval."""
    half = stats.t.ppf(0.975, len(values) - 1) * stats.sem(values)
    return values.mean(), values.mean() - half, values.mean() + half


def table(comparison: herdsim.Comparison) -> pd.DataFrame:
    """A row for each policy, with what `multi` gains over it."""
    gains = comparison.differences.query("policy == 'multi'").drop(columns="policy")
    gains.columns = ["policy", "multi_gains", "multi_gains_ci_low", "multi_gains_ci_high"]
    rows = comparison.summary[["policy", "net_revenue", "ci_low", "ci_high", "died_out"]].merge(
        gains, how="left"
    )
    rows.loc[rows["policy"] == "multi", gains.columns[1:]] = 0.0
    gap = 100 * (1 - rows["net_revenue"] / comparison.bound)
    return rows.assign(bound=comparison.bound, percent_below_bound=gap, seed=comparison.seed)


def best_of(rows: pd.DataFrame, names: list[str], by: list[str]) -> pd.DataFrame:
    """In each group of such a table, the row of the best among these policies."""
    rows = rows[rows["policy"].isin(names)].reset_index(drop=True)
    return rows.loc[rows.groupby(by, sort=False)["net_revenue"].idxmax()]
