"""An event log as the list of the animals that were there on one day, from what was known by then."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from herdsim.mdp import InputError
from herdsim.records._cows import Farm, listed_heifers, read_farm
from herdsim.records._event_rows import find_words
from herdsim.records._event_words import EVENTS
from herdsim.records._events import EventLog, read_events
from herdsim.records._hints import Hints
from herdsim.records._kinds import TEST_DAYS, cow_table
from herdsim.records._reading import Doubt
from herdsim.records._stage import TEST_INTERVAL
from herdsim.records._status import LONGEST_GESTATION
from herdsim.records._table import Source, Table, check_mapping
from herdsim.records._test_days import MAX_DAYS, read_test_days

_LATE, _TOO_LATE = 60, 180  # days after a kind's last complete day
_FIRST_CHECK = 25  # days; a check says nothing of a later service than this
_SAME_ROUND = 14  # days within which a herd's tests belong together
_DRY_FROM = 200  # days in milk; before that, one missed test is only missed
_LONGEST_DRY = 200  # days since her last test; a cow in calf would have calved by then
_DRIED_IN_CALF = 150  # days since a service, from which drying off shows that it held
_HEIFERS_SPAN = 600  # days of births that a list of heifers needs
_REARED = 20  # heifers, of which some should have been lost
_STALE = 650  # days in milk
_TOO_MANY = 0.15  # of the cows
_OVERDUE = "long overdue: a calving, an abortion or her exit may be missing"
_STOPPED = "out of milk too early or too long to be in calf: check her first"
_LONG_OPEN = f"over {_STALE} days since calving, and not in calf: she may be gone"


def read_herd(
    cows: Source,
    heifers: Source | None,
    records: Source | None,
    events: Sequence[Source],
    hints: Hints,
    today: date | None,
) -> Farm:
    """`cows` is a list, test days or a log. With `events` it is the log's first file, or its test days."""
    if not events:
        try:
            farm = read_farm(cows, heifers, records, hints, today)
        except InputError:
            if not is_log(cows, hints):
                raise
        else:
            if hints.complete:
                raise InputError(f"--complete is for an event log, and {cows} is a list")
            return farm
    elif "milk" in (first := _opened(cows, hints)) and "event" not in first:
        if "date" not in first or (records and str(records) != str(cows)):
            raise InputError(
                f"{cows}: --events takes the place of a list; name a file of the log here, or test days"
            )
        return _on_day(events, heifers, cows, hints, today)
    return _on_day([cows, *events], heifers, records, hints, today)


def _opened(source: Source, hints: Hints) -> Table:
    return Table(source, replace(hints, vocabulary=EVENTS), spare=True)


def is_log(source: Source, hints: Hints) -> bool:
    """It names its events, or has a row for each service, or for each lactation with her exit."""
    try:
        table = _opened(source, hints)
    except InputError:
        return False
    find_words(table)
    served = "service_date" in table or ("sire" in table and "date" in table)
    lives = served or ("calving_date" in table and "exit_date" in table)
    repeated = len(table.column("id").texts) < 0.8 * len(table.rows)
    return ("date" in table or repeated) if "event" in table else (lives and repeated and "milk" not in table)


