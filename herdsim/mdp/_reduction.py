"""A chain's equations in decimal arithmetic of any length, by taking its states out one at a time.

Taking out state k sends each state i on to k's successors: p(i, j) += p(i, k) p(k, j) / leaving(k). The chance
of leaving is a sum and never 1 - p(k, k), so nothing cancels (Grassmann, Taksar and Heyman's state reduction).
"""

import heapq
from collections.abc import Iterable, Sequence
from decimal import Decimal, getcontext

from scipy.sparse import csr_array

from herdsim.mdp._errors import ConvergenceError

MAX_WORK = 15_000_000  # products of short numbers: some ten seconds
ZERO = Decimal(0)

Row = dict[int, Decimal]  # successor -> chance


class Budget:
    """The work left for one call, so that a model too large for this arithmetic is refused in time."""

    def __init__(self, cause: str) -> None:
        self.cause, self._left = cause, float(MAX_WORK)

    def spend(self, products: int) -> None:
        self._left -= products * (1 + (getcontext().prec / 250) ** 2)
        if self._left < 0:
            raise ConvergenceError(
                f"{self.cause}, and the model is too large to solve with more digits; "
                "solve its nearly separate parts one by one, drop its tiniest chances, or discount more"
            )


def decimals(values: Iterable[float]) -> list[Decimal]:
    return [+Decimal(float(value)) for value in values]


def decimal_rows(moves: csr_array, owners: Iterable[int]) -> list[Row]:
    """Each row without its own state: staying has whatever chance the rest leaves."""
    chance, successor, first = decimals(moves.data), moves.indices.tolist(), moves.indptr.tolist()
    return [
        {successor[entry]: chance[entry] for entry in range(start, stop) if successor[entry] != own}
        for own, start, stop in zip(owners, first, first[1:], strict=False)
    ]


class Reduction:
    """All states but the `roots` taken out. Each closed class that does not leak needs one root."""

    def __init__(self, rows: Sequence[Row], leak: Sequence[Decimal], roots: Iterable[int], budget: Budget):
        self._rows, self._leak = [dict(row) for row in rows], list(leak)
        self._sources: list[set[int]] = [set() for _ in rows]
        self._steps: list[tuple[int, Decimal, Row]] = []  # a state, its chance of leaving, its inflows
        for state, row in enumerate(rows):
            for successor in row:
                self._sources[successor].add(state)
        queue = sorted((self._cost(state), state) for state in set(range(len(rows))) - set(roots))
        while queue:  # the cheapest first, which keeps the rows short
            cost, state = heapq.heappop(queue)
            if self._cost(state) > cost:
                heapq.heappush(queue, (self._cost(state), state))
            else:
                budget.spend(cost + 10 * (len(self._rows[state]) + len(self._sources[state]) + 4))
                self._take_out(state)

    def _cost(self, state: int) -> int:
        return len(self._rows[state]) * len(self._sources[state])

    def _take_out(self, state: int) -> None:
        row = self._rows[state]
        leaving = sum(row.values(), self._leak[state])
        inflows = {source: self._rows[source].pop(state) / leaving for source in self._sources[state]}
        for successor in row:
            self._sources[successor].discard(state)
        for source, share in inflows.items():
            onward = self._rows[source]
            self._leak[source] += share * self._leak[state]
            for successor, chance in row.items():
                if successor != source:
                    onward[successor] = onward.get(successor, ZERO) + share * chance
                    self._sources[successor].add(source)
        self._steps.append((state, leaving, inflows))

    def gathered(self, amounts: Sequence[Decimal]) -> list[Decimal]:
        """At a root, the expected sum of the amounts from one visit to the next."""
        sums = list(amounts)
        for state, _, inflows in self._steps:
            for source, share in inflows.items():
                sums[source] += share * sums[state]
        return sums

    def totals(self, amounts: Sequence[Decimal], at_roots: Row | None = None) -> list[Decimal]:
        """From each state, the expected sum of the amounts until a root, plus what that root is worth."""
        sums = self.gathered(amounts)
        total = [(at_roots or {}).get(state, ZERO) for state in range(len(sums))]
        for state, leaving, _ in reversed(self._steps):
            total[state] = sum((p * total[j] for j, p in self._rows[state].items()), sums[state]) / leaving
        return total

    def visits(self) -> list[Decimal]:
        """Long-run visits to each state for one visit to its root."""
        visits = [Decimal(1)] * len(self._rows)
        for state, _, inflows in reversed(self._steps):
            visits[state] = sum((visits[source] * share for source, share in inflows.items()), ZERO)
        return visits
