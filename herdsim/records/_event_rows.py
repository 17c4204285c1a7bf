"""The events in one file. A row names its event, or has a column of dates for each kind, or both."""

import re
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from herdsim.mdp import Floats, InputError
from herdsim.records._cells import is_missing
from herdsim.records._columns import typed
from herdsim.records._event_words import (
    EXITS,
    FRENCH_CODES,
    FRENCH_HEADERS,
    SEEN,
    event_in_name,
    event_named,
    own_events,
    word_key,
)
from herdsim.records._table import Mask, Table
from herdsim.records._test_days import MAX_DAYS, MAX_PARITY
from herdsim.records._words import key, sex_named, yes_or_no

UNKNOWN = "?"
DATED = {  # field -> its event, unless a column of reasons or results says otherwise
    "birth_date": "born",
    "entry_date": "arrived",
    "calving_date": "calved",
    "next_calving_date": "calved",
    "service_date": "bred",
    "conception_date": "bred",
    "check_date": UNKNOWN,
    "abortion_date": "aborted",
    "dry_date": "dry",
    "exit_date": "sold",
    "death_date": "died",
}
_USUAL_CHECK = 42  # days after the service, for a result that has no date
_DAYS = re.compile(r"(\d{2,3}) ?d(ays?)?", re.IGNORECASE)
_RESULTS = {"p": "pregnant", "+": "pregnant", "plus": "pregnant", "pos": "pregnant", "positive": "pregnant"}
_RESULTS |= {"o": "open", "neg": "open", "negative": "open"}
_WORDS_SHOWN = 12


def events_in(table: Table) -> pd.DataFrame:
    """Columns: tag, birth, herd, at (the row), day, known, event, word, parity, carried and implied.

    Days are ordinals. `known` is the day on which the file shows it: a calving that test days reveal is
    known at the first of them. `implied` events come from a column that describes her, not from a row of their own.
    """
    find_words(table)
    _leave_out_males(table)
    parity, own = _parities(table), _own_events(table)
    if "calving_date" in table and "days_in_milk" in table and "date" in table:
        table.learn_date_order(table.counts("days_in_milk"))
    days = {name: table.dates(name, essential=False) for name in DATED if table.filled(name)}
    day = np.full(len(parity), np.nan)
    if own is not None:
        day = table.dates("date")
        table.leave_out(np.isnan(day), "no date")
        days |= _counted_calvings(table, own, day, parity, days)
    served = days.get("service_date", np.where(own == "bred", day, np.nan))
    if "event" not in table and _mostly_after(days.get("calving_date"), served):
        days["next_calving_date"] = days.pop("calving_date")
    lactation = days.get("calving_date", np.full(len(day), np.nan))
    loose = np.where(np.isnan(lactation), parity, np.nan)  # else it belongs to that calving
    if "event" in table and own is not None:
        loose = _counted_back(table, own, day, parity, days, loose)
    tested = own is not None and _holds_tests(table)
    parts = [] if own is None else [_part(day, own, parity=loose, carried=_carried(table, own))]
    for name, dated in days.items():
        stated = {"calving_date": parity, "service_date": loose}.get(name, np.nan)
        known = np.fmax(day, dated) if tested and name == "calving_date" else dated
        if name == "birth_date":  # she is not known before the row's own event
            known = np.fmax(dated, day if own is not None else days.get("entry_date", served))
        implied = own is not None or (name == "calving_date" and "service_date" in days)
        parts.append(_part(dated, _kinds(table, name), known=known, parity=stated, implied=implied))
    if table.filled("check_result") and "check_date" not in days and not np.isnan(served).all():
        table.notes.append(f"The checks have no dates, and are put {_USUAL_CHECK} days after the service.")
        parts.append(_part(served + _USUAL_CHECK, _kinds(table, "check_date"), implied=True))
    found = pd.concat(parts).query("event != ''") if parts else _part(day, SEEN)
    table.leave_out(~np.isin(np.arange(len(day)), found["at"]), "no date")
    found = found[table.kept[found["at"]]]
    at = found["at"].to_numpy()
    return found.assign(
        tag=table.ids[at],
        birth=days["birth_date"][at] if "birth_date" in days else np.nan,
        herd=table.each("herd", str)[at] if "herd" in table else "",
        word=np.where(found["event"] == UNKNOWN, table.each("event", str)[at], "")
        if "event" in table
        else "",
        tested=tested,
    )


