"""A review's advice and assumptions, in sentences."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from herdsim.farm._alternatives import USUAL_PROTECTION, Alternative, Batch, Protection
from herdsim.farm._review import Review
from herdsim.scenario import Scenario

_DEARTH = 1.5  # times a heifer's usual worth


def on_moves(review: Review, table: pd.DataFrame) -> list[str]:
    moves, actions = review.moves, table["action"].value_counts().sort_index(ascending=False)
    counts = ", ".join(f"{action} {count:,}" for action, count in actions.items())
    listed, spare = len(review.herd.farm.heifers), moves.due - moves.entering - moves.held
    heads = {"to enter": moves.entering, "to buy": -spare, "to hold": moves.held, "to sell": spare}
    heifers = "".join(f", {count:,} {move}" for move, count in heads.items() if count > 0)
    known = f"Of {listed:,} heifers listed" if review.herd.young is not None else "Of the heifers assumed"
    lines = [f"This month, of {len(table):,} cows: {counts}.", f"{known}: {moves.due:,} due{heifers}."]
    if moves.empty:
        lines[-1] += f" Stalls left empty: {moves.empty:,}."
    if listed and len(ages := np.flatnonzero(moves.young_sold)):
        span = f"{ages[0]} to {ages[-1]}" if len(ages) > 1 else ages[0]
        lines.append(
            f"More young stock are coming than pay: sell {moves.young_sold.sum():,}, aged {span} months."
        )
    return lines


def on_batch(review: Review, batch: Batch) -> list[str]:
    prices, leaves = review.herd.scenario.cow.prices, review.moves.leaves
    sell, hold, house = batch.alternatives

    def costs(alternative: Alternative) -> str:
        return f"{'costs' if alternative.cost >= 0 else 'gains'} {_money(abs(alternative.cost), review)}"

    months = f"{hold.months} month{'s' * (hold.months > 1)}"
    return [
        f"A batch of heifers pushes out {leaves.sum():,} cows, {leaves.mean():.0%} of the herd; in a usual month "
        f"{batch.usual:,.1f} leave. To keep the best {sell.head:,} of them:",
        f"- Selling {sell.head:,} heifers instead, at {_money(prices.heifer_sold, review)} each, {costs(sell)} in all.",
        f"- Holding them back until stalls come free, for up to {months} at "
        f"{_money(prices.heifer_waiting, review)} a month, {costs(hold)}. One that is about to calve cannot wait.",
        f"- Room for {house.head:,} more cows, given up again within {months}, {costs(house)} before the cost of "
        f"that room. --stalls {review.herd.stalls + house.head} ranks the herd with it for good.",
        "These figures assume that the list has every heifer that is coming.",
    ]


def on_protection(review: Review, protection: Protection, found: Sequence[Alternative]) -> list[str]:
    """`found` holds its cost, or that of the usual protection if none was asked for and it would matter."""
    if not found:
        return []
    spared, cost = found[0].head, _money(found[0].cost, review)
    if not str(protection):
        flags = f"--protect-fresh {USUAL_PROTECTION.fresh} --protect-pregnant {USUAL_PROTECTION.pregnant}"
        return [
            f"Fresh or late-pregnant cows among those to go: {spared:,}. Keeping them costs {cost}: {flags}."
        ]
    effect = f"That keeps {spared:,} that would go, and costs {cost}." if spared else "None of them would go."
    return [f"Protected, as {protection}: {review.protected.sum():,}. {effect}"]


def on_doubts(table: pd.DataFrame) -> list[str]:
    counts = {
        "Cows to check for pregnancy first, since the advice turns on it": (table["rpo_if_open"] < 0)
        & (table["rpo_if_pregnant"] > 0),
        "Cows with a flag, to be read before acting": table["flags"] != "",
    }
    return [f"{text}: {rows.sum():,}." for text, rows in counts.items() if rows.any()]


def on_prices(scenario: Scenario) -> str:
    prices, buying = scenario.cow.prices, scenario.herd.buying
    trade = "none is bought" if buying == "never" else f"buying is {buying}, at {prices.heifer_bought:,g}"
    return (
        f"Prices ({prices.currency}), fertility and risks are those of {scenario.name}: milk {prices.milk:g} a kg, "
        f"a cull cow {prices.cull_cow:g} a kg live; a heifer sells for {prices.heifer_sold:,g} and {trade}."
    )


def on_valuation(review: Review) -> list[str]:
    features, lines = review.policy.features.features, []
    if not all(each.restraint for each in features):
        usual = review.policy.priced.at(review.herd.month + 1).prices.replacement
        lines.append(
            f"Given the heifers that are coming, one more next month is worth {_money(review.heifer_worth, review)} "
            f"to this herd; to a herd with the scenario's usual supply, "
            f"{_money(usual, review)}."
        )
        if review.heifer_worth > _DEARTH * usual:
            lines.append(
                "Far fewer heifers are coming than this herd needs. If the list has them all, and none can be "
                "bought, cows are worth more than is shown; if it lacks some, less."
            )
    if features:
        low, high = review.rpo_range
        lines.append(
            "No figure depends on a seed. But what future heifers and allowances are worth is not sharply known: "
            f"rpo_low to rpo_high spans {_money(np.median(high - low), review)} at the median. "
            f"Cows for which it includes 0: {((low < 0) & (high > 0)).sum():,}."
        )
    if not review.outcome.converged:
        lines.append("The herd's prices did not converge, so each rpo is approximate.")
    return lines


def _money(amount: float, review: Review) -> str:
    currency = review.herd.scenario.cow.prices.currency
    return f"{currency}{' ' * currency[-1:].isalpha()}{amount:,.0f}"
