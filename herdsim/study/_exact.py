"""Each policy's true loss, in a herd small enough to be solved as a whole."""

from collections.abc import Sequence

import pandas as pd

from herdsim.herd import Policy
from herdsim.mdp import InputError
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
    """Long-run net revenue per stall and year of each policy, beside the herd's exact optimum and the bound.

    Nothing is simulated, except to fit the policies. A herd that is too large is refused at once.
    If the scenario's optimum is nonsense, a column `warning` says why.
    """
    study = Study(scenario, jobs, Progress(progress))
    wanted, year = by_name(study, policies), study.system.periods_per_year
    try:
        herd = WholeHerd(study.system)
    except InputError as error:
        raise InputError(f"{scenario.name}: {error}") from None
    chosen = {name: study.policy(each) if isinstance(each, str) else each for name, each in wanted.items()}
    with study.progress.stage(f"Solving {herd.n_states:,} herd states"):
        optimum = herd.optimum() * year
        revenue = [herd.gain(policy, study.plan.priced.valuation) * year for policy in chosen.values()]
    table = pd.DataFrame({"policy": list(chosen), "net_revenue": revenue})
    loss = optimum - table["net_revenue"]
    table = table.assign(loss=loss, optimum=optimum, bound=study.bound, herd_states=herd.n_states)
    return with_warning(study, table)
