"""A farm's event log, from one file or several."""

import datetime
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from os import PathLike
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from herdsim.mdp import InputError
from herdsim.records._event_checks import check_log, of_one_herd, refuse_faults, without_strays, words_to_name
from herdsim.records._event_rows import UNKNOWN, events_in
from herdsim.records._event_words import EVENTS, EXITS, SEEN
from herdsim.records._hints import Hints
from herdsim.records._kinds import refuse_sows
from herdsim.records._lives import lives, with_parities
from herdsim.records._reading import Reading
from herdsim.records._spans import KINDS, SILENT, Given, Span, find_spans, given_spans, stamp, stamps
from herdsim.records._table import Source, Table, check_mapping

Day = datetime.date | str


class _Files(NamedTuple):
    """All that was read, before any day is chosen."""

    found: pd.DataFrame  # as `events_in` gives it, with file and row
    readings: tuple[Reading, ...]
    hints: Hints
    spans: Given


@dataclass(frozen=True, eq=False)
class EventLog:
    """What happened to each animal of one herd, up to `end`.

    `events` has id, date, event, parity and days_pregnant, by animal and in order of time. The events are born,
    arrived, calved, bred, pregnant, open, aborted, dry, do not breed, sold and died. An exit is her last event.
    Parity counts her calvings up to and including the event, and is NaN where nothing tells. An ID that was given
    again ends in (2), (3) and so on.

    `animals` is indexed by that id. It has tag (the ID as written), born, arrived, first_seen (her birth aside),
    last_seen, last_test, left, parity_guessed, and lost: she has no exit, but has long been silent.

    `spans` has, for each of born, calved, bred, pregnant, open, dry, sold and died, the days over which the log holds
    them all. A kind that it does not record is absent. `tests` has the id and date of each test day.
    """

    events: pd.DataFrame
    animals: pd.DataFrame
    tests: pd.DataFrame
    spans: dict[str, Span]
    end: pd.Timestamp
    notes: tuple[str, ...]
    readings: tuple[Reading, ...]
    _files: _Files = field(repr=False)

    @property
    def hints(self) -> Hints:
        """For the test days: without the columns that only the log has."""
        return self._files.hints

    @cached_property
    def window(self) -> Span | None:
        """The days over which calvings, services and exits are all complete, as far as they are recorded."""
        spans = [self.spans[word] for word in ("calved", "bred", "sold") if word in self.spans]
        if not spans:
            return None
        common = Span(max(span.first for span in spans), min(span.last for span in spans))
        return common if common.first <= common.last else None

    def until(self, day: Day) -> "EventLog":
        """The log as if the files ended on that day. Spans, parities and faults are found anew."""
        return _log(self._files, min(ordinal(day), self.end.toordinal()))

    def lines(self) -> list[str]:
        return [*(line for reading in self.readings for line in reading.lines()), *self.notes]


def read_events(
    sources: Source | Iterable[Source],
    hints: Hints | None = None,
    records: Source | None = None,
    until: Day | None = None,
    also: Sequence[Source] = (),
) -> EventLog:
    """`records` are test days. If they have dates, they add calvings and show who was there.

    `also` are the farm's other files, for which a column in `hints` may be meant.
    """
    hints = hints or Hints()
    paths = [sources] if isinstance(sources, str | PathLike) else list(sources)
    if not paths:
        raise InputError("--events: name at least one file")
    spans, others = given_spans(hints.complete), [path for path in (records, *also) if path]
    own = {name: header for name, header in hints.columns.items() if name in EVENTS.fields or not others}
    for_logs = replace(hints, vocabulary=EVENTS, columns=own)
    tables = {str(path): _table(path, for_logs) for path in paths}
    rest = [tables.get(str(path)) or _table(path, for_logs) for path in others]
    read, logs = list(tables.values()), len(tables)
    check_mapping(*read, *rest)
    if records and str(records) not in tables and all(map(rest[0].filled, ("date", "milk"))):
        read.append(rest[0])
    found = pd.concat([events_in(table).assign(file=at) for at, table in enumerate(read)], ignore_index=True)
    found = _known_on_arrival(without_strays(of_one_herd(found, read), read))
    found["row"] = np.concatenate(
        [table.rows[found["at"][found["file"] == at]] for at, table in enumerate(read)]
    )
    columns = {
        name: header
        for name, header in hints.columns.items()
        if name in hints.vocabulary.fields
        and (name not in own or not header or any(t.named(name) for t in rest))
    }
    files = _Files(
        found, tuple(table.reading() for table in read[:logs]), replace(hints, columns=columns), spans
    )
    return _log(files, None if until is None else ordinal(until))


def _known_on_arrival(found: pd.DataFrame) -> pd.DataFrame:
    """A farm knows nothing of a heifer, not even her birth, until it has bought her."""
    here = found[~found["elsewhere"] & ((found["event"] != "born") | (found["herd"] != ""))]
    first = here.sort_values("day", kind="stable").drop_duplicates("tag")
    came = found["tag"].map(first[first["event"] == "arrived"].set_index("tag")["day"])
    return found.assign(known=np.fmax(found["known"], came))


def ordinal(day: Day) -> int:
    try:
        return (datetime.date.fromisoformat(day) if isinstance(day, str) else day).toordinal()
    except ValueError:
        raise InputError(f"--date: write it as YYYY-MM-DD, not {day!r}") from None


