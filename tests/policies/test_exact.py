"""The whole herd as one decision process."""

import pytest
from seasonal import does, heirs
from small import quick

import herdsim

QUOTA = {"restraints.quota": {"quantity": "milk", "limit": 10500.0, "levy": 0.4}}
LIMITED = {"herd.buying": "limited", "herd.buying_limit": 0.5}
CAP = {"restraints.cap": {"quantity": "milk", "limit": 22.0, "levy": 8.0, "settled": "every-period"}}
BRIEF = {"herd.stalls": 2, "fitting.years": 60, "fitting.iterations": 4, "simulation.years": 50}


@pytest.mark.parametrize("changes", [{}, QUOTA, LIMITED], ids=["shortage", "quota", "limited"])
def test_bound_optimum_and_policies_are_in_order_and_simulation_agrees(changes):
    scenario = herdsim.load_scenario("small-herd", BRIEF | changes)
    exact = herdsim.compare_exactly(scenario).set_index("policy")
    assert (exact["bound"] >= exact["optimum"]).all()
    assert (exact["loss"] > -1e-6).all()
    assert (exact["loss"] / exact["optimum"])[["multi", "multi-ben-ari-gal"]].max() < 0.01
    simulated = herdsim.compare(scenario).summary.set_index("policy")
    half = simulated["ci_high"] - simulated["net_revenue"]
    assert ((simulated["net_revenue"] - exact["net_revenue"]).abs() < 1.7 * half).all()  # 99.9%


@pytest.mark.parametrize(
    "scenario",
    [does, lambda: does(CAP), heirs],
    ids=["seasons", "seasons and a cap", "inheritance"],
)
def test_the_same_holds_with_seasons_and_with_inheritance(scenario):
    scenario, policies = scenario(), ["full-barn", "single-waiting", "shadow-price", "single-ranked", "multi"]
    exact = herdsim.compare_exactly(scenario, policies=policies).set_index("policy")
    assert (exact["bound"] >= exact["optimum"]).all()
    assert (exact["loss"] > -1e-6).all()
    assert exact["loss"]["multi"] < 0.01 * exact["optimum"]["multi"]
    simulated = herdsim.compare(scenario, policies=policies).summary.set_index("policy")
    half = simulated["ci_high"] - simulated["net_revenue"]
    assert ((simulated["net_revenue"] - exact["net_revenue"]).abs() < 1.7 * half).all()


def test_in_a_free_market_with_seasons_the_herd_is_worth_its_single_animals():
    scenario = does({"animal.sale_price": 110.0, "seasons.prices.purchase_price": []})
    exact = herdsim.compare_exactly(scenario, policies=["single"]).iloc[0]
    gain = 3 * herdsim.solve(scenario.model()).gain
    assert [exact["optimum"], exact["bound"], exact["net_revenue"]] == pytest.approx([gain] * 3, rel=1e-8)


def test_in_a_free_market_the_herd_is_worth_its_single_animals():
    scenario = herdsim.load_scenario(
        "small-herd", {"annual_cow.heifer_sold": 3400.0, "annual_cow.heifer_bought": 3400.0}
    )
    exact = herdsim.compare_exactly(scenario, policies=["single"]).iloc[0]
    gain = herdsim.solve(scenario.model()).gain
    assert [exact["optimum"], exact["bound"], exact["net_revenue"]] == pytest.approx([gain] * 3, rel=1e-8)


@pytest.mark.parametrize(
    ("scenario", "cause"),
    [
        (herdsim.load_scenario("small-herd", {"herd.stalls": 6}), "about 1,716,715 states"),  # C(15, 6) * 7^3
        (quick("open-market"), r"about 10\^\d+ states"),
        (herdsim.load_scenario("small-herd", {"herd.buying": "never"}), "can be bought"),
        (
            herdsim.load_scenario("small-herd", QUOTA | {"restraints.quota.carry_excess_days": 9}),
            "nothing carried",
        ),
    ],
)
def test_what_cannot_be_solved_is_refused(scenario, cause):
    with pytest.raises(herdsim.InputError, match=cause):
        herdsim.compare_exactly(scenario)
