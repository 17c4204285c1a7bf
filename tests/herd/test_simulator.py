"""The simulator against exact results, an independent herd, and its own books."""

from dataclasses import replace

import numpy as np
import pytest
from process_herd import ProcessHerd, Tables
from scipy import stats
from small import agrees, quick

import herdsim
from herdsim.herd._ledger import Accounts
from herdsim.herd._opening import Opening
from herdsim.herd._simulator import run_herds
from herdsim.study._study import Study

LONG = {"simulation.replications": 200, "simulation.years": 20}


def per_stall_year(periods, column, stalls):
    return periods.groupby("replication")[column].mean() * 12 / stalls


def test_an_open_market_earns_the_exact_gain_of_the_single_animal():
    scenario = quick("open-market", LONG)
    solution = herdsim.solve(scenario.model())
    periods = herdsim.simulate(scenario, "single").periods
    assert agrees(per_stall_year(periods, "cash", 40), 12 * solution.gain)
    assert per_stall_year(periods, "net_revenue", 40).to_numpy() == pytest.approx(12 * solution.gain)
    for quantity in ("milk", "heifers_used", "deaths", "heifer_calves", "services"):
        assert agrees(per_stall_year(periods, quantity, 40), 12 * solution.ratio(quantity, "months"))


def test_a_closed_herd_agrees_with_a_process_for_each_animal():
    scenario = quick("heifer-shortage", {"herd.stalls": 60})
    study, tables = Study(scenario), Tables(scenario)
    frequency = study.plan.opening.frequency * ~study.system.stall.passing
    cows = np.random.default_rng(0).choice(len(frequency), 60, p=frequency / frequency.sum())
    young = np.append(np.resize([2, 1], 24), 0)
    heifers = np.repeat(np.arange(25), young).tolist()
    theirs = [ProcessHerd(tables, 60, seed, cows.tolist(), heifers).run(12, 96) for seed in range(250)]

    run = study.run(Opening(frequency=frequency, young=young, states=cows))
    accounts = Accounts(study.system, study.plan.priced.valuation, ["milk", "heifers_used"])
    ours = run_herds(
        accounts, study.policy("single-waiting"), replace(run, replications=1500, warm_up=12, periods=96)
    )
    assert ours["animals"].mean() < 0.99 * 60 * 12  # the shortage bites, so waiting and ranking are tested
    for name in ("cash", "milk", "animals", "heifers_used"):
        mine, other = ours[name].sum(axis=1), np.array([totals[name] for totals in theirs])
        assert stats.ttest_ind(mine, other, equal_var=False).pvalue > 0.001
        assert mine.std() == pytest.approx(other.std(), rel=0.2)


PHOSPHATE = {"restraints.p": {"quantity": "phosphate", "limit": 60.0, "levy": 150.0}}
LIMITED = {"herd.buying": "limited", "herd.buying_limit": 0.05, "cow.prices.heifer_sold": 2500.0}


@pytest.mark.parametrize(
    ("name", "policy", "changes"),
    [
        ("heifer-shortage", "single", {}),
        ("heifer-shortage", "multi", PHOSPHATE | LIMITED),
        ("milk-quota", "single-per-output", {}),
        ("quota-and-shortage", "multi", {}),
        ("quota-and-shortage", "shadow-price", {}),
    ],
)
def test_animals_and_money_balance_in_every_period(name, policy, changes):
    scenario = quick(name, changes)
    periods = herdsim.simulate(scenario, policy).periods
    change = periods.groupby("replication").diff().dropna()
    now = periods.loc[change.index]
    left = now["planned_sales"] + now["forced_sales"] + now["deaths"]
    assert (change["animals"] == now["heifers_used"] - left).all()
    assert (now["animals"] + now["empty_months"] == 40).all()
    gone = now["young_sold"] + now["young_lost"] + now["replacements_sold"] + now["heifers_used"]
    assert (change["young_stock"] == now["heifer_calves"] + now["replacements_bought"] - gone).all()
    assert (
        now["calvings"] == now[["heifer_calves", "bull_calves", "beef_calves", "stillbirths"]].sum(axis=1)
    ).all()

    prices, market = scenario.model().prices, scenario.cow.prices
    margin = sum(
        price * now[name] for name, price in prices.items() if name not in ("heifers_used", "heifer_calves")
    )
    trade = market.heifer_sold * now["replacements_sold"] - market.heifer_bought * now["replacements_bought"]
    levies = sum(keys.levy * now[f"{name}_excess"] for name, keys in scenario.restraints.items())
    assert now["cash"].to_numpy() == pytest.approx(
        margin + trade - levies - now["young_stock_costs"], abs=1e-6
    )
    assert (
        now["replacements_bought"].sum() <= scenario.herd.buying_limit * 40 * 6 * 24 or name == "milk-quota"
    )


