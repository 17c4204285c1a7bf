"""A ranking's table, workbook and page."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from herdsim.storage import write_csv

_PRINTED = 5000  # cows on the page
_NUMBERS = {"rpo": "z,.0f", "market_rpo": "z,.0f", "pregnancy_value": "z,.0f", "milk_kg": ".1f"}
_NUMBERS |= {"days_in_milk": ".0f", "days_pregnant": ".0f", "break_even_kg": ".1f"}
_NUMBERS |= dict.fromkeys(("rpo_low", "rpo_high", "rpo_if_open", "rpo_if_pregnant"), "z,.0f")


def write_ranking(
    folder: Path,
    table: pd.DataFrame,
    left_out: pd.DataFrame,
    *,
    title: str,
    currency: str,
    advice: Sequence[str],
    read: Sequence[str],
    notes: Sequence[str],
) -> None:
    """`read` says what was taken from the farm's files, and `notes` what was assumed."""
    from herdsim.report._page import render  # only a ranking that is saved waits for these libraries
    from herdsim.report._workbook import write_workbook

    write_csv(table, folder / "ranking.csv")
    write_csv(left_out, folder / "left_out.csv")
    said = pd.DataFrame({"note": [*advice, *read, *notes]})
    write_workbook({"ranking": table, "left out": left_out, "notes": said}, folder / "ranking.xlsx")
    shown = table.head(_PRINTED)
    texts = {
        name: ["" if pd.isna(value) else format(value, form) for value in shown[name]]
        for name, form in _NUMBERS.items()
    }
    page = render(
        "ranking.html",
        title=title,
        currency=currency,
        advice=advice,
        notes=notes,
        read=read,
        cows=shown.assign(**texts).itertuples(),
        counts="relative_cell_count" in table,
        hidden=len(table) - len(shown),
    )
    (folder / "ranking.html").write_text(page, encoding="utf-8")
