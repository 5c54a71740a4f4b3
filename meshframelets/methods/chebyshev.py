"""Functions of a sparse operator as Chebyshev series: ``f(X)u ≈ Σ cₖ Tₖ(X)u``.

This is how spectral graph wavelets are applied without eigenvectors; see Hammond et al. (2011).
``X`` has its eigenvalues in ``[−1, 1]``, and is always given as the product with ``2X``. For an
operator ``L`` with eigenvalues in ``[0, bound]``, it is ``X = 2L/bound − 1``.
"""

from bisect import bisect_left
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from ..arrays import Array
from ..chunks import for_chunks
from ..mesh.rows import Rows

# Takes a slice of the nodes and their values, while those are in the processor's cache.
Visitor = Callable[[slice, Array], object]
# ``product(u, visit)`` hands ``2Xu`` to the visitor, block by block, as `Rows.apply` does.
BlockProduct = Callable[[Array, Visitor], object]

# How closely a series follows its function; the functions here are at most 1.
TOLERANCE = 2e-4
# Where a field is 0, this keeps single precision from underflow, which is slow.
_UNDERFLOW_GUARD = 1e-20
# Adding this many terms in one product costs a fraction of adding each by itself.
_BATCH_TERMS = 16
# That product takes so many nodes at a time, or BLAS would start threads beside ours.
_STRIP_NODES = 2**10


def series(
    functions: Callable[[Array], Array],
    bound: float,
    samples: int,
    tolerance: float | Array = TOLERANCE,
) -> list[Array]:
    """Return the shortest Chebyshev series that follow some functions on ``[0, bound]``.

    A cosine transform of the values at the Chebyshev points gives the coefficients, and bisection
    finds how many are needed. Each series is made exact at 0, so that it treats constants, and
    linear fields inside a flat mesh, exactly.

    Parameters
    ----------
    functions : callable
        Maps ``(n,)`` eigenvalues to ``(k, n)`` values.
    bound : float
    samples : int
        The most terms that a series may have.
    tolerance : float or (k,) array
        The largest error at those points.

    Returns
    -------
    list of k (terms,) arrays
    """
    signs = np.resize([1.0, -1.0], samples + 1)

    def shortest(values: Array, allowed: float) -> Array:
        full = _cosine_transform(values) / samples
        full[0] /= 2

        def truncated(count: int) -> Array:
            # Spread over all terms, the correction stays near the eigenvalue 0.
            return (
                full[:count] + signs[:count] * (values[-1] - full[:count] @ signs[:count]) / count
            )

        def is_close(count: int) -> bool:
            padded = np.zeros_like(full)
            padded[:count] = truncated(count)
            padded[0] *= 2
            return np.abs(_cosine_transform(padded) / 2 - values).max() < allowed

        return truncated(bisect_left(range(samples), True, lo=1, key=is_close))

    rows = functions(bound / 2 * (1 + np.cos(np.linspace(0, np.pi, samples + 1))))
    return list(map(shortest, rows, np.broadcast_to(tolerance, len(rows))))


def _cosine_transform(values: Array) -> Array:
    if np.iscomplexobj(values):
        return _cosine_transform(values.real) + 1j * _cosine_transform(values.imag)
    return np.fft.rfft(np.concatenate([values, values[-2:0:-1]])).real


def quotient(terms: Array, bound: float) -> Array:
    """Return the series of ``(f(μ) − f(0))/μ``, which takes ``Lu`` to ``f(L)u − f(0)u``."""
    if len(terms) == 1:
        return 0 * terms
    signs = (-1.0) ** np.arange(len(terms))
    # Dividing by 1 + t is summing twice from the top, with alternating signs.
    result = -4 / bound * signs[:-1] * np.cumsum(np.cumsum((signs * terms)[:0:-1]))[::-1]
    result[0] /= 2
    return result


def stacked(terms: Sequence[Array]) -> Array:
    """Return ``k`` series as the rows of one ``(k, terms)`` table, filled up with zeros."""
    longest = max(map(len, terms))
    return np.array([np.pad(row, (0, longest - len(row))) for row in terms])


