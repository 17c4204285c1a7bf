"""`herdsim compare`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from herdsim.cli import _farm_options as farm
from herdsim.cli._options import Jobs, Out, Scenario, Seed, Settings

_POLICY = (
    "A policy's name, or a saved .json policy. Repeat it for each; by default all that apply are compared."
)


def compare(
    scenario: Scenario = "heifer-shortage",
    settings: Settings = None,
    seed: Seed = None,
    jobs: Jobs = None,
    policy: Annotated[list[str] | None, Option(metavar="NAME|FILE", help=_POLICY)] = None,
    trace: Annotated[
        int | None, Option(metavar="N", help="Log replication N, from 0, in events.csv.")
    ] = None,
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
    out: Out = Path("herdsim-out/compare"),
) -> None:
    """Compare replacement policies on a simulated herd."""
    from herdsim.scenario import load_scenario
    from herdsim.storage import result_folder

    loaded = load_scenario(scenario, settings or ())

    from herdsim.report import expected_files, show_comparison, write_comparison
    from herdsim.study import compare, named_policies

    about_files = heifers, records, milk_unit, columns, date, date_order, quota_month, quota_used
    about_cows = *about_files, stalls, statuses, doubtful, mapping, save_mapping, events, herd, complete
    expected = expected_files(
        policy or loaded.simulation.policies, trace is not None, cows is not None, bool(loaded.seasons.given)
    )
    inputs = [scenario, cows, heifers, records, mapping, *(events or ()), *(policy or ())]
    with result_folder(out, inputs, expected) as folder:
        policies = named_policies(policy) if policy else None
        if cows is None:
            farm.refuse_without_cows(*about_cows)
            comparison = compare(loaded, policies=policies, seed=seed, jobs=jobs, trace=trace, progress=True)
        else:
            from herdsim.farm import compare_from, with_choices

            loaded = with_choices(loaded, settings or ())
            comparison = compare_from((cows, *about_cows), loaded, policies, seed, jobs, trace)
        show_comparison(comparison)
        write_comparison(comparison, folder)
    print(f"\nReport: {out / 'report.html'}")
