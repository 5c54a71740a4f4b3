"""The sides of solid cells as outward rings of points, and which two of them are one face."""

from typing import NamedTuple

import numpy as np

from ...arrays import Array, index_type, offsets_of, ragged_range
from ...chunks import for_chunks
from ...mesh.cells import POLYHEDRON
from ...mesh.grid import Grid
from ...mesh.hashing import pairs
from ...mesh.records import face_starts
from .. import exact, wire
from . import walk

# By VTK's type: the number of corners, and those of each side. The format fixes their order.
_SHAPES = {
    10: (4, "021 013 123 203"),
    12: (8, "0321 4567 0154 1265 2376 3047"),
    13: (6, "012 354 0341 1452 2530"),
    14: (5, "0321 014 124 234 304"),
}
# A side's kind is its place here; 0 is for a ring whose points stand in their order.
_KINDS = ["", *(side for _, sides in _SHAPES.values() for side in sides.split())]
_CORNERS = np.array([list(side.ljust(4, "0")) for side in _KINDS]).astype(np.uint8)
_SIZES = np.array([len(side) for side in _KINDS])
ODD = np.uint64(0x9E3779B97F4A7C15)  # scatters keys, and keeps different ones apart


class Rings(NamedTuple):
    """Rings of points, of a `kind` each, which lie in `pool` from their `starts` on."""

    pool: Array
    starts: Array
    sizes: Array
    kinds: Array

    @classmethod
    def listed(cls, offsets: Array, nodes: Array) -> "Rings":
        """Return the rings ``nodes[offsets[i]:offsets[i + 1]]``."""
        return cls(nodes, offsets[:-1], np.diff(offsets), np.zeros(len(offsets) - 1, np.uint8))

    def points(self, which: Array, turns: Array | int = 0, way: Array | int = 1) -> Array:
        """Return the points of some rings in a row, each from its `turns`-th on, in steps of `way`."""
        offsets = offsets_of(self.sizes[which])
        out = np.empty(offsets[-1], self.pool.dtype)
        turns, way = (np.broadcast_to(x, len(which)) for x in (turns, way))

        def work(part: slice) -> None:
            ends = offsets[part.start : part.stop + 1]
            out[ends[0] : ends[-1]] = self._points(which[part], turns[part], way[part])

        for_chunks(work, len(which), 4)
        return out

    def _points(self, which: Array, turns: Array, way: Array) -> Array:
        sizes = self.sizes[which]
        offsets = offsets_of(sizes)
        at = np.arange(offsets[-1]) - offsets[:-1].repeat(sizes)
        if turns.any() or (way != 1).any():
            at = (at * way.repeat(sizes) + turns.repeat(sizes)) % sizes.repeat(sizes)
        if (kinds := self.kinds[which]).any():
            kinds = kinds.repeat(sizes)
            at = np.where(kinds, _CORNERS.take(4 * kinds + (at & 3)), at)
        return self.pool.take(self.starts[which].repeat(sizes) + at)

    def keys(self) -> tuple[Array, Array]:
        """Return keys that no turn or flip of a ring changes, and where each ring is lowest.

        A key is made of a ring's lowest point and the two beside it.
        """
        count = len(self.sizes)
        keys, lowest = np.empty(count, np.uint64), np.empty(count, self.sizes.dtype)

        def work(part: slice) -> None:
            which, sizes = np.arange(part.start, part.stop), self.sizes[part]
            nodes = self._points(which, np.zeros(1, int), np.ones(1, int))
            starts = offsets_of(sizes)[:-1]
            least = np.minimum.reduceat(nodes, starts)
            found = np.flatnonzero(nodes == least.repeat(sizes))
            if len(found) > len(starts):
                found = found[np.searchsorted(found, starts)]
            lowest[part] = at = found - starts
            a, b = (nodes[starts + (at + step) % sizes].astype(np.uint64) for step in (-1, 1))
            beside = np.minimum(a, b) * np.uint64(2654435761) + np.maximum(a, b)
            key = least.astype(np.uint64) << np.uint64(32) | beside & np.uint64(2**32 - 1)
            keys[part] = (key + np.uint64(1)) * ODD

        for_chunks(work, count, 4)
        return keys, lowest


