"""The checks that every model passes, however it was made. The kernels rely on them and check nothing."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from herdsim.mdp._errors import InputError
from herdsim.mdp._labels import Names, is_series, is_unlabelled, label_list
from herdsim.mdp._process import Process
from herdsim.mdp._types import Floats, Integers

ROW_TOLERANCE = 5e-4  # ten probabilities, each rounded to four decimals
MAX_TRANSITIONS = 2**31 - 1  # indices have 32 bits
ROUNDED_ZERO = -1e-13  # a chance from here to 0 is the rounding of a complement, such as 1 - 0.9 - 0.1
_EXACT = 1e-13  # rows this close to 1 keep their numbers, so that a model reads back as written


def floats(values: Any, what: str) -> Floats:
    """`values` in the one array type that the kernels are compiled for; copied only if need be."""
    try:
        if np.iscomplexobj(values):
            raise TypeError("they are complex")
        if np.ma.is_masked(values):
            raise TypeError("some are masked")
        return np.require(values, np.float64, ["C", "W", "E"])
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} must be real numbers: {error}") from None


def per_pair(model: Process, values: Any, what: str, may_bar: bool = False) -> Floats:
    """One finite number for each pair or, if it may bar the pair, minus infinity."""
    amounts = floats(values, what)
    if amounts.shape != (model.n_pairs,):
        raise InputError(f"{what} has shape {amounts.shape}, but the model has {model.n_pairs} pairs")
    if not (amounts.max() < np.inf and (may_bar or amounts.min() > -np.inf)):
        pair = int(np.argmin(amounts < np.inf if may_bar else np.isfinite(amounts)))
        raise InputError(f"{model._place(pair)}: {what} is {amounts[pair]}")
    return amounts


def check_not_negative(model: Process, amounts: Floats, what: str) -> None:
    if amounts.min(initial=0.0) < 0:
        pair = int(np.argmin(amounts))
        raise InputError(f"{model._place(pair)}: {what} is {amounts[pair]:g}, but cannot be negative")


def checked_fields(model: Process) -> dict[str, Any]:
    """Check a new model, and return the fields that need converting. The caller's arrays are left alone."""
    if model.labels is not None:  # first, because messages name states by them
        object.__setattr__(model, "labels", label_list(model.labels))
    if model._given is not None and len(model._given.source) != len(model.action_code):
        object.__setattr__(model, "_given", None)  # `dataclasses.replace` has made other pairs
    object.__setattr__(model, "prices", dict(model.prices))
    _check_states(model)
    _check_actions(model)
    quantities = {name: per_pair(model, values, repr(name)) for name, values in model.quantities.items()}
    for name in (model.duration, model.output, *model.prices):
        if name is not None:
            model.quantity(name)
    if model.duration is not None:
        check_not_negative(model, quantities[model.duration], "the duration")
    if not np.isfinite(floats(list(model.prices.values()), "prices")).all():
        raise InputError(f"prices must be finite, not {dict(model.prices)}")
    if not 0 < model.stages_per_year < np.inf:
        raise InputError(f"stages_per_year must be above 0, not {model.stages_per_year}")
    transitions = _checked_transitions(model)
    _check_order(model, transitions)
    return {
        "first_pair": np.asarray(model.first_pair, np.int64),
        "action_code": model._marked(np.asarray(model.action_code)),
        "main_states": int(model.main_states),
        "transitions": transitions,
        "quantities": {name: model._marked(values) for name, values in quantities.items()},
        "traits": {name: _trait(model, name, values) for name, values in model.traits.items()},
    }


def _trait(model: Process, name: str, values: Any) -> Any:
    """A Series is aligned if the states' labels are its index."""
    if not is_series(values):
        return values
    if model.labels is not None and not is_unlabelled(values.index):
        names = Names(model.labels, "state")
        if all(names.find(label) is not None for label in values.index):
            values = values.iloc[names.order(values.index, f"the trait {name!r}")]
    return np.asarray(values)


def _check_states(model: Process) -> None:
    first_pair = np.asarray(model.first_pair)
    if first_pair.ndim != 1 or len(first_pair) < 2:
        raise InputError("a model needs at least one state")
    actions = np.diff(first_pair.astype(np.int64))
    if first_pair.dtype.kind not in "iu" or first_pair[0] != 0 or actions.min() < 0:
        raise InputError("first_pair must be whole numbers that rise from 0")
    if not 0 <= model.main_states <= model.n_states:
        raise InputError(f"main_states is {model.main_states}, but the model has {model.n_states} states")
    columns = {f"the trait {name!r}": values for name, values in model.traits.items()}
    for what, values in {**columns, "labels": model.labels}.items():
        if values is not None and len(values) != model.n_states:
            raise InputError(f"{what}: {len(values)} entries for {model.n_states} states")
    if model.n_pairs == 0 or (model.main_states and actions.min() == 0):
        raise InputError(f"state {model.label(int(actions.argmin()))!r} has no action")


