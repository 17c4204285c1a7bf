"""Building an ordinary process from dense or sparse arrays. States keep their numbers."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from herdsim.mdp._builder import default_roles
from herdsim.mdp._errors import InputError
from herdsim.mdp._model import Model
from herdsim.mdp._order import Pairs, arranged
from herdsim.mdp._validate import floats

Quantities = ArrayLike | Mapping[str, ArrayLike]  # a bare array is the reward


def from_matrices(
    transitions: Sequence[Any], quantities: Quantities, *, actions: Sequence[str] | None = None, **fields: Any
) -> Model:
    """A model from one states x states matrix for each action, dense or sparse.

    quantities: arrays of states x actions, by name. A reward of minus infinity bars the action there.
    fields: `labels`, `traits`, `main_states`, `duration`, `output`, `prices` and so on, as in `Model`.
    """
    matrices = [_matrix(matrix, f"the matrix of action {k}") for k, matrix in enumerate(transitions)]
    if not matrices:
        raise InputError("a model needs at least one action")
    n_states, n_actions = matrices[0].shape[0], len(matrices)
    for k, matrix in enumerate(matrices):
        if matrix.shape != (n_states, n_states):
            raise InputError(f"the matrix of action {k} has shape {matrix.shape}, not {(n_states, n_states)}")
    names = np.arange(n_actions) if actions is None else np.array(actions)
    if names.shape != (n_actions,):
        raise InputError(f"{names.size} action names for {n_actions} matrices")
    amounts = {name: values.T.ravel() for name, values in _named(quantities, (n_states, n_actions)).items()}
    allowed = np.flatnonzero(~np.isneginf(amounts.get("reward", np.zeros(n_states * n_actions))))
    return from_pairs(
        allowed % n_states,
        names[allowed // n_states],
        sparse.vstack(matrices, format="csr")[allowed],
        {name: values[allowed] for name, values in amounts.items()},
        **fields,
    )


def from_pairs(
    states: ArrayLike, actions: ArrayLike, transitions: Any, quantities: Quantities, **fields: Any
) -> Model:
    """A model from a list of pairs in any order: each one's state number, action, row and quantities.

    transitions: pairs x states, dense or sparse.
    fields: `labels`, `traits`, `main_states`, `duration`, `output`, `prices` and so on, as in `Model`.
    """
    rows = _matrix(transitions, "transitions")
    n_pairs, n_states = rows.shape
    owner, action = np.asarray(states), np.asarray(actions).astype(str)
    if owner.shape != (n_pairs,) or action.shape != (n_pairs,) or owner.dtype.kind not in "iu":
        raise InputError(f"each of the {n_pairs} rows of transitions needs one state number and one action")
    names, code = np.unique(action, return_inverse=True)
    repeated = np.ones(n_pairs, bool)
    repeated[np.unique(owner.astype(np.int64) * len(names) + code, return_index=True)[1]] = False
    for wrong, cause in (
        ((owner < 0) | (owner >= n_states), f"the states are 0 to {n_states - 1}"),
        (repeated, "listed twice"),
    ):
        if wrong.any():
            pair = int(wrong.argmax())
            raise InputError(f"state '{owner[pair]}', action {str(action[pair])!r}: {cause}")
    for what, values in {"labels": fields.get("labels"), **fields.get("traits", {})}.items():
        if values is not None and len(values) != n_states:
            raise InputError(f"{what}: {len(values)} entries for {n_states} states")
    amounts = _named(quantities, (n_pairs,))
    pairs = Pairs(owner, rows, amounts, code, tuple(names.tolist()))
    return arranged(
        pairs, np.arange(n_states), **{"main_states": n_states} | default_roles(amounts) | fields
    )[0]


def _matrix(matrix: Any, what: str) -> sparse.csr_array:
    if not sparse.issparse(matrix):
        matrix = floats(matrix, what)
    if matrix.ndim != 2:
        raise InputError(f"{what} must have two dimensions, not {matrix.ndim}")
    return sparse.csr_array(matrix)


def _named(quantities: Quantities, shape: tuple[int, ...]) -> dict[str, np.ndarray]:
    given = quantities if isinstance(quantities, Mapping) else {"reward": quantities}
    amounts = {name: floats(values, repr(name)) for name, values in given.items()}
    for name, values in amounts.items():
        if values.shape != shape:
            raise InputError(f"{name!r} has shape {values.shape}, not {shape}")
    return amounts
