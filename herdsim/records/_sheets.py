"""From a file's bytes to rows of text, in each way that they might be cut into cells."""

import codecs
import csv
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from functools import partial
from html.parser import HTMLParser
from itertools import pairwise
from pathlib import Path
from typing import Any

from herdsim.mdp import InputError
from herdsim.records._words import FOREIGN_WORDS, key
from herdsim.records._workbooks import UNSTORED, Rows, filled_down, merged_down, unescaped, unstored
from herdsim.storage import read_bytes

MAX_BYTES = 256 * 2**20  # of a file, and of a workbook once unpacked
MAX_ROWS = 2_000_000
MAX_COLUMNS = 1000
_MAX_SHEETS = 50
_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}
_CODE_PAGES = ("cp1252", "cp1251", "cp932", "cp949", "gbk")
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_RULER = re.compile(r"^ *[=-]+(?: +[=-]+){2,} *$", re.MULTILINE)
_START = 100_000  # characters that are looked at to tell the kind of text


@dataclass(frozen=True)
class Sheet:
    """One way of reading a file."""

    description: str
    rows: Callable[[], Rows]
    delimited: bool = False  # a stray separator then shifts the cells after it
    name: str = ""  # in a workbook
    doubt: str = ""

    def garbles(self, text: str) -> bool:
        """Western words have few accents in a row; another script, read in their code page, has little else."""
        return "cp1252" in self.description and bool(re.search(r"[^\x00-\x7f]{3}", text))


def sheets(path: Path) -> list[Sheet]:
    """The kind of file is told by its content, as exports often carry the wrong extension."""
    content = read_bytes(path, MAX_BYTES)
    if content.startswith(b"PK\x03\x04"):
        return _worksheets(path, content)
    if content.startswith((b"\xd0\xcf\x11\xe0", b"%PDF", b"\x1f\x8b")):
        raise InputError(
            f"{path}: an old .xls workbook, or an encrypted, compressed or PDF file; save it as .xlsx or CSV"
        )
    text, encoding, doubt = _decoded(path, content)
    text = text.replace("\r\n", "\n").replace("\r", "\n").replace("\0", "").lstrip("\ufeff")
    if not text.strip():
        raise InputError(f"{path}: the file is empty")
    if text.count("\n") > MAX_ROWS + 100:
        raise too_many_rows(path)
    if text[:_START].lstrip().startswith("<") and re.search("<table", text[:_START], re.IGNORECASE):
        return [Sheet(f"HTML table in {encoding}", _Page(text).rows, doubt=doubt)]
    found = [
        Sheet(f"{encoding} text with {name}", partial(_delimited, path, text, mark), True, doubt=doubt)
        for mark, name in _SEPARATORS.items()
        if mark == "," or mark in text[:_START]
    ]
    if ruler := _RULER.search(text[:_START]):
        found.append(Sheet(f"printed report in {encoding}", partial(_printed, text, ruler[0]), doubt=doubt))
    return found


def too_many_rows(path: Path) -> InputError:
    return InputError(f"{path}: more than the limit of {MAX_ROWS:,} rows")


