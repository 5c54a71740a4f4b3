"""The order of nodes and the predictors' weights, as docs/format/order.md says.

NumPy only does the same scalar operation for many nodes at once.
"""

from functools import cache, cached_property, reduce
from operator import add

import numpy as np

PREDICTORS = [(0, 20.0, 1e-2), (1, 200.0, 1e-8), (2, 60.0, 1e-7), (2, 90.0, 1e-10)]


def total(terms, start=0.0):
    """Add from left to right, which Python's `sum` no longer does."""
    return reduce(add, terms, start)


def squared(d):
    return d[..., 0] * d[..., 0] + d[..., 1] * d[..., 1] + d[..., 2] * d[..., 2]


def cube(x):
    x = np.where(abs(x := x.astype(float)) < 1e300, x, 0)
    x = x - x.min(axis=0)
    return x / (x.max() or 1)


def means(x, groups):
    return np.array([total(x[nodes], np.zeros(3)) / max(len(nodes), 1) for nodes in groups])


def ranked(x):
    """Return each position's original, and the originals by rank."""

    def halved(nodes):
        if len(nodes) < 2:
            return nodes
        axis = np.argmax(x[nodes].max(axis=0) - x[nodes].min(axis=0))
        nodes = sorted(nodes, key=lambda i: (x[i, axis], i))
        return halved(nodes[: len(nodes) // 2]) + halved(nodes[len(nodes) // 2 :])

    boxes, found = np.floor(x * (2**21 - 2) + 0.381966).tolist(), {}
    originals = [found.setdefault(tuple(box), i) for i, box in enumerate(boxes)]
    return originals, halved(list(found.values()))


def nearest(x, node, others, count):
    """Return the nearest of `others`, which are listed by rank."""
    keys = squared(x[others] - x[node]).view(np.int64) >> 32
    return [others[k] for k in np.argsort(keys, kind="stable")[:count]]


def distances(positions):
    """Return the distance h of each row."""
    originals, nodes = ranked(x := cube(positions))
    closest = {i: [*nearest(x, i, [j for j in nodes if j != i], 1), i][0] for i in nodes}
    return [float(np.sqrt(squared(positions[i] - positions[closest[i]]))) for i in originals]


class Order:
    """The row at each place, the places of each level, and each place's neighbours."""

    def __init__(self, positions, cells=None):
        originals, nodes = ranked(x := cube(positions))
        levels, near = [], {nodes[0]: []}
        while len(nodes) > 1:
            kept, dropped = {nodes[0]}, set()
            for i in nodes if len(nodes) > 64 else ():
                two = nearest(x, i, [j for j in nodes if j != i], 2)
                if i not in dropped and not kept.issuperset(two):
                    kept.add(i)
                    dropped.update(two)
            levels.insert(0, [i for i in nodes if i not in kept])
            count = (48, 32, 16, 12)[sum(len(nodes) > 2**k for k in (13, 16, 18))]
            before = set(kept)
            for i in levels[0]:
                found = nearest(x, i, [j for j in nodes if j in before], count)
                near[i] = found + found[:1] * (count - len(found))
                before.add(i)
            nodes = [i for i in nodes if i in kept]
        self.rows = total(levels, nodes)
        place, self.distinct = {row: k for k, row in enumerate(self.rows)}, len(self.rows)
        copies = sorted(set(range(len(x))) - set(place), key=lambda i: (place[originals[i]], i))
        self.rows = self.rows + copies
        self.near = [[place[j] for j in near.get(i, [originals[i]])] for i in self.rows]
        self.levels = [range(place[level[0]], place[level[-1]] + 1) for level in levels]
        self.copies = range(self.distinct, len(x))
        self.levels += [self.copies] if copies else []
        self.x, self.cells, self.owner = x[self.rows], cells, None
        self.weights = cache(self.kriging)

    def kriging(self, level, predictor, gap=0.0, steering=None):
        """Return the weights of each of a level's places."""
        if level == self.copies:
            return [[0.0]] * len(level)
        near = np.array([self.near[i][: 48 if steering is None else 32] for i in level])
        (kind, support, nugget), n = PREDICTORS[predictor], near.shape[1]
        used = (near != near[:, :1]) | (np.arange(n) == 0)
        y = self.x[near] - self.x[level, None]
        if steering is not None:
            y = total(steering[:, None, :, a] * y[:, :, a, None] for a in range(3))
        spread = total(used[:, i] * y[:, i, a] * y[:, i, a] for i in range(8) for a in range(3))
        y = y * (1 / (support * np.sqrt(spread / used[:, :8].sum(axis=1))))[:, None, None]
        y = np.concatenate([y, np.zeros((len(y), 1, 3))], axis=1)
        r2 = squared(y[:, :, None] - y[:, None, :n])
        if self.owner is not None:
            piece = self.owner[np.c_[near, level]]
            r2 = r2 + (piece[:, :, None] != piece[:, None, :n]) * (
                (gap / support) * (gap / support)
            )
        r = np.sqrt(r2)
        t = np.maximum(1 - r, 0) * np.maximum(1 - r, 0)
        c = [t, t * t * (4 * r + 1), t * t * t * ((35 / 3 * r + 6) * r + 1)][kind]
        c = c * np.c_[used, used[:, 0]][:, :, None] * used[:, None]
        a = np.concatenate([c, used[:, None]], axis=1).transpose(1, 2, 0).copy()
        a[range(n), range(n)] = 1 + nugget
        for j in range(n):
            a[j, j] = 1 / np.sqrt(np.maximum(a[j, j], nugget))
            a[j + 1 :, j] *= a[j, j]
            a[j + 1 :, j + 1 :] -= a[j + 1 :, j, None] * a[j + 1 : n, j]
        w = a[n] + total(-(a[n] * a[n + 1]), 1.0) / total(a[n + 1] * a[n + 1]) * a[n + 1]
        for j in reversed(range(n)):
            w[j] = total(-(a[j + 1 : n, j] * w[j + 1 :]), w[j]) * a[j, j]
        return np.where(total(abs(w)) < 64, w, 0).T.astype("f4").tolist()

    def steering(self, level, values, t):
        """Return both steering matrices of each of a level's places."""
        lists = [list(dict.fromkeys(j for j in self.near[i] if j < level[0]))[:8] for i in level]
        moments, result = np.zeros((level[0], 4, 4)), []
        for i, coarse in zip(level, lists, strict=True):
            v = np.ones((len(coarse), 5))
            v[:, :3] = self.x[coarse] - self.x[i]
            v[:, 3] = [(values[j] - values[coarse[0]]) / t for j in coarse]
            terms = (np.outer(1 / (k + 2) ** 2 * row, row) for k, row in enumerate(v))
            s = total(terms, np.zeros((5, 5)))
            a = s[:3, :4] - np.outer(s[:3, 4], s[:4, 4]) / s[4, 4]
            u = upper(a + 1e-3 * (a[0, 0] + a[1, 1] + a[2, 2]) * np.eye(3, 4))
            z = u[2, 3] / u[2, 2]
            y = (u[1, 3] - u[1, 2] * z) / u[1, 1]
            x = (u[0, 3] - u[0, 1] * y - u[0, 2] * z) / u[0, 0]
            if abs(x) + abs(y) + abs(z) < 1e100:
                moments[coarse] += np.outer(*[[x, y, z, 1]] * 2) / ranks(coarse)
        for coarse in lists:
            s = total(moments[coarse] / ranks(coarse), np.zeros((4, 4)))
            for centred, least in (0, 0.2), (1, 0.03):
                a = s[:3, :3] - np.outer(centred * s[:3, 3], s[:3, 3]) / s[3, 3]
                trace = a[0, 0] + a[1, 1] + a[2, 2]
                clear = trace > 1e-9 * (s[0, 0] + s[1, 1] + s[2, 2])
                result.append(upper((a / trace if clear else 0) + least * np.eye(3)))
        return np.array(result[::2]), np.array(result[1::2])

    @cached_property
    def pieces(self):
        """The places of each piece."""
        joined = {row: {row} for row in self.rows}
        for nodes in self.cells:
            piece = set().union(*(joined[row] for row in nodes))
            joined |= dict.fromkeys(piece, piece)
        found = {}
        for place, row in enumerate(self.rows):
            found.setdefault(id(joined[row]), []).append(place)
        return list(found.values())

    @cached_property
    def centres(self):
        return Order(means(self.x, self.pieces))

    @cached_property
    def apart(self):
        owner = np.zeros(len(self.x), int)
        for k, places in enumerate(self.pieces):
            owner[places] = k
        found = Order(self.x + (means(self.x, self.pieces)[owner] - self.x) / 8)
        found.x, found.owner = self.x[found.rows], owner[found.rows]
        return found


def ranks(items):
    return np.arange(1, len(items) + 1)[:, None, None]


def upper(a):
    u = np.zeros(a.shape)
    for i in range(3):
        rest = total((-(u[k, i] * u[k, i:]) for k in range(i)), a[i, i:])
        u[i, i] = np.sqrt(rest[0])
        u[i, i + 1 :] = rest[1:] / u[i, i]
    return u
