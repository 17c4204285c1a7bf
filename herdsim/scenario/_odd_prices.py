"""Prices at which the optimum is no longer farming: what it does, the keys that cause it, and the break-even."""

from collections.abc import Callable, Iterator, Mapping

from herdsim.animals import Species, Words
from herdsim.mdp import Floats
from herdsim.scenario._budget import Life, Market, figure, largest

_HALVINGS = 14  # of the range that holds a break-even price
_HIGHEST_PRICE = 1e9  # that a scenario may have


def on_single_animal(market: Market) -> list[str]:
    """For someone who solves the animal alone, at market prices."""
    animal = market.animal
    life, enters = market.best(animal.purchase_price)
    if not enters:
        return [
            f"The optimum leaves the stall empty. {on_no_return(market, life, 'costs', animal.keys.purchase)}"
        ]
    lines = on_turnover(market, life) or on_income(animal, life.money, "over her life")
    return [*lines, *on_price_order(market, churns=churns(market, life.frequency))]


def on_no_return(market: Market, life: Life, verb: str, key: str) -> str:
    """`life` is the best one at a price at which the optimum does not take her in."""
    animal, output = market.animal, market.animal.model.output
    line = (
        f"{Words.one(animal.words.replacement, 'A')} {verb} {figure(life.price)} ({key}), and at best she earns "
        f"{figure(life.worth)} more than an empty stall over her life ({largest(life.money, 4)})."
    )
    if output is None or output not in animal.model.prices:
        return line
    now = animal.model.prices[output]
    enough = _threshold(lambda price: not market.best(life.price, {output: price})[1], now)
    if enough is None:
        return f"{line} She gives too little {output} for any price of it to mend that."
    return f"{line} She would pay if {animal.keys.of(output)} were above {figure(enough)}; it is {now:g}."


def _threshold(holds: Callable[[float], bool], low: float) -> float | None:
    """The price above `low` at which something stops being so, by bisection; None if it is so at any price."""
    high = max(2 * low, 1e-3)
    while holds(high):
        if high > _HIGHEST_PRICE:
            return None
        low, high = high, 8 * high
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        low, high = (middle, high) if holds(middle) else (low, middle)
    return high


def churns(market: Market, frequency: Floats) -> bool:
    """Whether most replacements go at the first chance, or stay under a year and half as long as by rule of thumb."""
    if (entries := frequency[market.stall.enter]) <= 0:
        return False
    if market.sold_at_once(frequency) > 0.5:
        return True
    stay, animal = frequency @ market.stall.timed / entries, market.animal
    return bool(
        stay < animal.model.stages_per_year and stay < market.life(animal.farmer_rule, 0.0).periods / 2
    )


def on_turnover(market: Market, life: Life, who: str = "the optimum") -> list[str]:
    """`life` is that under the optimum at market prices."""
    if not churns(market, life.frequency):
        return []

    def goes_on(price: float) -> bool:
        life, enters = market.best(price)
        return enters and churns(market, life.frequency)

    animal = market.animal
    price = _threshold(goes_on, animal.purchase_price)
    end = (
        f" That ends when {Words.one(animal.words.replacement)} costs more than {figure(price)}."
        if price
        else ""
    )
    return [f"{describe_turnover(market, life.frequency, who)}{end} Check these prices."]


def describe_turnover(market: Market, frequency: Floats, who: str) -> str:
    animal, entries = market.animal, frequency[market.stall.enter]
    kind, share = animal.words.replacement, market.sold_at_once(frequency)
    life, output = market.shortest, animal.model.output
    if share > 0.5:
        does = f"buys {Words.one(kind)}, {animal.words.quick_sale}, because that out-earns keeping her"
        if output and output in animal.model.prices:
            does += f" at {animal.keys.of(output)} = {animal.model.prices[output]:g}"
        does += f". {share:.0%} go that way"
    else:
        life = Life(animal, market.stall, animal.purchase_price, frequency / entries)
        stay = f"{figure(life.periods)} {Words.plural(animal.words.period)}"
        does = f"sells {Words.one(animal.words.animal)} young, after {stay} on average"
    yearly = entries / (frequency @ market.stall.timed) * animal.model.stages_per_year
    return (
        f"At these prices {who} {does}, and a stall takes {yearly:.1f} {Words.plural(kind)} a year. "
        f"She costs {figure(animal.purchase_price)} ({animal.keys.purchase}) and returns {figure(life.returns)} "
        f"after her keep ({largest(life.money)})."
    )


def on_income(animal: Species, money: Mapping[str, float], span: str) -> list[str]:
    """Where a sideline brings in more than what the animal is kept for."""
    output = animal.model.output
    if output not in animal.model.prices:
        return []
    main, top = animal.keys.of(str(output)), max(money, key=lambda key: money[key])
    if money[top] <= money[main]:
        return []
    kind = animal.words.replacement
    does = f"rears {Words.plural(kind)} to sell them" if top == animal.keys.sale else "lives on a sideline"
    return [
        f"At these prices the optimum {does}: {top} brings in {figure(money[top])} {span}, and {main} only "
        f"{figure(money[main])}. Check these prices and their units."
    ]


def on_price_order(market: Market, churns: bool) -> Iterator[str]:
    """An animal should gain in value while she is reared, and lose some when she is used."""
    animal, shortest, sales = market.animal, market.shortest, market.first_sales
    keys, price, kind = animal.keys, animal.purchase_price, animal.words.replacement
    costs = f"{Words.one(kind)} costs {figure(price)} ({keys.purchase})"
    young = {keys.of(name): animal.model.prices[name] for name in keys.young_sold}
    young |= {keys.newborn: float(animal.rearing.sale_price[0])} if animal.births else {}
    if dearer := [f"{key} is {figure(value)}" for key, value in young.items() if value > price]:
        yield f"The young sell for more than a grown animal: {', '.join(dearer)}, and {costs}. Check these prices."
    produces = not animal.model.output or shortest.count(animal.model.output) > 0
    if not len(sales) or (churns and not produces):  # the warning on turnover has these figures
        return
    sale = Life(animal, market.stall, price, 0 * shortest.frequency)
    sale.frequency[sales] = shortest.frequency[sales] / shortest.frequency[sales].sum()
    life, how = (sale, "as a cull") if produces else (shortest, "if she is sold at once")
    if life.returns > price:
        yield (
            f"Replacing is a profit in itself, so the optimum culls hard: {costs}, and fetches "
            f"{figure(life.returns)} {how} ({largest(life.money)}). Check these prices."
        )
