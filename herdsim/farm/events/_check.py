"""The fitted herd beside the real one, and how much the advice hangs on what the log cannot tell."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.stats import rankdata

from herdsim.animals import MONTH, Cow, by_parity
from herdsim.farm.events._hazards import FIRST_CHOICE
from herdsim.farm.events._lifetime import EXITS, Lifetime, coarse, level_model
from herdsim.herd import Accounts, Estimate, Opening, Valuation, ratio, run_herds
from herdsim.mdp import Floats, solve
from herdsim.scenario import Scenario
from herdsim.study import Study

_RUN = {
    "herd.stalls": 100,
    "simulation.replications": 30,
    "simulation.years": 10,
    "simulation.warm_up_years": 8,
}
_MEASURES = {  # what is counted, over what, and the factor
    "replacement_rate": (EXITS, "cow_months", 12),
    "sale_rate": (EXITS[:2], "cow_months", 12),
    "death_rate": (("deaths",), "cow_months", 12),
    "calving_rate": (("calvings",), "cow_months", 12),
    "calving_interval_days": (("calving_interval_days",), "later_calvings", 1),
    "first_parity_share": (("first_parity_months",), "cow_months", 1),
}
_GIVEN_UP = 300  # days in milk; an open cow that is sold later goes for being open


def check(scenario: Scenario, life: Lifetime, observed: dict[str, Estimate]) -> pd.DataFrame:
    """Rates are per cow-year. The replacement rate counts exits, which in a herd of steady size are its entries."""
    # No price plays a part, so no plan is solved. The herd starts as `life` has it, which needs no seasons.
    plain = coarse(scenario.model_copy(update={"restraints": {}}), _RUN | {"seasons.production": []})
    study = Study(plain, 1)
    system, young = study.system, study.system.young
    nothing = Valuation(
        state_value=np.zeros(study.animal.model.n_states),
        young_value=np.zeros((young.ages, 1)),
        restraint_price=np.zeros(0),
    )
    heifers = system.stalls * scenario.cow.practice.heifers / 12 * young.alive / max(young.alive[-1], 1e-3)
    opening = Opening(
        frequency=(life.pairs * system.stall.timed) @ life.model.transitions,
        young=np.pad(heifers, (0, young.ages - len(heifers))),
    )
    run = replace(study.run(opening), warm_up=12 * plain.simulation.warm_up_years)
    counted = {name for above, below, _ in _MEASURES.values() for name in (*above, below)}
    accounts = Accounts(system, [nothing] * len(system.phases), sorted(counted))
    record, rows = run_herds(accounts, study.policy("as-practised"), run), []
    for measure, seen in observed.items():
        above, below, factor = _MEASURES[measure]
        total = factor * np.sum([record.quantity(name) for name in above], axis=(0, 2))
        simulated = ratio(total, record.quantity(below).sum(axis=1))
        rows.append((measure, seen.mean, simulated.mean, *seen[1:], *simulated[1:]))
    ends = [f"{side}_ci_{end}" for side in ("observed", "simulated") for end in ("low", "high")]
    return pd.DataFrame(rows, columns=["measure", "observed", "simulated", *ends])


def on_forced_sales(scenario: Scenario, life: Lifetime) -> tuple[str, dict[str, float]]:
    """The single-animal advice at the two ends of what the log allows, beside that at the fitted split."""
    cow, cows = scenario.cow, np.add.reduceat(life.pairs, life.model.first_pair[:-1])
    solved = [solve(level_model(scenario, keys)) for keys in _ends(cow)]
    fitted = solve(life.model)
    judged = np.isfinite(fitted.rpo()) & (cows > 0)
    weights, rpo = cows[judged] / cows[judged].sum(), [each.rpo()[judged] for each in (fitted, *solved)]
    covariance = np.cov([_ranks(each, weights) for each in rpo], aweights=weights)
    rates = [
        12 * each.ratio("heifers_used", "cow_months") if each.ratio("cow_months") else np.nan
        for each in solved
    ]
    figures = {
        "forced_share": life.per_cow_year("forced_sales") / max(life.per_cow_year(*EXITS[:2]), 1e-9),
        "rank_correlation": float((covariance[0] / np.sqrt(covariance[0, 0] * covariance.diagonal())).min()),
        "verdict_changes": max(float(weights @ ((each < 0) != (rpo[0] < 0))) for each in rpo[1:]),
        "rpo_if_few_forced": float(weights @ (rpo[1] - rpo[0])),
        "rpo_if_many_forced": float(weights @ (rpo[2] - rpo[0])),
        "replacement_if_few_forced": rates[0],
        "replacement_if_many_forced": rates[1],
    }
    best = f", and the best replacement rate is {rates[0]:.0%} or {rates[1]:.0%}" * bool(
        np.isfinite(rates).all()
    )
    note = (
        "A log does not tell forced sales from planned ones. Those of pregnant cows and of the first "
        f"{FIRST_CHOICE} days are taken as forced, with as many later as the scenario's pattern implies: "
        f"{figures['forced_share']:.0%} of the sales. If no later sale of an open cow was forced, or all up to day "
        f"{_GIVEN_UP} were, then on an open market the mean RPO moves by {figures['rpo_if_few_forced']:+z,.0f} or "
        f"{figures['rpo_if_many_forced']:+z,.0f}{best}. The order of the cows keeps a rank correlation of "
        f"{figures['rank_correlation']:.2f}, and the verdict changes for {figures['verdict_changes']:.1%} of them."
    )
    return note, figures


def _ranks(values: Floats, weights: Floats) -> Floats:
    order = np.argsort(values)
    return (np.cumsum(weights[order]) - weights[order] / 2)[rankdata(values, "ordinal").astype(int) - 1]


def _ends(cow: Cow) -> list[dict[str, list[list[float]]]]:
    """The table of forced sales with the fewest of them, and with the most."""
    months, table = np.array(cow.removal.open_months), cow.removal.open_forced_sale
    planned = [
        np.interp(months - 0.5, np.arange(len(row)), row) * 100 * 30 / MONTH
        for row in (by_parity(cow.practice.sold, parity + 1) for parity in range(len(table)))
    ]
    fewest = np.array(table) * (months * MONTH < FIRST_CHOICE + MONTH / 2)
    most = np.minimum(np.array(table) + np.array(planned) * (months * MONTH <= _GIVEN_UP), 45)
    return [{"cow.removal.open_forced_sale": each.tolist()} for each in (fewest, most)]
