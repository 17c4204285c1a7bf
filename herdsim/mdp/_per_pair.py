"""Putting a caller's numbers on the pairs that she meant: by label, as a table, or in one of two orders."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from scipy import sparse

from herdsim.mdp._errors import InputError
from herdsim.mdp._labels import BY_POSITION, Names, is_frame, is_series, is_unlabelled
from herdsim.mdp._pair_order import InModelOrder
from herdsim.mdp._process import Process
from herdsim.mdp._types import Floats, Integers
from herdsim.mdp._validate import floats, per_pair


def given_per_pair(model: Process, values: Any, what: str, order: str | None = None) -> Floats:
    """A fresh array in the model's order. What is masked becomes minus infinity."""
    if type(values) is np.ndarray and values.ndim == 1:
        amounts = _from_list(model, floats(values, what), what, order)
    elif isinstance(values, Mapping) or (is_series(values) and names_pairs(values.index, model._names)):
        keys, numbers = zip(*values.items(), strict=True)
        actions = Names(model.action_names, "action")
        found = pair_places(keys, model._names, actions, (model.pair_state, model.action_code), what)
        amounts = floats(numbers, what)[found]
    elif is_frame(values) or sparse.issparse(values) or filled(values, what).ndim == 2:
        amounts = _from_table(model, values, what)
    elif is_series(values) and not is_unlabelled(values.index):
        amounts = _from_series(model, values, what)
    else:
        marked = isinstance(np.ma.getdata(values) if np.ma.isMaskedArray(values) else values, InModelOrder)
        amounts = _from_list(model, filled(values, what), what, order or ("model" if marked else None))
    return per_pair(model, amounts, what, may_bar=True)


def filled(values: Any, what: str, masked: float = -np.inf) -> Floats:
    """The numbers of any array, with `masked` where there is a mask."""
    if sparse.issparse(values):
        values = values.toarray()
    if isinstance(values, list | tuple) and any(np.ma.isMaskedArray(part) for part in values):
        values = [filled(part, what, masked) for part in values]
    if np.ma.isMaskedArray(values):
        return np.where(np.ma.getmaskarray(values), masked, floats(np.ma.getdata(values), what))
    return floats(values, what)


def names_pairs(index: Any, states: Names) -> bool:
    """Whether a pandas index names pairs, and not states that are tuples."""
    return len(index) > 0 and isinstance(index[0], tuple) and states.find(index[0]) is None


def pair_places(
    keys: Iterable[Any], states: Names, actions: Names, pairs: tuple[Integers, Integers], what: str
) -> Integers:
    """For each pair, given as states and action codes, its place among keys of the form (state, action)."""
    keys = list(keys)
    if not all(isinstance(key, tuple) and len(key) > 1 for key in keys):
        raise InputError(f"{what}: each key must be (state, action)")
    if all(actions.find(key[0]) is not None for key in keys) and any(
        actions.find(key[-1]) is None for key in keys
    ):
        keys = [(*key[1:], key[0]) for key in keys]
    owner = states.numbers((key[0] if len(key) == 2 else key[:-1] for key in keys), what)
    places: dict[tuple[int, int | None], int] = {}
    for place, (state, key) in enumerate(zip(owner.tolist(), keys, strict=True)):
        code = actions.find(key[-1])  # None for one that is barred everywhere
        if places.setdefault((state, code), place) != place and code is not None:
            raise InputError(f"{what}: {key!r} is listed twice")
    wanted = list(zip(pairs[0].tolist(), pairs[1].tolist(), strict=True))
    for state, code in wanted:
        if (state, code) not in places:
            raise InputError(
                f"{what}: state {states.labels[state]!r}, action {actions.labels[code]!r} is missing"
            )
    return np.array([places[pair] for pair in wanted])


def aligned_table(frame: Any, states: Names, actions: Names, what: str) -> Floats:
    """A data frame as states x actions, whichever way round it lies."""
    if (
        _named_by(frame.index, actions)
        and not _named_by(frame.index, states)
        and _named_by(frame.columns, states)
    ):
        frame = frame.T
    rows, columns = states.order(frame.index, what), actions.order(frame.columns, what)
    return floats(frame.to_numpy(), what)[rows][:, columns]


