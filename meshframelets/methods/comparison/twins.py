"""Recognise one mesh in another, though it has been renumbered, or its points have moved a little."""

from typing import NamedTuple

import numpy as np

from ...arrays import Array, identical
from ...mesh.blocks import Block
from ...mesh.elements import Elements
from ...mesh.grid import MESH_ARRAYS, Grid
from ...mesh.hashing import firsts, place_keys
from ...mesh.nearness import rounding_of

# Rounding that moves a point by more than this share of its cell has made another mesh.
_MOST_ROUNDING = 0.25


class Twins(NamedTuple):
    """Which of the first mesh's points and elements stand for the second's.

    Attributes
    ----------
    points, cells : int array or slice
    move : float
        The largest distance between two such points.
    """

    points: Array | slice
    cells: Array | slice
    move: float

    @property
    def name(self) -> str:
        """``identical``, ``renumbered`` or ``moved``."""
        return "moved" if self.move else "identical" if self.cells is _ALL else "renumbered"


_ALL = slice(None)


def twins(first: Elements, second: Elements, moved: float) -> Twins | None:
    """Match two meshes whose points differ by rounding, or by a share of their cells' least edge."""
    a, b = first.grid, second.grid
    if any(len(getattr(a, name)) != len(getattr(b, name)) for name in MESH_ARRAYS[:4]):
        return None
    if all(np.array_equal(getattr(a, name), getattr(b, name)) for name in MESH_ARRAYS[1:4]):
        if identical(a.points, b.points):
            return Twins(_ALL, _ALL, 0.0)
        if (move := _move(second, a.points, moved)) is not None:
            return Twins(_ALL, _ALL, move)
    if not (np.isfinite(a.points).all() and np.isfinite(b.points).all()):
        return None
    places = place_keys(a.points), place_keys(b.points)
    if places[0].sum() != places[1].sum():
        from scipy.spatial import KDTree

        places = places[1][KDTree(b.points, balanced_tree=False).query(a.points)[1]], places[1]
    cell_keys = [_cell_keys(grid, own) for grid, own in zip((a, b), places, strict=True)]
    if (cells := _matched(*cell_keys)) is None:
        return None
    keys = list(places)
    if (firsts(keys[1]) != np.arange(len(b.points))).any():
        # The copies of a point at a jump or a crack are told apart by their cells.
        for i, grid in enumerate((a, b)):
            each = np.repeat((cell_keys[i] >> np.uint64(24)).astype(float), grid.sizes)
            keys[i] = keys[i] + np.bincount(grid.connectivity, each, len(a.points)).astype(
                np.uint64
            )
    if (points := _matched(*keys)) is None:
        return None
    move = _move(second, a.points[points], moved)
    return None if move is None else Twins(points, cells, move)


def _cell_keys(grid: Grid, places: Array) -> Array:
    """Return integers that are equal for cells of one type at the same places."""
    sums = np.add.reduceat(places[grid.connectivity], grid.offsets[:-1]) + grid.types
    return (sums ^ sums >> np.uint64(31)) * np.uint64(0x9E3779B97F4A7C15)


def _matched(a: Array, b: Array) -> Array | None:
    """Return where each of the keys `b` is among `a`, if they are the same in another order."""
    if a.sum() != b.sum():
        return None
    result = np.empty(len(b), np.intp)
    result[b.argsort(kind="stable")] = a.argsort(kind="stable")
    return result if np.array_equal(a[result], b) else None


def _move(elements: Elements, others: Array, moved: float) -> float | None:
    """Return how far some points lie from the elements' own, or None if any is too far."""
    grid = elements.grid
    x = grid.points.astype(float)
    moves = np.nan_to_num(np.linalg.norm(others - x, axis=1))
    if not moves.any():
        return 0.0
    rounding = max(rounding_of(grid.points), rounding_of(others)) * np.linalg.norm(x, axis=1)
    starts = grid.offsets[:-1]
    edges = _least_edges(elements, x)
    furthest, beyond = (
        np.maximum.reduceat(each[grid.connectivity], starts) for each in (moves, moves - rounding)
    )
    near = (beyond <= moved * edges) & (furthest <= max(_MOST_ROUNDING, moved) * edges)
    return float(moves.max()) if near.all() else None


def _least_edges(elements: Elements, x: Array) -> Array:
    """Return each element's shortest edge that has not collapsed; for a polytope, its width."""

    def least(block: Block, part: slice) -> Array:
        ends = x.take(block.nodes[part][:, block.kind.corners[block.cell.edges]].T, axis=0)
        squares = np.einsum("emi,emi->em", ends[1] - ends[0], ends[1] - ends[0])
        return np.sqrt(np.where(squares > 0, squares, np.inf).min(axis=0))

    result = elements.per_cell(least, width=2)
    if polytopes := elements.polytopes:
        result[polytopes.cells] = polytopes.sizes ** (1 / elements.dimension)
    return result
