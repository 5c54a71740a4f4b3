"""Colour maps, and limits that a few extreme cells do not decide."""

from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array


class Colours(NamedTuple):
    """A colour map and the values at its ends."""

    cmap: Any
    low: float
    high: float
    log: bool = False

    @property
    def label_format(self) -> str:
        """The format with just enough digits to tell the ends apart."""
        size = max(abs(self.low), abs(self.high))
        return f"{{0:.{int(np.clip(3 + np.log10(size / (self.high - self.low)), 3, 15))}g}}"


def _ends(values: Array) -> tuple[float, float]:
    """Return the range, or that of the bulk where a few values lie far outside it."""
    values = np.sort(values[np.isfinite(values)].astype(float))
    if not len(values):
        return 0.0, 0.0
    # One wild node shows in all its cells, so a small mesh needs more than a hundredth.
    skip = max(len(values) // 200, min(12, len(values) // 20))
    low, high = values[skip], values[-1 - skip]
    bulk = high - low
    if bulk <= 1e-6 * (values[-1] - values[0]):  # the few are all that there is to see
        return values[0], values[-1]
    return (
        low if low - values[0] > bulk / 4 else values[0],
        high if values[-1] - high > bulk / 4 else values[-1],
    )


def _rounded_up(value: float) -> float:
    if not value > 0:
        return 1.0
    unit = 10 ** np.floor(np.log10(value) - 1)
    return float(np.ceil(value / unit - 1e-6) * unit)


def diverging(values: Array) -> Colours:
    """Blue to red, with white at zero."""
    limit = _rounded_up(max(map(abs, _ends(values))))
    return Colours("RdBu_r", -limit, limit)


def magnitudes(values: Array) -> Colours:
    """Light at zero, and dark where the values are large."""
    return Colours("magma_r", 0.0, _rounded_up(_ends(values)[1]))


def automatic(values: Array) -> Colours:
    """Diverging for a field of both signs, and sequential for any other."""
    low, high = _ends(values)
    if min(-low, high) > 0.2 * (high - low):
        return diverging(values)
    if not high - low > 1e-13 * abs(high):
        return Colours("viridis", low - max(1, abs(low)), high + max(1, abs(low)))
    unit = 10 ** np.floor(np.log10(high - low) - 1)
    return Colours(
        "viridis", float(np.round(low / unit) * unit) + 0.0, float(np.round(high / unit) * unit)
    )


def logarithmic(values: Array, decades: int) -> Colours:
    """The top `decades` of positive values."""
    top = values.max(where=np.isfinite(values), initial=0)
    high = 10.0 ** np.ceil(np.log10(top)) if top > 0 else 1.0
    return Colours("magma_r", high / 10**decades, high, log=True)
