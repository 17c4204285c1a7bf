"""Which columns might hold a field that no header named: by their values first, and then by their names."""

from collections.abc import Iterable, Sequence
from difflib import SequenceMatcher
from pathlib import Path

import numpy as np

from herdsim.mdp import InputError
from herdsim.records._columns import Column, read_body
from herdsim.records._header import SEARCHED_ROWS, Header
from herdsim.records._words import COWS, Vocabulary, key

Needs = Sequence[Sequence[str]]  # of each, one choice will do; the choice "a and b" takes both fields
_SAMPLE = 500  # rows
_ALIKE = 0.6  # of two names, from 0 to 1
# field -> the least and greatest median, the largest value, and whether the values are whole
_SIZES = {
    "parity": (0, 6, 20, True),
    "days_in_milk": (20, 450, 3000, True),
    "days_pregnant": (0, 280, 330, True),
    "milk": (5, 500, 1500, False),
}


class MissingColumnsError(InputError):
    """`headers` may tell the caller what kind of file it is instead."""

    headers: Sequence[str] = ()


def lacking(header: Header, needs: Needs) -> list[Sequence[str]]:
    return [
        choices
        for choices in needs
        if not any(set(choice.split(" and ")) <= set(header.columns) for choice in choices)
    ]


def no_columns(
    path: Path, header: Header, needs: Needs, words: Vocabulary, named: dict[str, str]
) -> InputError:
    """One error for all that is missing. `named` are the user's own columns."""
    if "calving_date" not in words.fields and (
        of_cows := [name for name in header.names if _is_of_cows(name)]
    ):
        return InputError(
            f"{path}: {of_cows[0]!r} shows that this file is of cows, and the scenario is for sows"
        )
    sample = read_body(path, header, True, _SAMPLE).columns
    spare = [column for at, column in sample.items() if at not in header.columns.values()]
    causes = []
    for choices in needs:
        fields = [name for choice in choices for name in choice.split(" and ") if name not in header.columns]
        fields = fields or list(choices)
        wrong = next((name for name in fields if named.get(name)), None)
        cause = f"no column for {' or '.join(choices)}"
        if wrong:
            cause = f"no column is called {named[wrong]!r}, as --column {wrong} says"
        guesses = []
        for name in fields:
            found = likely(name, spare, words)[: 2 if len(fields) == 1 else 1]
            guesses += [column.option(name) for column in found]
            spare = [column for column in spare if column not in found[:1]]
        joint = " or " if len(fields) == 1 else " "
        causes.append(cause + (f" (perhaps {joint.join(guesses)})" if guesses else ""))
    names = [name for name in header.names if name]
    shown = ", ".join(repr(name[:40]) for name in names[:40]) + ", ..." * (len(names) > 40)
    where = f"Row {header.row} has {shown}" if names else f"The first {SEARCHED_ROWS} rows are empty"
    mend = (
        f"Name it with --column {needs[0][0]}=HEADER"
        if len(needs) == len(needs[0]) == 1
        else "Name each with --column FIELD=HEADER"
    )
    error = MissingColumnsError(f"{path}: {'; '.join(causes)}. {mend}. {where}")
    error.headers = names
    return error


def _is_of_cows(header: str) -> bool:
    return (COWS.field_named(header) or ("",))[0] in ("milk", "calving_date")


def likely(field: str, columns: Iterable[Column], words: Vocabulary) -> list[Column]:
    """The likeliest first. Where a name is much like the field's, the others are not offered."""
    scored = [(_likeness(field, column, words), _fit(field, column), column) for column in columns]
    alike = [each for each in scored if each[0] >= _ALIKE and each[1] > 0]
    fitting = alike or [each for each in scored if each[1] >= 0.5]
    return [each[2] for each in sorted(fitting, key=lambda each: -each[0] * bool(alike) - each[1] / 4)]


def _likeness(field: str, column: Column, words: Vocabulary) -> float:
    own = key(column.header)
    names = [name for name, (meant, _) in words.known.items() if meant == field and len(name) > 1]
    parts = [part for part in field.split("_") if part not in ("date", "days", "in")]
    if any(part[:4] in own for part in parts):
        return 0.9
    return max((SequenceMatcher(None, own, name).ratio() for name in names), default=0.0)


def _fit(field: str, column: Column) -> float:
    """0 if its values cannot be the field's, 0.5 and more if they look it."""
    if not column.filled.any() or column.dated != field.endswith("date"):
        return 0.0
    if column.dated:
        return 0.5
    values = column.numbers[~np.isnan(column.numbers)]
    whole = bool((values % 1 == 0).all())
    if field == "id":
        distinct = len(column.texts) / len(column.codes)
        return 0.5 + distinct / 2 if whole and column.filled.mean() > 0.9 and len(column.texts) > 1 else 0.0
    if field not in _SIZES:
        return 0.1
    least, greatest, largest, counted = _SIZES[field]
    if not len(values) or (counted and not whole) or np.quantile(values, 0.95) > largest:
        return 0.0
    if not least <= np.median(values[values > 0] if least and values.max() > 0 else values) <= greatest:
        return 0.0
    return 0.1 if np.ptp(values) == 0 else 0.5 if whole else 1.0
