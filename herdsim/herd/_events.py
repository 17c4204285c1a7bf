"""The compiled events of a period. Each takes a batch through one herd at a time, while it is in the cache."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from herdsim.herd._kernels import Books, carry_out, pass_on
from herdsim.herd._kinds import grow, let_in, match_heads, sell_due, sell_growing
from herdsim.herd._random import Keys, binomial, event_key, purpose_code
from herdsim.herd._stall import Moves
from herdsim.mdp import Floats, Integers, compiled_bare

# The totals start with these. Three for each restraint follow (used, excess, unused), then those of the stalls.
HERD_COLUMNS = (
    *("cash", "value_change", "young_stock_costs", "replacement_trade", "levies", "other_costs"),
    *("young_stock", "removed"),
    *("young_born", "young_sold", "young_lost", "young_due"),
    *("replacements_sold", "replacements_bought", "replacements_held"),
)
_CASH, _VALUE_CHANGE, _YOUNG_COSTS, _TRADE, _LEVIES, _, _YOUNG_STOCK, _ = range(8)
_BORN, _YOUNG_SOLD, _LOST, _DUE, _SOLD, _BOUGHT, _HELD, _FIRST_ACCOUNT = range(8, 16)
DONE, NOT_ON_OFFER, NOT_THERE, NOT_POSSIBLE = range(4)  # how a review ends
_PASS, _MOVE, _GROW, _MATCH = map(purpose_code, ("pass", "move", "grow", "match"))


class Terms(NamedTuple):
    """What the events need to know of the herd system in one phase. The values are those at the period's end."""

    due_age: int
    sale_price: float
    purchase_price: float
    young: Floats  # 3 x ages: survival, cost, sale price
    young_value: Floats  # ages x kinds
    young_use: Floats  # restraints x ages
    allowance: Floats  # by restraint, for the whole herd and a period
    restraint_price: Floats
    settlement: (
        Floats  # restraints x 4: periods between two, the levy, and the least and most that is carried
    )
    restrained: Integers  # by restraint: the column of its quantity
    births: int  # their column, or -1
    kind_births: Integers  # the same by kind
    market: int  # the kind that is bought


class Stock(NamedTuple):
    """The herds of a batch, a row for each."""

    state: Integers
    young: Integers
    kinds: Integers  # herds x ages x kinds; not kept if there is one kind
    balance: Floats
    keys: Keys
    worth: Floats  # of each herd at the start of the period


class Decided(NamedTuple):
    """A `Decision` with all its arrays, and the offer that it answers."""

    pair: Integers
    fill: NDArray[np.bool_]
    sell: Integers
    hold: Integers
    sell_due: Integers
    offered: int


@compiled_bare
def arrivals(moves: Moves, books: Books, terms: Terms, stock: Stock, period: int) -> None:
    for herd in range(len(stock.keys)):
        pass_on(moves, books, stock.state[herd], herd, event_key(stock.keys[herd], period, _PASS))
        _take_in_newborn(terms, books.totals[herd], stock.young[herd])
        if len(terms.kind_births) > 1:
            for kind, column in enumerate(terms.kind_births):
                stock.kinds[herd, 0, kind] += np.int64(books.totals[herd, column]) * (column >= 0)
            _match(terms, stock, herd, period)
        books.totals[herd, _DUE] += stock.young[herd, terms.due_age]


@compiled_bare
def review(
    moves: Moves, books: Books, terms: Terms, stock: Stock, period: int, decided: Decided
) -> tuple[int, int]:
    """Carry out a decision. Returns how that ended and, if badly, the number bought or the stall."""
    pair, fill, sell, hold, unwanted, offered = decided
    classed = len(terms.kind_births) > 1
    for herd in range(len(stock.keys)):
        totals, young, key, entering = books.totals[herd], stock.young[herd], stock.keys[herd], 0
        for stall in range(fill.shape[1]):
            entering += fill[herd, stall]
        own = -unwanted[herd]
        for age in range(terms.due_age, len(young)):
            own += young[age]
        lacking = entering + hold[herd] - own
        if lacking > offered:
            return NOT_ON_OFFER, lacking
        bought, sold = max(lacking, 0), unwanted[herd] + max(-lacking, 0)
        if classed:
            _match(terms, stock, herd, period)
            sell_growing(stock.kinds[herd], sell[herd])
            sell_due(young, stock.kinds[herd], terms.due_age, sold, hold[herd] - bought)
            stock.kinds[herd, terms.due_age, terms.market] += bought
        if min(own, unwanted[herd]) < 0 or not _trade(
            terms, totals, young, sell[herd], hold[herd], bought, sold
        ):
            return NOT_THERE, 0
        if classed:
            let_in(young, stock.kinds[herd], terms.due_age, books.entering)
        move = event_key(key, period, _MOVE)
        wrong = carry_out(moves, books, stock.state[herd], pair[herd], fill[herd], herd, move)
        if wrong >= 0:
            return NOT_POSSIBLE, wrong
        for index in range(len(terms.allowance)):
            used = totals[terms.restrained[index]] + _weigh(young, terms.young_use[index])
            stock.balance[herd, index] += used - terms.allowance[index]
            totals[_FIRST_ACCOUNT + 3 * index] += used
        lots = event_key(key, period, _GROW)
        if classed:
            lost, luck = grow(young, stock.kinds[herd], terms.young[0], terms.young_value, lots)
            totals[_LOST] += lost
        else:
            luck = _grow(terms, totals, young, lots)
        totals[len(totals) - books.amounts.shape[1]] += books.discount * luck
        _take_in_newborn(terms, totals, young)
    return DONE, 0


