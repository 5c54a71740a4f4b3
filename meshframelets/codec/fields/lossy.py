"""A floating-point array within its bounds. The encoder checks every decoded value.

Those that fail, and those that are missing, are outliers, which are stored exactly.
"""

import struct
from typing import NamedTuple

import numpy as np

from ...arrays import Array, extremes
from .. import exact, wire
from ..wire import Cursor, damaged, number
from . import bounded, component
from .bounded import LEAST, Allowance, Coded, References, Setting
from .bounds import MARKER, Bounds, real_columns
from .hierarchy import Hierarchy
from .side_information import Limits
from .spacing import Spacing


class Encoded(NamedTuple):
    """An array's bytes, what its next step builds on, and what it decodes to.

    The `short` form has no checksum, and shows where it ends.
    """

    data: bytes
    references: References
    values: Array
    short: bytes


def encode(
    hierarchy: Hierarchy, values: Array, bounds: Bounds, past: References | None
) -> Encoded | None:
    """Return the array within its bounds, or None if these are below its precision.

    Fill values are kept exactly, in the same way as NaN.
    """
    stored, real = real_columns(values), bounds.parts
    decoded, wrong, parts = np.empty_like(real), np.empty(real.shape, bool), []
    setting = Setting(hierarchy, bounds.spacing, float(np.finfo(real.dtype).eps), past, [])
    with np.errstate(invalid="ignore", over="ignore", divide="ignore"):
        for k, column in enumerate(real.T):
            allowance, allowed = bounds.of_part(k, column)
            if (flat := bounds.constant(k, allowed)) is None:
                coded = _component(setting, column, allowance, allowed)
            else:  # only its missing values are left to code, for which any bound will do
                target, wide = np.where(np.isfinite(column), flat, column), max(abs(flat), 1.0)
                coded = _component(setting, target, Allowance(wide), wide)
            decoded[:, k][hierarchy.order] = coded.values
            wrong[:, k] = ~bounds.sound(k, decoded[:, k], allowed)
            parts.append(coded.data)
            setting.done.append(coded.references)

    outliers = np.flatnonzero(wrong)
    if len(outliers) == real.size:
        return None
    listed = outliers[~np.isnan(decoded.ravel()[outliers])]
    where = number(len(listed)) + (exact.sized(np.diff(listed, prepend=0)) if len(listed) else b"")
    patch = exact.encode(stored.ravel()[outliers]) if len(outliers) else b""
    decoded.ravel()[outliers] = stored.ravel()[outliers]
    data = b"".join(parts) + wire.checksum(decoded) + where + patch
    short = b"".join(parts) + where + (patch and wire.sized(patch))
    return Encoded(data, setting.done, decoded.view(values.dtype).reshape(values.shape), short)


def _component(
    setting: Setting, column: Array, allowance: Allowance, allowed: Array | float
) -> Coded:
    """Code one real column, or leave it as outliers if it must be exact."""
    order = setting.hierarchy.order
    for below in (np.inf, MARKER):
        low, high = extremes(column, below)
        rounding = max(-low, high) * setting.eps
        if allowance.absolute >= rounding:
            break
    target = column.take(order).astype(float, copy=False)
    if not -below < target.min() <= target.max() < below:
        target[~(np.abs(target) < below)] = np.nan
    if (low == high and not np.isnan(target).any()) or np.isnan(target).all():
        return bounded.constant(target[0], len(order))
    absolute, slope, pointwise = allowance
    precise = absolute < max(rounding, LEAST) or slope < LEAST or pointwise < setting.eps
    if precise or min(allowance) == np.inf:
        return bounded.constant(np.nan, len(order))
    allowed = allowed.take(order) if isinstance(allowed, np.ndarray) else allowed
    allowance = Allowance(absolute - rounding / 2, slope, pointwise)
    return bounded.encode(setting, target, allowance, allowed)


def decode(
    hierarchy: Hierarchy,
    spacing: Spacing | None,
    data: bytes | Cursor,
    past: References | None,
    out: Array,
) -> References:
    """Fill in the contiguous array `out`, and return what its next step builds on.

    A cursor stands before the `short` form.
    """
    real, cursor = real_columns(out), data if isinstance(data, Cursor) else Cursor(data)
    short = cursor is data
    first = isinstance(data, bytes) and data[:1] < bytes([bounded.MARK])
    head = cursor.take(8) if first else b""  # only version 1 has one
    setting = Setting(hierarchy, spacing, float(np.finfo(real.dtype).eps), past, [])
    with np.errstate(invalid="ignore", over="ignore"):
        for k in range(real.shape[1]):
            coded = _version_1(setting, head, cursor) if head else bounded.decode(setting, cursor)
            real[:, k][hierarchy.order] = coded.values
            setting.done.append(coded.references)
    checksum = b"" if short else head[4:] or cursor.take(4)

    outliers = np.isnan(real).ravel()
    if count := cursor.number():
        listed = np.cumsum(exact.read(cursor, np.int64, min(count, real.size)))
        if listed.min() < 0 or listed.max() >= real.size:
            raise damaged("a field has an outlier beyond its values")
        outliers[listed] = True
    if count := int(np.count_nonzero(outliers)):
        patch = cursor.sized() if short else cursor.rest()
        real.ravel()[outliers] = exact.decode(patch, real.dtype, (count,))
    if checksum and wire.checksum(real) != checksum:
        raise damaged("a field does not decode to the values that were stored")
    return setting.done


def _version_1(setting: Setting, head: bytes, cursor: Cursor) -> Coded:
    """Read a component of version 1, which has the array's one tolerance and no range."""
    (tolerance,), stream = struct.unpack(">d", head[:4] + bytes(4)), cursor.sized()
    if not 1e-151 < tolerance < 1e150:
        raise damaged("a field's tolerance is out of range")
    if stream[:1] == b"\xff" and len(stream) == 9:
        return bounded.constant(struct.unpack("<d", stream[1:])[0], len(setting.hierarchy.order))
    _, values, reference = component.decode(setting.side("values", tolerance, Limits()), stream)
    return Coded(values, {"values": reference})
