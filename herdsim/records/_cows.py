"""A list of cows and heifers, as they stand on one day."""

from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd

from herdsim.mdp import Floats, InputError
from herdsim.records._candidates import likely
from herdsim.records._checks import check_herd
from herdsim.records._genetic import genetic_index
from herdsim.records._hints import Hints
from herdsim.records._history import holds_test_days, keep_latest_lactations, keep_latest_tests
from herdsim.records._kinds import LIST, TEST_DAYS, cow_table
from herdsim.records._milk import in_kg, milk_column
from herdsim.records._misreadings import check_meanings, leave_out_headings
from herdsim.records._reading import Reading
from herdsim.records._said import Said, doubt_unknown_words, read_words
from herdsim.records._samples import samples
from herdsim.records._stage import TEST_INTERVAL, Stage, dried_off, stage_of
from herdsim.records._status import pregnancy
from herdsim.records._table import Mask, Source, Table, check_mapping
from herdsim.records._test_days import MAX_DAYS, check_days_vary, parities, read_test_days
from herdsim.records._today import Day, day_in_title, day_of_list, find_birth_date
from herdsim.records._words import SAMPLE_FIELDS, key

MAX_ANIMALS = 250_000
_NEED_TODAY = {  # a date is of use only with the day of the list, and only if no count of days replaces it
    "calving_date": ("days_in_milk",),
    "conception_date": ("days_pregnant",),
    "due_date": ("days_pregnant",),
    "service_date": ("days_since_service", "days_pregnant"),
    "heat_date": ("days_since_service", "days_since_heat", "service_date", "days_pregnant"),
}
_AGES = ("age_days", "age_months", "age")
_FOR_CHECKS = ["idle", "overdue", "tested"]
_MONTH = 365.25 / 12


@dataclass(frozen=True, eq=False)
class Farm:
    """What a farm's files say. Both lists have id, parity, status, days_carried, and more; see `_described`."""

    cows: pd.DataFrame
    heifers: pd.DataFrame
    history: pd.DataFrame | None  # as `read_test_days` gives it
    readings: tuple[Reading, ...]
    flags: dict[str, Mask] = field(default_factory=dict)  # doubts about the cows
    lists_heifers: bool = False  # even if none of them counts
    day: date | None = None  # of the list, where it is given or can be worked out


class _Days(NamedTuple):
    given: float | None  # by the user
    own: Day | None
    other: Day | None  # of the farm's other list


def read_farm(
    cows: Source, heifers: Source | None, records: Source | None, hints: Hints, today: date | None = None
) -> Farm:
    first = cow_table(cows, hints, LIST)
    second = None if heifers is None else cow_table(heifers, hints)
    third = None if records is None else cow_table(records, hints, TEST_DAYS)
    check_mapping(first, second, third)
    if "parity" not in first:
        first.require_all(*LIST)
    if tested := holds_test_days(first):
        keep_latest_tests(first)
        if not third:
            third = cow_table(cows, hints, TEST_DAYS)
            for name in filter(first.__contains__, ("milk", *SAMPLE_FIELDS)):
                first.ignore(name)  # it comes with her history, where milkings are added up
    elif not (second or third):
        _prefer_ear_numbers(first)
    given, own = today.toordinal() if today else None, day_of_list(first)
    other = day_of_list(second) if second else None
    animals = _animals(first, _Days(given, own, other), tested or bool(third))
    young, listed = animals[first.kept & (animals["parity"] == 0)], bool((animals["parity"] == 0).any())
    if not (rows := first.kept & (animals["parity"] > 0).to_numpy()).any():
        raise InputError(
            f"{cows}: every animal has parity 0. Name the cows' file first, and this one with --heifers"
        )
    if second:
        more = _animals(second, _Days(given, other, own or day_in_title(first)), False, young)
        young = pd.concat([young, more[second.kept]])
    history, day = read_test_days(third, MAX_DAYS) if third else None, own or other or day_in_title(first)
    return Farm(
        cows=animals[rows].astype({"parity": int}).reset_index(drop=True),
        heifers=young.astype({"parity": int}),
        history=history,
        readings=tuple(table.reading() for table in (first, second, third) if table),
        flags={flag: marked[rows] for flag, (marked, _) in first.doubts.items() if marked[rows].any()},
        lists_heifers=listed or bool(second),
        day=date.fromordinal(int(known)) if (known := given or (day and day.number)) else None,
    )


def listed_heifers(table: Table, today: float, cows: pd.DataFrame) -> pd.DataFrame:
    """A list of young stock beside an event log."""
    heifers = _animals(table, _Days(today, day_of_list(table), None), False, cows)
    return heifers[table.kept].astype({"parity": int})


