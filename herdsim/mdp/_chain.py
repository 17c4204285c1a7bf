"""The Markov chain of one policy: its main process, its linear equations and its steady state."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from herdsim.mdp._errors import InputError
from herdsim.mdp._linear import solve_chain
from herdsim.mdp._model import Floats, Integers, Model
from herdsim.mdp._objective import Objective, discounts
from herdsim.mdp._sweeps import forward

MAX_DENSE_MAIN = 500  # a larger main process is left to the sparse equations of the whole chain


@dataclass(frozen=True, eq=False)
class Chain:
    """A policy seen at the first `size` states of its model: the main process, or all of them."""

    moves: Floats | sparse.csr_array  # discounted where the objective is
    reward: Floats
    progress: Floats
    turnover: float  # the size of the rewards, against which rounding is judged

    @property
    def size(self) -> int:
        return len(self.reward)

    @cached_property
    def closed_class(self) -> Integers:
        """For each state, the number of its closed class; -1 if it is transient."""
        if self.size == 1 or (isinstance(self.moves, np.ndarray) and self.moves.all()):
            return np.zeros(self.size, np.int64)
        links = sparse.coo_array(self.moves != 0)
        count, component = connected_components(links, connection="strong")
        closed = np.ones(count, bool)
        closed[component[links.row[component[links.row] != component[links.col]]]] = False
        return np.where(closed, np.cumsum(closed) - 1, -1)[component]

    @property
    def multichain(self) -> bool:
        return bool(self.closed_class.max() > 0)

    def stuck_state(self) -> int | None:
        """A state of a closed class that makes no progress, where the equations have no solution."""
        if self.progress.all():
            return None
        member = self.closed_class
        moving = np.bincount(member + 1, self.progress) > 0
        moving[0] = True
        return None if moving.all() else int(np.argmin(moving[member + 1]))

    def present_values(self) -> Floats:
        """Table 1 under criterion (3)."""
        return self.reward / self.progress if self.size == 1 else solve_chain(self.moves, self.reward)

    def relative_values(self) -> tuple[Floats, Floats]:
        """Table 1 under criteria (4) and (5): each state's gain and value.

        In each closed class the last state has value 0, and the class's gain takes its place as an unknown.
        """
        if self.size == 1:
            return self.reward / self.progress, np.zeros(1)
        member = self.closed_class
        last = np.zeros(member.max() + 1, np.int64)
        np.maximum.at(last, member[member >= 0], np.flatnonzero(member >= 0))
        progress = np.where(member < 0, 0.0, self.progress) if self.multichain else self.progress
        value = solve_chain(self.moves, self.reward, (last[member], progress))
        gain = value[last[member]]
        value[last] = 0.0
        if self.multichain and (passing := member < 0).any():
            onward = self.moves[passing]
            among = onward[:, passing]
            gain[passing] = value[passing] = 0.0
            gain[passing] = solve_chain(among, onward @ gain)
            value[passing] = solve_chain(
                among, (self.reward - gain * self.progress)[passing] + onward @ value
            )
        return gain, value

    def steady_state(self) -> Floats:
        """Visits to each state per unit of progress, where there is one closed class."""
        unit = np.zeros(self.size)
        anchor = int(self.closed_class.argmax())
        unit[anchor] = 1.0
        share = solve_chain(self.moves, unit, (anchor, self.progress), transposed=True)
        return np.where(self.closed_class < 0, 0.0, np.maximum(share, 0.0))


def whole_chain(model: Model, objective: Objective, pair: Integers) -> Chain:
    moves = model.transitions[pair]
    if objective.discounted:
        moves.data *= np.repeat(objective.scale[pair], np.diff(moves.indptr))
    reward = objective.reward[pair]
    return Chain(moves, reward, objective.progress[pair], float(np.median(np.abs(reward))))


def main_chain(model: Model, objective: Objective, pair: Integers) -> Chain:
    """The main process: each subprocess summed up as one stage (Eqs. 13 and 14)."""
    n_main = model.main_states
    if n_main > MAX_DENSE_MAIN:
        return whole_chain(model, objective, pair)
    moves, sums = np.empty((n_main, n_main)), np.empty((3, n_main))
    mass, one = np.zeros(model.n_states), np.ones(1)
    arguments = sweep_arguments(model, objective, pair)
    for state in range(n_main):
        *sums[:, state], low, high = forward(*arguments, state, one, mass, model.n_states, 0)
        moves[state] = mass[:n_main]
        if state + 1 < n_main:
            mass[:n_main] = mass[low : high + 1] = 0.0
    return Chain(moves, sums[0], sums[1], float(sums[2].max()))


def sweep_arguments(
    model: Model, objective: Objective, pair: Integers
) -> tuple[Integers, Integers, Integers, Floats, int, Integers, Floats, Floats, bool]:
    """The arguments that both compiled passes begin with."""
    pair = np.require(pair, np.int64, ["C", "W"])
    return (*model._graph, model.main_states, pair, objective.reward, objective.scale, objective.discounted)


def _spread(model: Model, objective: Objective, pair: Integers, leaving: Floats) -> tuple[Floats, float]:
    """The visits to all states that follow from those to the main states, and their progress."""
    mass = np.zeros(model.n_states)
    progress = forward(*sweep_arguments(model, objective, pair), 0, leaving, mass, model.n_states, 0)[1]
    mass[: len(leaving)] = leaving
    return mass, progress


def visits(model: Model, pair: Integers) -> Floats:
    """Long-run visits to each state per unit of duration, so `visits @ quantity[pair]` is a rate."""
    clock = Objective("per-time", model._durations, model._durations)
    if model.main_states == 0:
        raise InputError("this process comes to an end, so it has no steady state")
    if model.main_states == 1:
        mass, time = _spread(model, clock, pair, np.ones(1))
        if time > 0:
            return np.divide(mass, time, out=mass)
    chain = main_chain(model, clock, pair)
    if (stuck := chain.stuck_state()) is not None:
        raise InputError(f"under this policy no time passes once state {model.label(stuck)!r} is reached")
    if chain.multichain:
        one, other = (model.label(int(np.argmax(chain.closed_class == k))) for k in (0, 1))
        raise InputError(
            f"the steady state depends on the start: states {one!r} and {other!r} never reach each other"
        )
    share = chain.steady_state()
    return share if chain.size == model.n_states else _spread(model, clock, pair, share)[0]


def discounted_visits(model: Model, pair: Integers, start: Floats, discount_factor: float) -> Floats:
    """Expected discounted visits to each state, from a distribution over the states at time 0."""
    clock = Objective("discounted", model._durations, discounts(model, discount_factor), discount_factor)
    chain = main_chain(model, clock, pair)
    mass = np.array(start, float)
    if chain.size == model.n_states:
        return solve_chain(chain.moves, mass, transposed=True)
    n_main = model.main_states
    forward(*sweep_arguments(model, clock, pair), 0, np.zeros(1), mass, n_main, model.n_states - 1)
    later, _ = _spread(model, clock, pair, solve_chain(chain.moves, mass[:n_main], transposed=True))
    later[n_main:] += mass[n_main:]
    return later
