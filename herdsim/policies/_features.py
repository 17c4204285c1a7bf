"""The few numbers by which the herd-level correction sees a herd.

A feature is an expected total over a window of coming periods, such as the replacements that will
arrive less those that will be needed. Expectations follow one single-animal policy, so a feature is a
sum over animals, and each pair's share of it is computed once.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.special import expit

from herdsim.mdp import Floats
from herdsim.policies._plan import Plan
from herdsim.policies._priced import Priced

_SUPPLY_MONTHS = (1, 4, 12, 24, 48)
_SOFTNESS = 0.5  # in periods of a stall's margin
_SUPPLY = -1  # the resource that is not a restraint


@dataclass(frozen=True)
class Feature:
    name: str
    resource: int  # a restraint's index, or _SUPPLY
    start: int  # the window, in periods from now or, for a restraint, from its next settlement
    end: int

    @property
    def restraint(self) -> bool:
        return self.resource >= 0


@dataclass(frozen=True, eq=False)
class Shares:
    """Each option's part of each feature, in one phase of the restraints' year. The last axis is the feature."""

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


def herd_features(plan: Plan, priced: Priced) -> Features:
    """`priced` holds the single-animal values that the correction will be added to."""
    system = plan.system
    features = _choose(plan)
    phases = math.lcm(
        *(system.restraints[each.resource].settled_every for each in features if each.restraint)
    )
    windows = [[_window(plan, feature, phase) for feature in features] for phase in range(phases)]
    horizon = max((end for phase in windows for _, end in phase), default=0)
    outlook = _Outlook(plan, _soft_policy(plan, priced), horizon, {feature.resource for feature in features})
    return Features(features, tuple(outlook.shares(features, phase) for phase in windows))


def _choose(plan: Plan) -> tuple[Feature, ...]:
    system, year = plan.system, plan.system.periods_per_year
    features = []
    if not system.trades_freely:
        horizons = sorted({max(round(months * year / 12), 1) for months in _SUPPLY_MONTHS})
        features += [Feature(f"spare replacements within {h} periods", _SUPPLY, 1, h + 1) for h in horizons]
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


def _soft_policy(plan: Plan, priced: Priced) -> Floats:
    """The chance of each pair, when near ties go either way.

    The herd's state moves the worth of a replacement up and down, so an animal near the margin is
    only partly a need. With sharp shares she would count in full, and the fit would rank her wrongly.

        chance of leaving = 1 / (1 + exp(RPO / width))
        chance of a way of staying ~ exp(10 (Q - best Q of staying) / width)
    """
    stall, model = plan.system.stall, plan.system.stall.model
    width = _SOFTNESS * plan.margin
    value = priced.solution.pair_value
    behind = np.where(stall.timed, value - value[priced.stay][model.pair_state], -np.inf)
    behind[priced.stay] = 0.0
    chance = np.exp(10 * behind / width)  # among her ways of staying, only closer ties are in doubt
    leaves = expit(-priced.rpo / width)
    chance *= ((1 - leaves) / np.add.reduceat(chance, model.first_pair[:-1]))[model.pair_state]
    chance[stall.leave[stall.leave >= 0]] = leaves[stall.leave >= 0]
    chance[[stall.enter, stall.empty]] = 1.0, 0.0
    return chance


class _Outlook:
    """Expected flows of each resource, from each state and each age of young stock, summed up to each horizon."""

    def __init__(self, plan: Plan, choice: Floats, horizon: int, resources: set[int]) -> None:
        self.plan, self.system, self.horizon = plan, plan.system, horizon
        stall, model = self.system.stall, self.system.stall.model
        choose = sparse.csr_array((choice, np.arange(model.n_pairs), model.first_pair))
        self.timed, self.instant = ((choose * mask).tocsr() for mask in (stall.timed, ~stall.timed))
        self.timed.eliminate_zeros()
        self.instant.eliminate_zeros()
        self.timed, self.instant = self.timed @ model.transitions, self.instant @ model.transitions
        self.direct = {resource: self._direct(resource) for resource in resources}
        self.by_age = {resource: self._by_age(resource) for resource in resources}
        born = self._flows(choose @ model.quantities[stall.births]) if stall.births and horizon else None
        self.totals = {}
        for resource in resources:
            flows = self._flows(choose @ self.direct[resource])
            if born is not None:
                for lag in np.flatnonzero(self.by_age[resource][0, :horizon]):
                    flows[lag:] += plan.rearing_share * self.by_age[resource][0, lag] * born[: horizon - lag]
            self.totals[resource] = np.vstack([np.zeros(model.n_states), np.cumsum(flows, axis=0)])

    def _direct(self, resource: int) -> Floats:
        quantities = self.system.stall.model.quantities
        if resource == _SUPPLY:
            return -quantities[self.system.stall.entries]
        return quantities[self.system.restraints[resource].quantity]

    def _by_age(self, resource: int) -> Floats:
        """Ages x periods from now: the flow from one young animal that is kept."""
        young = self.system.young
        flows = np.zeros((young.ages, self.horizon + young.ages + 1))
        for age in range(young.ages - 1):
            due = max(young.due_age, age + 1)
            alive = np.cumprod(np.append(1.0, young.survival[age:due]))
            if resource == _SUPPLY:
                flows[age, due - age] = alive[-1]
            else:
                flows[age, : due - age] = alive[:-1] * self.system.restraints[resource].young_use[age:due]
        return flows

    def _flows(self, first: Floats) -> Floats:
        """Periods x states: the expected amount in each coming period, from the start of a period.

        f[0] = first + I f[0] and f[t] = T f[t-1] + I f[t], with T the steps that take a period and I those that
        take none. I has no loops, so its series ends.
        """
        flows = np.empty((self.horizon, len(first)))
        for period in range(self.horizon):
            step = self.timed @ flows[period - 1] if period else first
            flows[period] = step
            while (step := self.instant @ step).any():
                flows[period] += step
        return flows

    def shares(self, features: tuple[Feature, ...], windows: list[tuple[int, int]]) -> Shares:
        system, stall = self.system, self.system.stall
        pair = np.zeros((stall.model.n_pairs, len(features)))
        young, constant = np.zeros((system.young.ages, len(features))), np.zeros(len(features))
        balance = np.zeros((len(system.restraints), len(features)))
        for column, (feature, (start, end)) in enumerate(zip(features, windows, strict=True)):
            pair[:, column] = self._pair_share(feature.resource, start, end)
            young[:, column] = self.by_age[feature.resource][:, start:end].sum(axis=1)
            if feature.restraint:
                constant[column] = (
                    -system.restraints[feature.resource].allowance * system.stalls * (end - start)
                )
                balance[feature.resource, column] = start == 0
        pair[stall.leave[1:][stall.leave[1:] >= 0]] += pair[stall.empty]
        return Shares(
            pair.astype(np.float32), pair[stall.enter] - pair[stall.empty], young, balance, constant
        )

    def _pair_share(self, resource: int, start: int, end: int) -> Floats:
        """Its own amount if the window starts now, plus P (F[end - 1] - F[start - 1]), with F the running totals."""
        stall, totals = self.system.stall, self.totals[resource]
        transitions = stall.model.transitions
        share = np.where(stall.timed, transitions @ (totals[end - 1] - totals[max(start - 1, 0)]), 0.0)
        share[stall.enter] = (transitions[[stall.enter]] @ (totals[end] - totals[start]))[0]
        if self.plan.stalls_used < 1 - 1e-9:
            share[stall.empty] = 0.0  # the plan has stalls to spare, so an empty one may well stay empty
        return share + self.direct[resource] * (start == 0)
