"""A single-animal model, read as one stall of a herd."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from herdsim.mdp import Floats, InputError, Integers, Model

BLOCK = 16  # thresholds in one cache line
FIRST_BLOCK, FIRST_SUCCESSOR, OWNER, TIMED = range(4)  # the columns of `Moves.link`
_NEVER = 2**32 - 1
_RARE = 1e-15


class Moves(NamedTuple):
    """The transition table in the form that the kernels sample from."""

    first_pair: NDArray[np.uint32]
    link: NDArray[
        np.uint32
    ]  # by pair: its first thresholds and successor, its state, and whether it takes time
    thresholds: NDArray[np.uint32]  # blocks x BLOCK: cumulative chances on a scale of 2^32
    successor: NDArray[np.uint32]
    passing: NDArray[np.bool_]  # for each state
    enter: int
    kind_enter: Integers


class Kinds(NamedTuple):
    """The kinds of replacement, from the poorest to the best: each class of the herd's own, and the market's.

    Where the newborn have no classes there is one kind, bought or reared.
    """

    enter: Integers  # the pair by which one takes a stall
    births: tuple[str | None, ...]  # the quantity that counts the newborn
    market: int  # the place of the kind that is bought


class Stall:
    """Sorts a model's states and pairs into the roles that the simulator knows.

    State 0 is the vacant stall: `enter` takes no time, `empty` takes a period. A *passing* state has
    one action, of no duration (a calving, a death). Any other state holds an animal under review,
    whose actions keep her for one period or make her leave at once.
    """

    def __init__(
        self,
        model: Model,
        entries: str,
        births: str | None,
        classes: Sequence[tuple[float, int, str]] = (),
        idle: Integers | None = None,
    ) -> None:
        """Each of the newborn's `classes` has its merit above the market's, the passing state by which it enters,
        and the quantity that counts its births. The `idle` pairs only repeat another action in this season."""
        self.model, self.entries, self.births, self.idle = model, entries, births, idle
        duration = model.quantities[model.duration] if model.duration else np.ones(model.n_pairs)
        self.timed = duration == 1
        self.passing = (np.diff(model.first_pair) == 1) & ~self.timed[model.first_pair[:-1]]
        self.enter, self.empty = (1, 0) if self.timed[0] else (0, 1)
        leaves = np.flatnonzero(~self.timed & ~self.passing[model.pair_state] & (model.pair_state > 0))
        self.leave = np.full(model.n_states, -1, np.int64)  # for each state, the pair that vacates the stall
        self.leave[model.pair_state[leaves]] = leaves
        self.leave[0] = self.empty
        kinds = [(merit, int(model.first_pair[state]), born) for merit, state, born in classes]
        _, enter, born = zip(*sorted([*kinds, (1e-12, self.enter, None if kinds else births)]), strict=True)
        self.kinds = Kinds(np.array(enter, np.int64), born, enter.index(self.enter))
        self.cycles: dict[tuple[Stall, ...], Any] = {}  # kept for `HerdSystem.cycle`
        self._decided_births: dict[str, tuple[Integers, Floats]] = {}
        self._check(duration, leaves)

    def _check(self, duration: Floats, leaves: Integers) -> None:
        model = self.model
        born = model.quantities[self.births] if self.births else np.zeros(1)
        after = np.setdiff1d(model.transitions[leaves].indices, 0)  # such as a birth that she leaves behind
        vacates = self.passing[after].all() and not model.transitions[model.first_pair[after]].indices.any()
        rules = {
            "every action lasts one period or none": np.isin(duration, (0, 1)).all(),
            "state 0 has one action with a duration and one without": self.timed[:2].sum() == 1
            and model.first_pair[1] == 2,
            "an animal that leaves goes to state 0 with no time passing": vacates,
            "a newcomer's first state has one action": (
                np.diff(model.first_pair)[self.newcomers > 0] == 1
            ).all(),
            "births are whole numbers": (born == np.round(born)).all(),
        }
        for rule, holds in rules.items():
            if not holds:
                raise InputError(f"the model cannot be a stall of a herd, which needs that {rule}")

    @cached_property
    def newcomers(self) -> Floats:
        """The chance of each state in which a replacement may start her first period."""
        return self.newcomers_by(self.enter)

    def newcomers_by(self, enter: int) -> Floats:
        model = self.model
        chance = model.transitions[[enter]].toarray()[0]
        while (passing := np.flatnonzero(self.passing & (chance > 0))).size:
            onward = chance[passing] @ model.transitions[model.first_pair[passing]]
            chance[passing] = 0
            chance += onward
        return chance

    def born_late(self, births: str) -> Floats:
        """By pair, the expected newborn that join the young stock only in the next period.

        They are those of a period itself, and those that follow at once on a sale or an entry. The latter are
        counted with that decision, and so may be more than its own.
        """
        model, born = self.model, self.model.quantities[births]
        if births not in self._decided_births:
            decided = np.flatnonzero(~self.timed & ~self.passing[model.pair_state])
            step, total = model.transitions[decided], born[decided].copy()
            first, passing = model.first_pair[:-1][self.passing], np.flatnonzero(self.passing)
            while (step := step[:, passing]).nnz and step.max() > _RARE:
                total += step @ born[first]
                step = step @ model.transitions[first]
            self._decided_births[births] = decided[total != 0], total[total != 0]
        late, (pairs, total) = born * self.timed, self._decided_births[births]
        late[pairs] = total
        return late

    @cached_property
    def moves(self) -> Moves:
        table = self.model.transitions.copy()
        table.eliminate_zeros()
        first_block, thresholds = _thresholds(table)
        return Moves(
            self.model.first_pair.astype(np.uint32),
            np.column_stack([first_block, table.indptr[:-1], self.model.pair_state, self.timed]).astype(
                np.uint32
            ),
            thresholds,
            table.indices.astype(np.uint32),
            self.passing,
            self.enter,
            self.kinds.enter,
        )

    def best_pair(self, score: Floats) -> Integers:
        """For each state, the first of its pairs with the highest score."""
        model = self.model
        best = np.maximum.reduceat(score, model.first_pair[:-1])[model.pair_state]
        rank = np.where(score >= best, np.arange(model.n_pairs), model.n_pairs)
        return np.minimum.reduceat(rank, model.first_pair[:-1])


def _thresholds(table: csr_array) -> tuple[Integers, NDArray[np.uint32]]:
    """Each row's first block, and the blocks. Rows with the same chances share theirs, which spares the cache."""
    lengths, first_block, blocks, used = np.diff(table.indptr), np.empty(table.shape[0], np.int64), [], 0
    for length in np.unique(lengths):
        rows = np.flatnonzero(lengths == length)
        chances = table.data[table.indptr[rows, None] + np.arange(length - 1)]
        width = -(-length // BLOCK) * BLOCK
        # However a row rounds, a draw stays within it.
        padded = np.full((len(rows), width), _NEVER, np.uint32)
        padded[:, : length - 1] = np.minimum(chances.cumsum(axis=1) * 2.0**32, _NEVER)
        distinct, which = np.unique(padded.view(f"V{4 * width}").ravel(), return_inverse=True)
        first_block[rows] = used + which * (width // BLOCK)
        blocks.append(distinct.view(np.uint32).reshape(-1, BLOCK))
        used += len(blocks[-1])
    return first_block, np.concatenate(blocks)
