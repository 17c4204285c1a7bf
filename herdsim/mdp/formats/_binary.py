"""MDP2's binary files: eight files with one prefix, little-endian, without headers or counts.

    stateIdx.bin            each state's address, then -1 (int32)
    actionIdx.bin           each action's state, a scope and an index for each successor, then -1 (int32)
    transProb.bin           each action's probabilities, then -1 (float64)
    actionWeight.bin        each action's weights (float64)
    actionWeightLbl.bin     the weights' names, each ended by a zero byte
    stateIdxLbl.bin         record numbers and labels; optional
    actionIdxLbl.bin        the same
    externalProcesses.bin   must be empty or absent

Scope 0 is the father's next stage, 1 the next stage, 2 the child's first stage, and 3 any state by its record
number. Records may come in any order. Labels are read as UTF-8 or, failing that, as Windows-1252.
"""

from pathlib import Path

import numpy as np

from herdsim.mdp._errors import InputError
from herdsim.mdp._types import Floats, Integers
from herdsim.mdp.formats._nested import Nested
from herdsim.mdp.formats._stages import ANY, MAX_LEVELS, Stages
from herdsim.mdp.formats._texts import Texts, distinct_texts

PARTS = (
    "stateIdx.bin",
    "actionIdx.bin",
    "transProb.bin",
    "actionWeight.bin",
    "actionWeightLbl.bin",
    "stateIdxLbl.bin",
    "actionIdxLbl.bin",
    "externalProcesses.bin",
)
_STATES, _ACTIONS, _CHANCES, _WEIGHTS, _WEIGHT_NAMES, _STATE_LABELS, _ACTION_LABELS, _EXTERNAL = PARTS
_BLOCK = 2**16  # numbers at a time, which stay in the processor's cache
_INT, _FLOAT = np.dtype("<i4"), np.dtype("<f8")


def read_binary(prefix: str) -> Nested:
    if external := _strings(prefix, _EXTERNAL):
        raise InputError(
            f"{_EXTERNAL}: stage {external[0]!r} is the external process {''.join(external[1:2])!r}, and "
            "external processes are not supported; write it into the model as an ordinary child process"
        )
    stages = _stages(prefix)
    owner, scope, index, counts = _actions(prefix, stages.n_states)
    chance, lengths = _records(prefix, _CHANCES, _FLOAT)
    if len(lengths) != len(owner):
        raise InputError(f"{_CHANCES}: {len(lengths)} records, but {_ACTIONS} has {len(owner)}")
    if (wrong := lengths != counts).any():
        at = int(wrong.argmax())
        raise InputError(f"{_CHANCES}, record {at}: {lengths[at]} probabilities for {counts[at]} successors")
    names = _strings(prefix, _WEIGHT_NAMES)
    weights = _weights(prefix, len(owner), len(names))
    return Nested(
        stages=stages,
        state_labels=_labels(prefix, _STATE_LABELS, stages.n_states),
        owner=owner,
        action_labels=_labels(prefix, _ACTION_LABELS, len(owner)),
        weight_names=names,
        weights=weights,
        first_entry=np.append(0, np.cumsum(counts)),
        scope=scope,
        index=index,
        chance=chance,
    )


def _stages(prefix: str) -> Stages:
    numbers, lengths = _records(prefix, _STATES, _INT)
    _refuse(lengths % 3 != 2, _STATES, "an address has 2, 5, 8, ... numbers")
    _refuse(lengths > 3 * MAX_LEVELS, _STATES, f"the limit is {MAX_LEVELS} levels")
    stops = np.cumsum(lengths)
    starts = stops - lengths
    # A state continues a run if its address differs from the one before it in the last number alone.
    differs = numbers != numbers[np.arange(len(numbers)) - np.repeat(lengths, lengths)]
    differs[stops - 1] = False
    new = np.logical_or.reduceat(differs, starts) | (np.diff(lengths, prepend=0) != 0)
    runs = zip(starts[new].tolist(), stops[new].tolist(), strict=True)
    stages = (tuple(numbers[start : stop - 1].tolist()) for start, stop in runs)
    return Stages(stages, np.cumsum(new) - 1, numbers[stops - 1])