def _parities(table: Table) -> Floats:
    """A number that no parity can be marks a junk row. Text is only ignored, lest a sold cow stay in the herd."""
    number = table.counts("parity")
    junk = np.isfinite(number) & ~np.isin(number, np.arange(MAX_PARITY + 1))
    if (junk & table.kept).sum() < (
        table.kept & np.isfinite(number)
    ).sum() / 2:  # else it is the wrong column
        table.leave_out(junk, f"parity is not a whole number from 0 to {MAX_PARITY}")
    parity = table.numbers("parity", MAX_PARITY, essential=False)
    table.leave_out(parity % 1 > 0, "parity is not a whole number")
    return parity


def _part(day: Floats, event: Any, **more: Any) -> pd.DataFrame:
    usual = {"known": day, "parity": np.nan, "carried": np.nan, "implied": False}
    return pd.DataFrame({"at": np.arange(len(day)), "day": day, "event": event} | usual | more).dropna(
        subset="day"
    )


def _holds_tests(table: Table) -> bool:
    return "milk" in table and "event" not in table


def find_words(table: Table) -> None:
    """A column under a header that is not known may still be full of events that are."""
    if "event" in table or "milk" in table or ("date" not in table and any(name in table for name in DATED)):
        return
    own = own_events(table.hints.statuses, "event")
    for column in table.spare():
        if len(column.texts) <= 200 and np.isnan(column.numbers).all():
            events = np.array([own.get(word_key(text)) or event_named(text) or "" for text in column.texts])
            if (events[column.codes] != "").mean() > 0.5 and set(events) & {"calved", "bred", *EXITS}:
                return table.adopt("event", column, "by its words")


def _leave_out_males(table: Table) -> None:
    """Beside a calving, the sex is the calf's."""
    if table.filled("sex"):
        own = own_events(table.hints.statuses, "sex")
        male = table.each("sex", lambda text: (own.get(word_key(text)) or sex_named(text)) == "male")
        of_calf = ~table.missing("calving_date") if "calving_date" in table else False
        if "event" in table:
            of_calf = event_words(table, "event") == "calved"
        elif event_in_name(table.path.stem) == "calved":
            of_calf = True
        table.leave_out(male & ~np.asarray(of_calf), "male")


def _own_events(table: Table) -> NDArray[Any] | None:
    """What happened on each row's `date`; None if the file has only columns of named dates."""
    rows = len(table.rows)
    if "event" in table:
        table.require("date")
        table.leave_out(table.missing("event"), "no event")
        return event_words(table, "event")
    named = [name for name in DATED if name in table]
    if "date" not in table:
        if not named:
            table.require("event and date", "calving_date", "service_date", "exit_date", "birth_date")
        return None
    if _holds_tests(table):
        return np.full(rows, SEEN, object)
    kind = event_in_name(table.path.stem)
    served = "sire" in table and "service_date" not in table
    if kind in EXITS or (not kind and not served and "exit_reason" in table and "exit_date" not in table):
        return _kinds(table, "exit_date", kind)
    if kind in (None, "pregnant") and not served and "check_result" in table and "service_date" not in table:
        return _kinds(table, "check_date")
    if kind or served:
        why = "the file's name" if kind else f"the column {table.header('sire')!r}"
        table.notes.append(f"Each row is taken for the event {kind or 'bred'!r}, by {why}.")
        return np.full(rows, kind or "bred", object)
    if set(named) - {"birth_date"}:
        return None
    try:
        table.require("event")
    except InputError as error:
        raise InputError(
            f"{error}. If all rows are of one kind, say so in the file's name, as in calvings.csv, services.csv "
            f"or exits.csv, or with {table.column('date').option('calving_date')}, service_date or exit_date"
        ) from None
    return None


def event_words(table: Table, name: str) -> NDArray[Any]:
    own = own_events(table.hints.statuses, name)
    codes = FRENCH_CODES.get(name, {}) if key(table.header(name)) in FRENCH_HEADERS else {}
    if used := [text for text in table.column(name).texts if key(text) in codes.keys() - own.keys()]:
        read = ", ".join(f"{text} {codes[key(text)]}" for text in sorted(used))
        table.notes.append(f"{table.header(name)!r} is read as French register codes: {read}; see --status.")

    def meaning(text: str) -> str:
        word = word_key(text)
        if word in own or is_missing(text):
            return own.get(word, "")
        if name == "check_result" and (answer := yes_or_no(text)) is not None:
            return "pregnant" if answer else "open"
        short = _RESULTS if name == "check_result" else codes
        return short.get(word) or event_named(text) or UNKNOWN

    return table.each(name, meaning)


