"""A fit to test days, with its plot and files."""

from __future__ import annotations

from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from herdsim.farm._agreement import curve_means, likeness
from herdsim.farm._estimate import Yields, estimate
from herdsim.farm._parameters import Z_95, limits_of, parameter_table
from herdsim.farm._sample_fit import SampleFit, fit_samples
from herdsim.farm._yields import rule_settings, yield_settings
from herdsim.records import (
    TEST_DAYS,
    Hints,
    Reading,
    Source,
    check_mapping,
    cow_table,
    printable,
    read_test_days,
)
from herdsim.scenario import Scenario, scenario_text
from herdsim.storage import result_folder, write_csv, write_run
from herdsim.study import scenario_files

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FIT_FILES = ("scenario.toml", "parameters.csv", "left_out.csv", "fit.png")
EVENT_FILES = ("check.csv", "events.png")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RecordFit:
    """A farm's yields, fitted to test days; and its fertility, losses and practice, to events. `fit_records` makes one.

    Attributes:
        scenario: the starting one with the fitted keys, for `rank` or `compare`.
        parameters: `parameter, parity, value, ci_low, ci_high, determined`, with 95% intervals. Wood's curve is
            in kg a day, and the spreads are shares of it.
        herd_levels: each herd's factor on the curves.
        left_out: `file, row, id, reason` for the rows that were not used.
        notes: what the records leave open.
        check: after a fit to events, `measure, observed, simulated` and their 95% intervals: the farm beside its
            scenario under `as-practised`. Rates are per cow-year. Else None.

    >>> fit = herdsim.fit_records("example-records")
    >>> list(fit.forecast().columns[-3:])
    ['forecast', 'forecast_low', 'forecast_high']
    """

    scenario: Scenario
    parameters: pd.DataFrame
    herd_levels: pd.Series
    left_out: pd.DataFrame
    notes: tuple[str, ...]
    check: pd.DataFrame | None = None
    _reading: Reading
    _hints: Hints
    _records: pd.DataFrame
    _log_likelihood: float
    _iterations: int
    _inputs: tuple[Path, ...] = ()
    _given: Scenario | None = None
    _samples: SampleFit | None = None
    _SETS = "the yields in [cow.milk]"

    def __str__(self) -> str:
        records, levels = self._records, self.herd_levels
        herds = f" in {len(levels):,} herds, at {levels.min():.2f} to {levels.max():.2f} times the curves"
        lines = [
            *self._reading.lines(),
            "",
            f"Fitted to {len(records):,} test days of {records['cow'].nunique():,} cows{herds * (len(levels) > 1)}.",
            *parameter_lines(self.parameters),
        ]
        return "\n".join([*lines, "", *self.notes])

    def forecast(self, records: Source | None = None) -> pd.DataFrame:
        """Each test day as foreseen from the cow's earlier ones, in kg: for the fitted file, or one like it.

        Args:
            records: another file of test days, with the same columns.

        Returns:
            A row for each test day. `expected` is the curve at her herd's level, and `forecast_low` and
            `forecast_high` hold 95%. Where the records have them, `fat` and `protein` (shares) and `cell_count`
            (1,000 a ml) follow, each with a column such as `fat_forecast`, a median given that day's yield.
            `relative_cell_count` is her count over her herd mates', as foreseen for a month after this test.

        >>> "forecast" in herdsim.fit_records("example-records").forecast()
        True
        """
        frame = (
            self._records if records is None else read_test_days(cow_table(records, self._hints, TEST_DAYS))
        )
        yields, milk = Yields.of(frame, self.scenario.cow), self.scenario.cow.milk
        expected = yields.expected(milk) * frame["herd"].map(self.herd_levels).fillna(1.0).to_numpy(float)
        mean, variance = yields.forecasts(milk, yields.kg / expected - 1)
        forecast, half = expected * (1 + mean), Z_95 * expected * np.sqrt(variance)
        return frame[["herd", "id", "parity", "days_in_milk", "milk"]].assign(
            expected=expected,
            forecast=forecast,
            forecast_low=forecast - half,
            forecast_high=forecast + half,
            **(self._samples.forecasts(frame, yields, yields.kg / expected - 1) if self._samples else {}),
        )

    def plot(self) -> Figure:
        """The curves among the records, and how alike a cow's records are, seen and fitted.

        Returns:
            A Matplotlib figure.

        >>> len(herdsim.fit_records("example-records").plot().axes)
        2
        """
        from herdsim.report import record_fit  # Matplotlib is slow to import

        records = self.forecast().assign(lactation=self._records["lactation"])
        return record_fit(curve_means(records), *likeness(records, self.scenario.cow.milk))

    def save(self, folder: str | PathLike[str]) -> None:
        """Write `scenario.toml`, `parameters.csv`, `left_out.csv`, `fit.png` and `run.json`, or else nothing.

        A fit to events adds `check.csv` and `events.png`. Returns nothing.

        Args:
            folder: made if need be. Only files that herdsim wrote there are replaced.

        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     herdsim.fit_records("example-records").save(f"{folder}/fitted")
        """
        out = Path(folder)
        with result_folder(out, [*self._inputs, *scenario_files(out, self._given)]) as scratch:
            self._write(scratch)

    def _write(self, folder: Path) -> None:
        head = "".join(f"# {note}\n" for note in (f"herdsim fit set {self._SETS}.", *self.notes))
        (folder / "scenario.toml").write_text(head + scenario_text(self.scenario), encoding="utf-8")
        write_csv(self.parameters, folder / "parameters.csv")
        write_csv(self.left_out, folder / "left_out.csv")
        self.plot().savefig(folder / "fit.png")
        record = {"notes": list(self.notes), "scenario": self.scenario.to_dict()}
        write_run(folder, "fit", self._record() | record)

    def _record(self) -> dict[str, Any]:
        return {
            "files": [self._reading.record()],
            "iterations": self._iterations,
            "log_likelihood": self._log_likelihood,
            "herd_levels": self.herd_levels.to_dict(),
        }


