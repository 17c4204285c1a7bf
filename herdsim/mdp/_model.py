"""The one representation that every solver and the herd simulator read."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

Floats = NDArray[np.float64]
Integers = NDArray[np.integer[Any]]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Model:
    """A semi-Markov decision process, stored in age order.

    A *pair* is one action of one state. State `s` owns pairs `first_pair[s]` to `first_pair[s + 1] - 1`.
    The first `main_states` states form the main process. Every transition goes to a main state or to
    a state with a higher number, so one backward sweep values all subprocesses. In an ordinary
    process every state is a main state.
    """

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
    labels: Sequence[str] | None = None  # None: states are named after their traits

    @property
    def n_states(self) -> int:
        return len(self.first_pair) - 1

    @property
    def n_pairs(self) -> int:
        return int(self.first_pair[-1])

    @cached_property
    def pair_state(self) -> Integers:
        """The state that owns each pair."""
        return np.repeat(np.arange(self.n_states, dtype=np.int32), np.diff(self.first_pair))

    def priced(self, prices: Mapping[str, float]) -> Floats:
        """The reward of each pair: its quantities times their prices."""
        reward = np.zeros(self.n_pairs)
        for name, price in prices.items():
            reward += price * self.quantities[name]
        return reward
