"""One review of a real herd as an auction of its stalls. It knows no species.

Every option is a vector: its single-animal value first, then its share of each feature. The options taken add
up to x, and the herd's value is x[0] + G(x[1:]). At given slopes s of G, each animal and each replacement bids
(in a stall - not in one) @ s, and the highest bids above 0 get the stalls.

The slopes must be those at the x that they bring about. With whole animals they would jump whenever one changes
sides, so here animals may be split. The problem is then concave, and its slopes move smoothly with the inputs.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize

from herdsim.mdp import Floats, Integers
from herdsim.policies import Curves, Options, corrected_value, slopes_at

_ROUNDS = 200
_GAP = 1e-5  # money for each stall: it has converged when no other decision promises more


class Outcome(NamedTuple):
    value: float  # of the herd, from an origin that depends only on its animals
    slope: Floats
    converged: bool


class Bids(NamedTuple):
    """Money, over an empty stall."""

    animals: Floats
    placed: NDArray[np.bool_]  # for each animal: she gets a stall
    best_left_out: float  # what would take a stall that came free; 0 is nothing
    least_placed: float  # what one more animal would have to displace; 0 is an empty stall

    @property
    def rival(self) -> Floats:
        """For each animal, the other use of her stall. Her retention pay-off is her bid less this."""
        return np.where(self.placed, self.best_left_out, self.least_placed)


@dataclass(frozen=True, eq=False, kw_only=True)
class Auction:
    options: Options
    curves: Curves
    stays: Floats  # animals x ways of staying x entries, less leaving
    allowed: NDArray[np.bool_]  # animals x ways of staying
    protected: NDArray[np.bool_]  # these get a stall whatever they bid
    stalls: int  # to be had
    fixed: Floats  # x if all animals left and there were no young stock
    young: Floats  # head by age, below the due age
    due: int  # replacements that enter now or are sold
    waiting: int  # those that may also wait
    offered: int  # those that can be bought

    def settle(self) -> Outcome:
        """By simplicial decomposition: take the best mix of the decisions met so far, add the best decision at
        that mix's slopes, and stop when it promises nothing, which is when (its x - the mix's x) @ s = 0.
        """
        x = self._decided(np.eye(len(self.fixed))[0])
        met, weights = x[None], np.ones(1)
        for _ in range(_ROUNDS):
            slope = self._slope(x)
            new = self._decided(slope)
            if converged := bool((new - x) @ slope <= _GAP * max(self.stalls, 1)):
                break
            used = weights > 1e-12
            met = np.vstack([met[used], new])
            weights = self._best_mix(met, np.append(weights[used], 0.0))
            x = weights @ met
        return Outcome(corrected_value(self.curves, x), self._slope(x), converged)

    def bids(self, slope: Floats) -> Bids:
        count = len(self.stays)
        bid = np.append(self._best_stays(slope) @ slope, self._replacements(slope)[0] @ slope)
        placed, free = self._placed(bid), np.append(~self.protected, np.ones(len(bid) - count, bool))
        least = bid[placed & free].min(initial=np.inf) if placed.sum() >= self.stalls else 0.0
        return Bids(bid[:count], placed[:count], bid[~placed].max(initial=0.0), least)

    def _decided(self, slope: Floats) -> Floats:
        """x after the best decision at these slopes."""
        entering, otherwise = self._replacements(slope)
        bidders, rearing = np.vstack([self._best_stays(slope), entering]), self.options.young[:-1]
        reared = self.young * (rearing @ slope > 0)
        return self.fixed + otherwise + reared @ rearing + self._placed(bidders @ slope) @ bidders

    def _best_stays(self, slope: Floats) -> Floats:
        way = np.where(self.allowed, self.stays @ slope, -np.inf).argmax(axis=1)
        return self.stays[np.arange(len(way)), way]

    def _replacements(self, slope: Floats) -> tuple[Floats, Floats]:
        """For each replacement, entering less her best other use; and the sum of those other uses."""
        options, money = self.options, np.eye(len(slope))[0]
        sold, bought, held = options.sale_price * money, options.purchase_price * money, options.young[-1]
        holds = held @ slope if options.can_wait else -np.inf
        entering = options.fill - np.array([0 * money, 0 * money, bought])
        other = np.array(
            [
                sold,
                held if holds > options.sale_price else sold,
                held - bought if holds > options.purchase_price else 0 * money,
            ]
        )
        head = np.array([self.due, self.waiting, self.offered])
        # One more than there are stalls is enough to show the best bid that is left out.
        return np.repeat(entering - other, np.minimum(head, self.stalls + 1), axis=0), head @ other

    def _placed(self, bid: Floats) -> NDArray[np.bool_]:
        rank = bid.copy()
        rank[: len(self.protected)][self.protected] = np.inf
        placed = rank > 0
        if placed.sum() > self.stalls:
            out: Integers = np.argpartition(-rank, self.stalls)[self.stalls :]
            placed[out] = False
        return placed

    def _slope(self, x: Floats) -> Floats:
        slope = np.zeros(len(x), np.float32)
        slopes_at(self.curves, x, slope)
        return slope.astype(float)

    def _best_mix(self, met: Floats, start: Floats) -> Floats:
        """The weights, none negative and 1 in all, that give the herd its highest value."""
        x = start @ met
        steps, before = met - x, corrected_value(self.curves, x)
        unit = np.abs(steps @ self._slope(x)).max()  # keeps the gradient near 1

        def loss(weights: Floats) -> tuple[float, Floats]:
            mixed = x + weights @ steps
            return (before - corrected_value(self.curves, mixed)) / unit, -steps @ self._slope(mixed) / unit

        whole = {"type": "eq", "fun": lambda weights: weights.sum() - 1, "jac": np.ones_like}
        bounds, effort = [(0, 1)] * len(met), {"ftol": 1e-12, "maxiter": 60}
        found = minimize(
            loss, start, jac=True, method="SLSQP", bounds=bounds, constraints=whole, options=effort
        )
        weights = found.x.clip(0)
        return np.asarray(weights / weights.sum())
