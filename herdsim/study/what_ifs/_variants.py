"""The changes that a user asks about: from settings, tables or a file to checked scenarios."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from pydantic import Field, ValidationError

from herdsim.animals import Section
from herdsim.mdp import InputError, suggestion
from herdsim.scenario import Scenario, complaint
from herdsim.storage import read_toml
from herdsim.study.sweeps._grid import flat_keys

FORMAT_VERSION = 1
MAX_VARIANTS = 50
Change = str | PathLike[str] | Mapping[str, Any]
_NOT_SHOWN = ("name", "description", "animal.content", "animal.checksum")
_SHOWN_VALUE = 60  # characters


class Heading(Section):
    """A variant's own keys. Money is for the whole herd; a saving is a negative cost."""

    name: str = Field(default="", max_length=200)
    investment: float = Field(default=0.0, ge=0, le=1e12)  # paid once, today
    life_years: float | None = Field(default=None, ge=0.01, le=1000)  # that the investment lasts
    yearly_cost: float = Field(default=0.0, ge=-1e12, le=1e12)


@dataclass(frozen=True, eq=False)
class Variant:
    scenario: Scenario  # it bears the variant's name, and so do its errors and warnings
    heading: Heading
    changed: Mapping[str, tuple[Any, Any]]  # by key: before and after

    @property
    def name(self) -> str:
        return self.scenario.name

    @property
    def described(self) -> str:
        """Such as `cow.prices.milk 0.414 to 0.45`."""
        return "; ".join(f"{key} {_shown(old)} to {_shown(new)}" for key, (old, new) in self.changed.items())


def listed(changes: Change | Iterable[Change]) -> list[Change]:
    if isinstance(changes, str | PathLike | Mapping):
        return [changes] if changes else []
    if not isinstance(changes, Iterable):
        raise InputError(f"changes: should be a list such as ['herd.stalls=120'], not {changes!r}")
    return list(changes)


def variant_files(changes: Sequence[Change]) -> list[Path]:
    return [path for each in changes if (path := _as_file(each))]


def read_variants(changes: Sequence[Change], scenario: Scenario) -> list[Variant]:
    """All are checked before any work."""
    asked: list[tuple[Any, str]] = []
    for change in changes:
        if path := _as_file(change):
            asked += [(table, f"{path}, variant {at}") for at, table in enumerate(_tables_in(path), 1)]
        else:
            asked.append((change, f"change {len(asked) + 1}"))
    if len(asked) > MAX_VARIANTS:
        raise InputError(f"{len(asked):,} variants; the limit is {MAX_VARIANTS}. A sweep takes more")
    variants: dict[str, Variant] = {}
    for change, place in asked:
        try:
            variant = variant_of(scenario, change)
        except InputError as error:
            raise InputError(f"{place}: {str(error).removeprefix(f'{scenario.name}: ')}") from None
        if variants.setdefault(variant.name, variant) is not variant:
            raise InputError(f"{place}: two variants are named {variant.name!r}")
    return list(variants.values())


def variant_of(scenario: Scenario, change: object) -> Variant:
    """`change` is `KEY=VALUE`, or a table of keys beside those of `Heading`. `KEY*` multiplies."""
    before = dict(flat_keys(scenario.to_dict()))
    if isinstance(change, str):
        heading, settings = Heading(name=change.strip()[:200]), _from_text(change, before)
    elif isinstance(change, Mapping):
        heading, settings = _from_table(change, before)
    else:
        raise InputError(f"should be KEY=VALUE, a table of keys or a file, not {type(change).__name__}")
    new = scenario.changed(settings)
    changed = {
        key: (before.get(key), value)
        for key, value in flat_keys(new.to_dict())
        if value != before.get(key) and key not in _NOT_SHOWN
    }
    _refuse_incomparable(changed)
    return Variant(new.model_copy(update={"name": heading.name}), heading, changed)


