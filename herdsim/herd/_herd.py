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

    Due replacements that neither enter nor are held are sold; those that are lacking are bought. Where young
    stock have classes of merit, the poorest are sold first.

    Args:
        pair: Replications x stalls: each animal's action, as `Herd.pair` gives it. Ignored for a vacant stall.
        fill: Replications x stalls: True where a replacement enters. The stall must be vacant or vacated.
        sell_young: Replications x ages before due: the head to sell. By default none.
        hold: By replication: the due replacements that wait another period. By default none.
        sell_due: By replication: due replacements that are sold even if others must then be bought. By default none.

    Returns what a policy's `decide` hands back.

    Example:
        >>> import herdsim
        >>> class BuysNone:
        ...     name = "buys none"
        ...
        ...     def decide(self, herd):
        ...         vacant = herd.state == 0
        ...         fill = vacant & (vacant.cumsum(axis=1) <= herd.due[:, None])
        ...         return herdsim.Decision(pair=herd.pair("keep"), fill=fill)
        >>> scenario = herdsim.load_scenario("small-herd", {"simulation.replications": 2})
        >>> float(herdsim.simulate(scenario, BuysNone()).periods["replacements_bought"].sum())
        0.0
    """

    pair: Integers
    fill: NDArray[np.bool_]
    sell_young: Integers | None = None
    hold: Integers | None = None
    sell_due: Integers | None = None


class Herd:
    """A batch of replications of one herd. Arrays have a row for each replication.

    The simulator makes it, and hands it to a policy's `decide` and to a process.

    Attributes:
        env: The SimPy calendar. It counts periods, and 0 is the end of the warm-up.
        replications: The numbers of the rows' replications.
        state: Replications x stalls: each stall's state in `model`. 0 is a vacant stall.
        young: Replications x ages in periods: head of young stock.
        balance: Replications x restraints: use less allowance so far, in the restraint's unit.
        offered: The head that each herd can buy in this period.

    Example:
        >>> import herdsim
        >>> def outbreak(herd):
        ...     yield herd.env.timeout(3)
        ...     herd.remove(herd.trait("parity") > 2)
        ...     herd.pay(500)
        >>> scenario = herdsim.load_scenario("small-herd", {"simulation.replications": 2})
        >>> periods = herdsim.simulate(scenario, "single", processes=[outbreak]).periods
        >>> periods.query("other_costs > 0")["period"].tolist()
        [3, 3]
    """

    def __init__(
        self, system: HerdSystem, env: simpy.Environment, keys: Keys, rows: range, ledger: Ledger
    ) -> None:
        self.env = env
        self.replications = rows
        self.state: Integers = np.zeros((len(rows), system.stalls), np.int32)
        self.young: Integers = np.zeros((len(rows), system.young.ages), np.int64)
        self.balance: Floats = np.zeros((len(rows), len(system.restraints)))
        self.offered = 0
        self._kinds: Integers = np.zeros((*self.young.shape, system.kinds * (system.kinds > 1)), np.int64)
        self._system, self._keys, self._ledger = system, keys, ledger

    @property
    def model(self) -> Model:
        """The single animal's decision process, whose states and pairs the arrays refer to.

        With seasons it has this period's chances and quantities. Its states and pairs are the same all year.
        """
        return self._system.at(self.period).stall.model

    @property
    def month(self) -> int:
        """The calendar month in which the present period starts; 1 is January."""
        return self._system.month(self.period)

    @property
    def young_by_class(self) -> Integers:
        """A copy of `young` as replications x ages x classes of merit, the poorest first. One class is the market's."""
        return (self._kinds if self._kinds.size else self.young[:, :, None]).copy()

    @property
    def period(self) -> int:
        """The present period, from 0 at the end of the warm-up."""
        return int(self.env.now // 1)

    @property
    def due(self) -> Integers:
        """The herd's own replacements that could enter now: head, by replication."""
        return self.young[:, self._system.young.due_age :].sum(axis=1)

    def trait(self, name: str) -> NDArray[Any]:
        """Returns replications x stalls: each animal's trait of this `name`, as in `herd.trait("parity")`."""
        if name not in self.model.traits:
            raise InputError(f"unknown trait {name!r}; {suggestion(name, self.model.traits)}")
        return self.model.traits[name][self.state]

    def pair(self, *actions: str) -> Integers:
        """Returns replications x stalls: the first of the named `actions` that each animal has, or -1.

        `herd.pair("breed", "keep")` breeds those that can be bred, and keeps the rest.
        """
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
        """Returns the `Decision` to take these actions, fill as many stalls as can be, and rear all young stock.

        `pair` is replications x stalls, as in `herd.decision(herd.pair("keep"))`.
        """
        open_stall = (self.state == 0) | ~self._system.stall.timed[pair]
        fill = open_stall & (open_stall.cumsum(axis=1) <= (self.due + self.offered)[:, None])
        return Decision(pair=pair, fill=fill)

    def uniform(self, purpose: str, columns: int = 1) -> Floats:
        """Random numbers in [0, 1) that every policy meets alike: fixed by replication, period and purpose.

        Returns replications x `columns`, as in `herd.uniform("outbreak", herd.state.shape[1]) < 0.1`.
        A process that wakes within a period gets other numbers at each moment.
        """
        name = f"own {purpose}"
        if name == REARING_LOTS or self._rest < 1:
            name = f"{self._rest!r} {name}"
        return uniforms(self._event_keys(name), columns)

    def set_price(self, quantity: str, price: float) -> None:
        """Change what a quantity of the model brings in from now on; a cost is negative. Policies are not told.

        `price` is money for a unit, as in `herd.set_price("milk", 0.33)`. Within a period it holds pro rata.
        """
        self._ledger.set_price(quantity, price, self._rest)

    def pay(self, money: ArrayLike) -> None:
        """Book a cost for the whole herd, as in `herd.pay(5000)`.

        `money` is one amount, or one for each replication. An income is negative.
        """
        self._ledger.pay("other_costs", _spread(money, float, self.state.shape[:1], "pay"))

    def remove(self, stalls: ArrayLike) -> None:
        """Empty the stalls that are marked True (replications x stalls), at no price.

        Within a period, the rest of it earns nothing. `herd.remove(herd.trait("parity") > 5)` takes the old.
        """
        lost = _spread(stalls, bool, self.state.shape, "remove")
        self._ledger.add("removed", (lost & (self.state > 0)).sum(axis=1))
        if self._ledger.under_way:
            self.balance += self._ledger.vacate(lost, self._rest)
        self.state[lost] = 0

    def remove_young(self, head: ArrayLike) -> None:
        """Lose this many head of young stock (replications x ages), at no price.

        Within a period, the rest of it costs nothing. `herd.remove_young(herd.young // 2)` takes half.
        """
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
