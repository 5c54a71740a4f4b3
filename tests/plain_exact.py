"""Exact arrays, cells and points, as docs/format/exact.md says."""

import io
import math
import struct
from collections import defaultdict, deque
from itertools import accumulate

import numpy as np
import zstandard
from pcodec import standalone

FLAT = {5, 6, 7, 8, 9, 22, 23, 28, 30, 34, 36, 69, 70, 76, 77}
DEGREES = {(p + 1) * (p + 2) // 2: p for p in range(2, 33)}


class Bytes(io.BytesIO):
    def number(self):
        byte = self.read(1)[0]
        return byte if byte < 128 else byte - 128 + 128 * self.number()

    def sized(self):
        return self.read(self.number())

    def byte(self):
        return self.read(1)[0]

    def double(self, size=None):
        return struct.unpack(">d", (self.read(size) if size else self.sized()).ljust(8, b"\0"))[0]

    def bits(self, count):
        return [byte >> k & 1 for byte in self.read((count + 7) // 8) for k in range(7, -1, -1)][
            :count
        ]

    def streams(self, dtype, count):
        lengths = (self.number() for _ in range(count))
        return [deque(array(self.sized(), dtype, n).tolist() if n else ()) for n in lengths]


def array(data, dtype, count, rows=1):
    """Return the `count` values of an exact array whose first dimension is `rows`."""
    dtype, rest = np.dtype(dtype), Bytes(data[1:])
    if not count or data[0] == 0:
        return np.frombuffer(data[1:], dtype)
    if data[0] == 1:
        return np.frombuffer(data[1:].ljust(dtype.itemsize, b"\0") * count, dtype)
    if data[0] == 2:
        return np.frombuffer(zstandard.decompress(data[1:], dtype.itemsize * count), dtype)
    if data[0] == 4:
        return np.stack([array(rest.sized(), dtype, rows) for _ in range(count // rows)], 1).ravel()
    if dtype.kind == "c":
        parts = [array(p, f"f{dtype.itemsize // 2}", count) for p in (rest.sized(), rest.read())]
        return np.stack(parts, 1).ravel().view(dtype)
    return standalone.simple_decompress(data[1:])


def cells_of(types, sizes):
    """Return each cell's offset, size and degree, which is 0 unless it is high, and if it is flat."""
    return [
        (start, size, DEGREES.get(size, 0) if code in (22, 69, 76) else 0, code in FLAT)
        for start, size, code in zip([0, *accumulate(sizes)], sizes, types, strict=False)
    ]


def indices(data, cells):
    c = [0] * sum(cell[1] for cell in cells)
    if not data.number():
        return array(data.read(), "<i8", len(c)).tolist()
    streams, edges = data.streams("<i4", 21), defaultdict(list)

    def touch(a, b, note, flat):
        found = [pair for pair in edges[a] if pair[0] == b]
        rest = [pair for pair in edges[a] if pair[0] != b]
        edges[a] = rest if found and flat else [(b, note), *rest][:8]
        return found[0][1] if found else 0

    last = first = fresh = kind = 0
    recent, twins = [0] * 8, {}
    for start, size, p, flat in (cell for cell in cells if cell[1]):
        corners, inner = (3, p - 1) if p else (size, 0)
        turn = streams[0].popleft()
        for j in range(size):
            if j < corners:
                here = start + (j + turn) % corners
                candidates, stream = [last, fresh, *recent], 1 + 4 * min(j, 2) + kind
            else:
                here = start + j
                step = c[here - size] - c[here - size - 1] if here > size else 0
                candidates, stream = [c[here - 1] + step, fresh, c[here - 1]], 15
                if j < 3 + 3 * inner:
                    stream, twin = 14, twins[(j - 3) // inner]
                    if twin and (source := abs(twin + (j - 3) % inner)) < start:
                        candidates[0], stream = c[source], 13
            token = streams[stream].popleft()
            if token < 16:
                node, kind = edges[last if token < 8 else first][token % 8][0], 0
            elif token < 26:
                node, kind = candidates[token - 16], 1
            else:
                g = token - 26
                difference = streams[16 + min(g, 2) if j < corners else 19 + (g == 1)].popleft()
                node, kind = candidates[g] + difference, 2 if abs(difference) < 16 else 3
            c[here] = last = node
            fresh, first = max(fresh, node + 1), first if j else node
            if j < corners:
                recent = [node, *recent[:7]]
            for i in range(corners if j == corners - 1 else 0):
                a, b = c[start + i], c[start + (i + 1) % corners]
                ahead = start + 3 + i * inner
                twins[i] = touch(a, b, ahead if p else 0, flat)
                touch(b, a, -(ahead + inner - 1) if p else 0, flat)
    assert not any(streams)
    return c


def points(data, cells, own):
    size, count, places = data.read(1)[0], data.number(), data.sized()
    nodes = own
    if places:
        lowest, places = {}, indices(Bytes(places), cells)
        for place, point in zip(places, own, strict=True):
            lowest[place] = min(point, lowest.get(place, point))
        nodes = [lowest[place] for place in places]
    stages, columns = plan(cells, nodes, own, count), []
    for _ in range(3):
        part = Bytes(data.sized())
        if part.read(1)[0]:
            columns.append(predicted(part, size, count, stages))
        else:
            columns.append(array(part.read(), f"<f{size}", count))
    return np.stack(columns, axis=1)


def plan(cells, nodes, own, count):
    stages = [(corner_rows(cells, nodes), 3, 3, 0, {3: [0, 1.0, -1.0]})]
    for p in sorted({cell[2] for cell in cells} - {0}):
        order, anchors, weights = shape(p)
        rows = [[nodes[cell[0] + i] for i in order] for cell in cells if cell[2] == p]
        stages.append((rows, anchors, 3, 1, weights))
    copies = ([pair for pair in zip(nodes, own, strict=True) if pair[0] != pair[1]], 1, 1, 3, None)
    done = {q for rows, _, begin, *_ in (*stages, copies) for row in rows for q in row[begin:]}
    others = [(max(q - 1, 0), q) for q in range(count) if q not in done]
    return [*stages, (others, 1, 1, 3, None), copies]


def corner_rows(cells, nodes):
    triangles = [
        (nodes[start], nodes[start + i], nodes[start + i + 1])
        for start, size, p, _ in cells
        for i in range(1, 2 if p else size - 1)
    ]
    lists, twin = defaultdict(list), {}
    for t, corners in enumerate(triangles):
        for s in range(3):
            low, high = sorted((corners[s], corners[(s + 1) % 3]))
            lists[low].append(((t, s), high))
    for edges in lists.values():
        for i, (edge, high) in enumerate(edges):
            for other, end in edges[i + 1 : i + 32]:
                if end == high and edge not in twin and other not in twin:
                    twin[edge], twin[other] = other, edge
    q, seen, visited, rows = 0, set(), set(), []
    for seed, corners in enumerate(triangles):
        if seed in visited:
            continue
        visited.add(seed)
        q = [q, *(corner for corner in corners if corner in seen)][-1]
        for corner in corners:
            if corner not in seen:
                rows.append((q, q, q, corner))
                seen.add(q := corner)
        queue = [seed]
        for t in queue:
            for s in range(3):
                u, r = twin.get((t, s), (t, 0))
                if u not in visited:
                    visited.add(u)
                    queue.append(u)
                    if (new := triangles[u][(r + 2) % 3]) not in seen:
                        seen.add(new)
                        rows.append((*triangles[t][s:], *triangles[t][:s], new))
    return rows


def lattice(p):
    if p <= 0:
        return [(0, 0)] * (p == 0)
    ks = range(1, p)
    rim = [(k, 0) for k in ks] + [(p - k, k) for k in ks] + [(0, p - k) for k in ks]
    return [(0, 0), (p, 0), (0, p), *rim, *((v + 1, w + 1) for v, w in lattice(p - 3))]


def shape(p):
    nodes, n, t = [(p - v - w, v, w) for v, w in lattice(p)], p - 1, (p - 2) // 3
    anchors = [0, 1, 2] + [3 + e * n + t for e in range(3)]
    if p > 2:
        anchors += [2 + (e + 1) * n - t for e in range(3)]
        anchors.append(nodes.index(max(nodes, key=math.prod)))
    order = anchors + [i for i in range(len(nodes)) if i not in anchors]
    table, weights = [], []
    for u, v, w in (nodes[i] for i in order):
        cubic = u * v * (u - v), v * w * (v - w), w * u * (w - u), u * v * w
        table.append([float(x) for x in (u, v, w, u * v, v * w, w * u, *cubic)][: len(anchors)])
    for j in range(len(anchors)):
        weights.append(line := table[j].copy())
        for each in table:
            f = each[j] / line[j]
            each[:] = [x - f * y for x, y in zip(each, line, strict=True)]
            each[j] = f
    return order, len(anchors), weights + table[len(anchors) :]


def key(x, single, digits, e):
    s, k = abs(x), 0
    if digits:
        s = s if s < 1e15 else 0.0
        while e and s * 10**e >= 10**digits:
            e, k = e - 1, k + 9 * 10 ** (digits - 1)
        k += math.floor(s * 10**e + 0.5)
    elif s < (3e38 if single else 1e308):
        k = int.from_bytes(struct.pack("<f" if single else "<d", s), "little")
    return -k if x < 0 else k


def value(signed, single, digits, e):
    k = abs(signed)
    if digits:
        while e and k >= 10**digits:
            e, k = e - 1, k - 9 * 10 ** (digits - 1)
        s = float(k) / 10**e
    else:
        (s,) = struct.unpack("<f" if single else "<d", k.to_bytes(4 if single else 8, "little"))
    return math.copysign(s, signed) if math.isfinite(s) else 0.0


def predicted(data, size, count, stages):
    scale, patch = data.read(3), array(data.sized(), f"<u{size}", count)
    streams, raw = data.streams("<i2", 16), data.read()
    x, used = [math.nan] * count, 0
    for rows, anchors, begin, group, weights in stages:
        mean, error = [0.0] * (anchors + 1), [0.0] * (anchors + 1)
        for row, j in ((r, j) for r in rows for j in range(begin, len(r))):
            if not math.isnan(x[row[j]]):
                continue
            a, shift = min(j, anchors), 0.0
            for i in range(1, a):
                shift += weights[j][i] * (x[row[i]] - x[row[0]])
            prediction = x[row[0]] + shift if math.isfinite(x[row[0]] + shift) else 0.0
            k = key(prediction, *scale)
            b = abs(key(abs(prediction) + mean[a], *scale) - abs(k)).bit_length()
            g = 2 if group == 1 and j >= anchors else group
            if token := streams[4 * g + (b > 0) + (b > 2) + (b > 6)].popleft():
                n = (token + b + 30) % 64
                bits = int.from_bytes(raw[used // 8 : used // 8 + 9], "little") >> used % 8
                z, used = 2**n + bits % 2**n, used + n
                k = (k + (-(z + 1) // 2 if z % 2 else z // 2) + 2**63) % 2**64 - 2**63
            x[row[j]] = value(k, *scale)
            d = min(abs(x[row[j]] - prediction), 1e300)
            mean[a], error[a] = min(0.75 * mean[a] + 0.25 * d, 16 * (d + error[a])), d
    assert not any(streams)
    values = np.array(x, "f4" if scale[0] else "f8").astype(f"<f{size}")
    return (values.view(patch.dtype) ^ patch).view(values.dtype)
