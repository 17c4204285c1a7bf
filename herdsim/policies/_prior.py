"""The correction that parameter iteration starts from: the shape that the restraints themselves imply.

Each curve is a slope that falls like a normal distribution function, Phi. Its width and place are tuned by
simulation, since the regression is poor at finding them: the policy itself keeps the herd off the steep part.
"""

from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from herdsim.mdp import Floats, Integers
from herdsim.policies._correction import KNOTS, Correction
from herdsim.policies._features import COHORT, Feature, Features, course_bias
from herdsim.policies._plan import Plan
from herdsim.policies._tuning import Knob, Setting

_NOISE = 0.1  # one stall's use in a period is taken to vary by this share of its allowance
_ROOM = 0.05  # and the herd to be able to change its use in later periods by this share
_DEAREST_CUT = 10.0  # selling animals saves a unit for less than this many times what it earns
_HARD_MARGIN = (
    2.0  # in standard deviations: where a higher levy makes a hard cap, the curve stands so far before it
)
_TIE = 1e-6
_REACH = 6.0  # the knots span this many standard deviations either side


def shape_knobs(plan: Plan, makes_its_supply: bool) -> dict[str, Knob]:
    """All but `reserve` double a width or a height with each unit."""
    knobs: dict[str, Knob] = {}
    if makes_its_supply:
        knobs |= {"reserve": Knob(0.5, 0.5, -3.0, 6.0), "stake": Knob(0.0, 1.0, -5.0, 4.0)}
    if plan.within_reach:
        knobs["noise"] = Knob(0.0, 1.0, -5.0, 4.0)
        knobs["room"] = Knob(0.0, 1.0, -5.0, 4.0)
    return knobs


def prior(plan: Plan, features: Features, shape: Setting, replacement: float) -> Correction:
    """For a restraint, the expected levy in place of its shadow price. For the supply, as a rule nothing."""
    size = (len(features.shares), len(features.features))
    low, step, slope = np.full(size, -1.0), np.full(size, 2 / (KNOTS - 1)), np.zeros((*size, KNOTS))
    known = np.zeros(size, bool)
    supply = [] if COHORT in features.names else [each for each in features.features if not each.restraint]
    # A herd sets its supply years ahead if it rears, and else by the few that it keeps waiting.
    steers = supply[-1:] if plan.system.stall.births else supply[:2][-1:]
    fixed = [feature for feature in supply if feature.end <= plan.system.young.due_age][-1:]
    # The tuned price is for that time alone. Beyond it the herd can rear more, so there the bound's price holds.
    premium = replacement - plan.priced.prices.replacement if fixed else 0.0
    for phase, on_course in enumerate(course_bias(plan, features)):
        for column, feature in enumerate(features.features):
            if feature.restraint:
                knots, slope[phase, column], known[phase, column] = _expected_levy(
                    plan, feature, phase, shape
                )
            elif feature.name == COHORT:
                knots, slope[phase, column] = _fits_its_period(
                    plan, phase + feature.start, shape, replacement
                )
                known[phase, column] = True
            elif "stake" in shape and feature in steers:
                knots, slope[phase, column] = _enough_reared(plan, feature, shape)
                slope[phase, column] -= premium
            elif "stake" in shape and feature in fixed:
                knots, slope[phase, column] = _scarcity(plan, feature)
                slope[phase, column] += premium
            else:
                continue
            low[phase, column], step[phase, column] = knots[0] + on_course[column], knots[1] - knots[0]
    return Correction(low, step, slope, known)


def _enough_reared(plan: Plan, feature: Feature, shape: Setting) -> tuple[Floats, Floats]:
    """Where rearing, breeding or holding one more is a near tie, go on until there is a small reserve.

    slope = stake * (2^shape * (1/2 - Phi(z)) + 2 max(-z - 1, 0)),  z = x / sd - reserve

    The second term is for a herd that has run far short. That is too rare to be tuned, and too dear to be left out.
    """
    stake = plan.priced.prices.replacement - plan.system.sale_price + plan.margin
    knots = np.linspace(-_REACH, _REACH, KNOTS)
    slopes = stake * (2 ** shape["stake"] * (0.5 - ndtr(knots)) + 2 * np.maximum(-knots - 1, 0))
    return _need_spread(plan, feature) * (knots + shape["reserve"]), slopes


