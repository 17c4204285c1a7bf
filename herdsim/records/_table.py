"""The one reader for users' tables. It keeps account of what it took, assumed and left out."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import islice
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from herdsim.mdp import Floats, InputError
from herdsim.records import _cells
from herdsim.records._candidates import Needs, lacking, no_columns
from herdsim.records._columns import Column, read_body
from herdsim.records._example import SIMULATED, example_path
from herdsim.records._header import find_header, merit
from herdsim.records._hints import DATE_ORDERS, Hints
from herdsim.records._reading import Doubt
from herdsim.records._reading import Reading as Reading
from herdsim.records._sheets import sheets
from herdsim.records._words import SAMPLE_FIELDS, key
from herdsim.records._workbooks import UNSTORED

Mask = NDArray[np.bool_]
Source = str | PathLike[str]
_SUMMARY = re.compile(
    r"[*( ]*(avg|average|averages|mean|sum|summary|(sub|grand )?totals?|count|st\.? ?dev|promedio|suma|gemiddelde?"
    r"|totaal|summe|gesamt|mittelwert|moyenne|итого|всего|合計|平均|합계|평균)"
    r"(\W*|\s*[:=(].*|\s+(for|of|pen|group|herd)\b.*)|[=_-]{3,}[ =_-]*|```\w*",
    re.IGNORECASE | re.DOTALL,
)
_WHOLE = re.compile(r"\d+\.0")
_CONTROL = re.compile(r"[\x00-\x1f\x7f\ufffe\uffff]+")


class Table:
    """A file's known columns. Arrays keep every row; `kept` marks those that have not been left out."""

    def __init__(self, source: Source, hints: Hints, needs: Needs = (), spare: bool = False) -> None:
        """If the ID is missing, so may other `needs` be. `spare` keeps the columns that no field takes."""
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
        self.doubts: dict[str, tuple[Mask, str]] = {}  # flag -> its rows, and how to mend it
        if "id" not in self:
            self.require_all(("id",), *needs)
        body = read_body(self.path, header, spare)
        if not len(body.rows):
            raise InputError(f"{self.path}: no rows under the header in row {header.row}")
        self.rows, self.kept, self._columns = body.rows, np.ones(len(body.rows), bool), body.columns
        self.ids: NDArray[Any]
        self._ignored: set[int] = set()
        self._reasons = np.full(len(self.rows), "", object)
        self._leave_out_non_data(body.firsts, body.extra)

    def __contains__(self, name: str) -> bool:
        return name in self._header.columns

    def named(self, name: str) -> bool:
        """Whether the column that the user named for this field is here."""
        return name in self._header.mapped

    def ignore(self, name: str) -> None:
        self._ignored.add(self._header.columns.pop(name))

    def release(self, name: str) -> None:
        """Its column is not the field's after all, and counts as not taken."""
        self._header.columns.pop(name, None)

    def header(self, name: str) -> str:
        return self._header.names[self._header.columns[name]]

    @property
    def headers(self) -> list[str]:
        return self._header.names

    @property
    def title(self) -> str:
        """The text above the header."""
        above = islice(self._header.sheet.rows(), self._header.end)
        return " ".join(cell[:200] for number, cells in above if number < self._header.row for cell in cells)

    def column(self, name: str) -> Column:
        return self._columns[self._header.columns[name]]

    def spare(self) -> list[Column]:
        """The columns that no field has."""
        taken = {*self._header.columns.values(), *self._ignored}
        return [column for at, column in self._columns.items() if at not in taken]

    def adopt(self, name: str, column: Column, why: str, instead: bool = False) -> None:
        """Give a field the column that the values point to, unless the user has spoken of that field."""
        if name not in self.hints.columns and (instead or name not in self):
            self._header.columns[name] = column.at
            self.ids = self._ids()
            self.notes.append(
                f"{column.header!r} was taken for {name}, {why}; --column {name}=HEADER overrules that."
            )
            self.use(name)

    def use(self, name: str) -> None:
        self._used[name] = self.header(name)

    def require(self, *choices: str) -> None:
        """One of these fields must have a column."""
        self.require_all(choices)

    def require_all(self, *needs: Sequence[str]) -> None:
        """As `require` for each, with one error for all."""
        if missing := lacking(self._header, needs):
            raise self._no_columns(missing)

    def _no_columns(self, needs: Needs) -> InputError:
        return no_columns(self.path, self._header, needs, self.hints.vocabulary, dict(self.hints.columns))

    def _leave_out_non_data(self, firsts: NDArray[Any], extra: NDArray[Any]) -> None:
        codes, texts = pd.factorize(firsts)
        summary = np.array([bool(_SUMMARY.fullmatch(text.strip()[:200])) for text in texts])[codes]
        summary |= self.each("id", lambda text: bool(_SUMMARY.fullmatch(text[:200])))
        self.leave_out(summary, "a total, an average or a ruler")
        name = key(self.header("id"))
        self.leave_out(self.each("id", lambda text: key(text[:200]) == name != ""), "the header again")
        self.leave_out(extra > 0, "more cells than the header has, as an unquoted separator causes")
        self.ids = self._ids()
        self.leave_out(self.missing("id"), "no ID")
        self._refuse_formulas()
        if (garbled := self.kept & self.each("id", self._header.sheet.garbles)).any():
            raise InputError(
                f"{self.path}: the text is not UTF-8, and the code page of the ID {self.example('id', garbled)} "
                "cannot be told; save the file as UTF-8"
            )
        if (short := self.kept & (extra < 0)).any():
            self.notes.append(f"{self.count(short)} end early; the cells that they lack count as blank.")

    def _ids(self) -> NDArray[Any]:
        """A program that took the IDs for numbers writes every 12 as 12.0."""
        ids = self.each("id", _identifier).astype(object)
        if all(_WHOLE.fullmatch(text) for text in ids[self.kept & self.column("id").filled]):
            return self.each("id", lambda text: _identifier(text).removesuffix(".0")).astype(object)
        return ids

    def _refuse_formulas(self) -> None:
        for name in (name for name in self._header.columns if name not in (*SAMPLE_FIELDS, "genetic_index")):
            column = self.column(name)
            if (rows := self.kept & (column.texts == UNSTORED)[column.codes]).any():
                raise InputError(
                    f"{self.path}: in {self.count(rows)} {column.header!r} holds a formula without a stored value "
                    f"(first in row {self.rows[rows][0]}); open the workbook in a spreadsheet, recalculate and save it"
                )

    def each(self, name: str, convert: Callable[[str], Any]) -> NDArray[Any]:
        """A function of each cell's text, worked out once for each distinct text."""
        self.use(name)
        column = self.column(name)
        values = [convert(text) for text in column.texts]
        return np.array(values, object if isinstance(values[0], str) else None)[column.codes]

    def missing(self, name: str) -> Mask:
        self.use(name)
        return ~self.column(name).filled

    def filled(self, name: str) -> bool:
        """Whether there is such a column, with anything in it."""
        return name in self and bool(self.column(name).filled[self.kept].any())

    def cells_filled(self) -> NDArray[Any]:
        """In each row, of the columns that were kept."""
        return np.sum([column.filled for column in self._columns.values()], axis=0)

    def _texts(self, name: str) -> list[str]:
        """The distinct texts, blank where only rows that were left out have them."""
        codes, texts = self.column(name).codes, self.column(name).texts
        used = np.bincount(codes[self.kept], minlength=len(texts)) > 0
        return list(np.where(used, texts, ""))

    def numbers(self, name: str, largest: float, essential: bool = True) -> Floats:
        """NaN where missing. Where a value is unreadable, negative or too large, an essential one takes its row out."""
        if name not in self:
            return np.full(len(self.rows), np.nan)
        values = _cells.numbers(self._texts(name), largest)[self.column(name).codes]
        values[(values < 0) | (values > largest)] = np.nan
        self._unreadable(name, np.isnan(values), f"a number from 0 to {largest:,g}", essential)
        return values

    def counts(self, name: str) -> Floats:
        """As `numbers`, for evidence that one can do without: NaN where there is none, and no complaint."""
        if name not in self:
            return np.full(len(self.rows), np.nan)
        self.use(name)
        return self.column(name).numbers

    def dates(self, name: str, essential: bool = True) -> Floats:
        """Whole day numbers; NaN where missing."""
        return np.floor(self.times(name, essential))

    def settled(self, name: str) -> Floats:
        """As `dates`, for evidence that one can do without: NaN where the order cannot be told, and no complaint."""
        if not self.filled(name):
            return np.full(len(self.rows), np.nan)
        self.use(name)
        both = np.floor(self.both_ways(name))
        with suppress(InputError):
            if not np.array_equal(both[:, 0], both[:, 1], equal_nan=True):
                return both[:, DATE_ORDERS.index(self._order(name))]
        return np.where(both[:, 0] == both[:, 1], both[:, 0], np.nan)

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
            self._dates[name] = _cells.dates(self._texts(name))[self.column(name).codes]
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
        order = order or _proven(
            [self._proof(other) for other in self._header.columns if other.endswith("date")]
        )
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
        codes, texts = self.column(name).codes, self.column(name).texts
        first = int(np.argmax(rows))
        return f"{texts[codes[first]].strip()[:40]!r} in row {self.rows[first]}"

    def count(self, rows: Mask) -> str:
        total = int((rows & self.kept).sum())
        return f"{total:,} row{'s' * (total != 1)}"

    def doubt(self, rows: Mask, flag: str, mend: str = "") -> None:
        """These rows stay, but are not advised on in silence."""
        if (rows := rows & self.kept).any():
            self.doubts[flag] = rows, mend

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
            "file": (file := printable(str(self.path))),
            "row": self.rows[out],
            "id": self.ids[out],
            "reason": self._reasons[out],
        }
        columns = {
            name: _identifier(self._used[name]) for name in self.hints.vocabulary.fields if name in self._used
        }
        form = f"{self._header.sheet.description}, header in row {self._header.row}"
        used = {*self._ignored, *self._header.columns.values()}
        others = tuple(_identifier(name[:60]) for at, name in enumerate(names) if name and at not in used)
        doubts = [
            Doubt(flag, mend, tuple(self.ids[rows & self.kept])) for flag, (rows, mend) in self.doubts.items()
        ]
        held = tuple(doubt for doubt in doubts if doubt.ids)
        return Reading(
            file, form, len(self.rows), columns, tuple(notes), pd.DataFrame(left_out), others, held
        )


def check_mapping(first: Table, *others: Table | None) -> None:
    """Each header that the user named must be in one of the files."""
    found = {name for table in (first, *others) if table for name in table._header.mapped}
    missing = {name: wanted for name, wanted in first.hints.columns.items() if wanted and name not in found}
    if named := [(name,) for name in missing if name not in first.hints.stored]:
        raise first._no_columns(named)
    first.notes += [
        f"Warning: no column is called {wanted!r}, which the mapping takes for {name}."
        for name, wanted in missing.items()
    ]


def printable(name: str) -> str:
    """A file's name may hold bytes that are not UTF-8, and no result could then be written."""
    return name.encode("utf-8", "replace").decode()


def _proven(proofs: list[list[Mask]]) -> str | None:
    shown = [order for way, order in enumerate(DATE_ORDERS) if any(proof[way].any() for proof in proofs)]
    return shown[0] if len(shown) == 1 else None


def _identifier(text: str) -> str:
    """As written, but for characters that a workbook cannot hold."""
    return _CONTROL.sub(" ", unicodedata.normalize("NFC", text[:200])).strip()
