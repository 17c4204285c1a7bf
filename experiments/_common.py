"""Where results go, and how they look."""

from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from herdsim.report._plots import COLOURS, legend_below, new_figure

__all__ = ["COLOURS", "RESULTS", "legend_below", "new_figure", "save"]

RESULTS = Path(__file__).parents[1] / "results"


def save(name: str, result: pd.DataFrame | Figure) -> None:
    RESULTS.mkdir(exist_ok=True)
    if isinstance(result, Figure):
        result.savefig(RESULTS / f"{name}.png")
        return
    result.to_csv(RESULTS / f"{name}.csv", index=False, float_format="%.6g", lineterminator="\n")
    print(f"{name}\n{result.round(3).to_string(index=False, max_rows=70)}\n", flush=True)