def _fits_its_period(plan: Plan, due: int, shape: Setting, replacement: float) -> tuple[Floats, Floats]:
    """One more in a cohort saves a purchase if her period lacks one, and is else sold. She was valued at the price p.

    slope = sale price - p + (purchase price - sale price) * (1 - Phi(z)),  z = (x / sd - reserve) / 2^stake
    """
    system, due = plan.system.at(due), due % len(plan.frequencies)
    prices = replace(plan.priced.prices, replacement=replacement).of_replacements(plan.system)
    spread = max(np.sqrt(plan.flows(system.stall.entries)[due] * system.stalls), 0.1)
    z = np.linspace(-_REACH, _REACH, KNOTS)
    worth = system.sale_price + (system.purchase_price - system.sale_price) * ndtr(-z)
    spare = spread * (z * 2 ** shape.get("stake", 0.0) + shape.get("reserve", 0.0))
    return spare + plan.lacking[due] * system.stalls, worth - prices[due, system.stall.kinds.market]


def _scarcity(plan: Plan, feature: Feature) -> tuple[Floats, Floats]:
    """Within the time of rearing the supply is fixed, so there a shortage has a price of its own.

    slope = two months' margin * (1/2 - Phi(x / sd))
    """
    knots, month = np.linspace(-_REACH, _REACH, KNOTS), plan.margin * plan.system.periods_per_year / 12
    return _need_spread(plan, feature) * knots, 2 * month * (0.5 - ndtr(knots))


def _need_spread(plan: Plan, feature: Feature) -> float:
    """The standard deviation of the replacements needed in a window, as of a Poisson count."""
    need = plan.flow(plan.system.stall.entries) * plan.system.stalls * (feature.end - feature.start)
    return max(float(np.sqrt(need)), 0.1)


def _expected_levy(plan: Plan, feature: Feature, phase: int, shape: Setting) -> tuple[Floats, Floats, bool]:
    """Knots, slopes, and whether the curve is known well enough to be left out of the fit.

    A unit costs nothing if allowance will be lost, the levy if it will be exceeded, and else its shadow price:

        cost(x) = price * Phi((x - lost) / sd) + (levy - price) * Phi((x - levied) / sd)

    The single animal has paid the shadow price already, so the slope is price - cost.
    """
    system = plan.system
    restraint, price = (
        system.restraints[feature.resource],
        plan.priced.at(phase).prices.restraints[feature.resource],
    )
    allowance = restraint.allowance * system.stalls
    levy = min(restraint.levy, _DEAREST_CUT * max(price, plan.margin / restraint.allowance))
    later = feature.end + restraint.settled_every - phase % restraint.settled_every - 1  # periods to come
    # The plan meets the limit exactly.
    steered = later > 0 and price > _TIE * levy and price < (1 - _TIE) * levy
    spread = _NOISE * 2 ** shape["noise"] * restraint.allowance * np.sqrt(system.stalls * (later + 0.25))
    spread += steered * _ROOM * 2 ** shape["room"] * allowance * later
    lost, levied = -restraint.carry_unused * allowance, restraint.carry_excess * allowance
    knots = np.linspace(lost - _REACH * spread, levied + _REACH * spread, KNOTS)
    if feature.end:  # there is still time to adjust, so the levy itself is never at stake
        return knots, price * (0.5 - ndtr(knots / spread)), False
    hard = levy < restraint.levy and not later
    if hard:  # the last knot is the limit, and beyond it the whole levy is due
        knots = np.linspace(knots[0], levied + _HARD_MARGIN * spread, KNOTS)
    cost = price * ndtr((knots - lost) / spread) + (levy - price) * ndtr((knots - levied) / spread)
    if hard:
        knots, cost[-1] = knots - _HARD_MARGIN * spread, restraint.levy
    if steered:  # a herd that is on course faces the shadow price
        knots += (lost + levied) / 2 - np.interp(price, cost, knots)
    return knots, price - cost, hard or (not later and lost == levied)


def around(correction: Correction, x: Floats, phase: Integers, by_phase: list[bool]) -> Correction:
    """The same correction on knots that also cover the features seen in a run (replications x periods x features)."""
    low, step, slope = correction.low.copy(), correction.step.copy(), correction.slope.copy()
    for column in range(x.shape[2]):
        shaped = bool(correction.slope[:, column].any())
        for now in np.flatnonzero(correction.open_to_fit[:, column]):
            knots = correction.knots[now, column]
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
    return replace(correction, low=low, step=step, slope=slope)
