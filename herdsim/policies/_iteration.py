"""Parameter iteration: tune a start, then simulate, fit the correction, and keep each step that does not lose."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

from herdsim.herd import Estimate, estimate
from herdsim.mdp import Floats
from herdsim.policies._basis import Basis, Sample
from herdsim.policies._estimators import least_squares, linear_equations
from herdsim.policies._features import herd_features
from herdsim.policies._knobs import negligible
from herdsim.policies._multi import MultiPolicy, Outlook
from herdsim.policies._priced import price
from herdsim.policies._prior import around, prior, shape_knobs
from herdsim.policies._single_ranked import SingleRanked, price_knob, replacement_price
from herdsim.policies._trials import Proving
from herdsim.policies._tuning import Setting, Tuning

ESTIMATORS = {"multi": least_squares, "multi-ben-ari-gal": linear_equations}
_FIRST_STEP = 0.5
_TIE = 1e-6
_LUCK = 0.4  # of the half width: 0.8 standard errors, the mean luck of a winner among equals
_IDLE_STEPS = 2  # it has converged when this many in a row gain nothing beyond doubt
_NEGLIGIBLE = 0.1  # or less than this share of the start's distance from the bound


@dataclass(frozen=True)
class Trial:
    """One candidate, simulated beside the best so far. Money is per stall and year."""

    kind: str  # start, price or shape while tuning; then tuned, correction, and other method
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


class _Proved(NamedTuple):
    policy: MultiPolicy
    sample: Sample
    earnings: Floats  # per stall and year, in each herd


class ParameterIteration:
    """Fits a policy by either method. The two share their start, their first sample and their luck."""

    def __init__(self, ranked: SingleRanked, iterations: int) -> None:
        self.ranked, self.plan, self.system, self.iterations = ranked, ranked.plan, ranked.system, iterations
        self._outlook = lru_cache(2)(self._outlook_at)
        self._paths: dict[str, tuple[Fit, _Proved]] = {}

    def fit(self, name: str) -> Fit:
        start = self._start
        if not start.policy.features.features or not self.iterations:
            return replace(start, policy=replace(start.policy, name=name))
        fit, own = self._path(name)
        if name == "multi":
            # Both paths have met the same herds. A near tie goes to the equations, whose estimate is less noisy.
            other_fit, other = self._path("multi-ben-ari-gal")
            replacement = start.policy.priced.prices.replacement
            trial = _trial("other method", replacement, other.earnings, own.earnings)
            taken = _level(trial.gain)
            fit = replace(other_fit if taken else fit, trials=(*fit.trials, replace(trial, accepted=taken)))
        return replace(fit, policy=replace(fit.policy, name=name))

    def _path(self, name: str) -> tuple[Fit, _Proved]:
        if name in self._paths:
            return self._paths[name]
        best, basis, step, idle = self._pilot, self._first_basis, _FIRST_STEP, 0
        replacement = best.policy.priced.prices.replacement
        trials = [*self._start.trials, _trial("tuned", replacement, best.earnings, best.earnings)]
        slack = max(self.plan.bound * self.system.year - best.earnings.mean(), 0.0)
        least = min(_NEGLIGIBLE * slack, negligible(self.plan))
        for _ in range(self.iterations):
            present = best.policy.correction
            if basis.sample is not best.sample:
                basis = Basis(present, best.sample, self._by_phase)
            parameters = ESTIMATORS[name](basis, best.policy.priced.discount, self.system.periods_per_year)
            fitted = basis.correction(parameters, self._bounded)
            new = self._prove(replace(best.policy, correction=present.towards(fitted, step)))
            trial = _trial("correction", replacement, new.earnings, best.earnings, step)
            gain = trial.gain
            # The best so far won partly by luck. So a step that is about level with it stands, if above the start.
            level = _level(gain) and new.earnings.mean() > self._pilot.earnings.mean()
            trials.append(replace(trial, accepted=bool(level)))
            best = new if level else best
            # Part steps average the fits' noise away. Longer ones pay only while the gain dwarfs that noise.
            step = min(2 * step, 1.0) if gain.low > 0.75 * gain.mean > 0 else step if level else step / 2
            idle = 0 if gain.low > 0 and gain.mean > least else idle + 1
            if idle == _IDLE_STEPS:
                break
        self._paths[name] = Fit(best.policy, tuple(trials), idle == _IDLE_STEPS), best
        return self._paths[name]

    @cached_property
    def _start(self) -> Fit:
        """The prior, at a tuned replacement price and in a tuned shape."""
        tuning, trials = self._tuning(), list[Trial]()
        policy = self._at(tuning.best)
        tried = tuning.tried or [(tuning.best, self.ranked.proving.earnings(policy))]
        self._outlook.cache_clear()
        best_setting, best = tried[0]
        for setting, earnings in tried:
            moved = "price" if setting.get("price") != best_setting.get("price") else "shape"
            trials.append(
                _trial(moved if trials else "start", replacement_price(self.plan, setting), earnings, best)
            )
            if trials[-1].accepted:
                best_setting, best = setting, earnings
        return Fit(policy, tuple(trials), not policy.features.features)

    def _tuning(self) -> Tuning:
        plan, ranked = self.plan, self.ranked
        rationed = "reared" in ranked.knobs and plan.rearing_share < 1 - _TIE
        knobs = shape_knobs(plan, rationed or ranked.steered or "reserve" in ranked.knobs)
        if (
            not knobs
        ):  # then the start is `single-ranked` with every newborn reared, and its trials serve for both
            return ranked.tuning
        # A shape already guards against bad luck, so the price starts nearer the bound's.
        knobs |= {name: replace(knob, start=knob.start / 2) for name, knob in price_knob(plan).items()}
        return Tuning(knobs, lambda each: self.ranked.proving.earnings(self._at(each)), negligible(plan))

    def _at(self, setting: Setting) -> MultiPolicy:
        outlook = self._outlook(replacement_price(self.plan, setting))
        return MultiPolicy(
            "multi", outlook, prior(self.plan, outlook.features, setting, outlook.priced.prices.replacement)
        )

    def _outlook_at(self, replacement: float) -> Outlook:
        priced = self.plan.priced
        if replacement != priced.prices.replacement:
            prices = replace(priced.prices, replacement=replacement)
            priced = price(self.system, prices, priced.discount, priced.solution.pair)
        return Outlook(priced, herd_features(self.plan, priced))

    @cached_property
    def _proving(self) -> Proving:
        """On other luck than the tuning's, which the start was chosen to suit."""
        tuning = self.ranked.proving
        return replace(tuning, priced=self._start.policy.priced, run=replace(tuning.run, stream="fit"))

    def _prove(self, policy: MultiPolicy) -> _Proved:
        sample = self._proving.sample(policy)
        return _Proved(policy, sample, sample.revenue.mean(axis=1) * self.system.year / self.system.stalls)

    @cached_property
    def _pilot(self) -> _Proved:
        policy, sample, earnings = self._prove(self._start.policy)
        correction = around(policy.correction, sample.x, sample.phase, self._by_phase)
        return _Proved(replace(policy, correction=correction), sample, earnings)

    @cached_property
    def _first_basis(self) -> Basis:
        return Basis(self._pilot.policy.correction, self._pilot.sample, self._by_phase)

    @property
    def _by_phase(self) -> list[bool]:
        return [feature.restraint for feature in self._start.policy.features.features]

    @property
    def _bounded(self) -> list[bool]:
        return [feature.restraint and not feature.end for feature in self._start.policy.features.features]


def _level(gain: Estimate) -> bool:
    return gain.mean > _LUCK * (gain.low - gain.mean)


def _trial(kind: str, replacement: float, new: Floats, old: Floats, step: float = 0.0) -> Trial:
    gain = estimate(new - old)
    return Trial(kind, replacement, step, estimate(new), gain, gain.mean > 0 or kind in ("start", "tuned"))
