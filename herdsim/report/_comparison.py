"""A comparison's folder: its tables, figures and page."""

from __future__ import annotations

from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, get_args

from herdsim.report import _words
from herdsim.report._projection import coming_year
from herdsim.report._results import Results
from herdsim.report._warnings import warnings
from herdsim.scenario import PolicyName, for_the_record
from herdsim.storage import write_csv, write_run

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# A new table needs its name here, and a new figure in `_figures`. The folder lists whatever `_write` writes.
_TABLES = (
    "summary",
    "differences",
    "steps",
    "yearly",
    "shadow_prices",
    "fitting",
    "actions",
    "rpo",
    "events",
    "projection",
)
_SEASONAL_TABLES = ("monthly", "monthly_prices")


def findings(results: Results) -> list[str]:
    assumed = [f"Assumed: {line}" for line in results._assumed]
    return [
        *_words.verdict(results),
        *_words.prices(results),
        *coming_year(results),
        *warnings(results),
        *assumed,
    ]


def comparison_figure(results: Results, name: str) -> Figure:
    from herdsim.report._lettering import legible  # Matplotlib is slow to import

    return legible(getattr(import_module("herdsim.report._plots"), name)(results))


def _figures(results: Results) -> dict[str, bool]:
    """Which figures this comparison has something to show in."""
    shown = {name: len(getattr(results, name)) > 0 for name in ("differences", "fitting", "rpo")}
    shown |= {name: getattr(results, name) is not None for name in ("projection", "monthly")}
    shown["turnover"] = results._turnover.is_quick and len(results._turnover.table) > 1
    return {"revenue": True, "herd": True, **shown}


def write_comparison(results: Results, folder: Path) -> None:
    from herdsim.report._page import comparison_page

    for name in (*_TABLES, *_SEASONAL_TABLES):
        if (table := getattr(results, name)) is not None:
            write_csv(table, folder / f"{name}.csv")
    if results._turnover.is_quick:
        write_csv(results._turnover.table, folder / "turnover.csv")
    if results._left_out is not None:
        write_csv(results._left_out, folder / "left_out.csv")
    for name, policy in results.fitted.items():
        policy.save(folder / f"{name}.policy.json")
    pictures = {}
    for name in (name for name, shown in _figures(results).items() if shown):
        figure = comparison_figure(results, name)
        if engine := figure.get_layout_engine():  # left to `savefig`, the layout costs a second drawing
            engine.execute(figure)
            figure.set_layout_engine(None)
        figure.savefig(folder / f"{name}.png")
        pictures[name] = (folder / f"{name}.png").read_bytes()
    (folder / "report.html").write_text(comparison_page(results, pictures), encoding="utf-8")
    steps = results.fitting[results.fitting["kind"] == "correction"]
    record = {
        "seed": results.seed,
        "bound": results.bound,
        "shadow_prices": dict(
            zip(results.shadow_prices["restraint"], results.shadow_prices["shadow_price"], strict=True)
        ),
        "policies": results.summary["policy"].tolist(),
        "iterations": {name: int((steps["policy"] == name).sum()) for name in results.fitted},
        "converged": {name: policy.converged for name, policy in results.fitted.items()},
        "warnings": warnings(results),
        "scenario": for_the_record(results.scenario.to_dict()),
    }
    record |= {"assumed": list(results._assumed)} if results._assumed else {}
    write_run(folder, "compare", record | ({"notes": list(results._start)} if results._start else {}))


def expected_files(policies: Sequence[str], traced: bool, from_cows: bool, seasonal: bool) -> list[str]:
    """What a comparison will write, as far as is known before the work. No `policies` means all."""
    names = policies or get_args(PolicyName)
    fitted = [f"{name}.policy.json" for name in ("multi", "multi-ben-ari-gal") if name in names]
    tables = [name for name in _TABLES if traced or name != "events"] + ["left_out"] * from_cows
    tables = [name for name in tables if from_cows or name != "projection"]
    figures = ["revenue", "herd"] + ["differences"] * (len(names) > 1) + ["fitting"] * bool(fitted)
    if seasonal:
        tables, figures = [*tables, *_SEASONAL_TABLES], [*figures, "monthly"]
    return [*(f"{name}.csv" for name in tables), *(f"{name}.png" for name in figures), *fitted, "report.html"]
