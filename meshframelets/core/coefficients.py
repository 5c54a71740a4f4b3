"""Framelet coefficients, and thresholding."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..errors import ArgumentError


@dataclass(eq=False)
class Coefficients:
    """The framelet coefficients of a batch of fields.

    Attributes
    ----------
    approx : (..., N_0) array
        The low-pass coefficients of the coarsest level.
    details : dict of (..., r, N_{j+1}) arrays
        The ``r`` high-pass channels of each level ``j``, coarse to fine.
    """

    approx: Array
    details: dict[int, Array]

    def threshold(self, value: float, mode: str = "hard") -> "Coefficients":
        """Return a copy without the detail coefficients of magnitude up to `value`.

        Parameters
        ----------
        value : float
        mode : {"hard", "soft"}
            ``"soft"`` also shrinks the magnitude of the others by `value`.
        """
        check_threshold(value, mode)
        details = {j: shrink(w, value, mode) for j, w in self.details.items()}
        return Coefficients(self.approx.copy(), details)


def check_threshold(value: float, mode: str) -> None:
    """Refuse a threshold that makes no sense."""
    if mode not in ("hard", "soft"):
        raise ArgumentError(f"unknown threshold mode {mode!r}; use 'hard' or 'soft'")
    if not value >= 0:
        raise ArgumentError(f"a threshold must be zero or positive, not {value}")


def shrink(values: Array, threshold: float | Array, mode: str) -> Array:
    """Threshold real or complex values by their magnitude; NaN stays NaN."""
    size = np.abs(values)
    if mode == "soft":
        with np.errstate(divide="ignore", invalid="ignore"):
            values = values * (1 - threshold / size)
    return np.where(size <= threshold, 0, values)
