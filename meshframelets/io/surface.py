"""The outer surface of a volume mesh, at the cells' own degree."""

from collections.abc import Iterator
from dataclasses import replace
from math import prod
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..core.basis import degree_of, mode_count
from ..errors import InputError, counted, note
from ..mesh import cells as vtk
from ..mesh.blocks import by_order, groups
from ..mesh.collapsed import uncollapsed
from ..mesh.elements import orders_of
from ..mesh.faces import padded
from ..mesh.grid import Grid
from ..mesh.hanging import find_hanging
from ..mesh.kinds import CODES, cell_of, kind_of
from ..mesh.records import face_starts
from ..mesh.welding import weld
from .grids import on_mesh

_DEGREES = "HigherOrderDegrees"
_LAGRANGE = {bezier: lagrange for _, lagrange, bezier in CODES.values()}
_BEZIER = {lagrange: bezier for bezier, lagrange in _LAGRANGE.items()}
# Smaller faces cover a larger one if they have this share of its area. One missing quarter shows.
_COVERED = 0.9


class _Faces(NamedTuple):
    """Faces of one type: their nodes ``(m, k)``, corners first, their cells, and their orders."""

    code: int
    nodes: Array
    corners: int
    cells: Array
    orders: tuple[int, int] = (0, 0)

    def take(self, chosen: Array) -> "_Faces":
        return self._replace(nodes=self.nodes[chosen], cells=self.cells[chosen])


def outer_surface(grid: Grid) -> Grid:
    """Return the faces that belong to one volume cell only, on their own points."""
    faces = list(_faces(uncollapsed(grid, 3)))
    if not faces:
        note("the mesh has no volume cells, so it is its own surface")
        return grid
    solid = len(np.unique(np.concatenate([face.cells for face in faces])))
    faces = _uncovered(grid, _unshared(grid.points, faces))
    owners = np.concatenate([face.cells for face in faces])
    bare = Grid.from_blocks(grid.points, [(face.code, face.nodes) for face in faces])
    cell_data = {"source_cell": owners} | {k: v[owners] for k, v in grid.cell_data.items()}
    if (degrees := orders_of(grid)) is not None:
        orders = np.array([(*face.orders, 0) for face in faces], degrees.dtype)
        name = grid.roles.get(f"CellData.{_DEGREES}", _DEGREES)
        cell_data[name] = np.repeat(orders, [len(face.cells) for face in faces], axis=0)
    surface = replace(on_mesh(bare, grid), points=grid.points, cell_data=cell_data)
    surface = surface.take_cells(np.argsort(owners, kind="stable"))
    rest = len(grid.types) - solid
    skipped = f", and skipped {counted(rest, 'other cell')}" if rest else ""
    note(
        f"took the {counted(len(owners), 'outer face')} of {counted(solid, 'volume cell')}{skipped}"
    )
    return surface.take_points(surface.used_points())


def _split(mask: Array, faces: list[_Faces]) -> list[_Faces]:
    parts = np.split(mask, np.cumsum([len(face.cells) for face in faces])[:-1])
    return [face.take(part) for face, part in zip(faces, parts, strict=True)]


def _unshared(points: Array, faces: list[_Faces]) -> list[_Faces]:
    """Return the faces whose corners no other face has.

    `mesh.faces.Faces` cannot say: it knows no polyhedra, and no face of more than four corners.
    """
    corners = [face.nodes[:, : face.corners] for face in faces]
    edges = np.vstack([np.c_[c.ravel(), np.roll(c, 1, axis=1).ravel()] for c in corners])
    # Welded, the pieces of a partitioned mesh show no faces between them.
    node = weld(points, edges)
    tags = np.random.default_rng(0).integers(0, 2**64, len(node), np.uint64)[node]
    # A collapsed cell repeats corners: each counts once, and fewer than three make no face.
    new = [tags[c] != np.roll(tags[c], 1, axis=1) for c in corners]
    keys = np.concatenate([(tags[c] * n).sum(axis=1) for c, n in zip(corners, new, strict=True)])
    real = np.concatenate([n.sum(axis=1) > 2 for n in new])
    _, inverse, counts = np.unique(keys, return_inverse=True, return_counts=True)
    return _split(real & (counts[inverse] == 1), faces)


