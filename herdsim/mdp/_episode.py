"""The total reward of a process that has loops, but comes to an end sooner or later.

Each state in which it can stop gets one more pair, whose discount factor is 0. What remains is a
discounted problem in which the other pairs may lose nothing to discounting.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from herdsim.mdp._checked import optimum, policy_values
from herdsim.mdp._model import Floats, Integers, Model
from herdsim.mdp._objective import Found, Objective
from herdsim.mdp._order import Pairs, arranged
from herdsim.mdp._policies import first_actions, moving_policy


def end_states(model: Model, reward: Floats) -> NDArray[np.bool_]:
    """The states without an action, and those that only lead to themselves and earn nothing."""
    rows = model.transitions
    stays = (np.diff(rows.indptr) == 1) & (rows.indices[rows.indptr[:-1]] == model.pair_state)
    goes_on = ~(stays & (reward == 0)) & np.isfinite(reward)
    return np.bincount(model.pair_state[goes_on], minlength=model.n_states) == 0


def idle_pairs(model: Model, reward: Floats, among: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Those of the pairs `among` with which the process can go on for ever, earning nothing."""
    idle = among & (reward == 0)
    while True:
        busy = np.bincount(model.pair_state[idle], minlength=model.n_states) == 0
        still = idle & (model.transitions @ busy == 0)
        if np.array_equal(still, idle):
            return idle
        idle = still


def can_end(model: Model, reward: Floats) -> bool:
    return model.main_states == 0 or bool(idle_pairs(model, reward, np.ones(model.n_pairs, bool)).any())


def episode(
    model: Model, objective: Objective, salvage: Floats, policy: Integers | None, limit: int | None
) -> Found:
    """The best policy and its totals. A given policy is kept."""
    ends = end_states(model, objective.reward)
    allowed = np.ones(model.n_pairs, bool) if policy is None else np.isin(np.arange(model.n_pairs), policy)
    idle = idle_pairs(model, objective.reward, allowed & ~ends[model.pair_state])
    resting = np.flatnonzero(idle | (allowed & ends[model.pair_state] & (objective.reward == 0)))[::-1]
    at_rest = first_actions(model)
    at_rest[model.pair_state[resting]] = resting
    stops = np.union1d(np.flatnonzero(ends), model.pair_state[idle])
    stopping, source = _with_stops(model, stops)
    reward = np.append(np.where(ends[model.pair_state], -np.inf, objective.reward), salvage[stops])
    scale = np.append(objective.scale, np.zeros(len(stops)))
    total = Objective("finite", reward[source], scale[source], objective.discount_factor)
    place = np.argsort(source)
    pair = moving_policy(stopping, total) if policy is None else place[policy]
    pair[stops] = place[model.n_pairs :]
    found = (
        optimum(stopping, total, pair, limit=limit)
        if policy is None
        else policy_values(stopping, total, pair)
    )
    chosen = source[found.pair]
    return Found(np.where(chosen < model.n_pairs, chosen, at_rest), found.value, None, found.iterations)


def _with_stops(model: Model, stops: Integers) -> tuple[Model, Integers]:
    """An ordinary process with one more pair in each of `stops`, and the pair that each of its pairs was."""
    stay = sparse.eye_array(model.n_states, format="csr")[stops]
    pairs = Pairs(
        np.append(model.pair_state, stops),
        sparse.vstack([model.transitions, stay], format="csr"),
        {},
        np.append(model.action_code, np.zeros(len(stops), int)),
        model.action_names,
    )
    return arranged(pairs, np.arange(model.n_states), model._labels(), main_states=model.n_states)
