"""What both file formats hold: processes nested in actions, with states known by their address.

An address is (stage, state) in the founder process, and (action, stage, state) more for each level below.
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

Address = tuple[int, ...]

FATHER, NEXT, CHILD, ANY = range(4)  # the father's next stage, the next stage, the child's first, any state
MAX_LEVELS = 100
_SCOPES = ("the father's next stage", "the next stage", "the first stage of its child", "the model")
_DURATION = re.compile(r"duration|time|(stage )?length", re.IGNORECASE)
_REWARDS = ("^net reward$", "reward", "return|revenue|profit")  # by preference


@dataclass(frozen=True, kw_only=True)
class Nested:
    addresses: list[Address]
    state_labels: list[str]
    owner: Integers  # for each action, its state
    action_labels: list[str]
    weight_names: list[str]
    weights: Floats  # actions x weights
    first_entry: Integers  # actions + 1, into the next three
    scope: Integers
    index: Integers
    chance: Floats
    interest: float | None = None
    stages_per_year: float = 1.0


def action_numbers(owner: Integers) -> Integers:
    """Each action's rank among those of its state."""
    order = np.argsort(owner, kind="stable")
    number = np.empty(len(owner), np.int64)
    number[order] = np.arange(len(owner)) - np.searchsorted(owner[order], owner[order])
    return number


class Stages:
    """The stages of a list of addresses, and where each scope leads."""

    def __init__(self, addresses: list[Address]) -> None:
        self.addresses = addresses
        self._ids: dict[Address, int] = {}
        self.of_state = np.array([self._ids.setdefault(a[:-1], len(self._ids)) for a in addresses])
        self.position = np.array([a[-1] for a in addresses])
        self.endless = not any(len(stage) == 1 and stage[0] > 0 for stage in self._ids)
        self.size = np.append(np.bincount(self.of_state), 0)  # stage -1, which does not exist, is empty
        self._first = np.cumsum(self.size) - self.size
        self._members = np.lexsort((self.position, self.of_state))
        self._next = np.array([self._after(stage) for stage in self._ids])
        self._father = np.array([self._after(stage[:-3]) if len(stage) > 1 else -1 for stage in self._ids])

    def _after(self, stage: Address) -> int:
        wraps = self.endless and len(stage) == 1
        return self._ids.get(stage if wraps else (*stage[:-1], stage[-1] + 1), -1)

    def reached(self, owner: Integers) -> Integers:
        """For each action and each of the first three scopes, the stage meant; -1 if there is none."""
        stage = self.of_state[owner]
        reached = np.stack([self._father[stage], self._next[stage], np.full(len(owner), -1)], axis=1)
        children = {s[:-1]: k for s, k in self._ids.items() if len(s) > 1 and s[-1] == 0}
        fathers = {child[:-1] for child in children}
        number = action_numbers(owner)
        for action in np.flatnonzero(np.array([a in fathers for a in self.addresses])[owner]):
            reached[action, CHILD] = children.get((*self.addresses[owner[action]], number[action]), -1)
        return reached

    def state(self, stage: Integers, position: Integers) -> Integers:
        return self._members[self._first[stage] + position]

    def check(self, owner: Integers) -> None:
        """Each stage numbers its states from 0, follows another or is the first, and has its father."""
        expected = np.arange(len(self._members)) - self._first[self.of_state[self._members]]
        if (wrong := self.position[self._members] != expected).any():
            at = int(wrong.argmax())
            address = self.addresses[self._members[at]]
            if address[-1] < expected[at]:
                raise InputError(f"state {label_of(address)!r} is listed twice")
            raise InputError(f"state {label_of((*address[:-1], expected[at]))!r} is missing")
        actions = np.bincount(owner, minlength=len(self.addresses))
        for stage in self._ids:
            if stage[-1] > 0 and (*stage[:-1], stage[-1] - 1) not in self._ids:
                raise InputError(f"the stage before stage {label_of(stage)!r} has no states")
            if len(stage) > 1:
                above, position, action = self._ids.get(stage[:-3], -1), stage[-3], stage[-2]
                if (
                    position >= self.size[above]
                    or action >= actions[self._members[self._first[above] + position]]
                ):
                    raise InputError(f"stage {label_of(stage)!r} belongs to an action that does not exist")


def to_model(nested: Nested, duration: str | None) -> Model:
    """The founder's states, if it repeats, become the main process. Labels are addresses."""
    if not nested.addresses or not len(nested.owner):
        raise InputError("the model has no states, or no actions")
    stages = Stages(nested.addresses)
    stages.check(nested.owner)
    # In order of address a child comes after its father and before the father's next stage: age order.
    by_address = sorted(range(len(nested.addresses)), key=nested.addresses.__getitem__)
    rank = np.argsort(by_address)
    addresses = [nested.addresses[state] for state in by_address]
    labels = [label_of(address) for address in addresses]
    codes: dict[str, int] = {}
    names = zip(nested.action_labels, action_numbers(nested.owner).tolist(), strict=True)
    action_code = np.array([codes.setdefault(label or str(number), len(codes)) for label, number in names])
    shape = (len(nested.owner), len(labels))
    rows = csr_array((nested.chance, rank[_successors(nested, stages)], nested.first_entry), shape=shape)
    pairs = Pairs(rank[nested.owner], rows, _quantities(nested), action_code, tuple(codes))
    main = np.flatnonzero([stages.endless and len(address) == 2 for address in addresses])
    return arranged(
        pairs,
        age_order(pairs, main, labels),
        labels,
        {"label": np.array(nested.state_labels, object)[by_address]},
        main_states=len(main),
        interest=nested.interest,
        stages_per_year=nested.stages_per_year,
        **_roles(pairs, duration, len(main)),
    )[0]


def _successors(nested: Nested, stages: Stages) -> Integers:
    action = np.repeat(np.arange(len(nested.owner)), np.diff(nested.first_entry))
    relative = nested.scope != ANY
    stage = stages.reached(nested.owner)[action, np.where(relative, nested.scope, 0)]
    size = np.where(relative, stages.size[stage], len(nested.addresses))
    if (beyond := nested.index >= size).any():
        at = int(beyond.argmax())
        state = label_of(nested.addresses[nested.owner[action[at]]])
        name = nested.action_labels[action[at]] or str(action_numbers(nested.owner)[action[at]])
        cause = f"which has {size[at]} states" if size[at] else "which does not exist"
        raise InputError(
            f"state {state!r}, action {name!r}: leads to state {nested.index[at]} of "
            f"{_SCOPES[nested.scope[at]]}, {cause}"
        )
    successor = nested.index.astype(np.int64)
    successor[relative] = stages.state(stage[relative], nested.index[relative])
    return successor


def _quantities(nested: Nested) -> dict[str, Floats]:
    quantities = dict(zip(nested.weight_names, nested.weights.T, strict=True))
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
