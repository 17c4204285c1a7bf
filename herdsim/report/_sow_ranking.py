"""A ranking of sows as a table, a workbook and a page."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from herdsim.storage import write_csv

_PRINTED = 5000  # sows on the page
_NUMBERS = dict.fromkeys(("rpo", "market_rpo", "next_rpo", "return_rpo", "days", "last_litter"), "z,.0f")
_NUMBERS["merit"] = "+z.1f"
_HEADINGS = {False: "To serve or replace, worst first", True: "Carrying, worst first"}


def write_sow_ranking(
    folder: Path,
    table: pd.DataFrame,
    left_out: pd.DataFrame,
    title: str,
    currency: str,
    **lines: Sequence[str],
) -> None:
    """`lines` are the `advice`, what was `read` from the files, and the `notes` on what was assumed."""
    from herdsim.report._page import render  # only a ranking that is saved waits for these libraries
    from herdsim.report._workbook import write_workbook

    write_csv(table, folder / "ranking.csv")
    write_csv(left_out, folder / "left_out.csv")
    said = pd.DataFrame({"note": [line for part in lines.values() for line in part]})
    write_workbook({"ranking": table, "left out": left_out, "notes": said}, folder / "ranking.xlsx")
    page = render(
        "sow_ranking.html",
        title=title,
        currency=currency,
        groups=_groups(table.head(_PRINTED)),
        hidden=max(len(table) - _PRINTED, 0),
        **{name: list(part) for name, part in lines.items()},
    )
    (folder / "ranking.html").write_text(page, encoding="utf-8")


def _groups(table: pd.DataFrame) -> list[tuple[str, list[Any]]]:
    """Farm by farm, the sows that await a decision and then the rest."""
    shown = table.copy()
    for name, form in _NUMBERS.items():
        shown[name] = ["" if pd.isna(value) else format(value, form) for value in table[name]]
    several = table["herd"].nunique() > 1
    return [
        (f"{farm}: " * several + _HEADINGS[carrying], list(sows.itertuples()))
        for (farm, carrying), sows in shown.groupby(["herd", shown["action"] == "keep"])
    ]
