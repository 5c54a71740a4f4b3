"""The filter bank on a mesh's operator, for one real component of a field."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from ..arrays import Array, columns, doubled, result_type
from ..core.filters import FilterBank
from ..core.transform import whole_number
from ..errors import ArgumentError
from ..mesh.fields import Field
from ..mesh.graph import Operator
from ..mesh.triangles import Triangles
from . import chebyshev

# The series double in length with each level; ten levels take some 20,000 sparse products.
_MAX_LEVELS = 10


def frequency(eigenvalue: Array) -> Array:
    """Return where in ``[0, 1/2]`` the finest masks are read for eigenvalues in ``[0, 3]``."""
    return np.sqrt(np.maximum(eigenvalue, 0) / 3) / 2


def responses(filters: FilterBank, levels: int, eigenvalues: Array) -> Array:
    """Return the low pass and then each level's high passes, coarse to fine: ``(1 + levels·r, n)``."""
    low = np.ones(len(eigenvalues))
    high: list[Array] = []
    for k in range(levels):
        low, *channels = filters.masks(2**k * frequency(eigenvalues)) * low
        high = channels + high
    return np.array([low, *high])


def wavelengths(filters: FilterBank, levels: int) -> Array:
    """Return the ``levels + 1`` limits of the bands in node spacings, from the longest to 2.

    A limit is where the coarser levels keep half of a plane wave on equilateral triangles.
    """
    from scipy.special import j0

    k = np.geomspace(1e-4, np.pi, 4000)
    kept = [np.abs(responses(filters, n, 1 - j0(k))[0]) ** 2 for n in range(levels, 0, -1)]
    return np.array([2 * np.pi / k[np.argmax(np.r_[row[:-1], 0] < 0.5)] for row in kept] + [2.0])


@lru_cache(maxsize=16)
def _series(filters: FilterBank, levels: int, bound: float) -> tuple[list[Array], list[Array]]:
    """Return the series of the smoothed fields, coarse to fine, and of the `responses`."""

    def smoothed(mu: Array) -> Array:
        return np.abs([responses(filters, n, mu)[0] for n in range(levels, 0, -1)]) ** 2

    samples = 2 ** (levels + 9)
    channels = chebyshev.series(lambda mu: responses(filters, levels, mu), bound, samples)
    return chebyshev.series(smoothed, bound, samples), channels


class Signal:
    """One real component of a field, on the welded nodes of the triangles where it is defined.

    Attributes
    ----------
    values : (n,) array
        As given, on points or on cells.
    nodal : (nodes,) array
        The mean of the values at each node, less `offset`.
    offset : float
        Taken out, so that a large constant leaves no rounding in the details.
    operator : Operator
    defined : (nodes,) bool array
        The nodes that have a value.
    """

    def __init__(self, field: Field, values: Array) -> None:
        self.values, self._graph, self._on_cells = values, field.triangles.graph, not field.degree
        graph, finite = self._graph, np.isfinite(values)
        valid = finite[graph.cell] if self._on_cells else finite[graph.flat].min(axis=1)
        self.operator = graph.operator(valid)
        self.offset = float(values[finite.argmax()]) if finite.any() else 0.0
        self._cells = len(field.triangles)
        self._count = self._summed(np.ones(len(values)))
        self.defined = self._count > 0
        self.nodal = self.to_nodes(values - self.offset)

    def to_nodes(self, values: Array) -> Array:
        """Return each node's mean over the copies or cells at which the component is defined."""
        return self._summed(values) / np.maximum(self._count, 1)

    def _summed(self, values: Array) -> Array:
        graph, values = self._graph, np.where(np.isfinite(self.values), values, 0)
        if self._on_cells:
            return np.bincount(graph.corners.ravel(), np.repeat(values[graph.cell], 3), len(graph))
        return np.bincount(graph.node, values, len(graph))

    def from_nodes(self, nodal: Array) -> Array:
        """Return nodal values where the component is given, and NaN where it is undefined."""
        graph = self._graph
        values = self.cell_mean(nodal[graph.corners]) if self._on_cells else nodal[graph.node]
        return np.where(np.isfinite(self.values), values, np.nan)

    def cell_mean(self, at_corners: Array) -> Array:
        """Return each triangle's mean of values ``(t, 3)`` at the corners of the flat triangles."""
        cell = self._graph.cell
        return np.bincount(cell, at_corners @ np.ones(3), self._cells) / (3 * np.bincount(cell))

    def at_corners(self, values: Array) -> Array:
        """Return values like the component's at the corners ``(t, 3)`` of the flat triangles."""
        graph = self._graph
        return values[graph.cell, None] if self._on_cells else values[graph.flat]

    def jumps(self) -> Array:
        """Return what the nodes cannot hold: the jumps of a discontinuous field."""
        return self.values - self.offset - self.from_nodes(self.nodal)


class Frame:
    """The transform of signals into a low pass and `levels` levels of high passes."""

    def __init__(self, filters: FilterBank, levels: int) -> None:
        self.filters, self.levels, self.width = filters, levels, len(filters) - 1

    def rows(self, level: int | None) -> slice:
        """Return where a level's channels stand among all."""
        return (
            slice(1)
            if level is None
            else slice(1 + (level - 1) * self.width, 1 + level * self.width)
        )

    def analyse(
        self, operator: Operator, nodal: Array, smoothed: bool = False, channels: bool = True
    ) -> Array:
        """Return, as rows, the fields without the finest ``levels … 1`` bands and the coefficients."""
        fields, masks = _series(self.filters, self.levels, operator.bound)
        return chebyshev.analyse(
            operator, fields * smoothed + [m.conj() for m in masks] * channels, nodal
        )

    def synthesise(
        self, operator: Operator, coefficients: Array, rows: slice = slice(None)
    ) -> Array:
        """Return the nodal field of the coefficients of some rows."""
        masks = _series(self.filters, self.levels, operator.bound)[1][rows]
        return chebyshev.synthesise(operator, masks, coefficients).real


def frame_for(
    triangles: Triangles, filters: FilterBank, levels: int | None, most: int = 5
) -> Frame:
    """Return a frame; by default its longest wave lies well inside a compact mesh of this size."""
    if levels is None:
        levels = int(np.clip(np.round(np.log2(np.sqrt(len(triangles.graph)) / 6)), 1, most))
    if whole_number(levels, "the number of levels", 1) > _MAX_LEVELS:
        raise ArgumentError(
            f"the mesh scope has at most {_MAX_LEVELS} levels, as each doubles the work"
        )
    return Frame(filters, levels)


def signals(field: Field) -> list[Signal]:
    """Return a field's components; a complex one gives its real and imaginary parts in turn."""
    values = np.ascontiguousarray(doubled(columns(field.values))).view(float)
    return [Signal(field, column) for column in values.T]


def joined(field: Field, parts: Sequence[Array]) -> Array:
    """Put one array for each of `signals` together in the field's own shape and dtype."""
    values = np.stack(parts, axis=1)
    values = values.view(complex) if field.values.dtype.kind == "c" else values
    return values.reshape(len(values), *field.values.shape[1:]).astype(
        result_type(field.values), copy=False
    )
