"""Seasons and classes in the simulator and the solver, against herds without them and an independent herd."""

import json
from dataclasses import replace

import numpy as np
import pytest
from process_year import Month, YearHerd
from scipy import stats
from seasonal import FLAT, TINY_COW, WAVE, does, heirs, summer_sows
from small import agrees, quick

import herdsim
from herdsim.herd import Accounts, Opening, run_herds
from herdsim.study import Study

FLAT_YEAR = {"seasons.production": FLAT, "seasons.conception": FLAT}
PHOSPHATE = {"restraints.p": {"quantity": "phosphate", "limit": 50.0, "levy": 150.0}}
SMALL_GRID = {"cow.grid.genetic_classes": 2, "cow.grid.parities": 5}


class RuleOfThumb:
    name = "rule of thumb"

    def __init__(self, animal):
        self.rules = [each.farmer_rule for each in animal.phases]

    def decide(self, herd):
        return herd.decision(self.rules[herd.period % len(self.rules)][herd.state])


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("heifer-shortage", SMALL_GRID),
        ("heifer-shortage", SMALL_GRID | PHOSPHATE | {"herd.max_wait": 2}),
        ("quota-and-shortage", SMALL_GRID),
        ("gilt-shortage", {}),
    ],
)
def test_flat_seasons_give_the_gain_and_bound_of_none(name, changes):
    plain, flat = quick(name, changes), quick(name, changes | FLAT_YEAR)
    assert flat.model().n_states > 11 * plain.model().n_states
    assert herdsim.solve(flat.model()).gain == pytest.approx(herdsim.solve(plain.model()).gain, rel=1e-9)
    assert Study(flat).bound == pytest.approx(Study(plain).bound, rel=1e-9)


@pytest.mark.parametrize(
    ("name", "table", "changes"), [("heifer-shortage", "cow", SMALL_GRID), ("small-herd", "annual_cow", {})]
)
def test_classes_that_inherit_nothing_give_the_gain_and_bound_of_none(name, table, changes):
    nothing = {f"{table}.inheritance": {"enabled": True, "classes": 3, "genetic_share": 0.0, "trend": 0.0}}
    plain, classed = quick(name, changes), quick(name, changes | nothing)
    assert herdsim.solve(classed.model()).gain == pytest.approx(herdsim.solve(plain.model()).gain, rel=1e-9)
    assert Study(classed).bound == pytest.approx(Study(plain).bound, rel=1e-9)


@pytest.mark.parametrize(
    ("scenario", "counted", "years"),
    [
        (lambda: does({"herd.stalls": 10}), ["milk", "bought"], 12),
        (lambda: heirs({"herd.stalls": 10}), ["milk", "entering_merit", "genetic_lag"], 20),
        (lambda: summer_sows({"herd.stalls": 8, "herd.buying": "free"}), ["weaned", "deaths"], 3),
        (lambda: _cows("spring-calving"), ["milk", "calvings"], 5),
        (lambda: _cows("us-2026"), ["milk", "entering_merit"], 5),
    ],
    ids=["own animal", "inheritance", "sows", "block calving", "both"],
)
def test_the_simulator_agrees_with_a_process_for_each_animal(scenario, counted, years):
    study = Study(scenario())
    system, phases = study.system, len(study.system.phases)
    months = [Month(each, counted) for each in study.animal.phases]
    theirs = [YearHerd(months, system.stalls, seed).run(years * phases) for seed in range(250)]

    empty = Opening(
        frequency=study.plan.opening.frequency,
        young=np.zeros(system.young.ages),
        states=np.zeros(system.stalls, int),
    )
    run = replace(study.run(empty), replications=1500, periods=years * phases, row_periods=1)
    record = run_herds(Accounts(system, study.plan.priced.valuation, counted), RuleOfThumb(study.animal), run)
    for name in ("cash", *counted):
        mine = record[name].reshape(1500, years, phases).sum(axis=1)
        other = np.array([[totals[name, phase] for phase in range(phases)] for totals in theirs])
        assert stats.ttest_ind(mine.sum(axis=1), other.sum(axis=1), equal_var=False).pvalue > 0.001
        error = np.sqrt(mine.var(axis=0) / len(mine) + mine.var(axis=0) / len(other))
        assert (abs(mine.mean(axis=0) - other.mean(axis=0)) <= 4 * error + 1e-6).all()


def _cows(name):
    return herdsim.load_scenario(name, TINY_COW | {"herd": {"stalls": 12, "buying": "free", "max_wait": 0}})


