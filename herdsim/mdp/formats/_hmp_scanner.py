"""The quick way through a large `.hmp` file.

Expat vouches that the XML is well formed, a compiled pass takes out elements and numbers, and the rules of the
format are checked on whole arrays. It refuses nothing itself: a file that is damaged, or just unusual, is left
to the general reader, which defines the format and words the errors.

Both give the same result to the last bit, but the general one takes some six times as long. Unusual are CDATA, a
processing instruction, a comment or character reference among numbers, and another order than `q`, `p`, `d`.
"""

import codecs
import re
from array import array
from collections.abc import Iterator
from io import BufferedReader
from itertools import chain
from pathlib import Path
from xml.parsers import expat

import numpy as np
from numpy.typing import ArrayLike

from herdsim.mdp._types import Integers
from herdsim.mdp.formats._hmp_reader import MARKS, Body, joined, read_head
from herdsim.mdp.formats._hmp_tokens import (
    ACTION,
    AMOUNTS,
    DURATION,
    PROCESS,
    ROW,
    STAGE,
    STATE,
    Bytes,
    Tokens,
    tokens,
)
from herdsim.mdp.formats._nested import Nested
from herdsim.mdp.formats._stages import MAX_LEVELS, Address, Stages
from herdsim.mdp.formats._texts import Texts, distinct_texts

CHUNK_BYTES = 2**20
_MAX_PENDING = 2**25  # bytes without the end of an action
_SINGLE, _SPARSE, _DENSE = b"dse"
_REFERENCE = re.compile(r"&(#x|#|)(\w+);")
_ENTITIES = {"lt": "<", "gt": ">", "amp": "&", "quot": '"', "apos": "'"}


class _UnusualError(Exception):
    """The file is one for the general reader."""


def _expect(usual: object) -> None:
    if not usual:
        raise _UnusualError


def scan_hmp(path: Path) -> Nested | None:
    """What the general reader would give, or None."""
    try:
        with path.open("rb") as file:
            chunks, start = _well_formed(file), b""
            while b"<proc" not in start and len(start) < _MAX_PENDING and (chunk := next(chunks, None)):
                start += chunk
            before, tag, after = start.partition(b"<proc")
            if not tag or (head := read_head(before.decode())) is None:
                return None
            found = _Found(len(head.weight_names) - 1)
            for part in _parts(chain([tag + after], chunks)):
                found.add(part)
        return joined(head, found.body())
    except (_UnusualError, expat.ExpatError, LookupError, ValueError):  # the last two: an unknown encoding
        return None


def _well_formed(file: BufferedReader) -> Iterator[bytes]:
    """The file in UTF-8, each chunk after expat has seen it."""
    marked, declared = MARKS.get(file.peek(2)[:2]), ["UTF-8"]
    parser = expat.ParserCreate(marked)
    parser.XmlDeclHandler = lambda _version, encoding, _alone: declared.append(encoding or "UTF-8")
    parser.StartDoctypeDeclHandler = lambda *_: _expect(False)
    parser.Parse(chunk := file.read(CHUNK_BYTES))
    encoding = codecs.lookup(marked or declared[-1])
    decoder = encoding.incrementaldecoder()
    while chunk:
        yield chunk if encoding.name == "utf-8" else decoder.decode(chunk).encode()
        chunk = file.read(CHUNK_BYTES)
        parser.Parse(chunk, not chunk)


def _parts(chunks: Iterator[bytes]) -> Iterator[Tokens]:
    """Cut where actions end, so that no part has half of one's numbers."""
    pending, depth = b"", 1
    for chunk in chain(chunks, [None]):
        pending += chunk or b""
        _expect(len(pending) < _MAX_PENDING)
        if (
            part := tokens(pending[: None if chunk is None else max(pending.rfind(b"</a"), 0)], depth)
        ) is None:
            raise _UnusualError
        pending, depth = pending[part.used :], part.last_depth
        yield part


