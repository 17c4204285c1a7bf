"""The cells under a header, column by column."""

import re
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from herdsim.mdp import Floats, Integers
from herdsim.records import _cells
from herdsim.records._header import SEARCHED_ROWS, Header
from herdsim.records._sheets import MAX_ROWS, too_many_rows

MAX_SEARCHED = 3_000_000  # cells; in a larger file the columns that no field takes are not kept
_SAMPLE = 30  # distinct texts that tell whether a column is worth parsing


@dataclass(frozen=True, eq=False)
class Column:
    """Each distinct text is held, and parsed, once. Nothing here complains of what it cannot read."""

    at: int
    header: str
    label: str  # what --column takes for it
    codes: Integers
    texts: NDArray[Any]

    @cached_property
    def _given(self) -> NDArray[np.bool_]:
        return np.array([not _cells.is_missing(text) for text in self.texts], bool)

    @property
    def filled(self) -> NDArray[np.bool_]:
        return self._given[self.codes]

    @cached_property
    def numbers(self) -> Floats:
        """NaN throughout, unless the column is one of numbers."""
        if not _mostly(~np.isnan(_cells.numbers(list(self.texts[self._given][:_SAMPLE]), np.inf))):
            return np.full(len(self.codes), np.nan)
        return _cells.numbers(list(self.texts), 3000)[self.codes]

    @cached_property
    def dates(self) -> Floats:
        """Whole days, read day first and month first. NaN throughout, unless the column is one of dates."""
        if not _mostly(~np.isnan(_cells.dates(list(self.texts[self._given][:_SAMPLE]))).all(axis=1)):
            return np.full((len(self.codes), 2), np.nan)
        return np.floor(_cells.dates(list(self.texts)))[self.codes]

    @property
    def dated(self) -> bool:
        """A number of five digits may be a spreadsheet's date, but is more often an ID or a yield."""
        return not np.isnan(self.dates).all() and not (self.numbers < 1e5).any()

    def option(self, field: str) -> str:
        return "--column " + typed(f"{field}={self.label}")


def typed(argument: str) -> str:
    """As it is written on a command line, in any shell. Words are matched without their control characters."""
    argument = re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", argument)
    plain = all(letter.isalnum() or letter in "=_-.:#" for letter in argument)
    return argument if plain else f'"{argument}"'


def _mostly(marks: Any) -> bool:
    return bool(2 * marks.sum() > len(marks))


class Body(NamedTuple):
    """The rows that are not empty."""

    rows: Integers  # as an editor numbers them
    firsts: NDArray[Any]  # the first cell with anything in it
    extra: Integers  # 1 with more cells than the header, and -1 without one that is wanted
    columns: dict[int, Column]


def read_body(path: Path, header: Header, every: bool, most: int | None = None) -> Body:
    """The columns of the fields, or `every` one; of all rows, or the first `most`."""
    taken, width = sorted(set(header.columns.values())), len(header.names)
    wanted, last = list(range(width)) if every else taken, max(taken, default=0)
    blank, seen = [""] * width, dict[str, str]()
    rows, cells, firsts, extra = [], list[str](), [], []
    for number, row in islice(header.sheet.rows(), header.end, most and header.end + most):
        if number > MAX_ROWS + SEARCHED_ROWS:
            raise too_many_rows(path)
        if first := next(filter(str.strip, row), None):
            rows.append(number)
            firsts.append(seen.setdefault(first, first))
            extra.append(-1 if len(row) <= last else any(map(str.strip, row[width:])))
            row = row + blank if len(row) < width else row
            cells += [seen.setdefault(row[at], row[at]) for at in wanted]  # repeats are shared
            if wanted is not taken and len(cells) > MAX_SEARCHED:
                cells, wanted = list(np.array(cells, object).reshape(-1, width)[:, taken].ravel()), taken
    grid = np.array(cells, object).reshape(len(rows), len(wanted))
    columns = {at: _column(header, at, grid[:, place]) for place, at in enumerate(wanted)}
    return Body(np.array(rows), np.array(firsts, object), np.array(extra) * header.sheet.delimited, columns)


def _column(header: Header, at: int, cells: NDArray[Any]) -> Column:
    codes, padded = pd.factorize(cells)
    same, texts = pd.factorize(np.array([text.strip() for text in padded], object))
    name = header.names[at]
    usable = 0 < len(name) <= 60 and header.names.count(name) == 1 and not set(name) & set('"$`\\!%')
    return Column(at, name[:60] or f"#{at + 1}", name if usable else f"#{at + 1}", same[codes], texts)
