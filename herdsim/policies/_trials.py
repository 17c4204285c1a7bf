"""Simulating candidates on the herds that are kept for tuning and fitting."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from herdsim.herd import Decision, Herd, Policy, Record, Run, run_herds
from herdsim.mdp import Floats
from herdsim.policies._basis import Sample
from herdsim.policies._multi import MultiPolicy
from herdsim.policies._priced import Priced


@dataclass(frozen=True, eq=False)
class Proving:
    """The same herds and luck for every candidate, with the herd valued as `priced` values it."""

    priced: Priced
    run: Run

    def earnings(self, policy: Policy) -> Floats:
        """Net revenue per stall and year, in each herd."""
        system = self.priced.system
        record = self._simulate(policy, self.run.periods)
        per_period = record.net_revenue[:, 0] / self.run.periods + self._interest
        return per_period * system.year / system.stalls

    def sample(self, policy: MultiPolicy) -> Sample:
        run, valuation = self.run, self.priced.valuation
        recorder = _Recorder(policy, np.empty((run.replications, run.periods, len(policy.features.features))))
        record = self._simulate(recorder, 1)
        # A settlement follows the review of its period, so it belongs to what that review has yet to face.
        settled = -record["levies"]
        closing = np.array(
            [valuation[(period + 1) % len(valuation)].restraint_price for period in range(run.periods)]
        )
        for index, unit_price in enumerate(closing.T):
            cleared = record.account(index, "excess") - record.account(index, "unused")
            settled += self.priced.discount * unit_price * cleared
        revenue = record.net_revenue + self._interest + np.roll(settled, 1, axis=1) - settled
        return Sample(recorder.x, revenue, np.arange(run.periods) % len(policy.features.shares))

    def _simulate(self, policy: Policy, row_periods: int) -> Record:
        return run_herds(self.priced.accounts, policy, replace(self.run, row_periods=row_periods))

    @cached_property
    def _interest(self) -> float:
        """Discounting charges interest on the herd's value. Giving back a constant keeps the figures a revenue."""
        opening, valuation = self.run.opening, self.priced.valuation[0]
        animals = self.priced.system.stalls * opening.frequency @ valuation.state_value
        return float(
            (1 - valuation.discount) * (animals + opening.young @ valuation.young_value.mean(axis=1))
        )


@dataclass(frozen=True)
class _Recorder:
    """A policy that notes the features after each of its reviews. Batches write to different rows."""

    policy: MultiPolicy
    x: Floats

    @property
    def name(self) -> str:
        return self.policy.name

    def decide(self, herd: Herd) -> Decision:
        decision, x = self.policy.review(herd)
        if herd.period >= 0:
            self.x[herd.replications.start : herd.replications.stop, herd.period] = x
        return decision
