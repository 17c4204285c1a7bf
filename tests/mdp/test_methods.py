"""The four methods against one another, QuantEcon, enumeration and closed forms."""

import dataclasses
import pickle

import numpy as np
import pytest
from mdp_examples import CRITERIA, METHODS, best_gains_by_enumeration, random_arrays, random_hierarchy, stall
from numpy.testing import assert_allclose, assert_array_equal
from quantecon.markov import DiscreteDP
from scipy import sparse

from herdsim import ConvergenceError, InputError
from herdsim.animals._survey import survey_example
from herdsim.mdp import ModelBuilder, flatten, from_matrices, solve
from herdsim.mdp._objective import make_objective
from herdsim.mdp._order import hidden_hierarchy
from herdsim.mdp._programme import programme

every_method = pytest.mark.parametrize("method", METHODS)
every_criterion = pytest.mark.parametrize("options", CRITERIA, ids=lambda options: options["criterion"])


@every_method
def test_survey_example_gains_and_policies(method):
    model = survey_example()
    c1, c2, c3 = (solve(model, criterion=c, method=method) for c in ("discounted", "per-time", "per-output"))
    assert c2.gain == pytest.approx(7.744661922, abs=2e-9)
    assert c3.gain == pytest.approx(1.274914089, abs=1e-9)
    assert_array_equal(c1.pair, c2.pair)
    assert (c2.pair != c3.pair).any()


def test_survey_example_takes_the_iterations_of_table_5():
    counts = [
        solve(survey_example(), criterion=c).iterations for c in ("discounted", "per-time", "per-output")
    ]
    assert counts == [4, 3, 3]


@every_criterion
@pytest.mark.parametrize("seed", range(8))
def test_methods_agree_on_random_hierarchies(seed, options):
    model = random_hierarchy(seed, main=1 + seed % 4)
    first, *others = (solve(model, method=method, **options) for method in METHODS)
    assert first.residual < 1e-10
    for other in others:
        assert_array_equal(other.pair, first.pair)
        assert_allclose(other.value, first.value, atol=1e-7)
        assert (other.gain or 0) == pytest.approx(first.gain or 0, rel=1e-9)


@every_criterion
@pytest.mark.parametrize("seed", range(4))
def test_the_programmes_are_optimal_before_policy_iteration_confirms_them(seed, options):
    model = random_hierarchy(seed)
    found, optimum = programme(model, make_objective(model, **options)), solve(model, **options)
    assert_array_equal(found.pair, optimum.pair)
    assert_allclose(found.value, optimum.value, atol=1e-7)
    assert found.gain == pytest.approx(optimum.gain)


@every_method
@pytest.mark.parametrize("seed", range(5))
def test_discounted_agrees_with_quantecon(seed, method):
    moves, reward = random_arrays(seed, density=0.3)
    theirs = DiscreteDP(reward, moves.transpose(1, 0, 2), 0.95).solve("policy_iteration")
    ours = solve(from_matrices(moves, reward), criterion="discounted", discount_factor=0.95, method=method)
    assert_allclose(ours.value, theirs.v, rtol=1e-8)
    assert_array_equal(ours.action.astype(int), theirs.sigma)


@every_method
def test_stages_of_unequal_length_agree_with_quantecon(method):
    """For QuantEcon, a longer stage's extra discount is a chance of entering a worthless state."""
    model = random_hierarchy(11, durations=(1, 2, 3.5))
    survival = 0.9 ** (model.quantities["duration"] - 1)
    rows = np.column_stack([model.transitions.toarray() * survival[:, None], 1 - survival])
    rows = np.vstack([rows, np.eye(model.n_states + 1)[-1]])
    states, actions = np.append(model.pair_state, model.n_states), np.append(model.action_code, 0)
    theirs = DiscreteDP(np.append(model.quantities["reward"], 0), rows, 0.9, states, actions).solve()
    ours = solve(model, criterion="discounted", discount_factor=0.9, method=method)
    assert_allclose(ours.value, theirs.v[:-1], rtol=1e-8)


