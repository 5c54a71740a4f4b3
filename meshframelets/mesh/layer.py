"""A mesh one cell thick, and the surface that it stands for.

Finite-volume solvers store a case in two dimensions as one layer of prisms between two parallel
planes, and an axisymmetric case as one layer between the two planes of a thin wedge.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array, columns, doubled, offsets_of, ragged_range
from ..chunks import for_chunks
from . import cells as vtk
from .blocks import groups
from .caps import Caps, lowest_faces
from .elements import orders_of
from .grid import MESH_ARRAYS, Grid

_SAMPLE = 256  # cells whose centres are tried first, which rules out a solid at no cost
# A point may lie off its place by this share of the thickness, or sideways of its cell's width.
_SLACK = 0.02
_PRINTED = 1e-5  # what six printed digits leave of a number
_WEDGE = np.tan(np.radians(15) / 2)  # OpenFOAM advises 5°; a much wider sector is a solid
# Rounding leaves a slope across the layer of at most this share of the field's mean slope along it.
_LEVEL = 1e-3


@dataclass(frozen=True, eq=False)
class Layer:
    """One layer of prisms in a grid.

    Attributes
    ----------
    surface : Grid
        A cell for each of the grid's, in their order: a prism's base, a line for a face at the
        side, and else an empty cell. It lies in the plane of the layer that is nearest the origin,
        which is where a mesher draws it, and does not move with the thickness.
    normal, shift : (3,) arrays
        The unit normal, and the way from the surface to the middle of the layer.
    kept : (k,) int array
        The grid's point for each of the surface's.
    foot : (n,) int array
        The surface's point under each of the grid's, or -1 for one that is in no prism.
    thickness : float
    wedge : bool
    """

    surface: Grid
    normal: Array
    shift: Array
    kept: Array
    foot: Array
    thickness: float
    wedge: bool

    @classmethod
    def of(cls, grid: Grid) -> "Layer | None":
        """Return the layer that all volume cells of a grid form, if they do."""
        count, orders = len(grid.types), orders_of(grid)
        sample = np.random.default_rng(0).choice(count, min(count, _SAMPLE), replace=False)
        if not any(_middles(grid, sample)) or (orders is not None and np.ptp(orders, axis=1).any()):
            return None
        tried = (cls._along(grid, *plane) for plane in _middles(grid, np.arange(count)))
        return next(filter(None, tried), None)

    @classmethod
    def _along(cls, grid: Grid, normal: Array, middle: float) -> "Layer | None":
        caps, levels = list(lowest_faces(grid, normal)), grid.points @ normal
        if sum(len(cap.cells) for cap in caps) != np.count_nonzero(vtk.DIMENSIONS[grid.types] == 3):
            return None
        feet = _feet(grid, normal)
        if (under := _pairs(grid, feet, caps)) is None:
            return None
        kept = np.flatnonzero(under == np.arange(len(under)))
        depths, x = middle - levels[kept], feet.T[kept] - feet.T[kept].mean(axis=0)
        # The bases lie in one plane too. In a wedge, that is inclined to the middle.
        slope = np.linalg.lstsq(x, depths - depths.mean(), rcond=_PRINTED)[0]
        thickness, least = 2 * float(depths.max()), max(depths.min(), 0)
        if np.ptp(depths - x @ slope) > _SLACK * thickness or np.linalg.norm(slope) > _WEDGE:
            return None
        level = middle - np.clip(middle, -least, least)
        level *= abs(level) > _SLACK * thickness
        number = np.full(len(under) + 1, -1)
        number[kept] = np.arange(len(kept))
        points = grid.points[kept] - np.outer(levels[kept], normal) + level * normal
        points, foot = points.astype(grid.points.dtype), number[under]
        wedge = bool(np.ptp(depths) > _SLACK * thickness)
        surface = _surface(grid, points, foot, caps)
        return cls(surface, normal, (middle - level) * normal, kept, foot, thickness, wedge)

    def varies(self, values: Array) -> bool:
        """Tell whether values ``(n, ...)`` on the grid's points differ across it beyond rounding."""
        used = np.flatnonzero(self.foot >= 0)
        own, below = (doubled(columns(values)[at]) for at in (used, self.kept[self.foot[used]]))
        known = np.isfinite(own)
        if (known != np.isfinite(below)).any():
            return True
        own, below = np.where(known, own, 0), np.where(known, below, 0)
        size, spread = np.abs(own).max(), np.abs(own - own[known.all(axis=1).argmax()])[known]
        extent = np.ptp(self.surface.points, axis=0).max()
        # However thin a solid is, its field has a slope across it like that along it.
        printed = min(_PRINTED * size, _LEVEL * spread.max(initial=0) * self.thickness / extent)
        return bool(np.abs(own - below).max() > max(printed, 8 * np.finfo(values.dtype).eps * size))

    def flattened(self, grid: Grid) -> Grid:
        """Return a step on this layer as one on `surface`, with the same cell arrays."""
        mesh = {name: getattr(self.surface, name) for name in MESH_ARRAYS}
        return replace(
            grid, **mesh, point_data={k: v[self.kept] for k, v in grid.point_data.items()}
        )

    def nodes_under(self, solid: Grid, flat: Grid) -> Array:
        """Return the point of `flat` under each of `solid`; both give each cell its own nodes."""
        under, pairs = (
            np.full(len(solid.points), -1),
            solid.sizes.astype(np.int64) * 2**32 + flat.sizes,
        )
        feet, bases = _feet(solid, self.normal), _feet(flat, self.normal)
        for pair in np.unique(pairs).tolist():
            cells = np.flatnonzero(pairs == pair)
            nodes, base = solid.nodes_of(cells, pair >> 32), flat.nodes_of(cells, pair % 2**32)
            under[nodes] = _nearest(feet, nodes, bases, base)[0]
        return under


