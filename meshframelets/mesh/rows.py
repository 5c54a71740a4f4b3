"""Sparse matrices in blocks of rows, whose products threads share."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..arrays import Array
from ..chunks import for_each, thread_count

# The rows that are worth waking a thread for. The product of four times as many still fits the cache.
_BLOCK = 2**15


class Rows:
    """A sparse matrix of `count` rows, of which ``make(part)`` returns a slice, in CSR form."""

    def __init__(self, count: int, make: Callable[[slice], Any]) -> None:
        self._count, self._threads = count, max(1, min(thread_count(), count // _BLOCK))
        # Each thread gets equally many blocks of one size, so that none waits for another.
        blocks = self._threads * (count // (4 * _BLOCK * self._threads) + 1)
        self._parts = [slice(count * i // blocks, count * (i + 1) // blocks) for i in range(blocks)]
        self._blocks: dict[int, Any] = {}
        self._each(lambda part: self._blocks.update({part.start: make(part)}))

    @property
    def dtype(self) -> np.dtype:
        """The precision of the entries."""
        return self._blocks[0].dtype

    def single(self) -> "Rows":
        """Return the matrix in single precision. The two share their indices."""

        def make(part: slice) -> Any:
            b = self._blocks[part.start]
            return type(b)((b.data.astype(np.float32), b.indices, b.indptr), b.shape)

        return Rows(self._count, make)

    def apply(self, values: Array, use: Callable[[slice, Array], object]) -> None:
        """Call ``use(part, product)`` with each block's product, which it may overwrite."""
        self._each(lambda part: use(part, self._blocks[part.start] @ values))

    def __matmul__(self, values: Array) -> Array:
        if len(self._parts) == 1:
            return self._blocks[0] @ values
        result = np.empty(self._count, np.result_type(self.dtype, values))
        self.apply(values, result.__setitem__)
        return result

    def _each(self, work: Callable[[slice], object]) -> None:
        for_each(work, self._parts, self._threads)


def rows_of(matrix: Any, part: slice, dtype: type) -> Any:
    """Return some rows of a CSR matrix, with entries of their own in some precision."""
    starts = matrix.indptr[part.start : part.stop + 1]
    own = slice(starts[0], starts[-1])
    entries = matrix.data[own].astype(dtype), matrix.indices[own], starts - starts[0]
    return type(matrix)(entries, (len(starts) - 1, matrix.shape[1]))
