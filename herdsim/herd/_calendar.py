"""One batch of herds on a SimPy calendar.

Within period t, a user's process that wakes at t acts first. Then come the arrivals (calvings, deaths,
deliveries), the review, the settling of restraints, and the closing of the books.
"""

from collections.abc import Callable, Generator
from typing import Any

import numpy as np
import simpy
from numpy.typing import NDArray

from herdsim.herd._herd import Decision, Herd, Policy
from herdsim.herd._kernels import step
from herdsim.herd._ledger import Accounts, Ledger
from herdsim.herd._random import Keys, binomials
from herdsim.mdp._errors import InputError
from herdsim.mdp._model import Floats, Integers

_ARRIVALS, _REVIEW, _SETTLEMENT, _CLOSING = 0.125, 0.25, 0.75, 0.875  # exact in binary, so they never drift
_NO_DECISION = np.empty((0, 0), np.int64), np.empty((0, 0), np.bool_)


class Batch:
    """The events of the herd's year, each acting on all replications of the batch."""

    def __init__(
        self, accounts: Accounts, policy: Policy, keys: Keys, rows: range, warm_up: int, traced: bool
    ) -> None:
        self.system, self.valuation, self.policy = accounts.system, accounts.valuation, policy
        self.env = simpy.Environment(initial_time=-warm_up)
        self.ledger = Ledger(accounts, len(rows), traced)
        self.herd = Herd(self.system, self.env, keys, rows, self.ledger)
        self._worth: Floats = np.zeros(len(rows))

    def schedule(self, closed: Callable[[int], None]) -> None:
        """Put the recurring events on the calendar; `closed` gets each period whose books are ready."""
        self._worth = self._herd_value(self.valuation.state_value[self.herd.state].sum(axis=1))
        self.env.process(self._every(1, _ARRIVALS, self._arrivals))
        self.env.process(self._every(1, _REVIEW, self._review))
        for index, restraint in enumerate(self.system.restraints):
            every = restraint.settled_every
            self.env.process(self._every(every, every - 1 + _SETTLEMENT, self._settle, index))
        self.env.process(self._every(1, _CLOSING, self._close, closed))

    def _every(
        self, periods: int, offset: float, event: Callable[..., None], *arguments: Any
    ) -> Generator[simpy.Event, Any, None]:
        yield self.env.timeout((offset - self.env.now) % periods)
        while True:
            event(*arguments)
            yield self.env.timeout(periods)

    def _arrivals(self) -> None:
        herd = self.herd
        self._step(*_NO_DECISION, "pass")
        self._take_in_newborn()
        herd.offered = self.system.offered(herd.period)
        self.ledger.add("young_due", herd.young[:, self.system.young.due_age])

    def _take_in_newborn(self) -> None:
        if self.system.stall.births:
            born = self.ledger[self.system.stall.births] - self.ledger["young_born"]
            self.herd.young[:, 0] += born.astype(np.int64)
            self.ledger.add("young_born", born)

    def _review(self) -> None:
        herd = self.herd
        decision = self.policy.decide(herd)
        if not isinstance(decision, Decision):
            raise self._refusal(f"decide should return a Decision, not {type(decision).__name__}")
        pair = self._checked(decision.pair, "pair", herd.state.shape, np.int64)
        fill = self._checked(decision.fill, "fill", herd.state.shape, np.bool_)
        entering = np.count_nonzero(fill, axis=1)
        kept = self._trade(decision, entering)
        if (wrong := self._step(pair, fill, "move")) >= 0:
            raise self._refusal(
                f"stall {wrong} is filled while its animal stays, or given an action that she lacks"
            )
        self._use_allowance(kept)
        self._grow(kept)

    def _step(self, pair: Integers, fill: NDArray[np.bool_], purpose: str) -> int:
        herd = self.herd
        return step(
            self.system.stall.moves, self.ledger.books, herd.state, pair, fill, herd._event_keys(purpose)
        )

    def _checked(self, values: Any, name: str, shape: tuple[int, ...], kind: type) -> Any:
        if values is None:
            return np.zeros(shape, kind)
        if np.shape(values) != shape:
            raise self._refusal(f"Decision.{name} has shape {np.shape(values)}, not {shape}")
        return np.ascontiguousarray(values, kind)

    def _refusal(self, cause: str) -> InputError:
        return InputError(f"policy {self.policy.name!r}, period {self.herd.period}: {cause}")

    def _trade(self, decision: Decision, entering: Integers) -> Integers:
        """Buy and sell young stock, and return the head of each age that stays on."""
        herd, young, due_age = self.herd, self.system.young, self.system.young.due_age
        sell = self._checked(decision.sell_young, "sell_young", (len(entering), due_age), np.int64)
        hold = self._checked(decision.hold, "hold", entering.shape, np.int64)
        lacking = entering + hold - herd.due
        bought, sold = np.maximum(lacking, 0), np.maximum(-lacking, 0)
        if bought.max() > herd.offered:
            raise self._refusal(
                f"it needs {bought.max()} bought replacements, and {herd.offered} are on offer"
            )
        kept = herd.young.copy()
        kept[:, :due_age] -= sell
        kept[:, due_age] += bought
        kept[:, -1] = 0
        youngest = np.minimum(kept[:, due_age:].cumsum(axis=1), hold[:, None])  # the oldest go first
        kept[:, due_age:] = youngest
        kept[:, due_age + 1 :] -= youngest[:, :-1]
        if kept.min() < 0 or sell.min(initial=0) < 0 or (youngest[:, -1] != hold).any():
            raise self._refusal("it sells or holds young stock that is not there, or that can wait no longer")
        ledger = self.ledger
        ledger.add("young_sold", sell.sum(axis=1))
        ledger.add("replacements_sold", sold)
        ledger.add("replacements_bought", bought)
        ledger.add("replacements_held", hold)
        ledger.pay("replacement_trade", bought * self.system.purchase_price - sold * self.system.sale_price)
        ledger.pay("young_stock_costs", _weigh(kept, young.cost) - _weigh(sell, young.sale_price[:due_age]))
        return kept

    def _use_allowance(self, kept: Integers) -> None:
        for index, restraint in enumerate(self.system.restraints):
            used = self.ledger[restraint.quantity] + _weigh(kept, restraint.young_use)
            self.herd.balance[:, index] += used - restraint.allowance * self.system.stalls
            self.ledger.add(f"{restraint.name}_used", used)

    def _grow(self, kept: Integers) -> None:
        herd, survival = self.herd, self.system.young.survival
        survivors = binomials(herd._event_keys("grow"), kept, survival)
        herd.young[:, 0], herd.young[:, 1:] = 0, survivors[:, :-1]
        surprise = (survivors - kept * survival)[:, :-1]
        self.ledger.add("luck", self.valuation.discount * _weigh(surprise, self.valuation.young_value[1:]))
        self.ledger.add("young_lost", (kept - survivors).sum(axis=1))
        self._take_in_newborn()

    def _settle(self, index: int) -> None:
        restraint, balance = self.system.restraints[index], self.herd.balance[:, index]
        allowance = restraint.allowance * self.system.stalls
        carried = np.clip(balance, -restraint.carry_unused * allowance, restraint.carry_excess * allowance)
        excess = np.maximum(balance - carried, 0)
        self.ledger.add(f"{restraint.name}_excess", excess)
        self.ledger.add(f"{restraint.name}_unused", np.maximum(carried - balance, 0))
        self.ledger.pay("levies", restraint.levy * excess)
        balance[:] = carried

    def _close(self, closed: Callable[[int], None]) -> None:
        worth = self._herd_value(self.ledger.books.worth)
        self.ledger.add("value_change", self.valuation.discount * worth - self._worth)
        self.ledger.add("young_stock", self.herd.young.sum(axis=1))
        self._worth = worth
        closed(self.herd.period)

    def _herd_value(self, animals: Floats) -> Floats:
        herd, valuation = self.herd, self.valuation
        return (
            animals
            + _weigh(herd.young, valuation.young_value)
            - _weigh(herd.balance, valuation.restraint_price)
        )


def _weigh(counts: Any, weights: Floats) -> Floats:
    """Row by row, because a matrix product may round differently with the size of the batch."""
    return np.einsum("ij,j->i", counts.astype(float, copy=False), weights)
