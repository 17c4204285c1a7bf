"""The builder, the array forms, and what `Model` refuses."""

from dataclasses import replace

import numpy as np
import pytest
from mdp_examples import stall
from scipy import sparse

from herdsim import InputError
from herdsim.mdp import ModelBuilder, from_matrices, solve


def built(*actions, **options):
    builder = ModelBuilder()
    for state, action, successors in actions:
        builder.add(state, action, successors, reward=1)
    return builder.build(**options)


def test_states_may_be_added_in_any_order():
    actions = [((age, "cow"), "keep", {(age + 1, "cow") if age < 3 else "new": 1}) for age in (2, 3, 1)]
    model = built(*actions, ("new", "buy", {(1, "cow"): 1}), main=["new"], traits=["age", "kind"])
    assert list(model.labels) == ["new", "1,cow", "2,cow", "3,cow"]
    assert list(model.traits["age"]) == [None, 1, 2, 3]
    assert model.state((2, "cow")) == model.state("2,cow") == 2


def test_states_without_labels_are_named_after_their_traits_or_numbers():
    traits = {"parity": np.arange(3), "fat %": np.array(["low", "mid", "high"])}
    model = replace(stall(), labels=None, traits=traits)
    assert model.label(2) == solve(model).table().state[2] == "parity=2 fat %=high"
    assert replace(stall(), labels=None).state(2) == 2


def test_a_successor_named_twice_gets_the_sum_and_an_impossible_one_need_not_exist():
    model = built(("a", "go", [("a", 0.25), ("b", 0.5), ("a", 0.25), ("nowhere", 0)]), ("b", "go", {"a": 1}))
    assert model.transitions.toarray().tolist() == [[0.5, 0.5], [1, 0]]


@pytest.mark.parametrize(
    ("actions", "options", "message"),
    [
        ([], {}, "at least one action"),
        ([("a", "go", {"b": 1})], {}, "state 'a', action 'go': the successor 'b' has no action"),
        ([("a", "go", {"a": 1})] * 2, {}, "state 'a', action 'go': added twice"),
        ([("a", "go", {"a": 0.8})], {}, "state 'a', action 'go': the probabilities sum to 0.8"),
        ([("a", "go", {})], {}, "the probabilities sum to 0,"),
        ([("a", "go", [("a", 2), ("a", -1)])], {}, "the probability of 'a' is -1"),
        ([("a", "go", {"a": "1"})], {}, "a probability must be a finite number"),
        ([("a", "go", "a")], {}, "successors map them to probabilities"),
        ([(["a"], "go", {"a": 1})], {}, "must be hashable"),
        ([(1, "go", {"1": 1}), ("1", "go", {1: 1})], {}, "two different states have the label '1'"),
        ([("a", "go", {"a": 1})], {"main": ["b"]}, "the main state 'b' has no action"),
        ([("a", "go", {"a": 1})], {"duration": "days"}, "no quantity 'days'"),
        ([("a", "go", {"a": 1})], {"traits": ["age"]}, "no state is a tuple"),
        ([("a", "go", {"b": 1}), ("b", "go", {"b": 1})], {"main": ["a"]}, "no main state: 'b' -> 'b'"),
    ],
)
def test_the_builder_names_the_fault(actions, options, message):
    with pytest.raises(InputError, match=message):
        built(*actions, **options)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"first_pair": np.array([0, 4, 2, 6])}, "rise from 0"),
        ({"main_states": 4}, "the model has 3 states"),
        ({"main_states": 0}, "state 'vacant', action 'leave empty': the successor 'vacant' is neither"),
        ({"labels": ["a"]}, "labels: 1 entries for 3 states"),
        ({"action_code": np.arange(6)}, "action_code must be from 0 to 3"),
        ({"transitions": sparse.eye_array(3)}, r"pairs x states is \(6, 3\)"),
        ({"transitions": np.tile([2.0, -1, 0], (6, 1))}, "a probability is negative"),
        ({"transitions": sparse.csr_array((np.ones(6), [0] * 5 + [9], range(7)), (6, 3))}, "not a state"),
        ({"duration": "reward"}, "state 'vacant', action 'enter': the duration is -5"),
        ({"prices": {"reward": np.inf}}, "prices must be finite"),
        ({"stages_per_year": 0}, "above 0"),
    ],
)
def test_a_model_checks_itself(fields, message):
    with pytest.raises(InputError, match=message):
        replace(stall(), **fields)


def test_matrices_with_named_quantities_and_a_barred_action():
    quantities = {"reward": [[1, -np.inf], [2, 9]], "duration": [[1, 1], [1, 3]]}
    model = from_matrices([[[0, 1], [1, 0]], [[0, 0], [0, 1]]], quantities, actions=["swap", "stay"])
    assert model.n_pairs == 3
    assert solve(model).gain == pytest.approx(3)


@pytest.mark.parametrize(
    ("moves", "reward", "message"),
    [
        ([], [], "at least one action"),
        (np.eye(2), np.ones((2, 2)), "must have two dimensions"),
        ([np.eye(2), np.eye(3)], np.ones((2, 2)), r"action 1 has shape \(3, 3\)"),
        ([np.eye(2)], np.ones((1, 2)), r"'reward' has shape \(1, 2\), not \(2, 1\)"),
        ([np.eye(2)], [["a"], ["b"]], "must be real numbers"),
    ],
)
def test_bad_matrices(moves, reward, message):
    with pytest.raises(InputError, match=message):
        from_matrices(moves, reward)
