"""One period of a whole small herd, as layers of states.

Stalls are alike, so a herd is a multiset of their states, with its young stock counted by age and kind.
A period passes through four layers, which keeps the rows short:

    review --which young stock to keep--> kept --what to do in each stall--> decided
    decided --a period: the animals' luck--> moved --the young stock's luck--> review
"""

from collections.abc import Iterator
from functools import cached_property
from itertools import combinations_with_replacement, product
from typing import NamedTuple

import numpy as np
from scipy import sparse

from herdsim.herd import Decision, Herd, HerdSystem
from herdsim.mdp import Floats, Integers
from herdsim.policies._cohorts import Cohorts, poorest
from herdsim.policies._outcomes import NO_ENTRY, PhaseOutcomes, StallOutcomes


class Layer(NamedTuple):
    moves: sparse.csr_array  # its pairs x the next layer's states
    money: Floats  # of each pair
    counts: Integers  # the pairs of each state
    periods: float = 0.0


class HerdStates:
    """The numbering that all phases share. The stalls count slowest, then the growing stock, then the due."""

    def __init__(self, system: HerdSystem, outcomes: StallOutcomes, cohorts: Cohorts) -> None:
        self.cohorts, self.offered = cohorts, min(system.offered(0), system.stalls)
        self.herds = list(combinations_with_replacement(range(len(outcomes.situations)), system.stalls))
        self.plans = list(combinations_with_replacement(range(len(outcomes.options)), system.stalls))
        self.plan_number = {plan: number for number, plan in enumerate(self.plans)}
        self.n_young = len(cohorts.growing) * cohorts.count
        self.n_reviewed, self.n_decided = (
            len(self.herds) * self.n_young,
            len(self.plans) * len(cohorts.growing),
        )
        enters = np.array([option.pair for option in outcomes.options])[:, None] == system.stall.kinds.enter
        self.entering = enters[np.array(self.plans)].sum(axis=1)  # plans x kinds


