"""Triangulate polygons by clipping their ears."""

import numpy as np

from ..arrays import Array
from ..errors import InputError
from .geometry import cross, dot

# The time grows with the square of the corners; this many take about a second.
MAX_CORNERS = 5000


def triangulate(points: Array, nodes: Array) -> Array:
    """Triangulate polygons ``(m, size)``, convex or not, all at once: ``(m, size − 2, 3)``.

    This is ear clipping, which rests on Meisters (1975). The best-shaped ear goes first.
    """
    count, size = nodes.shape
    if size > MAX_CORNERS:
        raise InputError(
            f"a polygon has {size:,} corners, and the limit is {MAX_CORNERS:,}; "
            "triangulate it first, for instance with ParaView's Triangulate filter"
        )
    if count > (step := max(1, 2**18 // size)):
        return np.vstack([triangulate(points, nodes[i : i + step]) for i in range(0, count, step)])
    z, rows = _flattened(points, nodes), np.arange(count)[:, None]
    corner = np.tile(np.arange(size), (count, 1))
    before, after = (corner - 1) % size, (corner + 1) % size
    area, length = _corner(np.roll(z, 1, axis=1), z, np.roll(z, -1, axis=1))
    # Only a corner that is not convex can lie in the way of an ear.
    reflex = ~(area > 1e-12 * length)
    blockers = np.argsort(~reflex, axis=1, kind="stable")[:, : reflex.sum(axis=1).max()]
    p = z[rows, blockers][:, None]

    def rate(k: Array) -> Array:
        a, b, c = z[rows, before[rows, k]], z[rows, k], z[rows, after[rows, k]]
        area, length = _corner(a, b, c)
        convex = area > 1e-12 * length
        reflex[rows, k] = ~convex
        a, b, c = a[..., None], b[..., None], c[..., None]
        inside = np.minimum(np.minimum(_turn(a, b, p), _turn(b, c, p)), _turn(c, a, p))
        blocked = (inside >= -1e-12 * length[..., None]) & (p != a) & (p != b) & (p != c)
        free = ~(blocked & reflex[rows, blockers][:, None]).any(axis=2)
        return np.nan_to_num(area / np.maximum(length, 1e-300)) + 2 * (convex & free)

    score = np.hstack([rate(corner[:, i : i + 8]) for i in range(0, size, 8)])
    triangles = []
    for _ in range(size - 3):
        ear = score.argmax(axis=1)[:, None]
        left, right = before[rows, ear], after[rows, ear]
        triangles.append(np.hstack([left, ear, right]))
        after[rows, left], before[rows, right] = right, left
        score[rows, ear], reflex[rows, ear] = -np.inf, False
        beside = np.hstack([left, right])  # no other corner's rating changes
        score[rows, beside] = rate(beside)
    triangles.append(corner[score > -np.inf].reshape(-1, 3))
    return nodes[rows[..., None], np.stack(triangles, axis=1)]


def halves(points: Array, nodes: Array) -> Array:
    """Triangulate quadrilaterals ``(m, 4)`` quickly, along the diagonal whose halves agree best."""
    x = points.take(nodes.T, axis=0).transpose(0, 2, 1).astype(float, order="C")
    a, b, c, d = (cross(x[k] - x[k - 1], x[k - 3] - x[k]) for k in range(4))
    turned = np.where((dot(a, c) > dot(b, d))[:, None], np.roll(nodes, 1, axis=1), nodes)
    return turned[:, [[0, 1, 2], [0, 2, 3]]]


def _flattened(points: Array, nodes: Array) -> Array:
    """Return polygons as complex numbers, seen along their normals so that they turn left."""
    x = points[nodes].astype(float) - points[nodes[:, :1]]
    normal = np.cross(x, np.roll(x, -1, axis=1)).sum(axis=1)
    axis, rows = np.abs(normal).argmax(axis=1), np.arange(len(nodes))
    side = np.sign(normal[rows, axis, None])
    return x[rows, :, (axis + 1) % 3] + 1j * side * x[rows, :, (axis + 2) % 3]


def _turn(a: Array, b: Array, c: Array) -> Array:
    return ((b - a).conj() * (c - a)).imag


def _corner(a: Array, b: Array, c: Array) -> tuple[Array, Array]:
    return _turn(a, b, c), np.abs(b - a) ** 2 + np.abs(c - b) ** 2
