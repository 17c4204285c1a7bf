"""One review of a real herd by the multi-component policy, with each cow as a state of her own."""

from dataclasses import dataclass, replace
from functools import cached_property
from types import SimpleNamespace
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from herdsim.animals import pairs_named
from herdsim.farm._placing import Blend, whole_heads
from herdsim.farm._standing import Standing
from herdsim.herd import Decision, Herd, Opening
from herdsim.mdp import Floats, Integers
from herdsim.policies import END, FIRST, LEAVE, STAY, MultiPolicy, Options, Outlook, Priced, slopes_at


class Choices(NamedTuple):
    """Each cow's actions, as vectors whose first entry is the value. The last action is to leave."""

    names: list[str]
    vectors: NDArray[Any]  # cows x actions x entries
    allowed: NDArray[np.bool_]
    if_open: NDArray[Any]  # cows x entries: her best way of staying, less leaving
    if_pregnant: NDArray[Any]

    def staying(self, slope: Floats) -> Floats:
        """Cows x ways of staying: the gain over an empty stall."""
        score = self.vectors @ slope
        return np.where(self.allowed[:, :-1], score[:, :-1] - score[:, -1:], -np.inf)


def choices(herd: Standing, priced: Priced, table: NDArray[Any]) -> Choices:
    """`table` has a vector for each pair. A cow that may be pregnant is kept or replaced, and never bred."""
    model, placed = herd.animal.model, herd.placed
    names = [name for name in model.action_names if name.startswith(("breed", "keep", "dry off"))] + [
        "replace"
    ]
    pairs = np.column_stack([pairs_named(model, name) for name in names])
    keep, rows = names.index("keep"), np.arange(len(placed.chance))
    (opened, can), (carrying, can_pregnant) = (
        _blended(part, pairs, table) for part in (placed.open, placed.pregnant)
    )
    if (barred := herd.farm.cows["do_not_breed"].to_numpy()).any():
        loss = _loss_unbred(priced, pairs[:, keep])
        # Beyond the grid some weights are negative, yet losing an option is never a gain.
        opened[barred, keep, 0] -= (placed.open.weight * loss[placed.open.state]).sum(axis=1)[barred].clip(0)
        can[barred] &= np.isin(names, ("keep", "replace"))
    best = np.where(can[:, :-1], opened[:, :-1, 0], -np.inf).argmax(axis=1)
    if_open, if_pregnant = opened[rows, best] - opened[:, -1], carrying[:, keep] - carrying[:, -1]
    chance = placed.chance.astype(table.dtype)
    unsure = (chance > 0) & (chance < 1)
    opened[unsure, keep] = opened[rows, best][unsure]
    allowed = np.where((chance > 0)[:, None], can_pregnant, can)
    allowed[unsure] = np.isin(names, ("keep", "replace"))
    return Choices(names, opened + chance[:, None, None] * (carrying - opened), allowed, if_open, if_pregnant)


def _blended(blend: Blend, pairs: Integers, table: NDArray[Any]) -> tuple[NDArray[Any], NDArray[np.bool_]]:
    vectors = np.zeros((len(blend.state), pairs.shape[1], table.shape[1]), table.dtype)
    for state, weight in zip(blend.state.T, blend.weight.T, strict=True):
        vectors += weight[:, None, None] * table[pairs[state]]
    return vectors, pairs[blend.nearest] >= 0


def _loss_unbred(priced: Priced, keep: Integers) -> Floats:
    """For each open state, what keeping her loses if she is not bred in later months either."""
    model, solution = priced.system.stall.model, priced.solution
    states = np.flatnonzero(model.traits["status"] == "open")
    onward = priced.discount * model.transitions[keep[states]]
    kept, sold = solution.pair_value[keep[states]], solution.pair_value[priced.system.stall.leave[states]]
    loss, later = np.zeros((2, model.n_states))
    for _ in range(model.traits["month"][states].max()):
        later[states] = onward @ loss
        loss[states] = solution.value[states] - np.maximum(kept - later[states], sold)
    return later


def scaled(policy: MultiPolicy, factor: float) -> MultiPolicy:
    """For a herd `factor` times as large: the same prices at the same shortage or excess per stall."""
    shares = tuple(replace(each, constant=factor * each.constant) for each in policy.features.shares)
    correction = replace(
        policy.correction, low=factor * policy.correction.low, step=factor * policy.correction.step
    )
    return MultiPolicy(
        policy.name, Outlook(policy.priced, replace(policy.features, shares=shares)), correction
    )


@dataclass(frozen=True, eq=False)
class _Listed(Outlook):
    listed: Options

    @cached_property
    def options(self) -> tuple[Options, ...]:
        return (self.listed,) * len(self.features.shares)


