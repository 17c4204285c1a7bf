"""A sweep's grid file, and the conditions that it stands for."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

from herdsim.mdp import InputError
from herdsim.storage import read_toml

FORMAT_VERSION = 1
MAX_CONDITIONS = 10_000


@dataclass(frozen=True)
class Grid:
    """Every listed condition, crossed with every combination of the axes."""

    axes: dict[str, list[Any]]
    listed: list[dict[str, Any]]
    place: str
    from_file: bool = False  # it may then hold what a stored scenario may

    @property
    def conditions(self) -> list[dict[str, Any]]:
        crossed = [dict(zip(self.axes, values, strict=True)) for values in product(*self.axes.values())]
        return [own | more for own in self.listed or [{}] for more in crossed]


def read_grid(source: Path | Mapping[str, Any]) -> Grid:
    """Axes stand in a table `[grid]` or at the top; single conditions in tables `[[conditions]]`."""
    place, keys = ("grid", dict(source)) if isinstance(source, Mapping) else (str(source), read_toml(source))
    if (version := keys.pop("format_version", FORMAT_VERSION)) != FORMAT_VERSION:
        raise InputError(
            f"{place}: format_version is {version!r}; this herdsim reads version {FORMAT_VERSION}"
        )
    listed, table = keys.pop("conditions", []), keys.pop("grid", {})
    if not (isinstance(listed, list) and all(isinstance(each, Mapping) for each in [table, *listed])):
        raise InputError(f"{place}: grid should be a table, and conditions a list of tables")
    axes = _plain(dict([*flat_keys(keys), *flat_keys(table)]), place)
    for key, values in axes.items():
        if not isinstance(values, list) or not values:
            raise InputError(f"{place}: {key}: should be a list of the values to try, not {values!r}")
    grid = Grid(
        axes, [_plain(dict(flat_keys(each)), place) for each in listed], place, isinstance(source, Path)
    )
    if clash := axes.keys() & {key for each in grid.listed for key in each}:
        raise InputError(f"{place}: {min(clash)}: is set both in the grid and in a condition")
    if not axes and not listed:
        raise InputError(f'{place}: nothing to vary; write a line such as "herd.stalls" = [50, 100]')
    if (count := max(len(listed), 1) * math.prod(map(len, axes.values()))) > MAX_CONDITIONS:
        raise InputError(f"{place}: {count:,} conditions; the limit is {MAX_CONDITIONS:,}")
    return grid


def flat_keys(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if isinstance(value, Mapping):
            yield from flat_keys(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def _plain(value: Any, place: str) -> Any:
    """Only what a scenario and a stored sweep can hold. Anything else is refused now, not after the work."""
    if hasattr(value, "tolist"):  # from NumPy
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(each, f"{place}: {key}") for key, each in value.items()}
    if isinstance(value, range) and len(value) > MAX_CONDITIONS:
        raise InputError(f"{place}: {len(value):,} values; the limit is {MAX_CONDITIONS:,} conditions")
    if isinstance(value, list | tuple | range):
        return [_plain(each, place) for each in value]
    if isinstance(value, float) and not math.isfinite(value):
        raise InputError(f"{place}: should be a finite number, not {value}")
    if not isinstance(value, str | int | float | None):
        raise InputError(f"{place}: should be a number, text, true or false, not {value}")
    return value
