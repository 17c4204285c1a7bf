"""Building an ordinary process from dense or sparse arrays, or data frames. States keep their numbers."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from herdsim.mdp._builder import barred_pairs, barring, default_roles
from herdsim.mdp._errors import InputError
from herdsim.mdp._labels import (
    BY_POSITION,
    Names,
    is_frame,
    is_series,
    is_shuffled,
    is_unlabelled,
    label_list,
    label_of,
    warn_of_reading,
)
from herdsim.mdp._model import Floats, Integers, Model
from herdsim.mdp._order import Pairs, arranged
from herdsim.mdp._pair_order import GivenPairs
from herdsim.mdp._per_pair import filled, names_pairs, pair_places, row_order
from herdsim.mdp._tables import (
    States,
    by_action,
    columns_by_state,
    matrix_of,
    square,
    table_of,
    wholly_masked,
)

Quantities = ArrayLike | Mapping[str, ArrayLike]  # a bare array is the reward


def from_matrices(
    transitions: Sequence[Any] | Mapping[Any, Any],
    quantities: Quantities,
    *,
    actions: Sequence[Any] | None = None,
    states_first: bool | None = None,
    **fields: Any,
) -> Model:
    """A model from one states x states matrix for each action: dense, sparse or a data frame.

    transitions: the matrices in a sequence or by action, or an array of states x actions x states.
    quantities: arrays by name, each states x actions, one number for each state, or shaped like the
        transitions. An entry that is masked or minus infinity bars the action there.
    actions: their names; by default the mapping's keys, or "0", "1" and so on.
    states_first: whether a 3-D array is states x actions x states, as in QuantEcon. Its shape tells,
        unless there are as many actions as states: then actions come first, if this is not set.
    fields: `labels`, `traits`, `main_states`, `duration`, `output`, `prices` and so on, as in `Model`.

    Of a quantity that is shaped like the transitions, the expectation is taken. Plus infinity bars the action
    in a quantity with a negative price.

    Labels may be of any type, but must differ, also as text. A Series or data frame is aligned by its labels,
    and refused if they are not the model's; one with pandas's default index is read by position. Without
    `labels`, the states take those of the first labelled frame.

    Returns a `Model`, in the units of the quantities. A bare array of them is the reward of one stage.

    >>> keep, replace = [[0.5, 0.5], [0, 1]], [[1, 0], [1, 0]]
    >>> model = mdp.from_matrices([keep, replace], [[9, 0], [3, 0]], actions=["keep", "replace"])
    >>> mdp.solve(model).action.tolist()
    ['keep', 'replace']
    """
    given, actions, states_first = by_action(transitions, actions, states_first)
    named = _by_name(quantities)
    axes = [each.index for each in (*given, *named.values()) if is_frame(each) or is_series(each)]
    states = States(matrix_of(given[0], "the matrix of action 0").shape[0], fields.get("labels"), axes)
    matrices = [square(matrix, states, f"the matrix of action {k}") for k, matrix in enumerate(given)]
    names = [label_of(name) for name in label_list(range(len(given)) if actions is None else actions)]
    if len(names) != len(given):
        raise InputError(f"{len(names)} action names for {len(given)} matrices")
    heads = Names(names if actions is not None else _headings(named.values(), states, names), "action")
    heads.check_distinct()
    prices = (default_roles(named) | fields).get("prices", {})
    amounts = {
        name: table_of(
            values, matrices, states, heads, states_first, barring(prices, name), repr(name)
        ).T.ravel()
        for name, values in named.items()
    }
    rows = sparse.vstack(matrices, format="csr")
    masked = np.concatenate([wholly_masked(matrix, states.count) for matrix in given])
    action, owner = np.divmod(np.arange(rows.shape[0]), states.count)
    listed = GivenPairs(owner * len(names) + action, len(owner), actions=tuple(names))
    return _model(owner, np.array(names)[action], rows, amounts, masked, states, listed, fields)


def from_pairs(
    states: ArrayLike, actions: ArrayLike, transitions: Any, quantities: Quantities, **fields: Any
) -> Model:
    """A model from a list of pairs in any order: each one's state, action, row and quantities.

    The model sorts the pairs by state; see `Model.per_pair`. Series and data frames are aligned by label
    with each other, and by position with plain arrays.

    states: their numbers or, if those are not whole numbers, their labels.
    actions: their names.
    transitions: pairs x states, dense or sparse.
    quantities: arrays by name, or a data frame. An entry that is masked or minus infinity bars the pair.
    fields: `labels`, `traits`, `main_states`, `duration`, `output`, `prices` and so on, as in `Model`.

    The first Series or frame sets the order, and a warning tells if its index suggests another for the plain
    arrays. Whole numbers given as `states` are positions where they can be, with a warning if `labels` are the
    same numbers in another order. Labels and barring are otherwise as in `from_matrices`.

    Returns a `Model`, in the units of the quantities. A bare array of them is the reward of one stage.

    >>> rows = [[0.5, 0.5], [0, 1], [1, 0]]
    >>> model = mdp.from_pairs([0, 1, 1], ["keep", "keep", "replace"], rows, {"reward": [9, 3, 0]})
    >>> round(mdp.solve(model).gain, 6)
    6.0
    """
    named = dict(quantities.items()) if is_frame(quantities) else _by_name(quantities)
    columns = (states, actions, transitions, *named.values())
    labelled = [each for each in columns if is_series(each) or is_frame(each)]
    index = labelled[0].index if labelled else None
    n_pairs, n_states = matrix_of(transitions, "transitions").shape
    known = States(n_states, fields.get("labels"), [transitions.columns] if is_frame(transitions) else [])
    owner = _owners(_in_order(states, index, "states"), known)
    action = np.array(
        [label_of(name) for name in label_list(np.atleast_1d(_in_order(actions, index, "actions")))]
    )
    if owner.shape != (len(action),) or len(action) != n_pairs:
        raise InputError(f"each of the {n_pairs} rows of transitions needs one state number and one action")
    _check_pairs(owner, action, known.count)
    if (
        index is not None
        and len(labelled) < len(columns)
        and _hints_at_another_order(index, owner, known, is_series(states))
    ):
        warn_of_reading(
            "from_pairs: a Series or data frame whose index is in another order stands beside plain arrays, and "
            "its rows are matched with theirs by position. If that is meant, pass its .to_numpy(); if not, "
            "reorder it, or give every argument an index"
        )

    def by_pair(values: Any, what: str) -> Any:
        if (is_series(values) or is_frame(values)) and names_pairs(values.index, known.names):
            names, code = np.unique(action, return_inverse=True)
            if not (values.index.equals(index) and (is_series(states) or _other_keys(values.index, names))):
                heads = Names(names.tolist(), "action")
                return values.iloc[pair_places(values.index, known.names, heads, (owner, code), what)]
        return _in_order(values, index, what)

    transitions, prices = (
        by_pair(transitions, "transitions"),
        (default_roles(named) | fields).get("prices", {}),
    )
    amounts = {
        n: filled(by_pair(values, repr(n)), repr(n), barring(prices, n)) for n, values in named.items()
    }
    for name, values in amounts.items():
        if values.shape != (n_pairs,):
            raise InputError(f"{name!r} has shape {values.shape}, not {(n_pairs,)}")
    rows, listed = (
        columns_by_state(transitions, known, "transitions"),
        GivenPairs(np.arange(n_pairs), n_pairs, index),
    )
    return _model(owner, action, rows, amounts, wholly_masked(transitions, n_pairs), known, listed, fields)


def _by_name(quantities: Quantities) -> dict[str, Any]:
    return dict(quantities) if isinstance(quantities, Mapping) else {"reward": quantities}


def _headings(tables: Iterable[Any], states: States, numbers: list[str]) -> list[Any]:
    """Where the actions have no names, the first data frame's columns set the order for the others."""
    for table in tables:
        if is_frame(table) and table.shape == (states.count, len(numbers)):
            return numbers if set(map(label_of, table.columns)) == set(numbers) else list(table.columns)
    return numbers


