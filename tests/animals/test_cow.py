"""The cow's equations, against published figures and calculations made another way."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import herdsim
from herdsim import mdp
from herdsim.animals._life_cycle import pairs_named
from herdsim.animals.cow import _biology as biology
from herdsim.animals.cow._levels import autoregression
from herdsim.animals.cow._parameters import Cow

MONTH = 365.25 / 12
SMALL = {"cow.grid.genetic_classes": 3, "cow.grid.yield_classes": 3, "cow.grid.parities": 4}
AVERAGE = {"cow.grid.genetic_classes": 1, "cow.grid.yield_classes": 1}
MASTITIS = {"cow.mastitis.enabled": True}


def model_of(settings, name="open-market"):
    return herdsim.load_scenario(name, settings).model()


def where(model, **traits):
    return np.flatnonzero(np.all([model.traits[name] == value for name, value in traits.items()], axis=0))


def row(model, action, **traits):
    """The first such state's pair, and the chance of each next state."""
    pair = pairs_named(model, action)[where(model, **traits)[0]]
    assert pair >= 0
    return pair, model.transitions[[pair]].toarray()[0]


def always_breeding(model):
    return mdp.evaluate(model, model.first_pair[:-1])


@pytest.mark.parametrize(
    ("name", "published"), [("open-market", [10491, 11868, 12683]), ("danish-herd", [8055, 9184, 9176])]
)
def test_an_open_cows_first_ten_months_give_the_305_day_yield(name, published):
    model = model_of(AVERAGE, name)
    milk = model.quantities["milk"][model.first_pair[:-1]]
    totals = [milk[where(model, status="open", parity=parity)[:10]].sum() for parity in (1, 2, 3)]
    assert_allclose(totals, published, rtol=0.004 if name == "open-market" else 0.01)


def test_intake_is_the_nrc_equation():
    pair, _ = row(model := model_of(AVERAGE), "keep", status="open", parity=3, month=4)
    days = 3.5 * MONTH
    weight = 740.1 - 60 * days / 50 * np.exp(1 - days / 50)
    milk = model.quantities["milk"][pair] / MONTH
    daily = (0.372 * milk + 0.0968 * weight**0.75) * (1 - np.exp(-0.192 * (days / 7 + 3.67)))
    assert model.quantities["feed"][pair] == pytest.approx(MONTH * daily)


def test_the_monthly_losses_of_pregnancy_multiply_to_the_published_ones():
    holds = np.prod([1 - biology.pregnancy_loss(Cow().breeding, months) for months in range(9)])
    assert holds == pytest.approx((1 - 0.125) * (1 - 0.099) * (1 - 0.02), abs=1e-4)


def test_conception_agrees_with_cows_followed_from_heat_to_heat():
    rng, cows = np.random.default_rng(0), 200_000
    heats = rng.uniform(0, 21, (cows, 1)) + np.array([0, 21]) < MONTH
    served = heats & (rng.random((cows, 2)) < 0.6)
    held = served & (rng.random((cows, 2)) < 0.35)
    served[:, 1] &= ~held[:, 0]
    found = biology.conception(Cow().breeding, 2, 4, np.ones(1))
    assert_allclose(np.ravel(found), [held.any(axis=1).mean(), served.sum(axis=1).mean()], atol=0.004)


def test_the_danish_cow_conceives_as_in_the_source():
    breeding = herdsim.load_scenario("danish-herd").cow.breeding
    monthly = biology.conception(breeding, 2, 4, np.ones(1))[0][0]
    assert 1 - (1 - monthly) ** (28 / MONTH) == pytest.approx(0.287, abs=0.002)


def test_removal_risks_follow_the_published_table(reference_data):
    table = pd.read_csv(reference_data / "notes" / "data" / "us_removal_by_month.csv")
    table = table[(table.status == "open") & (table.month <= 12)]
    ours = [
        biology.removal_risks(Cow().removal, line.parity, line.month - 1, 0) for line in table.itertuples()
    ]
    assert_allclose(np.array(ours) * 30 / MONTH, table[["p_forced_cull_30d", "p_death_30d"]], atol=0.002)


