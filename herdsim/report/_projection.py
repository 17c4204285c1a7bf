"""A real herd's coming months, in a figure and in words."""

from __future__ import annotations

from typing import TYPE_CHECKING

from herdsim.report._results import Results

if TYPE_CHECKING:
    import pandas as pd

LABELS = {
    "herd_size": "cows",
    "calvings": "calvings",
    "exits": "cows that leave",
    "milk": "kg of milk",
    "heifers_needed": "heifers needed",
    "heifers_due": "own heifers due",
    "cash": "cash",
}


def projected(results: Results) -> list[str]:
    """The policies to show: the farm's own way or a rule of thumb, and the best."""
    names = results.summary.sort_values("net_revenue", ascending=False)["policy"].tolist()
    usual = [name for name in ("as-practised", "farmer-rule") if name in names]
    return list(dict.fromkeys([*usual[:1], "multi" if "multi" in names else names[0]]))


def year_totals(results: Results) -> tuple[list[str], list[tuple[str, list[str]]]]:
    """Headings, and a row for each measure; nothing without a projection."""
    if (table := results.projection) is None:
        return [], []
    years = table[table["last_month"] - table["first_month"] == 11].set_index(
        ["last_month", "policy", "measure"]
    )
    columns = [(last, name) for last in years.index.unique("last_month") for name in projected(results)]
    rows = [
        (
            label + f" in {results._words.money}" * (measure == "cash"),
            [_banded(years.loc[(*at, measure)]) for at in columns],
        )
        for measure, label in LABELS.items()
    ]
    return [f"year {last // 12}, {name}" for last, name in columns], rows


def _banded(row: pd.Series) -> str:
    """To three figures, which is more than the band warrants."""
    return "{:,.0f} ({:,.0f} to {:,.0f})".format(
        *(float(f"{row[name]:.3g}") for name in ("mean", "p10", "p90"))
    )


def coming_year(results: Results) -> list[str]:
    _, rows = year_totals(results)
    if not rows:
        return []
    figures = "; ".join(f"{label} {cells[0]}" for label, cells in rows)
    return [f"The next 12 months under {projected(results)[0]}, with the range of 8 years in 10: {figures}."]
