"""Sums over the edges around each node, and the local gradients that follow from them."""

from functools import cached_property, reduce
from itertools import combinations_with_replacement
from math import comb, isqrt
from operator import add
from typing import Any

import numpy as np

from ..arrays import Array
from ..chunks import for_chunks, for_each
from .geometry import area_normals
from .linalg import matvec, pseudo_inverse
from .rows import Rows, connected_parts, per_entry, row_sums, rows_of, summed_pairs, with_entries

_THREADED_SIMPLICES = 2**15  # so many are worth waking a thread for
# With this momentum, one mean spreads as far as four. It alone would ring, but after
# `_STEPS_BEFORE_MOMENTUM` plain means the kernel stays positive, also on strips and on random points.
_MOMENTUM, _STEPS_BEFORE_MOMENTUM = 0.6, 16


class Stencil:
    """The edges ``e`` of some simplices, for least-squares gradients ``(Σ e eᵀ)⁻¹ Σ e Δu``.

    If both sums are smoothed by one positive kernel, that is the gradient at the kernel's
    scale, and still exact for a linear field.

    Parameters
    ----------
    x : (k, nodes) array
        The coordinates; two of them for a mesh in a coordinate plane.
    corners : (t, dimension + 1) int array

    Attributes
    ----------
    x : (k, nodes) array
    mean : sparse (nodes, nodes) matrix
        The mean over each node's neighbours.
    gram : (k, k, nodes) array
        ``Σ e eᵀ``.
    normals : (3, 3, nodes) array or None
        For a surface in space, the mean of ``n nᵀ`` around each node.
    """

    def __init__(self, x: Array, corners: Array) -> None:
        self.x, (k, count) = x, x.shape
        ones = np.ones(len(corners) * comb(corners.shape[1], 2), np.float32)
        links = edge_sums(corners, ones, count)
        self.mean = with_entries(links, links.data / per_entry(links, row_sums(links)))
        self._rows = Rows(count, lambda part: rows_of(self.mean, part, float), finite=True)
        self.gram = unpacked(self._edge_sums(None))
        self.normals = _normals(x, corners) if corners.shape[1] == k else None

    def moments(self, u: Array) -> Array:
        """Return ``Σ e Δu`` as ``(k, nodes)``."""
        return self._edge_sums(u)

    def smoothed(self, values: Array, steps: int, done: int = 0) -> Array:
        """Return rows ``(k, nodes)`` or symmetric tensors ``(k, k, nodes)``, averaged repeatedly.

        Values that have been through `done` steps already may get as wide a kernel in fewer: by
        the heavy-ball iteration ``u⁺ = Au + β(Au − u⁻)``, for the mean ``A``.
        """
        if values.ndim == 3:
            return unpacked(self.smoothed(packed(values), steps, done))
        momentum = _MOMENTUM if done >= _STEPS_BEFORE_MOMENTUM else 0
        last, current = values.copy(), np.empty_like(values)
        self._rows.apply_each(last, current.__setitem__)

        def push(place: tuple[int, slice], mean: Array) -> None:
            ahead = last[place]
            np.subtract(mean, ahead, out=ahead)
            ahead *= momentum
            ahead += mean

        reached = stride = 1.0  # the kernel's variance and its growth, in plain steps
        while reached < steps:
            self._rows.apply_each(current, push if momentum else last.__setitem__)
            last, current, stride = current, last, 1 + momentum * (1 + stride)
            reached += stride
        return current

    def part_means(self, values: Array) -> Array:
        """Return the mean of values ``(..., nodes)`` over each node's connected part of the mesh."""
        sums = [np.bincount(self._parts, row) for row in values.reshape(-1, values.shape[-1])]
        return (sums / np.bincount(self._parts))[:, self._parts].reshape(values.shape)

    def solve(self, gram: Array, vectors: Array, floor: Array | None = None) -> Array:
        """Return ``gram⁺ vectors`` as ``(k, nodes)``; on a surface, within its tangent planes.

        See `pseudo_inverse` for the `floor`.
        """
        result = np.empty_like(vectors)

        def work(part: slice) -> None:
            a, v = gram[..., part], vectors[:, part]
            low = None if floor is None else floor[..., part]
            if self.normals is None:
                result[:, part] = matvec(pseudo_inverse(a, low), v)
                return
            normals = self.normals[..., part]
            along = np.eye(3)[..., None] - normals

            def flattened(b: Array) -> Array:
                b = np.einsum("ijn,jkn->ikn", along, np.einsum("ijn,jkn->ikn", b, along))
                return b + normals * np.trace(b)

            inverse = pseudo_inverse(flattened(a), None if low is None else flattened(low))
            result[:, part] = matvec(along, matvec(inverse, matvec(along, v)))

        for_chunks(work, vectors.shape[1], 2)
        return result

    def _edge_sums(self, u: Array | None) -> Array:
        """Return ``Σ e Δu`` as ``(k, nodes)``, or else the `packed` ``Σ e eᵀ``, with no edge stored."""
        mean, k = self.mean, len(self.x)
        square = list(combinations_with_replacement(range(k), 2))
        pairs = square if u is None else [(i, k) for i in range(k)]
        sums = np.zeros((len(pairs), mean.shape[0]))

        def work(part: slice) -> None:
            starts = mean.indptr[part.start : part.stop + 1]
            links, lengths = slice(starts[0], starts[-1]), np.diff(starts)
            ends, linked = mean.indices[links].astype(np.intp), np.flatnonzero(lengths)
            rows = self.x if u is None else [*self.x, u]
            steps = [row.take(ends) - np.repeat(row[part], lengths) for row in rows]
            weighted = [edge * mean.data[links] for edge in steps[:k]]
            firsts = starts[linked] - starts[0]
            for row, (i, j) in zip(sums, pairs, strict=True):
                row[part][linked] = np.add.reduceat(weighted[i] * steps[j], firsts)

        for_chunks(work, self.x.shape[1], 8)
        return sums

    @cached_property
    def _parts(self) -> Array:
        return connected_parts(self.mean)


