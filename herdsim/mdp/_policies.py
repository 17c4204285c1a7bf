"""Policies as arrays of pairs: checking them, choosing greedily, and finding one to start from."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from herdsim.mdp._errors import InputError
from herdsim.mdp._model import Floats, Integers, Model
from herdsim.mdp._objective import Objective
from herdsim.mdp._sweeps import TIE

Policy = ArrayLike | Mapping[Any, str]  # a pair or an action's name for each state, or names by label


def first_actions(model: Model) -> Integers:
    """The first pair of each state; -1 where it has none."""
    return (
        model.first_pair[:-1].copy()
        if model.main_states
        else np.where(model._ends, -1, model.first_pair[:-1])
    )


def checked_policy(model: Model, policy: Policy) -> Integers:
    """A fresh array of pairs."""
    if isinstance(policy, Mapping):
        names = [""] * model.n_states
        for label, name in policy.items():
            names[model.state(label)] = name
        return _named_pairs(model, names)
    given = np.asarray(policy)
    if given.shape != (model.n_states,) or given.dtype.kind not in "iuUO":
        raise InputError(f"a policy needs one pair or action name for each of the {model.n_states} states")
    if given.dtype.kind in "UO":
        return _named_pairs(model, given.tolist())
    pair = given.astype(np.int64)
    wrong = (pair < model.first_pair[:-1]) | (pair >= model.first_pair[1:])
    if model.main_states == 0:
        wrong &= ~(model._ends & (pair == -1))
    if wrong.any():
        state = int(wrong.argmax())
        raise InputError(
            f"the policy gives state {model.label(state)!r} pair {pair[state]}, which is not its own; "
            "pairs are numbered through the whole model, from first_pair[state]"
        )
    return pair


def _named_pairs(model: Model, names: list[str]) -> Integers:
    """An empty name will do where there is no choice."""
    codes = {name: code for code, name in enumerate(model.action_names)}
    wanted = np.array([codes.get(name, -1) for name in names])
    matching = np.flatnonzero(model.action_code == wanted[model.pair_state])
    pair = first_actions(model)
    pair[model.pair_state[matching]] = matching
    settled = np.bincount(model.pair_state[matching], minlength=model.n_states) == 1
    settled |= np.array([name == "" for name in names]) & (np.diff(model.first_pair) <= 1)
    if not settled.all():
        state = int(settled.argmin())
        own = model.action_code[model.first_pair[state] : model.first_pair[state + 1]]
        raise InputError(
            f"the policy gives state {model.label(state)!r} the action {names[state]!r}, but must name "
            f"exactly one of {[model.action_names[code] for code in own]}"
        )
    return pair


def best_values(model: Model, pair_value: Floats) -> Floats:
    """The highest value among each state's pairs; minus infinity where it has none."""
    best = np.full(model.n_states, -np.inf)
    np.maximum.at(best, model.pair_state, pair_value)
    return best


def greedy(model: Model, pair_value: Floats, current: Integers, margin: float) -> Integers:
    """The best pair of each state. The current one stays unless it loses by more than `margin`."""
    best = best_values(model, pair_value)
    winners = np.flatnonzero(pair_value == best[model.pair_state])
    pair = np.full(model.n_states, model.n_pairs - 1)
    np.minimum.at(pair, model.pair_state[winners], winners)
    return np.where(best - pair_value[current] > margin + TIE * np.abs(best), pair, current)


def lacking(objective: Objective) -> str:
    return "no output is produced" if objective.criterion == "per-output" else "no time passes"


def moving_policy(model: Model, objective: Objective) -> Integers:
    """A policy that is never stuck: each state takes its shortest way to a pair that makes progress."""
    n_states, n_pairs = model.n_states, model.n_pairs
    # Search backwards through one graph of states, then pairs, then a root that stands for progress.
    root = n_states + n_pairs
    entries, moving = model.transitions.tocoo(), np.flatnonzero(objective.progress > 0)
    tails = np.concatenate([entries.col, n_states + np.arange(n_pairs), np.full(len(moving), root)])
    heads = np.concatenate([n_states + entries.row, model.pair_state, n_states + moving])
    graph = sparse.csr_array((np.ones(len(tails)), (tails, heads)), shape=(root + 1, root + 1))
    pair = breadth_first_order(graph, root)[1][:n_states].astype(np.int64) - n_states
    if pair.min() < 0:
        state = model.label(int(pair.argmin()))
        raise InputError(f"from state {state!r} on, {lacking(objective)}, whatever is done")
    return pair


def unbounded(objective: Objective, where: str = "the model has") -> InputError:
    return InputError(
        f"{where} a cycle that earns a reward while {lacking(objective)}, so the total has no limit"
    )