def test_an_open_market_earns_the_exact_gain_of_the_year():
    prices = {"cow.prices.heifer_bought": 3130.0, "simulation.replications": 100}
    scenario = herdsim.load_scenario("heat-stress", TINY_COW | prices)
    periods = herdsim.simulate(scenario, "single").periods
    gain, earned = herdsim.solve(scenario.model()).gain, periods.groupby("replication").mean() / 40
    assert agrees(earned["cash"], gain)
    assert earned["net_revenue"].to_numpy() == pytest.approx(gain)


@pytest.fixture(scope="module")
def spring():
    return herdsim.compare(
        herdsim.load_scenario("spring-calving", TINY_COW | {"cow.grid.parities": 8}),
        policies=["full-barn", "single-ranked", "multi"],
    )


def test_a_block_calving_herd_calves_in_spring_and_is_dry_in_december(spring):
    months = spring.monthly.pivot_table("mean", "month", ["policy", "measure"])
    for policy in spring.summary["policy"]:
        own = months[policy] / months[policy].sum()
        assert own["calvings"].loc[2:5].sum() > 0.9
        assert own["services"].drop([5, 6, 7]).sum() == 0
        assert own["milk"][12] < 0.01
    assert (spring.summary["ci_high"] < spring.bound).all()


def test_the_bound_prices_a_heifer_highest_when_she_calves_in_the_block(spring):
    price = spring.monthly_prices.set_index("month")["shadow_price"]
    assert price.idxmax() in (12, 1, 2)
    assert price.max() > price[7]


def test_the_report_shows_the_months_and_the_policy_is_stored_whole(spring, tmp_path):
    spring.save(tmp_path)
    assert {"monthly.csv", "monthly.png", "monthly_prices.csv"} <= {each.name for each in tmp_path.iterdir()}
    spring.fitted["multi"].save(path := tmp_path / "own.json")
    assert json.loads(path.read_text())["format_version"] == 2
    again = herdsim.compare(spring.scenario, policies=[herdsim.load_policy(path)]).summary["net_revenue"][0]
    assert again == pytest.approx(spring.summary["net_revenue"].iloc[-1], rel=1e-6)


def test_a_policy_that_ignores_the_seasons_can_run_the_herd_and_loses():
    seasonal = does({"herd.stalls": 20, "fitting.years": 20, "simulation.replications": 60})
    blind = seasonal.changed({"seasons": {"production": [], "prices": {"purchase_price": [], "culls": []}}})
    ignoring = replace(herdsim.fit_policy(blind), name="ignoring")
    found = herdsim.compare(seasonal, policies=["multi", ignoring]).differences
    assert found.set_index("policy")["ci_low"]["multi"] > 0


@pytest.mark.parametrize("settled", ["yearly", "every-period"])
def test_a_restraint_and_discounting_hold_through_the_year(settled):
    quota = {"restraints.quota": {"quantity": "milk", "limit": 19.0, "levy": 12.0, "settled": settled}}
    scenario = does(
        quota
        | {
            "herd.stalls": 30,
            "fitting.years": 10,
            "fitting.replications": 12,
            "simulation.replications": 40,
            "decisions.criterion": "discounted",
        }
    )
    found = herdsim.compare(scenario, policies=["single", "single-ranked", "multi"])
    revenue = found.summary.set_index("policy")
    assert (revenue["ci_high"] < found.bound).all()
    assert revenue["ci_low"]["multi"] > revenue["ci_high"]["single"]
    prices = found.monthly_prices.query("what == 'restraint quota'")["shadow_price"]
    assert (np.ptp(prices) > 0.1) == (settled != "yearly")


@pytest.mark.parametrize(
    ("name", "changes", "cause"),
    [
        ("open-market", {"seasons.conception": [1.0] * 11}, "needs 12 entries"),
        ("open-market", {"seasons.prices.mlk": FLAT}, "no such price.*milk"),
        ("small-herd", {"seasons.production": FLAT}, "period is a year"),
        ("gilt-shortage", {"seasons.dry_off_month": 12}, "not dried off"),
        ("open-market", {"seasons.prices.heifer_sold": WAVE}, "heifer_sold is above heifer_bought"),
    ],
)
def test_seasons_that_would_be_ignored_or_make_free_profit_are_refused(name, changes, cause):
    with pytest.raises(herdsim.InputError, match=cause):
        quick(name, changes).model()


def test_an_own_animal_takes_only_what_her_model_names():
    with pytest.raises(herdsim.InputError, match=r"seasons\.conception: .*production and prices"):
        does({"seasons.conception": FLAT})
