"""MDP2's binary files: eight files with one prefix, little-endian, without headers or counts."""

from pathlib import Path

import numpy as np

from herdsim.mdp._errors import InputError
from herdsim.mdp._model import Integers
from herdsim.mdp.formats._nested import ANY, MAX_LEVELS, Address, Nested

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
_INT, _FLOAT = np.dtype("<i4"), np.dtype("<f8")


def read_binary(prefix: str) -> Nested:
    if external := _strings(prefix, _EXTERNAL):
        raise InputError(
            f"{_EXTERNAL}: stage {external[0]!r} is the external process {''.join(external[1:2])!r}, and "
            "external processes are not supported; write it into the model as an ordinary child process"
        )
    addresses = _addresses(prefix)
    owner, successors, counts = _actions(prefix, len(addresses))
    chance, lengths = _records(prefix, _CHANCES, _FLOAT)
    if len(lengths) != len(owner):
        raise InputError(f"{_CHANCES}: {len(lengths)} records, but {_ACTIONS} has {len(owner)}")
    if (wrong := lengths != counts).any():
        at = int(wrong.argmax())
        raise InputError(f"{_CHANCES}, record {at}: {lengths[at]} probabilities for {counts[at]} successors")
    names, weights = _strings(prefix, _WEIGHT_NAMES), _numbers(prefix, _WEIGHTS, _FLOAT)
    if not names or len(weights) != len(owner) * len(names):
        raise InputError(
            f"{_WEIGHTS}: {len(weights)} numbers, for {len(owner)} actions and the {len(names)} weights "
            f"that {_WEIGHT_NAMES} names"
        )
    return Nested(
        addresses=addresses,
        state_labels=_labels(prefix, _STATE_LABELS, len(addresses)),
        owner=owner,
        action_labels=_labels(prefix, _ACTION_LABELS, len(owner)),
        weight_names=names,
        weights=weights.reshape(len(owner), len(names)),
        first_entry=np.append(0, np.cumsum(counts)),
        scope=successors[:, 0],
        index=successors[:, 1],
        chance=chance,
    )


def _addresses(prefix: str) -> list[Address]:
    numbers, lengths = _records(prefix, _STATES, _INT)
    _refuse(lengths % 3 != 2, _STATES, "an address has 2, 5, 8, ... numbers")
    _refuse(lengths > 3 * MAX_LEVELS, _STATES, f"the limit is {MAX_LEVELS} levels")
    flat, stops = numbers.tolist(), np.cumsum(lengths).tolist()
    return [tuple(flat[start:stop]) for start, stop in zip([0, *stops], stops, strict=False)]


def _actions(prefix: str, n_states: int) -> tuple[Integers, Integers, Integers]:
    """Each action's state, all (scope, index) pairs, and how many of them each action has."""
    numbers, lengths = _records(prefix, _ACTIONS, _INT)
    _refuse((lengths % 2 == 0) | (lengths < 3), _ACTIONS, "expected a state, then pairs of scope and index")
    starts = np.cumsum(lengths) - lengths
    owner, successors = numbers[starts], np.delete(numbers, starts).reshape(-1, 2)
    _refuse(owner >= n_states, _ACTIONS, f"its state is not among the {n_states} of {_STATES}")
    counts = lengths // 2
    _refuse(
        np.maximum.reduceat(successors[:, 0], np.cumsum(counts) - counts) > ANY,
        _ACTIONS,
        "a scope is not 0 to 3",
    )
    return owner, successors, counts


def _refuse(wrong: np.ndarray, part: str, cause: str) -> None:
    if wrong.any():
        raise InputError(f"{part}, record {wrong.argmax()}: {cause}")


def _content(prefix: str, part: str) -> bytes:
    path = Path(prefix + part)
    if path.is_file():
        return path.read_bytes()
    if part in (_STATE_LABELS, _ACTION_LABELS, _EXTERNAL):
        return b""
    raise InputError(f"the file {path.name} is missing")


def _numbers(prefix: str, part: str, kind: np.dtype) -> np.ndarray:
    content = _content(prefix, part)
    if len(content) % kind.itemsize:
        raise InputError(
            f"{part}: cut short or damaged: {len(content)} bytes, for numbers of {kind.itemsize}"
        )
    return np.frombuffer(content, kind)


def _records(prefix: str, part: str, kind: np.dtype) -> tuple[np.ndarray, Integers]:
    """The numbers without the -1 that ends each record, and the records' lengths."""
    numbers = _numbers(prefix, part, kind)
    if not len(numbers) or numbers[-1] != -1:
        raise InputError(
            f"{part}: {'cut short: its last record does not end with -1' if len(numbers) else 'empty'}"
        )
    is_end = numbers == -1
    ends = np.flatnonzero(is_end)
    if (wrong := ~(is_end | (numbers >= 0))).any():
        at = wrong.argmax()
        raise InputError(
            f"{part}, record {np.searchsorted(ends, at)}: {numbers[at]} is negative or not a number"
        )
    return numbers[~is_end], np.diff(ends, prepend=-1) - 1


def _strings(prefix: str, part: str) -> list[str]:
    content = _content(prefix, part)
    if content and not content.endswith(b"\0"):
        raise InputError(f"{part}: cut short: its last text does not end with a zero byte")
    try:
        text = content.decode("utf-8-sig")
    except UnicodeDecodeError:  # the format declares no encoding, and R on Windows long wrote this one
        text = content.decode("cp1252", "replace")
    return text.split("\0")[:-1]


def _labels(prefix: str, part: str, count: int) -> list[str]:
    strings, labels = _strings(prefix, part), [""] * count
    if len(strings) % 2:
        raise InputError(f"{part}: cut short: the number {strings[-1][:20]!r} has no label")
    for text, label in zip(strings[::2], strings[1::2], strict=True):
        try:
            record = float(text)  # R writes 100000 as 1e+05
        except ValueError:
            record = -1.0
        if not (0 <= record < count and record.is_integer()):
            raise InputError(f"{part}: {text[:20]!r} is not the number of one of the {count} records")
        labels[int(record)] = label
    return labels


def binary_contents(nested: Nested) -> dict[str, bytes]:
    """The bytes of each of the eight files."""
    first, stops = nested.first_entry[:-1].astype(np.int64), nested.first_entry[1:].astype(np.int64)
    actions = np.insert(np.column_stack([nested.scope, nested.index]).ravel(), 2 * first, nested.owner)
    actions = np.insert(actions, 2 * stops + np.arange(1, len(stops) + 1), -1)
    return {
        _STATES: np.array([n for address in nested.addresses for n in (*address, -1)], _INT).tobytes(),
        _ACTIONS: actions.astype(_INT).tobytes(),
        _CHANCES: np.insert(nested.chance, stops, -1.0).astype(_FLOAT).tobytes(),
        _WEIGHTS: nested.weights.astype(_FLOAT).tobytes(),
        _WEIGHT_NAMES: _terminated(nested.weight_names),
        _STATE_LABELS: _numbered(nested.state_labels),
        _ACTION_LABELS: _numbered(nested.action_labels),
        _EXTERNAL: b"",
    }


def _numbered(labels: list[str]) -> bytes:
    return _terminated(
        [text for record, label in enumerate(labels) if label for text in (str(record), label)]
    )


def _terminated(strings: list[str]) -> bytes:
    return "".join(f"{text}\0" for text in strings).encode()
