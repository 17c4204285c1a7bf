"""The sow, against published figures and a life table worked out parity by parity."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import herdsim
from herdsim import mdp
from herdsim.animals.sow._parameters import Litter

NO_LOSSES = {"sow.removal.risk": [0.0], "sow.breeding.farrowing_rate": [1.0]}


def model_of(settings=()):
    return herdsim.load_scenario("gilt-shortage", settings).model()


def never_selling(settings=()):
    model = model_of(settings)
    return mdp.evaluate(model, model.first_pair[:-1])


def test_the_litter_curve_gives_the_fitted_means():
    fitted = [14.67, 15.34, 16.09, 16.37, 16.14, 15.57, 14.85, 14.08, 13.30, 12.52]
    assert_allclose([Litter().mean(parity) for parity in range(1, 11)], fitted, atol=0.011)


def test_a_sow_that_never_fails_farrows_every_150_days_and_eats_her_rations():
    solution = never_selling(NO_LOSSES)
    days = 365.25 / 17 / solution.ratio("litters")
    assert days == pytest.approx(151, abs=1)
    assert solution.ratio("parities_at_removal", "removals") == pytest.approx(12)
    feed = (days - 30.7) * 2.55 + 30.7 * (2.0 + 0.33 * solution.ratio("weaned", "litters"))
    assert solution.ratio("feed", "litters") == pytest.approx(feed)


def test_returns_to_heat_cost_services_and_time():
    solution = never_selling(NO_LOSSES | {"sow.breeding.farrowing_rate": [0.8], "sow.grid.parities": 1})
    failures = np.cumprod([0.2, 0.3, 0.4])
    litters = 1 - failures[-1]
    assert solution.ratio("litters", "gilts_used") == pytest.approx(litters)
    assert solution.ratio("services", "gilts_used") == pytest.approx(1 + failures[:-1].sum())
    assert solution.ratio("periods", "gilts_used") == pytest.approx(
        7 * litters + failures.sum() * (0.6 + 2 * 0.4)
    )


def test_forced_removal_follows_the_life_table():
    solution = never_selling({"sow.breeding.farrowing_rate": [1.0]})
    risk = np.array([0.1, 0.1, 0.1, 0.1, 0.125, 0.15, 0.175] + [0.2] * 5)
    starts = np.cumprod(np.append(1, 1 - risk))
    farrows = starts[:-1] * (1 - 0.32 * risk)
    born = farrows @ [Litter().mean(parity) for parity in range(1, 13)]
    assert solution.ratio("litters", "gilts_used") == pytest.approx(farrows.sum())
    assert solution.ratio("born_alive", "gilts_used") == pytest.approx(born)
    assert solution.ratio("deaths", "gilts_used") == pytest.approx(0.3 * (1 - starts[-1]))
    assert solution.ratio("parities_at_removal") == pytest.approx(solution.ratio("litters"))


def test_merit_is_learnt_at_the_rate_that_repeatability_implies():
    solution = never_selling(NO_LOSSES | {"sow.grid.merit_classes": 201})
    model, repeatability = solution.model, 1.64**2 / (1.64**2 + 3.29**2)
    for litters in (0, 1, 4):
        here = (model.traits["status"] == "farrowing") & (model.traits["parity"] == litters + 1)
        expected = model.quantities["born_alive"][solution.pair[here]]
        variance = np.cov(expected, aweights=solution.time_share[here], ddof=0)
        reliability = litters * repeatability / (1 + (litters - 1) * repeatability)
        assert variance == pytest.approx(1.64**2 * reliability, rel=0.005, abs=1e-12)


def test_a_sow_is_worth_more_for_better_litters_and_less_for_each_failure():
    table = herdsim.solve(model_of()).ranking()
    rpo = table[table.parity == 4].pivot(index="merit_class", columns="failed_services", values="rpo")
    assert (rpo.diff().dropna() > 0).all(axis=None)
    assert (rpo.iloc[-1].diff().dropna() < 0).all()


def test_the_rule_of_thumb_sells_by_age_and_returns():
    animal = herdsim.load_scenario("gilt-shortage", {"sow.farmer_rule.sell_after_parity": 5})._animal()
    share, traits = mdp.evaluate(animal.model, animal.farmer_rule).time_share, animal.model.traits
    assert (traits["parity"][share > 0].max(), traits["failed_services"][share > 0].max()) == (5, 1)


@pytest.mark.parametrize("seed", range(20))
def test_every_gilt_that_enters_leaves_whatever_the_parameters(seed):
    choices = {
        "grid.merit_classes": [1, 2, 21],
        "grid.parities": [1, 20],
        "litter.permanent_sd": [0.0, 1.64, 50.0],
        "litter.passing_sd": [0.0, 2.0],
        "litter.noise_sd": [0.0, 3.29],
        "litter.known_share": [0.0, 0.3, 1.0],
        "litter.autocorrelation": [0.0, 0.8, 1.0],
        "breeding.farrowing_rate": [[0.0], [0.8], [1.0]],
        "breeding.early_return_share": [0.0, 0.6, 1.0],
        "breeding.services": [1, 6],
        "removal.risk": [[0.0], [0.1], [1.0]],
        "removal.share_at_weaning": [0.0, 0.68, 1.0],
    }
    rng = np.random.default_rng(seed)
    solution = never_selling(
        {f"sow.{key}": values[rng.integers(len(values))] for key, values in choices.items()}
    )
    exits = {"planned_sales": 1, "forced_sales": 1, "deaths": 1}
    assert solution.ratio(exits, "gilts_used") == pytest.approx(1)
    assert all(amounts.min() >= 0 for amounts in solution.model.quantities.values())
