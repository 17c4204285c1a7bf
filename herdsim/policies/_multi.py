"""The multi-component policy: act greedily on the single-animal values plus the correction."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from herdsim.herd import Decision, Herd
from herdsim.mdp import Floats, Integers
from herdsim.policies._correction import Correction
from herdsim.policies._features import Features, Shares
from herdsim.policies._greedy import NO_PAIR, WIDTH, Answer, Options, Work, search
from herdsim.policies._priced import Priced, Values


class UnderReview(Protocol):
    """What a review reads of a batch of herds, as `Herd` describes it."""

    state: Integers
    young: Integers
    _kinds: Integers
    balance: Floats
    offered: int

    @property
    def period(self) -> int: ...


@dataclass(frozen=True, eq=False)
class Outlook:
    """The single-animal values and the features, laid out for the search. Policies that differ only in G share it."""

    priced: Priced
    features: Features

    @cached_property
    def options(self) -> tuple[Options, ...]:
        """By phase."""
        states = [_states(each) for each in self.priced.phases]
        return tuple(
            self._options(self.priced.at(phase), states[phase % len(states)], shares)
            for phase, shares in enumerate(self.features.shares)
        )

    def _options(self, priced: Values, state: NDArray[np.uint32], shares: Shares) -> Options:
        system, young, due_age = priced.system, priced.system.young, priced.system.young.due_age
        # Measured from her best way of staying, values are small enough for single precision.
        value = priced.option_value - priced.option_value[priced.stay][system.stall.model.pair_state]
        held = priced.keep_value[due_age] if young.can_wait else 0.0
        keep = np.append((priced.keep_value - young.sale_price)[:due_age], held)
        return Options(
            state=state,
            pair=_vectors(value, shares.pair, np.float32),
            fill=_vectors(priced.fill_value, shares.fill),
            young=_vectors(keep, shares.young[: due_age + 1]),
            sale_price=system.sale_price,
            purchase_price=float(system.purchase_price),
            can_wait=young.can_wait,
            fill_premium=priced.fill_premium,
            young_premium=priced.kind_keep[:due_age] - priced.keep_value[:due_age, None],
        )


@dataclass(frozen=True, eq=False)
class MultiPolicy:
    name: str
    outlook: Outlook
    correction: Correction

    @property
    def priced(self) -> Priced:
        return self.outlook.priced

    @property
    def features(self) -> Features:
        return self.outlook.features

    def decide(self, herd: Herd) -> Decision:
        return self.review(herd)[0]

    def review(self, herd: UnderReview) -> tuple[Decision, Floats]:
        """The decision, and the features of the herd that it leaves."""
        phase, (herds, stalls) = herd.period % len(self.features.shares), herd.state.shape
        shares, options = self.features.shares[phase], self.outlook.options[phase]
        answer = Answer(
            pair=np.empty((herds, stalls), np.int64),
            fill=np.empty((herds, stalls), bool),
            sell=np.empty((herds, len(options.young) - 1), np.int64),
            hold=np.empty(herds, np.int64),
            sell_due=np.zeros(herds, np.int64),
            x=np.zeros((herds, len(options.fill))),
        )
        features = answer.x[:, 1 : 1 + len(shares.constant)]
        if len(shares.balance):
            features[:] = shares.constant + (herd.balance[:, :, None] * shares.balance).sum(axis=1)
        work, curves = (
            Work.sized(stalls, len(options.fill), herd._kinds.shape[2]),
            self.correction.curves[phase],
        )
        search(options, curves, herd.state, herd.young, herd._kinds, herd.offered, answer, work)
        decision = Decision(
            pair=answer.pair,
            fill=answer.fill,
            sell_young=answer.sell,
            hold=answer.hold,
            sell_due=answer.sell_due,
        )
        return decision, features


def _states(priced: Values) -> NDArray[np.uint32]:
    stall = priced.system.stall
    first_pair, leave = stall.model.first_pair, np.where(stall.leave < 0, NO_PAIR, stall.leave)
    state = np.column_stack([first_pair[:-1], first_pair[1:], priced.stay, leave]).astype(np.uint32)
    state[0] = stall.empty  # whether a stall is filled is not a choice among its pairs
    return state


def _vectors(value: float | Floats, shares: NDArray[Any], kind: type = np.float64) -> NDArray[Any]:
    features = shares.shape[-1]
    vectors: NDArray[Any] = np.zeros((*shares.shape[:-1], (features // WIDTH + 1) * WIDTH), kind)
    vectors[..., 0], vectors[..., 1 : 1 + features] = value, shares
    return vectors
