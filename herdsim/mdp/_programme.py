"""Linear programming (survey 2.3.3), with HiGHS. The survey prints Max in (10) and (12); both minimise.

(11) and (12) leave open the states that the optimum never visits, so a second programme values those. The
resulting policy is confirmed by policy iteration, whose values are reported.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from herdsim.mdp._checked import optimum
from herdsim.mdp._errors import ConvergenceError, InputError
from herdsim.mdp._iteration import policy_iteration
from herdsim.mdp._model import Floats, Model
from herdsim.mdp._objective import Found, Objective
from herdsim.mdp._policies import greedy, moving_policy

MAX_PROGRAMME_PAIRS = 100_000
_FREE = (None, None)
_ITERATION_LIMIT = 1


class _NoOptimumError(ConvergenceError):
    """HiGHS found none. Tiny chances can mislead it, so that proves nothing of the model."""


class _Problem(NamedTuple):
    """Scaled so that HiGHS's absolute tolerances mean the same in any unit."""

    balance: sparse.csr_array  # pairs x states: the pair's own state less its discounted successors
    reward: Floats
    progress: Floats
    limit: int | None


def linear_program(model: Model, objective: Objective, limit: int | None) -> Found:
    """The programme's policy, with its values from Table 1, which are exact where HiGHS's are not.

    Policy iteration confirms it, and settles any choice that was closer than HiGHS's tolerance.
    """
    reward, allowed = objective.reward, np.isfinite(objective.reward)
    # HiGHS takes no infinity, so a barred pair is merely dear here. Policy iteration then bars it.
    dear = np.where(allowed, reward, -1e3 * min(np.abs(reward[allowed]).max(), 1e300))
    try:
        found = programme(model, replace(objective, reward=dear), limit)
    except _NoOptimumError:
        optimum(model, objective, moving_policy(model, objective))  # names the fault, if it is the model's
        raise
    return optimum(model, objective, found.pair, policy_iteration)._replace(iterations=found.iterations)


def programme(model: Model, objective: Objective, limit: int | None = None) -> Found:
    """The policy, values and gain as the programme itself gives them."""
    if model.n_pairs > MAX_PROGRAMME_PAIRS:
        raise InputError(
            f"the model has {model.n_pairs:,} pairs, and the method 'linear-program' takes at most "
            f"{MAX_PROGRAMME_PAIRS:,}; use 'hierarchic'"
        )
    start = moving_policy(model, objective)
    rows = model.transitions
    own = sparse.csr_array((np.ones(model.n_pairs), (np.arange(model.n_pairs), model.pair_state)), rows.shape)
    balance = own - (sparse.diags_array(objective.scale) @ rows if objective.discounted else rows)
    money = float(np.abs(objective.reward / model.n_pairs).sum()) or 1.0
    unit = float(objective.progress.mean())
    problem = _Problem(balance, objective.reward / money, objective.progress / unit, limit)
    if objective.discounted:
        result = _solved(_lowest_values(problem))
        value, gain, iterations = money * result.x, None, result.nit
    else:
        relative, rate, iterations = _relative_values(model, objective, problem)
        value, gain = money * (relative - relative[model.main_states - 1]), rate * money / unit
    pair = greedy(model, objective.pair_values(model, value, gain), start, 1e-9 * money)
    return Found(pair, value, gain, iterations)


def _lowest_values(problem: _Problem, bounds: Any = _FREE) -> Any:
    """Programme (10)."""
    cost = np.ones(problem.balance.shape[1])
    return _highs(problem, cost, A_ub=-problem.balance, b_ub=-problem.reward, bounds=bounds)


def _frequencies(problem: _Problem) -> tuple[Floats, Floats, float, int]:
    """Programme (11), with stages weighted by their length. Its dual prices are relative values."""
    equations = sparse.vstack([problem.balance.T, sparse.csr_array(problem.progress[None])])
    right = np.append(np.zeros(problem.balance.shape[1]), 1.0)
    result = _solved(_highs(problem, -problem.reward, A_eq=equations, b_eq=right))
    return result.x, -result.eqlin.marginals[:-1], -result.fun, result.nit


def _lowest_gain(problem: _Problem) -> tuple[Floats, Floats, float, int]:
    """Programme (12): the gain stands in for the last state's value. Its dual prices are frequencies."""
    rows = sparse.hstack([problem.balance[:, :-1], sparse.csr_array(problem.progress[:, None])])
    cost = np.append(np.zeros(rows.shape[1] - 1), 1.0)
    result = _solved(_highs(problem, cost, A_ub=-rows, b_ub=-problem.reward, bounds=_FREE))
    return -result.ineqlin.marginals, np.append(result.x[:-1], 0.0), result.fun, result.nit


def _relative_values(model: Model, objective: Objective, problem: _Problem) -> tuple[Floats, float, int]:
    """(11) and (12) say nothing of states that the optimum never visits, so (10) follows, net of the gain."""
    first = _frequencies if objective.criterion == "per-time" else _lowest_gain
    frequency, value, gain, iterations = first(problem)
    anchor = model.pair_state[frequency.argmax()]
    bounds = np.full((model.n_states, 2), [-np.inf, np.inf])
    bounds[anchor] = 0.0
    others = model.pair_state != anchor
    if others.any():
        net = (problem.reward - gain * problem.progress)[others]
        result = _lowest_values(problem._replace(balance=problem.balance[others], reward=net), bounds)
        if result.success:  # it has no optimum if some state cannot reach the anchor
            value, iterations = result.x, iterations + result.nit
    return value, gain, iterations


def _highs(problem: _Problem, cost: Floats, **constraints: Any) -> Any:
    """Without presolve, though that is about three times slower.

    On long chains presolve returns false statuses: for 11 of 36 feasible programmes, in SciPy 1.17.1.
    """
    return linprog(cost, **constraints, options={"maxiter": problem.limit, "presolve": False})


def _solved(result: Any) -> Any:
    if not result.success:
        error = ConvergenceError if result.status == _ITERATION_LIMIT else _NoOptimumError
        raise error(
            f"HiGHS did not solve the linear programme: {result.message}; use the method 'hierarchic'"
        )
    return result
