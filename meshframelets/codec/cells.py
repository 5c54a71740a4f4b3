"""The cells of a mesh, bit for bit."""

import numpy as np

from ..mesh.grid import Grid
from . import exact, wire


def encode(grid: Grid) -> bytes:
    """Return the cells as bytes."""
    arrays = grid.types, grid.offsets, grid.connectivity, grid.faces, grid.face_offsets
    return b"".join(
        wire.sized(a.dtype.str.encode()) + wire.number(len(a)) + wire.sized(exact.encode(a))
        for a in arrays
        if a is not None
    )


def decode(data: bytes) -> Grid:
    """Return the cells, without points."""
    cursor, a = wire.Cursor(data), []
    while cursor.position < len(data):
        dtype, count = cursor.sized().decode(), cursor.number()
        a.append(exact.decode(cursor.sized(), dtype, (count,)))
    faces, face_offsets = a[3:] or (None, None)
    return Grid(np.zeros((0, 3)), a[0], a[1], a[2], faces=faces, face_offsets=face_offsets)