def _prefer_ear_numbers(table: Table) -> None:
    """A database's running number means nothing in the barn."""
    ears = [column for column in table.spare() if key(column.header) in ("earnum", "earnumber", "earno")]
    if not ears or key(table.header("id")) != "id":
        return
    numbers = table.column("id").numbers[table.kept]
    running = len(numbers) >= 5 and (numbers >= 10_000).all() and (np.diff(numbers) == 1).mean() >= 0.8
    if running and len(set(ears[0].codes[table.kept & ears[0].filled])) == len(numbers):
        table.adopt("id", ears[0], f"as {table.header('id')!r} only numbers the rows", instead=True)


def _animals(table: Table, days: _Days, tested: bool, heifers: pd.DataFrame | None = None) -> pd.DataFrame:
    """A row for each of the table's; those that stay `kept` are in the herd. Given `heifers`, only others are wanted.

    `tested` says that their milk is in a file of test days.
    """
    leave_out_headings(table)
    parity = table.counts("parity")
    said = read_words(table, parity)
    table.leave_out(said("gone"), "sold or dead")
    table.leave_out(said("male"), "male")
    _leave_out_exits(table, days.given or (days.own and days.own.number))
    parity = _parities(table, said, heifers)
    today = _today(table, days, parity)
    animals = _described(table, said, parity, today, days.own).assign(tested=tested)
    repeats = animals.assign(kept=table.kept).duplicated().to_numpy()
    table.leave_out(repeats, "an exact repeat of an earlier row")
    if table.kept.sum() > MAX_ANIMALS:
        raise InputError(f"{table.path}: {table.kept.sum():,} animals; the limit is {MAX_ANIMALS:,}")
    check_herd(table, animals, said)
    check_meanings(table, animals, today)
    doubt_unknown_words(table, said)
    if "herd" in table and (herds := len(set(table.each("herd", str)[table.kept]))) > 1:
        table.notes.append(f"The file holds {herds:,} herds, which are ranked as one.")
    milk = animals["milk"].to_numpy()
    sampled = samples(table, milk) if heifers is None else {}
    return animals.drop(columns=_FOR_CHECKS).assign(
        milk=in_kg(table, milk), **sampled, **genetic_index(table)
    )


def _leave_out_exits(table: Table, today: float | None) -> None:
    """An exit that is still to come, or that she has calved since, is none. DairyComp archives at calving too."""
    if not table.filled("exit_date"):
        return
    column, left = table.column("exit_date"), table.settled("exit_date")
    dated = ~np.isnan(table.both_ways("exit_date")).all(axis=1)
    milked = table.column("days_in_milk").numbers > 0 if "days_in_milk" in table else False
    stays = (left > (today or date(2200, 1, 1).toordinal())) | (left < table.settled("calving_date") + milked)
    archived = key(column.header) == "ardat"
    table.leave_out(
        dated & ~stays, "archived: sold, dead or an earlier lactation" if archived else "sold or dead"
    )
    zero = np.isin(column.texts, ("0", "0.0"))[column.codes]
    table.doubt(
        column.filled & ~dated & ~zero, f"{column.header!r} is filled, but not with a date: she may be gone"
    )


def _parities(table: Table, said: Said, heifers: pd.DataFrame | None) -> Floats:
    parity = parities(table)
    parity[np.isnan(parity) & (said("heifer") | (heifers is not None))] = 0
    if (blank := table.kept & np.isnan(parity)).any() and not (parity == 0).any():
        for name in ("days_in_milk", "milk"):
            blank &= ~(table.column(name).numbers > 0) if name in table else True
        blank &= ~table.column("calving_date").filled if "calving_date" in table else True
        if blank.sum() > 1 and not (blank & said("dry")).any():
            parity[blank] = 0
            table.doubt(blank, "no parity, calving or milk, so taken for a heifer")
    table.leave_out(np.isnan(parity), "no parity")
    if heifers is not None:
        table.leave_out(parity > 0, "a cow in the list of heifers")
        table.leave_out(pd.Index(table.ids).isin(heifers["id"]), "already in the list of cows")
    elif (parity[table.kept] > 0).any():
        keep_latest_lactations(table, parity)
        table.require("days_in_milk", "calving_date")
        check_days_vary(table, parity > 0, fewest=30)
    return parity


