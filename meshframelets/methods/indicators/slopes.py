"""How values spread in groups of samples: about their mean, and about their least-squares slope."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ...arrays import Array
from ...chunks import for_chunks
from ...mesh.geometry import dot
from ...mesh.linalg import pseudo_inverse

# A patch of a surface that is thinner than this share of its width is flat, and not folded.
_FLAT = 0.1


def spreads(groups: Any, values: Array) -> Array:
    """Return the standard deviation ``(n,)`` of values ``(k, samples)`` in each of some groups.

    The groups are the rows of a CSR matrix ``(n, samples)``, whose own values are not read.
    """

    def measure(samples: Array) -> Array:
        u = _centred(values, samples)
        return np.einsum("ksn,ksn->n", u, u)

    return _root_mean(groups, measure)


def residuals(groups: Any, places: Array, values: Array, dimension: int) -> Array:
    """Return the `spreads` of what the best linear function in each group leaves of the values.

    Parameters
    ----------
    groups : (n, samples) CSR matrix
    places : (axes, samples) array
    values : (k, samples) array
    dimension : int
        The mesh's, which is 2 for a surface.
    """

    def measure(samples: Array) -> Array:
        x, u = _centred(places, samples), _centred(values, samples)
        gram = np.einsum("isn,jsn->ijn", x, x)
        inverse = pseudo_inverse(_thickened(gram) if len(x) > dimension else gram)
        slopes = np.einsum("ijn,kjn->kin", inverse, np.einsum("ksn,jsn->kjn", u, x))
        u -= np.einsum("kin,isn->ksn", slopes, x)
        return np.einsum("ksn,ksn->n", u, u)

    return _root_mean(groups, measure)


def _root_mean(groups: Any, measure: Callable[[Array], Array]) -> Array:
    """Return the root mean of ``measure(samples)``, which sums over groups ``(size, k)`` of one size."""
    sizes, result = np.diff(groups.indptr), np.zeros(groups.shape[0], np.float32)
    counts = np.bincount(sizes)

    def work(size: int, rows: Array | None, part: slice) -> None:
        if rows is None:
            samples = groups.indices[size * part.start : size * part.stop].reshape(-1, size).T
        else:
            samples = groups.indices.take(groups.indptr[rows[part]] + np.arange(size)[:, None])
        total = measure(np.ascontiguousarray(samples, np.intp))
        result[part if rows is None else rows[part]] = np.sqrt(total / size)

    for size in (np.flatnonzero(counts[1:]) + 1).tolist():
        rows = np.flatnonzero(sizes == size) if counts[size] < len(sizes) else None
        for_chunks(partial(work, size, rows), counts[size], size)
    return result


def _centred(values: Array, samples: Array) -> Array:
    taken = values.take(samples, axis=1)
    taken -= taken.sum(axis=1, keepdims=True) / len(samples)
    return taken


def _thickened(gram: Array) -> Array:
    """Widen the flat ones of a surface's patches ``(3, 3, n)`` along their normals.

    The height over a gently curved patch is a square of the other coordinates, and a slope along it
    would explain away the field's own bend. For a flat patch, the adjugate is ``λ₁λ₂ n nᵀ``.
    """
    adjugate = np.cross(gram[[1, 2, 0]], gram[[2, 0, 1]], axis=1)
    total, pairs = np.trace(gram), np.trace(adjugate)
    flat = dot(gram[0], adjugate[0]) * total < (_FLAT * pairs) ** 2  # λ₃ is small beside λ₂
    return gram + adjugate * (flat / np.maximum(total, np.finfo(float).tiny))
