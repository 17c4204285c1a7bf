"""The comparison's report: one HTML file that needs nothing beside it."""

import base64
from collections.abc import Mapping
from typing import Any

import jinja2

import herdsim
from herdsim.report import _words
from herdsim.report._projection import year_totals
from herdsim.report._results import Results
from herdsim.report._warnings import warnings

_PAGES = jinja2.Environment(
    loader=jinja2.PackageLoader("herdsim.report"),
    autoescape=True,
    trim_blocks=True,
    undefined=jinja2.StrictUndefined,
)


def render(template: str, **values: Any) -> str:
    """Fill a template; all values are escaped."""
    return _PAGES.get_template(template).render(version=herdsim.__version__, **values)


def comparison_page(results: Results, pictures: Mapping[str, bytes]) -> str:
    summary = results.summary.sort_values("net_revenue", ascending=False)
    return render(
        "comparison.html",
        scenario=results.scenario,
        words=results._words,
        start=results._start,
        assumed=results._assumed,
        method=_words.method(results),
        verdict=_words.verdict(results),
        prices=_words.prices(results),
        warnings=warnings(results),
        policies=[
            (
                row.policy,
                _words.with_interval(row.net_revenue, row.ci_high),
                _words.meaning(results, row.policy) if row.policy in results._built_in else "your own",
            )
            for row in summary.itertuples()
        ],
        steps=[
            (
                _words.STEPS[row.step],
                row.policy,
                f"{row.net_revenue:,.1f}",
                _words.signed(row.gain, row.ci_high),
            )
            for row in results.steps.itertuples()
        ],
        technical=_technical(results, summary),
        coming=year_totals(results),
        actions=_actions(results),
        turnover=_words.on_turnover(results),
        pictures={name: base64.b64encode(png).decode() for name, png in pictures.items()},
    )


def _technical(results: Results, summary: Any) -> list[tuple[str, list[str]]]:
    rows = []
    for name in (column for column in summary if f"{column}_ci_high" in summary):
        if summary[name].fillna(0).any():
            label = name.replace("young_due", "own_replacements_due").replace(
                "young_sold", "young_stock_sold"
            )
            label = label.replace("replacements", results._words.plural(results._words.replacement)).replace(
                "_", " "
            )
            rows.append((label, list(map(_words.with_interval, summary[name], summary[f"{name}_ci_high"]))))
    return rows


def _actions(results: Results) -> dict[str, Any] | None:
    table = results.actions
    if table.empty:
        return None
    cells = {
        (row.group, row.action): f"{100 * row.share:.1f} ± {100 * (row.ci_high - row.share):.1f}"
        for row in table.itertuples()
    }
    names = sorted(set(table["action"]))
    rows = [(group, [cells.get((group, name), "0") for name in names]) for group in table["group"].unique()]
    return {"policy": table["policy"].iloc[0], "names": names, "rows": rows}
