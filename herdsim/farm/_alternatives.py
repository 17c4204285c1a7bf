"""What it would cost to depart from the advice: to spare cows from a batch of heifers, or to protect some."""

import math
from dataclasses import dataclass, replace
from numbers import Real
from typing import NamedTuple

import numpy as np
import pandas as pd

from herdsim.farm._auction import Auction
from herdsim.farm._review import Review
from herdsim.mdp import Floats, InputError
from herdsim.policies import Plan
from herdsim.records import Mask

_LONGEST = 1000  # days


@dataclass(frozen=True)
class Protection:
    """Cows that are not to be sold. None protects no cow."""

    fresh: float | None = None  # those with fewer days in milk than this
    pregnant: float | None = None  # those that are, or probably are, at least this many days pregnant

    def __post_init__(self) -> None:
        for name, days in (("fresh", self.fresh), ("pregnant", self.pregnant)):
            number = isinstance(days, Real) and not isinstance(days, bool)
            if days is not None and not (number and 0 <= days <= _LONGEST):
                raise InputError(f"--protect-{name}: should be days, from 0 to {_LONGEST:,}, not {days!r}")

    def __str__(self) -> str:
        kinds = [f"under {self.fresh:g} days in milk"] if self.fresh is not None else []
        kinds += [f"{self.pregnant:g} or more days pregnant"] if self.pregnant is not None else []
        return "cows " + " or ".join(kinds) if kinds else ""

    def covers(self, cows: pd.DataFrame, chance: Floats) -> Mask:
        """`chance` is that of being pregnant. A pregnancy of unknown length may be a late one, so it counts."""
        covered = np.zeros(len(cows), bool)
        if self.fresh is not None:
            covered |= (cows["days_in_milk"] < self.fresh) & ~cows["dry"]
        if self.pregnant is not None:
            unknown = cows["days_carried"].isna() & (cows["status"] == "pregnant")
            covered |= unknown | ((cows["days_carried"] >= self.pregnant) & (chance >= 0.5))
        return np.asarray(covered)


USUAL_PROTECTION = Protection(fresh=60, pregnant=180)  # priced for a user who names none


class Alternative(NamedTuple):
    option: str  # sell heifers, hold heifers, more stalls, protect, or could protect
    head: int  # heifers that do not displace a cow, or protected cows that would have gone
    months: int  # until the last of those heifers has a stall of the herd's own
    cost: float  # money, once, for the whole herd; below 0 it is a gain


@dataclass(frozen=True, eq=False)
class Batch:
    """Far more cows go than in a usual month, because so many heifers are due."""

    usual: float  # cows that leave in a month, forced losses included
    pushed_out: Mask  # the cows that each alternative would spare
    alternatives: tuple[Alternative, ...]


def protection_cost(review: Review, covered: Mask) -> tuple[Mask, float]:
    """Which of these cows would go if none were protected, and the herd's value then less that if all are."""
    free, bound = (replace(review.auction, protected=mask) for mask in (covered & False, covered))
    unprotected = free.settle() if review.protected.any() else review.outcome
    goes = ~free.bids(unprotected.slope).placed if review.protected.any() else review.moves.leaves
    if not (spared := goes & covered).any():
        return spared, 0.0
    return spared, max(unprotected.value - bound.settle().value, 0.0)


def heifer_batch(review: Review, plan: Plan) -> Batch | None:
    """Far more is twice the usual number u, and beyond the luck of a Poisson count: above u + 2 sqrt(u)."""
    auction, moves = review.auction, review.moves
    usual, leaving = _usual_entries(plan, review.herd.month) * review.herd.stalls, int(moves.leaves.sum())
    if leaving < max(2 * usual, usual + 2 * math.sqrt(usual)) or not moves.due:
        return None
    without = replace(auction, due=0, waiting=0)
    anyway = int((~without.bids(without.settle().slope).placed).sum())
    extra = min(leaving - max(anyway, math.ceil(usual)), moves.entering, moves.due)
    if extra < 2:
        return None
    pushed_out = np.zeros(len(moves.action), bool)
    pushed_out[np.argsort(np.where(moves.leaves, -review.bids.animals, np.inf), kind="stable")[:extra]] = True
    fewer = _with_fewer_entering(review, extra)
    alternatives = []
    for option, (months, worth) in _other_uses(review, plan, extra, usual).items():
        value = replace(fewer, fixed=fewer.fixed + worth).settle().value
        alternatives.append(Alternative(option, extra, months, review.outcome.value - value))
    return Batch(usual, pushed_out, tuple(alternatives))


def _usual_entries(plan: Plan, month: int) -> float:
    """For one stall: the year's mean, or this month's own where it is a busy one."""
    entries = plan.flows(plan.system.stall.entries)
    return float(max(entries.mean(), entries[month % len(entries)]))


def _with_fewer_entering(review: Review, head: int) -> Auction:
    """Heifers that were to be held or sold still are, or they would take the place of those that are withdrawn."""
    auction, moves, options = review.auction, review.moves, review.options
    entering = min(moves.entering, moves.due)
    held = min(moves.held, moves.due - entering)
    fixed = auction.fixed + held * options.young[-1]
    fixed[0] += (moves.due - entering - held) * options.sale_price
    return replace(auction, due=entering - head, waiting=0, fixed=fixed)


def _other_uses(review: Review, plan: Plan, head: int, usual: float) -> dict[str, tuple[int, Floats]]:
    """For each way to keep these heifers from displacing cows: its months, and the vector that they add to x.

    Stalls come free at the usual rate u, so the j-th gets one after k = ceil(j / u) months. To the supply she is
    then a heifer k months short of due, worth d^k p. Meanwhile she costs her keep, or earns what a filled stall
    earns at the shadow prices and uses its part of each restraint.
    """
    system, priced, options = review.system, review.priced, review.options
    due_age, money = system.young.due_age, np.eye(len(options.fill))[0]
    wait = np.ceil(np.arange(1, head + 1) / max(usual, 1e-9)).clip(1, due_age).astype(int)
    later = options.young[due_age - wait].sum(axis=0)
    later[0] = priced.prices.replacement * (priced.discount**wait).sum()
    filled = money * (priced.fill_value - priced.prices.replacement + system.money[system.stall.empty])
    use = np.array([plan.flow(each.quantity) for each in system.restraints]) / plan.stalls_used
    balance = review.policy.features.shares[review.phase].balance
    filled[1 : 1 + balance.shape[1]] = use @ balance
    return {
        "sell heifers": (0, head * system.sale_price * money),
        "hold heifers": (int(wait.max()), later - wait.sum() * system.young.cost[due_age] * money),
        "more stalls": (int(wait.max()), later + wait.sum() * filled),
    }
