"""The compiled steps that keep one herd's young stock by age and kind. Kinds go from the poorest to the best.

A decision gives heads alone. The poorest are always sold first, which no policy could better.
"""

import numpy as np

from herdsim.herd._random import binomial, uniform
from herdsim.mdp import Floats, Integers, compiled_bare


@compiled_bare
def match_heads(young: Integers, kinds: Integers, market: int, key: np.uint64) -> None:
    """A user's process changes heads alone. Those that it adds are of the market's kind; those lost go by lot."""
    for age in range(len(young)):
        head = 0
        for kind in range(kinds.shape[1]):
            head += kinds[age, kind]
        kinds[age, market] += max(young[age] - head, 0)
        for left in range(head, max(young[age], 0), -1):
            place, kind = int(uniform(key, age + len(young) * left) * left), 0
            while place >= kinds[age, kind]:
                place, kind = place - kinds[age, kind], kind + 1
            kinds[age, kind] -= 1


@compiled_bare
def sell_growing(kinds: Integers, sell: Integers) -> None:
    for age in range(len(sell)):
        left = sell[age]
        for kind in range(kinds.shape[1]):
            gone = max(min(kinds[age, kind], left), 0)
            kinds[age, kind], left = kinds[age, kind] - gone, left - gone


@compiled_bare
def sell_due(young: Integers, kinds: Integers, due_age: int, sold: int, held: int) -> None:
    """The poorest, and of those the oldest; but `held` head that can still wait must remain."""
    last, can_go = len(young) - 1, -held
    for age in range(due_age, last):
        can_go += young[age]
    for kind in range(kinds.shape[1]):
        for age in range(last, due_age - 1, -1):
            gone = min(kinds[age, kind], sold, sold if age == last else max(can_go, 0))
            kinds[age, kind], young[age] = kinds[age, kind] - gone, young[age] - gone
            sold, can_go = sold - gone, can_go - gone * (age < last)


@compiled_bare
def let_in(young: Integers, kinds: Integers, due_age: int, entering: Integers) -> None:
    """All that are due enter, but for those that `young` still holds. Of one age, the best enter first."""
    for kind in range(len(entering)):
        entering[kind] = 0
    for age in range(due_age, len(young)):
        room = young[age]
        for kind in range(len(entering)):
            held = min(kinds[age, kind], room)
            entering[kind] += kinds[age, kind] - held
            kinds[age, kind], room = held, room - held


@compiled_bare
def grow(
    young: Integers, kinds: Integers, survival: Floats, value: Floats, key: np.uint64
) -> tuple[int, float]:
    """Returns the head lost, and the luck: the value of the survivors less that of those expected."""
    lost, luck, count = 0, 0.0, kinds.shape[1]
    for age in range(len(young) - 2, -1, -1):
        young[age + 1] = 0
        for kind in range(count):
            head = kinds[age, kind]
            alive = binomial(key, age * count + kind, len(young) * count, head, survival[age])
            kinds[age + 1, kind], young[age + 1], lost = alive, young[age + 1] + alive, lost + head - alive
            luck += (alive - head * survival[age]) * value[age + 1, kind]
    young[0] = 0
    for kind in range(count):
        kinds[0, kind] = 0
    return lost, luck
