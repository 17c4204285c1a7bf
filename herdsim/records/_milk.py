"""A column of milk, in kg a day. Exports seldom state the unit."""

import numpy as np

from herdsim.mdp import Floats, InputError
from herdsim.records._table import Table
from herdsim.records._words import MILK_UNITS, unit_in

_LARGEST = 300.0  # a day's milk in kg or lb
_KG_UP_TO, _LB_FROM = 45.0, 60.0  # a herd's median; in between, real herds are found in both units
_LB_UP_TO, _WEEKLY_FROM = 120.0, 100.0  # beyond, tenths of a kg or a week's milk are likelier
_MOST_KG, _RECORD_KG = 70.0, 120.0  # for a herd's median, and for one cow
_OTHER_UNITS = (
    "for tenths of a kg add --milk-unit 0.1kg, and for a week's milk --milk-unit kg/week or lb/week"
)


def milk_column(table: Table) -> Floats:
    """As written. Software writes 0 where nothing was recorded."""
    values = table.column("milk").numbers[table.kept] if "milk" in table else np.zeros(0)
    scaled = (values > 0).any() and _LB_UP_TO < np.median(values[values > 0]) < 5 * _LARGEST
    milk = table.numbers("milk", 10 * _LARGEST if scaled or _is_scaled(table) else _LARGEST, essential=False)
    return np.where(milk > 0, milk, np.nan)


def _is_scaled(table: Table) -> bool:
    return table.hints.milk_unit not in (None, "kg", "lb")


def in_kg(table: Table, milk: Floats, weekly: bool = False) -> Floats:
    """`weekly` says that the records are a week apart."""
    if not (known := table.kept & ~np.isnan(milk)).any():
        return milk
    median = float(np.median(milk[known]))
    place = f"{table.path}: the median of {table.header('milk')!r} is {median:.1f}"
    unit, why = _unit(table, median, place, weekly)
    factor = MILK_UNITS[unit]
    if median * factor > _MOST_KG:
        raise InputError(
            f"{place}, too much for a day's milk in {unit}; {_OTHER_UNITS}; or see --column milk=HEADER"
        )
    table.notes.append(f"Milk is in {unit}, {why}.")
    if (absurd := known & (milk * factor > _RECORD_KG)).any():
        table.notes.append(
            f"In {table.count(absurd)} milk is above {_RECORD_KG:.0f} kg a day and is ignored, "
            f"such as {table.example('milk', absurd)}."
        )
    return np.where(absurd, np.nan, milk * factor)


def _unit(table: Table, median: float, place: str, weekly: bool) -> tuple[str, str]:
    stated, given = unit_in(table.header("milk")), table.hints.milk_unit
    if stated and not (given and _is_scaled(table) and median * MILK_UNITS[stated] > _MOST_KG):
        # The flag may be meant for another of the user's files.
        return stated, "as the header says" + ", whatever --milk-unit does" * (given not in (None, stated))
    if given:
        return given, "as --milk-unit says"
    if _KG_UP_TO < median < _LB_FROM:
        raise InputError(
            f"{place}, which could be kilograms or pounds, and the file does not say; "
            "add --milk-unit kg or --milk-unit lb"
        )
    if median > (_WEEKLY_FROM if weekly else _LB_UP_TO):
        raise InputError(
            f"{place}, too much for a day's milk in kg, and in lb unless --milk-unit lb says so; {_OTHER_UNITS}"
        )
    unit, other = ("kg", "lb") if median <= _KG_UP_TO else ("lb", "kg")
    return unit, f"assumed from its median of {median:.1f} a day; if that is wrong, add --milk-unit {other}"
