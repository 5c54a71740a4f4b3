"""A field across time, as docs/format/histories.md says."""

import math
import zlib
from functools import cache
from itertools import accumulate, pairwise
from types import SimpleNamespace

import numpy as np
from plain_bounds import power
from plain_exact import array
from plain_order import total
from plain_streams import USED, Coder, bits_of, clamp

QUIET, CODED, ALONE = range(3)


def track(data, layout, out):
    """Fill in the real array `out`, by step, row and column."""
    count, order, masks, mask = data.number(), layout.order, [], None
    assert count == len(out)
    for column in out.transpose(2, 0, 1):
        flags = data.byte()
        USED.update(f"column's flag {1 << k}" for k in range(6) if flags >> k & 1)
        flat = np.array(data.bits(count) if flags & 2 else [flags & 1] * count, bool)
        if flat.any():
            column[flat] = array(data.sized(), "<f8", flat.sum())[:, None]
        if not flat.all():
            values = part(data, count - int(flat.sum()), layout)
            if flags & 4:
                USED.add("negative logarithms" if flags & 8 else "positive logarithms")
                values = [[-power(y) if flags & 8 else power(y) for y in row] for row in values]
            column[np.ix_(~flat, order.rows)] = np.transpose(values)
        if flags & 16:
            mask, rows = (
                np.zeros(column.shape, bool),
                Pack(data).rows(count, order.near, order.levels),
            )
            for row, found in zip(order.rows, rows, strict=True):
                mask[:, row] = [k % 2 for k in accumulate(int(q != 0) for q in found.q)]
        masks.append(mask if flags & 48 and mask is not None else np.zeros(column.shape, bool))
    crc, masks = int.from_bytes(data.read(4), "little"), np.array(masks)
    out.transpose(2, 0, 1)[masks] = array(data.read(), out.dtype, masks.sum())
    assert zlib.crc32(out[-1].tobytes()) == crc


def combination(v, factors, rows):
    terms = [c * x for c, x in zip(factors, rows, strict=True)]
    while len(terms) >= 4:
        a, b, c, d, *terms = terms
        v = v + ((a + b) + (c + d))
    return total(terms, v)


