"""A column that was not taken may say which sows have left."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from herdsim.records._columns import Column, typed
from herdsim.records._said import FEW_VALUES
from herdsim.records._table import Mask, Table

_FEWEST = 5  # sows
_MOST_GONE, _FEW_PRESENT = 0.7, 0.35


def doubt_exits(table: Table, rows: pd.DataFrame, silent: pd.Series, here: pd.Series) -> None:
    """Flag those present who bear a mark that the sows of whom nothing more is heard have, and few others.

    `silent` and `here` are by sow. Each sow is judged by her last row.
    """
    last, at = rows.groupby("sow")["at"].last(), rows["at"][rows["sow"].map(here)].to_numpy()
    gone, present = last[silent].to_numpy(), last[here].to_numpy()
    for column in table.spare() if len(gone) >= _FEWEST else ():
        for mark, mend in _marks(column, gone):
            rare = max(mark[present].mean(), mark[at].mean()) < _FEW_PRESENT
            if rare and mark[gone].mean() > _MOST_GONE and mark[present].any():
                table.doubt(
                    np.isin(np.arange(len(mark)), present) & mark,
                    f"she may have left: {column.header!r} is as for the sows long gone",
                    f"If it means that, add {mend}.",
                )
                return
    _doubt_last_words(table, rows, last[here])


def _doubt_last_words(table: Table, rows: pd.DataFrame, last: pd.Series) -> None:
    """Without sows long gone to compare with: a mark that few bear, and after which no sow has another record."""
    rows = rows[rows["sow"].isin(last.index)]
    at, final = rows["at"].to_numpy(), rows["at"].isin(last).to_numpy()
    latest = rows.groupby("sow")["when"].transform("max").to_numpy()
    for column in table.spare():
        marked = column.filled[at]
        if not 0 < (count := (marked & final).sum()) < _FEW_PRESENT * len(last):
            continue
        if column.dated and not np.isnan(latest).all():
            ends, field = (np.fmax(*column.dates[at].T) >= latest)[marked].all(), "exit_date"
        else:  # a remark would fall on last rows alone with the chance share ** count
            ends, field = final[marked].all() and final.mean() ** count < 0.05, "exit_reason"
        if ends:
            table.doubt(
                np.isin(np.arange(len(column.codes)), at[marked & final]),
                f"she may have left: no sow has a record after an entry in {column.header!r}",
                f"If it means that, add {column.option(field)}.",
            )


def _marks(column: Column, gone: np.ndarray) -> Iterator[tuple[Mask, str]]:
    if column.dated:
        yield column.filled, column.option("exit_date")
        return
    yield column.filled, column.option("exit_reason")
    if len(column.texts) <= FEW_VALUES and not (column.numbers > 9).any():
        counts = np.bincount(column.codes[gone], minlength=len(column.texts)) * (column.texts != "")
        codes = np.flatnonzero(counts >= 0.1 * len(gone))
        words = [f"--status {typed(f'{word}=gone')}" for word in column.texts[codes]]
        yield np.isin(column.codes, codes), " ".join([column.option("status"), *words])
