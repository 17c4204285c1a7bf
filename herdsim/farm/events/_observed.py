"""What the farm did, by plain counting. No model is in these figures."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import gammaincinv

from herdsim.animals import DAYS_PER_YEAR
from herdsim.herd import Estimate, estimate

_ALL_KNOWN = 500  # days after the first calvings in a log; until then it lacks the cows in late lactation
_SHORTEST = 180  # days


@dataclass(frozen=True, eq=False)
class Period:
    """The days over which the log has the whole herd, or else all its days. `lives` is as `lactations` gives it."""

    lives: pd.DataFrame
    first: float
    last: float
    whole: bool

    @classmethod
    def of(cls, lives: pd.DataFrame, first: float, last: float) -> "Period":
        # The lactations that were under way at the start show how far back the log goes.
        earlier = lives["calved"][lives["calved"] < first - 60]
        started = np.quantile(earlier, 0.1) - 150 if len(earlier) >= 0.3 * _present(lives, last) else first
        settled = max(first, started + _ALL_KNOWN)
        whole = settled <= last - _SHORTEST and _present(lives, settled) > 0
        return cls(lives, settled if whole else first, last, whole)

    @cached_property
    def years(self) -> pd.Series:
        """At risk, by lactation."""
        return (self.lives["end"] - self.lives["entered"].clip(self.first)).clip(0) / DAYS_PER_YEAR

    @cached_property
    def cow_years(self) -> float:
        return float(self.years.sum())

    @property
    def cows_lately(self) -> float:
        """The mean number over the last year."""
        first = max(self.first, self.last - DAYS_PER_YEAR)
        return float(
            (self.lives["end"] - self.lives["entered"].clip(first)).clip(0).sum() / (self.last - first)
        )

    @property
    def sizes(self) -> tuple[int, int]:
        """The cows on the first day and on the last."""
        return _present(self.lives, self.first), _present(self.lives, self.last)

    @cached_property
    def calvings(self) -> pd.DataFrame:
        return self.lives[
            (self.lives["calved"] >= self.first) & (self.lives["entered"] == self.lives["calved"])
        ]

    @cached_property
    def newcomers(self) -> pd.DataFrame:
        """First calvings, and cows that were bought."""
        new = self.lives.drop_duplicates("id")
        return new[(new["entered"] > self.first) & ((new["parity"] == 1) | (new["entered"] > new["calved"]))]

    def ended(self, *how: str) -> pd.DataFrame:
        return self.lives[self.lives["how"].isin(how) & (self.lives["end"] >= self.first)]

    def measures(self) -> dict[str, Estimate]:
        intervals = (self.ended("calved")["end"] - self.ended("calved")["calved"]).to_numpy()
        found = {
            "replacement_rate": self._rate(len(self.ended("sold", "died"))),
            "sale_rate": self._rate(len(self.ended("sold"))),
            "death_rate": self._rate(len(self.ended("died"))),
            "calving_rate": self._rate(len(self.calvings)),
            "calving_interval_days": estimate(intervals) if len(intervals) > 1 else Estimate(*[np.nan] * 3),
        }
        if (known := self.lives["parity"].notna())[self.years > 0].mean() > 0.9:
            first = self.years[self.lives["parity"] == 1].sum()
            share, cows = first / self.years[known].sum(), self.lives["id"].nunique()
            half = 1.96 * np.sqrt(share * (1 - share) / cows)
            found["first_parity_share"] = Estimate(share, max(share - half, 0.0), min(share + half, 1.0))
        return found

    def _rate(self, count: int) -> Estimate:
        """Per cow-year, with the exact interval of a Poisson count."""
        low, high = gammaincinv(count, 0.025) if count else 0.0, gammaincinv(count + 1, 0.975)
        return Estimate(*(float(each) / self.cow_years for each in (count, low, high)))


def _present(lives: pd.DataFrame, day: float) -> int:
    return max(int(((lives["entered"] <= day) & (lives["end"] >= day)).sum()), 1)
