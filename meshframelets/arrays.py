"""Array helpers that every layer shares."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]


def offsets_of(sizes: Array) -> Array:
    """Return the ``(m + 1,)`` boundaries of ``m`` consecutive runs with the given sizes."""
    offsets = np.zeros(len(sizes) + 1, np.int64)
    np.cumsum(sizes, out=offsets[1:])
    return offsets


def ragged_range(starts: Array, sizes: Array) -> Array:
    """Concatenate ``arange(start, start + size)`` over all pairs."""
    offsets = offsets_of(sizes)
    return np.repeat(starts - offsets[:-1], sizes) + np.arange(offsets[-1])


def frozen(array: Array) -> Array:
    """Make a cached array read-only, so that no caller can change it for the others."""
    array.setflags(write=False)
    return array
