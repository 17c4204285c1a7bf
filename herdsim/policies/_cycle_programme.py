"""Shadow prices and the upper bound for a herd with seasons, or with several kinds of replacement.

It is the column generation of `_programme.py`, with a balance and so a price for each phase and kind. At any prices,

    bound = what the best stall earns at them + what the allowances, offers and opening young stock are worth

so every round gives a true bound, and the lowest is kept. The master programme gives a herd that nearly earns it.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from herdsim.herd import HerdSystem, Opening
from herdsim.mdp import ConvergenceError, Floats, Integers, discounted_visits, visits
from herdsim.policies._balances import MONEY, TIME, Balances
from herdsim.policies._lives import Lives
from herdsim.policies._plan import Plan
from herdsim.policies._priced import Pattern, Priced, ShadowPrices, price

_TOLERANCE, _LARGE_TOLERANCE = 1e-9, 2e-5  # of the revenue
_LARGE = 50_000  # states
_MAX_ROUNDS = 1000
_STEADY = 0.5  # the best prices so far keep this weight, which damps the master's swings (Wentges 1997)


def cycle_plan(system: HerdSystem, discount: float, opening: Opening | None, start: Priced) -> Plan:
    """`start` is the same herd, solved without seasons and classes."""
    master, cycle = _Master(system, discount, opening), system.cycle
    tolerance = _TOLERANCE if cycle.model.n_states < _LARGE else _LARGE_TOLERANCE
    ones = np.ones((cycle.phases, 1))
    asked = np.hstack(
        [ones * np.full(system.kinds, start.prices.replacement), ones * start.prices.restraints]
    )
    pair, bound, best, best_pair = cycle.all_year(start.solution.pair), np.inf, asked, None
    for rounds in range(1, _MAX_ROUNDS + 1):
        priced = price(system, _as_prices(system, asked), discount, pair)
        pair, before = priced.solution.pair, master.revenue
        if (found := master.bound_at(priced)) < bound:
            bound, best, best_pair = found, asked, pair
        master.add(pair)
        duals = master.solve()
        if bound - master.revenue <= tolerance * master.scale:
            priced = price(system, _as_prices(system, best), discount, best_pair)
            return master.plan(priced, max(bound, master.revenue), rounds)
        asked = duals + _STEADY * (best - duals) * (master.revenue > before)
    raise ConvergenceError(f"the shadow prices did not settle in {_MAX_ROUNDS} rounds")


def _as_prices(system: HerdSystem, table: Floats) -> ShadowPrices:
    """`table` has a row for each phase: the price of each kind of replacement, then of each restraint."""
    kinds, restraints = np.hsplit(table, [system.kinds])
    level = restraints.mean(axis=0)
    factor = np.divide(restraints, level, out=np.ones(restraints.shape), where=level > 0)
    return ShadowPrices(0.0, tuple(level.tolist()), Pattern(kinds, factor))


def _levelled(priced: Priced, entries: Floats) -> ShadowPrices:
    """The same solution, at prices that say what a replacement is worth.

    Where none is to be had the programme's price may be anything high enough. Her worth is the price at which she
    would just be taken: her fill value, less what the stall's best use gains over standing empty.
    """
    system, market = priced.system, priced.system.stall.kinds.market
    worth = np.array(
        [
            at.fill_value + at.fill_premium - (at.value[0] - at.pair_value[system.stall.empty])
            for at in priced.phases
        ]
    )
    usual = np.maximum(worth[:, market], [phase.sale_price for phase in system.phases])
    level = float(np.average(usual, weights=entries + 1e-12))
    room = np.array([phase.purchase_price for phase in system.phases]) - worth[:, market]
    ceiling = level + np.maximum(room, 0) if np.isinf(system.offers) else np.inf
    assert priced.prices.pattern is not None
    pattern = replace(priced.prices.pattern, premium=worth - level, ceiling=ceiling)
    return ShadowPrices(level, priced.prices.restraints, pattern)


class _Master:
    """Its columns are the trades, an empty stall in each phase, and what each policy so far makes of a stall."""

    def __init__(self, system: HerdSystem, discount: float, opening: Opening | None) -> None:
        self.system, self.discount, self.cycle = system, discount, system.cycle
        self.rows = rows = Balances(system, discount, opening)
        cycle, model = self.cycle, self.cycle.model
        self.takes, self.periods = rows.of_pairs(), model.quantities["periods"]
        self.start = None if opening is None else np.outer(opening.frequency, np.eye(cycle.phases)[0]).ravel()
        self.lives = Lives(cycle, discount) if model.main_states == cycle.phases else None
        self.empty = model.first_pair[: cycle.phases] + system.stall.empty
        trades, self.paths = zip(*rows.trades(), strict=True)
        empty = self.takes[self.empty].toarray()
        empty[:, TIME] = self.start is None
        empty[:, rows.vacant] = np.eye(cycle.phases) - discount * np.roll(np.eye(cycle.phases), 1, axis=1)
        self.columns = [sparse.csr_array(np.array(trades)), sparse.csr_array(empty)]
        self.policies: list[Integers] = []
        self.revenue, self.scale, self.weights = -np.inf, 1.0, list[Floats]()

    def bound_at(self, priced: Priced) -> float:
        system, rows, solution = self.system, self.rows, priced.solution
        stall = solution.gain if self.start is None else (1 - self.discount) * self.start @ solution.value
        offer = priced.young_value[:, system.young.due_age, system.stall.kinds.market]
        offers = rows.limits[rows.offers] @ np.maximum(offer - [at.purchase_price for at in system.phases], 0)
        allowances = (
            rows.weight @ priced.prices.of_restraints(system) @ [r.allowance for r in system.restraints]
        )
        if not self.policies:
            self.scale = max(self.scale, abs(float(stall or 0.0)))
        return float((stall or 0.0) + offers + allowances + (rows.stock * priced.young_value[0]).sum())

    def add(self, pair: Integers) -> None:
        """A column for the life of each kind from each phase, and one for the opening herd; or one for the whole."""
        self.policies.append(pair.astype(np.int32))
        phases, takes, columns = self.cycle.phases, self.takes[pair], []
        if self.lives is None:
            columns.append(self._whole(pair) @ takes + np.eye(self.rows.count)[TIME])
        else:
            for entry in self.cycle.entry.T:
                mass = self.lives.entered(pair, sparse.eye_array(len(self.periods), format="csr")[entry])
                own = self._lived(mass, takes, pair) + self.takes[entry].toarray()
                own[:, self.rows.vacant] += np.eye(phases)
                columns.append(own)
            if self.start is not None:
                mass = self.lives.after(pair, (1 - self.discount) * self.start[:, None])
                columns.append(self._lived(mass, takes, pair) + np.eye(self.rows.count)[TIME])
        self.columns.append(sparse.csr_array(np.vstack(columns)))

    def _lived(self, mass: Floats, takes: sparse.csr_array, pair: Integers) -> Floats:
        ends, mass[: self.cycle.phases] = mass[: self.cycle.phases].copy(), 0.0
        columns: Floats = (takes.T @ mass).T
        columns[:, self.rows.vacant] = -ends.T
        columns[:, TIME] = self.periods[pair] @ mass if self.start is None else 0.0
        return columns

    def _whole(self, pair: Integers) -> Floats:
        if self.start is None:
            return visits(self.cycle.model, pair)
        return (1 - self.discount) * discounted_visits(self.cycle.model, pair, self.start, self.discount)

    def solve(self) -> Floats:
        """Returns the prices, as `_as_prices` takes them."""
        table, rows = sparse.vstack(self.columns).T.tocsr(), self.rows
        money = table[[MONEY]].toarray()[0]
        unit = self.scale
        for tolerance in (1e-10, 1e-8, 1e-6):  # HiGHS cannot always meet the tightest
            options = {f"{side}_feasibility_tolerance": tolerance for side in ("primal", "dual")}
            result = linprog(
                -money / unit, A_eq=table[1:], b_eq=rows.limits[1:], options=options | {"presolve": False}
            )
            if result.success:
                break
        if not result.success:
            raise ConvergenceError(f"the programme for the shadow prices failed: {result.message}")
        self.revenue, duals = -unit * result.fun, np.append(0.0, -unit * result.eqlin.marginals)
        self.scale = max(self.scale, abs(self.revenue))
        self.weights = np.split(result.x.clip(0), np.cumsum([each.shape[0] for each in self.columns])[:-1])
        levies = [each.levy for each in self.system.restraints]
        return np.hstack([duals[rows.due], np.clip(duals[rows.restraint], 0, levies)])

    def plan(self, priced: Priced, bound: float, rounds: int) -> Plan:
        system, cycle, weight = self.system, self.cycle, self.rows.weight
        frequency = self._frequency()
        by_phase = np.array([cycle.of_pairs(frequency, at) / weight[at] for at in range(cycle.phases)])
        unused = float(by_phase[:, system.stall.empty].min())
        by_phase[:, system.stall.empty] -= unused
        paths = [
            (path, head) for path, head in zip(self.paths, self.weights[0], strict=True) if path and head
        ]
        newborn = [(path, head) for path, head in paths if path.start == 0 < path.end]
        reared, ends = sum(head for path, head in newborn if path.enters), np.zeros(system.young.ages)
        for path, head in newborn:
            ends[path.end] += head * (not path.enters)
        part_reared = tuple((int(age), float(ends[age])) for age in np.flatnonzero(ends))
        prices = _levelled(priced, by_phase[:, system.stall.kinds.enter].sum(axis=1))
        priced = price(system, prices, self.discount, priced.solution.pair)
        used = max(1 - unused, 0.0)
        return Plan(priced, bound, by_phase, used, float(reared), rounds, part_reared, self.rows.kept(paths))

    def _frequency(self) -> Floats:
        """Of each of the cycle's pairs, in the master's mix."""
        frequency, entry = np.zeros(len(self.periods)), self.cycle.entry.T.ravel()
        frequency[self.empty] = self.weights[1]
        for pair, weights in zip(self.policies, self.weights[2:], strict=True):
            if not weights.any():
                continue
            if self.lives is None:
                frequency[pair] += weights[0] * self._whole(pair)
                continue
            entering = np.zeros(len(frequency))
            entering[entry] = weights[: len(entry)]
            start = entering @ self.cycle.model.transitions
            if self.start is not None:
                start += weights[-1] * (1 - self.discount) * self.start
            mass = self.lives.after(pair, start[:, None].copy())[:, 0]
            mass[: self.cycle.phases] = 0.0
            frequency += entering
            frequency[pair] += mass
        return frequency
