"""Building a model from labelled states and actions."""

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from herdsim.mdp._errors import InputError
from herdsim.mdp._labels import is_series
from herdsim.mdp._model import Floats, Integers, Model, label_of
from herdsim.mdp._objective import number
from herdsim.mdp._order import Pairs, age_order, arranged
from herdsim.mdp._pair_order import GivenPairs
from herdsim.mdp._validate import ROUNDED_ZERO

Successors = Mapping[Any, float] | Iterable[tuple[Hashable, float]]


def default_roles(quantities: Iterable[str]) -> dict[str, Any]:
    """Quantities named "duration", "output" and "reward" play those parts unless others are named."""
    names = set(quantities)
    roles: dict[str, Any] = {role: role for role in ("duration", "output") if role in names}
    return roles | ({"prices": {"reward": 1.0}} if "reward" in names else {})


def barred_pairs(
    quantities: Mapping[str, Floats], prices: Mapping[str, float], count: int
) -> NDArray[np.bool_]:
    """The pairs with minus infinity in a quantity or, if its price is negative, plus infinity."""
    barred = np.zeros(count, bool)
    for name, values in quantities.items():
        barred |= values == barring(prices, name)
    return barred


def barring(prices: Mapping[str, float], name: str) -> float:
    price = prices.get(name, 0)
    return np.inf if isinstance(price, Real) and price < 0 else -np.inf


def _amount(value: object, what: str) -> float:
    return float(value) if isinstance(value, Real) and math.isinf(value) else number(value, what)


