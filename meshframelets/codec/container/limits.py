"""How much a step may decode to. A constant array of any length takes a few bytes."""

from ...errors import InputError
from ...mesh.grid import Grid

# The bytes of one step's mesh and arrays, for each byte of the archive.
EXPANSION = 1_000_000


def mesh_size(points: int = 0, cells: int = 0, indices: int = 0) -> int:
    """Return the bytes that a mesh counts for: coordinates, types and offsets, and indices."""
    return 24 * points + 9 * cells + 8 * indices


def least_archive(grid: Grid, arrays: int) -> int:
    """Return the size of the smallest archive that may hold a mesh, and so many bytes of arrays."""
    lists = grid.connectivity, grid.faces, grid.face_offsets
    size = mesh_size(len(grid.points), len(grid.types), sum(len(a) for a in lists if a is not None))
    return -(-(size + arrays) // EXPANSION)


def check(claimed: int, archive: int) -> None:
    """Refuse a step that claims more bytes than an archive of this size may hold."""
    if claimed > EXPANSION * archive:
        raise InputError(
            f"the archive has {archive:,} bytes, but a step claims {min(claimed, 10**30) / 1e9:,.1f}"
            f" GB; the limit is {EXPANSION:,} times the archive's size"
        )
