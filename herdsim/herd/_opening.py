"""The herd that a run starts from."""

from dataclasses import dataclass

import numpy as np

from herdsim.herd._herd import Herd
from herdsim.herd._random import uniforms
from herdsim.mdp import Floats, Integers


@dataclass(frozen=True, eq=False, kw_only=True)
class Opening:
    """Stalls are drawn from `frequency`, unless `states` lists them. Fractions of young stock are rounded by lot."""

    frequency: Floats  # of each state
    young: Floats  # head of each age in the whole herd
    states: Integers | None = None  # for each stall
    balance: Floats | None = None  # of each restraint
    kinds: Floats | None = (
        None  # ages x kinds: shares of the young stock; by default all are the market's kind
    )

    def stock(self, herd: Herd) -> None:
        if self.states is None:
            cumulative = np.cumsum(self.frequency)
            drawn = uniforms(herd._event_keys("open stalls"), herd.state.shape[1]) * cumulative[-1]
            herd.state[:] = np.searchsorted(cumulative, drawn, side="right")
        else:
            herd.state[:] = self.states
        herd.young[:] = np.floor(self.young + uniforms(herd._event_keys("open young"), len(self.young)))
        if self.balance is not None:
            herd.balance[:] = self.balance
        if herd._kinds.size:
            shares = (
                np.eye(herd._kinds.shape[2])[herd._system.stall.kinds.market]
                if self.kinds is None
                else self.kinds
            )
            lots = uniforms(herd._event_keys("open kinds"), len(self.young))[:, :, None]
            up_to = np.floor(herd.young[:, :, None] * np.cumsum(shares, axis=-1).clip(0, 1) + lots)
            up_to[:, :, -1] = herd.young
            herd._kinds[:] = np.diff(up_to, prepend=0)
