"""Putting states in age order, and the way back from a hierarchic process to an ordinary one."""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from herdsim.mdp._errors import InputError
from herdsim.mdp._model import Floats, Integers, Model
from herdsim.mdp._pair_order import GivenPairs
from herdsim.mdp._sweeps import mark_returns

MAX_FLAT_TRANSITIONS = 200_000_000  # 2.4 GB


class Pairs(NamedTuple):
    """The pairs of a model in any order."""

    owner: Integers
    transitions: csr_array
    quantities: Mapping[str, Floats]
    action_code: Integers
    action_names: tuple[str, ...]


def arranged(
    pairs: Pairs,
    order: Integers,
    labels: Sequence[Any] | None = None,
    traits: Mapping[str, NDArray[Any]] | None = None,
    given: GivenPairs | None = None,
    **fields: Any,
) -> tuple[Model, Integers]:
    """The model whose state k is state `order[k]`, and the pair that each of its pairs was.

    States left out of `order` are dropped with their pairs. Nothing may lead to them.
    `given` is the caller's own list, from which `pairs` were taken.
    """
    number = np.full(pairs.transitions.shape[1], -1)
    number[order] = np.arange(len(order))
    owner = number[pairs.owner]
    source = np.argsort(owner, kind="stable")[np.count_nonzero(owner < 0) :]
    rows = pairs.transitions[source]
    model = Model(
        first_pair=np.searchsorted(owner[source], np.arange(len(order) + 1)),
        transitions=csr_array(
            (rows.data, number[rows.indices], rows.indptr), shape=(len(source), len(order))
        ),
        quantities={name: values[source] for name, values in pairs.quantities.items()},
        action_code=pairs.action_code[source],
        action_names=pairs.action_names,
        labels=None if labels is None else [labels[state] for state in order.tolist()],
        traits={name: np.asarray(values)[order] for name, values in (traits or {}).items()},
        _given=None if given is None else replace(given, source=given.source[source]),
        **fields,
    )
    return model, source


def age_order(pairs: Pairs, main: Integers, labels: Sequence[str]) -> Integers:
    """The main states, then the rest so that each comes before its successors: as given, if that will do."""
    inner = np.ones(len(labels), bool)
    inner[main] = False
    rows = pairs.transitions
    source = np.repeat(pairs.owner, np.diff(rows.indptr))
    counts = inner[source] & inner[rows.indices] & (rows.data != 0)
    source, target = source[counts], rows.indices[counts]
    rest = np.flatnonzero(inner)
    if (target <= source).any():
        sorter: TopologicalSorter[int] = TopologicalSorter(dict.fromkeys(rest.tolist(), ()))
        for earlier, later in zip(source.tolist(), target.tolist(), strict=True):
            sorter.add(later, earlier)
        try:
            rest = np.array(list(sorter.static_order()))
        except CycleError as error:
            path = " -> ".join(repr(labels[state]) for state in error.args[1][:8])
            raise InputError(f"a cycle passes through no main state: {path}") from None
    return np.concatenate([main, rest]).astype(np.int64)


class Hierarchy(NamedTuple):
    """A model with a smaller main process, and where its states and pairs are in the original."""

    model: Model
    states: Integers | slice
    pairs: Integers | slice


_HIERARCHIES: WeakKeyDictionary[Model, Hierarchy | None] = WeakKeyDictionary()


def hidden_hierarchy(model: Model) -> Hierarchy | None:
    """Only states that a later state leads back to need be main: few, if states are listed by age."""
    if model not in _HIERARCHIES:
        main = np.zeros(model.n_states, bool)
        mark_returns(*model._graph[:3], main)
        _HIERARCHIES[model] = _with_main(model, main) if 2 * main.sum() <= model.main_states else None
    return _HIERARCHIES[model]


def _with_main(model: Model, main: NDArray[np.bool_]) -> Hierarchy:
    count = int(main.sum())
    if main[:count].all():  # they come first already, so the arrays can be shared and need no second check
        inner = copy(model)
        object.__setattr__(inner, "main_states", count)
        return Hierarchy(inner, slice(None), slice(None))
    order = np.argsort(~main, kind="stable")
    pairs = Pairs(model.pair_state, model.transitions, {}, model.action_code, model.action_names)
    inner, source = arranged(pairs, order, main_states=count)
    return Hierarchy(inner, order, source)


def flatten(model: Model) -> Model:
    """The ordinary process with the same optimal policies and gain (survey 3.3).

    Every state becomes a main state. States that only pass the process on, with one action and no time
    or other quantity, are multiplied out of the transitions. The others keep their labels.

    model: a process that does not end.

    Returns a new `Model`, in the same units.

    >>> flat = mdp.flatten(herdsim.survey_example())
    >>> flat.n_states, flat.main_states, round(mdp.solve(flat).gain, 4)
    (36, 36, 7.7447)
    """
    if model.main_states == 0:
        raise InputError("this process comes to an end, so it has no ordinary form")
    first = model.first_pair[:-1]
    link = np.diff(model.first_pair) == 1
    for amounts in (model._durations, *model.quantities.values()):
        link &= amounts[first] == 0
    link = _without_cycles(model.transitions[first], link)
    kept = np.flatnonzero(~link)
    stay = csr_array((np.ones(len(kept)), (kept, kept)), shape=(model.n_states,) * 2)
    onward = csr_array(model.transitions[first].multiply(link[:, None]) + stay)
    rows = model.transitions
    while link[rows.indices].any():
        if (size := np.diff(onward.indptr)[rows.indices].sum(dtype=np.int64)) > MAX_FLAT_TRANSITIONS:
            raise InputError(
                f"the ordinary process would have up to {size:,} transitions; "
                f"the limit is {MAX_FLAT_TRANSITIONS:,}"
            )
        rows = rows @ onward
    pairs = Pairs(model.pair_state, rows, model.quantities, model.action_code, model.action_names)
    same = {
        name: getattr(model, name) for name in ("duration", "output", "prices", "stages_per_year", "interest")
    }
    given = None if link.any() else model._given
    return arranged(pairs, kept, model._labels(), model.traits, given, main_states=len(kept), **same)[0]


def _without_cycles(moves: csr_array, link: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """The links from which no cycle of links can be reached: only those can be multiplied out."""
    pending = link
    while not np.array_equal(still := pending & (moves @ pending > 0), pending):
        pending = still
    return link & ~pending
