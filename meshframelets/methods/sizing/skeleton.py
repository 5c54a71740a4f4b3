"""The vertices at which sizes are given, and what the cells around them are like."""

from functools import cached_property
from typing import Any

import numpy as np

from ...arrays import Array, columns, index_type
from ...errors import InputError
from ...mesh.elements import Elements
from ...mesh.geometry import area_normals
from ...mesh.rows import from_pairs, per_entry, with_entries
from .triangulation import Triangulation

_PARTS = 8  # the cells' tensors are summed in so many parts, which bounds their memory


class Skeleton:
    """The welded corners of some elements that have no split quadrilateral.

    Attributes
    ----------
    dimension : int
    space : int
        2 for a mesh in the plane ``z = 0``, and else 3.
    used : (n,) int array
        The vertices among the elements' points.
    number : (points,) int array
        The vertex at each of the elements' points, or -1 where there is none.
    points : (n, 3) array
    """

    def __init__(self, elements: Elements) -> None:
        self.elements, self.dimension = elements, elements.dimension
        self.used = np.flatnonzero(elements.corners.T @ (elements.sizes > 0))
        if not len(self.used):
            raise InputError("all cells are collapsed, so the mesh has no sizes")
        points = elements.grid.points
        number = np.full(len(points), -1, index_type(len(points) + len(elements)))
        number[self.used] = np.arange(len(self.used))
        self.number, self.points = number[elements.faces.first], points[self.used].astype(float)
        self.space = 2 if self.dimension == 2 and not self.points[:, 2].any() else 3

    def __len__(self) -> int:
        return len(self.points)

    @cached_property
    def triangulation(self) -> Triangulation:
        """The cells as meshers take them."""
        return Triangulation(self.elements, self.used, self.number)

    @cached_property
    def extent(self) -> float:
        """The length of a bar with the mesh's greatest variance; for a box, its longest side."""
        variance, total = np.zeros((3, 3)), self.elements.sizes.sum()
        origin = self.shares() @ self.points / total
        for part in self._parts():
            (centres, spreads), sizes = self.elements.moments(part), self.elements.sizes[part]
            centres -= origin
            variance += (centres.T * sizes) @ centres + np.tensordot(sizes, spreads, 1)
        return float(np.sqrt(12 * np.linalg.eigvalsh(variance / total)[-1]))

    def sums(self, values: Array) -> Array:
        """Return at each vertex the sum of its cells' values ``(m, ...)``."""
        return (self.elements.corners.T @ columns(values))[self.used].reshape(-1, *values.shape[1:])

    def means(self, values: Array, valid: Array | bool = True) -> Array:
        """Return at each vertex the mean of values ``(m,)``, over the valid cells by size."""
        weights = self.elements.sizes * valid
        total = self.sums(weights)
        return self.sums(values * weights) / np.where(total > 0, total, 1)

    def shares(self, cells: Array | bool = True) -> Array:
        """Return each vertex's share ``(n,)`` of the size of some cells."""
        return self.sums(self.elements.sizes * cells / np.diff(self.elements.corners.indptr))

    @cached_property
    def is_simplex(self) -> Array:
        """Which ``(m,)`` cells are triangles or tetrahedra."""
        return np.diff(self.elements.corners.indptr) <= self.dimension + 1

    @cached_property
    def lengths(self) -> Any:
        """The sparse symmetric ``(n, n)`` distances between the corners of each cell."""
        corners = self.elements.corners
        links = (corners.T.tocsr() @ corners)[self.used][:, self.used]
        squares = np.zeros(links.nnz)
        for x in self.points.T:
            squares += (per_entry(links, x) - x[links.indices]) ** 2
        links = with_entries(links, np.sqrt(squares, out=squares))
        links.eliminate_zeros()
        return links

    @cached_property
    def spreads(self) -> Array:
        """The cells' mean spread ``(n, space, space)``, ``h²·I`` for regular simplices of edge ``h``.

        It is in proportion to their covariance. A square or a cube has that of its own simplices.
        """
        elements, d, k = self.elements, self.dimension, self.space
        sums = np.zeros((len(self), k * k))
        for part in self._parts():
            weights = elements.sizes[part] * 2 * (d + 2) * np.where(self.is_simplex[part], d + 1, 2)
            tensors = columns(elements.moments(part)[1][:, :k, :k]) * weights[:, None]
            sums += (elements.corners[part].T @ tensors)[self.used]
        return (sums / self.sums(elements.sizes)[:, None]).reshape(-1, k, k)

    @cached_property
    def tangents(self) -> Array:
        """Orthonormal tangents ``(n, space, dimension)`` at the vertices."""
        if self.space == self.dimension:
            return np.broadcast_to(np.eye(self.space), (len(self), self.space, self.space))
        triangles, areas = self.triangulation.simplices, self.triangulation.volumes
        normals = area_normals(self.points[triangles.T])
        pairs = triangles.ravel(), np.arange(triangles.size) // 3
        around = from_pairs(np.repeat(1 / areas, 3), *pairs, (len(self), len(areas)))
        across = around @ columns(normals[:, :, None] * normals[:, None])
        return np.linalg.eigh(across.reshape(-1, 3, 3))[1][..., :2]

    def _parts(self) -> list[slice]:
        step = len(self.elements) // _PARTS + 1
        return [slice(start, start + step) for start in range(0, len(self.elements), step)]
