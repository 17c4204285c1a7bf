"""Which semen pays as calf and heifer prices move, and what does steering gain over the best fixed mix?

Writes beef_on_dairy_mix.csv, beef_on_dairy_steering.csv, beef_on_dairy_actions.csv and
beef_on_dairy.png into results/.
"""

from functools import cache
from itertools import product

import numpy as np
import pandas as pd
from _common import COLOURS, RESULTS, new_figure
from joblib import Parallel, delayed

import herdsim

SCENARIO = herdsim.load_scenario("beef-on-dairy")
CALF_PRICES = (800.0, 1000.0, 1250.0, 1500.0, 2000.0)
HEIFER_PRICES = (2500.0, 3130.0, 3800.0)
STEERED_PRICES = (2000.0, 1500.0, 1000.0)
LARGE = {"herd.stalls": 10_000, "simulation": {"replications": 10, "years": 3, "warm_up_years": 0}}
SCREENING = {
    "simulation.seed": 2,
    "simulation.replications": 80,
    "fitting.replications": 40,
    "fitting.iterations": 2,
}
# In % of beef and of sexed. The first two swap one for the other; the next two keep the supply of heifers.
STEPS = ((-4, 4), (4, -4), (-4, -8), (4, 8), (-4, 0), (4, 0))


def best_mix(calf, heifer):
    """In a herd so large that supply and demand need only meet on average: the bound's own policy."""
    prices = {"beef_calf": calf, "heifer_bought": heifer, "heifer_sold": heifer}
    scenario = SCENARIO.changed({f"cow.prices.{name}": price for name, price in prices.items()} | LARGE)
    found = herdsim.compare(scenario, policies=["shadow-price"], jobs=1)
    row = {"beef_calf": calf, "heifer": heifer, "bound": found.bound, "seed": found.seed}
    row["heifer_worth"], summary = found.shadow_prices["shadow_price"][0], found.summary.iloc[0]
    for name, column in (
        ("sexed", "sexed_semen_share"),
        ("beef", "beef_semen_share"),
        ("replacement_rate",) * 2,
    ):
        row |= {name: summary[column], f"{name}_half_width": summary[f"{column}_ci_high"] - summary[column]}
    return row


def with_fixed_mix(scenario, beef, sexed):
    shares = {"cow.semen.beef_share": beef / 100, "cow.semen.sexed_share": sexed / 100}
    return scenario.changed({"cow.semen.choice": "fixed-mix"} | shares)


def possible(beef, sexed):
    beef = min(max(beef, 0), 100)
    return beef, min(max(sexed, 0), 100 - beef)


def best_fixed_mix(scenario, steered):
    """Climb from the mix that steering uses on average. Every mix is culled by its own `multi`."""

    @cache
    def earns(mix):
        try:
            found = herdsim.compare(
                with_fixed_mix(scenario, *mix).changed(SCREENING), policies=["multi"], jobs=1
            )
        except herdsim.InputError:  # too few heifers for any herd to last
            return -np.inf
        return found.summary.net_revenue[0]

    best = possible(round(100 * steered.beef_semen_share), round(100 * steered.sexed_semen_share))
    while True:
        near = (possible(best[0] + beef, best[1] + sexed) for beef, sexed in STEPS)
        better = next((mix for mix in near if earns(mix) > earns(best)), None)
        if better is None:
            return best
        best = better


def steering(calf):
    scenario = SCENARIO.changed({"cow.prices.beef_calf": calf})
    by_cow = herdsim.compare(scenario, policies=["multi", "single-ranked"], jobs=1)
    steered, lead = by_cow.summary.iloc[0], by_cow.differences.iloc[0]
    beef, sexed = best_fixed_mix(scenario, steered)
    fixed = herdsim.compare(with_fixed_mix(scenario, beef, sexed), policies=["multi"], jobs=1).summary.iloc[0]
    # The two herds have different models, so their intervals are combined as if independent.
    half = np.hypot(steered.ci_high - steered.net_revenue, fixed.ci_high - fixed.net_revenue)
    row = {"beef_calf": calf, "bound": by_cow.bound, "seed": by_cow.seed}
    row |= {"multi": steered.net_revenue, "multi_half_width": steered.ci_high - steered.net_revenue}
    for kind in ("beef", "sexed"):
        share = steered[f"{kind}_semen_share"]
        row |= {kind: share, f"{kind}_half_width": steered[f"{kind}_semen_share_ci_high"] - share}
    row |= {"fixed_beef": beef / 100, "fixed_sexed": sexed / 100}
    row |= {"over_fixed": steered.net_revenue - fixed.net_revenue, "over_fixed_half_width": half}
    row |= {
        "over_single_ranked": lead.difference,
        "over_single_ranked_half_width": lead.ci_high - lead.difference,
    }
    return row, by_cow.actions.assign(beef_calf=calf)


def plot(mixes, gains):
    figure, (beef, sexed, gain) = new_figure(3)
    for axes, kind in ((beef, "beef"), (sexed, "sexed")):
        for (heifer, rows), style in zip(mixes.groupby("heifer"), ("o-", "s--", "^:"), strict=True):
            axes.plot(rows.beef_calf, 100 * rows[kind], style, label=f"heifer sold at ${heifer:,.0f}")
        axes.set(title=f"Best share of {kind} semen", ylabel="% of cows' services", ylim=(-3, 103))
    beef.legend(frameon=False, loc="upper left")
    for name, label, colour in (
        ("fixed", "the best fixed mix", "multi"),
        ("single_ranked", "single-ranked", "single-ranked"),
    ):
        errors = gains[f"over_{name}_half_width"]
        gain.errorbar(
            gains.beef_calf,
            gains[f"over_{name}"],
            errors,
            marker="o",
            capsize=3,
            color=COLOURS[colour],
            label=f"over {label}",
        )
    gain.axhline(0, color="black", linewidth=1)
    gain.set(title="What multi gains by cow", ylabel="$ per stall-year, 95% intervals")
    gain.legend(frameon=False)
    figure.supxlabel("price of a beef-cross calf, $", fontsize="medium")
    return figure


def main():
    tasks = [delayed(steering)(calf) for calf in STEERED_PRICES]
    tasks += [delayed(best_mix)(*prices) for prices in product(CALF_PRICES, HEIFER_PRICES)]
    done = Parallel(n_jobs=-1)(tasks)
    rows, actions = zip(*reversed(done[: len(STEERED_PRICES)]), strict=True)
    tables = {
        "mix": pd.DataFrame(done[len(STEERED_PRICES) :]),
        "steering": pd.DataFrame(rows),
        "actions": pd.concat(actions),
    }
    for name, table in tables.items():
        table.round(4).to_csv(RESULTS / f"beef_on_dairy_{name}.csv", index=False, lineterminator="\n")
    print(*(tables[name].round(3).to_string(index=False) for name in ("mix", "steering")), sep="\n\n")
    plot(tables["mix"], tables["steering"]).savefig(RESULTS / "beef_on_dairy.png")


if __name__ == "__main__":
    main()
