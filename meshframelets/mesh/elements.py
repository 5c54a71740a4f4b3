"""The cells that are analysed: their geometry, and the two meshes on which results are given."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, SupportsInt

import numpy as np

from ..arrays import Array, identical, undefined_rows
from ..chunks import for_chunks
from ..errors import InputError, counted, note
from . import cells as vtk
from . import moments, splitting
from .blocks import Block, blocks_of
from .cache import Cache
from .collapsed import uncollapsed
from .faces import Faces
from .graph import Graph
from .grid import Grid, bare
from .kinds import CODES
from .polytopes import Polytopes
from .repeats import Repeats
from .rim import Rim, rim_of
from .separate import Separate


class Elements:
    """The analysed cells of a grid, without its fields, so that all fields and steps share them.

    Parameters
    ----------
    source : Grid
    cells : {None, "native"}
        See `splitting.layout`, and `splitting.WITHOUT_POLYGONS`.

    Attributes
    ----------
    grid : Grid
        The elements on the input's own points. Collapsed cells are the shapes that they stand for.
    dimension : int
    native : bool
        Whether the cells are taken as they are, and not as triangles.
    blocks : list of Block
        The cells that have a reference cell; there may be none.
    polytopes : Polytopes or None
        The polygons or polyhedra. Each is one element.
    parents : (m,) int array or None
        The input's cell for each element, or None where they are the same.
    halves : (m,) int array or None
        Where quadrilaterals were split: each triangle's element in `whole`.
    repeats : Repeats or None
        The input's cells that are left out, as copies of others.
    cache : Cache
        What the analyses derive from these elements.
    """

    def __init__(self, source: Grid, cells: str | None = None) -> None:
        splitting.check_cells(cells)
        self.cache = Cache()
        self._source = mesh = bare(source)
        self._cells, self._degrees = cells, orders_of(source)
        self.dimension, triangles, polygons = splitting.layout(source, cells)
        self.native = not triangles
        refuse_rational(source, self.dimension)
        self.repeats = Repeats.of(source, self.dimension)
        kept = None
        if self.repeats:
            copies = self.repeats.cells[0]
            kept = np.delete(np.arange(len(source.types)), copies)
            note(f"skipped {counted(len(copies), 'repeated cell')}; each counts once")
            mesh = mesh.take_cells(kept)
        mesh = uncollapsed(mesh, self.dimension, cells not in splitting.WITHOUT_POLYGONS.values())
        self._chosen, parents, self._serendipity = splitting.select(
            mesh, self.dimension, triangles, polygons
        )
        halved = splitting.halve(self._chosen) if triangles else None
        self.halves: Array | None
        self.grid, self.halves = halved or (self._chosen, None)
        parents = _through(parents, self.halves)
        if parents is not None:
            splitting.report(mesh, parents, self.dimension, bool(halved), polygons)
        elif polygons:  # their results have always named their source cell
            parents = np.arange(len(mesh.types))
        self.parents = _through(kept, parents)
        degrees = None if self._degrees is None or halved else self.on_cells(self._degrees)
        self.blocks = list(blocks_of(self.grid, degrees))
        if not np.isfinite(self.grid.points).all():
            bad = undefined_rows(self.grid.points)[self.grid.connectivity]
            if bad.any():
                point = self.grid.connectivity[bad.argmax()]
                raise InputError(f"point {point} has a coordinate that is NaN or infinite")
        self.polytopes = None
        if sum(len(block.cells) for block in self.blocks) < len(self):
            others = np.flatnonzero(np.isin(self.grid.types, vtk.POLYTOPES))
            self.polytopes = Polytopes(self.grid, others)

    def __len__(self) -> int:
        return len(self.grid.types)

    def fits(self, grid: Grid, cells: str | None) -> bool:
        """Return whether these are also the elements of another grid."""
        refuse_rational(grid, self.dimension)
        same = cells == self._cells and identical(self._degrees, orders_of(grid))
        return same and self._source.same_mesh(grid)

    @property
    def degree(self) -> int:
        """The highest degree of any element; a polytope's is 1."""
        return max((block.degree for block in self.blocks), default=1)

    def counted(self, number: SupportsInt) -> str:
        """Return, for instance, ``12 tetrahedra``, or ``12 cells`` if their shapes differ."""
        codes = {(b.kind.collapsed and vtk.PYRAMID) or CODES[b.cell][0] for b in self.blocks}
        if self.polytopes:
            codes.add(vtk.POLYGON if self.dimension == 2 else vtk.POLYHEDRON)
        return vtk.count_cells(number, codes.pop()) if len(codes) == 1 else counted(number, "cell")

    def on_points(self, values: Array) -> Array:
        """Return one of the input's point arrays on `grid`'s points."""
        return splitting.with_centres(values, self._serendipity)

    def on_some_points(self, points: Array) -> tuple[Array, Callable[[Array], Array]]:
        """Return the input's points behind some ascending ones, and `on_points` for just those."""
        return splitting.some_with_centres(points, len(self._source.points), self._serendipity)

    def on_cells(self, values: Array) -> Array:
        """Return one of the input's cell arrays on the elements."""
        return values if self.parents is None else values[self.parents]

    def cell_arrays(self, source: Grid, separate: bool) -> dict[str, Array]:
        """Return the input's cell arrays on the elements, but the degrees where those change."""
        stale = orders_of(source) if separate or self.halves is not None else None
        return {k: self.on_cells(v) for k, v in source.cell_data.items() if v is not stale}

    def centres(self, cells: Array) -> Array:
        """Return the mean ``(k, 3)`` of the corners of some elements; for a polytope, its centroid."""
        result = np.empty((len(cells), 3))
        for block in self.blocks:
            own, rows = self.among(block, cells)
            result[own] = self.grid.points[block.nodes[rows][:, block.kind.corners]].mean(axis=1)
        if self.polytopes:
            own, rows = self.among(self.polytopes, cells)
            result[own] = self.polytopes.centroids[rows]
        return result

    def among(self, group: Block | Polytopes, cells: Array) -> tuple[Array | slice, Array]:
        """Return which of some elements belong to a block or to the polytopes, and their rows there."""
        if len(group.cells) == len(self):
            return slice(None), cells
        rows = np.searchsorted(group.cells, cells).clip(max=len(group.cells) - 1)
        own = group.cells[rows] == cells
        return own, rows[own]

    @cached_property
    def centroids(self) -> Array:
        """The ``(m, 3)`` centres of mass, at which a linear field has its mean over a cell."""
        result = self.per_cell(partial(moments.centroids, self.grid.points), (3,))
        if self.polytopes:
            result[self.polytopes.cells] = self.polytopes.centroids
        return result

    def moments(self, cells: Array | slice = slice(None)) -> tuple[Array, Array]:
        """Return some elements' centroids ``c`` ``(k, 3)``, and covariances ``(k, 3, 3)``.

        A covariance is the mean of ``(x − c)(x − c)ᵀ`` over the cell. Nothing is kept.
        """
        chosen = np.arange(*cells.indices(len(self))) if isinstance(cells, slice) else cells
        centres, spreads = np.empty((len(chosen), 3)), np.empty((len(chosen), 3, 3))

        def work(part: slice) -> None:
            centre, spread = centres[part], spreads[part]
            for block in self.blocks:
                own, rows = self.among(block, chosen[part])
                if len(rows):
                    centre[own], spread[own] = moments.moments(self.grid.points, block, rows)
            if polytopes := self.polytopes:
                own, rows = self.among(polytopes, chosen[part])
                if len(rows):
                    centre[own], spread[own] = (
                        polytopes.centroids[rows],
                        polytopes.covariances(rows),
                    )

        for_chunks(work, len(chosen), max((block.size for block in self.blocks), default=32))
        return centres, spreads

    @cached_property
    def corners(self) -> Any:
        """The CSR matrix ``(m, points)`` that is True at each element's welded corners.

        Its entries are booleans, so a product of two such matrices is a pattern, and no count. For
        simplices, ``indices`` keep the corners' order. ``faces.first`` gives each point's welded one.
        """
        return self.faces.incidence()

    @cached_property
    def adjacency(self) -> Any:
        """The symmetric boolean CSR matrix ``(m, m)`` of face neighbours, hanging ones too."""
        return self.faces.adjacency()

    @cached_property
    def rim(self) -> Rim:
        """The boundary's faces."""
        return rim_of(self)

    @cached_property
    def sizes(self) -> Array:
        """The ``(m,)`` true areas or volumes, curved or not; exactly 0 for a collapsed element."""
        points = self.grid.points
        sizes = self.per_cell(lambda b, part: b.rule.weights @ b.local_sizes(points, part, b.rule))
        if self.polytopes:
            sizes[self.polytopes.cells] = self.polytopes.sizes
        if collapsed := len(sizes) - np.count_nonzero(sizes):
            what = "area" if self.dimension == 2 else "volume"
            note(f"{self.counted(collapsed)} of zero {what}: no energy is counted there")
        return sizes

    def per_cell(
        self,
        compute: Callable[[Block, slice], Array],
        shape: tuple[int, ...] = (),
        dtype: np.typing.DTypeLike = float,
        width: int = 1,
    ) -> Array:
        """Collect ``compute(block, part)`` into one ``(m, *shape)`` array, with 0 for polytopes."""
        result = (np.zeros if self.polytopes else np.empty)((len(self), *shape), dtype)

        def work(block: Block, part: slice) -> None:
            rows = part if len(block.cells) == len(self) else block.cells[part]
            result[rows] = compute(block, part)

        for block in self.blocks:
            for_chunks(partial(work, block), len(block.cells), width * block.size)
        return result

    @property
    def whole(self) -> "Elements":
        """The same cells on the same points, with no quadrilateral split."""
        return self if self.halves is None else self._unsplit

    @cached_property
    def first_halves(self) -> Array:
        """For each element of `whole`, the first element here that is part of it."""
        if self.halves is None:
            return np.arange(len(self))
        return np.flatnonzero(np.diff(self.halves, prepend=-1))

    def from_whole(self, values: Array) -> Array:
        """Return values on the elements of `whole` on these; both halves get the same."""
        return values if self.halves is None else values[self.halves]

    @cached_property
    def _unsplit(self) -> "Elements":
        return Elements(self._chosen, "native")

    @cached_property
    def separate(self) -> Separate:
        """The same elements, each with nodes of its own."""
        return Separate(self.grid.points, self.blocks, polytopes=self.polytopes)

    @cached_property
    def faces(self) -> Faces:
        """Which elements meet at each face."""
        corners = [(b.cell, b.cells, b.nodes[:, b.kind.corners]) for b in self.blocks]
        return Faces(self.grid.points, corners, self.sizes > 0, polytopes=self.polytopes)

    @cached_property
    def graph(self) -> Graph:
        """The welded nodes, and the operator on them."""
        faces = self.faces if self.degree == 1 else None
        centroids = self.centroids if self.polytopes else None
        return Graph(self.grid.points, self.blocks, faces, self.polytopes, centroids)


def _through(outer: Array | None, inner: Array | None) -> Array | None:
    """Compose two maps of cells, of which None is the identity."""
    return inner if outer is None else outer if inner is None else outer[inner]


def orders_of(grid: Grid) -> Array | None:
    """Return the ``(m, 3)`` orders of the cells each way, if the grid gives them."""
    name = grid.roles.get("CellData.HigherOrderDegrees", "HigherOrderDegrees")
    degrees = grid.cell_data.get(name)
    return degrees if degrees is not None and degrees.shape[1:] == (3,) else None


def refuse_rational(grid: Grid, dimension: int) -> None:
    """Raise `InputError` if some cells of this dimension have weights that differ."""
    weights = grid.point_data.get(grid.roles.get("PointData.RationalWeights", "RationalWeights"))
    if weights is None:
        return
    for cell, (*_, code) in CODES.items():
        used = weights[grid.take_cells(np.flatnonzero(grid.types == code)).connectivity]
        if cell.dimension == dimension and used.size and np.ptp(used) > 0:
            raise InputError(
                f"a rational Bézier {cell.name} (with RationalWeights) is no polynomial, and "
                "cannot be interpreted exactly; write Lagrange cells"
            )
