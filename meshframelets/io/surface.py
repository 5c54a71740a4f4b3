"""The outer surface of a volume mesh, at the cells' own degree."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..errors import InputError, counted, note
from ..mesh import cells as vtk
from ..mesh.grid import Grid
from ..mesh.records import face_starts
from ..mesh.splitting import groups
from ..mesh.welding import weld

_ORDERS = range(1, 21)
_TETRAHEDRA = {(p + 1) * (p + 2) * (p + 3) // 6 for p in _ORDERS}
_HEXAHEDRA = {(p + 1) ** 3 for p in _ORDERS}
_WEDGES = {(p + 1) ** 2 * (p + 2) // 2 for p in _ORDERS}
# The node counts from which VTK can tell the order of a cell that has no fixed size.
_SIZES = {71: _TETRAHEDRA | {15}, 72: _HEXAHEDRA, 73: _WEDGES, 78: _TETRAHEDRA, 80: _WEDGES}


def outer_surface(grid: Grid) -> Grid:
    """Return the faces that belong to one volume cell only, on their own points."""
    faces = list(_faces(grid))
    if not faces:
        note("the mesh has no volume cells, so it is its own surface")
        return grid
    corners = [nodes[:, :count] for _, nodes, count, _ in faces]
    edges = np.vstack([np.c_[c.ravel(), np.roll(c, 1, axis=1).ravel()] for c in corners])
    # Welded, the pieces of a partitioned mesh show no faces between them.
    node = weld(grid.points, edges)
    tags = np.random.default_rng(0).integers(0, 2**64, len(node), np.uint64)[node]
    keys = np.concatenate([tags[c].sum(axis=1) for c in corners])
    _, inverse, counts = np.unique(keys, return_inverse=True, return_counts=True)
    outer = np.split(counts[inverse] == 1, np.cumsum([len(c) for c in corners])[:-1])

    blocks = [(code, nodes[keep]) for (code, nodes, _, _), keep in zip(faces, outer, strict=True)]
    owners = np.concatenate([face[3][keep] for face, keep in zip(faces, outer, strict=True)])
    bare = Grid.from_blocks(grid.points, blocks)
    surface = replace(
        grid,
        types=bare.types,
        offsets=bare.offsets,
        connectivity=bare.connectivity,
        cell_data={"source_cell": owners} | {k: v[owners] for k, v in grid.cell_data.items()},
        faces=None,
        face_offsets=None,
    ).take_cells(np.argsort(owners, kind="stable"))
    solid = len(np.unique(np.concatenate([cells for *_, cells in faces])))
    rest = len(grid.types) - solid
    skipped = f", and skipped {counted(rest, 'other cell')}" if rest else ""
    note(
        f"took the {counted(len(owners), 'outer face')} of {counted(solid, 'volume cell')}{skipped}"
    )
    return surface.take_points(surface.used_points())


def _faces(grid: Grid) -> Iterator[tuple[int, Array, int, Array]]:
    """Yield faces of one kind: their type, nodes, number of corners, and cells."""
    from .vtk_objects import to_vtk

    for code, size, cells in groups(grid):
        kind = vtk.CELL_TYPES[code]
        if kind.dimension < 3 or code == vtk.POLYHEDRON:
            continue
        if not kind.size and size not in _SIZES.get(code, ()):
            raise InputError(
                f"cannot find the faces of {vtk.count_cells(len(cells), code)} of {size} nodes"
            )
        sample = to_vtk(Grid.from_blocks(np.zeros((size, 3)), [(code, np.arange(size)[None])]))
        cell, nodes = sample.GetCell(0), grid.nodes_of(cells, size)
        for i in range(cell.GetNumberOfFaces()):
            face = cell.GetFace(i)
            local = [face.GetPointId(k) for k in range(face.GetNumberOfPoints())]
            yield face.GetCellType(), nodes[:, local], face.GetNumberOfEdges(), cells

    if grid.faces is not None and grid.face_offsets is not None:
        starts, owners = face_starts(grid.faces, grid.face_offsets)
        for size in np.unique(grid.faces[starts]).tolist():
            chosen = grid.faces[starts] == size
            nodes = grid.faces[starts[chosen, None] + 1 + np.arange(size)]
            yield vtk.POLYGON, nodes, size, owners[chosen]
