"""The herd's books: what is counted in each period, and what it comes to."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from herdsim.herd._columns import Columns
from herdsim.herd._events import Terms
from herdsim.herd._kernels import COLUMNS_AT_ONCE, Books
from herdsim.herd._system import HerdSystem, Restraint, Valuation
from herdsim.mdp import Floats, InputError, Integers, suggestion

_TRACED_STEPS = 64  # room in the log for each stall and period


class Accounts:
    """The columns of a run and the tables behind them, shared by all its batches."""

    def __init__(self, system: HerdSystem, valuation: Sequence[Valuation], quantities: Sequence[str]) -> None:
        """`valuation` is by phase, as are `amounts` and `terms`."""
        stall, self.system, self.valuation = system.stall, system, valuation
        needed = [stall.births, *(restraint.quantity for restraint in system.restraints), *stall.kinds.births]
        counted = [name for name in dict.fromkeys([*quantities, *needed]) if name]
        self.columns = Columns(
            counted, [each.name for each in system.restraints], list(stall.model.quantities)
        )
        phases = list(zip(system.phases, valuation, [*valuation[1:], valuation[0]], strict=True))
        self.amounts = [_amounts(*phase, counted) for phase in phases]
        self.terms = [self._terms(phase, later) for phase, _, later in phases]
        self.state_values = np.array([each.state_value for each in (*valuation, valuation[0])])

    def _terms(self, system: HerdSystem, later: Valuation) -> Terms:
        young, restraints, stall, column = (
            system.young,
            system.restraints,
            system.stall,
            self.columns.quantity,
        )
        settlement = [_settlement(each, system.stalls) for each in restraints]
        return Terms(
            due_age=young.due_age,
            sale_price=system.sale_price,
            purchase_price=float(system.purchase_price),
            young=np.array([young.survival, young.cost, young.sale_price], float),
            young_value=np.ascontiguousarray(later.young_value),
            young_use=np.array([each.young_use for each in restraints], float).reshape(-1, young.ages),
            allowance=np.array([each.allowance * system.stalls for each in restraints], float),
            restraint_price=later.restraint_price,
            settlement=np.array(settlement, float).reshape(-1, 4),
            restrained=np.array([column[each.quantity] for each in restraints], np.int64),
            births=column[stall.births] if stall.births else -1,
            kind_births=np.array([column[name] if name else -1 for name in stall.kinds.births], np.int64),
            market=stall.kinds.market,
        )


def _amounts(system: HerdSystem, now: Valuation, later: Valuation, counted: Sequence[str]) -> Floats:
    stall, model = system.stall, system.stall.model
    expected = model.transitions @ now.state_value
    onward = expected if later is now else model.transitions @ later.state_value
    expected = np.where(stall.timed, onward * now.discount, expected)
    occupied = stall.timed & (model.pair_state > 0)
    columns = [-expected, system.money, occupied, *(model.quantities[name] for name in counted)]
    return np.column_stack(columns + [np.zeros(model.n_pairs)] * (-len(columns) % COLUMNS_AT_ONCE))


def _settlement(restraint: Restraint, stalls: int) -> tuple[float, ...]:
    allowance = restraint.allowance * stalls
    carried = -restraint.carry_unused * allowance, restraint.carry_excess * allowance
    return restraint.settled_every, restraint.levy, *carried


class Ledger:
    """One batch's totals for the period that is open.

    A review books its whole period. If a process changes a price or removes an animal before that is over,
    the share `rest` of the period is booked anew.
    """

    def __init__(self, accounts: Accounts, replications: int, traced: bool) -> None:
        self._accounts, self._columns, stalls = accounts, accounts.columns, accounts.system.stalls
        self.totals = np.zeros((replications, self._columns.first_of_stalls + accounts.amounts[0].shape[1]))
        values, seasonal = accounts.state_values, len(accounts.amounts) > 1
        shared = Books(
            amounts=accounts.amounts[0],
            state_value=values[0],
            next_phase=values.shape[1] * seasonal,
            discount=accounts.valuation[0].discount,
            totals=self.totals,
            worth=np.zeros(replications),
            taken=np.zeros((replications, stalls), np.uint32),
            log=np.zeros((_TRACED_STEPS * stalls if traced else 0, 2), np.int64),
            logged=np.zeros(1, np.int64),
            work=np.empty((3, stalls), np.uint32),
            entering=np.zeros(accounts.system.kinds, np.int64),
        )
        self.by_phase = [
            shared._replace(amounts=amounts, state_value=values[phase : phase + 2].ravel())
            for phase, amounts in enumerate(accounts.amounts)
        ]
        self._phase = 0  # of the last review
        self._price: dict[str, float] = {}  # those that a process has set
        self._pace: Floats | None = None  # the totals of a whole period with the herd as it now is
        self.under_way = False  # the period has had its review

    @property
    def books(self) -> Books:
        return self.by_phase[self._phase]

    @property
    def _surcharge(self) -> dict[int, float]:
        """By column: its price less the scenario's."""
        prices = self._accounts.system.phases[self._phase].prices
        return {
            self._columns.quantity[name]: own - prices.get(name, 0.0) for name, own in self._price.items()
        }

    def add(self, name: str, amount: Floats | Integers) -> None:
        self.totals[:, self._columns.named[name]] += amount

    def pay(self, name: str, money: Floats) -> None:
        self.add(name, money)
        self.add("cash", -money)

    @property
    def repriced(self) -> bool:
        return bool(self._price)

    def reviewed(self, period: int) -> None:
        self.under_way, self._phase = True, period % len(self.by_phase)
        for column, extra in self._surcharge.items():
            self.add("margin", extra * self.totals[:, column])

    def closed(self) -> None:
        self.under_way, self._pace = False, None

    def set_price(self, quantity: str, price: float, rest: float) -> None:
        system, counted = self._accounts.system.phases[self._phase], self._columns.quantity
        priced = [name for name in counted if name not in (system.stall.entries, system.stall.births)]
        if quantity not in priced:
            raise InputError(f"the price of {quantity!r} cannot be set; {suggestion(quantity, priced)}")
        if not np.isfinite(price):
            raise InputError(f"the price of {quantity!r} should be a number, not {price}")
        column, extra = counted[quantity], price - system.prices.get(quantity, 0.0)
        if self.under_way:
            self.add("margin", rest * (extra - self._surcharge.get(column, 0.0)) * self._paced()[:, column])
        self._price[quantity] = price

    def vacate(self, lost: NDArray[np.bool_], rest: float) -> Floats:
        """Book these stalls as empty for the rest of the period. Returns the change in use, by restraint."""
        stall, amounts, terms = (
            self._accounts.system.stall,
            self.books.amounts,
            self._accounts.terms[self._phase],
        )
        herds, pace = np.nonzero(lost)[0], self._paced()
        change = np.zeros_like(self.totals)
        of_stalls = change[:, self._columns.first_of_stalls :]
        np.add.at(of_stalls, herds, amounts[stall.empty] - amounts[self.books.taken[lost]])
        # Luck was drawn before she was lost, and so keeps its mean of zero. A newborn is whole, and stays.
        change[:, [self._columns.named["luck"], *[terms.births] * (terms.births >= 0)]] = 0
        pace += change
        for column, extra in self._surcharge.items():
            change[:, self._columns.named["margin"]] += extra * change[:, column]
        self.totals += rest * change
        self.books.taken[lost] = stall.empty
        return self._use(rest * change[:, terms.restrained])

    def spare_rearing(self, lost: Integers, rest: float) -> Floats:
        """Likewise for young stock, counted by the age that they would have reached at the period's end."""
        terms = self._accounts.terms[self._phase]
        self.pay("young_stock_costs", -rest * (lost[:, 1:] * terms.young[1, :-1]).sum(axis=1))
        return self._use(-rest * (lost[:, None, 1:] * terms.young_use[:, :-1]).sum(axis=2))

    def _use(self, change: Floats) -> Floats:
        for index, more in enumerate(change.T):
            self.totals[:, self._columns.account(index, "used")] += more
        return change

    def _paced(self) -> Floats:
        if self._pace is None:
            self._pace = self.totals.copy()
        return self._pace


@dataclass(frozen=True, eq=False)
class Record:
    """A run's totals for the whole herd: replications x rows of one or more periods x columns."""

    columns: Columns
    totals: Floats

    def __getitem__(self, name: str) -> Floats:
        return self.totals[:, :, self.columns.named[name]]

    def quantity(self, name: str) -> Floats:
        """One of the animal model's quantities."""
        return self.totals[:, :, self.columns.quantity[name]]

    def account(self, restraint: int, part: str) -> Floats:
        """What was `used` of a restraint, in `excess` or `unused`."""
        return self.totals[:, :, self.columns.account(restraint, part)]

    def in_rows_of(self, rows: int) -> "Record":
        """So many rows added up in each."""
        herds, _, columns = self.totals.shape
        return Record(self.columns, self.totals.reshape(herds, -1, rows, columns).sum(axis=2))

    @property
    def raw_revenue(self) -> Floats:
        """Cash, plus the change in what the herd is worth."""
        return self["cash"] + self["value_change"]

    @property
    def net_revenue(self) -> Floats:
        """Raw revenue less luck, whose mean is zero. This is the bound less the regret."""
        return self.raw_revenue - self["luck"]
