"""Every species and option, through the same simulator, policies and report."""

import re
from dataclasses import replace

import pytest
from small import quick

import herdsim
from herdsim.study._study import Study

LEARNT = {"cow.milk.merit": "learnt"}
FULL_SIZE = {"simulation.replications": 60, "fitting.replications": 40, "fitting.iterations": 4}


def lead(comparison, baseline):
    return comparison.differences.set_index(["policy", "baseline"]).loc["multi", baseline]


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("open-market", LEARNT | {"cow.mastitis.enabled": True}),
        (
            "open-market",
            {"cow.solids.enabled": True, "cow.cell_count.enabled": True},
        ),
        ("danish-herd", {}),
        ("gilt-shortage", {"herd.buying": "free", "herd.max_wait": 0}),
    ],
)
def test_with_free_buying_the_simulated_cash_is_the_single_animals_gain(name, settings):
    scenario = quick(name, settings | {"simulation.replications": 100})
    comparison = herdsim.compare(scenario, policies=["single"], jobs=1)
    row, model = comparison.summary.iloc[0], scenario.model()
    exact = herdsim.solve(model).gain * model.stages_per_year
    assert comparison.bound == pytest.approx(exact)
    assert row.raw_revenue == pytest.approx(exact, abs=1.7 * (row.raw_revenue_ci_high - row.raw_revenue))


def test_the_learnt_cow_runs_under_every_policy_with_a_quota_and_a_shortage():
    comparison = herdsim.compare(quick("quota-and-shortage", LEARNT), jobs=1)
    assert len(comparison.summary) == 9
    assert (comparison.summary.ci_low < comparison.bound).all()
    assert lead(comparison, "single").ci_low > 0


@pytest.fixture(scope="module")
def sows():
    return herdsim.compare(herdsim.load_scenario("gilt-shortage", FULL_SIZE), jobs=1)


def test_short_of_gilts_multi_is_within_two_percent_of_the_bound(sows):
    summary = sows.summary.set_index("policy")
    assert 0.98 * sows.bound < summary.ci_low["multi"] < sows.bound
    assert lead(sows, "single-waiting").ci_low > 0
    assert (summary.replacements_bought_per_stall_year <= 0.4 + 1e-9).all()


def test_with_stalls_to_spare_shadow_price_uses_every_gilt_and_meets_the_bound():
    scenario = quick("gilt-shortage", {"herd.buying_limit": 0.3})
    comparison = herdsim.compare(scenario, policies=["shadow-price"], jobs=1)
    assert comparison.summary.net_revenue[0] == pytest.approx(comparison.bound, rel=1e-3)


def test_shadow_price_gains_by_holding_gilts_that_it_will_need_later():
    scenario = quick("gilt-shortage", {"herd.buying_limit": 0.45})
    policy = Study(scenario).policy("shadow-price")
    both = [
        policy,
        replace(policy, name="hand to mouth", supply=[policy.supply[0]._replace(buys_ahead=False)]),
    ]
    assert herdsim.compare(scenario, policies=both, jobs=1).differences.ci_low[0] > 0


def test_the_sows_report_speaks_of_sows_gilts_and_litters(sows, tmp_path):
    sows.save(tmp_path / "out")
    page = re.sub(r"<[^>]*>", " ", (tmp_path / "out" / "report.html").read_text(encoding="utf-8"))
    words = set(re.findall(r"[a-z]+", page.lower()))
    assert {"sows", "gilts", "litters"} <= words
    assert not {"cow", "cows", "heifer", "heifers", "milk", "calf", "calves"} & words


def test_a_limit_on_farrowing_crates_lowers_the_bound_and_the_litters():
    crates = {"quantity": "litters", "limit": 2.0, "levy": 1000.0, "settled": "every-period"}
    scenario = quick("gilt-shortage", {"restraints.crates": crates, "fitting.replications": 16})
    comparison = herdsim.compare(scenario, policies=["multi"], jobs=1)
    used = comparison.summary.set_index("policy").crates_used_share
    assert comparison.bound < Study(quick("gilt-shortage")).bound
    assert used["multi"] < 1.05


def test_multi_steers_the_supply_and_the_report_says_who_gets_which_semen(tmp_path):
    scenario = quick("beef-on-dairy", FULL_SIZE | {"simulation.years": 20, "cow.prices.beef_calf": 1500.0})
    comparison = herdsim.compare(scenario, policies=["shadow-price", "multi"], jobs=1)
    assert lead(comparison, "shadow-price").ci_low > 0
    comparison.save(tmp_path / "out")
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert all(
        text in page for text in ("breed sexed", "breed beef", "open, parity 1", "merit above average")
    )
    assert comparison.actions.groupby("group").share.sum().to_numpy() == pytest.approx(1)


def test_dearer_beef_calves_bring_more_beef_semen_and_fewer_replacements():
    cheap, dear = (
        Study(quick("beef-on-dairy", {"cow.prices.beef_calf": price})).plan for price in (800.0, 1500.0)
    )
    assert dear.flow("beef_services") > cheap.flow("beef_services")
    assert dear.flow("heifers_used") < cheap.flow("heifers_used")
