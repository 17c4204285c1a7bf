"""Simulated sow records. `python -m herdsim.farm.sows._example` writes `example-sows` anew.

The farm is simulated apart from the decision model, with each sow's true merit, so that it can test the fit.
"""

from collections.abc import Iterator
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from herdsim.animals import Sow, by_parity

_TITLE = "Simulated by herdsim: this is no real farm\n"
_LAST_DAY = date(2026, 6, 30)
_GESTATION, _SUCKLING, _TO_HEAT, _HEAT_CYCLE = 115, 30, 5, 21  # days
_RUN_IN = 6  # years before the records begin, for the ages to settle
_Row = dict[str, Any]


def sow_records(
    sow: Sow,
    places: int,
    years: float,
    seed: int,
    *,
    cull_below: float = -3.0,
    trend: float = 0.0,
    whole_lives: bool = False,
) -> pd.DataFrame:
    """A row for each service in the last `years`, or if `whole_lives` for each of every sow that entered in them.

    From her second litter, a sow goes if her litters average `cull_below` piglets against their parities' means.
    """
    random, rows, number = np.random.default_rng(seed), [], 1000
    first = -365 * years
    for _ in range(places):
        day = -int(365 * (years + _RUN_IN) + random.integers(365))
        while day <= 0:
            number += 1
            life = list(_life(sow, day, random, cull_below, trend))
            if (left := life[-1]["exit_date"]) > first and (day > first or not whole_lives):
                rows += [row | {"sow": f"S{number}", "exit_date": left} for row in life]
            day = left + int(random.integers(1, _HEAT_CYCLE))
    table = pd.DataFrame(rows).query(f"{first} < service_date <= 0").sort_values(["service_date", "sow"])
    table["born_alive"] = table["born_alive"].where(table["farrowing_date"] <= 0).astype("Int64")
    for name in ("service_date", "farrowing_date", "weaning_date", "exit_date"):
        table[name] = [_LAST_DAY + timedelta(day) if day <= 0 else None for day in table[name]]
    return table[
        ["sow", "parity", "service_date", "farrowing_date", "born_alive", "weaning_date", "exit_date"]
    ]


def _life(sow: Sow, day: int, random: np.random.Generator, cull_below: float, trend: float) -> Iterator[_Row]:
    """Her services; the last has the day on which she left."""
    litter, rule, rho = sow.litter, sow.farmer_rule, sow.litter.autocorrelation
    merit, passing = random.normal(0, [litter.permanent_sd, litter.passing_sd])
    leads: list[float] = []
    failures = 0
    while True:
        parity = len(leads) + 1
        row: _Row = {"parity": parity, "service_date": day}
        holds = by_parity(sow.breeding.farrowing_rate, parity) - sow.breeding.repeat_penalty * failures
        if random.random() < holds:
            mean = litter.mean(parity) + trend * (day + _GESTATION) / 365.25
            born = max(round(mean + merit + passing + random.normal(0, litter.noise_sd)), 0)
            passing = rho * passing + random.normal(0, litter.passing_sd * np.sqrt(1 - rho**2))
            leads.append(born - mean)
            weaned = day + _GESTATION + _SUCKLING
            row |= {"farrowing_date": day + _GESTATION, "born_alive": born, "weaning_date": weaned}
            day, failures = weaned + _TO_HEAT, 0
            goes = parity >= rule.sell_after_parity or (parity > 1 and np.mean(leads) < cull_below)
            goes |= random.random() < by_parity(sow.removal.risk, parity)
        else:
            day, failures = day + _HEAT_CYCLE * int(random.integers(1, 3)), failures + 1
            goes = failures >= sow.breeding.services
        yield row | {"exit_date": day} if goes else row
        if goes:
            return


def write(folder: Path) -> None:
    keys = {"litter": {"level": 19.6, "permanent_sd": 1.8}, "farmer_rule": {"sell_after_parity": 9}}
    text = sow_records(Sow.model_validate(keys), 200, 3, seed=1).to_csv(index=False, lineterminator="\n")
    (folder / "example-sows.csv").write_text(_TITLE + text, encoding="utf-8")


if __name__ == "__main__":
    write(Path(__file__).parents[2] / "records" / "_example")
