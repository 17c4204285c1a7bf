"""The account of one file: what was taken, assumed, doubted and left out."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd

_IDS_SHOWN, _HEADERS_SHOWN = 10, 40


class Doubt(NamedTuple):
    """About animals that stay in the herd. A cow carries `flag` into the ranking."""

    flag: str
    mend: str
    ids: tuple[str, ...]

    def __str__(self) -> str:
        ids = ", ".join(self.ids[:_IDS_SHOWN]) + ", ..." * (len(self.ids) > _IDS_SHOWN)
        animals = f"{len(self.ids):,} animal{'s' * (len(self.ids) != 1)}"
        return f"Warning, for {animals} ({ids}): {self.flag}. {self.mend}".strip()


@dataclass(frozen=True, eq=False)
class Reading:
    file: str
    form: str
    rows: int  # under the header, and not empty
    columns: Mapping[str, str]  # field -> header, for those that were used
    notes: tuple[str, ...]
    left_out: pd.DataFrame  # file, row, id, reason
    not_taken: tuple[str, ...] = ()  # headers
    doubts: tuple[Doubt, ...] = ()

    def lines(self) -> list[str]:
        taken = ", ".join(f"{name} = {header}" for name, header in self.columns.items())
        others = ", ".join(self.not_taken[:_HEADERS_SHOWN]) + ", ..." * (len(self.not_taken) > _HEADERS_SHOWN)
        reasons = self.left_out.groupby("reason", sort=False)["row"].agg(["size", "min"])
        return [
            f"{self.file}: {self.form}; {self.rows:,} rows, {len(self.left_out):,} left out.",
            f"Columns: {taken}.",
            *([f"Columns not taken: {others}."] if others else []),
            *(f"Left out {size:,} (first in row {row}): {why}." for why, size, row in reasons.itertuples()),
            *self.notes,
            *map(str, self.doubts),
        ]

    def record(self) -> dict[str, Any]:
        return {
            "file": self.file,
            "rows": self.rows,
            "columns": dict(self.columns),
            "columns_not_taken": list(self.not_taken),
            "left_out": dict(Counter(self.left_out["reason"])),
            "notes": list(self.notes),
            "doubts": {doubt.flag: list(doubt.ids) for doubt in self.doubts},
        }
