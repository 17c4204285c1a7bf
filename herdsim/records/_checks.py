"""Whether the herd that came out of a list can exist. No check here needs to know the file's language."""

import numpy as np
import pandas as pd

from herdsim.mdp import Floats, InputError
from herdsim.records._columns import Column
from herdsim.records._said import FEW_VALUES, UNKNOWN, Said, meanings_in
from herdsim.records._stage import TEST_INTERVAL
from herdsim.records._suspects import suspects
from herdsim.records._table import Mask, Table

LONGEST_DRY = 150  # days; a cow that has not been heard of for longer is gone
LONGEST_OPEN = 650  # days in milk, for a cow with neither milk nor a pregnancy
LONGEST_LACTATION = 1000  # with milk; of 125,288 French test days, 47 come later
OLDEST_OPEN, OLDEST_SERVED = 40, 60  # months, of a heifer
_MONTH = 365.25 / 12
_TOO_MANY_GONE = 0.15  # of the cows
_TOO_MANY_UNMILKED = 0.6  # a seasonal herd may have half of them dry
_ANYWAY = "--doubtful leave-out goes on without them, and --doubtful keep ranks them with a flag"


def check_herd(table: Table, animals: pd.DataFrame, said: Said) -> None:
    """Stop, leave out or doubt. `animals` has a row for each of the table's."""
    unknown = [name for name, words in said.words.items() if (words[table.kept] == UNKNOWN).any()]
    _gone(table, animals, unknown)
    _unmilked(table, animals, unknown)
    _dates_not_taken(table, animals)
    _old_heifers(table, animals)
    _males(table, animals)
    _heifers_apart(table, animals)
    _words_not_taken(table)
    _pregnancies(table, animals)


def _cows(table: Table, animals: pd.DataFrame) -> Mask:
    return table.kept & (animals["parity"] > 0).to_numpy()


def _heifers(table: Table, animals: pd.DataFrame) -> Mask:
    return table.kept & (animals["parity"] == 0).to_numpy()


def _arrays(animals: pd.DataFrame, *names: str) -> list[np.ndarray]:
    return [animals[name].to_numpy() for name in names]


def _set_aside(table: Table, rows: Mask, why: str) -> None:
    if table.hints.doubtful == "keep":
        table.doubt(rows, why)
    else:
        table.leave_out(rows, why)


def _signs_of_gone(animals: pd.DataFrame) -> tuple[dict[str, Mask], dict[str, Mask]]:
    """Those that are enough to leave a cow out, and those that a living cow shows now and then."""
    days, idle, milk, dry, overdue, tested = _arrays(
        animals, "days_in_milk", "idle", "milk", "dry", "overdue", "tested"
    )
    unmilked = np.isnan(milk) & ~tested
    barren = animals["days_carried"].isna().to_numpy() & (animals["status"] != "pregnant").to_numpy()
    stopped = idle > np.where(dry, 365, LONGEST_DRY)
    sure = {
        f"her days in milk or her records stopped over {LONGEST_DRY} days ago": stopped,
        f"over {LONGEST_LACTATION:,} days since calving, with no milk": (days > LONGEST_LACTATION)
        & unmilked
        & barren,
    }
    weak = {
        f"over {LONGEST_OPEN} days since calving, with no milk or pregnancy": (days > LONGEST_OPEN)
        & unmilked
        & barren,
        f"over {LONGEST_LACTATION:,} days since calving": (days > LONGEST_LACTATION) & ~tested,
        "due to calve over 50 days ago": overdue,
    }
    return sure, weak


def _gone(table: Table, animals: pd.DataFrame, unknown: list[str]) -> None:
    """The long gone give themselves away. Where they are many, so are the lately gone, who do not."""
    cows, (sure, weak) = _cows(table, animals), _signs_of_gone(animals)
    odd = cows & np.any([*sure.values(), *weak.values()], axis=0)
    quiet = cows & ~odd & ((animals["idle"] > TEST_INTERVAL) & ~animals["dry"]).to_numpy()
    found = suspects(table, odd, cows & ~quiet, unknown)
    mends = "; ".join(f"most have {each}: if that means gone, add {each.mend('gone')}" for each in found)
    if not table.hints.doubtful and odd.sum() >= max(3, _TOO_MANY_GONE * cows.sum()):
        first = int(np.argmax(odd))
        why = next(why for why, rows in (sure | weak).items() if rows[first])
        raise InputError(
            f"{table.path}: {odd.sum():,} of {cows.sum():,} cows look sold or dead, such as {table.ids[first]!r} in "
            f"row {table.rows[first]} ({why}). The list seems to hold animals that have left; "
            f"{mends or 'export only those present, or name the column that tells with --column exit_date=HEADER'}. "
            f"If not, check --date. Otherwise {_ANYWAY}"
        )
    for why, rows in (sure | weak if table.hints.doubtful == "leave-out" else sure).items():
        _set_aside(table, cows & rows, f"looks gone: {why}")
    for why, rows in weak.items():
        table.doubt(cows & rows, f"may be gone: {why}")
    table.doubt(quiet, f"not counted or recorded in the last {TEST_INTERVAL} days, so dry or gone")
    if found:
        table.notes.append(f"Of the cows that look gone, {mends}.")
        like, why = found[0].rows & ~odd, f"has {found[0]}, as those that look gone do"
        if table.hints.doubtful == "leave-out":
            table.leave_out(like, why)
        table.doubt(like, why)


