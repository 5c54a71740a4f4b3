"""MED's cell types. Its volume cells are the mirror images of VTK's."""

from typing import NamedTuple


class Kind(NamedTuple):
    """VTK's type, and which of MED's nodes stands at each of VTK's places, if their count is fixed."""

    code: int
    order: tuple[int, ...] = ()


def _same(code: int, size: int) -> Kind:
    return Kind(code, tuple(range(size)))


_TETRAHEDRON = (0, 2, 1, 3, 6, 5, 4, 7, 9, 8)
_PYRAMID = (0, 3, 2, 1, 4, 8, 7, 6, 5, 9, 12, 11, 10)
_WEDGE = (0, 2, 1, 3, 5, 4, 8, 7, 6, 11, 10, 9, 12, 14, 13, 17, 16, 15)
_HEXAHEDRON = (0, 3, 2, 1, 4, 7, 6, 5, 11, 10, 9, 8, 15, 14, 13, 12, 16, 19, 18, 17)
KINDS = {
    "PO1": _same(1, 1),
    "SE2": _same(3, 2),
    "SE3": _same(21, 3),
    "SE4": _same(35, 4),
    "TR3": _same(5, 3),
    "TR6": _same(22, 6),
    "TR7": _same(34, 7),
    "QU4": _same(9, 4),
    "QU8": _same(23, 8),
    "QU9": _same(28, 9),
    "TE4": Kind(10, _TETRAHEDRON[:4]),
    "T10": Kind(24, _TETRAHEDRON),
    "PY5": Kind(14, _PYRAMID[:5]),
    "P13": Kind(27, _PYRAMID),
    "PE6": Kind(13, _WEDGE[:6]),
    "P15": Kind(26, _WEDGE[:15]),
    "P18": Kind(32, _WEDGE),
    "HE8": Kind(12, _HEXAHEDRON[:8]),
    "H20": Kind(25, _HEXAHEDRON),
    "H27": Kind(29, (*_HEXAHEDRON, 21, 23, 24, 22, 20, 25, 26)),
    "O12": Kind(16, (0, 5, 4, 3, 2, 1, 6, 11, 10, 9, 8, 7)),
    "POG": Kind(7),
    "PO2": Kind(36),
    "POE": Kind(42),
}
# meshio writes its own order into the file, which is VTK's but for the linear wedge.
MESHIO_KINDS = {
    name: kind if name == "PE6" else _same(kind.code, len(kind.order))
    for name, kind in KINDS.items()
}
