"""The screens as HTML. The templates escape every value, so a farm's text stays text."""

import base64
import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import pandas as pd

import herdsim
from herdsim.app import _forms
from herdsim.app._choices import MAX_UPLOAD, Choices, loaded
from herdsim.app._questions import COSTS, FITS, changes
from herdsim.app._run import Done
from herdsim.farm import Ranking, account_of
from herdsim.records import Glance
from herdsim.report import money, variant_tables, year_totals
from herdsim.scenario import RULES_OF_THUMB, Scenario
from herdsim.study import Comparison, WhatIf

_SHOWN = 5000  # animals in the list
_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("herdsim.app"),
    autoescape=True,
    trim_blocks=True,
    undefined=jinja2.StrictUndefined,
)
_TEMPLATES.filters["base64"] = lambda content: base64.b64encode(content).decode()
# Of a ranking's table: the heading, and the format if it is a number.
_COLUMNS = {
    "cow": {
        "id": ("Cow", ""),
        "action": ("Advice", ""),
        "rpo": ("Gain from keeping, ¤", "z,.0f"),
        "parity": ("Parity", ".0f"),
        "days_in_milk": ("Days in milk", ".0f"),
        "milk_kg": ("Milk, kg", ".1f"),
        "break_even_kg": ("Break-even, kg", ".1f"),
    },
    "sow": {
        "herd": ("Farm", ""),
        "id": ("Sow", ""),
        "action": ("Advice", ""),
        "rpo": ("Gain from keeping, ¤", "z,.0f"),
        "parity": ("Parity", ".0f"),
        "last_litter": ("Last litter", ".0f"),
        "merit": ("Merit, piglets", "+z.1f"),
    },
}


class Cell(NamedTuple):
    text: str
    number: float | None = None  # to sort by


def screen(template: str, **values: Any) -> str:
    common = {"version": herdsim.__version__, "forms": _forms, "max_upload": MAX_UPLOAD}
    return _TEMPLATES.get_template(f"{template}.html").render(**common, **values)


def currency(scenario: Scenario) -> str:
    return str(getattr(scenario, scenario.species).prices.currency)


def menus(choices: Choices, glances: Mapping[str, Glance]) -> str:
    return screen("menus", choices=choices, glances=glances) if glances else ""


def as_read(glances: Mapping[str, Glance], ranked: Done[Ranking] | None) -> dict[str, Glance]:
    """A full reading knows some columns by their values, which a glance does not."""
    readings = account_of(ranked.result).readings if ranked else ()
    taken = {Path(reading.file): reading.columns for reading in readings}
    return {name: _with_fields(seen, taken.get(Path(name), {})) for name, seen in glances.items()}


def _with_fields(seen: Glance, taken: Mapping[str, str]) -> Glance:
    spare = {each.label for each in seen.headings if not each.field}
    found = {header: field for field, header in taken.items() if header in spare and field in seen.fields}
    headings = (
        each._replace(field=found.get(each.label, "" if each.field in found.values() else each.field))
        for each in seen.headings
    )
    return seen._replace(headings=tuple(headings))


def prices(choices: Choices) -> str:
    base = loaded(choices.base)
    sign = choices.typed.get(f"{base.species}.prices.currency", currency(base))
    return screen("prices", choices=choices, base=base, currency=sign)


def verdict(ranked: Done[Ranking]) -> str:
    readings = account_of(ranked.result).readings
    lines = [line for reading in readings for line in reading.lines() if not line.startswith("Columns")]
    return screen("verdict", ranking=ranked.result, **_sorted_out(lines))


def cull_list(ranked: Done[Ranking], link: Callable[[str], str]) -> str:
    ranking, account = ranked.result, account_of(ranked.result)
    table, columns = ranking.table.head(_SHOWN), dict(_COLUMNS[ranking.scenario.species])
    if "herd" in columns and table["herd"].nunique() < 2:
        del columns["herd"]
    cells = [[_cell(value, form) for value in table[name]] for name, (_, form) in columns.items()]
    lines = [*(line for reading in account.readings for line in reading.lines()), *ranking.notes]
    return screen(
        "list",
        done=ranked,
        species=ranking.scenario.species,
        currency=currency(ranking.scenario),
        advice=account.advice,
        columns=columns,
        rows=list(zip(table.to_dict("records"), zip(*cells, strict=True), strict=True)),
        hidden=len(ranking.table) - len(table),
        link=link,
        **_sorted_out(lines),
    )


def outlook(done: Done[Comparison], link: Callable[[str], str]) -> str:
    result = done.result
    heads, rows = year_totals(result)
    gains = result.differences.query("policy == 'multi'")
    gain = min(gains[gains["baseline"].isin(RULES_OF_THUMB)].itertuples(), key=lambda row: row.difference)
    return screen(
        "outlook",
        done=done,
        gain=gain,
        money=partial(money, currency=currency(result.scenario)),
        policies=list(result.summary["policy"]),
        table=(["", *heads], [[label, *cells] for label, cells in rows]),
        link=link,
        **_sorted_out(str(result).splitlines()),
    )


def what_if_form(ranked: Done[Ranking], typed: Mapping[str, str]) -> str:
    scenario = ranked.result.scenario
    return screen(
        "changes", changes=changes(scenario), costs=COSTS, fits=FITS, typed=typed, currency=currency(scenario)
    )


def answer(done: Done[WhatIf], link: Callable[[str], str]) -> str:
    result = done.result
    tables = variant_tables(result, next(result.differences.itertuples())) if result.worth is None else []
    return screen("answer", done=done, findings=str(result).splitlines(), tables=tables, link=link)


def _sorted_out(lines: Sequence[str]) -> dict[str, list[str]]:
    warnings = [line for line in lines if line.startswith("Warning")]
    return {"warnings": warnings, "notes": [line for line in lines if line not in warnings]}


def _cell(value: Any, form: str) -> Cell:
    if pd.isna(value):
        return Cell("")
    return Cell(format(value, form), value if math.isfinite(value) else None) if form else Cell(str(value))
