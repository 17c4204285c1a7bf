"""Young stock as the exact method counts it. A cohort is the head of each kind that is of one age."""

from itertools import product

import numpy as np
from scipy import sparse
from scipy.stats import binom

from herdsim.herd import HerdSystem
from herdsim.mdp import Floats, Integers


class Cohorts:
    """Every cohort of at most `most` head, and every growing stock that they make up. Both go by their numbers."""

    def __init__(self, system: HerdSystem, most: int) -> None:
        counts = [range(most + 1 if name else 1) for name in system.stall.kinds.births]
        self.kinds = np.array([each for each in product(*counts) if sum(each) <= most])
        self.count, self.due_age = len(self.kinds), system.young.due_age
        self._digits = (most + 1) ** np.arange(system.kinds)[::-1]
        growing = np.array(list(product(range(self.count), repeat=self.due_age)), int)
        self.growing = self.kinds[growing]  # stocks x ages before due x kinds
        self.heads = self.growing.sum(axis=2)

    def number(self, kinds: Integers) -> Integers:
        """Of each cohort; the kind is the last axis."""
        return np.searchsorted(self.kinds @ self._digits, kinds @ self._digits)

    def stock_number(self, growing: Integers) -> Integers:
        return self.number(growing) @ self.count ** np.arange(self.due_age)[::-1]

    def whole(self) -> Integers:
        """Stocks x ages x kinds, with the due ones. The growing count slowest."""
        due = np.tile(self.kinds, (len(self.growing), 1))[:, None]
        return np.concatenate([np.repeat(self.growing, self.count, axis=0), due], axis=1)

    def grown(self, survival: Floats) -> sparse.csr_array:
        """Growing stocks x what a period leaves of them."""
        chances = sparse.csr_array(np.ones((1, 1)))
        for each in survival[: self.due_age]:
            alive = binom.pmf(self.kinds[None], self.kinds[:, None], each).prod(axis=2)
            chances = sparse.kron(chances, sparse.csr_array(alive), format="csr")
        return chances


def poorest(kinds: Integers, head: Integers) -> Integers:
    """By kind, the `head` poorest of each cohort."""
    return np.asarray(np.clip(head[..., None] - (kinds.cumsum(axis=-1) - kinds), 0, kinds))