def _advance(product: BlockProduct, ring: Array, k: int, visit: Visitor | None = None) -> None:
    """Take step ``k ≥ 1`` of the recurrence ``T₁ = XT₀``, ``Tₖ = 2XTₖ₋₁ − Tₖ₋₂``.

    ``Tₖ(X)u`` is row ``k mod m`` of the `ring` ``(m, nodes)``, with ``m ≥ 2``.
    """

    def finish(part: slice, doubled: Array) -> None:
        term = ring[k % len(ring), part]
        if k == 1:
            np.divide(doubled, 2, out=term)
        else:
            np.subtract(doubled, ring[(k - 2) % len(ring), part], out=term)
        if visit:
            visit(part, term)

    product(ring[(k - 1) % len(ring)], finish)


def analyse(product: BlockProduct, table: Array, u: Array) -> Array:
    """Return ``Σₖ table[i, k] Tₖ(X)u`` as ``(series, nodes)``, adding each term as it is made."""
    result, ring = np.outer(table[:, 0], u), np.array([u, u])

    def add(weights: Array, part: slice, term: Array) -> None:
        for row in np.flatnonzero(weights):
            result[row, part] += weights[row] * term

    for k in range(1, table.shape[1]):
        _advance(product, ring, k, partial(add, table[:, k]))
    return result


def analyse_batched(step: Rows, terms: Sequence[Array], u: Array) -> Array:
    """Return `analyse` for long series, in the precision of the `step` ``2X``, and as doubles.

    It holds `_BATCH_TERMS` terms at a time, and adds them in one matrix product.
    """
    # With the longest first, the series that are still running are the first rows.
    lengths = np.array([len(row) for row in terms])
    order, dtype = np.argsort(-lengths, kind="stable"), step.dtype
    table = stacked(terms)[order]
    table = table.astype(np.result_type(dtype, np.complex64) if np.iscomplexobj(table) else dtype)
    width = min(_STRIP_NODES, len(u))
    strips = -(-len(u) // width)
    sums = np.zeros((len(table), strips, width), table.dtype)
    held, scale = np.zeros((_BATCH_TERMS, strips, width), dtype), np.abs(u).max()
    ring, result = (a.reshape(len(a), -1)[:, : len(u)] for a in (held, sums))
    ring[0] = u / (scale or 1) + _UNDERFLOW_GUARD * (dtype == np.float32)

    def add(weights: Array, part: slice) -> None:
        total = sums[: len(weights), part].swapaxes(0, 1)
        total += weights @ held[: weights.shape[1], part].swapaxes(0, 1)

    for first in range(0, table.shape[1], _BATCH_TERMS):
        weights = table[: np.count_nonzero(lengths > first), first : first + _BATCH_TERMS]
        for k in range(max(first, 1), first + weights.shape[1]):
            _advance(step.apply, ring, k)
        for_chunks(partial(add, np.ascontiguousarray(weights)), strips, 2 * width)
    return np.multiply(result[np.argsort(order)], scale, dtype=np.promote_types(table.dtype, float))


def synthesise(step: Callable[[Array], Array], table: Array, inputs: Array) -> Array:
    """Return ``Σᵢ fᵢ(X) inputs[i]``, the transpose of `analyse`, by Clenshaw's recurrence.

    With ``aₖ = Σᵢ table[i, k] inputs[i]`` and ``bₖ = aₖ + 2Xbₖ₊₁ − bₖ₊₂``, the sum is
    ``a₀ + Xb₁ − b₂``; see Clenshaw (1955).

    Parameters
    ----------
    step : callable
        Gives ``2Xu`` for ``(nodes,)`` values.
    table : (series, terms) array
    inputs : (series, nodes) array
    """
    current = following = np.zeros(inputs.shape[1])
    for weights in table.T[:0:-1]:
        current, following = weights @ inputs + step(current) - following, current
    return table[:, 0] @ inputs + step(current) / 2 - following
