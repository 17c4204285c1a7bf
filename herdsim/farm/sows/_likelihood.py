"""The likelihood of litter records, from sums that are worked out once.

    born alive = curve(parity) + farm + trend * years + permanent + passing + noise

A sow's litters are jointly normal, with covariance V(i, j) = permanent + passing * rho^|i - j| + noise * [i = j].
Whether she is kept depends on litters that are in the records, so her leaving adds a factor that is free of the
parameters (missing at random). Means by parity have no such protection: only the better sows reach a late one.

As a check, 60 farms of about 3,400 litters were simulated (`_example.sow_records`: 400 places, 5 years, whole
lives, seeds 0 to 59). From her second litter on, every sow below the average was culled.

    piglets                             true     mean fit, standard error    95% intervals that hold the truth
    first litter                        13.05    13.05  0.02                 58 of 60
    fifth litter (16.48 as recorded)    14.72    14.75  0.02                 58
    decline                              0.45     0.46  0.01                 59
    permanent_sd                         2.2      2.19  0.01                 58
    noise_sd                             2.6      2.61  0.01                 55
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from herdsim.mdp import Floats

FARM_PRIOR = 4.0  # piglets: the standard deviation of a farm's level before its records are seen


class Evaluated(NamedTuple):
    log_likelihood: float
    farms: Floats  # each farm's level, in piglets
    farm_variances: Floats  # given the other parameters


class Likelihood:
    """Sows with litters of the same parities share V, so the cost does not grow with their number."""

    def __init__(self, litters: pd.DataFrame) -> None:
        """`litters` has `sow`, `farm` (from 0), `parity`, `born` and `years`."""
        sow, parity = pd.factorize(litters["sow"])[0], litters["parity"].to_numpy() - 1
        self.parities, self.count = np.arange(1, parity.max() + 2), len(litters)
        values = np.zeros((sow.max() + 1, 2, len(self.parities)))  # sows x (born, years) x parities
        values[sow, :, parity] = litters[["born", "years"]].to_numpy()
        codes, pattern = np.unique(np.bincount(sow, 2.0**parity).astype(int), return_inverse=True)
        self.seen = (codes[:, None] >> (self.parities - 1)) & 1
        farm = np.zeros(len(values), int)
        farm[sow] = litters["farm"]
        (self.pattern, self.farm), group = np.unique(np.stack([pattern, farm]), axis=1, return_inverse=True)
        members = csr_array((np.ones(len(values)), (group.ravel(), np.arange(len(values)))))
        self.sows = members.sum(axis=1)  # by group: one pattern on one farm
        self.sums = (members @ values.reshape(len(values), -1)).reshape(-1, *values.shape[1:])
        own = (values[pattern == each] for each in range(len(codes)))
        self.products = np.array([np.tensordot(each, each, (0, 0)) for each in own])
        self._last: tuple[tuple[float, ...], Floats, float] | None = None

    def at(self, curve: Floats, trend: float, variances: tuple[float, ...]) -> Evaluated:
        """`variances` are permanent, noise, passing and rho. The farms' levels are integrated out."""
        weights, log_determinant = self._inverse(variances)
        mix = np.array([1.0, -trend])
        sums, products = mix @ self.sums, np.einsum("paibj,a,b->pij", self.products, mix, mix)
        to_curve, to_one = (weights @ curve)[self.pattern], weights.sum(axis=2)[self.pattern]
        squares = (weights * products).sum() - (to_curve * (2 * sums - self.sows[:, None] * curve)).sum()
        lead = np.bincount(self.farm, (to_one * (sums - self.sows[:, None] * curve)).sum(axis=1))
        precision = np.bincount(self.farm, self.sows * to_one.sum(axis=1)) + FARM_PRIOR**-2
        deviance = squares - (lead**2 / precision).sum() + np.log(precision * FARM_PRIOR**2).sum()
        deviance += log_determinant + self.count * np.log(2 * np.pi)
        return Evaluated(-0.5 * float(deviance), lead / precision, 1 / precision)

    def _inverse(self, variances: tuple[float, ...]) -> tuple[Floats, float]:
        """V^-1 for each pattern, 0 at the parities that it lacks; and log det V, summed over the sows."""
        if self._last is None or self._last[0] != variances:
            permanent, noise, passing, rho = variances
            lag, both = (
                abs(self.parities[:, None] - self.parities),
                self.seen[:, :, None] * self.seen[:, None],
            )
            padded = np.where(both, permanent + passing * rho**lag + noise * (lag == 0), lag == 0)
            logs = np.linalg.slogdet(padded)[1]
            self._last = variances, np.linalg.inv(padded) * both, float(self.sows @ logs[self.pattern])
        return self._last[1:]
