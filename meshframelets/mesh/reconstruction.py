"""Carry a cell field to the nodes, so that a linear one stays linear, also at the boundary."""

from typing import Any

import numpy as np

from ..arrays import Array
from .rows import diagonal, per_entry, row_sums, with_entries
from .stencil import Stencil

# A corner has one cell, and needs those of two more rings to see a slope.
_GRADIENT_RINGS = 2
# The centres of one layer of cells have no slope across it. A direction counts where their
# variance along it is over this share of the edges' mean square.
_MIN_SPREAD = 1e-4


class NodalReconstruction:
    """Linear reconstruction: a node at ``x`` takes ``ū + G·(x − c̄)``.

    ``ū`` and ``c̄`` are the means of its cells' values and centres. ``G`` is the least-squares
    gradient ``(Σ d dᵀ)⁺ Σ d (u − ū)`` with ``d = c − c̄``, which is 0 along any direction that the
    centres do not span.

    Parameters
    ----------
    means : sparse (m, nodes) matrix
        Each cell's mean over its nodes.
    defined : (m,) bool array
    stencil : Stencil

    Attributes
    ----------
    reached : (nodes,) bool array
        The nodes of the defined cells.
    """

    def __init__(self, means: Any, defined: Array, stencil: Stencil) -> None:
        around = (diagonal(defined * 1.0) @ means).T.tocsr()
        total = row_sums(around)
        around.data /= per_entry(around, total)
        self._around, self._stencil, self.reached = around, stencil, total > 0
        centres = [means @ row for row in stencil.x]
        mean_centre = np.array([around @ row for row in centres])
        offsets = [c[around.indices] - per_entry(around, around @ c) for c in centres]

        def weighted(data: Array) -> Any:
            return with_entries(around, around.data * data)

        self._moments = [weighted(offset) for offset in offsets]
        self._offset_sums = list(map(row_sums, self._moments))  # rounding, but beside thin cells
        gram = np.array([[row_sums(weighted(a * b)) for a in offsets] for b in offsets])
        gram = stencil.smoothed(gram, _GRADIENT_RINGS)
        # Taken through the cells, the floor is the same on both sides of a single layer.
        sizes = np.array([[around @ (means @ entry) for entry in row] for row in stencil.gram])
        self._weights = stencil.solve(gram, stencil.x - mean_centre, _MIN_SPREAD * sizes)

    def to_nodes(self, values: Array) -> Array:
        """Return finite values ``(m,)`` at the nodes."""
        mean = self._around @ values
        pairs = zip(self._moments, self._offset_sums, strict=True)
        moments = [matrix @ values - offsets * mean for matrix, offsets in pairs]
        smoothed = self._stencil.smoothed(np.array(moments), _GRADIENT_RINGS)
        return mean + np.einsum("in,in->n", self._weights, smoothed)
