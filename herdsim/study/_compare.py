"""`compare`: policies on the same simulated herds."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future
from dataclasses import dataclass, replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import pandas as pd

from herdsim.herd import Accounts, Opening, Policy, Process, Record, Run, check_size
from herdsim.mdp import Floats, InputError
from herdsim.policies import ESTIMATORS
from herdsim.report import Results, comparison_figure, findings, write_comparison
from herdsim.scenario import Scenario
from herdsim.storage import result_folder
from herdsim.study import _monthly, _tables
from herdsim.study._fitted import FittedPolicy, fitted_policy
from herdsim.study._given import policy_files, scenario_files
from herdsim.study._judging import judging
from herdsim.study._progress import Progress
from herdsim.study._simulation import check_trace, checked_policy, event_log, seeded
from herdsim.study._steps import UNTUNED, has_steps, steps
from herdsim.study._study import Study
from herdsim.study._tally import Tally, action_table
from herdsim.study._turnover import Turnover

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Comparison(Results):
    """What `compare` returns. Money is per stall and year, and intervals are 95%. Printed, it gives the findings.

    scenario, seed: what was run.
    bound: no policy can earn more in the long run.
    summary: a row for each policy, with net revenue and technical results.
    differences: paired, for every ordered pair of policies.
    steps: where the gain of `multi` comes from.
    yearly: revenue, herd size and replacements, year by year.
    monthly: with seasons, the whole herd's calvings, milk, cash and more in each calendar month; else None.
    monthly_prices: with seasons or inheritance, the shadow prices by month and class; else None.
    shadow_prices: money for one more replacement, and for a unit of each restraint.
    fitting: the candidates of parameter iteration.
    actions: what `multi` does with each group of animals.
    rpo: retention pay-off, in money a head, at the shadow prices.
    events: the traced replication of each policy, or None.
    projection: from a real herd, its coming months, as `Ranking.project` gives them; else None.
    fitted: each `FittedPolicy`, by name.

    >>> scenario = herdsim.load_scenario("small-herd", {"simulation.replications": 20})
    >>> comparison = herdsim.compare(scenario, policies=["single"])
    >>> bool(comparison.summary["net_revenue"][0] < comparison.bound)
    True
    """

    fitted: Mapping[str, FittedPolicy]
    _policies: tuple[object, ...] = ()  # as given
    _inputs: tuple[Path, ...] = ()  # a farm's files

    def __str__(self) -> str:
        return "\n".join(findings(self))

    def plot_revenue(self) -> Figure:
        """Returns a Matplotlib figure of net revenue and cash per stall, year by year, with bands.

        >>> scenario = herdsim.load_scenario("small-herd", {"simulation.replications": 20})
        >>> herdsim.compare(scenario, policies=["single"]).plot_revenue().savefig("revenue.png")
        """
        return comparison_figure(self, "revenue")

    def plot_differences(self) -> Figure:
        """Returns a Matplotlib figure of the paired gain of `multi`, or else the best policy, per stall and year.

        >>> scenario = herdsim.load_scenario("small-herd", {"simulation.replications": 20})
        >>> herdsim.compare(scenario, policies=["single", "farmer-rule"]).plot_differences().savefig("differences.png")
        """
        return comparison_figure(self, "differences")

    def plot_herd(self) -> Figure:
        """Returns a Matplotlib figure of herd size, and the head of replacements that come and enter each year.

        >>> scenario = herdsim.load_scenario("small-herd", {"simulation.replications": 20})
        >>> herdsim.compare(scenario, policies=["single"]).plot_herd().savefig("herd.png")
        """
        return comparison_figure(self, "herd")

    def plot_monthly(self) -> Figure:
        """Returns a Matplotlib figure of the herd's year, month by month. The scenario must have seasons.

        >>> small = {"cow.grid.genetic_classes": 1, "cow.grid.yield_classes": 1, "simulation.replications": 4}
        >>> scenario = herdsim.load_scenario("spring-calving", small)
        >>> herdsim.compare(scenario, policies=["shadow-price"]).plot_monthly().savefig("monthly.png")
        """
        if self.monthly is None:
            raise InputError(f"{self.scenario.name} has no seasons, so its months are all alike")
        return comparison_figure(self, "monthly")

    def plot_fitting(self) -> Figure:
        """Returns a Matplotlib figure of each candidate of parameter iteration, in money per stall and year.

        >>> quick = {"herd.stalls": 2, "fitting.replications": 8, "fitting.years": 10, "fitting.iterations": 1}
        >>> scenario = herdsim.load_scenario("small-herd", quick)
        >>> herdsim.compare(scenario, policies=["multi"]).plot_fitting().savefig("fitting.png")
        """
        return comparison_figure(self, "fitting")

    def plot_rpo(self) -> Figure:
        """Returns a Matplotlib figure of retention pay-off at the shadow prices, in money a head.

        >>> scenario = herdsim.load_scenario("small-herd", {"simulation.replications": 20})
        >>> herdsim.compare(scenario, policies=["single"]).plot_rpo().savefig("rpo.png")
        """
        return comparison_figure(self, "rpo")

    def plot_turnover(self) -> Figure:
        """Returns a Matplotlib figure of the upper bound, and the nearest policies, against the replacement rate.

        It solves the bound four times more.

        >>> scenario = herdsim.load_scenario("small-herd", {"simulation.replications": 20})
        >>> herdsim.compare(scenario, policies=["single"]).plot_turnover().savefig("turnover.png")
        """
        return comparison_figure(self, "turnover")

    def save(self, folder: str | PathLike[str]) -> None:
        """Write the tables, figures, fitted policies, `report.html` and `run.json`, or else nothing. Returns nothing.

        folder: where they take the place of an earlier run's. If an input or a file of yours is in the way, that
            raises `InputError`.

        >>> scenario = herdsim.load_scenario("small-herd", {"simulation.replications": 20})
        >>> herdsim.compare(scenario, policies=["single"]).save("results")
        """
        out = Path(folder)
        inputs = [*self._inputs, *scenario_files(out, self.scenario), *policy_files(out, self._policies)]
        with result_folder(out, inputs) as scratch:
            write_comparison(self, scratch)


def compare(
    scenario: Scenario,
    *,
    policies: Sequence[str | Policy] | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    processes: Sequence[Process] = (),
    trace: int | None = None,
    progress: bool = False,
) -> Comparison:
    """Fit the multi-component policies, and simulate every policy on random numbers that fitting never saw.

    scenario: from `load_scenario` or `scenario_for`.
    policies: names, or objects with `name` and `decide(herd)`; by default the scenario's list.
    seed: replaces the scenario's.
    jobs: the cores to use; by default all. It changes the time taken, never the numbers.
    processes: SimPy generator functions that take the `Herd`.
    trace: a replication, from 0, whose events are logged.
    progress: whether to show it on standard error.

    Returns a `Comparison`, in money per stall and year.

    >>> scenario = herdsim.load_scenario("small-herd", {"simulation.replications": 20})
    >>> herdsim.compare(scenario, policies=["farmer-rule", "single"]).summary["policy"].tolist()
    ['farmer-rule', 'single']
    """
    study = Study(seeded(scenario, seed), jobs, Progress(progress))
    return run_comparison(study, policies, processes, trace)


def run_comparison(
    study: Study,
    policies: Sequence[str | Policy] | None = None,
    processes: Sequence[Process] = (),
    trace: int | None = None,
    opening: Opening | None = None,
    first_period: int = 0,
    adapt: Callable[[str, Policy], Policy] = lambda _, policy: policy,
) -> Comparison:
    """`opening` is a herd to start from, at `first_period` of the restraints' year; else one near the steady state.

    `adapt` is given each finished policy with its name, and returns the one to simulate.
    """
    wanted = by_name(study, policies)
    run = replace(study.run(opening), processes=tuple(processes), first_period=first_period)
    run = replace(run, row_periods=1) if study.system.seasons else run
    accounts = _accounts(study, run)
    check_size(run, study.system.stalls, accounts.columns.count)
    if trace is not None:
        check_trace(study, run, trace)
    built_in = frozenset(name for name, each in wanted.items() if isinstance(each, str))
    methods = [name for name in wanted if name in built_in and name in ESTIMATORS]
    chosen: dict[str, Policy] = {}
    pending: dict[str, Future[_Figures]] = {}
    tallies: list[Tally] = []
    with judging(run) as bench:
        for name, each in wanted.items():
            chosen[name] = policy = adapt(name, study.policy(each) if isinstance(each, str) else each)
            if name in methods[:1]:
                tallies.append(policy := Tally(policy, study.animal, run.replications))
            elif (
                name in methods
                and study.fit(name).policy.correction is study.fit(methods[0]).policy.correction
            ):
                pending[name] = pending[methods[0]]  # both methods ended on the same policy
                continue
            pending[name] = bench.submit(accounts, policy, partial(_figures, study, run))
            if name == "single-ranked" and has_steps(built_in):
                bare = accounts if run.processes else study.plan.priced.accounts
                untuned = bench.submit(
                    bare, adapt(UNTUNED, study.untuned_ranking()), partial(_revenue, study, run)
                )
        with study.progress.stage("Simulating the policies", bench.submitted) as advanced:
            bench.show(advanced)
            found = {name: future.result() for name, future in pending.items()}
            revenue = {name: each.revenue for name, each in found.items()}
            levels = {name: revenue[name] for name in built_in}
            levels |= {UNTUNED: untuned.result()} if has_steps(built_in) else {}
    events = []
    for name, policy in chosen.items() if trace is not None else ():
        events.append(event_log(study, accounts, policy, run, trace or 0))
        events[-1].insert(0, "policy", name)
    return Comparison(
        scenario=study.scenario,
        seed=run.seed,
        bound=study.bound,
        summary=_tables.summary(study, [{"policy": name} | each.summary for name, each in found.items()]),
        differences=_tables.differences(revenue),
        steps=steps(levels, None if run.processes else study.bound),
        yearly=_by_policy({name: each.yearly for name, each in found.items()}),
        monthly=_by_policy({name: each.monthly for name, each in found.items()})
        if study.system.seasons
        else None,
        monthly_prices=None if study.system.cycle.plain else _monthly.monthly_prices(study),
        shadow_prices=_tables.shadow_prices(study),
        fitting=_tables.fitting(study, methods),
        actions=action_table(tallies),
        rpo=_tables.rpo_curves(study),
        events=pd.concat(events, ignore_index=True) if events else None,
        fitted={name: fitted_policy(study, name) for name in methods},
        _words=study.animal.words,
        _assumed=study.animal.assumed,
        _run=run,
        _turnover=Turnover(study.plan, study.animal.results["replacement_rate"]),
        _policies=tuple(policies or ()),
        _built_in=built_in,
    )


class _Figures(NamedTuple):
    summary: dict[str, float]
    yearly: pd.DataFrame
    monthly: pd.DataFrame | None
    revenue: Floats


def _figures(study: Study, run: Run, record: Record) -> _Figures:
    monthly = _monthly.monthly(study, record, run.first_period) if study.system.seasons else None
    years = _in_years(study, run, record)
    return _Figures(
        _tables.summary_row(study, years), _tables.yearly(study, years), monthly, _revenue(study, run, record)
    )


def _in_years(study: Study, run: Run, record: Record) -> Record:
    rows = study.system.periods_per_year // run.row_periods
    return record.in_rows_of(rows) if rows > 1 else record


def _revenue(study: Study, run: Run, record: Record) -> Floats:
    """Per stall and year, in each herd."""
    return _in_years(study, run, record).net_revenue.mean(axis=1) / (
        study.system.stalls / study.system.to_yearly
    )


def _by_policy(tables: Mapping[str, pd.DataFrame | None]) -> pd.DataFrame:
    return pd.concat(tables, names=["policy"]).reset_index(0).reset_index(drop=True)


def by_name(study: Study, policies: Sequence[str | Policy] | None) -> dict[str, str | Policy]:
    """The policies asked for, checked before any work; by default the scenario's."""
    policies = study.scenario._policy_names if policies is None else policies
    if isinstance(policies, str) or not policies:
        raise InputError("policies: should be a list with at least one name or policy")
    named: dict[str, str | Policy] = {}
    for policy in policies:
        if isinstance(policy, str):
            study.check_name(policy)
        name = policy if isinstance(policy, str) else checked_policy(policy).name
        if name in named:
            raise InputError(f"policies: two are named {name!r}")
        named[name] = policy
    return named


def _accounts(study: Study, run: Run) -> Accounts:
    """Only what the tables need is counted, unless a user's process may put a price on anything."""
    animal = study.animal
    needed = [name for result in animal.results.values() for name in (result.numerator, result.denominator)]
    quantities = (
        list(animal.model.quantities)
        if run.processes
        else [animal.entries, *needed, *_monthly.counted(study)]
    )
    return Accounts(study.system, study.plan.priced.valuation, quantities)
