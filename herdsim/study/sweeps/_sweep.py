"""`sweep`, with its tables and heat maps."""

import warnings
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from herdsim.report import Swept, heat_maps
from herdsim.scenario import Scenario, for_the_record, warn
from herdsim.storage import OUTCOME, UNCHANGED, result_folder, write_csv, write_run
from herdsim.study._given import scenario_files
from herdsim.study._progress import Progress
from herdsim.study.sweeps._conditions import run_sweep
from herdsim.study.sweeps._grid import Grid, read_grid

_FILES = ("summary.csv", "differences.csv", "steps.csv", "heat_maps.png")
_NAMED = 8  # conditions and files in a message; run.json has all


def sweep(
    scenario: Scenario,
    grid: str | PathLike[str] | Mapping[str, Any],
    out: str | PathLike[str],
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> pd.DataFrame:
    """Compare the policies under every condition of a grid.

    scenario: what the conditions have in common.
    grid: a TOML file, or a mapping such as `{"herd.stalls": [50, 100]}`.
    out: the folder for the results. Finished conditions are kept there, and not run again. A warning tells if
        they lack policies that a fresh run would have.
    jobs: processes on this machine; by default one for each core.
    scheduler: the address of a Dask cluster, to run there instead.
    progress: whether to show it on standard error.

    Returns a row for each condition and policy, in money per stall and year. One that fails has its `error`.

    >>> settings = {"simulation.replications": 20, "simulation.policies": ["single"]}
    >>> scenario = herdsim.load_scenario("small-herd", settings)
    >>> herdsim.sweep(scenario, {"herd.stalls": [2, 3]}, "sweep", jobs=1)["herd.stalls"].tolist()
    [2, 3]
    """
    source = grid if isinstance(grid, Mapping) else Path(grid)
    inputs = scenario_files(Path(out), scenario)
    swept = sweep_into(Path(out), scenario, source, inputs, jobs, scheduler, Progress(progress))
    for note in scenario_notes(swept):
        warn(note)
    for note in lacking_notes(swept, Path(out)):
        warnings.warn(note, stacklevel=2)
    return swept.summary


def sweep_into(
    out: Path,
    scenario: Scenario,
    grid: Path | Mapping[str, Any],
    inputs: Sequence[str | Path],
    jobs: int | None,
    scheduler: str | None,
    progress: Progress,
) -> Swept:
    varied, stored = read_grid(grid), out / "conditions"
    with result_folder(out, [*inputs, grid if isinstance(grid, Path) else None], _FILES) as folder:
        try:
            swept = run_sweep(scenario, varied, stored, jobs, scheduler, progress)
            _write(folder, swept, scenario, varied, [*scenario_notes(swept), *lacking_notes(swept, out)])
        except BaseException:
            if any(stored.glob("*.json")):
                OUTCOME.set(f"{UNCHANGED}, and the same command resumes from the conditions in {stored}")
            raise
    return swept


def _write(folder: Path, swept: Swept, scenario: Scenario, grid: Grid, notes: list[str]) -> None:
    write_csv(swept.summary, folder / "summary.csv")
    write_csv(swept.differences, folder / "differences.csv")
    if len(swept.steps):
        write_csv(swept.steps, folder / "steps.csv")
    axes = [key for key, values in grid.axes.items() if len(values) > 1][:2] or ["condition"]
    if swept.summary["policy"].notna().any():
        heat_maps(swept, axes).savefig(folder / "heat_maps.png")
    record = {"seed": scenario.simulation.seed, "grid": grid.axes, "conditions": grid.listed}
    record |= {"reused": swept.reused, "failed": int(swept.summary["error"].notna().sum())}
    record |= {"lacking_policies": [each._asdict() for each in swept.lacking], "notes": notes}
    write_run(folder, "sweep", record | {"scenario": for_the_record(scenario.to_dict())})


def scenario_notes(swept: Swept) -> list[str]:
    """The first conditions' warnings of nonsense, and where the rest are."""
    rows = swept.summary.reindex(columns=["condition", "warning"]).dropna().drop_duplicates("condition")
    rows = rows[rows["warning"] != ""]
    notes = [
        f"condition {number}: {line}"
        for number, warning in rows.head(_NAMED).itertuples(index=False)
        for line in warning.splitlines()
    ]
    more = [f"{len(rows) - _NAMED:,} more conditions have a warning in summary.csv"]
    return notes + more * (len(rows) > _NAMED)


def lacking_notes(swept: Swept, out: Path) -> list[str]:
    """One note for each set of policies that stored conditions lack."""
    notes = []
    for policies in dict.fromkeys(each.policies for each in swept.lacking):
        own = [each for each in swept.lacking if each.policies == policies]
        numbers, files = _some([str(each.condition) for each in own]), _some([each.file for each in own])
        subject = f"conditions {numbers} were" if len(own) > 1 else f"condition {numbers} was"
        notes.append(
            f"{subject} stored without {', '.join(policies)}; the stored results are given. To get these "
            f"policies too, sweep into a new folder, or take {files} out of {out / 'conditions'} and run again"
        )
    return notes


def _some(names: list[str]) -> str:
    more = f" and {len(names) - _NAMED:,} more (see run.json)" if len(names) > _NAMED else ""
    return ", ".join(names[:_NAMED]) + more
