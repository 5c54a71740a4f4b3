"""OpenFOAM's faces, owners and neighbours, from the cells that an archive has anyway.

A face is a side of its owner, and its neighbour has that side's twin. OpenFOAM sorts inner faces
by owner and then by neighbour, so that mostly only their first points and the boundary's order
cost bytes. A face that is no such side is listed in full.
"""

import zlib
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...arrays import Array, offsets_of, ragged_range
from ...chunks import for_chunks
from ...mesh.grid import Grid
from .. import exact, wire
from ..container import limits
from .sides import Rings, Sides, alike, as_cells, encode_rings, read_rings, twins_of

_PLAIN, _SIDES = range(2)
_MOST_SIDES = 256  # of a cell, among which a face is sought; so the time is linear in the faces


class PolyMesh(NamedTuple):
    """Face ``i`` has the points ``nodes[offsets[i]:offsets[i + 1]]``, and lies between two cells."""

    offsets: Array
    nodes: Array
    owner: Array
    neighbour: Array


class _Model(NamedTuple):
    """What the cells tell of the faces.

    Attributes
    ----------
    twins, beyond : int arrays
        Each side's twin and that one's cell, or -1.
    rising : int array
        The sides with a later cell beyond them, in OpenFOAM's upper-triangular order.
    """

    sides: Sides
    twins: Array
    beyond: Array
    rising: Array

    @classmethod
    def of(cls, sides: Sides, keys: Array) -> "_Model":
        twins = twins_of(keys)
        beyond = np.where(twins < 0, -1, sides.cells[twins])
        rising = np.flatnonzero(beyond > sides.cells).astype(twins.dtype)
        both = sides.cells[rising].astype(np.int64) * len(sides.bounds) + beyond[rising]
        return cls(sides, twins, beyond, rising[np.argsort(both, kind="stable")])

    def outer_first(self, cells: Array) -> Array:
        """Return all sides, but in these cells with those that have no twin first."""
        order = np.arange(len(self.twins), dtype=self.twins.dtype)
        wanted = np.zeros(len(self.sides.bounds), bool)
        wanted[cells] = True
        own = np.flatnonzero(wanted[self.sides.cells])
        keys = 2 * self.sides.cells[own].astype(np.int64) + (self.twins[own] >= 0)
        order[own] = own[np.argsort(keys, kind="stable")]
        return order

    def by_kind(self, found: Array) -> Array:
        """Return an order of some sides in which those that mostly start alike are together."""
        kinds, twins = self.sides.rings.kinds, self.twins[found]
        keys = kinds[found].astype(np.uint16) << 8 | np.where(twins < 0, 255, kinds[twins])
        return np.argsort(keys, kind="stable")

    def guess(self, found: Array, listed: Array, owner: Array, count: int) -> Array:
        """Return the first `count` neighbours as they should be; of a `listed` face, its owner."""
        guess = owner[:count].astype(np.int64)
        known = ~listed[:count]
        guess[known] = self.beyond[found[: np.count_nonzero(known)]]
        return guess


def encode(mesh: PolyMesh, grid: Grid | None, first_cell: int = 0, first_point: int = 0) -> bytes:
    """Return a mesh whose cells and points are those of `grid` from the given ones on.

    Any other grid, or None, only costs bytes.
    """
    offsets, nodes, owner, neighbour = mesh = PolyMesh(*map(_signed, mesh))
    faces = Rings.listed(offsets, nodes)
    sizes = faces.sizes
    lengths = b"".join(wire.number(len(a)) for a in (sizes, nodes, owner, neighbour))
    head = lengths + _checksum(mesh)
    usual = len(neighbour) <= len(owner) <= len(sizes) and sizes[: len(owner)].all()
    if not usual or min(sizes.min(initial=0), nodes.min(initial=0)) < 0:
        arrays = (a.astype(np.int64) for a in (sizes, nodes, owner, neighbour))
        return bytes([_PLAIN]) + head + exact.sized(*arrays)
    count = int(max(owner.max(initial=-1), neighbour.max(initial=-1))) + 1
    if grid is None or first_cell + count > len(grid.types) or not count:
        first_cell = first_point = count = 0
    sides = _sides(grid, first_cell, count)
    shifted = faces._replace(pool=nodes.astype(np.int64) + first_point) if first_point else faces
    model, found, turns = _matched(shifted, owner, sides)
    listed = found < 0
    found, turns = found[~listed], turns[~listed]

    ranks = np.full_like(model.twins, -1)
    ranks[model.rising] = np.arange(len(model.rising))
    ranks = ranks[found]
    inner = int(np.r_[ranks < 0, True].argmax())
    cells = sides.cells[found[inner:]].astype(np.int64)
    places = model.outer_first(cells)
    places[places.copy()] = np.arange(len(places), dtype=places.dtype)
    slots = places[found[inner:]] - sides.bounds[cells]
    steps = np.diff(ranks[:inner].astype(np.int64), prepend=-1), np.diff(cells, prepend=0)

    out = b"".join(map(wire.number, (first_cell, count, first_point, inner)))
    out += exact.sized(listed.view(np.uint8), *steps, slots)
    out += exact.sized(turns[model.by_kind(found)])
    out += encode_rings(sizes[listed], faces.points(np.flatnonzero(listed)))
    guess = model.guess(found, listed, owner, len(neighbour))
    owners = np.diff(owner[listed[: len(owner)]].astype(np.int64), prepend=0)
    return bytes([_SIDES]) + head + out + exact.sized(owners, neighbour - guess)


