"""The operator whose eigenvalues measure waves in elements, whatever their size and stretch."""

from collections import Counter
from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any, cast
from weakref import proxy

import numpy as np

from ..arrays import Array
from ..chunks import beside, for_chunks
from .reconstruction import NodalReconstruction
from .rows import Rows, per_entry, row_sums, rows_of, with_entries
from .stencil import Stencil, packed, unpacked

if TYPE_CHECKING:
    from .graph import Graph

MAX_EIGENVALUE = 2.0
# The cells' shape is averaged over this many rings, so that an irregular mesh counts as round.
_SHAPE_RINGS = 4
# A simplex takes its own shape as its roundness, measured in the averaged one, falls between these.
_ROUNDNESS_RAMP = 0.5, 0.3
# The rings over which each level's gradient is averaged, from the finest level. A kernel's width
# grows as their root. Narrower ones take a wiggle or a thin layer at a wall for a long slope.
# The last two levels share theirs, so that one recurrence serves both of their long series.
_GRADIENT_RINGS = 3, 8, 16, 80, 80
# From this many nodes the series run in single precision, whose rounding is below their tolerance.
_SINGLE_PRECISION_NODES = 10**5


class Operator:
    """The normalised Laplacian ``L = D⁻¹K``, of a stiffness matrix in which the cells are round.

    ``D`` is the sum of each node's positive weights, which is ``K``'s diagonal unless a simplex
    is obtuse. So the eigenvalues lie from 0 to `MAX_EIGENVALUE` on any mesh.

    Attributes
    ----------
    valid : (t,) bool array
        The simplices that it is made of.
    stencil : Stencil
        Their edges.
    """

    def __init__(self, graph: "Graph", valid: Array) -> None:
        # The graph holds its operators, and a cycle would keep both in memory.
        self.valid, self._graph = valid, cast("Graph", proxy(graph))
        points = np.nan_to_num(graph.points, posinf=0, neginf=0)  # those that no cell uses
        x = graph.constrained(points - points[0]).T
        varies = np.count_nonzero(x, axis=1) > 0
        self._axes = varies if varies.sum() >= graph.dimension else np.ones(3, bool)
        self.stencil = Stencil(np.ascontiguousarray(x[self._axes]), graph.corners_of(valid))
        self._weights: list[Array] = []

    @cached_property
    def step(self) -> Rows:
        """The sparse matrix ``2L − 2``, the step of the Chebyshev recurrence."""
        from scipy.sparse import diags

        graph, valid = self._graph, self.valid
        whole = graph.adjacency(_edge_weights(graph, valid, self.stencil, self._axes), valid)

        def make(part: slice) -> Any:
            links = rows_of(whole, part, float)
            positive = row_sums(with_entries(links, np.maximum(links.data, 0)))
            negative = row_sums(with_entries(links, np.maximum(-links.data, 0)))
            # A node with no sound simplex has the eigenvalue 0, and so keeps its value.
            scale = -2 / np.where(positive > 0, positive, np.inf)
            links.data *= per_entry(links, scale)
            # The diagonal is 0 in most rows, where it is not stored and costs no time.
            own = np.where(positive > 0, negative * scale, -2)
            return links + diags(own, part.start, links.shape, format="csr")

        return Rows(len(graph), make, finite=True)

    @cached_property
    def rows(self) -> Rows:
        """`step` in the precision of the series."""
        return self.step.single() if len(self._graph) >= _SINGLE_PRECISION_NODES else self.step

    @cached_property
    def reconstruction(self) -> NodalReconstruction:
        """What carries a cell field from the elements of the `valid` simplices to the nodes."""
        defined = np.bincount(self._graph.cell, self.valid) > 0
        return NodalReconstruction(self._graph.means, defined, self.stencil)

    def corrected_products(self, u: Array, levels: int) -> Iterator[tuple[int, Array]]:
        """Yield ``Lu − Lx·G`` for each local gradient ``G``, from the finest level on.

        ``Lx`` is what the operator makes of a plane: at a boundary, which it takes for a mirror, and
        where the cells change shape. So the products are 0 for a linear field ``u`` ``(nodes,)``.

        Yields
        ------
        count : int
            The number of levels that this gradient serves.
        product : (nodes,) array
        """
        stencil, windows = self.stencil, _gradient_windows(levels)
        sums = stencil.moments(self._graph.constrained(u))
        fitted = len(self._weights) >= len(windows)
        moments = self._widened(sums, windows) if fitted else self._fit(sums, windows)
        lu = self._times(u)
        for (_, count), weights, moment in zip(windows, self._weights, moments, strict=False):
            yield count, lu - np.einsum("in,in->n", weights, moment)

    def _fit(self, moments: Array, windows: list[tuple[int, int]]) -> Iterator[Array]:
        """Find each window's weights, and return the first field's `moments`, widened with them."""
        stencil, k = self.stencil, len(moments)
        wide: list[Array] = []

        def widen() -> None:
            wide.extend(self._widened(np.r_[moments, packed(stencil.gram)], windows))

        lx = beside(lambda: np.array([self._times(x) for x in stencil.x]), widen, moments.shape[1])
        self._weights = [stencil.solve(unpacked(sums[k:]), lx) for sums in wide]
        return iter([sums[:k].copy() for sums in wide])

    def _times(self, u: Array) -> Array:
        return self.step @ u / 2 + u

    def _widened(self, sums: Array, windows: list[tuple[int, int]]) -> Iterator[Array]:
        done = 0
        for rings, _ in windows:
            if rings > done:
                yield (sums := self.stencil.smoothed(sums, rings - done, done))
                done = rings
            else:  # Wider kernels would cost more than the series. This too halves a layer's slope.
                yield (sums := (sums + self.stencil.part_means(sums)) / 2)


