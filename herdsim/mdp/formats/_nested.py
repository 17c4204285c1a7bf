"""What both file formats hold: processes nested in actions, with states known by their address.

A successor is a scope and an index.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from herdsim.mdp._errors import InputError, suggestion
from herdsim.mdp._model import Floats, Integers, Model, label_of
from herdsim.mdp._order import Pairs, age_order, arranged
from herdsim.mdp._validate import leads_back
from herdsim.mdp.formats._stages import Stages, action_numbers
from herdsim.mdp.formats._texts import Texts

_BLOCK = 4096  # actions at a time, so that the work on their successors stays in the processor's cache
_SCOPES = ("the father's next stage", "the next stage", "the first stage of its child", "the model")
_DURATION = re.compile(r"duration|time|(stage )?length", re.IGNORECASE)
_REWARDS = ("^net reward$", "reward", "return|revenue|profit")  # by preference


@dataclass(frozen=True, kw_only=True)
class Nested:
    stages: Stages
    state_labels: Texts
    owner: Integers  # for each action, its state
    action_labels: Texts
    weight_names: list[str]
    weights: list[Floats]  # for each name, the amount for each action
    first_entry: Integers  # actions + 1, into the next three
    scope: Integers
    index: Integers
    chance: Floats
    interest: float | None = None
    stages_per_year: float = 1.0


def to_model(nested: Nested, duration: str | None) -> Model:
    """The founder's states, if it repeats, become the main process. Labels are addresses. Uses up `nested`."""
    stages = nested.stages
    if not stages.n_states or not len(nested.owner):
        raise InputError("the model has no states, or no actions")
    stages.check(nested.owner)
    # In order of address a child comes after its father and before the father's next stage: age order.
    states, is_main = stages.by_address(), stages.in_founder & stages.endless
    states, n_main = states[np.argsort(~is_main[states], kind="stable")], int(is_main.sum())
    number = np.empty(len(states), np.int32)
    number[states] = np.arange(len(states))
    pairs = Pairs(number[nested.owner], _rows(nested, number), _quantities(nested), *_action_codes(nested))
    traits = {"label": nested.state_labels.each()[states]}
    fields: dict[str, Any] = {"interest": nested.interest, "stages_per_year": nested.stages_per_year}
    fields["main_states"] = n_main
    del nested  # frees the scopes and indices before the rows are copied
    labels = stages.labels(states)
    if leads_back(pairs.transitions, pairs.owner, n_main).any():
        order = age_order(pairs, np.arange(n_main), labels)
        return arranged(pairs, order, labels, traits, **fields, **_roles(pairs, duration, n_main))[0]
    pairs = _by_state(pairs)
    pairs.transitions.sort_indices()
    return Model(
        first_pair=np.append(0, np.cumsum(np.bincount(pairs.owner, minlength=len(labels)))),
        transitions=pairs.transitions,
        quantities=pairs.quantities,
        action_code=pairs.action_code,
        action_names=pairs.action_names,
        labels=labels,
        traits=traits,
        **fields,
        **_roles(pairs, duration, n_main),
    )


def _by_state(pairs: Pairs) -> Pairs:
    """As `arranged` sorts them, but in the reader's own arrays, which saves a copy of the model."""
    if (np.diff(pairs.owner) >= 0).all():
        return pairs
    source = np.argsort(pairs.owner, kind="stable")
    for values in (pairs.owner, pairs.action_code, *pairs.quantities.values()):
        values[:] = values[source]
    return pairs._replace(transitions=pairs.transitions[source])


def _action_codes(nested: Nested) -> tuple[Integers, tuple[str, ...]]:
    """An action without a label is named by its number. Names are listed as they first occur."""
    names, code = nested.action_labels
    if (blank := (np.array(names, object) == "")[code]).any():
        number = action_numbers(nested.owner)
        names, code = [*names, *map(str, range(number.max() + 1))], np.where(blank, len(names) + number, code)
    first = np.full(len(names), len(code))
    np.minimum.at(first, code, np.arange(len(code)))
    used = code[np.sort(first[first < len(code)])]
    codes, renamed = dict[str, int](), np.zeros(len(names), np.int64)
    renamed[used] = [codes.setdefault(names[k], len(codes)) for k in used.tolist()]
    return renamed[code], tuple(codes)


