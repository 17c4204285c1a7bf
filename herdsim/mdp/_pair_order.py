"""A model sorts its pairs by state, so an array for each pair may be in its order or in the caller's."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class GivenPairs:
    """The pairs as the caller listed them."""

    source: NDArray[np.integer[Any]]  # for each of the model's pairs, its place in her list
    count: int  # the length of her list, with the barred pairs
    index: Any = None  # its pandas index, if it had one
    actions: tuple[str, ...] | None = None  # if it was a table of states x actions: its columns

    @cached_property
    def reordered(self) -> bool:
        """Whether an array as long as the model's pairs can be read in two ways."""
        return len(self.source) == self.count and bool((np.diff(self.source) < 0).any())


class InModelOrder(np.ndarray):
    """An array that was taken from a model, or computed from one that was, and so follows its pairs."""

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return array[()] if array.ndim == 0 else array.view(InModelOrder)

    def __array_function__(self, func: Any, types: Any, args: Any, kwargs: Any) -> Any:
        result = super().__array_function__(func, types, args, kwargs)
        keeps_order = func in (np.where, np.select, np.copy, np.isin, np.interp, np.choose)
        return result.view(InModelOrder) if keeps_order and type(result) is np.ndarray else result
