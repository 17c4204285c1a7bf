"""A user's model in a herd, held against the gain of that model as she wrote it."""

import numpy as np
import pytest
from own_animals import (
    ANIMALS,
    PRICES,
    TRADE,
    expected_twins,
    herd_of,
    matrices,
    matrices_with_deaths,
    published_births,
    several_main_states,
    uneven_durations,
    vacant_last,
    yearly_gain,
)
from small import agrees

import herdsim
from herdsim import InputError, mdp

pytestmark = pytest.mark.filterwarnings("ignore::herdsim.scenario._complaints.ScenarioWarning")
each_animal = pytest.mark.parametrize("animal", ANIMALS, ids=lambda animal: animal.__name__)
FREE = {"herd.buying": "free"}


@each_animal
def test_on_the_open_market_she_earns_the_gain_of_her_own_model(animal):
    scenario, gain = herd_of(animal, FREE | {"simulation.replications": 60}), yearly_gain(animal()["model"])
    assert yearly_gain(scenario.model()) == pytest.approx(gain, rel=1e-6)
    comparison = herdsim.compare(scenario, policies=["single"])
    assert comparison.bound == pytest.approx(gain, rel=1e-6)
    row = comparison.summary.iloc[0]
    assert row.net_revenue == pytest.approx(gain, rel=1e-6)
    assert abs(row.cash_revenue - gain) < 2 * (row.cash_revenue_ci_high - row.cash_revenue)


@each_animal
def test_the_bound_is_above_the_exact_optimum_and_that_above_every_policy(animal):
    year = herd_of(animal).model().stages_per_year
    tight = {
        "herd.stalls": 2,
        "herd.buying": "limited",
        "herd.buying_limit": year / 2,
        "animal.sale_price": 0,
    }
    table = herdsim.compare_exactly(herd_of(animal, tight | {"fitting.iterations": 0}), jobs=1)
    assert len(table) == 8
    assert (table["bound"] >= table["optimum"] - 1e-6).all() and (table["loss"] >= -1e-6).all()


@pytest.mark.parametrize(
    ("animal", "quantity", "limit"),
    [
        (expected_twins, "young", 1.1),
        (published_births, "young", 0.3),
        (vacant_last, "culls", 0.05),
        (several_main_states, "item 1", 5.5),
    ],
)
def test_the_exact_herd_agrees_with_the_simulator_under_any_restraint(animal, quantity, limit):
    cap = {"restraints.cap": {"quantity": quantity, "limit": limit, "levy": 3.0, "settled": "every-period"}}
    runs = {
        "herd.stalls": 2,
        "simulation.replications": 300,
        "simulation.years": 60,
        "simulation.warm_up_years": 20,
    }
    scenario = herd_of(animal, FREE | cap | runs)
    exact = herdsim.compare_exactly(scenario, policies=["single"]).iloc[0]
    periods = herdsim.simulate(scenario, "single").periods
    assert periods["levies"].sum() > 0 and exact["bound"] >= exact["optimum"] - 1e-6
    assert agrees(periods.groupby("replication")["net_revenue"].mean() / 2, exact["net_revenue"])


def test_expected_births_become_whole_with_the_same_mean():
    periods = herdsim.simulate(herd_of(expected_twins, FREE), "farmer-rule").periods
    assert (periods["young_born"] % 1 == 0).all()
    totals = periods.groupby("replication").sum()
    assert agrees(totals["young_born"] / totals["animals"], 1.3)


def test_deaths_in_a_published_model_take_a_replacement():
    """Kept to the end, she stays 1 + 0.85 + 0.85^2 stages."""
    rule = dict.fromkeys(range(4), "go on")
    row = herdsim.compare(
        herd_of(matrices_with_deaths, farmer_rule=rule), policies=["farmer-rule"]
    ).summary.iloc[0]
    half = row.replacement_rate_ci_high - row.replacement_rate
    assert abs(row.replacement_rate - 1 / (1 + 0.85 + 0.85**2)) < 2 * half


