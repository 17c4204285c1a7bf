"""Comparing policies on the same simulated herds."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Future
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import pandas as pd

from herdsim.animals._animal import Words
from herdsim.herd._herd import Policy, Process
from herdsim.herd._ledger import Accounts, Record
from herdsim.herd._opening import Opening
from herdsim.herd._simulator import Run, check_size
from herdsim.mdp._errors import InputError
from herdsim.mdp._model import Floats
from herdsim.policies._iteration import ESTIMATORS
from herdsim.study import _tables
from herdsim.study._fitted import FittedPolicy, fitted_policy
from herdsim.study._judging import judging
from herdsim.study._scenario import Scenario
from herdsim.study._simulation import check_trace, checked_policy, event_log
from herdsim.study._steps import UNTUNED, has_steps, steps
from herdsim.study._study import Study
from herdsim.study._tally import Tally, action_table


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Results:
    """Money is per stall and year, and intervals are 95%."""

    scenario: Scenario
    seed: int
    bound: float  # no policy can earn more in the long run
    summary: pd.DataFrame  # a row for each policy
    differences: pd.DataFrame  # paired, for every ordered pair of policies
    steps: pd.DataFrame  # where the gain of `multi` comes from
    yearly: pd.DataFrame  # revenue, herd size and replacements, year by year
    shadow_prices: pd.DataFrame
    fitting: pd.DataFrame  # the candidates of parameter iteration
    actions: pd.DataFrame  # what `multi` does with each group of animals
    rpo: pd.DataFrame  # retention pay-off at the shadow prices
    events: pd.DataFrame | None  # the traced replication of each policy
    fitted: Mapping[str, FittedPolicy]
    _words: Words
    _run: Run
    _built_in: frozenset[str]  # a policy of the user's may bear the name of one of ours
    _start: tuple[str, ...] = ()  # how a farm's files became the herd that the runs start from
    _left_out: pd.DataFrame | None = None  # of those files


def run_comparison(
    study: Study,
    policies: Sequence[str | Policy] | None = None,
    processes: Sequence[Process] = (),
    trace: int | None = None,
    opening: Opening | None = None,
    first_period: int = 0,
) -> Results:
    """`opening` is a herd to start from, at `first_period` of the restraints' year; else one near the steady state."""
    wanted = by_name(study, policies)
    run = replace(study.run(opening), processes=tuple(processes), first_period=first_period)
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
            chosen[name] = policy = study.policy(each) if isinstance(each, str) else each
            if name in methods[:1]:
                tallies.append(policy := Tally(policy, study.animal, run.replications))
            elif (
                name in methods
                and study.fit(name).policy.correction is study.fit(methods[0]).policy.correction
            ):
                pending[name] = pending[methods[0]]  # both methods ended on the same policy
                continue
            pending[name] = bench.submit(accounts, policy, partial(_figures, study))
            if name == "single-ranked" and has_steps(built_in):
                bare = accounts if run.processes else Accounts(study.system, accounts.valuation, ())
                untuned = bench.submit(bare, study.untuned_ranking(), partial(_revenue, study))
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
    return Results(
        scenario=study.scenario,
        seed=run.seed,
        bound=study.bound,
        summary=_tables.summary(study, [{"policy": name} | each.summary for name, each in found.items()]),
        differences=_tables.differences(revenue),
        steps=steps(levels, None if run.processes else study.bound),
        yearly=pd.concat({name: each.yearly for name, each in found.items()}, names=["policy"])
        .reset_index(0)
        .reset_index(drop=True),
        shadow_prices=_tables.shadow_prices(study),
        fitting=_tables.fitting(study, methods),
        actions=action_table(tallies),
        rpo=_tables.rpo_curves(study),
        events=pd.concat(events, ignore_index=True) if events else None,
        fitted={name: fitted_policy(study, name) for name in methods},
        _words=study.animal.words,
        _run=run,
        _built_in=built_in,
    )


class _Figures(NamedTuple):
    summary: dict[str, float]
    yearly: pd.DataFrame
    revenue: Floats


def _figures(study: Study, record: Record) -> _Figures:
    return _Figures(
        _tables.summary_row(study, record), _tables.yearly(study, record), _revenue(study, record)
    )


def _revenue(study: Study, record: Record) -> Floats:
    """Per stall and year, in each herd."""
    return record.net_revenue.mean(axis=1) / study.system.stalls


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
    quantities = list(animal.model.quantities) if run.processes else [animal.entries, *needed]
    return Accounts(study.system, study.plan.priced.valuation, quantities)
