"""Policy iteration (survey 2.3.2), and the hierarchic cycle (3.2): the same on the main process."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from herdsim.mdp._chain import MAX_DENSE_MAIN, Chain, main_chain, sweep_arguments, whole_chain
from herdsim.mdp._errors import ConvergenceError, InputError, PrecisionError
from herdsim.mdp._model import Floats, Integers, Model
from herdsim.mdp._objective import Found, Objective
from herdsim.mdp._order import hidden_hierarchy
from herdsim.mdp._policies import best_values, greedy, lacking, moving_policy, unbounded
from herdsim.mdp._sweeps import TIE, backward

MAX_ITERATIONS = 1000
OVERFLOW = "the values overflow; state the rewards in a larger unit"
_SAME_GAIN = 1e-9  # relative
_FINEST_TIE = 2e-15  # some ten roundings
_TIES_COST = 1e-8  # the share of a value that all ties together may lose
_USUAL_ITERATIONS = 20


def hierarchic(model: Model, objective: Objective, pair: Integers, limit: int = MAX_ITERATIONS) -> Found:
    """Solve the main process's equations, then improve every subprocess in one backward sweep."""
    if model.main_states > MAX_DENSE_MAIN and (found := _by_hidden_hierarchy(model, objective, pair, limit)):
        return found
    value, seen = np.empty(model.n_states), set[int]()
    for iteration in range(1, limit + 1):
        _check_not_circling(pair, iteration, seen)
        chain = moving_chain(main_chain, model, objective, pair, iteration)
        if not objective.discounted and chain.multichain:
            found = policy_iteration(model, objective, pair, limit)
            return found._replace(iterations=found.iterations + iteration - 1)
        gain, known = _equations(objective, chain)
        value[: chain.size] = known
        arguments = (*sweep_arguments(model, objective, pair), gain[0])
        if not any(backward(*arguments, tie * chain.turnover, value, tie) for tie in _ties(chain)):
            return _found(model, objective, pair, value, gain, iteration, chain)
    raise still_changing(limit)


def _ties(chain: Chain) -> Iterator[float]:
    """The usual tie and then, if the chain's memory would add that up to too much, a finer one."""
    yield TIE
    if chain.memory * TIE > _TIES_COST:
        yield max(_TIES_COST / chain.memory, _FINEST_TIE)


def _check_not_circling(pair: Integers, iteration: int, seen: set[int]) -> None:
    """Each policy is better than the last, so only rounding can bring one back."""
    if iteration > _USUAL_ITERATIONS:
        if (key := hash(pair.tobytes())) in seen:
            raise PrecisionError("rounding errors decide between some actions")
        seen.add(key)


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
    return found._replace(pair=pair, value=value)


def policy_iteration(
    model: Model, objective: Objective, pair: Integers, limit: int = MAX_ITERATIONS
) -> Found:
    """Table 1 over all states. A policy with several closed classes first improves its gains."""
    seen = set[int]()
    for iteration in range(1, limit + 1):
        _check_not_circling(pair, iteration, seen)
        chain = moving_chain(whole_chain, model, objective, pair, iteration)
        gain, value = _equations(objective, chain)
        if np.ptp(gain) == 0:
            worth = objective.pair_values(model, value, gain[0])
        else:
            worth = _multichain_worth(model, objective, pair, gain, value)
        stakes = chain.turnover + (model.transitions @ np.abs(value))[pair]
        for tie in _ties(chain):
            if not np.array_equal(better := greedy(model, worth, pair, tie * stakes, tie), pair):
                break
        else:
            return _found(model, objective, pair, value, gain, iteration, chain)
        pair = better
    raise still_changing(limit)


def _multichain_worth(
    model: Model, objective: Objective, pair: Integers, gain: Floats, value: Floats
) -> Floats:
    """What to maximise: the gain that a pair leads to and, only once that is settled, its value."""
    reached = np.where(np.isfinite(objective.reward), model.transitions @ gain, -np.inf)
    rounding = TIE * (model.transitions @ np.abs(gain))
    best = reached >= best_values(model, reached)[model.pair_state] - rounding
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
    backward(*sweep_arguments(model, objective, pair), gain[0], np.inf, value, TIE)
    return _found(model, objective, pair, value, gain, 1, chain)


def check_moving(model: Model, objective: Objective, pair: Integers, chain: Chain) -> None:
    if (stuck := chain.stuck_state()) is not None:
        raise InputError(f"{model._place(pair[stuck])}: under this policy {lacking(objective)} from here on")


def _equations(objective: Objective, chain: Chain) -> tuple[Floats, Floats]:
    """Gains and values. Discounting is the case of no gain."""
    with np.errstate(over="ignore", invalid="ignore"):
        gain, value = (
            (np.zeros(1), chain.present_values()) if objective.discounted else chain.relative_values()
        )
    if not (np.isfinite(value).all() and np.isfinite(gain).all()):
        raise InputError(OVERFLOW)
    return gain, value


def _found(
    model: Model,
    objective: Objective,
    pair: Integers,
    value: Floats,
    gain: Floats,
    iterations: int,
    chain: Chain,
) -> Found:
    if not objective.discounted and np.ptp(gain):
        if chain.memory * _FINEST_TIE > _SAME_GAIN:
            raise PrecisionError("rounding errors hide whether the gain depends on the start")
        check_one_gain(model, gain, 0.0)
    rate = None if objective.discounted else float(gain.max())
    return Found(pair, value, rate, iterations, memory=chain.memory, turnover=chain.turnover)


def check_one_gain(model: Model, gain: Floats, stakes: float) -> None:
    """`stakes` is the gain with no reward negative, of which a last digit is no difference."""
    if not np.isfinite(gain).all():
        raise InputError(OVERFLOW)
    low, high = int(gain.argmin()), int(gain.argmax())
    if gain[high] - gain[low] > _SAME_GAIN * np.abs(gain).max() + _FINEST_TIE * stakes:
        digits = next(n for n in range(6, 18) if f"{gain[high]:.{n}g}" != f"{gain[low]:.{n}g}")
        raise InputError(
            f"the gain depends on the start: {gain[high]:.{digits}g} from state {model.label(high)!r}, but "
            f"{gain[low]:.{digits}g} from state {model.label(low)!r}; leave out the states that are never "
            "reached, solve the parts one by one, or discount"
        )


def moving_chain(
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


def still_changing(limit: int) -> ConvergenceError:
    return ConvergenceError(f"the policy still changed after {limit:,} iterations; raise max_iterations")
