"""The numerical example of the survey's section 3.4, from its prose."""

from itertools import product

from herdsim.mdp import Model, ModelBuilder

_ITEM_1 = {"bad": 5, "normal": 6, "good": 7}  # units a stage, by the level that moves
_ITEM_2 = {"bad": 3, "normal": 4, "good": 5}  # by the asset's class, which is the main state
# The survey gives the same rows for the first level, by class, and for the next level, by the present one.
_LEVEL_CHANCES = {"bad": (0.6, 0.3, 0.1), "normal": (0.2, 0.6, 0.2), "good": (0.1, 0.3, 0.6)}
_LAST_STAGE = 4
_PRICES = {"item 1": 1.0, "item 2": 1.0, "operating cost": -1.0, "replacements": -2.0}  # Eq. 16
_INTEREST = 0.1  # a stage; the survey gives none


def survey_example() -> Model:
    """Returns the `Model` of the survey's section 3.4: three classes of asset, four stages and three levels.

    Replacement is forced, and paid for, at stage 4. Its units are the survey's: a stage, and items priced at 1.

    >>> round(herdsim.solve(herdsim.survey_example()).gain, 4)
    7.7447
    """

    def levels(kind: str, stage: int, given: str) -> dict[tuple[str, int, str], float]:
        return {(kind, stage, level): p for level, p in zip(_ITEM_1, _LEVEL_CHANCES[given], strict=True)}

    builder = ModelBuilder()
    new_asset = dict.fromkeys(_ITEM_2, 1 / 3)
    for kind in _ITEM_2:
        builder.add(kind, "start", levels(kind, 1, kind))
    for kind, stage, level in product(_ITEM_2, range(1, _LAST_STAGE + 1), _ITEM_1):
        amounts = {"duration": 1, "item 1": _ITEM_1[level], "item 2": _ITEM_2[kind], "operating cost": stage}
        if stage < _LAST_STAGE:
            builder.add((kind, stage, level), "keep", levels(kind, stage + 1, level), **amounts)
        builder.add((kind, stage, level), "replace", new_asset, replacements=1, **amounts)
    return builder.build(
        main=_ITEM_2, traits=("class", "age", "level"), prices=_PRICES, output="item 1", interest=_INTEREST
    )
