"""Simulate the example herd, and write its two files into the package.

    python -m herdsim.farm._example_farm

Cows live by the simulator, under the rule of thumb. Their test days come from the filter's model,
with the scenario's curves and variances.
"""

import datetime
from collections.abc import Generator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import simpy

from herdsim.animals import GESTATION, MONTH, Cow, Milk
from herdsim.farm._expected import open_yield, pregnancy_factor
from herdsim.herd import Herd
from herdsim.records import FIRST_DAY
from herdsim.scenario import Scenario, load_scenario
from herdsim.study import simulate

_TITLE = "Simulated by herdsim; this is no real farm\n"
_TODAY = datetime.date(2026, 3, 2)
_YEARS, _SEED = 3, 1
_CHECKED = 35  # days after service, when a pregnancy is confirmed


def lives(scenario: Scenario) -> tuple[pd.DataFrame, np.ndarray]:
    """A row for each cow at each monthly review of one simulated herd; and its young stock at the end, by age."""
    young: list[np.ndarray] = []

    def count_young(herd: Herd) -> Generator[simpy.Event, Any, None]:
        # Wakes between the calvings and the review.
        yield herd.env.timeout(12 * scenario.simulation.years - 1 + 0.2)
        young.append(herd.young[0].copy())

    events = simulate(scenario, "farmer-rule", jobs=1, trace=0, processes=[count_young]).events
    assert events is not None
    months = events[events["status"].isin(("open", "pregnant"))]
    return months.sort_values(["animal", "period"], ignore_index=True), young[0]


def milk_records(months: pd.DataFrame, cow: Cow, random: np.random.Generator) -> pd.DataFrame:
    """The model's months all start at a review. Here each lactation is shifted by a few days of its own."""
    lactation = months.groupby(["animal", "parity"]).ngroup().to_numpy()
    shift = random.uniform(0, MONTH, lactation.max() + 1)[lactation]
    days = np.rint((months["month"].to_numpy() - 1) * MONTH + shift)
    pregnant = months["months_pregnant"].to_numpy()
    carried = np.where(pregnant > 0, np.rint((pregnant - 0.5) * MONTH + shift), 0)
    level = 1 + _deviations(months["animal"].to_numpy(), lactation, days, cow.milk, random)
    usual = open_yield(cow.milk, months["parity"].to_numpy(), days) * pregnancy_factor(cow.milk, carried)
    milked = (days >= FIRST_DAY) & (carried < cow.breeding.dry_from_day)
    before = np.rint((months["period"].max() - months["period"]) * MONTH)
    return months.assign(
        id=months["animal"] + 101,
        date=[_TODAY - datetime.timedelta(days=gone) for gone in before],
        days_in_milk=days.astype(int),
        days_pregnant=carried.astype(int),
        milk=np.where(milked, (usual * level).round(1), np.nan),
    )


def _deviations(
    animal: np.ndarray, lactation: np.ndarray, days: np.ndarray, milk: Milk, random: np.random.Generator
) -> np.ndarray:
    passing = milk.passing_cv * random.standard_normal(len(days))
    for row in np.flatnonzero(np.diff(lactation, prepend=-1) == 0):
        kept = milk.daily_autocorrelation ** (days[row] - days[row - 1])
        passing[row] = kept * passing[row - 1] + np.sqrt(1 - kept**2) * passing[row]
    lasting = milk.permanent_cv * random.standard_normal(animal.max() + 1)[animal]
    return lasting + passing + milk.noise_cv * random.standard_normal(len(days))


def cow_list(records: pd.DataFrame, young: np.ndarray, cow: Cow, random: np.random.Generator) -> pd.DataFrame:
    """The herd at its last review, with the heifers as parity 0."""
    now = records[records["period"] == records["period"].max()]
    age = np.repeat(np.arange(len(young)), young)[::-1]
    stage = np.maximum(age - (cow.heifers.months + 1 - GESTATION), 0)
    jitter = random.uniform(-MONTH / 2, MONTH / 2, len(age))
    heifers = pd.DataFrame(
        {
            "id": records["id"].max() + 1 + np.arange(len(age)),
            "parity": 0,
            "days_pregnant": np.where(stage > 0, np.rint(stage * MONTH + jitter), 0).astype(int),
            "age_days": np.abs(np.rint(age * MONTH + jitter)),
        }
    )
    herd = pd.concat([now[["id", "parity", "days_in_milk", "days_pregnant", "milk"]], heifers])
    carried = herd["days_pregnant"]
    cases = {"dry": (carried >= cow.breeding.dry_from_day) & (herd["parity"] > 0)}
    cases |= {"pregnant": carried >= _CHECKED, "inseminated": carried > 0}
    herd.insert(3, "status", np.select(list(cases.values()), list(cases), "open"))
    return herd.astype({"days_in_milk": "Int64", "age_days": "Int64"})


def write(folder: Path) -> None:
    # With one level of yield in the model, no cow is sold for luck that her records do not show.
    settings = {
        "cow.grid.genetic_classes": 1,
        "cow.grid.yield_classes": 1,
        "cow.farmer_rule.sell_open_below": 0.0,
    }
    settings |= {"simulation.years": _YEARS, "simulation.replications": 2, "simulation.seed": _SEED}
    scenario, random = load_scenario("heifer-shortage", settings), np.random.default_rng(_SEED)
    months, young = lives(scenario)
    records = milk_records(months, scenario.cow, random)
    tables = {
        "example-cows": cow_list(records, young, scenario.cow, random),
        "example-records": records[
            ["id", "date", "parity", "days_in_milk", "days_pregnant", "milk"]
        ].dropna(),
    }
    for name, table in tables.items():
        text = table.rename(columns={"milk": "milk_kg"}).to_csv(index=False, lineterminator="\n")
        (folder / f"{name}.csv").write_text(_TITLE + text, encoding="utf-8")


if __name__ == "__main__":
    write(Path(__file__).parents[1] / "records" / "_example")
