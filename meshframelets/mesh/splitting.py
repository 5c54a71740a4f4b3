"""Turn any grid into triangles: split the other surface cells, and skip the rest."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, offsets_of, ragged_range
from ..errors import InputError, NoTriangles, note
from . import cells as vtk
from .grid import Grid

_TRIANGLES = {
    vtk.TRIANGLE,
    vtk.QUADRATIC_TRIANGLE,
    vtk.BIQUADRATIC_TRIANGLE,
    vtk.LAGRANGE_TRIANGLE,
    vtk.BEZIER_TRIANGLE,
}
_QUADS = {vtk.QUAD, vtk.PIXEL, vtk.QUADRATIC_QUAD, vtk.BIQUADRATIC_QUAD, vtk.LAGRANGE_QUAD}
# The halves of a nine-node quadrilateral, cut along the diagonal 0–2 or 1–3.
_HALVES = np.array(
    [[[0, 1, 2, 4, 5, 8], [0, 2, 3, 8, 6, 7]], [[0, 1, 3, 4, 8, 7], [1, 2, 3, 5, 6, 8]]]
)
# An eight-node quadrilateral's value at its centre.
_CENTRE = np.array([-0.25] * 4 + [0.5] * 4)


@dataclass(frozen=True)
class Split:
    """The triangles of a grid.

    Attributes
    ----------
    grid : Grid
        Only triangles, in the order of their cells, on the same points, with no arrays.
    parents : (m,) int array or None
        The cell that each came from, or None if all cells were triangles.
    serendipity : (q, 8) int array
        The eight-node quadrilaterals, whose centres follow the grid's own points.
    """

    grid: Grid
    parents: Array | None
    serendipity: Array


def with_centres(values: Array, serendipity: Array) -> Array:
    """Append the values at the centres of eight-node quadrilaterals to point values."""
    if not len(serendipity):
        return values
    around = values[serendipity]
    if values.dtype.kind not in "fc":
        return np.concatenate([values, around[:, 0]])
    with np.errstate(invalid="ignore"):
        return np.concatenate([values, np.tensordot(_CENTRE, around, (0, 1)).astype(values.dtype)])


def groups(grid: Grid) -> Iterator[tuple[int, int, Array]]:
    """Yield each type code and node count that occurs, with the indices of its cells."""
    sizes = grid.sizes
    if len(sizes) and np.ptp(grid.types) == 0 and np.ptp(sizes) == 0:
        yield int(grid.types[0]), int(sizes[0]), np.arange(len(sizes))
        return
    for code in np.flatnonzero(np.bincount(grid.types)):
        cells = np.flatnonzero(grid.types == code)
        for size in np.flatnonzero(np.bincount(sizes[cells])):
            yield int(code), int(size), cells[sizes[cells] == size]


def split(grid: Grid) -> Split:
    """Return the triangles of a grid, with one note on what was split or skipped."""
    counts = {code: int(n) for code, n in enumerate(np.bincount(grid.types)) if n}
    serendipity = np.zeros((0, 8), int)
    if counts and counts.keys() <= _TRIANGLES:
        return Split(
            Grid(grid.points, grid.types, grid.offsets, grid.connectivity), None, serendipity
        )

    parts = []  # type code, nodes (cells, triangles per cell, size), cells
    for code, size, cells in groups(grid):
        if vtk.CELL_TYPES[code].dimension != 2 or (code not in _TRIANGLES and size < 3):
            continue
        nodes = grid.nodes_of(cells, size)
        if code in _TRIANGLES:
            parts.append((code, nodes[:, None], cells))
        elif code == vtk.TRIANGLE_STRIP:
            k = np.arange(size - 2)
            parts.append((vtk.TRIANGLE, nodes[:, np.c_[k + k % 2, k + 1 - k % 2, k + 2]], cells))
        elif code == vtk.POLYGON:
            parts.append((vtk.TRIANGLE, _clip_ears(grid.points, nodes), cells))
        elif code in _QUADS and (size in (4, 9) or code == vtk.QUADRATIC_QUAD):
            if size == 8:
                serendipity = nodes
                nodes = np.c_[nodes, len(grid.points) + np.arange(len(nodes))]
            nodes = nodes[:, [0, 1, 3, 2]] if code == vtk.PIXEL else nodes
            kind = vtk.TRIANGLE if size == 4 else vtk.QUADRATIC_TRIANGLE
            parts.append((kind, _halve(grid.points, nodes), cells))
        else:
            raise InputError(
                f"cannot interpret {vtk.count_cells(len(cells), code)} of {size} nodes exactly; "
                "write triangles, or quadrilaterals of 4, 8 or 9 nodes"
            )
    if not parts:
        raise NoTriangles(_no_triangles(counts))

    parents = np.concatenate([np.repeat(cells, nodes.shape[1]) for _, nodes, cells in parts])
    triangles = Grid.from_blocks(
        with_centres(grid.points, serendipity),
        [(code, nodes.reshape(-1, nodes.shape[2])) for code, nodes, _ in parts],
    )
    order = np.argsort(parents, kind="stable")
    sizes = triangles.sizes[order]
    connectivity = triangles.connectivity[ragged_range(triangles.offsets[order], sizes)]
    _report(grid, counts, parents)
    ordered = Grid(triangles.points, triangles.types[order], offsets_of(sizes), connectivity)
    return Split(ordered, parents[order], serendipity)


def _no_triangles(counts: dict[int, int]) -> str:
    if not counts:
        return "the mesh has no cells"
    found = ", ".join(vtk.count_cells(n, code) for code, n in counts.items())
    message = f"the mesh has no triangles or other surface cells, only {found}"
    if any(vtk.CELL_TYPES[code].dimension == 3 for code in counts):
        message += "; analyse its outer surface with --surface (surface=True in Python)"
    return message


def _report(grid: Grid, counts: dict[int, int], parents: Array) -> None:
    used = np.zeros(len(grid.types), bool)
    used[parents] = True
    taken = np.bincount(grid.types[used], minlength=256)
    divided = [vtk.count_cells(taken[c], c) for c in counts if taken[c] and c not in _TRIANGLES]
    skipped = [vtk.count_cells(n - taken[c], c) for c, n in counts.items() if n > taken[c]]
    clauses = [f"split {', '.join(divided)} into triangles on the same nodes"] if divided else []
    clauses += [f"skipped {', '.join(skipped)}"] if skipped else []
    note("; ".join(clauses))


def _halve(points: Array, nodes: Array) -> Array:
    a, b, c, d = points[nodes[:, :4]].astype(float).transpose(1, 0, 2)
    # Halves that turn opposite ways mean that the diagonal 0–2 runs outside the cell.
    outside = (np.cross(b - a, c - a) * np.cross(c - a, d - a)).sum(axis=1) < 0
    local = _HALVES[outside.astype(int), :, : 3 if nodes.shape[1] == 4 else 6]
    return np.take_along_axis(nodes[:, None], local, axis=2)


def _clip_ears(points: Array, nodes: Array) -> Array:
    """Triangulate polygons of one size, convex or not, all at once: ``(m, size − 2, 3)``."""
    step = max(1, 2**20 // nodes.shape[1] ** 2)
    if len(nodes) > step:
        return np.vstack(
            [_clip_ears(points, nodes[i : i + step]) for i in range(0, len(nodes), step)]
        )
    x = points[nodes].astype(float) - points[nodes[:, :1]]
    normal = np.cross(x, np.roll(x, -1, axis=1)).sum(axis=1)
    axis = np.abs(normal).argmax(axis=1)
    rows = np.arange(len(nodes))
    # Seen along its normal, as complex numbers, every polygon turns anticlockwise.
    z = x[rows, :, (axis + 1) % 3] + 1j * x[rows, :, (axis + 2) % 3] * np.sign(
        normal[rows, axis, None]
    )

    def turn(a: Array, b: Array, c: Array) -> Array:
        return ((b - a).conj() * (c - a)).imag

    triangles = []
    for size in range(nodes.shape[1], 3, -1):
        before, after = np.roll(z, 1, axis=1), np.roll(z, -1, axis=1)
        area, length = turn(before, z, after), np.abs(z - before) ** 2 + np.abs(after - z) ** 2
        convex = area > 1e-12 * length
        # Only a corner that is not convex can lie in the way of an ear.
        blockers = np.argsort(convex, axis=1, kind="stable")[:, : (~convex).sum(axis=1).max()]
        p = np.take_along_axis(z, blockers, axis=1)[:, None]
        a, b, c = before[..., None], z[..., None], after[..., None]
        inside = np.minimum(np.minimum(turn(a, b, p), turn(b, c, p)), turn(c, a, p))
        blocked = ((inside >= -1e-12 * length[..., None]) & (p != a) & (p != b) & (p != c)).any(
            axis=2
        )
        ear = (area / np.maximum(length, 1e-300) + 2 * (convex & ~blocked)).argmax(axis=1)
        triangles.append(nodes[rows[:, None], (ear[:, None] + [-1, 0, 1]) % size])
        keep = np.arange(size) != ear[:, None]
        nodes, z = nodes[keep].reshape(-1, size - 1), z[keep].reshape(-1, size - 1)
    return np.stack([*triangles, nodes], axis=1)
