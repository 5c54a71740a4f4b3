"""The mesh as welded nodes and flat triangles between them, and its operator ``D⁻¹K``."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ..arrays import Array, index_type
from ..chunks import for_chunks
from .welding import weld_triangles

if TYPE_CHECKING:
    from .triangles import Triangles

_NEXT, _LAST = [1, 2, 0], [2, 0, 1]


@dataclass(frozen=True, eq=False)
class Operator:
    """``L = D⁻¹K``, for the cotangent stiffness matrix ``K`` and its diagonal ``D``.

    Attributes
    ----------
    step : sparse matrix
        ``4L/bound − 2``, the step of the Chebyshev recurrence.
    bound : float
        No eigenvalue is larger. It is at most 3 on any mesh.
    diagonal : (nodes,) array
    valid : (t,) bool array
        The flat triangles that it is made of.
    """

    step: Any
    bound: float
    diagonal: Array
    valid: Array

    @cached_property
    def blocks(self) -> list[tuple[slice, Any]]:
        """`step` in blocks of rows, for threads to share."""
        size = len(self.diagonal)
        rows = [slice(start, min(start + 2**17, size)) for start in range(0, size, 2**17)]
        return [(part, self.step[part] if len(rows) > 1 else self.step) for part in rows]


class Graph:
    """The flat triangles of all node lattices, with the copies of each node welded.

    Attributes
    ----------
    node : (points,) int array
        Each point's node. Nodes are numbered so that neighbours lie close in memory.
    points : (nodes, 3) array
    flat : (t, 3) int array
        The points of the flat triangles.
    cell : (t,) int array
        The triangle that each belongs to.
    """

    def __init__(self, triangles: "Triangles") -> None:
        from scipy.sparse import coo_matrix

        blocks, points = triangles.blocks, triangles.grid.points
        index = index_type(max(len(points), len(triangles)))
        self.flat = np.vstack([b.nodes[:, b.flat].reshape(-1, 3) for b in blocks], dtype=index)
        self.cell = np.hstack([np.repeat(b.cells, len(b.flat)) for b in blocks], dtype=index)
        first = weld_triangles(points, self.flat)
        leaders = np.flatnonzero(first == np.arange(len(first)))
        number = np.empty(len(first), index)
        number[leaders] = np.arange(len(leaders))
        corners = number[first][self.flat]
        ends = corners.ravel(), corners[:, _NEXT].ravel()
        links = coo_matrix((np.ones(corners.size, bool), ends), (len(leaders),) * 2).tocsr()
        leaders = leaders[_breadth_first(links + links.T)]
        number[leaders] = np.arange(len(leaders))
        self.node, self.points = number[first], points[leaders].astype(float)
        self._operators: list[Operator] = []

    def __len__(self) -> int:
        return len(self.points)

    @cached_property
    def corners(self) -> Array:
        """The ``(t, 3)`` nodes of the flat triangles."""
        return self.node[self.flat]

    @cached_property
    def shape(self) -> tuple[Array, Array]:
        """Half the cotangent ``(t, 3)`` at each corner, and the area ``(t,)``; 0 if collapsed."""
        cotangents, areas = np.empty(self.flat.shape), np.empty(len(self.flat))

        def work(part: slice) -> None:
            sides = self.sides(part)
            dots = -np.einsum("tij,tij->ti", sides[:, _NEXT], sides[:, _LAST])
            twice = np.linalg.norm(np.cross(sides[:, 0], sides[:, 1]), axis=1)
            sound = twice > 1e-12 * dots.sum(axis=1)
            cotangents[part] = dots / np.where(sound, 2 * twice, np.inf)[:, None]
            areas[part] = sound * twice / 2

        for_chunks(work, len(areas), 9)
        return cotangents, areas

    def sides(self, part: slice | Array) -> Array:
        """Return the edge ``(t, 3, 3)`` opposite each corner of some flat triangles."""
        x = self.points[self.corners[part]]
        return x[:, _LAST] - x[:, _NEXT]

    def operator(self, valid: Array, keep: bool = True) -> Operator:
        """Return the operator on some flat triangles; the last few are kept for other fields."""
        if not keep:
            return self._assemble(valid)
        for known in self._operators:
            if np.array_equal(known.valid, valid):
                return known
        self._operators = [*self._operators[-2:], self._assemble(valid)]
        return self._operators[-1]

    def bending(self, operator: Operator, u: Array) -> Array:
        """Return ``Lu`` without the flux through the boundary, so that it is 0 for a linear ``u``."""
        cells = np.flatnonzero(operator.valid & (self.shape[1] > 0))
        corners, sides, areas = self.corners[cells], self.sides(cells), self.shape[1][cells]
        normals = np.cross(sides[:, 0], sides[:, 1]) / (4 * areas[:, None])
        weighted = np.cross(normals[:, None], sides)  # each hat function's gradient, times the area
        slopes = np.einsum("ti,tij->tj", u[corners], weighted)

        def gathered(values: Array) -> Array:
            return np.bincount(
                corners.ravel(), np.broadcast_to(values, corners.shape).ravel(), len(self)
            )

        flux = sum(gathered(weighted[..., k]) * gathered(slopes[:, k, None]) for k in range(3))
        scale = gathered(areas[:, None]) * operator.diagonal
        return (operator.step @ u + 2 * u) * operator.bound / 4 - flux / np.where(
            scale > 0, scale, np.inf
        )

    def _assemble(self, valid: Array) -> Operator:
        from scipy.sparse import coo_matrix, diags

        ends = self.corners[valid]
        pairs = ends[:, _NEXT].ravel(), ends[:, _LAST].ravel()
        weights = coo_matrix((self.shape[0][valid].ravel(), pairs), (len(self),) * 2).tocsr()
        weights = weights + weights.T
        diagonal = weights @ np.ones(len(self))
        # A node with no sound triangle has the eigenvalue 0, and so keeps its value.
        linked = diagonal > 0
        weights = diags(1 / np.where(linked, diagonal, np.inf)) @ weights
        bound = min(3.0, 1 + max(1.0, (abs(weights) @ np.ones(len(self))).max()))
        bound = np.ceil(bound * 4 - 1e-9) / 4  # few distinct values, for which series are kept
        step = (diags(4 / bound * linked - 2) - 4 / bound * weights).tocsr()
        step.sort_indices()
        return Operator(step, float(bound), diagonal, valid)


def _breadth_first(links: Any) -> Array:
    """Order the nodes of a symmetric sparse matrix, part by part, outwards from a least linked one.

    SciPy's Cuthill-McKee breaks ties by an unstable sort, so its order varies with NumPy's version.
    """
    from scipy.sparse import csr_matrix
    from scipy.sparse.csgraph import breadth_first_order, connected_components

    count, part = links.shape[0], connected_components(links, directed=False)[1]
    links.sort_indices()
    by_degree = np.argsort(np.diff(links.indptr), kind="stable")
    seeds = by_degree[np.unique(part[by_degree], return_index=True)[1]]
    # One more node, linked to every seed, lets one search reach all parts.
    ends = np.r_[links.indices, seeds]
    rooted = csr_matrix(
        (np.ones(len(ends)), ends, np.r_[links.indptr, len(ends)]), (count + 1,) * 2
    )
    order = breadth_first_order(rooted, count, return_predecessors=False)[1:]
    return order[np.argsort(part[order], kind="stable")]
