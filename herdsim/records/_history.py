"""A file with several rows for each animal is no list. Test days can be made into one."""

import numpy as np
import pandas as pd

from herdsim.mdp import Floats, InputError
from herdsim.records._candidates import likely
from herdsim.records._columns import Column
from herdsim.records._stage import TEST_INTERVAL
from herdsim.records._table import Table
from herdsim.records._test_days import MAX_DAYS, check_days_vary, parities

_SAME_ROUND = 14  # days within which a herd's tests belong together


def _animals(table: Table) -> pd.DataFrame:
    return pd.DataFrame({"herd": table.each("herd", str) if "herd" in table else "", "id": table.ids})


def holds_test_days(table: Table) -> bool:
    """Most animals have several rows, and not because each is a lactation."""
    if len(table.column("id").texts) == len(table.rows):
        return False
    rows = _animals(table).assign(parity=table.column("parity").codes)[table.kept]
    several = (rows[["herd", "id"]].value_counts() > 1).mean()
    if several <= 0.5 or (rows.value_counts() > 1).mean() < 0.1:
        return False
    if not table.filled("milk"):
        guesses = "".join(f", perhaps {each.option('milk')}" for each in _likely(table, "milk")[:1])
        raise InputError(
            f"{table.path}: most IDs in {table.header('id')!r} stand in several rows, as in a log of events. A list "
            "has one row for each animal; if that column is not her ID, name another with --column id=HEADER. "
            f"If the rows are test days, name their milk{guesses}"
        )
    return True


def _likely(table: Table, field: str) -> list[Column]:
    return likely(field, table.spare(), table.hints.vocabulary)


def keep_latest_tests(table: Table) -> None:
    table.require_all(("days_in_milk", "calving_date and date"))
    check_days_vary(table)
    rows = _animals(table).assign(parity=parities(table), day=table.numbers("days_in_milk", MAX_DAYS))
    rows["date"] = _dates(table, rows)
    latest = (
        rows[table.kept]
        .sort_values(["date", "parity", "day"], na_position="first")
        .drop_duplicates(["herd", "id"], keep="last")
    )
    ago = (latest.groupby("herd")["date"].transform("max") - latest["date"]).reindex(rows.index).to_numpy()
    table.leave_out(~rows.index.isin(latest.index), "an earlier record, which counts in her history")
    table.leave_out(ago > TEST_INTERVAL, f"not recorded in the last {TEST_INTERVAL} days, so dry or gone")
    table.doubt(ago > _SAME_ROUND, "missed the herd's latest test, so she may be dry or gone")
    table.notes.append("The file holds several records for each cow. She is ranked as at her latest.")


def _dates(table: Table, rows: pd.DataFrame) -> Floats:
    """Only the date tells who is still being milked."""
    if table.filled("calving_date"):
        table.learn_date_order(rows["day"].to_numpy())
    if table.filled("date"):
        return table.dates("date")
    if not np.isnan(ends := table.settled("calving_date") + rows["day"].to_numpy()).all():
        return ends
    guesses = "".join(f", perhaps {each.option('date')}" for each in _likely(table, "date")[:1])
    mend = f"Name the column of test dates with --column date=HEADER{guesses}"
    years = (rows[table.kept].groupby(["herd", "id"])["parity"].nunique() > 1).mean() > 0.3
    if years and not table.hints.doubtful:
        raise InputError(
            f"{table.path}: these test days span several lactations and have no dates, so nothing tells which cows "
            f"are still in the herd. {mend}; or rank them all with --doubtful keep"
        )
    table.doubt(table.kept, "her last test has no date, so she may be dry or gone", f"{mend}.")
    return np.zeros(len(rows))


def keep_latest_lactations(table: Table, parity: Floats) -> None:
    """A few repeated IDs are barn numbers that were given twice. Many, at rising parities, are a history."""
    rows = _animals(table).assign(parity=parity)[table.kept & ~np.isnan(parity)]
    own = rows.groupby(["herd", "id"])["parity"]
    several = own.nunique() > 1
    if not (several.mean() > 0.5 or several.sum() >= max(3, 0.2 * len(several))):
        return
    if not table.hints.doubtful:
        raise InputError(
            f"{table.path}: {several.sum():,} of {len(several):,} IDs in {table.header('id')!r} stand in several rows, "
            "one for each lactation. This is a history: its cows may be long gone, and its yields are not today's. "
            "Export a list of the animals present; or name another ID with --column id=HEADER, or the herd with "
            "--column herd=HEADER; or take each cow's last row with --doubtful leave-out"
        )
    if table.hints.doubtful == "leave-out":
        earlier = rows.index[rows["parity"] < own.transform("max")]
        table.leave_out(np.isin(np.arange(len(parity)), earlier), "an earlier lactation")
    table.doubt(table.kept, "from a history of lactations, so she may be gone, and her milk an average")
