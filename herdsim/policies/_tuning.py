"""Setting a policy's few numbers by simulation: a line search along each in turn.

Every trial meets the same luck. Revenue is flat near its top, where the best single trial is mostly the
luckiest. So a search ends at the top of a parabola through its trials.

The numbers of the strong rivals, and when each is tuned:

- Who makes room: for `single-ranked` the price of a replacement, unless trade is free; for `full-barn` how poor
  an animal must be, for an own and for a bought replacement.
- The stalls in use, if a restraint is within reach; for `single-ranked` with each restraint's price.
- The most newborns reared in a period, if a spare one does not pay.
- The replacements kept waiting, and their worth, if they may wait.
- The mix of semen, if it is a choice: for `single-ranked` as a number of heifer calves, for `full-barn` as the
  share of beef.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from herdsim.herd import Estimate, estimate
from herdsim.mdp import Floats

Setting = Mapping[str, float]
_ROUNDS = 4
_LONGEST_WALK = 12
_STEEP = 10  # times the negligible gain: a fall from one trial to the next
_GROWTH = 1.5  # of the step, from the third in one direction


@dataclass(frozen=True)
class Knob:
    start: float
    step: float
    low: float
    high: float
    whole: bool = False

    def allowed(self, value: float) -> float:
        value = min(max(value, self.low), self.high)
        return float(round(value)) if self.whole else value


@dataclass(eq=False)
class Tuning:
    """`earnings` gives a setting's revenue in each simulated herd. A gain below `negligible` is not sought."""

    knobs: Mapping[str, Knob]
    earnings: Callable[[Setting], Floats]
    negligible: float
    tried: list[tuple[Setting, Floats]] = field(default_factory=list)

    @cached_property
    def best(self) -> Setting:
        setting: Setting = {name: knob.allowed(knob.start) for name, knob in self.knobs.items()}
        steps = {name: knob.step for name, knob in self.knobs.items() if knob.high > knob.low}
        for _ in range(_ROUNDS):
            before, steep = setting, False
            for name in steps:
                setting, fall = self._line(setting, name, steps[name])
                if fall > _STEEP * self.negligible:  # the trials lay too far apart to show the top
                    steps[name], steep = steps[name] / 2, True
            if not steep and (len(steps) < 2 or not self._beats(setting, before)):
                break
        return setting

    def _earned(self, setting: Setting) -> Floats:
        for known, earnings in self.tried:
            if known == setting:
                return earnings
        self.tried.append((setting, self.earnings(setting)))
        return self.tried[-1][1]

    def _gain(self, setting: Setting, other: Setting) -> Estimate:
        return estimate(self._earned(setting) - self._earned(other))

    def _beats(self, setting: Setting, other: Setting) -> bool:
        gain = self._gain(setting, other)
        # The winner was picked on this very luck, so its lead is too large.
        return gain.low > 2 * self.negligible

    def _line(self, setting: Setting, name: str, step: float) -> tuple[Setting, float]:
        """The best value of one knob, and how far revenue falls beyond doubt from there to both sides on average."""
        knob = self.knobs[name]
        step = max(step, float(knob.whole))

        def at(value: float) -> Setting:
            return {**setting, name: value}

        def mean(value: float) -> float:
            return float(self._earned(at(value)).mean())

        top, seen = setting[name], {setting[name]}
        for direction in (1, -1):
            stride = direction * step
            for walked in range(_LONGEST_WALK):
                seen.add(value := knob.allowed(top + stride))
                # On a plateau it goes on only down from the upper end, which often stands for "no limit".
                if value == top or mean(value) < mean(top) + 1e-9 * direction:
                    break
                top, stride = value, stride * (_GROWTH if walked else 1)
            if top != setting[name]:
                break
        values = sorted(seen)
        place = values.index(top)
        near = values[max(place - 1, 0) : place + 2]
        fall = float(np.mean([self._gain(at(top), at(value)).low for value in near if value != top] or 0))
        if len(near) < 3:
            return at(top), fall
        bend, slope, _ = np.polyfit(np.array(near) - top, [mean(value) for value in near], 2)
        smooth = knob.allowed(top - slope / (2 * bend)) if bend < 0 else top
        # Beside a cliff a parabola misleads, so there its top has to prove itself.
        cliff = mean(top) - min(map(mean, near)) > _STEEP * self.negligible
        return at(top if cliff and mean(smooth) < mean(top) - 2 * self.negligible else smooth), fall
