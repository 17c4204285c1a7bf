"""A file's columns and words, for someone who is to mend them. It shows a file that cannot yet be read, too."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from herdsim.mdp import InputError
from herdsim.records._columns import read_body
from herdsim.records._event_rows import event_words, find_words
from herdsim.records._event_words import EVENTS, SEEN
from herdsim.records._example import example_path
from herdsim.records._header import find_header, merit
from herdsim.records._hints import Hints
from herdsim.records._litters import sow_words
from herdsim.records._present import is_log
from herdsim.records._said import FEW_VALUES, UNKNOWN, read_words
from herdsim.records._sheets import sheets
from herdsim.records._sow_words import SOWS
from herdsim.records._table import Source, Table
from herdsim.records._words import COWS

_SAMPLED_ROWS, _SAMPLES = 500, 4
_OF_LOGS = ("event", "check_result", "entry_reason", "exit_reason")


class Heading(NamedTuple):
    header: str
    label: str  # what --column takes for it
    samples: tuple[str, ...]
    field: str  # empty if none has it


class Word(NamedTuple):
    field: str
    text: str
    rows: int
    meaning: str  # as --status takes it; empty if it is not known


class Glance(NamedTuple):
    headings: tuple[Heading, ...]
    words: tuple[Word, ...]
    fields: tuple[str, ...]  # that a file of this kind may have
    is_log: bool


def glance(source: Source, hints: Hints, log: bool | None = False) -> Glance:
    """`log` says whether it is an event log; with None, the file tells. Its words are listed once it has IDs.

    Raises `InputError` only if the file holds no table.
    """
    if hints.vocabulary is COWS and (is_log(source, hints) if log is None else log):
        hints = replace(hints, vocabulary=EVENTS)
    found = sheets(example_path(source) or Path(source))
    header = max((find_header(sheet, hints.columns, hints.vocabulary) for sheet in found), key=merit)
    sample = read_body(Path(source), header, True, _SAMPLED_ROWS).columns
    words: list[Word] = []
    with suppress(InputError):  # whoever reads the file in earnest will tell of it
        table = Table(source, hints, spare=True)
        for name, meanings in _meanings(table).items():
            words += _words(table, name, meanings) if name in table else []
        header = table._header  # with the columns that their words gave away
    fields = {at: name for name, at in header.columns.items()}
    headings = [
        Heading(column.header, column.label, tuple(filter(None, column.texts))[:_SAMPLES], fields.get(at, ""))
        for at, column in sample.items()
        if header.names[at] or column.filled.any()
    ]
    return Glance(tuple(headings), tuple(words), hints.vocabulary.fields, hints.vocabulary is EVENTS)


def _meanings(table: Table) -> dict[str, NDArray[Any]]:
    if table.hints.vocabulary is SOWS:
        return {name: sow_words(table, name) for name in ("status", "result")}
    if table.hints.vocabulary is EVENTS:
        find_words(table)
        return {name: event_words(table, name) for name in _OF_LOGS if name in table}
    return read_words(table, table.counts("parity")).words


def _words(table: Table, name: str, meanings: NDArray[Any]) -> list[Word]:
    """The commonest, with the unknown ones first."""
    column = table.column(name)
    rows = np.flatnonzero(table.kept & column.filled)
    codes, firsts, counts = np.unique(column.codes[rows], return_index=True, return_counts=True)
    named = {UNKNOWN: "", "": "none", SEEN: "none", "do not breed": "do-not-breed"}
    words = [
        Word(name, column.texts[code], int(count), named.get(meaning, meaning))
        for code, count, meaning in zip(codes, counts, meanings[rows[firsts]], strict=True)
    ]
    return sorted(words, key=lambda word: (bool(word.meaning), -word.rows))[: 2 * FEW_VALUES]
