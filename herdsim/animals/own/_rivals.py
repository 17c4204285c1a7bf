"""Rules of thumb for an animal that comes without them. They should be hard to beat, or a gain means little."""

from typing import Any

import numpy as np

from herdsim.animals._animal import Animal
from herdsim.animals.own._choices import THEN
from herdsim.animals.own._reading import Reading
from herdsim.mdp import Floats, Integers, Model, solve, visits

_LIMITS = 12  # tried for the rule's least merit


def sales(model: Model) -> Integers:
    """For each state of a stall in which she may stay or leave, the pair by which she leaves; else -1."""
    owner, found = np.asarray(model.pair_state), np.full(model.n_states, -1)
    pairs = np.flatnonzero((_time(model) == 0) & (np.diff(model.first_pair) > 1)[owner] & (owner > 0))
    found[owner[pairs]] = pairs
    return found


def _time(model: Model) -> Floats:
    return model.quantities[model.duration or ""]


def rivals(animal: Animal, reading: Reading) -> tuple[Integers, Floats]:
    """By state: the pair that `farmer-rule` takes, and the merit by which `full-barn` orders the animals."""
    model, leave = reading.model, sales(reading.model)
    value = np.where(_time(model) > 0, solve(model, criterion="per-time").pair_value, -np.inf)
    stay = np.lexsort((-value, model.pair_state))[model.first_pair[:-1]]
    if animal.merit:
        given = _by_state(animal, animal.merit, np.nan).astype(float)[reading.origin]
        merit = np.where(leave >= 0, given, np.nan)
    else:
        merit = np.where(leave >= 0, _coming_year(model, stay), np.nan)
        reading.assumed.append(
            "Merit, for full-barn, is what she is expected to earn in the coming year (merit)."
        )
    if animal.farmer_rule:
        return _named(model, _by_state(animal, animal.farmer_rule, "")[reading.origin], stay, leave), merit
    rule, limit = _best_limit(model, merit, stay, leave)
    sells = (
        "keeps her as long as it can" if limit == -np.inf else f"sells her at a merit of {limit:,.6g} or less"
    )
    reading.assumed.append(f"farmer-rule {sells}, the best such rule at market prices (farmer_rule).")
    return rule, merit


def _by_state(animal: Animal, given: Any, blank: object) -> np.ndarray:
    """By the states of her own model, and a blank at the end for those that were added."""
    values = np.full(animal.model.n_states + 1, blank, object)
    values[[animal.model.state(state) for state in given]] = list(given.values())
    return values


def _coming_year(model: Model, stay: Integers) -> Floats:
    """Money per year of her stay, if she is kept for a year. What she fetches on leaving is left out."""
    rows, timed = model.transitions[stay], _time(model)[stay]
    alive = np.arange(model.n_states) > 0
    leaves = (timed == 0) & (rows @ alive.astype(float) == 0)
    amounts = (
        np.column_stack([np.where(leaves, 0.0, model.priced(model.prices)[stay]), timed]) * alive[:, None]
    )
    total, passing = np.zeros_like(amounts), np.flatnonzero(timed == 0)
    onward = rows[passing]
    for _ in range(max(round(model.stages_per_year), 1)):
        for _ in range(50):  # through a few instant actions in a row
            before, total[passing] = total[passing], amounts[passing] + onward @ total
            if np.array_equal(before, total[passing]):
                break
        total = (amounts + rows @ total) * alive[:, None]
    return total[:, 0] / np.maximum(total[:, 1], 1e-12) * model.stages_per_year


def _best_limit(model: Model, merit: Floats, stay: Integers, leave: Integers) -> tuple[Integers, float]:
    known, reward = np.unique(merit[np.isfinite(merit)]), model.priced(model.prices)
    shares = np.linspace(0, 1, _LIMITS if len(known) else 0)
    limits = [-np.inf, *np.unique([np.quantile(known, share, method="lower") for share in shares])]

    def rule(limit: float) -> Integers:
        return np.append(0, np.where(merit <= limit, leave, stay)[1:])  # pair 0 fills the stall

    best = max(limits, key=lambda limit: visits(model, rule(limit)) @ reward[rule(limit)])
    return rule(best), float(best)


def _named(model: Model, wanted: np.ndarray, stay: Integers, leave: Integers) -> Integers:
    """A named sale that gave way to a better one stands for that one."""
    rule = stay.copy()
    for state in np.flatnonzero((wanted != "") & (np.diff(model.first_pair) > 1)):
        pairs = range(model.first_pair[state], model.first_pair[state + 1])
        names = [model.action_names[model.action_code[pair]] + THEN for pair in pairs]
        found = [
            pair for pair, name in zip(pairs, names, strict=True) if name.startswith(wanted[state] + THEN)
        ]
        if stay[state] not in found:
            rule[state] = found[0] if found else leave[state] if leave[state] >= 0 else stay[state]
    return rule
