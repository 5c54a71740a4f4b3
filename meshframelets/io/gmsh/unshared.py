"""A grid in which every cell has its own nodes, so that it can hold $ElementNodeData."""

from collections.abc import Iterator

import numpy as np

from ...arrays import Array
from ...errors import InputError, note
from .fields import saved
from .kinds import TRIANGLE, Kind
from .mesh import Mesh, by_kind, kinds_in
from .rebuilt import Rebuilt, applied
from .schemes import Transfer, transfer
from .sections import ELEMENT_NODE, Section
from .stream import Stream
from .views import View


class Unshared:
    """The mesh with each type of cell raised to the order that holds all views in all steps."""

    def __init__(self, mesh: Mesh, views: list[View], stream: Stream) -> None:
        self._mesh = mesh
        self._targets = targets = {kind: kind for kind in kinds_in(mesh.types)}
        self._geometry: dict[Kind, Transfer] = {}
        self._rules: dict[View, list[tuple[Kind, Transfer]]] = {}
        for view in views:
            if view.head.kind == ELEMENT_NODE:
                self._survey(view, stream)
        triangles = [kind for kind in targets if kind.family == TRIANGLE]
        order = max((targets[kind].order for kind in triangles), default=1)
        targets.update(dict.fromkeys(triangles, Kind(TRIANGLE, order)))

        self._degrees = {view: self._degree(rules) for view, rules in self._rules.items()}
        own = [(k, self._geometry.get(k, Transfer(k.family, k))) for k in targets]
        self._nodal_degree = self._degree(own)
        self._cell_degree = max((k.order for k in targets.values() if k.dimension > 1), default=0)
        matrices = {kind: rule.matrix(targets[kind]) for kind, rule in self._geometry.items()}
        self.rebuilt = Rebuilt(mesh, False, targets, matrices)

    def _degree(self, rules: list[tuple[Kind, Transfer]]) -> int:
        degrees = (rule.degree(self._targets[kind]) for kind, rule in rules if kind.dimension > 1)
        return max(degrees, default=0)

    def _make_room(self, kind: Kind, rule: Transfer) -> None:
        if not rule.fits(target := self._targets[kind]):
            self._targets[kind] = Kind(kind.family, max(target.order, rule.order))

    def _survey(self, view: View, stream: Stream) -> None:
        """Find a view's degree, parsing only the sections that differ in size from earlier ones."""
        seen = set()
        self._rules[view] = []
        sections = [section for step in view.steps.values() for section in step]
        for section in sections:
            length = section.length(stream) if len(sections) > 1 else 0
            shape = section.scheme, section.partition, section.count, length
            if shape in seen:
                continue
            seen.add(shape)
            for kind, _, _, rule in self._parts(section, stream):
                self._rules[view].append((kind, rule))
                self._make_room(kind, rule)
                self._adopt_geometry(section, kind)

    def _adopt_geometry(self, section: Section, kind: Kind) -> None:
        basis = section.scheme.geometry.get(kind.family) if section.scheme else None
        if basis is None:
            return
        rule = transfer(kind, basis.size, basis) if basis.size == kind.size else None
        full = Kind(kind.family, max(rule.order, 1)) if rule else kind
        if rule is None or not np.allclose(rule.matrix(full).sum(axis=1), 1):
            raise InputError(
                f"the geometry matrices of {section.what} do not fit its {kind.plural}"
            )
        known = self._geometry.setdefault(kind, rule)
        if known.order != rule.order or not np.allclose(known.matrix(full), rule.matrix(full)):
            raise InputError(
                f"{section.what} gives the {kind.plural} another geometry than other views"
            )
        self._make_room(kind, rule)

    def _parts(
        self, section: Section, stream: Stream
    ) -> Iterator[tuple[Kind, Array, Array, Transfer]]:
        """Yield the cells and values of a section that can be carried, by type and size."""
        for tags, values in saved(section, self._mesh, stream):
            cells = self._mesh.cells(tags, section.what)
            for kind, rows in by_kind(self._mesh.types[cells]):
                if (rule := _rule(section, kind, values.shape[1])) is not None:
                    yield kind, cells[rows], values[rows], rule

    def is_constant(self, view: View) -> bool:
        """Return whether a view of $ElementNodeData has degree 0 on every cell."""
        return not any(rule.order for _, rule in self._rules[view])

    def lower_degree(self, view: View) -> int | None:
        """Return the degree of a point field, if it lies below that of the cells."""
        degree = self._degrees.get(view, self._nodal_degree)
        return degree if degree < self._cell_degree else None

    def from_elements(self, view: View, sections: list[Section], stream: Stream) -> Array:
        """Return one step of $ElementNodeData, on the cells if it `is_constant`, else the points."""
        constant = self.is_constant(view)
        grid = self.rebuilt.grid
        size = len(grid.types if constant else grid.points)
        result = np.full((size, view.head.components), np.nan)
        for section in sections:
            for kind, cells, values, rule in self._parts(section, stream):
                target = self._targets[kind]
                higher = self._degree([(kind, rule)]) > self._degrees[view]
                if higher or (constant and rule.order) or not rule.fits(target):
                    raise InputError(
                        f"{section.what} has a higher degree in step {section.step} than before; "
                        "write that step to a file of its own"
                    )
                matrix = rule.matrix(target)
                if constant:
                    result[cells] = np.tensordot(values, matrix[0], (1, 0))
                else:
                    places = grid.offsets[cells, None] + np.arange(len(matrix))
                    result[places] = applied(matrix, values)
        return result


def _rule(section: Section, kind: Kind, size: int) -> Transfer | None:
    """Return how to carry values onto cells; refuse, or note, what cannot be carried exactly."""
    scheme, family = section.scheme, kind.family
    basis = scheme.values.get(family) if scheme else None
    has = f"{section.what} has {size} values on each of its {kind.plural}"
    if basis is not None and basis.size != size:
        # Gmsh writes the mesh's own functions as the scheme of a view of any order.
        if kind.dimension == 2 and not (basis.size == kind.size and basis.element(family)):
            raise InputError(f"{has}, but its interpolation scheme has {basis.size} functions")
        if not basis.element(family):
            note(f"{has}, which do not match its interpolation scheme; it is NaN there")
            return None
        note(f"{has}, which do not match its scheme; took them for values at Lagrange nodes")
        basis = None
    rule = transfer(kind, size, basis)
    if rule is None:
        why = "whose degree is too high" if basis else "which fit no degree"
        if kind.dimension == 2:
            raise InputError(f"{has}, {why}" + "; it needs an $InterpolationScheme" * (not basis))
        note(f"{has}, {why}; it is NaN there")
    return rule
