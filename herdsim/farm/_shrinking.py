"""A herd that is alive today is valued and projected, even if it rears too few heifers to last."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from herdsim.mdp import InputError
from herdsim.policies import Plan, best_plan
from herdsim.study import Study

SHRINKS = (
    "This herd shrinks: its cows leave too few daughters to replace them, and none is bought. The projection shows "
    "that. Its animals are valued as if heifers could be had, but dearly: for their price and a year's margin of a "
    "stall. To keep its size it needs less beef semen (cow.semen), better fertility, or purchases (herd.buying)."
)


class LivingStudy(Study):
    """A closed herd that dwindles has no steady state but the empty one, whose prices say nothing about today.

    So it borrows the plan of a herd that buys dear heifers. No simulated herd can buy them.
    """

    shrinks = False

    @cached_property
    def plan(self) -> Plan:
        try:
            return super().plan
        except InputError:
            if self.system.offers:
                raise
            dear = self.system.purchase_price + self._market.margin * self.system.year
            seasons = tuple(replace(each, purchase_price=dear) for each in self.system.seasons)
            plan = best_plan(replace(self.system, offers=np.inf, purchase_price=dear, seasons=seasons))
            if plan.stalls_used < 0.5:  # it is not for lack of heifers
                raise
        self.shrinks = True
        return replace(plan, priced=replace(plan.priced, system=self.system))
