"""Sums over the edges around each node, and the local gradients that follow from them."""

from functools import cached_property, partial
from math import comb
from typing import Any

import numpy as np

from ..arrays import Array
from ..chunks import for_chunks, for_each
from .geometry import area_normals
from .linalg import matvec, pseudo_inverse
from .rows import connected_parts, from_pairs, per_entry, repeated, row_sums, with_entries

# Below this many nodes, starting threads costs more than they save.
_MIN_THREADED_NODES = 2**15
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
        self.gram = self._edge_sums(x)
        self.normals = _normals(x, corners) if corners.shape[1] == k else None

    def moments(self, u: Array) -> Array:
        """Return ``Σ e Δu`` as ``(k, nodes)``."""
        return self._edge_sums(u[None])[0]

    def smoothed(self, values: Array, steps: int, done: int = 0) -> Array:
        """Return vectors ``(k, nodes)`` or symmetric tensors ``(k, k, nodes)``, averaged repeatedly.

        Values that have been through `done` steps already may get as wide a kernel in fewer.
        """
        result = np.empty_like(values)
        plain = done < _STEPS_BEFORE_MOMENTUM
        spread = partial(repeated, self.mean) if plain else self._with_momentum
        places = [p for p in np.ndindex(values.shape[:-1]) if p[0] <= p[-1]]

        def work(part: slice) -> None:
            (place,) = places[part]
            result[place] = result[place[::-1]] = spread(values[place], steps)

        parts = [slice(i, i + 1) for i in range(len(places))]
        for_each(work, parts, len(parts) if values.shape[-1] > _MIN_THREADED_NODES else 1)
        return result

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

        for_chunks(work, vectors.shape[1], 4)
        return result

    def _edge_sums(self, fields: Array) -> Array:
        """Return ``Σ e Δu`` for fields ``(m, nodes)`` as ``(m, k, nodes)``, with no edge stored."""
        mean, sums = self.mean, np.zeros((len(fields), *self.x.shape))

        def work(part: slice) -> None:
            starts = mean.indptr[part.start : part.stop + 1]
            links, lengths = slice(starts[0], starts[-1]), np.diff(starts)
            ends = mean.indices[links]
            edges = self.x.take(ends, axis=1) - np.repeat(self.x[:, part], lengths, axis=1)
            changes = fields.take(ends, axis=1) - np.repeat(fields[:, part], lengths, axis=1)
            linked = np.flatnonzero(lengths)
            terms = changes[:, None] * edges * mean.data[links]
            sums[..., part.start + linked] = np.add.reduceat(terms, starts[linked] - starts[0], 2)

        for_chunks(work, self.x.shape[1], 8)
        return sums

    def _with_momentum(self, row: Array, steps: int) -> Array:
        """Return about `steps` means ``A``, by the heavy-ball iteration ``u⁺ = Au + β(Au − u⁻)``."""
        last, row = row, self.mean @ row
        reached = stride = 1.0  # the kernel's variance and its growth, in plain steps
        while reached < steps:
            ahead = self.mean @ row
            ahead += _MOMENTUM * (ahead - last)
            last, row, stride = row, ahead, 1 + _MOMENTUM * (1 + stride)
            reached += stride
        return row

    @cached_property
    def _parts(self) -> Array:
        return connected_parts(self.mean)


def edge_sums(corners: Array, values: Array, count: int) -> Any:
    """Add up a value for each edge of each simplex in a symmetric sparse matrix of `count` nodes."""
    a, b = (corners.take(end, axis=1).ravel() for end in np.triu_indices(corners.shape[1], 1))
    upper = from_pairs(values, np.minimum(a, b), np.maximum(a, b), (count, count))
    return upper + upper.T


def _normals(x: Array, corners: Array) -> Array:
    normal, count = area_normals(x.T[corners.T]).T, x.shape[1]
    nodes, sums = corners.ravel(), np.empty((3, 3, count))
    for i, j in zip(*np.triu_indices(3), strict=True):
        sums[i, j] = sums[j, i] = np.bincount(nodes, np.repeat(normal[i] * normal[j], 3), count)
    return sums / np.maximum(np.trace(sums), np.finfo(float).tiny)
