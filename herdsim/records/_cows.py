"""A list of cows and heifers, as they stand on one day."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from herdsim.mdp import Floats, InputError
from herdsim.records._milk import in_kg, milk_column
from herdsim.records._status import pregnancy, status_words
from herdsim.records._table import Hints, Mask, Reading, Source, Table, check_mapping
from herdsim.records._test_days import MAX_DAYS, parities, read_test_days
from herdsim.records._words import key

MAX_ANIMALS = 250_000
_TEST_INTERVAL = 45  # days, at most
_UNSEEN = 100  # days after which a milk record says too little about her
_NEED_TODAY = {  # a date is of use only with the day of the list, and only if no count of days replaces it
    "calving_date": ("days_in_milk",),
    "conception_date": ("days_pregnant",),
    "due_date": ("days_pregnant",),
    "service_date": ("days_since_service", "days_pregnant"),
}


@dataclass(frozen=True, eq=False)
class Farm:
    """What a farm's files say. Both lists have id, parity, status, days_carried, and more; see `_animals`."""

    cows: pd.DataFrame
    heifers: pd.DataFrame
    history: pd.DataFrame | None  # as `read_test_days` gives it
    readings: tuple[Reading, ...]


def read_farm(
    cows: Source, heifers: Source | None, records: Source | None, hints: Hints, today: date | None = None
) -> Farm:
    first, second, third = (
        None if source is None else Table(source, hints) for source in (cows, heifers, records)
    )
    assert first is not None
    check_mapping(first, second, third)
    if "event" in first:
        raise InputError(f"{first.path}: this is a log of events, not a list with one row for each animal")
    first.require("parity")
    if _keep_latest_rows(first) and not third:
        third = Table(cows, hints)
        first.ignore("milk")  # it comes with her history, where milkings are added up
    animals, day = _animals(first, today.toordinal() if today else None)
    young = animals[animals["parity"] == 0]
    if len(young) == len(animals):
        raise InputError(
            f"{cows}: every animal has parity 0. Name the cows' file first, and this one with --heifers"
        )
    if second:
        listed = _animals(second, today.toordinal() if today else None, day, young)[0]
        young = pd.concat([young, listed])
    history = read_test_days(third) if third else None
    readings = tuple(table.reading() for table in (first, second, third) if table)
    return Farm(animals[animals["parity"] > 0].reset_index(drop=True), young, history, readings)


def _keep_latest_rows(table: Table) -> bool:
    """If the file holds test days, the list is made of each cow's latest. Tells whether it does."""
    rows = pd.DataFrame({"herd": table.each("herd", str) if "herd" in table else "", "id": table.ids})
    counts = rows[table.kept].value_counts()
    if (counts > 1).mean() <= 0.5:
        return False
    if not table.filled("milk"):
        raise InputError(
            f"{table.path}: most IDs in {table.header('id')!r} stand in several rows. A list has one row for each "
            "animal; if that column is not her ID, name another with --column id=HEADER"
        )
    rows["date"] = table.dates("date") if table.filled("date") else 0.0
    rows = rows.assign(parity=parities(table), day=table.numbers("days_in_milk", MAX_DAYS))[table.kept]
    latest = rows.sort_values(["date", "parity", "day"], na_position="first").drop_duplicates(
        ["herd", "id"], keep="last"
    )
    stale = latest.index[latest["date"] < latest.groupby("herd")["date"].transform("max") - _TEST_INTERVAL]
    every = np.arange(len(table.rows))
    table.leave_out(~np.isin(every, latest.index), "an earlier record, which counts in her history")
    table.leave_out(np.isin(every, stale), f"not recorded in the last {_TEST_INTERVAL} days, so dry or gone")
    table.notes.append("The file holds several records for each cow. She is ranked as at her latest.")
    return True


def _animals(
    table: Table, today: float | None, fallback: float | None = None, heifers: pd.DataFrame | None = None
) -> tuple[pd.DataFrame, float | None]:
    """The animals that are in the herd, and the day of the list. Given `heifers`, only other heifers are wanted."""
    words, milking = status_words(table, "status"), status_words(table, "milking_status")
    _leave_out_absent(table, words, milking)
    parity = parities(table)
    young = (words == "heifer") | (milking == "heifer") | (heifers is not None)
    parity[np.isnan(parity) & young] = 0
    table.leave_out(np.isnan(parity), "no parity")
    if heifers is not None:
        table.leave_out(parity > 0, "a cow in the list of heifers")
        table.leave_out(pd.Index(table.ids).isin(heifers["id"]), "already in the list of cows")
    elif (parity[table.kept] > 0).any():
        table.require("days_in_milk", "calving_date")
    days = np.where(parity > 0, np.round(table.numbers("days_in_milk", MAX_DAYS)), np.nan)
    today = today or _day_of_list(table, days, parity) or fallback
    stopped = _count_stopped(table, days, today)
    days, milk_day = _days_in_milk(table, np.where(stopped, np.nan, days), today, parity)
    milk = milk_column(table)
    dry = (words == "dry") | (milking == "dry") | (stopped & np.isnan(milk))
    now = np.full(len(days), today or np.nan, float)
    status, carried = pregnancy(table, np.where(dry & (words == ""), "dry", words), now, days)
    milk = np.where((parity > 0) & ~dry, milk, np.nan)
    near_calving = (status == "pregnant") & (carried > 180) & np.isnan(milk)
    table.leave_out((parity > 0) & np.isnan(days) & ~dry & ~near_calving, "no days in milk")
    frame = pd.DataFrame(
        {"id": table.ids, "parity": parity, "days_in_milk": days, "status": status, "days_carried": carried}
        | {"dry": dry, "do_not_breed": words == "do not breed", "milk": milk, "milk_day": milk_day}
        | {"age_days": _ages(table, now, parity)}
    )
    table.leave_out(
        frame.assign(kept=table.kept).duplicated().to_numpy(), "an exact repeat of an earlier row"
    )
    if table.kept.sum() > MAX_ANIMALS:
        raise InputError(f"{table.path}: {table.kept.sum():,} animals; the limit is {MAX_ANIMALS:,}")
    frame = frame.assign(milk=in_kg(table, milk))[table.kept].astype({"parity": int})
    if "herd" in table and (herds := len(set(table.each("herd", str)[table.kept]))) > 1:
        table.notes.append(f"The file holds {herds:,} herds, which are ranked as one.")
    return frame, today


