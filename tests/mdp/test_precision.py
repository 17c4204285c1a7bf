"""Larger models on which 16 digits are too few, or one vast number could swamp the rest."""

from fractions import Fraction

import numpy as np
import pytest
from mdp_examples import METHODS, random_arrays
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from herdsim import ConvergenceError, InputError
from herdsim.mdp import ModelBuilder, from_matrices, solve


def wells(count, depth, rare=0.01):
    """A birth-death chain that drifts to the nearest of some wells, and its steady state by detailed balance."""
    n = 2 * depth * (count - 1) + 1
    phase = np.arange(n) % (2 * depth)
    up = np.select([phase < depth, phase == depth], [rare, 0.3], 0.5)[:-1]
    down = np.select([phase == 0, phase < depth, phase == depth], [rare, 0.5, 0.1], rare)[1:]
    moves = sparse.diags_array([up, down], offsets=[1, -1])
    weight = np.cumprod([Fraction(1), *(Fraction(u) / Fraction(d) for u, d in zip(up, down, strict=True))])
    return sparse.csr_array(moves + sparse.diags_array(1 - moves.sum(axis=1))), (weight / sum(weight)).astype(
        float
    )


@pytest.mark.parametrize("method", METHODS[:2])
@pytest.mark.parametrize(("count", "depth"), [(2, 4), (2, 10), (4, 7), (5, 30), (60, 2), (60, 10)])
def test_nearly_split_chains(count, depth, method):
    moves, share = wells(count, depth)
    reward = 5.0 * np.arange(len(share))
    bonus = np.where(np.arange(len(share)) % 2, 0.01, -0.01)  # a choice that vast values would hide
    model = from_matrices([moves, moves], np.column_stack([reward, reward + bonus]))
    solution = solve(model, method=method)
    assert solution.gain == pytest.approx(share @ (reward + np.maximum(bonus, 0)), rel=1e-9)
    assert_array_equal(solution.action == "1", bonus > 0)
    assert_allclose(solution.time_share, share, rtol=1e-8)


def test_a_model_too_large_for_more_digits_is_refused():
    halves = sparse.block_diag([random_arrays(seed, 550, 1)[0][0] for seed in (0, 1)], format="lil")
    halves[0, 1099] = halves[1099, 0] = 1e-15
    with pytest.raises(ConvergenceError, match="too large to solve with more digits"):
        solve(from_matrices([halves.tocsr()], np.arange(1100.0)))


@pytest.mark.parametrize("method", METHODS[:3])
@pytest.mark.parametrize("n", [200, 1500])
@pytest.mark.parametrize(
    "options", [{"criterion": "discounted", "discount_factor": 0.9}, {}], ids=["total", "ratio"]
)
def test_penalties_on_transient_states_of_a_large_process(options, n, method):
    rng, size = np.random.default_rng(0), 2 * n
    here, reward = np.repeat(np.arange(size), 5), rng.random((size, 2))
    reward[n:] *= -(10.0 ** rng.integers(5, 100, (n, 1)))
    there = rng.integers(np.where(here < n, n, size), size=(2, len(here)))
    moves = [sparse.csr_array((np.full(len(here), 0.2), (here, each)), shape=(size, size)) for each in there]
    alone = solve(from_matrices([matrix[:n, :n] for matrix in moves], reward[:n]), **options)
    solution = solve(from_matrices(moves, reward), method=method, **options)
    assert_array_equal(solution.pair[:n], alone.pair)
    assert_allclose(solution.value[:n] - solution.value[0], alone.value - alone.value[0], atol=1e-8)
    assert solution.gain == pytest.approx(alone.gain)


@pytest.mark.parametrize("method", METHODS[:2])
def test_hardly_any_discounting_gives_the_policy_of_the_average_criterion(method):
    model = from_matrices(random_arrays(4, states=60)[0], 1000 + random_arrays(4, states=60)[1] / 100)
    patient, average = (
        solve(model, criterion="discounted", discount_factor=1 - 1e-8, method=method),
        solve(model),
    )
    assert_array_equal(patient.pair, average.pair)
    assert_allclose(patient.value * 1e-8, average.gain, rtol=1e-7)


@pytest.mark.parametrize("method", METHODS)
def test_the_lowest_double_serves_as_a_bar(method):
    moves, reward = random_arrays(5, states=30)
    reward[::2, 0] = np.finfo(float).min
    dear, barred = (from_matrices(moves, r) for r in (reward, np.where(reward < -1e300, -np.inf, reward)))
    assert_allclose(solve(dear, method=method).value, solve(barred).value, atol=1e-7)


def test_a_cycle_without_time_that_earns_only_rounding_breaks_even():
    builder = ModelBuilder()
    builder.add("vacant", "buy", {"heifer": 1}, reward=-0.3)
    builder.add("heifer", "keep", {"vacant": 1}, duration=1, reward=2)
    builder.add("heifer", "sell", {"vacant": 1}, reward=0.1 + 0.2)
    assert solve(builder.build()).gain == pytest.approx(1.7)


def test_a_penalty_does_not_cut_short_a_cycle_without_time():
    builder = ModelBuilder()
    builder.add("vacant", "enter", {"vacant": 0.5, "good": 0.5}, reward=-4)
    builder.add("good", "keep", {"vacant": 1}, duration=1, reward=20)
    builder.add("impossible", "on", {"vacant": 1}, duration=1, reward=-1e20)
    assert solve(builder.build(), criterion="finite", horizon=3).value[0] == pytest.approx(3 * (20 - 8))


def test_a_cycle_without_time_that_is_hardly_ever_left_is_not_taken_as_settled():
    builder = ModelBuilder()
    builder.add("vacant", "search", {"vacant": 1 - 1e-12, "cow": 1e-12})
    builder.add("cow", "keep", {"vacant": 1}, duration=1, reward=1)
    assert solve(builder.build()).gain == pytest.approx(1)
    with pytest.raises(ConvergenceError, match="left too rarely"):
        solve(builder.build(), criterion="finite", horizon=1, salvage=[1000, 1000])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("method", ["hierarchic", "policy-iteration", "value-iteration", "linear-program"])
@pytest.mark.parametrize("main_states", [1, 2])
def test_a_gain_beyond_the_doubles_is_refused_without_a_warning(method, main_states):
    quantities = {"reward": [900, 300], "output": [2.2e-309, 1e-309]}
    model = from_matrices([[[0.5, 0.5], [1, 0]]], quantities, main_states=main_states)
    with pytest.raises(InputError, match="overflow"):
        solve(model, criterion="per-output", method=method)
