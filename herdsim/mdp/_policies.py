"""Policies as arrays of pairs: checking them, choosing greedily, and finding one to start from."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from herdsim.mdp._errors import InputError
from herdsim.mdp._model import Floats, Integers, Model
from herdsim.mdp._objective import Objective


def first_actions(model: Model) -> Integers:
    """The first pair of each state; -1 where it has none."""
    pair = model.first_pair[:-1].copy()
    if model.main_states == 0:
        pair[np.diff(model.first_pair) == 0] = -1
    return pair


def checked_policy(model: Model, policy: Any) -> Integers:
    """A fresh array of pairs."""
    given = np.asarray(policy)
    if given.shape != (model.n_states,) or given.dtype.kind not in "iu":
        raise InputError(f"a policy needs one pair or action name for each of the {model.n_states} states")
    pair = given.astype(np.int64)
    wrong = (pair < model.first_pair[:-1]) | (pair >= model.first_pair[1:])
    if model.main_states == 0:
        wrong &= (pair != -1) | (np.diff(model.first_pair) > 0)
    if wrong.any():
        state = int(wrong.argmax())
        raise InputError(
            f"the policy gives state {model.label(state)!r} pair {pair[state]}, which is not its own"
        )
    return pair


def best_values(model: Model, pair_value: Floats) -> Floats:
    """The highest value among each state's pairs; minus infinity where it has none."""
    best = np.full(model.n_states, -np.inf)
    np.maximum.at(best, model.pair_state, pair_value)
    return best


def greedy(model: Model, pair_value: Floats, current: Integers, margin: float | Floats) -> Integers:
    """The best pair of each state. The current one stays unless it loses by more than `margin`."""
    best = best_values(model, pair_value)
    winners = np.flatnonzero(pair_value == best[model.pair_state])[::-1]
    pair = current.copy()
    pair[model.pair_state[winners]] = winners  # the last write, and so the first action, wins
    return np.where(pair_value[current] >= best - margin, current, pair)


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
