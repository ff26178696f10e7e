"""The array types used throughout, and how large arrays are worked through."""

from collections.abc import Iterator
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

FloatArray: TypeAlias = NDArray[np.float64]
IntArray: TypeAlias = NDArray[np.int64]
BoolArray: TypeAlias = NDArray[np.bool_]

_BLOCK_ENTRIES = 2**18


def blocks(count: int, entries_each: int) -> Iterator[slice]:
    """Split `count` rows or columns into blocks small enough to stay in the processor's cache."""
    size = max(_BLOCK_ENTRIES // max(entries_each, 1), 8)
    return (slice(start, min(start + size, count)) for start in range(0, count, size))
