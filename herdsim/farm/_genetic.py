"""A list's genetic index, as what is known of each animal's breeding value.

Indexes differ in scale and base, so only an animal's place among her herdmates of like age is used:

    known merit = z * sqrt(reliability * genetic variance),  z = (index - the line on age) / spread about that line

The model itself lets the older animals fall behind.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from herdsim.animals import MONTH, Cow, age_in_years, cow_heredity
from herdsim.mdp import Floats
from herdsim.records import Farm

_FEWEST = 10  # animals that can show a line and a spread
_FURTHEST = 3.0  # standard deviations


class KnownMerit(NamedTuple):
    """In shares of yield, and NaN for an animal without an index."""

    cows: Floats
    heifers: Floats
    notes: tuple[str, ...] = ()


def known_merit(farm: Farm, cow: Cow) -> KnownMerit:
    cows, heifers = farm.cows, farm.heifers
    index = np.concatenate([_column(each, "genetic_index") for each in (cows, heifers)])
    given, merit = ~np.isnan(index), np.full(len(index), np.nan)
    months = np.nan_to_num(_column(cows, "days_in_milk")) / MONTH
    age = np.append(
        age_in_years(cow, cows["parity"].to_numpy(), months),
        np.nan_to_num(_column(heifers, "age_days") / (12 * MONTH), nan=cow.heifers.months / 24),
    )
    if not given.any():
        note = None
    elif not cow.inheritance.enabled:
        note = "The genetic index is not used: the scenario has no inheritance (cow.inheritance.enabled)."
    elif given.sum() < _FEWEST or (z := _standardised(index[given], age[given])) is None:
        note = f"The genetic index is not used: it takes {_FEWEST} animals whose indexes differ."
    else:
        heredity = cow_heredity(cow)
        merit[given] = z * np.sqrt(heredity.known * heredity.variance)
        note = (
            f"{given.sum():,} of {len(given):,} animals have a genetic index. Higher is taken to be better, each is "
            f"judged among those of her age, and the index is taken to tell {cow.inheritance.reliability:.0%} of "
            "the genetic variance of yield (cow.inheritance.reliability). Sell the young stock with the lowest first."
        )
    return KnownMerit(merit[: len(cows)], merit[len(cows) :], (note,) if note else ())


def _column(animals: pd.DataFrame, name: str) -> Floats:
    return animals[name].to_numpy(float) if name in animals else np.full(len(animals), np.nan)


def _standardised(index: Floats, age: Floats) -> Floats | None:
    line = np.column_stack([np.ones(len(age)), age])
    low, high = np.percentile(index, [10, 90])
    tamed = index.clip(2 * low - high, 2 * high - low)  # so that a typing error hardly moves the others
    fitted = line @ np.linalg.lstsq(line, tamed)[0]
    spread = np.std(tamed - fitted)
    return (
        ((index - fitted) / spread).clip(-_FURTHEST, _FURTHEST) if spread > 1e-9 * abs(tamed).max() else None
    )
