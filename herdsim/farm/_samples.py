"""Fat, protein and cell count as records for the filter. Each is taken on a log scale, where its curve is linear."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from scipy.special import expit, logit

from herdsim.animals import (
    CONTENTS,
    CURVE_DAYS,
    FURTHEST_YIELD,
    MOST_KEPT,
    WIDEST_CV,
    WIDEST_SD,
    CellCount,
    Filtered,
    Solids,
    by_parity,
    calving_gap,
    cell_effects,
    content_effects,
    filter_records,
    usual_content,
    usual_count,
)
from herdsim.farm._estimate import Yields
from herdsim.mdp import Floats

PARITIES = 5  # with a usual count of their own; the last stands for all beyond
_PIVOT = CURVE_DAYS.index(100)


class Taken(NamedTuple):
    """Samples, cow by cow in order of time."""

    at: Yields  # whose, and when
    value: Floats  # NaN only looks ahead
    lead: Floats  # that day's yield over the expected one, less 1


def hats(days: Floats) -> Floats:
    """Records x days of a curve: the weights with which it is interpolated."""
    return np.column_stack([np.interp(days, CURVE_DAYS, unit) for unit in np.eye(len(CURVE_DAYS))])


class Sampled(ABC):
    """One kind of record under a scenario's keys. The first column of its design is the herd's level."""

    name: str
    keys: Any
    table: ClassVar[str]
    variances: ClassVar[tuple[str, ...]]
    shares: ClassVar[tuple[bool, ...]]  # which of those lie between 0 and 1
    limits: ClassVar[tuple[list[float], list[float]]]
    priors: ClassVar[Floats]  # assumed spread of farms around the scenario, for each column of the design
    between_herds: ClassVar[float]  # the same, of the levels of the herds in one file

    @abstractmethod
    def deviations(self, taken: Taken) -> Floats:
        """From what is expected of an average cow."""

    @abstractmethod
    def filtered(self, at: Yields, deviations: Floats) -> Filtered: ...

    @abstractmethod
    def design(self, taken: Taken) -> Floats: ...

    @abstractmethod
    def shifted(self, change: Floats) -> Self:
        """With the expected value higher by design @ change."""

    @abstractmethod
    def spreads(self) -> Floats: ...

    @abstractmethod
    def with_spreads(self, values: list[float]) -> Self: ...

    def forecasts(self, at: Yields, deviations: Floats) -> tuple[Floats, Floats]:
        found = self.filtered(at, deviations)
        return found.forecast[:, 0], np.maximum(found.forecast_variance[:, 0], 1e-8)

    def whitened(self, at: Yields, values: Floats) -> Floats:
        mean, variance = self.forecasts(at, values)
        return (values - mean) / np.sqrt(variance)

    def unbounded(self, values: Any) -> Floats:
        values = np.clip(values, *self.limits)
        return np.where(self.shares, logit(np.minimum(values, MOST_KEPT)), np.log(values))

    def at_point(self, point: Floats) -> Self:
        return self.with_spreads(
            np.where(self.shares, expit(point), np.exp(point)).clip(*self.limits).tolist()
        )


@dataclass(frozen=True)
class Content(Sampled):
    """Fat or protein, in natural logs."""

    keys: Solids
    name: str
    table = "solids"
    variances = ("permanent_cv", "passing_cv", "daily_autocorrelation", "noise_cv")
    shares = (False, False, True, False)
    limits = [1e-3, 1e-3, 0.01, 1e-3], [WIDEST_CV, WIDEST_CV, MOST_KEPT, WIDEST_CV]
    priors = np.array([0.15, *[0.04] * len(CURVE_DAYS), 0.1])
    between_herds = 0.06

    def deviations(self, taken: Taken) -> Floats:
        """The keys give a mean, and the mean of the logs lies half the variance below its log."""
        variance = np.sum(self.spreads()[[0, 1, 3]] ** 2)
        usual = usual_content(self.keys, self.name, taken.at.day, 1 + taken.lead)
        return np.log(taken.value / usual) + variance / 2

    def filtered(self, at: Yields, deviations: Floats) -> Filtered:
        effects = content_effects(self.keys, self.name)
        return filter_records(effects, deviations, first=at.first, elapsed=at.elapsed)

    def design(self, taken: Taken) -> Floats:
        lead = taken.lead.clip(-FURTHEST_YIELD, FURTHEST_YIELD)
        return np.column_stack([np.ones(len(lead)), hats(taken.at.day), -lead])

    def shifted(self, change: Floats) -> Self:
        curve, dilution = f"{self.name}_curve", self.keys.dilution[CONTENTS.index(self.name)]
        keys = {
            self.name: float(np.clip(getattr(self.keys, self.name) * np.exp(change[0]), 0.01, 0.1)),
            curve: (getattr(self.keys, curve) * np.exp(change[1:-1])).clip(0.01, 100).tolist(),
        }
        return self._with(keys | self._paired({"dilution": float(np.clip(dilution + change[-1], 0, 1))}))

    def spreads(self) -> Floats:
        return np.array([getattr(self.keys, key)[CONTENTS.index(self.name)] for key in self.variances])

    def with_spreads(self, values: list[float]) -> Self:
        return self._with(self._paired(dict(zip(self.variances, values, strict=True))))

    def _paired(self, own: dict[str, float]) -> dict[str, Any]:
        return {
            key: [
                value if name == self.name else getattr(self.keys, key)[at]
                for at, name in enumerate(CONTENTS)
            ]
            for key, value in own.items()
        }

    def _with(self, keys: dict[str, Any]) -> Self:
        return replace(self, keys=self.keys.model_copy(update=keys))


@dataclass(frozen=True)
class Cells(Sampled):
    """Cell count, in doublings."""

    keys: CellCount
    name: str = "cell_count"
    table = "cell_count"
    variances = ("carry_over", "spread", "daily_autocorrelation", "noise")
    shares = (True, False, True, False)
    limits = [1e-3, 0.01, 0.01, 0.01], [0.99, WIDEST_SD, MOST_KEPT, WIDEST_SD]
    priors = np.array([1.0, *[0.3] * (PARITIES + 2 * len(CURVE_DAYS) - 2)])
    between_herds = 0.5

    def deviations(self, taken: Taken) -> Floats:
        return np.log2(taken.value / usual_count(self.keys, taken.at.parity, taken.at.day))

    def filtered(self, at: Yields, deviations: Floats) -> Filtered:
        elapsed = np.where(np.isinf(at.elapsed), calving_gap(self.keys), at.elapsed)
        return filter_records(cell_effects(self.keys), deviations, first=at.first, elapsed=elapsed)

    def design(self, taken: Taken) -> Floats:
        parity = np.minimum(taken.at.parity, PARITIES)[:, None]
        curve = np.delete(hats(taken.at.day), _PIVOT, axis=1)
        levels = parity == np.arange(PARITIES) + 1
        return np.column_stack([np.ones(len(parity)), levels, curve * (parity == 1), curve * (parity > 1)])

    def shifted(self, change: Floats) -> Self:
        parities = range(1, max(PARITIES, len(self.keys.usual)) + 1)
        own = list(change[0] + change[1 : 1 + PARITIES])
        usual = np.array([by_parity(self.keys.usual, each) * 2 ** by_parity(own, each) for each in parities])
        keys = {"usual": usual.clip(1, 10_000).tolist()}
        for key, part in zip(
            ("first_curve", "later_curve"), np.split(change[1 + PARITIES :], 2), strict=True
        ):
            keys[key] = (getattr(self.keys, key) * 2 ** np.insert(part, _PIVOT, 0)).clip(0.01, 100).tolist()
        return replace(self, keys=self.keys.model_copy(update=keys))

    def spreads(self) -> Floats:
        return np.array([getattr(self.keys, key) for key in self.variances])

    def with_spreads(self, values: list[float]) -> Self:
        return replace(self, keys=self.keys.model_copy(update=dict(zip(self.variances, values, strict=True))))


def changed_keys(table: str, before: Any, after: Any) -> dict[str, Any]:
    """As settings. Rounded, so that a scenario file stays readable."""
    rounded = np.vectorize(lambda value: float(f"{value:.5g}"))
    return {
        f"cow.{table}.{key}": rounded(value).tolist() for key, value in after if value != getattr(before, key)
    }
