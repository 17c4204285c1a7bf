"""What a newcomer gives for her own animal: prices by age, wrong signs and a reward without the purchase."""

import warnings

import pytest

import herdsim
from herdsim import mdp
from herdsim.policies import WholeHerd

REARING = {"survival": [0.97, 0.99], "cost": [300, 400], "sale_price": [500, 600]}
PRICES = {"weaned": 3, "hay": -150, "culls": 900}


def suckler(rearing=None, prices=PRICES, **fields):
    """She calves twice, and is then replaced."""
    builder, year = mdp.ModelBuilder(), {"duration": 1, "weaned": 400, "calves": 0.5, "hay": 2}
    builder.add(1, "keep", {2: 1}, **year)
    builder.add(2, "replace", {1: 1}, culls=1, heifers=1, **year)
    given = {"purchase_price": 1500, "purchase_in_reward": 0, "newborn_in_reward": 0} | fields
    animal = herdsim.Animal(
        model=builder.build(prices=prices),
        replace="replace",
        births="calves",
        rearing=herdsim.Rearing(**REARING | (rearing or {})),
        **given,
    )
    return herdsim.scenario_for(animal, {"herd.stalls": 1, "herd.buying": "free"})


def warned(scenario):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        scenario.model()
    return " ".join(str(each.message) for each in caught)


@pytest.mark.parametrize(
    ("sale_price", "calf"),
    [([900, 600], 900), ([500, 1150], 0.97 * 1150 - 300), ([500, 600], 0.97 * (0.99 * 1500 - 400) - 300)],
)
def test_a_newborn_is_worth_her_sale_at_the_best_age(sale_price, calf):
    scenario = suckler({"sale_price": sale_price})
    gain = 1200 - 300 + 0.5 * calf + (900 - 1500) / 2
    assert mdp.solve(scenario.model()).gain == pytest.approx(gain)
    assert herdsim.compare_exactly(scenario, policies=["single"])["optimum"][0] == pytest.approx(gain)


@pytest.mark.parametrize("key", ["waiting_cost", "empty_cost", "purchase_in_reward", "rearing.cost"])
def test_a_negative_cost_is_called_an_income(key):
    assert f"animal.{key} has -5, which counts as an income" in warned(
        suckler().changed({f"animal.{key}": -5})
    )


def test_a_purchase_that_the_reward_does_not_show_is_pointed_out():
    assert "set animal.purchase_in_reward = 0" in warned(suckler(purchase_in_reward=None))
    assert not warned(suckler(purchase_in_reward=None, prices=PRICES | {"heifers": -1500}))
    assert not warned(suckler())


def test_one_survival_holds_for_every_period():
    assert suckler().changed({"animal.rearing.survival": 0.9}).animal.rearing.survival == [0.9, 0.9]
    with pytest.raises(herdsim.InputError, match=r"rearing\.survival"):
        suckler().changed({"animal.rearing.survival": 90})


def test_a_scenario_prints_its_own_species_alone():
    assert "purchase_price=1500" in repr(suckler()) and "cow=" not in repr(suckler())


def test_an_exact_herd_that_does_not_settle_names_the_policy(monkeypatch):
    def never_settles(*_):
        raise herdsim.ConvergenceError("raise max_iterations")

    monkeypatch.setattr(WholeHerd, "gain", never_settles)
    with pytest.raises(herdsim.ConvergenceError, match="under the policy single, the herd does not settle"):
        herdsim.compare_exactly(suckler(), policies=["single"])
