"""How far from optimal is each policy: from the exact optimum in small herds, and from the bound in larger ones?

Writes exact_loss.csv, and optimality_gap.csv and .png.
"""

import pandas as pd
from _common import COLOURS, legend_below, new_figure, save, table

import herdsim

SMALL_HERDS = {
    "dear heifers": {},
    "one bought a year": {"herd.buying": "limited"},
    "quota": {"restraints.quota": {"quantity": "milk", "limit": 10500.0, "levy": 0.4}},
}
STALLS = (10, 30, 100, 300, 1000, 5000)
POLICIES = ["full-barn", "shadow-price", "single-ranked", "multi"]


def exact() -> pd.DataFrame:
    tables = {}
    for name, settings in SMALL_HERDS.items():
        for stalls in (2, 3, 4):
            size = {"herd.stalls": stalls, "herd.buying_limit": 1 / stalls}
            scenario = herdsim.load_scenario("small-herd", settings | size)
            rows = herdsim.compare_exactly(scenario, progress=True)
            tables[name, stalls] = rows.assign(
                percent_lost=100 * rows["loss"] / rows["optimum"], seed=scenario.simulation.seed
            )
    return pd.concat(tables, names=["case", "stalls"]).reset_index(level=[0, 1])


def against_the_bound() -> pd.DataFrame:
    tables = {}
    for name in ("heifer-shortage", "milk-quota"):
        for stalls in STALLS:
            scenario = herdsim.load_scenario(
                name, {"herd.stalls": stalls, "simulation.replications": max(20_000 // stalls, 10)}
            )
            tables[name, stalls] = table(herdsim.compare(scenario, policies=POLICIES, progress=True))
    return pd.concat(tables, names=["scenario", "stalls"]).reset_index(level=[0, 1])


def main() -> None:
    save("exact_loss", exact())
    save("optimality_gap", rows := against_the_bound())
    figure, panels = new_figure(2, 4.2, sharey=True)
    for axes, (name, herds) in zip(panels, rows.groupby("scenario"), strict=True):
        for policy, own in herds.groupby("policy", sort=False):
            half = 100 * (own["ci_high"] - own["net_revenue"]) / own["bound"]
            axes.errorbar(
                own["stalls"], own["percent_below_bound"], half, fmt=".-", color=COLOURS[policy], label=policy
            )
        axes.set(xscale="log", yscale="log", xlabel="stalls", title=name)
        axes.xaxis.set_major_formatter("{x:,.0f}")
        axes.yaxis.set_major_formatter("{x:g}")
    panels[0].set_ylabel("% below the bound, with 95% intervals")
    legend_below(figure, panels[0])
    save("optimality_gap", figure)


if __name__ == "__main__":
    main()
