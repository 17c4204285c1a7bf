"""Policy iteration (survey 2.3.2), and the hierarchic cycle (3.2): the same on the main process."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from herdsim.mdp._chain import MAX_DENSE_MAIN, Chain, main_chain, sweep_arguments, whole_chain
from herdsim.mdp._errors import ConvergenceError, InputError
from herdsim.mdp._model import Floats, Integers, Model
from herdsim.mdp._objective import Found, Objective
from herdsim.mdp._order import hidden_hierarchy
from herdsim.mdp._policies import best_values, greedy, lacking, moving_policy, unbounded
from herdsim.mdp._sweeps import TIE, backward

MAX_ITERATIONS = 1000
_SAME_GAIN = 1e-9  # relative


def hierarchic(model: Model, objective: Objective, pair: Integers, limit: int = MAX_ITERATIONS) -> Found:
    """Solve the main process's equations, then improve every subprocess in one backward sweep."""
    if model.main_states > MAX_DENSE_MAIN and (found := _by_hidden_hierarchy(model, objective, pair, limit)):
        return found
    value = np.empty(model.n_states)
    for iteration in range(1, limit + 1):
        chain = _moving_chain(main_chain, model, objective, pair, iteration)
        if not objective.discounted and chain.multichain:
            found = policy_iteration(model, objective, pair, limit)
            return found._replace(iterations=found.iterations + iteration - 1)
        gain, known = _equations(objective, chain)
        value[: chain.size] = known
        if not backward(*sweep_arguments(model, objective, pair), gain[0], _margin(chain, known), value):
            return _found(model, objective, pair, value, gain, iteration)
    raise _still_changing(limit)


def _by_hidden_hierarchy(model: Model, objective: Objective, pair: Integers, limit: int) -> Found | None:
    if (hierarchy := hidden_hierarchy(model)) is None:
        return None
    inner, states, pairs = hierarchy
    shift = inner.first_pair[:-1] - model.first_pair[:-1][states]
    reordered = replace(objective, reward=objective.reward[pairs], scale=objective.scale[pairs])
    try:
        found = hierarchic(inner, reordered, pair[states] + shift, limit)
    except InputError:
        return None  # the model itself will fail too, and can name its states
    value = np.empty(model.n_states)
    pair[states], value[states] = found.pair - shift, found.value
    return _found(model, objective, pair, value, np.array([found.gain or 0.0]), found.iterations)


def policy_iteration(
    model: Model, objective: Objective, pair: Integers, limit: int = MAX_ITERATIONS
) -> Found:
    """Table 1 over all states. A policy with several closed classes first improves its gains."""
    for iteration in range(1, limit + 1):
        chain = _moving_chain(whole_chain, model, objective, pair, iteration)
        gain, value = _equations(objective, chain)
        if np.ptp(gain) == 0:
            worth = objective.pair_values(model, value, gain[0])
        else:
            worth = _multichain_worth(model, objective, pair, gain, value)
        better = greedy(model, worth, pair, _margin(chain, value))
        if np.array_equal(better, pair):
            return _found(model, objective, pair, value, gain, iteration)
        pair = better
    raise _still_changing(limit)


def _multichain_worth(
    model: Model, objective: Objective, pair: Integers, gain: Floats, value: Floats
) -> Floats:
    """What to maximise: the gain that a pair leads to and, only once that is settled, its value."""
    reached = model.transitions @ gain
    best = reached >= best_values(model, reached)[model.pair_state] - TIE * np.abs(gain).max()
    if not best[pair].all():
        return np.where(best, 0.0, -np.inf)
    worth = objective.pair_values(model, value, 0.0) - gain[model.pair_state] * objective.scale
    return np.where(best, worth, -np.inf)


def evaluation(model: Model, objective: Objective, pair: Integers) -> Found:
    """The values of a given policy."""
    chain = main_chain(model, objective, pair)
    check_moving(model, objective, pair, chain)
    gain, known = _equations(objective, chain)
    value = np.empty(model.n_states)
    value[: chain.size] = known
    backward(*sweep_arguments(model, objective, pair), gain[0], np.inf, value)
    return _found(model, objective, pair, value, gain, 1)


def check_moving(model: Model, objective: Objective, pair: Integers, chain: Chain) -> None:
    if (stuck := chain.stuck_state()) is not None:
        raise InputError(f"{model._place(pair[stuck])}: under this policy {lacking(objective)} from here on")


def _equations(objective: Objective, chain: Chain) -> tuple[Floats, Floats]:
    """Gains and values. Discounting is the case of no gain."""
    gain, value = (np.zeros(1), chain.present_values()) if objective.discounted else chain.relative_values()
    if not (np.isfinite(value).all() and np.isfinite(gain).all()):
        raise InputError("the values overflow; state the rewards in a larger unit")
    return gain, value


def _margin(chain: Chain, value: Floats) -> float:
    """Rounding grows with the values. Their median lets a few prohibitive costs blunt no other choice."""
    typical = abs(value[0]) if len(value) == 1 else np.median(np.abs(value))
    return TIE * (chain.turnover + float(typical))


def _found(
    model: Model, objective: Objective, pair: Integers, value: Floats, gain: Floats, iterations: int
) -> Found:
    if objective.discounted:
        return Found(pair, value, None, iterations)
    low, high = int(gain.argmin()), int(gain.argmax())
    if gain[high] - gain[low] > _SAME_GAIN * np.abs(gain).max():
        raise InputError(
            f"the gain depends on the start: {gain[high]:.6g} from state {model.label(high)!r}, but "
            f"{gain[low]:.6g} from state {model.label(low)!r}; solve the parts one by one, or discount"
        )
    if shift := value[model.main_states - 1]:
        value -= shift
    return Found(pair, value, float(gain[high]), iterations)


def _moving_chain(
    view: Callable[[Model, Objective, Integers], Chain],
    model: Model,
    objective: Objective,
    pair: Integers,
    iteration: int,
) -> Chain:
    """The policy's chain. A stuck first policy is replaced; a later one won by earning while stuck."""
    chain = view(model, objective, pair)
    stuck = chain.stuck_state()
    if stuck is None:
        return chain
    if iteration > 1:
        raise unbounded(objective, f"{model._place(pair[stuck])} begins")
    pair[:] = moving_policy(model, objective)
    return view(model, objective, pair)


def _still_changing(limit: int) -> ConvergenceError:
    return ConvergenceError(f"the policy still changed after {limit:,} iterations; raise max_iterations")
