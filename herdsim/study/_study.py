"""A scenario made ready for work: its model, herd, bound and policies, each built when first needed."""

import math
import os
from dataclasses import replace
from functools import cached_property
from typing import get_args

from threadpoolctl import threadpool_limits

from herdsim.animals import Species, cow_habits, pairs_named
from herdsim.herd import HerdSystem, Opening, Policy, Run, check_size, run_herds
from herdsim.mdp import InputError, suggestion
from herdsim.policies import (
    ESTIMATORS,
    AsPractised,
    Fit,
    FullBarn,
    ParameterIteration,
    Plan,
    Proving,
    SingleRanked,
    best_plan,
    farmer_rule,
    market_plan,
    shadow_price,
    single,
    single_per_output,
    single_waiting,
)
from herdsim.scenario import PolicyName, Scenario, herd_system, require_scenario
from herdsim.study._nonsense import vet
from herdsim.study._progress import Progress

MAX_HERD_STATES = 1_000_000
_FEWEST_FITTING_HERDS = 12
_FITTING_COLUMNS = 100  # numbers kept for each herd and period, in the record and the regression
_FITTING_WARM_UP = 4  # years


def worker_count(jobs: int | None) -> int:
    """All the cores that this process may use, unless told."""
    if jobs is None:
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if not 1 <= jobs <= 1024:
        raise InputError(f"jobs: should be from 1 to 1024, not {jobs}")
    return jobs


def _serial_algebra() -> threadpool_limits:
    """Threaded linear algebra would round differently with the number of cores, and take them from the simulator."""
    return threadpool_limits(1, user_api="blas")


class Study:
    def __init__(
        self,
        scenario: Scenario,
        jobs: int | None = None,
        progress: Progress | None = None,
        animal: Species | None = None,
    ) -> None:
        """`animal` stands in for the scenario's own species."""
        require_scenario(scenario)
        self.scenario, self.jobs, self.progress = scenario, worker_count(jobs), progress or Progress()
        self.animal = animal or scenario._animal()
        if (states := self.animal.model.n_states) > MAX_HERD_STATES:
            raise InputError(
                f"{scenario.name}: the model has {states:,} states; a herd's limit is {MAX_HERD_STATES:,}"
            )
        self.system: HerdSystem = herd_system(scenario, self.animal)
        self._fits: dict[str, Fit] = {}

    @cached_property
    def plan(self) -> Plan:
        """Under the per-time criterion, by which every comparison is reported."""
        with self.progress.stage("Solving the single animal and pricing the restraints"), _serial_algebra():
            plan = best_plan(self.system)
        vet(self.scenario, self.animal, plan)
        return plan

    @property
    def bound(self) -> float:
        """Money per stall and year."""
        return self.plan.bound * self.system.year

    def run(self, opening: Opening | None = None) -> Run:
        """The run on which policies are judged. A herd that is given starts at once, with no warm-up."""
        keys, year = self.scenario.simulation, self.system.periods_per_year
        return Run(
            opening=opening or self.plan.opening,
            seed=keys.seed,
            stream="judge",
            replications=keys.replications,
            periods=keys.years * year,
            warm_up=0 if opening else keys.warm_up_years * year,
            row_periods=year,
            jobs=self.jobs,
        )

    def check_name(self, name: str) -> None:
        if name not in get_args(PolicyName):
            raise InputError(f"unknown policy {name!r}; {suggestion(name, get_args(PolicyName))}")
        if name == "single-per-output" and not self.system.restraints:
            raise InputError(f"{self.scenario.name}: single-per-output needs a restraint")
        if name == "as-practised" and not self.scenario.cow.practice.fitted:
            raise InputError(
                f"{self.scenario.name}: as-practised needs a scenario from `herdsim fit --events`"
            )

    def policy(self, name: str) -> Policy:
        self.check_name(name)
        with _serial_algebra():
            return self._build(name)

    def _build(self, name: str) -> Policy:
        if name in ESTIMATORS:
            return self.fit(name).policy
        if name == "as-practised":
            return AsPractised(self.system, *cow_habits(self.scenario.cow, self.animal.model))
        if name == "shadow-price":
            return shadow_price(self.decision_plan)
        if name == "single-ranked":
            with self.progress.stage("Tuning single-ranked"):
                return self._ranked.tuned()
        if name == "full-barn":
            with self.progress.stage("Tuning full-barn"):
                return self._full_barn().tuned(self._proving)
        if name == "farmer-rule":
            return farmer_rule(
                self._market, self.system, self._score, [each.farmer_rule for each in self.animal.phases]
            )
        build = {
            "single": single,
            "single-waiting": single_waiting,
            "single-per-output": single_per_output,
        }[name]
        return build(self._market, self.system, self._score)

    def untuned_ranking(self) -> Policy:
        """`single-ranked` at the bound's own prices: the step between a rule of thumb and the tuned policy."""
        with _serial_algebra():
            return self._ranked.untuned()

    def fit(self, name: str) -> Fit:
        if name not in self._fits:
            with self.progress.stage(f"Fitting {name} by parameter iteration"), _serial_algebra():
                self._fits[name] = self._iteration.fit(name)
        return self._fits[name]

    @cached_property
    def decision_plan(self) -> Plan:
        """Under the criterion that the policies maximise."""
        with _serial_algebra():
            return (
                self.plan
                if self._discount == 1
                else best_plan(self.system, self._discount, self.plan.opening)
            )

    @property
    def _discount(self) -> float:
        keys = self.scenario.decisions
        return math.exp(-keys.interest / self.system.year) if keys.criterion == "discounted" else 1.0

    @cached_property
    def _market(self) -> Plan:
        return market_plan(self.system, self._discount)

    @cached_property
    def _fitting_run(self) -> Run:
        keys, year = self.scenario.fitting, self.system.periods_per_year
        herds = round(keys.replications * 100 / max(self.system.stalls, 25))
        run = replace(
            self.run(),
            stream="tune",
            replications=max(herds, min(_FEWEST_FITTING_HERDS, keys.replications)),
            periods=keys.years * year,
            warm_up=_FITTING_WARM_UP * year,
            row_periods=1,
        )
        try:
            check_size(run, self.system.stalls, _FITTING_COLUMNS)
        except InputError as error:
            raise InputError(f"{self.scenario.name}: fitting: {error}") from None
        return run

    @cached_property
    def _proving(self) -> Proving:
        return Proving(self.decision_plan.priced, self._fitting_run)

    @cached_property
    def _ranked(self) -> SingleRanked:
        return SingleRanked(self.decision_plan, self._proving)

    @cached_property
    def _iteration(self) -> ParameterIteration:
        return ParameterIteration(self._ranked, self.scenario.fitting.iterations)

    def _full_barn(self) -> FullBarn:
        animal = self.animal
        terminal = pairs_named(animal.model, animal.terminal_action) if animal.terminal_action else None
        merit, rule = zip(*((each.merit, each.farmer_rule) for each in animal.phases), strict=True)
        return FullBarn(self.decision_plan, merit, rule, terminal)

    def _score(self, policy: Policy) -> float:
        run = replace(self._fitting_run, row_periods=self._fitting_run.periods)
        return float(run_herds(self.plan.priced.accounts, policy, run).net_revenue.mean())
