"""What a user hands over means what she thinks it means."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from herdsim import ConvergenceError, InputError
from herdsim.mdp import ModelBuilder, evaluate, flatten, from_matrices, from_pairs, solve, write_model

MOVES = np.array([[[0.7, 0.2, 0.1], [0, 0.6, 0.4], [0, 0, 1]], [[0.9, 0.1, 0]] * 3])
REWARD = np.array([[12, 3], [7, 2], [1, -1.0]])
STATES, ACTIONS = ["sound", "lame", "sick"], ["keep", "replace"]
BEST = np.linalg.solve(np.eye(3) - 0.9 * MOVES[[0, 1, 1], [0, 1, 2]], [12, 2, -1])
KEPT = np.linalg.solve(np.eye(3) - 0.9 * MOVES[0], REWARD[:, 0])
TABLE = pd.DataFrame(REWARD, STATES, ACTIONS)
FRAMES = [pd.DataFrame(moves, STATES, STATES) for moves in MOVES]
BARRED = np.array([[0, 0], [0, 1], [0, 1]], bool)
BY_SUCCESSOR = np.where(MOVES > 0, REWARD.T[:, :, None] + [1, 2, 3] - (MOVES @ [1, 2, 3])[:, :, None], np.nan)
LISTED = pd.DataFrame({"state": [0, 1, 2] * 2, "action": np.repeat(ACTIONS, 3), "reward": REWARD.T.ravel()})


def values(model, **options):
    return solve(model, criterion="discounted", discount_factor=0.9, **options).value


def named(moves=MOVES, reward=REWARD, **fields):
    return from_matrices(moves, reward, **{"labels": STATES, "actions": ACTIONS} | fields)


def by_pairs(reward=LISTED.reward.to_numpy(), **fields):  # noqa: B008
    return from_pairs([0, 1, 2] * 2, np.repeat(ACTIONS, 3), np.vstack(MOVES), reward, **fields)


def by_builder(reward=REWARD):
    builder = ModelBuilder()
    for a, s in np.ndindex(2, 3):
        builder.add(STATES[s], ACTIONS[a], zip(STATES, MOVES[a, s], strict=True), reward=reward[s, a])
    return builder.build()


SAME_MODEL = {
    "sorted columns": lambda: named([frame.sort_index(axis=1) for frame in FRAMES]),
    "sorted rows": lambda: named([frame.sort_index() for frame in FRAMES], TABLE.iloc[::-1, ::-1]),
    "a column left out": lambda: named([FRAMES[0], FRAMES[1].drop(columns="sick")]),
    "no labels but the frames'": lambda: from_matrices([FRAMES[0], FRAMES[1].iloc[::-1]], TABLE.sort_index()),
    "frames without labels": lambda: named(list(map(pd.DataFrame, MOVES)), pd.DataFrame(REWARD)),
    "matrices by name": lambda: named({"replace": MOVES[1], "keep": MOVES[0]}),
    "actions as rows": lambda: named(reward=TABLE.T),
    "a long table": lambda: named(reward=TABLE.stack().sort_values()),
    "actions as the first level": lambda: named(reward=TABLE.unstack()),
    "a column for each action": lambda: named(
        reward={"reward": {"replace": REWARD[:, 1], "keep": TABLE.keep[::-1]}}
    ),
    "states first": lambda: named(MOVES.transpose(1, 0, 2)),
    "by successor": lambda: named(reward=BY_SUCCESSOR),
    "both states first": lambda: named(MOVES.transpose(1, 0, 2), BY_SUCCESSOR.transpose(1, 0, 2)),
    "sparse by successor": lambda: named(reward=[sparse.csr_matrix(np.nan_to_num(r)) for r in BY_SUCCESSOR]),
    "arrays of objects": lambda: named(
        np.fromiter(map(sparse.csr_matrix, MOVES), object), sparse.csr_matrix(REWARD)
    ),
    "replaced by label": lambda: replace(named(reward=-REWARD), quantities={"reward": TABLE.stack()[::-1]}),
    "numpy matrices": lambda: named(MOVES, sparse.csr_matrix(REWARD).todense()),
    "a sorted column": lambda: from_pairs(
        LISTED.state, LISTED.action, np.vstack(MOVES), LISTED.reward.sort_values()
    ),
    "a frame of quantities": lambda: from_pairs(
        LISTED.state, LISTED.action, np.vstack(MOVES), LISTED[["reward"]][::-1]
    ),
    "pairs by label": lambda: from_pairs(
        STATES * 2,
        LISTED.action,
        pd.concat(FRAMES, ignore_index=True).sort_index(axis=1),
        TABLE.stack(),
        labels=STATES,
    ),
}


@pytest.mark.parametrize("form", SAME_MODEL)
def test_each_form_gives_the_same_model(form):
    assert_allclose(values(SAME_MODEL[form]()), BEST)


def test_a_reward_for_each_state_holds_for_all_its_actions():
    expected = values(named(reward=REWARD[:, [0, 0]]))
    assert_allclose([values(named(reward=each)) for each in (REWARD[:, 0], TABLE.keep[::-1])], [expected] * 2)
    assert_allclose(values(named(), reward=TABLE.keep[::-1]), expected)


def test_as_many_actions_as_states_come_first_unless_told():
    moves, reward = MOVES[[0, 1, 1]], REWARD[:, [0, 1, 1]]
    assert_allclose(values(from_matrices(moves, reward)), BEST)
    assert_allclose(values(from_matrices(moves.transpose(1, 0, 2), reward, states_first=True)), BEST)


@pytest.mark.parametrize("build", [by_pairs, by_builder, lambda: flatten(by_pairs())])
def test_an_array_for_each_pair_lands_on_the_pairs_that_were_meant(build):
    model, hers = pickle.loads(pickle.dumps(build())), REWARD.T.ravel()
    own = model.quantities["reward"]
    for reward in (hers, list(hers), pd.Series(hers), own, own.tolist(), model.priced({"reward": 1})):
        assert_allclose(values(model, reward=reward), BEST)
    assert_allclose(values(model, reward=2 * hers + 1), 2 * BEST + 10)
    squares = values(named(reward=REWARD**2))
    for reward in (own**2, np.where(model.pair_state < 9, REWARD.ravel() ** 2, 0)):
        assert_allclose(values(model, reward=reward), squares)
    assert_allclose(values(model, reward=model.per_pair(hers**2, order="given")), squares)
    assert_allclose(values(model, reward=model.per_pair(REWARD.ravel() ** 2, order="model")), squares)
    with pytest.raises(InputError, match=r"either order; pass model\.per_pair"):
        values(model, reward=hers**2)
    assert type(own.sum()) is np.float64
    assert type(solve(model).value) is type(solve(model).time_share) is np.ndarray


def test_the_table_that_built_a_model_is_known_again_however_it_is_unrolled():
    for reward in (REWARD, REWARD.ravel(), REWARD.T.ravel()):
        assert_allclose(values(named(), reward=reward), BEST)


def test_labelled_rewards_salvage_and_policies_are_aligned():
    model = by_pairs(labels=STATES)
    for reward in (
        TABLE.iloc[::-1, ::-1],
        TABLE.stack()[::-1],
        TABLE.stack().to_dict(),
        pd.Series({"reward": 1}),
    ):
        assert_allclose(values(model, reward=reward), BEST)
    salvage = pd.Series({"lame": 10, "sound": 40})
    expected = (REWARD + (MOVES @ [40, 10, 0]).T).max(axis=1)
    assert_allclose(solve(model, criterion="finite", horizon=1, salvage=salvage).value, expected)
    policy = pd.Series({"sick": "replace", "lame": "replace", "sound": "keep"})
    assert evaluate(model, policy).gain == pytest.approx(9.275)
    assert evaluate(from_matrices(MOVES, REWARD), [0, 1, 1]).gain == pytest.approx(9.275)
    assert list(named(traits={"age": pd.Series({"sick": 3, "sound": 1, "lame": 2})}).traits["age"]) == [
        1,
        2,
        3,
    ]


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: named(reward=TABLE.rename(index={"sick": "ill"})), "no state 'ill'"),
        (lambda: named(reward=TABLE.rename(columns={"keep": "hold"})), "no action 'hold'"),
        (lambda: named(reward=TABLE.iloc[[0, 1, 1]]), "'lame' is listed twice"),
        (lambda: named(reward=TABLE.iloc[:2]), "'sick' is missing"),
        (lambda: named(reward=pd.DataFrame(REWARD), labels=[2, 0, 1]), "may be positions or"),
        (
            lambda: from_pairs(LISTED.state[::-1], LISTED.action, np.vstack(MOVES), LISTED.reward),
            "may be positions",
        ),
        (lambda: solve(named()).ratio(np.ma.array(REWARD, mask=BARRED)), "the numerator bars it"),
        (lambda: named(labels=["a", "a", "b"]), "two different states have the label 'a'"),
        (lambda: named(actions=["a", "a"]), "two different actions have the label 'a'"),
        (lambda: named(reward=np.full((3, 2), -np.inf)), "'sound' has no action"),
        (lambda: values(named(), reward=TABLE.stack()[1:]), "state 'sound', action 'keep' is missing"),
        (lambda: values(named(), reward=np.full(6, -np.inf)), "bars every action of state 'sound'"),
        (lambda: evaluate(named(), ["replace"] * 3, reward=np.ma.array(REWARD, mask=BARRED)), "bars it"),
        (lambda: from_matrices([[[1.001, -0.001], [1, 0]]], [1, 0]), "negative"),
    ],
)
def test_what_cannot_be_placed_is_refused(attempt, message):
    with pytest.raises(InputError, match=message):
        attempt()


def test_every_way_to_bar_an_action():
    infinite, masked = np.where(BARRED, -np.inf, REWARD), np.ma.array(REWARD, mask=BARRED)
    models = [
        named(reward=masked),
        named(reward={"margin": infinite}, prices={"margin": 1}),
        named(reward={"cost": -infinite}, prices={"cost": -1}),
        named(reward={"cost": -masked}, prices={"cost": -1}),
        named(np.ma.array(MOVES, mask=np.repeat(BARRED.T[:, :, None], 3, axis=2))),
        named(MOVES * ~BARRED.T[:, :, None], np.repeat(infinite.T[:, :, None], 3, axis=2)),
        by_pairs(infinite.T.ravel()),
        by_pairs(masked.T.ravel()),
        by_builder(infinite),
    ]
    for model in models:
        assert model.n_pairs == 4
        assert_allclose(values(model), KEPT)
    assert_allclose(values(by_pairs(infinite.T.ravel()), reward=REWARD.T.ravel()), KEPT)
    assert_allclose(values(by_pairs(), reward=infinite.T.ravel()), KEPT)
    staged = solve(named(), criterion="finite", horizon=3, reward=lambda n: infinite if n == 0 else REWARD)
    assert [stage.action[2] for stage in staged.stages] == ["keep", "replace", "keep"]


@pytest.mark.parametrize(
    ("labels", "key"),
    [
        ([1, 2, 3], 2.0),
        (np.array([10, 20, 30]), np.int8(20)),
        ([0.5, 1.0, 1.5], 1),
        ([(1, "a"), (1, "b"), (2, "a")], (np.int64(1), "b")),
        (np.array([[1, 0], [1, 1], [2, 0]]), (1, 1)),
        (["a", None, 3], None),
        (pd.Series(STATES, index=[5, 6, 7]), "lame"),
        (pd.MultiIndex.from_tuples([(1, "a"), (1, "b"), (2, "a")]), "1,b"),
        (pd.date_range("2020-01-01", periods=3), pd.Timestamp("2020-01-02")),
    ],
)
def test_labels_of_any_type_can_be_looked_up(labels, key, tmp_path):
    model = named(labels=labels)
    assert model.state(key) == model.state(model.label(1)) == replace(model, labels=labels).state(key) == 1
    table = solve(model).table()
    assert evaluate(model, table.set_index("state").action[::-1]).gain == pytest.approx(9.275)
    write_model(model, tmp_path / "cow.hmp")


def test_a_complement_that_rounds_below_zero_is_zero():
    builder = ModelBuilder()
    builder.add(0, "on", {0: 0.9, 1: 0.1, 2: 1 - 0.9 - 0.1}, reward=1)
    builder.add(1, "on", {0: 1})
    for model in (
        builder.build(),
        from_matrices([[[0.9, 0.1, 1 - 0.9 - 0.1], [1, 0, 0], [1, 0, 0]]], [1, 0, 0]),
    ):
        assert solve(model).gain == pytest.approx(1 / 1.1)
        assert model.transitions.data.min() > 0


def serving(cost=30):
    builder = ModelBuilder()
    builder.add("open", "wait", {"open": 1})
    builder.add("open", "serve", {"open": 0.6, "pregnant": 0.4}, reward=-cost)
    builder.add("open", "sell", {"sold": 1}, reward=500)
    builder.add("pregnant", "calve", {"calved": 1}, reward=900)
    builder.end("sold")
    builder.end("calved")
    return builder.build()


def test_an_episode_may_have_loops(tmp_path):
    best = solve(serving(), criterion="finite")
    assert_allclose([best.value[0], best.residual], [900 - 30 / 0.4, 0], atol=1e-10)
    assert list(best.table().action) == ["serve", "calve", "", ""]
    assert solve(serving(), criterion="finite", salvage={"sold": 400}).action[0] == "sell"
    discounted = solve(serving(), criterion="finite", discount_factor=0.9)
    assert discounted.value[0] == pytest.approx((0.9 * 0.4 * 900 - 30) / (1 - 0.9 * 0.6))
    assert evaluate(serving(), {"open": "wait"}, criterion="finite").loss(best)[0] == pytest.approx(825)
    with pytest.raises(InputError, match=r"action 'wait' begins a cycle .* no limit"):
        solve(serving(), criterion="finite", reward=np.ones(4))
    with pytest.raises(InputError, match="both ends and has loops"):
        write_model(serving(), tmp_path / "cow_")


@pytest.mark.parametrize(
    "options", [{"criterion": "finite"}, {"criterion": "discounted", "discount_factor": 1}]
)
def test_a_state_that_keeps_the_process_and_earns_nothing_ends_it(options):
    moves = [[[0.6, 0.4, 0], [0, 0, 1], [0, 0, 1]], [[0, 0, 1]] * 3]
    model = from_matrices(moves, [[-30, 500], [900, -np.inf], [0, 0]])
    assert_allclose(solve(model, **options).value, [825, 900, 0])


def test_results_and_errors_pickle():
    model = by_pairs(labels=STATES)
    for options in ({}, {"criterion": "finite", "horizon": 3, "reward": lambda stage: TABLE * 1.02**stage}):
        solution = solve(model, **options)
        copy = pickle.loads(pickle.dumps(solution))
        assert copy.table().equals(solution.table())
        assert not np.any(copy.loss(solution))
    with pytest.raises(InputError, match="one model"):
        solve(named(MOVES[::-1])).loss(solve(named()))
    for error in (InputError("why"), ConvergenceError("why")):
        assert repr(pickle.loads(pickle.dumps(error))) == repr(error)


def test_a_solution_keeps_its_own_copy_of_the_reward():
    reward = REWARD.ravel().copy()
    solution = solve(named(), reward=reward)
    reward[:] = 0
    assert solution.residual < 1e-12


@pytest.mark.parametrize(
    "build",
    [
        lambda: by_pairs(LISTED.reward.sort_values()),
        lambda: from_pairs(LISTED.state[::-1], LISTED.action[::-1], np.vstack(MOVES), LISTED.reward[::-1]),
        lambda: from_pairs(STATES, ["keep"] * 3, MOVES[0], TABLE.keep[::-1], labels=STATES),
        lambda: by_pairs(labels=[2, 1, 0]),
        lambda: replace(named(), quantities={"reward": LISTED.reward[::-1]}),
    ],
)
def test_reading_by_position_against_the_labels_is_said(build):
    with pytest.warns(UserWarning, match="position") as caught:
        build()
    assert caught[0].filename == __file__


@pytest.mark.filterwarnings("error")
def test_a_series_in_order_beside_plain_arrays_needs_no_warning():
    assert_allclose(values(by_pairs(LISTED.reward.set_axis([1, 2, 4, 5, 7, 9]))), BEST)
    assert_allclose(values(from_pairs(STATES, ["keep"] * 3, MOVES[0], TABLE.keep, labels=STATES)), KEPT)


def test_a_trait_given_later_is_aligned_by_label():
    model = replace(named(), traits={"score": pd.Series({"sick": 3, "sound": 1, "lame": 2})})
    assert list(model.traits["score"]) == [1, 2, 3]
