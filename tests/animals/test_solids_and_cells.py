"""Milk paid by its contents, and cell count, against calculations made another way."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import herdsim
from herdsim.animals._life_cycle import pairs_named
from herdsim.animals.cow._quality import CellBeliefs, Richness
from herdsim.animals.cow._quality_keys import CellCount, Solids

MONTH = 365.25 / 12
SMALL = {"cow.grid.genetic_classes": 2, "cow.grid.yield_classes": 2, "cow.grid.parities": 3}
AVERAGE = SMALL | {"cow.grid.genetic_classes": 1, "cow.grid.yield_classes": 1}
SOLIDS, CELLS = {"cow.solids.enabled": True}, {"cow.cell_count.enabled": True}
FLAT = {"cow.solids.fat_curve": [1.0] * 7, "cow.solids.protein_curve": [1.0] * 7}
IDLE_CELLS = {
    "cow.cell_count.penalty": 0.0,
    "cow.cell_count.yield_loss": 0.0,
    "cow.cell_count.sale_ratio": 1.0,
}


def model_of(settings):
    return herdsim.load_scenario("open-market", settings).model()


def keeping(model, **traits):
    states = np.all([model.traits[name] == value for name, value in traits.items()], axis=0)
    return pairs_named(model, "keep")[states]


@pytest.mark.parametrize("others", [{}, {"cow.mastitis.enabled": True, "cow.milk.merit": "learnt"}])
def test_classes_that_differ_in_nothing_that_is_paid_leave_the_gain_as_it_was(others):
    # Protein varies but is not paid; fat is paid but does not vary.
    idle = {"cow.solids.protein_price": 0.0, "cow.solids.dilution": [0.0, 0.1]}
    idle |= {"cow.solids.permanent_cv": [0.0, 0.05], "cow.solids.fat_curve": [1.0] * 7}
    plain, both = (model_of(SMALL | others | more) for more in ({}, SOLIDS | CELLS | IDLE_CELLS | idle))
    assert both.n_states > 8 * plain.n_states
    assert herdsim.solve(both).gain == pytest.approx(herdsim.solve(plain).gain, rel=1e-9)


def test_the_same_contents_in_every_cow_are_a_higher_price_of_milk():
    alike = {"cow.solids.permanent_cv": [0.0, 0.0], "cow.solids.dilution": [0.0, 0.0]}
    jersey = model_of(SMALL | SOLIDS | FLAT | alike | {"cow.solids.fat": 0.05, "cow.solids.protein": 0.038})
    by_the_kg = model_of(SMALL | {"cow.milk.fat": 0.05, "cow.prices.milk": 0.414 + 5.4 * 0.01 + 5.4 * 0.006})
    assert herdsim.solve(jersey).gain == pytest.approx(herdsim.solve(by_the_kg).gain, rel=1e-9)


def test_the_same_count_in_every_cow_is_a_lower_price_of_milk():
    keys = {
        "usual": [300.0],
        "first_curve": [1.0] * 7,
        "later_curve": [1.0] * 7,
        "spread": 0.0,
        "flare_factor": 2.0,
    }
    high = model_of(SMALL | CELLS | {f"cow.cell_count.{key}": value for key, value in keys.items()})
    by_the_kg = model_of(SMALL | {"cow.prices.milk": 0.414 - 0.002 * (600 - 350) / 100})
    best = herdsim.solve(high)
    assert best.gain == pytest.approx(herdsim.solve(by_the_kg).gain, rel=1e-9)
    assert 1000 * best.ratio("cells", "milk") == pytest.approx(600)


def test_each_doubling_costs_its_milk_and_multiplies_her_cells_and_her_risk():
    model = model_of(AVERAGE | CELLS | {"cow.cell_count.classes": 5})
    pairs = keeping(model, status="open", parity=2, month=5)
    milk, cells = (model.quantities[name][pairs] for name in ("milk", "cells"))
    doublings = np.log2(cells / milk / (cells / milk)[2])
    sold = model.transitions[pairs] @ (model.traits["status"] == "forced sale")
    assert doublings[-1] > 1.5
    assert_allclose(milk / milk[2], 1 - 0.029 * doublings)
    assert_allclose(sold / sold[2], 1.55**doublings)


def test_cell_count_moves_risk_between_cows_and_leaves_the_herds_about_as_it_was():
    rates = []
    for model in (model_of(AVERAGE), model_of(AVERAGE | CELLS)):
        rates.append(herdsim.mdp.evaluate(model, model.first_pair[:-1]).ratio("forced_sales", "cow_months"))
    assert rates[1] == pytest.approx(rates[0], rel=0.04)


def test_the_classes_spread_as_the_forecasts_of_direct_conditioning_do():
    """Ten counts in her first lactation and four in her second; each forecast is regressed on all earlier counts."""
    cells = CellCount(classes=31)
    beliefs, month = CellBeliefs(cells), np.arange(14)
    place = month * np.log(cells.daily_autocorrelation**MONTH)
    place[10:] += np.log(cells.carry_over) - np.log(cells.daily_autocorrelation**MONTH)
    true = cells.spread**2 * np.exp(-abs(place[:, None] - place))
    seen = true + cells.noise**2 * np.eye(14)

    def moved(chances, move):
        return np.bincount(move.level.ravel(), (chances[:, None] * move.chance).ravel(), cells.classes)

    chances = moved(np.ones(1), beliefs.entry)
    for n in range(1, 14):
        chances = moved(chances, beliefs.month(1 + (n > 10), (n - 1) % 10, True))
        chances = moved(chances, beliefs.calving) if n == 10 else chances
        direct = true[n, :n] @ np.linalg.solve(seen[:n, :n], true[n, :n])
        assert chances @ beliefs.points == pytest.approx(0, abs=1e-9)
        assert chances @ beliefs.points**2 == pytest.approx(direct, rel=0.06)


def test_richness_keeps_the_worth_of_her_milk_and_gives_the_contents_that_go_with_it():
    solids = Solids(fat_price=2.6, protein_price=6.6)
    richness, spread = Richness.of(solids), np.array(solids.permanent_cv)
    draws = np.random.default_rng(1).multivariate_normal([0, 0], [[1, 0.6], [0.6, 1]], 200_000) * spread
    worth, index = np.array([2.6 * 0.04, 6.6 * 0.032]), draws @ richness.weights
    assert_allclose(index * (richness.loadings @ worth), draws @ worth, atol=1e-15)
    assert_allclose(np.polyfit(index, draws, 1)[0], richness.loadings, rtol=0.01)


@pytest.mark.parametrize(("quantity", "rich_is_better"), [("milk", True), ("butterfat", False)])
def test_rich_milk_pays_under_a_quota_on_milk_and_not_under_one_on_fat(quantity, rich_is_better):
    model = model_of(AVERAGE | SOLIDS | {"cow.solids.protein_price": 0.0})
    pairs = keeping(model, status="open", parity=2, month=5)
    money = sum(price * model.quantities[name][pairs] for name, price in model.prices.items())
    assert ((np.diff(money / model.quantities[quantity][pairs]) > 0) == rich_is_better).all()


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("cow.solids.fat=4.1", "a share: 4% is 0.04"),
        ("cow.solids.fat_curve=[1.0]", "cow.solids.fat_curve"),
        ("cow.cell_count.standard=350000", "it is in thousands"),
        ("cow.cell_count.usual=[80000]", r"cow.cell_count.usual\[0\]"),
    ],
)
def test_a_key_in_the_wrong_unit_is_refused(setting, message):
    with pytest.raises(herdsim.InputError, match=message):
        herdsim.load_scenario("open-market", [setting])


def test_too_many_classes_are_refused_before_the_model_is_built():
    with pytest.raises(herdsim.InputError, match="the limits are"):
        model_of(SOLIDS | CELLS | {"cow.solids.classes": 31, "cow.cell_count.classes": 31})
