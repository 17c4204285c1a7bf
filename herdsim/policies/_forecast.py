"""Expected flows of replacements and of each restrained quantity, from each state and each age of young stock."""

from collections.abc import Collection

import numpy as np
from scipy import sparse
from scipy.special import expit

from herdsim.mdp import Floats
from herdsim.policies._plan import Plan
from herdsim.policies._priced import Priced, Values

SUPPLY = -1  # the resource that is not a restraint
_SOFTNESS = 0.5  # in periods of a stall's margin


def _soft_policy(plan: Plan, priced: Values, fill_share: float) -> Floats:
    """The chance of each pair, when near ties go either way.

    The herd's state moves the worth of a replacement up and down, so an animal near the margin is
    only partly a need. With sharp shares she would count in full, and the fit would rank her wrongly.

        chance of leaving = 1 / (1 + exp(RPO / width))
        chance of a way of staying ~ exp(10 (Q - best Q of staying) / width)
    """
    stall, model = plan.system.stall, plan.system.stall.model
    width = _SOFTNESS * plan.margin
    value = priced.pair_value
    behind = np.where(stall.timed, value - value[priced.stay][model.pair_state], -np.inf)
    behind[priced.stay] = 0.0
    chance = np.exp(10 * behind / width)  # among her ways of staying, only closer ties are in doubt
    leaves = expit(-priced.rpo / width)
    chance *= ((1 - leaves) / np.add.reduceat(chance, model.first_pair[:-1]))[model.pair_state]
    chance[stall.leave[stall.leave >= 0]] = leaves[stall.leave >= 0]
    chance[[stall.enter, stall.empty]] = fill_share, 1 - fill_share
    return chance


class Forecast:
    """Under the softened policy, for `horizon` periods at most."""

    def __init__(self, plan: Plan, priced: Priced, horizon: int) -> None:
        self.plan, self.system, self.horizon = plan, plan.system, horizon
        self.by_age = {each: self._by_age(each) for each in (SUPPLY, *range(len(plan.system.restraints)))}
        self._choose, self._timed, self._instant = (list[sparse.csr_array]() for _ in range(3))
        for values, fill_share in zip(priced.phases, plan.fill_share, strict=True):
            stall, model = values.system.stall, values.system.stall.model
            choice = _soft_policy(plan, values, fill_share)
            self._choose.append(sparse.csr_array((choice, np.arange(model.n_pairs), model.first_pair)))
            for steps, mask in ((self._timed, stall.timed), (self._instant, ~stall.timed)):
                taken = (self._choose[-1] * mask).tocsr()
                taken.eliminate_zeros()
                steps.append(taken @ model.transitions)

    def direct(self, resource: int, phase: int) -> Floats:
        """Each pair's own amount."""
        quantities = self.system.at(phase).stall.model.quantities
        if resource == SUPPLY:
            return -quantities[self.system.stall.entries]
        return quantities[self.system.restraints[resource].quantity]

    def _by_age(self, resource: int) -> Floats:
        """Ages x periods from now: the flow from one young animal that is kept."""
        young = self.system.young
        flows = np.zeros((young.ages, self.horizon + young.ages + 1))
        for age in range(young.ages - 1):
            due = max(young.due_age, age + 1)
            alive = np.cumprod(np.append(1.0, young.survival[age:due]))
            if resource == SUPPLY:
                flows[age, due - age] = alive[-1]
            else:
                flows[age, : due - age] = alive[:-1] * self.system.restraints[resource].young_use[age:due]
        return flows

    def totals(self, wanted: Collection[tuple[int, int, int]]) -> dict[tuple[int, int, int], Floats]:
        """For each resource, phase and h that is wanted: each state's total over h periods from that phase's start.

        total[h] = sum over t < h of (own flow[t] + newborn reared[t] * what one of them brings in h - t periods)
        """
        system, resources = self.system, sorted({resource for resource, _, _ in wanted})
        totals = {key: np.zeros(system.stall.model.n_states) for key in wanted}
        brings = {resource: np.cumsum(self.by_age[resource][0]) for resource in resources}
        phases, births = range(len(system.phases)), system.stall.births
        first = [[self.direct(resource, phase) for resource in resources] for phase in phases]
        for own, season, share in zip(first, system.phases, self.plan.rearing_shares, strict=True):
            own.append(share * season.stall.model.quantities[births] if births else 0 * season.money)
        flows = [choose @ np.column_stack(own) for choose, own in zip(self._choose, first, strict=True)]
        so_far = np.zeros((len(phases), *flows[0].shape))
        for period in range(self.horizon):
            later = [self._timed[at] @ flows[(at + 1) % len(phases)] for at in phases] if period else flows
            flows = [self._at_once(at, later[at]) for at in phases]
            for at in phases:
                so_far[at] += flows[at]
            for (resource, phase, periods), total in totals.items():
                if periods > period and (each := brings[resource][periods - 1 - period]):
                    total += each * flows[phase][:, -1]
                if periods == period + 1:
                    total += so_far[phase, :, resources.index(resource)]
        return totals

    def _at_once(self, phase: int, step: Floats) -> Floats:
        """f = step + I f, with I the steps that take no time. I has no loops, so its series ends."""
        flow = step.copy()
        while (step := self._instant[phase] @ step).any():
            flow += step
        return flow
