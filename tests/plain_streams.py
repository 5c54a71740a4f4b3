"""The stream of one component, as docs/format/fields.md says."""

import math
import struct
from operator import mul
from types import SimpleNamespace
from typing import NamedTuple

from plain_exact import Bytes
from plain_order import squared, total

USED = set()  # the features of the format that decoders have met
F = 0.4, 0.0, 0.0, -1.1, -0.15, 1.5


def bits_of(x):
    return struct.unpack("<q", struct.pack("<d", x))[0]


def lg(x):
    return bits_of(abs(x)) * 2.0**-52 - 1023


def ex(x):
    return struct.unpack("<d", struct.pack("<q", int((x + 1023) * 2.0**52)))[0]


def clamp(x, low, high):
    return high if x > high else x if x > low else low


class Coder:
    """The arithmetic decoder. `first(context)` gives a context's first counts."""

    def __init__(self, data, first=None):
        self.low, self.high, self.rest = 0, 2**32 - 1, iter(data[4:])
        self.value = int.from_bytes(data[:4].ljust(4, b"\0"))
        self.restart(first)

    def restart(self, first):
        self.first, self.counts = first, {}

    def bit(self, chance):
        middle = self.low + ((self.high - self.low) * chance >> 16)
        bit = int(self.value <= middle)
        self.low, self.high = (self.low, middle) if bit else (middle + 1, self.high)
        while self.low >> 24 == self.high >> 24:
            self.low, self.high = self.low % 2**24 << 8, self.high % 2**24 << 8 | 255
            self.value = self.value % 2**24 << 8 | next(self.rest, 0)
        return bit

    def plain(self, top, count):
        for _ in range(count):
            top = 2 * top + self.bit(32768)
        return top

    def counted(self, *context):
        n = self.counts.get(context) or self.counts.setdefault(context, self.first(*context))
        bit = self.bit(int(65534 * n[1] / (n[0] + n[1])) + 1)
        n[bit] += 1
        return bit

    def forget(self, most):
        for n in self.counts.values():
            n[:] = [each * min(most / (n[0] + n[1]), 1) for each in n]

    def size(self, p, *context):
        """Return an integer's size, which is not 0, for the pivot p."""
        length = p
        if p == 1 or self.counted("pivot", 0, *context):
            while length < 54 and self.counted("up", min(length - p, 5), *context):
                length += 1
        else:
            length -= 1
            while length > 1 and self.counted("down", min(p - 1 - length, 3), *context):
                length -= 1
        if length == 1:
            return 1
        second = self.counted("second", clamp(length - p + 1, 0, 3), *context)
        return self.plain(2 + second, length - 2)


class Given(NamedTuple):
    """What a stream's decoder is told. A value that is not known is None."""

    order: object
    t: float
    low: float
    high: float
    factors: list
    known: list
    hints: list
    past: object

    def at(self, order, places):
        lists = ([each[i] for i in places] for each in self[4:7])
        return Given(order, *self[1:4], *lists, None)


def stream(data, given):
    """Return the values `v` and significance, and what else a next step builds on."""
    order, past = given.order, given.past
    if data[0] == 0x90:
        USED.add("constant on pieces")
        pieces = [order.pieces[k] for k in order.centres.rows]
        inner = given.at(order.centres, [places[0] for places in pieces])._replace(
            t=given.t * (1 - 2**-10),
            factors=[min(given.factors[i] for i in places) for places in pieces],
            past=past and past.inner,
        )
        found = spread(inner := stream(data[1:], inner), pieces)
        found.v = [v if k is None else k for v, k in zip(found.v, given.known, strict=True)]
        found.inner = inner
        return found
    if data[0] == 0x91:
        USED.add("jumps between pieces")
        inner = stream(data[1:], given.at(order.apart, order.apart.rows))
        return spread(inner, [[place] for place in order.apart.rows])
    data, n = Bytes(data), len(order.rows)
    head = data.byte()
    (first,) = struct.unpack("<d", data.read(8)) if head & 64 else struct.unpack("<f", data.read(4))
    first = clamp(first, given.low, given.high) if given.known[0] is None else given.known[0]
    s = SimpleNamespace(v=[first] * n, significance=[2] + [0] * (n - 1), gaps=head & 32, inner=None)
    s.residuals, s.activity = [0.0] * n, [0.0] * n
    USED.add("blended" if head & 128 else "one predictor a level")
    (blended if head & 128 else single)(data, head, given, s)
    return s


def spread(inner, groups):
    source = [k for _, k in sorted((i, k) for k, places in enumerate(groups) for i in places)]
    v, significance = ([each[k] for k in source] for each in (inner.v, inner.significance))
    return SimpleNamespace(v=v, significance=significance, residuals=None, inner=None)


def skipped(coder, given, s, i, v):
    """Return whether place i is known or missing, and if so give it its value in v."""
    near = given.order.near[i]
    if given.known[i] is not None:
        v[i] = given.known[i]
    elif s.gaps and coder.counted(
        "missing", sum((s.significance[j] == 3) << k for k, j in enumerate(near[:3]))
    ):
        v[i], s.significance[i] = v[near[0]], 3
    return given.known[i] is not None or s.significance[i] == 3


