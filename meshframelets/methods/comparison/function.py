"""A field as a function of space."""

from functools import cached_property

import numpy as np

from ...arrays import Array, columns, doubled, undefined_rows
from ...mesh.atlas import Atlas, Located
from ...mesh.fields import Field
from ...mesh.locating import locate
from .slopes import slopes


class Function:
    """A point field is each cell's own polynomial. Cell means are continued by their `slopes`.

    Results have a column for each component, and are NaN outside the mesh. Where a cell is extended
    further than its polynomial can be trusted, the field goes on along its gradient, by no more
    than about its whole range.
    """

    def __init__(self, field: Field) -> None:
        self.field, self._atlas = field, Atlas.of(field.elements)
        values = doubled(columns(field.values))
        with np.errstate(invalid="ignore"):
            self._values = np.ascontiguousarray(
                self._atlas.extended(values) if field.degree else values
            )

    def __call__(self, points: Array) -> Array:
        """Return the values ``(n, components)`` at points ``(n, 3)``."""
        return self.values(locate(self.field.elements, points))

    def values(self, at: Located, either_side: bool = True) -> Array:
        """Return the values ``(n, components)`` at places in its own elements.

        With `either_side`, a place on a face of a cell that has a NaN takes the cell across it.
        """
        at = self._defined(at) if either_side else at
        if not self.field.degree:
            return self._in_cells(at)
        values = self._atlas.values(self._values, at.charts, at.xi, self.field.degree)
        if len(beside := np.flatnonzero(at.extended)):
            values[beside] = self.both(at.take(beside), False)[0]
        return values

    def gradients(self, at: Located) -> Array:
        """Return the gradients ``(n, components, 3)``. Those of any cell field are its `slopes`."""
        return self.both(at)[1]

    def both(self, at: Located, either_side: bool = True) -> tuple[Array, Array]:
        """Return `values` and `gradients`, in one pass."""
        at = self._defined(at) if either_side else at
        if not self.field.degree:
            values = self._in_cells(at)
            return values, np.where(np.isfinite(values)[..., None], self._slopes[at.cells], np.nan)
        atlas = self._atlas
        values, gradients = atlas.jets(self._values, at.charts, at.xi, self.field.degree)
        if len(beside := np.flatnonzero(at.extended)):
            ends = atlas.values(atlas.points, at.charts[beside], at.xi[beside])
            values[beside] += self._onwards(gradients[beside], at.points[beside] - ends)
        return values, gradients

    def _in_cells(self, at: Located) -> Array:
        values = self._values[at.cells]
        if self.field.means:
            offsets = at.points - self.field.elements.centroids[at.cells]
            values = values + self._onwards(self._slopes[at.cells], offsets)
        return np.where(at.cells[:, None] < 0, np.nan, values)

    def _onwards(self, gradients: Array, offsets: Array) -> Array:
        changes = np.einsum("nci,ni->nc", gradients, offsets)
        with np.errstate(invalid="ignore", divide="ignore"):
            return changes * np.fmin(1, self._ranges / np.abs(changes))

    def _defined(self, at: Located) -> Located:
        """Return places with those in undefined cells moved to a defined one that holds them too."""
        if not self._undefined.any():
            return at
        spoiled = np.flatnonzero(self._undefined[at.cells] & (at.cells >= 0))
        again = locate(self.field.elements, at.points[spoiled], among=~self._undefined)
        if not (found := again.cells >= 0).any():
            return at
        cells, charts, xi = at.cells.copy(), at.charts.copy(), at.xi.copy()
        for whole, part in (cells, again.cells), (charts, again.charts), (xi, again.xi):
            whole[spoiled[found]] = part[found]
        return Located(at.points, cells, charts, xi, at.gaps)

    @cached_property
    def _undefined(self) -> Array:
        return self.field.undefined()

    @cached_property
    def _ranges(self) -> Array:
        """Each component's range, or a little more."""
        defined = self._values[~undefined_rows(self._values)]
        return 2 * np.abs(defined - defined[:1]).max(axis=0, initial=0)

    @cached_property
    def _slopes(self) -> Array:
        return slopes(self.field.elements, self._values)