@pytest.mark.parametrize(
    ("name", "policy"), [("heifer-shortage", "farmer-rule"), ("quota-and-shortage", "multi")]
)
def test_net_revenue_is_the_bound_less_a_regret_and_agrees_with_raw_revenue(name, policy):
    scenario = quick(name, LONG)
    periods = herdsim.simulate(scenario, policy).periods
    assert periods["net_revenue"].max() <= Study(scenario).bound * 40 / 12 + 1e-3
    assert agrees(per_stall_year(periods, "luck", 40), 0)
    raw = periods["cash"] + periods["value_change"]
    assert raw.std() > periods["net_revenue"].std()


def test_regret_is_the_sum_of_what_each_decision_gives_up():
    scenario = quick("heifer-shortage", {"simulation.replications": 2})
    study, run = Study(scenario), herdsim.simulate(scenario, "farmer-rule", trace=1)
    model, priced = study.animal.model, study.plan.priced
    states = model.traits.keys()
    lookup = {
        (*(model.traits[name][state] for name in states), model.action_names[code]): priced.solution.value[
            state
        ]
        - q
        for state, code, q in zip(
            model.pair_state, model.action_code, priced.solution.pair_value, strict=True
        )
    }
    given_up = run.events[[*states, "event"]].apply(lambda row: lookup[tuple(row)], axis=1)
    periods = run.periods.query("replication == 1").set_index("period")
    regret = given_up.groupby(run.events["period"]).sum()
    regret += (priced.prices.replacement - scenario.cow.prices.heifer_sold) * periods["replacements_sold"]
    assert (study.bound * 40 / 12 - periods["net_revenue"]).to_numpy() == pytest.approx(regret, abs=1e-3)


@pytest.mark.parametrize(
    ("settled", "unused", "excess"), [("yearly", 0, 0), ("every-period", 15, 10), ("yearly", 5, 3)]
)
def test_a_quota_is_settled_as_its_rules_say(settled, unused, excess):
    keys = {"settled": settled, "carry_unused_days": unused, "carry_excess_days": excess}
    scenario = quick("milk-quota", {"restraints.quota": keys, "simulation.warm_up_years": 0})
    periods = herdsim.simulate(scenario, "shadow-price").periods
    yearly = 40 * scenario.restraints["quota"].limit
    assert periods["quota_excess"].any()
    assert periods["quota_unused"].any()
    for _, herd in periods.groupby("replication"):
        account = 0.0
        for month in herd.itertuples():
            account += month.milk - yearly / 12
            over = under = 0.0
            if settled == "every-period" or month.period % 12 == 11:
                over = max(account - excess * yearly / 365.25, 0)
                under = max(-account - unused * yearly / 365.25, 0)
            account += under - over
            assert (month.quota_excess, month.quota_unused) == pytest.approx((over, under), abs=1e-6)


def test_young_stock_count_towards_phosphate_unless_told_otherwise():
    def beside_the_cows(changes):
        periods = herdsim.simulate(quick("open-market", changes), "single").periods
        return 12 * (periods["p_used"] - periods["phosphate"]).mean() / periods["young_stock"].mean()

    assert 9.6 < beside_the_cows(PHOSPHATE) < 21.9  # the norms for a calf and a yearling
    assert beside_the_cows(PHOSPHATE | {"restraints.p.young_stock": False}) == 0


def test_the_event_log_follows_each_animal_and_matches_the_books():
    run = herdsim.simulate(quick("heifer-shortage"), "single-waiting", trace=3)
    events, periods = run.events, run.periods.query("replication == 3")
    assert events.groupby("period")["money"].sum().to_numpy() == pytest.approx(periods["margin"])
    assert (events["event"] == "enter").sum() == periods["heifers_used"].sum()
    living = events[events["genetic_class"] > 0].groupby("animal")
    assert (living["genetic_class"].nunique() == 1).all()
    assert (living["stall"].nunique() == 1).all()
    assert living["parity"].is_monotonic_increasing.all()


def test_a_run_too_large_is_refused_before_any_work():
    with pytest.raises(herdsim.InputError, match="the limit is"):
        herdsim.compare(
            quick("heifer-shortage", {"simulation.replications": 10**6, "simulation.years": 1000})
        )
