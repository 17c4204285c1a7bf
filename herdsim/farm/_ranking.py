"""A herd's cows, ranked, with this month's advice."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from herdsim.farm._projection import project
from herdsim.farm._review import Review, review, scaled
from herdsim.farm._standing import Standing, chosen
from herdsim.farm._table import cow_table, market_rpos
from herdsim.herd import Policy
from herdsim.report import write_ranking
from herdsim.scenario import Scenario
from herdsim.storage import result_folder, write_run
from herdsim.study import Comparison, Progress, Study, scenario_files, warnings_for

RANKING_FILES = ("ranking.csv", "ranking.xlsx", "ranking.html", "left_out.csv")
_SHOWN = 10  # cows in the terminal
# The correction is fitted on a herd within these sizes, and scaled to the real one.
_FITTED_STALLS = (25, 300)
_QUICK_FIT = {"replications": 36, "years": 15, "iterations": 3}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Ranking:
    """A herd's cows, worst first, with the advice for this month."""

    scenario: Scenario  # with this herd's lactation curves
    table: pd.DataFrame  # worst cow first
    left_out: pd.DataFrame
    notes: tuple[str, ...]  # what was assumed, and any warning about the scenario
    _herd: Standing
    _review: Review
    _converged: bool
    _inputs: tuple[Path, ...] = ()

    def __str__(self) -> str:
        worst = self.table.head(_SHOWN)
        width = max(2, *map(len, worst["id"]))
        lines = [*self._read(), *self.notes, "", *self._advice(), ""]
        lines.append(f"{'id':<{width}}  {'rpo':>7}  {'market_rpo':>10}  {'action':<8} reason")
        for cow in worst.itertuples():
            lines.append(
                f"{cow.id:<{width}}  {cow.rpo:>z7,.0f}  {cow.market_rpo:>z10,.0f}  {cow.action:<8} {cow.reason}"
            )
        return "\n".join(lines)

    def _read(self) -> list[str]:
        return [line for reading in self._herd.farm.readings for line in reading.lines()]

    def _advice(self) -> list[str]:
        found, actions = self._review, self.table["action"].value_counts()
        counts = ", ".join(
            f"{action} {count:,}" for action, count in actions.sort_index(ascending=False).items()
        )
        listed, spare = len(self._herd.farm.heifers), found.due - found.entering - found.held
        moves = {"to enter": found.entering, "to buy": -spare, "to hold": found.held, "to sell": spare}
        heifers = "".join(f", {count:,} {move}" for move, count in moves.items() if count > 0)
        known = f"Of {listed:,} heifers listed" if listed else "Of the heifers assumed"
        lines = [
            f"This month, of {len(self.table):,} cows: {counts}.",
            f"{known}: {found.due:,} due{heifers}.",
        ]
        if found.empty:
            lines[-1] += f" Stalls left empty: {found.empty:,}."
        if listed and len(ages := np.flatnonzero(found.young_sold)):
            span = f"{ages[0]} to {ages[-1]}" if len(ages) > 1 else ages[0]
            lines.append(
                f"More young stock are coming than pay: sell {found.young_sold.sum():,}, aged {span} months."
            )
        if flagged := int((self.table["flags"] != "").sum()):
            lines.append(f"Cows with a flag, to be read before acting: {flagged:,}.")
        return lines

    def compare(
        self,
        *,
        policies: Sequence[str | Policy] | None = None,
        seed: int | None = None,
        jobs: int | None = None,
        progress: bool = False,
    ) -> Comparison:
        """Simulate this herd from today on, under each policy. The arguments are as for `herdsim.compare`."""
        results = project(self._herd, policies, seed, jobs, None, Progress(progress))
        return replace(results, _inputs=self._inputs)

    def save(self, folder: str | PathLike[str]) -> None:
        """Write `ranking.csv`, `ranking.xlsx`, `ranking.html`, `left_out.csv` and `run.json`, or else nothing."""
        out = Path(folder)
        with result_folder(out, [*self._inputs, *scenario_files(out, self._herd.given)]) as scratch:
            self._write(scratch)

    def _write(self, folder: Path) -> None:
        write_ranking(
            folder,
            self.table,
            self.left_out,
            title=Path(self._herd.farm.readings[0].file).name,
            currency=self.scenario.cow.prices.currency,
            advice=self._advice(),
            read=self._read(),
            notes=self.notes,
        )
        record = {
            "seed": self.scenario.simulation.seed,
            "files": [reading.record() for reading in self._herd.farm.readings],
            "cows": len(self.table),
            "heifers": len(self._herd.farm.heifers),
            "stalls": self._herd.stalls,
            "converged": self._converged,
            "notes": list(self.notes),
            "scenario": self.scenario.to_dict(),
        }
        write_run(folder, "rank", record)


def ranked(herd: Standing, progress: Progress) -> Ranking:
    stalls = int(np.clip(herd.stalls, *_FITTED_STALLS))
    effort = {
        f"fitting.{key}": value for key, value in _QUICK_FIT.items() if not chosen(herd.given.fitting, key)
    }
    jobs = 1 if len(effort) == len(_QUICK_FIT) else None  # batches this small only wait for each other
    study = Study(herd.scenario.changed({"herd.stalls": stalls} | effort), jobs, progress, herd.animal)
    fit = study.fit("multi")
    found = review(herd, scaled(fit.policy, herd.stalls / stalls), herd.opening(study))
    notes = [*herd.notes, _on_prices(herd.given)]
    if fit.policy.features.features:
        size = f", on {stalls:,} stalls and scaled to this herd" * (stalls != herd.stalls)
        unsettled = " It stopped before it converged; --set fitting.iterations=20 takes it further."
        notes.append(
            f"The herd's correction was fitted by simulation{size}.{unsettled * (not fit.converged)}"
        )
    if found.extrapolated:
        notes.append(
            "This herd's coming heifers, against its needs, lie outside the range of the scenario's simulated herds. "
            "The correction is held at its edge, so it may be too small."
        )
    warnings = warnings_for(study.scenario, study.animal, study.plan)
    notes += [f"Warning: {line}" for line in warnings]
    table = cow_table(herd, found, market_rpos(herd, study), bool(warnings))
    return Ranking(
        scenario=study.scenario,
        table=table.iloc[np.lexsort((found.staying, found.action != "replace", table["rpo"]))].reset_index(
            drop=True
        ),
        left_out=herd.left_out,
        notes=tuple(notes),
        _herd=herd,
        _review=found,
        _converged=fit.converged,
    )


def _on_prices(scenario: Scenario) -> str:
    prices, buying = scenario.cow.prices, scenario.herd.buying
    trade = "none is bought" if buying == "never" else f"buying is {buying}, at {prices.heifer_bought:,g}"
    return (
        f"Prices ({prices.currency}), fertility and risks are those of {scenario.name}: milk {prices.milk:g} a kg, "
        f"a cull cow {prices.cull_cow:g} a kg live; a heifer sells for {prices.heifer_sold:,g} and {trade}."
    )
