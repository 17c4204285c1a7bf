"""A fitted multi-component policy, and its file."""

import json
from dataclasses import dataclass, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, ValidationError, model_validator

from herdsim.animals import Section
from herdsim.herd import Decision, Herd, HerdSystem
from herdsim.mdp import InputError, suggestion
from herdsim.policies import (
    COHORT,
    ESTIMATORS,
    Correction,
    MultiPolicy,
    Outlook,
    Pattern,
    ShadowPrices,
    herd_features,
    price,
)
from herdsim.scenario import Scenario, checked, complaint
from herdsim.storage import read_json, write_text
from herdsim.study._progress import Progress
from herdsim.study._study import Study

# Version 2 adds `pattern` and the feature COHORT. It is written only where there is one of them.
_FORMAT, _VERSIONS = "herdsim policy", (1, 2)
_Money = Annotated[float, Field(ge=-1e15, le=1e15)]


class _Curve(Section):
    first_knot: _Money
    knot_step: float = Field(gt=1e-15, le=1e15)
    slopes: list[_Money] = Field(min_length=2)


class _Pattern(Section):
    """A row for each period of the year."""

    replacement_prices: list[list[_Money]]  # by kind
    restraint_factors: list[list[_Money]]


class _File(Section):
    format: Literal["herdsim policy"]
    format_version: int
    name: str
    converged: bool
    replacement_price: _Money
    restraint_prices: list[_Money]
    pattern: _Pattern | None = None
    correction: dict[str, list[_Curve]]  # feature -> its curve in each phase of the restraints' year
    scenario: dict[str, Any]

    @model_validator(mode="after")
    def _curves_match(self) -> Self:
        if len({(len(own), len(curve.slopes)) for own in self.correction.values() for curve in own}) > 1:
            raise ValueError("correction: the curves differ in number or length")
        return self