def _kinds(table: Table, name: str, usual: str | None = None) -> NDArray[Any]:
    """Each row's event on the date in that column; empty for none."""
    reason = {"entry_date": "entry_reason", "exit_date": "exit_reason", "check_date": "check_result"}.get(
        name
    )
    usual = usual or DATED[name]
    if not (reason and table.filled(reason)):
        if name == "check_date":
            table.require("check_result")
        elif name == "exit_date" and usual == "sold" and "death_date" not in table:
            table.notes.append("Nothing tells deaths from sales here; --column exit_reason=HEADER would.")
        return np.full(len(table.rows), usual.replace(UNKNOWN, ""), object)
    words = event_words(table, reason)
    allowed = {"entry_date": ("born", "arrived"), "exit_date": (*EXITS, "lent")}.get(
        name, ("pregnant", "open")
    )
    own = own_events(table.hints.statuses, reason)
    ignored = table.each(reason, lambda text: own.get(word_key(text)) == SEEN)
    odd = ~np.isin(words, (*allowed, "")) & ~ignored
    taken = "" if usual == UNKNOWN else usual
    if (odd & table.kept).any():
        column = table.column(reason)
        meant = " or ".join(word for word in (*allowed, "none") if word != "lent")
        texts, fate = (
            column.texts[column.codes[odd & table.kept]],
            f"taken for {taken}" if taken else "ignored",
        )
        table.notes.append(
            f"Warning: words in {column.header!r} that are not known are {fate}: {counted(texts)}. Name each with "
            f"--status {typed(f'{reason}:{texts[0][:40]}=MEANING')}: {meant}."
        )
    return np.where(ignored, "", np.where(odd | (words == ""), taken, words))


def counted(words: Any) -> str:
    counts = pd.Series(words).value_counts()
    shown = ", ".join(f"{str(word)[:40]!r} {count:,}" for word, count in counts.head(_WORDS_SHOWN).items())
    return shown + ", ..." * (len(counts) > _WORDS_SHOWN)


def _counted_calvings(
    table: Table, own: NDArray[Any], day: Floats, parity: Floats, days: dict[str, Floats]
) -> dict[str, Floats]:
    """Without a column of calving dates, the days in milk lead back to them. A heifer's count from her birth."""
    if "calving_date" in days or not table.filled("days_in_milk"):
        return {}
    count = table.numbers("days_in_milk", MAX_DAYS, essential=False)
    cow: Mask = parity > 0 if table.filled("parity") else np.full(len(day), _holds_tests(table))
    # The count may stop at drying off, and at a calving it may be that of the lactation before.
    running = np.isin(own, ("bred", "dry")) | _holds_tests(table)
    return {"calving_date": np.where(cow & running & (count > 0), day - np.round(count), np.nan)}


def _counted_back(
    table: Table, own: NDArray[Any], day: Floats, parity: Floats, days: dict[str, Floats], stated: Floats
) -> Floats:
    """Some exports repeat today's parity on all her rows. Each calving's own is then that, less the later ones."""
    rows = pd.DataFrame({"id": table.ids, "born": days.get("birth_date", 0), "day": day, "parity": parity})
    calvings = rows[table.kept & (own == "calved")].groupby(["id", "born"], dropna=False)
    again = calvings["day"].nunique() > 1
    if not again.any() or (calvings["parity"].nunique()[again] == 1).mean() < 0.8:
        return stated
    later = calvings["day"].rank(method="dense", ascending=False).reindex(rows.index) - 1
    beyond = days.get("calving_date", np.nan) > calvings["day"].transform("max").reindex(rows.index)
    return np.asarray(parity - later - beyond, float)


def _mostly_after(calved: Floats | None, served: Floats) -> bool:
    return calved is not None and bool((calved > served).sum() > (calved < served).sum())


def _carried(table: Table, own: NDArray[Any]) -> Floats | float:
    """DairyComp writes the days pregnant beside a check."""
    if "remark" not in table:
        return np.nan
    days = table.each("remark", lambda text: float(found[1]) if (found := _DAYS.fullmatch(text)) else np.nan)
    return np.where((own == "pregnant") & (days < 300), days, np.nan)
