"""`rank`, and its result with the files."""

import datetime
from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from herdsim.herd._herd import Policy
from herdsim.records._table import Source
from herdsim.report._comparison import Comparison
from herdsim.report._files import write_csv, write_run
from herdsim.report._folder import absolute, result_folder
from herdsim.report._given import scenario_files
from herdsim.study._farm import Inputs, QuotaUsed, Standing
from herdsim.study._progress import Progress
from herdsim.study._projection import project
from herdsim.study._ranking import RankedCows, rank_cows
from herdsim.study._scenario import Scenario

FILES = ("ranking.csv", "ranking.xlsx", "ranking.html", "left_out.csv")
_SHOWN, _PRINTED = 10, 5000  # cows in the terminal, and on the page


class Ranking(RankedCows):
    """A herd's cows, worst first, with the advice for this month."""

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
        return Comparison._of(results, policies, self._inputs)

    def save(self, folder: str | PathLike[str]) -> None:
        """Write `ranking.csv`, `ranking.xlsx`, `ranking.html`, `left_out.csv` and `run.json`, or else nothing."""
        out = Path(folder)
        with result_folder(out, [*self._inputs, *scenario_files(out, self._herd.given)]) as scratch:
            self._write(scratch)

    def _write(self, folder: Path) -> None:
        from herdsim.report._workbook import write_workbook

        write_csv(self.table, folder / "ranking.csv")
        write_csv(self.left_out, folder / "left_out.csv")
        notes = pd.DataFrame({"note": [*self._advice(), *self._read(), *self.notes]})
        write_workbook(
            {"ranking": self.table, "left out": self.left_out, "notes": notes}, folder / "ranking.xlsx"
        )
        (folder / "ranking.html").write_text(self._page(), encoding="utf-8")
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

    def _page(self) -> str:
        from herdsim.report._page import render

        shown = self.table.head(_PRINTED)
        numbers = {"rpo": "z,.0f", "market_rpo": "z,.0f", "pregnancy_value": "z,.0f", "milk_kg": ".1f"}
        numbers |= {"days_in_milk": ".0f", "days_pregnant": ".0f"}
        texts = {
            name: ["" if pd.isna(value) else format(value, form) for value in shown[name]]
            for name, form in numbers.items()
        }
        return render(
            "ranking.html",
            title=Path(self._herd.farm.readings[0].file).name,
            currency=self.scenario.cow.prices.currency,
            advice=self._advice(),
            notes=self.notes,
            read=self._read(),
            cows=shown.assign(**texts).itertuples(),
            hidden=len(self.table) - len(shown),
        )


def rank(
    cows: Source,
    scenario: Scenario | None = None,
    *,
    heifers: Source | None = None,
    records: Source | None = None,
    milk_unit: str | None = None,
    columns: Mapping[str, str] | Iterable[str] = (),
    date: datetime.date | str | None = None,
    date_order: str | None = None,
    quota_month: int | None = None,
    quota_used: QuotaUsed = (),
    progress: bool = False,
) -> Ranking:
    """Rank the cows in a list, or in `"example-cows"`, by what keeping each is worth to this herd.

    `heifers` is a second list, and `records` a file of test days. `milk_unit`, `columns` and `date_order`
    are as for `fit_records`; `date` is the day of the list. `quota_month` is the month of the quota year
    that now begins, and `quota_used` the herd's use so far: one number, or one for each restraint by name.
    """
    inputs = Inputs(cows, heifers, records, milk_unit, columns, date, date_order, quota_month, quota_used)
    ranking = Ranking(**vars(rank_cows(Standing(inputs, scenario), Progress(progress))))
    ranking._inputs = absolute([cows, heifers, records])
    return ranking


def compare_from(
    inputs: Iterable[Any],
    scenario: Scenario,
    policies: Sequence[str | Policy] | None,
    seed: int | None,
    jobs: int | None,
    trace: int | None,
) -> Comparison:
    """`compare --cows`, which needs no ranking. `inputs` are in the order of `Inputs`."""
    herd = Standing(Inputs(*inputs), scenario)
    return Comparison._of(project(herd, policies, seed, jobs, trace, Progress(True)))
