"""`fit_records`: from a farm's records to a scenario, for cows or for sows."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

from herdsim.farm._fit import RecordFit, fit_test_days
from herdsim.farm._inputs import Inputs
from herdsim.farm._yields import cow_scenario, for_sows
from herdsim.farm.sows._fit import fit_litters
from herdsim.records import Source, write_mapping
from herdsim.scenario import Scenario
from herdsim.storage import absolute


def fit_records(
    records: Source,
    scenario: Scenario | None = None,
    *,
    milk_unit: str | None = None,
    columns: Mapping[str, str] | Iterable[str] = (),
    date_order: str | None = None,
    mapping: Source | None = None,
    save_mapping: Source | None = None,
) -> RecordFit:
    """Fit lactation curves and the filter's variances to test days.

    Where they have fat, protein or cell count, `cow.solids` and `cow.cell_count` are fitted too, but not turned on.
    Under a scenario for sows, fit litter size by parity and its variances to litter records instead.

    Args:
        records: a CSV, TSV or xlsx file with a row for each test day or milking, or `"example-records"`;
            for sows, a row for each service or litter, or `"example-sows"`.
        scenario: gives all other keys, and the values for what the records leave open.
        milk_unit: `kg`, `lb`, `0.1kg`, `0.1lb`, `kg/week` or `lb/week`, where header and size leave it open.
        columns: the header of a field, as in `{"milk": "Melk"}`.
        date_order: `day-first` or `month-first`, where the file leaves it open.
        mapping: a file that holds such options; those given here win.
        save_mapping: a file to write them to, once the records have been read.

    Returns:
        A `RecordFit`, in kg a day whatever the file's unit.

    Raises:
        InputError: if the file cannot be read as test days.

    >>> fit = herdsim.fit_records("example-records")
    >>> 0.05 < fit.scenario.cow.milk.permanent_cv < 0.2
    True
    """
    hints = Inputs(
        records, milk_unit=milk_unit, columns=columns, date_order=date_order, mapping=mapping
    ).hints(scenario)
    if scenario is not None and for_sows(scenario):
        fitted: RecordFit = fit_litters(records, scenario, hints)
    else:
        fitted = fit_test_days(records, cow_scenario(scenario), hints)
    write_mapping(hints, save_mapping)
    return replace(fitted, _inputs=absolute([records, mapping, save_mapping]), _given=scenario)
