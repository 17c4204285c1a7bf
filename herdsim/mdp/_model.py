"""The one representation that every solver and the herd simulator read."""

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from herdsim.mdp._errors import InputError
from herdsim.mdp._labels import is_frame, is_series, is_shuffled, warn_of_reading
from herdsim.mdp._labels import label_of as label_of
from herdsim.mdp._pair_order import InModelOrder
from herdsim.mdp._per_pair import given_per_pair
from herdsim.mdp._process import Process
from herdsim.mdp._types import Floats as Floats
from herdsim.mdp._types import Integers as Integers
from herdsim.mdp._validate import checked_fields


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Model(Process):
    """A semi-Markov decision process, stored in age order.

    A *pair* is one action of one state. State `s` owns pairs `first_pair[s]` to `first_pair[s + 1] - 1`.
    The first `main_states` states form the main process. Every transition goes to a main state or to
    a state with a higher number, so one backward sweep values all subprocesses. In an ordinary
    process every state is a main state. A finite process has none, and only there may a state have
    no action: it ends the process. One with such a state may also have loops.

    `ModelBuilder`, `from_matrices`, `from_pairs` and `read_model` make one; `dataclasses.replace` returns
    a changed copy. Units are the caller's own, and results come in the same.

    first_pair: for each state its first pair, and then the number of pairs.
    transitions: a sparse array of pairs x states; each row sums to 1.
    quantities: by name, the amount in one stage for each pair.
    action_code, action_names: for each pair, an index into the names.
    main_states: how many there are.
    duration: the quantity that is the stage length; None if every stage lasts 1.
    output: the quantity that the criterion "per-output" divides by.
    prices: money per unit of each quantity; the reward is quantities times prices.
    stages_per_year: units of duration in the period that an interest rate refers to.
    traits: by name, a value for each state; they become columns of `Solution.table`.
    labels: the states' names; by default their traits, or else their numbers.
    interest: the continuous rate of the criterion "discounted", where `solve` is given none.

    >>> model = herdsim.survey_example()
    >>> model.n_states, model.main_states
    (39, 3)
    """

    def __post_init__(self) -> None:
        for name, values in self.quantities.items():
            if is_series(values) and is_shuffled(values.index):
                warn_of_reading(
                    f"{name!r} is read by position, though its index is in another order; if that is meant, "
                    "pass its .to_numpy()"
                )
        labelled = {
            name: values
            for name, values in self.quantities.items()
            if is_frame(values) or (is_series(values) and values.index.dtype.kind not in "iu")
        }
        if labelled:  # they can be aligned only once the pairs are known to be sound
            blanks = dict.fromkeys(labelled, np.zeros(len(self.action_code)))
            bare = replace(self, quantities={**self.quantities, **blanks})
            aligned = {name: given_per_pair(bare, values, repr(name)) for name, values in labelled.items()}
            object.__setattr__(self, "quantities", {**self.quantities, **aligned})
        for name, value in checked_fields(self).items():
            object.__setattr__(self, name, value)

    def per_pair(self, values: Any, *, order: Literal["given", "model"]) -> Floats:
        """An array with one number for each pair, in a form that cannot be mistaken as a reward or output.

        values: the numbers, in any unit.
        order: the one that they are in, as the model sorts its pairs by state: "given", that of the rows
            of `from_pairs` or the calls of `ModelBuilder.add`, or "model", that of `pair_state`.

        Returns them in the model's order. As a reward or output, these forms need no such call:

        - by label: a data frame of states x actions, a Series or mapping by (state, action), a Series by
          state, or a Series with the index of the columns given to `from_pairs`;
        - an array of states x actions, for a model of `from_matrices`;
        - the model's own `quantities`, `priced(...)`, `pair_state`, `action_code` or a `pair_value`, and
          arithmetic or `np.where` on them.

        Any other flat array is read in the only order, if yours is the model's; else in the one in which it
        equals the model's quantities at some prices; else it is refused. Flat arrays given to `Model` itself,
        or through `dataclasses.replace`, are always in the model's order.

        >>> model = mdp.from_pairs([1, 0], ["replace", "keep"], [[1, 0], [0, 1]], [0, 9])
        >>> model.per_pair([-2, 8], order="given").tolist()
        [8.0, -2.0]
        """
        if order not in ("given", "model"):
            raise InputError(f"the order must be 'given' or 'model', not {order!r}")
        return given_per_pair(self, values, "the array", order).view(InModelOrder)
