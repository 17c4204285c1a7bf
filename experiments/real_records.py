"""Does Bayesian updating work on real records? The survey (section 4) says that this had not been tested.

Fits the model to half of the cows in 16 French herds, and forecasts each next test day of the other half.
The data are from the R package github.com/AurMad/DairyHerdData (MIT licence), and are not part of herdsim:
HERDSIM_REFERENCE_DATA names the folder that holds farms/milk_recording_france/rec.csv.
Writes real_records.csv and real_records.png into results/.
"""

import os
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import herdsim

ROOT = Path(__file__).parents[1]
REFERENCE = Path(os.environ.get("HERDSIM_REFERENCE_DATA", ROOT.parent / "shared"))
METHODS = {"herd curve": "expected", "last deviation": "carried", "filter": "forecast"}
STAGES = {
    "all": (0, 400),
    "to day 100": (0, 100),
    "101-200": (100, 200),
    "201-300": (200, 300),
    "301-400": (300, 400),
}


def forecasts(source: Path) -> pd.DataFrame:
    """The test days of every second cow that follow another in the same lactation."""
    records = pd.read_csv(source, dtype=str)
    fitted = pd.factorize(records["anim_id"], sort=True)[0] % 2 == 0
    with tempfile.TemporaryDirectory() as folder:
        first, second = Path(folder, "first.csv"), Path(folder, "second.csv")
        records[fitted].to_csv(first, index=False)
        records[~fitted].to_csv(second, index=False)
        table = herdsim.fit_records(first, milk_unit="kg").forecast(second)
    last = (table["milk"] - table["expected"]).groupby([table["id"], table["parity"]]).shift()
    return table.assign(carried=table["expected"] + last).dropna(subset="carried")


def scores(table: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for stage, (after, until) in STAGES.items():
        own = table[table["days_in_milk"].between(after, until, "right")]
        errors = {
            name: np.sqrt(((own["milk"] - own[column]) ** 2).mean()) for name, column in METHODS.items()
        }
        covered = own["milk"].between(own["forecast_low"], own["forecast_high"]).mean()
        rows.append({"days_in_milk": stage, "test_days": len(own), **errors, "coverage": covered})
    return pd.DataFrame(rows).round(3)


def plot(table: pd.DataFrame) -> Figure:
    figure = Figure(figsize=(9.5, 3.8), dpi=120, layout="constrained")
    error, coverage = figure.subplots(1, 2, width_ratios=(3, 2))
    table.plot.bar("days_in_milk", list(METHODS), ax=error, rot=0, color=["#7f7f7f", "#d55e00", "#0072b2"])
    error.set(title="Error in the next test day", xlabel="days in milk", ylabel="RMSE, kg a day", ylim=(0, 7))
    error.legend(ncols=3, frameon=False)
    coverage.plot(table["days_in_milk"], 100 * table["coverage"], "o", color="#0072b2")
    coverage.axhline(95, color="black", linestyle="--", linewidth=1)
    coverage.set(title="Within the filter's 95% interval", xlabel="days in milk", ylabel="%", ylim=(80, 100))
    coverage.tick_params(axis="x", labelsize=8)
    return figure


if __name__ == "__main__":
    source = REFERENCE / "farms" / "milk_recording_france" / "rec.csv"
    if not source.exists():
        raise SystemExit(f"{source} is missing; set HERDSIM_REFERENCE_DATA")
    result = scores(forecasts(source))
    result.to_csv(ROOT / "results" / "real_records.csv", index=False)
    plot(result).savefig(ROOT / "results" / "real_records.png")
    print(result.to_string(index=False))
