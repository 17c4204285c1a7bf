"""Finding states and actions by label, and reading pandas objects by label without importing pandas."""

from __future__ import annotations

import dataclasses
import os
import sys
import warnings
from collections.abc import Hashable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, TypeGuard

import numpy as np

from herdsim.mdp._errors import InputError
from herdsim.mdp._types import Integers

if TYPE_CHECKING:
    import pandas as pd

BY_POSITION = "to have it read by position, pass its .to_numpy()"
_SHARED = -1


def label_of(state: Hashable) -> str:
    return ",".join(map(str, state)) if isinstance(state, tuple) else str(state)


def is_series(values: object) -> TypeGuard[pd.Series]:
    return isinstance(values, getattr(sys.modules.get("pandas"), "Series", ()))


def is_frame(values: object) -> TypeGuard[pd.DataFrame]:
    return isinstance(values, getattr(sys.modules.get("pandas"), "DataFrame", ()))


def is_unlabelled(index: pd.Index) -> bool:
    """Whether this is the 0, 1, 2... that pandas gives to what has no labels."""
    return index.dtype.kind in "iu" and np.array_equal(index, np.arange(len(index)))


def is_shuffled(index: pd.Index) -> bool:
    """Whether these are row numbers out of order, as sorting or sampling a table leaves them."""
    return index.dtype.kind in "iu" and index.is_unique and not index.is_monotonic_increasing


def warn_of_reading(message: str) -> None:
    """For input that has two readings, of which programs may rely on ours. It points at the caller's line."""
    frame, level = sys._getframe(), 1
    inside = (os.path.dirname(__file__), "<string>", dataclasses.__file__)
    while frame.f_back and frame.f_code.co_filename.startswith(inside):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)


def label_list(labels: Any) -> list[Any]:
    """Labels from any container, as plain values. A row of several parts becomes a tuple."""
    if is_frame(labels):
        return list(labels.itertuples(index=False, name=None))
    if isinstance(labels, Mapping) and set(labels) == set(range(len(labels))):
        labels = [labels[state] for state in range(len(labels))]
    if isinstance(labels, set | frozenset) or not isinstance(labels, Iterable):
        raise InputError(f"labels need an order, which a {type(labels).__name__} does not have")
    plain = labels.tolist() if isinstance(labels, np.ndarray) and labels.dtype.kind != "M" else labels
    if set(map(type, listed := list(plain))) == {str}:
        return listed
    return [tuple(label) if isinstance(label, list | np.ndarray) else label for label in listed]


class Names:
    """The labels of states or actions. A label is found as itself or by its text: 2, 2.0 and "2" are one."""

    def __init__(self, labels: Iterable[Any], kind: str, numbered: bool = False) -> None:
        self.labels, self.kind = list(labels), kind
        self._numbers: dict[Hashable, int] = {}
        for number, label in enumerate(self.labels):
            for key in {label_of(label), _plain(label)}:
                self._numbers[key] = _SHARED if key in self._numbers else number
        if numbered:
            self._numbers = {str(number): number for number in range(len(self.labels))} | self._numbers

    def find(self, label: Any) -> int | None:
        for key in (_plain(label), label_of(label), label_of(_plain(label))):
            if (number := self._numbers.get(key)) == _SHARED:
                raise InputError(f"two different {self.kind}s have the label {label_of(label)!r}")
            if number is not None:
                return number
        return None

    def check_distinct(self) -> None:
        if _SHARED in self._numbers.values():
            for label in self.labels:
                self.find(label_of(label))
                self.find(label)

    def numbers(self, labels: Iterable[Any], what: str, cure: str = "") -> Integers:
        """The number of each of these labels."""
        found = []
        for label in labels:
            if (number := self.find(label)) is None:
                raise InputError(
                    f"{what}: the model has no {self.kind} {label_of(label)!r}; "
                    f"its first is {label_of(self.labels[0])!r}{cure}"
                )
            found.append(number)
        return np.array(found, np.int64)

    def places(self, index: pd.Index, what: str) -> Integers:
        """Where each entry along a pandas axis belongs: by its label, or by position if it has none."""
        in_order = np.arange(len(self.labels))
        if len(index) == len(in_order) and is_unlabelled(index):
            if any(self.find(number) is None for number in index):
                return in_order
            if type(index).__name__ == "RangeIndex" and (self.numbers(index, what) != in_order).any():
                raise InputError(
                    f"{what}: 0, 1, 2... may be positions or the {self.kind}s' labels, which are in another "
                    f"order; give it the labels as its index or, {BY_POSITION}"
                )
        return self.once(self.numbers(index, what, f"; {BY_POSITION}"), what)

    def once(self, numbers: Integers, what: str) -> Integers:
        if (count := np.bincount(numbers, minlength=1)).max() > 1:
            raise InputError(
                f"{what}: the {self.kind} {label_of(self.labels[count.argmax()])!r} is listed twice"
            )
        return numbers

    def order(self, index: pd.Index, what: str) -> Integers:
        """The positions that put an axis which has every label into the labels' order."""
        places = self.places(index, what)
        if len(places) < len(self.labels):
            missing = self.labels[np.setdiff1d(np.arange(len(self.labels)), places)[0]]
            raise InputError(f"{what}: the {self.kind} {label_of(missing)!r} is missing")
        return np.argsort(places)


def _plain(label: Any) -> Hashable:
    """Whole numbers as integers, since pandas turns them into floats beside any other."""
    if isinstance(label, tuple | list | np.ndarray):
        return tuple(map(_plain, label))
    if isinstance(label, float | np.floating):
        return int(label) if label.is_integer() else "nan" if np.isnan(label) else float(label)
    return label if isinstance(label, Hashable) else str(label)


def by_state(names: Names, values: Any, what: str) -> dict[int, Any]:
    """A mapping or a Series, by the numbers of the states that it names."""
    if is_series(values):
        return dict(zip(names.places(values.index, what).tolist(), values.tolist(), strict=True))
    return dict(zip(names.once(names.numbers(values, what), what).tolist(), values.values(), strict=True))