def _actions(prefix: str, n_states: int) -> tuple[Integers, Integers, Integers, Integers]:
    """Each action's state, all scopes and indices, and how many of them each action has."""
    numbers = _numbers(prefix, _ACTIONS, _INT)
    ends = _ends(numbers, _ACTIONS)
    lengths = np.diff(ends, prepend=-1) - 1
    _refuse((lengths % 2 == 0) | (lengths < 3), _ACTIONS, "expected a state, then pairs of scope and index")
    owner, counts = numbers[ends - lengths], lengths // 2
    _refuse(owner >= n_states, _ACTIONS, f"its state is not among the {n_states} of {_STATES}")
    # Past the first state, the file is pairs: (scope, index), or (-1, the next action's state).
    pairs = _without(numbers[1:-1].view(np.int64), ends[:-1] // 2).view(_INT)
    scope, index = pairs[::2], pairs[1::2]
    if scope.max() > ANY:
        highest = np.maximum.reduceat(scope, np.cumsum(counts) - counts)
        _refuse(highest > ANY, _ACTIONS, "a scope is not 0 to 3")
    return owner, scope, index, counts


def _weights(prefix: str, n_actions: int, n_weights: int) -> list[Floats]:
    """The columns of actions x weights, taken apart a block at a time."""
    count = _count(prefix, _WEIGHTS, _FLOAT)
    if not n_weights or count != n_actions * n_weights:
        raise InputError(
            f"{_WEIGHTS}: {count} numbers, for {n_actions} actions and the {n_weights} weights "
            f"that {_WEIGHT_NAMES} names"
        )
    weights, rows = np.empty((n_actions, n_weights), order="F"), _BLOCK // n_weights + 1
    with _path(prefix, _WEIGHTS).open("rb") as file:
        for at in range(0, n_actions, rows):
            block = weights[at : at + rows]
            block[:] = np.frombuffer(file.read(block.nbytes), _FLOAT).reshape(block.shape)
    return list(weights.T)


def _refuse(wrong: np.ndarray, part: str, cause: str) -> None:
    if wrong.any():
        raise InputError(f"{part}, record {wrong.argmax()}: {cause}")


def _path(prefix: str, part: str) -> Path:
    if not (path := Path(prefix + part)).is_file():
        raise InputError(f"the file {path.name} is missing")
    return path


def _count(prefix: str, part: str, kind: np.dtype) -> int:
    if (size := _path(prefix, part).stat().st_size) % kind.itemsize:
        raise InputError(f"{part}: cut short or damaged: {size} bytes, for numbers of {kind.itemsize}")
    return size // kind.itemsize


def _numbers(prefix: str, part: str, kind: np.dtype) -> np.ndarray:
    return np.fromfile(_path(prefix, part), kind, _count(prefix, part, kind))


def _records(prefix: str, part: str, kind: np.dtype) -> tuple[np.ndarray, Integers]:
    """The numbers without the -1 that ends each record, and the records' lengths."""
    numbers = _numbers(prefix, part, kind)
    ends = _ends(numbers, part)
    return _without(numbers, ends), np.diff(ends, prepend=-1) - 1


def _ends(numbers: np.ndarray, part: str) -> Integers:
    if not len(numbers) or numbers[-1] != -1:
        raise InputError(
            f"{part}: {'cut short: its last record does not end with -1' if len(numbers) else 'empty'}"
        )
    blocks = range(0, len(numbers), _BLOCK)
    ends = np.concatenate([at + np.flatnonzero(~(numbers[at : at + _BLOCK] >= 0)) for at in blocks])
    if (wrong := numbers[ends] != -1).any():
        record = wrong.argmax()
        raise InputError(f"{part}, record {record}: {numbers[ends[record]]} is negative or not a number")
    return ends


def _without(numbers: np.ndarray, places: Integers) -> np.ndarray:
    """`np.delete` in the array's own memory."""
    keep, filled = np.ones(len(numbers), bool), 0
    keep[places] = False
    for at in range(0, len(numbers), _BLOCK):
        kept = numbers[at : at + _BLOCK][keep[at : at + _BLOCK]]
        numbers[filled : filled + len(kept)] = kept
        filled += len(kept)
    return numbers[:filled]


def _utf8(prefix: str, part: str) -> bytes:
    """Strings that each end with a zero byte."""
    if part != _WEIGHT_NAMES and not Path(prefix + part).is_file():
        return b""
    content = _path(prefix, part).read_bytes()
    if content and not content.endswith(b"\0"):
        raise InputError(f"{part}: cut short: its last text does not end with a zero byte")
    try:
        return content if content.isascii() else content.decode("utf-8-sig").encode()
    except UnicodeDecodeError:  # the format declares no encoding, and R on Windows long wrote this one
        return content.decode("cp1252", "replace").encode()


def _strings(prefix: str, part: str) -> list[str]:
    return _utf8(prefix, part).decode().split("\0")[:-1]


def _labels(prefix: str, part: str, count: int) -> Texts:
    """From strings that are by turns a record's number and its label."""
    content = np.frombuffer(_utf8(prefix, part), np.uint8)
    stops = np.flatnonzero(content == 0)
    starts = np.append(0, stops + 1)[:-1]

    def string(k: int) -> str:
        return content[starts[k] : stops[k]].tobytes().decode()

    if len(stops) % 2:
        raise InputError(f"{part}: cut short: the number {string(-1)[:20]!r} has no label")
    record = _whole_numbers(content, starts[::2], stops[::2])
    for k in np.flatnonzero((record < 0) | (record >= count)).tolist():
        try:
            number = float(string(2 * k))  # R writes 100000 as 1e+05
        except ValueError:
            number = -1.0
        if not (0 <= number < count and number.is_integer()):
            raise InputError(
                f"{part}: {string(2 * k)[:20]!r} is not the number of one of the {count} records"
            )
        record[k] = number
    names, code = distinct_texts(content, starts[1::2], stops[1::2])
    each = np.full(count, len(names))
    each[record] = code
    return Texts([*names, ""], each)


def _whole_numbers(content: np.ndarray, starts: Integers, stops: Integers) -> Integers:
    """The value of each string that is up to nine plain digits; -1 for any other."""
    length = stops - starts
    value, plain = np.zeros(len(starts), np.int64), (length > 0) & (length <= 9)
    for place in range(min(length.max(initial=0), 9)):
        digit = (content.take(stops - 1 - place, mode="clip") - np.uint8(ord("0"))) * (place < length)
        plain &= digit <= 9
        value += digit * np.int64(10**place)
    return np.where(plain, value, -1)


def binary_contents(nested: Nested) -> dict[str, bytes]:
    """The bytes of each of the eight files."""
    first, stops = nested.first_entry[:-1].astype(np.int64), nested.first_entry[1:].astype(np.int64)
    actions = np.insert(np.column_stack([nested.scope, nested.index]).ravel(), 2 * first, nested.owner)
    actions = np.insert(actions, 2 * stops + np.arange(1, len(stops) + 1), -1)
    return {
        _STATES: np.array([n for address in nested.stages.addresses for n in (*address, -1)], _INT).tobytes(),
        _ACTIONS: actions.astype(_INT).tobytes(),
        _CHANCES: np.insert(nested.chance, stops, -1.0).astype(_FLOAT).tobytes(),
        _WEIGHTS: np.column_stack(nested.weights).astype(_FLOAT).tobytes(),
        _WEIGHT_NAMES: _terminated(nested.weight_names),
        _STATE_LABELS: _numbered(nested.state_labels),
        _ACTION_LABELS: _numbered(nested.action_labels),
        _EXTERNAL: b"",
    }


def _numbered(labels: Texts) -> bytes:
    return _terminated(
        [text for record, label in enumerate(labels.each()) if label for text in (str(record), label)]
    )


def _terminated(strings: list[str]) -> bytes:
    return "".join(f"{text}\0" for text in strings).encode()
