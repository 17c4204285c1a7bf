"""One policy, simulated in full detail."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from herdsim.herd import Accounts, Policy, Process, Run, check_size, run_herds, traced_steps
from herdsim.mdp import InputError
from herdsim.scenario import Scenario
from herdsim.study._nonsense import warnings_for
from herdsim.study._progress import Progress
from herdsim.study._study import Study

_MAX_TRACED_STEPS = 5_000_000


@dataclass(frozen=True, eq=False)
class Simulation:
    """What `simulate` returns.

    seed: of the run.
    periods: a row for each replication and period, with totals for the whole herd in money, head and the
        model's own units.
    events: all that happened in the stalls of the traced replication, or None.
    warnings: about the scenario.

    `periods` has every quantity of the model, and these columns:

    animals, young_stock, removed: stalls in use, young stock at the period's end, and animals lost to a process.
    young_born, young_sold, young_lost, young_due, replacements_sold, replacements_bought, replacements_held: head.
    cash: `margin`, less `young_stock_costs`, `replacement_trade`, `levies` and `other_costs`.
    net_revenue: `cash` plus `value_change`, less `luck`.
    NAME_used, NAME_excess, NAME_unused: for each restraint.

    Where a name of yours would hide another column, a restraint's start with `restraint_` and a quantity's
    with `model_`.

    >>> scenario = herdsim.load_scenario("small-herd", {"simulation.replications": 20})
    >>> len(herdsim.simulate(scenario, "single").periods)  # 20 herds for 100 years
    2000
    """

    seed: int
    periods: pd.DataFrame
    events: pd.DataFrame | None
    warnings: tuple[str, ...] = ()


def simulate(
    scenario: Scenario,
    policy: str | Policy,
    *,
    seed: int | None = None,
    jobs: int | None = None,
    processes: Sequence[Process] = (),
    trace: int | None = None,
    progress: bool = False,
) -> Simulation:
    """Run one policy on the random numbers that `compare` uses.

    scenario: from `load_scenario` or `scenario_for`.
    policy: a name, or your own.
    seed: replaces the scenario's.
    jobs: the cores to use; by default all. It changes the time taken, never the numbers.
    processes: SimPy generator functions that take the `Herd`.
    trace: a replication, from 0, whose events are logged.
    progress: whether to show it on standard error.

    Returns a `Simulation`, with totals for the whole herd in each period.

    >>> scenario = herdsim.load_scenario("small-herd", {"simulation.replications": 20})
    >>> "replace" in set(herdsim.simulate(scenario, "farmer-rule", trace=0).events["event"])
    True
    """
    study = Study(seeded(scenario, seed), jobs, Progress(progress))
    run = replace(study.run(), row_periods=1, processes=tuple(processes))
    accounts = Accounts(study.system, study.plan.priced.valuation, list(study.animal.model.quantities))
    check_size(run, study.system.stalls, accounts.columns.count)
    if trace is not None:
        check_trace(study, run, trace)
    chosen = study.policy(policy) if isinstance(policy, str) else checked_policy(policy)
    with study.progress.stage(f"Simulating {chosen.name}", 1.0) as advanced:
        record = run_herds(accounts, chosen, run, advanced)
    replication, period = np.indices(record.totals.shape[:2]).reshape(2, -1)
    columns = {"replication": replication, "period": period, "net_revenue": record.net_revenue.ravel()}
    periods = pd.DataFrame(columns | {name: record[name].ravel() for name in record.columns.named})
    events = None if trace is None else event_log(study, accounts, chosen, run, trace)
    return Simulation(run.seed, periods, events, tuple(warnings_for(scenario, study.animal, study.plan)))


def seeded(scenario: Scenario, seed: int | None) -> Scenario:
    return scenario if seed is None else scenario.changed({"simulation.seed": seed})


def checked_policy(policy: Policy) -> Policy:
    if not (isinstance(getattr(policy, "name", None), str) and callable(getattr(policy, "decide", None))):
        raise InputError(
            f"a policy needs a `name` and a method `decide(herd)`; {type(policy).__name__} lacks one"
        )
    return policy


def check_trace(study: Study, run: Run, replication: int) -> None:
    if not 0 <= replication < run.replications:
        raise InputError(
            f"trace: should be a replication from 0 to {run.replications - 1}, not {replication}"
        )
    if (steps := study.system.stalls * run.periods) > _MAX_TRACED_STEPS:
        raise InputError(f"trace: the log would have over {steps:,} rows; the limit is {_MAX_TRACED_STEPS:,}")


def event_log(study: Study, accounts: Accounts, policy: Policy, run: Run, replication: int) -> pd.DataFrame:
    """A row for each action taken, with the traits of the state in which it was taken."""
    model, stall = study.animal.model, study.system.stall
    period, place, pair = traced_steps(accounts, policy, run, replication).T
    enters = np.isin(pair, stall.kinds.enter)
    # The animal that starts in a stall bears its number; newcomers are numbered on from there.
    newcomer = pd.Series(np.where(enters, study.system.stalls + enters.cumsum() - 1, np.nan))
    animal = (
        newcomer.groupby(place).ffill().fillna(pd.Series(place)).astype("Int64").mask(pair == stall.empty)
    )
    state = model.pair_state[pair]
    columns = {"period": period, "stall": place, "animal": animal}
    columns["event"] = np.array(model.action_names)[model.action_code[pair]]
    for name, values in model.traits.items():
        column = name
        while column in (*columns, "money") or (column != name and column in model.traits):
            column = f"model_{column}"
        columns[column] = values[state]
    money = np.array([phase.money for phase in study.system.phases])
    table = pd.DataFrame(columns | {"money": money[period % len(money), pair]})
    return table.sort_values(["period", "stall"], kind="stable", ignore_index=True)
