"""What does looking at the whole herd gain when heifers are short?

Writes heifer_shortage.csv and heifer_steps.csv, and heifer_supply.csv and .png (the README's figure).
"""

import pandas as pd
from _common import COLOURS, RULES, SINGLES, best_of, legend_below, new_figure, save, table

import herdsim

# Shares of beef and sexed semen on cows, from a very short supply of heifers to an ample one.
MIXES = [(0.45, 0.2), (0.4, 0.2), (0.3, 0.2), (0.2, 0.2), (0.1, 0.2), (0.0, 0.3), (0.0, 0.6)]
SHOWN = ["farmer-rule", "full-barn", "single-waiting", "shadow-price", "single-ranked", "multi"]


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


def plot(rows: pd.DataFrame):
    figure, (level, gain) = new_figure(2, 4.4)
    for name, own in rows.groupby("policy", sort=False):
        level.plot(own["supply_percent"], own["net_revenue"], ".-", color=COLOURS[name], label=name)
        level.fill_between(
            own["supply_percent"], own["ci_low"], own["ci_high"], color=COLOURS[name], alpha=0.2, lw=0
        )
    level.plot(own["supply_percent"], own["bound"], "--", color="black", linewidth=1, label="upper bound")
    top = rows["bound"].max()
    level.set(title="Net revenue in a closed herd of 100 stalls", ylim=(0.82 * top, 1.01 * top))
    level.set_ylabel(r"\$ per stall-year, with 95% intervals")
    for names, label in (
        (RULES, "over the best rule of thumb"),
        (SINGLES, "over the best single-component policy"),
    ):
        own = best_of(rows, names, ["supply_percent"])
        half = own["multi_gains_ci_high"] - own["multi_gains"]
        gain.errorbar(
            own["supply_percent"], own["multi_gains"], half, fmt=".-", color=COLOURS[names[-1]], label=label
        )
    gain.axhline(0, color="black", linewidth=1)
    gain.set_title("What multi gains")
    gain.legend(frameon=False, fontsize=9)
    for axes in (level, gain):
        axes.set_xlabel("own heifers, % of what the single-animal optimum wants")
    legend_below(figure, level)
    return figure


def main() -> None:
    headline = herdsim.compare(herdsim.load_scenario("heifer-shortage"), progress=True)
    save("heifer_shortage", table(headline))
    save("heifer_steps", headline.steps.assign(seed=headline.seed))
    save("heifer_supply", rows := by_supply())
    save("heifer_supply", plot(rows))


if __name__ == "__main__":
    main()
