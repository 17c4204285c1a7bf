"""Whether each animal is open, inseminated or pregnant, from whichever columns a list has."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from herdsim.mdp import Floats
from herdsim.records._cells import cleaned, is_missing
from herdsim.records._table import Table
from herdsim.records._words import DAIRYCOMP_CODES, YES_OR_NO, key, status_named

GESTATION_DAYS = 280
LONGEST_GESTATION = 330
_FIRST_CHECK = 28  # days; a due date alone proves no pregnancy that is younger
_UNKNOWN = "?"
_ON_PREGNANCY = ("pregnant", "inseminated", "open", "do not breed")


def status_words(table: Table, name: str) -> NDArray[Any]:
    """Each row's word in our terms; empty where it says nothing."""
    if name not in table:
        return np.full(len(table.rows), "", object)
    header = key(table.header(name))
    codes = (
        DAIRYCOMP_CODES if header == "rc" else YES_OR_NO if header in ("pregnant", "preg", "incalf") else {}
    )

    def meaning(text: str) -> str:
        found = (
            "" if is_missing(text) else codes.get(cleaned(text).removesuffix(".0"), status_named(text[:100]))
        )
        return _UNKNOWN if found is None else found

    words = table.each(name, meaning)
    if (unknown := table.kept & (words == _UNKNOWN)).any():
        table.notes.append(
            f"In {table.count(unknown)} the word in {table.header(name)!r} is not known, such as "
            f"{table.example(name, unknown)}; the other columns decide."
        )
    return words


def pregnancy(
    table: Table, words: NDArray[Any], today: Floats, days_in_milk: Floats
) -> tuple[NDArray[Any], Floats]:
    """open, inseminated, pregnant or unknown; and the days since that service, NaN if they are not given."""
    carried, confirmed = _days_carried(table, today)
    served = _days_since_service(table, today)
    if not (table.filled("days_since_service") or np.isnan(days_in_milk).all()):
        served[served >= days_in_milk] = np.nan  # a date left from her previous lactation
    silent = ~np.isin(words, _ON_PREGNANCY)
    sources = ("days_pregnant", "conception_date", "due_date")
    # Where a list says who is pregnant, a cow of whom it says nothing is not.
    told = any(map(table.filled, sources)) | ((words == "") & np.isin(words, _ON_PREGNANCY).any())
    cases = {
        "pregnant": (words == "pregnant")
        | (confirmed & (words != "inseminated") & (words != "open"))
        | ((words == "dry") & ~(told & np.isnan(served) & table.filled("days_pregnant"))),
        "inseminated": (words == "inseminated") | (silent & ((served > 0) | (carried > 0))),
        "open": ~silent | told,
    }
    status = np.select(list(cases.values()), list(cases), "unknown").astype(object)
    if (conflict := table.kept & confirmed & (words == "open")).any():
        table.notes.append(
            f"In {table.count(conflict)} the status says open though days pregnant or a due date are given "
            f"(first in row {table.rows[conflict][0]}); the status was believed."
        )
    days = np.where(
        np.isin(status, ("pregnant", "inseminated")), np.where(carried > 0, carried, served), np.nan
    )
    days[days > LONGEST_GESTATION] = np.nan
    return status, days


def _days_carried(table: Table, today: Floats) -> tuple[Floats, NDArray[np.bool_]]:
    if table.filled("days_pregnant"):
        days = table.numbers("days_pregnant", LONGEST_GESTATION)
        return days, days > 0
    if table.filled("conception_date") and not np.isnan(today).all():
        days = today - table.dates("conception_date")
        return days, (days > 0) & (days <= LONGEST_GESTATION)
    if table.filled("due_date") and not np.isnan(today).all():
        days = GESTATION_DAYS - (table.dates("due_date") - today)
        return days, (days >= _FIRST_CHECK) & (days <= LONGEST_GESTATION)
    return np.full(len(today), np.nan), np.zeros(len(today), bool)


def _days_since_service(table: Table, today: Floats) -> Floats:
    if table.filled("days_since_service"):
        return table.numbers("days_since_service", 3000, essential=False)
    if table.filled("service_date") and not np.isnan(today).all():
        days = today - table.dates("service_date", essential=False)
        return np.where(days >= 0, days, np.nan)
    return np.full(len(today), np.nan)