def _uncovered(grid: Grid, faces: list[_Faces]) -> list[_Faces]:
    """Leave out the faces on both sides of hanging nodes."""
    # A polygon of more than four corners takes no part: it becomes a point.
    rows = [
        f.nodes[:, padded([*range(f.corners)]) if 3 <= f.corners <= 4 else [0] * 4] for f in faces
    ]
    x = grid.points[np.vstack(rows)].astype(float)
    if not len(x) or not np.isfinite(x).all():
        return faces
    cells = grid.take_cells(np.concatenate([face.cells for face in faces]))
    sums = np.add.reduceat(grid.points[cells.connectivity].astype(float), cells.offsets[:-1])
    small, large, _ = find_hanging(x, sums / cells.sizes[:, None])
    area = np.linalg.norm(np.cross(x[:, 2] - x[:, 0], x[:, 3] - x[:, 1]), axis=1)
    inner = np.bincount(large, area[small], len(x)) > _COVERED * area
    if partly := len(np.unique(large[~inner[large]])):
        note(f"kept {counted(partly, 'face')} that smaller faces cover only in part, and those too")
    inner[small[inner[large]]] = True
    return _split(~inner, faces)


def _local_faces(code: int, size: int, orders: tuple[int, ...] | None) -> Iterator[_Faces]:
    """Yield the faces of one cell, whose nodes are numbered from 0, in VTK's order."""
    from .objects.vtk import to_vtk

    # A Bézier cell's control points are numbered like a Lagrange cell's nodes.
    block = _LAGRANGE.get(code, code), np.arange(size)[None]
    sample = to_vtk(Grid.from_blocks(np.zeros((size, 3)), [block]))
    if orders and (shape := cell_of(code)):
        sample.cell_data[_DEGREES] = np.repeat(orders, shape.factors)[None].astype(float)
        sample.GetCellData().SetHigherOrderDegrees(sample.GetCellData().GetArray(_DEGREES))
    cell = sample.GetCell(0)
    for i in range(cell.GetNumberOfFaces()):
        face = cell.GetFace(i)
        local = np.array([face.GetPointId(k) for k in range(face.GetNumberOfPoints())])
        own = _BEZIER[face.GetCellType()] if code in _LAGRANGE else face.GetCellType()
        each = (0, 0)
        if face.IsA("vtkHigherOrderQuadrilateral"):
            each = face.GetOrder(0), face.GetOrder(1)
        elif face.IsA("vtkHigherOrderTriangle"):
            each = (face.GetOrder(),) * 2
        yield _Faces(own, local, face.GetNumberOfEdges(), np.zeros(1, int), each)


def _faces(grid: Grid) -> Iterator[_Faces]:
    for code, size, group in groups(grid):
        if vtk.CELL_TYPES[code].dimension < 3 or code == vtk.POLYHEDRON:
            continue
        for orders, cells in by_order(code, group, orders_of(grid)):
            if not vtk.CELL_TYPES[code].size and not _has_order(code, size, orders):
                raise InputError(
                    f"cannot find the faces of {vtk.count_cells(len(cells), code)} of {size} nodes"
                )
            nodes = grid.nodes_of(cells, size)
            for face in _local_faces(code, size, orders):
                yield face._replace(nodes=nodes[:, face.nodes], cells=cells)

    if grid.faces is not None and grid.face_offsets is not None:
        starts, owners = face_starts(grid.faces, grid.face_offsets)
        for size in np.unique(grid.faces[starts]).tolist():
            chosen = grid.faces[starts] == size
            nodes = grid.faces[starts[chosen, None] + 1 + np.arange(size)]
            yield _Faces(vtk.POLYGON, nodes, size, owners[chosen])


def _has_order(code: int, size: int, orders: tuple[int, ...] | None) -> bool:
    """Tell whether the node count fits. The order may be higher than a whole volume can have."""
    if (cell := cell_of(code)) is None:
        return False
    if orders:
        return min(orders) > 0 and size == prod(map(mode_count, cell.simplices, orders))
    return bool(degree_of(cell, size)) or not isinstance(kind_of(code, size), str)