def _today(table: Table, days: _Days, parity: Floats) -> float | None:
    if days.given:
        if days.own and abs(days.own.number - days.given) > TEST_INTERVAL:
            table.notes.append(f"Warning: the list is of {days.own}, which is far from --date.")
        return days.given
    wanting = _wanting_today(table, parity)
    day = days.own or (days.other and days.other._replace(why="the other list"))
    if day := day or (day_in_title(table) if wanting else None):
        table.notes.append(f"The list is of {day}; --date sets another day.")
        return day.number
    if wanting:
        table.dates("date", essential=False)  # if it is there, this says why it did not help
        table.dates(wanting[0], essential=False)
        latest = np.nanmax(table.both_ways(wanting[0]), initial=0) - TEST_INTERVAL
        dated = [
            each for each in likely("date", table.spare(), table.hints.vocabulary) if each.filled.mean() > 0.9
        ]
        late = [each for each in dated if np.nanmax(each.dates) >= latest]
        raise InputError(
            f"{table.path}: {table.header(wanting[0])!r} holds dates, but the file does not say on which day it was "
            f"made; {''.join(f'if {each.header!r} does, add ' + each.option('date') + '; else ' for each in late[:1])}"
            "add --date YYYY-MM-DD"
        )
    return None


def _wanting_today(table: Table, parity: Floats) -> list[str]:
    wanting = [
        name for name, rest in _NEED_TODAY.items() if table.filled(name) and not any(map(table.filled, rest))
    ]
    if (parity[table.kept] == 0).all():
        wanting = [name for name in wanting if name != "calving_date"]
    aged = any(name in table and (table.column(name).numbers > 0).any() for name in _AGES)
    if table.filled("birth_date") and not aged and (parity[table.kept] == 0).any():
        wanting.append("birth_date")
    if all(map(table.filled, ("service_date", "calving_date"))) and not table.filled("days_since_service"):
        wanting.append("service_date")
    return wanting


def _described(
    table: Table, said: Said, parity: Floats, today: float | None, own: Day | None
) -> pd.DataFrame:
    counted = np.where(parity > 0, np.round(table.numbers("days_in_milk", MAX_DAYS)), np.nan)
    stage = stage_of(table, counted, parity, today, own.number if own else None)
    days, milk, now = stage.days, milk_column(table), np.full(len(parity), today or np.nan, float)
    dry = (parity > 0) & (said("dry") | dried_off(table, days, today, milk) | _zeroed(table, stage, milk))
    status, carried, overdue = pregnancy(table, said, dry, now, days)
    # A count that stopped late in pregnancy stopped at drying off.
    dry |= (
        (status == "pregnant")
        & (carried > 200)
        & (stage.idle > 7)
        & (carried - stage.idle > 150)
        & np.isnan(milk)
    )
    milk = np.where((parity > 0) & ~dry, milk, np.nan)
    near_calving = (status == "pregnant") & (carried > 180) & np.isnan(milk)
    table.leave_out((parity > 0) & np.isnan(days) & ~dry & ~near_calving, "no days in milk")
    table.doubt((stage.milk_age > TEST_INTERVAL) & (milk > 0), f"her milk is over {TEST_INTERVAL} days old")
    return pd.DataFrame(
        {"id": table.ids, "parity": parity, "days_in_milk": days, "status": status, "days_carried": carried}
        | {"dry": dry, "do_not_breed": said("do not breed"), "milk": milk, "milk_day": stage.milk_day}
        | {"age_days": _ages(table, now, parity, days), "idle": stage.idle, "overdue": overdue}
    )


def _zeroed(table: Table, stage: Stage, milk: Floats) -> Mask:
    if stage.zeroed.any():
        table.notes.append(
            f"In {table.count(stage.zeroed)} days in milk are 0 long after calving (first in row "
            f"{table.rows[stage.zeroed][0]}); the calving date was believed, and a cow without milk taken to be dry."
        )
    return stage.zeroed & np.isnan(milk)


def _ages(table: Table, today: Floats, parity: Floats, days: Floats) -> Floats:
    if (parity[table.kept] == 0).any():
        if table.filled("age_days"):
            return table.numbers("age_days", 10_000, essential=False)
        if table.filled("age_months"):
            return _MONTH * table.numbers("age_months", 330, essential=False)
        if not (table.filled("birth_date") or (table.counts("age") > 0).any()):
            find_birth_date(table, parity, today - days)
        if table.filled("birth_date") and not np.isnan(today).all():
            return today - table.dates("birth_date", essential=False)
        if (table.counts("age") > 0).any():
            return _age_in_days(table, parity)
    return np.full(len(parity), np.nan)


def _age_in_days(table: Table, parity: Floats) -> Floats:
    """DairyComp's AGE is in months, and others' in days or years. Cows are about four, and heifers up to two."""
    age = table.counts("age")
    cows = age[table.kept & (parity > 0) & (age > 0)]
    typical = np.median(cows) / 4 if len(cows) else np.nanmax(age[table.kept], initial=1) / 2  # a year
    units = {"days": 1.0, "months": _MONTH, "years": 365.25}
    unit = min(units, key=lambda name: abs(np.log(typical * units[name] / 365.25)))
    table.notes.append(
        f"{table.header('age')!r} is taken to be in {unit}; --column age_days= or age_months= says otherwise."
    )
    return age * units[unit]
