"""From the records of simulated herds to the tables that users read. Money is per stall and year."""

from collections.abc import Mapping
from itertools import permutations
from typing import Any

import numpy as np
import pandas as pd

from herdsim.animals import Ratio
from herdsim.herd import Estimate, Record, estimate, half_width, proportion, ratio
from herdsim.mdp import Floats
from herdsim.study._nonsense import warnings_for
from herdsim.study._study import Study


def summary(study: Study, rows: list[dict[str, Any]]) -> pd.DataFrame:
    """A row for each policy. It has a `note` only if a figure is blank, and a `warning` only if one applies."""
    table, results = pd.DataFrame(rows), study.animal.results
    if any(notes := [_on_blanks(row, results) for row in rows]):
        table["note"] = notes
    return with_warning(study, table)


def with_warning(study: Study, table: pd.DataFrame) -> pd.DataFrame:
    """In every row, so that it goes wherever a figure is copied to. Each warning has a line."""
    lines = warnings_for(study.scenario, study.animal, study.plan)
    return table.assign(warning="\n".join(lines)) if lines else table


def _on_blanks(row: Mapping[str, Any], results: Mapping[str, Ratio]) -> str:
    blank: dict[str, list[str]] = {}
    for name, result in results.items():
        if np.isnan(row[name]):
            blank.setdefault(result.denominator, []).append(name)
    return "; ".join(
        f"there are no {counted.replace('_', ' ')}, so no figure for {', '.join(names)}"
        for counted, names in blank.items()
    )


def summary_row(study: Study, record: Record) -> dict[str, float]:
    system = study.system
    # Stall-years and periods in a row.
    stalls, year = system.stalls / system.to_yearly, system.periods_per_year
    revenue = estimate(record.net_revenue.mean(axis=1) / stalls)
    results = {
        "raw_revenue": estimate(record.raw_revenue.mean(axis=1) / stalls),
        "cash_revenue": estimate(record["cash"].mean(axis=1) / stalls),
        "herd_size": estimate(record["animals"].mean(axis=1) / year),
        "final_herd_size": estimate(record["animals"][:, -1] / year),
        "died_out": proportion(record["animals"][:, -1] == 0),
    }
    for name in ("young_due", "young_sold", "replacements_sold", "replacements_bought"):
        results[f"{name}_per_stall_year"] = estimate(record[name].mean(axis=1) / stalls)
    for name, result in study.animal.results.items():
        results[name] = ratio(
            result.scale * record.quantity(result.numerator).sum(axis=1),
            record.quantity(result.denominator).sum(axis=1),
        )
    for index, restraint in enumerate(system.restraints):
        limit = restraint.allowance * system.stalls * year
        for part in ("used", "excess", "unused"):
            results[f"{restraint.name}_{part}_share"] = estimate(
                record.account(index, part).mean(axis=1) / limit
            )
    row = {"net_revenue": revenue.mean, "ci_low": revenue.low, "ci_high": revenue.high}
    for name, figure in results.items():
        row |= _columns(name, figure)
    return row


def _columns(name: str, figure: Estimate) -> dict[str, float]:
    return {name: figure.mean, f"{name}_ci_low": figure.low, f"{name}_ci_high": figure.high}


def differences(revenue: Mapping[str, Floats]) -> pd.DataFrame:
    """Paired by replication, for every ordered pair of policies."""
    rows = [(one, other, *estimate(revenue[one] - revenue[other])) for one, other in permutations(revenue, 2)]
    return pd.DataFrame(rows, columns=["policy", "baseline", "difference", "ci_low", "ci_high"])


def yearly(study: Study, record: Record) -> pd.DataFrame:
    """Each year's mean over the herds with its interval, and the range that holds eight herds in ten."""
    yearly = study.system.to_yearly
    stalls, year = study.system.stalls / yearly, study.system.periods_per_year
    measures = {
        "net_revenue": record.net_revenue / stalls,
        "cash_revenue": record["cash"] / stalls,
        "herd_size": record["animals"] / year,
        "replacements_due": record["young_due"] * yearly,
        "replacements_bought": record["replacements_bought"] * yearly,
        "replacements_used": record.quantity(study.animal.entries) * yearly,
    }
    tables = []
    for measure, values in measures.items():
        mean, half, (low, high) = (
            values.mean(axis=0),
            half_width(values),
            np.quantile(values, (0.1, 0.9), axis=0),
        )
        columns: dict[str, Any] = {
            "measure": measure,
            "year": np.arange(len(mean)) + 1,
            "mean": mean,
        }
        tables.append(
            pd.DataFrame(columns | {"ci_low": mean - half, "ci_high": mean + half, "p10": low, "p90": high})
        )
    return pd.concat(tables, ignore_index=True)


def shadow_prices(study: Study) -> pd.DataFrame:
    """What one more of each scarce thing would add to the bound."""
    prices, animal = study.plan.priced.prices, study.animal
    rows = [("replacement", animal.words.replacement, "head", prices.replacement)]
    for restraint, price in zip(study.system.restraints, prices.restraints, strict=True):
        name = restraint.name
        while name == "replacement" or (name != restraint.name and name in study.scenario.restraints):
            name = f"restraint_{name}"
        rows.append((name, restraint.quantity, animal.units.get(restraint.quantity, "unit"), price))
    return pd.DataFrame(rows, columns=["restraint", "quantity", "unit", "shadow_price"])


def fitting(study: Study, names: list[str]) -> pd.DataFrame:
    """Every candidate that parameter iteration tried, on its own seeds."""
    rows = [
        (
            name,
            number,
            trial.kind,
            trial.replacement_price,
            trial.step,
            *trial.revenue,
            *trial.gain,
            trial.accepted,
        )
        for name in names
        for number, trial in enumerate(study.fit(name).trials)
    ]
    revenue, gain = ["net_revenue", "ci_low", "ci_high"], ["gain", "gain_ci_low", "gain_ci_high"]
    table = pd.DataFrame(
        rows, columns=["policy", "trial", "kind", "replacement_price", "step", *revenue, *gain, "accepted"]
    )
    table[revenue + gain] *= study.system.to_yearly
    return table


def rpo_curves(study: Study) -> pd.DataFrame:
    """Exact retention pay-offs at the shadow prices. Levels are weighted as among the animals that start a curve."""
    model, rpo = study.animal.model, np.mean([phase.rpo for phase in study.plan.priced.phases], axis=0)
    visits = np.add.reduceat(study.plan.frequency, model.first_pair[:-1])
    rows = []
    for curve in study.animal.curves:
        states = np.flatnonzero(curve.states & np.isfinite(rpo))
        along = model.traits[curve.along][states]
        for place in np.unique(along):
            here, first = states[along == place], states[along == along.min()]
            weight = visits[first if len(first) == len(here) else here] + 1e-15
            rows.append(
                (curve.panel, curve.label, curve.along, int(place), np.average(rpo[here], weights=weight))
            )
    return pd.DataFrame(rows, columns=["panel", "curve", "trait", "at", "rpo"])
