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

    def __init__(self, system: HerdSystem, valuation: Valuation, quantities: Sequence[str]) -> None:
        stall, model = system.stall, system.stall.model
        needed = [stall.births, *(restraint.quantity for restraint in system.restraints)]
        counted = [name for name in dict.fromkeys([*quantities, *needed]) if name]
        self.columns = Columns(counted, [each.name for each in system.restraints], list(model.quantities))
        expected = model.transitions @ valuation.state_value * np.where(stall.timed, valuation.discount, 1.0)
        occupied = stall.timed & (model.pair_state > 0)
        columns = [-expected, system.money, occupied, *(model.quantities[name] for name in counted)]
        self.amounts = np.column_stack(
            columns + [np.zeros(model.n_pairs)] * (-len(columns) % COLUMNS_AT_ONCE)
        )
        self.system, self.valuation = system, valuation
        young, restraints = system.young, system.restraints
        self.terms = Terms(
            due_age=young.due_age,
            sale_price=system.sale_price,
            purchase_price=float(system.purchase_price),
            young=np.array([young.survival, young.cost, young.sale_price, valuation.young_value], float),
            young_use=np.array([each.young_use for each in restraints], float).reshape(-1, young.ages),
            allowance=np.array([each.allowance * system.stalls for each in restraints], float),
            restraint_price=valuation.restraint_price,
            settlement=np.array([_settlement(each, system.stalls) for each in restraints], float).reshape(
                -1, 4
            ),
            restrained=np.array([self.columns.quantity[each.quantity] for each in restraints], np.int64),
            births=self.columns.quantity[stall.births] if stall.births else -1,
        )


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
        self.totals = np.zeros((replications, self._columns.first_of_stalls + accounts.amounts.shape[1]))
        self.books = Books(
            amounts=accounts.amounts,
            state_value=accounts.valuation.state_value,
            discount=accounts.valuation.discount,
            totals=self.totals,
            worth=np.zeros(replications),
            taken=np.zeros((replications, stalls), np.uint32),
            log=np.zeros((_TRACED_STEPS * stalls if traced else 0, 2), np.int64),
            logged=np.zeros(1, np.int64),
            work=np.empty((3, stalls), np.uint32),
        )
        self._surcharge: dict[int, float] = {}  # by column: its price less the scenario's
        self._pace: Floats | None = None  # the totals of a whole period with the herd as it now is
        self.under_way = False  # the period has had its review

    def add(self, name: str, amount: Floats | Integers) -> None:
        self.totals[:, self._columns.named[name]] += amount

    def pay(self, name: str, money: Floats) -> None:
        self.add(name, money)
        self.add("cash", -money)

    @property
    def repriced(self) -> bool:
        return bool(self._surcharge)

    def reviewed(self) -> None:
        self.under_way = True
        for column, extra in self._surcharge.items():
            self.add("margin", extra * self.totals[:, column])

    def closed(self) -> None:
        self.under_way, self._pace = False, None

    def set_price(self, quantity: str, price: float, rest: float) -> None:
        system, counted = self._accounts.system, self._columns.quantity
        priced = [name for name in counted if name not in (system.stall.entries, system.stall.births)]
        if quantity not in priced:
            raise InputError(f"the price of {quantity!r} cannot be set; {suggestion(quantity, priced)}")
        if not np.isfinite(price):
            raise InputError(f"the price of {quantity!r} should be a number, not {price}")
        column, extra = counted[quantity], price - system.prices.get(quantity, 0.0)
        if self.under_way:
            self.add("margin", rest * (extra - self._surcharge.get(column, 0.0)) * self._paced()[:, column])
        self._surcharge[column] = extra

    def vacate(self, lost: NDArray[np.bool_], rest: float) -> Floats:
        """Book these stalls as empty for the rest of the period. Returns the change in use, by restraint."""
        stall, amounts, terms = self._accounts.system.stall, self.books.amounts, self._accounts.terms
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
        terms = self._accounts.terms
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

    @property
    def raw_revenue(self) -> Floats:
        """Cash, plus the change in what the herd is worth."""
        return self["cash"] + self["value_change"]

    @property
    def net_revenue(self) -> Floats:
        """Raw revenue less luck, whose mean is zero. This is the bound less the regret."""
        return self.raw_revenue - self["luck"]
