"""Comparing policies on the same simulated herds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import pandas as pd

from herdsim.animals._animal import Words
from herdsim.herd._herd import Policy, Process
from herdsim.herd._ledger import Accounts
from herdsim.herd._opening import Opening
from herdsim.herd._simulator import Run, check_size, simulate
from herdsim.mdp._errors import InputError
from herdsim.policies._iteration import ESTIMATORS
from herdsim.study import _tables
from herdsim.study._fitted import FittedPolicy, fitted_policy
from herdsim.study._scenario import Scenario
from herdsim.study._simulation import check_trace, checked_policy, event_log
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
    yearly: pd.DataFrame  # revenue, herd size and replacements, year by year
    shadow_prices: pd.DataFrame
    fitting: pd.DataFrame  # the candidates of parameter iteration
    actions: pd.DataFrame  # what `multi` does with each group of animals
    rpo: pd.DataFrame  # retention pay-off at the shadow prices
    events: pd.DataFrame | None  # the traced replication of each policy
    fitted: Mapping[str, FittedPolicy]
    _words: Words
    _run: Run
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
    chosen = {name: study.policy(each) if isinstance(each, str) else each for name, each in wanted.items()}
    methods = [name for name, each in wanted.items() if isinstance(each, str) and name in ESTIMATORS]
    tallies = {name: Tally(chosen[name], study.animal, run.replications) for name in methods[:1]}
    rows, revenue, years, events = [], {}, [], []
    with study.progress.stage("Simulating the policies", len(chosen)) as advanced:
        for name, policy in chosen.items():
            record = simulate(accounts, tallies.get(name, policy), run, advanced)
            rows.append({"policy": name} | _tables.summary_row(study, record))
            revenue[name] = record.net_revenue.mean(axis=1) / study.system.stalls
            years.append(_tables.yearly(study, name, record))
            if trace is not None:
                events.append(event_log(study, accounts, policy, run, trace))
                events[-1].insert(0, "policy", name)
    return Results(
        scenario=study.scenario,
        seed=run.seed,
        bound=study.bound,
        summary=_tables.summary(study, rows),
        differences=_tables.differences(revenue),
        yearly=pd.concat(years, ignore_index=True),
        shadow_prices=_tables.shadow_prices(study),
        fitting=_tables.fitting(study, methods),
        actions=action_table(list(tallies.values())),
        rpo=_tables.rpo_curves(study),
        events=pd.concat(events, ignore_index=True) if events else None,
        fitted={name: fitted_policy(study, name) for name in methods},
        _words=study.animal.words,
        _run=run,
    )


def by_name(study: Study, policies: Sequence[str | Policy] | None) -> dict[str, str | Policy]:
    """The policies asked for, checked before any work; by default the scenario's."""
    policies = study.policy_names if policies is None else policies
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
