"""A herd that gets some replacements for nothing. No key of a scenario says that."""

from collections.abc import Generator
from dataclasses import replace
from typing import Any

import numpy as np
import simpy

from herdsim.herd import Herd, Opening, Run
from herdsim.scenario import Scenario
from herdsim.study import _tables
from herdsim.study._study import Study

_GOLDEN = (5**0.5 - 1) / 2
_WHOLE = 1000  # a period's mean weight; whole numbers keep the count of gifts exact


class GiftedStudy(Study):
    """Its policies are tuned, fitted and judged on herds that get the gifts, which are due at once.

    They come evenly or, under seasons, when the best herd takes its replacements.
    """

    def __init__(self, scenario: Scenario, jobs: int, gifts: int) -> None:
        super().__init__(scenario, jobs)
        self.gifts = gifts  # in the years that are judged

    @property
    def bound(self) -> float:
        """At the shadow price. The true bound is concave in the supply, so it is no higher."""
        price = _tables.shadow_prices(self)["shadow_price"].iloc[0]
        yearly = self.gifts / self.scenario.simulation.years * self.system.to_yearly
        return float(super().bound + price * yearly / self.system.stalls)

    def run(self, opening: Opening | None = None) -> Run:
        return replace(super().run(opening), processes=(self._give,))

    def _give(self, herd: Herd) -> Generator[simpy.Event, Any, None]:
        periods = self.scenario.simulation.years * self.system.periods_per_year
        # Herds are staggered, so that no season is favoured. Each gets just `gifts` in any `periods` periods.
        owed = _WHOLE * (np.array(herd.replications) * _GOLDEN % 1 * periods).astype(np.int64)
        entered = np.cumsum(self.plan.flows(self.animal.entries) + 1e-12)
        weights = np.diff(np.rint(_WHOLE * len(entered) * entered / entered[-1]), prepend=0).astype(np.int64)
        while True:
            head, owed = np.divmod(owed + self.gifts * weights[herd.period % len(weights)], _WHOLE * periods)
            herd.young[:, self.system.young.due_age] += head
            yield herd.env.timeout(1)
