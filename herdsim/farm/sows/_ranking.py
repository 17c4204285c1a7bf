"""A herd's sows, ranked, with the advice for the coming batches."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from herdsim.farm._ranking import Ranking
from herdsim.farm.sows._placing import place
from herdsim.farm.sows._review import SowReview
from herdsim.herd import Opening, Policy
from herdsim.mdp import InputError
from herdsim.records import Reading
from herdsim.report import write_sow_ranking
from herdsim.scenario import Scenario
from herdsim.storage import result_folder, write_run
from herdsim.study import Comparison, Progress, RealHerd, Study, run_comparison, scenario_files, seeded

_SHOWN = 10  # sows in the terminal


@dataclass(frozen=True, eq=False)
class Sources:
    given: Scenario
    readings: tuple[Reading, ...]
    paths: tuple[Path, ...]


class SowRanking(Ranking):
    """A herd's sows, worst first. It offers what a ranking of cows does, and holds none of a cow's parts."""

    _sources: Sources
    _farms: Sequence[SowReview]

    def __init__(
        self,
        scenario: Scenario,
        table: pd.DataFrame,
        notes: Sequence[str],
        sources: Sources,
        farms: Sequence[SowReview],
    ) -> None:
        left_out = pd.concat([reading.left_out for reading in sources.readings], ignore_index=True)
        # It is frozen.
        vars(self).update(scenario=scenario, table=table, left_out=left_out, notes=tuple(notes))
        vars(self).update(_sources=sources, _farms=farms)

    def __str__(self) -> str:
        worst = self.table.head(_SHOWN)
        names = worst["id"] if len(self._farms) == 1 else worst["herd"] + " " + worst["id"]
        width = max(2, *map(len, names))
        lines = [*self._read(), *self.notes, "", *self._advice(), ""]
        lines.append(f"{'id':<{width}}  {'rpo':>7}  {'market_rpo':>10}  {'action':<8} reason")
        for name, sow in zip(names, worst.itertuples(), strict=True):
            why = sow.reason + f" ({sow.flags})" * bool(sow.flags)
            lines.append(
                f"{name:<{width}}  {sow.rpo:>z7,.0f}  {sow.market_rpo:>z10,.0f}  {sow.action:<8} {why}"
            )
        return "\n".join(lines)

    def _read(self) -> list[str]:
        return [line for reading in self._sources.readings for line in reading.lines()]

    def _advice(self) -> list[str]:
        counts = self.table["action"].value_counts()
        lines = [
            f"Of {len(self.table):,} sows: replace {counts.get('replace', 0):,} and serve {counts.get('serve', 0):,}, "
            f"now or at weaning; keep {counts.get('keep', 0):,} that are carrying."
        ]
        lines += [f"{farm.farm}: " * (len(self._farms) > 1) + _on_gilts(farm) for farm in self._farms]
        if flagged := int((self.table["flags"] != "").sum()):
            lines.append(f"Sows with a flag, to be read before acting: {flagged:,}.")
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
        return self._projected(policies, seed, jobs, None, Progress(progress))

    def project(self, **_: object) -> pd.DataFrame:
        """Raises `InputError`: only a herd of cows is projected by month. `compare` gives the years of sows."""
        raise InputError(
            "only a herd of cows is projected by month; compare() gives the coming years of sows"
        )

    def _projected(
        self,
        policies: Sequence[str | Policy] | None,
        seed: int | None,
        jobs: int | None,
        trace: int | None,
        progress: Progress,
    ) -> Comparison:
        herd = self._today()
        study = Study(seeded(self.scenario, seed), jobs, progress, self._farms[0].study.animal)
        results = run_comparison(study, policies, (), trace, herd.opening(study, study), herd.first_period)
        return replace(results, _start=herd.notes, _left_out=herd.left_out, _inputs=herd.inputs)

    def _today(self) -> RealHerd:
        farm = self._farms[0]
        if len(self._farms) > 1 or not farm.dated:
            raise InputError(
                f"{self._sources.readings[0].file}: a projection needs dated records of one farm"
            )
        return RealHerd(
            scenario=self.scenario,
            animals=len(farm.states),
            opening=lambda _, study: _opening(farm, study),
            first_period=farm.phase,
            notes=(*self._read(), *self.notes, "Sows that are suckling start as if just weaned."),
            left_out=self.left_out,
            inputs=self._sources.paths,
        )

    def save(self, folder: str | PathLike[str]) -> None:
        """Write `ranking.csv`, `ranking.xlsx`, `ranking.html`, `left_out.csv` and `run.json`, or else nothing."""
        out = Path(folder)
        with result_folder(out, [*self._sources.paths, *scenario_files(out, self._sources.given)]) as scratch:
            self._write(scratch)

    def _write(self, folder: Path) -> None:
        write_sow_ranking(
            folder,
            self.table,
            self.left_out,
            title=Path(self._sources.readings[0].file).name,
            currency=self.scenario.sow.prices.currency,
            advice=self._advice(),
            read=self._read(),
            notes=self.notes,
        )
        record = {
            "files": [reading.record() for reading in self._sources.readings],
            "sows": len(self.table),
            "gilts": sum(farm.listed for farm in self._farms),
            "stalls": sum(farm.places for farm in self._farms),
            "converged": True,
            "notes": list(self.notes),
            "scenario": self.scenario.to_dict(),
        }
        write_run(folder, "rank", record)


def _on_gilts(farm: SowReview) -> str:
    prices = farm.study.scenario.sow.prices
    worth = (
        f"a gilt is worth {prices.currency}{farm.gilt_worth:,.0f}, against a price of {prices.gilt_bought:,g}"
    )
    if not farm.dated:
        return f"Without dates there is no batch to plan. In the long run {worth}."
    offered = "any number" if farm.offered is None else f"{farm.offered:,}"
    return (
        f"Gilts for this batch: {farm.listed:,} listed and {offered} on offer; {farm.entering:,} to enter. "
        f"Over the coming year {worth}."
    )


def _opening(farm: SowReview, study: Study) -> Opening:
    """The sows are placed anew, since the study's grid may not be the ranking's."""
    placed = place(farm.sows, study.scenario.sow, study.animal.model)
    states = placed.states[np.arange(len(farm.sows)), placed.weights.argmax(axis=1)]
    young = np.zeros(study.system.young.ages)
    young[0] = farm.listed
    stalls = np.pad(states, (0, study.system.stalls - len(states)))
    return Opening(frequency=study.plan.opening_at(farm.phase).frequency, young=young, states=stalls)
