"""A farm's mapping: what its columns and status words mean, saved for the next month's files."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

from herdsim.mdp import InputError, suggestion
from herdsim.records._hints import Hints
from herdsim.records._table import Source
from herdsim.storage import read_json, write_text

FORMAT, VERSION = "herdsim mapping", 1
_TABLES, _TEXTS = ("columns", "statuses"), ("milk_unit", "date_order")


def with_mapping(hints: Hints, source: Source | None) -> Hints:
    """What is said now wins over what the file holds."""
    if source is None:
        return hints
    keys = _checked(Path(source), read_json(Path(source)))
    try:
        stored = Hints(**keys, vocabulary=hints.vocabulary)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    return replace(
        hints,
        columns={**stored.columns, **hints.columns},
        statuses={**stored.statuses, **hints.statuses},
        milk_unit=hints.milk_unit or stored.milk_unit,
        date_order=hints.date_order or stored.date_order,
        stored=frozenset(stored.columns) - set(hints.columns),
    )


def write_mapping(hints: Hints, target: Source | None) -> None:
    """Only an earlier mapping is ever replaced."""
    if target is not None:
        write_text(Path(target), mapping_text(hints))


def mapping_text(hints: Hints) -> str:
    keys = {name: dict(getattr(hints, name)) for name in _TABLES}
    keys |= {name: getattr(hints, name) for name in _TEXTS}
    text = json.dumps({"format": FORMAT, "format_version": VERSION, **keys}, indent=2, ensure_ascii=False)
    return text.encode("utf-8", "backslashreplace").decode() + "\n"


def _checked(path: Path, keys: dict[str, Any]) -> dict[str, Any]:
    if keys.pop("format", None) != FORMAT:
        raise InputError(f'{path}: not a mapping, which has "format": "{FORMAT}"; --save-mapping writes one')
    if (version := keys.pop("format_version", None)) != VERSION:
        raise InputError(f"{path}: format_version is {version!r}; this herdsim reads version {VERSION}")
    for name, value in keys.items():
        if name not in (known := (*_TABLES, *_TEXTS)):
            raise InputError(f"{path}: unknown key {name!r}; {suggestion(name, known)}")
        if name in _TEXTS and not isinstance(value, str | None):
            raise InputError(f"{path}: {name} must be text in quotes, or null")
        if name in _TABLES and not (
            isinstance(value, dict) and all(isinstance(each, str) for each in value.values())
        ):
            raise InputError(f'{path}: {name} must pair texts, as in {{"a": "b"}}')
    return keys
