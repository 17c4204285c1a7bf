"""The numerical example of the survey's section 3.4."""

import numpy as np
from scipy.sparse import csr_array

from herdsim.mdp import Model

_ITEM_1 = (5, 6, 7)
_ITEM_2 = (3, 4, 5)
_FIRST_LEVEL = ((0.6, 0.3, 0.1), (0.2, 0.6, 0.2), (0.1, 0.3, 0.6))
_NEXT_LEVEL = _FIRST_LEVEL


def survey_example() -> Model:
    rows, amounts, codes, first_pair = [], [], [], [0]

    def add(code: int, first: int, chances: tuple[float, ...], *quantities: float) -> None:
        rows.append(np.zeros(39))
        rows[-1][first : first + 3] = chances
        amounts.append(quantities)
        codes.append(code)

    for kind in range(3):
        add(0, 3 + 12 * kind, _FIRST_LEVEL[kind], 0, 0, 0)
        first_pair.append(len(rows))
    for kind, age, level in np.ndindex(3, 4, 3):
        revenue = _ITEM_1[level] + _ITEM_2[kind] - (age + 1)
        if age < 3:
            add(1, 6 + 12 * kind + 3 * age, _NEXT_LEVEL[level], 1, _ITEM_1[level], revenue)
        add(2, 0, (1 / 3,) * 3, 1, _ITEM_1[level], revenue - 2)
        first_pair.append(len(rows))
    return Model(
        first_pair=np.array(first_pair),
        transitions=csr_array(np.array(rows)),
        quantities=dict(zip(("duration", "output", "reward"), np.array(amounts).T, strict=True)),
        action_code=np.array(codes),
        action_names=("buy", "keep", "replace"),
        main_states=3,
        duration="duration",
        output="output",
        prices={"reward": 1.0},
        interest=0.1,
    )
