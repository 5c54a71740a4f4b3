"""The points of a mesh, bit for bit."""

from ..arrays import Array
from ..mesh.grid import Grid
from . import exact, wire


def encode(grid: Grid) -> bytes:
    """Return the points as bytes."""
    points = grid.points
    return wire.number(points.itemsize) + wire.number(len(points)) + exact.encode(points)


def decode(data: bytes, cells: Grid) -> Array:
    """Return the points."""
    cursor = wire.Cursor(data)
    size, count = cursor.number(), cursor.number()
    return exact.decode(cursor.rest(), f"f{size}", (count, 3))
