"""Shadow prices and the bound, against one linear programme over all pairs."""

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog
from small import quick

import herdsim
from herdsim.study._study import Study

TINY = {"cow.grid.genetic_classes": 2, "cow.grid.yield_classes": 1, "cow.grid.parities": 6}
PHOSPHATE = {"restraints.p": {"quantity": "phosphate", "limit": 58.0, "levy": 500.0}}
ROUGHAGE = {"restraints.r": {"quantity": "roughage", "limit": 5500.0, "levy": 0.05}}


def whole_programme(scenario):
    """Money per stall-year. Beside the pairs: calves reared and sold, heifers sold and bought, each excess."""
    animal = scenario._animal()
    model, rearing, limits = animal.model, animal.rearing, list(scenario.restraints.values())
    quantity, alive = model.quantities, np.cumprod([1, *rearing.survival])
    money = model.priced(
        {k: v for k, v in model.prices.items() if k not in ("heifers_used", "heifer_calves")}
    )
    trades = [-alive[:-1] @ rearing.cost, rearing.sale_price[0], animal.sale_price, -animal.purchase_price]
    none = [0] * len(limits)
    leaving = sparse.csr_array((np.ones(model.n_pairs), (model.pair_state, np.arange(model.n_pairs))))
    flow = sparse.hstack([leaving - model.transitions.T, sparse.csr_array((model.n_states, 4 + len(limits)))])
    balances = [
        [*quantity["months"], 0, 0, 0, 0, *none],
        [*quantity["heifer_calves"], -1, -1, 0, 0, *none],
        [*quantity["heifers_used"], -alive[-1], 0, 1, -1, *none],
    ]
    used = [
        [
            *quantity[keys.quantity],
            alive[:-1] @ rearing.use.get(keys.quantity, 0 * rearing.cost),
            0,
            0,
            0,
            *-row,
        ]
        for keys, row in zip(limits, np.eye(len(limits)), strict=True)
    ]
    bought = {"never": 0, "limited": scenario.herd.buying_limit / 12, "free": None}[scenario.herd.buying]
    result = linprog(
        -np.array([*money, *trades, *(-keys.levy for keys in limits)]),
        A_ub=used or None,
        b_ub=[keys.limit / 12 for keys in limits] or None,
        A_eq=sparse.vstack([flow, sparse.csr_array(np.array(balances))]),
        b_eq=[0] * model.n_states + [1, 0, 0],
        bounds=[(0, None)] * (model.n_pairs + 3) + [(0, bought)] + [(0, None)] * len(limits),
    )
    return -12 * result.fun


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("heifer-shortage", {}),
        (
            "heifer-shortage",
            {"herd.buying": "limited", "herd.buying_limit": 0.01, "cow.semen.beef_share": 0.4},
        ),
        ("heifer-shortage", {"cow.semen.beef_share": 0.0, "cow.prices.heifer_sold": 2000.0}),
        ("beef-on-dairy", {}),
        ("milk-quota", {}),
        ("quota-and-shortage", PHOSPHATE | ROUGHAGE),
    ],
)
def test_the_bound_is_the_optimum_of_the_whole_programme(name, changes):
    scenario = quick(name, TINY | changes)
    assert Study(scenario).bound == pytest.approx(whole_programme(scenario), rel=1e-6)


def test_a_shadow_price_is_what_one_more_unit_adds_to_the_bound():
    scenario = quick("quota-and-shortage", {"cow.semen.beef_share": 0.35})
    study = Study(scenario)
    prices = study.plan.priced.prices
    more_quota = Study(scenario.changed({"restraints.quota.limit": 10801.0}))
    assert more_quota.bound - study.bound == pytest.approx(prices.restraints[0], rel=1e-3)
    more_heifers = Study(scenario.changed({"herd.buying": "limited", "herd.buying_limit": 1e-4}))
    assert 3130 + (more_heifers.bound - study.bound) / 1e-4 == pytest.approx(prices.replacement, rel=2e-3)


def test_with_stalls_to_spare_quota_is_priced_at_the_gain_per_unit_of_output():
    scenario = quick("milk-quota", {"cow.prices.empty_stall": 0.0, "restraints.quota.limit": 8000.0})
    model = scenario.model()
    reward = model.priced(model.prices) - model.quantities["empty_months"]
    per_kg = herdsim.solve(model, criterion="per-output", reward=reward).gain
    assert Study(scenario).plan.priced.prices.restraints[0] == pytest.approx(per_kg, rel=1e-7)


def test_the_discounted_plan_tends_to_the_per_time_plan_as_interest_vanishes():
    def heifer_price(interest):
        scenario = quick("heifer-shortage", {"decisions": {"criterion": "discounted", "interest": interest}})
        return Study(scenario).decision_plan.priced.prices.replacement

    per_time = Study(quick("heifer-shortage")).plan.priced.prices.replacement
    assert heifer_price(0.001) == pytest.approx(per_time, rel=0.005)
    assert heifer_price(0.1) < 0.98 * per_time  # what she earns comes later than what she costs


def test_a_herd_that_cannot_renew_itself_is_refused():
    with pytest.raises(herdsim.InputError, match=r"no herd can last here.*renewal takes 1"):
        herdsim.compare(quick("heifer-shortage", {"cow.semen.beef_share": 0.8}))
