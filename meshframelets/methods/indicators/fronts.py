"""Where a field has a front or a singularity: its details do not fall from level to level.

A resolved field has about the same details in a cell as around it, and inside the cell they fall
quickly with the degree. At a front they peak, and the peak flattens with each coarser level of the
mesh. Two details are followed: the *rise*, which shows a front that is smeared over some cells, and
the *finest* one that the cell holds, which shows a singularity or a clipped corner.
"""

from functools import cached_property

import numpy as np

from ...arrays import Array
from ...mesh.fields import Field
from .details import NOISE_FLOOR, Details
from .roughness import roughness
from .spectra import Spectra

MAX_DECAY = 10.0
NEAR_STEPS, FAR_STEPS = 8, 50  # steps of the low pass, which reach 2 and 5 cells
# A rise under this share of the range is none, nor is a bend under this share of the rise.
NEGLIGIBLE = 4e-3  # the rise at a front of 4 cells and 4% of the range
MIN_CREST_SHARE = 0.65  # a cell under this share of the rise that it touches lies on the flank
# Steepness over its near mean: a front of 4 cells has about 1.4, and one of 12 under 1.1.
MIN_NEAR_RATIO = 1.15
MAX_WAVE_RATIO = 1.6  # the same ratio is under 1.5 in a wave of 12 cells, and 2 at a captured shock
MIN_FAR_RATIO = 2.0  # rise over its far mean: the steepest part of a wave has π/2
# Bend over the usual rise: 0.5 at a re-entrant corner, and 0.25 in a wave of 12 cells.
MIN_BEND_RATIO = 0.35
# A finest detail over the usual one: 6 at a re-entrant corner, and up to 4.6 at a coarse round hole.
MIN_OUTLIER_RATIO = 5.0
# With kinks under this share of its top degree, the neighbours continue a cell.
MAX_JUMP_SHARE = 0.2
ZERO_REACH = 4.0  # a value under so many rises lies within two cells of 0


