"""The triangles of a grid: their geometry, and the two meshes on which results are given."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from ..arrays import Array, apply_last, columns, index_type, offsets_of, result_type, undefined_rows
from ..chunks import for_chunks
from ..core.basis import mode_count
from ..core.nodes import resampling
from ..core.quadrature import CENTROID, gauss
from ..errors import InputError, counted, note
from . import cells as vtk
from .blocks import Block
from .edges import Edges
from .graph import Graph
from .grid import Grid
from .splitting import groups, split, with_centres


class Triangles:
    """The triangles of a grid, without its fields, so that all fields and steps can share them.

    Attributes
    ----------
    grid : Grid
        The triangles on the input's own points.
    blocks : list of Block
    parents : (m,) int array or None
        The input's cell for each triangle, or None where they are the same.
    """

    def __init__(self, source: Grid) -> None:
        _refuse_rational(source)
        self._source = replace(source, point_data={}, cell_data={}, field_data={})
        self._split = split(source)
        self.grid, self.parents = self._split.grid, self._split.parents
        self.blocks = [
            Block.of(code, cells, self.grid.nodes_of(cells, size))
            for code, size, cells in groups(self.grid)
        ]
        if not np.isfinite(self.grid.points).all():
            bad = undefined_rows(self.grid.points)[self.grid.connectivity]
            if bad.any():
                point = self.grid.connectivity[bad.argmax()]
                raise InputError(f"point {point} has a coordinate that is NaN or infinite")

    def __len__(self) -> int:
        return len(self.grid.types)

    def fits(self, grid: Grid) -> bool:
        """Return whether these are also the triangles of another grid."""
        _refuse_rational(grid)
        return self._source.same_mesh(grid)

    @property
    def degree(self) -> int:
        """The highest degree of any triangle."""
        return max(block.degree for block in self.blocks)

    def on_points(self, values: Array) -> Array:
        """Return one of the input's point arrays on `grid`'s points."""
        return with_centres(values, self._split.serendipity)

    def on_cells(self, values: Array) -> Array:
        """Return one of the input's cell arrays on the triangles."""
        return values if self.parents is None else values[self.parents]

    @cached_property
    def corners(self) -> Array:
        """The ``(m, 3)`` corner points."""
        return self.per_cell(lambda block, part: block.nodes[part, :3], (3,), np.int64)

    @cached_property
    def areas(self) -> Array:
        """The ``(m,)`` true areas, curved or not; exactly 0 for a collapsed triangle."""
        rules = {b: gauss(b.degree + 1) if b.degree > 1 else CENTROID for b in self.blocks}

        def area(block: Block, part: slice) -> Array:
            return rules[block].weights @ block.densities(self.grid.points, part, rules[block])

        areas = self.per_cell(area, width=3)
        if collapsed := len(areas) - np.count_nonzero(areas):
            note(f"{counted(collapsed, 'triangle')} of zero area: no energy is counted there")
        return areas

    def per_cell(
        self,
        compute: Callable[[Block, slice], Array],
        shape: tuple[int, ...] = (),
        dtype: np.typing.DTypeLike = float,
        width: int = 1,
    ) -> Array:
        """Collect ``compute(block, part)`` over all triangles into one ``(m, *shape)`` array."""
        result = np.empty((len(self), *shape), dtype)

        def work(block: Block, part: slice) -> None:
            result[part if len(self.blocks) == 1 else block.cells[part]] = compute(block, part)

        for block in self.blocks:
            for_chunks(partial(work, block), len(block.cells), width * block.size)
        return result

    @cached_property
    def separate(self) -> "Separate":
        """The same triangles, each with nodes of its own."""
        return Separate(self)

    @cached_property
    def graph(self) -> Graph:
        """The welded nodes, and the operator on them."""
        return Graph(self)

    @cached_property
    def edges(self) -> Edges:
        """The neighbours across the edges."""
        return Edges(self)


class Separate:
    """Triangles as Lagrange cells that share no node, so that values may jump between them.

    Parameters
    ----------
    triangles : Triangles
    least : int
        Cells of a lower degree are raised to this one.
    """

    def __init__(self, triangles: Triangles, least: int = 1) -> None:
        self._points, self._blocks = triangles.grid.points, triangles.blocks
        self.degrees = {block: max(block.degree, least) for block in self._blocks}
        sizes = np.empty(len(triangles), np.uint8)
        self._types = np.empty(len(triangles), np.uint8)
        for block, degree in self.degrees.items():
            sizes[block.cells], self._types[block.cells] = (
                mode_count(degree),
                vtk.triangle_type(degree),
            )
        offsets = offsets_of(sizes)
        self.offsets = offsets.astype(index_type(offsets[-1]))

    @cached_property
    def grid(self) -> Grid:
        """The cells, with no arrays."""
        connectivity = np.arange(self.offsets[-1], dtype=self.offsets.dtype)
        # New nodes are not among the single-precision numbers, and rounding them would bend cells.
        moved = any(b.conversion is not None or b.degree != d for b, d in self.degrees.items())
        points = self._points.astype(float) if moved else self._points
        return Grid(self.spread(points), self._types, self.offsets, connectivity)

    def spread(self, values: Array) -> Array:
        """Return values on the shared points as values on the separate nodes."""
        flat = columns(values)

        def nodal(block: Block, part: slice) -> Array:
            if self.degrees[block] != block.degree:
                matrix = resampling(block.degree, self.degrees[block])
                return apply_last(block.gather(flat, part), matrix)
            if block.conversion is not None:
                return block.gather(flat, part)
            return flat.take(block.nodes[part], axis=0).transpose(0, 2, 1)

        return self.per_node(nodal, values)

    def per_node(self, compute: Callable[[Block, slice], Array], like: Array) -> Array:
        """Collect ``compute(block, part)``, each ``(m, c, n)``, into an array of `like`'s kind."""
        result = np.empty((self.offsets[-1], *like.shape[1:]), result_type(like))
        flat = columns(result)

        def work(block: Block, part: slice) -> None:
            size = mode_count(self.degrees[block])
            values = compute(block, part).transpose(0, 2, 1)
            if flat.dtype.kind != "c":
                values = values.real
            if len(self._blocks) == 1:
                flat.reshape(len(block.cells), size, -1)[part] = values
            else:
                flat[self.offsets[block.cells[part], None] + np.arange(size)] = values

        for block in self._blocks:
            for_chunks(partial(work, block), len(block.cells), flat.shape[1] * block.size)
        return result


def _refuse_rational(grid: Grid) -> None:
    weights = grid.point_data.get(grid.roles.get("PointData.RationalWeights", "RationalWeights"))
    if weights is not None:
        used = weights[
            grid.take_cells(np.flatnonzero(grid.types == vtk.BEZIER_TRIANGLE)).connectivity
        ]
        if used.size and np.ptp(used) > 0:
            raise InputError(
                "rational Bézier triangles (with RationalWeights) are not polynomials, and cannot "
                "be interpreted exactly; write Lagrange triangles"
            )
