"""Comparisons over a grid of conditions. Each is kept as it finishes, so a stopped sweep resumes."""

import hashlib
import json
import os
import re
import warnings
from collections.abc import Mapping
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

import pandas as pd

import herdsim
from herdsim.mdp import ConvergenceError, InputError
from herdsim.report import Lacking, Swept
from herdsim.scenario import Scenario, ScenarioWarning, checked, for_the_record
from herdsim.storage import read_json, write_text
from herdsim.study._compare import run_comparison
from herdsim.study._progress import Progress
from herdsim.study._study import Study, worker_count
from herdsim.study.sweeps._cluster import on_cluster
from herdsim.study.sweeps._grid import Grid
from herdsim.study.sweeps._workers import on_this_machine

_FORMAT, _FORMAT_VERSION = "herdsim sweep condition", 1
Outcome = dict[str, Any]  # as stored, or only {"error": cause}


def run_sweep(
    scenario: Scenario, grid: Grid, folder: Path, jobs: int | None, scheduler: str | None, progress: Progress
) -> Swept:
    if scheduler is not None and jobs is not None:
        raise InputError("give jobs or a scheduler, not both")
    workers, conditions = worker_count(jobs), grid.conditions
    scenarios = [_changed(scenario, settings, grid) for settings in conditions]
    valid = {_digest(each): each for each in scenarios if isinstance(each, Scenario)}
    if not valid:
        raise InputError(str(scenarios[0]))
    stored = _stored(folder)
    waiting = {digest: each.to_dict() for digest, each in valid.items() if digest not in stored}
    outcomes = {digest: outcome for digest, (_, outcome) in stored.items()}
    finished = (
        on_cluster(_run_condition, waiting, scheduler, progress)
        if scheduler and waiting
        else on_this_machine(_run_condition, waiting, workers)
    )
    label = f"Running {len(waiting)} of {len(valid)} conditions"
    with progress.stage(label, len(waiting)) as advanced, closing(finished):
        for digest, outcome in finished:
            if "error" not in outcome:
                _keep(folder, digest, outcome)
            outcomes[digest] = outcome
            advanced(1)
    found = [outcomes[_digest(each)] if isinstance(each, Scenario) else {"error": each} for each in scenarios]
    return Swept(
        _table(conditions, found, "summary"),
        _table(conditions, found, "differences"),
        _table(conditions, found, "steps"),
        len(valid) - len(waiting),
        _lacking(scenarios, stored),
    )


def _lacking(
    scenarios: list[Scenario | str], stored: Mapping[str, tuple[str, Outcome]]
) -> tuple[Lacking, ...]:
    lacking = []
    for number, scenario in enumerate(scenarios):
        if isinstance(scenario, Scenario) and (kept := stored.get(_digest(scenario))):
            file, outcome = kept
            has = [row.get("policy") for row in outcome["summary"]]
            if policies := tuple(name for name in scenario._policy_names if name not in has):
                lacking.append(Lacking(number, policies, file))
    return tuple(lacking)


def _changed(scenario: Scenario, settings: Mapping[str, Any], grid: Grid) -> Scenario | str:
    try:
        return scenario._changed_as_stored(settings) if grid.from_file else scenario.changed(settings)
    except InputError as error:
        message = f"{grid.place}: {str(error).removeprefix(f'{scenario.name}: ')}"
        if "unknown key" in message:
            raise InputError(message) from None
        return message


def _digest(scenario: Scenario) -> str:
    """Conditions are known by what they are, so a grid can be extended or reordered.

    A stored condition's digest is computed anew from its scenario, never taken from the file's name. Keys
    that were added since then take their defaults on both sides.
    """
    keys: dict[str, Any] = scenario.to_dict() | {"name": "", "description": ""}
    if "animal" in keys:  # her model is known by its checksum, wherever the file lies
        keys["animal"] = json.dumps(keys["animal"] | {"model": "", "content": ""}, sort_keys=True)
    return hashlib.sha256(json.dumps(keys).encode()).hexdigest()[:20]


