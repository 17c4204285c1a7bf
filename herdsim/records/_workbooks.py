"""What a worksheet's stream of values does not tell: merged cells, and formulas that were never worked out."""

import re
from collections.abc import Iterable, Iterator

UNSTORED = "\ufffe="  # stands for such a cell; a workbook cannot hold that character
_PLACE = rb"([A-Z]{1,3})(\d{1,7})"
_MERGED = re.compile(rb'<(?:\w+:)?mergeCell ref="' + _PLACE + rb":[A-Z]{1,3}(\d{1,7})")
_FORMULA = re.compile(
    rb'<(?:\w+:)?c r="'
    + _PLACE
    + rb'"([^<>]*)>\s*<(?:\w+:)?f\b[^<>]*(?:/>|>[^<]*</(?:\w+:)?f>)\s*(?:<(?:\w+:)?v>([^<]*))?'
)
_ESCAPED = re.compile(r"_x(00[0-7][0-9A-Fa-f])_")

Rows = Iterator[tuple[int, list[str]]]  # the number that an editor shows, and the cells


def unescaped(text: str) -> str:
    """A workbook writes a carriage return as _x000D_."""
    return _ESCAPED.sub(lambda found: chr(int(found[1], 16) or 32), text) if "_x" in text else text


def _column(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters))) - 1


def merged_down(xml: bytes) -> dict[int, dict[int, int]]:
    """First row -> column, from 0 -> last row."""
    spans: dict[int, dict[int, int]] = {}
    for letters, first, last in _MERGED.findall(xml) if b"mergeCell" in xml else ():
        spans.setdefault(int(first), {})[_column(letters)] = int(last)
    return spans


def unstored(xml: bytes, never_opened: bool) -> dict[int, list[int]]:
    """Row -> columns. Programs that cannot calculate store nothing for a formula, or else 0 for every one."""
    found = _FORMULA.findall(xml) if b"f>" in xml else []
    zeros = never_opened and all(value in (b"", b"0") for *_, value in found)
    cells: dict[int, list[int]] = {}
    for letters, row, attributes, value in found:
        if (not value and b't="str"' not in attributes) or (zeros and value):
            cells.setdefault(int(row), []).append(_column(letters))
    return cells


def filled_down(rows: Iterable[tuple[int, list[str]]], spans: dict[int, dict[int, int]]) -> Rows:
    """A cell that spans several rows holds for each of them."""
    running: dict[int, tuple[int, str]] = {}
    for number, cells in rows:
        running = {at: span for at, span in running.items() if span[0] >= number}
        if running and any(cells):
            cells = cells + [""] * (max(running) + 1 - len(cells))
            for at, (_, text) in running.items():
                cells[at] = text
        running |= {at: (last, cells[at]) for at, last in spans.get(number, {}).items() if at < len(cells)}
        yield number, cells
