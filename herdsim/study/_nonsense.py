"""Saying so when a scenario's best herd is not one that anybody would keep, and naming the keys that cause it."""

from dataclasses import replace

from herdsim.animals import Species, Words
from herdsim.mdp import InputError
from herdsim.policies import Plan, best_plan
from herdsim.scenario import (
    Market,
    Scenario,
    by_key,
    churns,
    describe_turnover,
    figure,
    kept_beyond_limits,
    largest,
    on_income,
    on_no_return,
    on_price_order,
    on_turnover,
    warn,
)

_NO_HERD, _THIN_HERD = 1e-6, 0.5  # shares of the stalls


def vet(scenario: Scenario, animal: Species, plan: Plan) -> None:
    """Refuse a scenario whose best herd is none, and warn of any other nonsense. `plan` is per time."""
    if plan.stalls_used < _NO_HERD:
        raise InputError(f"{scenario.name}: no herd can last here. {_why_empty(scenario, animal, plan)}")
    for line in _nonsense(scenario, animal, plan):
        warn(f"{scenario.name}: {line}")


def warnings_for(scenario: Scenario, animal: Species, plan: Plan) -> list[str]:
    """What goes with every result of this scenario."""
    return [*_nonsense(scenario, animal, plan), *kept_beyond_limits(scenario)]


def _nonsense(scenario: Scenario, animal: Species, plan: Plan) -> list[str]:
    market, year = scenario._market(animal), plan.system.year
    lines = _on_turnover(market, plan)
    turns_over = bool(lines)
    if not churns(market, plan.frequency):
        lines += on_income(animal, _yearly_money(animal, plan), "per stall and year")
    lines += [*on_price_order(market, turns_over), *animal.cautions]
    if plan.stalls_used < _THIN_HERD:
        used = figure(100 * plan.stalls_used)
        lines.append(f"The optimum uses only {used}% of the stalls. {_why_empty(scenario, animal, plan)}")
    if plan.bound < 0:
        lines.append(
            f"The herd loses money whatever it does: at least {figure(-plan.bound * year)} per stall and year "
            f"({largest(_yearly_money(animal, plan), 4)}). Empty stalls would lose more."
        )
    return lines


def _on_turnover(market: Market, plan: Plan) -> list[str]:
    """A herd that cannot buy does not churn, but the policies that believe in the market still try."""
    life, enters = market.best(market.animal.purchase_price)
    in_herd = churns(market, plan.frequency)
    who = "the optimum" if in_herd else "the optimum on an open market, which the single policies follow,"
    if enters and (lines := on_turnover(market, life, who)):
        return lines
    if not in_herd:
        return []
    binding = " and ".join(f"restraints.{each}" for each in _binding(plan))
    cause = f" Under {binding}, keeping her pays less." if binding else ""
    return [f"{describe_turnover(market, plan.frequency, who)}{cause} Check these prices."]


def _binding(plan: Plan) -> list[str]:
    prices = zip(plan.system.restraints, plan.priced.prices.restraints, strict=True)
    return [restraint.name for restraint, price in prices if price > 0]


def _yearly_money(animal: Species, plan: Plan) -> dict[str, float]:
    """The plan's cash per stall and year, by key."""
    system, young, keys = plan.system, plan.system.young, animal.keys
    frequency = plan.frequency.copy()
    frequency[system.stall.empty] += 1 - plan.stalls_used
    money = by_key(animal, system.prices, frequency)
    spare = plan.reared * young.alive[-1] - plan.flow(animal.entries)
    money[keys.sale] += max(spare, 0.0) * system.sale_price
    money[keys.purchase] += min(spare, 0.0) * system.purchase_price
    money[keys.newborn] += (plan.flow(animal.births) - plan.reared) * young.sale_price[0]
    money[keys.rearing] -= plan.reared * float(young.alive[:-1] @ young.cost[: young.due_age])
    for restraint in system.restraints:
        used = plan.use(restraint) + (1 - plan.stalls_used) * float(
            animal.model.quantities[restraint.quantity][system.stall.empty]
        )
        money[f"restraints.{restraint.name}.levy"] = -restraint.levy * max(used - restraint.allowance, 0.0)
    return {key: amount * system.year for key, amount in money.items()}


def _why_empty(scenario: Scenario, animal: Species, plan: Plan) -> str:
    """A restraint, an animal that does not pay, or too few replacements."""
    if plan.system.restraints:
        free = best_plan(replace(plan.system, restraints=()))
        if free.stalls_used >= min(max(2 * plan.stalls_used, _NO_HERD), _THIN_HERD):
            return _on_restraints(animal, plan, free)
    market = Market(animal)
    life, enters = market.best(animal.sale_price)
    if not enters:
        return f"Nothing pays. {on_no_return(market, life, 'can be sold for', animal.keys.sale)}"
    return f"{_on_rearing(market)} {_on_buying(scenario, market)}"


def _on_restraints(animal: Species, plan: Plan, free: Plan) -> str:
    year, binding, lines = plan.system.year, _binding(plan), []
    for restraint in (each for each in plan.system.restraints if each.name in binding or not binding):
        key, unit = f"restraints.{restraint.name}", animal.units.get(restraint.quantity, "units")
        lines.append(
            f"{key}.limit allows {figure(restraint.allowance * year)} {unit} of {restraint.quantity} per stall "
            f"and year; the herd would take {figure(free.use(restraint) * year)}, and the excess does not pay at "
            f"{key}.levy = {restraint.levy:g}."
        )
    return " ".join(lines)


def _on_rearing(market: Market) -> str:
    animal, keys, kind = market.animal, market.animal.keys, market.animal.words.replacement
    if not animal.births:
        return f"The herd rears no {Words.plural(kind)}."
    if (daughters := market.most_daughters()) < 1:
        see = f" (see {keys.fertility})" if keys.fertility else ""
        dam = Words.one(animal.words.animal, "A")
        return f"{dam} leaves at most {figure(daughters)} {Words.plural(kind)}; renewal takes 1{see}."
    return (
        f"Rearing enough {Words.plural(kind)} does not pay: it costs a net {figure(animal.rearing.cost.sum())} a head "
        f"({keys.rearing}), and a newborn sells for {figure(animal.rearing.sale_price[0])} ({keys.newborn})."
    )


def _on_buying(scenario: Scenario, market: Market) -> str:
    animal, herd = market.animal, scenario.herd
    if herd.buying == "never":
        return 'None is bought, because herd.buying is "never".'
    life, enters = market.best(animal.purchase_price)
    if not enters:
        return f"Buying does not pay. {on_no_return(market, life, 'costs', animal.keys.purchase)}"
    return f"herd.buying_limit allows only {herd.buying_limit:g} per stall and year."
