"""The corners of cells, coded with the freedom to renumber points and cells and to turn cells.

docs/format/topology.md specifies the stream.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import Array
from .. import exact, wire
from . import topology_bits as bits
from . import topology_front as front
from . import topology_walk as kernels
from .topology_corners import REACH, ROWS
from .topology_shapes import DIMENSION, FACES, POSE, SIZE

__all__ = ["FACES", "Encoded", "Topology", "decode", "encode"]

# The last row serves the cells that start a walk, whose pose is -1.
_TURNS = np.vstack([POSE[:, :8], np.arange(8)]).astype(np.int8)
_MOST = 2**31 - 1


class Topology(NamedTuple):
    """Cells in the order of a walk across faces, with points numbered as the cells first name them.

    Attributes
    ----------
    shapes : (m,) uint8 array
        VTK's linear types, the keys of `FACES`.
    corners : (m, 8) int32 array
        Padded with -1.
    parent : (m,) int32 array
        The earlier cell from which each was entered, or -1.
    face, entry : (m,) int32 arrays
        The face between the two, among the `FACES` of the parent and of the cell; or -1.
    """

    shapes: Array
    corners: Array
    parent: Array
    face: Array
    entry: Array


class Encoded(NamedTuple):
    """The bytes, what they decode to, and where that came from.

    Attributes
    ----------
    cell_order : (m,) int array
        The old number of each new cell.
    turns : (m, 8) int8 array
        The old cell's corner at each corner of the new cell. Orientation is kept.
    point_order : (n,) int array
        The old number of each new point. Unused points come last, in their old order.
    """

    data: bytes
    decoded: Topology
    cell_order: Array
    turns: Array
    point_order: Array


def encode(shapes: Array, corners: Array, count: int) -> Encoded:
    """Code cells of `shapes` ``(m,)``, with `corners` ``(m, 8)`` padded by -1, on `count` points."""
    _check(shapes, corners, count)
    corners, total = np.require(corners, np.int32, ["C", "W"]), int(SIZE[shapes].sum())
    # Volumes go first, so that their surfaces guide the cells that lie on them.
    dimensions = DIMENSION.astype(np.int8)[shapes]
    seeds = np.concatenate([np.flatnonzero(dimensions == d) for d in (3, 2, 1, 0)], dtype=np.int32)
    data, room = None, 1
    while data is None:
        points, around = np.zeros((count, 4), np.int32), np.empty(total, np.int32)
        source = (shapes.astype(np.uint8), corners, seeds, around, points)
        kernels.index_cells(source)
        coder = bits.encoder(room * (total + 64))
        walked = _walk(coder, source, len(shapes), count, room)
        data, room = walked and bits.finished(coder), 4 * room
    assert walked
    decoded, origins, new = walked
    used = np.flatnonzero(new >= 0)
    point_order = np.r_[used, np.flatnonzero(points[:, kernels.NEW] < 0)]
    point_order[new[used]] = points[used, kernels.OLD]
    return Encoded(data, decoded, origins[0], _TURNS.take(origins[1], axis=0), point_order)


def decode(data: bytes, cells: int, count: int) -> Topology:
    """Return the `cells` cells on `count` points that `encode` announced."""
    if max(cells, count) > _MOST:
        raise wire.damaged("the mesh has too many cells or points")
    exact.require(48 * cells + 72 * count)
    row, table = np.zeros(0, np.int32), np.zeros((0, 8), np.int32)
    walked, room = None, 1
    while walked is None:
        coder = bits.decoder(data)
        walked = _walk(coder, (row.astype(np.uint8), table, row, row, table), cells, count, room)
        room *= 4
    if bits.finished(coder) != data:
        raise wire.damaged("the cells do not end with their bytes")
    return walked[0]


def _walk(
    coder: bits.Coder, source: kernels.Source, cells: int, count: int, room: int
) -> tuple[Topology, Array, Array] | None:
    """Return the cells, their origins and the points' final numbers; or None if `room` is small."""
    # Enough for a usual mesh, whose front is a small part of it. Unused rows are never touched.
    faces, edges = room * (cells // 4 + 2**16), room * (4 * cells + 64)
    if room > 1:
        exact.require(8 * front.COLUMNS * min(faces, 6 * cells))
    state = front.empty(min(faces, 6 * cells), min(edges, 12 * cells), count)
    shapes, corners = np.empty(cells, np.uint8), np.empty((cells, 8), np.int32)
    links, origins = np.empty((3, cells), np.int32), np.empty((2, len(source[0])), np.int32)
    work = np.zeros((ROWS + 1, REACH), np.int64)
    status = kernels.walk(coder, state, work, source, (shapes, corners, links, origins), int(count))
    if status == kernels.DAMAGED:
        raise wire.damaged("the cells do not fit together")
    if status == kernels.NO_ROOM:
        return None
    new = np.full(count, -1, np.int32)
    kernels.renumber(corners, new)
    return Topology(shapes, corners, *links), origins, new


def _check(shapes: Array, corners: Array, count: int) -> None:
    """Refuse what would lead the kernels astray."""
    if corners.shape != (len(shapes), 8) or not np.isin(shapes, list(FACES)).all():
        raise ValueError("each cell needs a linear shape and a row of 8 corners")
    if max(int(SIZE[shapes].sum()), count) > _MOST:
        raise ValueError("the mesh has too many cells or points")
    needed = (np.arange(8) < SIZE[:, None]).take(shapes, axis=0)
    if corners.max(initial=-1) >= count or (needed & (corners < 0)).any():
        raise ValueError("a corner is not among the points")
