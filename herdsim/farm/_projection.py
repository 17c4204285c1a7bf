"""Policies compared, and the months projected, from a real herd as it stands."""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from numbers import Integral

import pandas as pd

from herdsim.farm._barred import heeding_marks
from herdsim.farm._forecast import forecast
from herdsim.farm._shrinking import SHRINKS, LivingStudy
from herdsim.farm._standing import Standing, chosen
from herdsim.herd import Policy
from herdsim.mdp import InputError
from herdsim.scenario import Scenario
from herdsim.study import Comparison, Progress, Study, by_name, run_comparison, seeded, worker_count

_STALLS_SIMULATED, _FEWEST_HERDS = 40_000, 20  # a large herd varies less, so fewer replications do
MONTHS, _MOST_MONTHS = 24, 120


def project(
    herd: Standing,
    policies: Sequence[str | Policy] | None,
    seed: int | None,
    jobs: int | None,
    trace: int | None,
    progress: Progress,
) -> Comparison:
    study = LivingStudy(seeded(simulated_scenario(herd), seed), jobs, progress, herd.animal)
    built: dict[str, Policy] = {}

    def adapt(name: str, policy: Policy) -> Policy:
        built[name] = policy
        return heeding_marks(herd, policy)

    results = run_comparison(study, policies, (), trace, herd.opening(study), herd.month, adapt)
    compared = {name: built[name] for name in results.summary["policy"]}
    table = forecast(herd, study, compared, min(MONTHS, 12 * herd.given.simulation.years), results.seed)
    start = on_start(herd, heeded=True) + (SHRINKS,) * study.shrinks
    return replace(results, projection=table, _start=start, _left_out=herd.left_out)


def simulated_scenario(herd: Standing) -> Scenario:
    settings, keys = {"herd.stalls": herd.stalls}, herd.given.simulation
    if not chosen(keys, "replications"):
        herds = max(_STALLS_SIMULATED // herd.stalls, _FEWEST_HERDS)
        settings["simulation.replications"] = min(herds, keys.replications)
    return herd.scenario.changed(settings)


def on_start(herd: Standing, heeded: bool = False) -> tuple[str, ...]:
    notes = [*(line for reading in herd.farm.readings for line in reading.lines()), *herd.notes]
    if herd.farm.cows["do_not_breed"].any():
        notes.append(
            f"The policies {'never' if heeded else 'may'} breed the cows that are marked do not breed."
        )
    return tuple(notes)


def project_months(
    herd: Standing,
    ranked: Study,
    policies: Sequence[str | Policy],
    months: int,
    seed: int | None,
    jobs: int | None,
    progress: Progress,
) -> pd.DataFrame:
    """`ranked` is the study behind the ranking. What it has solved is kept, if it has the herd's stalls."""
    if isinstance(months, bool) or not isinstance(months, Integral) or not 1 <= months <= _MOST_MONTHS:
        raise InputError(f"months: must be a whole number from 1 to {_MOST_MONTHS}, not {months!r}")
    if ranked.system.stalls == herd.stalls:
        study = copy(ranked)
        study.jobs, study.progress = worker_count(jobs), progress
    else:
        study = LivingStudy(herd.scenario.changed({"herd.stalls": herd.stalls}), jobs, progress, herd.animal)
    seed = seeded(study.scenario, seed).simulation.seed
    built = {
        name: study.policy(each) if isinstance(each, str) else each
        for name, each in by_name(study, policies).items()
    }
    return forecast(herd, study, built, int(months), seed)
