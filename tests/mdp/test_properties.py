"""What must not change a solution, and exact arithmetic on chains with chances from 1e-12 to 1."""

from fractions import Fraction
from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from mdp_examples import CRITERIA, METHODS, exact_gains, exact_rows, exact_totals, random_arrays
from numpy.testing import assert_allclose, assert_array_equal

from herdsim import ConvergenceError, InputError
from herdsim.mdp import ModelBuilder, evaluate, from_matrices, from_pairs, solve

seeded = settings(
    derandomize=True, database=None, deadline=None, max_examples=40, suppress_health_check=list(HealthCheck)
)
HORIZON = {"criterion": "finite", "horizon": 5, "discount_factor": 0.95}
ways = st.sampled_from([HORIZON, *({"method": m, **c} for m in METHODS for c in CRITERIA)])
seeds = st.integers(0, 10**6)
any_reward = st.builds(
    lambda sign, power: sign * 10.0**power, st.sampled_from([-1, 1]), st.integers(-20, 300)
)


def arrays(seed):
    """Too many transitions to be settled in decimals for odd seeds, and few for even ones."""
    states = 24 if seed % 2 else 5
    moves, reward = random_arrays(seed, states, actions=3, density=0.7)
    moves = 0.95 * moves + 0.05 * np.eye(states)[0]
    return moves, {"reward": reward, "output": np.random.default_rng(seed).integers(1, 4, reward.shape) * 1.0}


def assert_same(solution, original, states=slice(None), factor=1.0):
    """`states` are the original's states in the other model. Relative values may differ by a constant."""
    assert_array_equal(solution.action[states], original.action)
    value, expected = solution.value[states] / factor, original.value
    if original.gain is not None:
        assert solution.gain / factor == pytest.approx(original.gain, rel=1e-8)
        value, expected = value - value[0], expected - expected[0]
    assert_allclose(value, expected, rtol=1e-7, atol=1e-6)
    assert_allclose(solution.rpo("0")[states] / factor, original.rpo("0"), atol=1e-6)


@seeded
@given(seeds, ways, st.sampled_from(["arrays", "frames", "pairs", "builder"]))
def test_the_order_of_states_actions_and_labels_does_not_matter(seed, options, form):
    (moves, amounts), shuffled = arrays(seed), np.random.default_rng(seed).permutation
    n, labels = moves.shape[1], [f"cow {k}" for k in range(moves.shape[1])]
    s, a, pairs = shuffled(n), shuffled(3), shuffled(list(product(range(n), range(3))))

    def frame(values, columns):
        return pd.DataFrame(values, labels, columns).iloc[shuffled(n), shuffled(len(columns))]

    if form == "arrays":
        tables = {name: values[s][:, a] for name, values in amounts.items()}
        model = from_matrices(moves[a][:, s][:, :, s], tables, actions=a, labels=np.array(labels)[s])
    elif form == "frames":
        tables = {name: frame(values, ["0", "1", "2"]) for name, values in amounts.items()}
        model = from_matrices({str(k): frame(moves[k], labels) for k in a}, tables)
    elif form == "pairs":
        tables = {name: frame(values, ["0", "1", "2"]).stack() for name, values in amounts.items()}
        model = from_pairs(*pairs.T, moves[pairs[:, 1], pairs[:, 0]], tables, labels=labels)
    else:
        builder = ModelBuilder()
        for i, k in pairs:
            own = {name: values[i, k] for name, values in amounts.items()}
            builder.add(labels[i], str(k), pd.Series(moves[k, i], labels).iloc[s], **own)
        model = builder.build()
    original, states = solve(from_matrices(moves, amounts), **options), [model.state(each) for each in labels]
    assert_same(solve(model, **options), original, states)
    assert_same(solve(model, reward=frame(amounts["reward"], ["0", "1", "2"]), **options), original, states)


@seeded
@given(seeds, ways, st.lists(any_reward, min_size=1, max_size=30), st.booleans())
def test_states_that_nothing_leads_to_change_nothing(seed, options, rewards, last):
    (moves, amounts), rng = arrays(seed), np.random.default_rng(seed)
    n, size = moves.shape[1], moves.shape[1] + len(rewards)
    more = rng.dirichlet(np.ones(size), (3, size))
    if options["criterion"] in ("discounted", "finite") and seed % 3:  # under a ratio they need a way out
        more[:] = np.eye(size)
    more[:, :n] = np.pad(moves, ((0, 0), (0, 0), (0, size - n)))
    extra = {"reward": np.outer(rewards, [1, 1, 0.5]), "output": np.ones((size - n, 3))}
    order = np.arange(size) if last else rng.permutation(size)
    tables = {name: np.vstack([values, extra[name]])[order] for name, values in amounts.items()}
    model, states = from_matrices(more[:, order][:, :, order], tables), np.argsort(order)[:n]
    original = solve(from_matrices(moves, amounts), **options)
    assert_same(solve(model, **options), original, states)
    shared = {name: value for name, value in options.items() if name != "method"}
    habit = evaluate(from_matrices(moves, amounts), ["1"] * n, **shared)
    assert_same(evaluate(model, ["1"] * size, **shared), habit, states)


