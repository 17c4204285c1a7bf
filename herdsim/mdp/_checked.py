"""No result leaves unchecked: where doubles cannot vouch for it, it is worked out with more digits.

An error of e in every step adds up to e times the chain's memory (`Chain.memory`). The linear equations hold
to rounding in every state, and no action is better than the chosen one by more than a tie. So a result stands
if the memory is short enough.

The memory is the number of stages for which the start is felt. It is long if the chain is nearly split or hardly
discounted, and ties are judged more finely once it exceeds 1,000. Policy iteration goes on in decimals of 100
digits or more if the memory exceeds 1e9 or the equations do not settle; in a model of at most 1,000 transitions,
also above 1e4 or between two almost equal actions. Beyond 15 million products it raises `ConvergenceError`.
Where value iteration's one bound is too wide for some state, or the model is that small, the exact method checks
it, and its values are given if they differ.

Relative values are 0 in the last main state. If that state's value is over a million times what the usual
rewards add up to, as with a penalty, the zero is in the last main state whose value is not.
"""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from herdsim.mdp._errors import InputError, PrecisionError, UnboundedError
from herdsim.mdp._iteration import MAX_ITERATIONS, evaluation, hierarchic
from herdsim.mdp._model import Integers, Model
from herdsim.mdp._objective import Found, Objective
from herdsim.mdp._policies import unbarred, zero_state
from herdsim.mdp._precise import precisely

Cycle = Callable[[Model, Objective, Integers, int], Found]

_SMALL = 1000  # transitions: so few take only milliseconds in decimals, so any doubt is settled there
_MAX_MEMORY, _MAX_SMALL_MEMORY = 1e9, 1e4  # steps
_CLOSE = 1e-9  # relative


def optimum(
    model: Model, objective: Objective, pair: Integers, cycle: Cycle = hierarchic, limit: int | None = None
) -> Found:
    """The best policy, from `pair` on, which it may change."""
    limit, pair = limit or MAX_ITERATIONS, unbarred(model, objective.reward, pair)
    try:
        found = cycle(model, objective, pair, limit)
        _check_memory(model, found)
    except (PrecisionError, InputError) as error:
        if isinstance(error, InputError) and not _is_small(model):
            raise
        return precisely(model, objective, pair, limit, str(error))[1]
    if _is_small(model) and _has_close_call(model, objective, found):
        # A lead too small to see can still add up, if the other action is followed for long.
        with suppress(UnboundedError):  # a cycle that earns only the rounding of its rewards breaks even
            kept, best = precisely(model, objective, found.pair, limit, "two actions are almost equally good")
            if not _agree(objective, kept, best, _CLOSE):
                return best._replace(iterations=found.iterations + best.iterations - 1)
    return _zeroed(model, objective, found)


def policy_values(model: Model, objective: Objective, pair: Integers) -> Found:
    try:
        found = evaluation(model, objective, pair)
        _check_memory(model, found)
    except PrecisionError as error:
        return precisely(model, objective, pair, None, str(error))[1]
    return _zeroed(model, objective, found)


def confirmed(model: Model, objective: Objective, found: Found, tolerance: float) -> Found:
    """Value iteration's result, or else the exact optimum from its policy on.

    Its bound is one number for all states, and says little of a state whose value is far below the largest.
    """
    answer = np.abs(found.value).min() if found.gain is None else abs(found.gain)
    rounding = 1e-16 * np.abs(found.value).max() / objective.progress[objective.progress > 0].min()
    if not _is_small(model) and found.error_bound + rounding <= 100 * tolerance * answer:
        return found
    exact = optimum(model, objective, found.pair.copy())
    fits = _agree(objective, found, exact, 100 * tolerance)
    return found if fits else exact._replace(iterations=found.iterations)


def _is_small(model: Model) -> bool:
    return model.transitions.nnz <= _SMALL


def _check_memory(model: Model, found: Found) -> None:
    if not found.memory <= (_MAX_SMALL_MEMORY if _is_small(model) else _MAX_MEMORY):
        raise PrecisionError(f"rounding errors add up over some {found.memory:.0e} stages")


@np.errstate(over="ignore")
def _has_close_call(model: Model, objective: Objective, found: Found) -> bool:
    lead = objective.pair_values(model, found.value, found.gain) - found.value[model.pair_state]
    size = np.abs(objective.reward) + model.transitions @ np.abs(found.value) + found.turnover
    close = (lead >= -_CLOSE * size) & np.isfinite(lead)
    close[found.pair] = False
    return bool(close.any())


def _agree(objective: Objective, one: Found, other: Found, tolerance: float) -> bool:
    """Whether the gains, and each state's values, are the same on their own scale."""
    if one.gain is not None and other.gain is not None:
        if abs(one.gain - other.gain) > tolerance * abs(other.gain):
            return False
        size = np.abs(other.value) + np.abs(objective.reward[other.pair]) + abs(other.gain)
    else:
        size = np.abs(other.value)
    return bool((np.abs(one.value - other.value) <= tolerance * size).all())


def _zeroed(model: Model, objective: Objective, found: Found) -> Found:
    if objective.discounted or not found.value[model.main_states - 1]:
        return found
    sizes = np.abs(objective.reward[found.pair])
    zero = zero_state(model, found.value, sizes, found.turnover, found.memory)
    return found._replace(value=found.value - found.value[zero])
