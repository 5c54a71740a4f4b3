"""Lossy arrays and conserved tracks, as docs/format/bounds.md says."""

import math
import struct
import zlib
from itertools import accumulate

import numpy as np
from plain_exact import Bytes, array
from plain_streams import USED, Given, clamp, stream


def power(y):
    n = math.floor((y := clamp(y, -1100, 1100)) + 0.5)
    z, p = (y - n) * 0.6931471805599453, 1.0
    for k in range(13, 0, -1):
        p = 1 + p * z / k
    return float(np.ldexp(p, n))


def runs(data):
    """Return all positions in the runs of a gamma code."""
    count, bits = data.number(), iter(Bytes(packed := data.sized()).bits(8 * len(packed)))
    widths = [len(list(iter(bits.__next__, 1))) for _ in range(count)]
    numbers = [2**w + sum(next(bits) << k for k in range(w)) for w in widths]
    ends = [each - 1 for each in accumulate(numbers)]
    return [
        i for start, stop in zip(ends[::2], ends[1::2], strict=True) for i in range(start, stop)
    ]


def values_of(found):
    return [math.nan if s == 3 else v for v, s in zip(found.v, found.significance, strict=True)]


def lossy(data, layout, out, past, short=False):
    """Fill in the real columns `out`; return their streams, for the next step to build on."""
    order, done, eps = layout.order, [], float(np.finfo(out.dtype).eps)
    n, first = len(out), data.getvalue()[data.tell()] < 128

    def read(kind, t, low=-math.inf, high=math.inf, factors=None, known=None, coded=None):
        before = next((each for each in done[-2::-1] if each), {}).get(kind)
        lists = factors or [1] * n, known or [None] * n, before.significance if before else [0] * n
        given = Given(order, t, low, high, *lists, past and past[len(done) - 1].get(kind))
        done[-1][kind] = stream(coded or data.sized(), given)
        USED.add(kind)
        return values_of(done[-1][kind])

    t, crc = (data.double(4), data.read(4)) if first else (None, None)
    for column in out.T:
        done.append({})
        if not first:
            column[order.rows] = component(data, read, layout, eps)
        elif (coded := data.sized())[0] == 255:
            column[:] = struct.unpack("<d", coded[1:])[0]
        else:
            column[order.rows] = read("values", t, coded=coded)
    crc, outliers = crc or (None if short else data.read(4)), np.isnan(out).ravel()
    if count := data.number():
        outliers[np.cumsum(array(data.sized(), "<i8", count))] = True
    if count := outliers.sum():
        out.ravel()[outliers] = array(data.sized() if short else data.read(), out.dtype, count)
    assert short or zlib.crc32(out.tobytes()) == int.from_bytes(crc, "little")
    return done


def component(data, read, layout, eps):
    def signed(z):
        return z >> 1 ^ -(z & 1)

    def end():
        w = data.number()
        return math.ldexp(signed(w >> 1), e - 2 + (signed(data.number()) if w & 1 else 0))

    if not (flags := data.byte() - 128):
        return data.double()
    USED.update(f"component's flag {1 << k}" for k in range(5) if flags >> k & 1)
    numbers = [data.double(3) if flags >> k & 1 else math.inf for k in range(4)]
    absolute, slope, pointwise, fine = numbers
    e = math.frexp(next(filter(math.isfinite, numbers)))[1]
    low, high, known, b = end(), 0 - end(), None, [absolute] * len(layout.order.rows)
    if flags & 8:
        logs = read("magnitudes", fine)
        known = [0.0 if math.isnan(y) else None for y in logs]
        sizes = [0.0 if math.isnan(y) else power(y) for y in logs]
        if not flags & 4:
            signs = read("signs", 0.875, -1, 1, None, known) if low < 0 < high else [low] * len(b)
            values = [
                clamp(-s if x < 0 else s, low, high) for s, x in zip(sizes, signs, strict=True)
            ]
            return np.where(np.isnan(logs), 0.0, values)
        b = [min(absolute, pointwise * s) for s in sizes]
    if flags & 2:
        u, reach = max(-low, high) * eps / 2, (slope * h for h in layout.h)
        b = [min(each, max(r - u, max(r, u) / 4)) for each, r in zip(b, reach, strict=True)]
    t = max(b := [clamp(each, 1e-150, 1e150) for each in b] if flags & 6 else b)
    values = read("values", t, low, high, [each / t for each in b], known)
    if flags & 16:
        small = sorted((abs(v), i) for i, v in enumerate(values) if 0 < abs(v) <= b[i])
        for k in runs(data):
            values[small[k][1]] = 0.0
    return values


def shift(data, column):
    """Read a shift, and apply it to one real column of one step."""
    if not (flags := data.byte()):
        return
    USED.update(f"shift's bit {k}" for k in range(3, 8) if flags >> k & 1)
    amount, absent = data.double((flags & 7) + 1), {3: -math.inf, 4: math.inf, 5: 0}
    low, high, knee = (data.double() if flags >> k & 1 else value for k, value in absent.items())
    for row in runs(data) if flags & 128 else range(len(column)):
        y = float(column[row])
        if amount and math.isfinite(y) and low <= y <= high and (y or flags & 64):
            z = y + (amount * min(abs(y), knee) if knee else amount)
            column[row] = low if z < low else high if z > high else z
