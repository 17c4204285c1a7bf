"""Criteria (1) and (2): Eqs. 6, 8 and 9."""

from functools import cache

import numpy as np
import pytest
from mdp_examples import random_arrays, random_hierarchy, stall
from numpy.testing import assert_allclose, assert_array_equal
from quantecon.markov import DiscreteDP, backward_induction

from herdsim import InputError
from herdsim.animals._survey import survey_example
from herdsim.mdp import ModelBuilder, evaluate, from_matrices, solve


@pytest.mark.filterwarnings("ignore:infinite horizon")
@pytest.mark.parametrize("factor", [1.0, 0.8])
def test_equal_stages_agree_with_quantecon(factor):
    moves, reward = random_arrays(0)
    salvage = np.arange(12.0) * 10
    values, actions = backward_induction(DiscreteDP(reward, moves.transpose(1, 0, 2), factor), 7, salvage)
    ours = solve(
        from_matrices(moves, reward), criterion="finite", horizon=7, salvage=salvage, discount_factor=factor
    )
    assert_allclose([stage.value for stage in ours.stages], values[:-1])
    assert_array_equal([stage.action.astype(int) for stage in ours.stages], actions)
    assert_array_equal(ours.value, ours.stages[0].value)
    assert list(ours.table().stage) == list(np.repeat(range(7), 12))


@pytest.mark.parametrize("factor", [1.0, 0.9])
def test_unequal_stages_and_rewards_by_stage_agree_with_plain_recursion(factor):
    model, horizon = random_hierarchy(4, durations=(0, 1, 3)), 6
    rows, length = model.transitions.toarray(), model.quantities["duration"].astype(int)
    salvage = np.random.default_rng(0).normal(size=model.n_states)

    def reward(stage):
        return model.quantities["reward"] * 1.1**stage

    def worth(state, pair, stage):
        left = horizon - stage
        if length[pair] > left:
            return reward(stage)[pair] * left / length[pair] + factor**left * salvage[state]
        future = sum(p * best(j, stage + length[pair]) for j, p in enumerate(rows[pair]) if p)
        return reward(stage)[pair] + factor ** length[pair] * future

    @cache
    def best(state, stage):
        pairs = range(*model.first_pair[state : state + 2])
        return salvage[state] if stage == horizon else max(worth(state, pair, stage) for pair in pairs)

    ours = solve(
        model, criterion="finite", horizon=horizon, reward=reward, salvage=salvage, discount_factor=factor
    )
    for stage, at in enumerate(ours.stages):
        assert_allclose(at.value, [best(state, stage) for state in range(model.n_states)])
        assert_allclose(at.pair_value, [worth(s, pair, stage) for pair, s in enumerate(model.pair_state)])


def test_one_more_unit_of_output_comes_to_be_worth_the_gain():
    stages = solve(survey_example(), criterion="finite", horizon=1500, output="item 1").stages
    assert_allclose(stages[0].value - stages[1].value, 1.274914089, rtol=1e-7)


def test_a_long_horizon_tends_to_the_present_values():
    model = survey_example()
    finite = solve(model, criterion="finite", horizon=300, interest=0.1)
    assert_allclose(finite.value, solve(model, criterion="discounted").value, rtol=1e-11)


def test_a_cycle_without_time_is_followed_to_its_end():
    assert solve(stall(), criterion="finite", horizon=4).value[0] == pytest.approx(4 * 11)


def test_a_given_policy_is_kept_at_every_stage():
    policy = ["enter", "keep", "keep"]
    assert evaluate(stall(), policy, criterion="finite", horizon=4).value[0] == pytest.approx(4 * 5.5)
    with pytest.raises(InputError, match="no time passes"):
        evaluate(stall(), ["enter", "replace", "replace"], criterion="finite", horizon=4)


@pytest.fixture
def ending():
    builder = ModelBuilder()
    builder.end("sold")
    builder.end("worn")
    builder.add("used", "run", {"worn": 1}, reward=4, duration=1)
    builder.add("used", "sell", {"sold": 1}, reward=5)
    builder.add("new", "run", {"used": 0.5, "worn": 0.5}, reward=10, duration=2)
    return builder.build()


def test_a_process_that_ends_by_itself(ending):
    new, used = ending.state("new"), ending.state("used")
    plain = solve(ending, criterion="finite")
    assert (plain.value[new], plain.action[used]) == (12.5, "sell")
    rich = solve(ending, criterion="finite", salvage={"worn": 8}, discount_factor=0.5)
    assert (rich.value[new], rich.action[used]) == (10 + 0.25 * 8, "run")
    assert rich.residual == 0
    assert rich.table().set_index("state").action["worn"] == ""
    assert evaluate(ending, {"used": "run"}, criterion="finite").loss(plain)[new] == 0.5


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"criterion": "per-time"}, "must be 'finite'"),
        ({"horizon": 3}, "has its own stages"),
        ({"salvage": {"used": 1}}, "'used' has a salvage value, but the process does not end there"),
        ({"salvage": {"gone": 1}}, "no state 'gone'"),
        ({"salvage": [1]}, "each of the 4 states"),
        ({"method": "policy-iteration"}, "needs an infinite horizon"),
    ],
)
def test_bad_arguments_for_a_process_that_ends(ending, options, message):
    with pytest.raises(InputError, match=message):
        solve(ending, **{"criterion": "finite"} | options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "needs a horizon"),
        ({"horizon": 2.5}, "whole number"),
        ({"horizon": 10**9}, "the limit is 100,000"),
        ({"horizon": 2, "output": {"output": 0.5}}, "state 'poor', action 'keep': the output is 0.5"),
        ({"horizon": 2, "output": "output", "interest": 0.1}, "cannot be discounted"),
    ],
)
def test_bad_horizons(options, message):
    with pytest.raises(InputError, match=message):
        solve(stall(), criterion="finite", **options)
