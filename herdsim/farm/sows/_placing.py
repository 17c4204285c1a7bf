"""Real sows among the model's states."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from herdsim.animals import CYCLE, PERIOD, Sow, SowStages
from herdsim.mdp import Floats, Integers, Model

CARRYING = ("served", "pregnant", "not seen")
_TO_HEAT = 5  # days from weaning
_FARROWING = CYCLE - 2  # whole periods since service


@dataclass(frozen=True, eq=False)
class Placed:
    """Each sow lies between four levels of merit, in a stage that she reaches after `wait` periods."""

    first: Integers  # litters x periods since service x failures: the first state of that stage
    levels: Integers  # sows x 4
    weights: Floats  # some are negative for a sow beyond the grid
    litters: Integers
    since: Integers  # periods since service; 0 if she is to be served or sold
    failures: Integers
    wait: Integers

    def stage(self, litters: ArrayLike, since: ArrayLike, failures: ArrayLike) -> Integers:
        """Sows x 4 states. Beyond the model's last litter or service, those of the last."""
        most = np.subtract(self.first.shape, 1)
        failures = np.where(np.less(since, 2), np.minimum(failures, most[2]), 0)
        return self.first[np.minimum(litters, most[0]), np.asarray(since), failures][:, None] + self.levels

    @property
    def states(self) -> Integers:
        return self.stage(self.litters, self.since, self.failures)

    def spent(self, litters: ArrayLike, failures: ArrayLike) -> np.ndarray:
        """Whether the scenario would serve her no more."""
        return np.greater_equal(litters, self.first.shape[0]) | np.greater_equal(
            failures, self.first.shape[2]
        )


def place(sows: pd.DataFrame, sow: Sow, model: Model) -> Placed:
    """`sows` are as `present_sows` gives them, with the means `permanent` and `passing` for her next litter."""
    status, days, grid = sows["status"], sows["days"].fillna(0), SowStages(sow).grid
    carrying = status.isin(CARRYING).to_numpy()
    since = (
        ((days - _TO_HEAT * (status == "not seen")) / PERIOD)
        .round()
        .clip(1 + (status == "pregnant"), _FARROWING)
    )
    wait = ((sows["suckling_days"] - days) / PERIOD).round().clip(0) * (status == "suckling")
    (row, across), (column, along) = (
        _between(grid.permanent, sows["permanent"]),
        _between(grid.passing, sows["passing"]),
    )
    return Placed(
        first=_first_states(sow, model),
        levels=(row[:, :, None] * len(grid.passing) + column[:, None]).reshape(-1, 4),
        weights=(across[:, :, None] * along[:, None]).reshape(-1, 4),
        litters=sows["parity"].to_numpy(int),
        since=since.to_numpy(int) * carrying,
        failures=(sows["services"].to_numpy(int) - carrying).clip(0),
        wait=wait.to_numpy(int),
    )


def _first_states(sow: Sow, model: Model) -> Integers:
    traits = model.traits
    states = np.flatnonzero(traits["merit_class"] > 0)
    since = traits["periods_since_service"][states]
    stage = traits["parity"][states] - (since >= _FARROWING), since, traits["failed_services"][states]
    first = np.full((sow.grid.parities, CYCLE, sow.breeding.services), model.n_states)
    np.minimum.at(first, stage, states)
    return first


def _between(points: Floats, values: pd.Series) -> tuple[Integers, Floats]:
    """The two neighbours on an even grid, and their weights."""
    if len(points) == 1:
        return np.zeros((len(values), 2), int), np.tile([1.0, 0.0], (len(values), 1))
    at = (values.to_numpy(float) - points[0]) / (points[1] - points[0])
    below = np.clip(np.floor(at), 0, len(points) - 2).astype(int)
    return np.column_stack([below, below + 1]), np.column_stack([1 - (at - below), at - below])
