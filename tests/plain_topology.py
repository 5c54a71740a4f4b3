"""The stream of corners, as docs/format/topology.md says."""

from bisect import bisect_left
from collections import defaultdict
from functools import cache, reduce
from itertools import accumulate
from types import SimpleNamespace


def digits(text):
    return [[int(c, 16) for c in word] for word in text.split()]


FACES = {1: "", 3: "0 1", 5: "01 12 20", 9: "01 12 23 30", 10: "021 013 123 203"}
FACES |= {12: "0321 4567 0154 1265 2376 3047", 13: "012 354 0341 1452 2530"}
FACES = {s: digits(f) for s, f in (FACES | {14: "0321 014 124 234 304"}).items()}
MIRROR = dict(zip(FACES, digits("0 10 102 1032 1023 10325476 102435 10324"), strict=True))
KINDS = digits("30 510 910 a012 c0123 d021 d0143 d1430 e0123 e041 e410 e104")
M = 0x2545F4914F6CDD1D
E = list(accumulate(range(768), lambda e, _: e * 1.0157477085866857, initial=1.0))
S = [1 / (1 + e) for e in E[:0:-1]] + [e / (1 + e) for e in E]


def j(*parts):
    return reduce(lambda a, b: ((a + 1) * M + b) % 2**64, parts)


@cache
def angle(shape, a, b):
    if not any({f[k - 1], f[k]} == {a, b} for f in FACES[shape] for k in range(len(f))):
        return 2 if shape == 3 and a != b else 0
    return 3 if shape in (9, 12) or (shape == 13 and abs(a - b) != 3) else 2


class Bits:
    def __init__(self, data):
        self.low, self.high, self.value = 0, 2**32 - 1, int.from_bytes(data[:4])
        self.rest = iter(data[4:])
        self.counters, self.weights = defaultdict(lambda: [0, 0]), defaultdict(lambda: [0.3] * 5)

    def bit(self, p):
        middle = self.low + ((self.high - self.low) * (int(65534 * p) + 1) >> 16)
        bit = int(self.value <= middle)
        self.low, self.high = (self.low, middle) if bit else (middle + 1, self.high)
        while self.low >> 24 == self.high >> 24:
            self.low, self.high = self.low % 2**24 << 8, self.high % 2**24 << 8 | 255
            self.value = self.value % 2**24 << 8 | next(self.rest)
        return bit

    def counter(self, q, k, c):
        return self.counters[(j(c, 8 * q + k) * M >> 46) % 2**18]

    def learn(self, counter, bit, most=1000):
        d, n = counter
        counter[:] = d + (bit - 0.5 - d) / (n + 1.5), min(n + 1, most)
        return bit

    def alone(self, counter, most=1000):
        return self.learn(counter, self.bit(counter[0] + 0.5), most)

    def decide(self, q, *contexts):
        def stretch(counter):
            return (bisect_left(S, (int(4096 * (counter[0] + 0.5)) + 0.5) / 4097) - 768) / 64

        counters, weights, t = (
            [self.counter(q, *c) for c in enumerate(contexts)],
            self.weights[q],
            0,
        )
        if abs(counters[0][0]) > 0.4995 and counters[0][1] >= 1000:
            return self.alone(counters[0], 30000)
        for weight, counter in zip(weights, counters, strict=True):
            t += weight * stretch(counter)
        p = S[int(min(max(64 * t + 768.5, 0), 1536))]
        bit = self.bit(p)
        for k, counter in enumerate(counters):
            weights[k] += 0.004 * (bit - p) * stretch(counter)
            self.learn(counter, bit)
        return bit

    def number(self, q, c):
        length, r = 0, 1
        while length < 32 and self.alone(self.counter(q, 6, j(c, length))):
            length += 1
        for _ in range(length):
            r = 2 * r + self.alone(self.counter(q, 7, j(c, length, r if r < 8 else 0)))
        return r - 1


