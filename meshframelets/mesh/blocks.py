"""Triangles of one kind, and the map from their stored nodes to the reference triangle's."""

from dataclasses import dataclass
from functools import cache
from math import comb

import numpy as np

from ..arrays import Array, apply_last, doubled
from ..core.basis import degree_of, gradients, mode_count
from ..core.nodes import (
    MAX_EQUISPACED_DEGREE,
    equispaced,
    lattice,
    lattice_triangles,
    resampling,
    to_spectrum,
)
from ..core.quadrature import Rule
from ..errors import InputError
from . import cells as vtk

_FAN = np.array([[0, 3, 6], [3, 1, 6], [1, 4, 6], [4, 2, 6], [2, 5, 6], [5, 0, 6]])


@dataclass(frozen=True, eq=False)
class Block:
    """Triangles with the same nodes.

    Attributes
    ----------
    degree : int
    cells : (m,) int array
        Their places among all triangles, ascending.
    nodes : (m, k) int array
        Their points, as stored.
    flat : (t, 3) int array
        The flat triangles between those ``k`` nodes.
    conversion : (n, k) array or None
        From stored values to those at the equispaced nodes, where the two differ.
    """

    degree: int
    cells: Array
    nodes: Array
    flat: Array
    conversion: Array | None = None

    @classmethod
    def of(cls, code: int, cells: Array, nodes: Array) -> "Block":
        """Interpret triangles of one VTK type and node count."""
        size = nodes.shape[1]
        if size == 7 and code != vtk.BEZIER_TRIANGLE:
            return cls(3, cells, nodes, _FAN, _bubble())
        degree = degree_of(size)
        what = vtk.count_cells(len(cells), code)
        if not degree:
            raise InputError(f"cannot interpret {what} of {size} nodes: no order has that many")
        if degree > MAX_EQUISPACED_DEGREE:
            raise InputError(
                f"cannot interpret {what} of order {degree}: equispaced nodes are reliable "
                f"only up to order {MAX_EQUISPACED_DEGREE}"
            )
        conversion = _bernstein(degree) if code == vtk.BEZIER_TRIANGLE else None
        return cls(degree, cells, nodes, lattice_triangles(degree), conversion)

    @property
    def size(self) -> int:
        """The number of equispaced nodes."""
        return mode_count(self.degree)

    def gather(self, values: Array, part: slice | Array = slice(None)) -> Array:
        """Return point values ``(points, c)`` at the equispaced nodes, as doubles ``(m, c, n)``."""
        stored = doubled(values.take(self.nodes[part], axis=0)).transpose(0, 2, 1)
        return stored if self.conversion is None else apply_last(stored, self.conversion)

    def spectrum(self, values: Array, part: slice | Array = slice(None)) -> Array:
        """Return the spectrum ``(m, c, modes)`` of point values ``(points, c)``."""
        nodal = self.gather(values, part)
        # Without the offset, a large constant would leave its rounding in every mode.
        spectrum = apply_last(nodal - nodal[..., :1], to_spectrum(self.degree))
        spectrum[..., 0] += nodal[..., 0]
        return spectrum

    def densities(self, points: Array, part: slice, rule: Rule) -> Array:
        """Return the area ``(q, m)`` that each cell would have if it were all as at a rule's point."""
        x = np.ascontiguousarray(self.gather(points, part).transpose(1, 2, 0))
        x = x - x[:, :1]
        flat = not x[2].any()
        d = (_tangents(self.degree, rule) @ x[: 2 if flat else 3]).reshape(
            3 - flat, 2, len(rule.weights), -1
        )
        (ax, bx), (ay, by) = d[:2]
        twice = np.abs(ax * by - ay * bx)
        if not flat:
            az, bz = d[2]
            twice = np.sqrt(twice**2 + (ay * bz - az * by) ** 2 + (az * bx - ax * bz) ** 2)
        extent = (x[:, 1:3] ** 2).sum(axis=(0, 1))
        return twice * (0.5 * (twice.max(axis=0) > 1e-14 * self.size * extent))


@cache
def _tangents(degree: int, rule: Rule) -> Array:
    """Return the ``(2q, n)`` matrix from nodal values to both derivatives at a rule's points."""
    return (gradients(degree, rule.points) @ to_spectrum(degree)).reshape(-1, mode_count(degree))


def _bubble() -> Array:
    """Quadratic plus bubble: the bubble vanishes on the edges, and the last node is the centroid."""
    matrix = np.zeros((10, 7))
    matrix[:9, :6] = resampling(2, 3)[:9]
    matrix[9, 6] = 1
    return matrix


def _bernstein(degree: int) -> Array:
    i, j = lattice(degree).T
    x, y = equispaced(degree).T[:, :, None]
    weights = np.array([comb(degree, a) * comb(degree - a, b) for a, b in lattice(degree).tolist()])
    return weights * x**i * y**j * np.maximum(1 - x - y, 0) ** (degree - i - j)
