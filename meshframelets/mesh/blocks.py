"""Cells of one kind, and the map from their stored nodes to their reference cell's."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from ..arrays import Array, apply_last, doubled
from ..core.basis import gradients, mode_count
from ..core.cell import Cell
from ..core.nodes import to_spectrum
from ..core.quadrature import Rule, gauss
from ..errors import InputError, note
from . import cells as vtk
from .geometry import jacobian_determinant
from .grid import Grid
from .kinds import CODES, Kind, cell_of, kind_of
from .lobatto import lobatto_kind

_ROUNDING = 1e-14  # for each node, as a share of the size that the tangents could span
_FEW_NODES = 20  # along an axis this short, NumPy subtracts more slowly than BLAS multiplies


@dataclass(frozen=True, eq=False)
class Block:
    """Cells with the same nodes.

    Attributes
    ----------
    kind : Kind
    cells : (m,) int array
        Their places among all elements, ascending.
    nodes : (m, k) int array
        Their points, as stored.
    """

    kind: Kind
    cells: Array
    nodes: Array

    @property
    def cell(self) -> Cell:
        return self.kind.cell

    @property
    def degree(self) -> int:
        return self.kind.degree

    @property
    def size(self) -> int:
        """The number of equispaced nodes."""
        return mode_count(self.cell, self.degree)

    @property
    def is_linear_simplex(self) -> bool:
        return self.size == self.cell.dimension + 1

    @cached_property
    def rule(self) -> Rule:
        """A rule that gives the size of a flat or solid cell exactly."""
        if self.is_linear_simplex:
            return gauss(self.cell, 1)
        return gauss(self.cell, max(self.degree + 1, (self.cell.dimension * self.degree + 1) // 2))

    def gather(self, values: Array, part: slice | Array = slice(None)) -> Array:
        """Return point values ``(points, c)`` at the equispaced nodes, as doubles ``(m, c, n)``."""
        stored = doubled(values.take(self.nodes[part], axis=0)).transpose(0, 2, 1)
        return stored if self.kind.conversion is None else apply_last(stored, self.kind.conversion)

    def spectrum(self, values: Array, part: slice | Array = slice(None)) -> Array:
        """Return the spectrum ``(m, c, modes)`` of point values ``(points, c)``."""
        nodal = self.gather(values, part)
        # Without the offset, a large constant would leave its rounding in every mode.
        if self.size <= _FEW_NODES:
            differences, fit = _offset_maps(self.cell, self.degree)
            return apply_last(apply_last(nodal, differences), fit)
        spectrum = apply_last(nodal - nodal[..., :1], to_spectrum(self.cell, self.degree))
        spectrum[..., 0] += nodal[..., 0]
        return spectrum

    def derivatives(self, at: Array) -> Array:
        """Return the ``(dimension, q, n)`` matrices from nodal values to derivatives at points."""
        return gradients(self.cell, self.degree, at) @ to_spectrum(self.cell, self.degree)

    def jacobians(self, points: Array, part: slice | Array, derivatives: Array) -> Array:
        """Return the Jacobians ``∂x/∂ξ = Σₙ xₙ ∇Nₙ`` of some cells, for the shape functions ``Nₙ``.

        Parameters
        ----------
        points : (points, 3) array
        part : slice or (m,) int array
        derivatives : (dimension, q, n) array
            ``∇Nₙ`` at ``q`` reference points, from `derivatives`.

        Returns
        -------
        (dimension, 3, q, m) array
        """
        if self.is_linear_simplex and derivatives.shape[1] == 1:  # these are its edges
            x = doubled(points.take(self.nodes[part].T, axis=0))
            return np.ascontiguousarray((x[1:] - x[0]).transpose(0, 2, 1))[:, :, None]
        x = np.ascontiguousarray(self.gather(points, part).transpose(1, 2, 0))
        return derivatives[:, None] @ (x - x[:, :1])

    def local_sizes(self, points: Array, part: slice | Array, rule: Rule) -> Array:
        """Return ``|det J|`` times the reference cell's volume at a rule's points, ``(q, m)``."""
        d, derivatives = self.cell.dimension, _rule_derivatives(self.cell, self.degree, rule)
        tangents = self.jacobians(points, part, derivatives)
        planar = d == 2 and not tangents[:, 2].any()
        size = jacobian_determinant(tangents[:, :2] if planar else tangents)
        square = np.einsum("dim,dim->m", tangents[:, :, 0], tangents[:, :, 0])
        extent = square if d == 2 else square * np.sqrt(square)
        return size * (self.cell.volume * (size.max(axis=0) > _ROUNDING * self.size * extent))


@cache
def _offset_maps(cell: Cell, degree: int) -> tuple[Array, Array]:
    """Return the matrices to the first value and the others' differences from it, and on from there."""
    differences, fit = np.eye(mode_count(cell, degree)), to_spectrum(cell, degree).copy()
    differences[1:, 0], fit[:, 0] = -1, np.eye(len(fit))[0]
    return differences, fit


