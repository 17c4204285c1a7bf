"""A herd decides once a period: how each animal stays, or that she leaves. All choices are brought to that form."""

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy.sparse.csgraph import breadth_first_order

from herdsim.animals.own._draft import Draft, Mask, Pairs, leading_to, words
from herdsim.mdp import Floats, Integers

THEN = ", then "
_MAX_JOINED = 6  # choices in a row
Valuer = Callable[[Draft], Floats]  # what each pair is worth to the single animal at market prices


def one_choice_a_period(draft: Draft, valuer: Valuer, fixed: list[str]) -> Draft:
    """Choices that the review cannot make are settled as at market prices. `fixed` gets the place of each kind."""
    draft = _joined(_with_direct_sales(draft))
    value = cache(lambda: valuer(draft))
    owner, instant, sale = draft.pairs.owner, draft.time == 0, _sales(draft)
    kept = np.ones(len(owner), bool)
    for alike in (sale, (owner == 0) & instant, (owner == 0) & ~instant):
        if (several := alike & (np.bincount(owner[alike], minlength=draft.size) > 1)[owner]).any():
            best = draft.best(np.where(alike, value(), -np.inf))
            kept[several] = np.isin(np.flatnonzero(several), best)
            fixed.append(draft.place(best[owner[several.argmax()]]))
    choices = np.bincount(owner[kept], minlength=draft.size)
    starts = kept & instant & ~sale & ((choices[owner] > 1) | (owner == 0))
    # Within a period she takes her best way of staying, and a stall that falls vacant stands empty.
    allowed = kept & (~sale | (choices[owner] == 1)) & ~((owner == 0) & instant)
    onward = draft.best(allowed.astype(float))
    if (choices[1:][_reached(draft, starts, onward)[1:]] > 1).any():
        onward = draft.best(np.where(allowed, value(), -np.inf))
        met = np.flatnonzero(_reached(draft, starts, onward) & (choices > 1))
        fixed += [draft.place(onward[state]) for state in met[met > 0][:1]]
    if _reached(draft, starts, onward)[0]:
        lost = draft.followed(draft.pairs.take(starts), np.where(instant[onward], onward, -1))
        first = np.flatnonzero(starts)[np.argmax(lost.rows @ np.eye(1, draft.size)[0] > 0)]
        fixed.append(f"{draft.place(first)}, after which the stall may stand empty")
    stays = _through_the_period(draft, draft.pairs.take(starts & (owner > 0)), onward)
    draft, newcomer = _newcomer(draft, starts & (owner == 0), onward, choices)
    return draft.with_pairs(draft.pairs.take(kept & ~starts), stays, *newcomer).pruned()


def _sales(draft: Draft) -> Mask:
    return (draft.time == 0) & (draft.pairs.owner > 0) & (draft.chance_of(0) > 1 - 1e-9)


def _with_direct_sales(draft: Draft) -> Draft:
    """A sale may pass through other states, such as a slaughterhouse's grades."""
    which = (draft.time == 0) & (draft.pairs.owner > 0) & (draft.choices[draft.pairs.owner] > 1)
    followed = draft.followed(draft.pairs.take(which), draft.links)
    sure = followed.rows @ np.eye(1, draft.size)[0] > 1 - 1e-9
    which[which] = sure
    sales = followed.take(sure)._replace(rows=leading_to(np.zeros(sure.sum(), int), draft.size))
    return draft.with_pairs(draft.pairs.take(~which), sales)


def _joined(draft: Draft) -> Draft:
    """An instant action with a sure outcome, and the choice that follows it, are one choice."""
    for _ in range(_MAX_JOINED):
        draft = draft.in_order(np.arange(draft.size))
        pairs, choices = draft.pairs, draft.choices
        target = pairs.rows.indices[pairs.rows.indptr[:-1]]
        sure = (draft.time == 0) & (np.diff(pairs.rows.indptr) == 1) & (target > 0)
        if not (sure := sure & (pairs.owner > 0) & (choices[pairs.owner] > 1)).any():
            break
        counts = choices[target[sure]]
        first = pairs.take(np.repeat(np.flatnonzero(sure), counts))
        offset = np.repeat(
            (np.cumsum(choices) - choices)[target[sure]] - (np.cumsum(counts) - counts), counts
        )
        second = pairs.take(offset + np.arange(counts.sum()))
        names = np.where(choices[second.owner] > 1, first.action + THEN + second.action, first.action)
        both = Pairs(first.owner, second.rows, first.amounts + second.amounts, names)
        draft = draft.with_pairs(pairs.take(~sure), both)
    return draft.pruned()


def _reached(draft: Draft, starts: Mask, onward: Integers) -> Mask:
    """The states that follow these pairs before any time passes."""
    draft, root = draft.with_states(np.zeros(1, int), 0.0, "")
    first = draft.pairs.take(starts)._replace(owner=np.repeat(root, starts.sum()))
    graph = draft.with_pairs(draft.pairs.take(onward[draft.time[onward] == 0]), first).graph()
    reached = np.zeros(draft.size, bool)
    reached[breadth_first_order(graph, root[0], return_predecessors=False)] = True
    return reached[:-1]


def _through_the_period(draft: Draft, pairs: Pairs, onward: Integers) -> Pairs:
    """Instant pairs, each with all that follows it up to the end of the period."""
    pairs = draft.followed(pairs, np.where(draft.time[onward] == 0, onward, -1))
    timed = draft.pairs.take(onward)
    amounts = pairs.amounts + pairs.rows @ timed.amounts
    amounts[:, 0] = 1.0
    return pairs._replace(rows=pairs.rows @ timed.rows, amounts=amounts)


def _newcomer(draft: Draft, enter: Mask, onward: Integers, choices: Integers) -> tuple[Draft, list[Pairs]]:
    """The entering pair. If she would meet a choice, she gets copies of her first states, with one action each."""
    states = np.flatnonzero(_reached(draft, enter, onward))
    if (choices[states] == 1).all():
        return draft, [draft.pairs.take(enter)]
    number = np.arange(draft.size + len(states))
    draft, number[states] = draft.with_states(states, -0.01, words(", on entry", len(states)))
    pairs = draft.pairs.take(np.append(np.flatnonzero(enter), onward[states]))
    pairs.owner[1:] = number[states]
    instant = np.repeat(pairs.amounts[:, 0] == 0, np.diff(pairs.rows.indptr))
    pairs.rows.indices[instant] = number[pairs.rows.indices[instant]]
    pairs.rows.has_sorted_indices = False
    return draft, [pairs]