class Fronts:
    """How one field's details fall from level to level.

    Cell arrays have shape ``(m,)``, on the field's elements. All but `persson` are found on whole
    quadrilaterals, so that no diagonal is favoured.

    Parameters
    ----------
    field : Field
    regions : (m,) int array, optional
        Labels from 0. Each region is judged as if it were alone.

    Attributes
    ----------
    spectra : Spectra
        Those of `Field.whole`.
    """

    def __init__(self, field: Field, regions: Array | None = None) -> None:
        self._field, self._elements = field, field.elements
        self._regions = None if regions is None else regions[field.elements.first_halves]
        self.spectra = Spectra(field.whole())

    @cached_property
    def troubled(self) -> Array:
        """Whether a front or a singularity lies in the cell."""
        return self._elements.from_whole(self._troubled)

    @cached_property
    def decay(self) -> Array:
        """The rate ``σ`` at which details fall like ``exp(−σ)`` a degree, or at a front a level."""
        d, fronts = self._details, np.flatnonzero(self._troubled)
        linear = d.degrees == 1
        decay = np.empty(len(linear)) if linear.all() else self._inside()
        if linear.any():
            # The neighbours supply a slope where an extremum has none.
            rise = np.maximum(d.rise, d.levels.on_cells(self._near))
            bend = np.sqrt(np.maximum(d.bend**2 - (self.spectra.rounding / d.scale / 2) ** 2, 0))
            np.copyto(decay, np.log(2 * rise + NOISE_FLOOR) - np.log(bend + 1e-30), where=linear)
        if len(fronts):
            # A level's coefficient is its reach times its rise, so a jump's is the same on all.
            octaves = np.log2(2 * FAR_STEPS) / 2
            peak = (d.rise[fronts] / self._far[fronts].clip(1e-20)).clip(1, 2**octaves)
            decay[fronts] = np.minimum(decay[fronts], np.log(2) - np.log(peak) / octaves)
        decay.clip(0, MAX_DECAY, out=decay)[self.spectra.undefined] = np.nan
        return self._elements.from_whole(decay)

    @cached_property
    def persson(self) -> Array:
        """The Persson–Peraire sensor ``log₁₀(‖u − û‖²/‖u‖²)``, for ``û`` without the top degree.

        A cell field, or a polytope, is taken for a linear simplex of the same rise.

        References
        ----------
        Persson and Peraire (2006).
        """
        field, elements, d = self._field, self._elements, self._details
        linear = d.rise / np.float32(np.sqrt(elements.dimension + 2))
        share = elements.from_whole(linear / np.hypot(linear, d.mean).clip(1e-30)).astype(float)
        # That is exact on the commonest meshes, which so need no spectra.
        plain = elements.halves is None and not d.broken
        if field.degree and not (plain and all(b.is_linear_simplex for b in elements.blocks)):
            s = self.spectra if elements.halves is None else Spectra(field)
            top = np.take_along_axis(s.amplitudes, s.degrees[:, None], 1)[:, 0]
            top /= np.linalg.norm(s.amplitudes, axis=1).clip(1e-300)
            for block in elements.blocks:
                share[block.cells] = top[block.cells]
        share[field.undefined()] = np.nan
        return 2 * np.log10(share.clip(1e-16, out=share), out=share)

    @cached_property
    def roughness(self) -> Array:
        """The size of the finest coefficients ``(n,)`` on each element's own nodes."""
        return roughness(self._field, self._details)

    @cached_property
    def _details(self) -> Details:
        return Details(self.spectra, self._regions)

    @cached_property
    def _near(self) -> Array:
        """The near mean ``(corners,)`` of the rise."""
        levels = self._details.levels
        return levels.coarser(levels.at_corners(self._details.rise), NEAR_STEPS)

    @cached_property
    def _far(self) -> Array:
        levels = self._details.levels
        return levels.on_cells(levels.coarser(self._near, FAR_STEPS - NEAR_STEPS))

    @cached_property
    def _troubled(self) -> Array:
        d = self._details
        levels, linear, close = d.levels, d.degrees == 1, d.levels.around(d.rise)
        # In a cell field, a front may cut a cell, yet not pass between it and the next.
        own = d.rise if self._field.degree else close
        high = (own > MIN_CREST_SHARE * close) & (levels.labels >= 0)
        steepness = self._steepness()
        crest = high & (steepness > MIN_NEAR_RATIO) & (own > max(NEGLIGIBLE, d.floor))
        crest &= d.bend > np.maximum(NEGLIGIBLE * own, d.floor)  # never in a linear field

        front, usual = crest & (close > MIN_FAR_RATIO * self._far), self._far
        point = np.minimum(close, d.bend / MIN_BEND_RATIO) * (crest & linear & (own >= close))
        if (front & linear).any() or (point > usual.clip(0)).any():
            # The low pass keeps a front's whole rise, but cancels that of waves, which meet or grow.
            usual = usual + 2 * (usual - levels.around(d.rise_after(FAR_STEPS))).clip(0)
        seeds = front & (close > np.where(steepness > MAX_WAVE_RATIO, usual, MIN_FAR_RATIO * usual))
        # A front does not end where it stands out less, as it does beside another.
        found = levels.followed(seeds, crest & linear, NEAR_STEPS) | (point > usual.clip(0))
        if linear.all():
            return found
        # A magnitude has a kink where it touches 0. Its slope dips there, while a front's peaks.
        if self._field.components == 1 and not (self._field.values.real < 0).any():
            high &= (steepness > MIN_NEAR_RATIO) | (d.mean > ZERO_REACH * close)
        return found | self._rough(high & ~linear, front)

    def _steepness(self) -> Array:
        """Return the slope over its near mean. The rise also peaks where cells are large or thick."""
        levels, ratios = self._details.levels, []
        for slope in levels.at_corners(self._details.rise) / levels.widths:
            near = levels.on_cells(levels.coarser(slope, NEAR_STEPS))
            ratios.append(levels.on_cells(slope) / near.clip(1e-12))
        return np.minimum(*ratios)

    def _rough(self, cells: Array, front: Array) -> Array:
        """Return those cells above degree 1 whose finest detail is out of line."""
        d, levels = self._details, self._details.levels
        usual = np.zeros_like(d.finest)
        # In an hp solution, a higher degree holds less anyway, and a lower one nothing up there.
        for degree in np.unique(d.degrees[cells]).tolist():
            logs = np.log(np.maximum(d.finest_at(self.spectra.degrees.clip(max=degree)), d.floor))
            np.exp(levels.around(logs, NEAR_STEPS), out=usual, where=d.degrees == degree)
        # Less than in the cells that it touches may be their ringing, unless it lies on a front.
        close = levels.around(d.finest)
        found = cells & (front | (d.finest >= close))
        found &= np.maximum(d.finest, close) > MIN_OUTLIER_RATIO * usual
        return found & (levels.around(d.kinks) > MAX_JUMP_SHARE * d.top) if found.any() else found

    def _inside(self) -> Array:
        """Return the decay from degree to degree, of the cells above degree 1."""
        d = self._details
        amplitudes = self.spectra.amplitudes[:, 1:] / d.scale
        # Of only two degrees, either may vanish by chance, so the neighbours supply it.
        own = self.spectra.degrees_above(NOISE_FLOOR * d.scale)
        low = own == 2
        if low.any():
            for column in amplitudes.T[:2]:
                column[low] = np.maximum(column, d.levels.around(column))[low]
        # Sums from the top down never rise, so a degree that symmetry leaves out does no harm.
        tails = np.cumsum(amplitudes[:, ::-1] ** 2, axis=1)[:, ::-1]
        x, degrees = np.arange(tails.shape[1]), np.maximum(own, 2)[:, None]
        x = (x - (degrees - 1) / 2) * (x < degrees)
        decay = -(x * np.log(np.maximum(tails, 1e-60))).sum(axis=1) / (2 * (x * x).sum(axis=1))
        return np.where(own > 1, decay, MAX_DECAY)
