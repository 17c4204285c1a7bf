"""Who was pregnant when. A log shows it only afterwards or not at all, so it is a hidden Markov chain.

In each half month of a spell a cow is open, pregnant to the service that began it, or pregnant to a mating that
is not on record. The forward and backward passes give the chance of each, given all that is known of her.
"""

from typing import NamedTuple

import numpy as np

from herdsim.farm.events._spells import Rows
from herdsim.mdp import Floats

OPEN, SERVED, UNRECORDED = range(3)


class Chances(NamedTuple):
    """Rows x states."""

    foreseen: Floats  # at the row's start, from what came before
    settled: Floats  # from all of the spell
    conceived: Floats  # by row: that she conceived at its start, unrecorded


def pregnancy_chances(rows: Rows, holds: Floats, lost: Floats, mated: Floats, likelihood: Floats) -> Chances:
    """All are by row. `holds` is the chance that a spell begins with a conception; `lost` and `mated` are those of
    losing it, and of an unrecorded one. `likelihood`, rows x states, is that of what was seen in the row."""
    before = np.column_stack([1 - holds, holds, np.zeros(len(holds))])
    forward, backward = np.empty_like(before), np.ones_like(before)
    for band, at in enumerate(rows.by_band):
        if band:
            before[at] = forward[at - 1]
        to_open, to_unrecorded = before[at, SERVED] * lost[at], before[at, OPEN] * mated[at]
        moved = before[at] + np.column_stack([to_open - to_unrecorded, -to_open, to_unrecorded])
        forward[at] = _shares(moved * likelihood[at])
    conceived = np.zeros(len(holds))
    for band, at in reversed(list(enumerate(rows.by_band))):
        is_open, served, unrecorded = (backward[at] * likelihood[at]).T
        earlier = np.column_stack(
            [is_open + mated[at] * (unrecorded - is_open), served + lost[at] * (is_open - served), unrecorded]
        )
        conceived[at] = before[at, OPEN] * mated[at] * unrecorded / (before[at] * earlier).sum(axis=1)
        if band:
            backward[at - 1] = _shares(earlier)
    return Chances(before, _shares(forward * backward), conceived)


def _shares(weights: Floats) -> Floats:
    weights = weights + 1e-200
    return weights / weights.sum(axis=1, keepdims=True)
