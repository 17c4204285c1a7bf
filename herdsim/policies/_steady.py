"""The multi-component policy with a correction that is worked out, not fitted. It draws no random number.

Revenue is flat in the correction, so a fit by simulation lands anywhere on a plateau. That does not matter to
revenue, but it sets what each animal is said to be worth. Here that is a plain function of the scenario.
The constants were chosen by simulation; experiments/benchmark_advice.py judges them on other herds.
"""

from dataclasses import replace

import numpy as np
from scipy.special import expit, logit

from herdsim.policies._correction import KNOTS
from herdsim.policies._features import course_bias, herd_features
from herdsim.policies._multi import MultiPolicy, Outlook
from herdsim.policies._plan import Plan
from herdsim.policies._priced import price
from herdsim.policies._prior import prior
from herdsim.policies._single_ranked import replacement_price

_LEAST_PREMIUM, _SCARCITY_PREMIUM = 0.15, 3.0  # in months of a stall's margin, in a herd of 100
_DEAREST = 4.0  # years of a stall's margin: the most that a shortage adds to a replacement's worth
_STEEPNESS = 0.5  # of the worth's logit, for each standard deviation of the supply
_INSIDE = 0.02  # with free buying, the usual worth keeps this share of the range from either end
_REACH = 6.0  # the knots span this many standard deviations either side
_TINY = 1e-9


def steady_policy(plan: Plan, name: str) -> MultiPolicy:
    """Restraints get the expected levy, as in `prior`. The supply gets a falling worth of a replacement:

        W(z) = low + (high - low) * expit(logit((p - low) / (high - low)) - steepness * z),   so that W(0) = p

    z is the spare replacements within a horizon, beyond those of a herd on the plan's course, in standard
    deviations of a Poisson count of those needed. The single animal has paid p, and each of the H horizons has an
    equal say, so its slope is (W(z) - p) / H.
    """
    system, priced = plan.system, plan.priced
    low, usual, high = _worths(plan)
    if not system.trades_freely:
        prices = replace(priced.prices, replacement=usual)
        priced = price(system, prices, priced.discount, priced.solution.pair)
    features = herd_features(plan, priced)
    correction = prior(plan, features, {"noise": 0.0, "room": 0.0}, priced.prices.replacement)
    if supply := [at for at, each in enumerate(features.features) if not each.restraint]:
        periods = np.array([features.features[at].end for at in supply])
        spread = np.sqrt(max(plan.flow(system.stall.entries), _TINY) * system.stalls * periods)
        z = np.linspace(-_REACH, _REACH, KNOTS)
        worth = low + (high - low) * expit(logit((usual - low) / (high - low)) - _STEEPNESS * z)
        correction.low[:, supply] = course_bias(plan, features)[:, supply] + spread * z[0]
        correction.step[:, supply] = spread * (z[1] - z[0])
        correction.slope[:, supply] = (worth - usual) / len(supply)
    return MultiPolicy(name, Outlook(priced, features), correction)


def _worths(plan: Plan) -> tuple[float, float, float]:
    """A replacement's worth in a glut, to a herd on course, and in a dearth.

    p lies above the shadow price because a real herd has bad years. Bad luck costs only as far as a filled stall
    pays at the shadow prices, and the less, the more replacements the herd could have if it wanted them:

        premium = least + scarcity * (gain of a filled stall / margin) * exp(-slack)
    """
    system, priced = plan.system, plan.priced
    gain = np.mean(
        [max(each.value[0] - each.option_value[system.stall.empty], 0.0) for each in priced.phases]
    )
    pays = min(gain / plan.margin, 1.0)
    premium = _LEAST_PREMIUM + _SCARCITY_PREMIUM * pays * np.exp(-_slack(plan))
    usual, low = replacement_price(plan, {"price": np.arcsinh(premium)}), system.sale_price
    high = usual + _DEAREST * plan.margin * system.periods_per_year
    if np.isfinite(system.offers):
        return low, usual, high
    high = max(system.purchase_price, low + 1e-6)
    return low, float(np.clip(usual, low + _INSIDE * (high - low), high - _INSIDE * (high - low))), high


def _slack(plan: Plan) -> float:
    """The replacements that could be had in two years beyond those needed, in standard deviations.

    Births are counted with a newborn worth a period's margin more, so that a choice of semen shows.
    """
    system, stall, priced = plan.system, plan.system.stall, plan.priced
    need, within_reach = max(plan.flow(stall.entries), _TINY), system.offers
    if stall.births and np.isfinite(within_reach):
        start, dearer = priced.solution.pair, priced.newborn + plan.margin
        eager = price(system, priced.prices, priced.discount, start, newborn=dearer, filled=plan.filled)
        born = replace(plan, frequencies=eager.frequencies()).flow(stall.births)
        within_reach += born * plan.stalls_used * system.young.alive[-1]
    return float(max(within_reach - need, 0.0) * np.sqrt(2 * system.periods_per_year * system.stalls / need))
