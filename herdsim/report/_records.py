"""`fit_records`, and its result with the plot and files."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from herdsim.records._table import Hints, Source, column_mapping
from herdsim.report._files import write_csv, write_run
from herdsim.report._folder import absolute, result_folder
from herdsim.report._given import scenario_files
from herdsim.study._records import FittedRecords, cow_scenario, fit_yields
from herdsim.study._scenario import Scenario
from herdsim.study._template import scenario_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FILES = ("scenario.toml", "parameters.csv", "left_out.csv", "fit.png")


class RecordFit(FittedRecords):
    """Lactation curves and the filter's variances, fitted to test days."""

    _inputs: tuple[Path, ...] = ()
    _given: Scenario | None = None

    def __str__(self) -> str:
        records, levels = self._records, self.herd_levels
        herds = f" in {len(levels):,} herds, at {levels.min():.2f} to {levels.max():.2f} times the curves"
        lines = [
            *self._reading.lines(),
            "",
            f"Fitted to {len(records):,} test days of {records['cow'].nunique():,} cows{herds * (len(levels) > 1)}.",
            f"{'parameter':<22}{'parity':>7}{'value':>11}   95% interval",
        ]
        for row in self.parameters.fillna({"parity": 0}).itertuples():
            interval = f"{row.ci_low:.4g} to {row.ci_high:.4g}" + "  (not determined)" * (not row.determined)
            lines.append(f"{row.parameter:<22}{row.parity or '':>7}{row.value:>11.4g}   {interval}")
        return "\n".join([*lines, "", *self.notes])

    def plot(self) -> Figure:
        """The curves among the records, and how alike a cow's records are, seen and fitted."""
        from herdsim.report._farm_plots import record_fit  # Matplotlib is slow to import
        from herdsim.report._lettering import legible

        return legible(record_fit(self))

    def save(self, folder: str | PathLike[str]) -> None:
        """Write `scenario.toml`, `parameters.csv`, `left_out.csv`, `fit.png` and `run.json`, or else nothing."""
        out = Path(folder)
        with result_folder(out, [*self._inputs, *scenario_files(out, self._given)]) as scratch:
            self._write(scratch)

    def _write(self, folder: Path) -> None:
        head = "".join(f"# {note}\n" for note in ("herdsim fit set the yields in [cow.milk].", *self.notes))
        (folder / "scenario.toml").write_text(head + scenario_text(self.scenario), encoding="utf-8")
        write_csv(self.parameters, folder / "parameters.csv")
        write_csv(self.left_out, folder / "left_out.csv")
        self.plot().savefig(folder / "fit.png")
        record = {
            "files": [self._reading.record()],
            "iterations": self._iterations,
            "log_likelihood": self._log_likelihood,
            "herd_levels": self.herd_levels.to_dict(),
            "notes": list(self.notes),
            "scenario": self.scenario.to_dict(),
        }
        write_run(folder, "fit", record)


def fit_records(
    records: Source,
    scenario: Scenario | None = None,
    *,
    milk_unit: str | None = None,
    columns: Mapping[str, str] | Iterable[str] = (),
    date_order: str | None = None,
) -> RecordFit:
    """Fit lactation curves and the filter's variances to a file of test days, or to `"example-records"`.

    `scenario` gives all other keys, and the values for what the records leave open. `milk_unit` is
    kg or lb, `columns` maps a field to its header, and `date_order` is day-first or month-first.
    """
    hints = Hints(column_mapping(columns), milk_unit, date_order)
    fit = RecordFit(**vars(fit_yields(records, cow_scenario(scenario), hints)))
    fit._inputs, fit._given = absolute([records]), scenario
    return fit
