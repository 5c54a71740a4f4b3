"""What the indicators of smoothness are built from.

An *amplitude* is the root mean square of a cell's modes of one degree, over all components.
Amplitudes are compared only with each other or with the field's range, and those above degree 0
ignore the mean, so neither an offset nor a scale changes a verdict.
"""

import numpy as np

from ..arrays import Array, columns, doubled, squared
from ..core.basis import mode_degrees
from ..core.nodes import to_spectrum
from ..mesh.blocks import Block
from ..mesh.fields import Field


class Amplitudes:
    """One field's spectra, and its jumps between the triangles.

    Attributes
    ----------
    amplitudes : (m, degree + 1) array
    degrees, top : (m,) arrays
        The field's degree in each triangle, and its amplitude there.
    value, slope : (m,) arrays
        The mean square jumps over the edges that have a neighbour, which `linked` triangles do.
    """

    def __init__(self, field: Field) -> None:
        self.field, self.triangles = field, field.triangles
        self.undefined = field.undefined()
        self.range, self.rounding = _extent(field)
        # Far above rounding, so that an offset, which adds rounding, changes nothing above it.
        self.floor = max(1e-6 * self.range, self.rounding)
        self.spectra = _spectra(field)
        self._own = self.triangles.per_cell(
            lambda b, part: mode_degrees(b.degree)[self.spectra[b].shape[2] - 1], dtype=int
        )
        self.amplitudes = self.triangles.per_cell(self._amplitudes_in, (self._own.max() + 1,))
        self.value_jumps, slope_jumps = self.triangles.edges.jumps(self.spectra)
        self.linked = ~np.isnan(self.value_jumps).all(axis=1)
        self.slope, self.value = _mean(slope_jumps), _mean(self.value_jumps)
        self.degrees = self._true_degrees()
        self.top = self.amplitudes[np.arange(len(self.degrees)), self.degrees]

    def _amplitudes_in(self, block: Block, part: slice) -> Array:
        power = squared(self.spectra[block][part]).sum(axis=1)
        degrees = np.eye(self._own.max() + 1)[mode_degrees(block.degree)[: power.shape[1]]]
        return np.sqrt(np.where(np.isfinite(power), power, 0) @ degrees)

    def _true_degrees(self) -> Array:
        """Lower the degree of a field that is stored on richer cells, as a pressure often is."""
        degrees, kinks = self._own.copy(), np.sqrt(self.slope)
        for degree in range(degrees.max(), 1, -1):
            cells = degrees == degree
            if (
                cells.any()
                and self.amplitudes[cells, degree].mean() < 1e-3 * kinks[cells].mean() / degree
            ):
                degrees[cells] -= 1
        return degrees

    def around(self, values: Array, reach: int, rank: int | None = None) -> Array:
        """Return the mean, or the value of one rank, over each cell's first `reach` neighbours."""
        edges = self.triangles.edges

        def pooled(block: Block, part: slice) -> Array:
            cells = block.cells[part]
            ring = edges.around(cells)[:, :reach]
            near = values[np.where(self.undefined[ring], cells[:, None], ring)]
            return near.mean(axis=1) if rank is None else np.sort(near, axis=1)[:, rank]

        return self.triangles.per_cell(pooled, width=2)

    def background(self, values: Array) -> Array:
        """Return what is usual near each cell, even where a front runs through."""
        # A front cuts under two thirds of the 21 cells nearby.
        return self.around(values, 21, rank=7)


def _extent(field: Field) -> tuple[float, float]:
    """Return a field's range, and the amplitude below which all is taken for rounding."""
    values = np.ascontiguousarray(doubled(columns(field.values))).view(float)
    extents, size = [], 0.0
    for column in values.T:
        column = column[np.isfinite(column)]
        if len(column):
            # One wild node, with its copies, must not make every front look small.
            skip = min(12, len(column) // 100)
            low, inner_low, inner_high, high = np.partition(
                column, ends := [0, skip, -1 - skip, -1]
            )[ends]
            extents.append(min(high - low, 2 * (inner_high - inner_low) or np.inf))
            size = max(size, abs(low), abs(high))
    extent = float(np.linalg.norm(extents))
    rounding = max(2 * np.finfo(field.values.dtype).eps, 1e-13) * size
    return extent, max(float(rounding), 1e-150)


def _spectra(field: Field) -> dict[Block, Array]:
    """Return the field's spectra; a cell field's are linear, from its means at the corners."""
    triangles = field.triangles
    if field.degree:
        return {block: field.whole_spectrum(block) for block in triangles.blocks}
    values, corners = doubled(columns(field.values)), triangles.edges.corners
    finite = np.isfinite(values)
    sums = np.zeros((len(triangles.grid.points), values.shape[1]), values.dtype)
    counts = np.zeros(sums.shape)
    np.add.at(sums, corners, np.where(finite, values, 0)[:, None])
    np.add.at(counts, corners, finite[:, None])
    nodal = np.where(finite[:, None], (sums / np.maximum(counts, 1))[corners], np.nan)
    return {b: nodal[b.cells].transpose(0, 2, 1) @ to_spectrum(1).T for b in triangles.blocks}


def _mean(sides: Array) -> Array:
    known = np.isfinite(sides)
    return np.where(known, sides, 0).sum(axis=1) / np.maximum(known.sum(axis=1), 1)
