"""A fit to an event log, with or without test days."""

from __future__ import annotations

from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from herdsim.animals import MONTH
from herdsim.farm._fit import RecordFit, parameter_lines
from herdsim.farm._parameters import ONLY_YIELDS
from herdsim.farm.events._estimate import HerdEstimate, estimate_herd
from herdsim.farm.events._spells import BANDS
from herdsim.mdp import InputError
from herdsim.records import EventLog, Source, printable
from herdsim.scenario import Scenario
from herdsim.storage import write_csv

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DRAWN = 300  # days at risk, for a month's rate to be drawn


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class EventFit(RecordFit):
    """Fertility, losses, rearing and practice; and yields, if there were test days."""

    _log: EventLog
    _herd: HerdEstimate
    _yields: RecordFit | None
    _SETS = "fertility, losses, rearing and [cow.practice], and the yields if it had test days"

    def __str__(self) -> str:
        lives, tested = self._herd.period.lives, self._yields
        years = (lives["end"] - lives["entered"]).sum() / 365.25
        lines = [*self._log.lines(), *(tested._reading.lines() if tested else ()), ""]
        lines.append(
            f"Fitted to {years:,.0f} cow-years of {lives['id'].nunique():,} cows, from {self._log.window}"
            + (f", and to {len(self._records):,} test days." if tested else ".")
        )
        lines += [*parameter_lines(self.parameters), "", "The farm, and the fitted herd under as-practised:"]
        lines.append(f"{'measure':<23}{'observed':>9}{'simulated':>11}   95% interval of the observed")
        for row in self._herd.check.itertuples():
            outside = not row.observed_ci_low <= row.simulated <= row.observed_ci_high
            lines.append(
                f"{row.measure:<23}{row.observed:>9.3g}{row.simulated:>11.3g}   {row.observed_ci_low:.3g} to "
                f"{row.observed_ci_high:.3g}" + "  (they differ)" * (outside and not np.isnan(row.observed))
            )
        return "\n".join([*lines, "", *self.notes])

    def forecast(self, records: Source | None = None) -> pd.DataFrame:
        """As `RecordFit.forecast`. It needs a fit to test days."""
        if self._yields is None:
            raise InputError("forecast: this fit had no test days")
        return self._yields.forecast(records)

    def plot(self) -> Figure:
        """The yields, if they were fitted; else services and exits by month of lactation."""
        return self._yields.plot() if self._yields else self._plot_events()

    def _plot_events(self) -> Figure:
        from herdsim.report import event_fit  # Matplotlib is slow to import

        hazards = self._herd.hazards
        rows, count = hazards.rows, len(hazards.rows.band)

        def monthly(events: Any, days: Any) -> np.ndarray:
            above, below = (np.bincount(rows.stage // 2, each, BANDS // 2) for each in (events, days))
            return np.where(below > _DRAWN, 100 * MONTH * above / np.maximum(below, 1), np.nan)

        (served, days_open), (_, days) = hazards.counts["returns"], hazards.counts["death"]
        lost = ((hazards.death.rows + hazards.forced.rows) * days).reshape(2, count).sum(axis=0)
        table = {
            "services": monthly(served, days_open),
            "fitted services": monthly(hazards.returns.rows * days_open, days_open),
            "exits": monthly(rows.ending("sold", "died") & (rows.at_risk > 0), rows.at_risk),
            "fitted exits": monthly(lost + hazards.planned.rows * days_open, rows.at_risk),
            "forced exits": monthly(lost, rows.at_risk),
        }
        return event_fit(pd.DataFrame(table, index=np.arange(BANDS // 2) + 1))

    def _write(self, folder: Path) -> None:
        write_csv(self._herd.check, folder / "check.csv")
        self._plot_events().savefig(folder / "events.png")
        super()._write(folder)

    def _record(self) -> dict[str, Any]:
        record, hazards = self._yields._record() if self._yields else {"files": []}, self._herd.hazards
        record["files"] += [reading.record() for reading in self._log.readings]
        events = {
            "complete": {kind: str(span) for kind, span in self._log.spans.items()},
            "rounds": hazards.rounds,
            "converged": hazards.converged,
            "forced_sales": {
                name: None if np.isnan(each) else each for name, each in self._herd.forced_sales.items()
            },
        }
        return record | {"seed": self.scenario.simulation.seed, "events": events}


def fit_events(log: EventLog, scenario: Scenario, yields: RecordFit | None) -> EventFit:
    """`yields` is the fit to the same farm's test days."""
    herd = estimate_herd(log, yields.scenario if yields else scenario, yields._records if yields else None)
    path = Path(log.readings[0].file)
    described = {
        "name": printable(path.stem)[:200],
        "description": f"{scenario.name}, fitted to the events of {log.window} in {printable(path.name)}.",
    }
    left_out = [reading.left_out for reading in log.readings]
    last = (
        "Prices, feed, weights and semen are the starting scenario's. Set your own before acting on the advice."
        if yields
        else "Yields, prices, feed, weights and semen are the starting scenario's. Give test days to fit the yields."
    )
    earlier = [note for note in yields.notes if note != ONLY_YIELDS] if yields else []
    parts: dict[str, Any] = {
        "herd_levels": pd.Series(name="level", dtype=float),
        "_reading": log.readings[0],
        "_hints": log.hints,
        "_records": pd.DataFrame(),
        "_log_likelihood": np.nan,
        "_iterations": 0,
    }
    parts |= {each.name: getattr(yields, each.name) for each in fields(yields)} if yields else {}
    parts |= {
        "scenario": herd.scenario.changed(described),
        "parameters": pd.concat(
            [*([yields.parameters] if yields else []), herd.found.table()], ignore_index=True
        ),
        "left_out": pd.concat([*left_out, *([yields.left_out] if yields else [])], ignore_index=True),
        "notes": (*earlier, *herd.found.notes, last),
        "check": herd.check,
    }
    return EventFit(**parts, _log=log, _herd=herd, _yields=yields)
