"""From each step's `Bounds` to what one part's encoder is given."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Array, extremes
from ..fields.bounded import LEAST, MOST
from ..fields.bounds import MARKER, Bounds
from .part import Target
from .quantising import Allowed
from .layouts import by_node

# Sums of many doubles cannot be steered more finely than this share of their size.
_FINEST = 2.0**-44
_INSIDE = 1e-11  # octaves, so that the power of a range's end is still inside the range


class Prepared(NamedTuple):
    """A part of a field through ``T`` steps.

    Attributes
    ----------
    flats : dict of int to float
        The steps that have one value. With NaN, all their values are left as outliers.
    sign : int
        0, or the sign of all values if the target is the logarithm of their sizes.
    target : Target or None
        The other steps.
    """

    flats: dict[int, float]
    sign: int
    target: Target | None


def prepare(steps: Sequence[Bounds], k: int) -> Prepared | None:
    """Return part `k`, or None if it has a pointwise bound and both signs."""
    eps, flats = float(np.finfo(steps[0].parts.dtype).eps), dict[int, float]()
    relative = any(
        step.tolerance.pointwise is not None and step.of_part(k, step.parts[:, k])[0].pointwise < np.inf
        for step in steps
    )
    lowest, highest = min(s.ends[k][0] for s in steps), max(s.ends[k][1] for s in steps)
    if relative and lowest < 0 < highest:
        return None
    sign, columns, facts, shares = relative * (-1 if lowest < 0 else 1), [], [], np.zeros(0)
    for t, step in enumerate(steps):
        column, (low, high) = step.parts[:, k], step.ends[k]
        allowed = step.of_part(k, column)[1]
        if (flat := step.constant(k, allowed)) is not None:
            flats[t] = flat
            continue
        if max(-low, high) >= MARKER and not relative and np.max(allowed) < max(-low, high) * eps:
            column = np.where(np.abs(column) < MARKER, column, np.nan)
            low, high = extremes(column)
        rounding = max(-low, high) * eps
        if relative:
            column, low, high, allowed = _logarithms(column, allowed, eps)
            rounding = 0.0
        bound = float(allowed.max()) if isinstance(allowed, np.ndarray) else allowed
        if not max(rounding, _FINEST * max(-low, high), LEAST) <= bound or high - low > MOST:
            flats[t] = np.nan
        elif not high > low:
            flats[t] = low if not relative else sign * 2.0**low
        else:
            if isinstance(allowed, np.ndarray):
                own = np.maximum(allowed - rounding / 2, allowed / 4) / (bound - rounding / 2)
                shares = np.minimum(shares, own) if len(shares) else own
            columns.append(column)
            facts.append((low, high, min(bound - rounding / 2, high - low)))
    if not columns:
        return Prepared(flats, 0, None)
    values, (lows, highs, bounds) = by_node(columns), np.array(facts).T.copy()
    np.copyto(values, np.nan, where=np.isinf(values))
    return Prepared(flats, sign, Target(values, Allowed(bounds, shares), lows, highs))


def _logarithms(column: Array, allowed: Array | float, eps: float) -> tuple[Array, float, float, float]:
    """Return ``log₂ |column|``, its range, and the bound that keeps all that is `allowed`. Zeros are free."""
    sizes = np.abs(column, dtype=float)
    sizes[sizes == 0] = np.nan
    share = min(float(np.fmin.reduce(allowed / sizes)), 1.0) - eps - 1e-12
    low, high = extremes(logarithms := np.log2(sizes))
    return logarithms, low + _INSIDE, high - _INSIDE, float(np.log2(1 + share))
