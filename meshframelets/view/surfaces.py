"""Results as flat triangles, fine enough for curved cells and high degrees to look smooth."""

from typing import Any

import numpy as np

from ..arrays import Array, apply_last, columns
from ..core.nodes import lattice_triangles, resampling
from ..mesh.grid import Grid
from ..mesh.triangles import Triangles

_BUDGET = 600_000  # flat triangles in a panel, unless the cells' own nodes make more


class Surface:
    """A grid of triangles, subdivided for drawing."""

    def __init__(self, grid: Grid) -> None:
        self._triangles = triangles = Triangles(grid)
        most = int(np.sqrt(_BUDGET / len(triangles)))
        self._steps = {
            b: 1 if b.degree == 1 else max(b.degree, min(3 * b.degree, most))
            for b in triangles.blocks
        }
        self.points = self.on_points(grid.points)
        faces, cells, rim, start = [], [], [], 0
        across = triangles.edges.across
        alone = (across == np.arange(len(across))).reshape(-1, 3)
        for block, steps in self._steps.items():
            local = lattice_triangles(steps)
            size = local.max() + 1
            faces.append(start + size * np.arange(len(block.cells))[:, None, None] + local)
            cells.append(np.repeat(block.cells, len(local)))
            cell, side = np.nonzero(alone[block.cells])
            inner = 3 + np.arange(3 * (steps - 1)).reshape(3, -1)
            path = start + size * cell[:, None] + np.c_[[0, 1, 2], inner, [1, 2, 0]][side]
            rim.append(np.c_[path[:, :-1].ravel(), path[:, 1:].ravel()])
            start += size * len(block.cells)
        self._faces = np.vstack([f.reshape(-1, 3) for f in faces])
        self.cells = np.concatenate(cells)
        self.outline = self.points[np.vstack(rim).ravel()]  # the boundary, as pairs of points

    def on_points(self, values: Array) -> Array:
        """Return the grid's point values on the finer points, as ``(n, components)``."""
        flat, parts = columns(values), []
        with np.errstate(invalid="ignore"):
            for block, steps in self._steps.items():
                fine = apply_last(block.gather(flat), resampling(block.degree, steps))
                parts.append(fine.transpose(0, 2, 1).reshape(-1, flat.shape[1]))
        return np.vstack(parts)

    def polydata(self, origin: Array) -> Any:
        """Return the triangles about `origin`; map coordinates are too large for single precision."""
        import pyvista

        return pyvista.PolyData.from_regular_faces(self.points - origin, self._faces)
