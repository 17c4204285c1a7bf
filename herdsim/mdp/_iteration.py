"""Policy iteration (survey 2.3.2), and the hierarchic cycle (3.2): the same on the main process."""

from collections.abc import Callable

import numpy as np

from herdsim.mdp._chain import Chain, main_chain, sweep_arguments
from herdsim.mdp._errors import ConvergenceError, InputError
from herdsim.mdp._model import Floats, Integers, Model
from herdsim.mdp._objective import Objective
from herdsim.mdp._policies import lacking, moving_policy
from herdsim.mdp._solution import Found
from herdsim.mdp._sweeps import TIE, backward


def hierarchic(model: Model, objective: Objective, pair: Integers, limit: int) -> Found:
    value = np.empty(model.n_states)
    for iteration in range(1, limit + 1):
        chain = _moving_chain(main_chain, model, objective, pair, iteration)
        gain, known = _equations(model, objective, chain)
        value[: chain.size] = known
        margin = TIE * chain.turnover
        if not backward(*sweep_arguments(model, objective, pair), gain or 0.0, margin, value):
            return Found(pair, value, gain, iteration)
    raise ConvergenceError(f"the policy still changed after {limit} iterations; raise max_iterations")


def _equations(model: Model, objective: Objective, chain: Chain) -> tuple[float | None, Floats]:
    if objective.discounted:
        return None, chain.present_values()
    return chain.relative_values(model.main_states - 1)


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
        raise InputError(
            f"{model._place(pair[stuck])} begins a cycle that earns a reward while {lacking(objective)}, "
            "so the optimum has no limit"
        )
    pair[:] = moving_policy(model, objective)
    return view(model, objective, pair)
