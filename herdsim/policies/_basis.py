"""The parameters of the correction, as the columns of a regression.

Each feature has a linear term, and a few bends between quantiles of what was seen. A bend lowers
the slope by its parameter, so with no negative bend the fitted function is concave. A restraint's
features have their own parameters in each phase of its year; the others share theirs.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from herdsim.mdp._model import Floats, Integers
from herdsim.policies._correction import KNOTS, Correction

_QUANTILES = (0.002, 0.03, 0.2, 0.5, 0.8, 0.97, 0.998)


@dataclass(frozen=True, eq=False)
class Sample:
    """What a run under the present parameters shows. Arrays are replications x periods."""

    x: Floats  # the features after each review, on a third axis
    revenue: Floats  # net of luck: the bound less the regret
    phase: Integers  # of each period


@dataclass(frozen=True)
class _Term:
    feature: int
    phases: tuple[int, ...]
    knots: Integers  # indices of the correction's knots at which the bends meet
    columns: slice  # the slope at the middle knot, then the bends


class Basis:
    def __init__(self, present: Correction, sample: Sample, by_phase: list[bool]) -> None:
        self.present, self.sample = present, sample
        self.phases = phases = len(present.low)
        self.terms: list[_Term] = []
        self.size = phases  # the first columns are a constant for each phase
        for feature, own in enumerate(by_phase):
            for group in [(phase,) for phase in range(phases)] if own else [tuple(range(phases))]:
                seen = np.quantile(sample.x[:, np.isin(sample.phase, group), feature], _QUANTILES)
                position = (seen - present.low[group[0], feature]) / present.step[group[0], feature]
                knots = np.unique(np.clip(np.round(position), 0, KNOTS - 1).astype(int))
                self.terms.append(_Term(feature, group, knots, slice(self.size, self.size + len(knots))))
                self.size += len(knots)
        self.blocks = [self._block(phase) for phase in range(phases)]

    @property
    def bends(self) -> NDArray[np.bool_]:
        bend = np.arange(self.size) >= self.phases
        bend[[term.columns.start for term in self.terms]] = False
        return bend

    def _block(self, phase: int) -> tuple[Integers, Floats]:
        """The parameters that apply in a phase, and their values: replications x its periods x parameters."""
        x = self.sample.x[:, self.sample.phase == phase]
        terms = [term for term in self.terms if phase in term.phases]
        columns = np.r_[(phase, *(term.columns for term in terms))]
        values, at = np.ones((*x.shape[:2], len(columns))), 1
        for term in terms:
            knots = self.present.knots[phase, term.feature, term.knots]
            # Each bend is measured from its end nearer the middle knot, so the columns overlap little.
            own, width, middle = x[:, :, term.feature, None], np.diff(knots), len(knots) // 2
            beyond = np.where(np.arange(len(width)) < middle, knots[1:] - own, own - knots[:-1])
            inside = np.clip(beyond, 0, width)
            values[:, :, at : at + 1] = own - knots[middle]
            values[:, :, at + 1 : at + len(knots)] = -inside * (beyond - inside / 2) / width
            at += len(knots)
        return columns, values

    def gram(self) -> Floats:
        """The columns' products with one another."""
        total = np.zeros((self.size, self.size))
        for columns, values in self.blocks:
            flat = values.reshape(-1, len(columns))
            total[np.ix_(columns, columns)] += flat.T @ flat
        return total

    def moments(self, target: Floats) -> Floats:
        """The columns' products with a target."""
        total = np.zeros(self.size)
        for phase, (columns, values) in enumerate(self.blocks):
            total[columns] += np.tensordot(target[:, self.sample.phase == phase], values, 2)
        return total

    def fitted(self, parameters: Floats) -> Floats:
        values = np.empty(self.sample.revenue.shape)
        for phase, (columns, block) in enumerate(self.blocks):
            values[:, self.sample.phase == phase] = block @ parameters[columns]
        return values

    def correction(self, parameters: Floats, bounded: list[bool]) -> Correction:
        """The fitted slopes. Those of a `bounded` feature keep their present extremes, which the levy sets."""
        slope, every = self.present.slope.copy(), np.arange(KNOTS)
        for term in self.terms:
            own = parameters[term.columns]
            fallen = np.cumsum(np.append(0.0, own[1:]))
            seen = np.interp(every, term.knots, own[0] + fallen[len(own) // 2] - fallen)
            for phase in term.phases:
                before = self.present.slope[phase, term.feature]
                # Beyond what was seen, the slope goes on falling as the present one does.
                edge = before[np.clip(every, term.knots[0], term.knots[-1])]
                if bounded[term.feature]:
                    inside = np.clip(seen, before[-1], before[0])
                    extreme = np.where(every < term.knots[0], before[0], before[-1])
                    share = np.divide(
                        before - edge, extreme - edge, out=np.zeros(KNOTS), where=extreme != edge
                    )
                    slope[phase, term.feature, 1:-1] = (inside + share * (extreme - inside))[1:-1]
                else:
                    slope[phase, term.feature] = seen + before - edge
        return replace(self.present, slope=slope)
