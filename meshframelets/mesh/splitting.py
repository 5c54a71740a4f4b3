"""Choose the cells to analyse, and split those that are to be triangles."""

from collections.abc import Callable

import numpy as np

from ..arrays import Array
from ..errors import ArgumentError, NoCells, note
from . import cells as vtk
from .blocks import groups
from .grid import MESH_ARRAYS, Grid
from .kinds import cell_of, kind_of
from .polygons import triangulate

_QUADS = {vtk.QUAD, vtk.PIXEL, vtk.QUADRATIC_QUAD, vtk.BIQUADRATIC_QUAD, vtk.LAGRANGE_QUAD}
_FANS = {vtk.TRIANGLE_STRIP, vtk.POLYGON}
# Each way to take cells, for an analysis that needs reference cells: it splits all polygons, and
# makes no polyhedra of collapsed cells.
WITHOUT_POLYGONS = {None: "no polygons", "native": "native, no polygons"}
# The halves of a nine-node quadrilateral, cut along the diagonal 0–2 or 1–3.
_HALVES = np.array(
    [[[0, 1, 2, 4, 5, 8], [0, 2, 3, 8, 6, 7]], [[0, 1, 3, 4, 8, 7], [1, 2, 3, 5, 6, 8]]]
)
# An eight-node quadrilateral's value at its centre.
_CENTRE = np.array([-0.25] * 4 + [0.5] * 4)


def with_centres(values: Array, serendipity: Array) -> Array:
    """Append the values at the centres of eight-node quadrilaterals to point values."""
    if not len(serendipity):
        return values
    around = values[serendipity]
    if values.dtype.kind not in "fc":
        return np.concatenate([values, around[:, 0]])
    with np.errstate(invalid="ignore"):
        return np.concatenate([values, np.tensordot(_CENTRE, around, (0, 1)).astype(values.dtype)])


def some_with_centres(
    points: Array, count: int, serendipity: Array
) -> tuple[Array, Callable[[Array], Array]]:
    """Return which of `count` points give some of `with_centres`, and the function that does so."""
    own, around = points[points < count], serendipity[points[points >= count] - count]
    rows = np.union1d(own, around.ravel())
    chosen = np.r_[np.searchsorted(rows, own), len(rows) + np.arange(len(around))]
    return rows, lambda values: with_centres(values, np.searchsorted(rows, around))[chosen]


def check_cells(cells: object) -> None:
    """Refuse a way to take cells that does not exist."""
    if cells not in (None, "native", *WITHOUT_POLYGONS.values()):
        raise ArgumentError(f"unknown cells {cells!r}; use 'native', or leave it out")


def layout(grid: Grid, cells: str | None) -> tuple[int, bool, bool]:
    """Return the dimension of the cells to take, whether all become triangles, and if polygons stay.

    By default a grid whose surface cells all split into triangles is taken as those triangles. But
    where a polygon has five corners or more, the cells stay whole.
    """
    native = cells in ("native", WITHOUT_POLYGONS["native"])
    found = [(code, size) for code, size, _ in groups(grid) if size >= 3]
    flat = [(code, size) for code, size in found if vtk.CELL_TYPES[code].dimension == 2]
    polygons = any(code == vtk.POLYGON and size > 4 for code, size in flat)
    polygons &= cells not in WITHOUT_POLYGONS.values()
    if not native and flat and all(_splits(code, size) for code, size in flat):
        return 2, not polygons, polygons
    if any(vtk.CELL_TYPES[code].dimension == 3 for code, _ in found):
        return 3, False, False
    if flat:
        return 2, False, polygons
    counts = np.bincount(grid.types)
    only = ", ".join(vtk.count_cells(counts[code], code) for code in np.flatnonzero(counts))
    what = f"triangles or other surface or volume cells, only {only}" if only else "cells"
    raise NoCells(f"the mesh has no {what}")


def _splits(code: int, size: int) -> bool:
    if code in _QUADS:
        return size in (4, 9) or code == vtk.QUADRATIC_QUAD
    cell = cell_of(code)
    simplex = cell is not None and len(cell.factors) == 1
    return code in _FANS or (simplex and not isinstance(kind_of(code, size), str))


