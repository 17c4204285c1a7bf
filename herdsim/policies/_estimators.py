"""Two ways to turn a simulated sample into new parameters.

Both estimate the same thing: the revenue to come after a review, beyond the average and beyond what
the single-animal values already foresee. That is minus the regret to come.
"""

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from herdsim.mdp._model import Floats
from herdsim.policies._basis import Basis

_MEMORY_YEARS = 0.5  # simulated revenue gives way to the fitted value over about this long
_ROUNDS = 6
_RIDGE = 1e-4  # on columns of unit variance; the horizons are close to collinear


class _Projection:
    """Least squares under the constraint that no bend is negative."""

    def __init__(self, basis: Basis) -> None:
        gram, constants = basis.gram(), slice(basis.phases)
        centred = gram.diagonal() - (gram[constants] ** 2 / gram.diagonal()[constants, None]).sum(axis=0)
        self.ridge = np.diag(_RIDGE * np.maximum(centred, 0) + 1e-10 * gram.diagonal() + 1e-9)
        self.gram = gram + self.ridge
        self.order = np.argsort(basis.bends, kind="stable")  # free parameters first
        self.free = int((~basis.bends).sum())
        self.scale = np.sqrt(self.gram.diagonal())[self.order]
        self.root = cholesky(self.gram[np.ix_(self.order, self.order)] / np.outer(self.scale, self.scale))

    def __call__(self, moments: Floats) -> Floats:
        from sklearn.linear_model import LinearRegression

        # The Cholesky factor stands in for the sample's rows: the same fit, on a square table.
        root, free = self.root, self.free
        target = solve_triangular(root, moments[self.order] / self.scale, trans="T")
        fit = np.zeros(len(target))
        if free < len(target):
            regression = LinearRegression(fit_intercept=False, positive=True)
            fit[free:] = regression.fit(root[free:, free:], target[free:]).coef_
        fit[:free] = solve_triangular(root[:free, :free], target[:free] - root[:free, free:] @ fit[free:])
        return (fit / self.scale)[np.argsort(self.order)]


def least_squares(basis: Basis, discount: float, periods_per_year: int) -> Floats:
    """After Kristensen (1992): regress the simulated revenue that followed each review on the features."""
    project = _Projection(basis)
    surplus = basis.sample.revenue - basis.sample.revenue.mean()
    memory = np.exp(-1 / (_MEMORY_YEARS * periods_per_year))
    parameters = np.zeros(basis.size)
    # Each round reaches further, as the fit stands in for what lies beyond the memory.
    for _ in range(_ROUNDS):
        value = basis.fitted(parameters)
        errors = np.zeros(value.shape)
        errors[:, :-1] = surplus[:, 1:] + discount * value[:, 1:] - value[:, :-1]
        for period in range(len(basis.sample.phase) - 2, -1, -1):
            errors[:, period] += discount * memory * errors[:, period + 1]
        parameters = project(basis.moments(value + errors))
    return parameters


def linear_equations(basis: Basis, discount: float, periods_per_year: int) -> Floats:
    """After Ben-Ari & Gal (1986): one equation for each parameter, from the simulated one-period balance.

    Each says that value now, less revenue and discounted value in the next period, is unrelated to
    that parameter's column. The solution is then given the required shape.
    """
    project, sample = _Projection(basis), basis.sample
    surplus = sample.revenue - sample.revenue.mean()
    equations, right = project.ridge.copy(), np.zeros(basis.size)
    for phase, (columns, values) in enumerate(basis.blocks):
        periods = np.flatnonzero(sample.phase[:-1] == phase)
        following = (phase + 1) % basis.phases
        next_columns, next_values = basis.blocks[following]
        rows = np.searchsorted(np.flatnonzero(sample.phase == following), periods + 1)
        now = values[:, : len(periods)].reshape(-1, len(columns))
        equations[np.ix_(columns, columns)] += now.T @ now
        equations[np.ix_(columns, next_columns)] -= (
            discount * now.T @ next_values[:, rows].reshape(len(now), -1)
        )
        right[columns] += now.T @ surplus[:, periods + 1].ravel()
    scale = np.sqrt(project.gram.diagonal())
    solution = np.linalg.lstsq(equations / np.outer(scale, scale), right / scale, rcond=1e-10)[0] / scale
    return project(project.gram @ solution)