def _as_file(change: object) -> Path | None:
    named = isinstance(change, str) and "=" not in change and change.lower().endswith(".toml")
    return Path(change) if isinstance(change, PathLike) or (isinstance(change, str) and named) else None


def _tables_in(path: Path) -> list[dict[str, Any]]:
    keys = read_toml(path)
    if (version := keys.pop("format_version", FORMAT_VERSION)) != FORMAT_VERSION:
        raise InputError(
            f"{path}: format_version is {version!r}; this herdsim reads version {FORMAT_VERSION}"
        )
    tables = keys.pop("variants", None)
    if keys or not (tables and isinstance(tables, list) and all(isinstance(each, dict) for each in tables)):
        stray = f"{next(iter(keys))}: stands outside a variant; " if keys else ""
        raise InputError(f"{path}: {stray}begin each variant with a line [[variants]]")
    return tables


def _from_text(text: str, before: Mapping[str, Any]) -> list[str] | dict[str, Any]:
    key, equals, factor = text.partition("=")
    if not (equals and key.strip().endswith("*")):
        return [text]
    try:
        number: float | str = float(factor)
    except ValueError:
        number = factor.strip()
    return _multiplied(key, number, before)


def _from_table(table: Mapping[str, Any], before: Mapping[str, Any]) -> tuple[Heading, dict[str, Any]]:
    keys = dict(flat_keys(table))
    own = {key: keys.pop(key) for key in list(keys) if "." not in key and key != "species"}
    usual = ", ".join(f"{key}={value}" for key, value in keys.items())[:200]
    try:
        heading = Heading.model_validate(own | {"name": own.get("name") or usual})
    except ValidationError as error:
        raise InputError(complaint(error, Heading)) from None
    if not keys:
        raise InputError('it changes no key; add a line such as "cow.breeding.heat_detection" = 0.7')
    if heading.investment and heading.life_years is None:
        raise InputError("life_years: missing; say how long the investment lasts")
    settings: dict[str, Any] = {}
    for key, value in keys.items():
        new = _multiplied(key, value, before) if key.endswith("*") else {key: value}
        if twice := new.keys() & settings.keys():
            raise InputError(f"{twice.pop()}: is both set and multiplied")
        settings |= new
    return heading, settings


def _multiplied(starred: str, factor: object, before: Mapping[str, Any]) -> dict[str, Any]:
    """A number, or every number of a list or table, times the factor. A whole number stays whole."""
    key = starred.strip().removesuffix("*").strip()
    if key not in before:
        raise InputError(f"{key}: unknown key; {suggestion(key, before)}")
    if isinstance(factor, bool) or not isinstance(factor, int | float) or not abs(factor) < 1e9:
        raise InputError(f"{key}: the factor should be a number, not {factor!r}")

    def times(value: Any) -> Any:
        if isinstance(value, list):
            return [times(each) for each in value]
        if isinstance(value, bool) or not isinstance(value, int | float):
            raise InputError(f"{key}: is {value!r}, which cannot be multiplied")
        return math.floor(value * factor + 0.5) if isinstance(value, int) else value * factor

    return {key: times(before[key])}


def _refuse_incomparable(changed: Mapping[str, Any]) -> None:
    if "species" in changed:
        raise InputError("species: a variant is the same herd; use compare for another species")
    for key in changed:
        if key.startswith("simulation."):
            raise InputError(f"{key}: all variants meet the same luck, so set it for all, with --set")
        if key.endswith(".currency"):
            raise InputError(f"{key}: a difference needs one currency, so set it for all, with --set")


def _shown(value: Any) -> str:
    if isinstance(value, list):
        text = f"[{', '.join(map(_shown, value))}]"
    else:
        text = "unset" if value is None else f"{value:.6g}" if isinstance(value, float) else str(value)
    text = text.lower() if isinstance(value, bool) else text
    return text if len(text) <= _SHOWN_VALUE else f"{text[: _SHOWN_VALUE - 3]}..."