class ModelBuilder:
    """Collects actions one by one, in any order. A state is any hashable value, such as a tuple of traits.

    It takes no arguments: `add` each action, and `build` returns the `Model`, in the units that were added.

    >>> builder = mdp.ModelBuilder()
    >>> builder.add("young", "keep", {"young": 0.5, "old": 0.5}, reward=9)
    >>> builder.add("old", "replace", {"young": 1}, reward=0)
    >>> round(mdp.solve(builder.build()).gain, 6)
    6.0
    """

    def __init__(self) -> None:
        self._states: dict[Hashable, int] = {}
        self._pairs: dict[tuple[Hashable, str], tuple[list[tuple[Hashable, float]], dict[str, float]]] = {}
        self._ends: set[Hashable] = set()

    def add(self, state: Hashable, action: str, successors: Successors, /, **quantities: float) -> None:
        """Give a state an action. Returns nothing.

        state: any hashable value.
        action: its name.
        successors: next states mapped to probabilities, which sum to 1.
        quantities: the amounts in this stage, in any units; absent ones are 0. Those named `reward`,
            `duration` and `output` play those parts. A reward of minus infinity bars the action.

        >>> builder = mdp.ModelBuilder()
        >>> builder.add("sow", "keep", {"sow": 1}, reward=300, duration=150)
        >>> mdp.solve(builder.build()).gain
        2.0
        """
        place = f"state {label_of(state)!r}, action {action!r}"
        if not isinstance(action, str) or not action:
            raise InputError(f"{place}: an action is named by a string")
        try:
            repeated = (state, action) in self._pairs
            items = (
                successors.items() if isinstance(successors, Mapping) or is_series(successors) else successors
            )
            row = [(target, chance) for target, chance in items if isinstance(hash(target), int)]
        except (TypeError, ValueError):
            raise InputError(
                f"{place}: states must be hashable, and successors map them to probabilities"
            ) from None
        if repeated:
            raise InputError(f"{place}: added twice")
        for target, chance in row:
            if number(chance, f"{place}: a probability") < ROUNDED_ZERO:
                raise InputError(f"{place}: the probability of {label_of(target)!r} is {chance}")
        amounts = {name: _amount(amount, f"{place}: {name!r}") for name, amount in quantities.items()}
        self._states.setdefault(state, len(self._states))
        self._pairs[state, action] = [entry for entry in row if entry[1] > 0], amounts

    def end(self, state: Hashable) -> None:
        """Declare a `state` in which the process ends. Returns nothing.

        That makes it a finite process, which may have loops.

        >>> builder = mdp.ModelBuilder()
        >>> builder.add("open", "serve", {"open": 0.5, "pregnant": 0.5}, reward=-20)
        >>> builder.end("pregnant")
        >>> float(mdp.solve(builder.build(), criterion="finite").value[0])
        -40.0
        """
        self._states.setdefault(state, len(self._states))
        self._ends.add(state)

    def build(
        self, *, main: Iterable[Hashable] | None = None, traits: Sequence[str] = (), **fields: Any
    ) -> Model:
        """Returns the checked `Model`, with the main states first and the rest in age order.

        main: the states of the main process; every cycle must pass through one. By default all states.
        traits: names for the parts of states that are tuples. They become columns of the result's table.
        fields: `duration`, `output`, `prices`, `stages_per_year` and `interest`, as in `Model`.

        >>> builder = mdp.ModelBuilder()
        >>> builder.add("young", "keep", {"young": 0.5, "old": 0.5}, reward=9)
        >>> builder.add("old", "replace", {"young": 1}, reward=0)
        >>> builder.build(main=["young"])
        <Model: 2 states (1 main), 2 pairs, 3 transitions>
        """
        if not self._pairs:
            raise InputError("a model needs at least one action")
        labels = [label_of(state) for state in self._states]
        if len(set(labels)) < len(labels):
            shared = next(label for label in labels if labels.count(label) > 1)
            raise InputError(f"two different states have the label {shared!r}")
        quantities = self._quantities()
        fields = default_roles(quantities) | fields
        kept = np.flatnonzero(~barred_pairs(quantities, fields.get("prices", {}), len(self._pairs)))
        pairs, first = self._arrays(kept, quantities), self._main(main)
        try:
            order = age_order(pairs, first, labels)
        except InputError:
            if not self._ends:
                raise
            order = np.arange(len(labels))  # a process that ends may have loops, and then has no age order
        given = GivenPairs(kept, len(self._pairs))
        return arranged(pairs, order, labels, self._traits(traits), given, main_states=len(first), **fields)[
            0
        ]

    def _quantities(self) -> dict[str, Floats]:
        quantities: dict[str, Floats] = {}
        for pair, (_, amounts) in enumerate(self._pairs.values()):
            for name, amount in amounts.items():
                if name not in quantities:
                    quantities[name] = np.zeros(len(self._pairs))
                quantities[name][pair] = amount
        return quantities

    def _arrays(self, kept: Integers, quantities: Mapping[str, Floats]) -> Pairs:
        added = list(self._pairs)
        keys = [added[pair] for pair in kept.tolist()]
        if idle := ({state for state, _ in added} - {state for state, _ in keys} - self._ends):
            raise InputError(f"every action of state {min(map(label_of, idle))!r} is barred")
        successor, chance, first_entry = [], [], [0]
        for state, action in keys:
            if state in self._ends:
                raise InputError(f"state {label_of(state)!r} ends the process, yet has the action {action!r}")
            for target, probability in self._pairs[state, action][0]:
                if target not in self._states:
                    raise InputError(
                        f"state {label_of(state)!r}, action {action!r}: "
                        f"the successor {label_of(target)!r} has no action, and is not declared an end"
                    )
                successor.append(self._states[target])
                chance.append(float(probability))
            first_entry.append(len(chance))
        codes: dict[str, int] = {}
        action_code = np.array([codes.setdefault(action, len(codes)) for _, action in keys])
        owner = np.array([self._states[state] for state, _ in keys])
        rows = csr_array(
            (chance, np.array(successor, int), first_entry), shape=(len(owner), len(self._states))
        )
        return Pairs(
            owner, rows, {name: v[kept] for name, v in quantities.items()}, action_code, tuple(codes)
        )

    def _main(self, main: Iterable[Hashable] | None) -> np.ndarray:
        if main is None:
            return np.arange(0 if self._ends else len(self._states))
        states = list(dict.fromkeys(main))
        if self._ends or not states:
            raise InputError("a process has either main states or states in which it ends")
        for state in states:
            if state not in self._states:
                raise InputError(f"the main state {label_of(state)!r} has no action")
        return np.array([self._states[state] for state in states])

    def _traits(self, names: Sequence[str]) -> dict[str, np.ndarray]:
        """States of another shape, such as a main state with fewer parts, have None for every trait."""
        blank = (None,) * len(names)
        rows = [s if isinstance(s, tuple) and len(s) == len(names) else blank for s in self._states]
        if names and all(row is blank for row in rows):
            raise InputError(f"no state is a tuple with one part for each of the traits {list(names)}")
        columns = {name: [row[k] for row in rows] for k, name in enumerate(names)}
        return {
            name: np.array(values)
            if set(map(type, values)) in ({int}, {float})
            else np.fromiter(values, object)
            for name, values in columns.items()
        }
