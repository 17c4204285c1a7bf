"""The single-component policies, each in its best form."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from herdsim.herd._herd import Policy
from herdsim.herd._system import HerdSystem
from herdsim.mdp._model import Floats, Integers
from herdsim.policies._plan import Plan, best_plan
from herdsim.policies._ranking import Ranking, RankingPolicy

Score = Callable[[Policy], float]  # mean revenue on seeds kept for tuning
_TIE = 1e-6  # money


def market_plan(system: HerdSystem) -> Plan:
    """The plan of someone who believes that replacements can always be bought, and sees no restraint."""
    return best_plan(replace(system, offers=np.inf, restraints=()))


def shadow_price(plan: Plan, name: str = "shadow-price") -> RankingPolicy:
    """The plan's own policy, ties mixed as it mixes them. An animal waits until a replacement is there."""
    priced, system = plan.priced, plan.system
    wanted = _likeliest(system, plan.choice)
    rest = plan.choice.copy()
    rest[wanted] = 0
    other = _likeliest(system, rest)
    gain = np.maximum(priced.leaving_gain + priced.fill_value - priced.prices.replacement, 0.0)
    waiting = np.where(priced.leaving_gain > _TIE, system.stall.leave, priced.stay)
    gain[0] += _TIE  # vacant stalls come first
    ranking = Ranking(
        wanted, other, rest[other], waiting, np.minimum(gain, gain[0] - _TIE * (np.arange(len(gain)) > 0))
    )
    return RankingPolicy(
        name=name,
        ranking=ranking,
        stalls_used=round(plan.stalls_used * system.stalls),
        rearing_share=plan.rearing_share,
        buying_premium=system.purchase_price - priced.prices.replacement - _TIE,
        holds=bool(priced.keep_value[system.young.due_age] > system.sale_price),
    )


def _likeliest(system: HerdSystem, chance: Floats) -> Integers:
    model = system.stall.model
    best = np.maximum.reduceat(chance, model.first_pair[:-1])[model.pair_state]
    return np.minimum.reduceat(
        np.where(chance >= best, np.arange(model.n_pairs), model.n_pairs), model.first_pair[:-1]
    )


def single_waiting(market: Plan, system: HerdSystem, score: Score) -> RankingPolicy:
    """The optimum at market prices; an animal leaves when a replacement is ready, or an empty stall is better."""
    policy = replace(shadow_price(market, "single-waiting"), buying_premium=-np.inf)
    return _with_rearing(policy, market, system, score)


def single(market: Plan, system: HerdSystem, score: Score) -> RankingPolicy:
    """The optimum at market prices, followed whether or not a replacement is there."""
    policy = following("single", market, market.priced.solution.pair)
    return _with_rearing(policy, market, system, score)


def farmer_rule(market: Plan, system: HerdSystem, score: Score, rule: Integers) -> RankingPolicy:
    return _with_rearing(following("farmer-rule", market, rule), market, system, score)


def following(name: str, market: Plan, pair: Integers) -> RankingPolicy:
    """Take the given pair in each state, and fill every vacancy that can be filled."""
    pair = np.array(pair, np.int64)
    pair[0] = market.system.stall.empty
    zero = np.zeros(len(pair))
    ranking = Ranking(pair, pair, zero, pair, zero)
    return replace(shadow_price(market, name), ranking=ranking, buying_premium=-np.inf)


def _with_rearing(policy: RankingPolicy, market: Plan, system: HerdSystem, score: Score) -> RankingPolicy:
    """Rear all if that pays at market prices. If not, a herd that cannot buy freely must still rear some."""
    if market.rearing_share > 1 - _TIE or np.isinf(system.offers) or not system.stall.births:
        return policy
    return _best([replace(policy, rearing_share=share) for share in np.linspace(1, 0, 11)], score)


def _best(policies: Sequence[RankingPolicy], score: Score) -> RankingPolicy:
    return max(policies, key=score)
