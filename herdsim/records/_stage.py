"""Where each cow is in her lactation on the day of the list, and when the file last heard of her."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from herdsim.mdp import Floats
from herdsim.records._table import Mask, Table
from herdsim.records._test_days import MAX_DAYS
from herdsim.records._words import key

TEST_INTERVAL = 45  # days, at most
UNSEEN = 100  # days after which a milk record says too little about her


class Stage(NamedTuple):
    days: Floats  # since calving
    milk_day: Floats  # the same, on the day of her milk record; NaN if that is too long ago
    idle: Floats  # days since her count of days in milk stopped, or since her record; 0 if nothing tells
    milk_age: Floats  # days
    zeroed: Mask  # 0 days in milk, long after calving


def stage_of(
    table: Table, counted: Floats, parity: Floats, today: float | None, written: float | None
) -> Stage:
    """`counted` are the file's days in milk, and `written` the day that its own data give."""
    zeros = np.zeros(len(counted))
    if today is None:
        return Stage(counted, counted, zeros, zeros, zeros > 0)
    cows = table.kept & (parity > 0)
    needed = table.filled("calving_date") and np.isnan(counted[cows]).any()
    calved = table.dates("calving_date", essential=False) if needed else table.settled("calving_date")
    since = np.where(parity > 0, today - calved, np.nan)
    zeroed = cows & (counted == 0) & (since > TEST_INTERVAL)  # as some software marks a dry cow
    counted = np.where(zeroed | _capped(counted, since, cows), np.nan, counted)
    recorded = _days_before(table, table.settled("date"), None)
    stopped = _days_before(table, calved + counted, written or today)
    # DairyComp counts days in milk to today, and gives the milk of her last test day.
    last_test = "date" in table and key(table.header("date")) == "tdat"
    idle = np.where(np.isnan(stopped), 0 if last_test else np.nan_to_num(recorded), stopped) * (parity > 0)
    behind = np.where(idle > TEST_INTERVAL, idle, 0)
    days = np.where(np.isnan(counted), since, counted + behind)
    table.leave_out(
        (days < 0) | (days > MAX_DAYS), "the calving date is after the list's day, or long before"
    )
    dated = np.nan_to_num(today - table.settled("date")).clip(0)
    age = np.where(last_test | np.isnan(counted), dated, behind)
    return Stage(days, np.where(age <= UNSEEN, days - age, np.nan), idle, age, zeroed)


def _capped(counted: Floats, since: Floats, cows: Mask) -> Mask:
    """Some files count no further than 305 or 999."""
    top = np.nanmax(counted[cows], initial=0)
    return (counted == top) & (since > top) & (top in (305, 365, 999))


def _days_before(table: Table, dates: Floats, day: float | None) -> Floats:
    """Before the list's day, or the herd's latest date. Dates that few animals share are no days of recording."""
    known = table.kept & ~np.isnan(dates)
    if not known.any():
        return np.full(len(dates), np.nan)
    herd = table.column("herd").codes if "herd" in table else np.zeros(len(dates), int)
    if day is None or len(set(herd[known])) > 1:
        before = pd.Series(np.where(known, dates, np.nan)).groupby(herd).transform("max").to_numpy() - dates
    else:
        before = day - dates
    return before.clip(0) if (before[known] <= TEST_INTERVAL).mean() >= 0.1 else np.full(len(dates), np.nan)


def dried_off(table: Table, days: Floats, today: float | None, milk: Floats) -> Mask:
    """A dry-off date counts if it lies in this lactation and has come. Files also hold last year's, and plans."""
    dry = np.zeros(len(days), bool)
    if table.filled("dry_date"):
        ago = (today or np.nan) - table.settled("dry_date")
        undated = np.isnan(ago) & table.column("dry_date").filled & np.isnan(milk) & table.filled("milk")
        dry |= ((ago >= 0) & (ago < days)) | (undated & ~(days < 150))
    if table.filled("days_dry") and table.filled("milk"):
        ago = table.counts("days_dry")
        dry |= (ago > 0) & ~(days < 150) & np.isnan(milk)
    return dry
