"""Where a field has a front or a singularity: its details do not fall from level to level.

A resolved field has about the same details in a cell as around it, and inside the cell they fall
quickly with the degree. At a front they peak, and the peak flattens with each coarser level of the
mesh. Two details are followed: the *steepness*, which shows a front that is smeared over some
cells, and the *finest* one that the cell holds, which shows a singularity or a clipped corner.
"""

from functools import cached_property

import numpy as np

from ...arrays import Array
from ...chunks import for_chunks
from ...mesh.fields import Field
from .levels import Levels
from .roughness import roughness
from .slopes import Slopes
from .spectra import Spectra

MAX_DECAY = 10.0
CLOSE_STEPS, NEAR_STEPS, FAR_STEPS = 2, 8, 50  # steps of the low pass, which reach 1, 2 and 5 cells
# Near details over close ones: 1.5 at a front of 4 cells, and 2.1 in a wave of 12.
MAX_DETAIL_RATIO = 1.9
# Steepness over its near mean: a front of 4 cells has about 1.4, and one of 12 under 1.1.
MIN_NEAR_RATIO = 1.15
# Steepness over its far mean: the steepest part of a wave has π/2, and uneven cells add to it.
MIN_FAR_RATIO = 1.85
RIDGE_STEPS = 2  # cells that a front is followed along its ridge: the reach of the near mean
MIN_CREST_SHARE = 0.25  # a cell under this share of the steepest that it touches lies on the flank
MIN_SLOPE_CHANGE = 0.05  # a slope that changes less from cell to cell takes 20 of them to level off
MIN_OUTLIER_RATIO = 4.0  # a finest detail this far over the usual one is two levels out of line
RESOLVED_DECAY = 2.5  # above this decay, each degree holds under a twelfth of the last
# With kinks under this share of its top degree, the neighbours continue a cell.
MAX_JUMP_SHARE = 0.2
MIN_RISE = 4e-3  # of the range: the rise in one cell of a front of 4 cells and 4% of the range
NOISE_FLOOR = 1e-6  # of the range: far above rounding, so that an offset changes nothing