def test_a_dearer_replacement_costs_what_it_should_though_the_reward_held_her_price():
    dearer = herd_of(matrices, {"animal.purchase_price": 65})
    model = matrices()["model"]
    reward = model.priced(model.prices) - 15 * (model.action_code == model.action_names.index("renew"))
    assert yearly_gain(dearer.model()) == pytest.approx(mdp.solve(model, reward=reward).gain)


def test_a_model_of_costs_alone_is_a_herd_if_an_empty_stall_costs_more():
    work, new = [[0.6, 0.4, 0], [0, 0.6, 0.4], [0, 0, 1]], [[1, 0, 0]] * 3
    model = mdp.from_matrices({"work": work, "retire": new}, [[-10, -110], [-40, -120], [-90, -130]])
    scenario = herd_of(
        lambda: {"model": model, "replace": "retire", "purchase_price": 100, "empty_cost": 200}
    )
    revenue = herdsim.compare(scenario, policies=["single"]).summary["net_revenue"][0]
    assert revenue == pytest.approx(yearly_gain(model), rel=1e-5)


def test_a_restraint_is_per_true_year_where_that_is_no_whole_number_of_periods():
    cap = {"restraints.cap": {"quantity": "wool", "limit": 4.0, "levy": 100.0}}
    row = herdsim.compare(herd_of(uneven_durations, cap), policies=["shadow-price"]).summary.iloc[0]
    assert row.wool_per_animal_year * row.herd_size / 20 == pytest.approx(4 * row.cap_used_share)


@pytest.mark.parametrize("animal", [published_births, uneven_durations])
def test_every_policy_runs_in_a_restrained_herd_and_the_report_uses_her_words(animal, tmp_path):
    quantity = "wool" if animal is uneven_durations else "young"
    settings = {"restraints.cap": {"quantity": quantity, "limit": 0.3, "levy": 2.0}, "herd.max_wait": 1}
    settings |= {"herd.buying": "limited", "herd.buying_limit": 0.3, "decisions.criterion": "discounted"}
    comparison = herdsim.compare(
        herd_of(animal, settings, name="alpaca", replacement="cria", period="season")
    )
    assert len(comparison.summary) == 9 and (comparison.summary["ci_low"] <= comparison.bound + 1e-6).all()
    if animal is published_births:
        comparison.save(tmp_path)
        page = (tmp_path / "report.html").read_text(encoding="utf-8")
        assert all(word in page for word in ("alpacas", "One more cria", "each season", "was assumed"))
        assert not any(word in page.split("<h2>Year")[0] for word in ("cow", "heifer", "unbred"))


def test_traits_and_quantities_may_be_named_like_our_columns():
    b = mdp.ModelBuilder()
    b.add((0, "none"), "buy", {(1, "a"): 1}, animals=1)
    b.add((1, "a"), "keep", {(2, "b"): 1}, period=1, cash=9)
    b.add((2, "b"), "keep", {(0, "none"): 1}, period=1, cash=7)
    model = b.build(traits=["period", "money"], duration="period", prices={"cash": 1})
    run = herdsim.simulate(
        herd_of(lambda: {"model": model, "entries": "animals", "purchase_price": 3}), "single", trace=0
    )
    assert set(run.events["model_money"]) == {"none", "a", "b"} and set(run.events["money"]) == {0, 9, 7}
    assert run.events["period"].max() == 7 and (run.periods["animals"] == 20).all()
    assert np.allclose(run.periods["cash"], run.periods["model_cash"] - 3 * run.periods["model_animals"])


def test_her_own_rule_and_merit_are_followed():
    rule, merit = {(2, "low"): "sell"}, {(3, "low"): 0.0}
    for policy, sold in (("farmer-rule", {(2, "low")}), ("full-barn", {(3, "low")})):
        scenario = herd_of(vacant_last, farmer_rule=rule, merit=merit, purchase_price=25)
        events = herdsim.simulate(scenario, policy, trace=0).events.query("event == 'sell'")
        assert set(zip(events["age"], events["level"], strict=True)) == sold


