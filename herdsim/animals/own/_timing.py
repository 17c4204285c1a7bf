"""Fitting actions to the herd's calendar, on which each lasts one period or none."""

import numpy as np
from scipy.sparse.csgraph import breadth_first_order

from herdsim.animals._animal import Animal
from herdsim.animals.own._draft import CLOSE, Draft, Pairs, cleaned, leading_to, scaled, words
from herdsim.mdp import Floats, InputError

MAX_STATES = 1_000_000
_ROUNDED = 1e-5  # of a duration: some files keep discount factors, from which it is worked back
_HAZARD = 1e-7  # a period


def _snapped(amounts: Floats, tolerance: float) -> Floats:
    whole = np.round(amounts)
    return np.where(
        np.abs(amounts - whole) <= tolerance * np.maximum(whole, CLOSE / tolerance), whole, amounts
    )


def in_periods(animal: Animal) -> tuple[Floats, float]:
    """Each pair's time in periods, and a period in units of the model's duration."""
    model = animal.model
    if model.duration is None:
        durations = np.ones(model.n_pairs)
    else:
        durations = _snapped(np.array(model.quantities[model.duration]), _ROUNDED)
    if not durations.any():
        raise InputError(f"model: its duration, {model.duration}, is 0 in every action")
    whole = (durations == np.round(durations)).all()
    length = animal.period_length or (1.0 if whole else float(durations[durations > 0].min()))
    return _snapped(durations / length, _ROUNDED), length


def deciding_afterwards(draft: Draft, births: str | None, notes: list[str]) -> Draft:
    """In published models she is marked for replacement as a stage begins, and leaves when it ends.

    Nothing is learnt in between, so that choice can as well be made at the end, when the herd knows whether a
    replacement is there. With t the shortest time of a state's actions, and x the chance of a forced exit:

        the stage:    time t, the amounts A of keeping her for t, then vacant (x) or the choice (1 - x)
        each action:  (its amounts - A) / (1 - x),  and its row without that chance
    """
    links = draft.links
    direct = draft.with_pairs(draft.followed(draft.pairs, links))
    pairs, time, exits = direct.pairs, direct.time, direct.chance_of(0)
    stays, owner = exits < 1 - CLOSE, pairs.owner
    open_choice = (direct.choices > 1) & (np.arange(direct.size) > 0)
    slow = ~stays & (time > 0) & (open_choice & direct.any_by_state(stays))[owner]
    if not slow.any():
        return draft
    shortest, least = time[direct.best(-time)], exits[direct.best(-exits)]
    rest = _snapped(time - shortest[owner], _ROUNDED)
    at_once = stays & (rest == 0)
    forced = np.where(direct.any_by_state(at_once), least, 0.0)
    awkward = (time == 0) | ((rest > 0) & (rest < 1)) | (at_once & (exits > forced[owner] + CLOSE))
    if (awkward := awkward & open_choice[owner]).any():
        notes.append(
            f"Replacing takes time ({direct.place(int(slow.argmax()))}) and is decided as that time begins, so "
            "no policy can sell her for a replacement that is there now. A sale of no duration would allow it."
        )
        return draft
    notes.append(
        f"Choices such as {pairs.action[slow.argmax()]!r} are made at the end of their stage, on what was known "
        "at its start."
    )
    states, chosen = np.flatnonzero(open_choice), open_choice[owner]
    usual = direct.best(stays.astype(float))[states]
    stage = pairs.amounts[usual] * (shortest[states] / time[usual])[:, None]
    if births:  # they come at an action's end, and what is left to each action must not be negative
        born = np.where(rest > 0, 0.0, direct.column(births))
        stage[:, direct.quantities.index(births)] = born[direct.best(-born)[states]]
    return _split(direct, states, stage, forced[states], pairs.take(chosen), pairs.take(~chosen)).pruned()


def _split(
    draft: Draft, states: np.ndarray, stage: Floats, forced: Floats, chosen: Pairs, others: Pairs
) -> Draft:
    draft, after = draft.with_states(states, 0.5, ", at its end")
    chosen, which = draft.with_pairs(chosen).pairs, np.searchsorted(states, chosen.owner)
    lost = leading_to(np.zeros(len(states), int), draft.size, forced)
    amounts = (chosen.amounts - stage[which]) / (1 - forced[which, None])
    amounts[:, 0] = _snapped(amounts[:, 0], _ROUNDED)
    rows = scaled(chosen.rows - lost[which], 1 / (1 - forced[which]))
    rows.data[(rows.indices == 0) & (rows.data < 2 * CLOSE)] = 0.0
    onward = lost + leading_to(after, draft.size, 1 - forced)
    return draft.with_pairs(
        others,
        Pairs(states, onward, stage, words("stay", len(states))),
        Pairs(after[which], cleaned(rows), amounts, chosen.action),
    )


