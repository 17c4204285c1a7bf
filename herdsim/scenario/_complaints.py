"""Telling a user what is wrong with a scenario: a warning, or one message that names each key at fault."""

import inspect
import re
import warnings
from collections.abc import Iterator, Mapping
from difflib import get_close_matches
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

_SHOWN = 5


class ScenarioWarning(UserWarning):
    """The scenario can be used, but its results may not mean what they seem to."""


def warn(message: str) -> None:
    """Python shows the warning with the user's own line, the first outside this package."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").split(".")[0] in ("herdsim", "functools"):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, ScenarioWarning, stacklevel=level)


def complaint(error: ValidationError, root: type[BaseModel]) -> str:
    found = [_one(detail, root) for detail in error.errors()]
    more = [f"and {len(found) - _SHOWN} more"] if len(found) > _SHOWN else []
    return "; ".join(found[:_SHOWN] + more)


def _one(detail: Mapping[str, Any], root: type[BaseModel]) -> str:
    parts = [
        f"[{part}]" if isinstance(part, int) else f".{part}" for part in detail["loc"] if part != "[key]"
    ]
    key, kind = "".join(parts).lstrip("."), detail["type"]
    if kind == "extra_forbidden":
        return f"{key}: unknown key{_hint(key, root)}"
    if kind == "missing":
        return f"{key}: missing"
    if kind == "value_error":
        cause = str(detail["ctx"]["error"])
        if key == "animal" and re.match(r"[a-z_.]+\S*: ", cause):  # she names her own keys
            return f"{key}.{cause}"
        return f"{key}: {cause}".removeprefix(": ")
    if kind == "string_pattern_mismatch":
        return f"{key}: a name is a letter, then at most 39 letters, digits, - or _"
    cause = "should be a table of keys" if kind in ("model_type", "dict_type") else detail["msg"]
    shown = repr(detail["input"])
    return f"{key}: {cause.removeprefix('Input ')}, not {shown if len(shown) <= 60 else shown[:57] + '...'}"


def _hint(key: str, root: type[BaseModel]) -> str:
    """The nearest key in the same table, or else a key of that name in another."""
    table, _, name = key.rpartition(".")
    known = list(_keys(root, key.split("."), ""))
    beside = [other.rpartition(".")[2] for other in known if other.rpartition(".")[0] == table]
    near = [f"{table}.{match}".lstrip(".") for match in get_close_matches(name, beside, n=1)]
    near += [other for other in known if other.endswith(f".{name}")]
    return f" (did you mean {near[0]}?)" if near else f" (this table has {', '.join(beside)})"


def _keys(section: type[BaseModel], wanted: list[str], prefix: str) -> Iterator[str]:
    for name, field in section.model_fields.items():
        yield prefix + name
        for inner in (field.annotation, *get_args(field.annotation)):
            if isinstance(inner, type) and issubclass(inner, BaseModel):
                named = f"{wanted[1]}." if inner is not field.annotation and len(wanted) > 1 else ""
                yield from _keys(inner, wanted, f"{prefix}{name}.{named}")
