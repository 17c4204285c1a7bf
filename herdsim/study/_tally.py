"""Counting what a policy does with each group of animals."""

import numpy as np
import pandas as pd

from herdsim.animals import Species
from herdsim.herd import Decision, Herd, Policy, ratio

_EVERY = 7  # periods: a sample is enough, and this one visits every month of the year


class Tally:
    """Stands in for a policy, and counts its actions. Batches write to different rows."""

    def __init__(self, policy: Policy, animal: Species, replications: int) -> None:
        self.policy, self.name, self.model, self.groups = policy, policy.name, animal.model, animal.groups
        self.counts = np.zeros((replications, len(self.groups), len(self.model.action_names)))

    def decide(self, herd: Herd) -> Decision:
        decision = self.policy.decide(herd)
        if herd.period >= 0 and herd.period % _EVERY == 0:
            counts = self.counts[herd.replications.start : herd.replications.stop]
            cell = self.model.action_code[decision.pair] + counts.shape[2] * np.arange(len(counts))[:, None]
            for group, states in enumerate(self.groups.values()):
                found = np.bincount(cell[states[herd.state]], minlength=len(counts) * counts.shape[2])
                counts[:, group] += found.reshape(len(counts), -1)
        return decision

    def rows(self) -> list[tuple[str, str, str, float, float, float]]:
        """The share of each group's reviews that ends in each action."""
        return [
            (self.name, name, self.model.action_names[code], *ratio(counts[:, code], counts.sum(axis=1)))
            for name, counts in zip(self.groups, self.counts.transpose(1, 0, 2), strict=True)
            for code in np.flatnonzero(counts.any(axis=0))
        ]


def action_table(tallies: list[Tally]) -> pd.DataFrame:
    rows = [row for tally in tallies for row in tally.rows()]
    return pd.DataFrame(rows, columns=["policy", "group", "action", "share", "ci_low", "ci_high"])
