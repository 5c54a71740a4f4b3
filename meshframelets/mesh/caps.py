"""The lowest face of each volume cell, as a cell of its own."""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from ..arrays import Array, offsets_of, ragged_range
from ..core.cell import QUADRILATERAL, TRIANGLE
from ..core.nodes import equispaced
from . import cells as vtk
from .blocks import groups
from .grid import Grid
from .kinds import CODES, kind_of
from .records import face_starts

_PRISMS = 15, 16  # pentagonal and hexagonal
# The types of faces by their corners and nodes, but for Lagrange and Bézier cells.
_TYPES = {(3, 3): 5, (4, 4): 9, (3, 6): 22, (4, 8): 23, (4, 9): 28}


class Caps(NamedTuple):
    """Faces of one type: their ``(m,)`` cells and their ``(m, k)`` nodes, which turn to the left."""

    code: int
    cells: Array
    nodes: Array


class _Face(NamedTuple):
    """A face's type, its corners, and its nodes in its cell, ``(2, k)``: going round either way."""

    code: int
    corners: int
    nodes: Array


def lowest_faces(grid: Grid, up: Array) -> Iterator[Caps]:
    """Yield each volume cell's face that lies lowest along `up`, unless its type has none known."""
    heights = grid.points @ up

    def caps(face: _Face, cells: Array, nodes: Array) -> Caps:
        x = grid.points[nodes[:, face.nodes[0, : face.corners]]].astype(float)
        x -= x[:, :1].copy()
        clockwise = np.cross(x[:, 1:-1], x[:, 2:]).sum(axis=1) @ up < 0
        return Caps(face.code, cells, np.take_along_axis(nodes, face.nodes[1 * clockwise], axis=1))

    for code, size, cells in groups(grid):
        if faces := _faces(code, size):
            nodes = grid.nodes_of(cells, size)
            h = heights[nodes]
            lowest = np.argmin([h[:, f.nodes[0, : f.corners]].mean(axis=1) for f in faces], axis=0)
            for i in np.flatnonzero(np.bincount(lowest)):
                yield caps(faces[i], cells[lowest == i], nodes[lowest == i])
    if grid.faces is not None and grid.face_offsets is not None:
        starts, owners = face_starts(grid.faces, grid.face_offsets)
        sizes = grid.faces[starts]
        sums = offsets_of(sizes)[:-1]
        if not len(sizes) or sizes.min() < 3:
            return
        means = np.add.reduceat(heights[grid.faces[ragged_range(starts + 1, sizes)]], sums) / sizes
        lowest = np.lexsort((means, owners))[np.flatnonzero(np.diff(owners, prepend=-1))]
        for size in np.unique(sizes[lowest]).tolist():
            chosen = lowest[sizes[lowest] == size]
            nodes = grid.faces[starts[chosen, None] + 1 + np.arange(size)]
            yield caps(_polygon(np.arange(size)), owners[chosen], nodes)


def _polygon(corners: Array) -> _Face:
    count = len(corners)
    return _Face(_TYPES.get((count, count), vtk.POLYGON), count, np.array([corners, corners[::-1]]))


@cache
def _faces(code: int, size: int) -> list[_Face]:
    """Return the faces of a type of volume cell, at its own degree."""
    if code in _PRISMS:
        return list(map(_polygon, np.arange(size).reshape(2, -1)))
    if vtk.DIMENSIONS[code] < 3 or isinstance(kind := kind_of(code, size), str):
        return []
    cell = kind.cell
    if kind.degree == 1:
        rings = (list(dict.fromkeys(kind.corners[face].tolist())) for face in cell.faces)
        return [_polygon(np.array(ring)) for ring in rings if len(ring) > 2]
    places = equispaced(cell, kind.degree)[:size]
    if kind.collapsed or len(places) < size:
        return []
    found = []
    for face in cell.faces:
        shape, ways = TRIANGLE if len(face) == 3 else QUADRILATERAL, []
        for first, second, *_, last in cell.corners[face], cell.corners[face[::-1]]:
            own = first + equispaced(shape, kind.degree) @ np.array([second - first, last - first])
            ways.append(np.nonzero(np.abs(own[:, None] - places).max(axis=2) < 1e-9)[1])
        family = dict(zip(CODES[cell], CODES[shape], strict=True))
        if own_code := family.get(code) or _TYPES.get((len(face), len(ways[0]))):
            found.append(_Face(own_code, len(face), np.array(ways)))
    return found
