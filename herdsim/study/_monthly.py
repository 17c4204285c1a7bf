"""The year month by month, for a herd with seasons."""

import numpy as np
import pandas as pd

from herdsim.herd import Record, half_width
from herdsim.mdp import Floats
from herdsim.study._study import Study


def counted(study: Study) -> list[str]:
    """The quantities that the table shows."""
    animal = study.animal
    return list(dict.fromkeys([*animal.monthly, animal.entries])) if study.system.seasons else []


def monthly(study: Study, record: Record, first_period: int) -> pd.DataFrame:
    """The whole herd's totals in each calendar month, as means over the years. `record` has a row for each period."""
    system, phases = study.system, len(study.system.phases)
    measures = {name: record.quantity(name) for name in study.animal.monthly}
    measures |= {
        "replacements_used": record.quantity(study.animal.entries),
        "replacements_due": record["young_due"],
        "replacements_sold": record["replacements_sold"],
        "replacements_bought": record["replacements_bought"],
        "cash": record["cash"],
    }
    levels = {"herd_size": record["animals"], "empty_stalls": system.stalls - record["animals"]}
    covers = np.roll(_covers(study), -first_period, axis=0)
    tables = []
    for measure, values in (measures | levels).items():
        weights = covers / covers.sum(axis=0) if measure in levels else covers * system.to_yearly
        by_month = values.reshape(len(values), -1, phases).mean(axis=1) @ weights
        mean, half = by_month.mean(axis=0), half_width(by_month)
        columns = {"month": np.arange(12) + 1, "mean": mean, "ci_low": mean - half, "ci_high": mean + half}
        tables.append(pd.DataFrame({"measure": measure, **columns}))
    return pd.concat(tables, ignore_index=True)


def monthly_prices(study: Study) -> pd.DataFrame:
    """What one more due replacement of each kind, and one more unit of each restraint, adds to the bound."""
    system, covers = study.system, _covers(study)
    prices, kinds = study.plan.priced.prices, system.stall.kinds
    own = iter(range(1, system.kinds))
    names = [
        "replacement" if at == kinds.market else f"replacement, class {next(own)}"
        for at in range(system.kinds)
    ]
    names += [f"restraint {each.name}" for each in system.restraints]
    table = np.hstack([prices.of_replacements(system), prices.of_restraints(system)]).T @ (
        covers / covers.sum(axis=0)
    )
    rows = [
        (name, month, price)
        for name, row in zip(names, table, strict=True)
        for month, price in enumerate(row, 1)
    ]
    return pd.DataFrame(rows, columns=["what", "month", "shadow_price"])


def _covers(study: Study) -> Floats:
    """Phases x calendar months: the share of each period that lies in each month."""
    phases = len(study.system.phases)
    edges, months = np.arange(phases + 1)[:, None] * 12 / phases, np.arange(12)
    inside = (
        np.clip(np.minimum(edges[1:], months + 1) - np.maximum(edges[:-1], months), 0, None) * phases / 12
    )
    return np.roll(inside, -round((study.system.first_month - 1) * phases / 12), axis=0)
