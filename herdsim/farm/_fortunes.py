"""Each simulated herd's own true parameters, and its good and bad years.

No model is built anew. After each month some cows' outcomes are drawn again, so that a chance p becomes
1 - (1 - p)^f for that herd's factor f. Yield scales what is booked.
"""

from collections.abc import Generator
from dataclasses import dataclass
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import simpy

from herdsim.animals import Cow
from herdsim.herd import Decision, Herd, HerdSystem, Policy
from herdsim.mdp import Floats, Integers, Model
from herdsim.records import Mask
from herdsim.scenario import UncertaintyKeys

# The quantities that rise and fall with the yield.
_IN_MILK = (
    "milk",
    "butterfat",
    "protein",
    "cells",
    "fat_above_standard",
    "protein_above_standard",
    "cells_above_standard",
)


class Factors(NamedTuple):
    """Herds x months; each has a mean of 1."""

    milk: Floats
    conception: Floats
    removal: Floats
    heifers: Floats
    size: Floats


def draw_factors(keys: UncertaintyKeys, herds: int, months: int, lots: np.random.Generator) -> Factors:
    """Log-normal. An error lasts, the years follow x' = r x + sqrt(1 - r²) z, and the size is a random walk."""
    years, r = months // 12 + 1, keys.year_correlation

    def factor(error: float, spread: float) -> Floats:
        lasting, year = lots.standard_normal((herds, 1)), lots.standard_normal((herds, years))
        for at in range(1, years):
            year[:, at] = r * year[:, at - 1] + np.sqrt(1 - r**2) * year[:, at]
        logs = error * lasting + spread * year - (error**2 + spread**2) / 2
        return np.exp(logs).repeat(12, axis=1)[:, :months]

    factors = [
        factor(getattr(keys, f"{name}_error"), getattr(keys, f"{name}_year"))
        for name in ("yield", "conception", "removal", "heifers")
    ]
    step = keys.size_year / np.sqrt(12)
    size = np.exp((step * lots.standard_normal((herds, months)) - step**2 / 2).cumsum(axis=1))
    return Factors._make([*factors, size])


@dataclass(frozen=True)
class Start:
    """What is drawn anew for each herd, as the list leaves it open."""

    cows: Integers  # herds x the listed cows: their states
    young: Integers  # herds x ages


class Living:
    """Stands in for a policy, in herds whose fortunes differ. `months` is the process that goes with it."""

    def __init__(
        self, policy: Policy, system: HerdSystem, cow: Cow, start: Start, factors: Factors, stalls: int
    ) -> None:
        """The system may have more than the farm's `stalls`. Those cost nothing when they are empty."""
        self.policy, self.name, self._start = policy, policy.name, start
        self._system, self._factors, self._spare = system, factors, system.stalls - stalls
        status = system.stall.model.traits["status"]
        self._lost, self._open = np.isin(status, ("forced sale", "died")), status == "open"
        self._pregnant = status == "pregnant"
        self._feed_for_milk = cow.feed.per_milk * (0.4 + 15 * cow.milk.fat)  # kg for each kg
        self._taken: WeakKeyDictionary[Herd, tuple[Model, Integers]] = WeakKeyDictionary()
        self._months_gone: WeakKeyDictionary[Herd, int] = WeakKeyDictionary()

    def months(self, herd: Herd) -> Generator[simpy.Event, Any, None]:
        rows = herd.replications
        herd.state[:, : self._start.cows.shape[1]] = self._start.cows[rows]
        herd.young[:] = self._start.young[rows]
        for month in range(self._factors.milk.shape[1]):
            self._months_gone[herd] = month
            yield herd.env.timeout(1)
            model, pair = self._taken[herd]
            removal, conception = (
                each[rows, month] for each in (self._factors.removal, self._factors.conception)
            )
            _tilt(herd, model, pair, removal, self._lost, np.ones_like(self._lost), "removal")
            served = np.where(model.quantities["services"][pair] > 0, pair, -1)
            _tilt(herd, model, served, conception, self._pregnant, ~self._lost, "conception")

    def decide(self, herd: Herd) -> Decision:
        month, state = self._months_gone[herd], herd.state
        decision = self.policy.decide(herd)
        if not isinstance(decision, Decision) or np.shape(decision.pair) != state.shape:
            return decision  # the simulator says what is wrong with it
        model, pair = herd.model, np.clip(decision.pair, 0, herd.model.n_pairs - 1).astype(np.int64)
        pair = np.where((herd.state > 0) & (model.quantities["cow_months"][pair] > 0), pair, -1)
        self._taken[herd] = model, pair
        unused = np.zeros(len(pair), np.int64)
        if self._spare:
            stays = (state > 0) & self._system.stall.timed[decision.pair]
            unused = np.minimum((~stays & ~decision.fill).sum(axis=1), self._spare)
        self._book_yield(herd, pair, self._factors.milk[herd.replications, month] - 1, unused)
        return decision

    def _book_yield(self, herd: Herd, pair: Integers, more: Floats, unused: Integers) -> None:
        prices, quantities = herd.model.prices, herd.model.quantities
        extra = {
            name: more * (quantities[name][pair] * (pair >= 0)).sum(axis=1)
            for name in _IN_MILK
            if name in quantities
        }
        extra |= {"feed": self._feed_for_milk * extra["milk"], "empty_months": -unused}
        herd.pay(-sum(prices.get(name, 0.0) * amount for name, amount in extra.items()))
        for at, restraint in enumerate(self._system.restraints):
            herd.balance[:, at] += extra.get(restraint.quantity, 0.0)


def _tilt(
    herd: Herd, model: Model, pair: Integers, factor: Floats, event: Mask, among: Mask, name: str
) -> None:
    """Make the states in `event` more or less likely, `among` some, for the cows that took `pair` (-1 for none).

    If the chance falls from p to q, an event is undone with chance 1 - q / p. If it rises, a cow without
    the event gets it with chance (q - p) / (1 - p). Her next state is then drawn from the other side.
    """
    if (factor == 1).all():
        return
    herds, stalls = np.nonzero((pair >= 0) & among[herd.state])
    pairs, which = np.unique(pair[herds, stalls], return_inverse=True)
    rows = model.transitions[pairs]
    p = ((rows @ (event & among)) / np.maximum(rows @ among, 1e-12)).clip(0, 1)[which]
    q = np.where(p > 1 - 1e-9, p, 1 - (1 - p) ** factor[herds])
    happened = event[herd.state[herds, stalls]]
    lot = herd.uniform(f"fortune of {name}", pair.shape[1])[herds, stalls]
    turned = np.where(happened, lot * p < p - q, lot * (1 - p) < q - p)
    if not turned.any():
        return
    herds, stalls, rows = herds[turned], stalls[turned], rows[which[turned]]
    wanted = np.repeat(~happened[turned], np.diff(rows.indptr))
    running = np.append(0, np.cumsum(rows.data * (among[rows.indices] & (event[rows.indices] == wanted))))
    low, high = running[rows.indptr[:-1]], running[rows.indptr[1:]]
    lot = herd.uniform(f"outcome of {name}", pair.shape[1])[herds, stalls]
    drawn = np.searchsorted(running, low + lot * (high - low), side="right") - 1
    herd.state[herds, stalls] = rows.indices[drawn.clip(rows.indptr[:-1], rows.indptr[1:] - 1)]
