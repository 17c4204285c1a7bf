"""The labels of states and actions, without a Python object for each repeat of a label."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from herdsim.mdp._types import Integers

_COMMON = 1 / 20  # of all records: a label this frequent is cheaper to compare than to decode


class Texts(NamedTuple):
    """Labels, of which many are the same: record k has `names[code[k]]`."""

    names: list[str]
    code: Integers

    @classmethod
    def of(cls, labels: list[str]) -> "Texts":
        return cls(labels, np.arange(len(labels)))

    def at(self, record: int) -> str:
        return self.names[self.code[record]]

    def each(self) -> NDArray[np.object_]:
        return np.array(self.names, object)[self.code]


def distinct_texts(content: NDArray[np.uint8], starts: Integers, stops: Integers) -> Texts:
    """The UTF-8 strings `content[start:stop]`, which are in rising order and each followed by a zero."""
    names, code = list[str](), np.empty(len(starts), np.int64)
    rest, length = np.arange(len(starts)), stops - starts
    while len(rest):
        usual = _most_frequent(content, starts, stops, rest)
        if not usual:
            break
        alike = np.flatnonzero(length[rest] == len(usual))
        # Every run of so many bytes, as one string each: overlapping views, of which only the starts are taken.
        runs = np.ndarray(len(content) - len(usual) + 1, f"S{len(usual)}", content, strides=(1,))
        same = alike[runs[starts[rest[alike]]] == usual]
        code[rest[same]], rest = len(names), np.delete(rest, same)
        names.append(usual.decode())
        if len(same) < _COMMON * len(starts):
            break
    bounds = np.column_stack([starts[rest], stops[rest] + 1]).ravel()
    inside = np.repeat(np.arange(len(bounds)) % 2 == 1, np.diff(bounds, prepend=0))
    code[rest] = len(names) + np.arange(len(rest))
    return Texts(names + content[: len(inside)][inside].tobytes().decode().split("\0")[:-1], code)


def _most_frequent(content: NDArray[np.uint8], starts: Integers, stops: Integers, among: Integers) -> bytes:
    """Judged by about a hundred of them."""
    sample = [content[starts[k] : stops[k]].tobytes() for k in among[:: len(among) // 101 + 1]]
    return max(sample, key=sample.count)
