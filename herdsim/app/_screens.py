"""The screens as HTML. The templates escape every value, so a farm's text stays text."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import jinja2
import pandas as pd

import herdsim
from herdsim.app import _forms
from herdsim.app._choices import MAX_UPLOAD, ROLES, Choices, loaded
from herdsim.app._run import Ranked
from herdsim.farm import account_of
from herdsim.records import Glance
from herdsim.scenario import Scenario

_SHOWN = 5000  # animals in the list
_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("herdsim.app"),
    autoescape=True,
    trim_blocks=True,
    undefined=jinja2.StrictUndefined,
)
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
    fields = {name: _forms.field_label(name) for name in choices.hints.vocabulary.fields}
    shown = {role: glances[role] for role in ROLES if role in glances and role in choices.files}
    return screen("menus", choices=choices, glances=shown, fields=fields) if shown else ""


def as_read(glances: Mapping[str, Glance], ranked: Ranked | None) -> dict[str, Glance]:
    """A full reading knows some columns by their values, which a glance does not."""
    found = dict(glances)
    roles = [role for role in ROLES if ranked and role in ranked.run.files]
    for role, reading in zip(roles, account_of(ranked.ranking).readings if ranked else (), strict=False):
        for field, header in reading.columns.items() if role in found else ():
            if any(each.label == header and not each.field for each in found[role].headings):
                headings = tuple(
                    each._replace(field=field * (each.label == header))
                    if each.label == header or each.field == field
                    else each
                    for each in found[role].headings
                )
                found[role] = found[role]._replace(headings=headings)
    return found


def prices(choices: Choices) -> str:
    base = loaded(choices.base)
    sign = choices.typed.get(f"{base.species}.prices.currency", currency(base))
    return screen("prices", choices=choices, base=base, currency=sign)


def verdict(ranked: Ranked) -> str:
    readings = account_of(ranked.ranking).readings
    lines = [line for reading in readings for line in reading.lines() if not line.startswith("Columns")]
    return screen("verdict", ranking=ranked.ranking, **_sorted_out(lines))


def cull_list(ranked: Ranked, link: Callable[[str], str]) -> str:
    ranking, account = ranked.ranking, account_of(ranked.ranking)
    table, columns = ranking.table.head(_SHOWN), dict(_COLUMNS[ranking.scenario.species])
    if "herd" in columns and table["herd"].nunique() < 2:
        del columns["herd"]
    cells = [[_cell(value, form) for value in table[name]] for name, (_, form) in columns.items()]
    lines = [*(line for reading in account.readings for line in reading.lines()), *ranking.notes]
    return screen(
        "list",
        ranked=ranked,
        species=ranking.scenario.species,
        currency=currency(ranking.scenario),
        advice=account.advice,
        columns=columns,
        rows=list(zip(table.to_dict("records"), zip(*cells, strict=True), strict=True)),
        hidden=len(ranking.table) - len(table),
        link=link,
        **_sorted_out(lines),
    )


def _sorted_out(lines: Sequence[str]) -> dict[str, list[str]]:
    warnings = [line for line in lines if line.startswith("Warning")]
    return {"warnings": warnings, "notes": [line for line in lines if line not in warnings]}


def _cell(value: Any, form: str) -> Cell:
    if pd.isna(value):
        return Cell("")
    return Cell(format(value, form), value if math.isfinite(value) else None) if form else Cell(str(value))
