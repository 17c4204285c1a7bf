"""Finding the header among title rows, and the column of each field."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import islice, zip_longest

from herdsim.records._sheets import MAX_COLUMNS, Sheet
from herdsim.records._words import Vocabulary, key, spellings, unit_in

SEARCHED_ROWS = 60
_DATA = re.compile(r"\s*[-+]?\d[\d\s.,:/T-]*")


@dataclass(frozen=True)
class Header:
    sheet: Sheet
    end: int  # rows up to and including it
    row: int
    names: list[str]
    columns: dict[str, int]  # by field
    mapped: frozenset[str] = frozenset()  # the fields whose column the user named


def find_header(sheet: Sheet, mapping: Mapping[str, str], words: Vocabulary) -> Header:
    """The row, or pair of rows, that names most fields. Failing that, the first of the fullest rows."""
    top = [
        (number, [" ".join(cell[:200].split()) for cell in cells[:MAX_COLUMNS]])
        for number, cells in islice(sheet.rows(), SEARCHED_ROWS)
    ]
    single, double = [Header(sheet, 0, 1, [], {})], []
    for index, (number, cells) in enumerate(top):
        columns, mapped = _columns([[cell] for cell in cells], mapping, words)
        if len(columns) == 1 and not mapped and index and any(map(_DATA.fullmatch, cells)):
            columns = {}  # a word such as "calved" among the data
        single.append(Header(sheet, index + 1, number, cells, columns, mapped))
        below = top[index + 1][1] if index + 1 < len(top) else []
        if any(cells) and any(below) and not any(map(_DATA.fullmatch, [*cells, *below])):
            options = [_joined(*parts) for parts in zip_longest(cells, below, fillvalue="")]
            names = [names[0] for names in options]
            double.append(Header(sheet, index + 2, number, names, *_columns(options, mapping, words)))
    best = max(single + [header for header in double if header.columns], key=merit)
    for header in double:
        if header.row == best.row and header.columns == best.columns and _adds_unit(header, best):
            return header
    return best


def merit(header: Header) -> tuple[int, int]:
    return len(header.columns) + len(header.mapped), 0 if header.columns else sum(map(bool, header.names))


def _adds_unit(double: Header, single: Header) -> bool:
    milk = single.columns.get("milk")
    return milk is not None and bool(unit_in(double.names[milk]))


def _joined(upper: str, lower: str) -> list[str]:
    """What a column of a two-row header may be called. The upper row may only group the lower."""
    names = [f"{upper} {lower}".strip() if upper != lower else lower, lower]  # alike if the cells are merged
    is_unit = lower.startswith(("(", "[")) or unit_in(lower) is not None or not key(lower)
    return [names[0], upper] if is_unit and upper else names


def _columns(
    options: list[list[str]], mapping: Mapping[str, str], words: Vocabulary
) -> tuple[dict[str, int], frozenset[str]]:
    """A mapping may be meant for another of the user's files, so one that finds nothing changes nothing."""
    named = {field: at for field, wanted in mapping.items() if (at := _mapped(options, wanted)) is not None}
    matches = []
    for column, names in enumerate(options):
        found = [(choice, match) for choice, name in enumerate(names) if (match := words.field_named(name))]
        if found and column not in named.values():
            choice, (field, rank) = found[0]
            matches.append((choice, rank, column, field))
    columns = dict(named)
    for _, _, column, field in sorted(matches):
        second_status = field == "status" and field in columns and key(options[column][-1]) == "status"
        if mapping.get(field) != "":
            columns.setdefault("milking_status" if second_status else field, column)
    return columns, frozenset(named)


def _mapped(options: list[list[str]], wanted: str) -> int | None:
    """An exact name wins over a loose one. `#3` is the third column, which tells repeated names apart.

    `A|B` is either, for files that name one field differently.
    """
    if re.fullmatch(r"#[1-9]\d{0,3}", wanted):
        column = int(wanted[1:]) - 1
        named = column < len(options) and not _DATA.fullmatch(options[column][0])
        return column if named else None
    for form in (str.strip, key):
        for column, names in enumerate(options):
            if form(wanted) and any(form(text) == form(wanted) for name in names for text in spellings(name)):
                return column
    found = (_mapped(options, one) for one in wanted.split("|")) if "|" in wanted else ()
    return next((column for column in found if column is not None), None)
