"""Which cells meet at each face, in any dimension. The faces of a surface cell are its edges."""

from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any, TypeAlias

import numpy as np

from ..arrays import Array, index_type, offsets_of
from ..chunks import beside, for_chunks
from ..core.cell import Cell
from ..errors import counted, note
from .hanging import Hanging, find_hanging
from .hashing import pairs
from .polytopes import Polytopes
from .rings import Rings
from .rows import from_pairs, from_rows
from .welding import components, load, weld

# Cells of one shape: their places ``(m,)`` among all, and their corner points ``(m, corners)``.
ShapeGroup: TypeAlias = tuple[Cell, Array, Array]


def padded(face: list[int]) -> list[int]:
    """Return a face as four corners: a triangle is ``a b c c``, and an edge ``a b a a``."""
    return (face + face[-1:] if face[2:] else face + face[:1] * 2)[:4]


class Faces:
    """Side ``width·i + f`` is face ``f`` of cell ``i``. Cells with fewer faces leave gaps.

    Repeated nodes are welded, so that cells that only touch are neighbours too. The last `virtual`
    points are not the file's, so their copies make no seam.

    The `Polytopes.sides` follow all those, from the number `regular`. In the tables that have a row
    for each cell, a polytope has only its first corner, and no faces. It is the cell of the number
    in `places`, which is by default its own.

    Attributes
    ----------
    width : int
    regular : int
        ``m·width``.
    first : (points,) int array
        The first of each point's copies, for the points that are corners.
    corners : (m, most corners) int array
        Each cell's welded corners, the last one repeated to fill the row.
    twin : (sides,) int array
        The other cell's side on the same corners, or the side itself where it has not exactly one.
    """

    def __init__(
        self,
        points: Array,
        blocks: Sequence[ShapeGroup],
        sound: Array,
        virtual: int = 0,
        polytopes: Polytopes | None = None,
        places: Array | None = None,
    ) -> None:
        self._points, self._polytopes = points, polytopes
        self._counts = np.array([len(cell.corners) for cell, _, _ in blocks] + [1])
        self._dimension = polytopes.dimension if polytopes else blocks[0][0].dimension
        self.width = max((len(cell.faces) for cell, _, _ in blocks), default=1)
        self.regular = count = len(sound) * self.width
        count += len(polytopes.side_rows) if polytopes else 0
        index = index_type(max(len(points), count))
        most = self._counts.max()
        self.corners = np.empty((len(sound), most), index)
        self._shape = np.empty(len(sound), np.uint8)
        self._tables = np.zeros((len(blocks) + 1, self.width, 4), np.uint8)
        for k, (cell, cells, corners) in enumerate(blocks):
            rows = cells if len(cells) < len(sound) else slice(None)
            self.corners[rows] = corners[:, np.minimum(np.arange(most), corners.shape[1] - 1)]
            self._shape[rows] = k
            self._tables[k, : len(cell.faces)] = [padded(face) for face in cell.faces]
        if polytopes:
            self._places = (polytopes.cells if places is None else places).astype(index)
            offsets, corners = polytopes.corners
            self.corners[self._places] = corners[offsets[:-1], None]
            self._shape[self._places] = len(blocks)

        self.first, self.twin = np.arange(len(points)), np.arange(count, dtype=index)
        tags = np.random.default_rng(0).integers(1, 2**64, len(points), np.uint64)
        # Loading SciPy takes as long as pairing a million cells, and needs no more than one core.
        self._unpaired = beside(partial(self._pair, self._keys(blocks, tags, sound)), load, count)
        self.first = self._weld(blocks, self._unpaired, len(points) - virtual)
        if (self.first != np.arange(len(points))).any():
            keys = _ring_keys(tags, self.rings_of(self._unpaired), self._dimension)
            self._unpaired = self._unpaired[self._pair(keys, self._unpaired)]

    def corners_of(self, sides: Array) -> Array:
        """Return the welded corners ``(k, 4)`` of some sides, `padded`; of more, only four."""
        cells, faces = np.divmod(np.minimum(sides, self.regular - 1), self.width)
        corners = self.corners[cells[:, None], self._tables[self._shape[cells], faces]]
        if self._polytopes:
            free, rings = sides >= self.regular, self._polytopes.sides
            own = sides[free] - self.regular
            sizes = rings.sizes_of(own)[:, None]
            steps = np.where(sizes == 3, [0, 1, 2, 2], np.arange(4) * sizes // 4)
            steps = steps if self._dimension == 3 else np.array(padded([0, 1]))
            corners[free] = self.first[rings.points[rings.offsets[own, None] + steps]]
        return corners

    def rings_of(self, sides: Array) -> Rings:
        """Return all the distinct welded corners of some ascending sides, going round each."""
        split, width = np.searchsorted(sides, self.regular), 2 * self._dimension - 2
        corners = self.corners_of(sides[:split])[:, :width]
        rings = Rings(np.arange(0, corners.size + 1, width), corners.ravel())
        if self._polytopes:
            offsets, points = self._polytopes.sides.take(sides[split:] - self.regular)
            rings = rings.joined(Rings(offsets, self.first[points].astype(corners.dtype)))
        distinct = rings.points != rings.points[rings.following()]
        distinct[rings.offsets[:-1]] |= rings.sums(distinct) == 0
        return Rings(offsets_of(distinct)[rings.offsets], rings.points[distinct])

    def cell_of(self, sides: Array) -> Array:
        """Return the cell of each of some sides."""
        cells = sides // self.width
        if self._polytopes:
            free = sides >= self.regular
            cells[free] = self._places[self._polytopes.side_rows[sides[free] - self.regular]]
        return cells

    def incidence(self) -> Any:
        """Return the sparse ``(m, points)`` matrix that is True at each cell's welded corners."""
        most = self.corners.shape[1]
        sizes, corners = self._counts[self._shape], self.corners.flatten()
        if sizes.min() < most:
            corners = corners[(np.arange(most) < sizes[:, None]).ravel()]
        matrix = _pattern(corners, sizes, len(self._points))
        if self._polytopes:
            rings = self._polytopes.corners
            pairs = self._places[rings.owners()], self.first[rings.points]
            matrix += from_pairs(np.ones(len(rings.points), bool), *pairs, matrix.shape)
        elif most > self._dimension + 1 or (self.first != np.arange(len(self.first))).any():
            matrix.sum_duplicates()
        return matrix

    def adjacency(self) -> Any:
        """Return the sparse ``(m, m)`` matrix that is True for cells that meet at a face."""
        count, twin = len(self.corners), self.twin[: self.regular]
        paired = twin != np.arange(self.regular, dtype=twin.dtype)
        sizes = sum(column.astype(np.int8) for column in paired.reshape(count, -1).T)
        matrix = _pattern(self.cell_of(twin[paired]), np.asarray(sizes), count)
        small, large, _ = self.hanging
        free = np.arange(self.regular, len(self.twin))
        if len(small) or len(free):
            a, b = map(
                self.cell_of, (np.r_[small, large, free], np.r_[large, small, self.twin[free]])
            )
            matrix += from_pairs(
                np.ones(np.count_nonzero(a != b), bool), a[a != b], b[a != b], (count, count)
            )
        return matrix

    @cached_property
    def hanging(self) -> Hanging:
        """The sides that lie within a larger side of another cell."""
        sides, polytopes = self._unpaired, self._polytopes
        if polytopes:  # a face with more corners is split where its neighbours are
            sides = sides[self.rings_of(sides).sizes <= 4]
        cells = self.cell_of(sides)
        real = np.arange(self.corners.shape[1]) < self._counts[self._shape[cells], None]
        shares = real / real.sum(axis=1)[:, None]
        centres = np.einsum("kc,kci->ki", shares, self._points[self.corners[cells]])
        if polytopes:
            free = sides >= self.regular
            centres[free] = polytopes.centroids[polytopes.side_rows[sides[free] - self.regular]]
        small, large, weights = find_hanging(self._points[self.corners_of(sides)], centres)
        return Hanging(sides[small], sides[large], weights)

    @cached_property
    def across(self) -> Array:
        """`twin`, but a hanging side has its larger one, and that has one of its smaller."""
        small, large, _ = self.hanging
        across = self.twin.copy() if len(small) else self.twin
        across[large], across[small] = small, large
        return across

    @cached_property
    def boundary(self) -> Array:
        """The sides that have no neighbour, or more than one as where three sheets meet."""
        return self._unpaired[self.across[self._unpaired] == self._unpaired]

    def on_boundary(self) -> Array:
        """Return which ``(m, width)`` sides are among the `boundary`."""
        return self.marked(self.boundary)[: self.regular].reshape(-1, self.width)

    def marked(self, sides: Array) -> Array:
        """Return a mask over all sides that is True at some."""
        marked = np.zeros(len(self.twin), bool)
        marked[sides] = True
        return marked

    @cached_property
    def neighbours(self) -> Array:
        """The ``(m, width)`` cells `across`; a cell stands in for the neighbours that it lacks."""
        return self.cell_of(self.across[: self.regular]).reshape(-1, self.width)

    def _keys(self, blocks: Sequence[ShapeGroup], tags: Array, sound: Array) -> Array:
        keys = np.zeros((len(sound), self.width), np.uint64)

        def work(cell: Cell, cells: Array, corners: Array, part: slice) -> None:
            each = tags.take(corners[part].T)
            rows = np.array([_key(each[face], cell.dimension) for face in cell.faces])
            keys[cells[part] if len(cells) < len(sound) else part, : len(rows)] = rows.T

        for block in blocks:
            for_chunks(partial(work, *block), len(block[1]), 4)
        keys[~sound] = 0
        if not self._polytopes:
            return keys.ravel()
        free = _ring_keys(tags, self._polytopes.sides, self._dimension)
        return np.r_[keys.ravel(), free * sound[self._places][self._polytopes.side_rows]]

    def _pair(self, keys: Array, sides: Array | None = None) -> Array:
        """Make twins of the keys that occur just twice; return where the other ones above 0 are."""
        (a, b), left = pairs(keys), keys > 0
        left[a] = left[b] = False
        a, b = (a, b) if sides is None else (sides[a], sides[b])
        self.twin[a], self.twin[b] = b, a
        return np.flatnonzero(left)

    def _weld(self, blocks: Sequence[ShapeGroup], sides: Array, stored: int) -> Array:
        """Weld the corners of sides with no twin: only these can have copies."""
        candidates = np.zeros(len(self._points), bool)
        candidates[self.corners_of(sides)] = True
        rim = np.zeros(len(self.corners), bool)
        rim[self.cell_of(sides)] = True
        edges = [c[rim[cells]][:, cell.edges].reshape(-1, 2) for cell, cells, c in blocks]
        if polytopes := self._polytopes:
            candidates[self.rings_of(sides).points] = True
            rings = polytopes.sides.take(np.flatnonzero(rim[self._places][polytopes.side_rows]))
            edges.append(np.c_[rings.points, rings.points[rings.following()]])
        first = weld(self._points, np.vstack(edges), np.flatnonzero(candidates))
        welded = np.flatnonzero(first != np.arange(len(first)))
        own = welded[welded < stored]
        if len(own) and len(welded) < len(self.corners):  # more would be cells that all lie apart
            ends = self.corners[:, :-1].ravel(), self.corners[:, 1:].ravel()
            if polytopes:
                rings = polytopes.corners
                ends = np.r_[ends[0], rings.points], np.r_[ends[1], rings.points[rings.following()]]
            part = components(*ends, len(first))
            if seam := np.count_nonzero(part[own] == part[first[own]]):
                nodes = counted(seam, "repeated node")
                note(f"welded {nodes} along a seam; if that is a crack, it shows as a jump")
        if len(welded):
            self.corners = first.astype(self.corners.dtype)[self.corners]
        return first


def _pattern(columns: Array, sizes: Array, width: int) -> Any:
    """Return the CSR matrix that is True in some columns, of which each row has so many."""
    starts = offsets_of(sizes).astype(index_type(len(columns)))
    return from_rows(np.ones(len(columns), bool), columns, starts, width)


def _ring_keys(tags: Array, rings: Rings, least: int) -> Array:
    """Return `_key` for faces of any size."""
    each = tags[rings.points]
    distinct = each != each[rings.following()]
    return rings.sums(each * distinct) * (rings.sums(distinct.astype(np.int32)) >= least)


def _key(tags: Array, least: int) -> Array:
    """Return the sum of the distinct corners' tags ``(corners, k)``, or 0 for a collapsed face."""
    if len(tags) < 4:  # the face of a sound simplex, or an edge
        return tags.sum(axis=0) * (tags[0] != tags[1])
    distinct = tags != np.roll(tags, 1, axis=0)
    return (tags * distinct).sum(axis=0) * (distinct.sum(axis=0) >= least)
