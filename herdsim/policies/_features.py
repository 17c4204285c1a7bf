"""The few numbers by which the herd-level correction sees a herd.

A feature is an expected total over a window of coming periods, such as the replacements that will
arrive less those that will be needed. Expectations follow one single-animal policy, so a feature is a
sum over animals, and each pair's share of it is computed once.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from herdsim.mdp import Floats
from herdsim.policies._forecast import SUPPLY, Forecast
from herdsim.policies._knobs import selection_age
from herdsim.policies._plan import Plan
from herdsim.policies._priced import Priced

_SUPPLY_MONTHS = (1, 4, 12, 24, 48)
_TIE = 1e-6
# Where the market fills every gap, no period makes up for another. So each cohort must fit its own.
COHORT = "spare replacements when the newborn are due"


@dataclass(frozen=True)
class Feature:
    name: str
    resource: int  # a restraint's index, or SUPPLY
    start: int  # the window, in periods from now or, for a restraint, from its next settlement
    end: int

    @property
    def restraint(self) -> bool:
        return self.resource >= 0


@dataclass(frozen=True, eq=False)
class Shares:
    """Each option's part of each feature, in one phase of the year. The last axis is the feature."""

    pair: NDArray[np.float32]  # a leaving pair includes the empty stall that follows
    fill: Floats  # added when a replacement takes an empty stall
    young: Floats  # for keeping one of each age
    balance: Floats  # for a unit on each restraint's account
    constant: Floats


@dataclass(frozen=True, eq=False)
class Features:
    features: tuple[Feature, ...]
    shares: tuple[Shares, ...]  # by phase: the period, modulo their number

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(feature.name for feature in self.features)


def herd_features(plan: Plan, priced: Priced, cohort: bool = True) -> Features:
    """`priced` holds the single-animal values that the correction will be added to."""
    system = plan.system
    features = tuple(each for each in _choose(plan) if cohort or each.name != COHORT)
    seasons = len(system.phases)
    phases = math.lcm(
        seasons, *(system.restraints[each.resource].settled_every for each in features if each.restraint)
    )
    spans = [[(each.resource, *_window(plan, each, phase)) for each in features] for phase in range(phases)]
    forecast = Forecast(plan, priced, max((end for phase in spans for _, _, end in phase), default=0))
    wanted = {
        (resource, (phase + ahead) % seasons, max(edge - ahead, 0))
        for phase, own in enumerate(spans)
        for resource, *edges in own
        for edge in edges
        for ahead in (0, 1)
    }
    totals = forecast.totals(wanted)
    found = Features(
        features, tuple(_shares(forecast, totals, phase, own) for phase, own in enumerate(spans))
    )
    if seasons == 1:
        return found
    # The supply counts from what is usual for the season, so that one curve serves the whole year.
    usual = course_bias(plan, found) * [not each.restraint for each in features]
    shares = zip(found.shares, usual, strict=True)
    return Features(features, tuple(replace(each, constant=each.constant - own) for each, own in shares))


