"""From each step's `Bounds` to what one part's encoder is given."""

from collections.abc import Sequence

import numpy as np

from ...arrays import Array, extremes
from ..fields.bounded import LEAST, MOST
from ..fields.bounds import MARKER, Bounds
from .columns import Column
from .layouts import by_node
from .part import Target
from .quantising import Allowed

# Sums of many doubles cannot be steered more finely than this share of their size.
_FINEST = 2.0**-44
_INSIDE = 1e-11  # octaves, so that the power of a range's end is still inside the range


def _pointwise(steps: Sequence[Bounds], k: int) -> bool:
    """Return whether part `k` has a pointwise bound that the others do not imply."""
    return steps[0].tolerance.pointwise is not None and any(
        step.of_part(k, step.parts[:, k])[0].pointwise < np.inf for step in steps
    )


def serves(steps: Sequence[Bounds], k: int) -> bool:
    """Return whether part `k` has one sign, if it needs logarithms."""
    lowest, highest = min(s.ends[k][0] for s in steps), max(s.ends[k][1] for s in steps)
    return not (lowest < 0 < highest and _pointwise(steps, k))


def prepare(steps: Sequence[Bounds], k: int, room: Array) -> tuple[Column, Target | None]:
    """Return part `k`: its steps that have one value, and the others, whose values are in `room`."""
    eps, relative = float(np.finfo(steps[0].parts.dtype).eps), _pointwise(steps, k)
    sign = relative * (-1 if min(step.ends[k][0] for step in steps) < 0 else 1)
    flats, columns, facts, shares = dict[int, float](), [], [], np.zeros(0)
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
            flats[t] = sign * float(np.nanmax(np.abs(step.parts[:, k]))) if relative else low
        else:
            if isinstance(allowed, np.ndarray):
                own = np.maximum(allowed - rounding / 2, allowed / 4) / (bound - rounding / 2)
                shares = np.minimum(shares, own) if len(shares) else own
            columns.append(column if step.finite[k] else np.where(np.isinf(column), np.nan, column))
            facts.append((low, high, min(bound - rounding / 2, high - low)))
    constants = np.array([flats.get(t, 0.0) for t in range(len(steps))])
    found = Column(np.isin(np.arange(len(steps)), list(flats)), constants, sign)
    if not columns:
        return found, None
    values, (lows, highs, bounds) = by_node(columns, room), np.array(facts).T.copy()
    return found, Target(values, Allowed(bounds, shares), lows, highs)


def _logarithms(
    column: Array, allowed: Array | float, eps: float
) -> tuple[Array, float, float, float]:
    """Return ``log₂ |column|``, with NaN for zeros, its range, and a bound within `allowed`."""
    sizes = np.abs(column, dtype=float)
    sizes[sizes == 0] = np.nan
    share = min(float(np.fmin.reduce(allowed / sizes)), 1.0) - eps - 1e-12
    low, high = extremes(logarithms := np.log2(sizes))
    return logarithms, low + _INSIDE, high - _INSIDE, float(np.log2(1 + share))
