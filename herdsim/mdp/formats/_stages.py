"""The addresses of a file's states, held stage by stage so that the work on each state is vectorised.

An address is (stage, state) in the founder process, and (action, stage, state) more for each level below.
"""

from collections.abc import Iterable
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from herdsim.mdp._errors import InputError
from herdsim.mdp._labels import label_of
from herdsim.mdp._types import Integers

Address = tuple[int, ...]

FATHER, NEXT, CHILD, ANY = range(4)  # the father's next stage, the next stage, the child's first, any state
MAX_LEVELS = 100


def action_numbers(owner: Integers) -> Integers:
    """Each action's rank among those of its state."""
    order, actions = np.argsort(owner, kind="stable"), np.bincount(owner)
    number = np.empty(len(owner), np.int64)
    number[order] = np.arange(len(owner)) - np.repeat(np.cumsum(actions) - actions, actions)
    return number


class Stages:
    """The stages of a model, and where each scope leads. Stage -1 does not exist, and is empty."""

    def __init__(self, stages: Iterable[Address], of_state: Integers, position: Integers) -> None:
        """State k has the address (*stages[of_state[k]], position[k]). A stage may be listed repeatedly."""
        self._ids: dict[Address, int] = {}
        ids = np.array([self._ids.setdefault(stage, len(self._ids)) for stage in stages], np.int64)
        self._stages = list(self._ids)
        self.of_state, self.position, self.n_states = ids[of_state], position, len(position)
        self.endless = not any(len(stage) == 1 and stage[0] > 0 for stage in self._ids)
        self.size = np.append(np.bincount(self.of_state), 0)
        self.first = np.cumsum(self.size) - self.size  # each stage's place in `members`
        self.members = np.lexsort((position, self.of_state))
        self._next = np.array([self._after(stage) for stage in self._ids], np.int64)
        self._father = np.array([self._after(s[:-3]) if len(s) > 1 else -1 for s in self._ids], np.int64)

    @classmethod
    def of(cls, addresses: list[Address]) -> "Stages":
        position = np.array([address[-1] for address in addresses], np.int64)
        return cls((address[:-1] for address in addresses), np.arange(len(addresses)), position)

    def _after(self, stage: Address) -> int:
        wraps = self.endless and len(stage) == 1
        return self._ids.get(stage if wraps else (*stage[:-1], stage[-1] + 1), -1)

    def address(self, state: int) -> Address:
        return (*self._stages[self.of_state[state]], int(self.position[state]))

    @cached_property
    def addresses(self) -> list[Address]:
        places = zip(self.of_state.tolist(), self.position.tolist(), strict=True)
        return [(*self._stages[stage], position) for stage, position in places]

    @cached_property
    def in_founder(self) -> NDArray[np.bool_]:
        return np.array([len(stage) == 1 for stage in self._stages])[self.of_state]

    def check(self, owner: Integers) -> None:
        """Each stage numbers its states from 0, follows another or is the first, and has its father.

        The methods below rely on that.
        """
        expected = np.arange(self.n_states) - self.first[self.of_state[self.members]]
        if (wrong := self.position[self.members] != expected).any():
            at = int(wrong.argmax())
            address = self.address(self.members[at])
            if address[-1] < expected[at]:
                raise InputError(f"state {label_of(address)!r} is listed twice")
            raise InputError(f"state {label_of((*address[:-1], expected[at]))!r} is missing")
        actions = np.bincount(owner, minlength=self.n_states)[self.members]
        size, first = self.size.tolist(), self.first.tolist()
        for stage in self._ids:
            if stage[-1] > 0 and (*stage[:-1], stage[-1] - 1) not in self._ids:
                raise InputError(f"the stage before stage {label_of(stage)!r} has no states")
            if len(stage) > 1:
                above, position, action = self._ids.get(stage[:-3], -1), stage[-3], stage[-2]
                if position >= size[above] or action >= actions[first[above] + position]:
                    raise InputError(f"stage {label_of(stage)!r} belongs to an action that does not exist")

    @cached_property
    def _children(self) -> Integers:
        """For each child process: its first stage, its father's place in `members`, and the action."""
        first = self.first.tolist()
        rows = [
            (k, first[self._ids[stage[:-3]]] + stage[-3], stage[-2])
            for k, stage in enumerate(self._stages)
            if len(stage) > 1 and stage[-1] == 0
        ]
        return np.array(rows, np.int64).reshape(-1, 3).T

    def reached(self, owner: Integers) -> Integers:
        """For each action and each of the first three scopes, the stage meant; -1 if there is none."""
        reached, stage = np.full((len(owner), 3), -1, np.int32), self.of_state[owner]
        reached[:, FATHER], reached[:, NEXT] = self._father[stage], self._next[stage]
        child, father, action = self._children
        order = np.argsort(owner, kind="stable")
        reached[order[np.searchsorted(owner[order], self.members[father]) + action], CHILD] = child
        return reached

    def by_address(self) -> Integers:
        """The states in order of address. Only the runs between one father and the next need sorting."""
        starts = np.union1d(self.first, self._children[1] + 1)
        heads = self.members[starts[:-1]]
        places = zip(self.of_state[heads].tolist(), self.position[heads].tolist(), strict=True)
        keys = [(*self._stages[stage], position) for stage, position in places]
        runs = np.array(sorted(range(len(keys)), key=keys.__getitem__))
        length = np.diff(starts)[runs]
        shift = np.repeat(starts[runs] - (np.cumsum(length) - length), length)
        return self.members[np.arange(self.n_states) + shift]

    def labels(self, states: Integers) -> list[str]:
        """The addresses of these states as text."""
        stage = np.array(["%d," * len(stage) % stage for stage in self._stages], object)
        position = np.array(list(map(str, range(self.size.max()))), object)
        labels: list[str] = (stage[self.of_state[states]] + position[self.position[states]]).tolist()
        return labels
