"""The linear equations of a Markov chain, dense or sparse."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import bicgstab, splu

from herdsim.mdp._errors import ConvergenceError
from herdsim.mdp._model import Floats, Integers

_FEW = 1000  # so many states may close cycles before elimination in age order fills the matrix


def solve_chain(
    moves: Floats | sparse.csr_array,
    right: Floats,
    replace: tuple[Integers | int, Floats] | None = None,
    transposed: bool = False,
) -> Floats:
    """Solve (I - moves) x = right.

    `replace` is (column, entries): the columns named are cleared, and row i gets entries[i] in its column.
    """
    size = len(right)
    try:
        if isinstance(moves, np.ndarray):
            matrix = np.eye(size) - moves
            if replace is not None:
                matrix[:, replace[0]] = 0.0
                matrix[np.arange(size), replace[0]] = replace[1]
            return np.linalg.solve(matrix.T if transposed else matrix, right).astype(float, copy=False)
        system = sparse.eye_array(size, format="csr") - moves
        if replace is not None:
            column = np.broadcast_to(replace[0], size)
            system.data[np.isin(system.indices, column)] = 0.0
            system = system + sparse.csr_array((replace[1], (np.arange(size), column)), shape=system.shape)
        return _solve_sparse(system, right, transposed)
    except (np.linalg.LinAlgError, RuntimeError):
        raise ConvergenceError(
            "a policy's equations are singular to working precision: "
            "some states reach each other only with vanishing probability"
        ) from None


def _solve_sparse(system: sparse.csr_array, right: Floats, transposed: bool) -> Floats:
    rows = np.repeat(np.arange(len(right)), np.diff(system.indptr))
    closes_cycle = np.zeros(len(right), bool)
    closes_cycle[system.indices[system.indices < rows]] = True
    closes_cycle[system.diagonal() == 0] = True
    if closes_cycle.sum() <= _FEW < len(right):
        # With those states last the matrix is triangular but for its border, and nothing else fills in.
        order = np.argsort(closes_cycle, kind="stable")
        factors = splu(system[order][:, order].tocsc(), permc_spec="NATURAL", diag_pivot_thresh=1e-6)
        solution = np.empty(len(right))
        solution[order] = factors.solve(right[order], "T" if transposed else "N")
        return solution
    if transposed:
        system = system.T.tocsr()
    if len(right) > _FEW and (quick := _iterate(system, right)) is not None:
        return quick
    return splu(system.tocsc()).solve(right)


def _iterate(system: sparse.csr_array, right: Floats) -> Floats | None:
    """Chains whose factors would be dense mix fast, and so yield to a few products. None if not."""
    solution = np.ones(len(right))  # from zero, a right side with one entry breaks the method down
    with np.errstate(all="ignore"):
        for _ in range(3):
            error = right - system @ solution
            if np.abs(error).max() <= 1e-14 * max(np.abs(solution).max(), np.abs(right).max()):
                return solution
            size = np.abs(error).max()
            step, failed = bicgstab(system, error / size, rtol=1e-9, maxiter=200)
            if failed:
                break
            solution += size * step
    return None