class Period:
    """The layers of one phase of the year."""

    def __init__(self, states: HerdStates, outcomes: PhaseOutcomes) -> None:
        self.states, self.outcomes, self.cohorts = states, outcomes, states.cohorts
        self.system = outcomes.system
        self._young_price = self.system.young.sale_price[: self.cohorts.due_age]

    def choices(self) -> list[Layer]:
        return [self._young_choices(), self._stall_choices()]

    def decided(self, herd: Herd, situations: Integers, decision: Decision) -> tuple[Integers, Floats]:
        """Where a decision leads in each state, and its money. Raises KeyError if it is not possible."""
        states, cohorts, stall, stock = self.states, self.cohorts, self.system.stall, herd.young_by_class
        unwanted = 0 if decision.sell_due is None else decision.sell_due
        lacking = decision.fill.sum(axis=1) - herd.due + unwanted
        entering = stock[:, -1] - poorest(stock[:, -1], unwanted + np.maximum(-lacking, 0))
        entering[:, stall.kinds.market] += np.maximum(lacking, 0)
        kind = (decision.fill.cumsum(axis=1)[:, :, None] > entering.cumsum(axis=1)[:, None]).sum(axis=2)
        pair = np.where(herd.state > 0, decision.pair, stall.empty)
        taken = np.stack([situations, pair, np.where(decision.fill, kind, NO_ENTRY)], axis=2)
        distinct, which = np.unique(taken.reshape(-1, 3), axis=0, return_inverse=True)
        chosen = np.array([self.outcomes.choices[at][pair, kind] for at, pair, kind in distinct.tolist()])
        option, sales = (column[which].reshape(situations.shape) for column in chosen.T)
        plans, which = np.unique(np.sort(option.astype(int), axis=1), axis=0, return_inverse=True)
        plan = np.array([states.plan_number[tuple(each)] for each in plans.tolist()])[which.ravel()]
        sold = 0 * herd.young[:, :-1] if decision.sell_young is None else decision.sell_young
        kept = cohorts.stock_number(stock[:, :-1] - poorest(stock[:, :-1], sold))
        spare = unwanted + np.maximum(-lacking, 0)
        money = sales.sum(axis=1) + sold @ self._young_price + self._trade(spare, np.maximum(lacking, 0))
        return plan * len(cohorts.growing) + kept, money

    def _trade(self, sold: Integers, bought: Integers) -> Floats:
        return self.system.sale_price * sold - float(self.system.purchase_price) * bought

    def _young_choices(self) -> Layer:
        """From `review` to `kept`: any number of each growing age and kind may be sold."""
        states, cohorts, herds = self.states, self.cohorts, len(self.states.herds)
        has, keeps = np.nonzero((cohorts.growing[:, None] >= cohorts.growing[None]).all(axis=(2, 3)))
        money, due = (cohorts.heads[has] - cohorts.heads[keeps]) @ self._young_price, np.arange(cohorts.count)
        order = np.argsort((has[:, None] * len(due) + due).ravel(), kind="stable")
        target, money = (keeps[:, None] * len(due) + due).ravel()[order], np.repeat(money, len(due))[order]
        every = (np.arange(herds)[:, None] * states.n_young + target).ravel()
        counts = np.repeat(np.bincount(has), len(due))
        return Layer(_certain(every, states.n_reviewed), np.tile(money, herds), np.tile(counts, herds))

    def _stall_choices(self) -> Layer:
        """From `kept` to `decided`: every way to keep, empty and fill the stalls."""
        states, kept = self.states, np.arange(len(self.cohorts.growing))
        on_offer = states.offered * (np.arange(self.system.kinds) == self.system.stall.kinds.market)
        targets, earned, counts = [], [], []
        for herd in states.herds:
            plan, money = map(np.array, zip(*self._ways(herd), strict=True))
            lacking = states.entering[plan] - self.cohorts.kinds[:, None]
            due, way = np.nonzero((lacking <= on_offer).all(axis=2))
            sold, bought = (np.maximum(sign * lacking[due, way], 0).sum(axis=1) for sign in (-1, 1))
            targets.append((plan[way] * len(kept) + kept[:, None]).ravel())
            earned.append(np.tile(money[way] + self._trade(sold, bought), len(kept)))
            counts.append(np.tile(np.bincount(due), len(kept)))
        return Layer(
            _certain(np.concatenate(targets), states.n_decided),
            np.concatenate(earned),
            np.concatenate(counts),
        )

    def _ways(self, herd: tuple[int, ...]) -> Iterator[tuple[int, float]]:
        best: dict[tuple[int, ...], float] = {}
        for choices in product(*(self.outcomes.choices[situation].values() for situation in herd)):
            plan = tuple(sorted(option for option, _ in choices))
            best[plan] = max(best.get(plan, -np.inf), sum(money for _, money in choices))
        return ((self.states.plan_number[plan], money) for plan, money in best.items())

    @cached_property
    def chance(self) -> list[Layer]:
        """From `decided` through `moved` to `review`, with the period's expected money."""
        states, cohorts, young = self.states, self.cohorts, self.system.young
        number = {herd: at for at, herd in enumerate(states.herds)}
        entries = [
            (at, number[herd], born, chance)
            for at, plan in enumerate(states.plans)
            for (herd, born), chance in self.outcomes.joint(plan).items()
        ]
        row, herd, born, chance = map(np.array, zip(*entries, strict=True))
        shape = len(states.plans), len(states.herds) * cohorts.count
        animals = sparse.csr_array((chance, (row, herd * cohorts.count + cohorts.number(born))), shape=shape)
        move = sparse.kron(animals, sparse.eye_array(len(cohorts.growing)), format="csr")
        grow = sparse.kron(sparse.eye_array(shape[1]), cohorts.grown(young.survival), format="csr")
        earned = np.array(self.outcomes.money)[np.array(states.plans)].sum(axis=1)
        money = earned[:, None] - cohorts.heads @ young.cost[: cohorts.due_age]
        if self.system.restraints:
            money -= [self._levies(plan) for plan in states.plans]
        return [
            Layer(move, money.ravel(), np.ones(money.size, int), periods=1.0),
            Layer(grow, np.zeros(states.n_reviewed), np.ones(states.n_reviewed, int)),
        ]

    def _levies(self, plan: tuple[int, ...]) -> Floats:
        """Expected, for each growing stock."""
        system, heads, (used, chance) = self.system, self.cohorts.heads, self.outcomes.joint_use(plan)
        levies = np.zeros(len(heads))
        for restraint, own in zip(system.restraints, used.T, strict=True):
            total = own[:, None] + heads @ restraint.young_use[: system.young.due_age]
            levies += restraint.levy * chance @ np.maximum(total - restraint.allowance * system.stalls, 0)
        return levies


def _certain(targets: Integers, size: int) -> sparse.csr_array:
    return sparse.csr_array(
        (np.ones(len(targets)), targets, np.arange(len(targets) + 1)), shape=(len(targets), size)
    )
