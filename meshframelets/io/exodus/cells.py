"""Exodus's elements as VTK's cells."""

from dataclasses import replace

import numpy as np

from ...arrays import Array, offsets_of
from ...errors import InputError, NotShown, note
from ...mesh.grid import Grid
from ..text import quoted

_POINTS = {1: 1}
_LINES = {2: 3, 3: 21, 4: 35}
_TRIANGLES = {3: 5, 6: 22, 7: 34}
_QUADS = {4: 9, 8: 23, 9: 28}
# Writers agree only on a name's first three letters. The number of nodes tells the rest.
_FAMILIES = {
    **dict.fromkeys(("SPH", "CIR", "POI", "NOD", "PAR"), _POINTS),
    **dict.fromkeys(("BAR", "BEA", "TRU", "EDG", "ROD", "LIN", "STR", "SPR"), _LINES),
    "TRI": _TRIANGLES,
    "QUA": _QUADS,
    "SHE": {2: 3} | _TRIANGLES | _QUADS,
    "TET": {4: 10, 10: 24, 14: 71, 15: 71},
    "PYR": {5: 14, 13: 27},
    "WED": {6: 13, 12: 31, 15: 26, 18: 32, 20: 73, 21: 73},
    "HEX": {8: 12, 20: 25, 27: 29},
}
# Volume elements that VTK lacks, and how many of their first nodes form one that it has.
_REDUCED = {
    "TET": {5: 4, 8: 4, 11: 10},
    "PYR": {14: 13, 18: 13, 19: 13},
    "WED": {16: 15},
    "HEX": {9: 8},
}
# Exodus lists the upright edges before the top ones, and a cell's centre before its faces.
_WEDGE = [*range(9), 12, 13, 14, 9, 10, 11]
_HEXAHEDRON = [*range(12), 16, 17, 18, 19, 12, 13, 14, 15]
_ORDERS = {
    (25, 20): _HEXAHEDRON,
    (26, 15): _WEDGE,
    (29, 27): [*_HEXAHEDRON, 23, 24, 25, 26, 21, 22, 20],
    (32, 18): [*_WEDGE, 15, 16, 17],
    (71, 14): [*range(10), 10, 13, 11, 12],
    (71, 15): [*range(10), 11, 14, 12, 13, 10],
    (73, 20): [*_WEDGE, 15, 16, 19, 17, 18],
    (73, 21): [*_WEDGE, 16, 17, 20, 18, 19, 15],
}
# TETRA14 and WEDGE20 are VTK's cells without their last node, the centre, and so without its
# bubble. These are their shape functions there.
_CENTRES = {
    71: np.repeat([1, -8, 27], [4, 6, 4]) / 64,
    73: np.repeat([0, -1, 0, 4], [12, 3, 2, 3]) / 9,
}


def to_vtk(name: str, nodes: Array, dimension: int) -> tuple[int, Array]:
    """Return the VTK type and the reordered ``(m, size)`` nodes of one block's elements."""
    family, size = name[:3].upper(), nodes.shape[1]
    if kept := _REDUCED.get(family, {}).get(size):
        note(
            NotShown(f"of the {size} nodes of each {name} element, only the first {kept} are used")
        )
        nodes, size = nodes[:, :kept], kept
    # In the plane, a shell is a curve.
    curve = family == "SHE" and dimension == 2 and size == 3
    code = (_LINES if curve else _FAMILIES.get(family, {})).get(size)
    if code is None:
        raise InputError(f"elements of type {quoted(name)} with {size} nodes are not supported")
    return code, nodes[:, _ORDERS.get((code, size), slice(None))]


def with_centres(grid: Grid) -> Grid:
    """Add a point to each cell that lacks only its centre, which leaves all fields as they are."""
    for code, weights in _CENTRES.items():
        lacking = (grid.types == code) & (grid.sizes == len(weights))
        if lacking.any():
            note(
                f"each element of {len(weights)} nodes got one at its centre, as VTK needs; exactly"
            )
            grid = _with_node(grid, lacking, weights)
    return grid


def _with_node(grid: Grid, chosen: Array, weights: Array) -> Grid:
    cells = np.flatnonzero(chosen)
    nodes = grid.nodes_of(cells, len(weights))

    def extended(values: Array) -> Array:
        centres = np.einsum("k,mk...->m...", weights, values[nodes])
        return np.concatenate([values, centres.astype(np.result_type(values, np.float32))])

    added = len(grid.points) + np.arange(len(cells))
    return replace(
        grid,
        points=extended(grid.points),
        offsets=offsets_of(grid.sizes + chosen),
        connectivity=np.insert(grid.connectivity, grid.offsets[cells + 1], added),
        point_data={name: extended(values) for name, values in grid.point_data.items()},
    )
