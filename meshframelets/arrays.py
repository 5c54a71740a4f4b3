"""Array helpers that every layer shares."""

from math import gcd, prod
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .chunks import for_all

Array: TypeAlias = NDArray[Any]

_FEW_BYTES = 2**15  # are compared sooner than NumPy is called


class Gathered:
    """``values[rows]`` for a writer, which takes it a slice at a time, so that it is never whole."""

    def __init__(self, values: Array, rows: Array) -> None:
        self._values, self._rows = values, rows
        self.shape, self.dtype = (len(rows), *values.shape[1:]), values.dtype
        self.nbytes = prod(self.shape) * values.itemsize

    def __len__(self) -> int:
        return len(self._rows)

    def __getitem__(self, part: slice) -> Array:
        return self._values.take(self._rows[part], axis=0)


def offsets_of(sizes: Array) -> Array:
    """Return the ``(m + 1,)`` boundaries of ``m`` consecutive runs with the given sizes."""
    offsets = np.zeros(len(sizes) + 1, np.int64)
    np.cumsum(sizes, out=offsets[1:])
    return offsets


def ragged_range(starts: Array, sizes: Array) -> Array:
    """Concatenate ``arange(start, start + size)`` over all pairs."""
    offsets = offsets_of(sizes)
    return np.repeat(starts - offsets[:-1], sizes) + np.arange(offsets[-1])


def frozen(array: Array) -> Array:
    """Make a cached array read-only, so that no caller can change it for the others."""
    array.setflags(write=False)
    return array


def columns(values: Array) -> Array:
    """Return ``(n, ...)`` values as ``(n, components)``."""
    return values.reshape(len(values), prod(values.shape[1:]))


def undefined_rows(values: Array) -> Array:
    """Return which of ``(n, ...)`` values hold a NaN or an infinity."""
    return np.asarray(~np.isfinite(columns(values)).all(axis=1))


def result_type(values: Array) -> np.dtype:
    """Return the dtype of results: single precision stays single, and all else is double."""
    if values.dtype in (np.float32, np.complex64):
        return values.dtype
    return np.dtype(complex if values.dtype.kind == "c" else float)


def narrowed(values: Array, like: Array) -> Array:
    """Return real doubles in the precision of `like`, unless they are too large or small for it."""
    if like.dtype not in (np.float32, np.complex64):
        return values
    top = np.abs(values).max(initial=0, where=np.isfinite(values))
    # Values down to 10⁻¹² of the largest keep their digits.
    return values.astype(np.float32) if top == 0 or 1e-26 < top < 1e38 else values


def doubled(values: Array) -> Array:
    """Return values in double precision, in which all arithmetic is done."""
    return values.astype(complex if values.dtype.kind == "c" else float, copy=False)


def squared(values: Array) -> Array:
    """Return the squared magnitudes of real or complex values."""
    return values.real**2 + values.imag**2 if values.dtype.kind == "c" else values * values


def extremes(values: Array, below: float = np.inf) -> tuple[float, float]:
    """Return the least and the largest of the values whose size is `below` a limit."""
    low, high = (float(values.min()), float(values.max())) if values.size else (0.0, 0.0)
    if -below < low and high < below:
        return low, high
    return extremes(values[np.abs(values) < np.float64(below)], below)


def span(values: Array) -> float:
    """Return the range of the finite values; if complex, the wider part's."""
    if values.dtype.kind == "c":
        return max(span(values.real), span(values.imag))
    low, high = extremes(values)
    return min(high - low, float(np.finfo(float).max))


def apply_last(values: Array, matrix: Array) -> Array:
    """Return ``values @ matrix.T`` as one product, however many leading axes there are."""
    rows = values.reshape(-1, values.shape[-1]) @ matrix.T
    return rows.reshape(*values.shape[:-1], len(matrix))


def index_type(count: int) -> type[np.signedinteger]:
    """Return the smaller of VTK's two index types that can hold `count`."""
    return np.int32 if count < 2**31 else np.int64


def identical(a: Array | None, b: Array | None) -> bool:
    """Return whether two arrays are the same, bit for bit."""
    if a is b or a is None or b is None:
        return a is b
    if a.dtype != b.dtype or a.shape != b.shape:
        return False
    if a.nbytes <= _FEW_BYTES:
        return a.tobytes() == b.tobytes()
    bits = f"u{gcd(a.nbytes, 8)}"
    a, b = (np.ascontiguousarray(x).reshape(-1).view(bits) for x in (a, b))
    return for_all(lambda part: (a[part] == b[part]).all(), len(a), 2**17)


def unmasked(values: Any) -> Any:
    """Return a masked array with NaN where it is masked, and anything else as it is."""
    if not np.ma.is_masked(values):
        return values
    return values.astype(np.result_type(values.dtype, np.float32)).filled(np.nan)