def _choose(plan: Plan) -> tuple[Feature, ...]:
    system, year = plan.system, plan.system.periods_per_year
    features = []
    if not system.trades_freely:
        horizons = sorted({max(round(months * year / 12), 1) for months in _SUPPLY_MONTHS})
        features += [Feature(f"spare replacements within {h} periods", SUPPLY, 1, h + 1) for h in horizons]
        wait, chooses = system.young.due_age - selection_age(plan), 0 < plan.rearing_share < 1 - _TIE
        # With long periods, two of the horizons already enclose that one.
        if chooses and np.isinf(system.offers) and wait and not {wait - 1, wait} <= {0, *horizons}:
            features.append(Feature(COHORT, SUPPLY, wait, wait + 1))
    for index in plan.within_reach:
        restraint = system.restraints[index]
        ahead = [year] if restraint.settled_every > year / 4 else [max(year // 4, 1), year]
        features.append(Feature(f"{restraint.name}: excess at the next settlement", index, 0, 0))
        features += [
            Feature(f"{restraint.name}: excess in the {h} periods after it", index, 0, h) for h in ahead
        ]
    return tuple(features)


def _window(plan: Plan, feature: Feature, phase: int) -> tuple[int, int]:
    """The periods from now that the feature adds up; now is 0, and the end is left out."""
    if not feature.restraint:
        return feature.start, feature.end
    every = plan.system.restraints[feature.resource].settled_every
    left = every - phase % every
    return (left, left + feature.end) if feature.end else (0, left)


def _shares(
    forecast: Forecast,
    totals: Mapping[tuple[int, int, int], Floats],
    phase: int,
    spans: list[tuple[int, int, int]],
) -> Shares:
    """`spans` has each feature's resource and window.

    A pair's share is its own amount if the window starts now, plus P (F[end - 1] - F[start - 1]), with F the
    running totals from the next period on.
    """
    system, seasons = forecast.system.at(phase), len(forecast.system.phases)
    stall, model, now, later = system.stall, system.stall.model, phase % seasons, (phase + 1) % seasons
    pair = np.zeros((model.n_pairs, len(spans)))
    young, constant = np.zeros((system.young.ages, len(spans))), np.zeros(len(spans))
    balance, entering = np.zeros((len(system.restraints), len(spans))), model.transitions[[stall.enter]]
    for column, (resource, start, end) in enumerate(spans):
        onward = totals[resource, later, end - 1] - totals[resource, later, max(start - 1, 0)]
        share = np.where(stall.timed, model.transitions @ onward, 0.0)
        share[stall.enter] = (entering @ (totals[resource, now, end] - totals[resource, now, start]))[0]
        if forecast.plan.stalls_used < 1 - 1e-9:
            share[stall.empty] = 0.0  # the plan has stalls to spare, so an empty one may well stay empty
        pair[:, column] = share + forecast.direct(resource, phase) * (start == 0)
        young[:, column] = forecast.by_age[resource][:, start:end].sum(axis=1)
        if resource != SUPPLY:
            constant[column] = -system.restraints[resource].allowance * system.stalls * (end - start)
            balance[resource, column] = start == 0
    pair[stall.leave[1:][stall.leave[1:] >= 0]] += pair[stall.empty]
    return Shares(pair.astype(np.float32), pair[stall.enter] - pair[stall.empty], young, balance, constant)


def course_bias(plan: Plan, features: Features) -> Floats:
    """Phases x features: how far each forecast is off for a herd that follows the plan.

    The forecasts follow a softened policy, so they have a bias. It grows with the herd's size and the noise
    only with its root, so that in a large herd it would outweigh all else.
    """
    system, seasons = plan.system, len(plan.frequencies)
    reviewed, uses = (
        [_reviewed(plan, phase) for phase in range(seasons)],
        list(map(plan.uses, system.restraints)),
    )
    forecast = np.zeros((len(features.shares), len(features.features)))
    for phase, shares in enumerate(features.shares):
        forecast[phase] = reviewed[phase % seasons] @ shares.pair + plan.kept[phase % seasons] @ shares.young
        forecast[phase] *= system.stalls
        for column, feature in enumerate(features.features):
            start, end = _window(plan, feature, phase)
            if not feature.restraint:
                forecast[phase, column] += shares.constant[column]
            elif (start, end) == (0, 1):  # the last period's use is known
                forecast[phase, column] = 0.0
            else:  # less the use that the plan really has in that window
                used = uses[feature.resource][(phase + np.arange(start, end)) % seasons]
                forecast[phase, column] -= system.stalls * used.sum()
    return forecast


def _reviewed(plan: Plan, phase: int) -> Floats:
    """How often each pair's share is in a decision of the plan."""
    stall, frequency = plan.system.at(phase).stall, plan.frequencies[phase]
    reviewed = frequency * ~stall.passing[stall.model.pair_state]
    # A newcomer's first period is in the share of `enter`, and an empty stall in that of the pair that leaves.
    for enter in stall.kinds.enter:
        reviewed[stall.model.first_pair[:-1]] -= frequency[enter] * stall.newcomers_by(enter)
    reviewed[stall.enter] = frequency[stall.kinds.enter].sum()
    reviewed[stall.empty] += 1 - plan.stalls_used - reviewed[stall.leave[1:][stall.leave[1:] >= 0]].sum()
    return np.asarray(reviewed)
