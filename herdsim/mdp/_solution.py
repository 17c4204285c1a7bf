"""The one kind of result, and what can be read from it (survey 2.4)."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from herdsim.mdp._chain import visits
from herdsim.mdp._errors import InputError, suggestion
from herdsim.mdp._model import Floats, Integers, Model, label_of
from herdsim.mdp._objective import Amount, amounts
from herdsim.mdp._policies import best_values, check_allowed

if TYPE_CHECKING:
    import pandas as pd

MAX_STAGE_ROWS = 10_000_000


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Solution:
    """A policy and its values. Arrays follow the model's order of states, or of pairs."""

    model: Model
    criterion: str
    method: str
    pair: Integers  # the pair chosen in each state; -1 where the process ends
    value: Floats  # present values, or relative values with 0 in the last main state (see `zero_state`)
    gain: float | None  # reward per unit of duration or output; None where the criterion is a total
    iterations: int
    error_bound: float  # value iteration's bound on the gain or else the values; 0 for exact methods
    discount_factor: float | None  # per unit of duration
    stages: tuple[Solution, ...] = ()  # under a horizon, the solution at each stage; the above is stage 0
    _look_ahead: Callable[[], Floats]  # put off, because most callers only want the policy
    _advantage: Floats | None = None  # as in `Found`

    def __repr__(self) -> str:
        gain = "" if self.gain is None else f", gain {self.gain:.10g}"
        return f"<Solution: {self.criterion}, {self.method}, {self.iterations} iterations{gain}>"

    @cached_property
    def _one_step(self) -> Floats:
        return self._look_ahead()

    @cached_property
    def pair_value(self) -> Floats:
        """The value of taking each pair once, and following the policy after that."""
        pair_value, acts = self._one_step.copy(), self.pair >= 0
        pair_value[self.pair[acts]] = self.value[acts]
        return self.model._marked(pair_value)

    @cached_property
    def residual(self) -> float:
        """The largest error in the optimality equations, in units of reward."""
        if self._advantage is not None:
            return float(np.abs(best_values(self.model, self._advantage)).max())
        return float(np.abs(best_values(self.model, self._one_step) - self.value)[self.pair >= 0].max())

    @cached_property
    def action(self) -> np.ndarray:
        """The name of the action chosen in each state; empty where the process ends."""
        names = np.array([*self.model.action_names, ""], object)
        return names[np.where(self.pair >= 0, self.model.action_code[self.pair], -1)]

    @cached_property
    def _visits(self) -> Floats:
        if self.criterion == "finite":
            raise InputError("a finite horizon has no steady state")
        return visits(self.model, self.pair)

    @property
    def time_share(self) -> Floats:
        """The steady state: the share of all time that is spent in each state."""
        return self._visits * self.model._durations[self.pair]

    def ratio(self, numerator: Amount, denominator: Amount | None = None) -> float:
        """A technical result: one quantity per unit of another in the long run, by default per duration."""
        above = self._rate(numerator, "the numerator")
        if denominator is None:
            return above
        below = self._rate(denominator, "the denominator")
        if below == 0:
            raise InputError("under this policy the denominator is 0 in the long run")
        return above / below

    def _rate(self, amount: Amount, what: str) -> float:
        each = amounts(self.model, amount, what)
        check_allowed(self.model, each, self.pair, what)
        return float(self._visits @ each[self.pair])

    def rpo(self, replace: str | None = None) -> Floats:
        """The retention pay-off: the best other action's value less that of replacing.

        `replace` names that action, if it is not "replace". NaN where there is no such choice.
        """
        names, replace = self.model.action_names, None if replace is None else label_of(replace)
        codes = [
            k for k, name in enumerate(names) if (name == replace if replace else name.lower() == "replace")
        ]
        if not codes:
            wanted = replace or "replace"
            raise InputError(f"the model has no action {wanted!r}; {suggestion(wanted, names)}")
        return self._lead(~np.isin(self.model.action_code, codes))

    def _lead(self, among: np.ndarray) -> Floats:
        """By how much each state's best pair among these beats the best of its others."""
        worth = self.pair_value if self._advantage is None else self._advantage
        these, others = (best_values(self.model, np.where(m, worth, -np.inf)) for m in (among, ~among))
        return np.subtract(these, others, out=np.full(len(these), np.nan), where=np.isfinite(these + others))

    def table(self) -> pd.DataFrame:
        """A row for each state, at each stage: action, value, `margin` over the next best action, traits.

        It has `rpo` if an action is named "replace", and `time_share` if there is one steady state.
        """
        import pandas as pd

        if (rows := len(self.stages) * self.model.n_states) > MAX_STAGE_ROWS:
            raise InputError(
                f"the table of all stages would have {rows:,} rows, and the limit is {MAX_STAGE_ROWS:,}; "
                "shorten the horizon, or take one stage's table from `stages`"
            )
        labels = self.model._labels()
        if not self.stages:
            return pd.DataFrame(self._columns(labels))
        tables = (pd.DataFrame(at._columns(labels, stage=stage)) for stage, at in enumerate(self.stages))
        return pd.concat(tables, ignore_index=True)

    def _columns(self, labels: list[str], **more: Any) -> dict[str, Any]:
        columns = {"state": labels, "action": self.action, "value": self.value, **more}
        with suppress(InputError):
            columns["rpo"] = self.rpo()
        columns["margin"] = self._lead(np.isin(np.arange(self.model.n_pairs), self.pair))
        with suppress(InputError):
            columns["time_share"] = self.time_share
        for name, values in self.model.traits.items():
            columns[f"trait_{name}" if name in columns else name] = values
        return columns

    def ranking(self, replace: str | None = None) -> pd.DataFrame:
        """The states in which replacing is a choice, lowest retention pay-off first."""
        table = (self.stages[0] if self.stages else self).table().assign(rpo=self.rpo(replace))
        return table.dropna(subset="rpo").sort_values("rpo", kind="stable", ignore_index=True)

    def loss(self, optimum: Solution) -> float | Floats:
        """What this policy loses against another: in gain or, under a total, in each state's value."""
        mine, theirs = ((s.criterion, s.discount_factor, len(s.stages)) for s in (self, optimum))
        if mine != theirs or not self.model._same_process(optimum.model):
            raise InputError("a loss needs two solutions of one model under the same criterion")
        if self.gain is None or optimum.gain is None:
            return optimum.value - self.value
        return optimum.gain - self.gain
