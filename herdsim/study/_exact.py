"""Each policy's true loss, in a herd small enough to be solved as a whole."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import pandas as pd

from herdsim.herd import Policy
from herdsim.mdp import ConvergenceError, InputError
from herdsim.policies import WholeHerd
from herdsim.scenario import Scenario
from herdsim.study._compare import by_name
from herdsim.study._progress import Progress
from herdsim.study._study import Study
from herdsim.study._tables import with_warning


def compare_exactly(
    scenario: Scenario,
    *,
    policies: Sequence[str | Policy] | None = None,
    jobs: int | None = None,
    progress: bool = False,
) -> pd.DataFrame:
    """Solve a small herd as a whole. Nothing is simulated, except to fit the policies.

    scenario: a few stalls, with replacements for sale. A herd that is too large is refused at once.
    policies: names or your own, as for `compare`.
    jobs: the cores to use; by default all. It changes the time taken, never the numbers.
    progress: whether to show it on standard error.

    Returns a row for each policy, in money per stall and year: its long-run `net_revenue`, its `loss` against the
    herd's exact `optimum`, and the `bound`. If the scenario's optimum is nonsense, a column `warning` says why.

    >>> scenario = herdsim.load_scenario("small-herd", {"herd.stalls": 2})
    >>> row = herdsim.compare_exactly(scenario, policies=["single"]).iloc[0]
    >>> bool(row["bound"] >= row["optimum"] >= row["net_revenue"])
    True
    """
    study = Study(scenario, jobs, Progress(progress))
    wanted, year = by_name(study, policies), study.system.year
    try:
        herd = WholeHerd(study.system)
    except InputError as error:
        raise InputError(f"{scenario.name}: {error}") from None
    chosen = {name: study.policy(each) if isinstance(each, str) else each for name, each in wanted.items()}
    with study.progress.stage(f"Solving {herd.n_states:,} herd states"):
        with _settling(scenario, "its optimum"):
            optimum = herd.optimum() * year
        revenue = []
        for name, policy in chosen.items():
            with _settling(scenario, f"the policy {name}"):
                revenue.append(herd.gain(policy, study.plan.priced.valuation) * year)
    table = pd.DataFrame({"policy": list(chosen), "net_revenue": revenue})
    loss = optimum - table["net_revenue"]
    table = table.assign(loss=loss, optimum=optimum, bound=study.bound, herd_states=herd.n_states)
    return with_warning(study, table)


@contextmanager
def _settling(scenario: Scenario, under: str) -> Iterator[None]:
    """The solver's own advice names arguments that cannot be given here."""
    try:
        yield
    except ConvergenceError as error:
        raise ConvergenceError(
            f"{scenario.name}: under {under}, the herd does not settle to one long-run revenue. It may depend on "
            "the start, as when all lives are equally long and the stalls stay in step. Give her a chance of an "
            "early loss, or compare other policies."
        ) from error
