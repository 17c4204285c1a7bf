"""The public description of an animal, as a user or a built-in species gives it."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from herdsim.mdp import Floats, InputError, Model, suggestion

MAX_REARING_PERIODS = 2000


@dataclass(frozen=True, eq=False, init=False)
class Rearing:
    """A home-grown replacement, period by period from her birth until she is due to enter.

    survival: the chance of getting through each period. Its length is the time that rearing takes.
    cost: money for each period.
    sale_price: money if she is sold at the start of each period. The first is a newborn's price.
    use: by quantity of the model, what she takes of it in each period. Restraints count that.

    Each is a list with an entry for each period, or one number for all. Returns them as arrays.

    >>> herdsim.Rearing(survival=[0.9, 0.98], cost=50, sale_price=[70, 100]).cost.tolist()
    [50.0, 50.0]
    """

    survival: Floats
    cost: Floats
    sale_price: Floats
    use: Mapping[str, Floats]

    def __init__(
        self,
        survival: ArrayLike,
        cost: ArrayLike,
        sale_price: ArrayLike,
        use: Mapping[str, ArrayLike] | None = None,
    ) -> None:
        if not isinstance(use, Mapping | None):
            raise InputError("Rearing: use should map each quantity's name to its amounts")
        given = {"survival": survival, "cost": cost, "sale_price": sale_price}
        lists = _by_period(given | {f"use[{name!r}]": each for name, each in (use or {}).items()})
        if ((lists[0] < 0) | (lists[0] > 1)).any():
            raise InputError(f"Rearing: survival should be chances from 0 to 1, not {lists[0].tolist()}")
        for name, values in zip(given, lists, strict=False):
            object.__setattr__(self, name, values)
        object.__setattr__(self, "use", dict(zip(use or {}, lists[3:], strict=True)))


def _by_period(given: Mapping[str, Any]) -> list[Floats]:
    arrays = {}
    for name, values in given.items():
        try:
            arrays[name] = np.array(values, float)
        except (TypeError, ValueError):
            arrays[name] = np.array(np.nan)
        if arrays[name].ndim > 1 or not np.isfinite(arrays[name]).all():
            raise InputError(f"Rearing: {name} should be a finite number, or a list with one for each period")
    lengths = {name: len(values) for name, values in arrays.items() if values.ndim}
    if len(set(lengths.values())) > 1:
        listed = ", ".join(f"{name} has {length}" for name, length in lengths.items())
        raise InputError(f"Rearing: each list needs one entry for each period, but {listed}")
    if (periods := next(iter(lengths.values()), 1)) > MAX_REARING_PERIODS:
        raise InputError(f"Rearing: {periods:,} periods; the limit is {MAX_REARING_PERIODS:,}")
    return [np.broadcast_to(values, periods).copy() for values in arrays.values()]


@dataclass(frozen=True, eq=False, kw_only=True)
class Animal:
    """An animal of your own, for `scenario_for`. Money is in the unit of the model's prices.

    model: one stall and the succession of animals in it. Its `stages_per_year` sets the year.
    entries: the quantity that counts replacements, 1 for each.
    replace: or else the name of the replacing action, in a model that has no vacant state.
    purchase_price: money for a replacement that is due to enter.
    sale_price: money for a spare one; at most the purchase price, which is the default.
    births: the quantity that counts newborn that could be reared, whole or as expected values. Count
        others, such as males, apart.
    rearing: how they become replacements. Without it, every replacement is bought.
    waiting_cost: money a period for a due replacement that is held back; by default the last of rearing.
    empty_cost: money a period for an empty stall, beyond what the model charges. A model of costs alone
        needs it, or no herd pays.
    purchase_in_reward, newborn_in_reward: money a head that the model's other quantities already hold for
        a replacement and a newborn. It is taken out, as the herd trades them itself. By default 0; but
        with `replace`, where the model has no price on `entries` or `births`, their market prices.
    period_length: units of the model's duration between two reviews. By default 1 if all durations are
        whole numbers, and else the shortest. For a model in days, try 7 or 21.
    farmer_rule: the action of the policy `farmer-rule`, by state. In other states she is kept.
    merit: a number by state; `full-barn` displaces the lowest, and none in other states. By default both
        go by what she is expected to earn in the coming year.
    name, replacement, period, currency: the words of the reports, such as "ewe", "gimmer", "year" and "£".

    Returns the checked description. docs/own-animals.md says how a model is read as a stall.

    >>> asset = herdsim.Animal(model=herdsim.survey_example(), entries="replacements", purchase_price=2)
    >>> round(herdsim.solve(herdsim.scenario_for(asset).model()).gain, 4)
    7.7447
    """

    model: Model
    entries: str | None = None
    replace: str | None = None
    purchase_price: float
    sale_price: float | None = None
    births: str | None = None
    rearing: Rearing | None = None
    waiting_cost: float | None = None
    empty_cost: float = 0.0
    purchase_in_reward: float | None = None
    newborn_in_reward: float | None = None
    period_length: float | None = None
    farmer_rule: Mapping[Any, str] = field(default_factory=dict)
    merit: Mapping[Any, float] = field(default_factory=dict)
    name: str = "animal"
    replacement: str = "replacement"
    period: str = "period"
    currency: str = ""

    def __post_init__(self) -> None:
        if not isinstance(self.model, Model):
            raise InputError(f"model: should be a herdsim.mdp.Model, not {type(self.model).__name__}")
        if self.model.main_states == 0:
            raise InputError("model: this process comes to an end; in a stall, each animal has a successor")
        self._check_names()
        self._check_numbers()
        self._check_rearing()
        self._check_rivals()

    def _check_names(self) -> None:
        model = self.model
        if self.entries is None and self.replace is None:
            raise InputError(
                "give entries, the quantity that counts replacements, or replace, the replacing action; the "
                f"model has the quantities {', '.join(model.quantities)} and the actions "
                f"{', '.join(model.action_names)}"
            )
        for key, kind, known in (
            ("entries", "quantity", list(model.quantities)),
            ("births", "quantity", list(model.quantities)),
            ("replace", "action", list(model.action_names)),
        ):
            if (name := getattr(self, key)) is not None and not (isinstance(name, str) and name in known):
                raise InputError(f"{key}: the model has no {kind} {name!r}; {suggestion(str(name), known)}")
        roles = [name for name in (self.entries, self.births, model.duration) if name is not None]
        if len(set(roles)) < len(roles):
            raise InputError("entries, births and the model's duration should be different quantities")
        for key in ("name", "replacement", "period", "currency"):
            if not isinstance(word := getattr(self, key), str) or not (word or key == "currency"):
                raise InputError(f"{key}: should be a word, not {word!r}")

    def _check_numbers(self) -> None:
        optional = ("sale_price", "waiting_cost", "purchase_in_reward", "newborn_in_reward", "period_length")
        for key in ("purchase_price", "empty_cost", *optional):
            value = getattr(self, key)
            if not (value is None and key in optional) and not _is_number(value):
                raise InputError(f"{key}: should be a finite number, not {value!r}")
        for key in ("purchase_price", "sale_price"):
            if (getattr(self, key) or 0) < 0:
                raise InputError(f"{key}: should be 0 or more, not {getattr(self, key)}")
        if self.period_length is not None and self.period_length <= 0:
            raise InputError(f"period_length: should be above 0, not {self.period_length}")
        if (self.sale_price or 0) > self.purchase_price:
            raise InputError(
                f"sale_price: {self.sale_price:g} is above purchase_price, {self.purchase_price:g}, so buying "
                "to sell would pay without end; set both"
            )

    def _check_rearing(self) -> None:
        if self.rearing is None:
            return
        if not isinstance(self.rearing, Rearing):
            raise InputError(f"rearing: should be a herdsim.Rearing, not {type(self.rearing).__name__}")
        if len(self.rearing.survival) and self.births is None:
            raise InputError("rearing: needs births, the quantity that counts the newborn")
        for name in self.rearing.use:
            if name not in self.model.quantities:
                hint = suggestion(str(name), self.model.quantities)
                raise InputError(f"rearing.use: the model has no quantity {name!r}; {hint}")

    def _check_rivals(self) -> None:
        model = self.model
        for key in ("farmer_rule", "merit"):
            if not isinstance(getattr(self, key), Mapping):
                raise InputError(f"{key}: should be a mapping whose keys are the model's states")
        for state, action in self.farmer_rule.items():
            number = self._state("farmer_rule", state)
            codes = model.action_code[model.first_pair[number] : model.first_pair[number + 1]]
            if action not in (known := [model.action_names[code] for code in codes]):
                raise InputError(
                    f"farmer_rule: state {model.label(number)!r} has no action {action!r}, only {', '.join(known)}"
                )
        for state, merit in self.merit.items():
            label = model.label(self._state("merit", state))
            if not _is_number(merit):
                raise InputError(f"merit: state {label!r} should have a finite number, not {merit!r}")

    def _state(self, key: str, state: Hashable) -> int:
        try:
            return self.model.state(state)
        except InputError as error:
            raise InputError(f"{key}: {error}") from None


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)
