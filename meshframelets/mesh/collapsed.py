"""Cells with repeated nodes, as the simpler shapes that they are.

No solver's patterns are listed. A cell's faces are taken without their repeats, and what is left is
compared with each simpler shape.
"""

from collections import Counter
from dataclasses import replace
from functools import cache
from itertools import permutations
from typing import NamedTuple

import numpy as np

from ..arrays import Array, offsets_of, ragged_range
from ..chunks import for_chunks
from ..core.cell import Cell
from ..core.nodes import equispaced, interpolation
from ..errors import note
from . import cells as vtk
from .blocks import groups
from .grid import Grid
from .kinds import cell_of

_Face = tuple[int, ...]

# Cells with nodes inside their faces stay as they are, since the simpler shape would lose those.
_COLLAPSIBLE = 9, 12, 13, 14, 23, 25, 26, 27
# By corners: the linear type, and the quadratic one.
_SIMPLER = {3: (5, 22), 4: (10, 24), 5: (14, 27), 6: (13, 26)}
_PYRAMID_FACES = "0321 014 124 234 304"
_PYRAMID_NODES = "0 1 2 3 4 01 12 23 30 04 14 24 34"


class _Shape(NamedTuple):
    """A type, the stored nodes that make it, and for a polyhedron its faces among those."""

    code: int
    nodes: list[int]
    faces: list[_Face]


def uncollapsed(grid: Grid, dimension: int, polyhedra: bool = True) -> Grid:
    """Return the grid with its collapsed cells of one dimension as what they are, with a note.

    Points and cells keep their numbers. A linear cell that is none of the usual shapes becomes one
    of the `polyhedra`, if those are wanted. One with no area or volume stays as it is.
    """
    changes: list[tuple[Array, Array, _Shape]] = []
    counts: Counter[tuple[int, int]] = Counter()
    for code, size, cells in groups(grid):
        if code not in _COLLAPSIBLE or vtk.DIMENSIONS[code] != dimension:
            continue
        nodes = grid.nodes_of(cells, size)
        for pattern, rows in _patterns(code, nodes):
            shape = _shape(code, pattern)
            if shape and (polyhedra or not shape.faces):
                changes.append((cells[rows], nodes[rows], shape))
                counts[code, shape.code] += len(rows)
    if not changes:
        return grid
    told = [f"{vtk.count_cells(n, a)} as {vtk.count_cells(n, b)}" for (a, b), n in counts.items()]
    note(f"some cells repeat nodes, so took {', '.join(told)}")
    types, offsets, nodes = grid.types.copy(), grid.offsets, grid.connectivity
    for cells, _, shape in changes:
        types[cells] = shape.code
    offsets, nodes = _replaced(offsets, nodes, [(c, n[:, s.nodes]) for c, n, s in changes])
    grid = replace(grid, types=types, offsets=offsets, connectivity=nodes)
    if streams := [(c, _stream(n, s.faces)) for c, n, s in changes if s.faces]:
        starts = np.zeros(len(offsets), int) if grid.face_offsets is None else grid.face_offsets
        faces = np.zeros(0, int) if grid.faces is None else grid.faces
        grid.face_offsets, grid.faces = _replaced(starts, faces, streams)
    return grid


def _patterns(code: int, nodes: Array) -> list[tuple[tuple[int, ...], Array]]:
    """Return each pattern of repeats that occurs, as every corner's first copy, and its rows."""
    count = 1 + max(map(max, _faces(code)))
    edges = {tuple(sorted((f[k - 1], f[k]))) for f in _faces(code) for k in range(len(f))}
    repeats = np.empty(len(nodes), bool)

    def work(part: slice) -> None:
        corners = np.ascontiguousarray(nodes[part, :count].T)
        repeats[part] = np.any([corners[a] == corners[b] for a, b in edges], axis=0)

    for_chunks(work, len(nodes), 4)
    rows = np.flatnonzero(repeats)
    corners = nodes[rows, :count]
    first = (corners[:, :, None] == corners[:, None]).argmax(axis=2)
    keys, examples = np.unique(key := first @ 8 ** np.arange(count), return_index=True)
    return [(tuple(first[i].tolist()), rows[key == k]) for k, i in zip(keys, examples, strict=True)]


