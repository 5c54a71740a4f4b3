"""Where each node of an element lies, in Gmsh's order and in VTK's."""

from collections.abc import Callable
from functools import cache, partial
from itertools import product

import numpy as np

from ...arrays import Array, frozen
from ...core.nodes import lattice
from .kinds import HEXAHEDRON, LINE, POINT, PRISM, PYRAMID, QUAD, TETRAHEDRON, TRIANGLE, Kind

# One word per corner, and one digit per coordinate.
_CORNERS = {
    POINT: "000",
    LINE: "000 100",
    TRIANGLE: "000 100 010",
    QUAD: "000 100 110 010",
    TETRAHEDRON: "000 100 010 001",
    PYRAMID: "000 100 110 010 001",
    PRISM: "000 100 010 001 101 011",
    HEXAHEDRON: "000 100 110 010 001 101 111 011",
}
# One word per edge and then per face, and one digit per corner.
_GMSH_SIDES = {
    QUAD: "01 12 23 30",
    TETRAHEDRON: "01 12 20 30 32 31 021 013 032 312",
    PYRAMID: "01 03 04 12 14 23 24 34",
    PRISM: "01 02 03 12 14 25 34 35 45 021 345 0143 0352 1254",
    HEXAHEDRON: "01 03 04 12 15 23 26 37 45 47 56 67 0321 0154 0473 1265 2376 4567",
}
_VTK_SIDES = {
    QUAD: "01 12 32 03",
    TETRAHEDRON: "01 12 20 03 13 23 013 231 032 021",
    PYRAMID: "01 12 23 30 04 14 24 34",
    PRISM: "01 12 20 34 45 53 03 14 25 012 345 0143 1254 2035",
    HEXAHEDRON: "01 12 32 03 45 56 76 47 04 15 26 37 0374 1265 0154 3267 0123 4567",
}
# By how much the order of the inner nodes falls short of the cell's.
_SHRINK = {LINE: 2, TRIANGLE: 3, QUAD: 2, TETRAHEDRON: 4, PRISM: 3, HEXAHEDRON: 2}
_CENTRED_AXES = {LINE: [0], QUAD: [0, 1], PRISM: [2], HEXAHEDRON: [0, 1, 2]}


def _rows(family: str, order: int) -> Array:
    """Return the inner nodes row by row, with the first coordinate running fastest."""
    dimension = Kind(family, order).dimension
    nodes = np.array(list(product(range(1, order), repeat=dimension)), int).reshape(-1, dimension)
    nodes = np.pad(nodes[:, ::-1], ((0, 0), (0, 3 - dimension)))
    return nodes[nodes[:, :2].sum(axis=1) < order] if family in (TRIANGLE, PRISM) else nodes


def _nested(family: str, order: int, nodes_of: Callable[[Kind], Array]) -> Array:
    """Return the inner nodes as those of a smaller cell."""
    if family == LINE or order < _SHRINK[family]:
        return _rows(family, order)
    if family == PRISM:
        heights = nodes_of(Kind(LINE, order - 2))[:, ::-1] + [0, 0, 1]
        return (_nested(TRIANGLE, order, nodes_of)[:, None] + heights).reshape(-1, 3)
    inner = Kind(family, order - _SHRINK[family])
    return nodes_of(inner) + (np.arange(3) < inner.dimension)


def _nodes(kind: Kind, sides: dict[str, str], inside: Callable[[str, int], Array]) -> Array:
    if kind.order == 0:
        return np.zeros((1, 3), int)
    if kind.family == TRIANGLE:
        return np.pad(lattice(kind.order), ((0, 0), (0, 1)))
    corners = np.array([list(map(int, word)) for word in _CORNERS[kind.family].split()])
    parts = [corners * kind.order]
    if kind.order > 1:
        for word in sides.get(kind.family, "").split():
            side = corners[list(map(int, word))]
            local = inside((LINE, TRIANGLE, QUAD)[len(side) - 2], kind.order)
            parts.append(side[0] * kind.order + local[:, :2] @ (side[[1, -1]] - side[0]))
        if kind.complete:
            parts.append(inside(kind.family, kind.order))
    return np.vstack(parts)[: kind.size]


@cache
def gmsh_nodes(kind: Kind) -> Array:
    """Return the ``(size, 3)`` integer coordinates of the nodes in Gmsh's order."""
    return frozen(_nodes(kind, _GMSH_SIDES, partial(_nested, nodes_of=gmsh_nodes)))


@cache
def vtk_nodes(kind: Kind) -> Array:
    """Return the same coordinates in VTK's order."""
    if kind.family == TETRAHEDRON:
        return frozen(_nodes(kind, _VTK_SIDES, partial(_nested, nodes_of=vtk_nodes)))
    return frozen(_nodes(kind, _VTK_SIDES, _rows))


@cache
def to_vtk(kind: Kind) -> Array:
    """Return which of an element's nodes stands at each place of the VTK cell that holds it."""
    if not kind.vtk:
        return frozen(np.arange(kind.kept.size))
    places = {tuple(node): i for i, node in enumerate(gmsh_nodes(kind).tolist())}
    return frozen(np.array([places[tuple(node)] for node in vtk_nodes(kind).tolist()]))


def reference_nodes(kind: Kind) -> Array:
    """Return the nodes in Gmsh's order and in its reference cell, for any family but pyramids."""
    nodes = gmsh_nodes(kind) / max(kind.order, 1)
    axes = _CENTRED_AXES.get(kind.family, [])
    nodes[:, axes] = 2 * nodes[:, axes] - 1
    return nodes
