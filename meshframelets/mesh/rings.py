"""Lists of points of any length, such as the faces of polyhedra, and which way those face."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..arrays import Array, index_type, offsets_of, ragged_range
from ..chunks import for_chunks
from ..errors import InputError, note
from . import cells as vtk
from .geometry import cross, dot
from .grid import Grid
from .hashing import copies, place_keys
from .records import face_starts
from .welding import components

# The prisms that have no reference cell, with the corners of their ends.
PRISMS = {15: 5, 16: 6}
# A cell is open if its faces' vector areas add up to more than this share of their sizes.
_OPEN = 1e-4


class Rings(NamedTuple):
    """Ring ``i`` has the points ``points[offsets[i]:offsets[i + 1]]``, and at least one."""

    offsets: Array
    points: Array

    @property
    def sizes(self) -> Array:
        """How many points each has."""
        return np.diff(self.offsets)

    def sizes_of(self, rings: Array) -> Array:
        """Return how many points some have."""
        return self.offsets[rings + 1] - self.offsets[rings]

    def take(self, rings: Array) -> "Rings":
        """Return only some."""
        sizes = self.sizes_of(rings)
        return Rings(offsets_of(sizes), self.points[ragged_range(self.offsets[rings], sizes)])

    def by_size(self) -> Iterator[tuple[Array, Array]]:
        """Yield the rings ``(k,)`` of each size, and their points ``(k, size)``."""
        sizes = self.sizes
        for size in np.flatnonzero(np.bincount(sizes)):
            rings = np.flatnonzero(sizes == size)
            yield rings, self.points[self.offsets[rings, None] + np.arange(size)]

    def owners(self) -> Array:
        """Return the ring of each of `points`."""
        count = len(self.offsets) - 1
        return np.repeat(np.arange(count, dtype=index_type(count)), self.sizes)

    def following(self) -> Array:
        """Return where in `points` each one's successor stands."""
        after = np.arange(1, len(self.points) + 1)
        after[self.offsets[1:] - 1] = self.offsets[:-1]
        return after

    def sums(self, values: Array) -> Array:
        """Return each ring's sum of values ``(len(points), ...)``."""
        return np.add.reduceat(values, self.offsets[:-1]) if len(values) else values

    def means(self, places: Array) -> Array:
        """Return the mean ``(rings, 3)`` of each one's points."""
        return self.sums(places.take(self.points, axis=0).astype(float)) / self.sizes[:, None]

    def areas(self, places: Array) -> Array:
        """Return the vector areas ``(rings, 3)``, which are the same for any surface in a ring."""
        result = np.empty((len(self.offsets) - 1, 3))

        def work(part: slice) -> None:
            rings = self.take(np.arange(part.start, part.stop))
            x = places.take(rings.points, axis=0).T.astype(float, order="C")
            x -= np.repeat(x[:, rings.offsets[:-1]], rings.sizes, axis=1)
            result[part] = rings.sums(cross(x, x.take(rings.following(), axis=1)).T) / 2

        for_chunks(work, len(result), 4)
        return result

    def turned(self, which: Array) -> "Rings":
        """Return them with those of a mask in reverse."""
        rings = np.flatnonzero(which)
        sizes, points = self.sizes_of(rings), self.points.copy()
        own = ragged_range(self.offsets[rings], sizes)
        points[own] = self.points[np.repeat(2 * self.offsets[rings] + sizes - 1, sizes) - own]
        return Rings(self.offsets, points)

    def joined(self, other: "Rings") -> "Rings":
        """Return these and then some others."""
        offsets = np.r_[self.offsets, self.offsets[-1] + other.offsets[1:]]
        return Rings(offsets, np.r_[self.points, other.points])


