"""From single milkings to a day's milk."""

import numpy as np
import pandas as pd

from herdsim.mdp import InputError
from herdsim.records._table import Table
from herdsim.records._words import SAMPLES

_DAY = ["lactation", "days_in_milk"]


def one_a_day(table: Table, frame: pd.DataFrame) -> pd.DataFrame:
    """Where most days have several yields, they are milkings. Otherwise a second one is a repeat."""
    milkings = frame.drop_duplicates([*_DAY, "milk", "time"]).groupby(_DAY).size()
    if (milkings > 1).mean() <= 0.5:
        return _without_repeats(table, frame.drop_duplicates(_DAY))
    if milkings.median() > 6:
        raise InputError(
            f"{table.path}: most cows have more than six yields a day; is {table.header('id')!r} the cow?"
        )
    table.notes.append("Most days have several yields for a cow. They were taken as milkings, and added up.")
    frame = _by_date(table, frame)
    timed = (frame["time"] % 1 > 0).any()  # without times, equal yields are no sign of a repeat
    kept = _without_repeats(table, frame.drop_duplicates([*_DAY, "milk", "time"]) if timed else frame)
    milk = kept.groupby(_DAY)["milk"]
    kept = kept.assign(
        **{name: kept.groupby(_DAY)[name].transform("mean") for name in SAMPLES if name in kept}
    )
    days = kept.assign(milk=milk.transform("sum"), milkings=milk.transform("size")).drop_duplicates(_DAY)
    short = _lacks_milkings(days).reindex(kept.index).ffill().astype(bool)
    table.leave_out(np.isin(np.arange(len(table.rows)), kept.index[short]), "a day with a milking missing")
    return days[~short[days.index]].drop(columns="milkings")


def _without_repeats(table: Table, kept: pd.DataFrame) -> pd.DataFrame:
    repeats = table.kept.copy()
    repeats[kept.index] = False
    table.leave_out(repeats, "a second record for the same cow and day")
    return kept


def _by_date(table: Table, frame: pd.DataFrame) -> pd.DataFrame:
    """Days in milk may tick over at another hour than the date does. Counted from the date, they cannot."""
    if "date" not in table:
        return frame
    best, days = 0, frame["days_in_milk"]
    for times in table.both_ways("date")[frame.index].T:
        dates = np.floor(times - _start_of_day(times))
        calved = dates - frame["days_in_milk"]
        usual = np.ceil(calved.groupby(frame["lactation"]).transform("median"))
        if (near := abs(calved - usual) <= 1).sum() > best:
            best, days = near.sum(), frame["days_in_milk"].mask(near, dates - usual)
    return frame.assign(days_in_milk=days).sort_values(_DAY, kind="stable")


def _start_of_day(times: np.ndarray) -> float:
    """Where a shift runs through midnight, the herd's day begins at the first hour without milkings."""
    hours = np.bincount((times[~np.isnan(times)] % 1 * 24 + 1e-6).astype(int) % 24, minlength=24)
    return float(np.argmin(hours > 0)) / 24 if hours[0] and hours[23] else 0.0


def _lacks_milkings(days: pd.DataFrame) -> pd.Series:
    """Fewer than on her days before and after. Under a robot the number varies, so there it must be plainer."""
    count, own = days["milkings"], days.groupby("lactation")["milkings"]
    before, after = own.shift(1), own.shift(-1)
    usual = np.fmin(before, after).fillna(count.median())
    parlour = (count == before).sum() > 0.7 * before.count()
    cut_off = before.isna() | after.isna()  # an export may begin or end in the middle of a day
    # Without dates, a milking that is counted to the next day can leave two short days in a row.
    around = np.where(count == after, np.fmin(before, own.shift(-2)), np.fmin(own.shift(2), after))
    pair = ((count == after) | (count == before)) & (2 * count <= around)
    return ((count < usual) & (parlour | cut_off | (2 * count <= usual))) | pair
