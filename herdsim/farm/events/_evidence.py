"""Pregnancy checks as evidence. Where nearly every pregnancy is confirmed, the lack of a check is evidence too."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from herdsim.farm.events._pregnancy import OPEN, SERVED
from herdsim.farm.events._spells import BAND, Rows
from herdsim.mdp import Floats, Integers
from herdsim.records import Mask

_EARLIEST = 25  # days; a check that comes sooner after a service is about an earlier one
_WRONG = 0.02  # the chance of a wrong result


class Evidence(NamedTuple):
    likelihood: Floats  # rows x states
    confirmed: Floats  # by row: the day of its spell on which a pregnancy was first found, or infinity


def evidence(rows: Rows, checks: pd.DataFrame) -> Evidence:
    """`checks` have spell, start, day and event. A pregnancy is placed in the half month before it is found."""
    checks = checks.assign(since=checks["day"] - checks["start"]).query(f"since >= {_EARLIEST}")
    spell, since = checks["spell"].to_numpy(int), checks["since"].to_numpy(float)
    row = np.searchsorted(rows.spell, spell) + np.ceil(since / BAND).astype(int) - 1
    found, likely, first = (checks["event"] == "pregnant").to_numpy(), np.ones((len(rows.band), 3)), []
    for these, state, sure in ((found, SERVED, "calved"), (~found, OPEN, "bred")):
        day = np.full(len(rows.spells), np.inf)
        np.minimum.at(day, spell[these], since[these])
        likely[:, state] = _unchecked(rows, day[rows.spell], rows.of_spell("how") == sure)
        first.append(day[rows.spell])
    likely[row[found] - 1, OPEN] = _WRONG
    likely[row[~found], SERVED:] = _WRONG
    return Evidence(likely, first[0])


def _unchecked(rows: Rows, day: Floats, sure: Mask) -> Floats:
    """The chance of no such result in a row, as among the spells whose end shows that it would have been true."""
    at: Integers = np.ceil(np.minimum(day, 1e6) / BAND).astype(int) - 1
    waiting = rows.after("bred") & (rows.band <= at) & (rows.at_risk > 0)
    checked, could = (np.bincount(rows.band, each & waiting & sure) for each in (rows.band == at, waiting))
    return np.where(
        waiting & (rows.band < at), 1 - (checked / (could + 1))[rows.band] * rows.length / BAND, 1.0
    )