@pytest.mark.parametrize("method", ["hierarchic", "policy-iteration", "linear-program"])
def test_average_reward_agrees_with_enumeration_where_policies_split_the_chain(method):
    refused = 0
    for seed in range(40):
        moves, reward = random_arrays(seed, states=5, actions=2, density=0.04)
        best, model = best_gains_by_enumeration(moves, reward), from_matrices(moves, reward)
        if np.ptp(best) > 1e-9:
            refused += 1
            with pytest.raises(
                InputError, match=f"depends on the start: {best.max():.6g} .* {best.min():.6g} "
            ):
                solve(model, method=method)
        else:
            solution = solve(model, method=method)
            assert solution.gain == pytest.approx(best[0])
            assert solution.residual < 1e-9
    assert 0 < refused < 30


@every_criterion
@pytest.mark.parametrize("tolerance", [1e-2, 1e-5])
def test_value_iteration_keeps_its_error_bound(options, tolerance):
    model = random_hierarchy(3)
    exact, rough = (
        solve(model, **options),
        solve(model, method="value-iteration", tolerance=tolerance, **options),
    )
    answer, truth = (s.value if s.gain is None else s.gain for s in (rough, exact))
    assert 0 < np.abs(answer - truth).max() <= rough.error_bound <= tolerance * np.abs(answer).max()


@every_method
def test_a_method_that_is_stopped_early_raises(method):
    with pytest.raises(ConvergenceError):
        solve(from_matrices(*random_arrays(1, states=40, density=0.1)), method=method, max_iterations=1)


@every_method
class TestStall:
    def test_poor_heifers_are_sold_at_once(self, method):
        solution = solve(stall(), method=method)  # a good one costs two purchases less one sale
        assert solution.gain == pytest.approx(20 - 2 * 5 + 1)
        assert list(solution.action) == ["enter", "replace", "keep"]

    def test_dear_heifers_leave_the_stall_empty(self, method):
        assert solve(stall(price=100), method=method).gain == pytest.approx(-1)
        discounted = solve(stall(price=100), method=method, criterion="discounted", discount_factor=0.9)
        assert discounted.value[0] == pytest.approx(-10)

    @pytest.mark.parametrize("empty_reward", [-1.0, 0.0])
    def test_per_output_never_settles_for_no_output(self, method, empty_reward):
        solution = solve(stall(empty_reward, price=100), method=method, criterion="per-output")
        assert solution.gain == pytest.approx((10.5 - 100) / 10.5)
        assert solution.action[0] == "enter"

    def test_earning_in_no_time_has_no_optimum(self, method):
        with pytest.raises((InputError, ConvergenceError), match="limit"):
            solve(stall(price=0.5), method=method)

    def test_no_output_at_all_is_refused(self, method):
        with pytest.raises(InputError, match="from state 'vacant' on, no output is produced"):
            solve(stall(), method=method, criterion="per-output", output=np.zeros(6))


def test_an_optimal_start_is_confirmed_in_one_iteration_and_left_alone():
    model = random_hierarchy(5)
    optimum = solve(model)
    assert solve(model, start=optimum.pair).iterations == 1
    before = optimum.pair.copy()
    assert (solve(model, start=optimum.pair, reward={"reward": -1}).pair != before).any()
    assert_array_equal(optimum.pair, before)


@pytest.mark.parametrize("method", METHODS[:2])
def test_a_prohibitive_cost_blunts_no_other_choice(method):
    moves, reward = random_arrays(2)
    barred, dear = reward.copy(), reward.copy()
    barred[::2, 0], dear[::2, 0] = -np.inf, -1e15
    assert_allclose(*(solve(from_matrices(moves, r), method=method).value for r in (barred, dear)), atol=1e-9)


@every_criterion
def test_flattening_keeps_the_optimum(options):
    model = survey_example()
    flat = flatten(model)
    assert flat.n_states == flat.main_states == 36
    ours, theirs = solve(model, **options), solve(flat, method="policy-iteration", **options)
    kept = [model.state(label) for label in flat.labels]
    assert list(theirs.action) == list(ours.action[kept])
    assert theirs.gain == pytest.approx(ours.gain)
    assert_allclose(theirs.value, ours.value[kept] - (ours.value[-1] if ours.gain else 0), atol=1e-10)


def test_flattening_multiplies_out_the_main_process():
    flat = flatten(survey_example())
    row = flat.transitions[[flat.first_pair[flat.state(("bad", 4, "bad"))]]].toarray()[0]
    assert row[flat.state(("good", 1, "normal"))] == pytest.approx(0.3 / 3)


