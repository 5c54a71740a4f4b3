"""The functions that FEniCS's ``write_checkpoint`` stores as coefficients of their elements."""

from collections.abc import Iterable
from dataclasses import replace
from xml.etree.ElementTree import Element

import numpy as np

from ...arrays import Array
from ...core.nodes import MAX_EQUISPACED_DEGREE
from ...errors import InputError, altered, note
from ...mesh.grid import Grid
from ..gmsh.kinds import HEXAHEDRON, LINE, QUAD, TETRAHEDRON, TRIANGLE, Kind
from ..grids import add_array, as_indices, in_range, mesh_of, squeezed
from ..text import parse_count, quoted
from .document import Document, option
from .items import Items, label
from .lagrange import Raised

_CONTINUOUS, _DISCONTINUOUS = ("cg", "p", "q", "lagrange"), ("dg", "dp", "dq")
_KINDS = {
    kind.vtk: kind
    for family in (LINE, TRIANGLE, QUAD, TETRAHEDRON, HEXAHEDRON)
    for kind in (Kind(family, order) for order in (1, 2, 3))
}
# A hexahedron of this degree has 1,331 nodes, and its matrices grow with the square of that.
_HIGHEST_IN_VOLUMES = 10
# Where each of VTK's components comes from, or -1 for 0. FEniCS's other writers pad likewise.
_PADDED = {
    ("vector", 2): [0, 1, -1],
    ("tensor", 4): [0, 1, -1, 2, 3, -1, -1, -1, -1],
    ("tensor", 3): [0, 1, -1, 1, 2, -1, -1, -1, -1],  # symmetric, like the next
    ("tensor", 6): [0, 1, 2, 1, 3, 4, 2, 4, 5],
}


def is_function(attribute: Element) -> bool:
    """Return whether an attribute holds a finite-element function."""
    return option(attribute, "ItemType") == "finiteelementfunction"


def _family(function: Element) -> str:
    return option(function, "ElementFamily")


def _degree(function: Element) -> int:
    return parse_count(option(function, "ElementDegree"), f"the degree of {label(function)}")


class Checkpoint:
    """The functions of a file. All steps get cells of the one order that holds them all."""

    def __init__(self, document: Document, grids: Iterable[Element]) -> None:
        self._functions: dict[Element, list[Element]] = {}
        foreign: dict[str, None] = {}
        for grid in grids:
            for function in filter(is_function, document.children(grid, "Attribute")):
                if _family(function) in _CONTINUOUS + _DISCONTINUOUS:
                    self._functions.setdefault(grid, []).append(function)
                else:
                    family = quoted(function.get("ElementFamily", ""))
                    foreign[f"{label(function)} is a FEniCS function of the family {family}"] = None
        remedy = "project it onto a CG or DG space before write_checkpoint"
        for text in foreign:
            if not self._functions:
                raise InputError(f"{text}, which is not supported; {remedy}")
            note(f"{text}, and is skipped; {remedy}")
        functions = [function for group in self._functions.values() for function in group]
        if functions:
            altered("a FEniCS checkpoint became values at nodes")
        self._order = max(map(_degree, functions), default=1)
        self._shared = not any(_family(f) in _DISCONTINUOUS and _degree(f) for f in functions)
        self._raised: list[Raised] = []

    def apply(self, items: Items, grids: list[tuple[Element, Grid]]) -> list[Grid]:
        """Return the grids of one step with their functions; others on their meshes are raised."""
        earlier, self._raised = self._raised, []
        for element, grid in grids:
            if element in self._functions and not _among(self._raised, grid):
                self._raised.append(_among(earlier, grid) or self._raise(grid))
        return [
            _with_functions(items, raised, grid, self._functions.get(element, []))
            if (raised := _among(self._raised, grid))
            else grid
            for element, grid in grids
        ]

    def _raise(self, grid: Grid) -> Raised:
        codes = np.unique(grid.types).tolist()
        kind = _KINDS.get(codes[0]) if len(codes) == 1 else None
        if kind is None or (grid.sizes != kind.size).any():
            raise InputError("a FEniCS function needs simplices or boxes, all of one type")
        highest = _HIGHEST_IN_VOLUMES if kind.dimension == 3 else MAX_EQUISPACED_DEGREE
        if self._order > highest:
            raise InputError(f"a function has degree {self._order:,}; the limit here is {highest}")
        return Raised(mesh_of(grid), kind, self._order, self._shared)


def _among(meshes: list[Raised], grid: Grid) -> Raised | None:
    return next((raised for raised in meshes if raised.mesh.same_mesh(grid)), None)


def _with_functions(items: Items, raised: Raised, source: Grid, functions: list[Element]) -> Grid:
    grid = replace(
        raised.grid,
        point_data={name: raised.from_points(values) for name, values in source.point_data.items()},
        cell_data=dict(source.cell_data),
        field_data=source.field_data,
    )
    degrees = dict.fromkeys(source.point_data, _KINDS[int(source.types[0])].order)
    for function in functions:
        name, degree = function.get("Name") or "unnamed", _degree(function)
        values = _coefficients(items, function, raised)
        if not degree:
            add_array(grid.cell_data, name, _padded(values[:, 0], function))
            continue
        values = raised.at_nodes(values, degree, fenics=True)
        joined = raised.on_points(values)
        # Cells that disagree at a shared node show that the numbering is not the one we know.
        finite = np.isfinite(values)
        with np.errstate(invalid="ignore"):
            gaps = np.abs(joined[raised.nodes] - values)[finite]
        if (gaps > 1e-6 * np.abs(values[finite]).max(initial=0)).any():
            raise InputError(f"{label(function)} is declared continuous, but jumps between cells")
        degrees[add_array(grid.point_data, name, _padded(joined, function))] = degree
    grid.field_degrees = {name: p for name, p in degrees.items() if p < raised.kind.order}
    return grid


def _coefficients(items: Items, function: Element, raised: Raised) -> Array:
    """Return ``(cells, nodes, components)`` values, with the nodes in FEniCS's order."""
    what, parts = label(function), items.document.children(function, "DataItem")
    if len(parts) < 2:
        raise InputError(f"{what} lacks its cells' indices or its coefficients")
    # The rows follow the topology's. A fourth item has the solver's own numbers for the cells.
    indices = as_indices(items.values(parts[0], what), f"the index list of {what}")
    vector = items.values(parts[1], what).ravel()
    cells, size = len(raised.nodes), Kind(raised.kind.family, _degree(function)).size
    components, rest = divmod(len(indices), cells * size)
    scalar = option(function, "AttributeType") == "scalar"
    uneven = len(parts) > 2 and not np.array_equal(
        items.values(parts[2], what).ravel(), np.arange(cells + 1) * size * components
    )
    if rest or not components or uneven or (scalar and components > 1):
        raise InputError(
            f"{what} has {len(indices):,} indices, which do not fit {cells:,} cells of {size:,} "
            "nodes; write the parts of a mixed function one by one"
        )
    if not in_range(indices, len(vector)):
        raise InputError(f"{what} refers to a coefficient that it does not have")
    return vector[indices.reshape(cells, components, size).transpose(0, 2, 1)]


def _padded(values: Array, function: Element) -> Array:
    if places := _PADDED.get((option(function, "AttributeType"), values.shape[1])):
        return np.pad(values, ((0, 0), (0, 1)))[:, places]
    return squeezed(values)
