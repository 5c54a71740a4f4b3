"""Where a field is under-resolved: the decay of its spectrum, its error, and troubled cells.

Everything is built from *amplitudes*: the root mean square of a cell's modes of one degree, over
all components. They ignore the mean, and are compared only with each other or with the field's
range, so neither an offset nor a scale changes a verdict.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..arrays import Array, columns, doubled, squared
from ..core.basis import mode_degrees
from ..core.nodes import to_spectrum
from ..mesh.blocks import Block
from ..mesh.fields import Field
from .recovery import missing

MAX_DECAY = 10.0
KEEP, RAISE, SPLIT = 0, 1, 2


class _Limits(NamedTuple):
    """What a troubled cell's top amplitude must exceed. `benchmarks/troubled.py` scores them."""

    contrast: float  # over that of the cells around it
    share: float  # of the field's range
    kink: float  # the jumps at its edges, over the amplitude: 0 for one polynomial on all cells


_LIMITS = {1: _Limits(2, 1e-2, 0.5), 2: _Limits(4, 1e-3, 0.6), 3: _Limits(8, 1e-4, 0.7)}


class Indicators:
    """The per-triangle indicators of one field; NaN where it is undefined."""

    def __init__(self, field: Field) -> None:
        self.field, self._triangles = field, field.triangles
        self._undefined = field.undefined()
        self._range, self._rounding = _extent(field)
        # Far above rounding, so that an offset, which adds rounding, changes nothing above it.
        self._floor = max(1e-6 * self._range, self._rounding)
        self.spectra = _spectra(field)
        self._own = self._triangles.per_cell(
            lambda b, part: mode_degrees(b.degree)[self.spectra[b].shape[2] - 1], dtype=int
        )
        self._amplitudes = self._triangles.per_cell(self._amplitudes_in, (self._own.max() + 1,))
        self._value_jumps, slope_jumps = self._triangles.edges.jumps(self.spectra)
        self._linked = ~np.isnan(self._value_jumps).all(axis=1)
        self._slope, self._value = _mean(slope_jumps), _mean(self._value_jumps)
        self.degrees = self._true_degrees()
        self._top = self._amplitudes[np.arange(len(self.degrees)), self.degrees]

    def _amplitudes_in(self, block: Block, part: slice) -> Array:
        power = squared(self.spectra[block][part]).sum(axis=1)
        degrees = np.eye(self._own.max() + 1)[mode_degrees(block.degree)[: power.shape[1]]]
        return np.sqrt(np.where(np.isfinite(power), power, 0) @ degrees)

    def _true_degrees(self) -> Array:
        """Lower the degree of a field that is stored on richer cells, as a pressure often is."""
        degrees, kinks = self._own.copy(), np.sqrt(self._slope)
        for degree in range(degrees.max(), 1, -1):
            cells = degrees == degree
            if (
                cells.any()
                and self._amplitudes[cells, degree].mean() < 1e-3 * kinks[cells].mean() / degree
            ):
                degrees[cells] -= 1
        return degrees

    def _around(self, values: Array, reach: int, rank: int | None = None) -> Array:
        """Return the mean, or the value of one rank, over each cell's first `reach` neighbours."""
        edges = self._triangles.edges

        def pooled(block: Block, part: slice) -> Array:
            cells = block.cells[part]
            ring = edges.around(cells)[:, :reach]
            near = values[np.where(self._undefined[ring], cells[:, None], ring)]
            return near.mean(axis=1) if rank is None else np.sort(near, axis=1)[:, rank]

        return self._triangles.per_cell(pooled, width=2)

    def _background(self, values: Array) -> Array:
        # A front cuts under two thirds of the 21 cells nearby.
        return self._around(values, 21, rank=7)

    @cached_property
    def _missing(self) -> Array:
        """The root mean square of what each cell fails to resolve."""
        # Fitted to the true errors of Poisson problems; see benchmarks/error.py.
        residual = self._slope * (0.2 / self.degrees**1.2) ** 2 + 0.05 * self._value
        power = 0.75 * residual + 0.25 * self._around(residual, 3)
        # Beside a front the jumps are the front's, and the cell's own spectrum shows that.
        power = np.minimum(power, 25 * self._top**2)
        for degree in {1, 2} & set(np.flatnonzero(np.bincount(self.degrees)).tolist()):
            # The fit sees the cell's own error, and the jumps around it what spreads from others.
            patch = missing(self._triangles, self.spectra, degree) + 0.6 * self._around(
                residual, 21
            )
            power = np.where(self.degrees == degree, 0.8 * patch, power)
        below = self._amplitudes[np.arange(len(power)), self.degrees - 1]
        alone = self._top**2 / np.maximum(np.hypot(below, self._top), self._floor)
        return np.where(self._linked, np.sqrt(power), alone * (self.degrees > 1))

    @cached_property
    def error(self) -> Array:
        """The estimated L² norm of the unresolved part."""
        power = self._missing**2
        if not self.field.degree:  # the slope that a constant cannot hold
            power = power + self._amplitudes[:, 1] ** 2
        return self._masked(np.sqrt(power * self._triangles.areas))

    @cached_property
    def decay(self) -> Array:
        """The rate ``σ`` at which amplitudes fall like ``exp(−σ·degree)``, up to `MAX_DECAY`."""
        low = self.degrees <= 2
        amplitudes = np.c_[self._amplitudes[:, 1:], np.zeros(len(low))]
        if low.any():
            # The neighbours supply one more degree, and a slope where an extremum has none.
            amplitudes[low, 0] = np.maximum(amplitudes[:, 0], self._around(amplitudes[:, 0], 9))[
                low
            ]
            amplitudes[low, self.degrees[low]] = self._missing[low]
        # Sums from the top down never rise, so a degree that symmetry leaves out does no harm.
        tails = np.sqrt(np.cumsum(amplitudes[:, ::-1] ** 2, axis=1)[:, ::-1])
        height = np.log(np.maximum(tails / self._floor, 1))
        # Degrees count less as the one before them sinks into rounding.
        trust = np.minimum(height / np.log(100), 1)
        x = np.arange(height.shape[1])
        weights = np.c_[np.ones(len(low)), trust[:, :-1]] * (x < (self.degrees + low)[:, None])
        x = x - (weights @ x / weights.sum(axis=1))[:, None]
        slope = (weights * x * height).sum(axis=1) / np.maximum(
            (weights * x * x).sum(axis=1), 1e-300
        )
        return self._masked(np.clip(MAX_DECAY * (1 - trust[:, 0]) - slope, 0, MAX_DECAY))

    @cached_property
    def troubled(self) -> Array:
        """Whether a jump or a singularity lies in the cell."""
        if not self.field.degree:
            return self._steps()
        p, top = self.degrees, self._top
        contrast, share, kink = np.array([_LIMITS[1], *_LIMITS.values()])[np.minimum(p, 3)].T
        kinks = np.sqrt(self._slope * (0.25 / p**1.3) ** 2 + 0.05 * self._value)
        whole = np.maximum(np.linalg.norm(self._amplitudes[:, 1:], axis=1), self._floor)
        # The share of the amplitude that survives from each degree to the next.
        survival = (top / whole) ** (1 / np.maximum(p - 1, 1))
        background = self._background(top)
        flags = (top > contrast * background) & (survival > 0.09) & (kinks > kink * top)
        # Where all cells around are rough too, nothing stands out but the spectrum is flat.
        flags |= (p > 2) & (survival > 0.45) & (kinks > 1.2 * top)
        if (p == 1).any():
            # A slope is no sign of trouble by itself: the kinks must stand out as well.
            usual = self._background(kinks)
            point = (top > 1.5 * background) & (kinks > 4 * usual) & (kinks > 0.25 * top)
            flags = np.where(p == 1, (flags & (kinks > 1.2 * usual)) | point, flags)
        # A singularity is weak at a high degree, but stands out all the more.
        share = np.where((p > 4) & (top > 1000 * background), share / 10, share)
        flags &= top > np.maximum(share * self._range, self._floor)
        return (flags | self._on_edges(flags)) & ~self._undefined

    def _steps(self) -> Array:
        """Return the cells of a cell field that differ from a neighbour far more than is usual."""
        values, across = doubled(columns(self.field.values)), self._triangles.edges.across
        values = np.where(self._undefined[:, None], np.nan, values)
        steps = np.linalg.norm(values[across.reshape(-1, 3) // 3] - values[:, None], axis=2)
        step = np.nan_to_num(steps).max(axis=1)
        return step > np.maximum(4 * self._background(step), max(0.05 * self._range, self._floor))

    def _on_edges(self, flags: Array) -> Array:
        """Return the cells beside a jump that runs along their edges, and through neither."""
        other = self._triangles.edges.across.reshape(-1, 3) // 3
        least = np.maximum(
            10 * np.maximum(self._top[:, None], self._top[other]), 0.05 * self._range
        )
        large = self._value_jumps > np.maximum(least, self._floor) ** 2
        return np.asarray((large & ~flags[other]).any(axis=1))

    @cached_property
    def persson(self) -> Array:
        """Persson and Peraire's sensor: log₁₀ of the top degree's share of the cell's energy."""
        total = np.maximum(np.linalg.norm(self._amplitudes, axis=1), np.finfo(float).tiny)
        return self._masked(2 * np.log10(np.maximum(self._top / total, 1e-16)))

    def marking(self, tolerance: float | None, fraction: float) -> Array:
        """Return `KEEP`, `RAISE` or `SPLIT` for each cell."""
        error = np.nan_to_num(self.error)
        if tolerance is None:
            worst = np.sort(error)[::-1]
            held = np.cumsum(worst**2)
            marked = self.significant & (error >= worst[np.searchsorted(held, fraction * held[-1])])
        else:
            marked = error > tolerance
        action = np.where(self.troubled | (self.decay < np.where(self.degrees > 2, 1, 0.5)), SPLIT, RAISE)
        return np.where(marked, action, KEEP).astype(np.uint8)

    @cached_property
    def significant(self) -> Array:
        """Whether the error is more than rounding."""
        return self.error > max(1e-10 * self._range, self._rounding) * np.sqrt(self._triangles.areas)

    def _masked(self, values: Array) -> Array:
        return np.where(self._undefined, np.nan, values)


def _extent(field: Field) -> tuple[float, float]:
    """Return a field's range, and the amplitude below which all is taken for rounding."""
    values = np.ascontiguousarray(doubled(columns(field.values))).view(float)
    finite = np.isfinite(values)
    high = values.max(axis=0, where=finite, initial=-np.inf)
    low = values.min(axis=0, where=finite, initial=np.inf)
    high, low = high[high >= low], low[high >= low]
    size, extent = np.abs([low, high]).max(initial=0), float(np.linalg.norm(high - low))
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
