"""`herdsim what-if`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from herdsim.cli import _farm_options as farm
from herdsim.cli._options import Jobs, Out, Scenario, Seed, Settings

_CHANGE = "One variant; repeat it for more. KEY*=FACTOR multiplies. With none, the key figures are valued."
_VARIANTS = "TOML with [[variants]]: keys that change together, each variant with a name and costs."
_POLICY = "A policy to fit to each variant; multi by default. Repeat it for more."
_FITS = "How often each policy is fitted anew. More narrow the intervals; 1 leaves the fit's luck out."


def what_if(
    scenario: Scenario = "heifer-shortage",
    change: Annotated[list[str] | None, Option(metavar="KEY=VALUE", help=_CHANGE)] = None,
    variants: Annotated[Path | None, Option(metavar="FILE", help=_VARIANTS)] = None,
    settings: Settings = None,
    policy: Annotated[list[str] | None, Option(metavar="NAME", help=_POLICY)] = None,
    fits: Annotated[int, Option(metavar="N", help=_FITS)] = 3,
    seed: Seed = None,
    jobs: Jobs = None,
    cows: farm.Cows = None,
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
    statuses: farm.Statuses = None,
    doubtful: farm.Doubtful = None,
    mapping: farm.MappingFile = None,
    save_mapping: farm.SaveMapping = None,
    out: Out = Path("herdsim-out/what-if"),
) -> None:
    """Find what a change is worth to a herd, or what each of its key figures is."""
    from herdsim.report import expected_what_if_files, show_what_if, write_what_if
    from herdsim.scenario import load_scenario
    from herdsim.storage import result_folder
    from herdsim.study import Progress, run_what_if

    loaded, today = load_scenario(scenario, settings or ()), None
    changes: list[str | Path] = [*(change or ()), *([variants] if variants else ())]
    about_files = heifers, records, milk_unit, columns, date, date_order, quota_month, quota_used
    about_cows = *about_files, stalls, statuses, doubtful, mapping, save_mapping, events, herd, complete
    expected = expected_what_if_files(bool(changes), cows is not None)
    inputs = [scenario, variants, cows, heifers, records, mapping, *(events or ())]
    with result_folder(out, inputs, expected) as folder:
        if cows is None:
            farm.refuse_without_cows(*about_cows)
        else:
            from herdsim.farm import herd_today, with_choices

            today = herd_today((cows, *about_cows), with_choices(loaded, settings or ()))
        answers = run_what_if(today or loaded, changes, policy or None, fits, seed, jobs, Progress(True))
        show_what_if(answers)
        write_what_if(answers, folder)
    print(f"\nReport: {out / 'report.html'}")
