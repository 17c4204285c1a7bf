"""Seasons: the table `[seasons]` of a scenario, and what it makes of one period of the year."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, Field

from herdsim.animals._parameters import Section, Share, parameter


def _twelve(values: list[float]) -> list[float]:
    if len(values) not in (0, 12):
        raise ValueError(f"needs 12 entries, from January to December, not {len(values)}")
    return values


Factors = Annotated[list[Annotated[float, Field(ge=0, le=10)]], AfterValidator(_twelve)]
_BIOLOGY = ("production", "conception", "breeding", "death", "forced_sale")


@dataclass(frozen=True)
class Season:
    """Factors for one period. The defaults are those of a year without seasons."""

    production: float = 1.0
    conception: float = 1.0
    breeding: float = 1.0
    death: float = 1.0
    forced_sale: float = 1.0
    prices: Mapping[str, float] = field(default_factory=dict)
    fixed_dry_off: bool = False  # at some time of the year, so that every period needs the states for it
    dries_off: bool = False  # in this period
    phase: int | None = None  # counted from January; None stands for the year without seasons


NO_SEASON = Season()


class Seasons(Section):
    """Each list has 12 entries, from January to December, or none. With any, the model knows the month."""

    production: Factors = parameter(
        [], "multiplies yield: a cow's milk, a sow's litter, an own animal's output"
    )
    conception: Factors = parameter([], "multiplies the chance that a service holds")
    breeding: Annotated[list[Share], AfterValidator(_twelve)] = parameter(
        [], "the part of each month in which animals are served", "share"
    )
    death: Factors = parameter([], "multiplies the risk")
    forced_sale: Factors = parameter([], "multiplies the risk")
    dry_off_month: int = parameter(
        0, "as it starts, every cow past her third month is dried off; 0: never", "1 is January", ge=0, le=12
    )
    first_month: int = parameter(
        1, "of the year in the books, and of a yearly restraint", "1 is January", ge=1, le=12
    )
    prices: dict[str, Factors] = parameter({}, "by the name of a price, such as milk: multiplies it")

    @property
    def given(self) -> list[str]:
        """The keys that make one month differ from another."""
        named = [name for name in (*_BIOLOGY, "dry_off_month") if getattr(self, name)]
        return named + [f"prices.{name}" for name, factors in self.prices.items() if factors]

    @property
    def level(self) -> Season:
        return Season(fixed_dry_off=bool(self.dry_off_month))

    def of(self, phase: int, phases: int) -> Season:
        """One of a year's equal periods, counted from January. It has the mean of the months that it covers."""
        edges = np.clip(np.arange(13), 12 * phase / phases, 12 * (phase + 1) / phases)
        weights = np.diff(edges) / np.ptp(edges)
        biology: dict[str, Any] = {
            name: float(weights @ getattr(self, name)) for name in _BIOLOGY if getattr(self, name)
        }
        return Season(
            **biology,
            prices={name: float(weights @ factors) for name, factors in self.prices.items() if factors},
            fixed_dry_off=bool(self.dry_off_month),
            dries_off=bool(self.dry_off_month) and phase == (self.dry_off_month - 1) * phases // 12,
            phase=phase,
        )
