"""Test-day records: one yield for each cow and day, in order of time."""

import numpy as np
import pandas as pd

from herdsim.mdp import Floats, InputError
from herdsim.records._hints import DATE_ORDERS
from herdsim.records._kinds import TEST_DAYS
from herdsim.records._milk import in_kg, milk_column
from herdsim.records._milkings import one_a_day
from herdsim.records._samples import samples
from herdsim.records._status import LONGEST_GESTATION
from herdsim.records._table import Mask, Table

MAX_PARITY = 20
MAX_DAYS = 3000
FIRST_DAY, LAST_DAY = 5, 400  # before: colostrum; after: few cows, and Wood's curve falls too fast
_SAME_CALVING = 60  # days by which the calving dates that two records imply may differ


def parities(table: Table) -> Floats:
    parity = table.numbers("parity", MAX_PARITY)
    table.leave_out(parity % 1 > 0, "parity is not a whole number")
    return parity


def read_test_days(table: Table, last_day: int = LAST_DAY) -> pd.DataFrame:
    """Columns: herd, id, parity (0 if not given), days_in_milk, days_pregnant (NaN if not), and milk in kg.

    `cow` and `lactation` are running numbers. `fat`, `protein` and `cell_count` are there if the file has them.
    """
    check_days_vary(table)
    table.require_all(*TEST_DAYS)
    parity = parities(table) if table.filled("parity") else np.zeros(len(table.rows))
    if table.filled("parity"):
        table.leave_out(~(parity > 0), "no parity, or parity 0")
    days, time = _days(table, needs_date=not parity.any())
    milk = milk_column(table)
    table.leave_out(np.isnan(milk), "no milk")
    table.leave_out(np.isnan(days), "no days in milk")
    table.leave_out(
        (days < FIRST_DAY) | (days > last_day), f"not within {FIRST_DAY} to {last_day:,} days in milk"
    )
    herd = table.each("herd", str) if "herd" in table else ""
    frame = pd.DataFrame(
        {"herd": herd, "id": table.ids, "parity": parity, "days_in_milk": days, "milk": milk, "time": time}
        | samples(table, milk)
    )
    frame = one_a_day(table, _numbered(frame[table.kept]))
    _refuse_lactation_means(table, frame)
    frame["days_pregnant"] = _days_pregnant(table, frame)
    summed = np.full(len(milk), np.nan)
    summed[frame.index] = frame["milk"]
    kg = in_kg(table, summed, weekly=(frame["days_in_milk"].diff() == 7).mean() > 0.5)
    table.leave_out(np.isnan(kg) & ~np.isnan(summed), "no milk")
    frame = frame.assign(milk=kg[frame.index]).dropna(subset="milk")
    return frame.drop(columns="time").astype({"parity": int}).reset_index(drop=True)


def _days(table: Table, needs_date: bool) -> tuple[Floats, Floats]:
    """Days in milk, and the record's date and time where that is needed or certain."""
    if needs_date:
        table.require("parity", "date")
    if not table.filled("days_in_milk"):
        table.require("days_in_milk", "calving_date")
        table.require("date")
        time = table.times("date")
        return np.floor(time) - table.dates("calving_date"), time
    days = np.round(table.numbers("days_in_milk", MAX_DAYS))
    if "date" not in table:
        return days, np.full(len(days), np.nan)
    if "calving_date" in table:
        table.learn_date_order(days)
    if needs_date:
        table.leave_out(table.missing("date"), "no date")
        table.date_order = table.date_order or _order_by_calvings(table, days)
        return days, table.times("date")
    both = table.both_ways("date")
    return days, np.fmax(both[:, 0], both[:, 1]) % 1  # only the time of day matters


def _order_by_calvings(table: Table, days: Floats) -> str | None:
    """Read the right way round, a cow's records lead back to the same few calvings."""
    calved = np.floor(table.both_ways("date")) - days[:, None]
    rows = table.kept & ~np.isnan(calved).any(axis=1)  # unreadable dates would all count as one calving
    counts = [len(pd.DataFrame({"id": table.ids, "on": on})[rows].drop_duplicates()) for on in calved.T]
    return DATE_ORDERS[int(np.argmin(counts))] if min(counts) < 0.8 * max(counts) else None


def _days_pregnant(table: Table, frame: pd.DataFrame) -> Floats:
    """Of use only if they count up from record to record. Some exports repeat today's figure on every row."""
    if table.filled("days_pregnant"):
        carried = np.nan_to_num(table.numbers("days_pregnant", LONGEST_GESTATION, essential=False))[
            frame.index
        ]
        conceived = (frame["days_in_milk"] - carried)[carried > 0].groupby(frame["lactation"])
        if (conceived.diff().dropna().abs() < 3).mean() > 0.7:
            return carried
        table.notes.append("Days pregnant are not seen to count up from record to record, and are ignored.")
    return np.full(len(frame), np.nan)


def _numbered(frame: pd.DataFrame) -> pd.DataFrame:
    frame = frame.assign(cow=frame.groupby(["herd", "id"], sort=False).ngroup())
    if frame["parity"].any():
        frame = frame.assign(lactation=frame.groupby(["cow", "parity"]).ngroup())
    else:
        frame = frame.assign(calved=np.floor(frame["time"]) - frame["days_in_milk"]).sort_values(
            ["cow", "calved"]
        )
        starts = (frame["cow"].diff() != 0) | (frame["calved"].diff() > _SAME_CALVING)
        frame = frame.assign(lactation=starts.cumsum() - 1).drop(columns="calved")
    return frame.sort_values(["lactation", "days_in_milk"], kind="stable")


def check_days_vary(table: Table, cows: Mask | bool = True, fewest: int = 10) -> None:
    if "days_in_milk" not in table:
        return
    days = table.column("days_in_milk").numbers
    days = days[table.kept & cows & ~np.isnan(days)]
    if len(days) >= fewest and days.max() <= 31 and (days == days.max()).mean() > 0.7:
        period = " They may be the days that a yield covers; for a week's milk add --milk-unit kg/week."
        raise InputError(
            f"{table.path}: {table.header('days_in_milk')!r} is {'nearly ' * bool(np.ptp(days))}always "
            f"{days.max():g}, so it is not the days since calving.{period * bool(days.max() == 7)} Name another column "
            "with --column days_in_milk=HEADER; or none with --column days_in_milk=, and then a calving_date and a date"
        )


def _refuse_lactation_means(table: Table, frame: pd.DataFrame) -> None:
    """One row for each lactation, and each at its end."""
    ended = frame[frame["lactation"] < frame.groupby("cow")["lactation"].transform("max")]
    if (
        len(ended) >= 5
        and ended["lactation"].nunique() > 0.9 * len(ended)
        and ended["days_in_milk"].quantile(0.25) > 250
    ):
        raise InputError(
            f"{table.path}: there is one row for each lactation, at its end, so {table.header('milk')!r} is a "
            "lactation's mean or total and not the milk of a test day; export the test days"
        )