class Fronts:
    """How one field's details fall from level to level.

    Cell arrays have shape ``(m,)``, on the field's elements. All but `persson` are found on whole
    quadrilaterals, so that no diagonal is favoured.
    """

    def __init__(self, field: Field) -> None:
        self._elements, self._split = field.elements, Spectra(field)
        whole = field.whole()
        s = self._spectra = self._split if whole is field else Spectra(whole)
        self._scale = max(s.range, s.rounding)
        self._rounding = s.rounding / self._scale
        self._floor = max(NOISE_FLOOR, self._rounding)

    @cached_property
    def troubled(self) -> Array:
        """Whether a front or a singularity lies in the cell."""
        return self._elements.from_whole(self._troubled)

    @cached_property
    def decay(self) -> Array:
        """The rate ``σ`` at which details fall like ``exp(−σ)`` a degree, or at a front a level."""
        steepness, _, _, far = self._steepness
        fronts, decay = np.flatnonzero(self._troubled), self._inside.copy()
        # A level's coefficient is its reach times its steepness, so a jump's is the same on all.
        octaves, peak = np.log2(2 * FAR_STEPS) / 2, _ratio(steepness[fronts], far[fronts])
        across = np.log(2) - np.log(peak.clip(1, 2**octaves)) / octaves
        decay[fronts] = np.minimum(decay[fronts], across.clip(0))
        decay[self._spectra.undefined] = np.nan
        return self._elements.from_whole(decay)

    @cached_property
    def persson(self) -> Array:
        """The Persson–Peraire sensor ``log₁₀(‖u − û‖²/‖u‖²)``, for ``û`` without the top degree.

        References
        ----------
        Persson and Peraire (2006).
        """
        s = self._split
        amplitudes, top, result = s.amplitudes, s.top, np.empty(len(s.elements))

        def work(part: slice) -> None:
            total = np.sqrt(np.einsum("mk,mk->m", amplitudes[part], amplitudes[part]))
            share = top[part] / np.maximum(total, np.finfo(float).tiny)
            result[part] = 2 * np.log10(np.maximum(share, 1e-16))

        for_chunks(work, len(result), 1)
        result[s.undefined] = np.nan
        return result

    @cached_property
    def roughness(self) -> Array:
        """The size of the finest coefficients ``(n,)`` on each element's own nodes."""
        nodal = self._levels.at_corners(self._finest).astype(float) * self._scale
        return roughness(self._split, nodal[self._spectra.elements.faces.first])

    @cached_property
    def _levels(self) -> Levels:
        return Levels.of(self._spectra.elements, self._spectra.undefined)

    @cached_property
    def _slopes(self) -> Slopes:
        return Slopes(self._spectra.field, self._spectra.undefined, self._scale)

    @cached_property
    def _linear(self) -> Array:
        return self._spectra.degrees == 1

    @cached_property
    def _step(self) -> Array:
        """The jump on a cell's faces, where neither side's own details explain it."""
        s, faces = self._spectra, self._spectra.elements.faces
        values = s.field.values
        if s.field.degree == 0 or (
            s.field.degree == 1 and np.array_equal(values, values[faces.first], equal_nan=True)
        ):
            return np.zeros(len(s.elements))
        jumps = np.sqrt(np.nan_to_num(s.jumps[0], posinf=0))
        own = np.exp(RESOLVED_DECAY) * np.maximum(s.top[:, None], s.top[faces.neighbours])
        step = (jumps * (jumps > own)).max(axis=1)
        # A linear cell has no higher degree to hold a front, which goes into all its jumps.
        spilt = self._linear * np.sqrt(np.mean(jumps**2, axis=1))
        return np.maximum(step, spilt) / self._scale

    @cached_property
    def _finest(self) -> Array:
        """The finest detail: the upper half of the degrees, or at degree 1 how the slope bends."""
        bend = self._slopes.bend * self._slopes.height / 4  # about a node's offset from the others
        if self._linear.all():
            return np.maximum(bend, self._step)
        s = self._spectra
        upper = np.arange(s.amplitudes.shape[1]) >= (s.degrees[:, None] + 3) // 2
        octave = np.linalg.norm(s.amplitudes * upper, axis=1) / self._scale
        return np.maximum(np.where(self._linear, bend, octave), self._step)

    @cached_property
    def _steepness(self) -> tuple[Array, Array, Array, Array]:
        """The steepness in each cell, at its corners, near it and far around it."""
        levels, own = self._levels, self._slopes.steepness + self._step / self._slopes.height
        corners = levels.at_corners(own)
        near = levels.coarser(corners, NEAR_STEPS)
        far = levels.coarser(near, FAR_STEPS - NEAR_STEPS)
        return own, levels.on_cells(corners), levels.on_cells(near), levels.on_cells(far)

    @cached_property
    def _inside(self) -> Array:
        """The decay from degree to degree. The neighbours supply a slope where an extremum has none."""
        s, slopes = self._spectra, self._slopes
        own, _, near, _ = self._steepness
        noise = self._rounding / slopes.height
        # A slope that turns right round changes by twice itself, and does not decay at all.
        bend = np.sqrt(np.maximum(slopes.bend**2 - noise**2, 0))
        bend = np.maximum(bend, self._levels.around(bend, 0))  # a triangle may face away from it
        decay = np.log(_ratio(2 * np.maximum(own, near) + NOISE_FLOOR / slopes.height, bend))
        if not self._linear.all():
            amplitudes = s.amplitudes[:, 1:] / self._scale
            low = s.degrees == 2
            if low.any():
                for column in amplitudes.T[:2]:
                    column[low] = np.maximum(column, self._levels.around(column, 0))[low]
            floor = max(NOISE_FLOOR, self._rounding / 4)  # typical rounding, not the worst
            degrees = np.maximum(s.degrees_above(floor * self._scale), 2)
            decay = np.where(self._linear, decay, _rate(amplitudes / floor, degrees))
        return decay.clip(0, MAX_DECAY)

    @cached_property
    def _troubled(self) -> Array:
        s, bend, levels = self._spectra, self._slopes.bend, self._levels
        own, corners, near, far = self._steepness
        rise = self._slopes.rise + self._step
        rises = levels.at_corners(rise)
        share = MIN_CREST_SHARE
        if not s.field.degree:  # a front may cut a cell, yet not pass between it and the next
            own, rise, share = corners, levels.on_cells(rises), 2 * share  # twice as blunt
        steepest = levels.highest(own)
        crest = (own > share * steepest) & (rise > max(MIN_RISE, self._floor))
        turn = bend + (self._step - self._floor) / self._slopes.height
        crest &= levels.around(turn, 0) > MIN_SLOPE_CHANGE * own
        front = crest & (np.maximum(own, corners) > MIN_FAR_RATIO * far)
        if front.any():  # cells that shrink with a layer resolve it, so the rise must peak too
            front &= levels.on_cells(rises - MIN_NEAR_RATIO * levels.coarser(rises, NEAR_STEPS)) > 0
        if front.any():
            front &= ~self._wavy()

        # The slope also bends beside a front, and at a mere kink, so that counts only on a crest.
        point = crest & (own > MIN_NEAR_RATIO * near)
        point &= bend > MIN_OUTLIER_RATIO * levels.around(bend, NEAR_STEPS)
        ridge = crest & (own > (1 - MIN_CREST_SHARE) * steepest)
        ridge &= own > np.sqrt(MIN_FAR_RATIO) * far
        if not self._linear.all():
            rough = (self._inside < RESOLVED_DECAY) & (s.kinks > MAX_JUMP_SHARE * s.top)
            rough |= self._step > MIN_RISE
            point = np.where(self._linear, point, rough & self._peaks())
            # A cell of high degree can hold a smooth peak of steepness, and then meets the next.
            bent = s.kinks / (MIN_SLOPE_CHANGE / 2 * s.amplitudes[:, 1] + s.rounding)
            front &= self._linear | (rough & (bent > 1))
            ridge &= self._linear | (rough & (bent > 1 / 2))
        # A front does not end where it stands out half as much, as it does beside another.
        for _ in range(RIDGE_STEPS * bool(front.any())):
            front |= ridge & (levels.around(front, 0) > 0)
        return (front | point) & ~s.undefined

    def _wavy(self) -> Array:
        """Return where the slope's details fall off towards the finest level, as a wave's do.

        Its size alone cannot tell: where waves meet or grow, that peaks just as at a front.
        """
        levels = self._levels
        excess = -np.square(MAX_DETAIL_RATIO * levels.at_corners(self._step / self._slopes.height))
        for derivative in self._slopes.gradient:
            own = levels.at_corners(derivative)
            close = levels.coarser(own, CLOSE_STEPS)
            near = levels.coarser(close, NEAR_STEPS - CLOSE_STEPS)
            excess += np.square(close - near) - np.square(MAX_DETAIL_RATIO * (own - close))
        return levels.on_cells(levels.coarser(excess, CLOSE_STEPS)) > 0

    def _peaks(self) -> Array:
        """Return where the finest detail stands out from its geometric mean nearby."""
        finest, levels = self._finest, self._levels
        usual = np.exp(levels.around(np.log(np.maximum(finest, self._floor)), NEAR_STEPS))
        # Beside a cell that has twice as much it may be ringing, and must stand out twice over.
        highest = 2 * finest > levels.highest(finest)
        return finest > usual * np.where(highest, MIN_OUTLIER_RATIO, MIN_OUTLIER_RATIO**2)


def _ratio(a: Array, b: Array) -> Array:
    return (a + 1e-100) / (b.astype(float) + 1e-100)


def _rate(amplitudes: Array, degrees: Array) -> Array:
    """Fit the decay to amplitudes ``(m, degree)`` from degree 1 up, in units of what is negligible."""
    # Sums from the top down never rise, so a degree that symmetry leaves out does no harm.
    tails = np.sqrt(np.cumsum(amplitudes[:, ::-1] ** 2, axis=1)[:, ::-1])
    height = np.log(np.maximum(tails, 1))
    # Degrees count less as the one before them sinks into rounding.
    trust, x = np.minimum(height / np.log(10), 1), np.arange(height.shape[1])
    weights = np.c_[np.ones(len(trust)), trust[:, :-1]] * (x < degrees[:, None])
    x = x - (weights @ x / weights.sum(axis=1))[:, None]
    slope = (weights * x * height).sum(axis=1) / np.maximum((weights * x * x).sum(axis=1), 1e-300)
    return MAX_DECAY * (1 - trust[:, 0]) - slope