def decode(
    data: bytes, grid: Grid | None, allow: Callable[[int], None] = exact.require
) -> PolyMesh:
    """Return the mesh that `encode` was given with this grid. `allow` vets sizes in bytes."""
    cursor = wire.Cursor(data)
    form, lengths, checksum = cursor.take(1)[0], [cursor.number() for _ in range(4)], cursor.take(4)
    if form > _SIDES:
        raise wire.damaged("the faces are stored in an unknown way")
    allow(limits.mesh_size(indices=sum(lengths)))
    exact.require(32 * sum(lengths))
    if form == _PLAIN:
        sizes, nodes, owner, neighbour = (exact.read(cursor, np.int64, n) for n in lengths)
        mesh = PolyMesh(offsets_of(sizes), nodes, owner, neighbour)
    else:
        mesh = _from_sides(cursor, grid, *lengths)
    if cursor.rest() or mesh.offsets[-1] != len(mesh.nodes) or _checksum(mesh) != checksum:
        raise wire.damaged("the faces are not those that were stored")
    return mesh


def _signed(values: Array) -> Array:
    return values if values.dtype in (np.int32, np.int64) else values.astype(np.int64)


def _checksum(mesh: PolyMesh) -> bytes:
    crc = 0
    for values in mesh:
        crc = zlib.crc32(np.ascontiguousarray(values, "<i8").data, crc)
    return crc.to_bytes(4, "little")


def _sides(grid: Grid | None, first_cell: int, count: int) -> Sides:
    if grid is None:
        grid = as_cells(np.zeros(1, np.int64), np.zeros(0, np.int64))
    if first_cell + count > len(grid.types):
        raise wire.damaged("the faces belong to cells that are not there")
    return Sides.of(grid, first_cell, count)


def _matched(faces: Rings, owner: Array, sides: Sides) -> tuple[_Model, Array, Array]:
    """Return the model, and for each face the side of its owner that it is, or -1, and its turn."""
    keys, lowest = sides.rings.keys()
    found, turns = (
        np.full(len(faces.sizes), -1, sides.cells.dtype),
        np.zeros(len(faces.sizes), "u2"),
    )

    def work(part: slice) -> None:
        which = part.start + np.flatnonzero(owner[part] >= 0)
        own, own_lowest = Rings(faces.pool, *(a[which] for a in faces[1:])).keys()
        first = sides.bounds[owner[which]]
        counts = np.minimum(sides.bounds[owner[which] + 1] - first, _MOST_SIDES)
        side, face = ragged_range(first, counts), np.arange(len(which)).repeat(counts)
        hits = np.flatnonzero(keys[side] == own[face])
        hits = hits[np.diff(face[hits], prepend=-1) > 0]
        side, which, sizes = side[hits], which[face[hits]], faces.sizes[which[face[hits]]]
        turn = ((lowest[side] - own_lowest[face[hits]]) % sizes).astype(np.uint16)
        # A key only suggests: what counts is that the decoder would get this very face.
        side, which, turn = (a[sides.rings.sizes[side] == sizes] for a in (side, which, turn))
        fits = alike(faces.points(which), sides.rings.points(side, turn), faces.sizes[which])
        found[which[fits]], turns[which[fits]] = side[fits], turn[fits]

    for_chunks(work, len(owner) if len(keys) else 0, 4)
    return _Model.of(sides, keys), found, turns


def _from_sides(
    cursor: wire.Cursor, grid: Grid | None, faces: int, total: int, owned: int, shared: int
) -> PolyMesh:
    first_cell, count, first_point, inner = (cursor.number() for _ in range(4))
    sides = _sides(grid, first_cell, count)
    model = _Model.of(sides, sides.rings.keys()[0])
    listed = exact.read(cursor, np.uint8, faces) != 0
    known = faces - int(np.count_nonzero(listed))
    if inner > known or not shared <= owned <= faces or not listed[owned:].all():
        raise wire.damaged("the faces do not match the cells")
    ranks = exact.read(cursor, np.int64, inner).cumsum() - 1
    cells = exact.read(cursor, np.int64, known - inner).cumsum()
    if inner and not 0 <= ranks.min() <= ranks.max() < len(model.rising):
        raise wire.damaged("a face is no side of a cell")
    places = sides.chosen(cells, exact.read(cursor, np.int64, len(cells)))
    found = np.r_[model.rising[ranks], model.outer_first(cells)[places]]
    turns, sizes = np.empty(known, np.uint16), np.empty(faces, np.int64)
    turns[model.by_kind(found)] = exact.read(cursor, np.uint16, known)
    sizes[~listed] = sides.rings.sizes[found]
    sizes[listed], others = read_rings(cursor, faces - known, total)
    if sizes.sum() != total:
        raise wire.damaged("the faces do not match their points")
    nodes = sides.rings.points(found, turns)
    if first_point:
        nodes = nodes.astype(np.int64) - first_point
    if len(others):
        turned, nodes = nodes, np.empty(total, np.result_type(nodes, others))
        apart = listed.repeat(sizes)
        nodes[apart], nodes[~apart] = others, turned
    owner = np.empty(owned, np.int64)
    owner[~listed[:owned]] = sides.cells[found]
    owner[listed[:owned]] = exact.read(cursor, np.int64, owned - known).cumsum()
    neighbour = model.guess(found, listed, owner, shared) + exact.read(cursor, np.int64, shared)
    return PolyMesh(offsets_of(sizes), nodes, owner, neighbour)