def packed(tensors: Array) -> Array:
    """Return the distinct entries ``(k(k + 1)/2, n)`` of symmetric tensors ``(k, k, n)``."""
    return tensors[np.triu_indices(len(tensors))]


def unpacked(rows: Array) -> Array:
    """Return the tensors that were `packed`."""
    k = isqrt(2 * len(rows))
    index, (i, j) = np.empty((k, k), int), np.triu_indices(k)
    index[i, j] = index[j, i] = np.arange(len(rows))
    return rows[index]


def edge_sums(corners: Array, values: Array, count: int) -> Any:
    """Add up a value for each edge of each simplex in a symmetric sparse matrix of `count` nodes."""
    ends = np.triu_indices(corners.shape[1], 1)
    each, sums = values.reshape(len(corners), len(ends[0])), {}

    def work(part: slice) -> None:
        a, b = (corners[part].take(end, axis=1).ravel() for end in ends)
        low, high = np.minimum(a, b), np.maximum(a, b, out=b)
        sums[part.start, part.stop] = summed_pairs(each[part].ravel(), low, high, count).T.tocsr()

    half = len(corners) // 2
    for_each(work, [slice(0, half), slice(half, len(corners))], 1 + (half > _THREADED_SIMPLICES))
    lower = reduce(add, sums.values())
    return lower + lower.T


def _normals(x: Array, corners: Array) -> Array:
    normal, count = area_normals(x.T[corners.T]).T, x.shape[1]
    nodes, sums = corners.ravel(), np.empty((3, 3, count))
    for i, j in zip(*np.triu_indices(3), strict=True):
        sums[i, j] = sums[j, i] = np.bincount(nodes, np.repeat(normal[i] * normal[j], 3), count)
    return sums / np.maximum(np.trace(sums), np.finfo(float).tiny)
