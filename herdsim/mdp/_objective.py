"""The criteria of optimality (survey 2.2), reduced to two numbers for each pair."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from herdsim.mdp._errors import InputError, suggestion
from herdsim.mdp._labels import is_series
from herdsim.mdp._model import Floats, Integers, Model
from herdsim.mdp._per_pair import given_per_pair
from herdsim.mdp._validate import check_not_negative, per_pair

CRITERIA = ("discounted", "per-time", "per-output", "finite")

Amount = str | Mapping[str, float] | ArrayLike  # a quantity's name, prices of quantities, or one per pair


class Found(NamedTuple):
    """What a method hands back."""

    pair: Integers
    value: Floats
    gain: float | None
    iterations: int
    error_bound: float = 0.0
    memory: float = 1.0  # as in `Chain`
    turnover: float = 0.0
    advantage: Floats | None = None  # each pair's value less its state's, where doubles could not give it


@dataclass(frozen=True, eq=False)
class Objective:
    """What is maximised.

    As a total, Q = reward + scale * E[value], and `scale` is each pair's discount factor.
    As a ratio, Q = reward - gain * scale + E[value], and `scale` is its duration or output.
    """

    criterion: str
    reward: Floats
    scale: Floats
    discount_factor: float | None = None  # per unit of duration; None for a ratio

    @property
    def discounted(self) -> bool:
        return self.discount_factor is not None

    @cached_property
    def progress(self) -> Floats:
        """What each pair uses up: duration, output, or the share lost to discounting."""
        return 1 - self.scale if self.discounted else self.scale

    def pair_values(self, model: Model, value: Floats, gain: float | None) -> Floats:
        """The expressions of the survey's Table 1, step 3."""
        future = model.transitions @ value
        if self.discounted:
            return self.reward + self.scale * future
        return self.reward - (gain or 0.0) * self.scale + future


def amounts(model: Model, amount: Any, what: str = "the reward") -> Floats:
    """One number for each pair; by default its quantities at the model's prices. Minus infinity bars it."""
    if amount is None:
        if not model.prices:
            raise InputError(f"say which quantity is the reward: choose from {', '.join(model.quantities)}")
        return np.asarray(model._default_reward)
    if isinstance(amount, str):
        return np.asarray(model.quantity(amount))
    if is_series(amount) and all(name in model.quantities for name in amount.index):
        amount = dict(amount.items())
    if isinstance(amount, Mapping) and not any(isinstance(key, tuple) for key in amount):
        prices = {name: number(price, f"the price of {name!r}") for name, price in amount.items()}
        return per_pair(model, model.priced(prices), what)
    return given_per_pair(model, amount, what)


def rewards(model: Model, reward: Amount | None, what: str = "the reward") -> Floats:
    earned = amounts(model, reward, what)
    if earned.min() == -np.inf:
        allowed = np.bincount(model.pair_state[np.isfinite(earned)], minlength=model.n_states)
        if (stranded := (allowed == 0) & ~model._ends).any():
            raise InputError(f"{what} bars every action of state {model.label(int(stranded.argmax()))!r}")
    return earned


def number(value: object, what: str) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{what} must be a finite number, not {value!r}")
    return float(value)


def outputs(model: Model, output: Amount | None) -> Floats:
    if output is None and model.output is None:
        raise InputError(f"say which quantity is the output: choose from {', '.join(model.quantities)}")
    produced = amounts(model, model.output if output is None else output, "the output")
    check_not_negative(model, produced, "the output")
    return produced


def discounts(model: Model, discount_factor: float) -> Floats:
    """The discount factor of each pair."""
    return np.exp(math.log(discount_factor) * model._durations)


def make_objective(
    model: Model,
    criterion: str,
    reward: Amount | None = None,
    output: Amount | None = None,
    interest: float | None = None,
    discount_factor: float | None = None,
) -> Objective:
    """Check the arguments that `solve` and `evaluate` share. None of them is silently ignored."""
    if criterion not in CRITERIA:
        raise InputError(f"unknown criterion {criterion!r}; {suggestion(str(criterion), CRITERIA)}")
    if model.main_states == 0 and criterion != "finite":
        raise InputError(
            f"this process comes to an end, so the criterion must be 'finite', not {criterion!r}"
        )
    if output is not None and criterion in ("discounted", "per-time"):
        raise InputError(f"the criterion {criterion!r} takes no output; 'per-output' does")
    earned = rewards(model, reward)
    if criterion in ("discounted", "finite"):
        factor = _discount_factor(model, criterion, interest, discount_factor)
        return Objective(criterion, earned, discounts(model, factor), factor)
    if interest is not None or discount_factor is not None:
        raise InputError(
            f"the criterion {criterion!r} takes no interest or discount factor; 'discounted' does"
        )
    return Objective(
        criterion, earned, model._durations if criterion == "per-time" else outputs(model, output)
    )


def _discount_factor(model: Model, criterion: str, interest: float | None, factor: float | None) -> float:
    if interest is not None and factor is not None:
        raise InputError("give the interest or the discount factor, not both")
    if interest is None and factor is None:
        if criterion == "finite":
            return 1.0
        if not model.interest:
            raise InputError("the criterion 'discounted' needs an interest rate or a discount factor")
        interest = model.interest
    if interest is not None:
        if number(interest, "the interest") < 0:
            raise InputError(f"the interest cannot be negative, but is {interest}")
        factor = max(math.exp(-interest / model.stages_per_year), math.ulp(0.0))
    factor = number(factor, "the discount factor")
    if not 0 < factor <= 1:
        raise InputError(f"the discount factor must be above 0 and at most 1, not {factor}")
    if 1 - 1e-10 < factor < 1 and criterion == "discounted":
        raise InputError(f"a discount factor of {factor} is too close to 1; use the criterion 'per-time'")
    return factor