def _named_by(index: Any, names: Names) -> bool:
    return len(index) == len(names.labels) and all(names.find(label) is not None for label in index)


def _from_table(model: Process, values: Any, what: str) -> Floats:
    columns = model._given.actions if model._given else None
    actions = Names(columns or model.action_names, "action")
    if is_frame(values) and (
        columns or not is_unlabelled(values.columns) or _named_by(values.columns, actions)
    ):
        table = aligned_table(values, model._names, actions, what)
    elif columns is None:
        raise InputError(f"{what} is a table, so it must be a data frame with the actions as its columns")
    elif (table := filled(values, what)).shape != (model.n_states, len(columns)):
        raise InputError(
            f"{what} has shape {table.shape}, but states x actions is {model.n_states, len(columns)}"
        )
    return table[model.pair_state, actions.numbers(model.action_names, what)[model.action_code]]


def _from_series(model: Process, values: Any, what: str) -> Floats:
    given, numbers = model._given, floats(values.to_numpy(), what)
    if (
        given is not None
        and given.index is not None
        and (rows := row_order(values.index, given.index, what)) is not None
    ):
        return numbers[rows][given.source]
    if len(values) != model.n_states:
        raise InputError(
            f"{what}: the index names neither quantities, states nor (state, action); {BY_POSITION}"
        )
    return numbers[model._names.order(values.index, what)][model.pair_state]


def row_order(index: Any, wanted: Any, what: str) -> Integers | None:
    """The positions that put a pandas index in the order of another; None if their labels differ."""
    if index.equals(wanted):
        return np.arange(len(index))
    if len(index) != len(wanted) or not (index.is_unique and wanted.is_unique):
        return None
    rows = index.get_indexer(wanted) if index.nlevels == wanted.nlevels else np.array([-1])
    if rows.min() < 0:
        return None
    if is_unlabelled(index):
        raise InputError(
            f"{what}: its index 0, 1, 2... may be positions, or the labels that another argument has in "
            f"another order; give it that argument's index or, {BY_POSITION}"
        )
    return rows


def _from_list(model: Process, amounts: Floats, what: str, order: str | None) -> Floats:
    given = model._given
    if given is None or amounts.shape != (given.count,) or order == "model":
        return amounts.copy()
    if given.actions is not None and order is None:  # a table may have been unrolled column by column
        by_column = amounts.reshape(len(given.actions), -1).T.ravel()[given.source]
        if _is_quantity(model, by_column) and not _is_quantity(model, amounts[given.source]):
            return by_column
    as_given = amounts[given.source]
    if order == "given" or not given.reordered or np.array_equal(as_given, amounts):
        return as_given
    fits = [reading for reading in (amounts.copy(), as_given) if _is_priced(model, reading)]
    if len(fits) != 1:
        raise InputError(
            f"the model has sorted its pairs by state, and {what} may be in either order; pass "
            "model.per_pair(array, order='given') if it is in yours, or order='model' if it follows model.pair_state"
        )
    return fits[0]


def _is_quantity(model: Process, amounts: Floats) -> bool:
    known = np.isfinite(amounts)
    return any(np.array_equal(amounts[known], values[known]) for values in model.quantities.values())


def _is_priced(model: Process, amounts: Floats) -> bool:
    """Whether these are the model's own quantities at some prices, which tells their order."""
    if not (known := np.isfinite(amounts)).any():
        return False
    if _is_quantity(model, amounts):
        return True
    amounts, columns = amounts[known], [np.asarray(values)[known] for values in model.quantities.values()]
    basis = np.column_stack([np.ones(len(amounts)), *(c / (np.abs(c).max() or 1.0) for c in columns)])
    prices, _, rank, _ = np.linalg.lstsq(basis, amounts)
    exact = (np.abs(basis @ prices - amounts) <= 1e-11 * (np.abs(basis) @ np.abs(prices))).all()
    return bool(exact) and len(np.unique(amounts)) > rank  # with fewer, a fit may be chance
