"""One review of a real herd, with each cow as a state of her own.

The actions come from the policy's own search, which moves whole animals. What each cow is worth comes from the
auction of the stalls, whose slopes do not jump.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from herdsim.farm._auction import Auction, Bids, Outcome
from herdsim.farm._choices import Choices, Chooser
from herdsim.farm._placing import whole_heads
from herdsim.farm._standing import Standing
from herdsim.herd import Decision, Opening
from herdsim.mdp import Floats, Integers
from herdsim.policies import END, FIRST, LEAVE, NO_PAIR, STAY, MultiPolicy, Options, Outlook
from herdsim.records import Mask

# A curve's knots span about 12 standard deviations of its feature's luck, so this is half of one.
_SHIFT = 1 / 24
_STEEPER = 1.5


def scaled(policy: MultiPolicy, factor: float) -> MultiPolicy:
    """For a herd f times as large, the same prices at the same shortage or excess per stall: G_f(x) = f G(x / f)."""
    shares = tuple(replace(each, constant=factor * each.constant) for each in policy.features.shares)
    correction = replace(
        policy.correction, low=factor * policy.correction.low, step=factor * policy.correction.step
    )
    return MultiPolicy(
        policy.name, Outlook(policy.priced, replace(policy.features, shares=shares)), correction
    )


@dataclass(frozen=True, eq=False)
class Moves:
    """What is to be done this month, in head."""

    action: NDArray[Any]  # for each cow
    due: int
    entering: int
    held: int
    empty: int  # stalls, afterwards
    young_sold: Integers  # by age

    @property
    def leaves(self) -> Mask:
        return np.asarray(self.action == "replace")


@dataclass(eq=False)
class _Today:
    """The farm as a batch of one herd."""

    period: int
    state: Integers
    young: Integers
    balance: Floats
    offered: int
    _kinds: Integers = field(default_factory=lambda: np.zeros((1, 1, 0), np.int64))


@dataclass(frozen=True, eq=False)
class _Listed(Outlook):
    """An outlook whose tables also hold the listed cows."""

    listed: Options

    @cached_property
    def options(self) -> tuple[Options, ...]:
        return (self.listed,) * len(self.features.shares)


class Review:
    """`policy` and `opening` are for this herd's stalls. The `protected` cows are not sold."""

    def __init__(self, herd: Standing, policy: MultiPolicy, opening: Opening, protected: Mask) -> None:
        self.herd, self.policy, self.opening, self.protected = herd, policy, opening, protected
        self.priced = policy.priced.at(herd.month)
        self.system = replace(self.priced.system, stalls=herd.stalls)
        self.phase = herd.month % len(policy.features.shares)
        self.options = _by_heads(policy.outlook.options[self.phase], opening)
        self.chooser = Chooser(policy.priced, herd.month, herd.farm.cows["do_not_breed"].to_numpy())
        self.choices = self.chooser.choices(herd.placed, self.options.pair)
        self.balance = np.asarray(opening.balance, float)
        by_stage = np.split(opening.young, [self.system.young.due_age])
        self.young = np.concatenate([whole_heads(part) for part in by_stage])

    @cached_property
    def auction(self) -> Auction:
        herd, options, due_age = self.herd, self.options, self.system.young.due_age
        vectors, shares = self.choices.vectors.astype(float), self.policy.features.shares[self.phase]
        others = options.pair[options.state[herd.states[len(vectors) :], STAY]]  # springers and empty stalls
        fixed = vectors[:, -1].sum(axis=0) + others.sum(axis=0, dtype=float)
        fixed[1 : 1 + len(shares.constant)] += shares.constant + self.balance @ shares.balance
        return Auction(
            options=options,
            curves=self.policy.correction.curves[self.phase],
            stays=vectors[:, :-1] - vectors[:, -1:],
            allowed=self.choices.allowed[:, :-1],
            protected=self.protected,
            stalls=herd.stalls - herd.springers,
            fixed=fixed,
            young=self.opening.young[:due_age],
            due=int(self.young[-1]),
            waiting=int(self.young[due_age:-1].sum()),
            offered=self.system.offered(herd.month),
        )

    @cached_property
    def outcome(self) -> Outcome:
        return self.auction.settle()

    @cached_property
    def bids(self) -> Bids:
        return self.auction.bids(self.outcome.slope)

    @cached_property
    def rpo(self) -> Floats:
        """Her bid less her rival's. Where whole animals tip a near tie the other way, it is 0."""
        rpo, leaves = self.bids.animals - self.bids.rival, self.moves.leaves
        return np.where(self.protected | (leaves == (rpo < 0)), rpo, 0.0)

    @cached_property
    def rpo_range(self) -> tuple[Floats, Floats]:
        """The extremes when G is varied: its curves moved either way, or the supply's made steeper or flatter."""
        curves, found = self.auction.curves, [self.rpo]
        supply = np.array([not each.restraint for each in self.policy.features.features], bool)
        shift, varied = _SHIFT * curves.step * (curves.slope.shape[1] - 1), []
        # The supply and the restraints may err the same way, or opposite ways.
        for signs in {tuple(np.where(supply, one, other)) for one in (1, -1) for other in (1, -1)}:
            varied.append(curves._replace(low=curves.low + np.array(signs) * shift))
        for factor in (_STEEPER, 1 / _STEEPER) if supply.any() else ():
            scale = np.where(supply, factor, 1.0)[:, None]
            varied.append(curves._replace(slope=scale * curves.slope, level=scale * curves.level))
        for each in varied:
            auction = replace(self.auction, curves=each)
            bids = auction.bids(auction.settle().slope)
            found.append(bids.animals - bids.rival)
        return np.min(found, axis=0), np.max(found, axis=0)

    @property
    def rpo_if_open(self) -> Floats:
        return self.choices.if_open @ self.outcome.slope - self.bids.rival

    @property
    def rpo_if_pregnant(self) -> Floats:
        return self.choices.if_pregnant @ self.outcome.slope - self.bids.rival

    @property
    def pregnancy_value(self) -> Floats:
        """max(her bid if pregnant, b) - max(her bid if open, b): either way she may give way to the next best, b."""
        slope, next_best = self.outcome.slope, self.bids.best_left_out
        if_open = np.where(self.herd.farm.cows["dry"], -np.inf, self.choices.if_open @ slope)
        return np.maximum(self.choices.if_pregnant @ slope, next_best) - np.maximum(if_open, next_best)

    @property
    def heifer_worth(self) -> float:
        """Of one more that is due next month: the single animal's price, plus the slope of each horizon."""
        features = enumerate(self.policy.features.features, start=1)
        supply = [at for at, each in features if not each.restraint and each.start == 1]
        return self.policy.priced.at(self.herd.month + 1).prices.replacement + float(
            self.outcome.slope[supply].sum()
        )

    @cached_property
    def moves(self) -> Moves:
        herd, decision, count = self.herd, self._decision(), len(self.protected)
        assert decision.hold is not None and decision.sell_young is not None
        action = np.nonzero(self._allowed)[1][decision.pair[0, :count] - len(self.options.pair)]
        entering, leaving = int(decision.fill.sum()), int((action == len(self.choices.names) - 1).sum())
        return Moves(
            action=np.array(self.choices.names, object)[action],
            due=self.auction.due + self.auction.waiting,
            entering=entering,
            held=int(decision.hold[0]),
            empty=herd.stalls - count - herd.springers + leaving - entering,
            young_sold=decision.sell_young[0],
        )

    @cached_property
    def _allowed(self) -> Mask:
        return np.column_stack([self.choices.allowed[:, :-1], self.choices.allowed[:, -1] & ~self.protected])

    def _decision(self) -> Decision:
        herd, policy, count = self.herd, self.policy, len(self.protected)
        state = np.append(len(self.options.state) + np.arange(count), herd.states[count:]).astype(np.int32)
        today = _Today(herd.month, state[None], self.young[None], self.balance[None], self.auction.offered)
        listed = _with_cows(self.options, self.choices._replace(allowed=self._allowed))
        return replace(policy, outlook=_Listed(policy.priced, policy.features, listed)).review(today)[0]


