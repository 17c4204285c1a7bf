"""From choices to results. A run reads the very files that can be downloaded, so its command repeats it."""

import os
import re
import shlex
import tempfile
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import herdsim
from herdsim.app._choices import Choices, File, held, loaded
from herdsim.app._forms import entries
from herdsim.farm import Ranking
from herdsim.mdp import InputError
from herdsim.records import Glance, glance, mapping_text
from herdsim.scenario import scenario_text
from herdsim.storage import holding

_CHANGED = " with your figures"


@dataclass(frozen=True)
class Run:
    files: Mapping[str, File]  # by role
    scenario: File
    mapping: File
    options: Mapping[str, Any]  # the other arguments of `rank`
    has_own_figures: bool

    @property
    def stem(self) -> str:
        return _stem(self.files["cows"])

    @property
    def arguments(self) -> dict[str, Any]:
        """Beside the cows and the scenario. Each has a flag of its name."""
        others = {role: file.name for role, file in self.files.items() if role != "cows"}
        return {"mapping": self.mapping.name, **others, **self.options}

    @property
    def contents(self) -> dict[str, bytes]:
        return held(*self.files.values(), self.scenario, self.mapping)

    @property
    def flags(self) -> list[str]:
        pairs = [(f"--{name.replace('_', '-')}", str(value)) for name, value in self.arguments.items()]
        return [word for pair in pairs for word in pair]


class Ranked(NamedTuple):
    run: Run
    ranking: Ranking

    @property
    def command(self) -> str:
        run = self.run
        return command(["rank", run.files["cows"].name, "--scenario", run.scenario.name, *run.flags])

    def saved(self, name: str) -> bytes:
        """One of the files that `rank` writes."""
        with tempfile.TemporaryDirectory(prefix="herdsim-") as folder:
            self.ranking.save(folder)
            return Path(folder, name).read_bytes()


def command(words: Iterable[str]) -> str:
    """For a shell of this computer."""
    if os.name != "nt":
        return shlex.join(["herdsim", *words])
    return " ".join(word if re.fullmatch(r"[\w./=-]+", word) else f'"{word}"' for word in ["herdsim", *words])


def glances(choices: Choices) -> dict[str, Glance]:
    """By role. Of a file that holds no table, the ranking tells."""
    found = {}
    with holding(held(*choices.files.values())):
        for role, file in choices.files.items():
            with suppress(InputError):
                found[role] = glance(file.name, choices.hints)
    return found


def ranked(choices: Choices) -> Ranked:
    run = _prepared(choices)
    with holding(run.contents):
        return Ranked(run, herdsim.rank(run.files["cows"].name, loaded(run.scenario), **run.arguments))


def _prepared(choices: Choices) -> Run:
    base, typed, stem = loaded(choices.base), choices.typed, _stem(choices.files["cows"])
    boxes = [entry for group in entries(base).values() for entry in group]
    given = {entry.key: entry.parsed(typed[entry.key]) for entry in boxes if entry.key in typed}
    settings = {key: value for key, value in given.items() if "." in key}
    options = {key: value for key, value in given.items() if "." not in key}
    options |= {key: typed[key] for key in ("date", "doubtful") if key in typed}
    if settings:
        settings["name"] = base.name.removesuffix(_CHANGED)[:150] + _CHANGED
    return Run(
        choices.files,
        File(f"{stem}-scenario.toml", scenario_text(base.changed(settings)).encode()),
        File(f"{stem}-mapping.json", mapping_text(choices.hints).encode()),
        options,
        bool(settings) or choices.base.content is not None,
    )


def _stem(export: File) -> str:
    """Of the names of downloads: one that no browser changes."""
    return re.sub(r"\W+", "-", Path(export.name).stem).strip("-")[:60] or "herd"
