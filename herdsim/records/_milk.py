"""A column of milk, in kg a day. Exports seldom state the unit."""

import numpy as np

from herdsim.mdp import Floats, InputError
from herdsim.records._table import Table
from herdsim.records._words import unit_in

KG_PER_LB = 0.45359237
_LARGEST = 300.0  # a day's milk in either unit
_KG_UP_TO, _LB_FROM = 45.0, 60.0  # a herd's median; in between, real herds are found in both units
_MOST_KG, _RECORD_KG = 70.0, 120.0  # for a herd's median, and for one cow


def milk_column(table: Table) -> Floats:
    """As written. Software writes 0 where nothing was recorded."""
    milk = table.numbers("milk", _LARGEST, essential=False)
    return np.where(milk > 0, milk, np.nan)


def in_kg(table: Table, milk: Floats) -> Floats:
    if not (known := table.kept & ~np.isnan(milk)).any():
        return milk
    median, header = float(np.median(milk[known])), table.header("milk")
    place = f"{table.path}: the median of {header!r} is {median:.1f}"
    if unit := unit_in(header):  # the flag may be meant for another of the user's files
        why = "as the header says"
        if table.hints.milk_unit not in (None, unit):
            why += ", whatever --milk-unit does"
    elif unit := table.hints.milk_unit:
        why = "as --milk-unit says"
    elif _KG_UP_TO < median < _LB_FROM:
        raise InputError(
            f"{place}, which could be kilograms or pounds, and the file does not say; "
            "add --milk-unit kg or --milk-unit lb"
        )
    else:
        unit, other = ("kg", "lb") if median <= _KG_UP_TO else ("lb", "kg")
        why = f"assumed from its median of {median:.1f} a day; if that is wrong, add --milk-unit {other}"
    factor = KG_PER_LB if unit == "lb" else 1.0
    if median * factor > _MOST_KG:
        raise InputError(
            f"{place}, too much for a day's milk in {unit}; see --milk-unit and --column milk=HEADER"
        )
    table.notes.append(f"Milk is in {unit}, {why}.")
    if (absurd := known & (milk * factor > _RECORD_KG)).any():
        table.notes.append(
            f"In {table.count(absurd)} milk is above {_RECORD_KG:.0f} kg a day and is ignored, "
            f"such as {table.example('milk', absurd)}."
        )
    return np.where(absurd, np.nan, milk * factor)