def weighted(weights, offsets):
    terms = list(map(mul, weights, offsets))
    return total(terms[::2]) + total(terms[1::2])


def first_counts(name, slot, k=0, hint=0):
    y = (1 + k % 2 / 2) * 2.0 ** (k // 2 - 5) * (k > 0) + 0.004
    z = y / (y + 0.75)
    up = 1 / 4 if slot else min(1 / 16 + z / 2, 1 / 2)
    p = {"nonzero": z, "pivot": 1 / 2, "missing": 1 / 2, "up": up}.get(name, 3 / 8)
    return [8 * (1 - p), 8 * p]


def single(data, head, given, s):
    order, scale, steps = given.order, 1.0, {}
    past = given.past if given.past and not given.past.inner else None
    given = given._replace(hints=past.significance) if past else given
    choices = [
        c for byte in data.read((len(order.levels) + 1) // 2) for c in (byte & 15, byte >> 4)
    ]
    for level in order.levels[::-1]:
        steps[level] = 2 * given.t * scale
        if level != order.copies:
            scale = max(scale * (1, 0.94, 0.88, 0.82, 0.75, 0.65)[head & 7], 1 / 8)
    coder, s.activity[0] = Coder(data.read(), first_counts), 64 * given.t
    for level, choice in zip(order.levels, choices, strict=False):
        weights, before = order.weights(level, choice & 3), [0.0] * len(level)
        for k, i in enumerate(level if choice >> 2 else ()):
            USED.add("builds on residuals" if past.residuals else "builds on values")
            v = [past.v[j] for j in order.near[i]]
            spatial = v[0] + total(w * (x - v[0]) for w, x in zip(weights[k], v, strict=True))
            residual = past.residuals[i] if past.residuals else past.v[i] - spatial
            before[k] = (0, 1, 7 / 8, 1 / 2)[choice >> 2] * residual
        one_level(coder, given, s, level, steps[level], weights, before)


def one_level(coder, given, s, level, base, weights, before):
    coder.forget(24)
    seen, expected = 2 * base, 8 * base
    for i, w, earlier in zip(level, weights, before, strict=True):
        if skipped(coder, given, s, i, s.v):
            continue
        near, step, k = given.order.near[i], base * given.factors[i], 0
        spatial = s.v[near[0]] + weighted(w, [s.v[j] - s.v[near[0]] for j in near])
        if any(s.significance[j] for j in near[:10]):
            ten = [(1 / (m + 3), j) for m, j in enumerate(near[:10])]
            same = total(u * s.activity[j] for u, j in ten if j in level)
            coarse = total(u * s.activity[j] for u, j in ten if j not in level)
            share = total(u for u, j in ten if j in level)
            b = (same + 0.4 * coarse * (seen / expected)) / (0.64 + 0.6 * share)
            expected += coarse / (1.61 - share)
            k = max((bits_of(b * (1 / step)) >> 51) - 2036, 0)
        q, context = 0, (min(k, 18 + k % 2), given.hints[i] % 3)
        if coder.counted("nonzero", 0, *context):
            q = coder.size(clamp(k // 2 - 4, 1, 53), *context) * (1 - 2 * coder.bit(32768))
        value = clamp(spatial + earlier if earlier else spatial, given.low, given.high) + q * step
        value = clamp(value, given.low, given.high)
        s.v[i] = value if abs(value) < 1e300 else 0.0
        s.activity[i], s.residuals[i] = min(abs(q) * step, 1e200), s.v[i] - spatial
        s.significance[i], seen = min(abs(q), 2), seen + s.activity[i]


def blended(data, head, given, s):
    order, n, coder = given.order, len(s.v), Coder(data.read(), lambda *_: [8, 8])
    levels = [level for level in order.levels if level != order.copies]
    s.centroids, s.kept, s.errors = s.v.copy(), [0.0] * n, [[0.0] * 6] * n
    s.z, s.h = [math.frexp(given.t * given.factors[0])[1] + 6] * n, [0.0] * n
    s.W, s.R, s.drift = [0.87, 0.48, 0.1, 0.46, 0.05, -0.08, 0.5, 0.7, 0.05, 0.3, 1], [0.0] * 6, 0.0
    four = [(p,) for p in range(4)] if order.owner is None else [(0, 5), (0, 0.3), (1, 1), (1, 0.1)]
    for k, level in enumerate(levels):
        weights = [order.weights(level, *kind) for kind in four]
        if level.stop <= 2**13:
            matrices = order.steering(level, s.centroids, given.t)
            weights += [order.kriging(level, p + 1, 0.1, m) for p, m in enumerate(matrices)]
        else:
            weights += weights[1:3]
        for i, *six in zip(level, *weights, strict=True):
            one_node(coder, given, s, level, i, six, (head & 7) / 2 * (len(levels) - 1 - k))
    if copies := order.copies:
        coder.restart(first_counts)
        s.activity = [abs(y) for y in s.kept]
        one_level(coder, given, s, copies, 2 * given.t, order.weights(copies, 0), [0] * len(copies))
    s.residuals = None


def tail(u):
    r = 1 / (1 + u * (0.5 + 0.33 * u))
    return r * r, r * r * r * u * (1 + 1.32 * u)


def one_node(coder, given, s, level, i, six, depth):
    near, unit = given.order.near[i], given.t * given.factors[i]
    d0, d3 = (squared(given.order.x[[near[0], near[3]]] - given.order.x[i]) + 1e-30).tolist()
    s.z[i], s.h[i], per = lg(unit) - 3, lg(d0 + d3), 1 / unit
    if skipped(coder, given, s, i, s.centroids):
        s.v[i] = s.centroids[i]
        return
    v0, close = s.centroids[near[0]], near[:12]
    offsets = [(s.centroids[j] - v0) * per for j in near]
    ge = [weighted(w, offsets) for w in six]
    c = [(1 if j in level else 0.33) / (k + 2.9) * per for k, j in enumerate(close)]
    m = [
        total(map(mul, c, errors), 1.1)
        for errors in zip(*(s.errors[j] for j in close), strict=True)
    ]
    scores = [F[e] - 0.9 * lg(m[e]) - 12 * s.R[e] for e in range(6)]
    shares = [ex(clamp(score - max(scores), -60, 0)) for score in scores]
    nearness = [1 / ((k + 4.4) * (k + 4.4)) for k in range(12)]

    def mean(weights, values):
        return total(map(mul, weights, values)) / total(weights)

    g = mean(shares, ge)
    away = [abs(each - g) for each in ge]
    x = [
        1,
        lg(mean(shares, away) + 0.07),
        lg(total(away) / 6 + 0.07),
        clamp(s.h[i] - mean(nearness, [s.h[j] for j in close]), -4, 4) / 2,
        lg(total(w * w for w in six[2][:12]) + 0.1),
        lg(mean(shares, m)),
        mean(nearness, [s.z[j] for j in close]) - lg(unit),
        mean(nearness, [j in level for j in close]),
        max(lg(d0) - lg(d3), -8) / 2,
        given.hints[i] % 3 - mean(nearness, [given.hints[j] % 3 for j in close]),
        s.drift,
    ]
    g, theta = clamp(g, (given.low - v0) * per, (given.high - v0) * per), total(map(mul, s.W, x))
    scale, b = ex(clamp(theta, -8, 50)), clamp(theta, -3, 4)
    step = 2 * ex(clamp(0.16 - depth * (0.13 - 0.008 * b), -3, 0))
    dead = ex(clamp(-0.064 * b - depth * (0.089 + 0.007 * b), -3, 0))

    def reach(q):
        return 1 if q == 0 else 0 if q is None else tail(dead / scale + (q - 1) * (step / scale))[0]

    q, hi, middle, y, edges = 0, None, 0.0, 0.0, (0.0, dead)
    while hi != q + 1 and q < 2**52:
        mid = max(2 * q, 1) if hi is None else (q + hi) // 2
        above, among = reach(mid) - reach(hi), reach(q) - reach(hi)
        chance = 65536 * above / among if among else above * math.inf
        q, hi = (mid, hi) if coder.bit(int(clamp(chance, 32 if q else 1, 65535))) else (q, mid)
    if q:
        trend = total(w * s.kept[j] for w, j in zip(nearness, close, strict=True) if j in level)
        hint = 2 if given.hints[i] > 6 else given.hints[i] % 3 > 0
        negative = coder.counted(hint, trend > 0, trend < 0, ge[0] > g, ge[4] + ge[5] > 2 * g)
        edge, s.significance[i] = dead + (q - 1) * step, min(q, 2) + 6 * negative
        middle, edges = (edge + step / 2), (edge, edge + step)
        y = middle - 0.235 * step * step / (step + 1.56 * scale)
        middle, y = (-middle, -y) if negative else (middle, y)
    ends = max(given.low, -1e300), min(given.high, 1e300)
    s.v[i], s.centroids[i] = (clamp(v0 + (g + term) * unit, *ends) for term in (middle, y))
    (p1, q1), (p2, q2) = (tail(edge / scale) for edge in edges)
    gamma = clamp((q1 - q2) / max(p1 - p2, 1e-14), -1, 4)
    rate = 0.1 * gamma / total(map(mul, x, x), 28)
    s.W = [w + rate * each for w, each in zip(s.W, x, strict=True)]
    s.drift += 0.046 * gamma - 0.068 * s.drift
    s.kept[i], s.z[i] = y * unit, lg(unit) + lg(0.35 * scale + 0.65 * abs(y) + 0.02)
    s.errors[i] = [abs(g + y - each) * unit for each in ge]
    if q:
        s.R = [r + 0.017 * (lg(abs(g + y - e) + 0.4) - r) for r, e in zip(s.R, ge, strict=True)]
