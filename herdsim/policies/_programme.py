"""Shadow prices and the upper bound: the best herd in which the restraints hold only on average.

That problem is a linear programme over the frequencies of all pairs. Column generation solves it
(Dantzig & Wolfe): a small master programme mixes single-animal policies and prices the restraints,
and the hierarchic solver answers with the best policy at those prices, until none is better.

    maximise    sum of w[k] * money[k] + trades in newborns, replacements and levies
    subject to  sum of w[k] = 1, and the balance of newborns, of due replacements and of each restraint

Here w[k] is the share of stalls under policy k. The duals of the balances are the shadow prices.
"""

import numpy as np
from scipy.optimize import linprog

from herdsim.herd import HerdSystem, Opening
from herdsim.mdp import ConvergenceError, Floats, Integers, discounted_visits, visits
from herdsim.policies._plan import Plan
from herdsim.policies._priced import ShadowPrices, price

_TOLERANCE = 1e-9  # of the revenue
_MAX_COLUMNS = 500


def plain_plan(system: HerdSystem, discount: float, opening: Opening | None) -> Plan:
    """For a herd with no seasons and one kind of replacement."""
    master = _Master(system, discount, opening)
    model = system.stall.model
    empty = model.first_pair[:-1].copy()
    empty[0] = system.stall.empty
    master.add(empty)  # always feasible
    prices, pair = ShadowPrices(system.purchase_price, (0.0,) * len(system.restraints)), None
    for iteration in range(1, _MAX_COLUMNS + 1):
        priced = price(system, prices, discount, pair)
        pair = priced.solution.pair
        gain = master.gain_from(pair)
        if gain <= _TOLERANCE * master.scale:
            frequency, used = master.mixture()
            bound = master.revenue + max(gain, 0.0)
            return Plan(priced, bound, frequency[None], used, master.reared, iteration, master.part_reared)
        master.add(pair)
        prices = master.solve()
    raise ConvergenceError(f"the shadow prices did not settle in {_MAX_COLUMNS} rounds")


