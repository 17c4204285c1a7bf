"""Whether each animal is open, inseminated or pregnant, from whichever columns a list has."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from herdsim.mdp import Floats
from herdsim.records._said import ON_PREGNANCY, UNKNOWN, Said
from herdsim.records._table import Mask, Table

GESTATION_DAYS = 280
LONGEST_GESTATION = 330
_FIRST_CHECK = 28  # days; a due date alone proves no pregnancy that is younger
_CHECKED_BY = 90  # days; a cow that is still due by then has missed four heats
_FIRST_SERVICE, _USUALLY_SERVED = 30, 60  # days in milk
_OF_PREGNANCY = ("days_pregnant", "conception_date", "due_date")


class _Services(NamedTuple):
    days: Floats  # since the last one
    never: Mask  # the list records services, and has none for her
    heat: Mask  # what it gives may have been a heat without a service
    early: Mask  # too soon after calving to have been one


def pregnancy(
    table: Table, said: Said, dry: Mask, today: Floats, days_in_milk: Floats
) -> tuple[NDArray[Any], Floats, Mask]:
    """open, inseminated, pregnant or unknown; the days since that service, or NaN; and who is long overdue."""
    words = said.on_pregnancy
    carried, confirmed = _days_carried(table, today, days_in_milk)
    silent, cow = ~np.isin(words, ON_PREGNANCY), ~np.isnan(days_in_milk)
    overdue = (carried > LONGEST_GESTATION) & (silent | (words == "pregnant"))
    services = _services(table, today, days_in_milk, silent & ~confirmed, words == "inseminated")
    served = services.days
    confirmed = confirmed & ~_due_unchecked(table, words, carried, dry)
    # Where a list marks only who is pregnant, a cow without the mark is not. Where it marks the open too, who knows.
    blank = silent & (words != UNKNOWN) & np.isin(words, ON_PREGNANCY).any()
    unmarked = blank & ~(cow & (words == "open").any() & (days_in_milk > _FIRST_SERVICE))
    told = any(map(table.filled, _OF_PREGNANCY)) | unmarked
    lapsed = served > LONGEST_GESTATION
    cases = {
        "pregnant": (words == "pregnant")
        | (confirmed & (words != "inseminated") & (words != "open"))
        | (dry & silent & ~(np.isnan(served) & table.filled("days_pregnant"))),
        "inseminated": (words == "inseminated")
        | (silent & ~lapsed & ((served >= 0) | (carried > 0)) & ~overdue),
        "open": ~silent | ((told | (services.never & cow) | services.early) & ~overdue),
    }
    status = np.select(list(cases.values()), list(cases), "unknown").astype(object)
    _doubts(table, words, status, confirmed, services, days_in_milk)
    days = np.where(
        np.isin(status, ("pregnant", "inseminated")), np.where(carried > 0, carried, served), np.nan
    )
    days[days > LONGEST_GESTATION] = np.nan
    return status, days, overdue


def _due_unchecked(table: Table, words: NDArray[Any], carried: Floats, dry: Mask) -> Mask:
    """Some lists work out a due date at every service. It then proves nothing while she may yet be found open."""
    if table.filled("days_pregnant") or table.filled("conception_date"):
        return np.zeros(len(words), bool)
    young = table.kept & ~np.isin(words, ON_PREGNANCY) & ~dry & (carried > 0) & (carried < _CHECKED_BY)
    too_soon = (young & (carried < _FIRST_CHECK)).any()
    return young & (too_soon or (words[table.kept] == "pregnant").any())


def _doubts(
    table: Table,
    words: NDArray[Any],
    status: NDArray[Any],
    confirmed: Mask,
    services: _Services,
    days: Floats,
) -> None:
    if (conflict := table.kept & confirmed & (words == "open")).any():
        table.notes.append(
            f"In {table.count(conflict)} the status says open though days pregnant or a due date are given "
            f"(first in row {table.rows[conflict][0]}); the status was believed."
        )
    silent = ~np.isin(words, ON_PREGNANCY)
    assumed = silent & (status == "open") & (days > _USUALLY_SERVED)
    stated = table.column("days_pregnant").filled if "days_pregnant" in table else np.zeros(len(days), bool)
    mend = "If a column tells, name it with --column status=, days_since_service= or service_date=HEADER."
    table.doubt(assumed & ~stated & ~services.never & (words != UNKNOWN), "a blank was taken for open", mend)
    table.doubt(
        assumed & ~stated & services.never & (days > 150), "no service is recorded, so taken for open"
    )
    table.doubt(services.early, f"served before day {_FIRST_SERVICE}, which was taken for a heat")
    table.doubt(
        services.heat & silent & (status == "inseminated"),
        "her last heat was taken for a service",
        "A column for status or times_bred would tell.",
    )
    if not any(
        map(table.filled, ("status", "days_since_service", "service_date", "days_since_heat", "heat_date"))
    ):
        _doubt_unread_services(table, silent & (status == "open"), status == "pregnant")


def _doubt_unread_services(table: Table, taken_open: Mask, pregnant: Mask) -> None:
    """A column that equals the days pregnant of the pregnant counts from the last service, for the others too."""
    if "days_pregnant" not in table or (pregnant := pregnant & table.kept).sum() < 3:
        return
    carried = table.column("days_pregnant").numbers
    for column in table.spare():
        if (abs(column.numbers - carried)[pregnant] <= 1).mean() > 0.8:
            mend = f"If that counts from her last service, add {column.option('days_since_service')}."
            return table.doubt(
                taken_open & (column.numbers > 0), f"may be inseminated: see {column.header!r}", mend
            )


def _days_carried(table: Table, today: Floats, days_in_milk: Floats) -> tuple[Floats, Mask]:
    if table.filled("days_pregnant"):
        days = table.numbers("days_pregnant", LONGEST_GESTATION)
        return days, days > 0
    for name, least in (("conception_date", 1), ("due_date", _FIRST_CHECK)):
        if table.filled(name) and not np.isnan(today).all():
            days = today - table.dates(name) + GESTATION_DAYS * (name == "due_date")
            days[days > days_in_milk + 200] = np.nan  # of the calf that she has had
            return days, (days >= least) & (days <= LONGEST_GESTATION)
    return np.full(len(today), np.nan), np.zeros(len(today), bool)


def _services(
    table: Table, today: Floats, days_in_milk: Floats, unsaid: Mask, inseminated: Mask
) -> _Services:
    days, recorded = _days_since(table, "days_since_service", "service_date", today, days_in_milk)
    heat, bred = np.zeros(len(days), bool), table.counts("times_bred")
    if not recorded:
        days, heats = _days_since(table, "days_since_heat", "heat_date", today, days_in_milk)
        heat = heats & np.isnan(bred)
    counted = table.filled("days_since_service" if recorded else "days_since_heat")
    days[counted & (days == 0) & ~inseminated] = np.nan  # 0 is written for none, and for today
    early = unsaid & (days_in_milk - days < _FIRST_SERVICE) & (days < days_in_milk) & np.isnan(bred)
    never = (recorded & np.isnan(days)) | (bred == 0)
    return _Services(np.where(early | (unsaid & (bred == 0)), np.nan, days), never, heat, early)


def _days_since(
    table: Table, counted: str, dated: str, today: Floats, days_in_milk: Floats
) -> tuple[Floats, bool]:
    """NaN where there was none in this lactation; and whether the list has such a column."""
    if table.filled(counted):
        return table.numbers(counted, 3000, essential=False), True
    if table.filled(dated) and not np.isnan(today).all():
        days = today - table.dates(dated, essential=False)
        return np.where((days >= 0) & ~(days >= days_in_milk), days, np.nan), True
    return np.full(len(today), np.nan), False
