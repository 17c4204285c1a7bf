"""A scenario whose yields are fitted to a farm's test days."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from herdsim.animals._cow_parameters import Milk
from herdsim.mdp._errors import InputError
from herdsim.records._estimate import VARIANCES, Yields, estimate
from herdsim.records._parameters import Z_95, limits_of, parameter_table
from herdsim.records._table import Hints, Reading, Source, Table, check_mapping
from herdsim.records._test_days import read_test_days
from herdsim.study._scenario import Scenario, load_scenario, require_scenario

_FITTED = ("wood_a", "wood_b", "wood_c", "parity_factor", "herd_level", *VARIANCES)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FittedRecords:
    scenario: Scenario  # the starting one, with the fitted keys
    parameters: pd.DataFrame  # each with its 95% interval, and whether the records determine it
    herd_levels: pd.Series  # each herd's factor on the curves
    left_out: pd.DataFrame
    notes: tuple[str, ...]
    _reading: Reading
    _hints: Hints
    _records: pd.DataFrame
    _log_likelihood: float
    _iterations: int

    def forecast(self, records: Source | None = None) -> pd.DataFrame:
        """Each test day as foreseen from the cow's earlier ones, in kg: for the fitted file, or one like it.

        `expected` is the curve at her herd's level. `forecast_low` and `forecast_high` hold 95%.
        """
        frame = self._records if records is None else read_test_days(Table(records, self._hints))
        yields, milk = Yields.of(frame, self.scenario.cow), self.scenario.cow.milk
        expected = yields.expected(milk) * frame["herd"].map(self.herd_levels).fillna(1.0).to_numpy(float)
        mean, variance = yields.forecasts(milk, yields.kg / expected - 1)
        forecast, half = expected * (1 + mean), Z_95 * expected * np.sqrt(variance)
        return frame[["herd", "id", "parity", "days_in_milk", "milk"]].assign(
            expected=expected, forecast=forecast, forecast_low=forecast - half, forecast_high=forecast + half
        )


def cow_scenario(scenario: Scenario | None) -> Scenario:
    if scenario is None:
        return load_scenario()
    require_scenario(scenario)
    if scenario.species != "cow":
        raise InputError(
            f"{scenario.name}: farm files are read for dairy cows, and this scenario is for sows"
        )
    return scenario


def yield_settings(milk: Milk) -> dict[str, Any]:
    """Rounded, so that a scenario file stays readable."""
    rounded = np.vectorize(lambda value: float(f"{value:.6g}"))
    return {f"cow.milk.{name}": rounded(getattr(milk, name)).tolist() for name in _FITTED}


def fit_yields(source: Source, scenario: Scenario, hints: Hints) -> FittedRecords:
    table = Table(source, hints)
    check_mapping(table)
    records = read_test_days(table)
    yields = Yields.of(records, scenario.cow)
    found, reading = estimate(yields, scenario.cow.milk), table.reading()
    parameters = parameter_table(found)
    described = {
        "name": table.path.stem[:200],
        "description": f"{scenario.name}, with yields fitted to {len(records):,} test days in {table.path.name}.",
    }
    return FittedRecords(
        scenario=scenario.changed(yield_settings(found.curves.milk) | described),
        parameters=parameters,
        herd_levels=pd.Series(found.curves.herd_levels, sorted(set(records["herd"])), name="level"),
        left_out=reading.left_out,
        notes=tuple(limits_of(parameters, records, yields)),
        _reading=reading,
        _hints=replace(hints, date_order=hints.date_order or table.date_order),
        _records=records,
        _log_likelihood=found.log_likelihood,
        _iterations=found.iterations,
    )