@cache
def _shape(code: int, first: tuple[int, ...]) -> _Shape | None:
    """Return what a cell is whose corners have these first copies."""
    dimension, corners = vtk.CELL_TYPES[code].dimension, sorted(set(first))
    faces = [_ring([first[c] for c in face]) for face in _faces(code)]
    faces = [face for face in faces if len(set(face)) >= dimension]
    # Two faces on the same corners have nothing between them.
    faces = [face for face in faces if [*map(set, faces)].count(set(face)) == 1]
    if len(faces) <= 2 or len(corners) <= dimension:
        return None
    linear, quadratic = _SIMPLER.get(len(corners), (0, 0))
    is_linear = vtk.CELL_TYPES[code].size == len(first)
    # LS-DYNA's tetrahedron a b c d d d d d has two of its faces as one folded quadrilateral.
    known = {face for face in faces if len(corners) > 4 or len(face) == dimension}
    # Of the nodes that have come to lie between the same corners, the first stands for all.
    stored = {frozenset(first[c] for c in s): i for i, s in reversed([*enumerate(_spans(code))])}
    for order in permutations(corners) if linear else ():
        if known <= {_ring([order[c] for c in face]) for face in _faces(linear)}:
            simpler = linear if is_linear else quadratic
            spans = [frozenset(order[c] for c in span) for span in _spans(simpler)]
            if all(span in stored for span in spans):
                return _Shape(simpler, [stored[span] for span in spans], [])
    return _Shape(vtk.POLYHEDRON, corners, faces) if is_linear else None


def _ring(corners: list[int]) -> _Face:
    """Return a face without repeats, from its least corner. An edge keeps its direction."""
    if len(corners) == 2:
        return tuple(corners)
    ring = [c for k, c in enumerate(corners) if c != corners[k - 1]]
    start = ring.index(min(ring)) if ring else 0
    return tuple(ring[start:] + ring[:start])


def _words(text: str) -> list[list[int]]:
    return [list(map(int, word)) for word in text.split()]


def _cell(code: int) -> Cell | None:
    """Return a type's reference cell, unless it is a pyramid."""
    return None if code in _SIMPLER[5] else cell_of(code)


def _faces(code: int) -> list[list[int]]:
    return cell.faces if (cell := _cell(code)) else _words(_PYRAMID_FACES)


@cache
def _spans(code: int) -> list[list[int]]:
    """Return the corners in whose middle each node of a type lies."""
    spans = _words(_PYRAMID_NODES)
    if cell := _cell(code):
        weights = interpolation(cell, 1, equispaced(cell, 2))
        spans = [np.flatnonzero(row > 0.1).tolist() for row in weights]
    return spans[: vtk.CELL_TYPES[code].size]


def _stream(nodes: Array, faces: list[_Face]) -> Array:
    """Return each cell's part of `Grid.faces`."""
    columns = [np.full((len(nodes), 1), len(faces))]
    for face in faces:
        columns += [np.full((len(nodes), 1), len(face)), nodes[:, face]]
    return np.hstack(columns)


def _replaced(offsets: Array, items: Array, rows: list[tuple[Array, Array]]) -> tuple[Array, Array]:
    """Return a list for each cell, with those of some cells ``(k,)`` replaced by rows ``(k, n)``."""
    starts, sizes, end = offsets[:-1].astype(np.int64), np.diff(offsets), len(items)
    for cells, new in rows:
        starts[cells], sizes[cells] = end + new.shape[1] * np.arange(len(cells)), new.shape[1]
        end += new.size
    items = np.concatenate([items, *(new.ravel() for _, new in rows)])
    return offsets_of(sizes), items[ragged_range(starts, sizes)]
