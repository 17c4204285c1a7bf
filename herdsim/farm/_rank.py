"""`rank` and `compare --cows`: from a farm's files to a ranking or a projection."""

import datetime
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from herdsim.farm._projection import project
from herdsim.farm._ranking import Ranking, ranked
from herdsim.farm._standing import Inputs, QuotaUsed, Standing
from herdsim.herd import Policy
from herdsim.records import Source
from herdsim.scenario import Scenario
from herdsim.storage import absolute
from herdsim.study import Comparison, Progress


def rank(
    cows: Source,
    scenario: Scenario | None = None,
    *,
    heifers: Source | None = None,
    records: Source | None = None,
    milk_unit: str | None = None,
    columns: Mapping[str, str] | Iterable[str] = (),
    date: datetime.date | str | None = None,
    date_order: str | None = None,
    quota_month: int | None = None,
    quota_used: QuotaUsed = (),
    progress: bool = False,
) -> Ranking:
    """Rank the cows in a list, or in `"example-cows"`, by what keeping each is worth to this herd.

    `heifers` is a second list, and `records` a file of test days. `milk_unit`, `columns` and `date_order`
    are as for `fit_records`; `date` is the day of the list. `quota_month` is the month of the quota year
    that now begins, and `quota_used` the herd's use so far: one number, or one for each restraint by name.
    """
    inputs = Inputs(cows, heifers, records, milk_unit, columns, date, date_order, quota_month, quota_used)
    ranking = ranked(Standing(inputs, scenario), Progress(progress))
    return replace(ranking, _inputs=absolute([cows, heifers, records]))


def compare_from(
    inputs: Iterable[Any],
    scenario: Scenario,
    policies: Sequence[str | Policy] | None,
    seed: int | None,
    jobs: int | None,
    trace: int | None,
) -> Comparison:
    """`compare --cows`, which needs no ranking. `inputs` are in the order of `Inputs`."""
    herd = Standing(Inputs(*inputs), scenario)
    return project(herd, policies, seed, jobs, trace, Progress(True))
