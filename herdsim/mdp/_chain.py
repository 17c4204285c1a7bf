"""The Markov chain of one policy: its main process, its linear equations and its steady state."""

from contextlib import suppress
from dataclasses import dataclass
from decimal import MAX_EMAX, MIN_EMIN, Context, localcontext
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from herdsim.mdp._errors import InputError, PrecisionError
from herdsim.mdp._linear import Equations, Matrix
from herdsim.mdp._model import Floats, Integers, Model
from herdsim.mdp._objective import Objective, discounts
from herdsim.mdp._reduction import ZERO, Budget, Reduction, decimal_rows, decimals
from herdsim.mdp._sweeps import forward

MAX_DENSE_MAIN = 500  # a larger main process is left to the sparse equations of the whole chain
_DENSE = 100  # states: so few are quicker without sparse arrays
_RARE = 1e-3  # of the visits to the most visited state
_SURE_MEMORY = 1e6  # steps: up to here doubles give the steady state to nine digits


@dataclass(frozen=True, eq=False)
class Chain:
    """A policy seen at the first `size` states of its model: the main process, or all of them."""

    moves: Matrix  # discounted where the objective is
    reward: Floats
    progress: Floats
    stakes: Floats  # the rewards summed without their signs
    discounted: bool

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

    @cached_property
    def last_states(self) -> Integers:
        """The last state of each closed class."""
        last = np.zeros(self.closed_class.max() + 1, np.int64)
        np.maximum.at(last, self.closed_class[self._closed], self._closed)
        return last

    @cached_property
    def turnover(self) -> float:
        """A size of reward that every state's value depends on, and against which rounding is judged."""
        if self.size == 1 or self.discounted:
            return float(self.stakes.min())
        member, share = self.closed_class[self._closed], self._recurrent[2]
        return float(
            (np.bincount(member, share * self.stakes[self._closed]) / np.bincount(member, share)).min()
        )

    @cached_property
    def memory(self) -> float:
        """About how many steps the start is felt for. An error in each step adds up so many times."""
        if self.discounted:
            if self.size == 1 or self.progress.min() > 1e-3:
                return float(1 / self.progress.min())
            return float(np.abs(self.leaking.roughly(np.ones(self.size))).max())
        if self.size == 1:
            return 1.0
        # Rewards of 0 to 1 give relative values that are as far apart as the chain is slow to mix.
        equations, anchor, _ = self._recurrent
        probes = np.linspace(0, 1, len(anchor)), np.random.default_rng(0).random(len(anchor))
        steps = np.abs([equations.roughly(probe) for probe in probes])
        steps[:, anchor] = 1.0
        if len(passing := self._passing):
            return float(steps.max() + np.abs(self._transient.roughly(np.ones(len(passing)))).max())
        return float(steps.max())

    @cached_property
    def leaking(self) -> Equations:
        """The equations under discounting."""
        return Equations(self.moves, self.progress)

    @cached_property
    def _closed(self) -> Integers:
        return np.flatnonzero(self.closed_class >= 0)

    @cached_property
    def _passing(self) -> Integers:
        return np.flatnonzero(self.closed_class < 0)

    @cached_property
    def _transient(self) -> Equations:
        onward = self.moves[self._passing]
        return Equations(onward[:, self._passing], onward @ (self.closed_class >= 0).astype(float))

    @cached_property
    def _recurrent(self) -> tuple[Equations, Integers, Floats]:
        """The closed classes' equations, each of their states' anchor, and its visits per unit of progress.

        An anchor has value 0, and its class's gain takes its place as an unknown. It must be visited often:
        measured from a rare state with a vast cost, all other values would be vast too.
        """
        closed, member = self._closed, self.closed_class[self._closed]
        moves = self.moves[closed][:, closed] if len(self._passing) else self.moves

        def anchored(anchors: Integers) -> tuple[Equations, Floats]:
            unit = np.zeros(len(closed))
            unit[anchors] = 1.0
            return Equations(moves, np.zeros(len(closed)), (anchors[member], self.progress[closed])), unit

        anchors = (
            np.searchsorted(closed, self.last_states) if self.multichain else moves.sum(0).argmax()[None]
        )
        equations, unit = anchored(anchors)
        share = np.nan_to_num(equations.roughly(unit, transposed=True))
        most = np.lexsort((share, member))[np.cumsum(np.bincount(member)) - 1]
        if (rare := share[anchors] < _RARE * share[most]).any():
            anchors = np.where(rare, most, anchors)
            equations, unit = anchored(anchors)
        share = np.maximum(equations.solve(unit, transposed=True), 0.0)
        if not share[anchors].all():
            raise PrecisionError("some states reach each other only with vanishing probability")
        return equations, anchors[member], share

    def present_values(self) -> Floats:
        """Table 1 under criterion (3)."""
        return self.reward / self.progress if self.size == 1 else self.leaking.solve(self.reward)

    def relative_values(self) -> tuple[Floats, Floats]:
        """Table 1 under criteria (4) and (5): each state's gain and value.

        The closed classes come first and alone, so that nothing in a transient state can touch them.
        """
        if self.size == 1:
            return self.reward / self.progress, np.zeros(1)
        closed, passing, (equations, anchor, _) = self._closed, self._passing, self._recurrent
        gain, value = np.zeros(self.size), np.zeros(self.size)
        value[closed] = equations.solve(self.reward[closed])
        gain[closed] = value[closed[anchor]]
        value[closed[anchor]] = 0.0
        if len(passing):
            onward, same = self.moves[passing], np.ptp(gain[closed]) == 0
            gain[passing] = gain[closed[0]] if same else self._transient.solve(onward @ gain)
            net = (self.reward - gain * self.progress)[passing]
            value[passing] = self._transient.solve(net + onward @ value)
        return gain, value

    def steady_state(self) -> Floats:
        """Visits to each state per unit of progress, where there is one closed class."""
        share = np.zeros(self.size)
        with suppress(PrecisionError):
            share[self._closed] = self._recurrent[2]
            if self.memory <= _SURE_MEMORY:
                return share
        budget = Budget("some states reach each other only with vanishing probability")
        with localcontext(Context(prec=30, Emax=MAX_EMAX, Emin=MIN_EMIN)):
            rows = decimal_rows(sparse.csr_array(self.moves), range(self.size))
            count = Reduction(rows, [ZERO] * self.size, self.last_states.tolist(), budget).visits()
            total = sum(n * progress for n, progress in zip(count, decimals(self.progress), strict=True))
            return np.array([n / total for n in count], float)


def whole_chain(model: Model, objective: Objective, pair: Integers) -> Chain:
    moves = model.transitions[pair]
    if objective.discounted:
        moves.data *= np.repeat(objective.scale[pair], np.diff(moves.indptr))
    reward, progress = objective.reward[pair], objective.progress[pair]
    moves = moves.toarray() if len(pair) <= _DENSE else moves
    return Chain(moves, reward, progress, np.abs(reward), objective.discounted)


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
    return Chain(moves, sums[0], sums[1], sums[2], objective.discounted)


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
        return chain.leaking.solve(mass, transposed=True)
    n_main = model.main_states
    forward(*sweep_arguments(model, clock, pair), 0, np.zeros(1), mass, n_main, model.n_states - 1)
    returns = (
        mass[:1] / chain.progress if n_main == 1 else chain.leaking.solve(mass[:n_main], transposed=True)
    )
    later, _ = _spread(model, clock, pair, returns)
    later[n_main:] += mass[n_main:]
    return later