@pytest.mark.parametrize("count", [2, 7, 30])
def test_the_passing_deviation_has_its_variance_and_autocorrelation(count):
    points, step = autoregression(count, 0.67)
    steady = np.linalg.matrix_power(step, 200)[0]
    assert steady @ points**2 == pytest.approx(1, abs=1e-4)
    assert_allclose(step @ points, 0.67 * points, atol=1e-4)


def random_settings(rng):
    """Options and variances in any combination, with many at their limits."""
    choices = {
        "grid.genetic_classes": [1, 2, 5],
        "grid.yield_classes": [1, 2, 5],
        "grid.parities": [1, 2, 3],
        "grid.months": [12, 36],
        "milk.merit": ["known", "learnt", "learnt"],
        "milk.permanent_cv": [0.0, 0.11, 0.4],
        "milk.passing_cv": [0.0, 0.09, 0.4],
        "milk.noise_cv": [0.0, 0.4],
        "milk.known_share": [0.0, 0.5, 1.0],
        "milk.daily_autocorrelation": [0.0, 0.987, 1.0],
        "milk.pregnancy_drop": [0.01, 1.0],
        "mastitis.enabled": [False, True],
        "mastitis.death_factor": [2.3, 100.0],
        "mastitis.lasting_loss": [0.03, 1.0],
        "semen.choice": ["fixed-mix", "by-cow"],
        "breeding.early_dry_off_months": [0, 4],
        "breeding.dry_from_day": [120.0, 218.0, 274.0],
    }
    return {f"cow.{key}": values[rng.integers(len(values))] for key, values in choices.items()}


@pytest.mark.parametrize("seed", range(25))
def test_rows_sum_to_one_and_nothing_is_negative_however_long_the_lactation(seed, monkeypatch):
    built = {}
    monkeypatch.setattr(
        "herdsim.animals._life_cycle.Model", lambda **fields: built.update(fields) or mdp.Model(**fields)
    )
    model_of(random_settings(np.random.default_rng(seed)))
    assert_allclose(built["transitions"].sum(axis=1), 1, atol=1e-10)  # as built, before `Model` rescales
    assert all(amounts.min() >= 0 for amounts in built["quantities"].values())


def test_a_cow_keeps_her_genetic_class_for_life():
    model = model_of(SMALL)
    moves, merit = model.transitions.tocoo(), model.traits["genetic_class"]
    before, after = merit[model.pair_state[moves.row]], merit[moves.col]
    in_herd = (before > 0) & (after > 0)
    assert in_herd.mean() > 0.5
    assert np.array_equal(before[in_herd], after[in_herd])


@pytest.mark.parametrize("settings", [{}, {"cow.milk.merit": "learnt"}])
def test_without_selection_the_classes_average_out(settings):
    classed, average = (always_breeding(model_of(SMALL | more)) for more in (settings, AVERAGE))
    assert classed.gain == pytest.approx(average.gain, rel=1e-9)


def test_heifers_calves_and_days_balance():
    ratio = herdsim.solve(model_of(SMALL | MASTITIS)).ratio
    assert ratio("heifers_used") == pytest.approx(ratio({"planned_sales": 1, "forced_sales": 1, "deaths": 1}))
    calves = dict.fromkeys(("heifer_calves", "bull_calves", "beef_calves", "stillbirths"), 1)
    assert ratio("calvings") == pytest.approx(ratio(calves))
    assert ratio("calvings") == pytest.approx(ratio({"later_calvings": 1, "heifers_used": 1}))
    assert ratio({"cow_months": 1, "springer_months": 1, "empty_months": 1}) == pytest.approx(1)


def test_the_retention_pay_off_has_the_published_shape():
    model = model_of(AVERAGE)
    rpo = herdsim.solve(model).rpo()
    is_open = rpo[where(model, status="open", parity=1)]
    pregnant = rpo[[where(model, parity=1, month=4 + n, months_pregnant=n)[0] for n in range(1, 9)]]
    assert (np.diff(is_open[2:10]) < 0).all()
    assert is_open[0] > 0 > is_open[13]
    assert (pregnant > is_open[4:12]).all()
    assert pregnant.argmax() == 7


