"""The parameters of the correction, as the columns of a regression.

Each feature has a linear term, and a few bends between quantiles of what was seen. A bend lowers
the slope by its parameter, so with no negative bend the fitted function is concave. A restraint's
features have their own parameters in each phase of its year; the others share theirs.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from herdsim.mdp import Floats, Integers, compiled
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
        """The parameters that apply in a phase, and their values: its periods x replications x parameters."""
        x = self.sample.x.transpose(1, 0, 2)[self.sample.phase == phase]
        terms = [term for term in self.terms if phase in term.phases]
        columns = np.r_[(phase, *(term.columns for term in terms))]
        values, at = np.ones((*x.shape[:2], len(columns))), 1
        for term in terms:
            _term_columns(
                x[:, :, term.feature], self.present.knots[phase, term.feature, term.knots], values, at
            )
            at += len(term.knots)
        return columns, values

    @cached_property
    def gram(self) -> Floats:
        """The columns' products with one another."""
        total = np.zeros((self.size, self.size))
        for columns, values in self.blocks:
            flat = values.reshape(-1, len(columns))
            total[np.ix_(columns, columns)] += flat.T @ flat
        return total

    def by_period(self) -> Iterator[tuple[Integers, Floats]]:
        """The parameters that apply in each period, and their values: replications x parameters."""
        rows = [iter(values) for _, values in self.blocks]
        for phase in self.sample.phase:
            yield self.blocks[phase][0], next(rows[phase])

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
        return replace(
            self.present, slope=np.where(self.present.open_to_fit[..., None], slope, self.present.slope)
        )


@compiled
def _term_columns(x: Floats, knots: Floats, values: Floats, at: int) -> None:
    """Write one feature's columns, from `at` on: its distance from the middle knot, then a bend for each span.

    A bend lowers the slope by 1 across its span of width h. At a distance u into the span it is -u^2 / 2h, and
    beyond it -(u - h/2). u counts from the end nearer the middle knot, so that the columns overlap little.
    """
    middle = len(knots) // 2
    for period in range(x.shape[0]):
        for herd in range(x.shape[1]):
            own = x[period, herd]
            values[period, herd, at] = own - knots[middle]
            for span in range(len(knots) - 1):
                width = knots[span + 1] - knots[span]
                beyond = knots[span + 1] - own if span < middle else own - knots[span]
                inside = min(max(beyond, 0.0), width)
                values[period, herd, at + 1 + span] = -inside * (beyond - inside / 2) / width
