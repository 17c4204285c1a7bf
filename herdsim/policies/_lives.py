"""What a policy makes of a replacement, from her entry until her stall is vacant again.

A whole policy as one column of the programme fixes the month and kind of every entry at once, and hundreds would be
needed. A column for each life leaves those choices to the master programme, which then settles in a few rounds.
"""

import numpy as np
from scipy.sparse import csr_array

from herdsim.herd import Cycle
from herdsim.mdp import Floats, Integers, compiled_bare


class Lives:
    """For a cycle in age order whose only main states are the vacant stalls."""

    def __init__(self, cycle: Cycle, discount: float) -> None:
        self.cycle, self.model = cycle, cycle.model
        self._fading = discount ** self.model.quantities["periods"]

    def after(self, pair: Integers, start: Floats) -> Floats:
        """States x lives: discounted visits under the policy `pair`, from `start`, which is overwritten.

        The rows of the vacant stalls hold the ends of the lives.
        """
        rows = self.model.transitions
        _follow(rows.indptr, rows.indices, rows.data, pair, self._fading, self.cycle.phases, start)
        return start

    def entered(self, pair: Integers, weights: csr_array) -> Floats:
        """The same, for lives that start by the pairs of vacant stalls: `weights` is lives x pairs."""
        start, first = (
            np.zeros((self.model.n_states, weights.shape[0])),
            (weights @ self.model.transitions).tocoo(),
        )
        start[first.col, first.row] = first.data
        return self.after(pair, start)


@compiled_bare
def _follow(
    first_entry: Integers,
    successor: Integers,
    chance: Floats,
    pair: Integers,
    fading: Floats,
    vacant: int,
    mass: Floats,
) -> None:
    for state in range(vacant, len(mass)):
        own, reached = mass[state], 0.0
        for life in range(len(own)):
            reached += own[life]
        if reached:
            chosen = pair[state]
            for entry in range(first_entry[chosen], first_entry[chosen + 1]):
                onward, share = mass[successor[entry]], chance[entry] * fading[chosen]
                for life in range(len(own)):
                    onward[life] += share * own[life]
