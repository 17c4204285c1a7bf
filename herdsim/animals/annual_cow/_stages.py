"""The yearly cow's life cycle. A level is her breeding class, if calves inherit, and last year's class of yield."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from herdsim.animals._inheritance import Heredity
from herdsim.animals._life_cycle import VACANT, Action, Arc, Move, Stage, vacant_stage
from herdsim.animals._parameters import by_parity
from herdsim.animals.annual_cow._parameters import AnnualCow
from herdsim.animals.cow._levels import autoregression
from herdsim.mdp import Floats

_QUANTITIES = (
    *("years", "cow_years", "empty_years", "milk"),
    *("heifers_used", "heifer_calves", "planned_sales", "forced_sales"),
)
_GONE = [Arc(VACANT, 1.0)]


def annual_quantities(cow: AnnualCow) -> tuple[str, ...]:
    return (*_QUANTITIES, *cow.inheritance.quantities)


class AnnualStages:
    """Lists the stages in age order.

    The share r of yield's variance lasts. The breeding class takes k r of it, so the yield classes keep the
    variance 1 - k r, with the correlation r (1 - k) / (1 - k r).
    """

    def __init__(self, cow: AnnualCow) -> None:
        self.cow, lasts = cow, cow.repeatability
        heredity = Heredity(cow.inheritance, lasts * cow.yield_cv**2, recorded=lasts)
        self.heredity = heredity if cow.inheritance.enabled else None
        self.merit, known = (heredity.merit, heredity.known) if self.heredity else (np.zeros(1), 0.0)
        rest = max(1 - known * lasts, 1e-12)
        self.points, self.step = autoregression(cow.yield_classes, lasts * (1 - known) / rest)
        self.spread = cow.yield_cv * np.sqrt(rest)
        self.levels = len(self.merit) * cow.yield_classes

    def __iter__(self) -> Iterator[Stage]:
        market = self.heredity.market if self.heredity else np.ones(1)
        yield vacant_stage([_entry(market)], "heifers_used", "years")
        yield from self.heredity.own_heifers(_entry) if self.heredity else ()
        first = autoregression(self.cow.yield_classes, 0.0)[1][:1]
        traits = {"status": "heifer", "parity": 1} | self._breeding_class(1)
        yield Stage(("cow", 1), len(self.merit), traits, [self._keep(1, first)])
        for parity in range(2, self.cow.parities + 1):
            yield from self._calving(parity)
            replace = Action("replace", {"planned_sales": 1.0}, _GONE)
            yield self._stage(("cow", parity), "cow", [self._keep(parity, self.step), replace])
        forced = Action("forced sale", {"forced_sales": 1.0}, _GONE)
        yield Stage("forced", 1, {"status": "forced sale"}, [forced])
        yield Stage("old", 1, {"status": "too old"}, [Action("retire", {"planned_sales": 1.0}, _GONE)])

    def _keep(self, parity: int, step: Floats) -> Action:
        cow, move = self.cow, Move.of(np.kron(np.eye(len(self.merit)), step))
        behind = self.heredity.behind(self._age(parity) + 0.5) if self.heredity else 0.0
        level = 1 + self.spread * step @ self.points + self.merit[:, None] - behind
        milk, lost = (
            by_parity(cow.milk, parity) * np.maximum(level.ravel(), 0),
            by_parity(cow.forced_sale, parity),
        )
        onward = [("calving", cow.heifer_calf), ("cow", 1 - cow.heifer_calf)]
        arcs = [Arc((stage, parity + 1), (1 - lost) * chance, move) for stage, chance in onward]
        arcs = [Arc("forced", lost), *([Arc("old", 1 - lost)] if parity == cow.parities else arcs)]
        return Action("keep", {"years": 1.0, "cow_years": 1.0, "milk": milk}, arcs)

    def _calving(self, parity: int) -> Iterator[Stage]:
        same, born = Move.same(self.levels), {"heifer_calves": 1.0}
        milked = [Arc(("cow", parity), 1.0, same)]
        if not self.heredity:
            yield self._stage(("calving", parity), "heifer calf born", [Action("calve", born, milked)])
            return
        expected = np.tile(self.spread * self.step @ self.points, len(self.merit))
        chances = self.heredity.calves(np.repeat(self.merit, len(self.step)), expected, self._age(parity))
        arcs = [Arc((number, parity), share, same) for number, share in enumerate(chances.T, start=1)]
        yield self._stage(("calving", parity), "calving", [Action("calve", {}, arcs)])
        for number in range(1, len(self.merit) + 1):
            freshen = Action("freshen", born | self.heredity.counted(number), milked)
            yield self._stage((number, parity), "heifer calf born", [freshen], calf_class=number)

    def _age(self, parity: int) -> int:
        """In years, as the parity starts."""
        return self.cow.rearing_years + parity - 1

    def _stage(self, key: tuple[Any, int], status: str, actions: list[Action], **more: int) -> Stage:
        classes = self.cow.yield_classes
        traits = {"status": status, "parity": key[1], "yield_class": np.arange(self.levels) % classes + 1}
        return Stage(key, self.levels, traits | self._breeding_class(classes) | more, actions)

    def _breeding_class(self, repeats: int) -> dict[str, Any]:
        return {"breeding_class": np.repeat(np.arange(len(self.merit)) + 1, repeats)} if self.heredity else {}


def _entry(chances: Floats) -> Arc:
    return Arc(("cow", 1), 1.0, Move.of(chances[None]))
