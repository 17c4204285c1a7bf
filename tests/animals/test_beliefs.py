"""The grid of filtered means, and the policies that are solved on it."""

import importlib
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import herdsim
from herdsim.animals._beliefs import Grid, belief_grid, revisions
from herdsim.animals._kalman import Effects, filter_records
from herdsim.animals.cow._levels import yield_classes, yield_levels
from herdsim.herd._intervals import estimate

EFFECTS = Effects(permanent=1.0, passing=0.8, autocorrelation=0.7, noise=0.4)
LEARNT = {"cow.milk.merit": "learnt"}


def moments(grid, move):
    """For each level, the mean and covariance of the next level's two values."""
    row, column = np.divmod(move.level, len(grid.passing))
    values = np.stack([grid.permanent[row], grid.passing[column]], axis=-1)
    mean = np.einsum("ln,lne->le", move.chance, values)
    apart = values - mean[:, None]
    return mean, np.einsum("ln,lne,lnf->lef", move.chance, apart, apart)


def test_a_revision_is_what_the_filter_does_with_a_surprise_of_one_deviation():
    elapsed = [np.inf, 1, 2.5, np.inf, 1]
    for n, revision in enumerate(revisions(EFFECTS, elapsed)):
        records = np.zeros(n + 1)
        records[n] = np.sqrt(
            filter_records(EFFECTS, records, elapsed=elapsed[: n + 1]).forecast_variance[n, 0]
        )
        assert_allclose(filter_records(EFFECTS, records, elapsed=elapsed[: n + 1]).mean[n, :2, 0], revision)


@pytest.mark.parametrize("classes", [(1, 1), (2, 2), (5, 7), (4, 1), (1, 6), (41, 21)])
def test_every_move_keeps_the_expected_means(classes):
    revised = revisions(EFFECTS, np.ones(30))
    grid = belief_grid(classes, revised, 0.7)
    row, column = grid.classes
    for revision in revised[[0, 1, 29]]:
        move = grid.step(revision, 0.7)
        assert_allclose(move.chance.sum(axis=1), 1, atol=1e-10)
        expected = np.column_stack([grid.permanent[row - 1], 0.7 * grid.passing[column - 1]])
        assert_allclose(moments(grid, move)[0], expected, atol=1e-9)


def test_revisions_far_below_the_grids_step_keep_their_variance():
    grid = Grid(np.linspace(-2, 2, 5), np.linspace(-2, 2, 5))
    covariance = moments(grid, grid.step(np.array([0.05, 0.6]), 0.7))[1][grid.nearest(0, 0)]
    assert_allclose(np.diag(covariance), [0.05**2, (0.7 * 0.6) ** 2])


@pytest.mark.parametrize("sign", [1, -1])
def test_on_a_fine_grid_one_surprise_moves_both_means_together(sign):
    grid = Grid(np.linspace(-2, 2, 61), np.linspace(-2, 2, 41))
    covariance = moments(grid, grid.step(np.array([0.4, sign * 0.5]), 1.0))[1][grid.nearest(0, 0)]
    assert_allclose(covariance, [[0.16, sign * 0.2], [sign * 0.2, 0.25]], rtol=0.02)


@pytest.mark.parametrize("merit", ["known", "learnt"])
def test_filtered_means_are_placed_in_the_state_that_gives_their_milk(merit):
    scenario = herdsim.load_scenario("open-market", {"cow.milk.merit": merit, "cow.grid.parities": 2})
    model, step = scenario.model(), np.diff(yield_levels(scenario.cow).grid.passing)[0]
    traits, milk = model.traits, model.quantities["milk"][model.first_pair[:-1]]
    here = (traits["status"] == "open") & (traits["parity"] == 1) & (traits["month"] == 4)
    milk = milk[here].reshape(5, 7) / milk[here].mean()
    permanent, passing = np.random.default_rng(0).uniform(-1, 1, (2, 200)) * [[0.12], [0.02]]
    genetic, deviation = yield_classes(scenario.cow, permanent, passing)
    assert np.abs(milk[genetic - 1, deviation - 1] - 1 - permanent - passing).max() <= step / 2
    assert np.array_equal(yield_classes(scenario.cow, [-9, 0, 9], [0, 0, 0]), [[1, 3, 5], [1, 4, 7]])


@pytest.fixture(scope="module")
def hidden():
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(Path(__file__).parents[2] / "experiments")
        return importlib.import_module("hidden_merit")


def simulated(hidden, scenario, rules):
    """Money per year, for each batch of lives and each rule."""
    lives = hidden.Lives(scenario)
    totals = np.array([lives.totals(rules, 4000, seed) for seed in range(10)])
    return totals[..., 0] / totals[..., 2]


@pytest.mark.parametrize(
    ("name", "settings"),
    [("open-market", LEARNT), ("danish-herd", {}), ("gilt-shortage", {"sow.litter.passing_sd": 1.5})],
)
def test_with_hidden_merit_the_policy_earns_within_one_percent_of_the_models_gain(hidden, name, settings):
    scenario = herdsim.load_scenario(name, settings)
    solution = herdsim.solve(scenario.model())
    earned = estimate(simulated(hidden, scenario, [hidden.rule("filter", scenario, solution)])[:, 0])
    predicted = solution.gain * solution.model.stages_per_year
    assert 0.99 * predicted < earned.low < earned.high < 1.01 * predicted


def test_each_level_of_information_earns_more_than_the_one_before(hidden):
    scenario = herdsim.load_scenario("open-market", LEARNT | {"cow.milk.known_share": 0.0})
    known = scenario.changed({"cow.milk.merit": "known", "cow.milk.known_share": 1.0})
    models = (hidden.average_animal(scenario), scenario, scenario, known)
    rules = [
        hidden.rule(information, each, hidden.optimum(each))
        for information, each in zip(hidden.INFORMATION, models, strict=True)
    ]
    steps = np.diff(simulated(hidden, scenario, rules), axis=1)
    assert all(estimate(step).low > 0 for step in steps.T)


def test_records_that_are_all_noise_teach_nothing(hidden):
    scenario = herdsim.load_scenario("gilt-shortage", {"sow.litter.permanent_sd": 0.05})
    blind = hidden.average_animal(scenario)
    assert herdsim.solve(scenario.model()).gain == pytest.approx(herdsim.solve(blind.model()).gain, rel=1e-9)
