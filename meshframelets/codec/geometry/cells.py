"""The cells of a mesh, bit for bit and without its coordinates."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from ...arrays import Array, offsets_of
from ...errors import InputError
from ...mesh.grid import Grid
from ...mesh.records import face_point_mask
from .. import exact, wire
from ..container import limits
from . import polyhedra, walk

_INTEGERS = [np.dtype(f"{kind}{size}") for kind in "iu" for size in (1, 2, 4, 8)]
_FEW_NODES = 2**16  # up to here, trying both ways of storing polyhedra takes no noticeable time


def encode(grid: Grid) -> bytes:
    """Return the cells of a valid grid as bytes."""
    out = wire.number(len(grid.types)) + exact.sized(grid.types.astype(np.uint8))
    out += integer_types(grid) + exact.sized(grid.sizes.astype(np.uint32))
    options = []
    if grid.faces is not None and grid.face_offsets is not None:
        with suppress(InputError):  # faces that do not fit their counts are the decoder's to refuse
            if shared := polyhedra.encode(grid):
                dtypes = (_INTEGERS.index(a.dtype) for a in (grid.faces, grid.face_offsets))
                options.append(wire.sized(b"") + bytes(dtypes) + shared)
    if not options or len(grid.connectivity) < _FEW_NODES:
        options.append(_in_full(grid))
    return out + min(options, key=len)


def _in_full(grid: Grid) -> bytes:
    out = wire.sized(walk.encode(grid.connectivity, grid))
    for array in (grid.faces, grid.face_offsets):
        if array is not None:
            out += bytes([_INTEGERS.index(array.dtype)]) + wire.number(len(array))
            out += exact.sized(array)
    return out


def count_of(data: bytes) -> int:
    """Return the number of cells, without decoding them."""
    return wire.Cursor(data).number()


def decode(data: bytes, allow: Callable[[int], None] = exact.require) -> Grid:
    """Return the cells that `encode` was given, with no points. `allow` vets sizes in bytes."""
    cursor = wire.Cursor(data)
    count = cursor.number()
    exact.require(32 * count)
    types = exact.read(cursor, np.uint8, count)
    dtypes = [integer_type(cursor) for _ in range(3)]
    grid = read_sizes(cursor, types, dtypes, allow)
    if not (indices := cursor.sized()):
        dtypes = [dtypes[2], integer_type(cursor), integer_type(cursor)]
        found = zip(polyhedra.decode(cursor, grid, allow), dtypes, strict=True)
        grid.connectivity, grid.faces, grid.face_offsets = (
            a.astype(t, copy=False) for a, t in found
        )
        if cursor.rest():
            raise wire.damaged("the cells have too many bytes")
        return grid
    grid.connectivity = walk.decode(indices, grid).astype(dtypes[2], copy=False)
    if cursor.position < len(data):
        arrays = []
        for _ in range(2):
            dtype, length = integer_type(cursor), cursor.number()
            allow(limits.mesh_size(indices=length))
            arrays.append(exact.read(cursor, dtype, length))
        grid.faces, grid.face_offsets = arrays
        if cursor.rest() or len(grid.face_offsets) != count + 1:
            raise wire.damaged("the faces do not match the cells")
    return grid


def read_sizes(
    cursor: wire.Cursor, types: Array, dtypes: list[np.dtype], allow: Callable[[int], None]
) -> Grid:
    """Read the cells' sizes, and return a grid with only its types and offsets, in their `dtypes`."""
    sizes = exact.read(cursor, np.uint32, len(types))
    total = int(sizes.sum(dtype=np.uint64))
    allow(limits.mesh_size(indices=total))
    exact.require(24 * total)
    if total > np.iinfo(dtypes[1]).max or types.max(initial=0) > np.iinfo(dtypes[0]).max:
        raise wire.damaged("the cell types or offsets do not fit their integers")
    offsets = offsets_of(sizes).astype(dtypes[1], copy=False)
    return Grid(np.zeros((0, 3)), types.astype(dtypes[0], copy=False), offsets, np.zeros(0, int))


def check_points(grid: Grid, count: int) -> None:
    """Refuse cells that do not fit `count` points."""
    indices = grid.connectivity
    if len(indices) and not 0 <= indices.min() <= indices.max() < count:
        raise wire.damaged("a cell refers to a point that is not there")


def check_faces(grid: Grid) -> None:
    """Refuse polyhedra whose faces do not fit their counts, or the points."""
    if grid.faces is not None and grid.face_offsets is not None:
        faces, offsets = grid.faces.astype(np.int64), grid.face_offsets.astype(np.int64)
        if offsets[0] or offsets.min() < 0 or faces.min(initial=0) < 0:
            raise wire.damaged("the faces do not match the cells")
        if faces[face_point_mask(faces, offsets)].max(initial=-1) >= len(grid.points):
            raise wire.damaged("a face refers to a point that is not there")


def integer_types(grid: Grid) -> bytes:
    """Return a byte each for the dtypes of the types, the offsets and the connectivity."""
    return bytes(_INTEGERS.index(a.dtype) for a in (grid.types, grid.offsets, grid.connectivity))


def integer_type(cursor: wire.Cursor) -> np.dtype:
    """Read the byte of a dtype."""
    code = cursor.take(1)[0]
    if code >= len(_INTEGERS):
        raise wire.damaged("the cells have an unknown integer type")
    return _INTEGERS[code]
