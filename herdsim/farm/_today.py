"""A real herd as the start of a what-if: the same animals today, whatever a variant makes of them later."""

from copy import copy
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from herdsim.animals import GESTATION
from herdsim.farm._merit import Merit
from herdsim.farm._placing import _pregnancies, place
from herdsim.farm._projection import on_start, simulated_scenario
from herdsim.farm._standing import Standing
from herdsim.herd import Opening
from herdsim.mdp import Floats
from herdsim.study import RealHerd, Study


def cows_today(herd: Standing, inputs: tuple[Path, ...] = ()) -> RealHerd:
    return RealHerd(
        scenario=simulated_scenario(herd),
        animals=int(np.count_nonzero(herd.states)),
        opening=partial(_opening, herd),
        first_period=herd.month,
        notes=on_start(herd),
        left_out=herd.left_out,
        inputs=inputs,
    )


def _opening(herd: Standing, unchanged: Study, study: Study) -> Opening:
    """A variant may have other states, so each cow is placed anew. Her pregnancy dates from before the change."""
    today, twin = herd.opening(unchanged), copy(herd)
    days, carried, _ = _pregnancies(herd.farm.cows, herd.scenario.cow)
    cows = herd.farm.cows.assign(days_in_milk=days, days_carried=carried)
    placed = place(cows, _merit(herd, study), study.scenario.cow, study.animal.model, {})
    vars(twin).pop("states", None)
    twin.scenario, twin.animal, twin.stalls = study.scenario, study.animal, study.system.stalls
    twin.placed = replace(placed, chance=herd.placed.chance)
    twin.young = _in_new_ages(today.young, unchanged.system.young.due_age, study.system.young.due_age)
    opening = twin.opening(study)
    if today.kinds is None or opening.kinds is None or today.kinds.shape[1] != opening.kinds.shape[1]:
        return opening
    # Better breeding begins with the calves to come. Today's young stock are of the classes that they are.
    return replace(opening, kinds=today.kinds[np.arange(len(opening.kinds)).clip(max=len(today.kinds) - 1)])


def _merit(herd: Standing, study: Study) -> Merit:
    """In a trait that only the variant has, every cow is average."""
    quality, average = herd.merit.quality, np.zeros(len(herd.farm.cows))
    traits = [name for name in ("solids_class", "cell_class") if name in study.animal.model.traits]
    places = {name: quality.places.get(name, average) for name in traits}
    return replace(herd.merit, quality=replace(quality, places=places))


def _in_new_ages(young: Floats, due: int, new_due: int) -> Floats:
    """A heifer in calf is due when she would have been. Any other keeps her age, up to that of breeding."""
    age = np.arange(len(young))
    in_calf = age > due + 1 - GESTATION
    moved = np.where(in_calf, np.minimum(age, due) + new_due - due, np.minimum(age, new_due + 1 - GESTATION))
    return np.bincount(moved, young, new_due + 1).astype(float)