def _unmilked(table: Table, animals: pd.DataFrame, unknown: list[str]) -> None:
    """A cow that is not milked would be valued as an average one in milk."""
    days, milk, dry, carried = _arrays(animals, "days_in_milk", "milk", "dry", "days_carried")
    cows = _cows(table, animals) & ~dry & (days > TEST_INTERVAL) & ~animals["tested"].to_numpy()
    where = ""
    if np.isnan(milk[table.kept]).all():
        if not (column := _likely_milk(table, cows)):
            return
        table.doubt(
            cows, "her milk may not have been read", f"If it is a day's yield, add {column.option('milk')}."
        )
        milk, where = np.where(column.numbers > 0, column.numbers, np.nan), f" in {column.header!r}"
    none = cows & np.isnan(milk)
    unexplained = none & ~(carried > 180)
    found = suspects(table, none, cows, unknown)
    mend = " ".join(
        f"Most have {each}: if that means dry, add {each.mend('dry')}; if gone, {each.mend('gone')}."
        for each in found
    )
    if not where and unexplained.sum() >= max(10, _TOO_MANY_UNMILKED * cows.sum()):
        if not table.hints.doubtful:
            mend = (
                mend
                or "Name the column that tells with --column milking_status=, dry_date= or exit_date=HEADER."
            )
            raise InputError(
                f"{table.path}: {unexplained.sum():,} of {cows.sum():,} cows have no milk, yet are not known to be dry "
                f"or near calving (first in row {table.rows[unexplained][0]}). They may be dry or gone. {mend} "
                f"Otherwise {_ANYWAY}"
            )
        _set_aside(table, unexplained, "no milk, so dry or gone")
    table.doubt(none, f"no milk{where}, so she may be dry or gone", mend)


def _likely_milk(table: Table, cows: Mask) -> Column | None:
    """Weights with decimals, of the size of a day's milk, that differ from cow to cow as yields do."""
    if "milk" in table.hints.columns or cows.sum() < 3:
        return None
    for column in table.spare():
        values = column.numbers[cows & (column.numbers > 0)]
        if len(values) > cows.sum() / 2 and (values % 1 > 0).mean() > 0.3:
            low, middle, high = np.quantile(values, [0.1, 0.5, 0.9])
            if 10 < middle < 120 and 0.1 < (high - low) / middle < 1.5:
                return column
    return None


def _dates_not_taken(table: Table, animals: pd.DataFrame) -> None:
    """Without milk nothing shows that a cow is there. Exits are dates that only some cows have, from years back."""
    cows, parity = _cows(table, animals), animals["parity"].to_numpy()
    unmilked = (animals["milk"].isna() & ~animals["tested"] & ~animals["dry"]).to_numpy()
    for column in table.spare():
        if (
            unmilked[cows].any()
            and column.dated
            and 3 <= (rows := cows & column.filled).sum() <= 0.9 * cows.sum()
        ):
            dates = np.fmin(*column.dates[rows].T)
            of_last_lactation = (parity[rows] > 1).all() and rows.sum() > 0.8 * (parity[cows] > 1).sum()
            if (dates < np.nanmax(dates, initial=0) - 365).mean() > 0.2 and not of_last_lactation:
                mend = f"If it is the day that she left, add {column.option('exit_date')}."
                table.doubt(
                    column.filled & unmilked, f"may be gone: she has a date in {column.header!r}", mend
                )


