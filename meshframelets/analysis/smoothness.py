"""Where a field is under-resolved: the decay of its spectrum, its error, and what to refine."""

from functools import cached_property

import numpy as np

from ..arrays import Array
from .amplitudes import Amplitudes
from .recovery import missing
from .troubled import troubled

MAX_DECAY = 10.0
KEEP, RAISE, SPLIT = 0, 1, 2


class Indicators:
    """The per-triangle indicators of one field; NaN where it is undefined."""

    def __init__(self, amplitudes: Amplitudes) -> None:
        self._a = amplitudes

    @cached_property
    def troubled(self) -> Array:
        """Whether a jump or a singularity lies in the cell."""
        return troubled(self._a)

    @cached_property
    def _missing(self) -> Array:
        """The root mean square of what each cell fails to resolve."""
        # Fitted to the true errors of Poisson problems; see benchmarks/error.py.
        residual = self._a.slope * (0.2 / self._a.degrees**1.2) ** 2 + 0.05 * self._a.value
        power = 0.75 * residual + 0.25 * self._a.around(residual, 3)
        # Beside a front the jumps are the front's, and the cell's own spectrum shows that.
        power = np.minimum(power, 25 * self._a.top**2)
        for degree in {1, 2} & set(np.flatnonzero(np.bincount(self._a.degrees)).tolist()):
            # The fit sees the cell's own error, and the jumps around it what spreads from others.
            patch = missing(self._a.triangles, self._a.spectra, degree) + 0.6 * self._a.around(
                residual, 21
            )
            power = np.where(self._a.degrees == degree, 0.8 * patch, power)
        below = self._a.amplitudes[np.arange(len(power)), self._a.degrees - 1]
        alone = self._a.top**2 / np.maximum(np.hypot(below, self._a.top), self._a.floor)
        return np.where(self._a.linked, np.sqrt(power), alone * (self._a.degrees > 1))

    @cached_property
    def error(self) -> Array:
        """The estimated L² norm of the unresolved part."""
        power = self._missing**2
        if not self._a.field.degree:  # the slope that a constant cannot hold
            power = power + self._a.amplitudes[:, 1] ** 2
        return self._masked(np.sqrt(power * self._a.triangles.areas))

    @cached_property
    def decay(self) -> Array:
        """The rate ``σ`` at which amplitudes fall like ``exp(−σ·degree)``, up to `MAX_DECAY`."""
        low = self._a.degrees <= 2
        amplitudes = np.c_[self._a.amplitudes[:, 1:], np.zeros(len(low))]
        if low.any():
            # The neighbours supply one more degree, and a slope where an extremum has none.
            amplitudes[low, 0] = np.maximum(amplitudes[:, 0], self._a.around(amplitudes[:, 0], 9))[
                low
            ]
            amplitudes[low, self._a.degrees[low]] = self._missing[low]
        # Sums from the top down never rise, so a degree that symmetry leaves out does no harm.
        tails = np.sqrt(np.cumsum(amplitudes[:, ::-1] ** 2, axis=1)[:, ::-1])
        floor = max(1e-6 * self._a.range, self._a.rounding / 4)  # typical rounding, not the worst
        height = np.log(np.maximum(tails / floor, 1))
        # Degrees count less as the one before them sinks into rounding.
        trust = np.minimum(height / np.log(10), 1)
        x = np.arange(height.shape[1])
        weights = np.c_[np.ones(len(low)), trust[:, :-1]] * (x < (self._a.degrees + low)[:, None])
        x = x - (weights @ x / weights.sum(axis=1))[:, None]
        slope = (weights * x * height).sum(axis=1) / np.maximum(
            (weights * x * x).sum(axis=1), 1e-300
        )
        return self._masked(np.clip(MAX_DECAY * (1 - trust[:, 0]) - slope, 0, MAX_DECAY))

    @cached_property
    def persson(self) -> Array:
        """Persson and Peraire's sensor: log₁₀ of the top degree's share of the cell's energy."""
        total = np.maximum(np.linalg.norm(self._a.amplitudes, axis=1), np.finfo(float).tiny)
        return self._masked(2 * np.log10(np.maximum(self._a.top / total, 1e-16)))

    def marking(self, tolerance: float | None, fraction: float) -> Array:
        """Return `KEEP`, `RAISE` or `SPLIT` for each cell."""
        error = np.nan_to_num(self.error)
        if tolerance is None:
            worst = np.sort(error)[::-1]
            held = np.cumsum(worst**2)
            marked = self.significant & (error >= worst[np.searchsorted(held, fraction * held[-1])])
        else:
            marked = error > tolerance
        low = self._a.degrees <= 2
        # At a low degree, the flag of a singularity may fall on the next cell.
        rough = self.troubled | (low & (self._a.around(self.troubled, 9) > 0))
        action = np.where(rough | (self.decay < np.where(low, 0.3, 1)), SPLIT, RAISE)
        return np.where(marked, action, KEEP).astype(np.uint8)

    @cached_property
    def significant(self) -> Array:
        """Whether the error is more than rounding."""
        return self.error > max(1e-10 * self._a.range, self._a.rounding) * np.sqrt(
            self._a.triangles.areas
        )

    def _masked(self, values: Array) -> Array:
        return np.where(self._a.undefined, np.nan, values)