@cache
def _rule_derivatives(cell: Cell, degree: int, rule: Rule) -> Array:
    return gradients(cell, degree, rule.points) @ to_spectrum(cell, degree)


def groups(grid: Grid) -> Iterator[tuple[int, int, Array]]:
    """Yield each type code and node count that occurs, with the indices of its cells."""
    sizes = grid.sizes
    if len(sizes) and np.ptp(grid.types) == 0 and np.ptp(sizes) == 0:
        yield int(grid.types[0]), int(sizes[0]), np.arange(len(sizes))
        return
    for code in np.flatnonzero(np.bincount(grid.types)):
        cells = np.flatnonzero(grid.types == code)
        for size in np.flatnonzero(np.bincount(sizes[cells])):
            yield int(code), int(size), cells[sizes[cells] == size]


def blocks_of(grid: Grid, degrees: Array | None) -> Iterator[Block]:
    """Interpret all cells but polytopes, or refuse some. `degrees` ``(m, 3)`` are their orders."""
    for code, size, cells in groups(grid):
        if code in vtk.POLYTOPES:
            continue
        for orders, chosen in by_order(code, cells, degrees):
            kind, nodes = kind_of(code, size, orders), grid.nodes_of(chosen, size)
            if isinstance(kind, Kind) and (real := lobatto_kind(code, kind, grid.points, nodes)):
                note(
                    "the cells' nodes lie on Gauss–Lobatto points, and are read so; "
                    "each cell's own results are on equispaced nodes, which VTK expects"
                )
                kind = real
            if isinstance(kind, str):
                raise InputError(_refusal(grid, code, len(chosen), size, kind))
            yield Block(kind, chosen, nodes)


def _refusal(grid: Grid, code: int, count: int, size: int, reason: str) -> str:
    if cell_of(code) or vtk.CELL_TYPES[code].dimension < 3:
        return f"cannot interpret {vtk.count_cells(count, code)} of {size} nodes: {reason}"
    cells = vtk.count_cells(np.count_nonzero(grid.types == code), code)
    remedy = "tetrahedralise the mesh, or take its `surface=True`"
    return f"cannot interpret {cells}: {reason}; {remedy}"


def by_order(
    code: int, cells: Array, degrees: Array | None
) -> list[tuple[tuple[int, ...] | None, Array]]:
    """Part cells of one type by their degree in each factor, which is None where not given."""
    cell = cell_of(code)
    if degrees is None or cell is None or len(cell.factors) == 1 or code not in CODES[cell][1:]:
        return [(None, cells)]
    each = np.nan_to_num(degrees[cells][:, [axes.start for axes in cell.axes]]).clip(0, 999)
    orders, index = np.unique(each.astype(int), axis=0, return_inverse=True)
    return [
        (tuple(row) if any(row) else None, cells[index.ravel() == i])
        for i, row in enumerate(orders.tolist())
    ]