def _keep(folder: Path, digest: str, outcome: Outcome) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / f"{digest}.json"
    while os.path.lexists(path):  # edited into another condition, or just written by another sweep
        path = path.with_stem(f"{path.stem}_")
    write_text(path, json.dumps(outcome, allow_nan=False))


def _stored(folder: Path) -> dict[str, tuple[str, Outcome]]:
    """By digest, each finished condition and its file's name."""
    if os.path.lexists(folder) and not folder.is_dir():
        raise InputError(
            f"{folder}: a sweep needs this name for a folder; move the file, or name another folder"
        )
    for scratch in folder.glob(".writing-" + "[a-z0-9_]" * 8):  # of a sweep that was killed in `write_text`
        with suppress(OSError):
            (scratch / "text").unlink(missing_ok=True)
            scratch.rmdir()
    outcomes = {}
    for path in sorted(folder.glob("*.json")):
        try:
            outcome = _read_condition(path)
            outcomes[_digest(checked(outcome["scenario"], str(path)))] = path.name, outcome
        except InputError as error:
            if re.fullmatch("[0-9a-f]{20}_*", path.stem):  # any other is the user's own file
                raise InputError(f"{error}. Delete the file to run that condition again") from None
    return outcomes


def _read_condition(path: Path) -> Outcome:
    outcome = read_json(path)
    if (outcome.get("format"), outcome.get("format_version")) != (_FORMAT, _FORMAT_VERSION):
        raise InputError(f"{path}: not a sweep condition of format version {_FORMAT_VERSION}")
    outcome.setdefault("steps", [])  # the earliest files have none
    for name, kind in (("scenario", dict), ("summary", list), ("differences", list), ("steps", list)):
        rows = outcome.get(name)
        if not isinstance(rows, kind) or (kind is list and not all(isinstance(row, dict) for row in rows)):
            raise InputError(f"{path}: {name} is missing or damaged")
    return outcome


def _run_condition(keys: dict[str, Any]) -> Outcome:
    try:
        # The summary carries these warnings, so that they also reach the user from a worker or a stored file.
        with warnings.catch_warnings(action="ignore", category=ScenarioWarning):
            results = run_comparison(Study(checked(keys, "condition"), jobs=1))
    except Exception as error:  # whatever it is, the other conditions go on
        known = isinstance(error, InputError | ConvergenceError)
        return {"error": str(error) if known else f"{type(error).__name__}: {error}"}
    converged = results.summary["policy"].map(
        lambda name: name not in results.fitted or results.fitted[name].converged
    )
    summary = results.summary.copy()
    summary.insert(4, "bound", results.bound)
    prices = zip(results.shadow_prices["restraint"], results.shadow_prices["shadow_price"], strict=True)
    summary = summary.assign(
        **{f"{name}_shadow_price": price for name, price in prices}, converged=converged, seed=results.seed
    )
    return {
        "format": _FORMAT,
        "format_version": _FORMAT_VERSION,
        "herdsim": herdsim.__version__,
        "scenario": for_the_record(keys, most=0),
        "summary": _rows(summary),
        "differences": _rows(results.differences),
        "steps": _rows(results.steps),
    }


def _rows(table: pd.DataFrame) -> list[dict[Any, Any]]:
    """JSON has neither NaN nor infinity."""
    known = table.notna() & ~table.isin([float("inf"), float("-inf")])
    return table.astype(object).where(known, None).to_dict("records")


def _table(conditions: list[dict[str, Any]], outcomes: list[Outcome], name: str) -> pd.DataFrame:
    rows = []
    for number, (settings, outcome) in enumerate(zip(conditions, outcomes, strict=True)):
        shown = {
            key: json.dumps(value) if isinstance(value, list | dict) else value
            for key, value in settings.items()
        }
        failure = [{"error": outcome.get("error")}] if name == "summary" else []
        rows += [{"condition": number, **shown, **row} for row in outcome.get(name, failure)]
    table = pd.DataFrame(rows)
    first = ["condition", *dict.fromkeys(key for settings in conditions for key in settings), "policy"]
    last = ["error"] if name == "summary" else []
    return table.reindex(columns=[*first, *(column for column in table if column not in first + last), *last])
