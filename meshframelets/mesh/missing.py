"""Fill values: numbers that stand for "no value", as on the dry nodes of a coastal model.

Arrays keep them as stored. The field data ``NAME_FillValue`` declares an array's own, and NaN
there says that it has none.
"""

from dataclasses import replace
from numbers import Real

import numpy as np

from ..arrays import Array
from ..errors import ArgumentError, as_float, counted, note
from .grid import Grid

# No solver computes these: rows of nines, netCDF's default, and the largest floats or a tenth.
_NINES = np.array([999, 999.9, 999.99, 9999, 9999.9, 9999.99, 99999, 99999.9, 999999, 9999999])
_HUGE = np.array([9.96921e36, 9.97e36, 9.999e20, 1.70141e38, 1.797693e308])
_HUGE = np.r_[_HUGE, 3.402823e38, 3.4e38, 3.402823e37, 3.4e37]
# These are in use too, but are also honest values, such as a doping or a penalty.
_ROUND = np.array([1e20, 1e30, 1e31, 1e32, 1e33, 1e34, 1e35, 1e36, 1e37, 1e38, 1e300])
# How many times larger than every other value each kind must be, for the case to be evident.
_NEAR, _FAR = 10.0, 1e10
_KNOWN_FILLS = ((_NINES, 2e-7, _NEAR), (_HUGE, 1e-5, _NEAR), (_ROUND, 2e-7, _FAR))
_ORDINARY = 998.0  # below all of these
# A row of nines is also evident by its gap to the other values, as a multiple of their spread.
# Data that passes through it, or is clipped there, leaves a gap of about one cell's share of that.
# Less is asked where the others lie across 0 from it, since few fields jump over 0.
_GAP, _GAP_ACROSS = 10.0, 2.0
# Fewer distinct values may be the constants of materials, and a smaller relative spread rounding.
_FEWEST_LEVELS, _ROUNDING = 10, 1e-10
# Squares of larger values overflow, once they are summed over a large mesh or divided by small cells.
VAST = np.float64(1e140)


def missing(grid: Grid, name: str, values: Array) -> Array | None:
    """Return where an array of the grid holds fill values, with a note, or None if nowhere."""
    if values.dtype.kind not in "fiu" or not values.size:
        return None
    declared = grid.field_data.get(f"{name}_FillValue")
    if declared is not None and declared.dtype.kind in "fiu":
        fills, remedy = _stored(declared, values), ""
    elif values.dtype.kind == "f":
        fills, remedy = _evident_fills(values), "; if that is data, pass `fill_value=nan`"
    else:
        return None
    if not len(fills) or not (mask := np.isin(values, fills)).any():
        return None
    # The count changes from step to step, and would make a new note of each.
    listed = " and ".join(f"{fill:g}" for fill in np.unique(values[mask]))
    note(f"{name!r} holds the fill value {listed}, which is taken as missing{remedy}")
    return mask


def may_be_fills(grid: Grid, name: str, values: Array) -> Array:
    """Return which of a few values of an array are declared as fills, or else are well-known ones."""
    declared = grid.field_data.get(f"{name}_FillValue")
    if declared is not None and declared.dtype.kind in "fiu" and values.dtype.kind in "fiu":
        return np.isin(values, _stored(declared, values))
    found = np.zeros(values.shape, bool)
    if values.dtype.kind == "f":
        large = np.abs(values) > _ORDINARY
        sizes, back = np.unique(np.abs(values[large]).astype(float), return_inverse=True)
        near = (np.abs(known - sizes[:, None]) <= slack * known for known, slack, _ in _KNOWN_FILLS)
        found[large] = np.any([each.any(axis=1) for each in near], axis=0)[back]
    return found


def without_fills(grid: Grid, name: str, values: Array) -> Array:
    """Return an array of the grid with NaN in place of its fill values."""
    mask = missing(grid, name, values)
    return values if mask is None else np.where(mask, np.float32("nan"), values)