class Star:
    def __init__(self):
        self.fill, self.boundaries, self.entries = 0, 0, []

    def state(self):
        return 2 * min(self.fill, 15) + min(self.boundaries, 1)

    def read(self, span=None, gate=None):
        """Return the entries, or only the open ones of a span."""
        first = self.entries[:48]
        return [(f, k) for f, k in first if not span or (f.open == span and f is not gate)]


class Decoder:
    def __init__(self, data):
        self.bits, self.flat, self.solid = Bits(data), defaultdict(Star), defaultdict(Star)
        self.signs, self.kinds, self.fresh = defaultdict(int), defaultdict(int), 0
        self.queues, self.parents = [{} for _ in range(64)], []

    def edge(self, a, b):
        for face, k in self.solid[max(a, b)].read():
            if face.points[(k + 1) % len(face.points)] == min(a, b):
                return face.ridges[k]
            if face.points[k - 1] == min(a, b):
                return face.ridges[k - 1]
        return None

    def add(self, shape, c, gate, entry, path, sign):
        gained, edges = [], {}
        for a, point in enumerate(c):
            self.signs[point] = sign
            if 1 < shape < 10:
                gained.append(self.flat[point])
                gained[-1].fill += angle(shape, 0, 1)
            elif shape >= 10:
                self.solid[point].fill += 1
                for b in (b for b in range(a) if angle(shape, a, b)):
                    edges[a, b] = edges[b, a] = star = self.edge(point, c[b]) or Star()
                    star.fill += angle(shape, a, b)
                    gained.append(star)
        for side, ring in enumerate(FACES[shape]):
            points, pairs = [c[k] for k in ring], zip(ring, ring[1:] + ring[:1], strict=True)
            ridges = [edges[a, b] if edges else self.flat[c[a]] for a, b in pairs]
            twins = [f for f, _ in ridges[0].read(len(ring), gate) if set(points) <= set(f.points)]
            if face := gate if set(ring) == entry else next(iter(twins), None):
                del self.queues[face.rank][id(face)]
                for star in face.stars:
                    star.entries = [e for e in star.entries if e[0] is not face]
                continue
            stars = ridges + [self.solid[p] for p in points if edges]
            face = SimpleNamespace(
                points=points, ridges=ridges, stars=stars, open=len(ring), rank=0
            )
            face.origin, self.queues[0][id(face)] = (
                (len(self.parents), shape, side, path, sign),
                face,
            )
            for k, star in enumerate(stars):
                star.entries.insert(0, (face, k % len(ring)))
        for face in (f for star in gained for f, _ in star.read() if f.open):
            if (rank := min(sum(r.fill for r in face.ridges), 63)) != face.rank:
                self.queues[rank][id(face)] = self.queues[face.rank].pop(id(face))
                face.rank = rank

    def candidates(self, shape, c, corner, gate):
        scores = {}
        for ring in (f for f in FACES[shape] if corner in f and len(f) > 1):
            span, at = len(ring), ring.index(corner)
            for step in (1, -1) if span == 4 else (1,):
                near, far = c[ring[(at + step) % span]], c[ring[(at + 2) % span]]
                if near is None or (span > 2 and far is None):
                    continue
                star = self.flat[near] if span == 2 else self.edge(near, far)
                for face, k in star.read(span, gate) if star else []:
                    point = face.points[
                        (k - 1 if face.points[k] == near or span == 2 else k + 2) % span
                    ]
                    if point not in c and (point in scores or len(scores) < 8):
                        scores[point] = scores.get(point, 0) + 1024 + star.state()
                        scores = dict(sorted(scores.items(), key=lambda item: -item[1]))
        return scores

    def near(self, shape, c, corner, candidates):
        weights = {p: 2 if angle(shape, c.index(p), corner) else 1 for p in c if p is not None}
        listed, ties = list(weights), dict.fromkeys(weights, 0)
        for visited in listed:
            if len(listed) == 128:
                break
            for face, _ in self.flat[visited].read() + self.solid[visited].read():
                for point in face.points:
                    if point not in ties and len(listed) < 128:
                        listed.append(point)
                        ties[point] = 0
                    if point in ties and point not in weights:
                        ties[point] += weights.get(visited, 0)
        return sorted(
            [(p, -1 if p in candidates else ties[p]) for p in listed], key=lambda e: -e[1]
        )

    def corner(self, shape, c, corner, candidates, ridges, history, valence):
        decide, number, stage = self.bits.decide, self.bits.number, shape + 16 * c.count(None)
        known = [(k, p) for k, p in enumerate(c) if p is not None]
        for k, (point, score) in enumerate(candidates.items()):
            edges = [self.edge(point, p) for i, p in known if shape > 9 and angle(shape, i, corner)]
            states = [e.state() for e in edges if e]
            own = self.solid[point].fill >> 2 if shape > 9 else self.flat[point].state()
            b = j(stage, 8 * k + len(states), score)
            if decide(
                5, j(b, ridges), b, j(b, own, sum(states) >> 2), j(b, history), j(b, valence)
            ):
                return point, 3 + k
        b = j(stage, len(candidates), sum(self.solid[p].fill > 0 for _, p in known))
        if decide(6, j(b, ridges), b, j(b, ridges, valence), j(b, history), j(b, valence)):
            self.fresh += 1
            return self.fresh - 1, 0
        if known and not number(7, stage):
            near = self.near(shape, c, corner, candidates)
            lead = min(near[0][1] - near[1][1], 4) if near[1:] else 0
            return near[number(8, j(stage, lead))][0], 1
        return self.fresh - 1 - number(9, 0), 2

    def cell(self):
        decide, number = self.bits.decide, self.bits.number
        while gate := next((next(iter(q.values())) for q in self.queues[::-1] if q), None):
            _, before, side, path, sign = gate.origin
            where, states = 8 * before + side, [r.state() for r in gate.ridges]
            ridges, ordered = (
                sum((s + 37) ** 5 for s in states),
                reduce(lambda a, b: 32 * a + b, states),
            )
            solids = [self.solid[p] for p in gate.points]
            valence = sum(h.fill for h in solids) >> 2
            history = j((path + 2**62) % 2**63 - 2**62, side, ordered)
            b = j(before, sum(8 * (s % 2) for s in states) + sum(h.boundaries > 0 for h in solids))
            if not decide(0, j(b, ridges), b, j(where, ordered), history, j(b, valence)):
                break
            gate.open = 0
            del self.queues[gate.rank][id(gate)]
            for star in gate.stars:
                star.boundaries += 1
        if gate:
            kind = self.kinds[where]
            b = j(where, kind)
            if not decide(1, b, j(b, ridges), j(b, ordered), j(history, kind), before):
                kind = self.kinds[where] = number(2, b)
            b, (shape, *entry) = j(kind, sign, sum(self.signs[p] for p in gate.points)), KINDS[kind]
            if decide(3, b, kind, j(b, where), j(history, kind), j(b, ridges)):
                sign, entry = 1 - sign, [MIRROR[shape][k] for k in entry]
            path = ordered
        else:
            shape, entry = number(4, 0), []
            ridges = history = valence = sign = path = 0
        c = [gate.points[entry.index(k)] if k in entry else None for k in range(len(MIRROR[shape]))]
        while candidates := {
            k: self.candidates(shape, c, k, gate) for k, p in enumerate(c) if p is None
        }:
            k = max(candidates, key=lambda k: max(candidates[k].values(), default=0))
            c[k], how = self.corner(shape, c, k, candidates[k], ridges, history, valence)
            path = j(path, how)
        self.add(shape, c, gate, set(entry), path, sign)
        self.parents.append(gate.origin[0] if gate else None)
        return shape, c
