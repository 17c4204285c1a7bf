"""The correction that parameter iteration starts from: the shape that the restraints themselves imply."""

import numpy as np
from scipy.special import ndtr

from herdsim.mdp._model import Floats, Integers
from herdsim.policies._correction import KNOTS, Correction
from herdsim.policies._features import Feature, Features
from herdsim.policies._plan import Plan

_NOISE = 0.25  # one stall's use in a period is taken to vary by this share of its allowance
_ROOM = 0.25  # and the herd to be able to change its use in later periods by this share
_RESERVE = 0.5  # in standard deviations of the replacements needed
_TIE = 1e-6
_REACH = 6.0  # the knots span this many standard deviations either side


def prior(plan: Plan, features: Features) -> Correction:
    """For a restraint, the expected levy in place of its shadow price. For the supply, as a rule nothing."""
    shape = (len(features.shares), len(features.features))
    low, step, slope = np.full(shape, -1.0), np.full(shape, 2 / (KNOTS - 1)), np.zeros((*shape, KNOTS))
    supply = [feature for feature in features.features if not feature.restraint]
    rationed = _TIE < plan.rearing_share < 1 - _TIE
    for phase in range(shape[0]):
        for column, feature in enumerate(features.features):
            if feature.restraint:
                knots, slope[phase, column] = _expected_levy(plan, feature, phase)
            elif rationed and feature is supply[-1]:
                knots, slope[phase, column] = _enough_reared(plan, feature)
            else:
                continue
            low[phase, column], step[phase, column] = knots[0], knots[1] - knots[0]
    return Correction(low, step, slope)


def _enough_reared(plan: Plan, feature: Feature) -> tuple[Floats, Floats]:
    """Where the plan sells some newborns, rearing ties with selling. Rear until there is a small reserve."""
    system = plan.system
    spread = np.sqrt(plan.flow(system.stall.entries) * system.stalls * (feature.end - feature.start))
    stake = plan.priced.prices.replacement - system.sale_price + plan.margin
    knots = np.linspace(-_REACH, _REACH, KNOTS)
    return spread * (knots + _RESERVE), stake * (0.5 - ndtr(knots))


def _expected_levy(plan: Plan, feature: Feature, phase: int) -> tuple[Floats, Floats]:
    """A unit costs nothing if allowance will be lost, the levy if it will be exceeded, and else its shadow price."""
    system = plan.system
    restraint, price = system.restraints[feature.resource], plan.priced.prices.restraints[feature.resource]
    allowance = restraint.allowance * system.stalls
    later = feature.end + restraint.settled_every - phase % restraint.settled_every - 1  # periods to come
    steered = later > 0 and _TIE < price / restraint.levy < 1 - _TIE  # the plan meets the limit exactly
    spread = (
        restraint.allowance * _NOISE * np.sqrt(system.stalls * (later + 0.25))
        + steered * _ROOM * allowance * later
    )
    lost, levied = -restraint.carry_unused * allowance, restraint.carry_excess * allowance
    knots = np.linspace(lost - _REACH * spread, levied + _REACH * spread, KNOTS)
    if feature.end:  # there is still time to adjust, so the levy itself is never at stake
        return knots, price * (0.5 - ndtr(knots / spread))
    marginal = price * ndtr((knots - lost) / spread) + (restraint.levy - price) * ndtr(
        (knots - levied) / spread
    )
    if steered:  # a herd that is on course faces the shadow price
        knots += (lost + levied) / 2 - np.interp(price, marginal, knots)
    return knots, price - marginal


def around(correction: Correction, x: Floats, phase: Integers, by_phase: list[bool]) -> Correction:
    """The same correction on knots that also cover the features seen in a run (replications x periods x features)."""
    low, step, slope = correction.low.copy(), correction.step.copy(), correction.slope.copy()
    for column in range(x.shape[2]):
        shaped = bool(correction.slope[:, column].any())
        for now, knots in enumerate(correction.knots[:, column]):
            seen = x[:, phase == now, column] if by_phase[column] and shaped else x[:, :, column]
            spread = max(float(seen.std()), 0.25)
            ends = [
                seen.mean() - _REACH * spread,
                seen.mean() + _REACH * spread,
                *(knots[[0, -1]] if shaped else ()),
            ]
            new = np.linspace(min(ends), max(ends), KNOTS)
            low[now, column], step[now, column] = new[0], new[1] - new[0]
            slope[now, column] = np.interp(new, knots, correction.slope[now, column])
    return Correction(low, step, slope)
