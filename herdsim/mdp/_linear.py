"""The linear equations of a Markov chain, dense or sparse, with each equation checked on its own scale."""

from collections.abc import Callable
from functools import cached_property
from typing import TypeAlias

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dgetrf, dgetrs
from scipy.sparse.linalg import bicgstab, splu

from herdsim.mdp._errors import PrecisionError
from herdsim.mdp._model import Floats, Integers

Matrix: TypeAlias = Floats | sparse.csr_array

_FEW = 1000  # so many states may close cycles before elimination in age order fills the matrix
_SETTLED, _TOLERATED = 2e-15, 1e-13  # an equation's error, as a share of the sum of its terms' sizes
_ROUNDS = 40  # each gains 9 digits or more, and doubles span about 300 on either side of 1


class Equations:
    """(I - moves) x = right, where row i of `moves` sums to 1 - leak[i].

    `border` is (columns, entries): the columns named are cleared, and row i gets entries[i] in columns[i].
    """

    def __init__(self, moves: Matrix, leak: Floats, border: tuple[Integers, Floats] | None = None) -> None:
        # The diagonal is the chance of leaving, added up: 1 - moves[i, i] would cancel.
        rows = np.arange(len(leak))
        self._system: Matrix
        if isinstance(moves, np.ndarray):
            self._system = system = -moves
            system[rows, rows] = 0.0
            system[rows, rows] = leak - system.sum(axis=1)
            if border is not None:
                system[:, np.unique(border[0])] = 0.0
                system[rows, border[0]] = border[1]
        else:
            away = moves - sparse.diags_array(moves.diagonal())
            bare = sparse.csr_array(sparse.diags_array(leak + away.sum(axis=1)) - away)
            if border is not None:
                bare.data[np.isin(bare.indices, border[0])] = 0.0
                bare = bare + sparse.csr_array((border[1], (rows, border[0])), shape=bare.shape)
            self._system = bare
        self._iterates = not isinstance(moves, np.ndarray) and len(leak) > _FEW and self._age_order is None

    def solve(self, right: Floats, transposed: bool = False) -> Floats:
        """Correct the solution until every equation holds to rounding.

        The rounding of those that hold already is left out of a correction. Otherwise that of a
        state with a vast reward would swamp the others.
        """
        system = self._system.T if transposed else self._system
        sizes, solution = abs(system), self.roughly(right, transposed)
        with np.errstate(all="ignore"):
            for attempt in range(_ROUNDS):
                if not np.isfinite(solution).all():
                    raise PrecisionError("the values overflow")
                error = right - system @ solution
                share = np.abs(error) / (sizes @ np.abs(solution) + np.abs(right) + 1e-290)
                if share.max() <= (_SETTLED if attempt < 3 else _TOLERATED):
                    return solution
                solution = solution + self.roughly(np.where(share > _SETTLED / 4, error, 0.0), transposed)
        if self._iterates:
            self._iterates = False
            return self.solve(right, transposed)
        raise PrecisionError("a policy's equations do not hold to working precision")

    def roughly(self, right: Floats, transposed: bool = False) -> Floats:
        """A solution whose error is small only beside its largest entry."""
        if self._iterates:
            if (quick := _iterate(self._system.T if transposed else self._system, right)) is not None:
                return quick
            self._iterates = False
        try:
            return self._factors(right, transposed)
        except RuntimeError:
            raise PrecisionError("some states reach each other only with vanishing probability") from None

    @cached_property
    def _age_order(self) -> Integers | None:
        """With the states that close cycles last the matrix is triangular but for its border."""
        system = sparse.csr_array(self._system)
        size = system.shape[0]
        rows = np.repeat(np.arange(size), np.diff(system.indptr))
        closes_cycle = system.diagonal() == 0
        closes_cycle[system.indices[system.indices < rows]] = True
        return np.argsort(closes_cycle, kind="stable") if closes_cycle.sum() <= _FEW < size else None

    @cached_property
    def _factors(self) -> Callable[[Floats, bool], Floats]:
        """Pivots stay on the diagonal where they can, so no state is mixed with one that it cannot reach."""
        system = self._system
        if isinstance(system, np.ndarray):
            dense, pivots, singular = dgetrf(system.T)
            if singular:
                raise RuntimeError("singular")
            return lambda right, transposed: dgetrs(dense, pivots, right, trans=int(not transposed))[0]
        if (order := self._age_order) is None:
            whole = splu(system.tocsc(), diag_pivot_thresh=1e-3)
            return lambda right, transposed: whole.solve(right, "T" if transposed else "N")
        by_age = splu(system[order][:, order].tocsc(), permc_spec="NATURAL", diag_pivot_thresh=1e-6)
        back = np.argsort(order)
        return lambda right, transposed: by_age.solve(right[order], "T" if transposed else "N")[back]


def _iterate(system: Matrix, right: Floats) -> Floats | None:
    """Chains whose factors would be dense mix fast, and so yield to a few products. None if not."""
    if not (size := np.abs(right).max()):
        return np.zeros(len(right))
    with np.errstate(all="ignore"):
        # From zero, a right side with few entries breaks the method down.
        for start in (np.zeros(len(right)), np.ones(len(right))):
            solution, failed = bicgstab(system, right / size, start, rtol=1e-9, maxiter=200)
            if failed >= 0:
                break
        return None if failed or not np.isfinite(solution).all() else size * solution