@dataclass(frozen=True, eq=False)
class FittedPolicy:
    """What `fit_policy` and `load_policy` return. It can run any herd with the same stalls, grid and restraints.

    One that knows no seasons can also run a herd that has them, which shows what ignoring them costs.

    name: in the tables of a comparison.
    scenario: the one that it was fitted for.
    converged: False if the limit on iterations stopped the fit.

    >>> quick = {"herd.stalls": 2, "fitting.replications": 8, "fitting.years": 10, "fitting.iterations": 1}
    >>> scenario = herdsim.load_scenario("small-herd", quick)
    >>> herdsim.fit_policy(scenario).scenario.herd.stalls
    2
    """

    name: str
    scenario: Scenario
    converged: bool
    _policy: MultiPolicy

    def decide(self, herd: Herd) -> Decision:
        """Returns the `Decision` for one review of the `herd`. The simulator calls it, as may a policy of yours.

        >>> quick = {"herd.stalls": 2, "fitting.replications": 8, "fitting.years": 10, "fitting.iterations": 1}
        >>> scenario = herdsim.load_scenario("small-herd", quick)
        >>> herdsim.compare_exactly(scenario, policies=[herdsim.fit_policy(scenario)])["policy"].tolist()
        ['multi']
        """
        if (layout := _layout(herd._system, bool(self._policy.priced.system.seasons))) != self._own_layout:
            raise InputError(
                f"policy {self.name!r} was fitted for {self._own_layout}, and this herd has {layout}"
            )
        return self._policy.decide(herd)

    @cached_property
    def _own_layout(self) -> str:
        return _layout(self._policy.priced.system)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the policy as JSON, with its scenario and any model of your own. Returns nothing.

        path: the file. An earlier policy there stays whole if writing fails, and no other file is replaced.

        >>> quick = {"herd.stalls": 2, "fitting.replications": 8, "fitting.years": 10, "fitting.iterations": 1}
        >>> scenario = herdsim.load_scenario("small-herd", quick)
        >>> herdsim.fit_policy(scenario).save("policy.json")
        """
        path, policy = Path(path), self._policy
        fitted = policy.correction
        curves = {
            name: [
                {"first_knot": float(low[at]), "knot_step": float(step[at]), "slopes": slope[at].tolist()}
                for low, step, slope in zip(fitted.low, fitted.step, fitted.slope, strict=True)
            ]
            for at, name in enumerate(policy.features.names)
        }
        prices, system = policy.priced.prices, policy.priced.system
        pattern = prices.pattern and {
            "replacement_prices": prices.of_replacements(system).tolist(),
            "restraint_factors": prices.pattern.restraints.tolist(),
        }
        content = {
            "format": _FORMAT,
            "format_version": _VERSIONS[bool(pattern) or COHORT in curves],
            "name": self.name,
            "converged": self.converged,
            "replacement_price": float(policy.priced.prices.replacement),
            "restraint_prices": list(policy.priced.prices.restraints),
            **({"pattern": pattern} if pattern else {}),
            "scenario": self.scenario.to_dict(),
            "correction": curves,
        }
        write_text(path, json.dumps(content, allow_nan=False) + "\n")


def _layout(system: HerdSystem, seasonal: bool = True) -> str:
    quantities = ", ".join(f"{r.quantity} every {r.settled_every}" for r in system.restraints) or "none"
    return (
        f"{system.stalls} stalls, {system.stall.model.n_pairs} state-action pairs, "
        f"young stock due at {system.young.due_age} of {system.young.ages} ages, restraints: {quantities}"
        + f", {len(system.seasons)} seasons from month {system.first_month}"
        * bool(system.seasons and seasonal)
    )


def fitted_policy(study: Study, name: str) -> FittedPolicy:
    fit = study.fit(name)
    return FittedPolicy(name, study.scenario, fit.converged, fit.policy)


def fit_policy(
    scenario: Scenario, method: str = "multi", *, jobs: int | None = None, progress: bool = False
) -> FittedPolicy:
    """Fit a multi-component policy by parameter iteration, with the scenario's seed. Returns a `FittedPolicy`.

    scenario: from `load_scenario` or `scenario_for`. Its table `fitting` sets the effort.
    method: "multi" or "multi-ben-ari-gal".
    jobs: the cores to use; by default all. It changes the time taken, never the numbers.
    progress: whether to show it on standard error.

    >>> quick = {"herd.stalls": 2, "fitting.replications": 8, "fitting.years": 10, "fitting.iterations": 1}
    >>> scenario = herdsim.load_scenario("small-herd", quick)
    >>> herdsim.fit_policy(scenario).name
    'multi'
    """
    if method not in ESTIMATORS:
        raise InputError(f"unknown method {method!r}; {suggestion(method, ESTIMATORS)}")
    return fitted_policy(Study(scenario, jobs, Progress(progress)), method)


def load_policy(path: str | PathLike[str]) -> FittedPolicy:
    """Returns the `FittedPolicy` that was saved. The single animal is solved again from the stored scenario.

    path: a file that `FittedPolicy.save` wrote. Any other raises `InputError`.

    >>> quick = {"herd.stalls": 2, "fitting.replications": 8, "fitting.years": 10, "fitting.iterations": 1}
    >>> scenario = herdsim.load_scenario("small-herd", quick)
    >>> herdsim.fit_policy(scenario).save("policy.json")
    >>> herdsim.load_policy("policy.json").scenario == scenario
    True
    """
    keys = read_json(Path(path))
    if keys.get("format") != _FORMAT:
        raise InputError(f"{path}: not a herdsim policy file")
    if keys.get("format_version") not in _VERSIONS:
        raise InputError(
            f"{path}: format_version is {keys.get('format_version')!r}; this herdsim reads 1 and 2"
        )
    try:
        file = _File.model_validate(keys)
    except ValidationError as error:
        raise InputError(f"{path}: {complaint(error, _File)}") from None
    study = Study(checked(file.scenario, f"{path}: scenario"))
    if len(file.restraint_prices) != len(study.system.restraints):
        raise InputError(
            f"{path}: restraint_prices does not have one price for each restraint of the scenario"
        )
    prices = ShadowPrices(
        file.replacement_price, tuple(file.restraint_prices), _pattern(file, study.system, path)
    )
    plan = study.decision_plan
    priced = price(study.system, prices, plan.priced.discount, plan.priced.solution.pair)
    features = herd_features(plan, priced, cohort=file.format_version > 1)
    phases = len(features.shares)
    if set(file.correction) != set(features.names) or any(
        len(own) != phases for own in file.correction.values()
    ):
        raise InputError(
            f"{path}: correction: this scenario needs {phases} curves for each of {features.names}"
        )
    correction = _correction(
        [[file.correction[name][phase] for name in features.names] for phase in range(phases)]
    )
    return FittedPolicy(
        file.name,
        study.scenario,
        file.converged,
        MultiPolicy(file.name, Outlook(priced, features), correction),
    )


def _pattern(file: _File, system: HerdSystem, path: str | PathLike[str]) -> Pattern | None:
    if file.pattern is None and system.cycle.plain:
        return None
    tables = (file.pattern.replacement_prices, file.pattern.restraint_factors) if file.pattern else ([], [])
    for rows, width in zip(tables, (system.kinds, len(system.restraints)), strict=True):
        if [len(row) for row in rows] != [width] * len(system.phases):
            raise InputError(
                f"{path}: pattern: this scenario needs {len(system.phases)} rows, each with {system.kinds} "
                f"replacement prices and {len(system.restraints)} restraint factors"
            )
    return Pattern(np.array(tables[0]) - file.replacement_price, np.array(tables[1], float))


def named_policies(names: list[str]) -> list[str | FittedPolicy]:
    """What the command line names: a saved policy goes by its file's name, so that it can meet a fresh fit."""
    return [
        replace(load_policy(name), name=Path(name).stem) if name.endswith(".json") else name for name in names
    ]


def _correction(curves: list[list[_Curve]]) -> Correction:
    low, step, slope = (
        np.array([[getattr(curve, part) for curve in phase] for phase in curves], float)
        for part in ("first_knot", "knot_step", "slopes")
    )
    return Correction(low, step, slope if slope.size else np.zeros((*low.shape, 2)))
