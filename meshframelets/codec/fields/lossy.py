"""A floating-point array within its bounds. The encoder checks every decoded value, and mends it."""

import struct
from dataclasses import dataclass

import numpy as np

from ...arrays import Array, columns
from .. import exact, wire
from ..wire import Cursor, damaged, number, sized
from . import bounded, component
from .bounded import LEAST, Coded, Setting, Steps
from .bounds import Bounds, extremes
from .component import Trace
from .hierarchy import Hierarchy
from .spacing import Spacing

Traces = list[dict[str, Trace]]  # for each real component, by stream

# From here up, values are taken for markers of missing data, and kept as they are.
_MARKER = 1e30


@dataclass(frozen=True)
class Encoded:
    """An array's bytes, what its next step builds on, and what it decodes to."""

    data: bytes
    traces: Traces
    values: Array


def _real(values: Array) -> Array:
    """Return ``(n, c)`` real columns; a complex one gives two."""
    return columns(np.ascontiguousarray(values)).view(values.real.dtype)


def encode(
    hierarchy: Hierarchy, values: Array, bounds: Bounds, past: Traces | None
) -> Encoded | None:
    """Return the array within its bounds, or None if these are below its precision.

    Fill values are kept exactly, in the same way as NaN.
    """
    stored, real = _real(values), _real(bounds.values)
    decoded, wrong, parts = np.empty_like(real), np.empty(real.shape, bool), []
    traces: Traces = []
    with np.errstate(invalid="ignore", over="ignore", divide="ignore"):
        for k, column in enumerate(real.T):
            steps, allowed = bounds.of_part(k, column)
            setting = _setting(hierarchy, bounds.spacing, real.dtype, past, traces)
            coded = _component(setting, column, steps, allowed)
            back = decoded[:, k]
            back[hierarchy.order] = coded.values
            wrong[:, k] = ~_sound(back, column, allowed)
            parts.append(coded.data)
            traces.append(coded.traces)

    mended = np.flatnonzero(wrong)
    if len(mended) == real.size:
        return None
    missed = mended[~np.isnan(decoded.ravel()[mended])]
    patch = sized(exact.encode(np.diff(missed, prepend=0))) if len(missed) else b""
    patch += exact.encode(stored.ravel()[mended]) if len(mended) else b""
    decoded.ravel()[mended] = stored.ravel()[mended]
    data = b"".join(parts) + wire.checksum(decoded) + number(len(missed)) + patch
    return Encoded(data, traces, decoded.view(values.dtype).reshape(values.shape))


def _sound(decoded: Array, column: Array, allowed: Array | float) -> Array:
    """Return which values are finite, within their bound and their range, and 0 if they were."""
    low, high = extremes(column)
    close = np.abs(np.subtract(decoded, column, dtype=float)) <= allowed
    inside = (low <= decoded) & (decoded <= high) & ((column != 0) | (decoded == 0))
    return np.asarray(close & inside & np.isfinite(column))


def _component(setting: Setting, column: Array, steps: Steps, allowed: Array | float) -> Coded:
    """Code one real column, or leave it to be mended if it must be exact."""
    order = setting.hierarchy.order
    for below in (np.inf, _MARKER):
        low, high = extremes(column, below)
        rounding = max(-low, high) * setting.eps
        if steps.flat >= rounding:
            break
    target = column.take(order).astype(float, copy=False)
    if not -below < target.min() <= target.max() < below:
        target[~(np.abs(target) < below)] = np.nan
    if (low == high and not np.isnan(target).any()) or np.isnan(target).all():
        return bounded.constant(target[0], len(order))
    precise = steps.flat < max(rounding, LEAST) or steps.slope < LEAST or steps.share < setting.eps
    if precise or min(steps) == np.inf:
        return bounded.constant(np.nan, len(order))
    allowed = allowed.take(order) if isinstance(allowed, np.ndarray) else allowed
    return bounded.encode(setting, target, steps._replace(flat=steps.flat - rounding / 2), allowed)


def _setting(
    hierarchy: Hierarchy,
    spacing: Spacing | None,
    dtype: np.dtype,
    past: Traces | None,
    done: Traces,
) -> Setting:
    """Return the setting of the component that follows those that are `done`."""
    before = next((traces for traces in reversed(done) if traces), {})
    eps = float(np.finfo(dtype).eps)
    return Setting(hierarchy, spacing, eps, past[len(done)] if past else {}, before)


def decode(
    hierarchy: Hierarchy,
    data: bytes,
    dtype: np.dtype,
    shape: tuple[int, ...],
    past: Traces | None,
    spacing: Spacing | None = None,
) -> tuple[Array, Traces]:
    """Return the array, and what its next step builds on."""
    values, cursor = np.empty(shape, dtype), Cursor(data)
    real = _real(values)
    head = b"" if data[:1] >= bytes([bounded.MARK]) else cursor.take(8)  # only version 1 has one
    traces: Traces = []
    with np.errstate(invalid="ignore", over="ignore"):
        for k in range(real.shape[1]):
            setting = _setting(hierarchy, spacing, real.dtype, past, traces)
            coded = _plain(setting, head, cursor) if head else bounded.decode(setting, cursor)
            real[:, k][hierarchy.order] = coded.values
            traces.append(coded.traces)
    checksum = head[4:] or cursor.take(4)

    mended = np.isnan(real).ravel()
    if count := cursor.number():
        missed = np.cumsum(
            exact.decode(cursor.sized(), np.dtype(np.int64), (min(count, real.size),))
        )
        if missed.min() < 0 or missed.max() >= real.size:
            raise damaged("a field mends a value that it does not have")
        mended[missed] = True
    if count := int(np.count_nonzero(mended)):
        real.ravel()[mended] = exact.decode(cursor.rest(), real.dtype, (count,))
    if wire.checksum(real) != checksum:
        raise damaged("a field does not decode to the values that were stored")
    return values, traces


def _plain(setting: Setting, head: bytes, cursor: Cursor) -> Coded:
    """Read a component of version 1, which has the array's one tolerance and no range."""
    (tolerance,), stream = struct.unpack(">d", head[:4] + bytes(4)), cursor.sized()
    if not 1e-151 < tolerance < 1e150:
        raise damaged("a field's tolerance is out of range")
    if stream[:1] == b"\xff" and len(stream) == 9:
        return Coded(np.full(len(setting.hierarchy.order), struct.unpack("<d", stream[1:])[0]))
    history = setting.history("values")
    values, trace = component.decode(setting.hierarchy, stream, tolerance, *history)
    return Coded(values, {"values": trace})
