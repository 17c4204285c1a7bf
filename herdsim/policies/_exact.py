"""The exact multi-component model: a whole small herd as one Markov decision process.

Stalls are alike, so a herd is a multiset of their states, with its young stock counted by age.
A period passes through four layers of states, which keeps the rows short:

    review --which young stock to keep--> kept --what to do in each stall--> decided
    decided --a period: the animals' luck--> moved --the young stock's luck--> review
"""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations_with_replacement, product

import numpy as np
import simpy
from scipy import sparse
from scipy.stats import binom

from herdsim.herd import Accounts, Herd, HerdSystem, Ledger, Policy, Valuation, replication_keys
from herdsim.mdp import Floats, InputError, Integers, Model, solve
from herdsim.policies._outcomes import StallOutcomes

MAX_HERD_STATES = 150_000
_DRAWS = 16  # a policy that mixes is asked this often in each state


def _check_count(situations: int, stalls: int, ages: int, head: int) -> None:
    """Multisets of the stalls' situations, times `head` possible counts at each age."""
    choices = math.lgamma(situations + stalls) - math.lgamma(situations) - math.lgamma(stalls + 1)
    digits = (choices + ages * math.log(head)) / math.log(10)
    if digits > math.log10(MAX_HERD_STATES):
        count = f"{10**digits:,.0f}" if digits < 12 else f"10^{digits:.0f}"
        raise InputError(
            f"the herd as a whole has about {count} states; the exact method's limit is {MAX_HERD_STATES:,}"
        )


def check_small(system: HerdSystem) -> None:
    """Refuse, from the counts alone, what cannot be solved."""
    stall, stalls = system.stall, system.stalls
    reviewed = int((~stall.passing & (stall.newcomers == 0)).sum())  # a newcomer may never be met at a review
    _check_count(reviewed, stalls, system.young.ages, stalls * bool(stall.births) + 1)
    offers = system.offers * stalls
    whole = offers >= 1 - 1e-9 and (np.isinf(offers) or abs(offers - round(offers)) < 1e-9)
    needs = {
        "replacements can be bought, a whole number each period (stalls x buying_limit / periods a year)": whole,
        "no replacement waits (herd.max_wait = 0)": not system.young.can_wait,
        "each restraint is settled in every period, with nothing carried over": all(
            r.settled_every == 1 and not r.carry_unused and not r.carry_excess for r in system.restraints
        ),
    }
    for need, holds in needs.items():
        if not holds:
            raise InputError(f"the exact method needs that {need}")


