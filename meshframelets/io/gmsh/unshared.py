"""A grid in which every cell has its own nodes, so that it can hold $ElementNodeData."""

from collections.abc import Iterator

import numpy as np

from ...arrays import Array, offsets_of
from ...core.nodes import resampling
from ...errors import InputError, note
from ...mesh.cells import triangle_type
from ...mesh.grid import Grid
from .fields import check_repeats
from .kinds import QUAD, TRIANGLE, Kind
from .mesh import Mesh, by_kind
from .schemes import Transfer, transfer
from .sections import ELEMENT_NODE, Section
from .stream import Stream, rows_at
from .views import View


class Unshared:
    """The mesh with its triangles raised to the one order that holds all views in all steps."""

    def __init__(self, mesh: Mesh, views: list[View], stream: Stream) -> None:
        self._mesh = mesh
        self._kinds = dict(by_kind(mesh.types))
        self._geometry: dict[Kind, Transfer] = {}
        self._order = max((k.order for k in self._kinds if k.family == TRIANGLE), default=1)
        self._degrees: dict[View, int] = {}
        self._varying: set[View] = set()
        for view in views:
            if view.head.kind == ELEMENT_NODE:
                self._survey(view, stream)

        # Volumes count too, because their faces may be analysed.
        orders = [
            self._geometry[kind].order if kind in self._geometry else kind.kept.order
            for kind in self._kinds
            if kind.dimension > 1
        ]
        self._nodal_degree = max(orders, default=1)
        self._cell_degree = max(self._nodal_degree, self._order)
        types, sizes = mesh.grid.types.copy(), mesh.grid.sizes
        for kind, cells in self._kinds.items():
            if kind.family == TRIANGLE:
                types[cells] = triangle_type(self._order)
                sizes[cells] = Kind(TRIANGLE, self._order).size
        self._offsets = offsets_of(sizes)
        self.grid = Grid(
            self.from_nodes(mesh.grid.points),
            types,
            self._offsets,
            np.arange(self._offsets[-1]),
            cell_data=mesh.grid.cell_data,
        )

    def _survey(self, view: View, stream: Stream) -> None:
        """Find a view's degree, parsing only the sections that differ in size from earlier ones."""
        seen = set()
        self._degrees[view] = 0
        sections = [section for step in view.steps.values() for section in step]
        for section in sections:
            length = section.length(stream) if len(sections) > 1 else 0
            shape = section.scheme, section.partition, section.count, length
            if shape in seen:
                continue
            seen.add(shape)
            for kind, _, _, rule in self._parts(section, stream):
                if rule.degree:
                    self._varying.add(view)
                if kind.dimension > 1:
                    self._degrees[view] = max(self._degrees[view], rule.degree)
                if kind.family == TRIANGLE:
                    self._order = max(self._order, rule.order)
                    self._adopt_geometry(section, kind)

    def _adopt_geometry(self, section: Section, kind: Kind) -> None:
        basis = section.scheme.geometry.get(TRIANGLE) if section.scheme else None
        if basis is None:
            return
        rule = transfer(kind, basis.size, basis) if basis.size == kind.size else None
        if rule is None or not np.allclose(rule.matrix.sum(axis=1), 1):
            raise InputError(
                f"the geometry matrices of {section.what} do not fit its {kind.plural}"
            )
        known = self._geometry.setdefault(kind, rule)
        if known.order != rule.order or not np.allclose(known.matrix, rule.matrix):
            raise InputError(
                f"{section.what} gives the triangles another geometry than other views"
            )
        self._order = max(self._order, rule.order)

    def _parts(
        self, section: Section, stream: Stream
    ) -> Iterator[tuple[Kind, Array, Array, Transfer]]:
        """Yield the cells and values of a section that can be carried, by type and size."""
        for tags, values in section.read(stream):
            check_repeats(section, tags, values)
            cells = self._mesh.cells(tags, section.what)
            for kind, rows in by_kind(self._mesh.types[cells]):
                if (rule := _rule(section, kind, values.shape[1])) is not None:
                    yield kind, cells[rows], values[rows], rule

    def _store(self, result: Array, cells: Array, values: Array, matrix: Array | None) -> None:
        if matrix is not None:
            if np.isin(matrix, (0, 1)).all() and (matrix.sum(axis=1) == 1).all():
                values = values[:, matrix.argmax(axis=1)]  # keeps a NaN to its own node
            else:
                # Summing offsets keeps a constant exact, such as the height of a flat mesh.
                affine = np.abs(matrix.sum(axis=1) - 1).max() < 1e-11
                base = values[:, :1] if affine else 0.0
                values = np.tensordot(values - base, matrix, (1, 1)).transpose(0, 2, 1) + base
        result[self._offsets[cells, None] + np.arange(values.shape[1])] = values

    def _raised(self, rule: Transfer) -> Array:
        return resampling(rule.order, self._order) @ rule.matrix

    def from_nodes(self, values: Array) -> Array:
        """Return ``(nodes, components)`` values of the file's mesh at the points of this one."""
        grid = self._mesh.grid
        result = np.empty((self._offsets[-1], values.shape[1]))
        for kind, cells in self._kinds.items():
            matrix = None
            if kind in self._geometry:
                matrix = self._raised(self._geometry[kind])
            elif kind.family == TRIANGLE and kind.order != self._order:
                matrix = resampling(kind.order, self._order)
            nodes = rows_at(grid.connectivity, grid.offsets[cells], kind.kept.size)
            self._store(result, cells, values[nodes], matrix)
        return result

    def is_constant(self, view: View) -> bool:
        """Return whether a view of $ElementNodeData has degree 0 on every cell."""
        return view not in self._varying

    def lower_degree(self, view: View) -> int | None:
        """Return the degree of a point field, if it lies below that of the cells."""
        degree = self._degrees.get(view, self._nodal_degree)
        return degree if degree < self._cell_degree else None

    def from_elements(self, view: View, sections: list[Section], stream: Stream) -> Array:
        """Return one step of $ElementNodeData, on the cells if it `is_constant`, else the points."""
        constant = self.is_constant(view)
        size = len(self.grid.types if constant else self.grid.points)
        result = np.full((size, view.head.components), np.nan)
        for section in sections:
            for kind, cells, values, rule in self._parts(section, stream):
                if rule.degree and (
                    constant or (kind.dimension > 1 and rule.degree > self._degrees[view])
                ):
                    raise InputError(
                        f"{section.what} has a higher degree in step {section.step} than before; "
                        "write that step to a file of its own"
                    )
                if constant:
                    result[cells] = np.tensordot(values, rule.matrix[0], (1, 0))
                else:
                    matrix = self._raised(rule) if kind.family == TRIANGLE else rule.matrix
                    self._store(result, cells, values, matrix)
        return result


