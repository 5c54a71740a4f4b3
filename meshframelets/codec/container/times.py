"""The times of a group's steps, bit for bit. Evenly spaced ones take a few bytes in all.

Each way turns the times into integers, whose second differences are then mostly 0.
"""

import math
import struct
from collections.abc import Iterator, Sequence
from itertools import accumulate, groupby, pairwise
from typing import Any

from ..wire import Cursor, damaged, double, number

# The first byte: no time, multiples of a double, 0 to 22 decimals, or bits less 0 to 63 zeros.
_NONE, _MULTIPLES, _DECIMALS, _BITS, _END = 0, 1, 2, 25, 89
_EXACT = 2**53  # integers below it are doubles


def pack(times: Sequence[Any]) -> bytes:
    """Return the shortest form of some times, or of the one None of a snapshot."""
    if times[0] is None:
        return bytes([_NONE])
    return min((head + _differences(whole) for head, whole in _ways(times)), key=len)


def _bits(times: Sequence[float]) -> tuple[int, ...]:
    return struct.unpack(f"<{len(times)}Q", struct.pack(f"<{len(times)}d", *times))


def _ways(times: Sequence[float]) -> Iterator[tuple[bytes, list[int]]]:
    bits = _bits(times)
    zeros = min(((b & -b).bit_length() - 1 for b in bits if b), default=0)
    yield bytes([_BITS + zeros]), [b >> zeros for b in bits]
    if not all(abs(t) < _EXACT for t in times):
        return
    for digits in range(_BITS - _DECIMALS):
        if max(map(abs, times)) * (scale := float(10**digits)) >= _EXACT:
            break
        if all(round(t * scale) / scale == t for t in times):
            whole = [round(t * scale) for t in times]
            if _bits([n / scale for n in whole]) == bits:
                yield bytes([_DECIMALS + digits]), whole
            break
    mean = (times[-1] - times[0]) / max(len(times) - 1, 1)
    if mean > 0 and max(map(abs, times)) < _EXACT * mean / 2:
        whole = [round(t / mean) for t in times]
        near = times[-1] / whole[-1] if whole[-1] else mean
        for unit in near, math.nextafter(near, 0), math.nextafter(near, math.inf):
            if _bits([n * unit for n in whole]) == bits:
                yield bytes([_MULTIPLES]) + double(unit), whole


def _differences(whole: list[int]) -> bytes:
    """Return the first integer, the first difference and the second ones, with runs of zeros."""
    rises = [b - a for a, b in pairwise(whole)]
    terms = [whole[0], *(b - a for a, b in pairwise([0, *rises]))]
    tokens: list[int] = []
    for zero, run in groupby(terms, lambda term: term == 0):
        found = list(run)
        tokens += [2 * len(found) - 1] if zero else [4 * abs(t) - 4 + 2 * (t < 0) for t in found]
    return b"".join(map(number, tokens))


def unpack(cursor: Cursor, count: int) -> list[Any]:
    """Read `count` times."""
    if (way := cursor.take(1)[0]) == _NONE:
        return [None] * count
    unit, terms = cursor.double() if way == _MULTIPLES else 0.0, list[int]()
    while len(terms) < count:
        if (token := cursor.number(70)) & 1:
            terms += [0] * min(token // 2 + 1, count + 1)
        else:
            terms.append((token // 4 + 1) * (-1 if token & 2 else 1))
    whole = list(accumulate(accumulate(terms[1:]), initial=terms[0]))
    if len(whole) == count and way < _BITS and max(map(abs, whole)) <= _EXACT:
        scale = float(10 ** max(way - _DECIMALS, 0))
        return [n * unit if way == _MULTIPLES else n / scale for n in whole]
    if len(whole) == count and _BITS <= way < _END:
        bits = [n << way - _BITS for n in whole]
        if min(bits) >= 0 and max(bits) < 2**64:
            return list(struct.unpack(f"<{count}d", struct.pack(f"<{count}Q", *bits)))
    raise damaged("its times cannot be read")
