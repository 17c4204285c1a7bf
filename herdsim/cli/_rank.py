"""`herdsim rank`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from herdsim.cli import _farm_options as farm
from herdsim.cli._options import Out, Settings

_COWS = (
    "A list of cows or an event log, in a CSV, TSV or xlsx file, or example-cows. "
    "With --scenario gilt-shortage, or another for sows: litter records, or example-sows."
)
_FRESH = "Sell no cow with fewer days in milk, and show what that costs."
_PREGNANT = "Sell no cow that is this many days pregnant, and show what that costs."


def rank(
    cows: Annotated[str, Argument(help=_COWS)],
    scenario: farm.Base = "heifer-shortage",
    settings: Settings = None,
    heifers: farm.Heifers = None,
    records: farm.Records = None,
    events: farm.Events = None,
    herd: farm.OneHerd = None,
    complete: farm.Complete = None,
    milk_unit: farm.MilkUnit = None,
    columns: farm.Columns = None,
    date: farm.Date = None,
    date_order: farm.DateOrder = None,
    quota_month: farm.QuotaMonth = None,
    quota_used: farm.QuotaUsed = None,
    stalls: farm.Stalls = None,
    protect_fresh: Annotated[int | None, Option(metavar="DAYS", help=_FRESH)] = None,
    protect_pregnant: Annotated[int | None, Option(metavar="DAYS", help=_PREGNANT)] = None,
    statuses: farm.Statuses = None,
    doubtful: farm.Doubtful = None,
    mapping: farm.MappingFile = None,
    save_mapping: farm.SaveMapping = None,
    out: Out = Path("herdsim-out/rank"),
) -> None:
    """Rank a herd's cows or sows: which should go this month, given its heifers and quota."""
    from herdsim.farm import RANKING_FILES, rank, with_choices
    from herdsim.scenario import load_scenario
    from herdsim.storage import result_folder

    loaded = with_choices(load_scenario(scenario, settings or ()), settings or ())
    with result_folder(
        out, [cows, scenario, heifers, records, mapping, *(events or ())], RANKING_FILES
    ) as folder:
        ranking = rank(
            cows,
            loaded,
            heifers=heifers,
            records=records,
            events=events or (),
            herd=herd,
            complete=complete or (),
            milk_unit=milk_unit,
            columns=columns or (),
            date=date,
            date_order=date_order,
            quota_month=quota_month,
            quota_used=quota_used or (),
            stalls=stalls,
            protect_fresh=protect_fresh,
            protect_pregnant=protect_pregnant,
            statuses=statuses or (),
            doubtful=doubtful,
            mapping=mapping,
            save_mapping=save_mapping,
            progress=True,
        )
        ranking._write(folder)
    print(f"{ranking}\n\nAll {loaded.species}s: {out / 'ranking.html'}, and .csv and .xlsx")
