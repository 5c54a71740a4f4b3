"""Sparse matrices in blocks of rows, whose products threads share."""

from collections.abc import Callable
from copy import copy
from typing import Any

import numpy as np

from ..arrays import Array
from ..chunks import for_each, thread_count

# The rows that are worth waking a thread for. A block has up to four times as many.
_BLOCK_ROWS = 2**15
# Whole diagonals need no indices, and are over twice as quick for each entry. They are taken
# where their zeros leave at most this many stored entries for each true one.
_MAX_FILL = 2


class Rows:
    """A sparse matrix of `count` rows, of which ``make(part)`` returns a slice, in CSR form.

    If it is only applied to `finite` vectors, a large one may be stored by its `diagonals`.
    """

    def __init__(self, count: int, make: Callable[[slice], Any], finite: bool = False) -> None:
        self._count, self.threads = count, max(1, min(thread_count(), count // _BLOCK_ROWS))
        # Each thread gets equally many blocks of one size, so that none waits for another.
        blocks = self.threads * (count // (4 * _BLOCK_ROWS * self.threads) + 1)
        self._parts = [slice(count * i // blocks, count * (i + 1) // blocks) for i in range(blocks)]
        self._blocks: dict[int, tuple[Any, slice]] = {}

        def store(part: slice) -> None:
            block = make(part)
            banded = _banded(block) if finite and count >= _BLOCK_ROWS else None
            self._blocks[part.start] = banded or (block, slice(None))

        self._each(store)

    @property
    def dtype(self) -> np.dtype:
        """The precision of the entries."""
        return self._blocks[0][0].dtype

    def single(self) -> "Rows":
        """Return the matrix in single precision. The two share their indices."""
        result = copy(self)
        result._blocks = {k: (copy(block), reach) for k, (block, reach) in self._blocks.items()}
        for block, _ in result._blocks.values():
            block.data = block.data.astype(np.float32)
        return result

    def apply(self, values: Array, use: Callable[[slice, Array], object]) -> None:
        """Call ``use(part, product)`` with each block's product, which it may overwrite."""
        self._each(lambda part: use(part, self._product(part, values)))

    def apply_each(self, rows: Array, use: Callable[[tuple[int, slice], Array], object]) -> None:
        """`apply` to each of some `rows` ``(k, n)``, with the threads meeting only once."""

        def work(part: slice) -> None:
            for i, row in enumerate(rows):
                use((i, part), self._product(part, row))

        self._each(work)

    def __matmul__(self, values: Array) -> Array:
        if len(self._parts) == 1:
            return self._product(self._parts[0], values)
        result = np.empty(self._count, np.result_type(self.dtype, values))
        self.apply(values, result.__setitem__)
        return result

    def _product(self, part: slice, values: Array) -> Array:
        block, reach = self._blocks[part.start]
        return block @ values[reach]

    def _each(self, work: Callable[[slice], object]) -> None:
        for_each(work, self._parts, self.threads)


def diagonals(matrix: Any) -> tuple[Array, Array] | None:
    """Return the few diagonals that hold a CSR matrix, as on a structured grid, and each entry's."""
    rows, width = matrix.shape
    if not matrix.nnz:
        return None
    offsets = matrix.indices - per_entry(matrix, np.arange(rows, dtype=matrix.indices.dtype) - rows)
    used = np.zeros(rows + width, bool)
    used[offsets] = True
    if np.count_nonzero(used) * rows > _MAX_FILL * matrix.nnz:
        return None
    return np.flatnonzero(used) - rows, (np.cumsum(used, dtype=np.int32) - 1)[offsets]


def _banded(block: Any) -> tuple[Any, slice] | None:
    """Return a CSR matrix with no repeats by its `diagonals`, on the columns that it reaches."""
    from scipy.sparse import dia_matrix

    if (found := diagonals(block)) is None:
        return None
    (offsets, slots), low, high = found, int(block.indices.min()), int(block.indices.max()) + 1
    if high - low > _MAX_FILL * block.shape[0]:
        return None
    data = np.zeros((len(offsets), high - low), block.dtype)
    data[slots, block.indices - low] = block.data
    return dia_matrix((data, offsets - low), (block.shape[0], high - low)), slice(low, high)


def rows_of(matrix: Any, part: slice, dtype: type) -> Any:
    """Return some rows of a CSR matrix, with entries of their own in some precision."""
    starts = matrix.indptr[part.start : part.stop + 1]
    own = slice(starts[0], starts[-1])
    entries = matrix.data[own].astype(dtype), matrix.indices[own], starts - starts[0]
    return type(matrix)(entries, (len(starts) - 1, matrix.shape[1]))


def per_entry(matrix: Any, values: Array) -> Array:
    """Return a value of each row ``(rows,)`` at each stored entry of a CSR matrix."""
    return np.repeat(values, np.diff(matrix.indptr))


def with_entries(matrix: Any, entries: Array) -> Any:
    """Return a CSR matrix with other stored entries. The two share their indices."""
    return type(matrix)((entries, matrix.indices, matrix.indptr), matrix.shape)


def row_sums(matrix: Any) -> Array:
    """Return the sum of each row of a sparse matrix, in double precision."""
    return matrix @ np.ones(matrix.shape[1])


def diagonal(values: Array) -> Any:
    """Return a sparse diagonal matrix."""
    from scipy.sparse import diags

    return diags(values, dtype=np.result_type(values, np.float32))  # an empty sum is whole


def from_pairs(values: Array, rows: Array, columns: Array, shape: tuple[int, int]) -> Any:
    """Return a CSR matrix, in which the values of equal ``(row, column)`` pairs add up."""
    from scipy.sparse import coo_matrix

    # SciPy 1.13.0 adds up repeats only in `tocsr`.
    return coo_matrix((values, (rows, columns)), shape).tocsr()


def summed_pairs(values: Array, rows: Array, columns: Array, count: int) -> Any:
    """Return a square `from_pairs` with unsorted rows and no zeros: twice as quick with many repeats."""
    from scipy.sparse import coo_matrix, csr_matrix

    pairs = coo_matrix((values, (rows, columns)), (count, count))
    pairs.has_canonical_format = True  # SciPy would sort the repeats to add them; a sum does not
    return pairs.tocsr() + csr_matrix(pairs.shape, dtype=pairs.dtype)


def from_rows(values: Array, columns: Array, starts: Array, width: int) -> Any:
    """Return the CSR matrix whose row ``i`` has the entries ``starts[i]:starts[i + 1]``."""
    from scipy.sparse import csr_matrix

    return csr_matrix((values, columns, starts), (len(starts) - 1, width))


def with_source(graph: Any, targets: Array, weights: Array) -> Any:
    """Return a CSR graph with one more node, the last, from which edges lead to some `targets`."""
    starts = np.r_[graph.indptr, graph.nnz + len(targets)]
    values, columns = np.r_[graph.data, weights], np.r_[graph.indices, targets]
    return from_rows(values, columns, starts, len(starts) - 1)


def connected_parts(graph: Any) -> Array:
    """Return the number of each node's connected component in a sparse graph."""
    from scipy.sparse.csgraph import connected_components

    return connected_components(graph, directed=False)[1]


def repeated(matrix: Any, values: Array, times: int) -> Array:
    """Return ``matrix^times @ values``."""
    for _ in range(times):
        values = matrix @ values
    return values
