"""The plain baselines: each sells a replacement unless an animal is ready to leave of her own account."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from herdsim.herd import HerdSystem, Policy
from herdsim.mdp import InputError, Integers, solve
from herdsim.policies._bound import plan_under
from herdsim.policies._plan import Plan
from herdsim.policies._priced import ShadowPrices, price
from herdsim.policies._ranking import EVERY, Order, RankingPolicy, Supply

Score = Callable[[Policy], float]  # mean revenue on seeds kept for tuning
_TIE = 1e-6  # money
_CLOSED = Supply(spare=np.inf, waiting=np.inf, bought=np.inf)  # no replacement enters


def market_plan(system: HerdSystem, discount: float = 1.0) -> Plan:
    """The plan of someone who believes that replacements can always be bought, and sees no restraint."""
    return plan_under(replace(system, offers=np.inf, restraints=()), discount)


def shadow_price(plan: Plan, name: str = "shadow-price") -> RankingPolicy:
    """The plan's own policy, ties mixed as it mixes them. An animal waits until a replacement is there."""
    system = plan.system
    ranking, supply = zip(*(_as_planned(plan, phase) for phase in range(len(system.phases))), strict=True)
    return RankingPolicy(
        name=name,
        ranking=ranking,
        supply=supply,
        # Stalls that the plan leaves empty only for want of replacements are filled whenever they can be.
        stalls_used=round(plan.stalls_used * system.stalls)
        if any(plan.priced.prices.restraints)
        else system.stalls,
        rearing_share=plan.rearing_shares,
        selection_age=max(plan.part_reared, key=lambda kept: kept[1], default=(0, 0.0))[0],
    )


def _as_planned(plan: Plan, phase: int) -> tuple[Order, Supply]:
    priced, system, rest = plan.priced.at(phase), plan.system.at(phase), plan.choice(phase)
    wanted = system.stall.best_pair(rest)
    rest[wanted] = 0
    other = system.stall.best_pair(rest)
    gain = np.maximum(priced.leaving_gain + priced.fill_value - priced.prices.replacement, 0.0)
    waiting = np.where(priced.leaving_gain > _TIE, system.stall.leave, priced.stay)
    gain[0] += 2 * _TIE
    gain[1:] = np.minimum(gain[1:], gain[0] - _TIE)  # vacant stalls come first
    held = priced.keep_value[system.young.due_age]
    supply = Supply(bought=system.purchase_price - priced.prices.replacement - _TIE)
    supply = (supply if plan.fill_share[phase] else _CLOSED)._replace(
        reserve=EVERY if held > system.sale_price else 0, buys_ahead=bool(held > system.purchase_price)
    )
    return Order(wanted, waiting, other, waiting, rest[other], gain), supply


def _buying_at_any_price(policy: RankingPolicy) -> RankingPolicy:
    supply = [each if each.spare == np.inf else each._replace(bought=-np.inf) for each in policy.supply]
    return replace(policy, supply=supply)


def single_waiting(market: Plan, system: HerdSystem, score: Score) -> RankingPolicy:
    """The optimum at market prices; an animal leaves when a replacement is ready, or an empty stall is better."""
    policy = _buying_at_any_price(shadow_price(market, "single-waiting"))
    return _with_rearing(policy, market, system, score)


def single(market: Plan, system: HerdSystem, score: Score) -> RankingPolicy:
    """The optimum at market prices, followed whether or not a replacement is there."""
    policy = following("single", market, [each.pair for each in market.priced.phases])
    return _with_rearing(policy, market, system, score)


def single_per_output(market: Plan, system: HerdSystem, score: Score) -> RankingPolicy:
    """Criterion (5) on the first restraint's quantity, at market prices and the best constant herd size."""
    stall, restraint, cycle = system.stall, system.restraints[0], system.cycle
    output, first = cycle.quantity(restraint.quantity), cycle.model.first_pair[: cycle.phases]
    upkeep = cycle.joined([each.money[stall.empty] * stall.timed for each in system.phases])
    reward = market.priced.reward - upkeep  # a stall in use saves it
    reward[(first + stall.empty)[market.filled]] = -market.margin
    try:
        worth = min(
            solve(cycle.model, criterion="per-output", reward=reward, output=output).gain or 0.0,
            restraint.levy,
        )
    except InputError:  # animals can earn with no output at all, so the ratio has no maximum
        worth = restraint.levy
    # With the gain as the output's price, the per-time optimum is that of criterion (5), with values per stall.
    alone = replace(market.system, restraints=(replace(restraint, young_use=0 * restraint.young_use),))
    replacement, pattern = market.priced.prices.replacement, market.priced.prices.pattern
    pattern = pattern and replace(pattern, restraints=np.ones((cycle.phases, 1)))
    priced = price(alone, ShadowPrices(replacement, (worth,), pattern))
    pair = priced.solution.pair.copy()
    tied = np.flatnonzero((pair[: cycle.phases] == first + stall.empty) & market.filled)
    pair[tied] = first[tied] + stall.enter  # it ties with the empty stall
    plan = replace(market, priced=priced, frequencies=priced.frequencies(pair), young=None)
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


def farmer_rule(market: Plan, system: HerdSystem, score: Score, rule: Sequence[Integers]) -> RankingPolicy:
    return _with_rearing(following("farmer-rule", market, rule), market, system, score)


def following(name: str, market: Plan, by_phase: Sequence[Integers]) -> RankingPolicy:
    """Take the given pair in each state, and in the season for it fill every vacancy that can be filled."""
    pairs = [np.append(market.system.stall.empty, each[1:]).astype(np.int64) for each in by_phase]
    zero = np.zeros(len(pairs[0]))
    ranking = [Order(pair, pair, pair, pair, zero, zero) for pair in pairs]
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
