"""The single animal and the young stock, solved with a price on each scarce thing."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from herdsim.herd import Accounts, HerdSystem, Valuation
from herdsim.mdp import Floats, Integers, Solution, solve, visits

_IDLE = 1e-3  # money: breaks the tie between an action and one that only repeats it


@dataclass(frozen=True, eq=False)
class Pattern:
    """How prices differ through the year, and between kinds of replacement."""

    premium: Floats  # phases x kinds: added to the replacement's price
    restraints: Floats  # phases x restraints: multiplies theirs
    # By phase: above it any number can be bought, so the price rises no further.
    ceiling: Floats | float = np.inf


@dataclass(frozen=True)
class ShadowPrices:
    replacement: float  # money for one that is due
    restraints: tuple[float, ...]  # money for a unit of each
    pattern: Pattern | None = None

    def of_replacements(self, system: HerdSystem) -> Floats:
        """Phases x kinds."""
        if self.pattern is None:
            return np.full((len(system.phases), system.kinds), self.replacement)
        level = np.minimum(self.replacement, np.reshape(self.pattern.ceiling, (-1, 1)))
        return np.maximum(level + self.pattern.premium, [[phase.sale_price] for phase in system.phases])

    def of_restraints(self, system: HerdSystem) -> Floats:
        """Phases x restraints."""
        factor = np.ones((len(system.phases), 1)) if self.pattern is None else self.pattern.restraints
        return factor * np.array(self.restraints, float)


@dataclass(frozen=True, eq=False, kw_only=True)
class Values:
    """What every action and every young animal is worth in one phase of the year."""

    system: HerdSystem  # as it is in this phase
    prices: ShadowPrices  # likewise, for a replacement of the market's kind
    discount: float  # for one period; 1 is the per-time criterion
    reward: Floats  # of each pair
    pair: Integers  # the best in each state
    value: Floats  # of each state
    pair_value: Floats
    kind_price: Floats  # of a replacement
    kind_value: Floats  # ages x kinds of young stock
    kind_keep: Floats  # the same: keeping her for another period
    deterrent: float  # what the solution charged an empty stall beyond its reward

    @property
    def young_value(self) -> Floats:
        """By age, for the market's kind."""
        return self.kind_value[:, self.system.stall.kinds.market]

    @property
    def keep_value(self) -> Floats:
        return self.kind_keep[:, self.system.stall.kinds.market]

    @cached_property
    def stay(self) -> Integers:
        """For each state, the best pair that keeps the animal."""
        stall = self.system.stall
        return stall.best_pair(np.where(stall.timed, self.pair_value, -np.inf))

    @cached_property
    def option_value(self) -> Floats:
        """The value of each pair if no replacement follows: a leaving animal's stall stands empty."""
        stall, value = self.system.stall, self.pair_value.copy()
        value[stall.empty] += self.deterrent
        value[stall.leave[1:][stall.leave[1:] >= 0]] += value[stall.empty] - self.value[0]
        return value

    @cached_property
    def fill_value(self) -> float:
        """What a replacement that costs nothing adds to a stall that would stand empty for a period."""
        stall, value = self.system.stall, self.option_value
        return float(value[stall.enter] - value[stall.empty] + self.prices.replacement)

    @cached_property
    def fill_premium(self) -> Floats:
        """By kind: what she adds beyond one of the market's."""
        kinds = self.system.stall.kinds
        worth = self.pair_value[kinds.enter] + self.kind_price
        return np.asarray(worth - worth[kinds.market])

    @cached_property
    def leaving_gain(self) -> Floats:
        """For each state, the gain from emptying the stall rather than keeping the animal."""
        leave = self.system.stall.leave
        return np.where(leave >= 0, self.option_value[leave] - self.option_value[self.stay], -np.inf)

    @property
    def rpo(self) -> Floats:
        """Retention pay-off at these prices: Q(stay) - Q(leave), where the stall is then refilled only if that pays."""
        return -self.leaving_gain - max((self.fill_value + self.fill_premium - self.kind_price).max(), 0.0)