class _Found:
    """The elements so far, and their numbers sorted by what they mean."""

    def __init__(self, n_quantities: int) -> None:
        self._n_quantities = n_quantities
        self._kind, self._labels, self._depth = bytearray(), bytearray(), array("i")
        self._counts, self._index = array("q"), array("i")
        self._weights, self._chance = [array("d") for _ in range(1 + n_quantities)], array("d")

    def add(self, part: Tokens) -> None:
        holder = np.repeat(part.kind, part.held)
        _expect((part.held[part.kind == AMOUNTS] == self._n_quantities).all())
        amounts = part.numbers[holder == AMOUNTS]
        for k, column in enumerate(self._weights[1:]):
            column.frombytes(amounts[k :: self._n_quantities].tobytes())
        durations, count = part.numbers[holder == DURATION], part.held[part.kind == DURATION]
        _expect(count.all())
        first = durations[np.cumsum(count) - count]
        _expect((np.repeat(first, count) == durations).all())
        self._weights[0].frombytes(first.tobytes())
        rows = part.kind == ROW
        self._add_rows(part.form[rows], part.held[rows], part.numbers[holder == ROW])
        self._kind += part.kind.tobytes()
        self._depth.frombytes(part.depth.tobytes())
        self._labels += part.labels

    def _add_rows(self, form: Bytes, count: Integers, numbers: np.ndarray) -> None:
        single, sparse, dense = form == _SINGLE, form == _SPARSE, form == _DENSE
        _expect((dense | (single & (count == 1)) | (sparse & (count % 2 == 0))).all())
        if dense.any():  # give each chance its index, and drop the zeros
            row = np.repeat(np.arange(len(count)), count)
            kept = np.flatnonzero(~dense[row] | (numbers != 0))
            row, place = row[kept], kept - (np.cumsum(count) - count)[row[kept]]
            numbers = np.insert(numbers[kept], np.flatnonzero(dense[row]), place[dense[row]])
            count = np.bincount(row, minlength=len(count)) * (1 + dense)
        if single.any():
            numbers, count = np.insert(numbers, np.cumsum(count)[single], 1.0), count + single
        _expect(numbers.min(initial=0) >= 0 and numbers[::2].max(initial=0) < 2**31)
        index = numbers[::2].astype(np.int32)
        _expect((index == numbers[::2]).all())
        self._counts.frombytes((count // 2).astype(np.int64).tobytes())
        self._index.frombytes(index.tobytes())
        self._chance.frombytes(numbers[1::2].tobytes())

    def body(self) -> Body:
        kind, depth = np.frombuffer(self._kind, np.uint8), np.asarray(self._depth)
        _check_nesting(kind, depth)
        actions = np.flatnonzero(kind == ACTION)
        plain = kind[actions + 1] != PROCESS
        _expect(len(self._weights[-1]) == plain.sum())
        has_child = np.flatnonzero(~plain)  # each has no weights, and goes to its child's state 0 for sure
        before = has_child - np.arange(len(has_child))
        weights = [_with(self._weights.pop(0), before, 0) for _ in range(len(self._weights))]
        counts, places = _with(self._counts, before, 1), np.append(0, np.cumsum(self._counts))[before]
        index, chance = _with(self._index, places, 0), _with(self._chance, places, 1)
        del self._index, self._chance
        outer = np.isin(kind, (PROCESS, STAGE, STATE, ACTION))
        stages, owner = _tree(kind[outer], depth[outer])
        labelled = kind[(kind == STATE) | (kind == ACTION)]
        of_states, of_actions = (self._texts(labelled == each) for each in (STATE, ACTION))
        return Body(stages, of_states, owner, of_actions, weights, counts, index, chance, has_child)

    def _texts(self, chosen: np.ndarray) -> Texts:
        content = np.frombuffer(self._labels, np.uint8)
        stops = np.flatnonzero(content == 0)
        names, code = distinct_texts(content, np.append(0, stops + 1)[:-1][chosen], stops[chosen])
        if any(mark in self._labels for mark in b"&\t\n\r"):
            names = _REFERENCE.sub(_character, re.sub("\r\n|[\t\n\r]", " ", "\0".join(names))).split("\0")
        return Texts(names, code)


def _with(numbers: ArrayLike, places: Integers, value: int) -> np.ndarray:
    return np.insert(numbers, places, value) if len(places) else np.asarray(numbers)


def _character(reference: re.Match[str]) -> str:
    base, name = reference.groups()
    return chr(int(name, 16 if base == "#x" else 10)) if base else _ENTITIES[name]


def _check_nesting(kind: Bytes, depth: Integers) -> None:
    """proc > g > s > a, and in an action one proc or else q, p, d in that order, with q optional."""
    _expect(len(kind) and kind[0] == PROCESS and kind[-1] in (STATE, DURATION))
    _expect(depth.min() == 1 and depth.max() <= 4 * MAX_LEVELS + 1)
    level = np.ones(256, np.int8)
    level[[STAGE, STATE, ACTION]] = 2, 3, 0
    _expect((level[kind] == depth % 4).all())
    # may_follow[element, next element, whether that is shallower, as deep or deeper]
    may_follow = np.zeros((256, 256, 3), bool)
    may_follow[[PROCESS, STAGE, STATE], [STAGE, STATE, ACTION], 2] = True
    may_follow[ACTION, [PROCESS, AMOUNTS, ROW], 2] = True
    may_follow[[AMOUNTS, ROW, STATE], [ROW, DURATION, STATE], 1] = True
    may_follow[[[STATE], [DURATION]], [STAGE, STATE, ACTION], 0] = True
    _expect(may_follow[kind[:-1], kind[1:], np.sign(np.diff(depth)) + 1].all())


def _tree(kind: Bytes, depth: Integers) -> tuple[Stages, Integers]:
    """The states' addresses and the actions' states, from the elements in the order of the file."""
    # Sorted by depth, brothers stand together; and in the file the eldest follows its parent.
    order, place = np.argsort(depth.astype(np.int16), kind="stable"), np.arange(len(kind))
    eldest = np.maximum.accumulate(np.where((np.diff(depth, prepend=0) > 0)[order], place, 0))
    parent, rank = np.empty_like(place), np.empty_like(place)
    parent[order], rank[order] = order[eldest] - 1, place - eldest
    is_stage, is_state = kind == STAGE, kind == STATE
    stage_of, state_of = np.cumsum(is_stage) - 1, np.cumsum(is_state) - 1
    action = parent[parent[is_stage]]  # -1 in the founder, where the rest means nothing
    state = parent[action]
    columns = action, stage_of[parent[state]], rank[state], rank[action], rank[is_stage]
    stages: list[Address] = []
    for father, above, position, number, stage in zip(*(each.tolist() for each in columns), strict=True):
        stages.append((stage,) if father < 0 else (*stages[above], position, number, stage))
    return Stages(stages, stage_of[parent[is_state]], rank[is_state]), state_of[parent[kind == ACTION]]
