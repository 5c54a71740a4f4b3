"""Results as flat triangles, fine enough for curved cells and high degrees to look smooth."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Array, apply_last, columns
from ..core.cell import QUADRILATERAL, TRIANGLE, Cell
from ..core.lattices import small_cells
from ..core.nodes import equispaced, interpolation, snapped
from ..mesh.blocks import Block
from ..mesh.elements import Elements
from ..mesh.faces import Faces
from ..mesh.geometry import area_normals
from ..mesh.polytopes import Polytopes
from . import outlines
from .outlines import Filled

MAX_TRIANGLES = 600_000  # flat triangles in a panel, unless the cells' own nodes make more


@dataclass(frozen=True)
class Patch:
    """The same triangles in each of some cells of a block.

    Attributes
    ----------
    block : Block
    rows : (m,) int array
        The block's cells.
    at : (n, dimension) array
        Reference points.
    local : (t, 3) int array
        The triangles between them.
    """

    block: Block
    rows: Array
    at: Array
    local: Array

    def sample(self, values: Array) -> Array:
        """Return the grid's point values ``(points, c)`` on the patch's points."""
        matrix = snapped(interpolation(self.block.cell, self.block.degree, self.at))
        fine = apply_last(self.block.gather(values, self.rows), matrix)
        return fine.transpose(0, 2, 1).reshape(-1, values.shape[1])

    def triangles(self) -> tuple[Array, Array]:
        """Return the ``(k, 3)`` triangles on the patch's points, and the element of each."""
        cells = np.repeat(self.block.cells[self.rows], len(self.local))
        starts = len(self.at) * np.arange(len(self.rows))[:, None, None]
        return (starts + self.local).reshape(-1, 3), cells

    def rim(self, boundary: Array) -> Array:
        """Return the ``(k, 2)`` edges that lie in the sides marked in ``(elements, width)``."""
        pairs = [np.empty((0, 2), int)]
        for face in range(len(self.block.cell.faces)):
            own = boundary[self.block.cells[self.rows], face]
            starts = len(self.at) * np.flatnonzero(own)[:, None, None]
            pairs.append((starts + self._edges_in(face, self.local)).reshape(-1, 2))
        return np.vstack(pairs)

    def _edges_in(self, face: int, triangles: Array) -> Array:
        cell = self.block.cell
        on = np.abs((self.at - cell.corners[cell.faces[face][0]]) @ cell.normals[face]) < 1e-9
        edges = triangles[:, TRIANGLE.edges].reshape(-1, 2)
        return edges[on[edges].all(axis=1)]


class Surface:
    """Patches of a grid with these `points`, joined for drawing.

    Attributes
    ----------
    points : (n, 3) array
    triangles : (t, 3) int array
    cells : (t,) int array
        The element of each triangle.
    outline : (2k, 3) array
        Where it meets the boundary of `faces`, as pairs of points.
    caption : str
        Which part of the mesh it is, to follow a title.
    """

    caption = ""

    def __init__(
        self, points: Array, patches: Sequence[Patch | Filled], faces: Faces | None = None
    ) -> None:
        self._patches = patches
        places, triangles, cells, rim, start = [], [], [], [np.empty((0, 2), int)], 0
        for patch in patches:
            places.append(patch.sample(points))
            local, own = patch.triangles()
            triangles.append(start + local)
            cells.append(own)
            if faces is not None:
                rim.append(start + patch.rim(faces.on_boundary()))
            start += len(places[-1])
        self.points, self.triangles = np.vstack(places), np.vstack(triangles)
        self.cells, self._rim = np.concatenate(cells), np.vstack(rim).ravel()

    @property
    def outline(self) -> Array:
        return self.points[self._rim]

    @property
    def flat(self) -> bool:
        """Whether it lies in one plane."""
        return plane_of(self.points)[1]

    def spots(self, chosen: Array) -> tuple[Array, Array, Array]:
        """Return a triangle, the centre and the width of each element with `chosen` triangles."""
        rows = np.flatnonzero(chosen)
        _, first, own = np.unique(self.cells[rows], return_index=True, return_inverse=True)
        corners = self.points[self.triangles[rows].T]
        areas = np.bincount(own, np.linalg.norm(area_normals(corners), axis=1) / 2)
        sums = np.transpose([np.bincount(own, x) for x in corners.sum(axis=0).T])
        return rows[first], sums / (3 * np.bincount(own))[:, None], np.sqrt(areas)

    def on_points(self, values: Array) -> Array:
        """Return the grid's point values on the finer points, as ``(n, components)``."""
        with np.errstate(invalid="ignore"):
            return np.vstack([patch.sample(columns(values)) for patch in self._patches])

    def near(self, points: Array) -> tuple[Array, Array]:
        """Return which of some points in the mesh show on the surface, and where all would."""
        return np.ones(len(points), bool), points

    def polydata(self, origin: Array) -> Any:
        """Return the triangles about `origin`; map coordinates are too large for single precision."""
        import pyvista

        return pyvista.PolyData.from_regular_faces(self.points - origin, self.triangles)


