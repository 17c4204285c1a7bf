"""The exact multi-component model: a whole small herd as one Markov decision process.

Stalls are alike, so a herd is a multiset of their states, with its young stock counted by age.
A period passes through four layers of states, which keeps the rows short:

    review --which young stock to keep--> kept --what to do in each stall--> decided
    decided --a period: the animals' luck--> moved --the young stock's luck--> review
"""

import math
from collections.abc import Iterator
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


def check_small(system: HerdSystem) -> None:
    """Refuse, from the counts alone, what cannot be solved."""
    stall, stalls = system.stall, system.stalls
    reviewed = int((~stall.passing).sum()) - 1  # a newcomer's state is never met at a review
    choices = math.lgamma(reviewed + stalls) - math.lgamma(reviewed) - math.lgamma(stalls + 1)
    digits = (choices + system.young.ages * math.log(stalls + 1) * bool(stall.births)) / math.log(10)
    if digits > math.log10(MAX_HERD_STATES):
        count = f"{10**digits:,.0f}" if digits < 12 else f"10^{digits:.0f}"
        raise InputError(
            f"the herd as a whole has about {count} states; the exact method's limit is {MAX_HERD_STATES:,}"
        )
    offers = system.offers * stalls
    needs = {
        "replacements can be bought, the same number in each period": offers >= 1 - 1e-9
        and (np.isinf(offers) or abs(offers - round(offers)) < 1e-9),
        "no replacement waits (herd.max_wait = 0)": not system.young.can_wait,
        "the herd rears its own young stock": stall.births is not None,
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
        self.herds = list(combinations_with_replacement(self.outcomes.reviewed, system.stalls))
        self.plans = list(combinations_with_replacement(self.outcomes.options, system.stalls))
        self._plan_number = {plan: number for number, plan in enumerate(self.plans)}
        self.head = system.stalls * self.outcomes.most_births + 1  # possible counts of one age
        self.growing = np.array(list(product(range(self.head), repeat=system.young.due_age)))
        self.n_young = len(self.growing) * self.head  # growing stock counts slowest, the due fastest
        self.n_states = len(self.herds) * self.n_young
        self._chance_layers()

    def optimum(self) -> float:
        return self._gain([self._young_choices(), self._stall_choices()])

    def gain(self, policy: Policy, valuation: Valuation) -> float:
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
        for draw in range(_DRAWS):
            herd = Herd(self.system, simpy.Environment(draw), keys, rows, ledger)
            herd.state[:] = np.repeat(self.herds, self.n_young, axis=0)
            herd.young[:], herd.offered = np.tile(young, (len(self.herds), 1)), self.offered
            target, earned = self._decided(herd, policy)
            targets.append(target)
            money += earned
            if draw == 1 and (targets[0] == targets[1]).all():
                break
        share, where = 1 / len(targets), (np.tile(rows, len(targets)), np.concatenate(targets))
        moves = sparse.csr_array(
            (np.full(len(where[0]), share), where), shape=(self.n_states, self._decide.shape[0])
        )
        return self._gain([(moves, money * share, np.ones(self.n_states, int))])

    def _decided(self, herd: Herd, policy: Policy) -> tuple[Integers, Floats]:
        decision, stall, due_age = policy.decide(herd), self.system.stall, self.system.young.due_age
        leaves = (herd.state > 0) & ~stall.timed[decision.pair]
        option = np.where(
            decision.fill, stall.enter, np.where(leaves | (herd.state == 0), stall.empty, decision.pair)
        )
        plans, which = np.unique(np.sort(option, axis=1), axis=0, return_inverse=True)
        plan = np.array([self._plan_number[tuple(each)] for each in plans.tolist()])[which.ravel()]
        sold = np.zeros((len(plan), due_age), int) if decision.sell_young is None else decision.sell_young
        money = (self.system.money[decision.pair] * leaves).sum(axis=1) + sold @ self.system.young.sale_price[
            :due_age
        ]
        kept = np.ravel_multi_index(tuple((herd.young[:, :due_age] - sold).T), (self.head,) * due_age)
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
        for choices in product(*map(self.outcomes.choices, herd)):
            plan = tuple(sorted(option for option, _ in choices))
            best[plan] = max(best.get(plan, -np.inf), sum(money for _, money in choices))
        for plan, money in best.items():
            yield self._plan_number[plan], plan.count(self.system.stall.enter), money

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
        plans = np.array(self.plans)
        self._money = (
            self.outcomes.money[plans].sum(axis=1)[:, None] - self.growing @ system.young.cost[:due_age]
        )
        for restraint, use in zip(system.restraints, self.outcomes.use, strict=True):
            used = use[plans].sum(axis=1)[:, None] + self.growing @ restraint.young_use[:due_age]
            self._money -= restraint.levy * np.maximum(used - restraint.allowance * system.stalls, 0)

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
