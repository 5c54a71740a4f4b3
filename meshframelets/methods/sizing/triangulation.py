"""A mesh as meshers take it: straight triangles or tetrahedra between the cells' welded corners."""

from collections.abc import Iterator
from math import factorial

import numpy as np

from ...arrays import Array
from ...chunks import for_chunks
from ...core.cell import Cell
from ...mesh.elements import Elements
from ...mesh.geometry import inverse_jacobian
from ...mesh.polygons import triangulate
from ...mesh.polytopes import Polytopes


class Triangulation:
    """The simplices of some elements that have no split quadrilateral.

    A polyhedron is cut into cones about its centroid, which is one more point.

    Parameters
    ----------
    elements : Elements
    used : (n,) int array
        The points that are vertices.
    number : (points,) int array
        The vertex at each point.

    Attributes
    ----------
    points : (n + polyhedra, 3) array
    simplices : (t, dimension + 1) int array
    cell : (t,) int array
        The element that each is part of.
    volumes : (t,) array
    tiles : bool
        Whether no two overlap. They do where a centroid cannot see all of its cell's faces.
    """

    def __init__(self, elements: Elements, used: Array, number: Array) -> None:
        d, polytopes, self.tiles = elements.dimension, elements.polytopes, True
        self._weights, self._number = None, number
        self.points = x = elements.grid.points[used].astype(float)
        parts = []
        for block in elements.blocks:
            split = _split(block.cell, number[block.nodes[:, block.kind.corners]], x)
            parts.append((split.reshape(-1, d + 1), np.repeat(block.cells, split.shape[1])))
        if polytopes and d == 2:
            parts += _ears(polytopes, number, x)
        elif polytopes:
            self.points, self._weights = np.vstack([x, polytopes.centroids]), polytopes.weights
            faces, rows = _facets(polytopes, number)
            cones = np.c_[faces, (len(x) + rows).astype(faces.dtype)]
            a, b, c = (self.points[corner] - polytopes.centroids[rows] for corner in faces.T)
            upright = np.einsum("ti,ti->t", np.cross(a, b), c) > 0
            self.tiles = bool((upright | (polytopes.sizes[rows] == 0)).all())
            parts.append((cones[upright], polytopes.cells[rows[upright]]))
        simplices, cell = map(np.concatenate, zip(*parts, strict=True)) if parts[1:] else parts[0]
        volumes = np.empty(len(cell))

        def work(part: slice) -> None:
            corners = self.points[simplices[part].T].transpose(0, 2, 1)
            volumes[part] = inverse_jacobian(corners[1:] - corners[0])[1] / factorial(d)

        for_chunks(work, len(cell), 4)
        sound = (volumes > 0) & (elements.sizes > 0)[cell]
        kept = slice(None) if sound.all() else sound
        self.simplices, self.volumes = simplices[kept], volumes[kept]
        self.cell = cell[kept].astype(simplices.dtype)

    def extended(self, values: Array) -> Array:
        """Return values at the vertices on all `points`; a centroid's are a mean of its corners'."""
        if self._weights is None:
            return values
        centres = self._weights @ values.reshape(len(values), -1)[self._number]
        return np.concatenate([values, centres.reshape(-1, *values.shape[1:])])


def fan(polygons: Array) -> Array:
    """Split faces ``(m, 3 or 4)`` from their lowest corner, into ``(m, 1 or 2, 3)`` triangles."""
    width = polygons.shape[1]
    turns = (polygons.argmin(axis=1)[:, None] + np.arange(width)) % width
    return np.take_along_axis(polygons, turns, axis=1)[:, [[0, 1, 2], [0, 2, 3]][: width - 2]]


def _split(cell: Cell, corners: Array, points: Array) -> Array:
    """Return ``(m, k, dimension + 1)`` simplices, some collapsed, that match across all faces.

    In a volume, each face is cut from its lowest-numbered corner, as in Dompierre et al. (1999).
    """
    if len(cell.factors) == 1:
        return corners[:, None]
    if cell.dimension == 2:
        diagonals = np.linalg.norm(points[corners[:, :2]] - points[corners[:, 2:]], axis=2)
        turned = np.where(diagonals[:, :1] > diagonals[:, 1:], np.roll(corners, 1, axis=1), corners)
        return turned[:, [[0, 1, 2], [0, 2, 3]]]
    # Cones from the lowest corner, over the faces that do not hold it.
    bases = np.concatenate([fan(corners[:, face]) for face in cell.faces], axis=1)
    apex = np.broadcast_to(corners.min(axis=1)[:, None], bases.shape[:2])
    order = np.argsort((bases == apex[..., None]).any(axis=2), axis=1, kind="stable")
    most = len(cell.corners) * 3 // 2 - 6  # 6 for a hexahedron, and 3 for a wedge
    return np.take_along_axis(np.dstack([bases, apex]), order[:, :most, None], axis=1)


def _ears(polygons: Polytopes, number: Array, points: Array) -> Iterator[tuple[Array, Array]]:
    """Yield the triangles of the polygons of each size, and their elements."""
    rings = polygons.corners
    for size in np.flatnonzero(np.bincount(rings.sizes)):
        rows = np.flatnonzero(rings.sizes == size)
        triangles = triangulate(points, number[rings.take(rows).points].reshape(-1, size))
        yield triangles.reshape(-1, 3), np.repeat(polygons.cells[rows], size - 2)


def _facets(polyhedra: Polytopes, number: Array) -> tuple[Array, Array]:
    """Return the polyhedra's faces as triangles that match a hexahedron's, and each one's row."""
    (facets, sides), rings = polyhedra.facets, polyhedra.sides
    facets, quads = number[facets], rings.sizes == 4
    corners = number[rings.take(np.flatnonzero(quads)).points].reshape(-1, 4)
    facets[quads[sides]] = fan(corners).reshape(-1, 3)
    return facets, polyhedra.side_rows[sides]
