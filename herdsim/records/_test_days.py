"""Test-day records: one yield for each cow and day, in order of time."""

import numpy as np
import pandas as pd

from herdsim.mdp import Floats, InputError
from herdsim.records._milk import in_kg, milk_column
from herdsim.records._status import LONGEST_GESTATION
from herdsim.records._table import DATE_ORDERS, Table

MAX_PARITY = 20
MAX_DAYS = 3000
FIRST_DAY, LAST_DAY = 5, 400  # before: colostrum; after: few cows, and Wood's curve falls too fast
_SAME_CALVING = 60  # days by which the calving dates that two records imply may differ


def parities(table: Table) -> Floats:
    parity = table.numbers("parity", MAX_PARITY)
    table.leave_out(parity % 1 > 0, "parity is not a whole number")
    return parity


def read_test_days(table: Table) -> pd.DataFrame:
    """Columns: herd, id, parity (0 if not given), days_in_milk, days_pregnant (NaN if not), and milk in kg.

    `cow` and `lactation` are running numbers.
    """
    table.require("milk")
    parity = parities(table) if table.filled("parity") else np.zeros(len(table.rows))
    if table.filled("parity"):
        table.leave_out(~(parity > 0), "no parity, or parity 0")
    days, time = _days(table, needs_date=not parity.any())
    milk = milk_column(table)
    table.leave_out(np.isnan(milk), "no milk")
    table.leave_out(np.isnan(days), "no days in milk")
    table.leave_out(
        (days < FIRST_DAY) | (days > LAST_DAY), f"not within {FIRST_DAY} to {LAST_DAY} days in milk"
    )
    herd = table.each("herd", str) if "herd" in table else ""
    frame = pd.DataFrame(
        {"herd": herd, "id": table.ids, "parity": parity, "days_in_milk": days, "milk": milk, "time": time}
    )
    frame = _one_a_day(table, _numbered(frame[table.kept]))
    frame["days_pregnant"] = _days_pregnant(table, frame)
    summed = np.full(len(milk), np.nan)
    summed[frame.index] = frame["milk"]
    kg = in_kg(table, summed)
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


def _one_a_day(table: Table, frame: pd.DataFrame) -> pd.DataFrame:
    """Where most days have several yields, they are milkings. Otherwise a second one is a repeat."""
    day = ["lactation", "days_in_milk"]
    distinct = frame.drop_duplicates([*day, "milk", "time"])
    milkings = distinct.groupby(day).size()
    by_milking = (milkings > 1).mean() > 0.5
    untimed = not (frame["time"] % 1 > 0).any()  # equal yields are then no sign of a repeat
    kept = frame.drop_duplicates(day) if not by_milking else frame if untimed else distinct
    repeats = table.kept.copy()
    repeats[kept.index] = False
    table.leave_out(repeats, "a second record for the same cow and day")
    if not by_milking:
        return kept
    if milkings.median() > 6:
        raise InputError(
            f"{table.path}: most cows have more than six yields a day; is {table.header('id')!r} the cow?"
        )
    table.notes.append("Most days have several yields for a cow. They were taken as milkings, and added up.")
    milk = kept.groupby(day)["milk"]
    days = kept.assign(milk=milk.transform("sum"), milkings=milk.transform("size")).drop_duplicates(day)
    short = _lacks_milkings(days).reindex(kept.index).ffill().astype(bool)
    table.leave_out(np.isin(np.arange(len(repeats)), kept.index[short]), "a day with a milking missing")
    return days[~short[days.index]].drop(columns="milkings")


def _lacks_milkings(days: pd.DataFrame) -> pd.Series:
    """Fewer than on her days before and after. Under a robot the number varies, so there it must be plainer."""
    count, own = days["milkings"], days.groupby("lactation")["milkings"]
    before, after = own.shift(1), own.shift(-1)
    usual = np.fmin(before, after).fillna(count.median())
    parlour = (count == before).sum() > 0.7 * before.count()
    cut_off = before.isna() | after.isna()  # an export may begin or end in the middle of a day
    return (count < usual) & (parlour | cut_off | (2 * count <= usual))
