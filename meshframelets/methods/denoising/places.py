"""Where the sites lie, in the axes that suit a fit of planes."""

from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array
from ...mesh.geometry import cross
from ...mesh.rows import row_sums

# Sites whose variance is below this share of their cells' own lie in one layer, up to rounding.
_MIN_SPREAD = 1e-4
# No two sites of a regular mesh are level along this direction.
_OBLIQUE = np.array([1, np.pi / 7, np.e / 13])


class Places(NamedTuple):
    """The places of the nodes or the cells of a mesh.

    Attributes
    ----------
    x : (k, sites) array
        Centred, along those of their principal axes that they span. A thin part thus keeps its
        digits in any orientation.
    floor : (k, k, sites or 1) array
        The covariance around each site that is too small to have a slope.
    heights : (sites,) array
        They order the sites, whatever their numbering.
    """

    x: Array
    floor: Array
    heights: Array

    @classmethod
    def of(cls, nodes: Array, cells: Any, dimension: int, centres: Array | None = None) -> "Places":
        """Return the places of the nodes, or of the cells if their `centres` ``(m, 3)`` are given.

        Parameters
        ----------
        nodes : (n, 3) array
        cells : CSR matrix (m, n)
            Positive at each cell's nodes.
        dimension : int
        """
        used = np.zeros(len(nodes), bool)
        used[cells.indices] = True
        nodes = np.where(
            used[:, None], nodes, nodes[used.argmax()]
        )  # a stray point may be anywhere
        points = nodes if centres is None else centres
        middle = points.mean(axis=0, dtype=float)
        x = (points - middle).T
        axes = np.linalg.eigh(x @ x.T)[1].T
        x, floor = axes @ x, np.zeros((3, 3, 1))
        # The nodes of a volume, or of a surface in a coordinate plane, span all that they have.
        if centres is not None or np.count_nonzero(x.any(axis=1)) > dimension:
            floor = _MIN_SPREAD * _cell_shapes(axes @ (nodes - middle).T, cells, dimension)
            floor = _means(cells.T, floor) if centres is None else floor
        kept = np.mean(x**2, axis=1) > np.diagonal(floor).min(axis=0)
        kept[-1] = True
        return cls(x[kept], floor[np.ix_(kept, kept)], points @ _OBLIQUE)


def _cell_shapes(x: Array, cells: Any, dimension: int) -> Array:
    """Return the covariances ``(3, 3, m)`` of the cells' nodes; a surface's are as thick as long."""
    centres = _means(cells, x)
    shapes = np.array([_means(cells, row * x) for row in x]) - centres * centres[:, None]
    if dimension == 2:
        normals = np.array([cross(shapes[i - 2], shapes[i - 1]) for i in range(3)])  # ∝ n nᵀ
        total = np.trace(normals)
        shapes += normals * (np.trace(shapes) / np.where(total > 0, total, np.inf))
    return shapes


def _means(weights: Any, values: Array) -> Array:
    total = row_sums(weights)
    sums = np.array([weights @ row for row in values.reshape(-1, values.shape[-1])])
    return (sums / np.where(total > 0, total, 1)).reshape(*values.shape[:-1], -1)
