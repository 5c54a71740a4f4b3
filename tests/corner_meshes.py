"""Seeded tables of shapes and corners, for the coder of corners."""

import numpy as np
from scipy.spatial import Delaunay

CUBE = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]] * 2) + np.outer(
    np.arange(8) > 3, [0, 0, 1]
)


def table(*blocks):
    shapes = np.concatenate([np.full(len(c), s, np.uint8) for s, c in blocks])
    rows = [np.pad(c, ((0, 0), (0, 8 - c.shape[1])), constant_values=-1) for _, c in blocks]
    return shapes, np.concatenate(rows)


def hexahedra(n):
    grid = np.arange((n + 1) ** 3).reshape((n + 1,) * 3)
    return np.stack([grid[i : n + i, j : n + j, k : n + k].ravel() for i, j, k in CUBE], axis=1)


def simplices(count, dimension, seed=0):
    points = np.random.default_rng(seed).random((count, dimension))
    cells = Delaunay(points).simplices
    inverted = np.linalg.det(points[cells[:, 1:]] - points[cells[:, :1]]) < 0
    cells[inverted, :2] = cells[inverted, 1::-1]
    return cells


def nasty(seed):
    """Return mixed cells with holes, cracks, repeats, and mirrored and collapsed cells."""
    rng = np.random.default_rng(seed)
    cubes, tets = rng.permutation(hexahedra(4)), simplices(40, 3, seed) + 100
    blocks = [
        (12, cubes[:20]),
        (13, np.r_[cubes[20:45][:, [0, 1, 2, 4, 5, 6]], cubes[20:45][:, [0, 2, 3, 4, 6, 7]]]),
        (14, np.r_[cubes[45:][:, [0, 1, 2, 3, 6]], cubes[45:][:, [0, 4, 5, 1, 6]]]),
        (10, np.r_[tets, cubes[45:][:, [0, 3, 7, 6]]]),
        (9, np.r_[cubes[:, :4], cubes[:, [0, 1, 5, 4]]]),
        (5, np.r_[tets[:, :3], simplices(60, 2, seed) + 130]),
        (3, tets[:50, :2]),
        (1, tets[:9, :1]),
    ]
    share = rng.choice([0, 0.02, 0.3])
    for k, (shape, cells) in enumerate(blocks):
        cells = np.r_[cells[rng.random(len(cells)) >= share], cells[:2]]
        for row in np.flatnonzero(rng.random(len(cells)) < share):
            cells[row] = rng.choice(cells[row], cells.shape[1], replace=rng.random() < 0.5)
        stray = rng.random(cells.shape) < share / 4
        blocks[k] = shape, np.where(stray, rng.integers(220, size=cells.shape), cells)
    shapes, corners = table(*blocks)
    order = rng.permutation(len(shapes))
    return shapes[order], np.r_[rng.permutation(230), -1][corners[order]]
