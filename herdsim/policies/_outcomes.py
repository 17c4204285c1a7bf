"""What can become of stalls from one review to the next, with the passing states summed out."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from herdsim.herd import HerdSystem
from herdsim.mdp import InputError

Joint = dict[tuple[tuple[int, ...], int], float]


class StallOutcomes:
    """An *option* is the pair that starts a stall's period: a way of staying, a newcomer, or the empty stall."""

    def __init__(self, system: HerdSystem) -> None:
        self.system, self.stall, self.model = system, system.stall, system.stall.model
        self.after: dict[int, dict[tuple[int, int], float]] = {}  # option -> (next state, births) -> chance
        self.money = np.zeros(self.model.n_pairs)  # expected, by option
        self.use = np.zeros((len(system.restraints), self.model.n_pairs))
        self._joint: dict[tuple[int, ...], Joint] = {(): {((), 0): 1.0}}
        reviewed, found = {0}, [0]
        while found:
            for option, _ in self.choices(found.pop()):
                if option not in self.after:
                    self._follow(option)
                    found += {state for state, _ in self.after[option]} - reviewed
                    reviewed.update(found)
        self.reviewed, self.options = sorted(reviewed), sorted(self.after)
        self.most_births = max(born for after in self.after.values() for _, born in after)

    def choices(self, state: int) -> list[tuple[int, float]]:
        """The options of a stall in this state, each with the money from selling its animal."""
        stall, leave = self.stall, int(self.stall.leave[state])
        pairs = range(self.model.first_pair[state], self.model.first_pair[state + 1]) if state else ()
        stays = [(pair, 0.0) for pair in pairs if stall.timed[pair]]
        sale = float(self.system.money[leave]) if state else 0.0
        return stays + ([(stall.enter, sale), (stall.empty, sale)] if leave >= 0 else [])

    def joint(self, options: tuple[int, ...]) -> Joint:
        """For stalls with these options: the chance of each sorted set of next states, with the number born."""
        if options not in self._joint:
            joint: Joint = defaultdict(float)
            for (states, born), chance in self.joint(options[:-1]).items():
                for (state, more), own in self.after[options[-1]].items():
                    joint[tuple(sorted((*states, state))), born + more] += chance * own
            self._joint[options] = joint
        return self._joint[options]

    def _follow(self, option: int) -> None:
        quantities, after, uses = self.model.quantities, defaultdict[tuple[int, int], float](float), []
        for pairs, state, chance in self._paths([option], 1.0):
            after[state, round(quantities[self.stall.births or ""][pairs].sum())] += chance
            self.money[option] += chance * self.system.money[pairs].sum()
            uses.append([quantities[restraint.quantity][pairs].sum() for restraint in self.system.restraints])
        if not np.allclose(uses, uses[0]):
            raise InputError("the exact method needs that an action's use of a restraint is certain")
        self.after[option], self.use[:, option] = after, uses[0]

    def _paths(self, pairs: list[int], chance: float) -> Iterator[tuple[list[int], int, float]]:
        row = self.model.transitions[[pairs[-1]]]
        for state, step in zip(row.indices.tolist(), row.data.tolist(), strict=True):
            if self.stall.passing[state] or not self.stall.timed[pairs].any():
                yield from self._paths([*pairs, int(self.model.first_pair[state])], chance * step)
            else:
                yield pairs, state, chance * step
