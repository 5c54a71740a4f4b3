"""Exodus's elements as VTK's cells."""

from ..arrays import Array
from ..errors import InputError, note
from .text import quoted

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
    "TET": {4: 10, 10: 24},
    "PYR": {5: 14, 13: 27},
    "WED": {6: 13, 15: 26, 18: 32},
    "HEX": {8: 12, 20: 25, 27: 29},
}
# Volume elements that VTK lacks, and how many of their first nodes form one that it has.
_REDUCED = {
    "TET": {5: 4, 8: 4, 11: 10, 14: 10, 15: 10},
    "PYR": {14: 13, 18: 13, 19: 13},
    "WED": {16: 15, 20: 15, 21: 15},
    "HEX": {9: 8},
}
# Exodus lists the upright edges before the top ones, and a hexahedron's centre before its faces.
_WEDGE = [*range(9), 12, 13, 14, 9, 10, 11]
_HEXAHEDRON = [*range(12), 16, 17, 18, 19, 12, 13, 14, 15]
_ORDERS = {
    25: _HEXAHEDRON,
    26: _WEDGE,
    29: [*_HEXAHEDRON, 23, 24, 25, 26, 21, 22, 20],
    32: [*_WEDGE, 15, 16, 17],
}


def to_vtk(name: str, nodes: Array, dimension: int) -> tuple[int, Array]:
    """Return the VTK type and the reordered ``(m, size)`` nodes of one block's elements."""
    family, size = name[:3].upper(), nodes.shape[1]
    if kept := _REDUCED.get(family, {}).get(size):
        note(f"of the {size} nodes of each {name} element, only the first {kept} are used")
        nodes, size = nodes[:, :kept], kept
    # In the plane, a shell is a curve.
    curve = family == "SHE" and dimension == 2 and size == 3
    code = (_LINES if curve else _FAMILIES.get(family, {})).get(size)
    if code is None:
        raise InputError(f"elements of type {quoted(name)} with {size} nodes are not supported")
    return code, nodes[:, _ORDERS[code]] if code in _ORDERS else nodes
