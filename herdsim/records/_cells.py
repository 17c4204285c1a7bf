"""Numbers and dates, as people and programs write them. Each function takes a column's distinct texts."""

import re
import unicodedata
from collections.abc import Sequence
from datetime import date

import numpy as np

from herdsim.mdp import Floats

_MISSING = re.compile(
    r"[-\u2013\u2014.?*/_ ]*|n/?a|n\.a\.?|nan|nat|null|none|nil|missing|unknown|#n/a|\\n|0{8}|0+[-/.]0+[-/.]0+"
)
_NUMBER = re.compile(r"([-+]?(?:\d[\d.,]*|[.,]\d+)(?:e[-+]?\d{1,3})?)(?:\*|d|days?|kgs?|l|lbs?)?")
_PLAIN = re.compile(r"(?:[0-9]{1,15}(?:\.[0-9]{1,2})?)?")  # no mark in these can be grouping thousands
_TIME = r"(?:[ t_]+(\d{1,2}):(\d\d)(?::\d\d(?:[.,]\d+)?)? ?([ap]m)? ?(?:z|utc|[-+]\d\d:?\d\d)?)?"
_YEAR_FIRST = re.compile(rf"(\d{{4}}) ?[-/.年년] ?(\d\d?) ?[-/.月월] ?(\d\d?)[.日일]?{_TIME}")
_COMPACT = re.compile(rf"((?:19|20)\d\d)(\d\d)(\d\d)(?:\.0)?{_TIME}")
_YEAR_LAST = re.compile(rf"(\d\d?) ?[-/.] ?(\d\d?) ?[-/.] ?(\d{{4}}|\d\d){_TIME}")
_DAY_THEN_NAME = re.compile(rf"(\d\d?)[-/. ]*([^\W\d]{{3,}})[-/., ]*(\d{{4}}|\d\d){_TIME}")
_NAME_THEN_DAY = re.compile(rf"([^\W\d]{{3,}})[-/. ]*(\d\d?)[-/., ]+(\d{{4}}|\d\d){_TIME}")
_SERIAL = re.compile(r"[2-6]\d{4}(?:[.,]\d+)?")
_MONTH_NAMES = (
    "jan ene|feb fév|mar mär mrt|apr abr avr|may mai mei|jun|jul|aug ago aoû|sep|oct okt|nov|dec dez dic déc"
)
_MONTHS = {name: month for month, names in enumerate(_MONTH_NAMES.split("|"), 1) for name in names.split()}
_SERIAL_ZERO = date(1899, 12, 30).toordinal()


def cleaned(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text[:100]).replace("\u2212", "-").casefold().split())


def is_missing(text: str) -> bool:
    if text.isascii() and text.isdigit():
        return text == "0" * 8
    return bool(_MISSING.fullmatch(cleaned(text)))


def numbers(texts: Sequence[str], largest: float) -> Floats:
    """NaN where a text is no number. `largest` is what the field can be, which tells 1,234 from 1.234."""
    if all(_PLAIN.fullmatch(text) for text in texts):
        return np.array([text or "nan" for text in texts], float)
    found = [
        _NUMBER.fullmatch(re.sub(r"(?<=\d)[ '](?=\d{3}\b)| (?=\D)", "", cleaned(text))) for text in texts
    ]
    digits = [match[1] if match else "" for match in found]
    decimal = {mark for mark in ".," if any(_is_decimal(text, mark) for text in digits)}
    grouping = {mark for mark in ".," if mark not in decimal and (decimal or _groups(digits, mark, largest))}
    return np.array([_number(text, grouping) for text in digits], float)


def _grouped(text: str, mark: str) -> bool:
    return bool(re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+", text))


def _is_decimal(text: str, mark: str) -> bool:
    return (
        text.count(mark) == 1 and text.rfind(mark) >= max(map(text.rfind, ".,")) and not _grouped(text, mark)
    )


def _groups(digits: list[str], mark: str, largest: float) -> bool:
    return all(abs(float(text.replace(mark, ""))) <= largest for text in digits if _grouped(text, mark))


def _number(text: str, grouping: set[str]) -> float:
    for mark, other in (".,", ",."):
        whole = text.partition(other)[0]
        if _grouped(whole, mark) and (mark in grouping or other in text):
            text = text.replace(mark, "")
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        return np.nan
    return value if np.isfinite(value) else np.nan


def dates(texts: Sequence[str]) -> Floats:
    """Day numbers, with the time as a fraction: a column read day first, and one read month first."""
    return np.array([_date(cleaned(text)) for text in texts], float).reshape(-1, 2)


def _date(text: str) -> tuple[float, float]:
    if match := _YEAR_LAST.fullmatch(text):
        first, second, year, *time = match.groups()
        day_first = _day(year, second, first, *time)
        return day_first, _day(year, first, second, *time)
    if match := _YEAR_FIRST.fullmatch(text) or _COMPACT.fullmatch(text):
        day = _day(*match.groups())
    elif match := _DAY_THEN_NAME.fullmatch(text):
        day = _day(match[3], _MONTHS.get(match[2][:3], 0), match[1], *match.groups()[3:])
    elif match := _NAME_THEN_DAY.fullmatch(text):
        day = _day(match[3], _MONTHS.get(match[1][:3], 0), match[2], *match.groups()[3:])
    else:
        day = _SERIAL_ZERO + float(text.replace(",", ".")) if _SERIAL.fullmatch(text) else np.nan
    return day, day


def _day(year: str, month: str | int, day: str, *time: str | None) -> float:
    hour, minute, half = time
    hours = int(hour or 0) % 12 + 12 * (half == "pm") if half else int(hour or 0) % 24
    century = 0 if len(year) == 4 else 2000 if int(year) < 70 else 1900
    try:
        found = date(century + int(year), int(month), int(day))
    except ValueError:
        return np.nan
    return found.toordinal() + (hours + int(minute or 0) % 60 / 60) / 24 if found.year > 1900 else np.nan
