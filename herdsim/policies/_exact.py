"""The exact multi-component model: a whole small herd as one Markov decision process."""

import math
from collections.abc import Sequence

import numpy as np
import simpy
from scipy import sparse

from herdsim.herd import Accounts, Herd, HerdSystem, Ledger, Policy, Valuation, replication_keys
from herdsim.mdp import InputError, Model, solve
from herdsim.policies._cohorts import Cohorts
from herdsim.policies._layers import HerdStates, Layer, Period
from herdsim.policies._outcomes import StallOutcomes

MAX_HERD_STATES = 150_000
_DRAWS = 16  # a policy that mixes is asked this often in each state


def _check_count(system: HerdSystem, situations: int, ages: int, most_births: int) -> None:
    """Multisets of the stalls' situations, times the possible cohorts at each age, times the phases."""
    stalls, kinds = system.stalls, sum(map(bool, system.stall.kinds.births))
    choices = math.lgamma(situations + stalls) - math.lgamma(situations) - math.lgamma(stalls + 1)
    cohorts = math.comb(stalls * most_births + kinds, kinds)
    digits = (choices + ages * math.log(cohorts) + math.log(len(system.phases))) / math.log(10)
    if digits > math.log10(MAX_HERD_STATES):
        count = f"{10**digits:,.0f}" if digits < 12 else f"10^{digits:.0f}"
        raise InputError(
            f"the herd as a whole has about {count} states; the exact method's limit is {MAX_HERD_STATES:,}"
        )


def check_small(system: HerdSystem) -> None:
    """Refuse, from the counts alone, what cannot be solved."""
    stall, stalls = system.stall, system.stalls
    reviewed = int((~stall.passing & (stall.newcomers == 0)).sum())  # a newcomer may never be met at a review
    _check_count(system, reviewed, system.young.ages, 1)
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
        births = self.outcomes.most_births
        _check_count(system, len(self.outcomes.situations), system.young.ages, births)
        _check_count(system, len(self.outcomes.options), system.young.due_age, births)
        self.states = HerdStates(system, self.outcomes, Cohorts(system, system.stalls * births))
        self.periods = [Period(self.states, each) for each in self.outcomes.phases]
        self.n_states = self.states.n_reviewed * len(self.periods)

    def optimum(self) -> float:
        return self._gain([layer for each in self.periods for layer in (*each.choices(), *each.chance)])

    def gain(self, policy: Policy, valuation: Sequence[Valuation]) -> float:
        """Ask the policy about every state at once, and solve the chain that its answers make."""
        ledger, layers = Ledger(Accounts(self.system, valuation, ()), 0, False), []
        for phase, period in enumerate(self.periods):
            layers += [self._answers(policy, phase, ledger), *period.chance]
        return self._gain(layers)

    def _answers(self, policy: Policy, phase: int, ledger: Ledger) -> Layer:
        """From `review` straight to `decided`."""
        states, rows = self.states, range(self.states.n_reviewed)
        keys, stock = replication_keys(0, "exact", rows), states.cohorts.whole()
        situations = np.repeat(states.herds, states.n_young, axis=0)
        targets, money = [], np.zeros(len(rows))
        for draw in range(_DRAWS):
            herd = Herd(self.system, simpy.Environment(draw * len(self.periods) + phase), keys, rows, ledger)
            herd.state[:] = np.array([each.state for each in self.outcomes.situations])[situations]
            herd.young[:], herd.offered = np.tile(stock.sum(axis=2), (len(states.herds), 1)), states.offered
            if self.system.kinds > 1:
                herd._kinds[:] = np.tile(stock, (len(states.herds), 1, 1))
            decision = policy.decide(herd)
            try:
                target, earned = self.periods[phase].decided(herd, situations, decision)
            except KeyError:
                raise InputError(
                    f"policy {policy.name!r}: a stall is filled while its animal stays, "
                    "or given an action that she lacks"
                ) from None
            targets.append(target)
            money += earned
            if draw == 1 and (targets[0] == targets[1]).all():
                break
        share, where = 1 / len(targets), (np.tile(rows, len(targets)), np.concatenate(targets))
        moves = sparse.csr_array((np.full(len(where[0]), share), where), shape=(len(rows), states.n_decided))
        return Layer(moves, money * share, np.ones(len(rows), int))

    def _gain(self, layers: list[Layer]) -> float:
        """Chain the year's layers into a model. Each leads to the next."""
        blocks = [
            [layer.moves if to == (at + 1) % len(layers) else None for to in range(len(layers))]
            for at, layer in enumerate(layers)
        ]
        money = np.concatenate([layer.money for layer in layers])
        periods = np.concatenate([np.full(len(layer.money), layer.periods) for layer in layers])
        model = Model(
            first_pair=np.append(0, np.cumsum(np.concatenate([layer.counts for layer in layers]))),
            transitions=sparse.block_array(blocks, format="csr"),
            quantities={"money": money, "periods": periods},
            action_code=np.zeros(len(money), np.int16),
            action_names=("decision",),
            main_states=self.states.n_reviewed,
            duration="periods",
        )
        return float(solve(model, reward="money", method="value-iteration").gain or 0.0) / self.system.stalls
