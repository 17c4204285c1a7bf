"""Value iteration over an infinite horizon (survey 2.3.1), stopped by a bound on its error.

It stops when the least and the greatest change in a step bracket the gain, or else all values, by default to a
relative 1e-10. Unequal stages are scaled to a common step, so lengths and outputs need not be whole and periodic
chains converge. The number of steps grows with the ratio of the usual stage to the shortest: the dairy cow per
kg of milk needs many thousands.
"""

import numpy as np
from numpy.typing import NDArray

from herdsim.mdp._errors import ConvergenceError
from herdsim.mdp._model import Floats, Integers, Model
from herdsim.mdp._objective import Found, Objective
from herdsim.mdp._policies import moving_policy
from herdsim.mdp._sweeps import TIE, backward

MAX_STEPS = 100_000
_MAX_PASSES = 10_000
_ROUNDING = 1e-14


class Step:
    """The maximum in Eqs. 6 and 8, where some pairs take no time and so lead on within the same step."""

    def __init__(self, model: Model, instant: NDArray[np.bool_]) -> None:
        self.instant = instant
        first_pair, first_entry, successor, chance = model._graph
        lengths = np.diff(first_entry)
        entries = np.repeat(instant, lengths)
        first_entry = np.concatenate([[0], np.cumsum(lengths * instant)]).astype(np.uint32)
        self._graph = (first_pair, first_entry, successor[entries], chance[entries])
        self._scale = instant.astype(float)

    def take(self, worth: Floats, pair: Integers, guess: Floats, improve: bool = True) -> Floats:
        """The new values. `worth` is the reward of an instant pair and the whole value of any other.

        `pair` must not be stuck, and is improved in place. It is valued first: values then only rise,
        so a cycle of instant pairs that earns nothing never looks better than moving on.
        """
        value = guess.copy()
        arguments = (*self._graph, 0, pair, worth, self._scale, True, 0.0)
        if not len(self._graph[2]):
            backward(*arguments, 0.0 if improve else np.inf, value, TIE)
            return value
        stakes = np.abs(guess) + np.abs(worth[pair])
        for margin in (np.inf, 100 * _ROUNDING * float(stakes.min())) if improve else (np.inf,):
            for _ in range(_MAX_PASSES):
                before = value.copy()
                if backward(*arguments, margin, value, TIE):
                    stakes = np.abs(guess) + np.abs(worth[pair])
                elif (np.abs(value - before) <= _ROUNDING * (stakes + np.abs(value))).all():
                    break
            else:
                raise ConvergenceError(
                    "the values of actions that take no time, or give no output, do not settle: "
                    "a cycle of them may earn a reward without limit"
                )
        return value

    def check_left(self, pair: Integers) -> None:
        """A cycle of instant pairs that is hardly ever left moves values so slowly that they seem settled."""
        still_inside, nothing = np.ones(len(pair)), np.zeros(len(self._scale))
        for _ in range(_MAX_PASSES):
            backward(*self._graph, 0, pair, nothing, self._scale, True, 0.0, np.inf, still_inside, TIE)
            if still_inside.max() <= 0.5:
                return
        raise ConvergenceError(
            "a cycle of actions that take no time, or give no output, is left too rarely for its values to settle"
        )


def value_iteration(model: Model, objective: Objective, tolerance: float, limit: int = MAX_STEPS) -> Found:
    """Eq. 6, or Eq. 8 for large n, until the least and the greatest change of a value bracket the answer.

    Each step stands for the same small progress `unit`: a longer stage advances by its share of it,
    which also ends periodicity. With equal stages and discounting this is Eq. 6 itself.
    """
    progress = objective.progress
    step = Step(model, progress == 0)
    pair = moving_policy(model, objective)
    unit = progress[~step.instant].min() * (1.0 if objective.discounted else 0.5)
    share = unit / np.where(step.instant, unit, progress)
    value = np.zeros(model.n_states)
    for iteration in range(1, limit + 1):
        own = value[model.pair_state]
        advanced = own + share * (objective.pair_values(model, value, 0.0) - own)
        new = step.take(np.where(step.instant, objective.reward, advanced), pair, value)
        change = new - value
        middle, spread = (change.max() + change.min()) / 2, np.ptp(change) / 2
        value = new - new[model.main_states - 1]  # a shift changes no choice and no bound
        if objective.discounted:
            tail = (1 - unit) / unit  # the weight of all later steps
            found = Found(pair, new + tail * middle, None, iteration, float(tail * spread))
            size = np.abs(found.value).max()
        else:
            found = Found(pair, value, float(middle) / float(unit), iteration, float(spread) / float(unit))
            size = abs(float(middle) / float(unit))
        if found.error_bound <= tolerance * size or spread <= _ROUNDING * np.abs(new).max():
            step.check_left(pair)
            return found
    raise ConvergenceError(
        f"after {limit:,} steps of value iteration the error may still be {found.error_bound:.3g}; raise "
        "max_iterations or the tolerance, or use the method 'hierarchic', which also tells if the gain "
        "depends on the start"
    )
