"""Piecewise-exponential hazards with normal priors: a Poisson regression with the time at risk as its offset.

    log hazard = log usual hazard + sum over terms of loadings[level] @ z,      z ~ N(0, I)

A term's loadings are the root of its prior covariance. With few events z stays near 0, the usual hazard.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from herdsim.mdp import ConvergenceError, Floats, Integers


class Term(NamedTuple):
    level: Integers  # of each row
    loadings: Floats  # levels x coefficients


def groups(count: int, shared: float, own: float) -> Floats:
    """A factor for all groups and one for each, with these standard deviations of their logs."""
    return np.column_stack([np.full(count, shared), own * np.eye(count)])


def walk(count: int, knots: Sequence[float], steps: Sequence[float], still: int) -> Floats:
    """Straight lines between the knots. It is 0 at knot number `still`, and a random walk away from there."""
    ramps = [
        np.interp(np.arange(count), knots[at : at + 2], [0, 1]) - (at < still) for at in range(len(steps))
    ]
    return np.column_stack(ramps) * steps


def year(spread: float) -> Floats:
    """By calendar month: three harmonics, each half as strong as the one before."""
    angle = np.outer(np.arange(12) * np.pi / 6, [1, 2, 3])
    return spread * np.hstack([np.cos(angle), np.sin(angle)]) * np.tile([1, 0.5, 0.25], 2)


class Rate:
    """One hazard, for rows that are grouped into cells of like levels. `usual` is each row's, before the terms."""

    def __init__(self, usual: Floats, terms: Mapping[str, Term]) -> None:
        self.usual, self.terms = usual, dict(terms)
        shape = [len(term.loadings) for term in terms.values()]
        cells, self._cell = np.unique(
            np.ravel_multi_index([term.level for term in terms.values()], shape), return_inverse=True
        )
        levels = np.unravel_index(cells, shape)
        self._design = np.hstack([term.loadings[at] for term, at in zip(terms.values(), levels, strict=True)])
        ends = np.cumsum([term.loadings.shape[1] for term in terms.values()])
        self._own = dict(zip(terms, np.split(np.arange(ends[-1]), ends[:-1]), strict=True))
        self.z, self.covariance, self.evidence = np.zeros(ends[-1]), np.eye(ends[-1]), 0.0

    def fit(self, events: Floats, at_risk: Floats) -> "Rate":
        """The posterior's mode and curvature, and the log marginal likelihood by Laplace's method."""
        design, usual = self._design, np.bincount(self._cell, at_risk * self.usual).astype(float)
        seen = np.bincount(self._cell, events) * (usual > 0)

        def expected(z: Floats) -> Floats:
            return usual * np.exp(np.minimum(design @ z, 50))

        def loss(z: Floats) -> tuple[float, Floats]:
            mean = expected(z)
            return float(mean.sum() - seen @ design @ z + z @ z / 2), (mean - seen) @ design + z

        def curvature(z: Floats) -> Floats:
            return (design.T * expected(z)) @ design + np.eye(len(z))

        close = 1e-4 * np.sqrt(1 + seen.sum())
        found = minimize(
            loss, self.z, jac=True, hess=curvature, method="trust-exact", options={"gtol": close}
        )
        if np.linalg.norm(found.jac) > 100 * close:
            raise ConvergenceError(f"a hazard could not be fitted to the events: {found.message}")
        self.z, self.covariance = found.x, np.linalg.inv(found.hess)
        self.evidence = float(-found.fun - np.linalg.slogdet(found.hess)[1] / 2)
        return self

    @property
    def rows(self) -> Floats:
        return self.usual * np.exp(self._design @ self.z)[self._cell]

    def factors(self, term: str) -> Floats:
        """On the usual hazard, by level."""
        return np.exp(self.terms[term].loadings @ self.z[self._own[term]])

    def errors(self, weights: Floats) -> tuple[float, float]:
        """The standard error of the log of a mean hazard, with the records and without. `weights` are by row."""
        weight = np.bincount(self._cell, weights * self.rows) + 1e-12
        if len(weight):
            slope = weight @ self._design / weight.sum()
        else:  # no rows, so the prior at each term's first level
            slope = np.concatenate([term.loadings[0] for term in self.terms.values()])
        return float(np.sqrt(slope @ self.covariance @ slope)), float(np.linalg.norm(slope))

    def mean(self, weights: Floats) -> float:
        return float(np.average(self.rows, weights=weights + 1e-12))

    def changed(self, **terms: Term) -> "Rate":
        """With further terms, and not yet fitted."""
        return Rate(self.usual, self.terms | terms)
