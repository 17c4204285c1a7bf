"""`as-practised`: animals are bred and sold by lot, with the chances that a farm's records show."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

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
        # One lot for the herd, stepped along the summed chances: the number sold is the expected one, rounded.
        steps = np.floor(self._chances(herd).cumsum(axis=1) + herd.uniform("as-practised sales"))
        pair = self.pairs(herd, np.diff(steps, axis=1, prepend=0) > 0)
        return Decision(pair=pair, fill=herd.decision(pair).fill, sell_young=self.surplus(herd))

    def pairs(self, herd: Herd, sold: NDArray[np.bool_]) -> Integers:
        """Those that are not sold are bred by lot."""
        state = herd.state
        bred = herd.uniform("as-practised breeding", state.shape[1]) < self.served[state]
        pair = np.where(bred, self.usual[state], self.idle[state])
        return np.where(sold, self.system.stall.leave[state], pair)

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
        coming = self.coming(herd) + self.system.offers * self.system.stalls
        usually = np.maximum(coming - self.lost[herd.state].sum(axis=1), 1e-9)
        sales = np.minimum(expected / usually, 1) * spare + np.maximum(expected - usually, 0)
        sales = np.where(vacant > 1 + _ROOM_TO_GROW * self.system.stalls, expected, sales)
        return np.minimum(chance * (sales / expected)[:, None], 1.0)

    def coming(self, herd: Herd) -> Floats:
        """Own replacements in the mean period of the coming year."""
        young = self.system.young
        ages = np.arange(young.due_age + 1)[-self.system.periods_per_year :]
        return (herd.young[:, ages] * young.alive[-1] / young.alive[ages].clip(1e-9)).mean(axis=1)

    def surplus(self, herd: Herd) -> Integers:
        """Newborns are kept until the young stock of their year will give the farm's number of replacements."""
        young, year = self.system.young, self.system.periods_per_year
        ages = np.arange(1, min(year, young.due_age))
        born = (herd.young[:, ages] / young.alive[ages].clip(1e-9)).sum(axis=1)
        wanted = self.reared * self.system.stalls / max(young.alive[-1], 1e-9) * (len(ages) + 1) / year
        surplus = np.zeros((len(born), young.due_age), np.int64)
        surplus[:, 0] = herd.young[:, 0] - np.clip(np.ceil(wanted - born), 0, herd.young[:, 0])
        return surplus