@compiled_bare
def closing(books: Books, terms: Terms, stock: Stock, period: int, record: Floats, row: int) -> None:
    """Settle restraints, book the change in each herd's worth, and add the period to a row of the record, if any."""
    margin = books.totals.shape[1] - books.amounts.shape[1] + 1
    for herd in range(len(stock.keys)):
        totals, young, opening = books.totals[herd], stock.young[herd], stock.worth
        _settle(terms, totals, stock.balance[herd], period)
        worth = books.worth[herd]
        if len(terms.kind_births) > 1:
            _match(terms, stock, herd, period)
            for age in range(len(young)):
                worth += _weigh(stock.kinds[herd, age], terms.young_value[age])
        else:
            worth += _weigh(young, terms.young_value[:, 0])
        worth -= _weigh(stock.balance[herd], terms.restraint_price)
        totals[_VALUE_CHANGE] += books.discount * worth - opening[herd]
        totals[_CASH] += totals[margin]
        opening[herd] = worth
        for age in range(len(young)):
            totals[_YOUNG_STOCK] += young[age]
        for column in range(record.shape[2] * (row >= 0)):
            record[herd, row, column] += totals[column]
        for column in range(len(totals)):
            totals[column] = 0.0


@compiled_bare
def turn(
    moves: Moves,
    books: Books,
    terms: Terms,
    stock: Stock,
    period: int,
    decided: Decided,
    record: Floats,
    row: int,
) -> tuple[int, int]:
    """From one decision to the next in one call, which spares the threads two waits for the interpreter.

    It is for a herd without seasons, where the next period has the same tables.
    """
    ending = review(moves, books, terms, stock, period, decided)
    if ending[0] == DONE:
        closing(books, terms, stock, period, record, row)
        arrivals(moves, books, terms, stock, period + 1)
    return ending


@compiled_bare
def _settle(terms: Terms, totals: Floats, balance: Floats, period: int) -> None:
    for index in range(len(balance)):
        if (period + 1) % int(terms.settlement[index, 0]) == 0:
            carried = min(max(balance[index], terms.settlement[index, 2]), terms.settlement[index, 3])
            excess, account = max(balance[index] - carried, 0.0), _FIRST_ACCOUNT + 3 * index
            totals[account + 1] += excess
            totals[account + 2] += max(carried - balance[index], 0.0)
            totals[_LEVIES] += terms.settlement[index, 1] * excess
            totals[_CASH] -= terms.settlement[index, 1] * excess
            balance[index] = carried


@compiled_bare
def _match(terms: Terms, stock: Stock, herd: int, period: int) -> None:
    match_heads(
        stock.young[herd], stock.kinds[herd], terms.market, event_key(stock.keys[herd], period, _MATCH)
    )


@compiled_bare
def _take_in_newborn(terms: Terms, totals: Floats, young: Integers) -> None:
    if terms.births >= 0:
        young[0] += np.int64(totals[terms.births] - totals[_BORN])
        totals[_BORN] = totals[terms.births]


@compiled_bare
def _trade(
    terms: Terms, totals: Floats, young: Integers, sell: Integers, hold: int, bought: int, sold: int
) -> bool:
    """Buy and sell, and leave in `young` the head that stays on. False if some of it is not there."""
    possible = hold >= 0
    for age in range(terms.due_age):
        possible &= 0 <= sell[age] <= young[age]
        young[age] -= sell[age]
        totals[_YOUNG_SOLD] += sell[age]
    young[terms.due_age] += bought
    young[-1], room = 0, hold
    for age in range(terms.due_age, len(young)):  # the oldest go first, so the youngest are held
        young[age] = min(young[age], room)
        room -= young[age]
    trade = bought * terms.purchase_price - sold * terms.sale_price
    costs = _weigh(young, terms.young[1]) - _weigh(sell, terms.young[2])
    totals[_SOLD], totals[_BOUGHT], totals[_HELD], totals[_TRADE] = sold, bought, hold, trade
    totals[_YOUNG_COSTS] += costs
    totals[_CASH] -= trade + costs
    return possible and room == 0


@compiled_bare
def _grow(terms: Terms, totals: Floats, young: Integers, key: np.uint64) -> float:
    """Age the young stock. Returns its luck: the value of the survivors less that of those expected."""
    survival, value, luck = terms.young[0], terms.young_value, 0.0
    for age in range(len(young) - 2, -1, -1):
        young[age + 1] = binomial(key, age, len(young), young[age], survival[age])
        totals[_LOST] += young[age] - young[age + 1]
        luck += (young[age + 1] - young[age] * survival[age]) * value[age + 1, 0]
    young[0] = 0
    return luck


@compiled_bare
def _weigh(counts: Integers | Floats, weights: Floats) -> float:
    total = 0.0
    for index in range(len(counts)):
        total += counts[index] * weights[index]
    return total
