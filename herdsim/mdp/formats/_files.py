"""`read_model` and `write_model`: which format a path means, and writing without leaving half a model."""

import os
import re
import tempfile
from collections.abc import Iterable, Mapping
from pathlib import Path

from herdsim.mdp._errors import InputError
from herdsim.mdp._model import Model
from herdsim.mdp.formats._binary import PARTS, binary_contents, read_binary
from herdsim.mdp.formats._hmp_reader import read_hmp
from herdsim.mdp.formats._hmp_scanner import scan_hmp
from herdsim.mdp.formats._hmp_writer import hmp_lines, obstacle
from herdsim.mdp.formats._layout import to_nested
from herdsim.mdp.formats._nested import Nested, to_model

MAX_FILE_BYTES = 2_000_000_000
SCAN_FROM_BYTES = 4_000_000  # a smaller file is read before the compiled scanner has been loaded
_UNWRITABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def read_model(path: str | os.PathLike[str], *, duration: str | None = None) -> Model:
    """Read an `.hmp` file, or MDP2's binary files by their prefix, such as "models/cow_".

    States are labelled by their address. `duration` names the weight that is the stage length, where its
    name does not show it.
    """
    name = os.fspath(path)
    try:
        return to_model(_read(name), duration)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    except OSError as error:
        raise InputError(f"{error.filename or name}: {error.strerror or error}") from None


def _read(name: str) -> Nested:
    prefix = _binary_prefix(name)
    if prefix is None and not os.path.isfile(name):
        raise InputError(f"there is no such .hmp file, and no binary model such as {name}{PARTS[0]}")
    files = [name] if prefix is None else [prefix + part for part in PARTS]
    size = sum(os.path.getsize(file) for file in files if os.path.isfile(file))
    if size > MAX_FILE_BYTES:
        raise InputError(f"the model takes {size:,} bytes; the limit is {MAX_FILE_BYTES:,}")
    if size == 0:
        raise InputError("the file is empty")
    if prefix is not None:
        return read_binary(prefix)
    return (scan_hmp(Path(name)) if size >= SCAN_FROM_BYTES else None) or read_hmp(Path(name))


def _binary_prefix(name: str) -> str | None:
    """The prefix may also be given as one of its files, or as the folder of files without a prefix."""
    if os.path.isfile(name):
        return next((name.removesuffix(part) for part in PARTS if name.endswith(part)), None)
    prefixes = (name, os.path.join(name, ""))
    return next((start for start in prefixes if any(os.path.isfile(start + part) for part in PARTS)), None)


def write_model(model: Model, path: str | os.PathLike[str]) -> None:
    """Write an `.hmp` file or, for any other name, MDP2's eight binary files with that prefix.

    A model that was read from a file keeps its addresses. A hierarchy that `.hmp` cannot nest is written
    there as an ordinary process with the same states and actions.
    """
    name = os.fspath(path)
    try:
        nested = to_nested(model)
        for text in {*nested.state_labels.names, *nested.action_labels.each(), *nested.weight_names}:
            if _UNWRITABLE.search(text):
                raise InputError(f"the name {text!r} holds a control character")
        if not name.lower().endswith(".hmp"):
            _write({Path(name + part): [content] for part, content in binary_contents(nested).items()})
            return
        if cause := obstacle(nested):
            if model.main_states == 0:
                raise InputError(f"{cause}, which .hmp cannot hold; write the binary files")
            nested = to_nested(model, ordinary=True)
        _write({Path(name): hmp_lines(nested)})
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def _write(files: Mapping[Path, Iterable[bytes]]) -> None:
    """No file takes its place until all are written."""
    folder = next(iter(files)).parent
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".writing-", dir=folder) as scratch:
        for path, content in files.items():
            with open(Path(scratch, path.name), "wb") as file:
                file.writelines(content)
        for path in files:
            os.replace(Path(scratch, path.name), path)