def with_atoms(v, row, atoms, factor):
    rung = 2.0 ** (row.rung // 2) * (math.sqrt(2) if row.rung % 2 else 1)
    used = [j for j, q in enumerate(row.q) if q]
    return combination(v, [row.q[j] * (factor * rung) for j in used], atoms[used])


def part(data, lanes, layout):
    """Return each place's history."""
    order, flags, e, top = layout.order, data.byte(), data.byte(), data.double(3)
    low, high, family = data.double(), data.double(), flags & 3
    USED.update([f"family {family}", "graded" if flags & 4 else "not graded"])
    USED.update(f"part's flag {1 << k}" for k in range(3, 6) if flags >> k & 1)
    slope = data.double(3) if flags & 32 else None
    zeros = data.bits(lanes) if flags & 16 else [flags & 8] * lanes
    bits = data.bits(2 * len(order.levels))
    predictors = [2 * a + b for a, b in zip(bits[::2], bits[1::2], strict=True)]
    r = data.number() if family == 0 else 0
    lags = np.frombuffer(data.read(3), "i1").tolist() if family == 2 else None
    pack = Pack(data)

    def side(widths):
        (row,) = pack.rows(lanes, [[]], [])
        d = with_atoms(np.zeros(lanes), row, predicted(bisection(lanes), 0.484375 * widths), 1)
        return np.where(d > 0, d, 0)

    s = np.array([top * power(-d) for d in side(np.full(lanes, 1 / 16))])
    lows, highs = low + side(s * 2.0**-e), high - side(s * 2.0**-e)
    z, base = np.where(zeros, s / 2, -1), min(max(0, low), high)
    if family == 0:
        USED.update(["modes"] * (r > 1))
        atoms = modes(pack.rows(lanes, [[j - 1][:j] for j in range(r)], [range(1, r)]), s)
    else:
        atoms = predicted(recurrence(lanes, lags) if lags else bisection(lanes), s)
    rows, corrections = pack.rows(lanes, order.near, order.levels, family == 0), {}
    loud, position = [i for i, row in enumerate(rows) if row.kind != QUIET], 0
    for q in pack.rows(None, [[]], [])[0].q:
        USED.add("corrections")
        position += abs(q) - 1
        corrections.setdefault(loud[position // lanes], []).append((position % lanes, q // abs(q)))

    grades, g, weights = [1.0] * len(rows), 1.0, {0: [0.0]}
    for level, predictor in zip(order.levels[::-1], predictors[::-1], strict=True):
        USED.update(["copies"] * (level == order.copies))
        weights |= zip(level, order.weights(level, predictor), strict=True)
        for i in 0, *level:
            grades[i] = g
        g = max(0.875 * g, 0.125) if flags & 4 and level != order.copies else g
    values = []
    for i, (row, g) in enumerate(zip(rows, grades, strict=True)):
        f, w = clamp(slope * layout.h[i], 2.0**-60, 1) if slope else 1, weights[i][1:]
        USED.add(("quiet", "coded", "alone")[row.kind])
        v = np.full(lanes, float(base) if row.kind == ALONE else 0.0)
        if row.kind != ALONE and i:
            w = [total((-each for each in w), 1.0), *w]
            v = combination(v, w, [values[j] for j in order.near[i]])
        v = with_atoms(v, row, atoms, g * f)
        for t, sign in corrections.get(i, ()):
            v[t] += sign * (math.sqrt(g) * f * s[t])
        v = np.where(v > lows, v, lows)
        v = np.where(v < highs, v, highs)
        values.append(np.where(abs(v) <= z * f, 0, v))
    return values


@cache
def bisection(lanes):
    """Return each lane in order, with its sources' weights and its shrink."""
    rounds = [{lanes - 1: {0: 1.0}, 0: {}}]
    while len(k := sorted(t for each in rounds for t in each)) < lanes:
        rounds.append({})
        for i, (left, right) in enumerate(pairwise(k)):
            t, sources = (left + right) // 2, k[max(i - 1, 0) : i + 3]
            if right - left > 1:
                rounds[-1][t] = {
                    a: math.prod(t - b for b in sources if b != a)
                    / math.prod(a - b for b in sources if b != a)
                    for a in sources
                }
    shrinks = list(accumulate(rounds[1:], lambda x, _: max(0.875 * x, 0.25), initial=1.0))[::-1]
    return [(t, each[t], x) for each, x in zip(rounds, shrinks, strict=True) for t in sorted(each)]


def recurrence(lanes, lags):
    found = [(t, {}, 1.0) for t in range(lanes)]
    for t, sources, _ in found[1:]:
        for m, a in enumerate(lags, 1):
            sources[max(t - m, 0)] = sources.get(max(t - m, 0), 0) + a / 32
    return found


def predicted(lanes, s):
    atoms = np.zeros((len(s), len(s)))
    for j, (t, sources, _) in enumerate(lanes):
        atoms[:, t] = total(weight * atoms[:, source] for source, weight in sources.items())
        atoms[j, t] = 1
    return np.array([atoms[j] * shrink * (2 * s[t]) for j, (t, _, shrink) in enumerate(lanes)])


def modes(rows, s):
    def length(x):
        return math.sqrt(math.fsum(x * x))

    lanes, vectors = len(s), np.zeros((len(s), len(s)))
    u, y = (2 * np.arange(lanes) + 1) / lanes - 1, np.maximum(min(s) / s, 2.0**-20)
    for j in range(lanes):
        for _ in range(2):
            y = y - combination(0.0, combination(0.0, y, vectors[:j].T), vectors[:j])
        vectors[j] = y / (length(y) or 1)
        y = vectors[j] * (1.25 * u - 0.25 * (u * u * u))
    for j, row in enumerate(rows):
        w = np.array(row.q[: lanes - j], float)
        first = np.argmax(abs(w))
        moved = [first, *range(first), *range(first + 1, len(w))]
        w, rest = w[moved] / length(w), vectors[j:][moved]
        w[0] += math.copysign(1, w[0])
        vectors[j:] = rest - np.outer(w / abs(w[0]), combination(0.0, w, rest))
    return vectors * (2 * s)


def log16(x):
    return (bits_of(x) >> 48) - 16 * 1023


def context_of(x):
    return min(log16(x + 1) >> 3, 23)


def first_counts(name, *context):
    if name not in ("nonzero", "pivot", "up", "down", "second"):
        return [0.5, 0.5]
    k = context[0]
    p = (k * k + 1) / (k * k + 100) if name == "nonzero" else 0.5 if name == "pivot" else 0.375
    return [6 * (1 - p), 6 * p]


class Pack:
    def __init__(self, data):
        self.data, self.coder = data, Coder(data.sized())

    def rows(self, width, near, levels, rungs=False):
        """Return the next set; a list has no `width`."""
        count, found, m = self.data.number(), [], 0
        self.width, self.integers = count if width is None else width, 0
        self.mean, self.w = [0] * self.width, [0.55, 0.1, 0.2, 0.1, 0.03, 0.1, 0, 0, 0.1]
        self.coder.restart(first_counts)
        for level in [range(1), *levels] if near else ():
            for i in level:
                close = [(found[j], j in level) for j in near[i][:8]]
                found.append(row := self.row(close, rungs))
                row.load = min(sum(row.sizes), 2**20)
                if not row.empty:
                    m += 1
                    b, pairs = min(m.bit_length() - 1, 5), zip(self.mean, row.sizes, strict=True)
                    self.mean = [x - (x >> b) + (256 * size >> b) for x, size in pairs]
            self.coder.forget(60)
        assert self.integers == count
        return found

    def row(self, close, rungs):
        bit, near = self.coder.counted, [other for other, _ in close]
        row = SimpleNamespace(kind=QUIET, rung=0, empty=True)
        row.q, row.sizes = [0] * self.width, [0] * self.width
        shares = [((5 if same else 2) * (10 - k), other) for k, (other, same) in enumerate(close)]
        weight = 1 + sum(share for share, _ in shares)
        if not bit("loud", context_of(sum(x * other.load for x, other in shares) / weight)):
            return row
        row.kind = CODED + bit("alone", sum(other.kind == ALONE for other in near[:3]))
        if not bit("filled", row.kind):
            return row
        row.empty, row.rung = False, self.rung(near) if rungs else 0
        around = [0] * (self.width + 1)
        for share, other in shares:
            for c, size in enumerate(() if other.empty else other.sizes):
                around[c] += size and share * max(size + 8 * (other.rung - row.rung), 8)
        signs = near[0].q if close and close[0][1] else [0] * self.width
        self.fill(row, around, 1 / (16 * weight), signs)
        return row

    def rung(self, near):
        bit, votes = (
            self.coder.counted,
            [(8 - k, n.rung) for k, n in enumerate(near) if not n.empty],
        )
        m = sum(share for share, _ in votes)
        rung = usual = (2 * sum(share * u for share, u in votes) + m) // (2 * m) if m else 1
        if bit("unusual", usual):
            USED.add("rungs")
            rung += (way := 2 * bit("way", usual) - 1)
            while -4 < rung < 11 and bit("further", way, min(abs(rung - usual), 4)):
                rung += way
        return clamp(rung, -4, 11)

    def fill(self, row, around, unit, signs):
        bit, drift, trust, last = self.coder.counted, 0.0, 2.0, 0
        slow = x3 = x4 = around[0] * unit
        for c in range(self.width):
            x = [around[c] * unit, self.mean[c] / 4096, drift / trust, x3, x4, slow]
            x += [around[max(c - 1, 0)] * unit, around[c + 1] * unit, 1]
            p = [a * b for a, b in zip(self.w, x, strict=True)]
            theta = (((p[0] + p[1]) + (p[6] + p[7])) + ((p[8] + p[4]) + (p[2] + p[5]))) + p[3]
            phi, q = clamp(theta, 1 / 32, 50), 0
            k = (log16(phi) >> 3) + 10 if phi < 1 else math.floor(2.5 * phi + 7.5)
            k = min(k, 25 + (phi % 1 >= 0.5))
            if bit("nonzero", k, last != 0):
                q = self.coder.size(max(math.floor(phi - 0.5), 1), k)
                q *= 1 - 2 * bit("negative", last > 0, last < 0, signs[c] > 0, signs[c] < 0)
                row.q[c], row.sizes[c] = q, log16(abs(q) + 0.5) + 16
            y, last = row.sizes[c] / 16, q
            if self.integers % 4 == 0:
                rate = 0.03 * (y - theta) / total((each * each for each in x), 10)
                self.w = [a + rate * b for a, b in zip(self.w, x, strict=True)]
            self.integers += 1
            x4, x3, drift, trust = x3, y, 0.875 * drift + (y - x[0]), 0.875 * trust + 1.25
            slow += (y - slow) * 0.125
            later = context_of(16 * sum(around[c + 1 :]) * unit)
            if q and c + 1 < self.width and bit("end", later, slow > 0.5, slow > 1.25):
                return
