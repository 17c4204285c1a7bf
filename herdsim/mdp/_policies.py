"""Policies as arrays of pairs: checking them, choosing greedily, and finding one to start from."""

from collections.abc import Mapping
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from herdsim.mdp._errors import InputError, UnboundedError
from herdsim.mdp._labels import by_state, is_series
from herdsim.mdp._model import Floats, Integers, Model
from herdsim.mdp._objective import Objective
from herdsim.mdp._sweeps import TIE

Policy = ArrayLike | Mapping[Any, str]  # a pair or an action's name for each state, or names by label

_RUINOUS = -1e280
_OUTLANDISH = 1e6  # times the values that the usual rewards can add up to


def first_actions(model: Model) -> Integers:
    """The first pair of each state; -1 where it has none."""
    return (
        model.first_pair[:-1].copy()
        if model.main_states
        else np.where(model._ends, -1, model.first_pair[:-1])
    )


def checked_policy(model: Model, policy: Policy) -> Integers:
    """A fresh array of pairs."""
    if isinstance(policy, Mapping) or is_series(policy):
        entries = by_state(model._names, policy, "the policy")
        names = [entries.get(state, "") for state in range(model.n_states)]
        if isinstance(policy, Mapping) or not all(isinstance(name, Integral) for name in names):
            return _named_pairs(model, names)
        policy = names
    given = np.asarray(policy)
    if given.shape != (model.n_states,) or given.dtype.kind not in "iuUO" or np.ma.is_masked(policy):
        raise InputError(f"a policy needs one pair or action name for each of the {model.n_states} states")
    if given.dtype.kind in "UO":
        return _named_pairs(model, given.tolist())
    pair = given.astype(np.int64)
    wrong = (pair < model.first_pair[:-1]) | (pair >= model.first_pair[1:])
    if model.main_states == 0:
        wrong &= ~(model._ends & (pair == -1))
    if wrong.any():
        if all(name.isdecimal() for name in model.action_names):  # no pairs, so the actions' own numbers
            return _named_pairs(model, pair.tolist())
        state = int(wrong.argmax())
        raise InputError(
            f"the policy gives state {model.label(state)!r} pair {pair[state]}, which is not its own; "
            "pairs are numbered through the whole model, from first_pair[state]"
        )
    return pair


def _named_pairs(model: Model, given: list[Any]) -> Integers:
    """An empty name will do where there is no choice."""
    names = [str(name) for name in given]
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


def unbarred(model: Model, reward: Floats, pair: Integers) -> Integers:
    """The policy, with each pair changed that is barred or so dear that its values could overflow."""
    if reward.min() > _RUINOUS:
        return pair
    return greedy(model, np.where(reward > _RUINOUS, 0.0, reward), pair, 0.0)


def check_allowed(model: Model, reward: Floats, pair: Integers, what: str = "the reward") -> None:
    if (barred := np.isneginf(reward[pair]) & (pair >= 0)).any():
        raise InputError(f"{model._place(pair[barred.argmax()])}: the policy takes it, but {what} bars it")


def zero_state(model: Model, value: Floats, stakes: Floats, turnover: float, memory: float) -> int:
    """The main state whose relative value is made 0: the last, unless that would wipe out the others' digits.

    `value` is measured from a state that is visited often, and `stakes` are the sizes of the chosen rewards.
    """
    usual = max(turnover, float(stakes[stakes > 0].min(initial=np.inf))) * memory
    return int(np.flatnonzero(np.abs(value[: model.main_states]) <= _OUTLANDISH * usual).max(initial=0))


def best_values(model: Model, pair_value: Floats) -> Floats:
    """The highest value among each state's pairs; minus infinity where it has none."""
    best = np.full(model.n_states, -np.inf)
    np.maximum.at(best, model.pair_state, pair_value)
    return best


def greedy(
    model: Model, pair_value: Floats, current: Integers, margin: Floats | float, tie: float = TIE
) -> Integers:
    """The best pair of each state. The current one stays unless it loses by more than `margin`."""
    best = best_values(model, pair_value)
    winners = np.flatnonzero(pair_value == best[model.pair_state])
    pair = np.full(model.n_states, model.n_pairs - 1)
    np.minimum.at(pair, model.pair_state[winners], winners)
    with np.errstate(invalid="ignore"):  # a state without pairs
        return np.where(best - pair_value[current] > margin + tie * np.abs(best), pair, current)


def lacking(objective: Objective) -> str:
    if objective.criterion == "finite":
        return "the process never ends"
    return "no output is produced" if objective.criterion == "per-output" else "no time passes"


def moving_policy(model: Model, objective: Objective) -> Integers:
    """A policy that is never stuck: each state takes its shortest way to a pair that makes progress."""
    n_states, n_pairs = model.n_states, model.n_pairs
    # Search backwards through one graph of states, then pairs, then a root that stands for progress.
    root = n_states + n_pairs
    allowed = np.isfinite(objective.reward)
    entries, moving = model.transitions.tocoo(), np.flatnonzero(objective.progress > 0)
    tails = np.concatenate([entries.col, n_states + np.flatnonzero(allowed), np.full(len(moving), root)])
    heads = np.concatenate([n_states + entries.row, model.pair_state[allowed], n_states + moving])
    graph = sparse.csr_array((np.ones(len(tails)), (tails, heads)), shape=(root + 1, root + 1))
    pair = breadth_first_order(graph, root)[1][:n_states].astype(np.int64) - n_states
    if pair.min() < 0:
        state = model.label(int(pair.argmin()))
        raise InputError(f"from state {state!r} on, {lacking(objective)}, whatever is done")
    return pair


def unbounded(objective: Objective, where: str = "the model has") -> InputError:
    return UnboundedError(
        f"{where} a cycle that earns a reward while {lacking(objective)}, so the total has no limit"
    )
