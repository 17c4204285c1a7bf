"""The optional parts of a cow's level: clinical mastitis, her cell count, and the richness of her milk."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from herdsim.animals._life_cycle import Move
from herdsim.animals._parameters import by_parity
from herdsim.animals.cow._levels import yield_levels
from herdsim.animals.cow._parameters import Cow
from herdsim.animals.cow._quality import CellBeliefs, Richness, yield_kept
from herdsim.mdp import Floats

_FACTORS = (
    "relative_yield",
    "fertility",
    "mortality",
    "sale_value",
    "forced_sale",
    "fat",
    "protein",
    "cells",
)


class Healthy:
    """Without the options, a cow's levels are those of her yield."""

    def __init__(self, cow: Cow) -> None:
        self.yields = yields = yield_levels(cow)
        self.count, self.carried = yields.count, yields.carried
        self.traits: Mapping[str, NDArray[Any]] = yields.traits
        self.carried_traits: Mapping[str, NDArray[Any]] = yields.carried_traits
        self.entry, self.to_calving = yields.entry, yields.to_calving
        self.unchanged = Move.same(self.carried)
        self.relative_yield = yields.relative_yield
        self.fertility: float | Floats = 1.0  # these multiply an average healthy cow's figures
        self.mortality: float | Floats = 1.0
        self.sale_value: float | Floats = 1.0
        self.forced_sale: float | Floats = 1.0
        self.fat: float | Floats = 1.0
        self.protein: float | Floats = 1.0
        self.cells: float | Floats = 1.0
        self.quantities: dict[str, Floats] = {}

    def month(self, parity: int, month: int, in_milk: bool) -> Move:
        return self.yields.month(parity, month, in_milk)

    def from_calving(self, parity: int) -> Move:
        return self.yields.from_calving


class WithMastitis(Healthy):
    """The first case switches on a loss for life (survey Eq. 17). A case that runs at calving ends there."""

    def __init__(self, cow: Cow) -> None:
        super().__init__(cow)
        self.mastitis = mastitis = cow.mastitis
        yields = self.yields
        self.count, self.carried = 3 * yields.count, 2 * yields.carried
        self.traits = _with_udder(yields.traits, ["never", "clinical", "past"])
        self.carried_traits = _with_udder(yields.carried_traits, ["never", "past"])
        self.entry = Move.of([[1.0, 0.0]]).by(yields.entry, yields.carried)
        self.to_calving = Move.of([[1.0, 0.0], [0.0, 1.0], [0.0, 1.0]]).by(yields.to_calving, yields.carried)
        self.unchanged = Move.same(self.carried)

        clinical = self.traits["mastitis"] == "clinical"
        loss = np.where(self.traits["mastitis"] == "past", mastitis.lasting_loss, 0.0)
        self.relative_yield = np.maximum(np.tile(yields.relative_yield, 3) - loss, 0)
        self.relative_yield[clinical] *= mastitis.milk_factor
        self.fertility = np.where(clinical, mastitis.conception_factor, 1.0)
        self.mortality = np.where(clinical, mastitis.death_factor, 1.0)
        self.sale_value = np.where(clinical, mastitis.sale_factor, 1.0)
        self.quantities = {"mastitis_months": clinical.astype(float)}
        self._udders: dict[tuple[int, bool], Move] = {}

    def month(self, parity: int, month: int, in_milk: bool) -> Move:
        if (parity, in_milk) not in self._udders:
            self._udders[parity, in_milk] = Move.of(self._udder(parity, in_milk))
        return self._udders[parity, in_milk].by(self.yields.month(parity, month, in_milk), self.yields.count)

    def from_calving(self, parity: int) -> Move:
        return Move.of(self._udder(parity, True)[[0, 2]]).by(self.yields.from_calving, self.yields.count)

    def _udder(self, parity: int, in_milk: bool) -> Floats:
        risk, cured = by_parity(self.mastitis.risk, parity) * in_milk, self.mastitis.recovery
        return np.array([[1 - risk, risk, 0], [0, 1 - cured, cured], [0, risk, 1 - risk]])


def _with_udder(traits: Mapping[str, NDArray[Any]], udders: list[str]) -> dict[str, NDArray[Any]]:
    each = len(traits["genetic_class"])
    repeated = {name: np.tile(values, len(udders)) for name, values in traits.items()}
    return repeated | {"mastitis": np.repeat(np.array(udders, object), each)}


class WithClasses(Healthy):
    """Each of the inner levels in each class of one more trait, which counts slowest and outlasts a calving."""

    def __init__(self, inner: Healthy, trait: str, classes: int, entry: Move) -> None:
        self._inner, self._same = inner, Move.same(classes)
        self.yields, self.count, self.carried = inner.yields, classes * inner.count, classes * inner.carried
        self.traits = _with_class(inner.traits, trait, classes)
        self.carried_traits = _with_class(inner.carried_traits, trait, classes)
        self.entry = entry.by(inner.entry, inner.carried)
        self.to_calving = self._same.by(inner.to_calving, inner.carried)
        self.unchanged = Move.same(self.carried)
        for name in _FACTORS:
            value = getattr(inner, name)
            setattr(self, name, np.tile(value, classes) if np.ndim(value) else value)
        self.quantities = {name: np.tile(values, classes) for name, values in inner.quantities.items()}

    def _scale(self, **by_class: Floats) -> None:
        for name, factors in by_class.items():
            setattr(self, name, getattr(self, name) * np.repeat(factors, self._inner.count))

    def month(self, parity: int, month: int, in_milk: bool) -> Move:
        return self._same.by(self._inner.month(parity, month, in_milk), self._inner.count)

    def from_calving(self, parity: int) -> Move:
        return self._same.by(self._inner.from_calving(parity), self._inner.count)


class WithSolids(WithClasses):
    """Her class of richness is drawn when she enters, and stays."""

    def __init__(self, inner: Healthy, cow: Cow) -> None:
        classes = cow.solids.classes
        super().__init__(inner, "solids_class", classes, Move.of(np.full((1, classes), 1 / classes)))
        fat, protein = Richness.of(cow.solids).factors
        self._scale(fat=fat, protein=protein)


class WithCells(WithClasses):
    """Her class is the filter's forecast. Each month in milk gives one count."""

    def __init__(self, inner: Healthy, cow: Cow) -> None:
        cells = cow.cell_count
        self._beliefs = beliefs = CellBeliefs(cells)
        super().__init__(inner, "cell_class", len(beliefs.points), beliefs.entry)
        self._scale(
            cells=2**beliefs.points,
            relative_yield=yield_kept(cells, beliefs.points),
            forced_sale=beliefs.risk(cells.sale_ratio),
        )

    def month(self, parity: int, month: int, in_milk: bool) -> Move:
        inner = self._inner.month(parity, month, in_milk)
        return self._beliefs.month(parity, month, in_milk).by(inner, self._inner.count)

    def from_calving(self, parity: int) -> Move:
        return self._beliefs.calving.by(self._inner.from_calving(parity), self._inner.count)


def _with_class(traits: Mapping[str, NDArray[Any]], name: str, classes: int) -> dict[str, NDArray[Any]]:
    repeated = {trait: np.tile(values, classes) for trait, values in traits.items()}
    return repeated | {name: np.repeat(np.arange(classes) + 1, len(traits["genetic_class"]))}


def cow_levels(cow: Cow) -> Healthy:
    levels = WithMastitis(cow) if cow.mastitis.enabled else Healthy(cow)
    levels = WithCells(levels, cow) if cow.cell_count.enabled else levels
    return WithSolids(levels, cow) if cow.solids.enabled else levels
