"""Which files in a folder herdsim wrote: `run.json` lists them with their checksums.

written       this run's files, each with its SHA-256
kept          earlier runs' files that stayed, as inputs or for their edits
saved_model   the files of `solve --save-model`
checksum      of the record itself; if that is edited or deleted, the whole folder counts as the user's
"""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from herdsim.mdp import InputError
from herdsim.storage._text import read_json
from herdsim.storage._unlisted import unlisted_results

RUN, RUN_FORMAT = "run.json", 1


def checksum(path: Path) -> str | None:
    """SHA-256 of a plain file. herdsim writes no links and no folders, so they have none."""
    if path.is_symlink() or not path.is_file():
        return None
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def run_record(folder: Path) -> dict[str, Any]:
    """The folder's `run.json`, or nothing if that is missing or is not herdsim's."""
    try:
        record = read_json(folder / RUN) if (folder / RUN).is_file() else {}
    except InputError:
        return {}
    ours = isinstance(record.get("versions"), dict) and "herdsim" in record["versions"]
    return record if ours and record.get("format_version") == RUN_FORMAT else {}


def listed(folder: Path) -> dict[str, str | None]:
    """Each file that an earlier run left here, with its checksum at that time; None if it is known to differ."""
    record = run_record(folder)
    if not record:
        return {}
    if "written" not in record:
        return {name: checksum(folder / name) for name in (RUN, *unlisted_results(folder, record))}
    if record.pop("checksum", None) != _record_checksum(record):
        return {RUN: None}
    # Only names in the folder count: a list from elsewhere must not lead out of it.
    present = {path.name for path in folder.iterdir()}
    files = {name: then for name, then in (record["kept"] | record["written"]).items() if name in present}
    return files | {RUN: checksum(folder / RUN)}


def seal(new: Path, kept: Mapping[str, str | None]) -> None:
    """Add the list to the `run.json` among a run's new files. `kept` are earlier runs' files that stay."""
    record = json.loads((new / RUN).read_text(encoding="utf-8"))
    record["written"] = {path.name: checksum(path) for path in sorted(new.iterdir()) if path.name != RUN}
    record["kept"] = dict(kept)
    write_record(new, record | {"checksum": _record_checksum(record)})


def write_record(folder: Path, record: Mapping[str, Any]) -> None:
    text = json.dumps(record, indent=2, allow_nan=False, ensure_ascii=False)
    # A file's name need not be valid Unicode; its escape is valid JSON.
    (folder / RUN).write_text(text + "\n", encoding="utf-8", errors="backslashreplace")


def _record_checksum(record: Mapping[str, Any]) -> str:
    return hashlib.sha256(json.dumps(record, sort_keys=True).encode()).hexdigest()