@seeded
@given(seeds, ways, st.integers(8, 300))
def test_a_vast_cost_is_as_good_as_a_bar(seed, options, power):
    moves, amounts = arrays(seed)
    barred = np.random.default_rng(seed).random(amounts["reward"].shape) < [0, 0.4, 0.4]
    barred[:, :2] = barred[:, 1::-1] if seed % 3 else barred[:, :2]
    dear, masked = (
        np.where(barred, -(10.0**power), amounts["reward"]),
        np.ma.array(amounts["reward"], mask=barred),
    )
    original = solve(from_matrices(moves, amounts | {"reward": masked}), **options)
    for reward in (dear, masked):
        solution = solve(from_matrices(moves, amounts), reward=reward, **options)
        assert_array_equal(solution.action, original.action)
        assert_allclose(solution.value, original.value, atol=1e-6)


@seeded
@given(seeds, ways, st.integers(-250, 250))
def test_scaling_the_rewards_scales_the_values(seed, options, power):
    model = from_matrices(*arrays(seed))
    scaled = solve(model, reward={"reward": 10.0**power}, **options)
    assert_same(scaled, solve(model, **options), factor=10.0**power)


@st.composite
def stiff_arrays(draw):
    n, rng = draw(st.integers(2, 4)), np.random.default_rng(draw(seeds))
    moves = 10.0 ** -rng.choice([0, 0, 1, 3, 6, 9, 11, 12], (2, n, n)) * (rng.random((2, n, n)) < 0.5)
    moves[np.arange(2)[:, None], np.arange(n), np.where(rng.random((2, n)) < 0.6, range(n), n - 1)] = 1
    reward = rng.integers(-2, 3, (n, 2)) * 1.0 if draw(st.booleans()) else rng.normal(0, 10, (n, 2))
    return moves / moves.sum(axis=2, keepdims=True), reward, rng.integers(1, 4, (n, 2)) * 1.0


def policies(moves):
    states = np.arange(moves.shape[1])
    for policy in product(range(2), repeat=len(states)):
        yield policy, (states, list(policy)), exact_rows(moves[list(policy), states])


def close_to(exact, floor):
    return pytest.approx([float(each) for each in exact], rel=1e-7, abs=floor)


@settings(seeded, max_examples=60)
@given(stiff_arrays(), st.sampled_from([0.5, 0.999, 1 - 1e-6, 1 - 1e-9]), st.sampled_from(METHODS))
def test_present_values_equal_exact_arithmetic(given_arrays, factor, method):
    moves, reward, _ = given_arrays
    model, options = from_matrices(moves, reward), {"criterion": "discounted", "discount_factor": factor}
    exact = {
        p: exact_totals(rows, reward[at], [Fraction(factor)] * len(p)) for p, at, rows in policies(moves)
    }
    for policy, values in list(exact.items())[::3]:
        assert evaluate(model, list(map(str, policy)), **options).value == close_to(values, 1e-11)
    try:
        solution = solve(model, method=method, max_iterations=100, **options)
    except ConvergenceError:
        assert method in METHODS[2:]
    else:
        assert solution.value == close_to(map(max, zip(*exact.values(), strict=True)), 1e-11)


@settings(seeded, max_examples=60)
@given(stiff_arrays(), st.sampled_from(["per-time", "per-output"]), st.sampled_from(METHODS))
def test_gains_equal_exact_arithmetic(given_arrays, criterion, method):
    moves, reward, length = given_arrays
    model = from_matrices(
        moves, {"reward": reward, "duration" if criterion == "per-time" else "output": length}
    )
    exact = {policy: exact_gains(rows, reward[at], length[at]) for policy, at, rows in policies(moves)}
    best = [float(max(gains)) for gains in zip(*exact.values(), strict=True)]
    try:
        solution = solve(model, criterion=criterion, method=method, max_iterations=100)
    except ConvergenceError:
        assert method in METHODS[2:]
    except InputError:
        assert np.ptp(best) > 1e-9 * np.abs(best).max()
    else:
        assert [solution.gain] * len(best) == close_to(best, 1e-14)
        assert exact[tuple(solution.action.astype(int))] == close_to(best, 1e-14)


@seeded
@given(stiff_arrays())
def test_steady_states_and_relative_values_equal_exact_arithmetic(given_arrays):
    moves, reward, _ = given_arrays
    n = len(reward)
    chain = moves[0] + 1e-12 * np.roll(np.eye(n), 1, axis=1)  # one closed class
    model = from_matrices([chain / chain.sum(axis=1, keepdims=True)], reward[:, 0])
    solution, rows = solve(model), exact_rows(model.transitions.toarray())
    assert solution.time_share == close_to([exact_gains(rows, unit, [1] * n)[0] for unit in np.eye(n)], 0)
    totals = exact_totals(rows, reward[:, 0], [1 - Fraction(1, 10**150)] * n)
    assert solution.value == close_to([total - totals[-1] for total in totals], 1e-10)


@seeded
@given(stiff_arrays())
def test_totals_of_episodes_equal_exact_arithmetic(given_arrays):
    moves, reward, _ = given_arrays
    moves[:, -1], reward = np.eye(len(reward))[-1], np.minimum(reward, 0)
    reward[-1] = 0
    hardly = [1 - Fraction(1, 10**150)] * len(reward)
    totals = [exact_totals(rows, reward[at], hardly) for _, at, rows in policies(moves)]
    best = [max(values) for values in zip(*totals, strict=True)]
    if min(best) < -1e80:
        with pytest.raises(InputError, match="never ends"):
            solve(from_matrices(moves, reward), criterion="finite")
    else:
        solution = solve(from_matrices(moves, reward), criterion="finite")
        assert solution.value == close_to(best, 1e-60)
        assert evaluate(solution.model, solution.pair, criterion="finite").value == close_to(best, 1e-60)
