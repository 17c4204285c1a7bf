"""A model as text, so that a scenario can carry it to a worker or into a file without pickle.

Version 1 is zlib in base64, of one line of JSON and then the arrays that it announces, little-endian.
"""

import base64
import hashlib
import json
import zlib
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from herdsim.mdp import InputError, Model, label_of

_VERSION = 1
_MAX_BYTES = 2**31


def pack(model: Model) -> tuple[str, str]:
    """The text and its checksum. Prices and the length of the year are left to the scenario's keys."""
    rows = model.transitions
    head = {
        "version": _VERSION,
        "counts": [model.n_states, model.n_pairs, int(rows.nnz)],
        "main_states": model.main_states,
        "quantities": list(model.quantities),
        "actions": list(model.action_names),
        "duration": model.duration,
        "output": model.output,
        "labels": [label_of(label) for label in model._labels()],
        "traits": {str(name): list(map(_plain, values)) for name, values in model.traits.items()},
    }
    whole = (model.first_pair, model.action_code, rows.indptr, rows.indices)
    parts = [np.asarray(each, "<i4") for each in whole]
    parts += [np.asarray(each, "<f8") for each in (rows.data, *model.quantities.values())]
    raw = b"".join([json.dumps(head).encode(), b"\n", *(part.tobytes() for part in parts)])
    return base64.b64encode(zlib.compress(raw, 3)).decode(), hashlib.sha256(raw).hexdigest()


def _plain(value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    return value if isinstance(value, str | int | float | None) else str(value)


@lru_cache(maxsize=2)
def unpack(text: str, checksum: str) -> Model:
    try:
        raw = zlib.decompressobj().decompress(base64.b64decode(text, validate=True), _MAX_BYTES)
        if hashlib.sha256(raw).hexdigest() != checksum:
            raise ValueError("it does not match the checksum")
        line, _, body = raw.partition(b"\n")
        head = json.loads(line)
        if head["version"] != _VERSION:
            raise ValueError(f"it has version {head['version']!r}, and this herdsim reads {_VERSION}")
        return _model(head, body)
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError, zlib.error) as error:
        raise InputError(f"content: the model cannot be read: {error}") from None


def _model(head: dict[str, Any], body: bytes) -> Model:
    (states, pairs, moves), at = head["counts"], 0

    def read(kind: str, count: int) -> np.ndarray:
        nonlocal at
        values = np.frombuffer(body, kind, count, at)
        at += values.nbytes
        return values.astype(kind[1:])

    first_pair, code, indptr, indices = (read("<i4", n) for n in (states + 1, pairs, pairs + 1, moves))
    rows = csr_array((read("<f8", moves), indices, indptr), shape=(pairs, states))
    rows.check_format()
    return Model(
        first_pair=first_pair,
        transitions=rows,
        quantities={name: read("<f8", pairs) for name in head["quantities"]},
        action_code=code,
        action_names=tuple(head["actions"]),
        traits={name: _column(values) for name, values in head["traits"].items()},
        **{key: head[key] for key in ("main_states", "duration", "output", "labels")},
    )


def _column(values: list[Any]) -> np.ndarray:
    return (
        np.array(values)
        if set(map(type, values)) in ({int}, {float}, {bool})
        else np.fromiter(values, object)
    )
