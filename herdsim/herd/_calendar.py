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
from herdsim.herd._kernels import Books
from herdsim.herd._ledger import Accounts, Ledger
from herdsim.herd._random import Keys
from herdsim.herd._stall import Moves
from herdsim.mdp import Floats, InputError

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
        self.accounts, self.system, self.policy, self.start = accounts, accounts.system, policy, start
        self.env = simpy.Environment(initial_time=start)
        self.ledger = Ledger(accounts, len(rows), traced)
        self.herd = Herd(self.system, self.env, keys, rows, self.ledger)
        moves = [phase.stall.moves for phase in self.system.phases]
        self._by_phase = list(zip(moves, self.ledger.by_phase, accounts.terms, strict=True))
        self._worth = np.zeros(len(rows))
        self._arrays = {name: getattr(self.herd, name) for name in ("state", "young", "balance")}

    def schedule(
        self, record: Floats, row: Callable[[int], int], closed: Callable[[int], None], watched: bool
    ) -> None:
        """Put the recurring events on the calendar.

        Each period is added to its `row` of the record, unless that is negative, and `closed` is told.
        Unless the herd is `watched`, by a process or a trace, all between two decisions is one event.
        """
        herd, valuation = self.herd, self.accounts.valuation
        opening = valuation[self.start % len(valuation)]
        kinds = herd._kinds if self.system.kinds > 1 else herd.young[:, :, None]
        self._worth[:] = (
            opening.state_value[herd.state].sum(axis=1)
            + (kinds * opening.young_value).sum(axis=(1, 2))
            - (herd.balance * opening.restraint_price).sum(axis=1)
        )

        moved_to, tables = herd.state.copy(), self._tables

        def begin(period: int) -> None:
            self._check_values()
            _events.arrivals(*tables(period), self._stock, period)
            decided = self._decide(period)
            self._check(*_events.review(*tables(period), self._stock, period, decided))
            self.ledger.reviewed(period)
            moved_to[:] = herd.state

        def end(time: int) -> None:
            if watched:  # a process may have changed the stalls since they moved
                self._check_values()
                value = valuation[time % len(valuation)].state_value
                self.ledger.books.worth[:] += (value[herd.state] - value[moved_to]).sum(axis=1)
            _events.closing(*tables(time - 1)[1:], self._stock, time - 1, record, row(time - 1))
            self.ledger.closed()
            closed(time - 1)

        def turn(period: int) -> None:
            decided = self._decide(period)
            if self.ledger.repriced or self.system.seasons:  # the policy itself may have set a price
                self._check(*_events.review(*tables(period), self._stock, period, decided))
                self.ledger.reviewed(period)
                end(period + 1)
                _events.arrivals(*tables(period + 1), self._stock, period + 1)
                return
            self._check(*_events.turn(*tables(period), self._stock, period, decided, record, row(period)))
            closed(period)

        if watched:
            _Recurring(self.env, self.start, _AFTER_USERS, begin)
            _Recurring(self.env, self.start + 1, _BEFORE_USERS, end)
        else:
            _events.arrivals(*tables(self.start), self._stock, self.start)
            _Recurring(self.env, self.start, _AFTER_USERS, turn)

    def _tables(self, period: int) -> tuple[Moves, Books, _events.Terms]:
        return self._by_phase[period % len(self._by_phase)]

    @property
    def _stock(self) -> _events.Stock:
        """Made anew each time, because users' code may give the herd other arrays."""
        herd = self.herd
        for name, own in self._arrays.items():
            array = getattr(herd, name)
            if array is not own and not (
                isinstance(array, np.ndarray)
                and (array.shape, array.dtype.kind, array.flags.writeable)
                == (own.shape, own.dtype.kind, True)
            ):
                raise InputError(
                    f"period {herd.period}: Herd.{name} should stay a writable array of {own.dtype}, shape {own.shape}"
                )
        return _events.Stock(herd.state, herd.young, herd._kinds, herd.balance, herd._keys, self._worth)

    def _check_values(self) -> None:
        """The kernels check no index, so what a process wrote is checked here. A review checks its own."""
        stock, states = self._stock, self.system.stall.model.n_states
        if stock.state.min() < 0 or stock.state.max() >= states or stock.young.min() < 0:
            raise InputError(
                f"period {self.herd.period}: Herd.state should be from 0 to {states - 1}, and Herd.young not negative"
            )

    def _decide(self, period: int) -> _events.Decided:
        herd = self.herd
        herd.offered = self.system.offered(period)
        decision = self.policy.decide(herd)
        if not isinstance(decision, Decision):
            raise self._refusal(f"decide should return a Decision, not {type(decision).__name__}")
        herds, ages = len(herd.state), self.system.young.due_age
        return _events.Decided(
            self._checked(decision.pair, "pair", herd.state.shape, np.int64),
            self._checked(decision.fill, "fill", herd.state.shape, np.bool_),
            self._checked(decision.sell_young, "sell_young", (herds, ages), np.int64),
            self._checked(decision.hold, "hold", (herds,), np.int64),
            self._checked(decision.sell_due, "sell_due", (herds,), np.int64),
            herd.offered,
        )

    def _checked(self, values: Any, name: str, shape: tuple[int, ...], kind: type) -> Any:
        if values is None:
            return np.zeros(shape, kind)
        if np.shape(values) != shape:
            raise self._refusal(f"Decision.{name} has shape {np.shape(values)}, not {shape}")
        array = np.asarray(values)
        if array.dtype.kind == "f" and not (array == np.round(array)).all():
            raise self._refusal(f"Decision.{name} should hold whole numbers")
        return np.ascontiguousarray(array, kind)

    def _check(self, ending: int, number: int) -> None:
        if ending == _events.NOT_ON_OFFER:
            raise self._refusal(
                f"it needs {number} bought replacements, and {self.herd.offered} are on offer"
            )
        if ending == _events.NOT_THERE:
            raise self._refusal("it sells or holds young stock that is not there, or that can wait no longer")
        if ending == _events.NOT_POSSIBLE:
            raise self._refusal(
                f"stall {number} is filled while its animal stays, or given an action that she lacks"
            )

    def _refusal(self, cause: str) -> InputError:
        return InputError(f"policy {self.policy.name!r}, period {self.herd.period}: {cause}")