@pytest.mark.parametrize(
    ("semen", "fertility", "female", "cost"),
    [("conventional", 1, 0.467, 30), ("sexed", 0.7, 0.9, 45), ("beef", 0.96, 0, 30)],
)
def test_each_semen_has_its_conception_cost_and_calf(semen, fertility, female, cost):
    model = model_of(AVERAGE | {"cow.breeding.cycle": 30.0, "cow.breeding.loss": [0.0] * 3}, "beef-on-dairy")
    open_cow = {"status": "open", "parity": 1, "month": 5}
    (bred, chances), (kept, _) = row(model, f"breed {semen}", **open_cow), row(model, "keep", **open_cow)
    services, reward = model.quantities["services"][bred], model.priced(model.prices)
    pregnant = chances[where(model, status="pregnant", semen=semen)].sum()
    assert pregnant / (pregnant + chances[where(model, status="open")].sum()) == pytest.approx(
        services * 0.45 * fertility
    )
    assert reward[kept] - reward[bred] == pytest.approx(services * cost)
    calves = row(model, "calve", status="calving", parity=2, semen=semen)[1]
    assert calves[where(model, status="heifer calf born")].sum() == pytest.approx(0.964 * female)
    assert calves[where(model, status="beef calf born")].sum() == pytest.approx(0.964 * (semen == "beef"))


def test_one_semen_for_all_is_the_same_whether_chosen_or_fixed():
    by_cow = model_of(SMALL, "beef-on-dairy")
    sexed = pairs_named(by_cow, "breed sexed")
    chosen = mdp.evaluate(by_cow, np.where(sexed >= 0, sexed, by_cow.first_pair[:-1]))
    fixed = always_breeding(model_of(SMALL | {"cow.semen.sexed_share": 1.0, "cow.semen.beef_share": 0.0}))
    assert chosen.gain == pytest.approx(fixed.gain)


def test_a_case_of_mastitis_has_its_published_effects():
    model, cow = model_of(AVERAGE | MASTITIS), {"status": "open", "parity": 2, "month": 5}
    (well, after_well), (sick, after_sick), (past, _) = (
        row(model, "keep", **cow, mastitis=udder) for udder in ("never", "clinical", "past")
    )
    milk, died = model.quantities["milk"], where(model, status="died")[0]
    assert_allclose(milk[[sick, past]] / milk[well], [0.46, 0.97])
    assert after_sick[died] == pytest.approx(2.3 * after_well[died])
    stays, has_case = where(model, status="open"), where(model, status="open", mastitis="clinical")
    assert_allclose(
        [after[has_case].sum() / after[stays].sum() for after in (after_well, after_sick)], [0.027, 0.35]
    )
    assert model.prices["mastitis_months"] * model.quantities["mastitis_months"][sick] == -78


def test_the_loss_from_mastitis_lasts_for_life():
    model = model_of(SMALL | MASTITIS | {"cow.milk.merit": "learnt"})
    moves, udder = model.transitions.tocoo(), model.traits["mastitis"]
    after_a_case = udder[moves.col[np.isin(udder, ["clinical", "past"])[model.pair_state[moves.row]]]]
    assert set(after_a_case) == {"clinical", "past", ""}


def test_harmless_mastitis_changes_nothing_and_the_real_one_costs_money():
    harmless = {f"cow.mastitis.{key}_factor": 1.0 for key in ("milk", "conception", "death", "sale")}
    harmless |= {"cow.mastitis.lasting_loss": 0.0, "cow.prices.mastitis_treatment": 0.0}
    without, mild, real = (
        herdsim.solve(model_of(SMALL | more)) for more in ({}, MASTITIS | harmless, MASTITIS)
    )
    assert mild.gain == pytest.approx(without.gain, rel=1e-10)
    assert mild.ratio("mastitis_months") > 0.02
    assert real.gain < without.gain


def test_the_default_cow_has_none_of_the_options_states_or_quantities():
    model = herdsim.load_scenario().model()
    assert (model.n_states, model.n_pairs) == (30_297, 63_163)
    assert not [name for name in (*model.quantities, *model.traits) if "mastitis" in name]
