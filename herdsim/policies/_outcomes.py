"""What can become of stalls from one review to the next, with the passing states summed out."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from herdsim.herd import HerdSystem
from herdsim.mdp import Floats, InputError

Joint = dict[tuple[tuple[int, ...], int], float]
Use = tuple[float, ...]  # of each restraint
MAX_SITUATIONS = 2000


class Situation(NamedTuple):
    """A stall at a review. What its passing states used, as the period began, counts in this period."""

    state: int
    used: Use


class Option(NamedTuple):
    """The pair that starts a stall's period: a way of staying, a newcomer, or the empty stall."""

    pair: int
    before: tuple[
        tuple[Use, int, float], ...
    ]  # use and births in passing states and a sale, with their chance


class StallOutcomes:
    """Situations and options go by their numbers in `situations` and `options`."""

    def __init__(self, system: HerdSystem) -> None:
        self.system, self.stall, self.model = system, system.stall, system.stall.model
        names = [restraint.quantity for restraint in system.restraints]
        self._use = np.array([self.model.quantities[name] for name in names]).reshape(-1, self.model.n_pairs)
        self._born = self.model.quantities[self.stall.births] if self.stall.births else 0 * system.money
        self.situations = [Situation(0, self._used([]))]
        self.options: list[Option] = []
        self.after: list[dict[tuple[int, int], float]] = []  # by option: (situation, births) -> chance
        self.money: list[float] = []  # by option: expected
        self.uses: list[dict[Use, float]] = []  # by option: the chance of each use in its period
        self.choices: list[dict[tuple[int, bool], tuple[int, float]]] = []  # by situation: see `_choices`
        self._joint: dict[tuple[int, ...], Joint] = {(): {((), 0): 1.0}}
        for situation in self.situations:  # the list grows as they are met
            self.choices.append(self._choices(situation))
            if len(self.situations) > MAX_SITUATIONS:
                raise InputError(f"a stall has over {MAX_SITUATIONS:,} states, too many for the exact method")
        self.most_births = max(born for after in self.after for _, born in after)

    def _used(self, pairs: list[int], before: Use | float = 0.0) -> Use:
        return tuple(np.round(self._use[:, pairs].sum(axis=1) + before, 9).tolist())

    def _choices(self, situation: Situation) -> dict[tuple[int, bool], tuple[int, float]]:
        """By her pair and whether the stall is filled: the option, and the money from selling her."""
        (state, used), stall = situation, self.stall
        pairs = range(self.model.first_pair[state], self.model.first_pair[state + 1]) if state else ()
        found = {
            (pair, False): (self._number(Option(pair, ((used, 0, 1.0),))), 0.0)
            for pair in pairs
            if stall.timed[pair]
        }
        if (leave := int(stall.leave[state])) >= 0:
            ways = self._sales(leave) if state else [([], 1.0)]
            before = tuple(
                (self._used(way, used), round(self._born[way].sum()), chance) for way, chance in ways
            )
            money = float(self.system.money[leave]) if state else 0.0
            for fill, pair in ((True, stall.enter), (False, stall.empty)):
                found[leave, fill] = self._number(Option(pair, before)), money
        return found

    def _sales(self, leave: int) -> list[tuple[list[int], float]]:
        """The pairs from a sale to the vacant stall. A birth may lie between, which brings no cash."""
        row = self.model.transitions[[leave]]
        steps = zip(row.indices.tolist(), row.data.tolist(), strict=True)
        return [([leave] + [int(self.model.first_pair[to])] * (to > 0), chance) for to, chance in steps]

    def _number(self, option: Option) -> int:
        if option not in self.options:
            self.options.append(option)
            self._follow(option)
        return self.options.index(option)

    def joint(self, options: tuple[int, ...]) -> Joint:
        """For stalls with these options: the chance of each sorted set of situations, with the number born."""
        if options not in self._joint:
            joint: Joint = defaultdict(float)
            for (states, born), chance in self.joint(options[:-1]).items():
                for (state, more), own in self.after[options[-1]].items():
                    joint[tuple(sorted((*states, state))), born + more] += chance * own
            self._joint[options] = joint
        return self._joint[options]

    def joint_use(self, options: tuple[int, ...]) -> tuple[Floats, Floats]:
        """What these stalls may use together, as outcomes x restraints, and the chance of each outcome."""
        used, chance = np.zeros((1, len(self._use))), np.ones(1)
        for uses in (self.uses[option] for option in options):
            used = (used[:, None] + np.array(list(uses))).reshape(-1, len(self._use))
            chance = np.outer(chance, list(uses.values())).ravel()
        return used, chance

    def _follow(self, option: Option) -> None:
        after, uses, money = defaultdict[tuple[int, int], float](float), defaultdict[Use, float](float), 0.0
        for pairs, state, chance in self._paths([option.pair], 1.0):
            end = int(self.stall.timed[pairs].argmax()) + 1
            if (situation := Situation(state, self._used(pairs[end:]))) not in self.situations:
                self.situations.append(situation)
            reached, born = self.situations.index(situation), round(self._born[pairs].sum())
            for used, more, share in option.before:
                after[reached, born + more] += chance * share
                uses[self._used(pairs[:end], used)] += chance * share
            money += chance * self.system.money[pairs].sum()
        self.after.append(after)
        self.uses.append(uses)
        self.money.append(money)

    def _paths(self, pairs: list[int], chance: float) -> Iterator[tuple[list[int], int, float]]:
        if pairs[-1] in pairs[:-1]:
            raise InputError(
                "the exact method needs that no action can come round again without time passing"
            )
        row = self.model.transitions[[pairs[-1]]]
        for state, step in zip(row.indices.tolist(), row.data.tolist(), strict=True):
            if self.stall.passing[state] or not self.stall.timed[pairs].any():
                yield from self._paths([*pairs, int(self.model.first_pair[state])], chance * step)
            else:
                yield pairs, state, chance * step
