"""A field at fixed places through many steps, from only the rows on which those depend."""

from copy import copy

import numpy as np

from ...arrays import Array, doubled
from ...mesh.atlas import Atlas, Located
from ...mesh.blocks import Block
from ...mesh.fields import Field
from ..comparison.function import Function
from ..comparison.slopes import LocalSlopes


class Stencil(Function):
    """The `Function` of a field at some places, with the steps as further components.

    Attributes
    ----------
    rows : (m,) int array
        The rows of the input's array that it needs.
    """

    def __init__(self, field: Field, at: Located) -> None:
        self.field, self._atlas = field, Atlas.of(field.elements)
        self._inside = np.flatnonzero(at.cells >= 0)
        self._count, self._at = len(at.cells), at.take(self._inside)
        elements = field.elements
        if field.degree:
            own = self._keep_charts()
            self.rows, self._spread = elements.on_some_points(own)
        else:
            self._fit = LocalSlopes(elements, self._at.cells) if field.means else None
            own = self._fit.cells if self._fit else np.unique(self._at.cells)
            self._offsets = self._at.points - elements.centroids[self._at.cells]
            self._cells = np.searchsorted(own, self._at.cells)
            self.rows = own if elements.parents is None else elements.parents[own]

    def through(self, rows: Array) -> tuple[Array, Array]:
        """Return the values ``(steps, places, c)`` from finite `rows` ``(steps, m, c)``.

        Also return which steps ``(steps,)`` are sure. In the others a change along a gradient
        exceeds the range of the rows, and only the whole field tells how it is limited.
        """
        steps, count, width = rows.shape
        values = rows.transpose(1, 0, 2).reshape(count, steps * width)
        self._sure = np.ones(steps * width, bool)
        if self.field.degree:
            self._values = doubled(self._spread(values))
            if self._virtual is not None:
                self._values = np.concatenate([self._values, self._virtual @ self._values])
            found = self.values(self._at, either_side=False)
        else:
            self._values = doubled(values)
            found = self._values[self._cells]
            if self._fit:
                found += self._onwards(self._fit(self._values)[self._cells], self._offsets)
        result = np.full((steps, self._count, width), np.nan, found.dtype)
        result[:, self._inside] = found.reshape(len(found), steps, width).transpose(1, 0, 2)
        return result, np.asarray(self._sure.reshape(steps, width).all(axis=1))

    def _onwards(self, gradients: Array, offsets: Array) -> Array:
        changes = np.einsum("nci,ni->nc", gradients, offsets)
        spread = np.abs(self._values - self._values[:1]).max(axis=0, initial=0)
        self._sure &= (np.abs(changes) <= spread).all(axis=0)
        return np.asarray(changes)

    def _keep_charts(self) -> Array:
        """Cut the atlas down to the places' charts, and return the elements' points that they use."""
        whole, elements = self._atlas, self.field.elements
        charts, count = np.unique(self._at.charts), len(elements.grid.points)
        starts = np.searchsorted(charts, whole.starts)
        rows = [charts[a:b] - s for a, b, s in zip(starts, starts[1:], whole.starts, strict=False)]
        nodes = [block.nodes[own] for block, own in zip(whole.blocks, rows, strict=True)]
        used = np.unique(np.concatenate([own.ravel() for own in nodes]))
        real, centres, self._virtual = used[used < count], used[used >= count], None
        if elements.polytopes and len(centres):
            weights = elements.polytopes.weights[centres - count]
            real = np.union1d(real, weights.indices)
            self._virtual = weights[:, real]
        used = np.r_[real, centres]
        self._atlas = atlas = copy(whole)
        atlas.points, atlas.starts, atlas.cells = whole.points[used], starts, whole.cells[charts]
        atlas.blocks = [
            Block(block.kind, block.cells[own], np.searchsorted(used, points))
            for block, own, points in zip(whole.blocks, rows, nodes, strict=True)
        ]
        self._at = self._at._replace(charts=np.searchsorted(charts, self._at.charts))
        return real
