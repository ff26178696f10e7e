"""The array types used throughout, and how large arrays are worked through."""

from collections.abc import Iterator
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

FloatArray: TypeAlias = NDArray[np.float64]
IntArray: TypeAlias = NDArray[np.int64]
BoolArray: TypeAlias = NDArray[np.bool_]

_BLOCK_ENTRIES = 2**17
_LEAST_BLOCK = 64  # in narrower ones, numpy spends its time on starting each row


def blocks(count: int, entries_each: int) -> Iterator[slice]:
    """Split `count` rows or columns into blocks small enough to stay in the processor's cache."""
    size = max(_BLOCK_ENTRIES // max(entries_each, 1), _LEAST_BLOCK)
    size = -(-count // max(round(count / size), 1)) or 1  # so that the last is no sliver
    return (slice(start, min(start + size, count)) for start in range(0, count, size))
