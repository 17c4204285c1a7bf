"""`as-practised`: animals are bred and sold by lot, with the chances that a farm's records show."""

from dataclasses import dataclass

import numpy as np

from herdsim.herd import Decision, Herd, HerdSystem
from herdsim.mdp import Floats, Integers

_ROOM_TO_GROW = 0.08  # share of the stalls; with more of them empty, no sale waits for a replacement


@dataclass(frozen=True, eq=False)
class AsPractised:
    """The arrays are by state. Nothing is tuned, and no value or price is used."""

    system: HerdSystem
    usual: Integers  # her pair if she is bred
    idle: Integers  # and if she is not
    served: Floats
    sold: Floats
    lost: Floats  # the chance of a forced exit
    reared: float  # replacements that come due, per stall and year
    name: str = "as-practised"

    def decide(self, herd: Herd) -> Decision:
        state = herd.state
        bred = herd.uniform("as-practised breeding", state.shape[1]) < self.served[state]
        pair = np.where(bred, self.usual[state], self.idle[state])
        # One lot for the herd, stepped along the summed chances: the number sold is the expected one, rounded.
        steps = np.floor(self._chances(herd).cumsum(axis=1) + herd.uniform("as-practised sales"))
        sold = np.diff(steps, axis=1, prepend=0) > 0
        pair = np.where(sold, self.system.stall.leave[state], pair)
        fill = herd.decision(pair).fill
        return Decision(pair=pair, fill=fill, sell_young=self._surplus(herd))

    def _chances(self, herd: Herd) -> Floats:
        """A farm keeps its stalls full by selling when a replacement is there. That moves sales, and adds none.

        With N sales expected in a period, S replacements to spare now, and R to spare in the mean period:

            sales = min(N / R, 1) S + max(N - R, 0)
        """
        chance, vacant = self.sold[herd.state], (herd.state == 0).sum(axis=1)
        if np.isinf(self.system.offers):
            return chance
        expected = np.maximum(chance.sum(axis=1), 1e-9)
        spare = np.maximum(herd.due + herd.offered - vacant, 0)
        usually = np.maximum(self._coming(herd) - self.lost[herd.state].sum(axis=1), 1e-9)
        sales = np.minimum(expected / usually, 1) * spare + np.maximum(expected - usually, 0)
        sales = np.where(vacant > 1 + _ROOM_TO_GROW * self.system.stalls, expected, sales)
        return np.minimum(chance * (sales / expected)[:, None], 1.0)

    def _coming(self, herd: Herd) -> Floats:
        """Replacements in the mean period of the coming year."""
        young = self.system.young
        ages = np.arange(young.due_age + 1)[-self.system.periods_per_year :]
        own = (herd.young[:, ages] * young.alive[-1] / young.alive[ages].clip(1e-9)).mean(axis=1)
        return own + self.system.offers * self.system.stalls

    def _surplus(self, herd: Herd) -> Integers:
        """Newborns are kept until the young stock of their year will give the farm's number of replacements."""
        young, year = self.system.young, self.system.periods_per_year
        ages = np.arange(1, min(year, young.due_age))
        born = (herd.young[:, ages] / young.alive[ages].clip(1e-9)).sum(axis=1)
        wanted = self.reared * self.system.stalls / max(young.alive[-1], 1e-9) * (len(ages) + 1) / year
        surplus = np.zeros((len(born), young.due_age), np.int64)
        surplus[:, 0] = herd.young[:, 0] - np.clip(np.ceil(wanted - born), 0, herd.young[:, 0])
        return surplus
