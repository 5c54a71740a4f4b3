"""The mesh as welded nodes and flat simplices between them."""

from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Array, index_type, offsets_of
from ..chunks import for_chunks
from .blocks import Block
from .cache import Cache
from .faces import Faces, ShapeGroup, padded
from .geometry import barycentric_gradients, dot
from .moments import tilted
from .numbering import numbering
from .operator import Operator
from .polytopes import Polytopes
from .rows import diagonal, from_pairs, from_rows, row_sums
from .stencil import edge_sums

# Of a polytope's simplex; see `_shares`. Those of a cube have 0.08, and of a hexagon 0.14.
_MAX_STIFFNESS = 0.5
# This share of a polytope's size is spread evenly over its simplices.
_EVEN_SHARE = 0.25


class Graph:
    """The small linear cells between all nodes, as simplices, with the copies of each node welded.

    A small cell that is no simplex gives one at each of its corners, so that no diagonal counts
    more than another. The nodes that serendipity cells leave out are added as *virtual* points,
    which follow the grid's own. After them come the centres of the `Polytopes.simplices`.

    Attributes
    ----------
    dimension : int
    node : (points + virtual,) int array
        Each point's node. Nodes are numbered so that neighbours lie close in memory.
    points : (nodes, 3) array
    simplices : (t, dimension + 1) int array
        The points of the simplices.
    cell : (t,) int array
        The element that each belongs to.
    fanned : slice
        The simplices of the polytopes, which come last.
    constraints : sparse (nodes, nodes) matrix or None
        Gives each hanging node the value of the face that it lies on, and any other its own.
    boundary : (k, 4) int array
        The nodes of the boundary's faces, `padded`. A face with more corners takes several rows.
    cache : Cache
        The operators on this graph.
    """

    def __init__(
        self,
        points: Array,
        blocks: list[Block],
        faces: Faces | None,
        polytopes: Polytopes | None = None,
        centroids: Array | None = None,
    ) -> None:
        self._centroids = centroids
        self._blocks, self._polytopes, self._stored = blocks, polytopes, len(points)
        self.dimension = polytopes.dimension if polytopes else blocks[0].cell.dimension
        places, count = self.with_virtual(points), len(polytopes or ())
        index = index_type(max(len(places), count + sum(len(block.cells) for block in blocks)))
        small = self._small_cells(index)
        parts, cell, share = [], [], []
        for block, (shape, _, corners) in zip(blocks, small, strict=True):
            simplices = shape.corner_simplices
            parts.append(corners[:, simplices].reshape(-1, self.dimension + 1))
            cell.append(np.repeat(block.cells, len(parts[-1]) // len(block.cells)))
            share.append(np.full(len(parts[-1]), shape.volume / len(simplices)))
        self.fanned = slice(sum(map(len, parts)), None)
        if polytopes:
            parts.append(polytopes.simplices.astype(index))
            parts[-1][:, -1] += len(places) - count - len(points)
            cell.append(polytopes.owner)
            share.append(_shares(polytopes, places, parts[-1]))
        self.simplices, self.cell = np.vstack(parts, dtype=index), np.hstack(cell, dtype=index)
        self._share = np.hstack(share)
        if faces is None:
            sound = np.ones(sum(len(cells) for _, cells, _ in small) + count, bool)
            last = np.arange(len(sound) - count, len(sound))
            faces = Faces(places, small, sound, len(places) - len(points), polytopes, last)

        first = np.r_[faces.first, np.arange(len(faces.first), len(places))]
        leaders = np.flatnonzero(first == np.arange(len(places)))
        number = np.empty(len(places), index)
        number[leaders] = np.arange(len(leaders))
        leaders = leaders[numbering(number[first][self.simplices], len(leaders))]
        number[leaders] = np.arange(len(leaders))
        self.node, self.points = number[first], places[leaders].astype(float)
        self.constraints = self._hanging_constraints(faces)
        self.boundary = self.node[self._boundary(faces)]
        self.cache = Cache()

    def __len__(self) -> int:
        return len(self.points)

    def with_virtual(self, values: Array) -> Array:
        """Return values ``(points, ...)`` with those at the virtual points appended."""
        parts = [values]
        for block in self._blocks:
            if len(block.kind.virtual):
                with np.errstate(invalid="ignore"):
                    virtual = np.einsum("vk,mk...->mv...", block.kind.virtual, values[block.nodes])
                parts.append(virtual.reshape(-1, *values.shape[1:]))
        if self._polytopes:
            parts.append(self._polytopes.virtual(values))
        return np.concatenate(parts) if parts[1:] else values

    @cached_property
    def corners(self) -> Array:
        """The ``(t, dimension + 1)`` nodes of the simplices."""
        return self.node[self.simplices]

    def hat_gradients(self, part: slice | Array) -> tuple[Array, Array]:
        """Return the gradients ``(dimension + 1, 3, t)`` of some simplices' hat functions.

        With them come the sizes ``(t,)`` that the simplices stand for. All are 0 where collapsed.
        """
        x = np.ascontiguousarray(self.points.take(self.corners[part].T, axis=0).transpose(0, 2, 1))
        gradients, size = barycentric_gradients(x)
        return gradients, size * self._share[part]

    @cached_property
    def cotangent_weights(self) -> tuple[Array, Array]:
        """Each simplex's weights ``wᵢⱼ = −|T| ∇φᵢ·∇φⱼ``, ``(t, edges)``, and its size ``|T|``, ``(t,)``.

        They are the stiffness matrix of linear elements. On a triangle, a weight is half the
        cotangent of the opposite angle; see Pinkall and Polthier (1993).
        """
        i, j = np.triu_indices(self.dimension + 1, 1)
        weights, sizes = np.empty((len(self.simplices), len(i))), np.empty(len(self.simplices))

        def work(part: slice) -> None:
            gradients, sizes[part] = self.hat_gradients(part)
            weights[part] = -(np.einsum("eit,eit->et", gradients[i], gradients[j]) * sizes[part]).T

        for_chunks(work, len(sizes), 9)
        if self._polytopes:  # a node among tiny faces would have no mass, and so any frequency
            rows = self._polytopes.simplex_rows
            own = sizes[self.fanned]
            mean = (np.bincount(rows, own) / np.bincount(rows))[rows]
            own += _EVEN_SHARE * (mean - own)
        return weights, sizes

    @cached_property
    def means(self) -> Any:
        """The sparse ``(m, nodes)`` matrix of each element's mean over the corners of its simplices.

        Among polytopes, which are finite volumes as a rule, each cell's mean place is its centroid.
        """
        counts = np.bincount(self.cell) * (self.dimension + 1)
        nodes = self.corners.take(np.argsort(self.cell, kind="stable"), axis=0).ravel()
        shares = np.repeat(1 / np.maximum(counts, 1), counts)
        means = from_rows(shares, nodes, offsets_of(counts), len(self))
        if len(self.cell) > len(counts):  # the simplices of one element share corners
            means.sum_duplicates()
        return means if self._centroids is None else tilted(means, self.points, self._centroids)

    def corners_of(self, valid: Array) -> Array:
        """Return the `corners` of some simplices."""
        return self.corners if valid.all() else self.corners[valid]

    def adjacency(self, weights: Array, valid: Array) -> Any:
        """Return the sparse weights between nodes, from those ``(t, edges)`` of the valid simplices.

        Hanging nodes are condensed out: the stiffness matrix becomes ``CᵀKC``, for the `constraints`.
        """
        adjacency = edge_sums(self.corners_of(valid), weights.ravel(), len(self))
        if self.constraints is None:
            return adjacency
        stiffness = self.constraints.T @ _stiffness(adjacency) @ self.constraints
        return (diagonal(stiffness.diagonal()) - stiffness).tocsr()

    def laplacian(self, valid: Array) -> tuple[Any, Array]:
        """Return the plain stiffness matrix and the lumped mass; both are 0 at hanging nodes."""
        (weights, sizes), width = self.cotangent_weights, self.dimension + 1
        shares = np.repeat(sizes[valid] / width, width)
        mass = np.bincount(self.corners_of(valid).ravel(), shares, len(self))
        stiffness = _stiffness(self.adjacency(weights[valid], valid))
        return stiffness, mass if self.constraints is None else self.constraints.T @ mass

    def operator(self, valid: Array) -> Operator:
        """Return the operator on some simplices; the last three are kept for other fields."""
        return self.cache.get(Operator, lambda: Operator(self, valid), valid, keep=3)

    def constrained(self, nodal: Array) -> Array:
        """Return values ``(nodes, ...)`` with those at hanging nodes taken from their faces."""
        return nodal if self.constraints is None else self.constraints @ nodal

    def _small_cells(self, index: type) -> list[ShapeGroup]:
        small, points, cells = [], self._stored, 0
        for block in self._blocks:
            count, extra = len(block.cells), len(block.kind.virtual)
            nodes: Array = block.nodes.astype(index, copy=False)
            if extra:
                nodes = np.c_[nodes, points + np.arange(count * extra).reshape(count, extra)]
            corners = nodes[:, block.kind.small].reshape(-1, len(block.cell.corners))
            small.append((block.cell, cells + np.arange(len(corners)), corners))
            points, cells = points + count * extra, cells + len(corners)
        return small

    def _boundary(self, faces: Faces) -> Array:
        sides = faces.boundary
        if not self._polytopes or self.dimension == 2:
            return faces.corners_of(sides)
        facets, side = self._polytopes.facets
        triangles = facets[faces.marked(sides)[faces.regular :][side]][:, padded([0, 1, 2])]
        return np.r_[faces.corners_of(sides[sides < faces.regular]), triangles]

    def _hanging_constraints(self, faces: Faces) -> Any:
        small, large, weights = faces.hanging
        ours, theirs = self.node[faces.corners_of(small)], self.node[faces.corners_of(large)]
        face, corner = np.nonzero((ours[:, :, None] != theirs[:, None]).all(axis=2))
        hanging, first = np.unique(ours[face, corner], return_index=True)
        if not len(hanging):
            return None
        face, corner = face[first], corner[first]
        entries = weights[face, corner].ravel(), np.repeat(hanging, 4), theirs[face].ravel()
        free = 1.0 - np.bincount(hanging, minlength=len(self))
        constraints = from_pairs(*entries, (len(self), len(self))) + diagonal(free)
        constraints.eliminate_zeros()
        for _ in range(3):  # a node may hang on nodes that hang themselves
            constraints = constraints @ constraints
        return constraints


def _shares(polytopes: Polytopes, places: Array, simplices: Array) -> Array:
    """Return the factors on ``|det J|`` with which each cell's simplices add up to its size.

    A tiny edge, or a face that the centroid sees edge on, makes a sliver of any stiffness. So a
    simplex counts less where ``(|T|/|cell|) Σᵢ ∇φᵢᵀC∇φᵢ``, for the cell's covariance ``C``, exceeds
    `_MAX_STIFFNESS`. That number is the same for a cell and for any stretched copy.
    """
    rows, sizes = polytopes.simplex_rows, polytopes.sizes
    starts, shares = offsets_of(np.bincount(rows)), np.empty(len(rows))

    def work(part: slice) -> None:
        own = slice(starts[part.start], starts[part.stop])
        cell = rows[own] - part.start
        x = places.take(simplices[own].T, axis=0).transpose(0, 2, 1).astype(float, order="C")
        gradients, size = barycentric_gradients(x)
        spreads = polytopes.covariances(np.arange(part.start, part.stop)).transpose(1, 2, 0)
        stiffness = dot(
            gradients.swapaxes(0, 1), np.einsum("ijt,cjt->ict", spreads.take(cell, 2), gradients)
        )
        limit = _MAX_STIFFNESS * np.bincount(cell, size)[cell]
        kept = limit / np.maximum(
            np.maximum(stiffness.sum(axis=0) * size, limit), np.finfo(float).tiny
        )
        total = np.bincount(cell, kept * size)
        shares[own] = kept * (sizes[part] / np.where(total > 0, total, np.inf))[cell]

    for_chunks(work, len(sizes), 4 * len(rows) // len(sizes))
    return shares


def _stiffness(adjacency: Any) -> Any:
    return (diagonal(row_sums(adjacency)) - adjacency).tocsr()
