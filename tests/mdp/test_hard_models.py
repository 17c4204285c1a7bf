"""Kinds of input on which other solvers have been reported to fail."""

import tracemalloc

import numpy as np
import pytest
from mdp_examples import METHODS, best_gains_by_enumeration, random_arrays
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from herdsim import ConvergenceError, InputError
from herdsim.mdp import from_matrices, from_pairs, solve

every_method = pytest.mark.parametrize("method", METHODS)

# From github.com/sawcordwell/pymdptoolbox, issue 37.
MOVES = np.array([[[1, 1, 2], [3, 0, 1], [2, 2, 0]], [[0, 1, 3], [1, 0, 3], [1, 1, 2]]]) / 4
REWARD = np.array([[0.55, 0.75], [1, 0.8], [1.2, 1]])


def discounted(model, factor, **options):
    return solve(model, criterion="discounted", discount_factor=factor, **options)


@pytest.mark.parametrize("method", METHODS[:2])
def test_ties_stop_at_once_with_the_current_actions(method):
    for seed in range(100):
        model = from_matrices(random_arrays(seed, states=3, actions=2)[0], np.ones((3, 2)))
        start = model.first_pair[:-1] + seed % 2
        present = discounted(model, 0.9, method=method, start=start)
        average = solve(model, method=method, start=start)
        assert present.iterations == average.iterations == 1
        assert_array_equal([present.pair, average.pair], [start, start])
        assert_allclose(present.value, 10)


@every_method
@pytest.mark.parametrize("third", [0.3333, 0.33333, 0.33333334, 1 / 3 + 1e-16])
def test_rounded_rows_are_rescaled(method, third):
    model = from_matrices([np.full((3, 3), third)], np.ones((3, 1)))
    assert_allclose(discounted(model, 0.99, method=method).value, 100, rtol=1e-10)


@pytest.mark.parametrize("total", [1.8, 0.99, 0.0])
def test_other_rows_are_refused_with_their_sum(total):
    with pytest.raises(InputError, match=f"state '1', action 'keep': the probabilities sum to {total:g},"):
        from_matrices([[[1, 0], [total / 2, total / 2]]], np.ones((2, 1)), actions=["keep"])


def test_a_draw_from_a_rounded_row_is_always_a_possible_state():
    rows = sparse.csr_array(([0.5, 0.49999, 0.0] * 3, [0, 1, 2] * 3, [0, 3, 6, 9]))
    row = from_matrices([rows], np.ones((3, 1))).transitions[[0]]
    drawn = row.indices[np.searchsorted(np.cumsum(row.data), np.random.default_rng(0).random(1_000_000))]
    assert set(drawn) == set(row.indices) == {0, 1}


@every_method
def test_sparse_input_stays_sparse(method):
    n = 5000
    ring = sparse.csr_array((np.ones(n), (np.arange(n), (np.arange(n) + 1) % n)))
    reward = np.eye(n, 1)
    discounted(from_matrices(MOVES, REWARD), 0.5, method=method)  # compiling and importing do not count
    tracemalloc.start()
    value = discounted(from_matrices([ring], reward), 0.5, method=method).value
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10e6  # one dense matrix is 200 MB
    assert_allclose(value[[0, -1, -2]], [1, 0.5, 0.25], rtol=1e-9)


def test_sparse_and_dense_input_agree():
    moves, reward = random_arrays(3, density=0.2)
    forms = (moves, [sparse.coo_matrix(m) for m in moves], [sparse.csc_array(m) for m in moves])
    dense, *others = (discounted(from_matrices(form, reward), 0.9).value for form in forms)
    assert_array_equal(others, [dense, dense])


@pytest.mark.parametrize("none", [{"discount_factor": 1}, {"interest": 0}])
def test_no_discounting_points_to_the_average_criterion(none):
    with pytest.raises(InputError, match="use the criterion 'per-time'"):
        solve(from_matrices(MOVES, REWARD), criterion="discounted", **none)


@every_method
def test_the_average_criterion_answers_instead(method):
    solution = solve(from_matrices(MOVES, REWARD), method=method)
    assert solution.gain == pytest.approx(best_gains_by_enumeration(MOVES, REWARD)[0])
    assert list(solution.action) == ["1", "0", "0"]


@every_method
def test_every_method_gives_the_values_and_not_only_the_policy(method):
    # From github.com/sawcordwell/pymdptoolbox, issue 39.
    model = from_matrices([[[0.5, 0.5], [0.8, 0.2]], [[0, 1], [0.1, 0.9]]], [[5, 10], [-1, 2]])
    assert_allclose(discounted(model, 0.99, method=method).value, [392.2991, 386.1607], atol=5e-5)


@every_method
@pytest.mark.parametrize("reward", [0, 1])
def test_equal_rewards(method, reward):
    model = from_matrices(MOVES, np.full((3, 2), reward))
    assert_allclose(discounted(model, 0.9, method=method).value, 10 * reward)
    assert solve(model, method=method).gain == pytest.approx(reward)


@every_method
@pytest.mark.parametrize("period", [2, 5])
def test_periodic_chains(method, period):
    solution = solve(from_matrices([np.roll(np.eye(period), 1, axis=1)], np.eye(period, 1)), method=method)
    assert solution.gain == pytest.approx(1 / period)
    assert_allclose(solution.time_share, 1 / period)


@every_method
def test_a_reducible_chain(method):
    solution = solve(from_matrices([[[0.1, 0.9], [0, 1]]], [[1], [0]], labels=["1", "2"]), method=method)
    assert_allclose([solution.gain, *solution.value, *solution.time_share], [0, 1 / 0.9, 0, 0, 1], atol=1e-9)


@every_method
def test_gains_that_depend_on_the_start_are_refused(method):
    with pytest.raises((InputError, ConvergenceError), match="depends on the start"):
        solve(from_matrices([np.eye(2)], [[1], [0]]), method=method, max_iterations=100)


@every_method
def test_a_split_chain_is_solved_if_the_better_part_can_be_reached(method):
    model = from_matrices([np.eye(2), [[0, 1], [1, 0]]], [[1, -50], [2, -50]], actions=["stay", "move"])
    solution = solve(model, method=method)
    assert (solution.gain, list(solution.action)) == (pytest.approx(2), ["move", "stay"])


@pytest.mark.parametrize(
    ("states", "actions", "message"),
    [
        ([1, 1, 0, 0], [0, 0, 0, 1], "state '1', action '0': listed twice"),
        ([0, 0, 1, 2], [0, 1, 0, 0], "state '2', action '0': the states are 0 to 1"),
        ([0, 0, 1, -1], [0, 1, 0, 0], "state '-1', action '0': the states are 0 to 1"),
        ([0, 0, 0, 0], [0, 1, 2, 3], "state '1' has no action"),
    ],
)
def test_bad_lists_of_pairs(states, actions, message):
    with pytest.raises(InputError, match=message):
        from_pairs(states, actions, np.full((4, 2), 0.5), np.ones(4))


def test_the_callers_arrays_are_left_alone():
    rows = sparse.csr_array(([0.5, 0.4999, 1.0, 1.0], [1, 0, 0, 1], [0, 2, 3, 4]))
    states, reward = np.array([1, 0, 0]), np.array([1.0, 2.0, 3.0])
    given = (rows.data, rows.indices, states, reward)
    before = [array.copy() for array in given]
    assert solve(from_pairs(states, ["a", "a", "b"], rows, reward)).gain == pytest.approx(2)
    for array, copy in zip(given, before, strict=True):
        assert_array_equal(array, copy)