def capped(name: str, values: Array) -> Array:
    """Return a field with infinity, and a note, in place of values too large to be squared."""
    sizes = np.abs(values) if values.dtype.kind == "c" else values
    if max(abs(f.reduce(sizes, axis=None, initial=0)) for f in (np.fmin, np.fmax)) <= VAST:
        return values
    if not (vast := np.isfinite(values) & (np.abs(values) > VAST)).any():
        return values
    note(f"{name!r} has values above {VAST:g}, which cannot be analysed, and are taken as infinite")
    return np.where(vast, np.inf, values)


def checked_fill(value: object) -> float | None:
    """Refuse a fill value that is no number."""
    if value is not None and not isinstance(value, Real):
        raise ArgumentError(f"a fill value is a number, not {value!r}")
    return None if value is None else as_float(value)


def declaring(grid: Grid, fill: float) -> Grid:
    """Return the grid with a user's fill value declared for the arrays that it concerns."""
    data, found = dict(grid.field_data), 0
    for name, values in (*grid.point_data.items(), *grid.cell_data.items()):
        if values.dtype.kind not in "fiu" or not values.size:
            continue
        key = f"{name}_FillValue"
        if np.isnan(fill):
            if key in data or (values.dtype.kind == "f" and len(_evident_fills(values))):
                data[key] = np.array([fill])
        elif len(held := _nearest(values, fill)):
            data[key], found = np.unique(np.r_[data.get(key, held), held]), found + 1
    if not found and not np.isnan(fill):
        arrays = counted(len(grid.point_data) + len(grid.cell_data), "array")
        note(f"the fill value {fill:g} is in none of a step's {arrays}", harmless=True)
    return replace(grid, field_data=data)


def _stored(fills: Array, values: Array) -> Array:
    with np.errstate(over="ignore"):
        return fills.ravel().astype(values.dtype) if values.dtype.kind == "f" else fills.ravel()


def _nearest(values: Array, fill: float) -> Array:
    """Return the values that a typed number means: 9.97e36 is short for 9.969209968e36."""
    with np.errstate(over="ignore"):
        single = float(np.float32(fill))
    exact = np.isin(values, _stored(np.array([fill, single if single else fill]), values))
    if not exact.any() and abs(fill) > 1e15:
        exact = np.isclose(values, np.array([fill]), 1e-3, 0)  # in double precision
    return np.unique(values[exact & np.isfinite(values)])[:2]


def _evident_fills(values: Array) -> Array:
    """Return the well-known fill values that lie far beyond all the rest of an array."""
    ends = [float(f.reduce(values, axis=None)) for f in (np.fmin, np.fmax)]
    if not any(abs(end) > _ORDINARY and (np.isinf(end) or _least_ratio(end)) for end in ends):
        return np.zeros(0)
    rest, fills = values[np.isfinite(values)], []
    for outermost in (np.min, np.max):
        while len(rest) and _least_ratio(fill := float(outermost(rest))):
            rest = rest[rest != fill]
            fills.append(fill)
    return np.array([fill for fill in fills if _is_evident(fill, rest)])


def _is_evident(fill: float, rest: Array) -> bool:
    """Return whether a well-known fill value stands apart from the ``(n,)`` other values."""
    low, high = (float(rest.min()), float(rest.max())) if len(rest) else (0.0, 0.0)
    ratio, size, spread = _least_ratio(fill), max(-low, high), high - low
    nines = abs(fill) <= 2 * _NINES.max()
    # Beside a constant, as in a step from 0, only a negative or a huge fill value is evident.
    if not spread and (fill > 0 if nines else ratio == _FAR):
        return False
    if abs(fill) > ratio * size:
        return True
    if not nines:
        return False
    gap = max(low - fill, fill - high)
    if abs(fill) > ratio * (high if fill > 0 else -low):
        return gap > _GAP_ACROSS * spread
    # A near miss, such as fresh water's density of 999 beside the sea's, is data.
    apart = gap > max(_GAP * spread, abs(fill) / 2)
    return apart and spread > _ROUNDING * size and len(np.unique(rest)) >= _FEWEST_LEVELS


def _least_ratio(value: float) -> float:
    for known, tolerance, ratio in _KNOWN_FILLS:
        if (np.abs(known - abs(value)) <= tolerance * known).any():
            return ratio
    return 0.0
