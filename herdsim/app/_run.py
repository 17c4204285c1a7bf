"""From choices to results. A run reads the very files that can be downloaded, so its command repeats it."""

import os
import re
import shlex
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, Protocol, TypeVar

import herdsim
from herdsim.app._choices import Choices, File, held, loaded
from herdsim.app._forms import entries
from herdsim.farm import Ranking
from herdsim.mdp import InputError
from herdsim.records import Glance, glance, mapping_text
from herdsim.scenario import scenario_text
from herdsim.storage import holding

_CHANGED = " with your figures"


class Saves(Protocol):
    def save(self, folder: str) -> None: ...


R = TypeVar("R", bound=Saves)


@dataclass(frozen=True)
class Run:
    """The files and the options of one command."""

    exports: Sequence[File]
    cows: File
    made: Mapping[str, File]  # by the page: the scenario, the mapping, and the variant of a what-if
    options: Mapping[str, Any]  # the keyword arguments of `rank`; each has a flag of its name
    has_own_figures: bool

    @property
    def stem(self) -> str:
        return _stem(self.cows)

    @property
    def contents(self) -> dict[str, bytes]:
        return held(*self.exports, *self.made.values())

    def flags(self, *without: str) -> list[str]:
        return [
            word
            for name, given in self.options.items()
            for value in (given if isinstance(given, list) else [given])
            for word in (f"--{name.replace('_', '-')}", str(value))
            if name not in without
        ]


@dataclass(frozen=True, eq=False)
class Done(Generic[R]):
    run: Run
    result: R
    command: str  # that repeats it
    picture: bytes = b""  # PNG

    def saved(self, name: str) -> bytes:
        """One of the files that the command writes."""
        with tempfile.TemporaryDirectory(prefix="herdsim-") as folder:
            self.result.save(folder)
            return Path(folder, name).read_bytes()


def command(words: Iterable[str]) -> str:
    """For a shell of this computer."""
    if os.name != "nt":
        return shlex.join(["herdsim", *words])
    return " ".join(word if re.fullmatch(r"[\w./=-]+", word) else f'"{word}"' for word in ["herdsim", *words])


def glances(choices: Choices) -> dict[str, Glance]:
    """By the file's name. Of a file that holds no table, the ranking tells."""
    found = {}
    with holding(held(*choices.exports)):
        for file in choices.exports:
            first = file == choices.files.get("cows")
            log = (bool(choices.events) or None) if first else file in choices.events
            with suppress(InputError):
                found[file.name] = glance(file.name, choices.hints, log)
    return found


def ranked(choices: Choices) -> Done[Ranking]:
    run = _prepared(choices)
    scenario = run.made["scenario"]
    with holding(run.contents):
        ranking = herdsim.rank(run.cows.name, loaded(scenario), **run.options)
    return Done(run, ranking, command(["rank", run.cows.name, "--scenario", scenario.name, *run.flags()]))


def _prepared(choices: Choices) -> Run:
    base, typed, cows = loaded(choices.base), choices.typed, choices.files["cows"]
    boxes = [entry for group in entries(base).values() for entry in group]
    given = {entry.key: entry.parsed(typed[entry.key]) for entry in boxes if entry.key in typed}
    if settings := {key: value for key, value in given.items() if "." in key}:
        settings["name"] = base.name.removesuffix(_CHANGED)[:150] + _CHANGED
    made = {
        "scenario": File(f"{_stem(cows)}-scenario.toml", scenario_text(base.changed(settings)).encode()),
        "mapping": File(f"{_stem(cows)}-mapping.json", mapping_text(choices.hints).encode()),
    }
    options = {
        "mapping": made["mapping"].name,
        **{role: file.name for role, file in choices.files.items() if role != "cows"},
        "events": [file.name for file in choices.events],
        "complete": typed.get("complete", "").split(),
        **{key: typed[key] for key in ("date", "doubtful", "herd") if key in typed},
        **{key: value for key, value in given.items() if "." not in key},
    }
    return Run(choices.exports, cows, made, options, bool(settings) or choices.base.content is not None)


def _stem(export: File) -> str:
    """Of the names of downloads: one that no browser changes."""
    return re.sub(r"\W+", "-", Path(export.name).stem).strip("-")[:60] or "herd"
