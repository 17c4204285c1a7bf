"""What a list says of each animal in words: her status, her sex, and whether she is still there."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from herdsim.mdp import Floats, InputError
from herdsim.records._cells import cleaned, is_missing
from herdsim.records._columns import Column, typed
from herdsim.records._table import Mask, Table
from herdsim.records._words import (
    DAIRYCOMP_CODES,
    WORD_FIELDS,
    key,
    meaning_named,
    sex_named,
    status_named,
    yes_or_no,
)

UNKNOWN = "?"
ON_PREGNANCY = ("pregnant", "inseminated", "open", "do not breed")
FEW_VALUES = 25  # a column with more distinct texts is not one of statuses
_WORDS_SHOWN = 8


@dataclass(frozen=True, eq=False)
class Said:
    """For each of `WORD_FIELDS`, each row's word in our terms; empty where it says nothing."""

    words: dict[str, NDArray[Any]]

    def __call__(self, meaning: str) -> Mask:
        return np.any([words == meaning for words in self.words.values()], axis=0)

    @property
    def on_pregnancy(self) -> NDArray[Any]:
        """The status, or where that is silent on pregnancy, the milking status."""
        first, second = self.words["status"], self.words["milking_status"]
        return np.where(~np.isin(first, ON_PREGNANCY) & np.isin(second, ON_PREGNANCY), second, first)


def read_words(table: Table, parity: Floats) -> Said:
    _find_statuses(table)
    _refuse_ambiguous(table)
    words = {name: _meanings(table, name) for name in WORD_FIELDS}
    if "sex" in table:
        words["sex"] = _sexes(table, words["sex"], parity)
    return Said(words)


def doubt_unknown_words(table: Table, said: Said) -> None:
    """Any of them may mean sold."""
    for name, words in said.words.items():
        if not (unknown := table.kept & (words == UNKNOWN)).any():
            continue
        column = table.column(name)
        codes, counts = np.unique(column.codes[unknown], return_counts=True)
        order = np.argsort(-counts, kind="stable")[:_WORDS_SHOWN]
        texts = [column.texts[code][:40] for code in codes[order]]
        listed = ", ".join(f"{text!r} {count:,}" for text, count in zip(texts, counts[order], strict=True))
        example = typed(f"{name}:" * (name != "status") + f"{texts[0]}=MEANING")
        table.doubt(
            unknown,
            f"the word in {column.header!r} is not known",
            f"The other columns decide. The words: {listed}{', ...' * (len(codes) > len(texts))}. Name each with "
            f"--status {example}: open, inseminated, pregnant, dry, do-not-breed, heifer, male, gone or none.",
        )


def _own_words(table: Table, name: str) -> dict[str, str]:
    """The user's. One with its field in front, as in sex:1, holds for that field alone."""
    anywhere, here = {}, {}
    for word, meaning in table.hints.statuses.items():
        field, colon, rest = word.partition(":")
        if not (colon and field in WORD_FIELDS):
            anywhere[_plain(word)] = meaning_named(meaning) or ""
        elif field == name:
            here[_plain(rest)] = meaning_named(meaning) or ""
    return anywhere | here


def _plain(text: str) -> str:
    return cleaned(text).removesuffix(".0")


def _refuse_ambiguous(table: Table) -> None:
    for word, meaning in table.hints.statuses.items():
        if _plain(word).isdigit() or yes_or_no(word) is not None:
            held = [
                name
                for name in WORD_FIELDS
                if name in table and _plain(word) in map(_plain, table.column(name).texts)
            ]
            if len(held) > 1:
                raise InputError(
                    f"{table.path}: --status {word}={meaning} could be meant for {' or '.join(held)}; "
                    f"put the field in front, as in --status {held[-1]}:{word}={meaning}"
                )


def _meanings(table: Table, name: str) -> NDArray[Any]:
    if name not in table:
        return np.full(len(table.rows), "", object)
    own, header = _own_words(table, name), key(table.header(name))
    answers = {"presence": ("gone", ""), "do_not_breed": ("", "do not breed")}.get(name)  # to no, and to yes
    if answers and any(own.get(_plain(text)) for text in table.column(name).texts):
        return table.each(name, lambda text: own.get(_plain(text), ""))  # the user has named those that count
    if header in ("pregnant", "preg", "incalf"):
        answers = ("open", "pregnant")

    def meaning(text: str) -> str:
        if (plain := _plain(text)) in own or is_missing(text):
            return own.get(plain, "")
        if header == "rc" and plain in DAIRYCOMP_CODES:
            return DAIRYCOMP_CODES[plain]
        if answers and (answer := yes_or_no(text)) is not None:
            return answers[answer]
        found = sex_named(text) if name == "sex" else status_named(text[:100])
        return UNKNOWN if found is None else found

    return table.each(name, meaning)


def _sexes(table: Table, words: NDArray[Any], parity: Floats) -> NDArray[Any]:
    """Whatever the code, an animal that has calved shows which one is female."""
    column = table.column("sex")
    cows = table.kept & (parity > 0) & column.filled
    if not cows.any():
        return words
    hers = column.codes == np.bincount(column.codes[cows]).argmax()
    if hers[cows].mean() < 0.9 or (words[cows & hers] == "male").any():
        if "sex" in table.hints.columns or (words[cows] == "male").any():
            table.notes.append(
                f"Cows differ in {column.header!r}, so it may be the calf's sex; it is ignored."
            )
        return np.full(len(words), "", object)
    other = table.kept & (words == UNKNOWN) & ~hers & ~(parity > 0)
    only_other = len(set(column.codes[other])) == 1 and not (words == "male").any()
    words = np.where(hers, "", words)
    if only_other and (hers & table.kept & ~(parity > 0)).any():
        table.notes.append(
            f"In {column.header!r}, {table.example('sex', other)} is taken for male: no cow has it."
        )
        return np.where(other, "male", words)
    return words


def _find_statuses(table: Table) -> None:
    """A column under a header that is not known may still be full of words that are."""
    for column in table.spare():
        if len(column.texts) > FEW_VALUES:
            continue
        meanings = meanings_in(table, column)[table.kept & column.filled]
        if not len(meanings) or (meanings == UNKNOWN).mean() > 0.3:
            continue
        found = set(meanings)
        if len(found & {"open", "inseminated", "pregnant"}) > 1 and not _of_the_past(column):
            table.adopt("status", column, "by its words")
        elif "" in found and found & {"dry", "heifer"} and "male" not in found and not _of_the_past(column):
            table.adopt("milking_status", column, "by its words")


def _of_the_past(column: Column) -> bool:
    return any(part in key(column.header) for part in ("last", "prev", "next", "result", "event", "dam"))


def meanings_in(table: Table, column: Column) -> NDArray[Any]:
    """Of a column that was not taken."""
    own = _own_words(table, "")
    found = [own.get(_plain(text)) if not _plain(text).isdigit() else None for text in column.texts]
    found = [
        status_named(text[:100]) if each is None else each
        for text, each in zip(column.texts, found, strict=True)
    ]
    return np.array([UNKNOWN if each is None else each for each in found], object)[column.codes]
