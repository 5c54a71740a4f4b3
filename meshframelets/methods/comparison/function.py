"""A field as a function of space."""

from functools import cached_property

import numpy as np

from ...arrays import Array, columns, doubled
from ...mesh.atlas import Atlas, Located
from ...mesh.fields import Field
from ...mesh.linalg import pseudo_inverse
from ...mesh.locating import locate
from ...mesh.rows import per_entry, row_sums, with_entries


class Function:
    """A point field is each cell's own polynomial. Cell means are continued by their slopes.

    Results have a column for each component, and are NaN outside the mesh.
    """

    def __init__(self, field: Field) -> None:
        self.field, self._atlas = field, Atlas.of(field.elements)
        values = doubled(columns(field.values))
        self._values = self._atlas.extended(values) if field.degree else values

    def __call__(self, points: Array) -> Array:
        """Return the values ``(n, components)`` at points ``(n, 3)``."""
        return self.values(locate(self.field.elements, points))

    def values(self, at: Located) -> Array:
        """Return the values ``(n, components)`` at places in its own elements."""
        if self.field.degree:
            return self._atlas.values(self._values, at.charts, at.xi)
        values = self._values[at.cells]
        if self.field.means:
            offsets = at.points - self.field.elements.centroids[at.cells]
            values = values + np.einsum("nci,ni->nc", self._slopes[at.cells], offsets)
        return np.where(at.cells[:, None] < 0, np.nan, values)

    def gradients(self, at: Located) -> Array:
        """Return the gradients ``(n, components, 3)``."""
        if self.field.degree:
            return self._atlas.gradients(self._values, at.charts, at.xi)
        return np.where(at.cells[:, None, None] < 0, np.nan, self._slopes[at.cells])

    @cached_property
    def _slopes(self) -> Array:
        """The least-squares gradients ``(m, components, 3)`` of cell values."""
        links, x = self.field.elements.adjacency, self.field.elements.centroids
        offsets = [c[links.indices] - per_entry(links, c) for c in x.T]
        weights = 1 / np.maximum(sum(d * d for d in offsets), np.finfo(float).tiny)

        def summed(entries: Array) -> Array:
            return row_sums(with_entries(links, weights * entries))

        inverse = pseudo_inverse(np.array([[summed(a * b) for a in offsets] for b in offsets]))
        changes = [np.nan_to_num(u[links.indices] - per_entry(links, u)) for u in self._values.T]
        moments = np.array([[summed(d * change) for d in offsets] for change in changes])
        return np.einsum("ijm,cjm->mci", inverse, moments)
