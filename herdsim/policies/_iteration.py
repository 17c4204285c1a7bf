"""Parameter iteration: simulate, fit the correction, act on it, and keep the step only if it wins."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from herdsim.herd._herd import Decision, Herd
from herdsim.herd._intervals import Estimate, estimate
from herdsim.herd._ledger import Accounts
from herdsim.herd._simulator import Run, simulate
from herdsim.mdp._model import Floats
from herdsim.policies._basis import Basis, Sample
from herdsim.policies._estimators import least_squares, linear_equations
from herdsim.policies._features import herd_features
from herdsim.policies._multi import MultiPolicy, Outlook
from herdsim.policies._plan import Plan
from herdsim.policies._priced import Priced, price
from herdsim.policies._prior import around, prior

ESTIMATORS = {"multi": least_squares, "multi-ben-ari-gal": linear_equations}
_PRICE_TRIALS = 5
_FIRST_STEP = 0.5
_IDLE_STEPS = 3  # it has converged when this many in a row gain nothing beyond doubt
_NEGLIGIBLE = 2e-4  # or less than this share of the margin


@dataclass(frozen=True)
class Trial:
    """One candidate, simulated beside the best so far. Money is per stall and year."""

    kind: str  # start, price or correction
    replacement_price: float
    step: float  # the share of the way to the new fit
    revenue: Estimate
    gain: Estimate
    accepted: bool


@dataclass(frozen=True)
class Fit:
    policy: MultiPolicy
    trials: tuple[Trial, ...]
    converged: bool  # False if the limit on iterations stopped it


class ParameterIteration:
    """Fits a policy by either method. The two share their start: the prior, at a tuned replacement price."""

    def __init__(self, plan: Plan, run: Run, advanced: Callable[[float], None] | None = None) -> None:
        self.plan, self.system, self.run, self.advanced = plan, plan.system, run, advanced

    def fit(self, name: str, iterations: int) -> Fit:
        policy, trials = replace(self._start.policy, name=name), list(self._start.trials)
        if not policy.features.features or not iterations:
            return Fit(policy, tuple(trials), not policy.features.features)
        sample, step, idle = self._pilot, _FIRST_STEP, 0
        by_phase = [feature.restraint for feature in policy.features.features]
        policy = replace(policy, correction=around(policy.correction, sample.x, sample.phase, by_phase))
        negligible = _NEGLIGIBLE * self.plan.margin * self.system.periods_per_year
        bounded = [feature.restraint and not feature.end for feature in policy.features.features]
        for iteration in range(iterations):
            basis = Basis(policy.correction, sample, by_phase)
            parameters = ESTIMATORS[name](basis, policy.priced.discount, self.system.periods_per_year)
            fitted = basis.correction(parameters, bounded)
            candidate = replace(policy, correction=policy.correction.towards(fitted, step))
            old, new = (self._sample(each, each.priced, f"fit {iteration}") for each in (policy, candidate))
            trials.append(self._trial("correction", candidate, step, new, old))
            if not trials[-1].accepted:
                sample, step = old, step / 2
            else:
                policy, sample, step = candidate, new, min(2 * step, 1.0) if trials[-1].gain.low > 0 else step
            idle = 0 if trials[-1].gain.low > 0 and trials[-1].gain.mean > negligible else idle + 1
            if idle == _IDLE_STEPS:
                break
        return Fit(policy, tuple(trials), idle == _IDLE_STEPS)

    @cached_property
    def _start(self) -> Fit:
        """The bound prices a replacement for a herd without bad luck. A real one does better to value her more."""
        plan, base = self.plan, self.plan.priced
        features = herd_features(plan, base)
        policy = MultiPolicy("multi", Outlook(base, features), prior(plan, features))
        best = self._sample(policy, base, "price")
        trials = [self._trial("start", policy, 0.0, best, best)]
        ceiling = self.system.purchase_price if np.isinf(self.system.offers) else np.inf
        premium = min(plan.margin, ceiling - base.prices.replacement)
        factor = 2.0  # doubled while that wins; if the first try loses, quartered once
        while premium > 1e-6 and len(trials) <= _PRICE_TRIALS:
            prices = replace(base.prices, replacement=min(base.prices.replacement + premium, ceiling))
            priced = price(self.system, prices, base.discount, base.solution.pair)
            candidate = replace(policy, outlook=Outlook(priced, features))
            sample = self._sample(candidate, base, "price")
            trials.append(self._trial("price", candidate, 0.0, sample, best))
            if trials[-1].accepted:
                policy, best = candidate, sample
            if len(trials) == 2 and not trials[-1].accepted:
                factor = 0.25
            elif not trials[-1].accepted or factor < 1 or prices.replacement == ceiling:
                break
            premium *= factor
        if policy.priced is not base:
            policy = replace(policy, outlook=Outlook(policy.priced, herd_features(plan, policy.priced)))
        return Fit(policy, tuple(trials), False)

    @cached_property
    def _pilot(self) -> Sample:
        return self._sample(self._start.policy, self._start.policy.priced, "pilot")

    def _sample(self, policy: MultiPolicy, valued: Priced, stream: str) -> Sample:
        run, valuation = replace(self.run, stream=stream), valued.valuation
        recorder = _Recorder(policy, np.empty((run.replications, run.periods, len(policy.features.features))))
        record = simulate(Accounts(self.system, valuation, ()), recorder, run, self.advanced)
        # Discounting charges interest on the herd's value. Giving back a constant keeps the figures a revenue.
        capital = self.system.stalls * run.opening.frequency @ valuation.state_value
        capital += run.opening.young @ valuation.young_value
        revenue = record.net_revenue + (1 - valuation.discount) * capital
        # A settlement follows the review of its period, so it belongs to what that review has yet to face.
        settled = -record["levies"]
        for restraint, unit_price in zip(self.system.restraints, valuation.restraint_price, strict=True):
            cleared = record[f"{restraint.name}_excess"] - record[f"{restraint.name}_unused"]
            settled += valuation.discount * unit_price * cleared
        revenue += np.roll(settled, 1, axis=1) - settled
        return Sample(recorder.x, revenue, np.arange(run.periods) % len(policy.features.shares))

    def _trial(self, kind: str, candidate: MultiPolicy, step: float, new: Sample, old: Sample) -> Trial:
        yearly = self.system.periods_per_year / self.system.stalls
        revenue, before = (yearly * sample.revenue.mean(axis=1) for sample in (new, old))
        gain = estimate(revenue - before)
        accepted = kind == "start" or gain.mean > 0
        return Trial(kind, candidate.priced.prices.replacement, step, estimate(revenue), gain, accepted)


@dataclass(frozen=True)
class _Recorder:
    """A policy that notes the features after each of its reviews. Batches write to different rows."""

    policy: MultiPolicy
    x: Floats

    @property
    def name(self) -> str:
        return self.policy.name

    def decide(self, herd: Herd) -> Decision:
        decision, x = self.policy.review(herd)
        if herd.period >= 0:
            self.x[herd.replications.start : herd.replications.stop, herd.period] = x
        return decision
