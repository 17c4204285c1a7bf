"""Laying a model out as nested processes, ready for either file format.

A model that was read from a file keeps its addresses. An ordinary process is one founder stage. Another
hierarchy has its main states in the founder, and one child that they share through scope 3. Another process that
ends is one founder of several stages.
"""

import re

import numpy as np

from herdsim.mdp._errors import InputError
from herdsim.mdp._model import Floats, Model, label_of
from herdsim.mdp.formats._nested import Nested, usual_duration, usual_reward
from herdsim.mdp.formats._stages import ANY, CHILD, FATHER, NEXT, Address, Stages
from herdsim.mdp.formats._texts import Texts

_ADDRESS = re.compile(r"\d{1,9},\d{1,9}(,\d{1,9},\d{1,9},\d{1,9})*", re.ASCII)


def to_nested(model: Model, ordinary: bool = False) -> Nested:
    """States and actions depth first, as MDP2 needs them. `ordinary` puts every state in the founder."""
    if model.main_states == 0 and model._has_loops:
        raise InputError("neither format can hold a process that both ends and has loops")
    addresses = [(0, state) for state in range(model.n_states)] if ordinary else _addresses(model)
    by_address = sorted(range(model.n_states), key=addresses.__getitem__)
    rank = np.argsort(by_address)
    number = np.arange(model.n_pairs) - model.first_pair[model.pair_state]
    keys = [(*addresses[s], a) for s, a in zip(model.pair_state.tolist(), number.tolist(), strict=True)]
    pairs = np.array(sorted(range(model.n_pairs), key=keys.__getitem__))
    rows, owner = model.transitions[pairs], rank[model.pair_state[pairs]]
    stages = Stages.of([addresses[state] for state in by_address])
    target = rank[rows.indices]
    reached = np.repeat(stages.reached(owner), np.diff(rows.indptr), axis=0)
    scopes = [FATHER, NEXT, CHILD]
    scope = np.select([reached[:, k] == stages.of_state[target] for k in scopes], scopes, ANY)
    weights, names = _weights(model), model.traits["label"] if "label" in model.traits else model._labels()
    return Nested(
        stages=stages,
        state_labels=Texts.of([label_of(names[state]) for state in by_address]),
        owner=owner,
        action_labels=Texts(list(model.action_names), np.asarray(model.action_code)[pairs]),
        weight_names=list(weights),
        weights=[np.asarray(values)[pairs] for values in weights.values()],
        first_entry=rows.indptr,
        scope=scope,
        index=np.where(scope == ANY, target, stages.position[target]),
        chance=rows.data,
        interest=model.interest,
        stages_per_year=model.stages_per_year,
    )


def _addresses(model: Model) -> list[Address]:
    """Those that the model was read with, or else one child process that all main states share."""
    if (own := own_addresses(model)) is not None:
        return own
    rows, n_main = model.transitions, model.main_states
    nearest = np.full(model.n_states, model.n_states)
    inner = rows.indices >= n_main
    np.minimum.at(nearest, np.repeat(model.pair_state, np.diff(rows.indptr))[inner], rows.indices[inner])
    addresses: list[Address] = [(0, state) for state in range(n_main)]
    father = (0, 0, 0) if n_main else ()
    stage, first, stop = 0, n_main, model.n_states
    for state, successor in enumerate(nearest[n_main:].tolist(), n_main):
        if state == stop:  # a stage ends before the first state that it leads to
            stage, first, stop = stage + 1, state, model.n_states
        stop = min(stop, successor)
        addresses.append((*father, stage, state - first))
    return addresses


def own_addresses(model: Model) -> list[Address] | None:
    if (
        "label" not in model.traits
        or model.labels is None
        or not all(_ADDRESS.fullmatch(str(s)) for s in model.labels)
    ):
        return None
    addresses = [tuple(map(int, label.split(","))) for label in model.labels]
    stages = Stages.of(addresses)
    try:
        stages.check(model.pair_state)
    except InputError:
        return None
    founders = [state for state, address in enumerate(addresses) if stages.endless and len(address) == 2]
    return addresses if founders == list(range(model.main_states)) else None


def _weights(model: Model) -> dict[str, Floats]:
    """The quantities, named so that a reader finds the duration and the reward again."""
    weights = dict(model.quantities)
    duration = usual_duration(weights)
    if model.duration != duration if model.duration else model.main_states:
        if duration is not None and duration.lower() == "duration":
            raise InputError(f"the quantity {duration!r} would be read as the duration, which it is not")
        weights.pop(model.duration or "", None)
        weights, duration = {"Duration": model._durations, **weights}, "Duration"
    reward = usual_reward([name for name in weights if name != duration or len(weights) == 1])
    if model.prices and model.prices != {reward: 1.0}:
        if any(name.lower() == "net reward" for name in weights):
            raise InputError(
                "the quantity 'Net reward' would be read as the reward, but the prices give another"
            )
        weights["Net reward"] = model._default_reward
    return weights or {"Duration": model._durations}
