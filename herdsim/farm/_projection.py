"""Policies compared from a real herd as it stands."""

from collections.abc import Sequence
from dataclasses import replace

from herdsim.farm._standing import Standing, chosen
from herdsim.herd import Policy
from herdsim.scenario import Scenario
from herdsim.study import Comparison, Progress, Study, run_comparison, seeded

_STALLS_SIMULATED, _FEWEST_HERDS = 40_000, 20  # a large herd varies less, so fewer replications do


def project(
    herd: Standing,
    policies: Sequence[str | Policy] | None,
    seed: int | None,
    jobs: int | None,
    trace: int | None,
    progress: Progress,
) -> Comparison:
    study = Study(seeded(simulated_scenario(herd), seed), jobs, progress, herd.animal)
    results = run_comparison(study, policies, (), trace, herd.opening(study), herd.month)
    return replace(results, _start=on_start(herd), _left_out=herd.left_out)


def simulated_scenario(herd: Standing) -> Scenario:
    settings, keys = {"herd.stalls": herd.stalls}, herd.given.simulation
    if not chosen(keys, "replications"):
        herds = max(_STALLS_SIMULATED // herd.stalls, _FEWEST_HERDS)
        settings["simulation.replications"] = min(herds, keys.replications)
    return herd.scenario.changed(settings)


def on_start(herd: Standing) -> tuple[str, ...]:
    notes = [*(line for reading in herd.farm.readings for line in reading.lines()), *herd.notes]
    if herd.farm.cows["do_not_breed"].any():
        notes.append("The policies may breed the cows that are marked do not breed.")
    return tuple(notes)
