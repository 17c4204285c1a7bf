"""Which column that was not understood sets apart the animals that look wrong."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from herdsim.records._columns import Column, typed
from herdsim.records._said import FEW_VALUES
from herdsim.records._table import Mask, Table


class Suspect(NamedTuple):
    column: Column
    words: tuple[str, ...]  # none if it is being filled that tells
    rows: Mask
    field: str | None  # if the column was taken

    def __str__(self) -> str:
        sign = " or ".join(repr(word[:40]) for word in self.words) or "a value"
        return f"{sign} in {self.column.header!r}"

    def mend(self, meaning: str) -> str:
        """The options that say so, if it means gone or dry."""
        if not self.words:
            return self.column.option("exit_date" if meaning == "gone" else "dry_date")
        field = self.field or ("presence" if meaning == "gone" else "milking_status")
        words = ["--status " + typed(f"{field}:{word}={meaning}") for word in self.words]
        return " ".join([*([] if self.field else [self.column.option(field)]), *words])


def suspects(table: Table, odd: Mask, among: Mask, unknown: Iterable[str]) -> list[Suspect]:
    """The best two, by the harmonic mean of the share of the odd that they hold and their share that is odd.

    `unknown` are the fields whose words were not all known.
    """
    if (odd := odd & among).sum() < 2:
        return []
    columns = [(table.column(name), name) for name in unknown] + [(each, None) for each in table.spare()]
    scored = []
    for column, field in columns:
        for words, rows in _signs(column, odd, among):
            hits, held, rest = (rows & odd).sum(), (rows & among).sum(), among & ~rows
            if hits >= 0.6 * odd.sum() and rest.any() and hits / held >= max(0.3, 4 * odd[rest].mean()):
                scored.append((hits / (held + odd.sum()), Suspect(column, words, rows, field)))
    scored.sort(key=lambda each: -each[0])
    return [suspect for score, suspect in scored[:2] if score > 0.85 * scored[0][0]]


def _signs(column: Column, odd: Mask, among: Mask) -> Iterator[tuple[tuple[str, ...], Mask]]:
    if column.dated:
        yield (), column.filled
    elif len(column.texts) <= FEW_VALUES:
        hits, held = (
            np.bincount(column.codes[rows & column.filled], minlength=len(column.texts))
            for rows in (odd, among)
        )
        telling = np.flatnonzero((hits > 0) & (hits >= max(0.3, odd[among].mean()) * held))
        # Values that each belong to one animal, such as her weight, would set apart any group.
        if 0 < len(telling) <= 4 and hits[telling].sum() > len(telling):
            yield tuple(column.texts[telling]), np.isin(column.codes, telling)
