"""The work of `herdsim solve`: from the name of a model to its solution and a record of the run."""

import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from herdsim import mdp
from herdsim.animals import survey_example
from herdsim.mdp import PARTS, InputError, suggestion
from herdsim.scenario import BUILT_IN, for_the_record, load_scenario

SURVEY_EXAMPLE = "survey-example"
_NOT_FOR = {
    "per-time": ("interest", "discount_factor", "output"),
    "per-output": ("interest", "discount_factor"),
    "discounted": ("output",),
}


@dataclass(frozen=True)
class SolvedModel:
    solution: mdp.Solution
    record: dict[str, Any]  # the inputs as resolved, and the headline results
    unused: tuple[str, ...]  # options that the criterion has no use for


def solve_named(
    source: str, settings: Sequence[str], duration: str | None, salvage: Sequence[str], **options: Any
) -> SolvedModel:
    """Solve a scenario's animal, the survey's example or a model file. `options` are those of `mdp.solve`."""
    model, scenario = _load(source, settings, duration)
    options = {name: value for name, value in options.items() if value is not None}
    if salvage:
        options["salvage"] = dict(map(_salvage_value, salvage))
    criterion = options.setdefault("criterion", _implied_criterion(model, options))
    unused = tuple(name for name in _NOT_FOR.get(criterion, ()) if options.pop(name, None) is not None)
    try:
        solution = mdp.solve(model, **options)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    record = {"model": source, "scenario": scenario, **_record(solution, options)}
    return SolvedModel(solution, record, unused)


def model_files(name: str) -> list[Path]:
    """Every file that a model's name may stand for: itself, or binary files by their prefix, folder or one part."""
    prefixes = {name, f"{name}/", *(name.removesuffix(part) for part in PARTS)}
    paths = [Path(name), *(Path(prefix + part) for prefix in sorted(prefixes) for part in PARTS)]
    return [path for path in paths if not path.is_dir()]


def input_files(source: str, settings: Sequence[str] = ()) -> list[Path]:
    """Those that a name may stand for and, if it is a scenario file, those of the model that it names."""
    named = ""
    if source.lower().endswith(".toml"):
        with suppress(InputError), warnings.catch_warnings(action="ignore"):  # the run itself tells of both
            named = load_scenario(source, settings).animal.model
    return model_files(source) + (model_files(named) if named else [])


def _load(
    source: str, settings: Sequence[str], duration: str | None
) -> tuple[mdp.Model, dict[str, Any] | None]:
    is_scenario = source in BUILT_IN or source.lower().endswith(".toml")
    if settings and not is_scenario:
        raise InputError(f"{source}: --set changes a scenario, and this is not one")
    if duration is not None and (is_scenario or source == SURVEY_EXAMPLE):
        raise InputError(f"{source}: --duration is for model files; this model has its own")
    if is_scenario:
        scenario = load_scenario(source, settings)
        return replace(scenario.model(), interest=scenario.decisions.interest), for_the_record(
            scenario.to_dict()
        )
    if source == SURVEY_EXAMPLE:
        return survey_example(), None
    try:
        return mdp.read_model(source, duration=duration), None
    except InputError as error:
        if "no such" not in str(error) or not source.replace("-", "").isalpha():
            raise
        hint = suggestion(source, (*BUILT_IN, SURVEY_EXAMPLE))
        raise InputError(f"{source}: no such model file or built-in model; {hint}") from None


def _implied_criterion(model: mdp.Model, options: dict[str, Any]) -> str:
    if model.main_states == 0 or "horizon" in options:
        return "finite"
    if "interest" in options or "discount_factor" in options:
        return "discounted"
    return "per-output" if "output" in options else "per-time"


def _salvage_value(text: str) -> tuple[str, float]:
    state, equals, amount = text.rpartition("=")
    try:
        return state.strip(), float(amount if equals else "")
    except ValueError:
        raise InputError(f"--salvage {text!r}: write it as STATE=VALUE, such as 4,0=30") from None


def _record(solution: mdp.Solution, options: dict[str, Any]) -> dict[str, Any]:
    model, per_output = solution.model, solution.criterion == "per-output"
    return {
        "states": model.n_states,
        "main_states": model.main_states,
        "transitions": int(model.transitions.nnz),
        "criterion": solution.criterion,
        "method": solution.method,
        "reward": {options["reward"]: 1.0} if "reward" in options else dict(model.prices),
        "duration": model.duration,
        "output": options.get("output", model.output if per_output else None),
        "stages_per_year": model.stages_per_year,
        "interest": options.get("interest"),
        "discount_factor": solution.discount_factor,
        "horizon": options.get("horizon"),
        "salvage": options.get("salvage"),
        "gain": solution.gain,
        "iterations": solution.iterations,
        "residual": solution.residual,
        "error_bound": solution.error_bound,
        "per_unit_of_duration": _technical_results(solution),
    }


def _technical_results(solution: mdp.Solution) -> dict[str, float] | None:
    model = solution.model
    try:
        return {name: solution.ratio(name) for name in model.quantities if name != model.duration}
    except InputError:  # there is no single steady state
        return None


def summary(solved: SolvedModel) -> list[tuple[str, str]]:
    """The headings and texts that tell a user what was solved, on which assumptions, and what came out."""
    solution, record = solved.solution, solved.record
    model, prices = solution.model, record["reward"]
    lines = [
        ("Model", f"{record['model']}: {model.n_states:,} states, {record['transitions']:,} transitions"),
        (
            "Reward",
            next(iter(prices)) if list(prices.values()) == [1.0] else "the quantities at their prices",
        ),
        ("Duration", model.duration or "every stage lasts 1"),
        ("Criterion", solution.criterion),
        (
            "Method",
            f"{solution.method}, {solution.iterations:,} iterations, residual {solution.residual:.1e}",
        ),
    ]
    if solution.gain is None:
        lines.append(("Discount factor", f"{solution.discount_factor:.10g} per unit of duration"))
        lines.append(("Value", f"{solution.value[0]:.10g} in state {model.label(0)}"))
    else:
        lines.append(("Gain", f"{solution.gain:.10g} per unit of {record['output'] or 'duration'}"))
    if solution.gain is not None and solution.criterion == "per-time" and model.stages_per_year != 1:
        lines.append(
            ("", f"{solution.gain * model.stages_per_year:.10g} per {model.stages_per_year:g} units")
        )
    return lines
