"""What is each key figure worth in a closed herd, and does a direct what-if of one unit agree?

The direct what-ifs run on other seeds. Their heifer is one more on offer at the market price, which is added back.
Writes key_figures.csv into results/.
"""

from _common import save

import herdsim


def main() -> None:
    scenario = herdsim.load_scenario("heifer-shortage")
    valued = herdsim.what_if(scenario, progress=True)
    now = valued.key_figures.groupby("measure")["before"].first()
    cow, stalls = scenario.cow, scenario.herd.stalls
    # Pregnancy rate = heats served x conception x the fertility of the semen in use x (1 - early loss).
    point = 0.01 / (0.6 * (0.5 + 0.2 * 0.7 + 0.3 * 0.96) * 0.875)
    fewer = 1 - 0.01 / now["death_rate"]
    one_unit = {
        "pregnancy_rate": {"cow.breeding.conception": [each + point for each in cow.breeding.conception]},
        "death_rate": {"cow.removal.open_death*": fewer, "cow.removal.pregnant_death*": fewer},
        "calf_losses": {"cow.heifers.death_before_weaning": 0.04},
        "rearing_time": {"cow.heifers.months": 23, "cow.heifers.cost*": 23 / 24},
        "milk": {"cow.milk.herd_level*": 1 + 100 / now["milk_kg_per_cow_year"]},
        "stall": {"herd.stalls": stalls + 1},
        "replacement": {"herd.buying": "limited", "herd.buying_limit": 1 / stalls},
    }
    changes = [{"name": figure, **keys} for figure, keys in one_unit.items()]
    asked = herdsim.what_if(scenario, changes, seed=2, progress=True).differences.set_index("variant")
    direct = stalls * asked[["difference", "ci_low", "ci_high"]]
    direct.loc["replacement"] += cow.prices.heifer_bought
    direct.columns = ["direct", "direct_ci_low", "direct_ci_high"]
    save("key_figures", valued.worth.drop(columns="variant").join(direct, on="figure"))


if __name__ == "__main__":
    main()
