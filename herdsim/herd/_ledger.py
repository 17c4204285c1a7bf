"""The herd's books: what is counted in each period, and what it comes to."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from herdsim.herd._kernels import COLUMNS_AT_ONCE, Books
from herdsim.herd._system import HerdSystem, Valuation
from herdsim.mdp._errors import InputError, suggestion
from herdsim.mdp._model import Floats, Integers

_TRACED_STEPS = 64  # room in the log for each stall and period
_HERD_COLUMNS = (
    *("cash", "value_change", "young_stock_costs", "replacement_trade", "levies", "other_costs"),
    *("young_stock", "removed"),
    *("young_born", "young_sold", "young_lost", "young_due"),
    *("replacements_sold", "replacements_bought", "replacements_held"),
)


class Accounts:
    """The columns of a run and the tables behind them, shared by all its batches."""

    def __init__(self, system: HerdSystem, valuation: Valuation, quantities: Sequence[str]) -> None:
        stall, model = system.stall, system.stall.model
        needed = [stall.births, *(restraint.quantity for restraint in system.restraints)]
        self.quantities = [name for name in dict.fromkeys([*quantities, *needed]) if name]
        expected = model.transitions @ valuation.state_value * np.where(stall.timed, valuation.discount, 1.0)
        occupied = stall.timed & (model.pair_state > 0)
        columns = [-expected, system.money, occupied, *(model.quantities[name] for name in self.quantities)]
        self.amounts = np.column_stack(
            columns + [np.zeros(model.n_pairs)] * (-len(columns) % COLUMNS_AT_ONCE)
        )
        accounts = [f"{r.name}_{part}" for r in system.restraints for part in ("used", "excess", "unused")]
        names = ["luck", "margin", "animals", *self.quantities, *_HERD_COLUMNS, *accounts]
        self.column = {name: index for index, name in enumerate(names)}
        self.system, self.valuation = system, valuation


class Ledger:
    """One batch's totals for the period that is open."""

    def __init__(self, accounts: Accounts, replications: int, traced: bool) -> None:
        self._accounts = accounts
        self._surcharge: dict[str, float] = {}
        self.totals = np.zeros((replications, len(accounts.column)))
        log = np.zeros((_TRACED_STEPS * accounts.system.stalls if traced else 0, 2), np.int64)
        valuation = accounts.valuation
        self.books = Books(
            amounts=accounts.amounts,
            state_value=valuation.state_value,
            discount=valuation.discount,
            totals=self.totals,
            worth=np.zeros(replications),
            log=log,
            logged=np.zeros(1, np.int64),
            work=np.empty((3, accounts.system.stalls), np.uint32),
        )

    def __getitem__(self, name: str) -> Floats:
        return self.totals[:, self._accounts.column[name]]

    def add(self, name: str, amount: Floats | Integers) -> None:
        self.totals[:, self._accounts.column[name]] += amount

    def pay(self, name: str, money: Floats) -> None:
        self.add(name, money)
        self.add("cash", -money)

    def set_price(self, quantity: str, price: float) -> None:
        system = self._accounts.system
        priced = [
            q for q in self._accounts.quantities if q not in (system.stall.entries, system.stall.births)
        ]
        if quantity not in priced:
            raise InputError(f"the price of {quantity!r} cannot be set; {suggestion(quantity, priced)}")
        self._surcharge[quantity] = price - system.prices.get(quantity, 0.0)

    def close(self, into: Floats) -> None:
        """Take in the stalls' margin, add the period to a row of the record, and start the next."""
        for quantity, extra in self._surcharge.items():
            self.add("margin", extra * self[quantity])
        self.add("cash", self["margin"])
        into += self.totals
        self.totals[:] = 0


@dataclass(frozen=True, eq=False)
class Record:
    """A run's totals for the whole herd: replications x rows of one or more periods x columns."""

    column: dict[str, int]
    totals: Floats

    def __getitem__(self, name: str) -> Floats:
        return self.totals[:, :, self.column[name]]

    @property
    def raw_revenue(self) -> Floats:
        """Cash, plus the change in what the herd is worth."""
        return self["cash"] + self["value_change"]

    @property
    def net_revenue(self) -> Floats:
        """Raw revenue less luck, whose mean is zero. This is the bound less the regret."""
        return self.raw_revenue - self["luck"]