class WholeHerd:
    """Gains are money for one stall and period."""

    def __init__(self, system: HerdSystem) -> None:
        check_small(system)
        self.system, self.outcomes = system, StallOutcomes(system)
        self.offered = min(system.offered(0), system.stalls)
        self.head = system.stalls * self.outcomes.most_births + 1  # possible counts of one age
        situations, options = len(self.outcomes.situations), len(self.outcomes.options)
        _check_count(situations, system.stalls, system.young.ages, self.head)
        _check_count(options, system.stalls, system.young.due_age, self.head)
        self.herds = list(combinations_with_replacement(range(situations), system.stalls))
        self.plans = list(combinations_with_replacement(range(options), system.stalls))
        self._plan_number = {plan: number for number, plan in enumerate(self.plans)}
        self.growing = np.array(list(product(range(self.head), repeat=system.young.due_age)), int)
        self.n_young = len(self.growing) * self.head  # growing stock counts slowest, the due fastest
        self.n_states = len(self.herds) * self.n_young
        self._chance_layers()

    def optimum(self) -> float:
        return self._gain([self._young_choices(), self._stall_choices()])

    def gain(self, policy: Policy, valuation: Sequence[Valuation]) -> float:
        """Ask the policy about every state at once, and solve the chain that its answers make."""
        young = np.column_stack(
            [np.repeat(self.growing, self.head, axis=0), np.arange(self.n_young) % self.head]
        )
        rows = range(self.n_states)
        ledger, keys = (
            Ledger(Accounts(self.system, valuation, ()), 0, False),
            replication_keys(0, "exact", rows),
        )
        targets, money = [], np.zeros(self.n_states)
        situations = np.repeat(self.herds, self.n_young, axis=0)
        for draw in range(_DRAWS):
            herd = Herd(self.system, simpy.Environment(draw), keys, rows, ledger)
            herd.state[:] = np.array([each.state for each in self.outcomes.situations])[situations]
            herd.young[:], herd.offered = np.tile(young, (len(self.herds), 1)), self.offered
            target, earned = self._decided(herd, situations, policy)
            targets.append(target)
            money += earned
            if draw == 1 and (targets[0] == targets[1]).all():
                break
        share, where = 1 / len(targets), (np.tile(rows, len(targets)), np.concatenate(targets))
        moves = sparse.csr_array(
            (np.full(len(where[0]), share), where), shape=(self.n_states, self._decide.shape[0])
        )
        return self._gain([(moves, money * share, np.ones(self.n_states, int))])

    def _decided(self, herd: Herd, situations: Integers, policy: Policy) -> tuple[Integers, Floats]:
        decision, stall, due_age = policy.decide(herd), self.system.stall, self.system.young.due_age
        leaves = (herd.state > 0) & ~stall.timed[decision.pair]
        taken = np.stack(
            [situations, np.where(herd.state > 0, decision.pair, stall.empty), decision.fill], axis=2
        )
        distinct, which = np.unique(taken.reshape(-1, 3), axis=0, return_inverse=True)
        try:
            options = [self.outcomes.choices[at][pair, fill][0] for at, pair, fill in distinct.tolist()]
        except KeyError:
            raise InputError(
                f"policy {policy.name!r}: a stall is filled while its animal stays, or given an action that she lacks"
            ) from None
        option = np.array(options)[which].reshape(situations.shape)
        plans, which = np.unique(np.sort(option, axis=1), axis=0, return_inverse=True)
        plan = np.array([self._plan_number[tuple(each)] for each in plans.tolist()])[which.ravel()]
        sold = np.zeros((len(plan), due_age), int) if decision.sell_young is None else decision.sell_young
        money = (self.system.money[decision.pair] * leaves).sum(axis=1) + sold @ self.system.young.sale_price[
            :due_age
        ]
        kept = (herd.young[:, :due_age] - sold) @ self.head ** np.arange(due_age)[::-1]
        return plan * len(self.growing) + kept, money + self._trade(herd.due - decision.fill.sum(axis=1))

    def _trade(self, spare: Integers) -> Floats:
        return np.where(spare > 0, self.system.sale_price, self.system.purchase_price) * spare.astype(float)

    def _young_choices(self) -> tuple[sparse.csr_array, Floats, Integers]:
        """From `review` to `kept`: any number of each growing age may be sold."""
        has, keeps = np.nonzero((self.growing[:, None] >= self.growing[None]).all(axis=2))
        money = (self.growing[has] - self.growing[keeps]) @ self.system.young.sale_price[
            : self.growing.shape[1]
        ]
        due = np.arange(self.head)
        order = np.argsort((has[:, None] * self.head + due).ravel(), kind="stable")
        target, money = (keeps[:, None] * self.head + due).ravel()[order], np.repeat(money, self.head)[order]
        every = (np.arange(len(self.herds))[:, None] * self.n_young + target).ravel()
        counts = np.repeat(np.bincount(has), self.head)
        return (
            _certain(every, self.n_states),
            np.tile(money, len(self.herds)),
            np.tile(counts, len(self.herds)),
        )

    def _stall_choices(self) -> tuple[sparse.csr_array, Floats, Integers]:
        """From `kept` to `decided`: every way to keep, empty and fill the stalls."""
        targets, earned, counts, kept = [], [], [], np.arange(len(self.growing))
        for herd in self.herds:
            plan, entering, money = map(np.array, zip(*self._ways(herd), strict=True))
            due, way = np.nonzero(entering <= np.arange(self.head)[:, None] + self.offered)
            targets.append((plan[way] * len(kept) + kept[:, None]).ravel())
            earned.append(np.tile(money[way] + self._trade(due - entering[way]), len(kept)))
            counts.append(np.tile(np.bincount(due), len(kept)))
        return (
            _certain(np.concatenate(targets), self._decide.shape[0]),
            np.concatenate(earned),
            np.concatenate(counts),
        )

    def _ways(self, herd: tuple[int, ...]) -> Iterator[tuple[int, int, float]]:
        best: dict[tuple[int, ...], float] = {}
        for choices in product(*(self.outcomes.choices[situation].values() for situation in herd)):
            plan = tuple(sorted(option for option, _ in choices))
            best[plan] = max(best.get(plan, -np.inf), sum(money for _, money in choices))
        for plan, money in best.items():
            entering = sum(self.outcomes.options[option].pair == self.system.stall.enter for option in plan)
            yield self._plan_number[plan], entering, money

    def _chance_layers(self) -> None:
        """From `decided` through `moved` to `review`, with the period's expected money."""
        system, due_age = self.system, self.system.young.due_age
        number = {herd: at for at, herd in enumerate(self.herds)}
        entries = [
            (at, number[herd] * self.head + born, chance)
            for at, plan in enumerate(self.plans)
            for (herd, born), chance in self.outcomes.joint(plan).items()
        ]
        row, column, chance = zip(*entries, strict=True)
        animals = sparse.csr_array(
            (chance, (row, column)), shape=(len(self.plans), len(self.herds) * self.head)
        )
        self._decide = sparse.kron(animals, sparse.eye_array(len(self.growing)), format="csr")
        grown = sparse.csr_array(np.ones((1, 1)))
        for survival in system.young.survival[:due_age]:
            counts = np.arange(self.head)
            grown = sparse.kron(grown, sparse.csr_array(binom.pmf(counts, counts[:, None], survival)))
        self._grow = sparse.kron(sparse.eye_array(len(self.herds) * self.head), grown, format="csr")
        earned = np.array(self.outcomes.money)[np.array(self.plans)].sum(axis=1)
        self._money = earned[:, None] - self.growing @ system.young.cost[:due_age]
        if system.restraints:
            self._money -= [self._levies(plan) for plan in self.plans]

    def _levies(self, plan: tuple[int, ...]) -> Floats:
        """Expected, for each count of growing stock."""
        system, (used, chance), levies = (
            self.system,
            self.outcomes.joint_use(plan),
            np.zeros(len(self.growing)),
        )
        for restraint, own in zip(system.restraints, used.T, strict=True):
            total = own[:, None] + self.growing @ restraint.young_use[: system.young.due_age]
            levies += restraint.levy * chance @ np.maximum(total - restraint.allowance * system.stalls, 0)
        return levies

    def _gain(self, deciding: list[tuple[sparse.csr_array, Floats, Integers]]) -> float:
        """Chain the deciding layers and the two of chance into a model. Each layer leads to the next."""
        chance = [(self._decide, self._money.ravel()), (self._grow, np.zeros(self._grow.shape[0]))]
        layers = [*deciding, *((moves, money, np.ones(len(money), int)) for moves, money in chance)]
        blocks = [
            [moves if to == (at + 1) % len(layers) else None for to in range(len(layers))]
            for at, (moves, _, _) in enumerate(layers)
        ]
        money = np.concatenate([money for _, money, _ in layers])
        periods = np.concatenate(
            [np.full(len(own), float(at == len(deciding))) for at, (_, own, _) in enumerate(layers)]
        )
        model = Model(
            first_pair=np.append(0, np.cumsum(np.concatenate([counts for _, _, counts in layers]))),
            transitions=sparse.block_array(blocks, format="csr"),
            quantities={"money": money, "periods": periods},
            action_code=np.zeros(len(money), np.int16),
            action_names=("decision",),
            main_states=self.n_states,
            duration="periods",
        )
        return float(solve(model, reward="money", method="value-iteration").gain or 0.0) / self.system.stalls


def _certain(targets: Integers, size: int) -> sparse.csr_array:
    return sparse.csr_array(
        (np.ones(len(targets)), targets, np.arange(len(targets) + 1)), shape=(len(targets), size)
    )
