"""What a user hands in with a farm's files."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from datetime import date
from numbers import Integral
from os import PathLike
from typing import NamedTuple

from herdsim.farm._yields import for_sows
from herdsim.mdp import InputError
from herdsim.records import COWS, SOWS, Hints, Source, column_mapping, status_mapping, with_mapping
from herdsim.scenario import Scenario

QuotaUsed = float | Mapping[str, float] | Iterable[str]
_MOST_STALLS = 500_000


class Inputs(NamedTuple):
    """A farm's files, and what the user says about them; see `rank`."""

    cows: Source
    heifers: Source | None = None
    records: Source | None = None
    milk_unit: str | None = None
    columns: Mapping[str, str] | Iterable[str] | None = None
    day: date | str | None = None
    date_order: str | None = None
    quota_month: int | None = None
    quota_used: QuotaUsed | None = None
    stalls: int | None = None
    statuses: Mapping[str, str] | Iterable[str] | None = None
    doubtful: str | None = None
    mapping: Source | None = None
    save_mapping: Source | None = None
    events: Source | Iterable[Source] | None = None
    herd: str | None = None
    complete: Mapping[str, str] | Iterable[str] | None = None

    @property
    def event_files(self) -> list[Source]:
        return [self.events] if isinstance(self.events, str | PathLike) else list(self.events or ())

    def hints(self, scenario: Scenario | None) -> Hints:
        columns, statuses = column_mapping(self.columns or ()), status_mapping(self.statuses or ())
        words = SOWS if for_sows(scenario) else COWS
        said = Hints(columns, self.milk_unit, self.date_order, words, statuses, self.doubtful)
        herd = None if self.herd is None else str(self.herd)
        return with_mapping(replace(said, herd=herd, complete=self.complete or ()), self.mapping)

    def checked_stalls(self, fewest: int = 1) -> int | None:
        """`fewest` are the animals that have a stall today."""
        if (stalls := self.stalls) is None:
            return None
        if (
            isinstance(stalls, bool)
            or not isinstance(stalls, Integral)
            or not fewest <= stalls <= _MOST_STALLS
        ):
            why = ", for the cows and the heifers about to calve," * (fewest > 1)
            raise InputError(
                f"--stalls: must be a whole number from {fewest:,}{why} to {_MOST_STALLS:,}; not {stalls!r}"
            )
        return int(stalls)
