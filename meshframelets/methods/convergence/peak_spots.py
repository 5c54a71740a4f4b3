"""Find a field's hot spots: the summits that a saddle parts from all higher ground (a watershed)."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from ...arrays import Array, columns, doubled
from ...mesh.fields import Field
from ...mesh.rows import from_pairs, per_entry
from ..comparison.measures import Scalar

# Only so many of the highest saddles are compared between meshes. A real field has far fewer.
_MOST_SADDLES = 2000


class Samples:
    """A field's stored values, at its nodes or its cells' centroids.

    Attributes
    ----------
    points : (n, 3) array
    values : (n, components) array
    heights : (n,) array
        The scalar; NaN where it is undefined, or the node belongs to no cell.
    held : sparse (m, n) matrix
        True at each cell's samples.
    """

    def __init__(self, field: Field, scalar: Scalar, regions: Array | None) -> None:
        self.field, self.scalar, self.regions, elements = field, scalar, regions, field.elements
        grid, self.values = elements.grid, columns(field.values)
        self.points = np.asarray(grid.points, float) if field.degree else elements.centroids
        cells = own = np.arange(len(elements))
        if field.degree:
            cells, own = cells.repeat(grid.sizes), grid.connectivity
        self.held = from_pairs(
            np.ones(len(own), bool), cells, own, (len(elements), len(self.values))
        )
        with np.errstate(invalid="ignore", over="ignore"):
            heights = scalar.of(doubled(self.values))
        used = np.bincount(own, minlength=len(heights)) > 0
        self.heights = np.where(used & np.isfinite(heights), heights, np.nan)

    @cached_property
    def holders(self) -> Any:
        """The transpose of `held`."""
        return self.held.T.tocsr()

    def around(self, cells: Array) -> Array:
        """Return the cells that share a corner with some cells."""
        return np.unique(self.at_corners[self.field.elements.corners[cells].indices].indices)

    @cached_property
    def at_corners(self) -> Any:
        """The sparse matrix ``(points, m)`` of the cells at each welded corner."""
        return self.field.elements.corners.T.tocsr()


def row_maxima(matrix: Any, values: Array) -> Array:
    """Return the largest of the values at each row's columns; −∞ for an empty row."""
    result, filled = np.full(matrix.shape[0], -np.inf), np.diff(matrix.indptr) > 0
    result[filled] = np.fmax.reduceat(values[matrix.indices], matrix.indptr[:-1][filled])
    return np.where(np.isnan(result), -np.inf, result)


def basins(
    samples: Samples, heights: Array, dip: Callable[[Array], Array], noise: Callable[[Array], Array]
) -> tuple[Array, Array]:
    """Return each cell's summit, which is a cell, and each cell's greatest height.

    A summit joins a higher one unless the way there falls by more than ``dip(its height)``, and
    by more than ``noise(the saddle's cell)``.
    """
    corners, tops = samples.field.elements.corners, row_maxima(samples.held, heights)
    order = np.argsort(tops, kind="stable")
    rank = np.empty(len(order), int)
    rank[order] = np.arange(len(order))
    best = order[row_maxima(samples.at_corners, rank).clip(0).astype(int)][corners.indices]
    cells = per_entry(corners, np.arange(len(tops)))
    passes = tops[cells]
    if samples.field.degree:
        passes = np.fmin(passes, heights[corners.indices])
    # Each cell climbs through its highest corner.
    ways = passes == per_entry(corners, np.maximum.reduceat(passes, corners.indptr[:-1]))
    summit = _ends(order[np.maximum.reduceat(ways * rank[best], corners.indptr[:-1])])
    saddles = np.flatnonzero((summit[cells] != summit[best]) & np.isfinite(passes))
    saddles = saddles[np.argsort(-passes[saddles], kind="stable")]
    slack = None
    while len(saddles):
        a, b = summit[cells[saddles]], summit[best[saddles]]
        low, high = np.where(rank[a] < rank[b], (a, b), (b, a))
        kept = np.sort(np.unique(low.astype(np.int64) * len(tops) + high, return_index=True)[1])
        kept = kept[low[kept] != high[kept]]
        saddles, low, high = saddles[kept], low[kept], high[kept]
        allowed = dip(tops[low])
        if slack is not None:
            slack = slack[kept]
            allowed = np.fmax(allowed, slack)
        joins = np.flatnonzero(tops[low] - passes[saddles] <= allowed)
        if len(joins):
            joins = joins[np.unique(low[joins], return_index=True)[1]]
            onward = np.arange(len(tops))
            onward[low[joins]] = high[joins]
            summit = _ends(onward)[summit]
        elif slack is None and len(saddles):
            slack = np.zeros(len(saddles))
            slack[:_MOST_SADDLES] = noise(cells[saddles[:_MOST_SADDLES]])
        else:
            break
    return summit, tops


def _ends(onward: Array) -> Array:
    """Follow pointers to their ends, by doubling."""
    while not np.array_equal(further := onward[onward], onward):
        onward = further
    return onward
