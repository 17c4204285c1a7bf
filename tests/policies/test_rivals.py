"""The strong rivals against plain restatements on the public interface, and the search that tunes them."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from small import difference, quick

import herdsim
from herdsim.policies._tuning import Knob, Tuning
from herdsim.study._study import Study

MANY = {"simulation.replications": 150, "simulation.years": 12, "fitting.replications": 40}


@dataclass
class MakesRoom:
    """Each due heifer takes a vacant stall, or that of the cow with the lowest `worth` below 0."""

    name: str
    worth: np.ndarray  # by state
    stay: object

    def decide(self, herd):
        worth = np.where(herd.state == 0, -np.inf, self.worth[herd.state])
        place = np.argsort(np.argsort(worth, axis=1, kind="stable"), axis=1)
        fill = (place < herd.due[:, None]) & (worth < 0)
        return herdsim.Decision(pair=np.where(fill, herd.pair("replace"), self.stay(herd)), fill=fill)


def ranked_at(scenario, price):
    model = scenario.changed({"cow.prices.heifer_bought": price}).model()
    solution = herdsim.solve(model)
    leaves = np.array(model.action_names)[model.action_code] == "replace"
    value = np.where(leaves, -np.inf, solution.pair_value)
    stay = np.lexsort((-value, model.pair_state))[model.first_pair[:-1]]
    worth = np.full(model.n_states, np.inf)
    states = model.pair_state[leaves]
    worth[states] = (
        value[stay[states]] - solution.pair_value[leaves] - (price - scenario.cow.prices.heifer_sold)
    )
    return MakesRoom(f"at {price}", worth, lambda herd: stay[herd.state])


def test_single_ranked_is_as_good_as_a_plain_ranking_at_any_price():
    scenario = quick("heifer-shortage", MANY)
    rivals = [ranked_at(scenario, price) for price in (3300.0, 4000.0, 5000.0, 7000.0)]
    found = herdsim.compare(scenario, policies=["single-ranked", *rivals])
    gains = [difference(found, "single-ranked", rival.name) for rival in rivals]
    assert min(gain["ci_high"] for gain in gains) > 0
    assert gains[0]["ci_low"] > 0


def test_full_barn_is_as_good_as_selling_the_poorest_open_cow():
    scenario = quick("heifer-shortage", MANY)
    model = scenario.model()
    judged = (model.traits["status"] == "open") & (model.traits["month"] >= 6)
    milk = np.where(judged, model.quantities["milk"][model.first_pair[:-1]] - 1e6, np.inf)
    plain = MakesRoom("plain", milk, lambda herd: herd.pair("breed", "keep"))
    found = herdsim.compare(scenario, policies=["full-barn", "farmer-rule", plain])
    assert difference(found, "full-barn", "plain")["ci_high"] >= -1e-6
    assert difference(found, "full-barn", "farmer-rule")["ci_low"] > 0


@pytest.mark.parametrize("name", ["quota-and-shortage", "gilt-shortage", "small-herd", "beef-on-dairy"])
def test_full_barn_sells_an_animal_only_for_a_replacement(name):
    events = herdsim.simulate(quick(name), "full-barn", trace=0).events
    events = events.set_index(["period", "stall"])["event"]
    sold, entered = (set(events.index[events == each]) for each in ("replace", "enter"))
    assert sold
    assert sold <= entered


@pytest.mark.parametrize("policy", ["single-ranked", "full-barn"])
def test_the_rivals_see_nothing_of_the_herd_but_this_period(policy):
    study = Study(quick("quota-and-shortage"))
    chosen, same = study.policy(policy), []

    class Deceived:
        name = "deceived"

        def decide(self, herd):
            true, young, balance = chosen.decide(herd), herd.young.copy(), herd.balance.copy()
            herd.young[:, 1:24], herd.balance[:] = 9, 1e6
            other = chosen.decide(herd)
            herd.young[:], herd.balance[:] = young, balance
            same.append(all(np.array_equal(getattr(true, part), getattr(other, part)) for part in vars(true)))
            return true

    herdsim.simulate(study.scenario, Deceived())
    assert same
    assert all(same)


def test_the_steps_lead_the_verdict_and_add_up_to_the_bound():
    found = herdsim.compare(quick("heifer-shortage"))
    steps, revenue = found.steps.set_index("step"), found.summary.set_index("policy")["net_revenue"]
    assert steps["gain"].sum() == pytest.approx(found.bound)
    assert steps["net_revenue"]["rule"] == pytest.approx(revenue[["farmer-rule", "full-barn"]].max())
    assert steps["gain"]["fitted correction"] == pytest.approx(revenue["multi"] - revenue["single-ranked"])
    first, second, third = str(found).splitlines()[:3]
    assert "single-ranked, the best single-component policy" in first
    assert "full-barn, the best rule of thumb" in second
    assert third.startswith("In steps")


def test_a_weak_field_is_called_so_and_an_own_policy_is_not_taken_for_ours():
    scenario = quick("heifer-shortage")
    own = replace(ranked_at(scenario, 4000.0), name="single-ranked")
    found = herdsim.compare(scenario, policies=["shadow-price", "full-barn", "multi", own])
    assert "shadow-price, the best single-component policy compared (single-ranked was not)" in str(found)
    assert found.steps.empty


@pytest.mark.parametrize(
    "changes", [{}, {"restraints.quota.settled": "every-period"}, {"herd.buying": "never"}]
)
def test_a_huge_levy_is_a_hard_cap(changes):
    scenario = quick("milk-quota", {"restraints.quota.levy": 1e9} | changes)
    found = herdsim.compare(scenario, policies=["single-ranked", "multi"])
    multi = found.summary.set_index("policy").loc["multi"]
    assert multi["quota_excess_share"] == 0
    assert multi["net_revenue"] > 0.93 * found.bound
    assert difference(found, "multi", "single-ranked")["ci_high"] > 0


def test_a_large_quota_herd_comes_close_to_its_bound():
    scenario = quick(
        "milk-quota", {"herd.stalls": 2000, "simulation.replications": 4, "fitting.iterations": 0}
    )
    found = herdsim.compare(scenario, policies=["multi"])
    assert found.summary["net_revenue"][0] > 0.9995 * found.bound


@pytest.mark.parametrize("top", [-3.0, 0.4, 7.0])
def test_tuning_finds_the_top_of_a_noisy_ridge(top):
    noise = np.random.default_rng(0)

    def earnings(setting):
        x, y = setting["x"] - top, setting["y"] - 12
        return -3 * x**2 - y**2 - x * y + noise.normal(0, 0.3, 100)

    knobs = {"x": Knob(0, 1, -10, 10), "y": Knob(20, 2, 0, 20, whole=True), "fixed": Knob(5, 1, 1, 1)}
    best = Tuning(knobs, earnings, 0.1).best
    assert (best["x"], best["y"], best["fixed"]) == pytest.approx((top, 12, 1), abs=0.2)


def test_selling_part_reared_stock_counts_in_the_bound_and_for_the_rival():
    model = herdsim.load_scenario("small-herd").model()
    rearing = herdsim.Rearing(survival=[0.9, 0.9], cost=[300, 1500], sale_price=[500, 1800])
    cow = herdsim.Animal(
        model=model, entries="heifers_used", births="heifer_calves", purchase_price=2500, rearing=rearing
    )
    settings = {
        "herd.stalls": 20,
        "herd.buying": "free",
        "fitting.replications": 8,
        "simulation.replications": 8,
    }
    found = herdsim.compare(
        herdsim.scenario_for(cow, settings), policies=["single", "shadow-price", "single-ranked", "multi"]
    )
    # On an open market each stall stands alone, and a calf is worth a year's rearing and her sale.
    prices = dict(model.prices) | {"heifers_used": -2500, "heifer_calves": 0.9 * 1800 - 300}
    assert found.bound == pytest.approx(herdsim.solve(model, reward=prices).gain)
    assert found.summary["net_revenue"].to_numpy() == pytest.approx(found.bound)


@pytest.mark.parametrize("policy", ["single-ranked", "full-barn"])
def test_a_herd_above_its_best_size_is_sold_down(policy):
    quota = {"restraints.q": {"quantity": "milk", "limit": 6000.0, "levy": 5.0}, "herd.stalls": 10}
    study = Study(quick("small-herd", quota))
    chosen = study.policy(policy)
    poorest = np.argmax(chosen.ranking[0].gain[1:]) + 1

    def overfill(herd):
        herd.state[:] = poorest
        yield herd.env.timeout(0)

    periods = herdsim.simulate(study.scenario, chosen, processes=[overfill]).periods
    assert periods["animals"].max() == chosen.stalls_used < 10
