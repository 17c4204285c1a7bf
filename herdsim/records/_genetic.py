"""A list's column of genetic indexes, on whatever scale it has."""

import re

import numpy as np
import pandas as pd

from herdsim.mdp import Floats
from herdsim.records import _cells
from herdsim.records._table import Table


def genetic_index(table: Table) -> dict[str, Floats]:
    """It may be negative. Software writes 0 for none, which shows where 0 is far commoner than any other value."""
    if not table.filled("genetic_index"):
        return {}
    column = table.column("genetic_index")
    values = _cells.numbers([_signed(text) for text in column.texts], 1e5)[column.codes]
    if (unread := table.kept & ~table.missing("genetic_index") & ~np.isfinite(values)).any():
        table.notes.append(
            f"In {table.count(unread)} {column.header!r} is no number, and counts as not known."
        )
    zero, others = table.kept & (values == 0), pd.Series(values[table.kept & (values != 0)]).value_counts()
    if none := zero.sum() > 2 * max(others, default=0) + 1:
        table.notes.append(f"In {table.count(zero)} {column.header!r} is 0, which is taken for not known.")
    return {"genetic_index": np.where(np.isfinite(values) & ~(zero & none), values, np.nan)}


def _signed(text: str) -> str:
    """Without its currency, and with a minus in front where accountants write (12) or 12-."""
    return re.sub(r"^\((.+)\)$|^(.+)-$", r"-\1\2", re.sub("[$€£]", "", text).strip())
