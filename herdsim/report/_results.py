"""What reports are drawn from."""

from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from typing import NamedTuple, Protocol

import pandas as pd

from herdsim.animals import Words
from herdsim.herd import Run
from herdsim.scenario import Scenario


class Fitted(Protocol):
    """What a report needs of a fitted policy."""

    @property
    def converged(self) -> bool: ...

    def save(self, path: str | PathLike[str]) -> None: ...


class Curve(Protocol):
    """A table that is solved when it is first asked for."""

    @property
    def is_quick(self) -> bool: ...

    @property
    def table(self) -> pd.DataFrame: ...


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Results:
    """Money is per stall and year, and intervals are 95%."""

    scenario: Scenario
    seed: int
    bound: float  # no policy can earn more in the long run
    summary: pd.DataFrame  # a row for each policy
    differences: pd.DataFrame  # paired, for every ordered pair of policies
    steps: pd.DataFrame  # where the gain of `multi` comes from
    yearly: pd.DataFrame  # revenue, herd size and replacements, year by year
    shadow_prices: pd.DataFrame
    fitting: pd.DataFrame  # the candidates of parameter iteration
    actions: pd.DataFrame  # what `multi` does with each group of animals
    rpo: pd.DataFrame  # retention pay-off at the shadow prices
    events: pd.DataFrame | None  # the traced replication of each policy
    fitted: Mapping[str, Fitted]
    projection: pd.DataFrame | None = None  # of a real herd
    monthly: pd.DataFrame | None = None  # with seasons: the herd's year, month by month
    monthly_prices: pd.DataFrame | None = None  # with seasons or inheritance
    _words: Words
    _run: Run
    _turnover: Curve
    _built_in: frozenset[str]  # a policy of the user's may bear the name of one of ours
    _assumed: tuple[str, ...] = ()  # in reading a user's model as a stall
    _start: tuple[str, ...] = ()  # how a farm's files became the herd that the runs start from
    _left_out: pd.DataFrame | None = None  # of those files


class Lacking(NamedTuple):
    """A stored condition, and the policies that a fresh run of it would add."""

    condition: int
    policies: tuple[str, ...]
    file: str


@dataclass(frozen=True, eq=False)
class Swept:
    summary: pd.DataFrame  # a row for each condition and policy; one with `error` for a condition that failed
    differences: pd.DataFrame
    steps: pd.DataFrame
    reused: int
    lacking: tuple[Lacking, ...] = ()
