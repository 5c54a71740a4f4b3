"""Meshes of polygons and polyhedra on the unit square and cube, as `Mesh` objects with no arrays."""

from itertools import product

import numpy as np
from scipy.spatial import Voronoi

from meshframelets import Mesh

_CUBE = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]] * 2) + np.repeat(
    [[0] * 3, [0, 0, 1]], 4, 0
)
_CUBE_FACES = [[3, 0, 4, 7], [1, 2, 6, 5], [0, 1, 5, 4], [2, 3, 7, 6], [0, 3, 2, 1], [4, 5, 6, 7]]


def mesh_of(points, cells):
    """Return a mesh of cells ``(type, nodes)``; a polyhedron has its faces in place of nodes."""
    nodes = [sorted({p for face in c for p in face}) if code == 42 else c for code, c in cells]
    streams = [
        [len(c), *(x for face in c for x in (len(face), *face))] if code == 42 else []
        for code, c in cells
    ]
    used, connectivity = np.unique(np.concatenate(nodes), return_inverse=True)
    points = np.asarray(points, float)
    mesh = Mesh(
        np.pad(points, ((0, 0), (0, 3 - points.shape[1]))),
        np.array([code for code, _ in cells], np.uint8),
        np.cumsum([0, *map(len, nodes)]),
        used[connectivity],
    )
    if any(streams):
        mesh.faces = np.array([x for stream in streams for x in stream])
        mesh.face_offsets = np.cumsum([0, *map(len, streams)])
    return mesh.take_points(mesh.used_points())


def voronoi(n, dimension=3, shake=0.3, seed=0):
    """Return the Voronoi cells of a shaken grid of ``n`` points each way. Faces face either way."""
    rng = np.random.default_rng(seed)
    seeds = np.array(list(product(range(n), repeat=dimension))) + 0.5
    seeds = (seeds + rng.uniform(-shake, shake, seeds.shape)) / n
    mirrored = [seeds]
    for axis, wall in product(range(dimension), (0, 1)):
        near = seeds[np.abs(seeds[:, axis] - wall) < 2 / n].copy()
        near[:, axis] = 2 * wall - near[:, axis]
        mirrored.append(near)
    diagram = Voronoi(np.vstack(mirrored))
    points = diagram.vertices

    def ring(corners):
        x = points[corners] - points[corners].mean(axis=0)
        a, b = np.linalg.svd(x)[2][:2] if dimension == 3 else np.eye(2)
        return np.array(corners)[np.argsort(np.arctan2(x @ b, x @ a))].tolist()

    if dimension == 2:
        regions = diagram.point_region[: len(seeds)]
        return mesh_of(points, [(7, ring(diagram.regions[region])) for region in regions])
    faces = [[] for _ in seeds]
    for pair, corners in zip(diagram.ridge_points, diagram.ridge_vertices, strict=True):
        for cell in pair[pair < len(seeds)]:
            faces[cell].append(ring(corners))
    return mesh_of(points, [(42, each) for each in faces])


def octree(n, radius=0.35):
    """Return ``n³`` hexahedra, halved within a ball. Those beside it are polyhedra, as in OpenFOAM."""
    side = 2 * n + 1
    number = np.arange(side**3).reshape(side, side, side)
    boxes = []
    for low in 2 * np.array(list(product(range(n), repeat=3))):
        fine = np.linalg.norm((low + 1) / (2 * n) - 0.5) < radius
        boxes += [low + corner + _CUBE for corner in _CUBE] if fine else [low + 2 * _CUBE]
    used = np.zeros(number.shape, bool)
    used[tuple(np.vstack(boxes).T)] = True

    def rings(x):
        middle, halves = x.sum(axis=0) // 4, (x + np.roll(x, -1, axis=0)) // 2
        if used[tuple(middle)]:
            return [[x[k], halves[k], middle, halves[k - 1]] for k in range(4)]
        return [[p for k in range(4) for p in (x[k], halves[k]) if used[tuple(p)]]]

    cells = []
    for x in boxes:
        faces = [r for face in _CUBE_FACES for r in rings(x[face])] if np.ptp(x[:, 0]) == 2 else []
        if sum(map(len, faces)) > 24:
            cells.append((42, [[number[tuple(p)] for p in face] for face in faces]))
        else:
            cells.append((12, number[tuple(x.T)].tolist()))
    return mesh_of(np.array(list(np.ndindex(number.shape))) / (2 * n), cells)


def corners(n, dimension=3):
    """Return ``n`` blocks each way, of a thin non-convex L and the square in its corner.

    An L's centroid lies outside it. In three dimensions they are extruded to ``n`` layers.
    """
    ticks = np.r_[np.add.outer(np.arange(n), [0, 0.25]).ravel(), n] / n
    number = np.arange(len(ticks) ** 2).reshape(len(ticks), -1)
    rings = []
    for i, j in product(range(0, 2 * n, 2), repeat=2):
        for path in ("00 10 20 21 11 12 02 01", "11 21 22 12"):
            rings.append([number[i + int(a), j + int(b)] for a, b in path.split()])
    plane = np.array(list(product(ticks, repeat=2)))
    if dimension == 2:
        return mesh_of(plane, [(9 if len(ring) == 4 else 7, ring) for ring in rings])
    return _layers(plane, rings, np.linspace(0, 1, n + 1))


def extruded(polygons, heights):
    """Return a mesh of polygons in the xy plane as layers of prisms between some heights."""
    rings = np.split(polygons.connectivity, polygons.offsets[1:-1])
    return _layers(polygons.points[:, :2], rings, heights)


def _layers(plane, rings, heights):
    cells = []
    for layer, ring in product(range(len(heights) - 1), rings):
        low, high = ([p + k * len(plane) for p in ring] for k in (layer, layer + 1))
        walls = [[low[k - 1], low[k], high[k], high[k - 1]] for k in range(len(ring))]
        cells.append((12, low + high) if len(ring) == 4 else (42, [low[::-1], high, *walls]))
    return mesh_of(np.vstack([np.c_[plane, np.full(len(plane), z)] for z in heights]), cells)


def warped(mesh, amount, seed=0):
    """Return a mesh with its inner points moved at random by up to some length, which warps faces."""
    x = mesh.points
    inner = (x > 1e-9) & (x < 1 - 1e-9)
    moved = x + inner * np.random.default_rng(seed).uniform(-amount, amount, x.shape)
    return Mesh(**{**vars(mesh), "points": moved})
