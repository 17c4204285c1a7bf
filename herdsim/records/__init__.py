"""A user's files in, tidy tables out. It knows no model.

Internal. `__init__.pyi` lists what other rooms may use, and each name loads on first use.

The forms that are read:

- Text with commas, semicolons, tabs or bars; `.xlsx`; an HTML table called `.xls`; a printed report with a ruler.
  Of a workbook, the sheet with most known columns is read.
- UTF-8, UTF-16, and the Windows code pages 1252, 1251, 932, 949 and 936.
- Cells merged over rows, which hold for each. A needed formula without a stored value is refused.
- Title rows, two-row headers, a row of units, repeated headers, and rows of totals or averages. The header must
  lie in the first 60 rows and 1,000 columns.
- Decimal commas, thousands marks, padding, `55*`; and blank, `-`, `--`, `NA`, `NULL` and the like for missing.
- Dates with the year first or last, with month names, or as spreadsheet numbers.
"""

import lazy_loader

__getattr__, __dir__, _ = lazy_loader.attach_stub(__name__, __file__)
