"""Apply functions of the mesh's operator as Chebyshev series, all from one recurrence."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import numpy as np

from ..arrays import Array
from ..chunks import thread_count
from ..mesh.graph import Operator

# How closely a series follows its function; the functions here are at most 1.
TOLERANCE = 2e-4
_BATCH = 16
_ROWS = 2**12


def series(functions: Callable[[Array], Array], bound: float, samples: int) -> list[Array]:
    """Return the shortest series that follow some functions of the eigenvalue on ``[0, bound]``.

    `functions` maps ``(samples,)`` eigenvalues to ``(k, samples)``. All series are exact at 0,
    so that they treat constants, and linear fields inside a flat mesh, exactly.
    """
    from scipy.fft import dct

    values = functions(bound / 2 * (1 + np.cos(np.linspace(0, np.pi, samples + 1))))
    result = []
    for row in values:
        full = dct(row, 1) / samples
        full[0] /= 2
        low, high = 1, samples
        while low < high:
            middle = (low + high) // 2
            kept = _cut(full, middle, row[-1])
            doubled = np.r_[2 * kept[0], kept[1:], np.zeros(samples + 1 - middle)]
            close = np.abs(dct(doubled, 1) / 2 - row).max() < TOLERANCE
            low, high = (low, middle) if close else (middle + 1, high)
        result.append(_cut(full, low, row[-1]))
    return result


def _cut(terms: Array, count: int, at_zero: float) -> Array:
    terms, signs = terms[:count].copy(), (-1.0) ** np.arange(count)
    # Spread over all terms, the correction stays near the eigenvalue 0.
    return terms + signs * (at_zero - terms @ signs) / count


def _table(terms: Sequence[Array]) -> Array:
    table = np.zeros((len(terms), max(map(len, terms))), np.result_type(*terms))
    for row, values in zip(table, terms, strict=True):
        row[: len(values)] = values
    return table


def analyse(operator: Operator, terms: Sequence[Array], u: Array) -> Array:
    """Return ``f(L) u`` for each series, as ``(k, nodes)``."""
    table = _table(terms)
    result = np.zeros((len(table), len(u)), np.result_type(table, u))
    batch = np.empty((_BATCH, len(u)), u.dtype)
    batch[0] = u

    def advance(k: int, block: tuple[slice, Any]) -> None:
        (rows, step), slot = block, k % _BATCH
        if k == 1:
            batch[1, rows] = step @ u / 2
        elif k:
            np.subtract(step @ batch[slot - 1], batch[slot - 2, rows], out=batch[slot, rows])
        if slot == _BATCH - 1 or k == table.shape[1] - 1:
            # Adding many terms in one product costs a fraction of adding each by itself.
            live = np.flatnonzero([len(t) > k - slot for t in terms])
            weights = table[live, k - slot : k + 1]
            for start in range(rows.start, rows.stop, _ROWS):
                part = slice(start, min(start + _ROWS, rows.stop))
                for row, values in zip(live, weights @ batch[: slot + 1, part], strict=True):
                    result[row, part] += values

    with ThreadPoolExecutor(thread_count()) as pool:
        spread = pool.map if len(operator.blocks) > 1 and thread_count() > 1 else map
        for k in range(table.shape[1]):
            list(spread(partial(advance, k), operator.blocks))
    return result


def synthesise(operator: Operator, terms: Sequence[Array], inputs: Array) -> Array:
    """Return ``Σ fᵢ(L) inputs[i]`` by Clenshaw's recurrence: the adjoint of `analyse`."""
    table = _table(terms)
    current = following = np.zeros(inputs.shape[1], np.result_type(table, inputs))
    for k in range(table.shape[1] - 1, 0, -1):
        current, following = table[:, k] @ inputs + operator.step @ current - following, current
    return table[:, 0] @ inputs + operator.step @ current / 2 - following