def _middles(grid: Grid, cells: Array) -> Iterator[tuple[Array, float]]:
    """Yield the planes that halve all volume cells among these: their normals and levels.

    There are several for a single row of cells, and z comes first.
    """
    sizes = grid.offsets[cells + 1] - grid.offsets[cells]
    solid = (vtk.DIMENSIONS[grid.types[cells]] == 3) & (sizes > 0)
    if np.count_nonzero(solid) < 2:
        return
    cells, sizes = cells[solid], sizes[solid]
    x = grid.points[grid.connectivity[ragged_range(grid.offsets[cells], sizes)]].astype(float)
    if not np.isfinite(x).all():
        return
    starts = offsets_of(sizes)[:-1]
    centres = np.add.reduceat(x, starts) / sizes[:, None]
    spread, offsets = np.ptp(centres, axis=0), centres - centres.mean(axis=0)
    fitted = np.linalg.eigh(offsets.T @ offsets)[1][:, 0]
    fitted *= np.sign(fitted[np.abs(fitted).argmax()])
    for normal in [*np.eye(3)[spread <= _PRINTED * spread.max()][::-1], fitted]:
        low, high = (f.reduceat(x @ normal, starts) for f in (np.minimum, np.maximum))
        if np.ptp(low + high) / 2 < _SLACK * (high - low).max():
            yield normal, float(np.median(low + high)) / 2


def tangents(normal: Array) -> Array:
    """Return two orthonormal vectors ``(2, 3)`` across a unit normal: x and y, if that is z."""
    first = np.cross(np.eye(3)[(np.abs(normal).argmax() + 2) % 3], normal)
    return np.array([first, np.cross(normal, first)]) / np.linalg.norm(first)


def _feet(grid: Grid, normal: Array) -> Array:
    """Return the points' coordinates ``(2, n)`` in a plane."""
    return tangents(normal) @ grid.points.T


def _nearest(points: Array, nodes: Array, bases: Array, base: Array) -> tuple[Array, Array]:
    """Return for each of the nodes ``(m, k)`` the nearest of its cell's `base` ``(m, b)``.

    `points` and `bases` are their `_feet`. Each cell's largest such distance, as a share of its
    width, comes second.
    """
    under, gaps = np.empty(nodes.shape, int), np.empty(len(nodes))

    def work(part: slice) -> None:
        own, below = (np.ascontiguousarray(x[part].T) for x in (nodes, base))
        axes = [x[own] for x in points]
        least, width, nearest = np.full(own.shape, np.inf), 0.0, own
        for node in below:
            squares = sum((x - y[node]) ** 2 for x, y in zip(axes, bases, strict=True))
            nearest, least = np.where(squares < least, node, nearest), np.minimum(squares, least)
            width = np.maximum(width, squares)
        under[part], gaps[part] = nearest.T, np.sqrt(least.max(axis=0) / np.max(width, axis=0))

    for_chunks(work, len(nodes), 4 * nodes.shape[1])
    return under, gaps


def _pairs(grid: Grid, feet: Array, caps: list[Caps]) -> Array | None:
    """Return the node of its cell's base under each point, or None if some cell is no prism."""
    under, sizes, links = np.full(len(grid.points), -1), grid.sizes, []
    for _, cells, base in caps:
        for size in np.unique(sizes[cells]).tolist():
            rows = sizes[cells] == size
            nodes = grid.nodes_of(cells[rows], size)
            below, gaps = _nearest(feet, nodes, feet, base[rows])
            if (gaps > _SLACK).any():
                return None
            under[nodes] = below
            links.append((nodes, below))
    # Where two nodes of a base coincide, its cells may have chosen either.
    for _, _, base in caps:
        under[base] = base
    for nodes, below in links:
        other = under[nodes] != below
        if (feet[:, under[nodes[other]]] != feet[:, below[other]]).any():
            return None
    return under


def _surface(grid: Grid, points: Array, foot: Array, caps: list[Caps]) -> Grid:
    """Return the bases, and the lines of the boundary cells, each in the place of its cell."""
    parts = [cap._replace(nodes=foot[cap.nodes]) for cap in caps]
    for code, size, cells in groups(grid):
        if vtk.DIMENSIONS[code] == 2 and size in (3, 4):
            ends = np.sort(foot[grid.nodes_of(cells, size)])
            side = (np.count_nonzero(np.diff(ends), axis=1) == 1) & (ends[:, 0] >= 0)
            parts.append(Caps(vtk.LINE, cells[side], ends[side][:, [0, -1]]))
    types, sizes = np.zeros(len(grid.types), np.uint8), np.zeros(len(grid.types), int)
    for code, cells, nodes in parts:
        types[cells], sizes[cells] = code, nodes.shape[1]
    offsets = offsets_of(sizes)
    connectivity = np.empty(offsets[-1], np.int64)
    for _, cells, nodes in parts:
        connectivity[offsets[cells, None] + np.arange(nodes.shape[1])] = nodes
    return Grid(points, types, offsets, connectivity)