def small(*actions, **fields):
    b = mdp.ModelBuilder()
    for state, action, row, amounts in actions:
        b.add(state, action, row, **{"time": 1, "wool": 0, "culls": 0, "bought": 0} | amounts)
    return lambda: {"model": b.build(duration="time", output="wool", prices=PRICES), **TRADE, **fields}


BUY = ("empty", "buy", {"ewe": 1}, {"time": 0, "bought": 1})
IDLE = ("empty", "idle", {"empty": 1}, {})
KEEP = ("ewe", "keep", {"ewe": 0.5, "empty": 0.5}, {"wool": 9})


def test_a_newcomer_that_her_model_sells_at_once_is_warned_of():
    buy = ("empty", "buy", {"ewe": 0.5, "runt": 0.5}, BUY[3])
    runt = [
        ("runt", "keep", {"empty": 1}, {"time": 3}),
        ("runt", "sell", {"empty": 1}, {"time": 0, "culls": 1}),
    ]
    with pytest.warns(UserWarning, match="Alone she earns .*state 'runt', action 'keep'"):
        herd_of(small(buy, IDLE, KEEP, *runt)).model()


@pytest.mark.parametrize(
    ("animal", "message"),
    [
        (small(BUY, IDLE, ("ewe", "keep", {"ewe": 1}, {"wool": 9})), "'ewe', action 'keep'.*never leave"),
        (small(("empty", "buy", {"ewe": 1}, {"bought": 2}), KEEP), "'empty', action 'buy'.*from 0 to 1"),
        (small(BUY, IDLE, KEEP, period_length=2), "'ewe', action 'keep'.*lower period_length"),
        (
            small(BUY, KEEP, ("ewe", "wait", {"empty": 1}, {"time": 2e6})),
            "action 'wait'.*raise period_length",
        ),
        (
            small(BUY, IDLE, KEEP, ("bare", "buy", {"ewe": 1}, BUY[3]), ("bare", "idle", {"bare": 1}, {})),
            "'empty' and 'bare' are both a vacant stall",
        ),
        (
            small(
                ("a", "keep", {"b": 1}, {"wool": 9}),
                ("a", "new", {"a": 1}, {"bought": 1}),
                ("b", "new", {"b": 1}, {"bought": 1}),
            ),
            "'b', action 'new'.*same successors",
        ),
        (small(BUY, KEEP, entries="bougth"), "entries: .*bought"),
        (small(BUY, KEEP, entries=None), "give entries.*or replace"),
        (small(BUY, KEEP, entries="culls"), "culls is 0 in every action"),
        (small(BUY, KEEP, sale_price=60), "sale_price: 60 is above"),
        (small(BUY, KEEP, purchase_price=float("nan")), "purchase_price: should be a finite"),
        (small(BUY, KEEP, rearing=herdsim.Rearing(1, 1, 1)), "rearing: needs births"),
        (small(BUY, KEEP, farmer_rule={"ewe": "sell"}), "farmer_rule: state 'ewe' has no action 'sell'"),
        (small(BUY, KEEP, merit={"ram": 1}), "merit: the model has no state 'ram'"),
    ],
)
def test_what_cannot_be_a_stall_is_refused_by_place(animal, message):
    with pytest.raises(InputError, match=message):
        herd_of(animal)


@pytest.mark.parametrize(
    ("lists", "message"),
    [
        (([1, 1], [5], 3), "survival has 2, cost has 1"),
        ((95, 5, 3), "from 0 to 1"),
        ((1, "x", 3), "cost should"),
    ],
)
def test_rearing_is_checked(lists, message):
    with pytest.raises(InputError, match=message):
        herdsim.Rearing(*lists)
