"""How much a field changes across each cell, and how much of that is not linear.

All are differences of values, in units of the field's range. None divides by a cell's height, so
none grows in a sliver.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ...arrays import Array
from ...chunks import for_chunks
from ...mesh.rows import per_entry, rows_of
from ...mesh.traces import jumps
from .levels import Levels
from .slopes import residuals
from .spectra import Spectra

NOISE_FLOOR = 1e-6  # of the range: far above rounding, so that an offset changes nothing
_JUMP_PER_TOP = 12.0  # a top degree can account for a jump of up to so many times its amplitude
_LARGEST = 1e12  # times the range: single precision can still square such a wild value


class Details:
    """One field's details. Cell arrays have shape ``(m,)``, in single precision.

    Attributes
    ----------
    spectra : Spectra
    levels : Levels
    scale : float
        The unit of all details.
    floor : float
        The least detail that counts.
    broken : bool
        Whether a point field differs between the copies of a corner.
    """

    def __init__(self, spectra: Spectra, regions: Array | None) -> None:
        self.spectra, self._field, self._elements = spectra, spectra.field, spectra.elements
        self.levels = Levels.of(spectra.elements, spectra.undefined, regions)
        self.scale = max(spectra.range, spectra.rounding)
        self.floor = max(NOISE_FLOOR, spectra.rounding / self.scale)
        values, first = self._scaled(), self._elements.faces.first
        self.broken = bool(self._field.degree) and not np.array_equal(
            values, values.take(first, axis=1)
        )
        self._nodal = self._corner_means(values)

    @cached_property
    def degrees(self) -> Array:
        """Each cell's own degree, or the higher one that is usual beside it.

        A top degree may sink into rounding by chance, and a cell beside a jump be exactly linear.
        """
        own, degrees = self.spectra.degrees, np.ones(len(self._elements), np.int8)
        if (own > 1).any():
            beyond = self.levels.around(own - 1)
            usual = np.maximum(own, 1 + np.maximum(np.rint(beyond), beyond > 0))
            for block in self._elements.blocks:
                degrees[block.cells] = usual[block.cells].clip(max=self._field.degree_in(block))
        return degrees

    @cached_property
    def top(self) -> Array:
        """The amplitude of that degree."""
        return self.spectra.amplitudes[np.arange(len(self.degrees)), self.degrees] / self.scale

    @cached_property
    def rise(self) -> Array:
        """The standard deviation of the values at a cell's corners, or what stands for that."""
        if not self._field.degree:
            return self._to_neighbours(self._scaled())
        rise = self.levels.spread(self._nodal)
        if self.broken or self._field.degree > 1:
            # In a linear simplex, this is the same.
            inside = np.linalg.norm(self.spectra.amplitudes[:, 1:], axis=1) / self.scale
            inside = (np.sqrt(self._elements.dimension + 2) * inside).clip(max=_LARGEST)
            # Above degree 1, a front that clips a corner hardly shows inside.
            inside = np.maximum(inside, rise * (self.degrees > 1)) + self._jump
            for block in self._elements.blocks:
                rise[block.cells] = inside[block.cells]
        return rise

    def rise_after(self, steps: int) -> Array:
        """Return the `rise` of the field after some steps of the low pass."""
        coarse = np.array([self.levels.coarser(column, steps) for column in self._nodal])
        if self._field.degree:
            return self.levels.spread(coarse)
        return self._to_neighbours(np.array([self.levels.on_cells(column) for column in coarse]))

    @cached_property
    def bend(self) -> Array:
        """What the best linear function leaves in the patches of a cell's corners."""
        levels, elements = self.levels, self._elements
        if self._field.degree:
            places = levels.scaled(elements.grid.points[levels.points].T)
        else:  # a mean of cell values belongs to the mean of their centroids
            places = self._corner_means(levels.scaled(elements.centroids.T))
        fitted = residuals(levels.patches, places, self._nodal, elements.dimension)
        # Thin cells along a curved wall leave every plane, and no linear function follows the layer
        # in them. Counted in cells, it is smooth: the values and the rises are like their neighbours'.
        offsets = np.linalg.norm(
            [column - levels.coarser(column, 1) for column in self._nodal], axis=0
        )
        counted = levels.on_cells(offsets.astype(np.float32))
        counted += levels.spread(levels.at_corners(self.rise)[None])
        return np.minimum(levels.on_cells(fitted), 2 * counted)

    @cached_property
    def finest(self) -> Array:
        """The upper half of a cell's degrees, or at degree 1 its `bend`; or its jumps, if larger."""
        return self.finest_at(self.degrees)

    def finest_at(self, degrees: Array) -> Array:
        """Return `finest` as if the cells had other degrees ``(m,)``."""
        linear = degrees == 1
        if linear.all():
            return np.maximum(self.bend, self._jump) if self.broken else self.bend
        amplitudes = self.spectra.amplitudes
        upper = np.arange(amplitudes.shape[1]) >= (degrees[:, None] + 3) // 2
        octave = (np.linalg.norm(amplitudes * upper, axis=1) / self.scale).clip(max=_LARGEST)
        own = np.where(linear, self.bend, octave) if linear.any() else octave
        return np.maximum(own, self._jump).astype(np.float32)

    @cached_property
    def kinks(self) -> Array:
        """The jumps of value and slope, as the amplitude of a top mode that would make them."""
        value, slope, _ = self._squared_jumps
        return (np.sqrt(value + slope / self.degrees.astype(float) ** 4) / 2).clip(max=_LARGEST)

    @property
    def mean(self) -> Array:
        """The size of the mean of the values at a cell's corners."""
        offsets = (self.spectra.middle / self.scale).clip(-1e18, 1e18)
        means = [
            self.levels.on_cells(u) + offset for u, offset in zip(self._nodal, offsets, strict=True)
        ]
        return np.linalg.norm(means, axis=0) if means[1:] else np.abs(means[0])

    @property
    def _jump(self) -> Array | float:
        """The root mean square of the jumps that neither side's own details explain."""
        if not self.broken:
            return 0.0
        return np.sqrt(self._squared_jumps[2]).clip(max=_LARGEST).astype(np.float32)

    @cached_property
    def _squared_jumps(self) -> Array:
        """The means ``(3, m)`` over a region's faces: both `jumps`, and the first where unexplained."""
        faces, labels = self._elements.faces, self.levels.labels
        value, slope = jumps(self._elements, self.spectra.modes)
        # A sliver's slope may be anything, but not its slope times its own height.
        other = slope.take(faces.across[: faces.regular], mode="clip").reshape(slope.shape)
        sides = np.array([value, np.minimum(slope, other), value]) / self.scale**2
        # A linear cell has no higher degree to hold a front, which goes into all its jumps.
        explained = (_JUMP_PER_TOP * self.top * (self.degrees > 1)) ** 2
        sides[2] *= sides[2] > np.maximum(explained[:, None], explained[faces.neighbours])
        known = np.isfinite(sides) & (labels[faces.neighbours] == labels[:, None])
        return np.where(known, sides, 0).sum(axis=2) / np.maximum(known.sum(axis=2), 1)

    def _scaled(self) -> Array:
        """Return the values ``(k, n)`` about their middle, and 0 where they are undefined."""
        values = (self._field.real_columns() - self.spectra.middle).T / self.scale
        return np.where(np.isfinite(values), values, 0).clip(-_LARGEST, _LARGEST)

    def _corner_means(self, values: Array) -> Array:
        """Return values ``(k, n)`` that lie like the field's at the corners, in double precision."""
        levels = self.levels
        if not self._field.degree:
            sums = levels.members.T @ np.r_[np.ones((1, values.shape[1])), values].T
        elif self.broken:
            sums = np.zeros((len(levels.points), len(values) + 1))
            for cells, points in self._stored_corners():
                corners = levels.corners_at(cells, points)
                for k, column in enumerate([None, *values[:, points]]):
                    sums[:, k] += np.bincount(corners, column, len(sums))
        else:
            return values.take(levels.points, axis=1)
        return np.ascontiguousarray(sums.T[1:] / sums.T[0])

    def _stored_corners(self) -> Iterator[tuple[Array, Array]]:
        """Yield the cells that take part, once for each corner, and its point before welding."""
        groups = [
            (np.repeat(b.cells, len(b.kind.corners)), b.nodes[:, b.kind.corners].ravel())
            for b in self._elements.blocks
        ]
        if polytopes := self._elements.polytopes:
            groups.append((polytopes.cells[polytopes.corners.owners()], polytopes.corners.points))
        for cells, points in groups:
            present = self.levels.labels[cells] >= 0
            yield cells[present], points[present]

    def _to_neighbours(self, values: Array) -> Array:
        """Return the `rise` of cell values ``(k, m)``, from their differences across the faces."""
        labels, adjacency = self.levels.labels, self._elements.adjacency
        result = np.empty(len(labels), np.float32)

        def work(part: slice) -> None:
            rows = rows_of(adjacency, part, bool)
            own, count = per_entry(rows, np.arange(part.stop - part.start)), rows.shape[0]
            joined = labels[part][own] == labels[rows.indices]
            power = sum((column[part][own] - column[rows.indices]) ** 2 for column in values)
            sums, faces = (np.bincount(own, x, count) for x in (power * joined, joined))
            # On squares, half the mean square difference is the variance at the corners.
            result[part] = np.sqrt(sums / np.maximum(2 * faces, 1))

        for_chunks(work, len(result), 4)
        # The centres of cells with fewer corners than a box lie closer together.
        corners = np.diff(self._elements.corners.indptr).astype(np.float32)
        return result * (2**self._elements.dimension / corners).clip(1, 2)
