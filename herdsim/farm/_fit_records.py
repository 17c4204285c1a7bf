"""`fit_records`: from a farm's records to a scenario, for cows or for sows."""

import datetime
from collections.abc import Iterable, Mapping
from dataclasses import replace

from herdsim.farm._fit import RecordFit, fit_test_days
from herdsim.farm._inputs import Inputs
from herdsim.farm._yields import cow_scenario, for_sows
from herdsim.farm.sows._fit import fit_litters, refuse_for_sows
from herdsim.mdp import InputError
from herdsim.records import Source, ordinal, read_events, write_mapping
from herdsim.scenario import Scenario
from herdsim.storage import absolute


def fit_records(
    records: Source | None = None,
    scenario: Scenario | None = None,
    *,
    events: Source | Iterable[Source] = (),
    milk_unit: str | None = None,
    columns: Mapping[str, str] | Iterable[str] = (),
    date_order: str | None = None,
    mapping: Source | None = None,
    save_mapping: Source | None = None,
    herd: str | None = None,
    date: datetime.date | str | None = None,
    complete: Mapping[str, str] | Iterable[str] = (),
    statuses: Mapping[str, str] | Iterable[str] = (),
    doubtful: str | None = None,
) -> RecordFit:
    """Fit yields to test days; and fertility, losses, rearing and the farm's own practice to an event log.

    Where they have fat, protein or cell count, `cow.solids` and `cow.cell_count` are fitted too, but not turned on.
    Under a scenario for sows, fit litter size by parity and its variances to litter records instead.

    Args:
        records: a CSV, TSV or xlsx file with a row for each test day or milking, or `"example-records"`;
            for sows, a row for each service or litter, or `"example-sows"`.
        scenario: gives all other keys, and the values for what the records leave open.
        events: one or more event logs of one herd of cows. With them, `records` may be left out.
        milk_unit: `kg`, `lb`, `0.1kg`, `0.1lb`, `kg/week` or `lb/week`, where header and size leave it open.
        columns: the header of a field, as in `{"milk": "Melk"}`.
        date_order: `day-first` or `month-first`, where the file leaves it open.
        mapping: a file that holds such options; those given here win.
        save_mapping: a file to write them to, once the records have been read.
        herd: the one to fit, if the files hold several.
        date: nothing after this day is used.
        complete, statuses, doubtful: for the event log, as for `rank`.

    Returns:
        A `RecordFit`, in kg a day whatever the file's unit.

    Raises:
        InputError: if a file cannot be read, or a log lacks calvings or exits.

    >>> fit = herdsim.fit_records("example-records")
    >>> 0.05 < fit.scenario.cow.milk.permanent_cv < 0.2
    True
    """
    inputs = Inputs(
        records or "", milk_unit=milk_unit, columns=columns, date_order=date_order, mapping=mapping
    )
    inputs = inputs._replace(
        events=events, herd=herd, complete=complete, statuses=statuses, doubtful=doubtful
    )
    hints, logs = inputs.hints(scenario), inputs.event_files
    until = None if date is None else ordinal(date)
    if scenario is not None and for_sows(scenario):
        refuse_for_sows(events=logs, herd=herd, date=date, complete=complete)
    if logs:
        from herdsim.farm.events._fit import fit_events  # it is slow to import

        start, log = cow_scenario(scenario), read_events(logs, hints, records, date)
        yields = fit_test_days(records, start, log.hints, until) if records else None
        fitted: RecordFit = fit_events(log, start, yields)
    elif not records:
        raise InputError("fit: name a file of records, or an event log with --events")
    elif complete:
        raise InputError("--complete needs --events")
    elif scenario is not None and for_sows(scenario):
        fitted = fit_litters(records, scenario, hints)
    else:
        fitted = fit_test_days(records, cow_scenario(scenario), hints, until)
    write_mapping(hints, save_mapping)
    return replace(fitted, _inputs=absolute([records, *logs, mapping, save_mapping]), _given=scenario)
