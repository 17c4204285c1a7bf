"""Over 100 conditions of prices, yield and heifer supply, where does the multi-component policy pay?

In the manner of Kristensen (1992). Writes hundred_conditions.csv and .png, and a count in
hundred_conditions_tests.csv. Finished conditions are kept in herdsim-out/, so a stopped run resumes.
"""

import time
from pathlib import Path

import numpy as np
import pandas as pd
from _common import RULES, SINGLES, save
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from scipy import stats

import herdsim

# Gong, da Silva & Cabrera (2026): milk $/cwt, feed, heifer, calf, cull cow $/kg.
PRICES = {
    "2025": (18.8, 0.24, 2757, 773, 3.23),
    "cheap cattle, good margin": (22.6, 0.19, 1300, 100, 0.84),
    "cheap cattle, poor margin": (15.0, 0.29, 1300, 100, 0.84),
    "dear cattle, good margin": (22.6, 0.19, 4135, 1160, 3.78),
    "dear cattle, poor margin": (15.0, 0.29, 4135, 1160, 3.78),
}
AXES = {"cow.semen.beef_share": [0.0, 0.1, 0.2, 0.3, 0.4], "cow.milk.herd_level": [0.85, 0.95, 1.05, 1.15]}
REPLICATIONS = 100
OUT = Path("herdsim-out/hundred_conditions")


def condition(name: str, cwt: float, feed: float, heifer: float, calf: float, cull: float) -> dict:
    prices = {"milk": round(cwt * 2.2 / 100, 4), "feed": feed, "heifer_bought": heifer, "heifer_sold": heifer}
    prices |= {"heifer_calf": calf, "bull_calf": calf, "beef_calf": calf, "cull_cow": cull}
    return {"description": name, "cow": {"prices": prices}}


def gains(summary: pd.DataFrame) -> pd.DataFrame:
    """For each condition, what `multi` gains over each other policy."""
    pairs = pd.read_csv(OUT / "differences.csv").query("policy == 'multi'")
    pairs = pairs.assign(half=pairs["ci_high"] - pairs["difference"]).set_index(["baseline", "condition"])
    rows = summary.query("policy == 'multi'").set_index("condition")
    rows = rows[["description", *AXES, "net_revenue", "ci_low", "ci_high", "bound", "converged", "seed"]]
    for name in summary["policy"].unique():
        if name != "multi":
            rows[f"over {name}"], rows[f"over {name}, half width"] = (
                pairs.loc[name, "difference"],
                pairs.loc[name, "half"],
            )
    others = [name for name in summary["policy"].unique() if name != "multi"]
    for kind, names in {"the best rule": RULES, "the best single": SINGLES, "the best other": others}.items():
        own = pairs[pairs.index.isin(names, level="baseline")]
        least = own.loc[own.groupby("condition")["difference"].idxmin()].reset_index("baseline")
        rows[kind], rows[f"over {kind}"] = least["baseline"], least["difference"]
        rows[f"over {kind}, half width"] = least["half"]
    return rows.rename(columns={"description": "prices"})


def tests(rows: pd.DataFrame) -> pd.DataFrame:
    """Bonferroni's correction: for each baseline, a 5% chance of any false finding in the 100 conditions."""
    widen = stats.t.ppf(1 - 0.025 / len(rows), REPLICATIONS - 1) / stats.t.ppf(0.975, REPLICATIONS - 1)
    counts = []
    for column in (name for name in rows if f"{name}, half width" in rows):
        gain, margin = rows[column], widen * rows[f"{column}, half width"]
        found = {"better": (gain > margin).sum(), "worse": (gain < -margin).sum()}
        half = rows[f"{column}, half width"]
        found |= {"better_uncorrected": (gain > half).sum(), "worse_uncorrected": (gain < -half).sum()}
        counts.append(
            {"multi": column, **found, "least": gain.min(), "median": gain.median(), "most": gain.max()}
        )
    return pd.DataFrame(counts)


def plot(rows: pd.DataFrame) -> Figure:
    rows = rows.assign(gap=rows["bound"] - rows["net_revenue"])
    panels = {
        "over the best single": "gain over the best\nsingle-component policy",
        "over the best rule": "gain over the\nbest rule of thumb",
        "gap": "below\nthe bound",
    }
    figure = Figure(figsize=(12, 7), dpi=110, layout="constrained")
    grid, norm = figure.subplots(3, len(PRICES), sharex=True, sharey=True), LogNorm(2, 300, clip=True)
    for line, (column, label) in zip(grid, panels.items(), strict=True):
        for axes, name in zip(line, PRICES, strict=True):
            cells = rows[rows["prices"] == name].pivot(
                index=list(AXES)[1], columns=next(iter(AXES)), values=column
            )
            axes.imshow(cells.clip(lower=2), norm=norm, origin="lower", aspect="auto", cmap="YlGnBu")
            for (y, x), value in np.ndenumerate(cells):
                axes.text(
                    x,
                    y,
                    f"{value:z.0f}",
                    ha="center",
                    va="center",
                    fontsize=9,
                    color="white" if value > 45 else "black",
                )
            axes.set_xticks(range(cells.shape[1]), [f"{share:.0%}" for share in cells.columns])
            axes.set_yticks(range(len(cells)), cells.index)
            axes.set_title(name if column == "over the best single" else "", fontsize=10)
        line[0].set_ylabel(label)
    figure.suptitle(r"multi in a closed herd of 100 stalls, \$ per stall-year (intervals are in the table)")
    figure.supxlabel("share of beef semen: heifers get shorter to the right")
    figure.supylabel("level of yield")
    return figure


def main() -> None:
    halved = {"simulation.replications": REPLICATIONS, "fitting.replications": 60}  # to save time
    scenario = herdsim.load_scenario("heifer-shortage", halved)
    grid = {"grid": AXES, "conditions": [condition(name, *prices) for name, prices in PRICES.items()]}
    start = time.perf_counter()
    summary = herdsim.sweep(scenario, grid, OUT, progress=True)
    if summary["error"].notna().any():
        raise SystemExit(f"some conditions failed: see {OUT / 'summary.csv'}")
    save("hundred_conditions", rows := gains(summary))
    save("hundred_conditions_tests", tests(rows))
    save("hundred_conditions", plot(rows))
    print(f"{(time.perf_counter() - start) / 60:.1f} minutes")


if __name__ == "__main__":
    main()
