"""A max-heap of stalls. A review looks at only the first few, so a full sort would be wasted."""

from herdsim.mdp import Floats, Integers, compiled_bare


@compiled_bare
def sink(heap: Integers, key: Floats, size: int, parents: int) -> None:
    """Restore the order below each of the first `parents` places; `size // 2` of them builds a heap."""
    for start in range(parents - 1, -1, -1):
        parent, item = start, heap[start]
        while 2 * parent + 1 < size:
            child = 2 * parent + 1
            child += key[heap[min(child + 1, size - 1)]] > key[heap[child]]
            if key[heap[child]] <= key[item]:
                break
            heap[parent], parent = heap[child], child
        heap[parent] = item


@compiled_bare
def pop(heap: Integers, key: Floats, size: int) -> int:
    """Take out the stall with the largest key. It is left at `heap[size - 1]`, just beyond the smaller heap."""
    heap[0], heap[size - 1] = heap[size - 1], heap[0]
    sink(heap, key, size - 1, min(size, 1))
    return heap[size - 1]
