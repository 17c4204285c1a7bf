"""`herdsim fit`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from herdsim.cli._farm_options import (
    Base,
    Columns,
    Complete,
    DateOrder,
    Doubtful,
    Events,
    MappingFile,
    MilkUnit,
    OneHerd,
    SaveMapping,
    Statuses,
)
from herdsim.cli._options import Out, Settings

_RECORDS = (
    "Test days in a CSV, TSV or xlsx file, or example-records. "
    "With --scenario gilt-shortage, or another for sows: litter records, or example-sows."
)


def fit(
    records: Annotated[str | None, Argument(help=_RECORDS)] = None,
    events: Events = None,
    scenario: Base = "heifer-shortage",
    settings: Settings = None,
    milk_unit: MilkUnit = None,
    columns: Columns = None,
    date_order: DateOrder = None,
    herd: OneHerd = None,
    date: Annotated[str | None, Option(metavar="YYYY-MM-DD", help="Use nothing after this day.")] = None,
    complete: Complete = None,
    statuses: Statuses = None,
    doubtful: Doubtful = None,
    mapping: MappingFile = None,
    save_mapping: SaveMapping = None,
    out: Out = Path("herdsim-out/fit"),
) -> None:
    """Fit a scenario to a farm: yields to test days, fertility and losses to events; for sows, litter size."""
    from herdsim.farm import EVENT_FILES, FIT_FILES, fit_records
    from herdsim.scenario import load_scenario
    from herdsim.storage import result_folder

    loaded = load_scenario(scenario, settings or ())
    files = FIT_FILES + EVENT_FILES * bool(events)
    with result_folder(out, [records, *(events or ()), scenario, mapping], files) as folder:
        fitted = fit_records(
            records,
            loaded,
            events=events or (),
            milk_unit=milk_unit,
            columns=columns or (),
            date_order=date_order,
            mapping=mapping,
            save_mapping=save_mapping,
            herd=herd,
            date=date,
            complete=complete or (),
            statuses=statuses or (),
            doubtful=doubtful,
        )
        fitted._write(folder)
    print(f"{fitted}\n\nScenario: {out / 'scenario.toml'}\nPlot:     {out / 'fit.png'}")