def faces_of(grid: Grid, cells: Array) -> tuple[Rings, Array]:
    """Return the faces of some polyhedra and prisms, cell by cell, and each one's place in `cells`."""
    index = index_type(len(grid.points))
    faces, rows = Rings(np.zeros(1, np.int64), np.zeros(0, index)), np.zeros(0, index)
    if grid.faces is not None and grid.face_offsets is not None:
        row = np.full(len(grid.types), -1, index)
        row[cells] = np.where(grid.types[cells] == vtk.POLYHEDRON, np.arange(len(cells)), -1)
        starts, owners = face_starts(grid.faces, grid.face_offsets)
        real = (row[owners] >= 0) & (grid.faces[starts] > 2)
        starts, rows = starts[real], row[owners[real]]
        sizes = grid.faces[starts]
        points = grid.faces[ragged_range(starts + 1, sizes)]
        if len(points) and not 0 <= points.min() <= points.max() < len(grid.points):
            raise InputError("a face of a polyhedron refers to a point that is out of range")
        faces = Rings(offsets_of(sizes), points.astype(index))
    for code, n in PRISMS.items():
        if len(own := np.flatnonzero(grid.types[cells] == code)):
            k = np.arange(n)
            table = np.r_[k[::-1], n + k, np.c_[k, (k + 1) % n, n + (k + 1) % n, n + k].ravel()]
            points = grid.nodes_of(cells[own], 2 * n)[:, table].astype(index).ravel()
            faces = faces.joined(Rings(offsets_of(np.tile([n, n] + [4] * n, len(own))), points))
            rows = np.r_[rows, np.repeat(own, n + 2).astype(index)]
            order = np.argsort(rows, kind="stable")
            faces, rows = faces.take(order), rows[order]
    if not (counts := np.bincount(rows, minlength=len(cells))).all():
        raise InputError(f"cell {cells[counts.argmin()]} is a polyhedron, but has no faces")
    return faces, rows


def face_stream(points: Array, offsets: Array, cells: Array, count: int) -> tuple[Array, Array]:
    """Return `Grid.faces` and their offsets, from rings and their ascending `cells` among `count`."""
    sizes, faces = np.diff(offsets), np.bincount(cells, minlength=count)
    stream = np.insert(points.astype(np.int64), offsets[:-1], sizes)
    lengths = np.bincount(cells, sizes + 1, count).astype(np.int64)
    heads = offsets_of(lengths)[:-1][faces > 0]
    return np.insert(stream, heads, faces[faces > 0]), offsets_of(lengths + (faces > 0))


def outward(places: Array, faces: Rings, rows: Array) -> Rings:
    """Return the faces of polyhedra, each turned to face outward, however they were stored.

    Two faces agree if they run along their common edge in opposite ways, and faces that all agree
    face outward if the volume is positive. Unlike a look from the centre, that needs no convexity.
    """
    keys = place_keys(places)
    a = keys[faces.points]
    b = a[faces.following()]
    # This changes sign with an edge's direction, so it cancels over a cell whose faces agree.
    circulation = faces.sums(a * (b >> np.uint64(7)) - b * (a >> np.uint64(7)))
    starts = offsets_of(np.bincount(rows))[:-1]
    mixed = np.flatnonzero((np.add.reduceat(circulation, starts) != 0)[rows])
    turn = np.zeros(len(rows), bool)
    if len(mixed):
        turn[mixed] = _disagreeing(keys, faces.take(mixed), rows[mixed])
    areas = faces.areas(places) * np.where(turn, -1, 1)[:, None]
    middles = faces.means(places)
    volumes = np.add.reduceat(dot(areas.T, (middles - middles[starts[rows]]).T), starts)
    gaps = np.abs(np.add.reduceat(areas, starts)).sum(axis=1)
    if count := np.count_nonzero(gaps > _OPEN * np.add.reduceat(np.abs(areas), starts).sum(axis=1)):
        what = vtk.count_cells(count, vtk.POLYHEDRON)
        note(f"the faces of {what} leave a gap, so the volume and centre there are approximate")
    return faces.turned(turn ^ (volumes < 0)[rows])


def _disagreeing(keys: Array, faces: Rings, rows: Array) -> Array:
    """Return which faces to turn so that those of each cell agree."""
    a, face, count = keys[faces.points], faces.owners(), len(rows)
    b = a[faces.following()]
    edges = np.flatnonzero(a != b)
    later, first = copies((a + b + rows[face].astype(np.uint64))[edges])
    twice = np.bincount(first, minlength=1)[first] == 1
    later, first = edges[later[twice]], edges[first[twice]]
    # Each face is two items, as stored and turned, and items that agree are linked.
    i, j = face[first], face[later] + count * (a[first] == a[later])
    part = components(np.r_[i, i + count], np.r_[j, (j + count) % (2 * count)], 2 * count)
    return part[:count] > part[count:]
