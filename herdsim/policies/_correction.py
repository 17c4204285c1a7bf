"""The herd-level correction G: a sum of concave functions, one of each feature."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from herdsim.mdp import Floats, compiled_bare

KNOTS = 129


class Curves(NamedTuple):
    """The correction in one phase, as the kernels read it. A row for each feature."""

    low: Floats
    step: Floats
    slope: Floats
    level: Floats


@dataclass(frozen=True, eq=False)
class Correction:
    """Each function is given by its slope at evenly spaced knots: linear between them, constant beyond.

    The slopes are the parameters. They never rise, so a larger shortage or excess never costs less per unit.
    """

    low: Floats  # phases x features: the first knot
    step: Floats  # phases x features: from knot to knot
    slope: Floats  # phases x features x knots: money for a unit of the feature
    known: NDArray[np.bool_] | None = None  # phases x features: curves that a fit leaves as they are

    @property
    def open_to_fit(self) -> NDArray[np.bool_]:
        return np.ones(self.low.shape, bool) if self.known is None else ~self.known

    @cached_property
    def curves(self) -> tuple[Curves, ...]:
        rise = self.step[..., None] * (self.slope[..., 1:] + self.slope[..., :-1]) / 2
        level = np.concatenate([np.zeros((*self.low.shape, 1)), np.cumsum(rise, axis=2)], axis=2)
        parts = (self.low, self.step, self.slope, level)
        return tuple(Curves(*map(np.ascontiguousarray, phase)) for phase in zip(*parts, strict=True))

    @cached_property
    def knots(self) -> Floats:
        return self.low[..., None] + self.step[..., None] * np.arange(self.slope.shape[2])

    def towards(self, other: "Correction", share: float) -> "Correction":
        """A damped step. A blend of concave functions is concave."""
        return replace(self, slope=self.slope + share * (other.slope - self.slope))


@compiled_bare
def corrected_value(curves: Curves, x: Floats) -> float:
    """x[0] + G(x[1:]).

    At the share u of a step h past knot k, a curve is level[k] + h u (s[k] + u (s[k+1] - s[k]) / 2).
    """
    low, step, slope, level = curves
    total, last = x[0], slope.shape[1] - 1
    for feature in range(len(low)):
        position = (x[1 + feature] - low[feature]) / step[feature]
        knot = int(min(max(position, 0.0), last))
        part, rise = position - knot, slope[feature, knot]
        if 0 < position < last:
            rise += 0.5 * part * (slope[feature, knot + 1] - rise)
        total += level[feature, knot] + step[feature] * part * rise
    return total


@compiled_bare
def slopes_at(curves: Curves, x: Floats, into: NDArray[np.float32]) -> None:
    """The gradient of the corrected value."""
    low, step, slope, _ = curves
    last, into[0] = slope.shape[1] - 1, 1.0
    for feature in range(len(low)):
        position = min(max((x[1 + feature] - low[feature]) / step[feature], 0.0), last)
        knot = min(int(position), last - 1)
        into[1 + feature] = slope[feature, knot] + (position - knot) * (
            slope[feature, knot + 1] - slope[feature, knot]
        )


@compiled_bare
def over_a_cap(curves: Curves, x: Floats) -> bool:
    """Whether a feature is on or past a hard cap, where the slope drops far more than over all earlier knots."""
    low, step, slope, _ = curves
    last, over = slope.shape[1] - 1, False
    for feature in range(len(low)):
        drop, before = (
            slope[feature, last - 1] - slope[feature, last],
            slope[feature, 0] - slope[feature, last - 1],
        )
        over |= 0 < before < drop and x[1 + feature] > low[feature] + step[feature] * (last - 1)
    return over
