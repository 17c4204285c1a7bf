"""Putting a model's files in place: all or none, and never over a file that herdsim did not write.

Neither format has room to say who wrote it, so a hidden record beside the model holds its files' checksums.

It is named like `.cow.hmp.herdsim.json`. `solve --save-model` keeps them in `run.json` instead: it replaces the
same model, or the unchanged one that the last run in `--out` saved, never the model being read, and does so just
after the results. If the process is killed outright while files move, the earlier ones are in a hidden
`.replaced-*` folder.
"""

import hashlib
import json
import os
import shutil
import tempfile
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from pathlib import Path

from herdsim.mdp._errors import InputError

_FORMAT = {"format": "herdsim model record", "format_version": 1}
_SCRATCH = ".writing-"
_MAX_RECORD_BYTES = 100_000


def place(name: str, files: Mapping[Path, Iterable[bytes]], looks_ours: Callable[[], bool]) -> None:
    """Write the files of the model `name`. `looks_ours` judges those that have no record."""
    folder, base = os.path.split(name)
    record = Path(folder, f".{base}.herdsim.json")
    record.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=_SCRATCH, dir=record.parent) as scratch:
        for path, content in files.items():
            with open(Path(scratch, path.name), "wb") as file:
                file.writelines(content)
        written = {path.name: _checksum(Path(scratch, path.name)) for path in files}
        present = {path: _checksum(path) for path in files if os.path.lexists(path)}
        recorded = _recorded(record)
        others = [
            path
            for path, checksum in present.items()
            if checksum is None or (checksum != (recorded or {}).get(path.name) and path.stat().st_size)
        ]
        if others and {path.name: checksum for path, checksum in present.items()} == written:
            return  # they hold this model already, and stay their owner's
        if others and not (recorded is None and None not in present.values() and looks_ours()):
            cause = "is not known as herdsim's" if recorded is None else "is not as herdsim wrote it"
            raise InputError(
                f"{others[0].name} exists, and {cause}. Nothing was changed; move the model, or give another name"
            )
        Path(scratch, record.name).write_text(json.dumps({**_FORMAT, "written": written}), "utf-8")
        # A draft of `solve --save-model` is moved on from its scratch folder, and recorded in `run.json`.
        is_draft = record.parent.name.startswith(_SCRATCH)
        _exchange([*files] if is_draft else [*files, record], Path(scratch))


def _checksum(path: Path) -> str | None:
    """None for a link, a folder or the like."""
    if path.is_symlink() or not path.is_file():
        return None
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _recorded(record: Path) -> dict[str, str] | None:
    if not os.path.lexists(record):
        return None
    if record.is_file() and not record.is_symlink() and record.stat().st_size <= _MAX_RECORD_BYTES:
        with suppress(ValueError, KeyError, TypeError, RecursionError):
            content = json.loads(record.read_bytes())
            if all(content[key] == value for key, value in _FORMAT.items()):
                return dict(content["written"])
    raise InputError(f"{record.name} exists, and is not a record that this release can read; move it")


def _exchange(paths: list[Path], scratch: Path) -> None:
    """The first file leaves first and arrives last, so a mixture of two models can never be read."""
    earlier = Path(tempfile.mkdtemp(prefix=".replaced-", dir=scratch.parent))
    moves = [(path, earlier / path.name) for path in paths if path.exists()]
    moves += [(scratch / path.name, path) for path in reversed(paths)]
    begun = []
    try:
        for move in moves:
            begun.append(move)
            os.replace(*move)
    except BaseException:
        for source, target in reversed(begun):
            if not source.exists():
                os.replace(target, source)  # should this fail too, the earlier files stay in their folder
        earlier.rmdir()
        raise
    shutil.rmtree(earlier)
