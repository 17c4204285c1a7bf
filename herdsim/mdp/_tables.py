"""The shapes in which transitions and quantities may be handed over, each brought to one form."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from herdsim.mdp._errors import InputError
from herdsim.mdp._labels import BY_POSITION, Names, is_frame, is_series, is_unlabelled, label_list, label_of
from herdsim.mdp._model import Floats, Integers
from herdsim.mdp._per_pair import aligned_table, filled, names_pairs, pair_places, row_order


class States:
    """The states of a model that is being built. Without labels they take those of the first labelled axis."""

    def __init__(self, count: int, labels: Any, axes: Sequence[Any]) -> None:
        self.count, self.adopted = count, False
        self.labels = None if labels is None else label_list(labels)
        self._rows = labels.index if is_series(labels) or is_frame(labels) else None
        if self.labels is None:
            numbers = set(map(str, range(count))) if axes else set()
            named = [axis for axis in axes if len(axis) == count and set(map(label_of, axis)) != numbers]
            self.labels, self.adopted = (list(named[0]), True) if named else (None, False)
        elif len(self.labels) != count:
            if len(self.labels) < count or not axes or is_unlabelled(axes[0]) or len(axes[0]) != count:
                raise InputError(f"labels: {len(self.labels)} entries for {count} states")
            self.count = len(self.labels)  # a labelled table may leave out states
        if self.labels is not None:
            self.names.check_distinct()

    @cached_property
    def names(self) -> Names:
        return Names(range(self.count) if self.labels is None else self.labels, "state")

    def relabelled(self, values: Any) -> Any:
        """A Series or frame that came from the same rows as the labels did, with those as its index."""
        if self._rows is None or all(self.names.find(label) is not None for label in values.index):
            return values
        rows = row_order(values.index, self._rows, "a table by state")
        return values if rows is None else values.iloc[rows].set_axis(map(label_of, self.names.labels))

    def traits(self, traits: Any) -> dict[str, Any]:
        """A Series whose index names states is aligned. Any other index is that of a table's rows."""
        columns = {}
        for name, values in traits.items():
            if len(values) != self.count:
                raise InputError(f"{name}: {len(values)} entries for {self.count} states")
            if is_series(values):
                values = self.relabelled(values)
                known = [self.names.find(label) is not None for label in values.index]
                if all(known) or (any(known) and values.index.dtype.kind not in "iu"):
                    values = values.iloc[self.names.order(values.index, f"the trait {name!r}")]
            columns[name] = values
        return columns


def by_action(transitions: Any, actions: Any, states_first: bool | None) -> tuple[list[Any], Any, bool]:
    """One matrix for each action, the actions' names if any, and whether the states came first."""
    if is_series(transitions) and not is_unlabelled(transitions.index):
        transitions = dict(transitions.items())
    if isinstance(transitions, Mapping):
        actions, matrices = list(transitions) if actions is None else actions, list(transitions.values())
        if len(actions) == len(matrices):
            order = Names(transitions, "action").numbers(label_list(actions), "actions")
            matrices = [matrices[k] for k in order]
    elif is_frame(transitions) or (sparse.issparse(transitions) and transitions.ndim == 2):
        raise InputError("transitions: give a list with one matrix for each action, or use from_pairs")
    else:
        matrices = list(transitions.tocoo() if sparse.issparse(transitions) else transitions)
    if not matrices:
        raise InputError("a model needs at least one action")
    if states_first is None:
        rows, columns = matrix_of(matrices[0], "the matrix of action 0").shape
        states_first = rows != columns == len(matrices) and not any(map(is_frame, matrices))
    return _actions_first(matrices) if states_first else matrices, actions, states_first


def _actions_first(by_state: Sequence[Any]) -> list[Any]:
    parts = [part.toarray() if sparse.issparse(part) else part for part in by_state]
    if len(shapes := {np.shape(part) for part in parts}) > 1 or np.ndim(parts[0]) != 2:
        raise InputError(f"states x actions x states needs one shape for each state, not {sorted(shapes)}")
    return list(np.ma.stack(parts, axis=1))


def matrix_of(matrix: Any, what: str, masked: float = 0.0) -> Any:
    if not sparse.issparse(matrix):
        matrix = filled(matrix, what, masked)
    if matrix.ndim != 2:
        raise InputError(f"{what} must have two dimensions, not {matrix.ndim}")
    return matrix


