"""What each part of the fit hands back: scenario keys, rows of the table of parameters, and notes."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from herdsim.animals import Seasons
from herdsim.farm._parameters import Z_95
from herdsim.farm.events._rates import Rate, Term, year
from herdsim.mdp import Floats, Integers

_DETERMINED = 0.7  # the standard error is below this share of the prior's
_SEASONS = (0.15, 0.4, 1.2)  # sizes of a season that are tried: the standard deviation of its first harmonic
_LEAST = 0.02  # a month that the scenario rules out may yet have the odd event
ODDS = 100.0  # a season must make the records this much more likely, as it makes the model larger


@dataclass
class Found:
    seasons: Seasons  # of the starting scenario
    settings: dict[str, Any] = field(default_factory=dict)
    rows: list[tuple[str, int | None, float, float, float, bool]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def set(self, key: str, value: ArrayLike) -> None:
        """Rounded, so that a scenario file stays readable."""
        self.settings[key] = np.vectorize(lambda each: float(f"{each:.4g}"))(value).tolist()

    def season(self, name: str, factors: Floats | None) -> None:
        self.settings[f"seasons.{name}"] = (
            [] if factors is None else np.round(factors.clip(0, 10), 3).tolist()
        )

    def rate(
        self,
        name: str,
        value: float,
        errors: tuple[float, float],
        parity: int | None = None,
        most: float = np.inf,
    ) -> None:
        """`errors` are the standard errors of its log: with the records, and without."""
        spread, known = np.exp(Z_95 * errors[0]), errors[0] < _DETERMINED * errors[1]
        self.rows.append((name, parity, value, value / spread, min(value * spread, most), bool(known)))

    def amount(self, name: str, value: float, errors: tuple[float, float]) -> None:
        half, known = Z_95 * errors[0], errors[0] < _DETERMINED * errors[1]
        self.rows.append((name, None, value, max(value - half, 0.0), value + half, bool(known)))

    def table(self) -> pd.DataFrame:
        columns = ["parameter", "parity", "value", "ci_low", "ci_high", "determined"]
        return pd.DataFrame(self.rows, columns=columns).astype({"parity": "Int64"})


def shrunk_mean(
    values: Floats, usual: float, between: float, within: float
) -> tuple[float, tuple[float, float]]:
    """And its errors. The spreads are those of herds about `usual`, and of values about their herd's mean."""
    precision = 1 / between**2 + len(values) / within**2
    return float((usual / between**2 + values.sum() / within**2) / precision), (precision**-0.5, between)


def with_season(
    rate: Rate,
    counts: tuple[Floats, Floats],
    month: Integers,
    usual: Sequence[float] = (),
    odds: float = ODDS,
) -> tuple[Rate, Floats | None]:
    """The same with a factor for each calendar month, and those factors; or as it is, and None.

    The starting scenario's `usual` factors, or its lack of any, stand unless the records clearly show others.
    """
    best: tuple[Rate, Floats | None] = rate, None
    evidence = rate.evidence
    if usual:
        own = np.maximum(usual, _LEAST) / np.maximum(usual, _LEAST).mean()
        best = Rate(rate.usual * own[month], rate.terms).fit(*counts), own * (np.array(usual) > 0)
        evidence = best[0].evidence + counts[0] @ np.log(own[month])  # a Rate's leaves out its offset
    if np.bincount(month, counts[1], 12).min() == 0 and counts[0].sum() <= 100:  # not a whole year
        return best
    tried = [rate.changed(season=Term(month, year(size))).fit(*counts) for size in _SEASONS]
    rival = max([rate, *tried], key=lambda each: each.evidence)
    if rival.evidence > evidence + np.log(odds):
        return rival, None if rival is rate else rival.factors("season")
    return best