def _other_keys(index: Any, actions: NDArray[np.str_]) -> bool:
    """Whether an index of several levels is about something else than states and actions."""
    return not any({label_of(key[end]) for key in index} == set(actions.tolist()) for end in (0, -1))


def _hints_at_another_order(index: Any, owner: Integers, states: States, owners_share_it: bool) -> bool:
    """Whether an index is shuffled row numbers, or names other states than those of its rows."""
    if is_shuffled(index):
        return not np.array_equal(index, owner)
    if owners_share_it or index.dtype.kind in "iu":
        return False
    named = [states.names.find(label) for label in index]
    return None not in named and named != owner.tolist()


def _in_order(values: Any, index: Any, what: str) -> Any:
    """A Series or data frame with its rows in the order of the first that was given."""
    if not (is_series(values) or is_frame(values)):
        return values
    if (rows := row_order(values.index, index, what)) is not None:
        return values.iloc[rows]
    if is_unlabelled(values.index) or is_unlabelled(index):
        return values
    raise InputError(
        f"{what}: its index has other labels than that of the arguments before it; {BY_POSITION}"
    )


def _owners(given: Any, states: States) -> Integers:
    labels = given if isinstance(given, np.ndarray) and given.ndim == 1 else label_list(given)
    if not any(isinstance(label, tuple) for label in labels[:1]) and np.asarray(labels).dtype.kind in "iu":
        numbers = np.asarray(labels, np.int64)
        if states.labels is None or numbers.max() < states.count:
            _warn_if_also_labels(states)
            return numbers
    return states.names.numbers(labels, "states")