def wholly_masked(matrix: Any, rows: int) -> NDArray[np.bool_]:
    return (
        np.asarray(np.ma.getmaskarray(matrix).all(axis=1))
        if np.ma.isMaskedArray(matrix)
        else np.zeros(rows, bool)
    )


def columns_by_state(matrix: Any, states: States, what: str, masked: float = 0.0) -> sparse.csr_array:
    """A data frame's columns go by their labels, and may leave out the states that nothing leads to."""
    rows = sparse.csr_array(matrix_of(matrix, what, masked))
    if not is_frame(matrix):
        return rows
    successor = states.names.places(matrix.columns, what)[rows.indices]
    return sparse.csr_array((rows.data, successor, rows.indptr), shape=(rows.shape[0], states.count))


def square(matrix: Any, states: States, what: str, masked: float = 0.0) -> sparse.csr_array:
    """States x states."""
    rows = columns_by_state(matrix, states, what, masked)
    if is_frame(matrix):
        places: Integers = states.names.places(states.relabelled(matrix).index, what)
        unlabelled = states.labels is not None and is_unlabelled(matrix.index) != is_unlabelled(
            matrix.columns
        )
        columns = states.names.places(matrix.columns, what)
        if unlabelled and not np.array_equal(places, columns) and states.names.find(0) is None:
            raise InputError(f"{what}: one axis has labels in another order, and one has none; {BY_POSITION}")
        entries = columns_by_state(states.relabelled(matrix), states, what, masked).tocoo()
        rows = sparse.csr_array((entries.data, (places[entries.row], entries.col)), (states.count,) * 2)
    if rows.shape != (states.count,) * 2:
        raise InputError(f"{what} has shape {rows.shape}, not {(states.count,) * 2}")
    return rows


def table_of(
    values: Any,
    matrices: Sequence[sparse.csr_array],
    states: States,
    actions: Names,
    states_first: bool,
    masked: float,
    what: str,
) -> Floats:
    """A quantity as states x actions. `masked` stands in for what is masked."""
    shape = (states.count, len(matrices))
    if is_frame(values):
        return aligned_table(states.relabelled(values), states.names, actions, what)
    if is_series(values) and names_pairs(values.index, states.names):
        owner, code = np.indices(shape).reshape(2, -1)
        places = pair_places(values.index, states.names, actions, (owner, code), what)
        return filled(values, what)[places].reshape(shape)
    if is_series(values):
        values = states.relabelled(values)
        values = values.iloc[states.names.order(values.index, what)]
    elif isinstance(values, Mapping):
        parts = list(values.values())
        values = [parts[k] for k in Names(values, "action").numbers(actions.labels, what)]
        if np.ndim(values[0]) == 2:
            return _expected(values, matrices, states, masked, what)
        return np.hstack([table_of(v, matrices[:1], states, actions, False, masked, what) for v in values])
    elif _holds_matrices(values):
        parts = list(values)
        return _expected(_actions_first(parts) if states_first else parts, matrices, states, masked, what)
    table = filled(values, what, masked)
    if table.shape not in (shape, shape[:1]):
        raise InputError(f"{what} has shape {table.shape}, not {shape}")
    return np.broadcast_to(table.reshape(states.count, -1), shape)


def _holds_matrices(values: Any) -> bool:
    if sparse.issparse(values) or (isinstance(values, np.ndarray) and values.dtype != object):
        return values.ndim == 3
    return isinstance(values, Sequence | np.ndarray) and len(values) > 0 and np.ndim(values[0]) == 2


def _expected(
    amounts: Any, matrices: Sequence[sparse.csr_array], states: States, masked: float, what: str
) -> Floats:
    """Amounts by action, state and successor: r(s, a) = sum over j of p(j | s, a) r(s, a, j)."""
    if len(amounts) != len(matrices):
        raise InputError(f"{what} has {len(amounts)} matrices for {len(matrices)} actions")
    table = np.empty((states.count, len(matrices)))
    for k, (given, moves) in enumerate(zip(amounts, matrices, strict=True)):
        amount, entries = square(given, states, f"{what} of action {k}", masked), moves.tocoo()
        row, column, chance = (part[entries.data > 0] for part in (entries.row, entries.col, entries.data))
        earned = np.bincount(row, chance * amount[row, column] if len(row) else None, states.count)
        total = np.bincount(row, chance, states.count)  # not quite 1, in a row that will be rescaled
        # An action that is barred may have no chances at all.
        table[:, k] = np.divide(earned, total, out=amount.sum(axis=1).astype(float), where=total > 0)
    return table
