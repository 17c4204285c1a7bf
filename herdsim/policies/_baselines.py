"""The plain baselines: each sells a replacement unless an animal is ready to leave of her own account."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np

from herdsim.herd import HerdSystem, Policy
from herdsim.mdp import InputError, Integers, solve, visits
from herdsim.policies._plan import Plan, plan_under
from herdsim.policies._priced import price
from herdsim.policies._ranking import EVERY, Order, RankingPolicy, Supply

Score = Callable[[Policy], float]  # mean revenue on seeds kept for tuning
_TIE = 1e-6  # money


def market_plan(system: HerdSystem, discount: float = 1.0) -> Plan:
    """The plan of someone who believes that replacements can always be bought, and sees no restraint."""
    return plan_under(replace(system, offers=np.inf, restraints=()), discount)


def shadow_price(plan: Plan, name: str = "shadow-price") -> RankingPolicy:
    """The plan's own policy, ties mixed as it mixes them. An animal waits until a replacement is there."""
    priced, system = plan.priced, plan.system
    wanted = system.stall.best_pair(plan.choice)
    rest = plan.choice.copy()
    rest[wanted] = 0
    other = system.stall.best_pair(rest)
    gain = np.maximum(priced.leaving_gain + priced.fill_value - priced.prices.replacement, 0.0)
    waiting = np.where(priced.leaving_gain > _TIE, system.stall.leave, priced.stay)
    gain[0] += 2 * _TIE
    gain[1:] = np.minimum(gain[1:], gain[0] - _TIE)  # vacant stalls come first
    premium, held = (
        system.purchase_price - priced.prices.replacement - _TIE,
        priced.keep_value[system.young.due_age],
    )
    buys_ahead = bool(held > system.purchase_price)
    return RankingPolicy(
        name=name,
        ranking=Order(wanted, waiting, other, waiting, rest[other], gain),
        # Stalls that the plan leaves empty only for want of replacements are filled whenever they can be.
        stalls_used=round(plan.stalls_used * system.stalls)
        if any(priced.prices.restraints)
        else system.stalls,
        rearing_share=plan.rearing_share,
        selection_age=max(plan.part_reared, key=lambda kept: kept[1], default=(0, 0.0))[0],
        supply=Supply(
            bought=premium,
            reserve=EVERY if held > system.sale_price else 0,
            buys_ahead=buys_ahead,
        ),
    )


def _buying_at_any_price(policy: RankingPolicy) -> RankingPolicy:
    return replace(policy, supply=policy.supply._replace(bought=-np.inf))


def single_waiting(market: Plan, system: HerdSystem, score: Score) -> RankingPolicy:
    """The optimum at market prices; an animal leaves when a replacement is ready, or an empty stall is better."""
    policy = _buying_at_any_price(shadow_price(market, "single-waiting"))
    return _with_rearing(policy, market, system, score)


def single(market: Plan, system: HerdSystem, score: Score) -> RankingPolicy:
    """The optimum at market prices, followed whether or not a replacement is there."""
    policy = following("single", market, market.priced.solution.pair)
    return _with_rearing(policy, market, system, score)


def single_per_output(market: Plan, system: HerdSystem, score: Score) -> RankingPolicy:
    """Criterion (5) on the first restraint's quantity, at market prices and the best constant herd size."""
    stall, restraint = system.stall, system.restraints[0]
    output = stall.model.quantities[restraint.quantity]
    reward = market.priced.reward - system.money[stall.empty] * stall.timed  # a stall in use saves its upkeep
    reward[stall.empty] = -market.margin
    try:
        worth = min(
            solve(stall.model, criterion="per-output", reward=reward, output=output).gain or 0.0,
            restraint.levy,
        )
    except InputError:  # animals can earn with no output at all, so the ratio has no maximum
        worth = restraint.levy
    # With the gain as the output's price, the per-time optimum is that of criterion (5), with values per stall.
    alone = replace(market.system, restraints=(replace(restraint, young_use=0 * restraint.young_use),))
    priced = price(alone, replace(market.priced.prices, restraints=(worth,)))
    pair = priced.solution.pair.copy()
    pair[0] = stall.enter  # it ties with the empty stall
    frequency = np.zeros(stall.model.n_pairs)
    frequency[pair] = visits(stall.model, pair)
    plan = replace(market, priced=priced, frequency=frequency)
    plan = replace(plan, reared=market.rearing_share * plan.flow(stall.births))
    fits = min(round(system.stalls * restraint.allowance / max(plan.use(restraint), 1e-9)), system.stalls)
    policy = replace(_buying_at_any_price(shadow_price(plan, "single-per-output")), stalls_used=fits)
    return _best_size(_with_rearing(policy, market, system, score), system.stalls, score)


def _best_size(policy: RankingPolicy, stalls: int, score: Score) -> RankingPolicy:
    """Climb from the size that meets the limit on average, in ever smaller steps."""
    scored = cache(lambda size: score(replace(policy, stalls_used=size)))
    size, step = policy.stalls_used, max(stalls // 50, 1)
    while step >= max(stalls // 500, 1):
        best = max((size, max(size - step, 0), min(size + step, stalls)), key=scored)
        size, step = best, step // 2 if best == size else step
    return replace(policy, stalls_used=size)


def farmer_rule(market: Plan, system: HerdSystem, score: Score, rule: Integers) -> RankingPolicy:
    return _with_rearing(following("farmer-rule", market, rule), market, system, score)


def following(name: str, market: Plan, pair: Integers) -> RankingPolicy:
    """Take the given pair in each state, and fill every vacancy that can be filled."""
    pair = np.array(pair, np.int64)
    pair[0] = market.system.stall.empty
    zero = np.zeros(len(pair))
    ranking = Order(pair, pair, pair, pair, zero, zero)
    return replace(_buying_at_any_price(shadow_price(market, name)), ranking=ranking)


def _with_rearing(policy: RankingPolicy, market: Plan, system: HerdSystem, score: Score) -> RankingPolicy:
    """Rear all if that pays at market prices. If not, a herd that cannot buy freely must still rear some."""
    if market.rearing_share > 1 - _TIE or np.isinf(system.offers) or not system.stall.births:
        return policy
    best, highest = policy, -np.inf
    for tenths in range(10, -1, -1):
        candidate = replace(policy, rearing_share=tenths / 10)
        if (revenue := score(candidate)) <= highest:
            break
        best, highest = candidate, revenue
    return best
