"""`read_model` and `write_model`: which format a path means."""

import os
import re
from functools import partial
from pathlib import Path

from herdsim.mdp._errors import InputError
from herdsim.mdp._model import Model
from herdsim.mdp.formats._binary import PARTS, binary_contents, read_binary
from herdsim.mdp.formats._hmp_reader import read_hmp
from herdsim.mdp.formats._hmp_scanner import scan_hmp
from herdsim.mdp.formats._hmp_writer import hmp_lines, obstacle
from herdsim.mdp.formats._layout import to_nested
from herdsim.mdp.formats._nested import Nested, to_model
from herdsim.mdp.formats._placing import place
from herdsim.mdp.formats._unrecorded import is_our_binary, is_our_hmp

MAX_FILE_BYTES = 2_000_000_000
SCAN_FROM_BYTES = 4_000_000  # a smaller file is read before the compiled scanner has been loaded
_UNWRITABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def read_model(path: str | os.PathLike[str], *, duration: str | None = None) -> Model:
    """Read an `.hmp` file, or MDP2's binary files by their prefix, such as "models/cow_".

    path: the `.hmp` file, the prefix, or any one of the binary files; at most 2 GB.
    duration: the weight that is the stage length, where its name does not show it.

    Returns a `Model` in the file's units. Its quantities are the file's weights, its labels the states'
    addresses, and its trait "label" their names. A damaged file raises `InputError`, which names the line, record
    or state. So do:

    - external processes, for which the main files hold only placeholders;
    - XML entities and any `DOCTYPE`, which can read other files or exhaust memory;
    - anything but plain numbers, such as `sqrt(16)`, `NaN` or `9,5`;
    - different durations for one action's successors, a child action with its own `q`, `p` or `d`, and unknown
      elements;
    - a successor beyond its stage, a state that is missing or repeated, a cycle below the founder, and more
      than 100 levels;
    - a state without actions, or a negative duration, in an infinite model.

    >>> mdp.write_model(herdsim.survey_example(), "asset.hmp")
    >>> model = mdp.read_model("asset.hmp")
    >>> model.n_states, round(mdp.solve(model).gain, 4)
    (39, 7.7447)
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

    model: one that was read from a file keeps its addresses. A hierarchy that `.hmp` cannot nest is
        written there as an ordinary process with the same states and actions. Every digit is kept.
    path: only a model that herdsim wrote there, and that is unchanged, is replaced. Any other file in the
        way raises `InputError`. A hidden record beside the model tells them apart.

    If the prices are more than one quantity at a price of 1, their total is added as the weight "Net reward".
    Traits and the choice of output are not written, and binary files hold no interest or `stages_per_year`.

    `.hmp` cannot nest a skipped stage, a shared child, or an action that does more than enter its child. As an
    ordinary process the model keeps its gain and present values, and its relative values shift by a constant.
    A process that ends is refused if it has loops, and as `.hmp` also if an action skips a stage.

    Returns nothing. All the files change, or none.

    >>> mdp.write_model(herdsim.survey_example(), "models/asset_")
    >>> mdp.read_model("models/asset_").main_states
    3
    """
    name = os.fspath(path)
    try:
        nested = to_nested(model)
        for text in {*nested.state_labels.names, *nested.action_labels.each(), *nested.weight_names}:
            if _UNWRITABLE.search(text):
                raise InputError(f"the name {text!r} holds a control character")
        if not name.lower().endswith(".hmp"):
            files = {Path(name + part): [content] for part, content in binary_contents(nested).items()}
            place(name, files, partial(is_our_binary, name, model, nested))
            return
        if cause := obstacle(nested):
            if model.main_states == 0:
                raise InputError(f"{cause}, which .hmp cannot hold; write the binary files")
            nested = to_nested(model, ordinary=True)
        place(name, {Path(name): hmp_lines(nested)}, partial(is_our_hmp, Path(name)))
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