def _table(source: Source, hints: Hints) -> Table:
    table = Table(
        source, hints, (("event and date", "calving_date", "service_date", "exit_date"),), spare=True
    )
    if not any(name in table for name in ("milk", "calving_date", "days_in_milk")):
        refuse_sows(source, table.headers)
    return table


def _log(files: _Files, day: float | None) -> EventLog:
    found, name = files.found, files.readings[0].file
    if day is not None and day < found["known"].min():
        raise InputError(f"{name}: the log begins on {stamp(found['known'].min()):%Y-%m-%d}, after --date")
    end = found["known"].max() if day is None else day
    found = found[found["known"] <= end]
    unknown = found[found["event"] == UNKNOWN]
    every = lives(_from_elsewhere(found[found["event"] != UNKNOWN], name, unknown))
    faults, events = every[every["fault"] != ""], every[every["fault"] == ""]
    refuse_faults(name, every, files.hints)
    spans = find_spans(events, found["known"].max(), end, files.spans)
    events = with_parities(events, spans.get("calvings", (end, end))[0])
    animals = _animals(events, spans.get("calvings", (end, end))[1])
    notes = check_log(name, events, animals, unknown, faults, spans, files.hints)
    shown = events[~events["event"].isin((SEEN, "lent"))]
    tidy = {"id": shown["animal"].map(animals["id"]), "date": stamps(shown["day"]), "event": shown["event"]}
    tidy |= {"parity": shown["parity"], "days_pregnant": shown["carried"]}
    dates = ["born", "arrived", "first_seen", "last_seen", "last_test", "left"]
    tests = events[events["tested"] & (events["event"] == SEEN)]
    return EventLog(
        tests=pd.DataFrame({"id": tests["animal"].map(animals["id"]), "date": stamps(tests["day"])}),
        events=pd.DataFrame(tidy).reset_index(drop=True),
        animals=animals.assign(**{name: stamps(animals[name]) for name in dates}).set_index("id"),
        spans={word: Span(*map(stamp, span)) for kind, span in spans.items() for word in KINDS[kind]},
        end=stamp(end),
        notes=tuple(notes),
        readings=tuple(_with_left_out(each, at, faults, unknown) for at, each in enumerate(files.readings)),
        _files=files,
    )


def _from_elsewhere(found: pd.DataFrame, name: str, unknown: pd.DataFrame) -> pd.DataFrame:
    """Of her time in other herds, keep what came before her last record here, and then up to her exit.

    A cow is lent, or a farm gets a new number, and her exit is then written under that one.
    """
    here = found[~found["elsewhere"]]
    if here.empty:
        raise InputError(
            f"{name}: no event is known. "
            + (words_to_name(unknown) if len(unknown) else "See --herd and --date")
        )
    if not found["elsewhere"].any():
        return found
    signs = here[~here["event"].isin((*EXITS, "lent")) & (here["herd"] != "")]
    seen = found["tag"].map(signs.groupby("tag")["day"].max())
    leaving = found["event"].isin(EXITS)
    exits = found[leaving & (found["day"] >= seen)].groupby("tag")["day"].min()
    gone = found["tag"].map(exits).fillna(np.inf)
    wanted = np.where(leaving, found["day"] == gone, (found["day"] < gone) & (found["event"] != "arrived"))
    return found[~found["elsewhere"] | wanted]


def _animals(events: pd.DataFrame, end: float) -> pd.DataFrame:
    def first(rows: Any) -> pd.Series:
        return events[rows].groupby("animal")["day"].min()

    own, event = events.groupby("animal"), events["event"]
    animals = pd.DataFrame({"tag": own["tag"].first(), "born": first(event == "born")})
    came_back = events["day"] > events["animal"].map(
        first(~event.isin(("born", "arrived")) & ~events["elsewhere"] & ~events["implied"])
    )
    animals["arrived"] = first((event == "arrived") & ~came_back)
    animals["first_seen"] = first(event != "born")
    animals["last_seen"] = own["day"].max()
    animals["last_test"] = events[events["tested"] & (event == SEEN)].groupby("animal")["day"].max()
    animals["left"] = first(event.isin(EXITS))
    animals["parity_guessed"] = own["guessed"].any()
    # A heifer has nothing to record until she is bred.
    heard = np.fmax(animals["last_seen"], (animals["born"] + SILENT).where(own["parity"].max() == 0))
    animals["lost"] = animals["left"].isna() & (heard < end - SILENT)
    order = (
        animals.assign(since=own["day"].min()).sort_values("since").groupby("tag").cumcount()[animals.index]
    )
    return animals.assign(
        id=animals["tag"].where(order == 0, animals["tag"] + " (" + (order + 1).astype(str) + ")")
    )


def _with_left_out(reading: Reading, at: int, faults: pd.DataFrame, unknown: pd.DataFrame) -> Reading:
    words = unknown.assign(fault="the event is not known")
    rows = pd.concat([each[each["file"] == at] for each in (faults, words)]).sort_values("row")
    more = pd.DataFrame(
        {"file": reading.file, "row": rows["row"], "id": rows["tag"], "reason": rows["fault"]}
    )
    return (
        replace(reading, left_out=pd.concat([reading.left_out, more], ignore_index=True))
        if len(more)
        else reading
    )
