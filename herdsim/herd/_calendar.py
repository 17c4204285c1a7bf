"""One batch of herds on a SimPy calendar.

At the start of a period a user's process acts first. Then come the arrivals (calvings, deaths, deliveries)
and the review. At its very end restraints are settled and the books closed, so that whatever a process
does in between belongs to that period.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import simpy
from simpy.events import NORMAL, URGENT, EventPriority

from herdsim.herd import _events
from herdsim.herd._herd import Decision, Herd, Policy
from herdsim.herd._ledger import Accounts, Ledger
from herdsim.herd._random import Keys
from herdsim.mdp._errors import InputError
from herdsim.mdp._model import Floats

# Events of one moment go by priority. Those of users' processes are URGENT or NORMAL.
_BEFORE_USERS, _AFTER_USERS = EventPriority(URGENT - 1), EventPriority(NORMAL + 1)


class _Recurring(simpy.Event):
    """Calls `action` with the time, from `first` on at the turn of every period."""

    def __init__(
        self, env: simpy.Environment, first: int, priority: EventPriority, action: Callable[[int], None]
    ) -> None:
        super().__init__(env)
        self._ok, self._value = True, None
        self._time, self._priority, self._action = first, priority, action
        self._schedule()

    def _schedule(self) -> None:
        self.callbacks = [self._happen]
        self.env.schedule(self, self._priority, self._time - self.env.now)

    def _happen(self, _: simpy.Event) -> None:
        self._action(self._time)
        self._time += 1
        self._schedule()


class Batch:
    """The events of the herd's year, each acting on all replications of the batch."""

    def __init__(
        self, accounts: Accounts, policy: Policy, keys: Keys, rows: range, start: int, traced: bool
    ) -> None:
        self.accounts, self.system, self.policy = accounts, accounts.system, policy
        self.env = simpy.Environment(initial_time=start)
        self.ledger = Ledger(accounts, len(rows), traced)
        self.herd = Herd(self.system, self.env, keys, rows, self.ledger)
        self._worth: Floats = np.zeros(len(rows))

    def schedule(self, record: Floats, row: Callable[[int], int], closed: Callable[[int], None]) -> None:
        """Put the recurring events on the calendar.

        Each period is added to its `row` of the record, unless that is negative, and `closed` is told.
        """
        herd, valuation, now = self.herd, self.accounts.valuation, int(self.env.now)
        self._worth = (
            valuation.state_value[herd.state].sum(axis=1)
            + (herd.young * valuation.young_value).sum(axis=1)
            - (herd.balance * valuation.restraint_price).sum(axis=1)
        )

        def end(time: int) -> None:
            self._close(time - 1, record, row(time - 1))
            closed(time - 1)

        _Recurring(self.env, now, _AFTER_USERS, self._begin)
        _Recurring(self.env, now + 1, _BEFORE_USERS, end)

    @property
    def _stock(self) -> _events.Stock:
        return _events.Stock(self.herd.state, self.herd.young, self.herd.balance, self.herd._keys)

    def _begin(self, period: int) -> None:
        herd, tables = self.herd, (self.system.stall.moves, self.ledger.books, self.accounts.terms)
        _events.arrivals(*tables, self._stock, period)
        herd.offered = self.system.offered(period)
        decision = self.policy.decide(herd)
        if not isinstance(decision, Decision):
            raise self._refusal(f"decide should return a Decision, not {type(decision).__name__}")
        herds, ages = len(herd.state), self.system.young.due_age
        ending, number = _events.review(
            *tables,
            self._stock,
            period,
            herd.offered,
            self._checked(decision.pair, "pair", herd.state.shape, np.int64),
            self._checked(decision.fill, "fill", herd.state.shape, np.bool_),
            self._checked(decision.sell_young, "sell_young", (herds, ages), np.int64),
            self._checked(decision.hold, "hold", (herds,), np.int64),
        )
        if ending == _events.NOT_ON_OFFER:
            raise self._refusal(f"it needs {number} bought replacements, and {herd.offered} are on offer")
        if ending == _events.NOT_THERE:
            raise self._refusal("it sells or holds young stock that is not there, or that can wait no longer")
        if ending == _events.NOT_POSSIBLE:
            raise self._refusal(
                f"stall {number} is filled while its animal stays, or given an action that she lacks"
            )
        self.ledger.reviewed()

    def _checked(self, values: Any, name: str, shape: tuple[int, ...], kind: type) -> Any:
        if values is None:
            return np.zeros(shape, kind)
        if np.shape(values) != shape:
            raise self._refusal(f"Decision.{name} has shape {np.shape(values)}, not {shape}")
        return np.ascontiguousarray(values, kind)

    def _refusal(self, cause: str) -> InputError:
        return InputError(f"policy {self.policy.name!r}, period {self.herd.period}: {cause}")

    def _close(self, period: int, record: Floats, row: int) -> None:
        for index, restraint in enumerate(self.system.restraints):
            if (period + 1) % restraint.settled_every == 0:
                self._settle(index)
        if self.ledger.meddled:
            self.ledger.books.worth[:] = self.accounts.valuation.state_value[self.herd.state].sum(axis=1)
        _events.closing(self.ledger.books, self.accounts.terms, self._stock, self._worth, record, row)
        self.ledger.closed()

    def _settle(self, index: int) -> None:
        restraint, balance = self.system.restraints[index], self.herd.balance[:, index]
        allowance, columns = restraint.allowance * self.system.stalls, self.accounts.columns
        carried = np.clip(balance, -restraint.carry_unused * allowance, restraint.carry_excess * allowance)
        excess = np.maximum(balance - carried, 0)
        self.ledger.totals[:, columns.account(index, "excess")] += excess
        self.ledger.totals[:, columns.account(index, "unused")] += np.maximum(carried - balance, 0)
        self.ledger.pay("levies", restraint.levy * excess)
        balance[:] = carried
