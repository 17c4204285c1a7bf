"""Lists whose every row looks sound, though a column or a heading means something other than it was taken for."""

import numpy as np
import pandas as pd

from herdsim.mdp import InputError
from herdsim.records._table import Mask, Table

_FEW = 0.35  # of the cows; a date that more of them have is part of the routine
_ENOUGH = 10  # cows, to show a pattern
_PAST_PEAK = 60  # days in milk
_WEEKS = 42  # of the longest pregnancy
_SELDOM_CONCEIVED = 160  # days in milk; a herd's median conception comes sooner


def leave_out_headings(table: Table) -> None:
    """A report may be in parts. The largest is taken for the herd; the heading of another may say dry or gone."""
    worded = table.kept & table.each("id", lambda text: not any(map(str.isdigit, text)))
    if not 0 < worded.sum() <= 0.2 * table.kept.sum():
        return
    headings = worded & (table.cells_filled() == 1)
    if not headings.any():
        return
    table.leave_out(headings, "a heading")
    part = np.cumsum(headings)
    largest = np.bincount(part[table.kept]).argmax()
    table.doubt(
        (part > 0) & (part != largest),
        "listed under another heading than most are, so she may be dry or gone",
        "left_out.csv has the headings. Delete any part that is not in the herd.",
    )


def check_meanings(table: Table, animals: pd.DataFrame, today: float | None) -> None:
    """`animals` has a row for each of the table's."""
    cows = table.kept & (animals["parity"] > 0).to_numpy()
    _running_totals(table, animals, cows)
    _weeks_pregnant(table, animals, cows)
    _late_dates(table, animals, cows, today)
    if (
        "milk" in table
        and "milk" not in table.hints.columns
        and table.headers.count(table.header("milk")) > 1
    ):
        mend = "Add the milkings up in one column, or name the day's with --column milk=#NUMBER."
        table.doubt(cows & animals["milk"].notna().to_numpy(), "her milk may be one milking's", mend)


def _refuse(table: Table, rows: Mask, field: str, why: str) -> None:
    cure = f"name another column with --column {field}=HEADER, or none with --column {field}="
    if table.hints.doubtful != "keep":
        raise InputError(
            f"{table.path}: {table.header(field)!r} {why}; {cure}; or go on with --doubtful keep"
        )
    table.doubt(rows, f"{table.header(field)!r} {why}")


def _running_totals(table: Table, animals: pd.DataFrame, cows: Mask) -> None:
    """After the peak a day's milk falls. A total in tonnes, or with a point for thousands, has the size of one."""
    rows = cows & (animals["days_in_milk"] > _PAST_PEAK).to_numpy() & animals["milk"].notna().to_numpy()
    days, milk = animals["days_in_milk"][rows], animals["milk"][rows]
    if rows.sum() >= _ENOUGH and days.std() > 30 and milk.max() > 2 * milk.min() and days.corr(milk) > 0.8:
        _refuse(
            table, rows, "milk", "rises with days in milk, as a lactation's total does and no day's yield"
        )


def _weeks_pregnant(table: Table, animals: pd.DataFrame, cows: Mask) -> None:
    """A seasonal herd may have only young pregnancies too, but early in lactation."""
    rows = cows & (animals["status"] == "pregnant").to_numpy() & animals["days_carried"].notna().to_numpy()
    carried = animals["days_carried"][rows]
    if rows.sum() < _ENOUGH or not table.filled("days_pregnant") or carried.max() > _WEEKS:
        return
    if (animals["days_in_milk"][rows] - carried).median() > _SELDOM_CONCEIVED:
        why = (
            f"is never above {carried.max():.0f}, even late in lactation, so it may count weeks and not days"
        )
        _refuse(table, rows, "days_pregnant", why)


def _late_dates(table: Table, animals: pd.DataFrame, cows: Mask, today: float | None) -> None:
    """A cow that left or was dried off lately still has her last milk. Only a date that few others have shows it."""
    served = animals["status"].isin(("pregnant", "inseminated")).to_numpy()
    far_along, dry = (animals["days_carried"] > 200).to_numpy(), animals["dry"].to_numpy()
    calved = (today or np.nan) - animals["days_in_milk"].to_numpy()
    for column in table.spare():
        rows = cows & column.filled
        if not (column.dated and 0 < rows.sum() <= _FEW * cows.sum()):
            continue
        dates = column.dates[rows]
        past = ~np.isnan(dates) & ~(dates < calved[rows, None]) & ~(dates > (today or np.inf))
        of_breeding = rows.sum() > 2 and served[rows].all() and not far_along[rows].all()
        told = any(f"a date in {column.header!r}" in flag for flag in table.doubts)
        if past.any(axis=1).mean() > 0.8 and not of_breeding and not told:
            table.doubt(
                rows & ~dry,
                f"may be gone or dry: few cows have a date in {column.header!r}, and she does",
                f"If she left then, add {column.option('exit_date')}; if dried off, {column.option('dry_date')}.",
            )