def test_flattening_keeps_links_that_form_a_cycle():
    builder = ModelBuilder()
    builder.add("link", "on", {"link": 0.5, "cow": 0.5})
    builder.add("cow", "keep", {"link": 1}, duration=2, reward=3)
    assert solve(flatten(builder.build())).gain == pytest.approx(1.5)


@every_criterion
def test_an_ordinary_process_in_age_order_is_solved_as_a_hierarchy(options):
    nested = random_hierarchy(0, main=2, stages=40, width=30)
    flat = dataclasses.replace(nested, main_states=nested.n_states)
    assert hidden_hierarchy(flat).model.main_states == 2
    swept, solved = (solve(flat, method=method, **options) for method in METHODS[:2])
    assert swept.iterations == solve(nested, **options).iterations
    assert_array_equal(swept.pair, solved.pair)
    assert_allclose(swept.value, solved.value, atol=1e-8)


def test_the_states_that_close_cycles_need_not_come_first():
    builder = ModelBuilder()
    for herd, age in np.ndindex(2, 400):
        builder.add((herd, age), "replace", {(0, 0): 0.5, (1, 0): 0.5}, reward=-30)
        if age < 399:
            builder.add((herd, age), "keep", {(herd, age + 1): 1}, reward=10 + herd - age / 10)
    model = builder.build()
    assert hidden_hierarchy(model).model.main_states == 2
    assert_allclose(*(solve(model, method=method).value for method in METHODS[:2]), atol=1e-8)


@pytest.mark.parametrize("jumps", ["anywhere", "next door"])
@pytest.mark.parametrize("options", CRITERIA[:2], ids=["discounted", "per-time"])
def test_large_processes_without_an_age_order(jumps, options):
    rng, n = np.random.default_rng(0), 3000
    here = np.repeat(np.arange(n), 4)
    matrices = []
    for _ in range(2):
        there = (
            rng.integers(n, size=4 * n) if jumps == "anywhere" else (here + np.tile([-2, -1, 1, 2], n)) % n
        )
        matrices.append(sparse.csr_array((np.full(4 * n, 0.25), (here, there)), shape=(n, n)))
    solution = solve(from_matrices(matrices, rng.random((n, 2))), **options)
    assert solution.residual < 1e-8
    flow = solution.time_share @ solution.model.transitions[solution.pair]
    assert_allclose(flow, solution.time_share, atol=1e-12)


def test_interest_is_continuous_and_by_the_year():
    model = from_matrices([[[1.0]]], [[1.0]], stages_per_year=12)
    value = solve(model, criterion="discounted", interest=0.06).value[0]
    assert value == pytest.approx(1 / (1 - np.exp(-0.005)))


def test_a_solution_can_be_sent_to_another_process():
    solution = solve(survey_example())
    assert pickle.loads(pickle.dumps(solution)).table().equals(solution.table())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"criterion": "per_time"}, "did you mean 'per-time'"),
        ({"method": "linear"}, "unknown method 'linear'"),
        ({"reward": "rewards"}, "did you mean 'reward'"),
        ({"reward": [1, 2]}, "the model has 6 pairs"),
        ({"reward": [0, 0, np.nan, 0, 0, 0]}, "state 'poor', action 'keep': the reward is nan"),
        ({"reward": {"reward": "1"}}, "the price of 'reward' must be a finite number"),
        ({"interest": 0.1}, "takes no interest"),
        ({"output": "output"}, "takes no output"),
        ({"horizon": 3}, "need the criterion 'finite'"),
        ({"criterion": "discounted"}, "needs an interest rate"),
        ({"criterion": "discounted", "interest": 0.1, "discount_factor": 0.9}, "not both"),
        ({"criterion": "discounted", "interest": -0.1}, "cannot be negative"),
        ({"criterion": "discounted", "discount_factor": 5}, "at most 1"),
        ({"criterion": "per-output", "output": "reward"}, "the output is -5"),
        ({"start": [0, 0, 0]}, "state 'poor' pair 0, which is not its own"),
        ({"tolerance": 0}, "between 0 and 1"),
        ({"max_iterations": 0}, "1 or more"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(InputError, match=message):
        solve(stall(), **options)