def _on_day(
    sources: Sequence[Source],
    heifers: Source | None,
    records: Source | None,
    hints: Hints,
    today: date | None,
) -> Farm:
    log = read_events(sources, hints, records, today, also=[heifers] if heifers else [])
    notes = []
    if today is None:
        if log.window and (log.end - log.window.last).days > _LATE:
            log = log.until(log.window.last.date())
        notes.append(
            f"The herd is that of {log.end:%Y-%m-%d}, when the complete log ends; --date sets another day."
        )
    notes += _on_spans(log, hints)
    animals, doubts = _described(log)
    is_cow = (animals["parity"] > 0) & (animals["days_in_milk"].notna() | animals["dry"])
    if not is_cow.any():
        raise InputError(
            f"{sources[0]}: on {log.end:%Y-%m-%d} the log has no cow that has calved and not left"
        )
    unplaced = ~is_cow & (animals["parity"] != 0)
    ghosts = is_cow & (doubts[_OVERDUE] | doubts[_LONG_OPEN]) & ("sold" not in log.spans)
    if ghosts.sum() >= max(3, _TOO_MANY * is_cow.sum()) and not hints.doubtful:
        raise InputError(
            f"{sources[0]}: the log has no exits, and {ghosts.sum():,} of {is_cow.sum():,} cows look gone: they "
            "are long overdue, or open long after calving. Add the exits with --events FILE; or go on with "
            "--doubtful leave-out or keep"
        )
    if hints.doubtful == "leave-out" and ghosts.any() and (is_cow & ~ghosts).any():
        is_cow &= ~ghosts
        notes.append(str(Doubt("left out: she looks gone", "", tuple(animals["id"][ghosts]))))
    listing, on_heifers = _on_heifers(log) if heifers is None else (False, [])
    young = animals[(animals["parity"] == 0) & ~animals["do_not_breed"] & listing].astype({"parity": int})
    flags = {flag: marked[is_cow].to_numpy() for flag, marked in doubts.items() if marked[is_cow].any()}
    cows = animals[is_cow].astype({"parity": int}).assign(tested=records is not None).reset_index(drop=True)
    warned = [Doubt(flag, "", tuple(cows["id"][marked])) for flag, marked in flags.items()]
    if unplaced.any():
        warned.append(Doubt("left out: no calving in the log", "", tuple(animals["id"][unplaced])))
    *readings, last = log.readings
    notes = [*last.notes, *log.notes, *notes, *on_heifers]
    readings.append(replace(last, notes=tuple(notes), doubts=(*last.doubts, *warned)))
    tables = [cow_table(heifers, log.hints) if heifers else None]
    tables.append(cow_table(records, log.hints, TEST_DAYS) if records else None)
    if named := [table for table in tables if table]:
        check_mapping(*named)
    young = listed_heifers(tables[0], log.end.toordinal(), cows) if tables[0] else young
    history = _history(tables[1], log) if tables[1] else None
    readings += [table.reading() for table in named]
    return Farm(cows, young, history, tuple(readings), flags, listing or heifers is not None, log.end.date())


def _on_spans(log: EventLog, hints: Hints) -> list[str]:
    """Without all calvings and exits up to the day, the herd is not as it seems."""
    notes = []
    for word, kind, harm in (
        ("calved", "calvings", "cows that have calved since look overdue"),
        ("sold", "exits", "cows that have left are still listed"),
        ("bred", "services", "who is pregnant is not known"),
    ):
        span = log.spans.get(word)
        if span and (late := (log.end - span.last).days) <= _LATE:
            continue
        line = f"the log's {kind} end on {span.last:%Y-%m-%d}" if span else f"the log has no {kind}"
        if span and late > _TOO_LATE and word != "bred" and not hints.doubtful:
            raise InputError(
                f"{log.readings[0].file}: {line}, so on {log.end:%Y-%m-%d} {harm}. Choose an earlier --date; or if "
                f"there were none since, add --complete {kind}=..{log.end:%Y-%m-%d}"
            )
        notes.append(f"Warning: {line}, so {harm}.")
    if "sold" in log.spans and not (log.events["event"] == "sold").any():
        notes.append("Warning: the log has deaths but no sale, so cows that were sold may still be listed.")
    return notes