def _leave_out_absent(table: Table, words: np.ndarray, milking: np.ndarray) -> None:
    table.leave_out((words == "gone") | (milking == "gone"), "sold or dead")
    table.leave_out((words == "male") | (milking == "male"), "male")
    if table.filled("exit_date"):
        table.leave_out(
            ~table.missing("exit_date") & ~np.isnan(table.both_ways("exit_date")).all(axis=1), "sold or dead"
        )


def _day_of_list(table: Table, days: Floats, parity: Floats) -> float | None:
    """Calving date plus days in milk, which most cows agree on; or else the latest date in the file."""
    if not (table.filled("date") or _wanting_today(table, parity)):
        return None
    day = None
    if table.filled("calving_date") and not np.isnan(days).all():
        table.learn_date_order(days)
        ends = (table.dates("calving_date", essential=False) + days)[table.kept]
        found, counts = np.unique(ends[~np.isnan(ends)], return_counts=True)
        if len(found) and counts.max() > 0.3 * counts.sum():
            day, why = found[counts == counts.max()][-1], "calving date plus days in milk"
    if day is None and table.filled("date"):
        day, why = np.nanmax(table.dates("date", essential=False)[table.kept], initial=0), "its latest date"
    if day:
        table.notes.append(f"The list is of {date.fromordinal(int(day))}, by {why}; --date sets another day.")
    return day or None


def _wanting_today(table: Table, parity: Floats) -> list[str]:
    wanting = [
        name for name, rest in _NEED_TODAY.items() if table.filled(name) and not any(map(table.filled, rest))
    ]
    if (parity[table.kept] == 0).all():
        wanting = [name for name in wanting if name != "calving_date"]
    aged = table.filled("age_days") or table.filled("age_months")
    if table.filled("birth_date") and not aged and (parity[table.kept] == 0).any():
        wanting.append("birth_date")
    if (
        table.filled("service_date")
        and table.filled("calving_date")
        and not table.filled("days_since_service")
    ):
        wanting.append("service_date")
    return wanting


def _count_stopped(table: Table, days: Floats, today: float | None) -> Mask:
    """Some software gives a dry cow 0 days in milk, as if she had calved today."""
    stopped = table.kept & (days == 0)
    if not (today and stopped.any() and table.filled("calving_date")):
        return np.zeros(len(days), bool)
    stopped &= today - table.dates("calving_date", essential=False) > _TEST_INTERVAL
    if stopped.any():
        table.notes.append(
            f"In {table.count(stopped)} days in milk are 0 long after calving (first in row "
            f"{table.rows[stopped][0]}); the calving date was believed, and a cow without milk taken to be dry."
        )
    return stopped


def _days_in_milk(table: Table, days: Floats, today: float | None, parity: Floats) -> tuple[Floats, Floats]:
    """Today, and on the day of her milk record."""
    if today is None:
        if wanting := _wanting_today(table, parity):
            raise InputError(
                f"{table.path}: {table.header(wanting[0])!r} holds dates, but the file does not say on which day "
                "it was made; add --date YYYY-MM-DD"
            )
        return days, days
    if table.filled("calving_date") and np.isnan(days[table.kept & (parity > 0)]).any():
        days = np.where(
            np.isnan(days) & (parity > 0), today - table.dates("calving_date", essential=False), days
        )
        table.leave_out(
            (days < 0) | (days > MAX_DAYS), "the calving date is after the list's day, or long before"
        )
    if not (table.filled("date") and table.filled("milk") and key(table.header("date")) == "tdat"):
        return days, days
    # DairyComp counts days in milk to today, and gives the milk of her last test day.
    since = np.nan_to_num(today - table.dates("date", essential=False)).clip(0)
    return days, np.where(since <= _UNSEEN, days - since, np.nan)


def _ages(table: Table, today: Floats, parity: Floats) -> Floats:
    if (parity[table.kept] == 0).any():
        if table.filled("age_days"):
            return table.numbers("age_days", 10_000, essential=False)
        if table.filled("age_months"):
            return 365.25 / 12 * table.numbers("age_months", 330, essential=False)
        if table.filled("birth_date"):
            return today - table.dates("birth_date", essential=False)
    return np.full(len(parity), np.nan)