@dataclass(frozen=True, eq=False)
class Review:
    action: NDArray[Any]  # for each cow
    staying: Floats  # her gain over an empty stall
    rpo: Floats
    pregnancy_value: Floats
    due: int
    entering: int
    held: int
    empty: int  # stalls, afterwards
    young_sold: Integers  # by age
    extrapolated: bool  # the supply of heifers lies outside what the fit saw


def review(herd: Standing, policy: MultiPolicy, opening: Opening) -> Review:
    system, phase = policy.priced.system, herd.month % len(policy.features.shares)
    options, count = policy.outlook.options[phase], len(herd.farm.cows)
    own, young = choices(herd, policy.priced, options.pair), whole_heads(opening.young)
    offered = replace(system, stalls=herd.stalls).offered(herd.month)
    state = np.append(len(options.state) + np.arange(count), herd.states[count:]).astype(np.int32)
    seen = SimpleNamespace(
        period=herd.month,
        state=state[None],
        young=young[None],
        balance=np.array([opening.balance]),
        offered=offered,
    )
    listed = _Listed(policy.priced, policy.features, _with_cows(options, own))
    decision, x = replace(policy, outlook=listed).review(cast(Herd, seen))
    slope = np.zeros(options.pair.shape[1], np.float32)
    slopes_at(policy.correction.curves[phase], np.append(0.0, x[0]), slope)
    action = np.nonzero(own.allowed)[1][decision.pair[0, :count] - len(options.pair)]
    leaves, staying = action == len(own.names) - 1, own.staying(slope.astype(float)).max(axis=1)
    due, entering, held, sold = _young_stock(decision, young, system.young.due_age)
    empty = herd.stalls - count - herd.springers + int(leaves.sum()) - entering
    heifer = _heifer_gains(options, slope, due - entering - held, held, offered)
    # What would take her stall if she went; for one that goes, what she would have to displace.
    next_best = max(0.0, heifer[0], staying[leaves].max(initial=0.0))
    weakest = (
        0.0
        if empty
        else max(min(heifer[1] if entering else np.inf, staying[~leaves].min(initial=np.inf)), 0.0)
    )
    next_best *= not empty
    if_open = np.where(herd.farm.cows["dry"], -np.inf, own.if_open @ slope)
    return Review(
        action=np.array(own.names, object)[action],
        staying=staying,
        rpo=np.where(leaves, np.minimum(staying - weakest, 0), np.maximum(staying - next_best, 0)),
        pregnancy_value=np.maximum(own.if_pregnant @ slope, next_best) - np.maximum(if_open, next_best),
        due=due,
        entering=entering,
        held=held,
        empty=empty,
        young_sold=sold,
        extrapolated=_extrapolated(policy, phase, x[0]),
    )


def _with_cows(options: Options, own: Choices) -> Options:
    counts = own.allowed.sum(axis=1)
    end = len(options.pair) + np.cumsum(counts)
    best = np.where(own.allowed[:, :-1], own.vectors[:, :-1, 0], -np.inf).argmax(axis=1)
    rows, table = np.arange(len(best)), np.empty((len(best), options.state.shape[1]), options.state.dtype)
    table[:, FIRST], table[:, END], table[:, LEAVE] = end - counts, end, end - 1
    table[:, STAY] = end - counts + own.allowed.cumsum(axis=1)[rows, best] - 1
    vectors = own.vectors.copy()
    vectors[:, :, 0] -= own.vectors[rows, best, :1]  # the search measures from her best way of staying
    return options._replace(
        state=np.vstack([options.state, table]), pair=np.vstack([options.pair, vectors[own.allowed]])
    )


def _young_stock(decision: Decision, young: Integers, due_age: int) -> tuple[int, int, int, Integers]:
    assert decision.hold is not None and decision.sell_young is not None
    return int(young[due_age:].sum()), int(decision.fill.sum()), int(decision.hold[0]), decision.sell_young[0]


def _heifer_gains(
    options: Options, slope: NDArray[Any], spare: int, held: int, offered: int
) -> tuple[float, float]:
    """What one more heifer would gain in an empty stall, and what the last one in did, net of her other use."""
    fill, hold = (
        float(options.fill @ slope),
        float(options.young[-1] @ slope) if options.can_wait else -np.inf,
    )
    costs = (
        [options.sale_price] * (spare > 0)
        + [hold] * (held > 0)
        + [options.purchase_price] * (-offered < spare <= 0)
    )
    saved = max(options.purchase_price if spare < 0 else options.sale_price, hold)
    return fill - min(costs, default=np.inf), fill - saved


def _extrapolated(policy: MultiPolicy, phase: int, x: Floats) -> bool:
    """The knots span twice what the fit saw, and beyond that a slope stays as it last was."""
    knots, supply = policy.correction.knots[phase], [not each.restraint for each in policy.features.features]
    return bool((abs(x - knots.mean(axis=1)) > np.ptp(knots, axis=1) / 4)[supply].any())
