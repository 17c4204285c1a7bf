"""What does ignoring seasons lose, when should a stall stand empty, and are the seasonal herds like real ones?

Writes seasons_policies.csv, seasons_herds.csv, seasons_empty_stall.csv and seasons.png into results/.
"""

from calendar import month_abbr
from dataclasses import replace

import numpy as np
import pandas as pd
from _common import estimate, new_figure, save, table

import herdsim

NAMES = ("us-2026", "heat-stress", "spring-calving")
POLICIES = ["farmer-rule", "full-barn", "single-ranked", "multi"]
MILK_PRICES = (0.437, 0.35, 0.30, 0.27, 0.24, 0.22)
# $ a heifer, and a kg of cull cow. The cheap ones are Gong et al.'s low pair.
HEIFERS = {"2026": (3130.0, 3.05), "cheap": (1300.0, 0.84)}
MONTH, HEAT = 365.25 / 12, 21
WATCHED = {"simulation.replications": 40, "simulation.years": 10}


def ignoring_seasons(scenario):
    """`multi`, fitted for a year in which every month is the mean one."""
    seasons = scenario.seasons
    conception = [each * np.mean(seasons.conception) for each in scenario.cow.breeding.conception]
    none = {"production": [], "conception": [], "death": [], "prices": {name: [] for name in seasons.prices}}
    level = scenario.changed({"seasons": none, "cow.breeding.conception": conception})
    return replace(herdsim.fit_policy(level), name="multi, ignoring seasons")


def fertility(scenario, policy):
    """By herd. A cow counts as eligible while she is open and could be bred, whether or not she is."""
    counts = np.zeros((3, WATCHED["simulation.replications"]))
    breeding = scenario.cow.breeding

    def watch(herd):
        own = counts[:, herd.replications.start : herd.replications.stop]
        while True:
            is_open, day = herd.trait("status") == "open", (herd.trait("month") - 1.5) * MONTH
            # A review stands for the services of half a month on either side.
            days = (np.minimum(day + MONTH, breeding.last_day) - np.maximum(day, breeding.first_day)).clip(0)
            own[0] += (is_open * days).sum(axis=1) / HEAT
            own[1] += (herd.trait("months_pregnant") == 1).sum(axis=1)
            if herd.month == 10:
                own[2] += is_open.sum(axis=1) / (herd.state > 0).sum(axis=1) / WATCHED["simulation.years"]
            yield herd.env.timeout(1)

    herdsim.simulate(scenario.changed(WATCHED), policy, processes=[watch])
    if scenario.seasons.breeding:
        return {"not in calf in October, %": 100 * counts[2]}
    # A cow that conceives was eligible for half of that month: hazard = pregnancies / cycles eligible.
    hazard = counts[1] / (counts[0] - counts[1] * MONTH / HEAT / 2)
    return {"21-day pregnancy rate, %": -100 * np.expm1(-hazard)}


def key_figures(comparison):
    rows = []
    for policy, own in comparison.summary.set_index("policy").loc[["farmer-rule", "multi"]].iterrows():
        for name in ("replacement_rate", "death_rate", "milk_kg_per_cow_year", "calving_interval_days"):
            rows.append((policy, name, own[name], own[f"{name}_ci_low"], own[f"{name}_ci_high"]))
        chosen = comparison.fitted.get(policy, policy)
        rows += [
            (policy, name, *estimate(each)) for name, each in fertility(comparison.scenario, chosen).items()
        ]
        calvings = comparison.monthly.query("policy == @policy and measure == 'calvings'")["mean"].to_numpy()
        busiest = max(np.roll(calvings, -first)[:4].sum() for first in range(12)) / calvings.sum()
        rows.append((policy, "calvings in the four busiest months, %", 100 * busiest, np.nan, np.nan))
    columns = ["policy", "measure", "mean", "ci_low", "ci_high"]
    return pd.DataFrame(rows, columns=columns).assign(seed=comparison.seed)


def empty_stall(cattle, milk):
    """Exact, on a market with one price. The rival is the optimum that must refill every stall at once."""
    heifer, carcass = HEIFERS[cattle]
    prices = {"milk": milk, "heifer_bought": heifer, "heifer_sold": heifer, "cull_cow": carcass}
    if cattle == "cheap":
        prices |= {"heifer_calf": 200.0, "bull_calf": 100.0, "beef_calf": 200.0}
    model = herdsim.load_scenario("heat-stress", {"cow.prices": prices}).model()
    best = herdsim.solve(model)
    refilled = herdsim.solve(
        model, reward=model.priced(model.prices) - 1e5 * model.quantities["empty_months"]
    )
    waits = np.array(model.action_names)[model.action_code[best.pair[:12]]] == "leave empty"
    return {
        "cattle_prices": cattle,
        "milk": milk,
        "optimum": 12 * best.gain,
        "gain_over_refilling": 12 * (best.gain - refilled.gain),
        "months_left_empty": " ".join(
            month_abbr[month] for month in model.traits["calendar_month"][:12][waits]
        ),
    }


def plot(months):
    figure, panels = new_figure(2)
    for name, (monthly, prices) in months.items():
        calvings = monthly.query("policy == 'multi' and measure == 'calvings'")
        panels[0].plot(calvings["month"], 100 * calvings["mean"] / calvings["mean"].sum(), "o-", label=name)
        price = prices.query("what == 'replacement'")
        panels[1].plot(price["month"], 100 * price["shadow_price"] / price["shadow_price"].mean(), "o-")
    panels[0].set(title="Calvings under multi", ylabel="% of the year's", ylim=0)
    panels[1].set(title="The bound's price of a heifer that is due", ylabel="% of the year's mean")
    for axes in panels:
        axes.set_xticks(range(1, 13), [name[0] for name in month_abbr[1:]])
    panels[0].legend(frameon=False)
    return figure


def main():
    comparisons = {}
    for name in NAMES:
        scenario = herdsim.load_scenario(name, {"herd.stalls": 200})
        blind = [] if scenario.seasons.breeding else [ignoring_seasons(scenario)]
        found = herdsim.compare(scenario, policies=[*POLICIES, *blind], progress=True)
        comparisons[name] = table(found), key_figures(found), found.monthly, found.monthly_prices
    for at, file in enumerate(("policies", "herds")):
        tables = {name: each[at] for name, each in comparisons.items()}
        save(f"seasons_{file}", pd.concat(tables, names=["scenario"]).reset_index(0))
    save("seasons", plot({name: each[2:] for name, each in comparisons.items()}))
    rows = [empty_stall(cattle, milk) for cattle in HEIFERS for milk in MILK_PRICES]
    save("seasons_empty_stall", pd.DataFrame(rows))


if __name__ == "__main__":
    main()
