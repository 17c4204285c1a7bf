"""The best herd in which the restraints hold only on average: its prices, its flows, and the bound that it sets."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from herdsim.herd import HerdSystem, Opening, Restraint
from herdsim.mdp import Floats
from herdsim.policies._priced import Priced

_OUT_OF_REACH = 2.0  # a limit is ignored if the slack per stall, times the root of their number, is more
_RARE = 1e-6  # of the entries in the busiest phase


@dataclass(frozen=True, eq=False)
class Plan:
    """Flows and money are for one stall and period. Where no phase is named, they are the year's mean."""

    priced: Priced
    bound: float  # no herd policy earns more
    frequencies: Floats  # phases x pairs, in the stalls that are used
    stalls_used: float  # share, when most are
    reared: float  # newborns kept until they are due
    iterations: int
    part_reared: tuple[
        tuple[int, float], ...
    ] = ()  # other newborns that are kept: the age of sale, and how many
    young: Floats | None = None  # with seasons or kinds, phases x ages x kinds: the head kept for the period

    @property
    def system(self) -> HerdSystem:
        return self.priced.system

    @property
    def margin(self) -> float:
        """What a stall earns in a period beyond an empty one: the scale on which decisions matter."""
        return max(self.bound - float(self.system.money[self.system.stall.empty]), 1e-6)

    @cached_property
    def frequency(self) -> Floats:
        """Of each pair. A replacement of any kind counts under `enter`."""
        stall, frequency = self.system.stall, self.frequencies.mean(axis=0)
        entering, frequency[stall.kinds.enter] = frequency[stall.kinds.enter].sum(), 0.0
        frequency[stall.enter] = entering
        return frequency

    def flows(self, quantity: str | None) -> Floats:
        """By phase."""
        by_phase = zip(self.frequencies, self.system.phases, strict=True)
        return np.array(
            [own @ at.stall.model.quantities[quantity] if quantity else 0.0 for own, at in by_phase]
        )

    def flow(self, quantity: str | None) -> float:
        return float(self.flows(quantity).mean())

    @cached_property
    def kept(self) -> Floats:
        """Phases x ages: the young stock that is kept for the period."""
        if self.young is not None:
            return np.asarray(self.young.sum(axis=2))
        young, kept = self.system.young, np.zeros((len(self.frequencies), self.system.young.ages))
        for age, head in [(young.due_age, self.reared), *self.part_reared]:
            kept[:, :age] += head * young.alive[:age]
        return kept

    def uses(self, restraint: Restraint) -> Floats:
        """By phase."""
        return np.asarray(self.flows(restraint.quantity) + self.kept @ restraint.young_use)

    def use(self, restraint: Restraint) -> float:
        return float(self.uses(restraint).mean())

    @cached_property
    def within_reach(self) -> list[int]:
        """The restraints that a herd of this size may run into."""
        near = 1 - _OUT_OF_REACH / np.sqrt(self.system.stalls)
        return [
            at
            for at, each in enumerate(self.system.restraints)
            if (self.use(each) if each.settled_every > 1 else self.uses(each).max()) >= each.allowance * near
        ]

    @cached_property
    def lacking(self) -> Floats:
        """By phase: the replacements that enter, less the herd's own that come due."""
        young = self.system.young
        due = np.roll(self.reared_by_phase, young.due_age) * young.alive[-1]
        return self.flows(self.system.stall.entries) - due

    @property
    def rearing_share(self) -> float:
        born = self.flow(self.system.stall.births)
        return min(self.reared / born, 1.0) if born else 0.0

    @cached_property
    def reared_by_phase(self) -> Floats:
        """Of their birth."""
        young = self.system.young
        if self.young is None or not young.due_age:
            return np.full(len(self.frequencies), self.reared)
        last = young.due_age - 1
        return np.roll(self.kept[:, last], -last) / max(young.alive[last], 1e-300)

    @cached_property
    def rearing_shares(self) -> Floats:
        """By phase of birth. Where the plan has no births, she is reared if that pays at its prices."""
        if self.young is None or not self.system.young.due_age:
            return np.full(len(self.frequencies), self.rearing_share)
        births, by_phase = self.system.stall.births, zip(self.frequencies, self.system.phases, strict=True)
        late = np.array([own @ at.stall.born_late(births) if births else 0.0 for own, at in by_phase])
        born = self.flows(births) - late + np.roll(late, 1)
        pays = [float(at.keep_value[0] > at.system.young.sale_price[0]) for at in self.priced.phases]
        return np.divide(
            self.reared_by_phase, born, out=np.array(pays), where=born > _RARE * born.max()
        ).clip(0, 1)

    @cached_property
    def fill_share(self) -> Floats:
        """By phase: the share of the vacant stalls in use that gets a replacement."""
        if len(self.frequencies) == 1:
            return np.ones(1)
        stall = self.system.stall
        entering = self.frequencies[:, stall.kinds.enter].sum(axis=1)
        entering[entering < _RARE * entering.max()] = 0.0
        return entering / np.maximum(entering + self.frequencies[:, stall.empty], 1e-300)

    @cached_property
    def filled(self) -> list[bool]:
        """By phase: whether a vacant stall is filled as a rule."""
        return [bool(share >= min(0.5, self.fill_share.max())) for share in self.fill_share]

    def choice(self, phase: int) -> Floats:
        """The chance of each pair in its state: the programme's mix, or the best action where it never goes."""
        model, frequency = self.system.stall.model, self.frequencies[phase]
        visited = np.add.reduceat(frequency, model.first_pair[:-1])[model.pair_state]
        chance = np.zeros(model.n_pairs)
        chance[self.priced.at(phase).pair] = 1.0
        return np.divide(frequency, visited, out=chance, where=visited > 0)

    @cached_property
    def opening(self) -> Opening:
        """The steady state at the start of the year."""
        return self.opening_at(0)

    def opening_at(self, period: int) -> Opening:
        system, before = self.system, (period - 1) % len(self.frequencies)
        stall, young = system.at(before).stall, np.zeros(system.young.ages)
        frequency = (self.frequencies[before] * stall.timed) @ stall.model.transitions
        frequency[0] += 1 - self.stalls_used
        young[1:] = system.stalls * (self.kept[before] * system.young.survival)[:-1]
        if self.young is None or system.kinds == 1:
            return Opening(frequency=frequency, young=young)
        kinds = np.roll(self.young[before], 1, axis=0)
        kinds[kinds.sum(axis=1) == 0, stall.kinds.market] = 1.0
        return Opening(frequency=frequency, young=young, kinds=kinds / kinds.sum(axis=1, keepdims=True))
