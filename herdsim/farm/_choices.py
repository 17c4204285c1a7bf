"""What can be done with each listed cow, and what each action is worth.

An action is a vector: its single-animal value first, then its share of each of the herd's features. At the
herd's slopes s, whose first entry is 1, its worth is vector @ s. A listed cow lies between the model's states,
so her vectors are blends of theirs.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from herdsim.animals import pairs_named
from herdsim.farm._placing import Blend, Placed
from herdsim.mdp import Floats
from herdsim.policies import Priced
from herdsim.records import Mask


class Choices(NamedTuple):
    """Each cow's actions. The last is to leave, with her stall standing empty."""

    names: list[str]
    vectors: NDArray[Any]  # cows x actions x entries
    allowed: Mask  # cows x actions
    if_open: NDArray[Any]  # cows x entries: her best way of staying, less leaving
    if_pregnant: NDArray[Any]

    def staying(self, slope: Floats) -> Floats:
        """Each cow's gain over an empty stall, on her best way of staying."""
        worth = self.vectors @ slope
        return np.where(self.allowed[:, :-1], worth[:, :-1] - worth[:, -1:], -np.inf).max(axis=1)


class Chooser:
    """Gives cows their choices in this `month` of the books, from 0. The `barred` are not to be bred."""

    def __init__(self, priced: Priced, month: int, barred: Mask) -> None:
        model = priced.system.stall.model
        self.priced, self.month, self.barred = priced, month, barred
        self.names = [name for name in model.action_names if name.startswith(("breed", "keep", "dry off"))]
        self.names.append("replace")
        self.pairs = np.column_stack([pairs_named(model, name) for name in self.names])  # states x actions
        self.keep = self.names.index("keep")

    def choices(self, placed: Placed, table: NDArray[Any]) -> Choices:
        """`table` has a vector for each of the model's pairs.

        With the chance c of being pregnant, vector = (1 - c) open + c pregnant. A cow in doubt is kept or
        replaced, never bred; if she is kept and proves open, she is treated as an open cow best is.
        """
        keep, rows = self.keep, np.arange(len(placed.chance))
        keep_or_go = np.isin(self.names, ("keep", "replace"))
        opened, can_open = self._blended(placed.open, table)
        carrying, can_pregnant = self._blended(placed.pregnant, table)
        if self.barred.any():
            # Beyond the grid some weights are negative, yet losing an option is never a gain.
            loss = (placed.open.weight * self._loss_unbred[placed.open.state]).sum(axis=1).clip(0)
            opened[self.barred, keep, 0] -= loss[self.barred]
            can_open[self.barred] &= keep_or_go
        best_open = opened[rows, np.where(can_open[:, :-1], opened[:, :-1, 0], -np.inf).argmax(axis=1)]
        if_open, if_pregnant = best_open - opened[:, -1], carrying[:, keep] - carrying[:, -1]
        chance = placed.chance.astype(table.dtype)
        in_doubt = (chance > 0) & (chance < 1)
        opened[in_doubt, keep] = best_open[in_doubt]
        allowed = np.where((chance > 0)[:, None], can_pregnant, can_open)
        allowed[in_doubt] = keep_or_go
        vectors = opened + chance[:, None, None] * (carrying - opened)
        return Choices(self.names, vectors, allowed, if_open, if_pregnant)

    def _blended(self, blend: Blend, table: NDArray[Any]) -> tuple[NDArray[Any], Mask]:
        """The weighted sum over the states around each cow, and the actions that the nearest one has."""
        vectors = np.zeros((len(blend.state), len(self.names), table.shape[1]), table.dtype)
        for state, weight in zip(blend.state.T, blend.weight.T, strict=True):
            vectors += weight[:, None, None] * table[self.pairs[state]]
        return vectors, self.pairs[blend.nearest] >= 0

    @cached_property
    def _loss_unbred(self) -> Floats:
        """For each open state, what keeping her loses if she is not bred in later months either.

        Backward from the last month, with V and Q as solved, the discount d and the transitions P of keeping:

            later = d P loss        loss = V - max(Q(keep) - later, Q(sell))
        """
        stall = self.priced.system.stall
        states = np.flatnonzero(stall.model.traits["status"] == "open")
        keep = self.pairs[states, self.keep]
        onward = [
            self.priced.discount * each.stall.model.transitions[keep] for each in self.priced.system.phases
        ]
        loss, later = np.zeros((2, stall.model.n_states))
        for month in reversed(range(self.month, self.month + stall.model.traits["month"][states].max())):
            now = self.priced.at(month)
            later[states] = onward[month % len(onward)] @ loss
            kept, sold = now.pair_value[keep] - later[states], now.pair_value[stall.leave[states]]
            loss[states] = now.value[states] - np.maximum(kept, sold)
        return later
