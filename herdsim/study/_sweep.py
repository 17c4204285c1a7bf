"""Comparisons over a grid of conditions. Each is kept as it finishes, so a stopped sweep resumes."""

import hashlib
import json
from collections.abc import Generator, Mapping
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

import herdsim
from herdsim.mdp._errors import ConvergenceError, InputError
from herdsim.study._comparison import run_comparison
from herdsim.study._grid import Grid
from herdsim.study._progress import Progress
from herdsim.study._scenario import Scenario, checked
from herdsim.study._study import Study, worker_count
from herdsim.study._toml import read_json, write_text

_FORMAT, _FORMAT_VERSION = "herdsim sweep condition", 1
Outcome = dict[str, Any]  # as stored, or only {"error": cause}


@dataclass(frozen=True, eq=False)
class Swept:
    summary: pd.DataFrame  # a row for each condition and policy; one with `error` for a condition that failed
    differences: pd.DataFrame
    reused: int


def run_sweep(
    scenario: Scenario, grid: Grid, folder: Path, jobs: int | None, scheduler: str | None, progress: Progress
) -> Swept:
    if scheduler is not None and jobs is not None:
        raise InputError("give jobs or a scheduler, not both")
    workers, conditions = worker_count(jobs), grid.conditions
    scenarios = [_changed(scenario, settings, grid.place) for settings in conditions]
    valid = {_digest(each): each for each in scenarios if isinstance(each, Scenario)}
    if not valid:
        raise InputError(str(scenarios[0]))
    outcomes = _stored(folder)
    waiting = {digest: each.to_dict() for digest, each in valid.items() if digest not in outcomes}
    finished = _on_cluster(waiting, scheduler) if scheduler else _on_this_machine(waiting, workers)
    folder.mkdir(parents=True, exist_ok=True)
    label = f"Running {len(waiting)} of {len(valid)} conditions"
    with progress.stage(label, len(waiting)) as advanced, closing(finished):
        for digest, outcome in finished:
            if "error" not in outcome:
                write_text(folder / f"{digest}.json", json.dumps(outcome, allow_nan=False))
            outcomes[digest] = outcome
            advanced(1)
    found = [outcomes[_digest(each)] if isinstance(each, Scenario) else {"error": each} for each in scenarios]
    return Swept(
        _table(conditions, found, "summary"),
        _table(conditions, found, "differences"),
        len(valid) - len(waiting),
    )


def _changed(scenario: Scenario, settings: Mapping[str, Any], place: str) -> Scenario | str:
    try:
        return scenario.changed(settings)
    except InputError as error:
        message = f"{place}: {str(error).removeprefix(f'{scenario.name}: ')}"
        if "unknown key" in message:
            raise InputError(message) from None
        return message


def _digest(scenario: Scenario) -> str:
    """Conditions are known by what they are, so a grid can be extended or reordered."""
    keys = scenario.to_dict() | {"name": "", "description": ""}
    return hashlib.sha256(json.dumps(keys).encode()).hexdigest()[:20]


def _stored(folder: Path) -> dict[str, Outcome]:
    outcomes = {}
    for path in sorted(folder.glob("*.json")):
        try:
            outcome = read_json(path)
            if (outcome.get("format"), outcome.get("format_version")) != (_FORMAT, _FORMAT_VERSION):
                raise InputError(f"{path}: not a sweep condition of format version {_FORMAT_VERSION}")
            for name, kind in (("scenario", dict), ("summary", list), ("differences", list)):
                rows = outcome.get(name)
                if not isinstance(rows, kind) or (
                    kind is list and not all(isinstance(row, dict) for row in rows)
                ):
                    raise InputError(f"{path}: {name} is missing or damaged")
            outcomes[_digest(checked(outcome["scenario"], str(path)))] = outcome
        except InputError as error:
            raise InputError(f"{error}. Delete the file to run that condition again") from None
    return outcomes


def _run_condition(digest: str, keys: dict[str, Any]) -> tuple[str, Outcome]:
    try:
        results = run_comparison(Study(checked(keys, "condition"), jobs=1))
    except Exception as error:  # whatever it is, the other conditions go on
        known = isinstance(error, InputError | ConvergenceError)
        return digest, {"error": str(error) if known else f"{type(error).__name__}: {error}"}
    converged = results.summary["policy"].map(
        lambda name: name not in results.fitted or results.fitted[name].converged
    )
    summary = results.summary.copy()
    summary.insert(4, "bound", results.bound)
    prices = zip(results.shadow_prices["restraint"], results.shadow_prices["shadow_price"], strict=True)
    summary = summary.assign(
        **{f"{name}_shadow_price": price for name, price in prices}, converged=converged, seed=results.seed
    )
    return digest, {
        "format": _FORMAT,
        "format_version": _FORMAT_VERSION,
        "herdsim": herdsim.__version__,
        "scenario": keys,
        "summary": summary.astype(object).where(summary.notna(), None).to_dict("records"),
        "differences": results.differences.to_dict("records"),
    }


def _on_this_machine(
    waiting: Mapping[str, dict[str, Any]], workers: int
) -> Generator[tuple[str, Outcome], None, None]:
    from concurrent.futures import BrokenExecutor

    from joblib import Parallel, delayed

    tasks = [delayed(_run_condition)(digest, keys) for digest, keys in waiting.items()]
    try:
        yield from Parallel(max(min(workers, len(tasks)), 1), return_as="generator_unordered", batch_size=1)(
            tasks
        )
    except BrokenExecutor:
        raise OSError(
            "a worker was killed, perhaps for lack of memory; run the sweep again with fewer jobs"
        ) from None


def _on_cluster(
    waiting: Mapping[str, dict[str, Any]], address: str
) -> Generator[tuple[str, Outcome], None, None]:
    try:
        from distributed import Client, as_completed
    except ImportError:
        raise InputError("a scheduler needs Dask: install herdsim with the extra `cluster`") from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"{address}: no Dask scheduler answers there ({error})") from None
    with client:
        digests = {
            client.submit(_run_condition, digest, keys, pure=False): digest
            for digest, keys in waiting.items()
        }
        for future in as_completed(digests, loop=client.loop):
            if future.status == "finished":
                yield future.result()
            else:
                cause = future.exception() if future.status == "error" else future.status
                yield digests[future], {"error": f"the cluster could not run it: {cause}"}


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
