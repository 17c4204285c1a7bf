"""What does looking at the whole herd gain when heifers are short?

Writes heifer_shortage.csv (the README's table), and heifer_supply.csv and .png (its figure).
"""

from dataclasses import replace

import pandas as pd
from _common import COLOURS, legend_below, new_figure, save

import herdsim

# Shares of beef and sexed semen on cows, from a very short supply of heifers to an ample one.
MIXES = [(0.45, 0.2), (0.4, 0.2), (0.3, 0.2), (0.2, 0.2), (0.1, 0.2), (0.0, 0.3), (0.0, 0.6)]
SHOWN = ["farmer-rule", "single", "single-waiting", "shadow-price", "multi"]
COLUMNS = ["policy", "net_revenue", "ci_low", "ci_high", "died_out"]


def table(comparison: herdsim.Comparison) -> pd.DataFrame:
    gains = comparison.differences.query("policy == 'multi'").drop(columns="policy")
    gains.columns = ["policy", "multi_gains", "multi_gains_ci_low", "multi_gains_ci_high"]
    rows = comparison.summary[COLUMNS].merge(gains, how="left")
    gap = 100 * (1 - rows["net_revenue"] / comparison.bound)
    return rows.assign(bound=comparison.bound, percent_below_bound=gap, seed=comparison.seed)


def headline() -> pd.DataFrame:
    """With `multi` also as it stands before any correction is fitted, to show where its gain comes from."""
    scenario = herdsim.load_scenario("heifer-shortage")
    start = herdsim.fit_policy(scenario.changed({"fitting.iterations": 0}))
    start = replace(start, name="multi, tuned price only")
    large = scenario.changed({"herd.stalls": 1000, "simulation.replications": 60})
    runs = {100: (scenario, [*SHOWN, "multi-ben-ari-gal", start]), 1000: (large, SHOWN[2:])}
    tables = {
        n: table(herdsim.compare(each, policies=names, progress=True)) for n, (each, names) in runs.items()
    }
    return pd.concat(tables, names=["stalls"]).reset_index(level=0)


def by_supply() -> pd.DataFrame:
    tables = []
    for beef, sexed in MIXES:
        mix = {"cow.semen.beef_share": beef, "cow.semen.sexed_share": sexed}
        free = herdsim.simulate(herdsim.load_scenario("open-market", mix), "single").periods
        supply = 100 * free["young_due"].sum() / free["heifers_used"].sum()
        comparison = herdsim.compare(
            herdsim.load_scenario("heifer-shortage", mix), policies=SHOWN, progress=True
        )
        tables.append(table(comparison).assign(beef_share=beef, sexed_share=sexed, supply_percent=supply))
    return pd.concat(tables)


def main() -> None:
    save("heifer_shortage", headline())
    save("heifer_supply", rows := by_supply())
    figure, panels = new_figure(2, 4.4)
    for axes in panels:
        for name, own in rows.groupby("policy", sort=False):
            axes.plot(own["supply_percent"], own["net_revenue"], ".-", color=COLOURS[name], label=name)
            axes.fill_between(
                own["supply_percent"], own["ci_low"], own["ci_high"], color=COLOURS[name], alpha=0.2, lw=0
            )
        axes.plot(own["supply_percent"], own["bound"], "--", color="black", linewidth=1, label="upper bound")
        axes.set_xlabel("own heifers, % of what the single-animal optimum wants")
    panels[0].set(
        title="A closed herd of 100 stalls", ylabel=r"net revenue, \$ per stall-year, with 95% intervals"
    )
    top = rows["bound"].max()
    panels[1].set(title="The top of the same plot", ylim=(0.88 * top, 1.01 * top))
    legend_below(figure, panels[0])
    save("heifer_supply", figure)


if __name__ == "__main__":
    main()
