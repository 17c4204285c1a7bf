"""A herd's cows, ranked, with this month's advice."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from herdsim.farm import _wording
from herdsim.farm._alternatives import (
    USUAL_PROTECTION,
    Alternative,
    Protection,
    heifer_batch,
    protection_cost,
)
from herdsim.farm._projection import MONTHS, project, project_months
from herdsim.farm._review import Review, scaled
from herdsim.farm._shrinking import SHRINKS, LivingStudy
from herdsim.farm._standing import Standing
from herdsim.farm._table import cow_table, market_rpos
from herdsim.farm._today import cows_today
from herdsim.herd import Policy
from herdsim.policies import steady_policy
from herdsim.records import Mask
from herdsim.report import write_ranking
from herdsim.scenario import Scenario
from herdsim.storage import result_folder, write_run
from herdsim.study import Comparison, Progress, RealHerd, Study, scenario_files, warnings_for

RANKING_FILES = ("ranking.csv", "ranking.xlsx", "ranking.html", "left_out.csv")
_SHOWN = 10  # cows in the terminal
# A herd is valued at a size within these, and scaled. A larger one's heifers stray by more than luck alone explains.
_VALUED_STALLS = (25, 300)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Ranking:
    """A herd's cows, worst first, with the advice for this month. `herdsim.rank` makes it; `print` sums it up.

    Money is in the scenario's currency. docs/advice.md explains each column.

    Attributes:
        table: a row for each cow. `rpo` is the money gained by keeping her rather than selling her now, `action`
            what to do, and `break_even_kg` the daily yield below which an open cow should go. With `cow.solids`
            on there is `relative_price`, and with `cow.cell_count` `relative_cell_count`; 1 is usual in her herd.
        alternatives: departures from the advice (`option`, `head`, `months`), each with its `cost` in money for the
            whole herd. It has rows if a batch of heifers pushes out many cows, or if protection matters.
        left_out: the rows that were not used, each with its reason.
        notes: what was assumed, and any warning about the scenario.
        scenario: the one that was given, with this herd's lactation curves and its stalls, kept within 25 to 300.
        policy: the rule behind the advice, named `advice`. `herdsim.compare` takes it with `scenario`.

    A ranking of sows has no `alternatives` and no `policy`.

    >>> ranking = herdsim.rank("example-cows", herdsim.load_scenario("open-market"))
    >>> len(ranking.table), ranking.table["action"][0]
    (95, 'replace')
    """

    scenario: Scenario
    table: pd.DataFrame
    alternatives: pd.DataFrame
    left_out: pd.DataFrame
    notes: tuple[str, ...]
    policy: Policy
    _said: tuple[str, ...]
    _herd: Standing
    _study: Study
    _converged: bool
    _protection: Protection
    _inputs: tuple[Path, ...] = ()

    def __str__(self) -> str:
        worst = self.table.head(_SHOWN)
        width = max(2, *map(len, worst["id"]))
        lines = [*self._read(), *self.notes, "", *self._said, ""]
        lines.append(f"{'id':<{width}}  {'rpo':>7}  {'market_rpo':>10}  {'action':<8} reason")
        for cow in worst.itertuples():
            lines.append(
                f"{cow.id:<{width}}  {cow.rpo:>z7,.0f}  {cow.market_rpo:>z10,.0f}  {cow.action:<8} {cow.reason}"
                + f" ({cow.flags})" * bool(cow.flags)
            )
        return "\n".join(lines)

    def _read(self) -> list[str]:
        return [line for reading in self._herd.farm.readings for line in reading.lines()]

    def compare(
        self,
        *,
        policies: Sequence[str | Policy] | None = None,
        seed: int | None = None,
        jobs: int | None = None,
        progress: bool = False,
    ) -> Comparison:
        """Simulate this herd from today on, under each policy. No cow is protected there.

        Args:
            policies: names, or policies of your own; by default the scenario's.
            seed: of the random numbers; by default the scenario's.
            jobs: the cores to use; by default all. It changes no result.
            progress: whether to show progress on the terminal.

        Returns:
            A `Comparison` in money per stall and year. Its `yearly` table counts the years from today.

        >>> scenario = herdsim.load_scenario("open-market", {"simulation.years": 2, "simulation.replications": 8})
        >>> comparison = herdsim.rank("example-cows", scenario).compare(policies=["single"])
        >>> comparison.yearly["year"].unique().tolist()
        [1, 2]
        """
        results = project(self._herd, policies, seed, jobs, None, Progress(progress))
        return replace(results, _inputs=self._inputs)

    def _today(self) -> RealHerd:
        return cows_today(self._herd, self._inputs)

    def project(
        self,
        *,
        policies: Sequence[str | Policy],
        months: int = MONTHS,
        seed: int | None = None,
        jobs: int | None = None,
        progress: bool = False,
    ) -> pd.DataFrame:
        """Forecast this herd's coming months, with bands for luck, the errors of the fit, and good and bad years.

        Args:
            policies: names, or policies of your own. One that needs no tuning takes a second or two.
            months: how far ahead, up to 120.
            seed, jobs, progress: as for `compare`.

        Returns:
            For each `policy`, `measure` and span from `first_month` to `last_month`: the whole herd's `mean` with its
            95% interval (`ci_low`, `ci_high`), and the outcomes' percentiles `p10`, `p50` and `p90`. The spans are
            each month, each year, and the first two years. The measures are `herd_size` (mean cows), `calvings`,
            `exits`, `deaths`, `milk` (kg), `heifers_needed`, `heifers_due`, `heifers_bought` and `cash` (money).

        >>> ranking = herdsim.rank("example-cows", herdsim.load_scenario("open-market"))
        >>> table = ranking.project(policies=["farmer-rule"], months=12).set_index(["first_month", "last_month"])
        >>> bool(80 < table.query("measure == 'calvings'").loc[(1, 12), "mean"] < 140)
        True
        """
        return project_months(self._herd, self._study, policies, months, seed, jobs, Progress(progress))

    def save(self, folder: str | PathLike[str]) -> None:
        """Write `ranking.csv`, `ranking.xlsx`, `ranking.html`, `left_out.csv` and `run.json`, or else nothing.

        Returns nothing.

        Args:
            folder: made if need be. Only files that herdsim wrote there are replaced.

        >>> import os, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     herdsim.rank("example-cows", herdsim.load_scenario("open-market")).save(f"{folder}/ranked")
        ...     os.path.exists(f"{folder}/ranked/ranking.html")
        True
        """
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
            advice=self._said,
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
            "protect_fresh": self._protection.fresh,
            "protect_pregnant": self._protection.pregnant,
            "alternatives": self.alternatives.to_dict("records"),
            "notes": list(self.notes),
            "scenario": self.scenario.to_dict(),
        }
        write_run(folder, "rank", record)


def ranked(herd: Standing, progress: Progress, protection: Protection | None = None) -> Ranking:
    protection, stalls = protection or Protection(), int(np.clip(herd.stalls, *_VALUED_STALLS))
    study = LivingStudy(herd.scenario.changed({"herd.stalls": stalls}), 1, progress, herd.animal)
    policy = steady_policy(study.decision_plan, "advice")
    protected = protection.covers(herd.farm.cows, herd.placed.chance)
    review = Review(herd, scaled(policy, herd.stalls / stalls), herd.opening(study), protected)
    batch, (shielding, spared) = heifer_batch(review, study.plan), _shielding(review, protection)
    warnings = [f"Warning: {line}" for line in warnings_for(study.scenario, study.animal, study.plan)]
    marks = {"pushed out by the batch of heifers": batch.pushed_out} if batch else {}
    marks["protected: else she would go"] = protected & spared
    marks["rpo below 0 only because other cows are protected"] = protected & ~spared & (review.rpo < 0)
    marks["read the scenario's warning first"] = review.moves.leaves & bool(warnings)
    table = cow_table(review, market_rpos(herd, study._market.priced), marks)
    advice = _wording.on_moves(review, table) + (_wording.on_batch(review, batch) if batch else [])
    advice += [SHRINKS] * study.shrinks
    advice += _wording.on_protection(review, protection, shielding) + _wording.on_doubts(table)
    alternatives = [*(batch.alternatives if batch else ()), *shielding]
    return Ranking(
        scenario=study.scenario,
        table=table,
        alternatives=pd.DataFrame(alternatives, columns=list(Alternative._fields)).round(2),
        left_out=herd.left_out,
        notes=(*herd.notes, _wording.on_prices(herd.given), *_wording.on_valuation(review), *warnings),
        policy=policy,
        _said=tuple(advice),
        _herd=herd,
        _study=study,
        _converged=review.outcome.converged,
        _protection=protection,
    )


def _shielding(review: Review, protection: Protection) -> tuple[list[Alternative], Mask]:
    """The cost of the protection that was asked for, or else of the usual one if it matters; and whom it keeps."""
    asked, herd = protection != Protection(), review.herd
    covered = review.protected if asked else USUAL_PROTECTION.covers(herd.farm.cows, herd.placed.chance)
    spared, cost = protection_cost(review, covered)
    found = Alternative("protect" if asked else "could protect", int(spared.sum()), 0, cost)
    return [found] * (asked or found.head > 0), spared
