"""A model while it is being rewritten: pairs in any order, to which states can be added."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from herdsim.mdp import Floats, InputError, Integers, Model, label_of

Mask = NDArray[np.bool_]
CLOSE = 1e-6  # of chances and counts, which files round to about seven digits
_MAX_HOPS = 500  # actions in a row that take no time


class Pairs(NamedTuple):
    owner: Integers
    rows: sparse.csr_array
    amounts: Floats  # pairs x quantities; column 0 is the time, in periods
    action: NDArray[np.object_]

    def take(self, which: Any) -> "Pairs":
        """A copy of these pairs, by mask or number."""
        which = np.arange(len(self.owner))[which]
        return Pairs(self.owner[which], self.rows[which], self.amounts[which], self.action[which])


@dataclass(frozen=True, eq=False)
class Draft:
    """Each state comes from one of `source`, whose traits it has. State 0 is the vacant stall, once there is one."""

    source: Model
    pairs: Pairs
    quantities: tuple[str, ...]
    origin: Integers  # by state; -1 for an added vacant stall
    rank: Floats  # by state: its place in the order of age
    remark: NDArray[np.object_]  # by state: follows its origin's label

    @property
    def size(self) -> int:
        return len(self.origin)

    @property
    def time(self) -> Floats:
        return self.pairs.amounts[:, 0]

    @property
    def choices(self) -> Integers:
        """The number of actions in each state."""
        return np.bincount(self.pairs.owner, minlength=self.size)

    def column(self, quantity: str) -> Floats:
        """A view, which may be written to."""
        return self.pairs.amounts[:, self.quantities.index(quantity)]

    def chance_of(self, state: int) -> Floats:
        """For each pair, that it leads straight to this state."""
        return self.pairs.rows @ (np.arange(self.size) == state).astype(float)

    def any_by_state(self, marked: Mask) -> Mask:
        return np.bincount(self.pairs.owner[marked], minlength=self.size) > 0

    def best(self, score: Floats) -> Integers:
        """For each state, the first of its pairs with the highest score; -1 if it has none."""
        order, best = np.lexsort((-score, self.pairs.owner)), np.full(self.size, -1)
        states, first = np.unique(self.pairs.owner[order], return_index=True)
        best[states] = order[first]
        return best

    @property
    def links(self) -> Integers:
        """For each state whose only action takes no time, that pair; else -1."""
        only = self.best(np.zeros(len(self.time)))
        return np.where((self.choices == 1) & (self.time[only] == 0), only, -1)

    def label(self, state: int) -> str:
        origin = self.origin[state]
        return ("" if origin < 0 else label_of(self.source.label(origin))) + self.remark[state]

    def place(self, pair: int) -> str:
        return f"state {self.label(self.pairs.owner[pair])!r}, action {self.pairs.action[pair]!r}"

    def refuse(self, wrong: Mask, cause: str) -> None:
        """Name the first pair that is marked, if there is one."""
        if wrong.any():
            raise InputError(f"{self.place(int(wrong.argmax()))}: {cause}")

    def with_pairs(self, *parts: Pairs) -> "Draft":
        rows = [
            sparse.csr_array((r.data, r.indices, r.indptr), shape=(r.shape[0], self.size))
            for r in (sparse.csr_array(part.rows) for part in parts)
        ]
        owner, _, amounts, action = zip(*parts, strict=True)
        return replace(
            self,
            pairs=Pairs(
                np.concatenate(owner),
                sparse.vstack(rows, format="csr"),
                np.concatenate(amounts),
                np.concatenate(action),
            ),
        )

    def with_states(self, like: Integers, later: Floats | float, remark: Any) -> tuple["Draft", Integers]:
        """Add a state for each of `like`, that much `later` in rank. Returns their numbers too."""
        wider = replace(
            self,
            origin=np.append(self.origin, self.origin[like]),
            rank=np.append(self.rank, self.rank[like] + later),
            remark=np.append(self.remark, self.remark[like] + remark),
        )
        return wider.with_pairs(self.pairs), self.size + np.arange(len(like))

    def with_quantity(self, name: str, amounts: ArrayLike) -> "Draft":
        more = np.column_stack([self.pairs.amounts, np.broadcast_to(amounts, len(self.time))])
        return replace(self, pairs=self.pairs._replace(amounts=more), quantities=(*self.quantities, name))

    def in_order(self, states: Integers) -> "Draft":
        """Only these states, renumbered in this order. Nothing in them may lead to another."""
        number = np.full(self.size, -1)
        number[states] = np.arange(len(states))
        owner = number[self.pairs.owner]
        pairs = self.pairs.take(np.argsort(owner, kind="stable")[np.count_nonzero(owner < 0) :])
        pairs = pairs._replace(owner=number[pairs.owner], rows=pairs.rows[:, states])
        return Draft(
            self.source, pairs, self.quantities, self.origin[states], self.rank[states], self.remark[states]
        )

    def graph(self, which: Any = slice(None)) -> sparse.csr_array:
        """States x states: where these pairs may lead."""
        pairs = self.pairs.take(which)
        moves = sparse.csr_array(leading_to(pairs.owner, self.size).T @ pairs.rows)
        moves.eliminate_zeros()
        return moves

    def pruned(self) -> "Draft":
        """Without the states that no replacement ever reaches."""
        return self.in_order(np.sort(breadth_first_order(self.graph(), 0, return_predecessors=False)))

    def followed(self, pairs: Pairs, onward: Integers) -> Pairs:
        """These pairs, carried on through each state that has an `onward` pair, with the expected amounts."""
        rows, amounts, passed = pairs.rows, pairs.amounts.copy(), onward >= 0
        take = leading_to(np.maximum(onward, 0), len(self.time), passed)
        step, booked = take @ self.pairs.rows, take @ self.pairs.amounts
        step = step + leading_to(np.arange(self.size), self.size, ~passed)
        for _ in range(_MAX_HOPS):
            if not passed[rows.indices].any():
                return pairs._replace(rows=rows, amounts=amounts)
            amounts += rows @ booked
            rows = cleaned(rows @ step, 1e-15)
        stuck = onward[rows.indices[passed[rows.indices]][0]]
        raise InputError(
            f"{self.place(stuck)}: it can come round again with no time passing; give it a duration"
        )

    def model(self, prices: Mapping[str, float], **fields: Any) -> Model:
        """Its states must be `in_order`. Those that a later state leads back to must be the first."""
        pairs = self.pairs
        names, code = np.unique(pairs.action.astype(str), return_inverse=True)
        return Model(
            first_pair=np.append(0, np.cumsum(self.choices)),
            transitions=pairs.rows,
            quantities={name: self.column(name).copy() for name in self.quantities},
            action_code=code,
            action_names=tuple(names.tolist()),
            main_states=int(np.flatnonzero(self.returned_to).max()) + 1,
            duration=self.quantities[0],
            prices=prices,
            **fields,
        )

    @property
    def returned_to(self) -> Mask:
        """The vacant stall, and the states that can follow themselves or a later one."""
        rows, marked = self.pairs.rows, np.arange(self.size) == 0
        marked[rows.indices[rows.indices <= np.repeat(self.pairs.owner, np.diff(rows.indptr))]] = True
        return marked


def leading_to(states: Integers, size: int, chance: ArrayLike = 1.0) -> sparse.csr_array:
    """A row for each of the states, with this chance of it."""
    data = np.broadcast_to(np.asarray(chance, float), len(states)).copy()
    return cleaned(
        sparse.csr_array((data, np.array(states), np.arange(len(states) + 1)), (len(states), size))
    )


def scaled(rows: sparse.csr_array, factor: Floats) -> sparse.csr_array:
    return cleaned(sparse.diags_array(factor, shape=(len(factor),) * 2) @ rows)


def cleaned(rows: Any, least: float = 0.0) -> sparse.csr_array:
    """Without chances up to `least`, which are the remains of rounding."""
    kept = sparse.csr_array(rows)
    kept.data[kept.data <= least] = 0.0
    kept.eliminate_zeros()
    return kept


def words(word: str, count: int) -> NDArray[np.object_]:
    return np.full(count, word, object)


def free_name(name: str, taken: Any) -> str:
    while name in taken:
        name += "_"
    return name
