"""Give exact zeros back after decoding.

The values that came out near 0 are put in the order of their sizes, and runs of them are set to 0.
A value that is within its bound of 0 may join a run, so there are few runs, and often just one.
"""

import numpy as np

from ...arrays import Array, ragged_range
from ..wire import Cursor, damaged, number, sized


def _candidates(decoded: Array, bounds: Array | float) -> Array:
    sizes = np.abs(decoded)
    near = np.flatnonzero((sizes > 0) & (sizes <= bounds))
    return near[np.argsort(sizes[near], kind="stable")]


def encode(decoded: Array, bounds: Array | float, target: Array, allowed: Array | float) -> bytes:
    """Return the runs that hold every zero and no value beyond `allowed`; no bytes for none."""
    zero = target == 0
    if not decoded[zero].any():
        return b""
    near = _candidates(decoded, bounds)
    places = np.flatnonzero(zero[near])
    if not len(places):
        return b""
    kept = ~(np.abs(target) <= allowed)
    breaks = np.flatnonzero(np.diff(np.cumsum(kept[near])[places]))
    starts, stops = places[np.r_[0, breaks + 1]], places[np.r_[breaks, -1]] + 1
    return packed(np.diff(np.c_[starts, stops].ravel(), prepend=-1))


def restore(decoded: Array, bounds: Array | float, cursor: Cursor) -> None:
    """Read the runs, and set them to 0 in `decoded`."""
    near, ends = _candidates(decoded, bounds), np.cumsum(unpacked(cursor)) - 1
    if len(ends) % 2 or ends.max() > len(near):
        raise damaged("a field has more zeros than values")
    decoded[near[ragged_range(ends[::2], ends[1::2] - ends[::2])]] = 0


def _shifts(widths: Array) -> Array:
    return ragged_range(np.zeros_like(widths), widths)


def packed(numbers: Array) -> bytes:
    """Return the gamma code of Elias (1975), with all the lengths before all the lower bits.

    A number ``n ≥ 1`` is ``⌊log₂ n⌋`` zeros and a one, and its bits below the highest.
    """
    widths = np.frexp(numbers)[1].astype(np.int64) - 1
    lengths = np.zeros(widths.sum() + len(widths), np.uint8)
    lengths[np.cumsum(widths + 1) - 1] = 1
    bits = np.repeat(numbers, widths) >> _shifts(widths) & 1
    return number(len(numbers)) + sized(np.packbits(np.r_[lengths, bits]).tobytes())


def unpacked(cursor: Cursor) -> Array:
    """Read the numbers that `packed` wrote."""
    count = cursor.number()
    bits = np.unpackbits(np.frombuffer(cursor.sized(), np.uint8))
    ends = np.flatnonzero(bits)[:count]
    widths = np.diff(ends, prepend=-1) - 1
    if not 0 < count == len(ends) or widths.max() > 32 or ends[-1] + widths.sum() >= len(bits):
        raise damaged("a field's zeros cannot be read")
    lower = bits[ends[-1] + 1 :][: widths.sum()].astype(np.int64) << _shifts(widths)
    numbers = 1 << widths
    np.add.at(numbers, np.repeat(np.arange(count), widths), lower)
    return numbers
