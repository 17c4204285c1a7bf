"""`rank` and `compare --cows`: from a farm's files to a ranking or a projection."""

import datetime
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from herdsim.farm._alternatives import Protection
from herdsim.farm._inputs import Inputs, QuotaUsed
from herdsim.farm._projection import project
from herdsim.farm._ranking import Ranking, ranked
from herdsim.farm._standing import Standing
from herdsim.farm._today import cows_today
from herdsim.farm._yields import for_sows
from herdsim.farm.sows._fit import refuse_for_sows
from herdsim.farm.sows._rank import rank_sows
from herdsim.farm.sows._ranking import SowRanking
from herdsim.herd import Policy
from herdsim.records import Source, write_mapping
from herdsim.scenario import Scenario
from herdsim.storage import absolute
from herdsim.study import Comparison, Progress, RealHerd


def rank(
    cows: Source,
    scenario: Scenario | None = None,
    *,
    heifers: Source | None = None,
    records: Source | None = None,
    events: Source | Iterable[Source] = (),
    herd: str | None = None,
    complete: Mapping[str, str] | Iterable[str] = (),
    milk_unit: str | None = None,
    columns: Mapping[str, str] | Iterable[str] = (),
    date: datetime.date | str | None = None,
    date_order: str | None = None,
    quota_month: int | None = None,
    quota_used: QuotaUsed = (),
    stalls: int | None = None,
    protect_fresh: float | None = None,
    protect_pregnant: float | None = None,
    statuses: Mapping[str, str] | Iterable[str] = (),
    doubtful: str | None = None,
    mapping: Source | None = None,
    save_mapping: Source | None = None,
    progress: bool = False,
) -> Ranking:
    """Rank the cows in a list by what keeping each is worth to this herd.

    Under a scenario for sows, `cows` are litter records or `"example-sows"`, and `heifers` the gilts.

    Args:
        cows: a CSV, TSV or xlsx file with a row for each animal, an event log, or `"example-cows"`.
        scenario: prices and biology; by default `heifer-shortage`.
        heifers: a second list, if the young stock are not with the cows.
        records: a file of test days, to judge each cow on her whole history.
        events: further files of the log, such as one for each kind of event.
        herd: the one to read, if the files hold several.
        complete: the days over which the log holds all events of a kind, as in `{"exits": "2007-01-01.."}`.
        milk_unit, columns, date_order, mapping, save_mapping: as for `fit_records`.
        date: the day of the list, where the file does not give it. A log is read as it stood on that day.
        quota_month: the month of the quota year that now begins, 1 to 12.
        quota_used: the herd's use so far, milk in kg: one number, or one for each restraint by name.
        stalls: places for cows. By default the scenario's, if it sets them; else as many as the herd fills.
        protect_fresh: cows with fewer days in milk than this are not sold. The result says what that costs.
        protect_pregnant: likewise for cows that are at least this many days pregnant.
        statuses: the meaning of the file's own words, as in `{"Vendue": "gone", "sex:1": "male"}`.
        doubtful: `"leave-out"` or `"keep"`, to go on where many animals look gone or dry.
        progress: show how far the work is.

    Returns:
        A `Ranking`. Its `table` has the worst cow first, with money in the scenario's currency and milk in kg a day.

    Raises:
        InputError: if a file cannot be read, or the herd cannot be as it was read.

    >>> scenario = herdsim.load_scenario("open-market", {"cow.grid.genetic_classes": 3, "cow.grid.yield_classes": 3})
    >>> ranking = herdsim.rank("example-cows", scenario, stalls=100)
    >>> len(ranking.table), list(ranking.table.columns[:3])
    (95, ['id', 'rpo', 'action'])
    """
    inputs = Inputs(
        cows,
        heifers,
        records,
        milk_unit,
        columns,
        date,
        date_order,
        quota_month,
        quota_used,
        stalls=stalls,
        statuses=statuses,
        doubtful=doubtful,
        mapping=mapping,
        save_mapping=save_mapping,
        events=events,
        herd=herd,
        complete=complete,
    )
    inputs = inputs._replace(events=inputs.event_files)
    if scenario is not None and for_sows(scenario):
        refuse_for_sows(protect_fresh=protect_fresh, protect_pregnant=protect_pregnant)
        return _sows(inputs, scenario, progress)
    protection = Protection(protect_fresh, protect_pregnant)
    ranking = ranked(Standing(inputs, scenario), Progress(progress), protection)
    return replace(
        ranking, _inputs=absolute([cows, heifers, records, mapping, save_mapping, *inputs.event_files])
    )


def compare_from(
    inputs: Iterable[Any],
    scenario: Scenario,
    policies: Sequence[str | Policy] | None,
    seed: int | None,
    jobs: int | None,
    trace: int | None,
) -> Comparison:
    """`compare --cows`, which needs no ranking. `inputs` are in the order of `Inputs`."""
    if for_sows(scenario):
        return _sows(Inputs(*inputs), scenario, True)._projected(policies, seed, jobs, trace, Progress(True))
    herd = Standing(Inputs(*inputs), scenario)
    return project(herd, policies, seed, jobs, trace, Progress(True))


def herd_today(inputs: Iterable[Any], scenario: Scenario) -> RealHerd:
    """For `what-if --cows`, likewise."""
    if for_sows(scenario):
        return _sows(Inputs(*inputs), scenario, True)._today()
    return cows_today(Standing(Inputs(*inputs), scenario))


def _sows(inputs: Inputs, scenario: Scenario, progress: bool) -> SowRanking:
    refuse_for_sows(records=inputs.records, quota_month=inputs.quota_month, quota_used=inputs.quota_used)
    refuse_for_sows(events=inputs.event_files or None, herd=inputs.herd, complete=inputs.complete or None)
    hints = inputs.hints(scenario)
    ranking = rank_sows(
        inputs.cows,
        scenario,
        hints,
        gilts=inputs.heifers,
        day=inputs.day,
        places=inputs.checked_stalls(),
        progress=progress,
        also_read=[inputs.mapping, inputs.save_mapping],
    )
    write_mapping(hints, inputs.save_mapping)
    return ranking
