"""All that an adviser has dropped and chosen. Each click makes a new one."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import PurePosixPath
from typing import NamedTuple

import herdsim
from herdsim.app._forms import SITUATIONS
from herdsim.mdp import InputError
from herdsim.records import COWS, SOWS, Hints, example_path, with_mapping
from herdsim.scenario import Scenario
from herdsim.storage import holding

MAX_UPLOAD = 50 * 2**20  # bytes in one drop
_OF_THE_MAPPING = ("milk_unit", "date_order")


class File(NamedTuple):
    """One that was dropped; or, without content, a name that herdsim knows."""

    name: str
    content: bytes | None = None


def dropped(name: str, content: bytes) -> File:
    """Under a name by which a command would find it, and take it for neither an option nor an example."""
    name = PurePosixPath(re.sub("[\0-\x1f\ud800-\udfff]", "_", name)).name[-200:] or "export"
    return File("./" * bool(name.startswith("-") or example_path(name)) + name, content)


def held(*files: File) -> dict[str, bytes]:
    return {file.name: file.content for file in files if file.content is not None}


def loaded(source: File) -> Scenario:
    with holding(held(source)):
        return herdsim.load_scenario(source.name)


@dataclass(frozen=True)
class Choices:
    species: str = "cow"
    base: File = File("heifer-shortage")  # noqa: RUF009
    files: Mapping[str, File] = field(default_factory=dict)  # by `rank`'s name for it
    events: tuple[File, ...] = ()  # further files of a log
    columns: Mapping[str, str] = field(default_factory=dict)
    statuses: Mapping[str, str] = field(default_factory=dict)
    # Options, and the scenario's keys, which have dots.
    typed: Mapping[str, str] = field(default_factory=dict)

    @property
    def hints(self) -> Hints:
        """What the mapping holds."""
        unit, order = map(self.typed.get, _OF_THE_MAPPING)
        return Hints(self.columns, unit, order, SOWS if self.species == "sow" else COWS, self.statuses)

    @property
    def exports(self) -> list[File]:
        return [*self.files.values(), *self.events]

    def with_typed(self, key: str, text: str) -> "Choices":
        typed = {**self.typed, key: text.strip()}
        return replace(self, typed={key: text for key, text in typed.items() if text})

    def with_column(self, label: str, was: str, now: str) -> "Choices":
        """The column that was taken for one field is for another; either may be empty."""
        others = {name: each for name, each in self.columns.items() if each != label}
        return replace(self, columns=others | ({now: label} if now else {was: ""} if was else {}))

    def with_word(self, word: str, meaning: str) -> "Choices":
        return replace(self, statuses={**self.statuses, word: meaning})

    def without(self, role: str) -> "Choices":
        if role == "cows":
            return self._afresh()
        if role == "events":
            return replace(self, events=())
        return replace(self, files={each: file for each, file in self.files.items() if each != role})

    def with_species(self, species: str) -> "Choices":
        if species == self.species:
            return self
        own = {role: file for role, file in self.files.items() if role == "cows" and file.content is not None}
        return Choices(species, File(next(iter(SITUATIONS[species]))), own)

    def with_situation(self, name: str) -> "Choices":
        """The prices that she has typed stay."""
        return replace(self, base=File(name)) if name in SITUATIONS[self.species] else self

    def with_example(self, species: str) -> "Choices":
        return replace(self.with_species(species)._afresh(), files={"cows": File(f"example-{species}s")})

    def with_drop(self, role: str, files: Sequence[File]) -> "Choices":
        """An export; and the scenario and the mapping of an earlier run, which are told by their endings."""
        scenarios, mappings = (
            [file for file in files if file.name.lower().endswith(ending)] for ending in (".toml", ".json")
        )
        exports = [file for file in files if file not in scenarios + mappings]
        if max(map(len, (exports * (role != "events"), scenarios, mappings))) > 1:
            raise InputError("drop one export at a time; further files then get places of their own")
        choices = self._with_exports(role, exports) if exports else self
        choices = choices._with_scenario(*scenarios) if scenarios else choices
        return choices._with_mapping(*mappings) if mappings else choices

    def _afresh(self) -> "Choices":
        """Another export may be another farm's, and only the scenario stays."""
        return Choices(
            self.species, self.base, typed={key: each for key, each in self.typed.items() if "." in key}
        )

    def _with_exports(self, role: str, exports: Sequence[File]) -> "Choices":
        start = self._afresh() if role == "cows" and self.files else self
        if role == "events":
            choices = replace(start, events=tuple(dict.fromkeys([*start.events, *exports])))
        else:
            choices = replace(start, files={**start.files, role: exports[0]})
        for export in exports:
            if any(file.name == export.name and file != export for file in choices.exports):
                raise InputError(f"{export.name}: another of the files has this name; rename one of them")
        return choices

    def _with_scenario(self, file: File) -> "Choices":
        if (species := loaded(file).species) not in SITUATIONS:
            raise InputError(f"{file.name}: the page is for dairy cows and sows, and this is for {species!r}")
        start = self.with_species(species)
        return replace(
            start, base=file, typed={key: each for key, each in start.typed.items() if "." not in key}
        )

    def _with_mapping(self, file: File) -> "Choices":
        with holding(held(file)):
            hints = with_mapping(Hints(vocabulary=self.hints.vocabulary), file.name)
        choices = replace(self, columns=hints.columns, statuses=hints.statuses)
        for name in _OF_THE_MAPPING:
            choices = choices.with_typed(name, getattr(hints, name) or "")
        return choices
