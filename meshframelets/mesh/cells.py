"""VTK's cell types, which every reader translates to."""

from typing import NamedTuple, SupportsInt

import numpy as np

VERTEX = 1
POLY_VERTEX = 2
LINE = 3
POLY_LINE = 4
TRIANGLE = 5
TRIANGLE_STRIP = 6
POLYGON = 7
PIXEL = 8
QUAD = 9
PYRAMID = 14
QUADRATIC_TRIANGLE = 22
QUADRATIC_QUAD = 23
BIQUADRATIC_QUAD = 28
POLYHEDRON = 42
LAGRANGE_TRIANGLE = 69
LAGRANGE_QUAD = 70
LAGRANGE_HEXAHEDRON = 72
BEZIER_TRIANGLE = 76


class CellType(NamedTuple):
    """A cell type's name, its dimension, and its node count, which is 0 where it varies."""

    name: str
    dimension: int
    size: int


CELL_TYPES = {
    0: CellType("empty cell", 0, 0),
    1: CellType("vertex", 0, 1),
    2: CellType("poly-vertex", 0, 0),
    3: CellType("line", 1, 2),
    4: CellType("polyline", 1, 0),
    5: CellType("triangle", 2, 3),
    6: CellType("triangle strip", 2, 0),
    7: CellType("polygon", 2, 0),
    8: CellType("pixel", 2, 4),
    9: CellType("quadrilateral", 2, 4),
    10: CellType("tetrahedron", 3, 4),
    11: CellType("voxel", 3, 8),
    12: CellType("hexahedron", 3, 8),
    13: CellType("wedge", 3, 6),
    14: CellType("pyramid", 3, 5),
    15: CellType("pentagonal prism", 3, 10),
    16: CellType("hexagonal prism", 3, 12),
    21: CellType("quadratic line", 1, 3),
    22: CellType("quadratic triangle", 2, 6),
    23: CellType("8-node quadrilateral", 2, 8),
    24: CellType("quadratic tetrahedron", 3, 10),
    25: CellType("20-node hexahedron", 3, 20),
    26: CellType("15-node wedge", 3, 15),
    27: CellType("13-node pyramid", 3, 13),
    28: CellType("9-node quadrilateral", 2, 9),
    29: CellType("27-node hexahedron", 3, 27),
    30: CellType("6-node quadrilateral", 2, 6),
    31: CellType("12-node wedge", 3, 12),
    32: CellType("18-node wedge", 3, 18),
    33: CellType("24-node hexahedron", 3, 24),
    34: CellType("7-node triangle", 2, 7),
    35: CellType("cubic line", 1, 4),
    36: CellType("quadratic polygon", 2, 0),
    37: CellType("19-node pyramid", 3, 19),
    41: CellType("convex point set", 3, 0),
    42: CellType("polyhedron", 3, 0),
    68: CellType("Lagrange curve", 1, 0),
    69: CellType("Lagrange triangle", 2, 0),
    70: CellType("Lagrange quadrilateral", 2, 0),
    71: CellType("Lagrange tetrahedron", 3, 0),
    72: CellType("Lagrange hexahedron", 3, 0),
    73: CellType("Lagrange wedge", 3, 0),
    74: CellType("Lagrange pyramid", 3, 0),
    75: CellType("Bézier curve", 1, 0),
    76: CellType("Bézier triangle", 2, 0),
    77: CellType("Bézier quadrilateral", 2, 0),
    78: CellType("Bézier tetrahedron", 3, 0),
    79: CellType("Bézier hexahedron", 3, 0),
    80: CellType("Bézier wedge", 3, 0),
    81: CellType("Bézier pyramid", 3, 0),
}
DIMENSIONS = np.array([CELL_TYPES.get(c, CELL_TYPES[0]).dimension for c in range(256)], np.uint8)
# The cells that are known by their faces alone.
POLYTOPES = POLYGON, 15, 16, POLYHEDRON


def count_cells(number: SupportsInt, code: SupportsInt) -> str:
    """Return, for instance, ``12 tetrahedra``."""
    name = CELL_TYPES[int(code)].name
    if int(number) != 1:
        name = (name + "s").replace("hedrons", "hedra").replace("vertexs", "vertices")
    return f"{int(number):,} {name}"
