"""What a model holds, apart from the checks that make it one."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from herdsim.mdp._errors import InputError, suggestion
from herdsim.mdp._labels import Names, label_of
from herdsim.mdp._pair_order import GivenPairs, InModelOrder
from herdsim.mdp._types import Floats, Integers


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Process:
    """The fields of a `Model` and the look-ups on them. The checks read this, before it is known to be sound."""

    first_pair: Integers  # int64, states + 1
    transitions: csr_array  # pairs x states; each row sums to 1
    quantities: Mapping[str, Floats]  # name -> amount for each pair
    action_code: Integers  # for each pair, an index into action_names
    action_names: tuple[str, ...]
    main_states: int
    duration: str | None = None  # the quantity that is the stage length; None: every stage lasts 1
    output: str | None = None  # the default quantity of the per-output criterion
    prices: Mapping[str, float] = field(default_factory=dict)  # the default reward: quantities times these
    stages_per_year: float = 1.0  # units of duration in the period that an interest rate refers to
    traits: Mapping[str, NDArray[Any]] = field(default_factory=dict)  # name -> value for each state
    labels: Sequence[Any] | None = None  # None: states are named after their traits
    interest: float | None = None  # the rate of the discounted criterion, where the caller gives none
    _given: GivenPairs | None = None  # how the caller listed the pairs, if she did
    _numbered: bool = False  # the labels came from a data frame, and the states' numbers name them too

    def __repr__(self) -> str:
        return (
            f"<Model: {self.n_states:,} states ({self.main_states:,} main), {self.n_pairs:,} pairs, "
            f"{self.transitions.nnz:,} transitions>"
        )

    @property
    def n_states(self) -> int:
        """The number of states."""
        return len(self.first_pair) - 1

    @property
    def n_pairs(self) -> int:
        """The number of pairs: the actions of all states together."""
        return int(self.first_pair[-1])

    @cached_property
    def pair_state(self) -> Integers:
        """The state that owns each pair."""
        return self._marked(np.repeat(np.arange(self.n_states, dtype=np.int32), np.diff(self.first_pair)))

    def priced(self, prices: Mapping[str, float]) -> Floats:
        """Returns the reward of each pair: its quantities times their prices.

        prices: money per unit, by the quantity's name. Those left out are free.

        >>> model = mdp.from_matrices([[[0.5, 0.5], [1, 0]]], {"milk": [30, 20]}, labels=["young", "old"])
        >>> model.priced({"milk": 0.5}).tolist()
        [15.0, 10.0]
        """
        reward = np.zeros(self.n_pairs)
        for name, price in prices.items():
            reward += price * np.asarray(self.quantity(name))
        return self._marked(reward)

    def _marked(self, values: NDArray[Any]) -> NDArray[Any]:
        """Where pairs have two orders, the model's arrays say that they are in its own."""
        return values.view(InModelOrder) if self._given is not None and self._given.reordered else values

    def quantity(self, name: str) -> Floats:
        """Returns the amount of the quantity `name` in one stage, for each pair, in the unit given.

        >>> model = mdp.from_matrices([[[0.5, 0.5], [1, 0]]], {"milk": [30, 20]}, labels=["young", "old"])
        >>> model.quantity("milk").tolist()
        [30.0, 20.0]
        """
        if name not in self.quantities:
            raise InputError(f"the model has no quantity {name!r}; {suggestion(str(name), self.quantities)}")
        return self.quantities[name]

    def label(self, state: int) -> str:
        """Returns the name of the `state` with this number: its label, or else its traits or number.

        >>> model = mdp.from_matrices([[[0.5, 0.5], [1, 0]]], {"milk": [30, 20]}, labels=["young", "old"])
        >>> model.label(1)
        'old'
        """
        return self._labels(slice(state, state + 1 or None))[0]

    def _labels(self, states: slice = slice(None)) -> list[str]:
        if self.labels is not None:
            return list(self.labels[states])
        if not self.traits:
            return [str(state) for state in range(self.n_states)[states]]
        pattern = " ".join(f"{name.replace('%', '%%')}=%s" for name in self.traits)
        columns = (np.asarray(values[states]).tolist() for values in self.traits.values())
        return [pattern % row for row in zip(*columns, strict=True)]

    def state(self, label: Hashable) -> int:
        """Returns the number of the state with this `label`, or of the state that a builder was given.

        >>> model = mdp.from_matrices([[[0.5, 0.5], [1, 0]]], {"milk": [30, 20]}, labels=["young", "old"])
        >>> model.state("old")
        1
        """
        if (state := self._names.find(label)) is None:
            raise InputError(f"the model has no state {label_of(label)!r}; its first is {self.label(0)!r}")
        return state

    @cached_property
    def _names(self) -> Names:
        return Names(self._labels(), "state", self._numbered)

    def _same_process(self, other: "Process") -> bool:
        """Whether the two have the same pairs, chances and durations, as a model and its pickled copy do."""
        return self is other or all(
            np.array_equal(mine, theirs)
            for mine, theirs in zip(
                (*self._graph, self._durations), (*other._graph, other._durations), strict=True
            )
        )

    def _place(self, pair: int) -> str:
        """A pair as error messages name it."""
        state = int(np.searchsorted(self.first_pair, pair, side="right")) - 1
        return f"state {self.label(state)!r}, action {self.action_names[self.action_code[pair]]!r}"

    @cached_property
    def _durations(self) -> Floats:
        return np.ones(self.n_pairs) if self.duration is None else np.asarray(self.quantities[self.duration])

    @cached_property
    def _ends(self) -> NDArray[np.bool_]:
        """Which states have no action."""
        return np.diff(self.first_pair) == 0

    @cached_property
    def _has_loops(self) -> bool:
        """Whether some transition leads to an earlier state or the same."""
        rows = self.transitions
        return bool((rows.indices[rows.indptr[:-1]] <= self.pair_state).any())  # rows are sorted

    @cached_property
    def _default_reward(self) -> Floats:
        return self.priced(self.prices)

    @cached_property
    def _graph(self) -> tuple[Integers, Integers, Integers, Floats]:
        """What the kernels read. One set of types compiles once; unsigned indices skip a sign check."""
        rows = self.transitions
        first_pair = self.first_pair.astype(np.uint32)
        return first_pair, rows.indptr.view(np.uint32), rows.indices.view(np.uint32), rows.data