def _warn_if_also_labels(states: States) -> None:
    numbers = list(range(states.count))
    if states.labels not in (None, numbers) and set(states.names.labels) == set(numbers):
        warn_of_reading(
            "from_pairs: the states are read as positions, but the labels are the same numbers in another "
            "order; to have them read as labels, pass them as text"
        )


def _check_pairs(owner: Integers, action: NDArray[np.str_], n_states: int) -> None:
    names, code = np.unique(action, return_inverse=True)
    repeated = np.ones(len(owner), bool)
    repeated[np.unique(owner * len(names) + code, return_index=True)[1]] = False
    for wrong, cause in (
        ((owner < 0) | (owner >= n_states), f"the states are 0 to {n_states - 1}"),
        (repeated, "listed twice"),
    ):
        if wrong.any():
            pair = int(wrong.argmax())
            raise InputError(f"state '{owner[pair]}', action {str(action[pair])!r}: {cause}")


def _model(
    owner: Integers,
    action: NDArray[np.str_],
    rows: sparse.csr_array,
    amounts: Mapping[str, Floats],
    masked: NDArray[np.bool_],
    states: States,
    listed: GivenPairs,
    options: Mapping[str, Any],
) -> Model:
    """The model of the pairs that are not barred."""
    fields: dict[str, Any] = {"main_states": states.count, **default_roles(amounts), **options}
    kept = np.flatnonzero(~(masked | barred_pairs(amounts, fields.get("prices", {}), len(owner))))
    if (idle := np.setdiff1d(owner, owner[kept])).size and fields["main_states"]:
        raise InputError(f"state {label_of(states.names.labels[idle[0]])!r} has no action: all are barred")
    names, code = np.unique(action[kept], return_inverse=True)
    pairs = Pairs(
        owner[kept], rows[kept], {n: v[kept] for n, v in amounts.items()}, code, tuple(names.tolist())
    )
    given = GivenPairs(listed.source[kept], listed.count, listed.index, listed.actions)
    traits = fields.get("traits")
    fields |= {"labels": states.labels, "traits": states.traits({} if traits is None else traits)}
    return arranged(pairs, np.arange(states.count), given=given, _numbered=states.adopted, **fields)[0]