def parameter_lines(parameters: pd.DataFrame) -> list[str]:
    lines = [f"{'parameter':<23}{'parity':>7}{'value':>11}   95% interval"]
    for row in parameters.fillna({"parity": 0}).itertuples():
        interval = f"{row.ci_low:.4g} to {row.ci_high:.4g}" + "  (not determined)" * (not row.determined)
        lines.append(f"{row.parameter:<23}{row.parity or '':>7}{row.value:>11.4g}   {interval}")
    return lines


def fit_test_days(source: Source, scenario: Scenario, hints: Hints, until: int | None = None) -> RecordFit:
    """`fit_records` under a scenario for cows. `until` is the ordinal of the last day that counts."""
    table = cow_table(source, hints, TEST_DAYS)
    check_mapping(table)
    if until is not None:
        table.require("date")
        table.leave_out(table.dates("date") > until, "after --date")
    records = read_test_days(table)
    yields = Yields.of(records, scenario.cow)
    found, reading = estimate(yields, scenario.cow.milk), table.reading()
    parameters = parameter_table(found)
    name = printable(table.path.name)
    cow = scenario.cow.model_copy(update={"milk": found.curves.milk})
    samples = fit_samples(records, yields, yields.kg / found.curves.expected(yields) - 1, cow)
    described = {
        "name": printable(table.path.stem)[:200],
        "description": f"{scenario.name}, with yields fitted to {len(records):,} test days in {name}.",
    }
    settings = (
        yield_settings(found.curves.milk) | rule_settings(scenario.cow, cow.milk) | samples.settings(cow)
    )
    cows, lactations = records["cow"].nunique(), records["lactation"].nunique()
    error = np.sqrt(cow.milk.permanent_cv**2 / cows + cow.milk.passing_cv**2 / lactations)
    settings["uncertainty.yield_error"] = round(min(float(error), 0.5), 4)
    return RecordFit(
        scenario=scenario.changed(settings | described),
        parameters=samples.added_to(parameters),
        herd_levels=pd.Series(found.curves.herd_levels, sorted(set(records["herd"])), name="level"),
        left_out=reading.left_out,
        notes=(*limits_of(samples.added_to(parameters), records, yields), *samples.notes),
        _reading=reading,
        _hints=replace(hints, date_order=hints.date_order or table.date_order),
        _records=records,
        _log_likelihood=found.log_likelihood,
        _iterations=found.iterations,
        _samples=samples,
    )
