"""Find the cell that each of many points lies in, and its reference coordinates there."""

import numpy as np

from ..arrays import Array
from .atlas import Atlas, Located
from .blocks import Block
from .elements import Elements
from .geometry import inverse_jacobian

# Two meshes of a curved body differ by less than this share of a cell, by which one is extended.
_REACH = 0.25


def locate(elements: Elements, points: Array, towards: Array | None = None) -> Located:
    """Locate points ``(n, 3)``. One that lies a little outside the mesh gets the nearest cell.

    Parameters
    ----------
    towards : (n, 3) array, optional
        For a point on a face, a place on the side from which it is meant.
    """
    from scipy.spatial import cKDTree

    atlas, points = Atlas.of(elements), np.asarray(points, float)
    middles = np.concatenate(
        [np.tile(b.cell.corners.mean(axis=0), (len(b.cells), 1)) for b in atlas.blocks]
    )
    tree = elements.cache.get(
        locate, lambda: cKDTree(atlas.values(atlas.points, np.arange(len(middles)), middles))
    )
    charts, xi = np.full(len(points), -1), np.zeros((len(points), atlas.dimension))
    beyond, left, tried = np.full(len(points), _REACH), np.arange(len(points)), 0
    for count in 1, 4, 16, 64:
        count = min(count, len(middles))
        if count == tried:
            break
        near = tree.query(points[left], list(range(tried + 1, count + 1)))[1]
        active = np.arange(len(left))
        for column in near.T:
            which, own = left[active], column[active]
            found, off = _inverted(atlas, own, middles[own], points[which])
            better = off < beyond[which]
            which = which[better]
            charts[which], xi[which], beyond[which] = own[better], found[better], off[better]
            active = active[beyond[left[active]] > 1e-12]
        left, tried = left[active], count
    return Located(points, np.where(charts < 0, -1, atlas.cells[charts]), charts, xi)


def _inverted(atlas: Atlas, charts: Array, xi: Array, points: Array) -> tuple[Array, Array]:
    """Return the reference coordinates by Newton's method, and how far outside the cell they lie."""
    off = np.empty(len(charts))
    for _ in range(1 if all(b.is_linear_simplex for b in atlas.blocks) else 6):
        dual = inverse_jacobian(atlas.tangents(atlas.points, charts, xi))[0]
        step = np.einsum("ain,ni->na", dual, points - atlas.values(atlas.points, charts, xi))
        xi = (xi + step).clip(-2, 3)
        if np.abs(step).max(initial=0) < 1e-11:
            break

    def work(block: Block, _: Array, which: Array) -> None:
        own = xi[which]
        off[which] = np.maximum(-own.min(axis=1), block.cell.per_factor(own).max(axis=1) - 1)

    atlas.each(work, charts)
    return xi, off
