"""Which cells hold a jump or a singularity. `benchmarks/troubled.py` scores the limits set here.

Three signs must agree. The top amplitude stands out from the cells around. It is not negligible
beside the field's range. And the *kinks*, the jumps of value and slope at the edges, are about as
large: a field that is one polynomial on all cells has none, however flat its spectrum.
"""

import numpy as np

from ..arrays import Array, columns, doubled
from .amplitudes import Amplitudes


def troubled(a: Amplitudes) -> Array:
    """Return the ``(m,)`` flags."""
    if not a.field.degree:
        return _steps(a)
    p, usual = a.degrees, a.background(a.top)
    kinks = np.sqrt(a.slope * (0.25 / p**1.3) ** 2 + 0.05 * a.value)
    whole = np.maximum(np.linalg.norm(a.amplitudes[:, 1:], axis=1), a.floor)
    # The share of the amplitude that survives from each degree to the next.
    survival = (a.top / whole) ** (1 / np.maximum(p - 1, 1))

    flags = (a.top > 4 * usual) & (kinks > 0.6 * a.top) & (survival > 0.09) & _above(a, 1e-3)
    if (p == 1).any():
        flags = np.where(p == 1, _linear(a, usual, kinks), flags)
    if (p > 2).any():
        flags = np.where(p > 2, _high_order(a, usual, kinks, survival), flags)
    return (flags | _on_edges(a, flags)) & ~a.undefined


def _above(a: Amplitudes, share: float | Array) -> Array:
    return a.top > np.maximum(share * a.range, a.floor)


def _linear(a: Amplitudes, usual: Array, kinks: Array) -> Array:
    """A slope is no sign of trouble by itself: the kinks must stand out as well."""
    usual_kinks = a.background(kinks)
    front = (a.top > 2 * usual) & (kinks > np.maximum(0.5 * a.top, 1.2 * usual_kinks))
    point = (a.top > 1.5 * usual) & (kinks > np.maximum(0.25 * a.top, 4 * usual_kinks))
    return (front | point) & _above(a, 1e-2)


def _high_order(a: Amplitudes, usual: Array, kinks: Array, survival: Array) -> Array:
    sharp = (a.top > 8 * usual) & (kinks > 0.7 * a.top) & (survival > 0.09)
    # Where all cells around are rough too, nothing stands out but the spectrum is flat.
    flat = (survival > 0.45) & (kinks > 1.2 * a.top)

    # A solver smears its front, and rings beside it. The upper half of the spectrum then shows a
    # ridge along the front, and the ringing lies far below that.
    upper = np.arange(a.amplitudes.shape[1]) >= np.maximum(2, a.degrees // 2)[:, None]
    high = np.linalg.norm(a.amplitudes * upper, axis=1)
    ridge = high / np.maximum(a.around(high, 21, rank=20), a.floor)
    smeared = (ridge > 0.45) & (high > np.maximum(3 * a.background(high), 0.02 * a.range))
    smeared &= (survival > 0.22) & (kinks > 0.4 * a.top)
    ringing = (ridge < 0.3) & (a.top < 50 * usual)

    # A singularity is weak at a high degree, but stands out all the more.
    share = np.where((a.degrees > 4) & (a.top > 1000 * usual), 1e-5, 1e-4)
    return (((sharp | flat) & ~ringing) | smeared) & _above(a, share)


def _on_edges(a: Amplitudes, flags: Array) -> Array:
    """Return the cells beside a jump that runs along their edges, and through neither."""
    other = a.triangles.edges.across.reshape(-1, 3) // 3
    least = np.maximum(10 * np.maximum(a.top[:, None], a.top[other]), max(0.05 * a.range, a.floor))
    return np.asarray(((a.value_jumps > least**2) & ~flags[other]).any(axis=1))


def _steps(a: Amplitudes) -> Array:
    """Return the cells of a cell field that differ from a neighbour far more than is usual."""
    values = np.where(a.undefined[:, None], np.nan, doubled(columns(a.field.values)))
    steps = np.linalg.norm(
        values[a.triangles.edges.across.reshape(-1, 3) // 3] - values[:, None], axis=2
    )
    step = np.nan_to_num(steps).max(axis=1)
    return step > np.maximum(4 * a.background(step), max(0.05 * a.range, a.floor))
