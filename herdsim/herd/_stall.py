"""A single-animal model, read as one stall of a herd."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from herdsim.mdp._errors import InputError
from herdsim.mdp._model import Floats, Integers, Model


class Moves(NamedTuple):
    """The transition table in the form that the kernels sample from."""

    first_pair: Integers
    first_successor: Integers
    successor: Integers
    cumulative: Floats
    timed: NDArray[np.bool_]  # for each pair
    passing: NDArray[np.bool_]  # for each state


class Stall:
    """Sorts a model's states and pairs into the roles that the simulator knows.

    State 0 is the vacant stall: `enter` takes no time, `empty` takes a period. A *passing* state has
    one action, of no duration (a calving, a death). Any other state holds an animal under review,
    whose actions keep her for one period or make her leave at once.
    """

    def __init__(self, model: Model, entries: str, births: str | None) -> None:
        self.model, self.entries, self.births = model, entries, births
        duration = model.quantities[model.duration] if model.duration else np.ones(model.n_pairs)
        self.timed = duration == 1
        self.passing = (np.diff(model.first_pair) == 1) & ~self.timed[model.first_pair[:-1]]
        self.enter, self.empty = (1, 0) if self.timed[0] else (0, 1)
        leaves = np.flatnonzero(~self.timed & ~self.passing[model.pair_state] & (model.pair_state > 0))
        self.leave = np.full(model.n_states, -1, np.int64)  # for each state, the pair that vacates the stall
        self.leave[model.pair_state[leaves]] = leaves
        self.leave[0] = self.empty
        self._check(duration, leaves)

    def _check(self, duration: Floats, leaves: Integers) -> None:
        model = self.model
        newcomers = model.transitions[[self.enter]].indices
        while (passing := self.passing[newcomers]).any():
            onward = model.transitions[model.first_pair[newcomers[passing]]].indices
            newcomers = np.union1d(newcomers[~passing], onward)
        born = model.quantities[self.births] if self.births else np.zeros(1)
        rules = {
            "every action lasts one period or none": np.isin(duration, (0, 1)).all(),
            "state 0 has one action with a duration and one without": self.timed[:2].sum() == 1
            and model.first_pair[1] == 2,
            "an animal that leaves goes straight to state 0": not model.transitions[leaves].indices.any(),
            "a newcomer's first state has one action": (np.diff(model.first_pair)[newcomers] == 1).all(),
            "births are whole numbers": (born == np.round(born)).all(),
        }
        for rule, holds in rules.items():
            if not holds:
                raise InputError(f"the model cannot be a stall of a herd, which needs that {rule}")

    @cached_property
    def moves(self) -> Moves:
        table = self.model.transitions.copy()
        table.eliminate_zeros()
        running = np.cumsum(table.data)
        before = np.append(0.0, running)[table.indptr[:-1]]
        cumulative = running - np.repeat(before, np.diff(table.indptr))
        cumulative[table.indptr[1:] - 1] = 2.0  # whatever the rounding, a draw stays within its row
        return Moves(
            self.model.first_pair.astype(np.int32),
            table.indptr.astype(np.int32),
            table.indices.astype(np.int32),
            cumulative,
            self.timed,
            self.passing,
        )

    def best_stay(self, pair_value: Floats) -> Integers:
        """For each state, its best pair among those that last a period (its first, if none does)."""
        model = self.model
        value = np.where(self.timed, pair_value, -np.inf)
        best = np.maximum.reduceat(value, model.first_pair[:-1])[model.pair_state]
        rank = np.where(value >= best, np.arange(model.n_pairs), model.n_pairs)
        return np.minimum.reduceat(rank, model.first_pair[:-1])
