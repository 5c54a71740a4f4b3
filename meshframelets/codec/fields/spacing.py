"""How far apart a field's values lie, which turns a bound on gradients into one on each value.

If no value is off by more than `slope` times the distance to its nearest neighbour, then the
error's gradient between any two is at most twice `slope`.
"""

from functools import cached_property

import numpy as np

from ...arrays import Array
from ...mesh.grid import Grid
from .hierarchy import centres, distinct, first_copies, in_unit_box
from .measure import Measure
from .neighbours import cell_pairs, node_pairs
from .tree import Tree


class Spacing:
    """Distances between a grid's points, or between the centres of its cells.

    Parameters
    ----------
    grid : Grid
        The mesh as the decoder has it.
    on_cells : bool
    original : (n, 3) array, optional
        Where the points were before they were moved. The encoder measures on both.

    Attributes
    ----------
    measure : Measure
        The weights of the same positions in an integral.
    """

    def __init__(self, grid: Grid, on_cells: bool, original: Array | None = None) -> None:
        self._grid, self._on_cells = grid, on_cells
        self.measure = Measure(grid, on_cells, original)
        self._versions = [grid.points] if original is None else [grid.points, original]

    @cached_property
    def nearest(self) -> Array:
        """Each position's distance ``(n,)`` from the nearest that is no copy of it."""
        positions = self._positions(self._grid.points)
        x = in_unit_box(positions)
        (first, nodes), found = distinct(x), np.zeros(len(x))
        if len(nodes) > 1:
            everyone = np.arange(len(nodes))
            near = Tree.of(x.take(nodes, axis=0), everyone).nearest(everyone, 1, everyone >= 0)
            found[nodes] = _distances(positions, nodes, nodes[near[:, 0]])
        return found[first]

    @cached_property
    def pairs(self) -> tuple[Array, Array, list[Array]]:
        """The two ends ``(k,)`` of the neighbours that lie apart, and their distances on each mesh."""
        if self._on_cells:
            a, b = cell_pairs(self._grid, first_copies(in_unit_box(self._versions[-1])))
        else:
            a, b = node_pairs(self._grid)
        lengths = [_distances(self._positions(points), a, b) for points in self._versions]
        apart = np.max(lengths, axis=0) > 0
        return a[apart], b[apart], [np.where(d > 0, d, np.inf)[apart] for d in lengths]

    @cached_property
    def shortest(self) -> Array:
        """`nearest`, but no more than the distance to any neighbour, on either mesh."""
        a, b, lengths = self.pairs
        found, least = self.nearest.copy(), np.min(lengths, axis=0)
        np.minimum.at(found, a, least)
        np.minimum.at(found, b, least)
        return found

    @cached_property
    def slack(self) -> float:
        """The share of `nearest` that `shortest` has at all but one in a hundred places, or 1/2."""
        shares = np.sort((self.shortest + 1e-300) / (self.nearest + 1e-300))
        return max(float(shares[len(shares) // 100]), 0.5)

    def steepest(self, values: Array) -> Array:
        """Return the largest gradient ``(meshes, c)`` of ``(n, c)`` values, where they are finite."""
        a, b, lengths = self.pairs
        found = np.zeros((len(lengths), values.shape[1]))
        for k, column in enumerate(values.T):
            wide = column.astype(np.result_type(column, float))
            rises = np.nan_to_num(np.abs(wide[a] - wide[b]), posinf=0)
            found[:, k] = [(rises / d).max(initial=0) for d in lengths]
        return np.nan_to_num(found)

    def _positions(self, points: Array) -> Array:
        x = np.where(np.abs(points.astype(float)) < 1e150, points, 0).astype(float)
        return centres(self._grid, x) if self._on_cells else x


def _distances(positions: Array, a: Array, b: Array) -> Array:
    x, y, z = (axis[a] - axis[b] for axis in positions.T)
    return np.sqrt(x * x + y * y + z * z)
