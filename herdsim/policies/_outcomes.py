"""What can become of stalls from one review to the next, with the passing states summed out."""

from collections import defaultdict
from collections.abc import Iterator
from operator import add
from typing import NamedTuple

import numpy as np

from herdsim.herd import HerdSystem
from herdsim.mdp import Floats, InputError

Born = tuple[int, ...]  # of each kind
Joint = dict[tuple[tuple[int, ...], Born], float]
Use = tuple[float, ...]  # of each restraint
MAX_SITUATIONS = 2000
NO_ENTRY = -1  # as the kind of replacement that takes a stall


class Situation(NamedTuple):
    """A stall at a review. What its passing states used, as the period began, counts in this period."""

    state: int
    used: Use


class Option(NamedTuple):
    """The pair that starts a stall's period: a way of staying, a newcomer, or the empty stall."""

    pair: int
    before: tuple[tuple[Use, Born, float], ...]  # use and births in passing states and a sale, by chance


class PhaseOutcomes:
    """What each option leads to in one phase of the year."""

    def __init__(self, system: HerdSystem) -> None:
        self.system, self.model = system, system.stall.model
        quantities, none = self.model.quantities, 0 * system.money
        uses = [quantities[restraint.quantity] for restraint in system.restraints]
        self.use = np.array(uses).reshape(-1, self.model.n_pairs)
        self.born = np.array([quantities[name] if name else none for name in system.stall.kinds.births])
        self.after: list[dict[tuple[int, Born], float]] = []  # by option: (situation, births) -> chance
        self.money: list[float] = []  # by option: expected
        self.uses: list[dict[Use, float]] = []  # by option: the chance of each use in its period
        # By situation, her pair and the kind that enters: the option, and the money from selling her.
        self.choices: list[dict[tuple[int, int], tuple[int, float]]] = []
        self._joint: dict[tuple[int, ...], Joint] = {(): {((), (0,) * system.kinds): 1.0}}

    def used(self, pairs: list[int], before: Use | float = 0.0) -> Use:
        return tuple(np.round(self.use[:, pairs].sum(axis=1) + before, 9).tolist())

    def births(self, pairs: list[int]) -> Born:
        return tuple(round(each) for each in self.born[:, pairs].sum(axis=1))

    def steps(self, pair: int) -> Iterator[tuple[int, float]]:
        table = self.model.transitions
        row = slice(*table.indptr[pair : pair + 2])
        return zip(table.indices[row].tolist(), table.data[row].tolist(), strict=True)

    def joint(self, options: tuple[int, ...]) -> Joint:
        """For stalls with these options: the chance of each sorted set of situations, with the number born."""
        if options not in self._joint:
            joint: Joint = defaultdict(float)
            for (states, born), chance in self.joint(options[:-1]).items():
                for (state, more), own in self.after[options[-1]].items():
                    joint[tuple(sorted((*states, state))), _together(born, more)] += chance * own
            self._joint[options] = joint
        return self._joint[options]

    def joint_use(self, options: tuple[int, ...]) -> tuple[Floats, Floats]:
        """What these stalls may use together, as outcomes x restraints, and the chance of each outcome."""
        used, chance = np.zeros((1, len(self.use))), np.ones(1)
        for uses in (self.uses[option] for option in options):
            used = (used[:, None] + np.array(list(uses))).reshape(-1, len(self.use))
            chance = np.outer(chance, list(uses.values())).ravel()
        return used, chance


class StallOutcomes:
    """Situations and options go by their numbers in `situations` and `options`, which all phases share."""

    def __init__(self, system: HerdSystem) -> None:
        self.stall, self.phases = system.stall, [PhaseOutcomes(each) for each in system.phases]
        self.situations = [Situation(0, self.phases[0].used([]))]
        self.options: list[Option] = []
        self._numbers: dict[Situation | Option, int] = {self.situations[0]: 0}
        for situation in self.situations:  # the list grows as they are met
            for phase in self.phases:
                phase.choices.append(self._choices(phase, situation))
            if len(self.situations) > MAX_SITUATIONS:
                raise InputError(f"a stall has over {MAX_SITUATIONS:,} states, too many for the exact method")
        self.most_births = max(sum(born) for phase in self.phases for own in phase.after for _, born in own)

    def _choices(self, now: PhaseOutcomes, situation: Situation) -> dict[tuple[int, int], tuple[int, float]]:
        (state, used), stall, first_pair = situation, self.stall, self.stall.model.first_pair
        found = {
            (pair, NO_ENTRY): (self._option(Option(pair, ((used, now.births([]), 1.0),))), 0.0)
            for pair in (range(first_pair[state], first_pair[state + 1]) if state else ())
            if stall.timed[pair]
        }
        if (leave := int(stall.leave[state])) >= 0:
            # The pairs from a sale to the vacant stall. A birth may lie between, which brings no cash.
            sales = [([leave] + [int(first_pair[to])] * (to > 0), chance) for to, chance in now.steps(leave)]
            ways = sales if state else [([], 1.0)]
            before = tuple((now.used(way, used), now.births(way), chance) for way, chance in ways)
            money = float(now.system.money[leave]) if state else 0.0
            for kind, pair in (*enumerate(stall.kinds.enter.tolist()), (NO_ENTRY, stall.empty)):
                found[leave, kind] = self._option(Option(pair, before)), money
        return found

    def _option(self, option: Option) -> int:
        if option not in self._numbers:
            self._numbers[option] = len(self.options)
            self.options.append(option)
            for now, later in zip(self.phases, [*self.phases[1:], self.phases[0]], strict=True):
                self._follow(option, now, later)
        return self._numbers[option]

    def _situation(self, situation: Situation) -> int:
        if situation not in self._numbers:
            self._numbers[situation] = len(self.situations)
            self.situations.append(situation)
        return self._numbers[situation]

    def _follow(self, option: Option, now: PhaseOutcomes, later: PhaseOutcomes) -> None:
        """The steps after the one that takes time belong to the next phase."""
        after, uses, money = defaultdict[tuple[int, Born], float](float), defaultdict[Use, float](float), 0.0
        for pairs, state, chance in self._paths([option.pair], 1.0, now, later):
            end = int(self.stall.timed[pairs].argmax()) + 1
            own, onward = pairs[:end], pairs[end:]
            reached = self._situation(Situation(state, later.used(onward)))
            born = _together(now.births(own), later.births(onward))
            for used, more, share in option.before:
                after[reached, _together(born, more)] += chance * share
                uses[now.used(own, used)] += chance * share
            money += chance * (now.system.money[own].sum() + later.system.money[onward].sum())
        now.after.append(after)
        now.uses.append(uses)
        now.money.append(money)

    def _paths(
        self, pairs: list[int], chance: float, now: PhaseOutcomes, later: PhaseOutcomes
    ) -> Iterator[tuple[list[int], int, float]]:
        if pairs[-1] in pairs[:-1]:
            raise InputError(
                "the exact method needs that no action can come round again without time passing"
            )
        stall = self.stall
        for state, step in (later if stall.timed[pairs[:-1]].any() else now).steps(pairs[-1]):
            if stall.passing[state] or not stall.timed[pairs].any():
                yield from self._paths(
                    [*pairs, int(stall.model.first_pair[state])], chance * step, now, later
                )
            else:
                yield pairs, state, chance * step


def _together(born: Born, more: Born) -> Born:
    return tuple(map(add, born, more))
