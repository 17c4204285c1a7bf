"""The unchanged herd, and each variant run beside it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from herdsim.herd import Opening
from herdsim.mdp import InputError
from herdsim.scenario import Scenario
from herdsim.study._compare import by_name
from herdsim.study._nonsense import warnings_for
from herdsim.study._study import Study
from herdsim.study.what_ifs._cautions import on_change, on_outcome
from herdsim.study.what_ifs._gifts import GiftedStudy
from herdsim.study.what_ifs._key_figures import Probe, probes
from herdsim.study.what_ifs._outcome import Outcome, seeds_from, simulated
from herdsim.study.what_ifs._tables import Pair
from herdsim.study.what_ifs._variants import Variant, variant_of


@dataclass(frozen=True, eq=False, kw_only=True)
class RealHerd:
    """A farm's herd as it stands today."""

    scenario: Scenario  # with its stalls and its fitted yields
    animals: int  # that have a stall today
    opening: Callable[
        [Study, Study], Opening
    ]  # from the unchanged study and a variant's, in the variant's terms
    first_period: int = 0
    notes: tuple[str, ...] = ()
    left_out: pd.DataFrame | None = None
    inputs: tuple[Path, ...] = ()


class Bench:
    """It runs the unchanged herd at once. Only one variant's model is held at a time."""

    def __init__(
        self, study: Study, policies: Sequence[str] | None, fits: int, real: RealHerd | None
    ) -> None:
        self.study, self._real = study, real
        wanted = by_name(
            study, (study.scenario.simulation.policies or ["multi"]) if policies is None else policies
        )
        if not all(isinstance(each, str) for each in wanted.values()):
            raise InputError("policies: should be names, because each variant gets a policy of its own")
        self._policies = list(wanted)
        self.seeds = seeds_from(study.scenario.simulation.seed, fits)
        self._before = self._outcomes(study, "the unchanged herd")
        self._usual = self._doubts(study, self._before)
        self.warnings = list(self._usual)

    def pairs(self, variant: Variant) -> list[Pair]:
        self.warnings += [f"{variant.name}: {line}" for line in on_change(variant, self.study.scenario)]
        return self._beside(variant, Study(variant.scenario, self.study.jobs))

    def key_figures(self) -> Iterator[tuple[Probe, Pair]]:
        scenario, first = self.study.scenario, self._before[self._policies[0]]
        for probe in probes(self.study, {name: float(each.mean()) for name, each in first.figures.items()}):
            try:
                variant = variant_of(scenario, {"name": probe.name, **probe.changes})
            except InputError as error:
                self.warnings.append(f"Left out: {probe.unit}. {error}.")
                continue
            jobs = self.study.jobs
            study = (
                GiftedStudy(variant.scenario, jobs, probe.gifts)
                if probe.gifts
                else Study(variant.scenario, jobs)
            )
            yield from ((probe, pair) for pair in self._beside(variant, study))

    def _beside(self, variant: Variant, study: Study) -> list[Pair]:
        after, stalls = self._outcomes(study, variant.name), self.study.system.stalls
        self.warnings += [
            f"{variant.name}: {line}" for line in self._doubts(study, after) if line not in self._usual
        ]
        return [Pair(variant, name, self._before[name], after[name], stalls) for name in self._policies]

    def _outcomes(self, study: Study, name: str) -> dict[str, Outcome]:
        run, runs = study.run(), len(self.seeds) * len(self._policies)
        if real := self._real:
            run = replace(study.run(real.opening(self.study, study)), first_period=real.first_period)
        with self.study.progress.stage(f"Fitting and simulating {name}", runs) as advanced:
            return {each: simulated(study, each, run, self.seeds, advanced) for each in self._policies}

    @staticmethod
    def _doubts(study: Study, outcomes: dict[str, Outcome]) -> list[str]:
        lines = warnings_for(study.scenario, study.animal, study.plan)
        return lines + [line for name, outcome in outcomes.items() for line in on_outcome(name, outcome)]