def _old_heifers(table: Table, animals: pd.DataFrame) -> None:
    age, heifers = animals["age_days"].to_numpy() / _MONTH, _heifers(table, animals)
    served = animals["days_carried"].notna().to_numpy() | (animals["status"] == "pregnant").to_numpy()
    for rows, why in (
        (
            ~served & (age > OLDEST_OPEN),
            f"a heifer over {OLDEST_OPEN} months old and not served, so likely gone",
        ),
        (age > OLDEST_SERVED, f"a heifer over {OLDEST_SERVED} months old, so likely gone"),
        (animals["overdue"].to_numpy(), "a heifer that was due over 50 days ago, so calved or gone"),
    ):
        _set_aside(table, heifers & rows, why)
    table.leave_out(heifers & (age < 0), "born after the list's day")
    barred = animals["do_not_breed"].to_numpy() & (animals["status"] != "pregnant").to_numpy()
    table.leave_out(heifers & barred, "a heifer that is not to be bred")
    late = heifers & (age > 30) & (animals["status"] == "unknown").to_numpy()
    table.doubt(late, "a heifer over 30 months old with no word on pregnancy, taken to be due")
    table.doubt(
        heifers & np.isnan(age) & ~served,
        "a heifer of unknown age, who may be a calf or long gone",
        "Name the column with --column birth_date=, age_days= or age_months=HEADER.",
    )


def _males(table: Table, animals: pd.DataFrame) -> None:
    """Every cow has one value. Young stock of like ages have that or one other, and those others are never served."""
    cows, young = _cows(table, animals), _heifers(table, animals)
    age, served = (
        animals["age_days"].to_numpy(),
        animals["status"].isin(("pregnant", "inseminated")).to_numpy(),
    )
    if cows.sum() < 5 or "sex" in table or "sex" in table.hints.columns:
        return
    for column in table.spare():
        hers = column.codes == column.codes[cows][0]
        others = young & ~hers & column.filled
        two = len(set(column.codes[others])) == 1 and (young & hers & ~served).any()
        two = two and others.sum() > 1 and (hers & column.filled)[cows].all() and not served[others].any()
        if two and _mingled(age[others], age[young & hers]):
            _set_aside(table, others, f"may be male: no cow has the same value in {column.header!r}")
            return table.notes.append(f"If {column.header!r} is not the sex, add --column sex= to keep them.")


def _mingled(first: Floats, second: Floats) -> bool:
    """Ages, which a pen or a site would keep apart. Unknown ones may be mingled."""
    return not (first.max() < second.min() or second.max() < first.min())


def _heifers_apart(table: Table, animals: pd.DataFrame) -> None:
    """Without a status, old heifers that are not served and share a word that no other animal has may be barred."""
    young = _heifers(table, animals)
    idle = young & (animals["age_days"] > 15 * _MONTH).to_numpy() & animals["days_carried"].isna().to_numpy()
    if "status" in table or not idle.any():
        return
    for column in table.spare():
        if len(column.texts) <= FEW_VALUES and np.isnan(column.numbers).all() and not column.dated:
            apart = idle & column.filled & ~np.isin(column.codes, column.codes[table.kept & ~idle])
            if apart.sum() > len(set(column.codes[apart])):
                mend = f"They count as supply. If it is their status, add {column.option('status')}."
                return table.doubt(
                    apart, f"a heifer that {column.header!r} sets apart, perhaps not to be bred", mend
                )


def _words_not_taken(table: Table) -> None:
    """They may be about her calf or her dam, so they decide nothing."""
    for column in table.spare():
        if len(column.texts) <= FEW_VALUES and (gone := meanings_in(table, column) == "gone").any():
            mend = f"If that is about her, add {column.option('presence')}."
            table.doubt(gone, f"{column.header!r}, which was not taken, says sold or dead", mend)


def _pregnancies(table: Table, animals: pd.DataFrame) -> None:
    days, status, carried = _arrays(animals, "days_in_milk", "status", "days_carried")
    cows = _cows(table, animals)
    late, pregnant = cows & (days > 200) & (status != "unknown"), cows & (status == "pregnant")
    if late.sum() >= 10 and (status[late] == "open").mean() > 0.8:
        mend = "Check the columns for status and days_pregnant."
        table.doubt(
            late & (status == "open"), "open, as is nearly every late cow: pregnancies may be missing", mend
        )
    counted = carried[pregnant & ~np.isnan(carried)]
    if len(counted) >= 5 and counted.max() <= 10 and table.filled("days_pregnant"):
        raise InputError(
            f"{table.path}: {table.header('days_pregnant')!r} is never above {counted.max():.0f}, so it is not days "
            "pregnant; name another column with --column days_pregnant=HEADER, or none with --column days_pregnant="
        )
