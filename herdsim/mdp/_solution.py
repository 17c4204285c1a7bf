"""The one kind of result, and what can be read from it (survey 2.4)."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from herdsim.mdp._chain import visits
from herdsim.mdp._model import Floats, Integers, Model
from herdsim.mdp._objective import Objective
from herdsim.mdp._policies import best_values

if TYPE_CHECKING:
    import pandas as pd


class Found(NamedTuple):
    """What a method hands back."""

    pair: Integers
    value: Floats
    gain: float | None
    iterations: int


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """A policy and its values."""

    model: Model
    method: str
    pair: Integers
    value: Floats
    gain: float | None
    iterations: int
    _objective: Objective

    @cached_property
    def _one_step(self) -> Floats:
        return self._objective.pair_values(self.model, self.value, self.gain)

    @cached_property
    def pair_value(self) -> Floats:
        """The value of taking each pair once and following the policy after that."""
        pair_value = self._one_step.copy()
        pair_value[self.pair] = self.value
        return pair_value

    @cached_property
    def residual(self) -> float:
        """The largest error in the optimality equations, in units of reward."""
        return float(np.abs(best_values(self.model, self._one_step) - self.value).max())

    def table(self) -> pd.DataFrame:
        import pandas as pd

        model, others = self.model, self.pair_value.copy()
        others[self.pair] = -np.inf
        rpo = self.value - best_values(model, others)
        columns = {
            "state": [model.label(state) for state in range(model.n_states)],
            "action": np.array(model.action_names)[model.action_code[self.pair]],
            "value": self.value,
            "rpo": np.where(np.isfinite(rpo), rpo, np.nan),
            "time_share": visits(model, self.pair) * model._durations[self.pair],
        }
        return pd.DataFrame({**columns, **model.traits})
