"""The rows of the programme for a herd with seasons or kinds, and what each activity takes of them.

Row 0 is money. Then come the stalls' time; the vacant stalls of each phase; the newborn and the due replacements of
each phase and kind; the offers of each phase; the restraints; and, under discounting, the young stock of the opening.
A restraint has a row for each phase if nothing carries from one to the next, and else one for the year.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from herdsim.herd import HerdSystem, Opening
from herdsim.mdp import Floats, Integers

MONEY, TIME = 0, 1
_FREE_OFFERS = 2.0  # for each stall and period, as in the simulator


class Path(NamedTuple):
    """A young animal that is kept from one age to another, and then enters or is sold."""

    phase: int
    kind: int
    start: int
    end: int
    enters: bool


class Balances:
    def __init__(self, system: HerdSystem, discount: float, opening: Opening | None) -> None:
        self.system, self.discount, self.count = system, discount, 2
        phases, kinds, young = len(system.phases), system.kinds, system.young
        self.weight = discount ** np.arange(phases) / (discount ** np.arange(phases)).sum()  # of each phase
        self.vacant, self.offers = self._rows(phases), self._rows(phases)
        self.born, self.due = self._rows(phases, kinds), self._rows(phases, kinds)
        self.restraint = np.zeros((phases, len(system.restraints)), np.int64)
        for at, each in enumerate(system.restraints):
            apart = each.settled_every == 1 and not each.carry_unused and not each.carry_excess
            self.restraint[:, at] = self._rows(phases if apart else 1)
        self.stock = np.zeros((young.ages, kinds))  # of the opening, for one stall
        if opening is not None:
            shares = np.eye(kinds)[system.stall.kinds.market] if opening.kinds is None else opening.kinds
            self.stock += (1 - discount) * opening.young[:, None] / system.stalls * shares
        self.opening = self._rows(int(np.count_nonzero(self.stock)))
        self.limits = np.zeros(self.count)
        self.limits[TIME], self.limits[self.opening] = 1.0, self.stock[self.stock != 0]
        self.limits[self.offers] = self.weight * min(
            system.offers, _FREE_OFFERS if np.isinf(system.offers) else np.inf
        )
        np.add.at(
            self.limits, self.restraint, np.outer(self.weight, [r.allowance for r in system.restraints])
        )

    def _rows(self, *shape: int) -> Integers:
        rows = self.count + np.arange(np.prod(shape)).reshape(shape)
        self.count += rows.size
        return rows

    def of_pairs(self) -> sparse.csr_array:
        """The cycle's pairs x rows. Time and the vacant stalls are left to the caller."""
        system, cycle, entries = self.system, self.system.cycle, []
        number = np.arange(cycle.model.n_pairs)
        for at, phase in enumerate(system.phases):
            stall, quantities, pairs = phase.stall, phase.stall.model.quantities, cycle.of_pairs(number, at)
            parts = [(MONEY, phase.money)]
            parts += zip(
                self.restraint[at], (quantities[each.quantity] for each in system.restraints), strict=True
            )
            for kind, name in enumerate(stall.kinds.births):
                if name:
                    late = stall.born_late(name)
                    parts.append((self.born[at, kind], late - quantities[name]))
                    parts.append((self.born[(at + 1) % cycle.phases, kind], -late))
            entries.append((np.ones(system.kinds), pairs[stall.kinds.enter], self.due[at]))
            for row, amounts in parts:
                used = np.flatnonzero(amounts)
                entries.append((amounts[used], pairs[used], np.full(len(used), row)))
        amount, pair, rows = map(np.concatenate, zip(*entries, strict=True))
        return sparse.csr_array((amount, (pair, rows)), shape=(len(number), self.count))

    def trades(self) -> Iterator[tuple[Floats, Path | None]]:
        """Each column that is not a stall's: young stock, lapsed offers, levies and unused allowance."""
        system, unit, due_age = self.system, np.eye(self.count), self.system.young.due_age
        kinds = system.stall.kinds
        for at, phase in enumerate(system.phases):
            for kind in (kind for kind, name in enumerate(kinds.births) if name):
                yield from self._paths(unit[self.born[at, kind]], at, kind, 0)
            if system.offers:
                bought = unit[self.offers[at]] - phase.purchase_price * unit[MONEY]
                yield from self._paths(bought, at, kinds.market, due_age)
            yield unit[self.offers[at]], None
            yield from ((unit[row] + phase.sale_price * unit[MONEY], None) for row in self.due[at])
        for row, age, kind in zip(self.opening, *np.nonzero(self.stock), strict=True):
            yield from self._paths(unit[row], 0, kind, age)
        for restraint, rows in zip(system.restraints, self.restraint.T, strict=True):
            for row in np.unique(rows):
                yield from ((-restraint.levy * unit[MONEY] - unit[row], None), (unit[row], None))

    def _paths(self, source: Floats, phase: int, kind: int, start: int) -> Iterator[tuple[Floats, Path]]:
        """She is sold at an age before she is due, or joins the due replacements at one from then on."""
        system, so_far, alive = self.system, source.copy(), 1.0
        for age in range(start, system.young.ages):
            at = (phase + age - start) % len(system.phases)
            young, column = system.phases[at].young, so_far.copy()
            if age < young.due_age:
                column[MONEY] += alive * young.sale_price[age]
            else:
                column[self.due[at, kind]] -= alive
            yield column, Path(phase, kind, start, age, age >= young.due_age)
            so_far[MONEY] -= alive * young.cost[age]
            so_far[self.restraint[at]] += [alive * each.young_use[age] for each in system.restraints]
            alive *= self.discount * young.survival[age]

    def kept(self, paths: list[tuple[Path, float]]) -> Floats:
        """Phases x ages x kinds: the head kept for a period, when the paths are taken so often."""
        young, phases = self.system.young, len(self.weight)
        kept = np.zeros((phases, young.ages, self.system.kinds))
        for (phase, kind, start, end, _), head in paths:
            ages = np.arange(start, end)
            alive = np.cumprod(np.append(1.0, self.discount * young.survival[ages]))[:-1]
            kept[(phase + ages - start) % phases, ages, kind] += head * alive
        return np.asarray(kept / self.weight[:, None, None])
