"""What the built-in scenarios promise, at full size, on random numbers that fitting never saw."""

import json

import pandas as pd
import pytest
from small import difference, quick

import herdsim


def gap(comparison):
    return 1 - comparison.summary.set_index("policy")["net_revenue"]["multi"] / comparison.bound


def test_multi_wins_when_heifers_are_short():
    comparison = herdsim.compare(
        herdsim.load_scenario(),
        policies=["full-barn", "single-waiting", "shadow-price", "single-ranked", "multi"],
    )
    assert difference(comparison, "multi", "single-ranked")["ci_low"] > 0
    assert difference(comparison, "single-ranked", "full-barn")["ci_low"] > 0
    assert difference(comparison, "multi", "single-waiting")["ci_low"] > 0
    assert difference(comparison, "multi", "shadow-price")["ci_low"] > 0
    assert 0 < gap(comparison) < 0.015
    assert not comparison.summary["died_out"].any()


def test_multi_wins_under_a_quota():
    scenario = herdsim.load_scenario("milk-quota", {"fitting.iterations": 2, "simulation.replications": 60})
    comparison = herdsim.compare(scenario, policies=["single-per-output", "shadow-price", "multi"])
    assert difference(comparison, "multi", "single-per-output")["ci_low"] > 0
    assert difference(comparison, "multi", "shadow-price")["ci_low"] > 0
    assert 0 < gap(comparison) < 0.015
    assert "multi had not converged" in str(comparison)


def test_multi_wins_under_discounting_too():
    changes = {
        "decisions.criterion": "discounted",
        "fitting.replications": 40,
        "simulation.replications": 100,
    }
    comparison = herdsim.compare(
        quick("heifer-shortage", changes), policies=["single-waiting", "shadow-price", "multi"]
    )
    assert difference(comparison, "multi", "single-waiting")["ci_low"] > 0
    assert difference(comparison, "multi", "shadow-price")["ci_low"] > 0


def test_where_the_market_fills_every_gap_multi_fits_each_cohort_to_its_month(tmp_path):
    prices = {"heifer_sold": 2200.0, "heifer_bought": 3000.0}
    cow = {"prices": prices, "semen": {"beef_share": 0.0, "sexed_share": 0.3}}
    scenario = quick("open-market", {"cow": cow, "fitting.replications": 24, "simulation.replications": 100})
    comparison = herdsim.compare(scenario, policies=["single-ranked", "multi"])
    assert difference(comparison, "multi", "single-ranked")["ci_low"] > 0
    comparison.fitted["multi"].save(path := tmp_path / "policy.json")
    again = herdsim.compare(scenario, policies=[herdsim.load_policy(path)])
    assert again.summary["net_revenue"][0] == pytest.approx(comparison.summary["net_revenue"][1])

    keys = json.loads(path.read_text())  # a file of version 1 has no such curve
    del keys["correction"]["spare replacements when the newborn are due"]
    path.write_text(json.dumps(keys | {"format_version": 1}))
    assert herdsim.compare(scenario, policies=[herdsim.load_policy(path)]).summary["net_revenue"][0] > 0


def test_multi_gains_nothing_in_an_open_market():
    comparison = herdsim.compare(quick("open-market"))
    revenue = comparison.summary.set_index("policy")["net_revenue"]
    assert revenue.drop(["farmer-rule", "full-barn"]).to_numpy() == pytest.approx(comparison.bound, abs=1e-4)
    assert revenue["farmer-rule"] < revenue["full-barn"] < comparison.bound - 1


@pytest.mark.parametrize("name", ["heifer-shortage", "open-market"])
def test_a_quota_that_never_binds_changes_nothing(name):
    free = herdsim.compare(quick(name))
    roomy = {"restraints.quota": {"quantity": "milk", "limit": 20000.0, "levy": 0.4}}
    held = herdsim.compare(quick(name, roomy), policies=free.summary["policy"].tolist())
    assert held.shadow_prices["shadow_price"][1] == 0
    pd.testing.assert_frame_equal(held.summary[free.summary.columns], free.summary, rtol=1e-7, atol=1e-6)


def test_multi_sells_calves_when_there_are_too_many_and_baselines_still_rear_enough():
    cheap = {
        "heifer_bought": 1300,
        "heifer_sold": 1300,
        "heifer_calf": 100,
        "bull_calf": 100,
        "cull_cow": 0.84,
    }
    scenario = quick(
        "heifer-shortage", {"cow.prices": cheap, "cow.semen.beef_share": 0.0, "herd.stalls": 100}
    )
    comparison = herdsim.compare(scenario, policies=["single-waiting", "shadow-price", "multi"])
    assert difference(comparison, "multi", "single-waiting")["ci_low"] > 0
    assert difference(comparison, "multi", "shadow-price")["ci_low"] > 0
    summary = comparison.summary.set_index("policy").drop("shadow-price")
    assert summary["young_sold_per_stall_year_ci_low"]["multi"] > 0.05
    assert (summary["final_herd_size"] > 95).all()
