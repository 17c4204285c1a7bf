"""The multi-component policy: act greedily on the single-animal values plus the correction."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from herdsim.herd._herd import Decision, Herd
from herdsim.mdp._model import Floats
from herdsim.policies._correction import Correction
from herdsim.policies._features import Features
from herdsim.policies._greedy import Answer, Options, Parts, search
from herdsim.policies._priced import Priced


@dataclass(frozen=True, eq=False)
class MultiPolicy:
    name: str
    priced: Priced
    features: Features
    correction: Correction

    @cached_property
    def _options(self) -> Options:
        priced, system = self.priced, self.priced.system
        young, stall = system.young, system.stall
        return Options(
            first_pair=stall.model.first_pair,
            stay=priced.stay,
            leave=stall.leave,
            value=priced.option_value,
            keep_young=(priced.keep_value - young.sale_price)[: young.due_age],
            fill=priced.fill_value,
            hold=float(priced.keep_value[young.due_age]) if young.can_wait else 0.0,
            sale_price=system.sale_price,
            purchase_price=float(system.purchase_price),
            can_wait=young.can_wait,
        )

    def decide(self, herd: Herd) -> Decision:
        return self.review(herd)[0]

    def review(self, herd: Herd) -> tuple[Decision, Floats]:
        """The decision, and the features of the herd that it leaves."""
        phase = herd.period % len(self.features.shares)
        shares, options, herds = self.features.shares[phase], self._options, len(herd.state)
        answer = Answer(
            pair=np.empty(herd.state.shape, np.int64),
            fill=np.empty(herd.state.shape, bool),
            sell=np.empty((herds, len(options.keep_young)), np.int64),
            hold=np.empty(herds, np.int64),
            x=shares.constant + (herd.balance[:, :, None] * shares.balance).sum(axis=1),
        )
        parts = Parts(shares.pair, shares.fill, shares.young)
        search(options, parts, self.correction.curves[phase], herd.state, herd.young, herd.offered, answer)
        return Decision(
            pair=answer.pair, fill=answer.fill, sell_young=answer.sell, hold=answer.hold
        ), answer.x
