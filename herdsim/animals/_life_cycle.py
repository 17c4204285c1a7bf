"""Expand an animal's life cycle over her levels of merit into one model.

A *stage* is a place in the life cycle, such as "parity 2, month 5, open". It holds one state for
each *level*, such as a pair of genetic and yield class. Python loops over stages; arrays do the levels.
"""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from herdsim.mdp import Floats, InputError, Integers, Model

VACANT = "vacant"
MAX_STATES = 5_000_000
MAX_TRANSITIONS = 150_000_000


@dataclass(frozen=True, eq=False)
class Move:
    """How levels change along an arc: for each level, a padded row of next levels and their chances."""

    level: Integers
    chance: Floats

    @classmethod
    def of(cls, matrix: Any) -> "Move":
        """From a dense or sparse matrix whose rows sum to 1."""
        rows = csr_array(matrix)
        rows.eliminate_zeros()
        lengths = np.diff(rows.indptr)
        filled = np.arange(lengths.max()) < lengths[:, None]
        level, chance = np.zeros(filled.shape, np.int32), np.zeros(filled.shape)
        level[filled], chance[filled] = rows.indices, rows.data
        return cls(level, chance)

    @classmethod
    def same(cls, levels: int) -> "Move":
        return cls(np.arange(levels, dtype=np.int32)[:, None], np.ones((levels, 1)))

    def by(self, inner: "Move", targets: int) -> "Move":
        """Two independent moves as one. The inner one counts fastest, and leads to `targets` levels."""
        level = targets * self.level[:, None, :, None] + inner.level[None, :, None, :]
        chance = self.chance[:, None, :, None] * inner.chance[None, :, None, :]
        rows = len(self.level) * len(inner.level)
        return Move(level.reshape(rows, -1), chance.reshape(rows, -1))


class Arc(NamedTuple):
    """One outcome of an action. Without a move, the target stage has a single state."""

    target: Hashable
    chance: float | Floats
    move: Move | None = None


class Action(NamedTuple):
    name: str
    quantities: Mapping[str, float | Floats]
    arcs: Sequence[Arc]


@dataclass(frozen=True)
class Stage:
    key: Hashable
    levels: int
    traits: Mapping[str, Any] = field(default_factory=dict)  # one value, or one for each level
    actions: Sequence[Action] = ()


def vacant_stage(entry: Sequence[Arc], entries: str, periods: str) -> Stage:
    """The stage that every replacement passes through. It must come first."""
    enter = Action("enter", {entries: 1.0}, entry)
    empty = Action("leave empty", {periods: 1.0, f"empty_{periods}": 1.0}, [Arc(VACANT, 1.0)])
    return Stage(VACANT, 1, {"status": VACANT}, [enter, empty])


def check_size(states: int, transitions: int, keys: str) -> None:
    """Refuse a grid before anything is allocated for it."""
    if states > MAX_STATES or transitions > MAX_TRANSITIONS:
        raise InputError(
            f"{keys}: the model would have about {states:,} states and {transitions:,} transitions; "
            f"the limits are {MAX_STATES:,} and {MAX_TRANSITIONS:,}"
        )


def assemble(stages: Sequence[Stage], quantities: Sequence[str], **described: Any) -> Model:
    """Build the model from stages in age order; `described` goes to `Model` as it is."""
    first_state = np.cumsum([0] + [stage.levels for stage in stages])
    counts = np.repeat([len(stage.actions) for stage in stages], np.diff(first_state))
    first_pair = np.append(0, np.cumsum(counts)).astype(np.int64)
    names = list(dict.fromkeys(action.name for stage in stages for action in stage.actions))
    code = np.empty(first_pair[-1], np.int16)
    amounts = {name: np.zeros(first_pair[-1]) for name in quantities}
    for stage, start, end in zip(
        stages, first_pair[first_state[:-1]], first_pair[first_state[1:]], strict=True
    ):
        for rank, action in enumerate(stage.actions):
            pairs = slice(start + rank, end, len(stage.actions))
            code[pairs] = names.index(action.name)
            for name, amount in action.quantities.items():
                amounts[name][pairs] = amount
    return Model(
        first_pair=first_pair,
        transitions=_transitions(stages, first_state),
        quantities=amounts,
        action_code=code,
        action_names=tuple(names),
        main_states=1,
        traits=_traits(stages, first_state),
        **described,
    )


def _transitions(stages: Sequence[Stage], first_state: Integers) -> csr_array:
    offset = {stage.key: int(start) for stage, start in zip(stages, first_state, strict=False)}
    targets, chances, lengths = zip(*(_rows(stage, offset) for stage in stages), strict=True)
    pointer = np.append(0, np.cumsum(np.concatenate(lengths))).astype(np.int32)
    shape = (len(pointer) - 1, int(first_state[-1]))
    matrix = csr_array((np.concatenate(chances), np.concatenate(targets), pointer), shape=shape)
    matrix.sum_duplicates()
    return matrix


def _rows(stage: Stage, offset: Mapping[Hashable, int]) -> tuple[Integers, Floats, Integers]:
    """The stage's rows. With its arcs side by side, one line for each level, they are already in order."""
    arcs = [sorted(action.arcs, key=lambda arc: offset[arc.target]) for action in stage.actions]
    widths = [sum(arc.move.level.shape[1] if arc.move else 1 for arc in own) for own in arcs]
    target = np.empty((sum(widths), stage.levels), np.int32)
    chance = np.empty(target.shape)
    column = 0
    for arc in (arc for own in arcs for arc in own):
        level, share = (arc.move.level.T, arc.move.chance.T) if arc.move else ([0], 1.0)
        columns = slice(column, column := column + len(level))
        target[columns] = np.add(level, offset[arc.target])
        chance[columns] = share * arc.chance
    possible = chance.T > 0
    lengths = np.add.reduceat(possible, np.cumsum([0, *widths[:-1]]), axis=1, dtype=np.int64)
    return target.T[possible], chance.T[possible], lengths.ravel()


def _traits(stages: Sequence[Stage], first_state: Integers) -> dict[str, NDArray[Any]]:
    """A trait that does not apply to a stage is 0 there, or empty if it is text."""
    traits: dict[str, NDArray[Any]] = {}
    for stage, start, end in zip(stages, first_state[:-1], first_state[1:], strict=True):
        for name, value in stage.traits.items():
            if name not in traits:
                blank, kind = ("", object) if np.asarray(value).dtype.kind in "OU" else (0, np.int16)
                traits[name] = np.full(first_state[-1], blank, kind)
            traits[name][start:end] = value
    return traits


def pairs_named(model: Model, name: str) -> Integers:
    """For each state, the pair of the action with this name, or -1."""
    found = np.full(model.n_states, -1, np.int64)
    if name in model.action_names:
        pairs = np.flatnonzero(model.action_code == model.action_names.index(name))
        found[model.pair_state[pairs]] = pairs
    return found
