"""Survey 2.4: any policy's values, technical results, the steady state and the ranking."""

import numpy as np
import pytest
from mdp_examples import random_hierarchy, stall
from numpy.testing import assert_allclose
from scipy.linalg import null_space

from herdsim import InputError
from herdsim.animals._survey import survey_example
from herdsim.mdp import ModelBuilder, evaluate, from_matrices, solve
from herdsim.mdp._chain import discounted_visits, visits


@pytest.fixture(params=[1, 3], ids=["one main state", "three"])
def chain(request):
    """A model, an arbitrary policy, and that policy's dense matrix."""
    model = random_hierarchy(7, main=request.param)
    pair = np.random.default_rng(1).integers(model.first_pair[:-1], model.first_pair[1:])
    return model, pair, model.transitions.toarray()[pair]


def test_steady_state_and_ratios_against_the_dense_chain(chain):
    model, pair, moves = chain
    frequency = null_space(moves.T - np.eye(len(moves)))[:, 0]
    time, output, reward = (frequency * model.quantities[n][pair] for n in ("duration", "output", "reward"))
    result = evaluate(model, pair)
    assert_allclose(visits(model, pair), frequency / time.sum(), atol=1e-12)
    assert_allclose(result.time_share, time / time.sum(), atol=1e-12)
    assert result.gain == pytest.approx(reward.sum() / time.sum())
    assert result.ratio("output") == pytest.approx(output.sum() / time.sum())
    assert result.ratio("reward", "output") == pytest.approx(reward.sum() / output.sum())
    assert evaluate(model, pair, criterion="per-output").gain == pytest.approx(reward.sum() / output.sum())


def test_present_values_and_discounted_visits_against_the_dense_chain(chain):
    model, pair, moves = chain
    inverse = np.linalg.inv(np.eye(len(moves)) - 0.9 ** model.quantities["duration"][pair, None] * moves)
    start = np.random.default_rng(2).dirichlet(np.ones(len(moves)))
    assert_allclose(discounted_visits(model, pair, start, 0.9), start @ inverse)
    result = evaluate(model, pair, criterion="discounted", discount_factor=0.9)
    assert_allclose(result.value, inverse @ model.quantities["reward"][pair])


def test_the_loss_of_a_policy_is_its_mean_regret(chain):
    model, pair, _ = chain
    optimum = solve(model)
    regret = optimum.value - optimum.pair_value[pair]
    assert 0 < evaluate(model, pair).loss(optimum) == pytest.approx(visits(model, pair) @ regret)


def test_policies_by_name_and_by_label():
    model = survey_example()
    at_once = dict.fromkeys(model.labels[3:], "replace")
    result = evaluate(model, at_once)  # 6 of item 1 and 4 of item 2 on average, less 1 and 2
    assert result.gain == pytest.approx(7)
    assert evaluate(model, ["start"] * 3 + ["replace"] * 36).ratio("replacements") == pytest.approx(1)
    with pytest.raises(InputError, match=r"state 'bad,4,bad' the action 'keep', .* \['replace'\]"):
        evaluate(model, ["start"] * 3 + ["keep"] * 36)
    with pytest.raises(InputError, match="the same criterion"):
        result.loss(solve(model, criterion="per-output"))


def test_ranking_puts_the_worst_animal_first():
    ranking = solve(stall()).ranking()  # keeping earns the milk less the gain of 11; replacing earns 1
    assert list(ranking.state) == ["poor", "good"]
    assert_allclose(ranking.rpo, [1 - 11 - 1, 20 - 11 - 1])
    assert_allclose(ranking.margin, [11, 8])
    assert list(solve(stall()).ranking("leave empty").rpo) == [pytest.approx(12)]
    with pytest.raises(InputError, match="no action 'sell'"):
        solve(stall()).rpo("sell")


def test_results_that_do_not_exist_are_refused_and_left_out_of_the_table():
    split = solve(from_matrices([np.eye(2)], [[1], [0]]), criterion="discounted", discount_factor=0.5)
    assert list(split.table().columns) == ["state", "action", "value", "margin", "note"]
    with pytest.raises(InputError, match="'0' and '1' never reach each other"):
        split.ratio("reward")
    with pytest.raises(InputError, match="denominator is 0"):
        solve(stall(price=100)).ratio("reward", "output")
    with pytest.raises(InputError, match="no time passes"):
        evaluate(stall(), ["enter", "replace", "replace"])


def test_every_blank_in_the_table_has_its_reason():
    builder = ModelBuilder()
    for state, actions in {"a": "keep replace", "b": "keep treat", "c": "keep", "d": "keep replace"}.items():
        for action in actions.split():
            builder.add(state, action, {"sold": 1}, reward=1)
    builder.end("sold")
    table = solve(builder.build(), criterion="finite", reward=[1, 1, 1, 1, 1, 1, -np.inf]).table()
    assert list(table.note != "") == list(table.isna().any(axis=1)) == [False, True, True, True, True]
    for note, reason in zip(table.note[1:], ["no rpo", "only one", "barred", "ends"], strict=True):
        assert reason in note
