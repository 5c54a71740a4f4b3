"""A floating-point array within a bound. The encoder checks every decoded value, and mends it."""

import struct
import zlib
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, columns
from . import component, exact
from .component import Trace
from .hierarchy import Hierarchy
from .wire import Cursor, damaged, number, sized

Traces = list[Trace | None]

# From here up, values are taken for markers of missing data, and kept as they are.
_MARKER = 1e30


@dataclass(frozen=True)
class Encoded:
    """The bytes of an array, the largest error in it, and what its next step can build on."""

    data: bytes
    error: float
    traces: Traces


def _real(values: Array) -> Array:
    """Return ``(n, c)`` real columns; a complex one gives two."""
    return columns(np.ascontiguousarray(values)).view(values.real.dtype)


def value_range(values: Array) -> float:
    """Return the largest less the smallest finite value; for complex ones, the wider part's."""
    if values.dtype.kind == "c":
        return max(value_range(values.real), value_range(values.imag))
    low, high = _extremes(values, np.inf)
    return high - low if high - low < np.inf else float(np.finfo(float).max)


def _extremes(values: Array, below: float) -> tuple[float, float]:
    low, high = (float(values.min()), float(values.max())) if values.size else (0.0, 0.0)
    if -below < low and high < below:
        return low, high
    return _extremes(values[np.abs(values) < np.float64(below)], below)


def encode(
    hierarchy: Hierarchy, values: Array, bound: float, past: Traces | None
) -> Encoded | None:
    """Return the array within `bound`, or None if that is below its precision."""
    real = _real(values)
    # The margin lets the bound hold however a user's check rounds, in single precision too.
    limit = bound * (1 - 2.0**-20) / (np.sqrt(2) if values.dtype.kind == "c" else 1)
    for below in (np.inf, _MARKER):
        size = max(map(abs, _extremes(real, below)))
        rounding = size * float(np.finfo(real.dtype).eps)
        if limit >= rounding:
            break
    if not (rounding <= limit < 1e150 and limit > 1e-150) or real.dtype.itemsize > 8:
        return None
    head = struct.pack(">d", limit - rounding / 2)[:4]  # cut short, it is rounded down
    (tolerance,) = struct.unpack(">d", head + bytes(4))

    decoded, streams = np.empty_like(real), []
    traces: Traces = []
    hints = None
    with np.errstate(invalid="ignore", over="ignore"):
        for k, column in enumerate(real.T):
            target = column.take(hierarchy.order).astype(float, copy=False)
            low, high = target.min(), target.max()
            if not -below < low <= high < below:
                target[~(np.abs(target) < below)] = np.nan
            if (low == high and abs(low) < below) or np.isnan(target).all():
                data, trace = b"\xff" + struct.pack("<d", target[0]), None
                decoded[:, k] = target[0]
            else:
                data, result, trace = component.encode(
                    hierarchy, target, tolerance, past[k] if past else None, hints
                )
                decoded[:, k][hierarchy.order], hints = result, trace.coded
            streams.append(sized(data))
            traces.append(trace)
        errors = np.abs(np.subtract(decoded, real, dtype=float)).ravel()

    mended = np.flatnonzero(~(errors <= limit))
    missed = mended[~np.isnan(decoded.ravel()[mended])]
    patch = sized(exact.encode(np.diff(missed, prepend=0))) if len(missed) else b""
    patch += exact.encode(real.ravel()[mended]) if len(mended) else b""
    decoded.ravel()[mended], errors[mended] = real.ravel()[mended], 0
    if values.dtype.kind == "c":
        errors = np.hypot(errors[::2], errors[1::2])
    data = head + _checksum(decoded) + b"".join(streams) + number(len(missed)) + patch
    return Encoded(data, float(errors.max()), traces)


def decode(
    hierarchy: Hierarchy, data: bytes, dtype: np.dtype, shape: tuple[int, ...], past: Traces | None
) -> tuple[Array, Traces]:
    """Return the array, and what its next step builds on."""
    values, cursor = np.empty(shape, dtype), Cursor(data)
    real = _real(values)
    (tolerance,), checksum = struct.unpack(">d", cursor.take(4) + bytes(4)), cursor.take(4)
    if not 1e-151 < tolerance < 1e150:
        raise damaged("a field's tolerance is out of range")
    traces: Traces = []
    hints = None
    with np.errstate(invalid="ignore", over="ignore"):
        for k in range(real.shape[1]):
            stream = cursor.sized()
            if stream[:1] == b"\xff" and len(stream) == 9:
                real[:, k], trace = struct.unpack("<d", stream[1:])[0], None
            else:
                result, trace = component.decode(
                    hierarchy, stream, tolerance, past[k] if past else None, hints
                )
                real[:, k][hierarchy.order], hints = result, trace.coded
            traces.append(trace)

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
    if _checksum(real) != checksum:
        raise damaged("a field does not decode to the values that were stored")
    return values, traces


def _checksum(values: Array) -> bytes:
    return zlib.crc32(values.astype(values.dtype.newbyteorder("<"), copy=False).data).to_bytes(
        4, "little"
    )
