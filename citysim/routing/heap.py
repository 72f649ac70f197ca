"""A binary heap for the searches, in memory that the caller provides."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from citysim.arrays import Array
from citysim.compiled import inline

ENTRY = np.dtype([("key", np.float64), ("item", np.int64)])
# Numba compiles a helper anew for each width of integer, and for each literal, that it is given.
wide: Callable[[Any], Any] = np.int64


@inline
def push(heap: Array, size: int, key: float, item: int) -> int:
    """Returns the new size."""
    hole = size
    while hole > 0 and heap[(hole - 1) >> 1].key > key:
        parent = (hole - 1) >> 1
        heap[hole].key, heap[hole].item = heap[parent].key, heap[parent].item
        hole = parent
    heap[hole].key, heap[hole].item = key, item
    return size + 1


@inline
def drop_least(heap: Array, size: int) -> int:
    """Returns the new size."""
    size -= 1
    key, item = heap[size].key, heap[size].item
    heap[size].key, hole = math.inf, 0
    while 2 * hole + 1 < size:
        child = 2 * hole + 1
        child += int(heap[child + 1].key < heap[child].key)
        heap[hole].key, heap[hole].item = heap[child].key, heap[child].item
        hole = child
    push(heap, hole, key, item)
    return size