def _gradient_windows(levels: int) -> list[tuple[int, int]]:
    """Return each gradient's rings (0 beyond `_GRADIENT_RINGS`), and how many levels it serves."""
    return [*Counter(_GRADIENT_RINGS[:levels]).items(), *[(0, 1)] * (levels - len(_GRADIENT_RINGS))]


def _edge_weights(graph: "Graph", valid: Array, stencil: Stencil, axes: Array) -> Array:
    """Return the weights ``(t, edges)`` of the valid simplices in ``K``, which is ``∫∇u·A∇v``.

    ``A`` is the cells' shape tensor, scaled so that each simplex's weights add up to about 1.
    Were a wall layer's thin cells to weigh more, their values would spread far into the mesh.
    """
    d, k, cells = graph.dimension, len(stencil.x), np.flatnonzero(valid)
    corners = graph.corners_of(valid).T
    shapes = stencil.smoothed(stencil.gram, _SHAPE_RINGS)
    shapes /= np.maximum(np.trace(shapes), np.finfo(float).tiny)
    shapes = np.ascontiguousarray(shapes.reshape(k * k, -1).T)
    (i, j), (round_, flat) = np.triu_indices(d + 1, 1), _ROUNDNESS_RAMP
    weights, (fit, misfit, level) = np.empty((len(cells), len(i))), np.empty((3, len(cells)))

    def measure(part: slice) -> None:
        slopes, size = graph.hat_gradients(cells[part])
        slopes, shape = slopes[:, axes], shapes.take(corners[:, part], axis=0).sum(axis=0).T.copy()
        fluxes = np.einsum("ijt,cjt->cit", shape.reshape(k, k, -1), slopes * size)
        local = np.einsum("ait,bit->abt", slopes, fluxes)
        fit[part] = np.clip((_roundness(local) - flat) / (round_ - flat), 0, 1)
        misfit[part] = (size > 0) - fit[part]
        weights[part] = -(local[i, j] * fit[part]).T
        level[part] = fit[part] * np.log(np.maximum(np.trace(local) / 2, np.finfo(float).tiny))

    for_chunks(measure, len(cells), 4)
    sums = [sum(np.bincount(c, values, len(graph)) for c in corners) for values in (level, fit)]
    levels, count = stencil.smoothed(np.array(sums, float), _SHAPE_RINGS)
    scale = np.exp(-levels / np.where(count > 0, count, np.inf) / (d + 1))

    def rescale(part: slice) -> None:
        weights[part] *= scale[corners[:, part]].prod(axis=0)[:, None]
        # Slivers fit no average, nor do thin cells on a curved wall. In its own shape, a simplex
        # weighs all edges alike.
        weights[part] += misfit[part, None] / len(i)

    for_chunks(rescale, len(cells), 4)
    return weights


def _roundness(local: Array) -> Array:
    """Return 1 for the stiffness matrices ``(d + 1, d + 1, t)`` of regular simplices, 0 if flat."""
    d = len(local) - 1
    a = local[1:, 1:] * (d / np.maximum(np.trace(local), 1e-300))
    minor = a[0, 0] * a[1, 1] - a[0, 1] ** 2
    if d == 2:
        return 3 * minor
    rest = a[0, 2] * (2 * a[0, 1] * a[1, 2] - a[0, 2] * a[1, 1]) - a[0, 0] * a[1, 2] ** 2
    return np.sqrt(np.maximum(4 * (minor * a[2, 2] + rest), 0))
