"""The single animal and the young stock, solved with a price on each scarce thing."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from herdsim.herd import HerdSystem, Valuation
from herdsim.mdp import Floats, Integers, Solution, solve


@dataclass(frozen=True)
class ShadowPrices:
    replacement: float  # money for one that is due
    restraints: tuple[float, ...]  # money for a unit of each


@dataclass(frozen=True, eq=False)
class Priced:
    """What every action and every young animal is worth at given shadow prices."""

    system: HerdSystem
    prices: ShadowPrices
    discount: float  # for one period; 1 is the per-time criterion
    reward: Floats  # of each pair
    solution: Solution
    young_value: Floats  # by age
    keep_value: Floats  # by age: keeping her for another period
    deterrent: float = 0.0  # what the solution charged an empty stall beyond its reward

    @cached_property
    def valuation(self) -> Valuation:
        return Valuation(
            state_value=self.solution.value,
            young_value=self.young_value,
            restraint_price=np.array(self.prices.restraints, float),
            discount=self.discount,
        )

    @cached_property
    def stay(self) -> Integers:
        """For each state, the best pair that keeps the animal."""
        stall = self.system.stall
        return stall.best_pair(np.where(stall.timed, self.solution.pair_value, -np.inf))

    @cached_property
    def option_value(self) -> Floats:
        """The value of each pair if no replacement follows: a leaving animal's stall stands empty."""
        stall, value = self.system.stall, self.solution.pair_value.copy()
        value[stall.empty] += self.deterrent
        value[stall.leave[1:][stall.leave[1:] >= 0]] += value[stall.empty] - self.solution.value[0]
        return value

    @cached_property
    def fill_value(self) -> float:
        """What a replacement that costs nothing adds to a stall that would stand empty for a period."""
        stall, value = self.system.stall, self.option_value
        return float(value[stall.enter] - value[stall.empty] + self.prices.replacement)

    @cached_property
    def leaving_gain(self) -> Floats:
        """For each state, the gain from emptying the stall rather than keeping the animal."""
        leave = self.system.stall.leave
        return np.where(leave >= 0, self.option_value[leave] - self.option_value[self.stay], -np.inf)

    @property
    def rpo(self) -> Floats:
        """Retention pay-off at these prices: Q(stay) - Q(leave), where the stall is then refilled only if that pays."""
        return -self.leaving_gain - max(self.fill_value - self.prices.replacement, 0.0)


def price(
    system: HerdSystem,
    prices: ShadowPrices,
    discount: float = 1.0,
    start: Integers | None = None,
    *,
    newborn: float | None = None,
    always_filled: bool = False,
) -> Priced:
    """Solve the stall at these prices, from an earlier policy if there is one.

    `newborn` overrides the worth that the prices give her. `always_filled` is for a policy that sets the
    herd's size by other means: the stall is refilled even at prices at which that does not pay.
    """
    stall, quantities = system.stall, system.stall.model.quantities
    young_value, keep_value = young_values(system, prices, discount)
    reward = system.money - prices.replacement * quantities[stall.entries]
    if stall.births:
        reward += (young_value[0] if newborn is None else newborn) * quantities[stall.births]
    for restraint, unit_price in zip(system.restraints, prices.restraints, strict=True):
        reward -= unit_price * quantities[restraint.quantity]
    deterrent, charged = 0.0, reward
    if always_filled:  # no life costs more in a period than an entry and the dearest action together
        deterrent, charged = 4 * float(np.abs(reward).max()), reward.copy()
        charged[stall.empty] -= deterrent
    if discount < 1:
        solution = solve(
            stall.model, criterion="discounted", reward=charged, discount_factor=discount, start=start
        )
    else:
        solution = solve(stall.model, criterion="per-time", reward=charged, start=start)
    return Priced(system, prices, discount, reward, solution, young_value, keep_value, deterrent)


def young_values(system: HerdSystem, prices: ShadowPrices, discount: float) -> tuple[Floats, Floats]:
    """Backward through the ages: value[a] = max(sale price[a], discount * survival[a] * value[a+1] - cost[a])."""
    young = system.young
    cost = young.cost.copy()
    for restraint, unit_price in zip(system.restraints, prices.restraints, strict=True):
        cost += unit_price * restraint.young_use
    value, keep = np.full(young.ages, prices.replacement), np.full(young.ages, -np.inf)
    for age in range(young.ages - 2, -1, -1):
        keep[age] = discount * young.survival[age] * value[age + 1] - cost[age]
        if age < young.due_age:
            value[age] = max(keep[age], young.sale_price[age])
    return value, keep
