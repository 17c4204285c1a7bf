"""The stall through the year, as one model for the solver.

The simulator has the same states in every phase of the year, with that phase's chances and quantities. The solver
needs their product: state s in phase m is s * phases + m, and an action that takes time leads to the next phase.
That keeps the age order, with a vacant stall for each phase in the main process. A vacant stall also gets an action
for each class of the herd's own replacements.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from herdsim.herd._stall import Stall
from herdsim.mdp import Floats, Integers, Model


class Cycle:
    """With one phase and one kind of replacement it is the stall's own model, and nothing is copied."""

    def __init__(self, stalls: Sequence[Stall]) -> None:
        self.stalls, self.phases = stalls, len(stalls)
        stall, model = stalls[0], stalls[0].model
        self.plain = self.phases == 1 and len(stall.kinds.enter) == 1
        if self.plain:
            self.model, self.entry = model, np.array([[stall.enter]])
            return
        own = stall.kinds.enter != stall.enter
        counts = np.diff(model.first_pair)
        counts[0] += own.sum()
        first_pair = np.append(0, np.cumsum(np.repeat(counts, self.phases)))
        phase, rank = (
            np.arange(self.phases)[:, None],
            np.arange(model.n_pairs) - model.first_pair[model.pair_state],
        )
        self._pair = first_pair[model.pair_state * self.phases + phase] + rank  # phases x the stall's pairs
        self.entry = first_pair[phase] + np.where(own, 1 + own.cumsum(), stall.enter)  # phases x kinds
        code = np.full(first_pair[-1], model.action_code[stall.enter])
        code[self._pair] = model.action_code
        periods = np.zeros(first_pair[-1])
        periods[self._pair] = stall.timed
        self.model = Model(
            first_pair=first_pair,
            transitions=self._transitions(int(first_pair[-1]), own),
            quantities={"periods": periods},
            action_code=code,
            action_names=model.action_names,
            main_states=model.main_states * self.phases,
            duration="periods",
            stages_per_year=model.stages_per_year,
        )

    def _transitions(self, pairs: int, own: NDArray[np.bool_]) -> csr_array:
        lengths = np.ones(pairs, np.int64)
        for at, stall in zip(self._pair, self.stalls, strict=True):
            lengths[at] = np.diff(stall.model.transitions.indptr)
        pointer = np.append(0, np.cumsum(lengths)).astype(np.int32)
        target, chance = np.empty(pointer[-1], np.int32), np.ones(pointer[-1])
        for phase, (at, stall) in enumerate(zip(self._pair, self.stalls, strict=True)):
            rows = stall.model.transitions
            place = np.repeat(pointer[at] - rows.indptr[:-1], lengths[at]) + np.arange(rows.nnz)
            onward = np.repeat((phase + stall.timed) % self.phases, lengths[at])
            target[place], chance[place] = rows.indices * self.phases + onward, rows.data
            arrival = stall.model.pair_state[stall.kinds.enter[own]]
            target[pointer[self.entry[phase, own]]] = arrival * self.phases + phase
        return csr_array(
            (chance, target, pointer), shape=(pairs, self.stalls[0].model.n_states * self.phases)
        )

    def joined(self, by_phase: Sequence[Floats]) -> Floats:
        """From an amount for each of the stall's pairs in each phase, to one for each of the cycle's."""
        if self.plain:
            return by_phase[0]
        amounts = np.zeros(self.model.n_pairs)
        for at, own in zip(self._pair, by_phase, strict=True):
            amounts[at] = own
        return amounts

    def quantity(self, name: str) -> Floats:
        return self.joined([stall.model.quantities[name] for stall in self.stalls])

    def of_pairs(self, amounts: NDArray[Any], phase: int) -> NDArray[Any]:
        return amounts if self.plain else amounts[self._pair[phase]]

    def of_states(self, values: NDArray[Any], phase: int) -> NDArray[Any]:
        return np.ascontiguousarray(values[phase :: self.phases])

    def policy_in(self, pair: Integers, phase: int) -> Integers:
        """The stall's own pairs. Taking any kind of replacement counts as `enter`."""
        if self.plain:
            return pair
        stall = self.stalls[phase]
        own = self.of_states(pair - self.model.first_pair[:-1], phase) + stall.model.first_pair[:-1]
        own[0] = stall.empty if own[0] == stall.empty else stall.enter
        return own

    def all_year(self, pair: Integers) -> Integers:
        """The cycle's policy that takes these pairs of the stall in every phase."""
        return pair if self.plain else self._pair[:, pair].T.ravel()
