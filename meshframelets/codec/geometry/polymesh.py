"""OpenFOAM's faces, owners and neighbours, from the cells that an archive has anyway."""

from typing import NamedTuple

import numpy as np

from ...arrays import Array, offsets_of
from ...mesh.grid import Grid
from .. import exact, wire


class PolyMesh(NamedTuple):
    """Face ``i`` has the points ``nodes[offsets[i]:offsets[i + 1]]``, and lies between two cells."""

    offsets: Array
    nodes: Array
    owner: Array
    neighbour: Array


def encode(mesh: PolyMesh, grid: Grid | None, first_cell: int = 0, first_point: int = 0) -> bytes:
    """Return a mesh whose cells and points are those of `grid` from the given ones on."""
    arrays = [np.asarray(a, np.int64) for a in (np.diff(mesh.offsets), *mesh[1:])]
    return b"\0" + b"".join(wire.number(len(a)) + exact.sized(a) for a in arrays)


def decode(data: bytes, grid: Grid | None) -> PolyMesh:
    """Return the mesh that `encode` was given with this grid."""
    cursor = wire.Cursor(data[1:])
    sizes, nodes, owner, neighbour = (exact.read(cursor, np.int64, cursor.number()) for _ in "1234")
    return PolyMesh(offsets_of(sizes), nodes, owner, neighbour)
