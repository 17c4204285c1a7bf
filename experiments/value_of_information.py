"""What is it worth to know a cow's yield, and how much of that does the filter's grid lose?

Cows with hidden, continuous merit are culled on four levels of information, with and without a quota.
Writes value_of_information.csv and .png, and discretisation_error.csv, into results/.
"""

import numpy as np
import pandas as pd
from _common import RESULTS, estimate, new_figure
from hidden_merit import INFORMATION, Lives, average_animal, optimum, rule
from joblib import Parallel, delayed

import herdsim

SEED, BATCHES, COWS = 1, 50, 20_000
GRIDS = [(3, 3), (5, 7), (9, 5), (15, 7), (31, 9)]  # the last one serves the four levels
LEARNT = herdsim.load_scenario("open-market", {"cow.milk.merit": "learnt", "cow.milk.known_share": 0.0})
QUOTA = herdsim.load_scenario("milk-quota").restraints["quota"].limit


def on_grid(genetic, passing):
    return LEARNT.changed({"cow.grid.genetic_classes": genetic, "cow.grid.yield_classes": passing})


def cases():
    """Each rule to simulate: whether under the quota, its information, and the model that it is solved on."""
    fine = on_grid(*GRIDS[-1])
    known = fine.changed({"cow.milk.merit": "known", "cow.milk.known_share": 1.0})
    models = dict(zip(INFORMATION, (average_animal(fine), fine, fine, known), strict=True))
    levels = [(quota, name, scenario) for quota in (False, True) for name, scenario in models.items()]
    return levels + [(False, "filter", on_grid(*grid)) for grid in GRIDS[:-1]]


def revenue(money, milk, years, quota):
    """Per stall and year. Under the quota, just as many stalls are used as fill it on average."""
    if not quota:
        return money / years
    used = QUOTA * years / milk
    assert np.all(used < 1), "the quota must bind"
    return used * money / years - (1 - used) * 12 * LEARNT.cow.prices.empty_stall


def simulate():
    """A row for each case, and its revenue in each batch of lives."""
    rows, rules = [], []
    for quota, information, scenario in cases():
        solution, grid = optimum(scenario, quota), scenario.cow.grid
        rules.append(rule(information, scenario, solution))
        predicted = revenue(solution.ratio(solution.model.prices), solution.ratio("milk"), 1 / 12, quota)
        rows.append(
            {
                "quota": quota,
                "information": information,
                "grid": f"{grid.genetic_classes} x {grid.yield_classes}",
                "states": solution.model.n_states,
                "predicted": np.nan if information == "last record" else predicted,
            }
        )
    lives, table = Lives(LEARNT), pd.DataFrame(rows)
    batches = (delayed(lives.totals)(rules, COWS, SEED * BATCHES + batch) for batch in range(BATCHES))
    totals = np.transpose(Parallel(n_jobs=-1)(batches), (1, 2, 0))
    return table, np.array([revenue(*own, quota) for own, quota in zip(totals, table.quota, strict=True)])


def intervals(name, batches):
    columns = [name, f"{name}_ci_low", f"{name}_ci_high"]
    return pd.DataFrame([estimate(each) for each in batches], columns=columns)


def plot(table):
    figure, panels = new_figure(2, sharey=True)
    for axes, (quota, rows) in zip(panels, table.groupby("quota"), strict=True):
        bars = axes.bar(
            rows.information, rows.over_none, yerr=rows.over_none_ci_high - rows.over_none, capsize=4
        )
        axes.bar_label(bars, fmt="%.1f", padding=3)
        axes.set_title("Under a milk quota" if quota else "With no quota")
    panels[0].set_ylabel("gain over no information, $ per stall-year")
    panels[0].margins(y=0.1)
    figure.suptitle("The value of knowing a cow's yield, with 95% intervals")
    return figure


def main():
    table, earned = simulate()
    table = table.join(intervals("earned", earned)).assign(seed=SEED)
    by_level = earned[:8].reshape(2, 4, BATCHES)
    levels = table[:8].join(intervals("over_none", (by_level - by_level[:, :1]).reshape(8, -1)))
    steps = np.diff(by_level, axis=1, prepend=by_level[:, :1])
    levels = levels.join(intervals("over_previous", steps.reshape(8, -1)))
    finest = INFORMATION.index("filter")
    grids = table.join(intervals("against_finest", earned - earned[finest])).iloc[
        [*range(8, len(table)), finest]
    ]
    for name, rows in (("value_of_information", levels), ("discretisation_error", grids)):
        rows.round(2).to_csv(RESULTS / f"{name}.csv", index=False, lineterminator="\n")
        print(rows.round(1).to_string(index=False), end="\n\n")
    plot(levels).savefig(RESULTS / "value_of_information.png")


if __name__ == "__main__":
    main()
