"""The margin about a mesh in which another mesh of the same body may have points.

A flat wall has little. Beside the facets of a curved wall it is a few times the height of
the arc over them, however thin the cells there are.
"""

import numpy as np

from ..arrays import Array
from ..errors import collecting
from .boxtree import BoxTree, boxes_about
from .elements import Elements
from .geometry import cross, dot

# Facets that turn by more than 70° meet at an edge of the body, and stand for no curve.
_SMOOTH_COSINE = np.cos(np.radians(70))
# A facet's centre lies off its neighbour's plane by about the arc's height on a sphere of
# triangles, and by four times that on a circle. The margin is this many times that offset,
_ARCS = 2.0
# but at most this share of the facet's width, and at least that of its cell's height.
_MOST, _LEAST = 0.25, 0.05
# A tight margin has this share of the height at a flat wall, which is enough for rounding.
_TIGHT = 0.002
# A point whose own cell lies this steeply in front of a facet belongs across the gap.
_ACROSS_COSINE = 0.3


class Margin:
    """The boundary as flat triangles or edges, each with the distance that its cell is extended."""

    def __init__(self, elements: Elements) -> None:
        with collecting():  # how nodes were welded is of no matter here
            rim, sizes = elements.rim, elements.sizes
        x, rings, solid = elements.grid.points, rim.corners, elements.dimension == 3
        self._tree = None
        if not len(rim.cells):
            return
        faces, areas = rings.owners(), np.linalg.norm(rim.normals, axis=1)
        areas = np.where(areas > 0, areas, np.inf)
        normals, centres = rim.normals / areas[:, None], rim.centres.astype(float)
        start, end = rings.points.astype(np.int64), rings.points[rings.following()]
        a, b = x[start].astype(float), x[end].astype(float)
        widths = 2 * np.maximum.reduceat(
            np.linalg.norm(a - centres[faces], axis=1), rings.offsets[:-1]
        )
        # Facets meet at an edge, or on a surface at a point. A baffle has more than two there.
        keys = np.minimum(start, end) * len(x) + np.maximum(start, end) if solid else start
        order, arcs = keys.argsort(), np.zeros(len(areas))
        for apart in 1, 2, 3:
            same = keys[order[apart:]] == keys[order[:-apart]]
            i, j = order[apart:][same], order[:-apart][same]
            i, j = np.r_[i, j], np.r_[j, i]
            own, other = faces[i], faces[j]
            way = (centres[own] - centres[other]).T
            if solid:
                off = np.abs(dot(way, normals[other].T))
            else:
                off = np.linalg.norm(cross(way, (b - a)[j].T), axis=0) / areas[other]
            smooth = dot(normals[own].T, normals[other].T) > _SMOOTH_COSINE
            np.maximum.at(arcs, own[smooth], off[smooth])
        heights = np.minimum(sizes[rim.cells] / areas, widths)
        reach = np.maximum(np.minimum(_ARCS * arcs, _MOST * widths), _LEAST * heights)
        # The corners of a curved cell say nothing of how far its face bulges.
        bulges = _bulges(elements, rim.cells, centres, normals)
        pieces = np.arange(len(faces)) if solid else rings.offsets[:-1]
        faces = faces[pieces]
        self._corners = np.array([a[pieces], b[pieces], centres[faces]][: elements.dimension])
        self._cells, self._normals = rim.cells[faces], normals[faces]
        flat = arcs + bulges < _TIGHT * heights / _ARCS
        self._reach = (reach + bulges)[faces]
        self._tight = np.where(flat, _TIGHT * heights, reach + bulges)[faces]
        low, high, wide = self._corners.min(axis=0), self._corners.max(axis=0), self._reach[:, None]
        self._tree = BoxTree(boxes_about(low - wide, high + wide))

    @staticmethod
    def of(elements: Elements) -> "Margin":
        """Return that of some elements, which keep it."""
        return elements.cache.get(Margin, lambda: Margin(elements))

    def nearest(
        self, points: Array, slack: Array, ways: Array | None, tight: bool
    ) -> tuple[Array, Array]:
        """Return the cell ``(n,)`` that reaches each point, or −1, and the nearest place ``(n, 3)``.

        Parameters
        ----------
        points : (n, 3) array
        slack : (n,) array
            How much further each may lie.
        ways : (n, 3) array or None
            Unit vectors towards the side that each is meant from.
        tight : bool
            Whether flat walls have next to no margin.
        """
        cells, feet = np.full(len(points), -1), points.copy()
        if self._tree is None:
            return cells, feet
        for asked, pieces in self._tree.meeting(points - slack[:, None], points + slack[:, None]):
            offsets = _to_nearest((self._corners[:, pieces] - points[asked]).transpose(0, 2, 1))
            ranks = np.sqrt(dot(offsets, offsets))
            reach = (self._tight if tight else self._reach)[pieces] + slack[asked]
            near = np.flatnonzero(ranks <= reach)
            if ways is not None:
                across = dot(ways[asked].T, self._normals[pieces].T) > _ACROSS_COSINE
                ranks = ranks + across * reach
            best = near[best_of(asked[near], -ranks[near])]
            cells[asked[best]] = self._cells[pieces[best]]
            feet[asked[best]] += offsets[:, best].T
        return cells, feet


def best_of(groups: Array, scores: Array) -> Array:
    """Return the place of the first highest score in each run of equal `groups`."""
    if not len(groups):
        return np.zeros(0, int)
    fresh = np.r_[True, groups[1:] != groups[:-1]]
    tops = np.maximum.reduceat(scores, np.flatnonzero(fresh))
    best = np.flatnonzero(scores == tops[np.cumsum(fresh) - 1])
    return best[np.diff(groups[best], prepend=-1) != 0]


def _bulges(elements: Elements, cells: Array, centres: Array, normals: Array) -> Array:
    """Return how far the nodes of high-order cells stand out over the planes of their faces."""
    result = np.zeros(len(cells))
    for block in elements.blocks:
        if block.degree > 1:
            own, rows = elements.among(block, cells)
            x = block.gather(elements.grid.points, rows) - centres[own, :, None]
            heights = np.einsum("mik,mi->mk", x, normals[own])
            corners = heights[:, : len(block.cell.corners)].max(axis=1)
            result[own] = heights.max(axis=1) - corners
    return result


def _to_nearest(corners: Array) -> Array:
    """Return the point ``(3, n)`` of edges or triangles ``(2 or 3, 3, n)`` nearest the origin."""
    tiny = np.finfo(float).tiny
    if len(corners) == 2:
        a, along = corners[0], corners[1] - corners[0]
        return a + along * (-dot(a, along) / np.maximum(dot(along, along), tiny)).clip(0, 1)
    edges = [corners[[k, (k + 1) % 3]] for k in range(3)]
    feet = np.array([_to_nearest(edge) for edge in edges])
    foot = np.take_along_axis(feet, (feet * feet).sum(axis=1).argmin(axis=0)[None, None], 0)[0]
    normal = cross(corners[1] - corners[0], corners[2] - corners[0])
    over = np.all([dot(cross(*edge), normal) > 0 for edge in edges], axis=0)
    level = dot(normal, corners[0]) / np.maximum(dot(normal, normal), tiny)
    return np.where(over, normal * level, foot)
