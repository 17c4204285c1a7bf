"""`compare`, and its result with the plots and files."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import fields
from importlib import import_module
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Self, get_args

from herdsim.herd._herd import Policy, Process
from herdsim.report import _words
from herdsim.report._files import write_csv, write_run
from herdsim.report._folder import result_folder
from herdsim.report._given import policy_files, scenario_files
from herdsim.report._warnings import warnings
from herdsim.study._comparison import Results, run_comparison
from herdsim.study._names import PolicyName
from herdsim.study._progress import Progress
from herdsim.study._scenario import Scenario
from herdsim.study._simulation import seeded
from herdsim.study._study import Study

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# A new table needs its name here, and a new figure in `_figures`. The folder lists whatever `_write` writes.
_TABLES = (
    "summary",
    "differences",
    "steps",
    "yearly",
    "shadow_prices",
    "fitting",
    "actions",
    "rpo",
    "events",
)


class Comparison(Results):
    """Policies compared on the same simulated herds. Money is per stall and year, and intervals are 95%."""

    _policies: tuple[object, ...] = ()  # as given
    _inputs: tuple[Path, ...] = ()  # a farm's files

    @classmethod
    def _of(
        cls, results: Results, policies: Sequence[str | Policy] | None = None, inputs: tuple[Path, ...] = ()
    ) -> Self:
        comparison = cls(**{field.name: getattr(results, field.name) for field in fields(results)})
        comparison._policies, comparison._inputs = tuple(policies or ()), inputs
        return comparison

    def __str__(self) -> str:
        return "\n".join([*_words.verdict(self), *_words.prices(self), *warnings(self)])

    def plot_revenue(self) -> Figure:
        """Net revenue and cash, year by year, with bands."""
        return self._plot("revenue")

    def plot_differences(self) -> Figure:
        """The paired gain of `multi` over each other policy."""
        return self._plot("differences")

    def plot_herd(self) -> Figure:
        """Herd size, and the supply and use of replacements."""
        return self._plot("herd")

    def plot_fitting(self) -> Figure:
        """The progress of parameter iteration."""
        return self._plot("fitting")

    def plot_rpo(self) -> Figure:
        """Retention pay-off at the shadow prices."""
        return self._plot("rpo")

    def _plot(self, name: str) -> Figure:
        from herdsim.report._lettering import legible  # Matplotlib is slow to import

        return legible(getattr(import_module("herdsim.report._plots"), name)(self))

    def save(self, folder: str | PathLike[str]) -> None:
        """Write the tables, figures, fitted policies, `report.html` and `run.json`, or else nothing.

        They take the place of an earlier run's. Raise `InputError` if an input or a file of yours is in the way.
        """
        out = Path(folder)
        inputs = [*self._inputs, *scenario_files(out, self.scenario), *policy_files(out, self._policies)]
        with result_folder(out, inputs) as scratch:
            self._write(scratch)

    def _figures(self) -> dict[str, bool]:
        """Which figures this comparison has something to show in."""
        shown = {name: len(getattr(self, name)) > 0 for name in ("differences", "fitting", "rpo")}
        return {"revenue": True, "herd": True, **shown}

    def _write(self, folder: Path) -> None:
        from herdsim.report._page import comparison_page

        for name in _TABLES:
            if (table := getattr(self, name)) is not None:
                write_csv(table, folder / f"{name}.csv")
        if self._left_out is not None:
            write_csv(self._left_out, folder / "left_out.csv")
        for name, policy in self.fitted.items():
            policy.save(folder / f"{name}.policy.json")
        pictures = {}
        for name in (name for name, shown in self._figures().items() if shown):
            self._plot(name).savefig(folder / f"{name}.png")
            pictures[name] = (folder / f"{name}.png").read_bytes()
        (folder / "report.html").write_text(comparison_page(self, pictures), encoding="utf-8")
        steps = self.fitting[self.fitting["kind"] == "correction"]
        record = {
            "seed": self.seed,
            "bound": self.bound,
            "shadow_prices": dict(
                zip(self.shadow_prices["restraint"], self.shadow_prices["shadow_price"], strict=True)
            ),
            "policies": self.summary["policy"].tolist(),
            "iterations": {name: int((steps["policy"] == name).sum()) for name in self.fitted},
            "converged": {name: policy.converged for name, policy in self.fitted.items()},
            "warnings": warnings(self),
            "scenario": self.scenario.to_dict(),
        }
        write_run(folder, "compare", record | ({"notes": list(self._start)} if self._start else {}))


def expected_files(policies: Sequence[str], traced: bool, from_cows: bool) -> list[str]:
    """What a comparison will write, as far as is known before the work. No `policies` means all."""
    names = policies or get_args(PolicyName)
    fitted = [f"{name}.policy.json" for name in ("multi", "multi-ben-ari-gal") if name in names]
    tables = [name for name in _TABLES if traced or name != "events"] + ["left_out"] * from_cows
    figures = ["revenue", "herd"] + ["differences"] * (len(names) > 1) + ["fitting"] * bool(fitted)
    return [*(f"{name}.csv" for name in tables), *(f"{name}.png" for name in figures), *fitted, "report.html"]


def compare(
    scenario: Scenario,
    *,
    policies: Sequence[str | Policy] | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    processes: Sequence[Process] = (),
    trace: int | None = None,
    progress: bool = False,
) -> Comparison:
    """Fit the multi-component policies, and simulate every policy on random numbers that fitting never saw.

    `policies` are names or your own; the default is the scenario's list. `seed` replaces the scenario's.
    `jobs` changes the time taken, never the numbers. `processes` are SimPy generator functions that take
    the `Herd`. `trace` is a replication whose events are logged.
    """
    study = Study(seeded(scenario, seed), jobs, Progress(progress))
    return Comparison._of(run_comparison(study, policies, processes, trace), policies)