def _decoded(path: Path, content: bytes) -> tuple[str, str, str]:
    """The text, its encoding, and a warning if that had to be assumed."""
    wide = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    for offset, name in ((1, "utf-16-le"), (0, "utf-16-be")):
        if not wide and content[offset:400:2].count(0) > 0.4 * len(content[:400]) > 0:
            wide = name
    try:
        return content.decode(wide or "utf-8"), (wide or "utf-8")[:6].upper(), ""
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        if wide:
            raise InputError(f"{path}, line {line}: broken {wide[:6].upper()}; export it again") from None
    broken = (patched := content.decode("utf-8", "replace")).count("\ufffd")
    if len(patched) - len(patched.encode("ascii", "ignore")) > 3 * broken:
        escaped = content.decode("utf-8", "surrogateescape")
        patched = escaped.translate(
            {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
        )
        return patched, "UTF-8", f"Line {line} has a byte that is not UTF-8; such bytes were read as cp1252."
    known = {page: _known_words(content, page) for page in _CODE_PAGES}
    page = max(known, key=known.__getitem__)
    doubt = (
        f"The text is not UTF-8 (line {line}), and was read in the Windows code page {page}. "
        "If letters look wrong, save the file as UTF-8."
    )
    return content.decode(page, "replace"), page, doubt


def _known_words(content: bytes, code_page: str) -> int:
    start = key(content[:_START].decode(code_page, "ignore"))
    return sum(word in start for word in FOREIGN_WORDS)


def _lines(text: str) -> Iterator[str]:
    return (line[0] for line in re.finditer(r"[^\n]*\n|[^\n]+", text))


def _delimited(path: Path, text: str, separator: str) -> Rows:
    reader = csv.reader(_lines(text), delimiter=separator, skipinitialspace=True)
    line, width = 1, 0
    try:
        for cells in reader:
            if reader.line_num > line and any(cell.count(separator) >= max(width - 1, 2) for cell in cells):
                raise InputError(f"{path}, row {line}: a quotation mark opens here and swallows later rows")
            yield line, cells
            line, width = reader.line_num + 1, len(cells) or width
    except csv.Error:
        raise InputError(f"{path}, row {line}: a cell never ends; is a quotation mark left open?") from None


def _printed(text: str, ruler: str) -> Rows:
    edges = [0, *(dashes.start() for dashes in list(re.finditer(r"\S+", ruler))[1:]), None]
    for number, line in enumerate(_lines(text), 1):
        yield number, [line[start:end] for start, end in pairwise(edges[:MAX_COLUMNS])]


class _Page(HTMLParser):
    """Some programs write an HTML table and call it .xls."""

    def __init__(self, text: str) -> None:
        super().__init__()
        self.table: list[list[str]] = []
        self.cell: int | None = None
        self.spans: dict[int, int] = {}  # column -> the row in which a cell that began above ends
        self.feed(text)
        self._fill_from_above()

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if tag == "tr":
            self._fill_from_above()
            self.table.append([])
            self.cell = None
        elif tag in ("td", "th") and self.table and len(self.table[-1]) < MAX_COLUMNS:
            across, down = (_span(dict(attrs).get(name)) for name in ("colspan", "rowspan"))
            self._fill_from_above()
            self.cell = len(self.table[-1])
            self.table[-1] += [""] * min(across, 99)
            self.spans[self.cell] = len(self.table) + down - 1
        elif tag == "br":
            self.handle_data(" ")

    def _fill_from_above(self) -> None:
        while len(self.table) > 1 and self.spans.get(at := len(self.table[-1]), 0) >= len(self.table):
            self.table[-1].append("".join(self.table[-2][at : at + 1]))

    def handle_endtag(self, tag: str) -> None:
        if tag in ("td", "th", "tr", "table"):
            self.cell = None

    def handle_data(self, data: str) -> None:
        if self.cell is not None:
            self.table[-1][self.cell] += data

    def rows(self) -> Rows:
        return enumerate(self.table, 1)


def _span(text: str | None) -> int:
    return int(text) if text and re.fullmatch("[1-9][0-9]{0,5}", text) else 1


def _worksheets(path: Path, content: bytes) -> list[Sheet]:
    import openpyxl

    unpacked = 0
    with suppress(zipfile.BadZipFile), zipfile.ZipFile(io.BytesIO(content)) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())  # zipfile reads no more than this
    if unpacked > MAX_BYTES:
        raise InputError(
            f"{path}: the workbook unpacks to {unpacked // 2**20:,} MiB, and the limit is "
            f"{MAX_BYTES // 2**20} MiB; save it as CSV"
        )
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles, which do not matter here
            book = openpyxl.load_workbook(
                io.BytesIO(content), read_only=True, data_only=True, keep_links=False
            )
        never_opened = bool(re.search(rb'fullCalcOnLoad="(1|true)', _member(content, "xl/workbook.xml")))
    except Exception as error:  # openpyxl raises whatever its parsers do
        raise _damaged(path, error) from None
    shown = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"][:_MAX_SHEETS]
    if not shown:
        raise InputError(f"{path}: the workbook has no visible sheet")
    return [
        Sheet(f"sheet {sheet.title!r}", _Worksheet(path, sheet, never_opened).rows, name=sheet.title)
        for sheet in shown
    ]


def _member(content: bytes, name: str) -> bytes:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return archive.read(name) if name in archive.namelist() else b""


class _Worksheet:
    def __init__(self, path: Path, sheet: Any, never_opened: bool) -> None:
        self.path, self.sheet = path, sheet
        try:
            with (
                sheet._get_source() as source
            ):  # read as a stream, openpyxl shows neither merges nor formulas
                xml = source.read()
        except Exception as error:
            raise _damaged(path, error) from None
        self.spans, self.formulas = merged_down(xml), unstored(xml, never_opened)

    def rows(self) -> Rows:
        return filled_down(self._stored(), self.spans) if self.spans else self._stored()

    def _stored(self) -> Rows:
        self.sheet.reset_dimensions()  # exporters often state them wrongly
        try:
            for number, cells in enumerate(self.sheet.iter_rows(), 1):
                texts = [_cell_text(cell) for cell in cells[:MAX_COLUMNS]]
                for at in self.formulas.get(number, ()):
                    texts[at : at + 1] = [UNSTORED] * (at < len(texts))
                yield number, texts
        except Exception as error:
            raise _damaged(self.path, error) from None


def _cell_text(cell: Any) -> str:
    value = cell.value
    if value is None or isinstance(value, str):
        return unescaped(value or "")
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, float):
        return f"{value:.0f}" if value.is_integer() else f"{value:e}" if value < 2 else repr(value)
    shown_as = cell.number_format or ""
    return str(value) if shown_as.strip("0") else str(value).zfill(len(shown_as))  # an ID shown as 0379


def _damaged(path: Path, error: Exception) -> InputError:
    return InputError(f"{path}: not a readable .xlsx workbook ({str(error)[:80]}); save it as .xlsx or CSV")