def select(
    grid: Grid, dimension: int, centres: bool, polygons: bool
) -> tuple[Grid, Array | None, Array]:
    """Return the cells of one dimension, with strips as triangles, and unless they stay, `polygons`.

    With `centres`, eight-node quadrilaterals get their ninth node.

    Returns
    -------
    grid : Grid
        In the order of their cells, on the same points, with no arrays.
    parents : (m,) int array or None
        The cell that each came from, or None if they are all the cells, undivided.
    serendipity : (q, 8) int array
        The eight-node quadrilaterals that got a centre; these follow the grid's own points.
    """
    found = [(c, size, cells) for c, size, cells in groups(grid) if vtk.DIMENSIONS[c] == dimension]
    found = [(code, size, cells) for code, size, cells in found if size >= 3 or code not in _FANS]
    changed = {*_fans(polygons), *[vtk.QUADRATIC_QUAD] * centres}
    parts, serendipity = [], np.zeros((0, 8), int)
    if sum(len(cells) for code, _, cells in found if code not in changed) == len(grid.types):
        return _plain(grid), None, serendipity
    if dimension == 3:
        cells = np.flatnonzero(vtk.DIMENSIONS[grid.types] == 3)
        return _plain(grid).take_cells(cells), cells, serendipity
    for code, size, cells in found:
        nodes = grid.nodes_of(cells, size)
        if code == vtk.TRIANGLE_STRIP:
            k = np.arange(size - 2)
            parts.append((vtk.TRIANGLE, nodes[:, np.c_[k + k % 2, k + 1 - k % 2, k + 2]], cells))
        elif code == vtk.POLYGON and not polygons:
            parts.append((vtk.TRIANGLE, triangulate(grid.points, nodes), cells))
        elif code in changed:
            serendipity, nodes = nodes, np.c_[nodes, len(grid.points) + np.arange(len(nodes))]
            parts.append((vtk.BIQUADRATIC_QUAD, nodes[:, None], cells))
        else:
            parts.append((code, nodes[:, None], cells))
    return *_ordered(with_centres(grid.points, serendipity), parts), serendipity


def _fans(polygons: bool) -> set[int]:
    return _FANS - {vtk.POLYGON} if polygons else _FANS


def _plain(grid: Grid) -> Grid:
    return Grid(**{name: getattr(grid, name) for name in MESH_ARRAYS})


def halve(grid: Grid) -> tuple[Grid, Array] | None:
    """Split the quadrilaterals of `select`; return the triangles, and the cell of each."""
    if not np.bincount(grid.types, minlength=256)[list(_QUADS)].any():
        return None
    parts = []
    for code, size, cells in groups(grid):
        nodes = grid.nodes_of(cells, size)
        if code in _QUADS:
            halves = _halves(grid.points, nodes[:, [0, 1, 3, 2]] if code == vtk.PIXEL else nodes)
            parts.append((vtk.TRIANGLE if size == 4 else vtk.QUADRATIC_TRIANGLE, halves, cells))
        else:
            parts.append((code, nodes[:, None], cells))
    return _ordered(grid.points, parts)


def _ordered(points: Array, parts: list[tuple[int, Array, Array]]) -> tuple[Grid, Array]:
    """Join types, nodes ``(cells, pieces, size)`` and cells into a grid, and each piece's cell."""
    parents = np.concatenate([np.repeat(cells, nodes.shape[1]) for _, nodes, cells in parts])
    grid = Grid.from_blocks(points, [(code, n.reshape(-1, n.shape[2])) for code, n, _ in parts])
    if len(parts) == 1:
        return grid, parents
    order = np.argsort(parents, kind="stable")
    return grid.take_cells(order), parents[order]


def report(grid: Grid, parents: Array, dimension: int, halved: bool, polygons: bool) -> None:
    """Say in one note what was split or skipped."""
    used = np.zeros(len(grid.types), bool)
    used[parents] = True
    counts, taken = (np.bincount(t, minlength=256) for t in (grid.types, grid.types[used]))
    codes, split = np.flatnonzero(counts).tolist(), _FANS | _QUADS if halved else _fans(polygons)
    divided = [vtk.count_cells(taken[c], c) for c in codes if taken[c] and c in split]
    skipped = [vtk.count_cells(counts[c] - taken[c], c) for c in codes if counts[c] > taken[c]]
    clauses = [f"split {', '.join(divided)} into triangles on the same nodes"] if divided else []
    clauses += [f"skipped {', '.join(skipped)}"] if skipped else []
    if vtk.DIMENSIONS[codes].max() > dimension:
        clauses.append("`cells='native'` takes the volume cells instead")
    elif halved:
        clauses.append("`cells='native'` takes quadrilaterals as they are")
    note("; ".join(clauses))


def _halves(points: Array, nodes: Array) -> Array:
    a, b, c, d = points[nodes[:, :4]].astype(float).transpose(1, 0, 2)
    # Halves that turn opposite ways mean that the diagonal 0–2 runs outside the cell.
    outside = (np.cross(b - a, c - a) * np.cross(c - a, d - a)).sum(axis=1) < 0
    local = _HALVES[outside.astype(int), :, : 3 if nodes.shape[1] == 4 else 6]
    return np.take_along_axis(nodes[:, None], local, axis=2)
