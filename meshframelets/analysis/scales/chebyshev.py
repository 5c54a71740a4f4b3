"""Apply functions of the mesh's operator as Chebyshev series, all from one recurrence."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from ...arrays import Array
from ...chunks import for_chunks
from ...mesh.operator import Operator
from ...mesh.rows import Rows

# How closely a series follows its function; the functions here are at most 1.
TOLERANCE = 2e-4
# Where a field is 0, this keeps single precision from underflow, which is slow.
_FLOOR = 1e-20
# Adding this many terms in one product costs a fraction of adding each by itself.
_BATCH = 16


def series(
    functions: Callable[[Array], Array],
    bound: float,
    samples: int,
    tolerance: float | Array = TOLERANCE,
) -> list[Array]:
    """Return the shortest series that follow some functions of the eigenvalue on ``[0, bound]``.

    `functions` maps ``(samples,)`` eigenvalues to ``(k, samples)``, and each may have its own
    tolerance. All series are exact at 0, so that they treat constants, and linear fields inside a
    flat mesh, exactly.
    """
    from scipy.fft import dct

    values = functions(bound / 2 * (1 + np.cos(np.linspace(0, np.pi, samples + 1))))
    result = []
    for row, allowed in zip(values, np.broadcast_to(tolerance, len(values)), strict=True):
        full = dct(row, 1) / samples
        full[0] /= 2
        low, high = 1, samples
        while low < high:
            middle = (low + high) // 2
            kept = _cut(full, middle, row[-1])
            doubled = np.r_[2 * kept[0], kept[1:], np.zeros(samples + 1 - middle)]
            close = np.abs(dct(doubled, 1) / 2 - row).max() < allowed
            low, high = (low, middle) if close else (middle + 1, high)
        result.append(_cut(full, low, row[-1]))
    return result


def _cut(terms: Array, count: int, at_zero: float) -> Array:
    terms, signs = terms[:count].copy(), (-1.0) ** np.arange(count)
    # Spread over all terms, the correction stays near the eigenvalue 0.
    return terms + signs * (at_zero - terms @ signs) / count


def quotient(terms: Array, bound: float) -> Array:
    """Return the series of ``(f(μ) − f(0))/μ``, which takes ``Lu`` to ``f(L)u − f(0)u``."""
    if len(terms) == 1:
        return 0 * terms
    signs = (-1.0) ** np.arange(len(terms))
    # Dividing by 1 + t is summing twice from the top, with alternating signs.
    result = -4 / bound * signs[:-1] * np.cumsum(np.cumsum((signs * terms)[:0:-1]))[::-1]
    result[0] /= 2
    return result


def _table(terms: Sequence[Array]) -> Array:
    table = np.zeros((len(terms), max(map(len, terms))), np.result_type(*terms))
    for row, values in zip(table, terms, strict=True):
        row[: len(values)] = values
    return table


def analyse(step: Rows, terms: Sequence[Array], u: Array) -> Array:
    """Return ``f(L) u`` for each series, as ``(k, nodes)``, in the precision of the `step`."""
    # With the longest first, the series that are still running are the first rows.
    lengths = np.array([len(row) for row in terms])
    order, dtype = np.argsort(-lengths, kind="stable"), step.dtype
    table = _table(terms)[order]
    table = table.astype(np.result_type(dtype, np.complex64) if np.iscomplexobj(table) else dtype)
    result = np.zeros((len(table), len(u)), table.dtype)
    batch, scale = np.empty((_BATCH, len(u)), dtype), np.abs(u).max()
    batch[0] = u / (scale or 1) + _FLOOR * (dtype == np.float32)

    def advance(k: int, part: slice, product: Array) -> None:
        if k == 1:
            np.divide(product, 2, out=batch[1, part])
        else:
            np.subtract(product, batch[(k - 2) % _BATCH, part], out=batch[k % _BATCH, part])

    def add(weights: Array, part: slice) -> None:
        result[: len(weights), part] += weights @ batch[: weights.shape[1], part]

    for first in range(0, table.shape[1], _BATCH):
        weights = table[: np.count_nonzero(lengths > first), first : first + _BATCH]
        for k in range(max(first, 1), first + weights.shape[1]):
            step.apply(batch[(k - 1) % _BATCH], partial(advance, k))
        # The more rows, the smaller the chunks, or BLAS would start threads beside ours.
        for_chunks(partial(add, weights), len(u), 2 * len(weights))
    return np.multiply(result[np.argsort(order)], scale, dtype=np.promote_types(table.dtype, float))


def synthesise(operator: Operator, terms: Sequence[Array], inputs: Array) -> Array:
    """Return ``Σ fᵢ(L) inputs[i]`` by Clenshaw's recurrence: the adjoint of `analyse`."""
    table = _table(terms)
    current = following = np.zeros(inputs.shape[1], np.result_type(table, inputs))
    for k in range(table.shape[1] - 1, 0, -1):
        current, following = table[:, k] @ inputs + operator.step @ current - following, current
    return table[:, 0] @ inputs + operator.step @ current / 2 - following
