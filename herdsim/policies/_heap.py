"""A max-heap of stalls. A review looks at only the first few, so a full sort would be wasted."""

from herdsim.mdp._compile import compiled
from herdsim.mdp._model import Floats, Integers


@compiled
def _sink(heap: Integers, key: Floats, size: int, parent: int) -> None:
    item = heap[parent]
    while 2 * parent + 1 < size:
        child = 2 * parent + 1
        if child + 1 < size and key[heap[child + 1]] > key[heap[child]]:
            child += 1
        if key[heap[child]] <= key[item]:
            break
        heap[parent], parent = heap[child], child
    heap[parent] = item


@compiled
def heapify(heap: Integers, key: Floats, size: int) -> None:
    for parent in range(size // 2 - 1, -1, -1):
        _sink(heap, key, size, parent)


@compiled
def pop(heap: Integers, key: Floats, size: int) -> int:
    """Take out the stall with the largest key. It is left at `heap[size - 1]`, just beyond the smaller heap."""
    top, last = heap[0], size - 1
    heap[0] = heap[last]
    _sink(heap, key, last, last - last)  # a literal 0 would compile _sink a second time
    heap[last] = top
    return top
