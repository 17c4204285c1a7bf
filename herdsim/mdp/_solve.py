"""`solve` and `evaluate`: one door to every criterion and method."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from numbers import Integral

import numpy as np

from herdsim.mdp._checked import confirmed, optimum, policy_values
from herdsim.mdp._episode import can_end, end_states, episode
from herdsim.mdp._errors import InputError, suggestion
from herdsim.mdp._finite import Salvage, make_horizon, salvage_values, to_the_end
from herdsim.mdp._iteration import OVERFLOW, hierarchic, policy_iteration
from herdsim.mdp._model import Floats, Integers, Model
from herdsim.mdp._objective import Amount, Found, Objective, make_objective, number
from herdsim.mdp._policies import Policy, check_allowed, checked_policy, first_actions
from herdsim.mdp._solution import Solution
from herdsim.mdp._value_iteration import MAX_STEPS, value_iteration

METHODS = ("hierarchic", "policy-iteration", "value-iteration", "linear-program")

Reward = Amount | Callable[[int], Amount]  # under a horizon it may depend on the stage


def solve(
    model: Model,
    *,
    criterion: str = "per-time",
    method: str | None = None,
    reward: Reward | None = None,
    output: Amount | None = None,
    interest: float | None = None,
    discount_factor: float | None = None,
    horizon: int | None = None,
    salvage: Salvage | None = None,
    start: Policy | None = None,
    tolerance: float = 1e-10,
    max_iterations: int | None = None,
) -> Solution:
    """The policy that maximises the reward.

    model: a `Model`. Results are in its units of reward, duration and output.
    criterion: "per-time", "per-output", "discounted" or "finite".
    method: "hierarchic" (the default), "policy-iteration", "value-iteration" or "linear-program".
    reward, output: a quantity's name, a mapping of prices, or one number for each pair (see
        `Model.per_pair`); by default the model's. A reward that is minus infinity or masked bars its pair.
        Under a horizon the reward may be a function of the stage, and an output counts the stages.
    interest: a continuous rate for `model.stages_per_year` units of duration.
    discount_factor: for one unit of duration, in place of the interest.
    horizon, salvage: under "finite", the units left, and the states' values at the end.
    start: the first policy of the hierarchic cycle or policy iteration. Its actions are kept on ties.
    tolerance: value iteration's bound on the relative error of the gain, or else of the values.
    max_iterations: after so many, `ConvergenceError` is raised; by default 1,000, or 100,000 steps of
        value iteration.

    Returns a `Solution`: each state's action and value and, under the first two criteria, the gain.

    >>> model = herdsim.survey_example()
    >>> round(mdp.solve(model).gain, 4)
    7.7447
    >>> round(mdp.solve(model, criterion="per-output").gain, 4)
    1.2749
    """
    _check_method(criterion, method, tolerance, max_iterations)
    objective = _objective(model, criterion, reward, output, interest, discount_factor, horizon, salvage)
    pair = first_actions(model) if start is None else checked_policy(model, start)
    if objective.discount_factor == 1 or criterion == "finite":
        return _finite(model, objective, reward, output, horizon, salvage, None, max_iterations)
    if method == "value-iteration":
        found = value_iteration(model, objective, tolerance, max_iterations or MAX_STEPS)
        found = confirmed(model, objective, found, tolerance)
    elif method == "linear-program":
        from herdsim.mdp._programme import linear_program  # scipy.optimize is slow to import

        found = linear_program(model, objective, max_iterations)
    else:
        cycle = policy_iteration if method == "policy-iteration" else hierarchic
        found = optimum(model, objective, pair, cycle, max_iterations)
    return _solution(model, objective, method or "hierarchic", found)


def evaluate(
    model: Model,
    policy: Policy,
    *,
    criterion: str = "per-time",
    reward: Reward | None = None,
    output: Amount | None = None,
    interest: float | None = None,
    discount_factor: float | None = None,
    horizon: int | None = None,
    salvage: Salvage | None = None,
) -> Solution:
    """The values of any policy (survey 2.4).

    model: a `Model`. Results are in its units of reward, duration and output.
    policy: a pair or an action's name for each state, or a mapping from labels to names, which may
        leave out the states that offer no choice.
    criterion, reward, output, interest, discount_factor, horizon, salvage: as in `solve`.

    Returns a `Solution` that holds this policy, with its values and gain.

    >>> model = mdp.from_matrices({"keep": [[0.5, 0.5], [0, 1]], "replace": [[1, 0]] * 2}, [[9, 0], [3, 0]])
    >>> mdp.evaluate(model, ["keep", "keep"]).gain
    3.0
    """
    objective = _objective(model, criterion, reward, output, interest, discount_factor, horizon, salvage)
    pair = checked_policy(model, policy)
    if not callable(reward):
        check_allowed(model, objective.reward, pair)
    if objective.discount_factor == 1 or criterion == "finite":
        return _finite(model, objective, reward, output, horizon, salvage, pair)
    return _solution(model, objective, "evaluation", policy_values(model, objective, pair))


def _check_method(criterion: str, method: str | None, tolerance: float, limit: int | None) -> None:
    if method is not None and method not in METHODS:
        raise InputError(f"unknown method {method!r}; {suggestion(str(method), METHODS)}")
    if criterion == "finite" and method in ("policy-iteration", "linear-program"):
        raise InputError(f"the method {method!r} needs an infinite horizon; use 'value-iteration'")
    if not 0 < number(tolerance, "the tolerance") < 1:
        raise InputError(f"the tolerance must be between 0 and 1, not {tolerance}")
    if limit is not None and (not isinstance(limit, Integral) or limit < 1):
        raise InputError(f"max_iterations must be a whole number, 1 or more, not {limit!r}")


def _objective(
    model: Model,
    criterion: str,
    reward: Reward | None,
    output: Amount | None,
    interest: float | None,
    discount_factor: float | None,
    horizon: int | None,
    salvage: Salvage | None,
) -> Objective:
    if not isinstance(model, Model):
        raise InputError(f"expected a Model, such as read_model returns, not {type(model).__name__}")
    if criterion != "finite" and (horizon is not None or salvage is not None or callable(reward)):
        raise InputError("a horizon, salvage values and rewards by stage need the criterion 'finite'")
    first = reward(0) if callable(reward) else reward
    return make_objective(model, criterion, first, output, interest, discount_factor)


def _finite(
    model: Model,
    objective: Objective,
    reward: Reward | None,
    output: Amount | None,
    stages: int | None,
    salvage: Salvage | None,
    policy: Integers | None,
    limit: int | None = None,
) -> Solution:
    method = "value-iteration" if policy is None else "evaluation"
    if model.main_states == 0 or stages is None:
        _check_ending(model, objective, stages is not None or output is not None or callable(reward))
        if model.main_states == 0 and not model._has_loops:
            left = salvage_values(model, salvage, model._ends)
            return _solution(model, objective, method, to_the_end(model, objective, left, policy))
        left = salvage_values(model, salvage, end_states(model, objective.reward))
        found = episode(model, objective, left, policy, limit)
        return _solution(model, objective, "hierarchic" if policy is None else method, found)
    left = salvage_values(model, salvage, None)
    horizon = make_horizon(model, objective, stages, output, left, reward if callable(reward) else None)
    pairs, values = horizon.work_back(policy)
    each = tuple(
        _solution(
            model,
            objective,
            method,
            Found(pair, values[stage], None, horizon.stages - stage),
            partial(horizon.pair_values, values, stage),
        )
        for stage, pair in enumerate(pairs)
    )
    return replace(each[0], stages=each)


def _check_ending(model: Model, objective: Objective, by_stage: bool) -> None:
    if by_stage and model.main_states == 0:
        raise InputError("this process has its own stages, so it takes no horizon, output or reward by stage")
    if by_stage:
        raise InputError("with an output or rewards by stage, the criterion 'finite' needs a horizon")
    if can_end(model, objective.reward):
        return
    if objective.criterion == "finite":
        raise InputError("this process never ends, so the criterion 'finite' needs a horizon")
    raise InputError(
        "this process never ends, so it has no total without discounting (an interest of 0, a discount "
        "factor of 1); use the criterion 'per-time'"
    )


def _solution(
    model: Model,
    objective: Objective,
    method: str,
    found: Found,
    look_ahead: Callable[[], Floats] | None = None,
) -> Solution:
    if not (np.isfinite(found.value).all() and np.isfinite(found.gain or 0.0)):
        raise InputError(OVERFLOW)
    return Solution(
        model=model,
        criterion=objective.criterion,
        method=method,
        discount_factor=objective.discount_factor,
        _look_ahead=look_ahead or partial(objective.pair_values, model, found.value, found.gain),
        pair=np.asarray(found.pair),
        value=np.asarray(found.value),
        gain=found.gain,
        iterations=found.iterations,
        error_bound=found.error_bound,
        _advantage=found.advantage,
    )
