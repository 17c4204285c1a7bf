"""The one reader for users' tables. It keeps account of what it took, assumed and left out."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from itertools import islice
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from herdsim.mdp import Floats, InputError, suggestion
from herdsim.records import _cells
from herdsim.records._example import SIMULATED, example_path
from herdsim.records._header import SEARCHED_ROWS, Header, find_header, merit
from herdsim.records._sheets import MAX_ROWS, sheets, too_many_rows
from herdsim.records._words import COWS, Vocabulary, key

Mask = NDArray[np.bool_]
Source = str | PathLike[str]
DATE_ORDERS = ("day-first", "month-first")
_SUMMARY = re.compile(
    r"[*( ]*(avg|average|averages|mean|sum|summary|(sub|grand )?totals?|count|st\.? ?dev|promedio|suma|gemiddelde?"
    r"|totaal|summe|gesamt|mittelwert|moyenne|итого|всего|合計|平均|합계|평균)"
    r"(\W*|\s*[:=(].*|\s+(for|of|pen|group|herd)\b.*)|[=_-]{3,}[ =_-]*|```\w*",
    re.IGNORECASE | re.DOTALL,
)
_CONTROL = re.compile(r"[\x00-\x1f\x7f\ufffe\uffff]+")


@dataclass(frozen=True)
class Hints:
    """What a user says about her files."""

    columns: Mapping[str, str] = field(default_factory=dict)  # field -> header
    milk_unit: str | None = None
    date_order: str | None = None
    vocabulary: Vocabulary = COWS

    def __post_init__(self) -> None:
        for name in self.columns:
            if name not in self.vocabulary.fields:
                raise InputError(
                    f"--column: unknown field {name!r}; {suggestion(name, self.vocabulary.fields)}"
                )
        for flag, value, known in (
            ("--milk-unit", self.milk_unit, ("kg", "lb")),
            ("--date-order", self.date_order, DATE_ORDERS),
        ):
            if value not in (None, *known):
                raise InputError(f"{flag}: must be {' or '.join(known)}, not {value!r}")


def column_mapping(given: Mapping[str, str] | Iterable[str]) -> dict[str, str]:
    """From `{"milk": "Yield"}` or `["milk=Yield"]`."""
    if isinstance(given, Mapping):
        return dict(given)
    parts = [entry.partition("=") for entry in given]
    for name, equals, _ in parts:
        if not equals:
            raise InputError(f"--column {name}: write it as FIELD=HEADER, such as milk=Yield")
    return {name.strip(): header.strip() for name, _, header in parts}


@dataclass(frozen=True, eq=False)
class Reading:
    """The account of one file."""

    file: str
    form: str
    rows: int  # under the header, and not empty
    columns: Mapping[str, str]  # field -> header, for those that were used
    notes: tuple[str, ...]
    left_out: pd.DataFrame  # file, row, id, reason

    def lines(self) -> list[str]:
        taken = ", ".join(f"{name} = {header}" for name, header in self.columns.items())
        reasons = self.left_out.groupby("reason", sort=False)["row"].agg(["size", "min"])
        return [
            f"{self.file}: {self.form}; {self.rows:,} rows, {len(self.left_out):,} left out.",
            f"Columns: {taken}.",
            *(f"Left out {size:,} (first in row {row}): {why}." for why, size, row in reasons.itertuples()),
            *self.notes,
        ]

    def record(self) -> dict[str, Any]:
        return {
            "file": self.file,
            "rows": self.rows,
            "columns": dict(self.columns),
            "left_out": dict(Counter(self.left_out["reason"])),
            "notes": list(self.notes),
        }


class Table:
    """A file's known columns. Arrays keep every row; `kept` marks those that have not been left out."""

    def __init__(self, source: Source, hints: Hints) -> None:
        self.path, self.hints, self.date_order = Path(source), hints, hints.date_order
        headers = [
            find_header(sheet, hints.columns, hints.vocabulary)
            for sheet in sheets(example_path(source) or self.path)
        ]
        self._header = header = max(headers, key=merit)
        self._used: dict[str, str] = {}
        self._dates: dict[str, Floats] = {}
        self.notes = [header.sheet.doubt] if header.sheet.doubt else []
        self.notes += [SIMULATED] if example_path(source) else []
        self.notes += [
            f"The {other.sheet.description} was not read; only one sheet is."
            for other in headers
            if other.sheet.name and other is not header and len(other.columns) > 1
        ]
        self.require("id")
        self._read(header)

    def __contains__(self, name: str) -> bool:
        return name in self._header.columns

    def ignore(self, name: str) -> None:
        del self._header.columns[name]

    def header(self, name: str) -> str:
        return self._header.names[self._header.columns[name]]

    def require(self, *choices: str) -> None:
        """One of these fields must have a column."""
        if not any(name in self for name in choices):
            raise self._no_column(*choices)

    def _no_column(self, name: str, *others: str) -> InputError:
        names = [header for header in self._header.names if header]
        shown = ", ".join(repr(header[:40]) for header in names[:40]) + ", ..." * (len(names) > 40)
        if wanted := self.hints.columns.get(name):
            cause = f"no column is called {wanted!r}, as --column {name} says"
        else:
            cause = f"no column for {' or '.join([name, *others])}; name one with --column {name}=HEADER"
        where = (
            f"Row {self._header.row} has {shown}" if names else f"The first {SEARCHED_ROWS} rows are empty"
        )
        return InputError(f"{self.path}: {cause}. {where}")

    def _read(self, header: Header) -> None:
        columns, width = list(header.columns.values()), len(header.names)
        blank, seen = [""] * width, dict[str, str]()
        rows, cells, firsts, extra = [], [], [], []
        for number, row in islice(header.sheet.rows(), header.end, None):
            if number > MAX_ROWS + SEARCHED_ROWS:
                raise too_many_rows(self.path)
            if first := next(filter(str.strip, row), None):
                rows.append(number)
                firsts.append(seen.setdefault(first, first))
                extra.append(-1 if len(row) <= max(columns) else any(map(str.strip, row[width:])))
                row = row + blank if len(row) < width else row
                cells += [
                    seen.setdefault(row[column], row[column]) for column in columns
                ]  # repeats are shared
        if not rows:
            raise InputError(f"{self.path}: no rows under the header in row {header.row}")
        self.rows, self.kept = np.array(rows), np.ones(len(rows), bool)
        self._reasons = np.full(len(rows), "", object)
        grid = np.array(cells, object).reshape(len(rows), -1)
        self._cells = {name: pd.factorize(grid[:, at]) for at, name in enumerate(header.columns)}
        self._leave_out_non_data(np.array(firsts, object), np.array(extra) * header.sheet.delimited)

    def _leave_out_non_data(self, firsts: NDArray[Any], extra: NDArray[Any]) -> None:
        codes, texts = pd.factorize(firsts)
        summary = np.array([bool(_SUMMARY.fullmatch(text.strip()[:200])) for text in texts])[codes]
        summary |= self.each("id", lambda text: bool(_SUMMARY.fullmatch(text[:200])))
        self.leave_out(summary, "a total, an average or a ruler")
        name = key(self.header("id"))
        self.leave_out(self.each("id", lambda text: key(text[:200]) == name != ""), "the header again")
        self.leave_out(extra > 0, "more cells than the header has, as an unquoted separator causes")
        self.ids = self.each("id", _identifier).astype(object)
        self.leave_out(self.missing("id"), "no ID")
        if (garbled := self.kept & self.each("id", self._header.sheet.garbles)).any():
            raise InputError(
                f"{self.path}: the text is not UTF-8, and the code page of the ID {self.example('id', garbled)} "
                "cannot be told; save the file as UTF-8"
            )
        if (short := self.kept & (extra < 0)).any():
            self.notes.append(f"{self.count(short)} end early; the cells that they lack count as blank.")

    def each(self, name: str, convert: Callable[[str], Any]) -> NDArray[Any]:
        """A function of each cell's text, worked out once for each distinct text."""
        self._used[name] = self.header(name)
        codes, texts = self._cells[name]
        values = [convert(text.strip()) for text in texts]
        return np.array(values, object if isinstance(values[0], str) else None)[codes]

    def missing(self, name: str) -> Mask:
        return self.each(name, _cells.is_missing)

    def filled(self, name: str) -> bool:
        """Whether there is such a column, with anything in it."""
        if name not in self:
            return False
        return not all(map(_cells.is_missing, self._texts(name)))

    def _texts(self, name: str) -> list[str]:
        """The distinct texts, blank where only rows that were left out have them."""
        codes, texts = self._cells[name]
        used = np.bincount(codes[self.kept], minlength=len(texts)) > 0
        return list(np.where(used, texts, ""))

    def numbers(self, name: str, largest: float, essential: bool = True) -> Floats:
        """NaN where missing. Where a value is unreadable, negative or too large, an essential one takes its row out."""
        if name not in self:
            return np.full(len(self.rows), np.nan)
        values = _cells.numbers(self._texts(name), largest)[self._cells[name][0]]
        values[(values < 0) | (values > largest)] = np.nan
        self._unreadable(name, np.isnan(values), f"a number from 0 to {largest:,g}", essential)
        return values

    def dates(self, name: str, essential: bool = True) -> Floats:
        """Whole day numbers; NaN where missing."""
        return np.floor(self.times(name, essential))

    def times(self, name: str, essential: bool = True) -> Floats:
        if name not in self:
            return np.full(len(self.rows), np.nan)
        both = self.both_ways(name)
        alike = np.array_equal(both[:, 0], both[:, 1], equal_nan=True)
        values = both[:, 0 if alike else DATE_ORDERS.index(self._order(name))]
        self._unreadable(name, np.isnan(values), "a date", essential)
        return values

    def both_ways(self, name: str) -> Floats:
        """Each row's date, if the day comes first and if the month does."""
        if name not in self._dates:
            self._dates[name] = _cells.dates(self._texts(name))[self._cells[name][0]]
        return self._dates[name]

    def learn_date_order(self, days_in_milk: Floats) -> None:
        """Days in milk lead from calving to the row's date, or to one day for the whole list, in one order only."""
        day = self.both_ways("calving_date") + days_in_milk[:, None]
        if "date" in self:
            agree = (abs(day - self.both_ways("date")) < 2).sum(axis=0)
        else:
            agree = np.array([max(Counter(own[~np.isnan(own)]).values(), default=0) for own in day.T])
        if agree[0] != agree[1] and agree.max() > max(self.kept.sum() / 2, 1):
            self.date_order = DATE_ORDERS[agree.argmax()]

    def _proof(self, name: str) -> list[Mask]:
        """The rows that can only be read day first, and those that can only be read month first."""
        known = ~np.isnan(self.both_ways(name))
        return [self.kept & known[:, way] & ~known[:, 1 - way] for way in (0, 1)]

    def _order(self, name: str) -> str:
        """A column's own dates decide; failing that the user, the days in milk, or the other columns."""
        proof = self._proof(name)
        if proof[0].any() and proof[1].any() and not self.hints.date_order:
            shown = " and ".join(self.example(name, rows) for rows in proof)
            raise InputError(
                f"{self.path}: {self.header(name)!r} mixes day-first and month-first dates: {shown}"
            )
        order = self.hints.date_order or _proven([proof]) or self.date_order
        order = order or _proven([self._proof(other) for other in self._cells if other.endswith("date")])
        if not order:
            both = self.both_ways(name)
            raise InputError(
                f"{self.path}: in {self.header(name)!r}, {self.example(name, abs(both[:, 0] - both[:, 1]) > 0)} may "
                "have the day or the month first, and nothing in the file tells which; "
                "add --date-order day-first or --date-order month-first"
            )
        if (note := f"Dates in {self.header(name)!r} are {order}.") not in self.notes:
            self.notes.append(note)
        return order

    def _unreadable(self, name: str, unknown: Mask, wanted: str, essential: bool) -> None:
        given = self.kept & ~self.missing(name)
        if not (wrong := given & unknown).any():
            return
        example = self.example(name, wrong)
        if wrong.sum() > max(given.sum() / 2, 1):
            raise InputError(
                f"{self.path}: most of {self.header(name)!r}, taken for {name}, is not {wanted}, such as "
                f"{example}; name another column with --column {name}=HEADER, or none with --column {name}="
            )
        if essential:
            self.leave_out(wrong, f"{name} is not {wanted}, such as {example}")
        else:
            self.notes.append(
                f"In {self.count(wrong)} {name} is not {wanted} and is ignored, such as {example}."
            )

    def example(self, name: str, rows: Mask) -> str:
        codes, texts = self._cells[name]
        first = int(np.argmax(rows))
        return f"{texts[codes[first]].strip()[:40]!r} in row {self.rows[first]}"

    def count(self, rows: Mask) -> str:
        total = int((rows & self.kept).sum())
        return f"{total:,} row{'s' * (total != 1)}"

    def leave_out(self, rows: Mask, reason: str) -> None:
        self._reasons[rows & self.kept] = reason
        self.kept = self.kept & ~rows
        if not self.kept.any():
            counts = Counter(self._reasons).most_common(3)
            raise InputError(
                f"{self.path}: every row was left out: " + "; ".join(f"{n:,}: {why}" for why, n in counts)
            )

    def reading(self) -> Reading:
        out, names, notes = ~self.kept, self._header.names, list(self.notes)
        for name, header in self._used.items():
            if header and names.count(header) > 1 and name not in self.hints.columns:
                notes.append(f"Several columns are called {header!r}; the first was taken for {name}.")
        left_out = {
            "file": str(self.path),
            "row": self.rows[out],
            "id": self.ids[out],
            "reason": self._reasons[out],
        }
        columns = {
            name: _identifier(self._used[name]) for name in self.hints.vocabulary.fields if name in self._used
        }
        form = f"{self._header.sheet.description}, header in row {self._header.row}"
        return Reading(str(self.path), form, len(self.rows), columns, tuple(notes), pd.DataFrame(left_out))


def check_mapping(first: Table, *others: Table | None) -> None:
    """Each header that the user named must be in one of the files."""
    for name, wanted in first.hints.columns.items():
        if wanted and not any(table and name in table._header.mapped for table in (first, *others)):
            raise first._no_column(name)


def _proven(proofs: list[list[Mask]]) -> str | None:
    shown = [order for way, order in enumerate(DATE_ORDERS) if any(proof[way].any() for proof in proofs)]
    return shown[0] if len(shown) == 1 else None


def _identifier(text: str) -> str:
    """As written, but for characters that a workbook cannot hold."""
    return _CONTROL.sub(" ", unicodedata.normalize("NFC", text[:200])).strip()
