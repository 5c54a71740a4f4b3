"""Between grids and meshio's meshes."""

import re
from typing import Any

import numpy as np

from ..errors import InputError
from ..mesh.grid import Grid

_CODES = {
    "vertex": 1, "line": 3, "triangle": 5, "polygon": 7, "pixel": 8, "quad": 9, "tetra": 10,
    "hexahedron": 12, "wedge": 13, "pyramid": 14, "line3": 21, "triangle6": 22, "quad8": 23,
    "tetra10": 24, "hexahedron20": 25, "wedge15": 26, "pyramid13": 27, "quad9": 28,
    "hexahedron27": 29, "wedge18": 32, "triangle7": 34,
    "VTK_LAGRANGE_CURVE": 68, "VTK_LAGRANGE_TRIANGLE": 69, "VTK_LAGRANGE_QUADRILATERAL": 70,
    "VTK_LAGRANGE_TETRAHEDRON": 71, "VTK_LAGRANGE_HEXAHEDRON": 72, "VTK_BEZIER_TRIANGLE": 76,
}  # fmt: skip


def from_meshio(mesh: Any) -> Grid:
    """Return a copy of a meshio mesh as a grid."""
    blocks = [(_code(block.type), np.array(block.data)) for block in mesh.cells]
    return Grid.from_blocks(
        np.array(mesh.points),
        blocks,
        point_data={name: np.array(values) for name, values in mesh.point_data.items()},
        cell_data={name: np.concatenate(parts) for name, parts in mesh.cell_data.items()},
    )


def _code(name: str) -> int:
    if name in _CODES:
        return _CODES[name]
    if match := re.fullmatch(r"(line|triangle|polygon)\d+", name):
        return {"line": 68, "triangle": 69, "polygon": 7}[match[1]]
    raise InputError(f"cannot interpret cells of type {name!r}")
