"""Tables as an .xlsx workbook, in which text never becomes a formula."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

_WIDEST = 110  # characters
_MOST_ROWS = 1_000_000  # about what a sheet holds; the CSV files have all


def write_workbook(tables: Mapping[str, pd.DataFrame], path: Path) -> None:
    """A sheet for each table. One that is too long ends in a row that says so."""
    book = Workbook(write_only=True)
    for name, table in tables.items():
        _fill(sheet := book.create_sheet(name), table.head(_MOST_ROWS))
        if (cut := len(table) - _MOST_ROWS) > 0:
            sheet.append([f"{cut:,} more rows do not fit in a sheet. The CSV file has them all."])
    book.save(path)


def _fill(sheet: Any, table: pd.DataFrame) -> None:
    values = table.astype(object).where(table.notna(), None)
    for number, name in enumerate(table.columns, 1):
        longest = max(len(str(value)) for value in [name, *values[name].head(500)])
        sheet.column_dimensions[get_column_letter(number)].width = min(longest + 4, _WIDEST)
    sheet.freeze_panes, sheet.print_title_rows = "B2", "1:1"
    sheet.auto_filter.ref = f"A1:{get_column_letter(len(table.columns))}{len(table) + 1}"
    headings = [WriteOnlyCell(sheet, name) for name in table.columns]
    for heading in headings:
        heading.font = Font(bold=True)
    sheet.append(headings)
    for row in values.itertuples(index=False):
        sheet.append([_text(sheet, value) if isinstance(value, str) else value for value in row])


def _text(sheet: Any, value: str) -> Any:
    value = ILLEGAL_CHARACTERS_RE.sub(" ", value)
    if not value.startswith(("=", "#", "+", "-", "@")):
        return value or None
    cell = WriteOnlyCell(sheet, value)
    cell.data_type, cell.quotePrefix = "s", True  # the prefix keeps it text when the cell is edited
    return cell
