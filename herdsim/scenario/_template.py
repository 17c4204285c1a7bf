"""A scenario written out as a commented TOML file."""

import json
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from herdsim.scenario._keys import RestraintKeys
from herdsim.scenario._scenario import BUILT_IN, Scenario, load_scenario

_HEAD = """\
# A herdsim scenario. Run it with `herdsim compare FILE`.
# Each key has its meaning, [unit] and (source). A key that is left out takes its default."""
_EXAMPLE = RestraintKeys(quantity="milk", limit=10800.0, levy=0.4)


def built_in_list() -> str:
    return "\n".join(f"{name:<20}{load_scenario(name).description}" for name in BUILT_IN)


def scenario_text(scenario: Scenario, folder: Path = Path()) -> str:
    """`folder` is where the file will lie; a model file is named from there."""
    keys, example = scenario.to_dict(), _EXAMPLE
    if scenario.species == "own":
        model = scenario.animal.animal().model
        example = _EXAMPLE.model_copy(update={"quantity": model.output or list(model.quantities)[-1]})
    if name := scenario.animal.model:
        path = os.path.join(os.path.realpath(os.path.dirname(name)), os.path.basename(name))
        relative = os.path.relpath(path, folder.resolve()) + "/" * name.endswith("/")
        keys["animal"] |= {"model": relative, "content": None, "checksum": None}
    lines = [_HEAD, *_table(scenario, keys, "")]
    if not scenario.restraints:
        lines += [
            "",
            *(f"# {line}" for line in _table(example, example.model_dump(), "restraints.quota") if line),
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
        elif value is None and path == "animal" and fields[name].default is None:
            yield f"# {name} is not set: {fields[name].description}"
    for name, value in values.items():
        inner, place = getattr(section, name), f"{path}.{name}".lstrip(".")
        if isinstance(inner, BaseModel):
            yield from _table(inner, value, place)
        elif isinstance(inner, dict) and name != "restraints":
            yield from ("", f"[{place}]", f"# {fields[name].description}")
            yield from (f"{_value(key)} = {_value(each)}" for key, each in inner.items())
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