@dataclass(frozen=True, eq=False, kw_only=True)
class Priced:
    """The whole year at given shadow prices. `reward` and `solution` are those of `system.cycle`."""

    system: HerdSystem
    prices: ShadowPrices
    discount: float
    reward: Floats
    solution: Solution
    young_value: Floats  # phases x ages x kinds
    keep_value: Floats
    deterrent: Floats  # by phase

    @cached_property
    def phases(self) -> tuple[Values, ...]:
        system, cycle, solution = self.system, self.system.cycle, self.solution
        kind_price, unit_price = self.prices.of_replacements(system), self.prices.of_restraints(system)
        return tuple(
            Values(
                system=each,
                prices=ShadowPrices(
                    float(kind_price[at, each.stall.kinds.market]), tuple(unit_price[at].tolist())
                ),
                discount=self.discount,
                reward=cycle.of_pairs(self.reward, at),
                pair=cycle.policy_in(solution.pair, at),
                value=cycle.of_states(solution.value, at),
                pair_value=cycle.of_pairs(solution.pair_value, at),
                kind_price=kind_price[at],
                kind_value=self.young_value[at],
                kind_keep=self.keep_value[at],
                deterrent=float(self.deterrent[at]),
            )
            for at, each in enumerate(system.phases)
        )

    def at(self, period: int) -> Values:
        return self.phases[period % len(self.phases)]

    @cached_property
    def valuation(self) -> tuple[Valuation, ...]:
        """By phase."""
        return tuple(
            Valuation(
                state_value=self.system.cycle.of_states(self.solution.value, at),
                young_value=self.young_value[at],
                restraint_price=unit_price,
                discount=self.discount,
            )
            for at, unit_price in enumerate(self.prices.of_restraints(self.system))
        )

    @cached_property
    def accounts(self) -> Accounts:
        """For runs of which only the revenue is wanted."""
        return Accounts(self.system, self.valuation, ())

    @property
    def newborn(self) -> float:
        """Her worth, over the year and the kinds."""
        return float(self.young_value[:, 0].mean())

    def frequencies(self, pair: Integers | None = None) -> Floats:
        """Phases x the stall's pairs: how often each is taken in a period, under this or the best policy."""
        cycle, pair = self.system.cycle, self.solution.pair if pair is None else pair
        frequency = np.zeros(cycle.model.n_pairs)
        frequency[pair] = visits(cycle.model, pair) * cycle.phases
        return np.array([cycle.of_pairs(frequency, phase) for phase in range(cycle.phases)])


def price(
    system: HerdSystem,
    prices: ShadowPrices,
    discount: float = 1.0,
    start: Integers | None = None,
    *,
    newborn: float | None = None,
    filled: Sequence[bool] = (),
) -> Priced:
    """Solve the stall at these prices, from an earlier policy if there is one.

    `newborn` overrides the mean worth that the prices give her. `filled` is by phase, for a policy that sets the
    herd's size by other means: the stall is then refilled even at prices at which that does not pay.
    """
    cycle, (young_value, keep_value) = system.cycle, young_values(system, prices, discount)
    born = young_value[:, 0] if newborn is None else young_value[:, 0] - young_value[:, 0].mean() + newborn
    terms = prices.of_replacements(system), prices.of_restraints(system), born, np.roll(born, -1, axis=0)
    reward = cycle.joined([_reward(*phase) for phase in zip(system.phases, *terms, strict=True)])
    deterrent, charged = np.zeros(cycle.phases), reward
    if any(filled):  # no life costs more in a period than an entry and the dearest action together
        deterrent, charged = 4 * cycle.phases * float(np.abs(reward).max()) * np.array(filled), reward.copy()
        charged[cycle.model.first_pair[: cycle.phases] + system.stall.empty] -= deterrent
    if discount < 1:
        solution = solve(
            cycle.model, criterion="discounted", reward=charged, discount_factor=discount, start=start
        )
    else:
        solution = solve(cycle.model, criterion="per-time", reward=charged, start=start)
    return Priced(
        system=system,
        prices=prices,
        discount=discount,
        reward=reward,
        solution=solution,
        young_value=young_value,
        keep_value=keep_value,
        deterrent=deterrent,
    )


def _reward(
    system: HerdSystem, kind_price: Floats, unit_price: Floats, born: Floats, born_later: Floats
) -> Floats:
    """In one phase. Some of the newborn join the young stock only in the next."""
    stall, quantities = system.stall, system.stall.model.quantities
    reward = system.money - kind_price[stall.kinds.market] * quantities[stall.entries]
    reward[stall.kinds.enter] -= kind_price - kind_price[stall.kinds.market]
    for name, now, later in zip(stall.kinds.births, born, born_later, strict=True):
        if name:
            reward += now * quantities[name]
        if name and later != now:
            reward += (later - now) * stall.born_late(name)
    for restraint, each in zip(system.restraints, unit_price, strict=True):
        reward -= each * quantities[restraint.quantity]
    if stall.idle is not None:
        reward[stall.idle] -= _IDLE
    return reward


def young_values(system: HerdSystem, prices: ShadowPrices, discount: float) -> tuple[Floats, Floats]:
    """Phases x ages x kinds: her worth, and that of keeping her. Backward through the ages, in the phase m:

    keep[m, a] = discount * survival[a] * value[m + 1, a + 1] - cost[m, a]
    value[m, a] = max(keep[m, a], her sale price or, once she is due, the price of a replacement)
    """
    young, due = system.young, prices.of_replacements(system)
    cost = np.array([phase.young.cost for phase in system.phases])
    sale = np.array([phase.young.sale_price for phase in system.phases])
    for restraint, unit_price in zip(system.restraints, prices.of_restraints(system).T, strict=True):
        cost += unit_price[:, None] * restraint.young_use
    value = np.repeat(due[:, None], young.ages, axis=1)
    keep, later = np.full(value.shape, -np.inf), np.roll(np.arange(len(due)), -1)
    for age in range(young.ages - 2, -1, -1):
        keep[:, age] = discount * young.survival[age] * value[later, age + 1] - cost[:, age, None]
        value[:, age] = np.maximum(keep[:, age], sale[:, age, None] if age < young.due_age else due)
    return value, keep