def _rule(section: Section, kind: Kind, size: int) -> Transfer | None:
    """Return how to carry values onto cells; refuse, or note, what cannot be carried exactly."""
    scheme, family = section.scheme, kind.family
    basis = scheme.values.get(family) if scheme else None
    has = f"{section.what} has {size} values on each of its {kind.plural}"
    if basis is not None and basis.size != size:
        # Gmsh writes the mesh's own functions as the scheme of a view of any order.
        if kind.dimension == 2 and not (basis.size == kind.size and basis.is_lagrange(family)):
            raise InputError(f"{has}, but its interpolation scheme has {basis.size} functions")
        if not basis.is_lagrange(family):
            note(f"{has}, which do not match its interpolation scheme; it is NaN there")
            return None
        note(f"{has}, which do not match its scheme; took them for values at Lagrange nodes")
        basis = None
    reshaped = scheme is not None and family in scheme.geometry and family != TRIANGLE
    rule = None if reshaped else transfer(kind, size, basis)
    if rule is None:
        if family == TRIANGLE:
            raise InputError(f"{has}, which fit no degree; it needs an $InterpolationScheme")
        if family == QUAD:
            raise InputError(f"{has}, which these cells cannot hold exactly; write triangles")
        note(f"{has}, which these cells cannot hold exactly; it is NaN there")
    return rule
