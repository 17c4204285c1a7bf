"""The finite horizon: criteria (1) and (2), by the survey's Eqs. 6 and 8."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import csr_array

from herdsim.mdp._chain import main_chain, sweep_arguments
from herdsim.mdp._errors import InputError
from herdsim.mdp._iteration import check_moving
from herdsim.mdp._labels import by_state, is_series
from herdsim.mdp._model import Floats, Integers, Model
from herdsim.mdp._objective import Amount, Found, Objective, number, outputs, rewards
from herdsim.mdp._pair_order import InModelOrder
from herdsim.mdp._policies import check_allowed, first_actions, moving_policy, unbarred
from herdsim.mdp._sweeps import TIE, backward
from herdsim.mdp._validate import floats
from herdsim.mdp._value_iteration import Step

MAX_STAGES = 100_000
MAX_STAGE_STATES = 100_000_000  # a value and a pair for each: 1.6 GB
_WHOLE = 1e-6  # files in single precision give a stage of 1 as 0.99999976

Salvage = Mapping[Any, float] | ArrayLike  # by label, with 0 for the rest, or one for each state


def salvage_values(model: Model, salvage: Salvage | None, ends: NDArray[np.bool_] | None) -> Floats:
    """One for each state. Where no horizon cuts the process off, only its `ends` may have one."""
    value = np.zeros(model.n_states)
    if isinstance(salvage, Mapping) or is_series(salvage):
        for state, amount in by_state(model._names, salvage, "the salvage values").items():
            value[state] = number(amount, f"the salvage value of {model.label(state)!r}")
    elif salvage is not None:
        value = floats(salvage, "salvage values").copy()
        if value.shape != (model.n_states,) or not np.isfinite(value).all():
            raise InputError(f"salvage needs one finite number for each of the {model.n_states} states")
    if ends is not None and (unused := (value != 0) & ~ends).any():
        label = model.label(int(unused.argmax()))
        raise InputError(f"state {label!r} has a salvage value, but the process does not end there")
    return value


def to_the_end(model: Model, objective: Objective, salvage: Floats, policy: Integers | None) -> Found:
    """A process that ends by itself needs one backward sweep. A given policy is kept."""
    pair = unbarred(model, objective.reward, first_actions(model)) if policy is None else policy
    value = salvage.copy()
    backward(*sweep_arguments(model, objective, pair), 0.0, 0.0 if policy is None else np.inf, value, TIE)
    return Found(pair, value, None, 1)


@dataclass(frozen=True, eq=False)
class Horizon:
    """An endless process cut off after `stages` units of duration, or of output."""

    model: Model
    objective: Objective
    clock: Objective  # its scale is the whole number of units that each pair takes
    stages: int
    salvage: Floats
    # The rewards, and not the function that gave them, which may not pickle.
    by_stage: Sequence[Amount] | None

    @cached_property
    def _by_length(self) -> list[tuple[int, Integers, csr_array]]:
        units = np.minimum(self.clock.scale, self.stages + 1)
        groups = [(int(length), np.flatnonzero(units == length)) for length in np.unique(units)]
        return [(length, pairs, self.model.transitions[pairs]) for length, pairs in groups]

    def _reward(self, stage: int) -> Floats:
        if self.by_stage is None:
            return self.objective.reward
        return rewards(self.model, self.by_stage[stage], f"the reward of stage {stage}")

    def pair_values(self, value: Floats, stage: int) -> Floats:
        """The right side of Eq. 8. `value` has a row for each stage, and a last for the salvage values."""
        reward, discount = self._reward(stage), self.objective.scale
        worth = reward.copy()
        for length, pairs, rows in self._by_length:
            if stage + length <= self.stages:
                worth[pairs] += discount[pairs] * (rows @ value[stage + length])
            else:  # cut short: a share of the reward, and the salvage value of the state it began in
                done = (self.stages - stage) / self.clock.scale[pairs]
                left = discount[pairs] ** done * self.salvage[self.model.pair_state[pairs]]
                worth[pairs] = done * reward[pairs] + left
        return worth

    def work_back(self, policy: Integers | None) -> tuple[Integers, Floats]:
        """The pairs and values of every stage. A given policy is kept."""
        model = self.model
        if policy is None:
            pair = moving_policy(model, self.clock)
        else:
            pair = policy
            check_moving(model, self.clock, pair, main_chain(model, self.clock, pair))
        step = Step(model, self.clock.scale == 0)
        pairs = np.empty((self.stages, model.n_states), np.int64)
        value = np.zeros((self.stages + 1, model.n_states))
        value[-1] = self.salvage
        for stage in reversed(range(self.stages)):
            # This stage's row is still zero, so instant pairs get their bare reward, as the step wants.
            worth = self.pair_values(value, stage)
            if policy is not None:
                check_allowed(model, worth, pair)
            elif np.isneginf(worth[pair]).any():
                pair = moving_policy(model, replace(self.clock, reward=worth))
            value[stage] = step.take(worth, pair, value[stage + 1], policy is None)
            if step.instant.any() and (stage + 1 == self.stages or (pair != pairs[stage + 1]).any()):
                step.check_left(pair)
            pairs[stage] = pair
        return pairs, value


def make_horizon(
    model: Model,
    objective: Objective,
    stages: int,
    output: Amount | None,
    salvage: Floats,
    reward_at: Callable[[int], Amount] | None,
) -> Horizon:
    if isinstance(stages, bool) or not isinstance(stages, Integral) or stages < 1:
        raise InputError(f"the horizon must be a whole number, 1 or more, not {stages!r}")
    if stages > (most := min(MAX_STAGES, MAX_STAGE_STATES // model.n_states)):
        raise InputError(f"the horizon is {stages:,}; with {model.n_states:,} states the limit is {most:,}")
    if output is not None and objective.discount_factor != 1:
        raise InputError("a horizon counted in output cannot be discounted")
    what, units = ("duration", model._durations) if output is None else ("output", outputs(model, output))
    whole = np.round(units)
    if (broken := np.abs(units - whole) > _WHOLE * whole).any():
        pair = int(broken.argmax())
        raise InputError(
            f"{model._place(pair)}: the {what} is {units[pair]:g}, but a horizon is counted in whole units; "
            "use a smaller unit"
        )
    criterion = "per-time" if output is None else "per-output"
    clock = replace(objective, criterion=criterion, scale=whole, discount_factor=None)
    by_stage = None if reward_at is None else [_kept(model, reward_at(n), n) for n in range(stages)]
    return Horizon(model, objective, clock, int(stages), salvage, by_stage)


def _kept(model: Model, reward: Amount, stage: int) -> Amount:
    """A stage's reward in a form that the caller cannot change. Prices take less room than their result."""
    if isinstance(reward, str | Mapping):
        return reward if isinstance(reward, str) else dict(reward)
    return rewards(model, reward, f"the reward of stage {stage}").view(InModelOrder)
