"""Two ways to turn a simulated sample into new parameters.

Both estimate the same thing: the revenue to come after a review, beyond the average and beyond what
the single-animal values already foresee. That is minus the regret to come. With the columns f of the
basis, the parameters w, the surplus revenue r and the discount d, a period's error is

    e[t] = r[t+1] + d f[t+1] w - f[t] w
"""

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.optimize import nnls

from herdsim.mdp import Floats
from herdsim.policies._basis import Basis

_MEMORY_YEARS = 0.5  # simulated revenue gives way to the fitted value over about this long
_ROUNDS = 6
_RIDGE = 1e-4  # on columns of unit variance; the horizons are close to collinear


class _Projection:
    """Least squares under the constraint that no bend is negative."""

    def __init__(self, basis: Basis) -> None:
        gram, constants = basis.gram, slice(basis.phases)
        centred = gram.diagonal() - (gram[constants] ** 2 / gram.diagonal()[constants, None]).sum(axis=0)
        self.ridge = np.diag(_RIDGE * np.maximum(centred, 0) + 1e-10 * gram.diagonal() + 1e-9)
        self.gram = gram + self.ridge
        self.order = np.argsort(basis.bends, kind="stable")  # free parameters first
        self.free = int((~basis.bends).sum())
        self.scale = np.sqrt(self.gram.diagonal())[self.order]
        self.root = cholesky(self.gram[np.ix_(self.order, self.order)] / np.outer(self.scale, self.scale))

    def __call__(self, moments: Floats) -> Floats:
        """From the columns' products with the target."""
        # The Cholesky factor stands in for the sample's rows: the same fit, on a square table.
        root, free = self.root, self.free
        target = solve_triangular(root, moments[self.order] / self.scale, trans="T")
        fit = np.zeros(len(target))
        if free < len(target):
            fit[free:] = nnls(root[free:, free:], target[free:], maxiter=100 * len(target))[0]
        fit[:free] = solve_triangular(root[:free, :free], target[:free] - root[:free, free:] @ fit[free:])
        return (fit / self.scale)[np.argsort(self.order)]


def _balance(basis: Basis, discount: float, memory: float) -> tuple[Floats, Floats]:
    """A and b in  b - A w = sum over t of f[t] (e[t] + d m e[t+1] + (d m)^2 e[t+2] + ...),  for the memory m.

    That is the sum of z[t] e[t], with the trace z[t] = f[t] + d m z[t-1].
    """
    surplus = basis.sample.revenue - basis.sample.revenue.mean()
    last = surplus.shape[1] - 1
    equations, right = np.zeros((basis.size, basis.size)), np.zeros(basis.size)
    trace = np.zeros((len(surplus), basis.size))
    for period, (columns, values) in enumerate(basis.by_period()):
        right += surplus[:, period] @ trace
        weight = -discount * trace
        if period < last:
            trace *= discount * memory
            trace[:, columns] += values
            weight += trace
        equations[:, columns] += weight.T @ values
    return equations, right


def least_squares(basis: Basis, discount: float, periods_per_year: int) -> Floats:
    """After Kristensen (1992): regress the simulated revenue that followed each review on the features."""
    project = _Projection(basis)
    equations, right = _balance(basis, discount, np.exp(-1 / (_MEMORY_YEARS * periods_per_year)))
    parameters = np.zeros(basis.size)
    # Each round reaches further, as the fit stands in for what lies beyond the memory.
    for _ in range(_ROUNDS):
        parameters = project((basis.gram - equations) @ parameters + right)
    return parameters


def linear_equations(basis: Basis, discount: float, periods_per_year: int) -> Floats:
    """After Ben-Ari & Gal (1986): one equation for each parameter, from the simulated one-period balance.

    Each says that the error e is unrelated to that parameter's column. The solution is then given the required shape.
    """
    project = _Projection(basis)
    equations, right = _balance(basis, discount, 0.0)
    scale = np.sqrt(project.gram.diagonal())
    scaled = (equations + project.ridge) / np.outer(scale, scale)
    return project(project.gram @ (np.linalg.lstsq(scaled, right / scale, rcond=1e-10)[0] / scale))
