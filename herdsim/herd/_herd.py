"""What a policy or a user's process sees of the herd, and what a policy answers."""

from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import simpy
from numpy.typing import ArrayLike, NDArray

from herdsim.herd._ledger import Ledger
from herdsim.herd._random import Keys, event_keys, uniforms
from herdsim.herd._system import HerdSystem
from herdsim.mdp import Floats, InputError, Integers, Model, suggestion

REARING_LOTS = "own rearing"  # the built-in policies' purpose; a user who names the same gets other numbers


@dataclass(frozen=True, kw_only=True)
class Decision:
    """One review's decisions for a batch of herds; the first axis is always the replication.

    Due replacements that neither enter nor are held are sold; those that are lacking are bought.
    """

    pair: Integers  # by stall: the action for its animal, as `Herd.pair` gives it; ignored where vacant
    fill: NDArray[np.bool_]  # by stall: a replacement enters; the stall must be vacant or vacated
    sell_young: Integers | None = None  # by age below the due age: how many to sell; None rears all
    hold: Integers | None = None  # due replacements that wait another period; None holds none


class Herd:
    """A batch of replications of one herd. Arrays have a row for each replication."""

    def __init__(
        self, system: HerdSystem, env: simpy.Environment, keys: Keys, rows: range, ledger: Ledger
    ) -> None:
        self.env = env  # the SimPy calendar; it counts periods, and 0 is the end of the warm-up
        self.replications = rows
        self.state: Integers = np.zeros((len(rows), system.stalls), np.int32)  # by stall; 0 is vacant
        self.young: Integers = np.zeros((len(rows), system.young.ages), np.int64)  # head by age in periods
        self.balance: Floats = np.zeros((len(rows), len(system.restraints)))  # use less allowance so far
        self.offered = 0  # replacements that can be bought in this period
        self._system, self._keys, self._ledger = system, keys, ledger

    @property
    def model(self) -> Model:
        return self._system.stall.model

    @property
    def period(self) -> int:
        return int(self.env.now // 1)

    @property
    def due(self) -> Integers:
        """The herd's own replacements that could enter now."""
        return self.young[:, self._system.young.due_age :].sum(axis=1)

    def trait(self, name: str) -> NDArray[Any]:
        """A trait, such as parity, of the animal in each stall."""
        if name not in self.model.traits:
            raise InputError(f"unknown trait {name!r}; {suggestion(name, self.model.traits)}")
        return self.model.traits[name][self.state]

    def pair(self, *actions: str) -> Integers:
        """For each stall, the first of the named actions that its animal has, or -1."""
        model = self.model
        found = np.full(self.state.shape, -1, np.int64)
        first, end = model.first_pair[self.state], model.first_pair[self.state + 1]
        for name in actions:
            if name not in model.action_names:
                raise InputError(f"unknown action {name!r}; {suggestion(name, model.action_names)}")
            for rank in range(int((end - first).max())):
                pair = np.minimum(first + rank, end - 1)
                found = np.where(
                    (found < 0) & (model.action_code[pair] == model.action_names.index(name)), pair, found
                )
        return found

    def decision(self, pair: Integers) -> Decision:
        """Take these actions, fill as many stalls as there are replacements for, and rear all young stock."""
        open_stall = (self.state == 0) | ~self._system.stall.timed[pair]
        fill = open_stall & (open_stall.cumsum(axis=1) <= (self.due + self.offered)[:, None])
        return Decision(pair=pair, fill=fill)

    def uniform(self, purpose: str, columns: int = 1) -> Floats:
        """Random numbers in [0, 1) that every policy meets alike: fixed by replication, period and purpose.

        A process that wakes within a period gets other numbers at each moment.
        """
        name = f"own {purpose}"
        if name == REARING_LOTS or self._rest < 1:
            name = f"{self._rest!r} {name}"
        return uniforms(self._event_keys(name), columns)

    def set_price(self, quantity: str, price: float) -> None:
        """Change what a quantity of the model brings in from now on; a cost is negative. Policies are not told."""
        self._ledger.set_price(quantity, price, self._rest)

    def pay(self, money: ArrayLike) -> None:
        """Book a cost, the same in each replication or one for each; an income is negative."""
        self._ledger.pay("other_costs", _spread(money, float, self.state.shape[:1], "pay"))

    def remove(self, stalls: ArrayLike) -> None:
        """Empty the stalls that are marked True, at no price. Within a period, its rest earns nothing."""
        lost = _spread(stalls, bool, self.state.shape, "remove")
        self._ledger.add("removed", (lost & (self.state > 0)).sum(axis=1))
        if self._ledger.under_way:
            self.balance += self._ledger.vacate(lost, self._rest)
        self.state[lost] = 0

    def remove_young(self, head: ArrayLike) -> None:
        """Lose young stock, counted by age, at no price. Within a period, its rest costs nothing."""
        lost = np.clip(_spread(head, np.int64, self.young.shape, "remove_young"), 0, self.young)
        self.young -= lost
        self._ledger.add("young_lost", lost.sum(axis=1))
        if self._ledger.under_way:
            self.balance += self._ledger.spare_rearing(lost, self._rest)

    @property
    def _rest(self) -> float:
        """The share of the period that is yet to come."""
        return float(self.period + 1 - self.env.now)

    def _event_keys(self, purpose: str) -> Keys:
        return event_keys(self._keys, self.period, purpose)


def _spread(values: ArrayLike, kind: type, shape: tuple[int, ...], method: str) -> NDArray[Any]:
    try:
        if not np.isfinite(np.asarray(values, float)).all():
            raise ValueError
        return np.broadcast_to(np.asarray(values).astype(kind), shape)
    except (TypeError, ValueError):
        raise InputError(f"Herd.{method} needs finite numbers that fit the shape {shape}") from None


class Policy(Protocol):
    """Anything with a name that answers a review. Batches run in threads, so keep no state between calls."""

    @property
    def name(self) -> str: ...

    def decide(self, herd: Herd) -> Decision: ...


Process = Callable[[Herd], Generator[simpy.Event, Any, None]]
