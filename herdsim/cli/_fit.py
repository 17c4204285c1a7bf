"""`herdsim fit`."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from herdsim.cli._farm_options import Base, Columns, DateOrder, MappingFile, MilkUnit, SaveMapping
from herdsim.cli._options import Out, Settings

_RECORDS = (
    "Test days in a CSV, TSV or xlsx file, or example-records. "
    "With --scenario gilt-shortage, or another for sows: litter records, or example-sows."
)


def fit(
    records: Annotated[str, Argument(help=_RECORDS)],
    scenario: Base = "heifer-shortage",
    settings: Settings = None,
    milk_unit: MilkUnit = None,
    columns: Columns = None,
    date_order: DateOrder = None,
    mapping: MappingFile = None,
    save_mapping: SaveMapping = None,
    out: Out = Path("herdsim-out/fit"),
) -> None:
    """Fit lactation curves and the spread of yields to a herd's test days; for sows, litter size."""
    from herdsim.farm import FIT_FILES, fit_records
    from herdsim.scenario import load_scenario
    from herdsim.storage import result_folder

    loaded = load_scenario(scenario, settings or ())
    with result_folder(out, [records, scenario, mapping], FIT_FILES) as folder:
        fitted = fit_records(
            records,
            loaded,
            milk_unit=milk_unit,
            columns=columns or (),
            date_order=date_order,
            mapping=mapping,
            save_mapping=save_mapping,
        )
        fitted._write(folder)
    print(f"{fitted}\n\nScenario: {out / 'scenario.toml'}\nPlot:     {out / 'fit.png'}")
