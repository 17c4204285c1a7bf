"""The day of a list, and the columns of dates that arithmetic can recognise in any language."""

import re
from datetime import date
from typing import NamedTuple

import numpy as np

from herdsim.mdp import Floats
from herdsim.records import _cells
from herdsim.records._columns import Column
from herdsim.records._hints import DATE_ORDERS
from herdsim.records._table import Table

_COUNTS = {  # a date, and the days since it
    "calving_date": "days_in_milk",
    "birth_date": "age_days",
    "service_date": "days_since_service",
    "conception_date": "days_pregnant",
}
_IN_TEXT = re.compile(r"(?<!\d)(?:\d{4}[-/._]?\d\d[-/._]?\d\d|\d\d?[-/._]\d\d?[-/._]\d{4})(?!\d)")
_YOUNGEST_CALVING = 540  # days of age


class Day(NamedTuple):
    number: float
    why: str

    def __str__(self) -> str:
        return f"{date.fromordinal(int(self.number))}, by {self.why}"


class _Agreement(NamedTuple):
    rows: int
    day: float
    way: int | None  # of `DATE_ORDERS`; None if it makes no difference


def day_of_list(table: Table) -> Day | None:
    """A date plus the days since it, on which the animals agree; or else the latest date of a record."""
    _find_calving_date(table)
    for dated, counted in _COUNTS.items():
        if dated in table and counted in table:
            found = _agreement(table, table.column(dated), table.column(counted).numbers)
            if found and (found.rows > 2 or dated == "calving_date"):
                if found.way is not None and found.rows > 1:
                    table.date_order = DATE_ORDERS[found.way]
                table.use(dated)
                return Day(found.day, f"{dated} plus {counted}".replace("_", " "))
    if table.filled("date"):
        if "calving_date" in table and "days_in_milk" in table:
            table.learn_date_order(table.column("days_in_milk").numbers)
        if latest := np.nanmax(table.settled("date")[table.kept], initial=0):
            return Day(latest, "its latest date")
    return None


def day_in_title(table: Table) -> Day | None:
    """One date above the header, or in the file's name, that no calving comes after."""
    calved = np.nanmax(table.settled("calving_date")[table.kept], initial=0)
    for text, why in ((table.title, "its title"), (table.path.stem, "the file's name")):
        both = _cells.dates([found.replace("_", "-") for found in _IN_TEXT.findall(text)])
        days = {day for day in both.ravel() if day >= calved and (not calved or day < calved + 365)}
        if len(days) == 1:
            return Day(days.pop(), why)
    return None


def _agreement(table: Table, column: Column, counts: Floats) -> _Agreement | None:
    """The day that most rows lead to. Those that are dry or gone have stopped counting, each on its own day."""
    order, found = table.hints.date_order, []
    for way in [DATE_ORDERS.index(order)] if order else (0, 1):
        ends = (column.dates[:, way] + counts)[table.kept & (counts > 0) & (counts < 10_000)]
        days, rows = np.unique(ends[ends < date.max.toordinal()], return_counts=True)
        if len(days):
            best = days[rows == rows.max()][-1]
            rival = rows[abs(days - best) > 1].max(initial=0)
            given = (table.kept & column.filled & (counts > 0)).sum()
            if rows.max() > 0.3 * given or rows.max() >= max(5, 3 * rival):
                found.append(_Agreement(int(rows.max()), best, way))
    if len(found) == 2 and found[0].rows == found[1].rows:
        return found[0]._replace(way=None) if found[0].day == found[1].day else None
    return max(found, key=lambda each: each.rows, default=None)


def _find_calving_date(table: Table) -> None:
    if "days_in_milk" not in table or "calving_date" in table:
        return
    days, parity, fitting = table.counts("days_in_milk"), table.counts("parity"), []
    for column in table.spare():
        if found := _agreement(table, column, days):
            agreeing = table.kept & (column.dates + days[:, None] == found.day).any(axis=1)
            first_calving = (parity[agreeing] == 1).all() and (parity[table.kept] > 1).any()
            if len(set(days[agreeing])) >= 4 and not first_calving:
                fitting.append((-found.rows, found.day, column.at, column))
    if fitting:  # dates that are planned from the calving agree too, but come later
        table.adopt("calving_date", min(fitting)[-1], "as it agrees with the days in milk")


def find_birth_date(table: Table, parity: Floats, calved: Floats) -> None:
    """The latest dates that leave nearly every cow time for her calvings, and put the heifers after the cows."""
    cows, young, found = table.kept & (parity > 0) & ~np.isnan(calved), table.kept & (parity == 0), []
    if cows.sum() < 4 or not young.any():
        return
    for column in table.spare():
        born = np.fmin(*column.dates.T)
        if column.dated and column.filled[young].mean() > 0.9:
            age = (calved - born - 300 * (parity - 1))[cows]  # at first calving, at most
            if (age > _YOUNGEST_CALVING).mean() > 0.8 and np.nanmedian(age) < 3 * _YOUNGEST_CALVING:
                found.append((np.nanmedian(age), column.at, column))
    if found:
        table.adopt("birth_date", min(found)[2], "as it gives the cows a likely age at calving")
