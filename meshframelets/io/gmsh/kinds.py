"""Gmsh's element types, and the VTK cell that holds each."""

from typing import NamedTuple

import numpy as np

from ...errors import InputError

# In the order in which $InterpolationScheme numbers them, from 1.
FAMILIES = POINT, LINE, TRIANGLE, QUAD, TETRAHEDRON, PYRAMID, PRISM, HEXAHEDRON = (
    "point",
    "line",
    "triangle",
    "quadrilateral",
    "tetrahedron",
    "pyramid",
    "prism",
    "hexahedron",
)
_DIMENSIONS = dict(zip(FAMILIES, (0, 1, 2, 2, 3, 3, 3, 3), strict=True))
_CORNERS = dict(zip(FAMILIES, (1, 2, 3, 4, 4, 5, 6, 8), strict=True))
_EDGES = dict(zip(FAMILIES, (0, 1, 3, 4, 6, 8, 9, 12), strict=True))
# Gmsh's codes by order, from 1.
_COMPLETE = {
    POINT: [15],
    LINE: [1, 8, 26, 27, 28, *range(62, 67)],
    TRIANGLE: [2, 9, 21, 23, 25, *range(42, 47)],
    QUAD: [3, 10, 36, 37, 38, *range(47, 52)],
    TETRAHEDRON: [4, 11, 29, 30, 31, *range(71, 76)],
    PYRAMID: [7, 14, *range(118, 125)],
    PRISM: [6, 13, 90, 91, *range(106, 111)],
    HEXAHEDRON: [5, 12, *range(92, 99)],
}
# The first order, and the codes from it on, of the types with nodes on their edges only.
_INCOMPLETE = {
    TRIANGLE: (3, [20, 22, 24, *range(52, 57)]),
    QUAD: (2, [16, 39, 40, 41, *range(57, 62)]),
    TETRAHEDRON: (3, [137, 32, 33, *range(79, 84)]),
    PYRAMID: (2, [19, *range(125, 132)]),
    PRISM: (2, [18, *range(111, 118)]),
    HEXAHEDRON: (2, [17, *range(99, 106)]),
}
# VTK's codes for orders 1, 2 and above, and for incomplete cells of order 2.
_VTK = {
    POINT: (1, None, None, None),
    LINE: (3, 21, 68, None),
    TRIANGLE: (5, 22, 69, None),
    QUAD: (9, 28, 70, 23),
    TETRAHEDRON: (10, 24, 71, None),
    PYRAMID: (14, None, None, 27),
    PRISM: (13, 32, 73, 26),
    HEXAHEDRON: (12, 29, 72, 25),
}
_UNSUPPORTED = {
    34: "polygons",
    35: "polyhedra",
    **dict.fromkeys(range(67, 71), "borders or children of cut elements"),
    **dict.fromkeys([*range(84, 90), 132], "elements of order 0"),
    **dict.fromkeys(range(133, 137), "XFEM sub-elements"),
    138: "MINI triangles",
    139: "MINI tetrahedra",
    140: "trihedra",
}


class Kind(NamedTuple):
    """An element type."""

    family: str
    order: int
    complete: bool = True

    @property
    def dimension(self) -> int:
        return _DIMENSIONS[self.family]

    @property
    def size(self) -> int:
        """The number of nodes."""
        n = self.order + 1
        if not self.complete:
            return _CORNERS[self.family] + _EDGES[self.family] * (n - 2)
        return {
            TRIANGLE: n * (n + 1) // 2,
            TETRAHEDRON: n * (n + 1) * (n + 2) // 6,
            PYRAMID: n * (n + 1) * (2 * n + 1) // 6,
            PRISM: n * n * (n + 1) // 2,
        }.get(self.family, n**self.dimension)

    @property
    def vtk(self) -> int:
        """VTK's code for the same cell, or 0 if it has none."""
        codes = _VTK[self.family]
        if self.complete:
            return codes[min(self.order, 3) - 1] or 0
        return (self.order == 2 and codes[3]) or 0

    @property
    def held(self) -> "Kind":
        """The cell that holds it in a grid: itself, or a complete one that VTK has."""
        if self.vtk:
            return self
        return Kind(HEXAHEDRON if self.family == PYRAMID else self.family, self.order)

    @property
    def plural(self) -> str:
        """Such as ``10-node tetrahedra``."""
        name = f"{self.size}-node {self.family}s".replace("hedrons", "hedra")
        return name if self.complete else f"incomplete {name}"


KINDS = {
    code: Kind(family, order)
    for family, codes in _COMPLETE.items()
    for order, code in enumerate(codes, 1)
} | {
    code: Kind(family, order, False)
    for family, (first, codes) in _INCOMPLETE.items()
    for order, code in enumerate(codes, first)
}
# Node counts by code. It is 0 at both ends, where clipping puts the codes that are out of range.
SIZES = np.array([KINDS[code].size if code in KINDS else 0 for code in range(256)])


def kind_of(code: int) -> Kind:
    """Return the type with this code, or refuse it by name."""
    if code in _UNSUPPORTED:
        raise InputError(f"{_UNSUPPORTED[code]} (Gmsh type {code}) are not supported")
    if code not in KINDS:
        raise InputError(f"$Elements holds the unknown element type {code}")
    kind = KINDS[code]
    # Gmsh itself has no working shape functions for these.
    if kind.family in (PRISM, PYRAMID) and not (kind.complete or kind.vtk):
        raise InputError(
            f"{kind.plural} of order {kind.order} (Gmsh type {code}) cannot be interpreted "
            "exactly; mesh with Mesh.SecondOrderIncomplete = 0"
        )
    return kind