class Sides(NamedTuple):
    """Cell ``i`` has the `rings` ``bounds[i]:bounds[i + 1]``, and `cells` has the cell of each."""

    rings: Rings
    bounds: Array
    cells: Array

    @classmethod
    def of(cls, grid: Grid, first: int, count: int) -> "Sides":
        """Return the sides of `count` cells of a valid grid from the `first` on."""
        types, offsets = grid.types[first : first + count], grid.offsets[first : first + count + 1]
        faces, starts, owners = np.zeros((3, 0), np.int64)
        if grid.faces is not None and grid.face_offsets is not None:
            ends = grid.face_offsets[first : first + count + 1].astype(np.int64)
            faces = grid.faces[ends[0] : ends[-1]].astype(np.int64, copy=False)
            starts, owners = face_starts(faces, ends - ends[0])
            proper = (faces[starts] > 2) & (types[owners] == POLYHEDRON)
            starts, owners = starts[proper], owners[proper]
        nodes = grid.connectivity[offsets[0] : offsets[-1]]
        cells = Grid(grid.points, types, offsets - offsets[0], nodes)
        counts = np.bincount(owners, minlength=count)
        return cls.joined(cells, counts, faces, starts + 1, faces[starts])

    @classmethod
    def joined(
        cls, grid: Grid, counts: Array, nodes: Array, starts: Array, sizes: Array
    ) -> "Sides":
        """Return the sides of a grid whose polyhedra have `counts` rings each, in `nodes`."""
        bases, shaped, kind = np.zeros(len(counts), np.int64), counts.astype(np.int64), 1
        for code, (corners, rings) in _SHAPES.items():
            alike = (grid.types == code) & (grid.sizes == corners)
            bases[alike], shaped[alike] = kind, len(rings.split())
            kind += len(rings.split())
        bounds, own = offsets_of(shaped), grid.connectivity
        most = max(len(own) + len(nodes), own.max(initial=0), nodes.max(initial=0), bounds[-1])
        index = index_type(int(most))
        cells = np.arange(len(counts), dtype=index).repeat(shaped)
        kinds = (bases - bounds[:-1]).astype(np.uint8).repeat(shaped)
        kinds += np.arange(len(kinds), dtype=index).astype(np.uint8)  # both wrap round
        listed = ragged_range(bounds[:-1][counts > 0], counts[counts > 0])
        kinds[listed] = 0
        pool = np.concatenate([own, nodes], dtype=index, casting="unsafe")
        firsts = grid.offsets[:-1].astype(index).repeat(shaped)
        found = Rings(pool, firsts, _SIZES.astype(index)[kinds], kinds)
        found.starts[listed], found.sizes[listed] = len(own) + starts, sizes
        return cls(found, bounds, cells)

    def chosen(self, cells: Array, slots: Array) -> Array:
        """Return the sides that a record names by their cells and their places in those."""
        if len(cells) and not 0 <= cells.min() <= cells.max() < len(self.bounds) - 1:
            raise wire.damaged("a face belongs to a cell that is not there")
        first = self.bounds[cells]
        if ((slots < 0) | (slots >= self.bounds[cells + 1] - first)).any():
            raise wire.damaged("a face is no side of its cell")
        return first + slots


def twins_of(keys: Array) -> Array:
    """Return for each side the only other one that has its key, or -1."""
    twins = np.full(len(keys), -1, index_type(len(keys)))
    a, b = pairs(keys)
    twins[a], twins[b] = b, a
    return twins


def alike(a: Array, b: Array, sizes: Array) -> Array:
    """Return which runs of these sizes are the same in two arrays."""
    same = np.ones(len(sizes), bool)
    same[np.searchsorted(offsets_of(sizes), np.flatnonzero(a != b), "right") - 1] = False
    return same


def as_cells(offsets: Array, nodes: Array) -> Grid:
    """Return rings as cells that are not flat, since more than two faces meet at an edge."""
    return Grid(np.zeros((0, 3)), np.zeros(len(offsets) - 1, np.uint8), offsets, nodes)


def encode_rings(sizes: Array, nodes: Array) -> bytes:
    """Return the sizes and the points of rings as bytes."""
    walked = walk.encode(nodes, as_cells(offsets_of(sizes), nodes))
    return exact.sized(sizes.astype(np.uint32)) + wire.sized(walked)


def read_rings(cursor: wire.Cursor, count: int, most: int) -> tuple[Array, Array]:
    """Read the sizes and the points of `count` rings, which have at `most` so many points in all."""
    sizes = exact.read(cursor, np.uint32, count).astype(np.int64)
    if sizes.sum() > most:
        raise wire.damaged("the faces have too many points")
    return sizes, walk.decode(cursor.sized(), as_cells(offsets_of(sizes), sizes[:0]))
