"""Finding where one animal ends and the next begins, and putting a vacant stall between them."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from herdsim.animals._animal import Animal
from herdsim.animals.own._draft import CLOSE, Draft, Mask, Pairs, cleaned, leading_to, words
from herdsim.mdp import Floats, InputError

_ROUNDED = 1e-3  # published chances may have four decimals


def with_vacant_stall(draft: Draft, animal: Animal, entries: str, notes: list[str]) -> Draft:
    """State 0 becomes the vacant stall. Its entering pairs take no time, and no other counts an entry."""
    counted = draft.column(entries)
    draft.refuse(
        (counted < 0) | (counted > 1 + CLOSE),
        f"{entries} should be from 0 to 1, as a stall takes one at a time",
    )
    if not counted.any():
        raise InputError(
            f"entries: {entries} is 0 in every action; it should be 1 where a replacement enters"
        )
    if (vacant := _vacant_state(draft, animal, counted > 0)) is None:
        draft = _with_new_vacancy(_without_links(draft, entries), animal, entries, notes)
    else:
        draft = draft.in_order(np.append(vacant, np.delete(np.arange(draft.size), vacant)))
        draft.rank[0] = -2.0
    draft = _entering_at_once(draft, entries)
    return _with_empty_period(_through_the_vacancy(draft, entries), entries, animal, notes).pruned()


def _idle(draft: Draft) -> Mask:
    """The pairs that lead back to their own state for certain."""
    rows = draft.pairs.rows
    return (np.diff(rows.indptr) == 1) & (rows.indices[rows.indptr[:-1]] == draft.pairs.owner)


def _vacant_state(draft: Draft, animal: Animal, enters: Mask) -> int | None:
    """One in which a replacement enters or nothing happens. An old animal that is kept on does not count."""
    model, idle = draft.source, _idle(draft) & ~enters
    alone = len(np.unique(draft.pairs.owner[enters])) == 1
    if model.output:
        busy = draft.column(model.output) > 0
    else:  # in a model of costs, a worn animal earns as little as an empty stall
        busy = (np.asarray(model.priced(model.prices)) > 0) | (not alone or animal.replace is not None)
    if alone and animal.replace is None and not draft.time[enters].any():
        busy = np.zeros(len(idle), bool)  # an empty stall may be let
    possible = draft.any_by_state(enters) & ~draft.any_by_state(~enters & (~idle | busy))
    found = np.flatnonzero(possible & (draft.any_by_state(idle) | (alone and animal.replace is None)))
    if len(found) > 1:
        raise InputError(
            f"states {draft.label(found[0])!r} and {draft.label(found[1])!r} are both a vacant stall, and a herd "
            "has one kind; merge them, and draw the replacement's class as she enters"
        )
    return int(found[0]) if len(found) else None


def _without_links(draft: Draft, entries: str) -> Draft:
    """Published models pass through dummy states between two animals. Their amounts go to the action before."""
    links = draft.links
    draft = draft.with_pairs(draft.followed(draft.pairs, links))
    sure = draft.any_by_state(draft.column(entries) > 1 - CLOSE)
    # If she is only ever replaced by way of such a state, that one alone shows how a newcomer starts.
    return draft.in_order(np.flatnonzero((links < 0) | (sure & ~sure[links < 0].any())))


def _with_new_vacancy(draft: Draft, animal: Animal, entries: str, notes: list[str]) -> Draft:
    counted, rows = draft.column(entries), draft.pairs.rows
    first = draft.any_by_state(counted > 0)
    if animal.replace is None and not (first & draft.any_by_state(counted < 1 - CLOSE)).any():
        arriving = rows @ first.astype(float)
        if not _differ(rows, arriving > 1 - CLOSE).any():  # she is counted in her first state
            counted[:] = arriving
    draft.refuse(
        counted > 1 + CLOSE, f"{entries} is counted twice on the way to the next animal; count it once"
    )
    sure = counted > 1 - CLOSE
    if not sure.any():
        raise InputError(f"entries: no action leads to a replacement for certain; add one with {entries} = 1")
    draft.refuse(
        _differ(rows, sure),
        f"the next animal starts otherwise than after {draft.place(int(sure.argmax()))}. In a herd any "
        "replacement may take any stall, so give every replacing action the same successors",
    )
    newcomers = rows[[int(sure.argmax())]]
    if animal.entries is None:
        _count_forced_exits(draft, counted, newcomers.toarray()[0], notes)
    amounts = (np.array(draft.quantities) == entries).astype(float)[None]
    wider, vacant = draft.with_states(np.zeros(1, int), 0.0, "")
    wider.origin[-1], wider.rank[-1], wider.remark[-1] = -1, -2.0, "vacant"
    wider = wider.with_pairs(wider.pairs, Pairs(vacant, newcomers, amounts, words("enter", 1)))
    return wider.in_order(np.append(vacant, np.arange(draft.size)))


def _differ(rows: sparse.csr_array, among: Mask) -> Mask:
    """Which of the marked rows are unlike the first of them."""
    differs, which = np.zeros(len(among), bool), np.flatnonzero(among)
    if len(which):
        differs[which] = abs(rows[which] - rows[np.full(len(which), which[0])]).sum(axis=1) > _ROUNDED
    return differs


def _count_forced_exits(draft: Draft, counted: Floats, newcomers: Floats, notes: list[str]) -> None:
    """Other actions may lead to a new animal too: by a death, say. They then do so in a newcomer's proportions."""
    rows, start = draft.pairs.rows, newcomers > 0
    if (stuck := _idle(draft) & start[draft.pairs.owner] & (counted == 0)).any() and not draft.time[
        counted > 0
    ].any():
        draft.refuse(
            stuck, "this looks like a vacant stall; give entries, the quantity that counts replacements"
        )
    chance = np.where(counted > 0, 0.0, rows @ start.astype(float))
    back = np.flatnonzero(chance)
    if start[draft.pairs.owner[back]].all():
        return
    expected = sparse.csr_array(chance[back, None]) @ sparse.csr_array(newcomers[None, start])
    exits = abs(rows[back][:, np.flatnonzero(start)] - expected).max() <= _ROUNDED
    counted[back] += chance[back] * exits
    notes.append(
        f"Where another action leads to a newcomer's state ({draft.place(back[-1])}), that is "
        f"{'a forced replacement' if exits else 'still the same animal'}. If not, give entries."
    )


