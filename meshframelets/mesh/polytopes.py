"""Polygons and polyhedra: cells that are known by their faces, and have no reference cell."""

from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Array, columns, index_type, offsets_of, ragged_range
from ..chunks import for_chunks
from . import cells as vtk
from .geometry import cross, dot, jacobian_determinant
from .grid import Grid
from .hashing import place_keys
from .moments import tilted
from .polygons import halves, triangulate
from .rings import Rings, faces_of, outward
from .rows import from_pairs, from_rows

# A cell with less than this share of the square or cube on its radius has only rounding.
_COLLAPSED = 1e-13


class Polytopes:
    """The polygons or polyhedra among some elements. They may be non-convex, and their faces warped.

    A face is the fan of triangles about the mean of its corners. So the cells fill space with no
    gap, and a hexahedron has the same volume as its trilinear map.

    Attributes
    ----------
    cells : (p,) int array
        Their places among all elements, ascending. An index into these is called a *row*.
    dimension : int
    """

    def __init__(self, grid: Grid, cells: Array) -> None:
        self.cells, self._grid, self._points = cells, grid, grid.points
        self.dimension = int(vtk.DIMENSIONS[grid.types[cells[0]]])

    def __len__(self) -> int:
        return len(self.cells)

    @property
    def name(self) -> str:
        """What they are called."""
        return "polygons" if self.dimension == 2 else "polyhedra"

    @cached_property
    def corners(self) -> Rings:
        """Each one's points, not welded. Those of a polygon go round it."""
        grid, index = self._grid, index_type(len(self._points))
        if self.dimension == 2:
            offsets, points = Rings(grid.offsets, grid.connectivity).take(self.cells)
            return Rings(offsets, points.astype(index))
        rows, shape = self.side_rows[self.sides.owners()], (len(self), len(self._points))
        members = from_pairs(np.ones(len(rows), bool), rows, self.sides.points, shape)
        return Rings(members.indptr, members.indices.astype(index, copy=False))

    @property
    def sides(self) -> Rings:
        """The points of all faces, cell by cell, anticlockwise from outside; a polygon's edges."""
        return self._sides[0]

    @property
    def side_rows(self) -> Array:
        """The row of each side's cell."""
        return self._sides[1]

    @property
    def sizes(self) -> Array:
        """The ``(p,)`` areas or volumes; exactly 0 where collapsed."""
        return self._first_moments[:, 0]

    @property
    def centroids(self) -> Array:
        """The ``(p, 3)`` centres of mass."""
        return self._first_moments[:, 1:]

    def covariances(self, rows: Array) -> Array:
        """Return the means ``(k, 3, 3)`` of ``(x − c)(x − c)ᵀ`` over some cells with centroids ``c``."""
        apex, x, size, starts = self._fans(rows)
        x = [*x, np.sum(x, axis=0)]
        size *= 1 / ((self.dimension + 1) * (self.dimension + 2))
        total = np.where(self.sizes[rows] > 0, self.sizes[rows], np.inf)
        shift, result = self.centroids[rows].T - apex, np.empty((len(rows), 3, 3))
        for i, j in zip(*np.triu_indices(3), strict=True):
            second = np.add.reduceat(size * sum(v[i] * v[j] for v in x), starts) / total
            result[:, i, j] = result[:, j, i] = second - shift[i] * shift[j]
        return result

    @cached_property
    def weights(self) -> Any:
        """The sparse ``(p, points)`` matrix of positive weights by which corners give the centroid."""
        offsets, points = self.corners
        equal = np.repeat(1 / self.corners.sizes, self.corners.sizes)
        means = from_rows(equal, points, offsets, len(self._points))
        return tilted(means, self._points, self.centroids)

    def virtual(self, values: Array) -> Array:
        """Return point values ``(points, ...)`` at the centroids; that is exact for a linear field."""
        flat = columns(values[: len(self._points)])
        return (self.weights @ flat).reshape(len(self), *values.shape[1:])

    def with_virtual(self, values: Array) -> Array:
        """Return point values with the `virtual` ones appended, so that `simplices` index them."""
        return np.concatenate([values, self.virtual(values)])

    @cached_property
    def facets(self) -> tuple[Array, Array]:
        """The sides as triangles or edges ``(t, dimension)`` on their own points, and each one's side.

        Both cells at a face cut it alike, whatever the numbers of its points.
        """
        if self.dimension == 2:
            return self.sides.points.reshape(-1, 2), np.arange(len(self.side_rows))
        sizes, keys, points = self.sides.sizes, place_keys(self._points), self.sides.points
        starts = offsets_of(sizes - 2)
        triangles = np.empty((starts[-1], 3), points.dtype)
        for sides, nodes in self.sides.by_size():
            size, rows = nodes.shape[1], np.arange(len(sides))[:, None]
            first = keys[nodes].argmin(axis=1)[:, None]
            after, before = (keys[nodes[rows, (first + k) % size]] for k in (1, -1))
            way = np.where(after < before, 1, -1)
            nodes = nodes[rows, (first + way * np.arange(size)) % size]
            found = (halves if size == 4 else triangulate)(self._points, nodes)
            found = np.where(way[..., None] > 0, found, found[..., ::-1])
            triangles[starts[sides, None] + np.arange(size - 2)] = found
        return triangles, np.repeat(np.arange(len(sizes), dtype=points.dtype), sizes - 2)

    @cached_property
    def simplices(self) -> Array:
        """The ``(t, dimension + 1)`` points of the `facets`, and last the cell's virtual centre.

        The centre of row ``i`` is point ``len(points) + i``. The simplices come cell by cell. They
        tile a cell if its centroid sees all its faces; otherwise some have negative `volumes`.
        """
        facets, sides = self.facets
        centres = len(self._points) + self.side_rows[sides].astype(np.int64)
        return np.c_[facets, centres].astype(index_type(len(self._points) + len(self)))

    @property
    def simplex_rows(self) -> Array:
        """The ``(t,)`` row that each of the `simplices` belongs to."""
        return self.side_rows[self.facets[1]]

    @property
    def owner(self) -> Array:
        """The ``(t,)`` element that each of the `simplices` belongs to."""
        return self.cells[self.simplex_rows]

    @property
    def volumes(self) -> Array:
        """The ``(t,)`` signed sizes of the `simplices`, scaled to add up to their cell's size."""
        rows = self.simplex_rows
        total = np.bincount(rows, self.determinants)
        return self.determinants * (self.sizes / np.where(total != 0, total, np.inf))[rows]

    @cached_property
    def determinants(self) -> Array:
        """The ``(t,)`` Jacobian determinants of the `simplices`; negative for one that is inverted."""
        (facets, sides), signed = self.facets, np.empty(len(self.facets[1]))
        rows, centroids = self.side_rows[sides], self.centroids

        def work(part: slice) -> None:
            x = (self._points[facets[part].T] - centroids[rows[part]]).transpose(0, 2, 1)
            if self.dimension == 3:
                signed[part] = dot(cross(x[0], x[1]), x[2])
            else:
                turn = dot(cross(x[0], x[1]), self.normals[rows[part]].T)
                signed[part] = jacobian_determinant(x) * np.sign(turn)

        for_chunks(work, len(rows), 4)
        return signed

    def means_and_variances(self, values: Array) -> tuple[Array, Array]:
        """Return the means ``(p, c)`` and variances ``(p,)`` of real point values ``(points, c)``.

        The field is linear on each of the `simplices`. The variance is summed over the components.
        """
        (facets, sides), centre, corners = self.facets, self.virtual(values), self.dimension + 1
        rows = self.side_rows[sides]
        shares = self.volumes / np.where(self.sizes > 0, self.sizes, np.inf)[rows]
        shift, square = np.empty(centre.shape), np.zeros(len(self))
        for k, column in enumerate(values.T):
            u = column[facets.T] - centre[rows, k]
            total = u.sum(axis=0)
            shift[:, k] = np.bincount(rows, shares * total) / corners
            square += np.bincount(rows, shares * (total**2 + (u**2).sum(axis=0)))
        variances = square / (corners * (corners + 1)) - (shift**2).sum(axis=1)
        return centre + shift, np.maximum(variances, 0)

    @cached_property
    def normals(self) -> Array:
        """The ``(p, 3)`` vector areas of polygons."""
        return self.corners.areas(self._points)

    @cached_property
    def _sides(self) -> tuple[Rings, Array]:
        if self.dimension == 3:
            faces, rows = faces_of(self._grid, self.cells)
            return outward(self._points, faces, rows), rows
        ring = self.corners
        edges = np.c_[ring.points, ring.points[ring.following()]]
        return Rings(np.arange(0, edges.size + 1, 2), edges.ravel()), ring.owners()

    @cached_property
    def _first_sides(self) -> Array:
        return offsets_of(np.bincount(self.side_rows))

    @cached_property
    def _first_moments(self) -> Array:
        result = np.empty((len(self), 4))

        def work(part: slice) -> None:
            apex, x, size, starts = self._fans(np.arange(part.start, part.stop))
            total = np.add.reduceat(size, starts)
            reach = np.maximum.reduceat(dot(x[0], x[0]), starts) ** (self.dimension / 2)
            total = np.where(total > _COLLAPSED * reach, total, 0)
            first = np.add.reduceat(size * sum(x), starts, axis=1) / (self.dimension + 1)
            result[part, 0] = total
            result[part, 1:] = (apex + first / np.where(total > 0, total, np.inf)).T

        for_chunks(work, len(self), len(self.sides.points) // len(self))
        return result

    def _fans(self, rows: Array) -> tuple[Array, list[Array], Array, Array]:
        """Return the simplices between the mean of some cells' corners and the fans of their faces.

        Returns
        -------
        apex : (3, k) array
        corners : list of (3, t) arrays
            The others, from the apex.
        sizes : (t,) array
            Signed, so that what lies outside a non-convex cell cancels.
        starts : (k,) int array
            Each cell's first simplex.
        """
        rings = self.corners.take(rows)
        apex, starts = rings.means(self._points).T, rings.offsets
        if self.dimension == 3:
            counts = self._first_sides[rows + 1] - self._first_sides[rows]
            rings = self.sides.take(ragged_range(self._first_sides[rows], counts))
            starts = rings.offsets[offsets_of(counts)]
        a = self._points.take(rings.points, axis=0).T - np.repeat(apex, np.diff(starts), axis=1)
        b = a.take(rings.following(), axis=1)
        normal = cross(a, b)
        if self.dimension == 2:
            turn = dot(normal, np.repeat(self.normals[rows].T, rings.sizes, axis=1))
            return apex, [a, b], np.sqrt(dot(normal, normal)) * np.sign(turn) / 2, starts[:-1]
        middle = np.add.reduceat(a, rings.offsets[:-1], axis=1) / rings.sizes
        middle = np.repeat(middle, rings.sizes, axis=1)
        return apex, [a, b, middle], dot(normal, middle) / 6, starts[:-1]
