"""One herd under one policy, fitted and simulated on each of a few seeds."""

from collections.abc import Callable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from herdsim.herd import (
    Accounts,
    Estimate,
    Record,
    Run,
    check_size,
    half_width,
    run_herds,
)
from herdsim.mdp import Floats
from herdsim.policies import ESTIMATORS
from herdsim.study._progress import Progress
from herdsim.study._simulation import seeded
from herdsim.study._study import Study
from herdsim.study.what_ifs._parts import money_parts, priced_quantities

_SEED_STRIDE = 1000  # so that the next seed shares no run with this one
_ATTAINED = 1e-7  # of the bound


def seeds_from(seed: int, fits: int) -> list[int]:
    return [(seed + _SEED_STRIDE * fit) % 2**63 for fit in range(fits)]


def paired(values: Floats) -> Estimate:
    """The mean of fits x herds, with the wider of two 95% intervals.

    That over all herds leaves out the luck of the fits. That over the fits' means holds it, but rests on few numbers.
    """
    mean, half = float(values.mean()), float(half_width(values.ravel()))
    if len(values) > 1:
        half = max(half, float(half_width(values.mean(axis=1))))
    return Estimate(mean, mean - half, mean + half)


@dataclass(frozen=True, eq=False)
class Outcome:
    """Arrays are fits x herds. Money is for the whole herd and a year."""

    revenue: Floats
    bound: float
    parts: Mapping[str, Floats]
    figures: Mapping[str, Floats]
    yearly: Mapping[str, Floats]  # with a last axis for the years
    converged: bool

    @property
    def exact(self) -> bool:
        return _attains(self.revenue, self.bound)


def _attains(revenue: Floats, bound: float) -> bool:
    """Net revenue is the bound less the regret, so a herd that reaches it in every run has no error."""
    return bool(np.abs(revenue - bound).max() <= _ATTAINED * abs(bound))


class _Seen(NamedTuple):
    revenue: Floats
    parts: dict[str, Floats]
    figures: dict[str, Floats]
    yearly: dict[str, Floats]


def simulated(
    study: Study, name: str, run: Run, seeds: Sequence[int], advanced: Callable[[float], None]
) -> Outcome:
    """Each seed has its own fit and its own herds, as `compare` would have with it."""
    system, animal = study.system, study.animal
    counted = [name for each in animal.results.values() for name in (each.numerator, each.denominator)]
    accounts = Accounts(
        system, study.plan.priced.valuation, [animal.entries, *counted, *priced_quantities(study)]
    )
    run = replace(run, row_periods=1) if system.seasons else run
    check_size(run, system.stalls, accounts.columns.count)
    bound, converged, seen = study.bound * system.stalls, True, list[_Seen]()
    for seed in seeds:
        if not (seen and _attains(seen[0].revenue, bound)):  # else no other fit could do otherwise
            fitting = _on_seed(study, seed)
            policy = fitting.policy(name)
            converged &= name not in ESTIMATORS or fitting.fit(name).converged
        seen.append(_read(study, run, run_herds(accounts, policy, replace(run, seed=seed))))
        advanced(1)
    revenue, parts, figures, yearly = zip(*seen, strict=True)
    return Outcome(np.array(revenue), bound, _stacked(parts), _stacked(figures), _stacked(yearly), converged)


def _on_seed(study: Study, seed: int) -> Study:
    """A quiet copy of a study that has fitted nothing. It shares the model and the plan, which no seed changes."""
    twin = copy(study)
    twin.scenario, twin.progress, twin._fits = seeded(study.scenario, seed), Progress(), {}
    return twin


def _stacked(fits: tuple[dict[str, Floats], ...]) -> dict[str, Floats]:
    return {name: np.array([each[name] for each in fits]) for name in fits[0]}


def _read(study: Study, run: Run, record: Record) -> _Seen:
    system, yearly = study.system, study.system.to_yearly
    rows = system.periods_per_year // run.row_periods  # in a year
    parts = {
        name: money * rows * yearly for name, money in money_parts(study, record, run.first_period).items()
    }
    record = record.in_rows_of(rows)
    path = {
        "net_revenue": record.net_revenue * yearly,
        "cash_revenue": record["cash"] * yearly,
        "herd_size": record["animals"] / system.periods_per_year,
        "replacements_due": record["young_due"] * yearly,
        "replacements_used": record.quantity(study.animal.entries) * yearly,
    }
    figures = {"herd_size": path["herd_size"].mean(axis=1)}
    for name, result in study.animal.results.items():
        above, below = (record.quantity(each).sum(axis=1) for each in (result.numerator, result.denominator))
        figures[name] = result.scale * _linear_ratio(above, below)
    figures["young_stock"] = record["young_stock"].mean(axis=1) / system.periods_per_year
    for name in ("young_due", "replacements_bought", "replacements_sold"):
        figures[name.replace("young", "replacements")] = record[name].mean(axis=1) * yearly
    return _Seen(path["net_revenue"].mean(axis=1), parts, figures, path)


def _linear_ratio(above: Floats, below: Floats) -> Floats:
    """For each herd r + (above - r * below) / mean(below): their mean is the ratio r, and their spread its error."""
    if not below.any():
        return np.full(len(below), np.nan)
    value = above.sum() / below.sum()
    return value + (above - value * below) / below.mean()
