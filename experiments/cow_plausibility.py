"""Does the cow behave like a real one? Her technical results and retention pay-off, to set beside published ones.

Writes cow_plausibility.csv, cow_turnover.csv and cow_rpo.csv into results/.
"""

import pandas as pd
from _common import RESULTS
from hidden_merit import average_animal

import herdsim

CWT = 45.359  # kg
PRICE_SETS = {  # of Gong, da Silva & Cabrera 2026: milk per cwt, feed, heifer, calf, cull cow
    "2025": (18.8, 0.24, 2757.0, 773.0, 3.23),
    "OG": (22.6, 0.19, 1300.0, 100.0, 0.84),
    "OB": (15.0, 0.29, 1300.0, 100.0, 0.84),
    "UG": (22.6, 0.19, 4135.0, 1160.0, 3.78),
    "UB": (15.0, 0.29, 4135.0, 1160.0, 3.78),
}
RATIOS = {  # named as in a comparison's summary
    "replacement_rate": ("heifers_used", "cow_months", 12),
    "planned_sale_rate": ("planned_sales", "cow_months", 12),
    "forced_sale_rate": ("forced_sales", "cow_months", 12),
    "death_rate": ("deaths", "cow_months", 12),
    "milk_kg_per_cow_year": ("milk", "cow_months", 12),
    "calving_interval_days": ("calving_interval_days", "later_calvings", 1),
    "mean_parity": ("parity_months", "cow_months", 1),
    "first_parity_share": ("first_parity_months", "cow_months", 1),
    "sexed_semen_share": ("sexed_services", "services", 1),
    "beef_semen_share": ("beef_services", "services", 1),
    "early_dry_off_rate": ("early_dry_offs", "cow_months", 12),
    "mastitis_share": ("mastitis_months", "cow_months", 1),
}
NO_FORCED_SALES = {
    "cow.removal.open_forced_sale": [[0.0] * 7],
    "cow.removal.pregnant_forced_sale": [[0.0] * 3],
}
GONGS_BOOKS = {
    "cow.prices.sale_fee": 0.0,
    "cow.prices.calving": 0.0,
    "cow.semen.stillbirth": [0.0],
    "cow.heifers.cost": 5000.0,  # so that no rearing pays, and a heifer calf is worth just her price
}
MARKET = herdsim.load_scenario("open-market")


def at_prices(milk, feed, heifer, calf, cull):
    prices = {
        "milk": milk / CWT,
        "feed": feed,
        "heifer_bought": heifer,
        "heifer_sold": heifer,
        "cull_cow": cull,
    }
    prices |= dict.fromkeys(("heifer_calf", "bull_calf", "beef_calf"), calf)
    return MARKET.changed({f"cow.prices.{name}": price for name, price in prices.items()})


def exact(scenario):
    solution = herdsim.solve(scenario.model())
    row = {"net_revenue": 12 * solution.gain}
    row |= {
        name: scale * solution.ratio(numerator, denominator)
        for name, (numerator, denominator, scale) in RATIOS.items()
        if numerator in solution.model.quantities
    }
    shares = solution.table().query("parity > 0").groupby("parity").time_share.sum()
    return row | {f"parity_{parity}_share": shares[parity] / shares.sum() for parity in (2, 3, 4)}


def technical_results():
    scenarios = {
        "open-market": MARKET,
        "open-market, learnt": MARKET.changed({"cow.milk.merit": "learnt"}),
        "open-market, mastitis": MARKET.changed({"cow.mastitis.enabled": True}),
        "danish-herd": herdsim.load_scenario("danish-herd"),
    }
    for name, prices in PRICE_SETS.items():
        scenarios[f"prices {name}"] = at_prices(*prices)
        scenarios[f"prices {name}, no yield classes"] = average = average_animal(at_prices(*prices))
        bare = average.changed(NO_FORCED_SALES)
        scenarios[f"prices {name}, no yield classes or forced sales"] = bare
        scenarios[f"prices {name}, the same with Gong's books"] = bare.changed(GONGS_BOOKS)
    table = pd.DataFrame({name: exact(scenario) for name, scenario in scenarios.items()}).T
    shortage = herdsim.compare(herdsim.load_scenario("heifer-shortage"), policies=["multi"])
    row, label = shortage.summary.iloc[0], f"heifer-shortage, multi, seed {shortage.seed}"
    table.loc[label] = row.reindex(table.columns)
    upper = row.rename({"ci_high": "net_revenue_ci_high"}).reindex(table.columns + "_ci_high")
    table.loc[f"{label}, half width"] = upper.to_numpy() - table.loc[label]
    return table.astype(float).rename_axis("scenario")


def turnover():
    """What replacing fewer cows costs: each policy is the best under a dearer sale, and is valued without it."""
    market, rows = MARKET.model(), {}
    for extra in (0, 200, 400, 600, 800, 1000):
        dearer = MARKET.changed({"cow.prices.sale_fee": MARKET.cow.prices.sale_fee + extra})
        solution = herdsim.solve(dearer.model())
        rows[extra] = {
            "replacement_rate": 12 * solution.ratio("heifers_used", "cow_months"),
            "net_revenue": 12 * solution.ratio(market.prices),
        }
    return pd.DataFrame(rows).T.rename_axis("extra_sale_fee")


def retention_pay_off():
    """Of the average cow, open or conceiving in month 4, at the prices of 2025."""
    table = herdsim.solve(average_animal(at_prices(*PRICE_SETS["2025"])).model()).ranking()
    shown = (table.status == "open") | (table.month - table.months_pregnant == 4)
    table = table[shown & table.parity.isin([1, 3]) & (table.month <= 12)]
    return table.pivot(index=["parity", "status"], columns="month", values="rpo")


def mean_retention_pay_off(name):
    """Over good and poor cows, at the scenario's shadow prices. It is exact, so the simulation is kept short."""
    scenario = herdsim.load_scenario(name, {"simulation.replications": 2})
    table = herdsim.compare(scenario, policies=["shadow-price"]).rpo.query("at <= 12")
    return table.pivot(index=["panel", "curve"], columns="at", values="rpo")


def main():
    curves = {"prices 2025, no yield classes": retention_pay_off()}
    curves |= {name: mean_retention_pay_off(name) for name in ("heifer-shortage", "open-market")}
    for name, table in (
        ("cow_plausibility", technical_results().round(4)),
        ("cow_turnover", turnover().round(4)),
        ("cow_rpo", pd.concat(curves).rename_axis(["scenario", "parity", "cow"]).round()),
    ):
        table.to_csv(RESULTS / f"{name}.csv", lineterminator="\n")
        print(table.to_string(), end="\n\n")


if __name__ == "__main__":
    main()
