"""Reading a user's TOML or JSON file, whatever editor saved it, and writing one whole or not at all."""

import codecs
import json
import os
import tempfile
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from herdsim.mdp import InputError
from herdsim.storage._held import read_bytes


def read_toml(path: Path) -> dict[str, Any]:
    return _read(path, tomllib.loads, "TOML", 2**20)


def read_json(path: Path) -> dict[str, Any]:
    return _read(path, json.loads, "JSON", 2**29)


def write_text(path: Path, text: str) -> None:
    """Write through a link. Of existing files, only an empty one or JSON of the same `format` is replaced."""
    target = Path(os.path.realpath(path))
    if target.exists() and not (target.is_file() and _same_format(target, text)):
        raise InputError(f"{path}: exists, and is not a file of this kind from herdsim; name another")
    try:
        with tempfile.TemporaryDirectory(prefix=".writing-", dir=target.parent) as scratch:
            with Path(scratch, "text").open("w", encoding="utf-8") as file:
                file.write(text)
                file.flush()
                os.fsync(file.fileno())
            os.replace(Path(scratch, "text"), target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None


def _same_format(path: Path, text: str) -> bool:
    try:
        return not path.stat().st_size or bool(read_json(path)["format"] == json.loads(text)["format"])
    except (ValueError, KeyError):
        return False


def _read(path: Path, parse: Callable[[str], Any], kind: str, max_bytes: int) -> dict[str, Any]:
    content = read_bytes(path, max_bytes)
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = content.decode("utf-16" if wide else "utf-8-sig")
        keys = parse(text.replace("\r\n", "\n").replace("\r", "\n"))
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: the text is not UTF-8; save the file as UTF-8") from None
    except ValueError as error:
        raise InputError(f"{path}: not valid {kind}: {error}") from None
    except RecursionError:
        raise InputError(f"{path}: nested too deeply") from None
    if not keys or not isinstance(keys, dict):
        raise InputError(f"{path}: the file holds no keys")
    return keys


def write_new(path: Path, text: str) -> None:
    """A file that is already there may hold a user's edits, so it is never replaced."""
    if os.path.lexists(path):
        raise InputError(f"{path}: already exists; name another file with --out")
    write_text(path, text)
