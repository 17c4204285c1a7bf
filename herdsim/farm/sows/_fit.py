"""`fit_records` for sows, and its result."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from herdsim.farm._fit import RecordFit
from herdsim.farm._parameters import Z_95
from herdsim.farm.sows._estimate import Estimate, estimate
from herdsim.farm.sows._merit import judged
from herdsim.farm.sows._parameters import limits_of, parameter_table
from herdsim.mdp import InputError
from herdsim.records import Hints, Source, printable, read_litters, sow_table
from herdsim.scenario import Scenario
from herdsim.storage import absolute

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PAIRS = 30  # of litters, for a correlation to be drawn


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LitterFit(RecordFit):
    """Litter size by parity and its variances. `herd_levels` are piglets a litter above the curve."""

    _estimate: Estimate
    _SETS = "the litters in [sow.litter]"

    def __str__(self) -> str:
        litters, levels = self._estimate.litters, self.herd_levels
        farms = f" on {len(levels):,} farms, at {levels.min():+.1f} to {levels.max():+.1f} piglets" * (
            len(levels) > 1
        )
        lines = [
            *self._reading.lines(),
            "",
            f"Fitted to {len(litters):,} litters of {litters['sow'].nunique():,} sows{farms}.",
            f"{'parameter':<22}{'parity':>7}{'value':>11}   95% interval",
        ]
        for row in self.parameters.fillna({"parity": 0}).itertuples():
            interval = f"{row.ci_low:.4g} to {row.ci_high:.4g}" + "  (not determined)" * (not row.determined)
            interval = "(not fitted)" if np.isnan(row.ci_low) else interval
            lines.append(f"{row.parameter:<22}{row.parity or '':>7}{row.value:>11.4g}   {interval}")
        return "\n".join([*lines, "", *self.notes])

    def forecast(self, records: Source | None = None) -> pd.DataFrame:
        """Each litter as foreseen from the sow's earlier ones, in piglets: for the fitted file, or one like it.

        `expected` is the curve at her farm's level. `forecast_low` and `forecast_high` hold 95%.
        """
        litters = self._judged(records)
        half = Z_95 * np.sqrt(litters["variance"])
        table = litters[["herd", "id", "parity", "born", "expected", "forecast"]].rename(
            columns={"born": "born_alive"}
        )
        ends = {"forecast_low": litters["forecast"] - half, "forecast_high": litters["forecast"] + half}
        return table.assign(**ends).reset_index(drop=True)

    def _judged(self, records: Source | None = None) -> pd.DataFrame:
        rows = self._records if records is None else read_litters(sow_table(records, self._hints))
        litters = rows[rows["born"].notna()]
        return judged(litters, self.scenario.sow.litter, self._estimate.above_curve(litters))

    def plot(self) -> Figure:
        """The curve among the records, and how alike a sow's litters are, seen and fitted."""
        from herdsim.report import litter_fit  # Matplotlib is slow to import

        litters, keys = self._judged(), self.scenario.sow.litter
        litters["lead"] = litters["born"] - litters["expected"]
        means = litters.groupby("parity")["lead"].agg(["mean", "size"])
        means["mean"] += means.index.map(keys.mean)
        wide = litters.pivot(index="sow", columns="parity", values="lead")
        wide = wide.reindex(columns=range(1, wide.columns.max() + 1)).to_numpy()
        lags = np.arange(1, max(wide.shape[1], 3))
        pairs = {
            lag: pd.DataFrame({0: wide[:, lag:].ravel(), 1: wide[:, :-lag].ravel()}).dropna() for lag in lags
        }
        seen = pd.Series(
            {lag: own[0].corr(own[1]) for lag, own in pairs.items() if len(own) >= _PAIRS}, dtype=float
        )
        shared = keys.permanent_sd**2 + keys.passing_sd**2 * keys.autocorrelation ** np.append(0, lags)
        fitted = pd.Series(shared[1:] / (shared[0] + keys.noise_sd**2), lags)
        return litter_fit(self.parameters.dropna(subset="parity").set_index("parity"), means, seen, fitted)


def refuse_for_sows(**options: object) -> None:
    """Options that only a file of cows has a use for."""
    for name, value in options.items():
        if value not in (None, (), []):
            raise InputError(f"--{name.replace('_', '-')} is for cows, and this scenario is for sows")


def litter_settings(keys: dict[str, float]) -> dict[str, float]:
    return {f"sow.litter.{name}": value for name, value in keys.items()}


def fit_litters(records: Source, scenario: Scenario, hints: Hints) -> LitterFit:
    """`fit_records` under a scenario for sows."""
    refuse_for_sows(milk_unit=hints.milk_unit)
    table = sow_table(records, hints)
    rows = read_litters(table)
    found, reading = estimate(rows, scenario.sow.litter), table.reading()
    parameters = parameter_table(found, scenario.sow.grid.parities)
    described = {
        "name": printable(table.path.stem)[:200],
        "description": f"{scenario.name}, fitted to {len(found.litters):,} litters in {printable(table.path.name)}.",
    }
    return LitterFit(
        scenario=scenario.changed(litter_settings(found.keys()) | described),
        parameters=parameters,
        herd_levels=found.farm_leads.rename("level"),
        left_out=reading.left_out,
        notes=tuple(limits_of(parameters, found, rows)),
        _reading=reading,
        _hints=hints,
        _records=rows,
        _log_likelihood=found.evaluated(found.x).log_likelihood,
        _iterations=found.iterations,
        _inputs=absolute([records]),
        _given=scenario,
        _estimate=found,
    )
