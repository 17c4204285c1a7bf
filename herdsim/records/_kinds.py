"""Opening a file about cows, and saying what it is if it is something else."""

import re
from collections.abc import Sequence

from herdsim.mdp import InputError, suggestion
from herdsim.records._candidates import MissingColumnsError, Needs
from herdsim.records._hints import Hints
from herdsim.records._table import Source, Table
from herdsim.records._words import key

LIST: Needs = (("parity",), ("days_in_milk", "calving_date"))
TEST_DAYS: Needs = (("milk",), ("days_in_milk", "calving_date and date"), ("parity", "date"))
_OF_SOWS = re.compile("^sow|^gilt|farrow|piglet|litter")


def cow_table(source: Source, hints: Hints, needs: Needs = ()) -> Table:
    """`needs` are reported together with a missing ID. Only of a list are the other columns kept."""
    try:
        table = Table(source, hints, needs, spare=needs is not TEST_DAYS)
    except MissingColumnsError as error:
        _refuse_others(source, error.headers, sows=True, events=True)
        raise
    # Litres get spelt litters.
    of_cows = any(name in table for name in ("milk", "days_in_milk", "calving_date"))
    _refuse_others(source, table.headers, not of_cows, needs is not TEST_DAYS or "milk" not in table)
    if hints.herd is not None and "herd" in table:
        _keep_one_herd(table, hints.herd)
    return table


def _keep_one_herd(table: Table, herd: str) -> None:
    ours = table.each("herd", lambda text: text == herd)
    if not ours.any():
        raise InputError(
            f"{table.path}: no herd is called {herd!r}; {suggestion(herd, list(table.column('herd').texts[:20]))}"
        )
    table.leave_out(~ours, "of another herd")


def refuse_sows(source: Source, headers: Sequence[str]) -> None:
    if of_sows := [header for header in headers if _OF_SOWS.search(key(header))]:
        raise InputError(
            f"{source}: {of_sows[0]!r} shows that these are records of sows, and the scenario is for cows; "
            "add --scenario gilt-shortage, or a sow scenario of your own"
        ) from None


def _refuse_others(source: Source, headers: Sequence[str], sows: bool, events: bool) -> None:
    if sows:
        refuse_sows(source, headers)
    if events and "event" in map(key, headers):
        raise InputError(
            f"{source}: this is a log of events, not a list with one row for each animal, nor one of test days. "
            "Name a log with --events; it needs an ID, a date and the event"
        ) from None
