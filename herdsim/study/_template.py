"""A scenario written out as a commented TOML file."""

import json
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from herdsim.mdp._errors import InputError
from herdsim.records._example import example_path
from herdsim.study._keys import RestraintKeys
from herdsim.study._scenario import BUILT_IN, Scenario, Settings, load_scenario
from herdsim.study._toml import write_text

_HEAD = """\
# A herdsim scenario. Run it with `herdsim compare FILE`.
# Each key has its meaning, [unit] and (source). A key that is left out takes its default."""
_EXAMPLE = RestraintKeys(quantity="milk", limit=10800.0, levy=0.4)


def built_in_list() -> str:
    return "\n".join(f"{name:<20}{load_scenario(name).description}" for name in BUILT_IN)


def write_starter(name: str, settings: Settings, path: Path | None) -> str:
    """Write a scenario or an example file for the user to start from, and say what was done."""
    if example := example_path(name):
        _write_new(path := path or Path(f"{name}.csv"), example.read_text(encoding="utf-8"))
        return f"Written: {path}. It was simulated by herdsim, and is no real farm."
    write_scenario(load_scenario(name, settings), path := path or Path(f"{Path(name).stem}.toml"))
    return f"Written: {path}. Edit it, and run: herdsim compare {path}"


def write_scenario(scenario: Scenario, path: Path) -> None:
    _write_new(path, scenario_text(scenario))


def _write_new(path: Path, text: str) -> None:
    """A file that is already there may hold a user's edits, so it is never replaced."""
    if os.path.lexists(path):
        raise InputError(f"{path}: already exists; name another file with --out")
    write_text(path, text)


def scenario_text(scenario: Scenario) -> str:
    lines = [_HEAD, *_table(scenario, scenario.to_dict(), "")]
    if not scenario.restraints:
        lines += [
            "",
            *(f"# {line}" for line in _table(_EXAMPLE, _EXAMPLE.model_dump(), "restraints.quota") if line),
        ]
    return "\n".join(lines) + "\n"


def _table(section: BaseModel, values: Mapping[str, Any], path: str) -> Iterator[str]:
    """The section's own keys first, as TOML asks, and then the tables inside it."""
    fields = type(section).model_fields
    if path:
        yield from ("", f"[{path}]")
        yield from (f"# {line.strip()}" for line in (section.__doc__ or "").splitlines() if line.strip())
    for name, value in values.items():
        if value is not None and not isinstance(value, dict):
            yield from _key(name, value, fields[name])
    for name, value in values.items():
        inner, place = getattr(section, name), f"{path}.{name}".lstrip(".")
        if isinstance(inner, BaseModel):
            yield from _table(inner, value, place)
        elif isinstance(inner, dict):
            for key, each in inner.items():
                yield from _table(each, value[key], f"{place}.{key}")


def _key(name: str, value: Any, field: FieldInfo) -> Iterator[str]:
    extra = field.json_schema_extra if isinstance(field.json_schema_extra, dict) else {}
    source = extra.get("source") if value == field.default else ""  # a source vouches for the default alone
    comment = f"# {field.description}" + (f" [{extra['unit']}]" if extra.get("unit") else "")
    comment += f" ({source})" if source else ""
    if isinstance(value, list) and value and isinstance(value[0], list):
        yield from (f"{name} = [  {comment}", *(f"    {_value(row)}," for row in value), "]")
    else:
        yield f"{name} = {_value(value)}  {comment}"


def _value(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")  # JSON's values are TOML's too