def _rows(nested: Nested, number: Integers) -> csr_array:
    """The transitions, with each state under its `number`."""
    stages, first_entry = nested.stages, nested.first_entry
    # The scope ANY is one more stage, which holds every state in the order of the file.
    stage = np.column_stack([stages.reached(nested.owner), np.full(len(nested.owner), -2, np.int32)])
    size = np.append(stages.size[:-1], [stages.n_states, 0]).astype(np.int32)
    first = np.append(stages.first, 0)
    members = np.append(number[stages.members], number)
    successor = np.empty(len(nested.index), np.int32)
    for start in range(0, len(stage), _BLOCK):
        bounds, block = first_entry[start : start + _BLOCK + 1], stage[start : start + _BLOCK].ravel()
        entries = slice(bounds[0], bounds[-1])
        slot, index = np.repeat(np.arange(0, len(block), 4), np.diff(bounds)), nested.index[entries]
        slot += nested.scope[entries]
        if (beyond := index >= size[block].take(slot)).any():
            at = int(beyond.argmax())
            raise _beyond(nested, start + slot[at] // 4, bounds[0] + at, size[block[slot[at]]])
        successor[entries] = members.take(first[block].take(slot) + index)
    return csr_array((nested.chance, successor, first_entry.astype(np.int32)), (len(stage), len(number)))


def _beyond(nested: Nested, action: int, entry: int, size: int) -> InputError:
    state = label_of(nested.stages.address(nested.owner[action]))
    name = nested.action_labels.at(action) or str(action_numbers(nested.owner)[action])
    cause = f"which has {size} states" if size else "which does not exist"
    return InputError(
        f"state {state!r}, action {name!r}: leads to state {nested.index[entry]} of "
        f"{_SCOPES[nested.scope[entry]]}, {cause}"
    )


def _quantities(nested: Nested) -> dict[str, Floats]:
    quantities = dict(zip(nested.weight_names, nested.weights, strict=True))
    if len(quantities) < len(nested.weight_names):
        raise InputError(f"two weights have the same name: {nested.weight_names}")
    return quantities


def usual_duration(names: Iterable[str]) -> str | None:
    found = [name for name in names if _DURATION.fullmatch(name.strip())]
    return found[0] if len(found) == 1 else next((n for n in found if n.lower() == "duration"), None)


def usual_reward(names: list[str]) -> str | None:
    for pattern in _REWARDS:
        if len(found := [name for name in names if re.search(pattern, name, re.IGNORECASE)]) == 1:
            return found[0]
    return names[0] if len(names) == 1 else None


def _roles(pairs: Pairs, duration: str | None, n_main: int) -> dict[str, Any]:
    """Neither format says which weight is which, so their names have to."""
    names = list(pairs.quantities)
    if duration is None:
        duration = usual_duration(names)
        if duration and not n_main and (len(names) == 1 or pairs.quantities[duration].min() < 0):
            duration = (
                None  # MDP2's converter calls a finite model's first weight the duration, whatever it is
            )
        elif duration is None and n_main and len(names) > 1:
            raise InputError(f"say which weight is the duration: choose from {', '.join(names)}")
    elif duration not in names:
        raise InputError(f"no weight is named {duration!r}; {suggestion(duration, names)}")
    reward = usual_reward([name for name in names if name != duration])
    rest = [name for name in names if name not in (duration, reward)]
    return {
        "duration": duration,
        "prices": {} if reward is None else {reward: 1.0},
        "output": rest[0] if reward is not None and len(rest) == 1 else None,
    }
