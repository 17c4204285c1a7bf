"""How should a sow herd cull as gilts get scarce, and what are its litter records worth?

Writes sow_replacement.csv and .png, and sow_information.csv, into results/.
"""

import numpy as np
import pandas as pd
from _common import COLOURS, RESULTS, estimate, legend_below, new_figure
from _common import table as gains
from hidden_merit import Lives, average_animal, optimum, rule

import herdsim

SCENARIO = herdsim.load_scenario("gilt-shortage")
SUPPLIES = (0.35, 0.4, 0.45, 0.5, 0.6)  # gilts on offer per place and year
POLICIES = ["farmer-rule", "full-barn", "shadow-price", "single-ranked", "multi"]
TECHNICAL = (
    "herd_size",
    "replacement_rate",
    "death_rate",
    "litters_per_sow_year",
    "weaned_per_sow_year",
    "parity_at_removal",
)
SEED, BATCHES, SOWS = 1, 20, 20_000


def by_supply(supply):
    comparison = herdsim.compare(SCENARIO.changed({"herd.buying_limit": supply}), policies=POLICIES)
    technical = [name + end for name in TECHNICAL for end in ("", "_ci_low", "_ci_high")]
    table = comparison.summary[["policy", "net_revenue", "ci_low", "ci_high", *technical]]
    worth = comparison.shadow_prices.shadow_price[0]
    table = table.merge(
        gains(comparison)[["policy", "multi_gains", "multi_gains_ci_low", "multi_gains_ci_high"]]
    )
    return table.assign(supply=supply, bound=comparison.bound, gilt_worth=worth, seed=comparison.seed)


def information():
    """Sows with hidden, continuous merit, and gilts bought freely."""
    blind = average_animal(SCENARIO)
    scenarios = [("none", blind), ("last record", SCENARIO)]
    scenarios += [
        ("filter", SCENARIO.changed({"sow.grid.merit_classes": classes})) for classes in (5, 21, 101)
    ]
    scenarios += [
        ("merit known", SCENARIO.changed({"sow.litter.known_share": 1.0, "sow.grid.merit_classes": 101}))
    ]
    solutions = [optimum(scenario) for _, scenario in scenarios]
    rules = [rule(*case, solution) for case, solution in zip(scenarios, solutions, strict=True)]
    lives = Lives(SCENARIO)
    totals = np.array([lives.totals(rules, SOWS, SEED * BATCHES + batch) for batch in range(BATCHES)])
    earned, rows = (totals[..., 0] / totals[..., 2]).T, []
    for (name, scenario), solution, own in zip(scenarios, solutions, earned, strict=True):
        predicted = np.nan if name == "last record" else solution.gain * solution.model.stages_per_year
        rows.append(
            (
                name,
                scenario.sow.grid.merit_classes,
                predicted,
                *estimate(own),
                *estimate(own - earned[0]),
                SEED,
            )
        )
    figures = [name + end for name in ("earned", "over_none") for end in ("", "_ci_low", "_ci_high")]
    return pd.DataFrame(rows, columns=["information", "classes", "predicted", *figures, "seed"])


def plot(table):
    figure, (money, parity, size) = new_figure(3)
    panels = (
        (money, "net_revenue", "ci_high", "Net revenue, € per place-year"),
        (parity, "parity_at_removal", "parity_at_removal_ci_high", "Parity at removal"),
        (size, "herd_size", "herd_size_ci_high", f"Sows, in {SCENARIO.herd.stalls} places"),
    )
    for axes, column, high, title in panels:
        for policy, rows in table.groupby("policy", sort=False):
            error = rows[high] - rows[column]
            axes.errorbar(
                100 * rows.supply, rows[column], error, marker=".", color=COLOURS[policy], label=policy
            )
        axes.set(title=title, xlabel="gilts on offer a year, per 100 places")
    bounds = table.groupby("supply").bound.first()
    money.plot(100 * bounds.index, bounds, "k--", linewidth=1, label="upper bound")
    legend_below(figure, money)
    return figure


def main():
    table = pd.concat(map(by_supply, SUPPLIES), ignore_index=True)
    for name, rows in (("sow_replacement", table), ("sow_information", information())):
        rows.round(4).to_csv(RESULTS / f"{name}.csv", index=False, lineterminator="\n")
        print(rows.round(3).to_string(index=False), end="\n\n")
    plot(table).savefig(RESULTS / "sow_replacement.png")


if __name__ == "__main__":
    main()
