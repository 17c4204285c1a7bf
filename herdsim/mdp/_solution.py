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
    """A policy and its values, as `solve` and `evaluate` return it.

    Arrays follow the model's order of states, or of pairs. Values are in the model's unit of reward.

    model, criterion, method: what was solved, and how.
    pair: the pair chosen in each state; -1 where the process ends. `action` has the names.
    value: each state's present value, or its relative value with 0 in the last main state.
    gain: reward per unit of duration or output; None where the criterion is a total.
    iterations: how many the method took.
    error_bound: value iteration's bound on the gain, or else the values; 0 for exact methods.
    discount_factor: for one unit of duration; None without discounting.
    stages: under a horizon, the solution at each stage. The other fields are those of stage 0.

    >>> moves = {"keep": [[0.5, 0.5], [0, 1]], "replace": [[1, 0], [1, 0]]}
    >>> model = mdp.from_matrices(moves, [[9, 0], [3, 0]], labels=["young", "old"])
    >>> best = mdp.solve(model)
    >>> round(best.gain, 6), best.action.tolist()
    (6.0, ['keep', 'replace'])
    """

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
        """A technical result: one quantity per unit of another in the long run.

        numerator, denominator: a quantity's name, a mapping of prices, or one number for each pair. The
            denominator is by default the duration.

        Returns a number, in units of the numerator per unit of the denominator.

        >>> moves = {"keep": [[0.5, 0.5], [0, 1]], "replace": [[1, 0], [1, 0]]}
        >>> model = mdp.from_matrices(moves, [[9, 0], [3, 0]], labels=["young", "old"])
        >>> round(mdp.solve(model).ratio([0, 0, 0, 1]), 4)  # old animals replaced per stage
        0.3333
        """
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

        replace: the name of that action, if it is not "replace".

        Returns a number for each state, in units of reward; NaN where there is no such choice.

        >>> moves = {"keep": [[0.5, 0.5], [0, 1]], "replace": [[1, 0], [1, 0]]}
        >>> model = mdp.from_matrices(moves, [[9, 0], [3, 0]], labels=["young", "old"])
        >>> mdp.solve(model).rpo().round(6).tolist()
        [6.0, -3.0]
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
        """Returns a data frame with a row for each state, at each stage.

        Its columns are `state`, `action`, `value`, `rpo` if an action is named "replace", the `margin` over
        the next best action, `time_share` if there is one steady state, the traits, and a `note` that says
        why a figure is blank. It is named `solver_note` if a trait is named `note`. `value`, `rpo` and
        `margin` are in units of reward.

        >>> moves = {"keep": [[0.5, 0.5], [0, 1]], "replace": [[1, 0], [1, 0]]}
        >>> model = mdp.from_matrices(moves, [[9, 0], [3, 0]], labels=["young", "old"])
        >>> mdp.solve(model).table()[["state", "action", "margin"]].round(6).values.tolist()
        [['young', 'keep', 6.0], ['old', 'replace', 3.0]]
        """
        import pandas as pd

        if (rows := len(self.stages) * self.model.n_states) > MAX_STAGE_ROWS:
            raise InputError(
                f"the table of all stages would have {rows:,} rows, and the limit is {MAX_STAGE_ROWS:,}; "
                "shorten the horizon, or take one stage's table from `stages`"
            )
        labels = self.model._labels()
        if not self.stages:
            return pd.DataFrame(self._columns(labels, self._usual_rpo()))
        tables = (
            pd.DataFrame(at._columns(labels, at._usual_rpo(), stage=stage))
            for stage, at in enumerate(self.stages)
        )
        return pd.concat(tables, ignore_index=True)

    def _usual_rpo(self) -> Floats | None:
        return self.rpo() if any(name.lower() == "replace" for name in self.model.action_names) else None

    def _columns(self, labels: list[str], rpo: Floats | None, **more: Any) -> dict[str, Any]:
        columns = {"state": labels, "action": self.action, "value": self.value, **more}
        if rpo is not None:
            columns["rpo"] = rpo
        columns["margin"] = self._lead(np.isin(np.arange(self.model.n_pairs), self.pair))
        with suppress(InputError):
            columns["time_share"] = self.time_share
        for name, values in self.model.traits.items():
            columns[f"trait_{name}" if name in columns else name] = values
        columns["solver_note" if "note" in columns else "note"] = self._notes(columns["margin"], rpo)
        return columns

    def _notes(self, margin: Floats, rpo: Floats | None) -> np.ndarray:
        """Why `margin` or `rpo` is blank."""
        note = np.full(len(margin), "", object)
        if rpo is not None:
            note[np.isnan(rpo)] = "no rpo: replacing is not a choice here"
        note[np.isnan(margin)] = "no choice: the other actions are barred"
        note[np.diff(self.model.first_pair) == 1] = "no choice: there is only one action"
        note[self.pair < 0] = "the process ends here"
        return note

    def ranking(self, replace: str | None = None) -> pd.DataFrame:
        """Returns the rows of `table` in which replacing is a choice, lowest retention pay-off first.

        replace: the name of that action, if it is not "replace".

        >>> moves = {"keep": [[0.5, 0.5], [0, 1]], "replace": [[1, 0], [1, 0]]}
        >>> model = mdp.from_matrices(moves, [[9, 0], [3, 0]], labels=["young", "old"])
        >>> mdp.solve(model).ranking().state.tolist()
        ['old', 'young']
        """
        table = (self.stages[0] if self.stages else self).table().assign(rpo=self.rpo(replace))
        table["solver_note" if "note" in self.model.traits else "note"] = ""  # no row with a blank stays
        return table.dropna(subset="rpo").sort_values("rpo", kind="stable", ignore_index=True)

    def loss(self, optimum: Solution) -> float | Floats:
        """What this policy loses against another.

        optimum: a solution of the same model under the same criterion.

        Returns the loss in gain, as reward per unit of duration or output; under a total, the loss in each
        state's value.

        >>> moves = {"keep": [[0.5, 0.5], [0, 1]], "replace": [[1, 0], [1, 0]]}
        >>> model = mdp.from_matrices(moves, [[9, 0], [3, 0]], labels=["young", "old"])
        >>> round(mdp.evaluate(model, ["keep", "keep"]).loss(mdp.solve(model)), 6)
        3.0
        """
        mine, theirs = ((s.criterion, s.discount_factor, len(s.stages)) for s in (self, optimum))
        if mine != theirs or not self.model._same_process(optimum.model):
            raise InputError("a loss needs two solutions of one model under the same criterion")
        if self.gain is None or optimum.gain is None:
            return optimum.value - self.value
        return optimum.gain - self.gain