class _Master:
    """Rows: money, stalls, newborns, due replacements, then each restraint. Each entry is what a column takes."""

    def __init__(self, system: HerdSystem, discount: float, opening: Opening | None) -> None:
        self.system, self.discount, self.opening = system, discount, opening
        self.rows = 4 + len(system.restraints)
        self.policies: list[Integers] = []
        self.columns: list[Floats] = []
        self.limits = np.array([0.0, 1.0, 0.0, 0.0, *(r.allowance for r in system.restraints)])
        if opening is not None:
            for age, head in enumerate(opening.young[: system.young.due_age + 1]):
                self.limits -= (1 - discount) * head / system.stalls * self._rearing(age)
        self.part_rearing, self.part_reared = self._part_rearing(), tuple[tuple[int, float], ...]()
        self.trades = self._trades() + [(column, None) for column in self.part_rearing.values()]
        self.duals: Floats | None = None
        self.revenue, self.scale, self.reared, self.weights = 0.0, 1.0, 0.0, np.zeros(0)

    def _rearing(self, age: int, until: int | None = None) -> Floats:
        """One young animal from this age until she is due, or until that age."""
        young, span = self.system.young, slice(age, until or self.system.young.due_age)
        weight = np.cumprod(np.append(1.0, self.discount * young.survival[span]))
        used = [weight[:-1] @ restraint.young_use[span] for restraint in self.system.restraints]
        return np.array([-weight[:-1] @ young.cost[span], 0.0, 0.0, -weight[-1], *used])

    def _part_rearing(self) -> dict[int, Floats]:
        """By age, the columns for rearing a newborn so far and selling her, where that could ever be best."""
        young, columns = self.system.young, {}
        for age in range(1, young.due_age + 1) if self.system.stall.births else ():
            column = self._rearing(0, age)
            column[0], column[2], column[3] = column[0] - column[3] * young.sale_price[age], 1.0, 0.0
            columns[age] = column
        whole = columns.pop(young.due_age, None)
        if whole is None:
            return {}
        # It is never best if selling some at birth and the rest when due earns as much, and uses no more.
        at_birth, uses = young.sale_price[0], whole[4:] > 0
        return {
            age: column
            for age, column in columns.items()
            if column[0] - at_birth
            > max(whole[0] - at_birth, 0) * np.min(column[4:][uses] / whole[4:][uses], initial=1.0) + 1e-6
        }

    def _trades(self) -> list[tuple[Floats, float | None]]:
        """Each column that is not a policy, with its upper limit. The first is rearing."""
        system, unit = self.system, np.eye(self.rows)
        trades = [
            (self._rearing(0) + unit[2], None if system.stall.births else 0.0),
            (system.young.sale_price[0] * unit[0] + unit[2], None),
            (system.sale_price * unit[0] + unit[3], None),
            (-system.purchase_price * unit[0] - unit[3], None if np.isinf(system.offers) else system.offers),
        ]
        for row, restraint in enumerate(system.restraints, start=4):
            trades += [(-restraint.levy * unit[0] - unit[row], None), (unit[row], None)]
        return trades

    def _frequency(self, pair: Integers) -> Floats:
        model = self.system.stall.model
        if self.opening is None:
            return visits(model, pair)
        return (1 - self.discount) * discounted_visits(model, pair, self.opening.frequency, self.discount)

    def _column(self, pair: Integers) -> Floats:
        stall, frequency = self.system.stall, self._frequency(pair)
        names = [stall.births, stall.entries, *(restraint.quantity for restraint in self.system.restraints)]
        born, *taken = (frequency @ stall.model.quantities[name][pair] if name else 0.0 for name in names)
        return np.array([frequency @ self.system.money[pair], 1.0, -born, *taken])

    def add(self, pair: Integers) -> None:
        self.policies.append(pair)
        self.columns.append(self._column(pair))
        self.scale = max(self.scale, abs(self.columns[-1][0]))

    def gain_from(self, pair: Integers) -> float:
        """How much this policy earns beyond the present mix, at the present prices."""
        if self.duals is None:
            return np.inf
        column = self._column(pair)
        return float(column[0] - self.duals @ column[1:])

    def solve(self) -> ShadowPrices:
        table = np.array([column for column, _ in self.trades] + self.columns).T
        limits = [(0.0, limit) for _, limit in self.trades] + [(0.0, None)] * len(self.columns)
        tight = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
        unit = max(self.scale / 1e5, 1.0)  # HiGHS cannot meet those tolerances on large sums of money
        result = linprog(-table[0] / unit, A_eq=table[1:], b_eq=self.limits[1:], bounds=limits, options=tight)
        if not result.success:
            raise ConvergenceError(f"the programme for the shadow prices failed: {result.message}")
        self.duals = duals = -unit * result.eqlin.marginals
        self.revenue, self.reared = -unit * result.fun - self.limits[0], result.x[0]
        self.weights = result.x[len(self.trades) :]
        heads = result.x[len(self.trades) - len(self.part_rearing) : len(self.trades)]
        self.part_reared = tuple(
            (age, float(head)) for age, head in zip(self.part_rearing, heads, strict=True) if head > 0
        )
        return ShadowPrices(float(duals[2]), tuple(max(float(dual), 0.0) for dual in duals[3:]))

    def mixture(self) -> tuple[Floats, float]:
        """The frequency of each pair over the policies that use their stalls, and those policies' share."""
        frequency, used = np.zeros(self.system.stall.model.n_pairs), 0.0
        for weight, pair in zip(self.weights, self.policies, strict=True):
            if weight > 0 and pair[0] == self.system.stall.enter:
                frequency[pair] += weight * self._frequency(pair)
                used += weight
        return frequency, min(used, 1.0)
