"""Cells as an XDMF topology. Those that it lacks become others on the same points."""

from typing import NamedTuple

import numpy as np

from ...arrays import Array, index_type, offsets_of, ragged_range
from ...errors import OutputError, note
from ...mesh import cells as vtk
from ...mesh.elements import orders_of
from ...mesh.grid import Grid
from ...mesh.kinds import CODES, kind_of
from ..xdmf.grid import MIXED_POLYHEDRON, TOPOLOGIES

# By VTK's type: the name, and the code in a mixed topology. Only DOLFINx knows those with no code.
_KNOWN = {kind: (name.title(), code) for name, (code, kind, _) in TOPOLOGIES.items() if code}
# The XDMF 3 reader takes each point of a poly-vertex for a cell.
_KNOWN |= {vtk.VERTEX: _KNOWN.pop(vtk.POLY_VERTEX), vtk.LINE: _KNOWN[vtk.POLY_LINE]}
_KNOWN[vtk.POLYHEDRON] = "Polyhedron", MIXED_POLYHEDRON
_COUNTED = vtk.VERTEX, vtk.LINE, vtk.POLY_LINE, vtk.POLYGON
# The Lagrange cells of degree 2, by type and size, have the nodes of these in the same order.
_QUADRATIC = {(68, 3): 21, (69, 6): 22, (70, 9): 28, (71, 10): 24, (72, 27): 29, (73, 18): 32}
_CURVES, _HEXAHEDRON_27 = (35, 68), 29
_FIRST_BEZIER = 75  # their inner points and values are coefficients, and do not lie on the cell


class Topology(NamedTuple):
    """The XML attributes and the numbers of a topology, and the source of each cell if any is split."""

    attributes: dict[str, object]
    numbers: Array
    parents: Array | None


def topology(grid: Grid) -> Topology:
    """Return a grid's cells in XDMF's terms, with a note on each type that has to change."""
    parents = None
    if not len(grid.types):
        note("XDMF needs cells, so each point is written as a vertex")
        grid = Grid.from_blocks(grid.points, [(vtk.VERTEX, np.arange(len(grid.points))[:, None])])
    if not np.isin(grid.types, list(_KNOWN)).all():
        grid, parents = _replaced(grid)
    types, sizes, count = grid.types, grid.sizes, len(grid.types)
    index = index_type(max(len(grid.points), len(grid.connectivity)))
    if (types == types[0]).all() and (sizes == sizes[0]).all() and grid.faces is None:
        pairs = {"TopologyType": _KNOWN[int(types[0])][0], "NodesPerElement": sizes[0]}
        numbers = grid.connectivity.reshape(count, -1).astype(index, copy=False)
        return Topology(pairs | {"NumberOfElements": count}, numbers, parents)
    if grid.faces is not None:
        note("in ParaView, choose an Xdmf3 reader: an older 'XDMF Reader' does not know polyhedra")
    if (types == _HEXAHEDRON_27).any():
        note("ParaView 5.11 cannot open XDMF with 27-node hexahedra among others; it opens a .pvd")
    pairs = {"TopologyType": "Mixed", "NumberOfElements": count}
    return Topology(pairs, _mixed(grid).astype(index), parents)


def _mixed(grid: Grid) -> Array:
    """Return records ``code, node, ...``. Poly-cells have a size too, and polyhedra their faces."""
    codes = np.zeros(256, np.int64)
    codes[list(_KNOWN)] = [code for _, code in _KNOWN.values()]
    sizes, source, first = grid.sizes, grid.connectivity, grid.offsets[:-1]
    if grid.faces is not None and grid.face_offsets is not None:
        solid = grid.types == vtk.POLYHEDRON
        sizes = np.where(solid, np.diff(grid.face_offsets), sizes)
        first = np.where(solid, grid.face_offsets[:-1].astype(np.int64) + len(source), first)
        source = np.concatenate([source, grid.faces])
    heads = 1 + np.isin(grid.types, _COUNTED)
    starts = offsets_of(heads + sizes)
    stream, starts = np.empty(starts[-1], np.int64), starts[:-1]
    stream[starts + heads - 1] = sizes
    stream[starts] = codes[grid.types]
    stream[ragged_range(starts + heads, sizes)] = source[ragged_range(first, sizes)]
    return stream


def _replaced(grid: Grid) -> tuple[Grid, Array | None]:
    """Return the mesh with only XDMF's types, and the source of each cell if any is split."""
    types, sizes = grid.types.copy(), grid.sizes.astype(np.int64)
    lacking = ~np.isin(types, list(_KNOWN))
    keys, pieces, orders = sizes * 256 + types, np.ones(len(types), np.int64), orders_of(grid)
    changes = []
    for key in np.unique(keys[lacking]).tolist():
        cells, (size, code) = np.flatnonzero(keys == key), divmod(key, 256)
        found = _stand_in(code, size)
        if found and orders is not None and code in (70, 72, 73):
            ways = orders[cells, : vtk.DIMENSIONS[code]]
            found = found if (ways == ways[:, :1]).all() else None
        what = f"{vtk.CELL_TYPES[code].name} with {size} points"
        if not found:
            raise OutputError(f"XDMF has no cell for a {what}; write a .vtkhdf or a .pvd")
        new, small = found
        nodes = grid.nodes_of(cells, size)[:, small].ravel()
        types[cells], pieces[cells], sizes[cells] = new, len(small), small.shape[1]
        changes.append((cells, nodes))
        many = (
            vtk.count_cells(len(small), new) if small[1:].size else f"a {vtk.CELL_TYPES[new].name}"
        )
        note(
            f"XDMF has no {what}, so each is written as {many} on the same points; "
            "a .vtkhdf keeps the cells as they are"
        )
    starts, kept = offsets_of(pieces * sizes), np.flatnonzero(~lacking)
    changes.append((kept, grid.connectivity[ragged_range(grid.offsets[kept], sizes[kept])]))
    connectivity = np.empty(starts[-1], np.int64)
    for cells, nodes in changes:
        connectivity[ragged_range(starts[cells], (pieces * sizes)[cells])] = nodes
    parents = np.repeat(np.arange(len(types)), pieces)
    mesh = Grid(grid.points, types[parents], offsets_of(sizes[parents]), connectivity)
    if grid.face_offsets is not None:
        mesh.faces, mesh.face_offsets = grid.faces, offsets_of(np.diff(grid.face_offsets)[parents])
    return mesh, parents if len(parents) > len(types) else None


def _stand_in(code: int, size: int) -> tuple[int, Array] | None:
    """Return a type that XDMF has, and the ``(pieces, nodes)`` that make a cell of it, if any do."""
    if code >= _FIRST_BEZIER:
        return None
    own = np.arange(size)
    if (code, size) in _QUADRATIC:
        return _QUADRATIC[code, size], own[None]
    if size > 1 and code in _CURVES:
        return vtk.POLY_LINE if size > 2 else vtk.LINE, np.r_[0, own[2:], 1][None]
    if code == vtk.POLY_VERTEX and size:
        return vtk.VERTEX, own[:, None]
    if code == vtk.TRIANGLE_STRIP and size > 2:
        first = own[:-2]
        return vtk.TRIANGLE, np.c_[first + first % 2, first + 1 - first % 2, first + 2]
    kind = kind_of(code, size)
    if isinstance(kind, str) or len(kind.virtual):
        return None
    return (vtk.PYRAMID, own[None]) if kind.collapsed else (CODES[kind.cell][0], kind.small)
