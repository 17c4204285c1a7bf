"""Does the correction count for more in a herd that starts with a hole or a bulge in its young stock?

Writes uneven_supply.csv and .png. The policies are tuned for ordinary years, and none is told what has happened.
"""

import numpy as np
import pandas as pd
from _common import COLOURS, RULES, SINGLES, best_of, legend_below, new_figure, save, table

import herdsim

YEARS = 6
AGES = 9  # months: the calves that are lost or doubled
STARTS = {"hole": 0, "as usual": 1, "bulge": 2}  # times the usual number of them
STALLS = (30, 100, 300)
POLICIES = ["farmer-rule", "full-barn", "shadow-price", "single-ranked", "multi"]


def start_with(times: int):
    def process(herd: herdsim.Herd):
        herd.young[:, :AGES] *= times  # the gain or loss is booked alike under every policy
        yield herd.env.timeout(0)

    return process


def main() -> None:
    tables = {}
    for stalls in STALLS:
        runs = {"simulation.years": YEARS, "simulation.replications": 60_000 // stalls}
        scenario = herdsim.load_scenario("heifer-shortage", {"herd.stalls": stalls} | runs)
        policies = [*POLICIES[:-1], herdsim.fit_policy(scenario, progress=True)]
        for start, times in STARTS.items():
            found = herdsim.compare(scenario, policies=policies, processes=[start_with(times)], progress=True)
            tables[stalls, start] = table(found).drop(columns=["bound", "percent_below_bound"])
    save("uneven_supply", rows := pd.concat(tables, names=["stalls", "start"]).reset_index(level=[0, 1]))
    figure, panels = new_figure(len(STALLS), 3.8, sharey=True)
    for axes, (stalls, herds) in zip(panels, rows.groupby("stalls"), strict=True):
        for shift, names, label in (
            (-0.2, SINGLES, "single-component policy"),
            (0.2, RULES, "rule of thumb"),
        ):
            own = best_of(herds, names, ["start"])
            half = own["multi_gains_ci_high"] - own["multi_gains"]
            place, colour = np.arange(len(own)) + shift, COLOURS[names[-1]]
            axes.bar(place, own["multi_gains"], 0.38, yerr=half, color=colour, label=f"over the best {label}")
        axes.set(title=f"{stalls} stalls", xticks=range(len(STARTS)), xticklabels=list(STARTS))
    panels[0].set_ylabel(
        f"what multi gains in the next {YEARS} years,\n" r"\$ per stall-year, with 95% intervals"
    )
    legend_below(figure, panels[0])
    save("uneven_supply", figure)


if __name__ == "__main__":
    main()