def _check_actions(model: Process) -> None:
    code = np.asarray(model.action_code)
    if code.shape != (model.n_pairs,) or code.dtype.kind not in "iu":
        raise InputError(f"action_code must hold one whole number for each of the {model.n_pairs} pairs")
    if code.min() < 0 or code.max() >= len(model.action_names):
        raise InputError(f"action_code must be from 0 to {len(model.action_names) - 1}")
    if len(set(model.action_names)) < len(model.action_names):
        raise InputError("action_names must differ from one another")


def _checked_transitions(model: Process) -> csr_array:
    """Rows with sorted, distinct, possible successors and a sum of 1."""
    given = csr_array(model.transitions)
    shape = (model.n_pairs, model.n_states)
    if given.shape != shape:
        raise InputError(f"transitions have shape {given.shape}, but pairs x states is {shape}")
    if given.nnz > MAX_TRANSITIONS:
        raise InputError(f"the model has {given.nnz:,} transitions; the limit is {MAX_TRANSITIONS:,}")
    chance = floats(given.data, "transition probabilities")
    least = chance.min(initial=1.0)
    if given.nnz and not 0 <= given.indices.min() <= given.indices.max() < model.n_states:
        wrong = (given.indices < 0) | (given.indices >= model.n_states)
        raise InputError(f"{_place_of_first(model, given, wrong)}: a successor is not a state")
    if not least >= ROUNDED_ZERO:
        place = _place_of_first(model, given, ~(chance >= ROUNDED_ZERO))
        raise InputError(f"{place}: a probability is negative or not a number")
    indices, indptr = (np.require(part, np.int32, ["C", "W"]) for part in (given.indices, given.indptr))
    rows = csr_array((chance, indices, indptr), shape=shape)
    if not (rows.has_canonical_format and least > 0):
        rows = rows.copy()
        np.maximum(rows.data, 0.0, out=rows.data)
        rows.sum_duplicates()
        rows.eliminate_zeros()
    return _rescaled(model, rows)


def _place_of_first(model: Process, rows: csr_array, wrong: NDArray[np.bool_]) -> str:
    return model._place(int(np.searchsorted(rows.indptr, wrong.argmax(), side="right")) - 1)


def _rescaled(model: Process, rows: csr_array) -> csr_array:
    total = rows @ np.ones(model.n_states)
    error = np.abs(total - 1)
    if error.max() <= _EXACT:
        return rows
    if error.max() > ROW_TOLERANCE:
        pair = int(np.argmax(error > ROW_TOLERANCE))
        raise InputError(
            f"{model._place(pair)}: the probabilities sum to {total[pair]:.6g}, "
            f"which is not within {ROW_TOLERANCE:g} of 1"
        )
    divisor = np.repeat(np.where(error > _EXACT, total, 1.0), np.diff(rows.indptr))
    return csr_array((rows.data / divisor, rows.indices, rows.indptr), shape=rows.shape)


def _check_order(model: Process, rows: csr_array) -> None:
    if model.main_states == model.n_states or model._ends.any():
        return
    owner = np.repeat(np.arange(model.n_states, dtype=np.int32), np.diff(model.first_pair).astype(np.int64))
    if (backward := leads_back(rows, owner, model.main_states)).any():
        pair = int(backward.argmax())
        successors = rows.indices[rows.indptr[pair] : rows.indptr[pair + 1]]
        raise InputError(
            f"{model._place(pair)}: the successor {model.label(successors[successors >= model.main_states][0])!r} "
            "is neither a main state nor a later state"
        )


def leads_back(rows: csr_array, owner: Integers, n_main: int) -> NDArray[np.bool_]:
    """Which rows list a successor that is neither among the first `n_main` states nor after their owner."""
    backward = np.zeros(len(owner), bool)
    if n_main < rows.shape[1] and len(filled := np.flatnonzero(np.diff(rows.indptr))):
        # Without a sign, the main states wrap round to the highest numbers.
        inner = np.subtract(rows.indices, n_main, dtype=np.int32).view(np.uint32)
        backward[filled] = np.minimum.reduceat(inner, rows.indptr[filled]) <= owner[filled] - n_main
    return backward
