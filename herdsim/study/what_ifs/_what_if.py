"""`what_if`: variants of one herd on the same luck."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from numbers import Integral
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Protocol, runtime_checkable

import pandas as pd

from herdsim.mdp import InputError
from herdsim.report import Answers, what_if_figure, what_if_findings, write_what_if
from herdsim.scenario import Scenario
from herdsim.storage import absolute, result_folder
from herdsim.study._given import scenario_files
from herdsim.study._progress import Progress
from herdsim.study._simulation import seeded
from herdsim.study._study import Study
from herdsim.study.what_ifs._bench import Bench, RealHerd
from herdsim.study.what_ifs._tables import Row
from herdsim.study.what_ifs._variants import (
    Change,
    Heading,
    Variant,
    listed,
    read_variants,
    variant_files,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FITS, _MOST_FITS = 3, 100


@runtime_checkable
class Ranked(Protocol):
    """A `Ranking`, which this room does not know."""

    def _today(self) -> RealHerd: ...


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class WhatIf(Answers):
    """What `what_if` returns. Printed, it gives the findings. docs/what-if.md lists the tables' columns.

    Money is per year and stall of the unchanged herd, unless said. Intervals are 95%.

    scenario: the unchanged one.
    seeds: one for each fit.
    differences: each variant's net revenue less the unchanged herd's, and whether that is exact or simulated.
    key_figures: the technical results before and after.
    parts: where the money comes from. They add up to the difference.
    yearly: for a real herd, the path by year; else None.
    break_even: for the variants that have a cost, in money for the whole herd; else None.
    worth: if no change was given, what a unit of each key figure is worth to the whole herd in a year; else None.
    warnings: what to know before trusting the figures.

    >>> scenario = herdsim.load_scenario("small-herd", {"simulation.replications": 20})
    >>> result = herdsim.what_if(scenario, ["annual_cow.upkeep=500"], policies=["single"])
    >>> bool(abs(result.parts["difference"].sum() - result.differences["difference"][0]) < 1e-6)
    True
    """

    _inputs: tuple[Path, ...] = ()

    def __str__(self) -> str:
        return "\n".join(what_if_findings(self))

    def plot_gains(self) -> Figure:
        """Returns a Matplotlib figure of what each variant, or each key figure, is worth.

        >>> scenario = herdsim.load_scenario("small-herd", {"simulation.replications": 20})
        >>> herdsim.what_if(scenario, policies=["single"], fits=1).plot_gains().savefig("gains.png")
        """
        return what_if_figure(self, "gains")

    def plot_years(self) -> Figure:
        """Returns a Matplotlib figure of a real herd's gain in cash by year. Without one it raises `InputError`.

        >>> quick = {"simulation.years": 3, "simulation.replications": 8, "cow.grid.yield_classes": 2}
        >>> ranking = herdsim.rank("example-cows", herdsim.load_scenario("open-market", quick))
        >>> result = herdsim.what_if(ranking, ["cow.heifers.months=22"], policies=["single"], fits=1)
        >>> result.plot_years().savefig("years.png")
        """
        if self.yearly is None:
            raise InputError("only a real herd has a path by year; give what_if a Ranking")
        return what_if_figure(self, "years")

    def save(self, folder: str | PathLike[str]) -> None:
        """Write the tables, figures, `report.html` and `run.json`, or else nothing. Returns nothing.

        folder: where they take the place of an earlier run's. If an input or a file of yours is in the way, that
            raises `InputError`.

        >>> scenario = herdsim.load_scenario("small-herd", {"simulation.replications": 20})
        >>> herdsim.what_if(scenario, ["herd.stalls=4"], policies=["single"]).save("results")
        """
        out = Path(folder)
        with result_folder(out, [*self._inputs, *scenario_files(out, self.scenario)]) as scratch:
            write_what_if(self, scratch)


def what_if(
    herd: Scenario | Ranked,
    changes: Change | Iterable[Change] = (),
    *,
    policies: Sequence[str] | None = None,
    fits: int = FITS,
    seed: int | None = None,
    jobs: int | None = None,
    progress: bool = False,
) -> WhatIf:
    """Find what each change is worth to a herd. Each variant gets its own fitted policy, and all meet the same luck.

    herd: a `Scenario`, for the long run; or the `Ranking` of a real herd, which is followed from today.
    changes: each is one variant: `"KEY=VALUE"`, `"KEY*=FACTOR"`, or a dict of keys that change together. A dict may
        also have a `name`, and costs for the whole herd: `yearly_cost`, and `investment` with `life_years`. The path
        of a TOML file stands for its `[[variants]]`. With no change, the herd's key figures are valued.
    policies: the names of those to fit; by default the scenario's list, or else `multi`.
    fits: how often each policy is fitted and simulated anew. With 1, intervals leave out the luck of the fit.
    seed: replaces the scenario's.
    jobs: the cores to use; by default all. It changes the time taken, never the numbers.
    progress: whether to show it on standard error.

    Returns a `WhatIf`, in money per year and stall of the unchanged herd.

    >>> scenario = herdsim.load_scenario("small-herd", {"simulation.replications": 20})
    >>> straw = {"name": "straw", "annual_cow.upkeep": 650}
    >>> herdsim.what_if(scenario, [straw], policies=["single"]).differences["difference"].round().tolist()
    [-50.0]
    """
    if not isinstance(herd, Scenario | Ranked):
        raise InputError(f"expected a Scenario or a Ranking, not {type(herd).__name__}")
    subject = herd if isinstance(herd, Scenario) else herd._today()
    return run_what_if(subject, listed(changes), policies, fits, seed, jobs, Progress(progress))


def run_what_if(
    herd: Scenario | RealHerd,
    changes: Sequence[Change],
    policies: Sequence[str] | None,
    fits: int,
    seed: int | None,
    jobs: int | None,
    progress: Progress,
) -> WhatIf:
    if isinstance(fits, bool) or not isinstance(fits, Integral) or not 1 <= fits <= _MOST_FITS:
        raise InputError(f"fits: should be a whole number from 1 to {_MOST_FITS}, not {fits!r}")
    real, given = (herd, herd.scenario) if isinstance(herd, RealHerd) else (None, herd)
    scenario = seeded(given, seed)
    variants = read_variants(changes, scenario)
    if real:
        for variant in variants:
            _check_start(variant, scenario, real.animals)
    bench = Bench(Study(scenario, jobs, progress), policies, int(fits), real)
    if variants:
        pairs, worth = [pair for variant in variants for pair in bench.pairs(variant)], []
    else:
        valued = list(bench.key_figures())
        pairs, worth = [pair for _, pair in valued], [pair.worth(probe) for probe, pair in valued]
    interest = scenario.decisions.interest
    costly = [pair for pair in pairs if pair.variant.heading != Heading(name=pair.variant.heading.name)]
    return WhatIf(
        scenario=scenario,
        seeds=tuple(bench.seeds),
        differences=pd.DataFrame([pair.difference() for pair in pairs]),
        key_figures=pd.DataFrame([row for pair in pairs for row in pair.key_figures()]),
        parts=pd.DataFrame([row for pair in pairs for row in pair.parts()]),
        yearly=_table(row for pair in pairs if real for row in pair.yearly()),
        break_even=_table(pair.break_even(interest, real is not None) for pair in costly),
        worth=_table(worth),
        warnings=tuple(bench.warnings),
        _words=bench.study.animal.words,
        _assumed=bench.study.animal.assumed,
        _asked={
            pair.variant.name: pair.variant.heading.model_dump(exclude_defaults=True)
            | {key: new for key, (_, new) in pair.variant.changed.items()}
            for pair in pairs
        },
        _start=real.notes if real else (),
        _left_out=real.left_out if real else None,
        _inputs=(*absolute(variant_files(changes)), *(real.inputs if real else ())),
    )


def _check_start(variant: Variant, unchanged: Scenario, animals: int) -> None:
    """A real herd starts every variant with the same animals, in the same month."""
    name, seasons = variant.name, variant.scenario.seasons
    if variant.scenario.herd.stalls < animals:
        raise InputError(f"{name}: herd.stalls: the herd has {animals:,} animals in stalls today")
    if seasons.given and not unchanged.seasons.given:
        raise InputError(
            f"{name}: seasons: the unchanged herd has none, so today's month is not known; give it some, even "
            "seasons.production=[1,1,1,1,1,1,1,1,1,1,1,1]"
        )
    if "seasons.first_month" in variant.changed:
        raise InputError(f"{name}: seasons.first_month: a real herd's year is under way; set it for all")


def _table(rows: Iterable[Row]) -> pd.DataFrame | None:
    table = pd.DataFrame(list(rows))
    return table if len(table) else None
