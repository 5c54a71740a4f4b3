"""One coordinate of all points, as its exact differences from a plan's predictions.

Differences count the steps of a scale: the doubles, the singles, or decimals of a few digits.
Whatever is not on the scale, such as a NaN, is patched afterwards.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.extending import intrinsic

from ...arrays import Array
from .. import exact, wire
from ..jit import lean

_MAX_DIGITS, _MAX_DECIMALS = 14, 22
_TENS = np.array([float(10**power) for power in range(_MAX_DECIMALS + 1)])
_STREAMS = 16


class Stage(NamedTuple):
    """Rows of points. From column `first` on, each is predicted from those before it."""

    rows: Array
    weights: Array  # by column: the weights of the leading columns' differences from column 0
    first: int
    group: int  # which statistics its differences share


def encode(column: Array, plan: list[Stage]) -> bytes:
    """Return float32 or float64 values as bytes. The plan must reach all of them."""
    with np.errstate(all="ignore"):
        values = np.where(np.isfinite(column), column, 0).astype(float)
        scale = _choose_scale(values[:: len(values) // 1000 + 1].copy())
    keys, snapped = _snapped(values, scale)
    patch = _bits(column) ^ _bits(_rounded(snapped, scale, column.dtype))
    tokens, streams = np.empty(len(keys), np.int16), np.empty(len(keys), np.uint8)
    words, at = np.zeros(len(keys) + 2, np.uint64), np.zeros((2, _STREAMS), np.int64)
    _, used = _run(True, plan, scale, keys, tokens, streams, at, words)
    return (
        bytes(scale)
        + wire.sized(exact.encode(patch))
        + exact.encode_streams([tokens[streams == stream] for stream in range(_STREAMS)])
        + words.astype("<u8").tobytes()[: (used + 7) // 8]
    )


def decode(cursor: wire.Cursor, dtype: np.dtype, count: int, plan: list[Stage]) -> Array:
    """Return the values that `encode` was given."""
    single, digits, decimals = cursor.take(3)
    if single > 1 or digits > _MAX_DIGITS or decimals > _MAX_DECIMALS:
        raise wire.damaged("the points have an unknown scale")
    scale = single, digits, decimals
    patch = exact.decode(cursor.sized(), f"u{dtype.itemsize}", (count,))
    tokens, at = exact.decode_streams(cursor, np.int16, _STREAMS, count)
    raw = bytes(cursor.rest())
    words = np.frombuffer(raw + bytes(16 + -len(raw) % 8), "<u8").astype(np.uint64)
    keys, streams = np.zeros(count, np.int64), np.zeros(0, np.uint8)
    values, used = _run(False, plan, scale, keys, tokens, streams, at, words)
    if (used + 7) // 8 != len(raw) or (at[0] != at[1]).any():
        raise wire.damaged("the points cannot be unpacked")
    return np.asarray(_bits(_rounded(values, scale, dtype)) ^ patch).view(dtype)


def _bits(values: Array) -> Array:
    return values.view(f"u{values.itemsize}")


def _rounded(values: Array, scale: tuple[int, int, int], dtype: np.dtype) -> Array:
    with np.errstate(all="ignore"):
        return (values.astype(np.float32) if scale[0] else values).astype(dtype, copy=False)


def _snapped(values: Array, scale: tuple[int, int, int]) -> tuple[Array, Array]:
    keys, snapped = np.empty(len(values), np.int64), np.empty(len(values))
    _snap(values, scale, keys, snapped)
    return keys, snapped


def _choose_scale(sample: Array) -> tuple[int, int, int]:
    """Return the coarsest scale that holds nearly all of a sample: single, digits, decimals."""
    single = int((sample.astype(np.float32) == sample).all())

    def misses(digits: int, decimals: int) -> int:
        scale = single, digits, decimals
        return int((_rounded(_snapped(sample, scale)[1], scale, sample.dtype) != sample).sum())

    most = 6 if single else _MAX_DIGITS
    least = misses(most, _MAX_DECIMALS)
    if least > len(sample) // 8:
        return single, 0, 0
    allowed = least + len(sample) // 100
    digits = next(n for n in range(1, most + 1) if misses(n, _MAX_DECIMALS) <= allowed)
    return single, digits, next(n for n in range(_MAX_DECIMALS + 1) if misses(digits, n) <= allowed)


def _run(
    writing: bool, plan: list[Stage], scale: tuple[int, int, int], keys: Array, *coded: Array
) -> tuple[Array, int]:
    """Return the values on the scale, and how many raw bits they take."""
    values, used = np.full(len(keys), np.nan), 0
    for stage in plan:
        errors = np.zeros((stage.weights.shape[1] + 1, 2))
        used = _predict(writing, *stage, scale, keys, values, errors, used, *coded)
        if used < 0:
            raise wire.damaged("the points cannot be unpacked")
    return values, used


@intrinsic
def _leading_zeros(context: Any, value: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ctlz(arguments[0], context.get_constant(types.boolean, False))

    return types.int64(types.int64), build


_leading_zeros.py_func = lambda value: 64 - (int(value) % 2**64).bit_length()  # see jit.interpreted


@lean
def _key(value: float, scale: tuple[int, int, int]) -> int:
    """Return the number of the nearest step of the scale."""
    single, digits, decimals = scale
    size, key = abs(value), np.int64(0)
    if digits:
        size = size if size < 1e15 else 0.0
        while decimals and size * _TENS[decimals] >= _TENS[digits]:
            decimals -= 1
            key += 9 * np.int64(_TENS[digits - 1])
        key += np.int64(size * _TENS[decimals] + 0.5)
    elif single:
        key = np.int64(np.float32(size if size < 3e38 else 0.0).view(np.int32))
    else:
        key = np.float64(size if size < 1e308 else 0.0).view(np.int64)
    return -key if value < 0 else key  # type: ignore[return-value]


@lean
def _value(key: int, scale: tuple[int, int, int]) -> float:
    """Return the value of a step, or 0 where a damaged key would give no finite one."""
    single, digits, decimals = scale
    size = abs(key)
    if digits:
        while decimals and size >= np.int64(_TENS[digits]):
            decimals -= 1
            size -= 9 * int(_TENS[digits - 1])
        value = size / _TENS[decimals]
    elif single:
        value = np.float64(np.int32(size).view(np.float32))
    else:
        value = np.int64(size).view(np.float64)
    if not abs(value) < np.inf:
        return 0.0
    return -value if key < 0 else value


@lean
def _snap(values: Array, scale: tuple[int, int, int], keys: Array, snapped: Array) -> None:
    for i in range(len(values)):
        keys[i] = _key(values[i], scale)
        snapped[i] = _value(keys[i], scale)


@lean
def _predict(
    writing: bool,
    rows: Array,
    weights: Array,
    first: int,
    group: int,
    scale: tuple[int, int, int],
    keys: Array,
    values: Array,
    errors: Array,
    used: int,
    tokens: Array,
    streams: Array,
    at: Array,
    words: Array,
) -> int:
    """Code the points of a stage that are still NaN; return the raw bits used, or -1."""
    one, anchors = np.uint64(1), weights.shape[1]
    for row in range(len(rows)):
        for j in range(first, rows.shape[1]):
            point = rows[row, j]
            if values[point] == values[point]:
                continue
            origin, shift, slot = values[rows[row, 0]], 0.0, min(j, anchors)
            for i in range(1, slot):
                shift += weights[j, i] * (values[rows[row, i]] - origin)
            guess = origin + shift
            guess = guess if abs(guess) < np.inf else 0.0
            key = _key(guess, scale)
            # Recent errors tell how many bits this one will have.
            spread = abs(_key(abs(guess) + errors[slot, 0], scale) - abs(key))
            expected = 64 - _leading_zeros(spread)
            stream = 4 * (group + (group == 1 and j >= anchors))
            stream += (expected > 0) + (expected > 2) + (expected > 6)
            word, bit = used >> 6, np.uint64(used & 63)
            if writing:
                # Unsigned, since the difference of two doubles' keys may wrap round.
                difference = np.int64(np.uint64(keys[point]) - np.uint64(key))
                folded = (difference << 1) ^ (difference >> 63)
                length = 64 - _leading_zeros(folded)
                tokens[at[0, 0]] = 1 + (length - expected + 32) % 64 if length else 0
                streams[at[0, 0]] = stream
                at[0, 0] += 1
                if length:
                    low = np.uint64(folded) ^ (one << np.uint64(length - 1))
                    words[word] |= low << bit
                    words[word + 1] = low >> one >> (np.uint64(63) - bit)
                key = keys[point]
            else:
                if at[0, stream] == at[1, stream] or word + 2 > len(words):
                    return -1
                token = tokens[at[0, stream]]
                at[0, stream] += 1
                length = 1 + (token + expected + 30) % 64 if token else 0
                if length:
                    top = one << np.uint64(length - 1)
                    low = words[word] >> bit | words[word + 1] << one << (np.uint64(63) - bit)
                    low = low & (top - one) | top
                    step = np.uint64(np.int64(low >> one) ^ -np.int64(low & one))
                    key = np.int64(np.uint64(key) + step)  # type: ignore[assignment]
            used += max(length - 1, 0)
            values[point] = _value(key, scale)
            error = min(abs(values[point] - guess), 1e300)
            mean = 0.75 * errors[slot, 0] + 0.25 * error
            errors[slot, 0], errors[slot, 1] = min(mean, 16 * (error + errors[slot, 1])), error
    return used