def _described(log: EventLog) -> tuple[pd.DataFrame, dict[str, pd.Series]]:
    """The animals present, with the columns of a list; and the doubts about them."""
    animals = log.animals[log.animals["left"].isna() & ~log.animals["lost"]]
    events = log.events[log.events["id"].isin(animals.index)]
    events = events.assign(ago=(log.end - events["date"]).dt.days.astype(float))
    calvings = (events["event"] == "calved").groupby(events["id"]).cumsum()
    now = events[calvings == calvings.groupby(events["id"]).transform("max")]  # her present lactation

    def latest(rows: pd.Series, column: str = "ago") -> pd.Series:
        return now[rows].groupby("id")[column].last().reindex(animals.index)

    ago = {
        word: latest(now["event"] == word)
        for word in ("calved", "bred", "pregnant", "open", "aborted", "dry")
    }
    days, served, checked = ago["calved"], ago["bred"], ago["pregnant"]
    in_calf = checked.notna() & ~(np.fmin(served, np.fmin(ago["open"], ago["aborted"])) < checked)
    found = latest((now["event"] == "bred") & (now["ago"] >= now["id"].map(checked) + _FIRST_CHECK))
    last_check = now[now["event"] == "pregnant"].drop_duplicates("id", keep="last").set_index("id")
    counted = (last_check["days_pregnant"] + last_check["ago"]).reindex(animals.index)
    carried = counted.fillna(found).where(in_calf, served)
    failed = ~in_calf & ((ago["open"] <= served - _FIRST_CHECK) | (ago["aborted"] < served))
    overdue = (carried > LONGEST_GESTATION) & ~failed
    waiting = served.notna() & ~in_calf & ~failed & ~overdue
    untested = (log.end - animals["last_test"]).dt.days
    dry = ago["dry"].notna() | _missed_tests(log, untested, days)
    barred = latest(now["event"] == "do not breed")
    barred = barred.notna() & ~(served < barred)
    sure = (in_calf & ~overdue) | (waiting & ago["dry"].notna() & (served > _DRIED_IN_CALF))
    unrecorded = (
        dry & ~sure & ~barred & ~(waiting & (served > _DRIED_IN_CALF)) & ~(ago["open"] < _DRIED_IN_CALF)
    )
    sure |= unrecorded & ago["dry"].notna()  # nobody dries off a cow that is to go
    untimely = (days - untested < _DRY_FROM) | (untested > _LONGEST_DRY) | (served <= _DRIED_IN_CALF)
    stopped = unrecorded & ~sure & untimely
    unrecorded, waiting = unrecorded & ~stopped, waiting & ~stopped
    carried = carried.mask(unrecorded)
    recorded = "bred" in log.spans and (log.end - log.spans["bred"].last).days <= _TOO_LATE
    untold = unrecorded | (~(waiting | failed | barred | stopped) & ago["open"].isna() & (not recorded))
    status = np.select([sure, untold, waiting], ["pregnant", "unknown", "inseminated"], "open").astype(object)
    parity = events.drop_duplicates("id", keep="last").set_index("id")["parity"].reindex(animals.index)
    seen = calvings.groupby(events["id"]).max().reindex(animals.index)
    table = pd.DataFrame(
        {"id": animals["tag"], "parity": parity.fillna((seen + 1).where(seen > 0)), "days_in_milk": days}
        | {"status": status, "days_carried": carried.where(np.isin(status, ("pregnant", "inseminated")))}
        | {"dry": dry, "do_not_breed": barred, "milk": np.nan, "milk_day": np.nan}
        | {"age_days": (log.end - animals["born"]).dt.days.astype(float)}
    )
    tested = untested <= TEST_INTERVAL
    return table, {
        "her parity is a guess": animals["parity_guessed"],
        "dry with no service that explains it: she may be in calf to a bull": unrecorded,
        _STOPPED: stopped,
        _OVERDUE: overdue & (in_calf | ~tested),
        _LONG_OPEN: (days > _STALE) & ~sure & ~tested,
    }


def _missed_tests(log: EventLog, untested: pd.Series, days: pd.Series) -> pd.Series:
    """Where nobody notes drying off, a cow is dry if she missed two tests, or the latest one late in lactation."""
    latest = log.animals["last_test"].max()
    if "dry" in log.spans or pd.isna(latest) or (log.end - latest).days > TEST_INTERVAL:
        return pd.Series(False, days.index)
    since = (log.end - latest).days
    behind = untested - since
    interval = log.tests.sort_values("date").groupby("id")["date"].diff().dt.days.median()
    twice = (behind > np.fmax(1.5 * interval, TEST_INTERVAL)) & (untested < days)  # tested in this lactation
    return twice | ((behind > _SAME_ROUND) & (days - since > _DRY_FROM))


def _on_heifers(log: EventLog) -> tuple[bool, list[str]]:
    """Whether the log knows the young stock. Some of them would look like a shortage."""
    span, born = log.spans.get("born"), log.animals["born"]
    reaches = (log.end - born.max()).days < _HEIFERS_SPAN <= (log.end - born.min()).days
    if not span or (log.end - span.last).days > _TOO_LATE or not reaches:
        return False, [
            "The log does not hold all the births of the last two years, so its heifers are not used."
        ]
    events, notes = log.events, []
    reared = (events["event"].eq("calved") & events["parity"].eq(1) & events["id"].map(born).notna()).sum()
    if reared >= _REARED and not (events["event"].eq("died") & events["parity"].eq(0)).any():
        notes.append(
            "Warning: no heifer in the log ever died. If it holds only those that went on to calve, then on a past "
            "date they give away the future; --complete births=none leaves them out."
        )
    recent = events["event"][events["date"] > log.end - pd.Timedelta(days=_HEIFERS_SPAN)]
    if (recent == "born").sum() > 0.8 * (recent == "calved").sum() > _REARED:
        notes.append(
            "Warning: there is a birth for nearly every calving. If some are bulls, add a column for sex."
        )
    return True, notes


def _history(table: Table, log: EventLog) -> pd.DataFrame:
    if table.filled("date"):
        day = table.dates("date")
        table.leave_out(day > log.end.toordinal(), "after the day of the list")
        animals = log.animals[log.animals["tag"].duplicated(keep=False)].dropna(subset="left")
        left = {tag: when.toordinal() for tag, when in animals.groupby("tag")["left"].max().items()}
        handed_on = pd.Series(table.ids).map(left)
        table.leave_out(day <= handed_on.to_numpy(float), "of an earlier cow with this ID")
    return read_test_days(table, MAX_DAYS)