def _entering_at_once(draft: Draft, entries: str) -> Draft:
    """An entry that takes time becomes an instant one, and a state for the newcomer's first action."""
    counted, vacant = draft.column(entries), draft.pairs.owner == 0
    draft.refuse(vacant & (counted > 0) & (counted < 1 - CLOSE), f"{entries} should be 1 where one enters")
    slow = vacant & (counted > 0) & (draft.time > 0)
    remarks = ", then " + draft.pairs.action[slow]
    draft, states = draft.with_states(np.zeros(slow.sum(), int), 1.0, remarks)
    first, column = draft.pairs.take(slow), draft.quantities.index(entries)
    entering = first._replace(rows=leading_to(states, draft.size), amounts=np.zeros_like(first.amounts))
    entering.amounts[:, column], first.amounts[:, column] = 1.0, 0.0
    return draft.with_pairs(draft.pairs.take(~slow), entering, first._replace(owner=states))


def _through_the_vacancy(draft: Draft, entries: str) -> Draft:
    """An action that holds e entries gives them up:  row - e (row of entering) + e (vacant)."""
    pairs, counted = draft.pairs, draft.column(entries)
    enter, share = int(np.argmax((pairs.owner == 0) & (counted > 0))), np.where(pairs.owner > 0, counted, 0.0)
    if not share.any():
        return draft
    rest = pairs.rows - sparse.csr_array(share[:, None]) @ pairs.rows[[enter]]
    draft.refuse(
        (abs(rest) - rest).sum(axis=1) > 2 * _ROUNDED,
        f"it counts {entries}, but does not lead to a newcomer that often; count them only where one enters",
    )
    sure = share > 1 - CLOSE
    rest = cleaned(sparse.diags_array((~sure).astype(float)) @ rest)
    starts = np.isin(rest.indices, pairs.rows[[enter]].indices)
    rest.data[starts & (rest.data < _ROUNDED * np.repeat(share > 0, np.diff(rest.indptr)))] = 0.0
    left = 1 - rest.sum(axis=1)
    rows = cleaned(rest + leading_to(np.zeros(len(share), int), draft.size, left * (share > 0)))
    amounts = pairs.amounts - share[:, None] * pairs.amounts[enter]
    return replace(draft, pairs=pairs._replace(rows=rows, amounts=amounts))


def _with_empty_period(draft: Draft, entries: str, animal: Animal, notes: list[str]) -> Draft:
    """An empty stall is reviewed in every period. Pairs that do nothing in no time are dropped."""
    nothing = _idle(draft) & (draft.time == 0) & (draft.choices[draft.pairs.owner] > 1)
    draft = draft.with_pairs(draft.pairs.take(~nothing))
    empty = (draft.pairs.owner == 0) & (draft.column(entries) == 0)
    draft.pairs.amounts[empty] /= draft.time[empty, None]
    if empty.any():
        return draft
    if not animal.empty_cost:
        notes.append("An empty stall costs nothing (empty_cost).")
    vacant, amounts = np.zeros(1, int), np.eye(1, len(draft.quantities))
    return draft.with_pairs(
        draft.pairs, Pairs(vacant, leading_to(vacant, draft.size), amounts, words("leave empty", 1))
    )