def _by_heads(options: Options, opening: Opening) -> Options:
    """The young stock of each age count as their mean kind."""
    if opening.kinds is None:
        return options
    due_age, fill, young = len(options.young_premium), options.fill.copy(), options.young.copy()
    due = opening.kinds[due_age] @ options.fill_premium
    young[:due_age, 0] += (opening.kinds[:due_age] * options.young_premium).sum(axis=1)
    fill[0], young[due_age, 0] = fill[0] + due, young[due_age, 0] + due
    return options._replace(fill=fill, young=young, purchase_price=options.purchase_price + max(due, 0.0))


def _with_cows(options: Options, own: Choices) -> Options:
    """The search's tables with a state added for each cow, and a pair for each action that she is allowed."""
    counts, rows = own.allowed.sum(axis=1), np.arange(len(own.allowed))
    end = len(options.pair) + np.cumsum(counts)
    best = np.where(own.allowed[:, :-1], own.vectors[:, :-1, 0], -np.inf).argmax(axis=1)
    table = np.empty((len(rows), options.state.shape[1]), options.state.dtype)
    table[:, FIRST], table[:, END] = end - counts, end
    table[:, STAY] = end - counts + own.allowed.cumsum(axis=1)[rows, best] - 1
    table[:, LEAVE] = np.where(own.allowed[:, -1], end - 1, NO_PAIR)
    vectors = own.vectors.copy()
    vectors[:, :, 0] -= own.vectors[rows, best, :1]  # the search measures from her best way of staying
    return options._replace(
        state=np.vstack([options.state, table]), pair=np.vstack([options.pair, vectors[own.allowed]])
    )
