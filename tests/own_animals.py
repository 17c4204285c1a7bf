"""Animals as other people write them. Each is a function that gives the arguments of `herdsim.Animal`."""

from dataclasses import replace

import numpy as np

import herdsim
from herdsim import mdp

QUICK = {
    "herd.stalls": 20,
    "simulation.replications": 16,
    "simulation.years": 8,
    "simulation.warm_up_years": 1,
    "fitting.replications": 8,
    "fitting.years": 10,
    "fitting.iterations": 1,
}
YIELD = {"low": 6.0, "high": 10.0}
PRICES = {"wool": 10.0, "culls": 30.0, "bought": -50.0}
TRADE = {"entries": "bought", "purchase_price": 50}
# Rearing does not pay, so a newborn is worth her sale price, which is the models' price too.
REARED = {"births": "young", "rearing": herdsim.Rearing([0.9], [40], [12])}


def _life(builder, gone="empty", stay=None, sale=None, into=lambda age, level: (age, level)):
    """Three ages and two levels. She may die, and is sold after the last."""
    for age in (1, 2, 3):
        for level, wool in YIELD.items():
            onward = {into(age + 1, other): 0.9 * (0.8 if other == level else 0.2) for other in YIELD}
            amounts = {"time": 1, "wool": wool - age / 2} | (stay or {})
            builder.add((age, level), "shear", onward | {gone: 0.1} if age < 3 else {gone: 1}, **amounts)
            if age > 1:
                builder.add((age, level), "sell", {gone: 1}, **({"culls": 1} | (sale or {})))


def _vacant(builder, start=None, **amounts):
    builder.add("empty", "idle", {"empty": 1}, time=2)
    builder.add("empty", "buy", start or {(1, "low"): 0.5, (1, "high"): 0.5}, bought=1, **amounts)


def _built(builder, more=None, **fields):
    return builder.build(duration="time", output="wool", prices=PRICES | (more or {}), **fields)


def vacant_last():
    _life(b := mdp.ModelBuilder())
    _vacant(b)
    return {"model": _built(b, traits=["age", "level"]), **TRADE}


def expected_twins():
    _life(b := mdp.ModelBuilder(), stay={"young": 1.3})
    _vacant(b)
    return {"model": _built(b, {"young": 12}, main=["empty"]), **TRADE, **REARED}


def long_actions():
    _life(b := mdp.ModelBuilder(), stay={"time": 3, "young": 0.4})
    _vacant(b)
    return {"model": _built(b, {"young": 12}, stages_per_year=3), **TRADE, **REARED}


def uneven_durations():
    _life(b := mdp.ModelBuilder(), stay={"time": 1.1}, sale={"time": 0})
    b.add((2, "high"), "rest", {(3, "high"): 1}, time=0.4, wool=5)
    _vacant(b)
    return {"model": _built(b, stages_per_year=1.05), **TRADE}


def timed_entry_and_sale():
    _life(b := mdp.ModelBuilder(), sale={"time": 1, "wool": 3})
    _vacant(b, time=1, wool=1)
    return {"model": _built(b), **TRADE}


def several_instant_actions():
    _life(b := mdp.ModelBuilder(), into=lambda age, level: ("pen", age, level))
    for age in (2, 3):
        for level in YIELD:
            b.add(("pen", age, level), "pass", {(age, level): 1})
            b.add(("pen", age, level), "slaughter", {"graded": 0.7, "empty": 0.3}, culls=0.5)
        b.add(("pen", age, "low"), "drench", {(age, "high"): 1}, drenches=1)
    b.add("graded", "pay", {"empty": 1}, culls=1)
    _vacant(b)
    return {"model": _built(b, {"drenches": -35}), **TRADE}


def newcomer_with_a_choice():
    _life(b := mdp.ModelBuilder())
    b.add((1, "low"), "feed up", {(2, "high"): 1}, time=1, wool=4)
    _vacant(b)
    return {"model": _built(b), **TRADE}


def no_empty_action():
    _life(b := mdp.ModelBuilder())
    b.add("empty", "buy", {(1, "low"): 0.5, (1, "high"): 0.5}, bought=1)
    return {"model": _built(b), **TRADE}


def several_main_states():
    return {"model": herdsim.survey_example(), "entries": "replacements", "purchase_price": 2}


def matrices(death=0.0):
    """The usual published form: no vacant state, no duration, one reward, and a replacement that takes a stage."""
    new = np.array([0.5, 0.5, 0, 0, 0, 0])
    keep = np.kron(np.eye(3, k=1), [[0.8, 0.2], [0.2, 0.8]]) * (1 - death) + death * new
    keep[4:] = new
    earns = np.array([40.0, 90, 50, 100, 30, 80])
    reward = np.column_stack([np.where(np.arange(6) < 4, earns - 50 * death, -np.inf), earns - 20])
    model = mdp.from_matrices({"go on": keep, "renew": np.tile(new, (6, 1))}, reward)
    return {"model": model, "replace": "renew", "purchase_price": 50}


def matrices_with_deaths():
    return matrices(0.15)


def published_births():
    given = matrices(0.1)
    model = given["model"]
    born = model.per_pair(np.where(model.action_code == 0, 0.3, 0.45), order="model")
    return given | REARED | {"model": replace(model, quantities={**model.quantities, "young": born})}


def kept_for_ever():
    rows = [[0.6, 0.4], [0.5, 0.5], [0.1, 0.9], [0.5, 0.5]]
    model = mdp.from_pairs([1, 1, 0, 0], ["keep", "new", "keep", "new"], rows, {"reward": [30, 20, 9, 4]})
    return {"model": model, "replace": "new", "purchase_price": 10}


def counted_in_her_first_stage():
    b = mdp.ModelBuilder()
    b.add("old", "keep", {"young": 1}, time=1, wool=3, culls=1)
    b.add("young", "keep", {"grown": 0.9, "young": 0.1}, time=1, wool=6, bought=1)
    b.add("grown", "keep", {"old": 1}, time=1, wool=9)
    b.add("grown", "sell", {"young": 1}, culls=1.2)
    return {"model": _built(b), **TRADE}


ANIMALS = [
    *(vacant_last, expected_twins, long_actions, uneven_durations, timed_entry_and_sale),
    *(several_instant_actions, newcomer_with_a_choice, no_empty_action, several_main_states, matrices),
    *(matrices_with_deaths, published_births, kept_for_ever, counted_in_her_first_stage),
]


def herd_of(animal, settings=None, **fields):
    return herdsim.scenario_for(herdsim.Animal(**animal() | fields), QUICK | (settings or {}))


def yearly_gain(model):
    return mdp.solve(model).gain * model.stages_per_year
