"""Small herds with seasons, or with inheritance."""

import herdsim
from herdsim import mdp

WAVE = [1.3, 1.25, 1.15, 1.0, 0.85, 0.75, 0.7, 0.75, 0.85, 1.0, 1.15, 1.25]
FLAT = [1.0] * 12
BRIEF = {"fitting.years": 60, "fitting.iterations": 4, "simulation.years": 50}
TINY_COW = {
    "cow.grid": {"genetic_classes": 2, "yield_classes": 1, "parities": 4, "months": 12},
    "cow.inheritance.classes": 3,
    "herd.stalls": 40,
    "simulation": {"replications": 24, "years": 6, "warm_up_years": 1},
    "fitting": {"replications": 8, "years": 10, "iterations": 1},
}


def does(changes=None):
    """Two stalls and three periods a year. Milk is dear when replacements are cheap, and a sale may bring a kid."""
    b = mdp.ModelBuilder()
    b.add("empty", "idle", {"empty": 1}, time=1)
    b.add("empty", "buy", {(1, 0): 0.5, (1, 1): 0.5}, bought=1)
    for age in (1, 2, 3, 4):
        for good in (0, 1):
            onward = {(age + 1, good): 0.72, (age + 1, 1 - good): 0.18, "empty": 0.1}
            amounts = {"time": 1, "milk": 6 + 4 * good - age / 2, "kids": 0.3}
            b.add((age, good), "milk", onward if age < 4 else {"empty": 1}, **amounts)
            if age > 1:
                b.add((age, good), "sell", {"empty": 1}, culls=1, kids=0.2)
    model = b.build(
        duration="time", output="milk", prices={"milk": 10, "culls": 30}, main=["empty"], stages_per_year=3
    )
    doe = herdsim.Animal(
        model=model,
        entries="bought",
        births="kids",
        rearing=herdsim.Rearing([0.9], [20], [12]),
        purchase_price=110,
        sale_price=45,
    )
    seasons = {
        "production": WAVE,
        "prices": {"purchase_price": WAVE[::-1][3:] + WAVE[::-1][:3], "culls": WAVE},
    }
    return herdsim.scenario_for(
        doe, {"herd": {"stalls": 2, "buying": "free"}, "seasons": seasons} | BRIEF | (changes or {})
    )


def summer_sows(changes=None):
    seasons = {"conception": [min(each, 1.05) for each in WAVE], "production": WAVE, "death": WAVE[::-1]}
    seasons["prices"] = {"piglet": WAVE[4:] + WAVE[:4]}
    return herdsim.load_scenario("gilt-shortage", {"seasons": seasons} | (changes or {}))


def heirs(changes=None):
    """Two stalls of the yearly cow, whose calves are of two classes."""
    inheritance = {"enabled": True, "classes": 2, "reliability": 0.7}
    keys = {"annual_cow": {"inheritance": inheritance, "rearing_years": 1}, "herd.stalls": 2}
    return herdsim.load_scenario("small-herd", keys | BRIEF | (changes or {}))