def period_by_period(draft: Draft, births: str | None, notes: list[str]) -> Draft:
    """An action of n periods becomes n steps, each with 1/n of its amounts. Its births come in the last.

    If n is not whole, the last step is taken by lot, so that the mean is n and the gain per time stays.
    """
    time = draft.time
    draft.refuse(
        (time > 0) & (time < 1),
        f"it lasts {time[time > 0].min():.3g} periods; lower period_length, or let it take no time",
    )
    if not (long := time > 1).any():
        return draft
    if draft.size + np.ceil(time[long] - 1).sum() > MAX_STATES:
        draft.refuse(
            time == time.max(),
            f"it lasts {time.max():,.0f} periods, and with a state for each the stall would have over "
            f"{MAX_STATES:,}; raise period_length",
        )
    lot = ", the last by lot where its length is not whole" if (time % 1).any() else ""
    notes.append(
        f"A longer action runs to its end unreviewed, with its amounts spread over its periods{lot}."
    )
    steps = np.ceil(time[long]).astype(int)
    each = draft.pairs.take(np.repeat(np.flatnonzero(long), steps))
    step = np.arange(steps.sum()) - np.repeat(np.cumsum(steps) - steps, steps)
    total, later = each.amounts[:, 0].copy(), step > 0
    remarks = ", " + each.action[later] + " " + (step[later] + 1).astype(str).astype(object)
    draft, states = draft.with_states(each.owner[later], 0.2 * (step / total)[later], remarks)
    each, goes_on = draft.with_pairs(each).pairs, np.clip(total - step - 1, 0, 1)
    each.owner[later] = states
    amounts = each.amounts / total[:, None]
    if births:
        column = draft.quantities.index(births)
        amounts[:, column] = each.amounts[:, column] * (step == np.floor(total) - 1)
    rows = scaled(each.rows, 1 - goes_on) + leading_to(np.roll(each.owner, -1), draft.size, goes_on)
    return draft.with_pairs(draft.pairs.take(~long), each._replace(rows=rows, amounts=amounts))


def with_whole_births(draft: Draft, births: str | None, notes: list[str]) -> Draft:
    """An expected 1.3 becomes 1, and one more with a chance of 0.3."""
    if births is None:
        return draft
    born = draft.column(births)
    born[:] = _snapped(born, 1e-9)
    draft.refuse(born < 0, f"{births} is negative")
    if not (split := born % 1 > 0).any():
        return draft
    draft.refuse(split & (draft.pairs.owner == 0), f"{births} is not a whole number, in a vacant stall")
    notes.append(f"Where {births} is not whole, it is rounded up or down by lot, with the same mean.")
    chance, count = born[split] % 1, int(split.sum())
    remarks = ", " + draft.pairs.action[split] + ", a birth"
    draft, states = draft.with_states(draft.pairs.owner[split], 1e-5, remarks)
    before, column = draft.pairs.take(split), draft.quantities.index(births)
    birth = Pairs(states, before.rows, np.zeros_like(before.amounts), words("birth", count))
    before.amounts[:, column], birth.amounts[:, column] = np.floor(before.amounts[:, column]), 1.0
    rows = scaled(before.rows, 1 - chance) + leading_to(states, draft.size, chance)
    return draft.with_pairs(draft.pairs.take(~split), before._replace(rows=rows), birth)


def mortal(draft: Draft, notes: list[str]) -> Draft:
    """If she can be kept for ever, a stall's steady state depends on its start. A slight hazard ends that."""
    owner, leaves = draft.pairs.owner, np.zeros(draft.size, bool)
    leaves[breadth_first_order(draft.graph().T, 0, return_predecessors=False)] = True
    draft.refuse(~leaves[owner], "from here the animal can never leave; add an action that replaces her")
    lasting = np.arange(draft.size) > 0
    while True:
        within = lasting[owner] & (draft.pairs.rows @ (~lasting).astype(float) == 0)
        if np.array_equal(still := draft.any_by_state(within), lasting):
            break
        lasting = still
    if not within.any():
        return draft
    notes.append(f"An animal that could be kept for ever is lost with a chance of {_HAZARD:g} a period.")
    hazard = _HAZARD * within * draft.time
    rows = scaled(draft.pairs.rows, 1 - hazard) + leading_to(np.zeros(len(owner), int), draft.size, hazard)
    return draft.with_pairs(draft.pairs._replace(rows=rows))