def plane_of(points: Array) -> tuple[Array, bool]:
    """Return the normal of the plane that fits some points best, and whether they lie in it."""
    sample = points[:: max(1, len(points) // 20_000)]
    _, spread, directions = np.linalg.svd(sample - sample.mean(axis=0), full_matrices=False)
    return directions[-1], bool(spread[-1] <= 1e-5 * spread[0])


def steps_for(block: Block, most: float) -> int:
    """Return into how many parts to divide each edge, where there is room for `most`."""
    if block.is_linear_simplex:  # it is exact as it is
        return 1
    return max(block.degree, min(max(3 * block.degree, 6), int(most)))


def _tiles(shape: Cell, steps: int) -> tuple[Array, Array]:
    """Return reference points, and triangles between them that favour no diagonal."""
    at, small = equispaced(shape, steps), small_cells(shape, steps)
    if shape is TRIANGLE:
        return at, small
    centres = np.repeat(len(at) + np.arange(len(small)), len(shape.faces))
    fans = np.c_[small[:, shape.faces].reshape(-1, 2), centres]
    return np.vstack([at, at[small].mean(axis=1)]), fans


def sheet(
    points: Array, blocks: Sequence[Block], polytopes: Polytopes | None, faces: Faces
) -> Surface:
    """Return all cells of a two-dimensional mesh."""
    least = sum(len(b.cells) * len(_tiles(b.cell, 1)[1]) for b in blocks)
    most = np.sqrt(MAX_TRIANGLES / (least + len(polytopes.side_rows if polytopes else ())))
    tiles = {b: _tiles(b.cell, steps_for(b, most)) for b in blocks}
    patches = [Patch(b, np.arange(len(b.cells)), *tiles[b]) for b in blocks]
    rest = [outlines.polygons(points, polytopes, faces)] if polytopes else []
    return Surface(points, [*patches, *rest], faces)


def skin(elements: Elements, marked: Array) -> Surface:
    """Return the sides of volume cells that are `marked` among all in `Faces`."""
    sides, rest = np.split(marked, [elements.faces.regular])
    sides = sides.reshape(len(elements), -1)
    patches: list[Patch | Filled] = []
    if elements.polytopes and rest.any():
        patches.append(outlines.sides(elements.polytopes, rest))
    most = np.sqrt(MAX_TRIANGLES / 16 / max(marked.sum(), 1))  # only the shape has to show
    for block in elements.blocks:
        for k, face in enumerate(block.cell.faces):
            if len(rows := np.flatnonzero(sides[block.cells, k])):
                steps = 1 if block.degree == 1 else int(np.clip(most, 1, 2 * block.degree))
                at, local = _tiles(QUADRILATERAL if face[3:] else TRIANGLE, steps)
                first, second, *_, last = block.cell.corners[face]
                at = first + at @ [second - first, last - first]
                patches.append(Patch(block, rows, at, local))
    return Surface(elements.grid.points, patches)
