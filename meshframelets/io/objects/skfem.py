"""A scikit-fem basis with a solution, as Lagrange cells of the element's full degree."""

import re
from typing import Any

import numpy as np

from ...arrays import Array
from ...core.cell import HEXAHEDRON, QUADRILATERAL, TETRAHEDRON, TRIANGLE, WEDGE, Cell
from ...core.nodes import equispaced
from ...errors import ArgumentError, note
from ...mesh.grid import Grid
from ...mesh.kinds import output_type
from . import is_instance
from .sampling import Function, Part, interpolated

_CELLS = {
    "RefTri": TRIANGLE,
    "RefQuad": QUADRILATERAL,
    "RefTet": TETRAHEDRON,
    "RefHex": HEXAHEDRON,
    "RefWedge": WEDGE,
}
_LAGRANGE = re.compile(r"Element(TriP[1-4]|TetP[12]|Quad[12]|Hex[12]|Wedge1)")


def unpaired(source: Any) -> Any:
    """Return a pair of a basis and its solution as a grid with the field ``u``; else the source."""
    if is_instance(source, "skfem", "AbstractBasis"):
        raise ArgumentError(
            "give a scikit-fem basis with its vector, as the pair (basis, solution)"
        )
    pair = isinstance(source, tuple) and len(source) == 2
    if pair and is_instance(source[0], "skfem", "AbstractBasis"):
        return from_skfem(source[0], source[1], "u")
    return source


def from_skfem(basis: Any, solution: Any, name: str) -> Grid:
    """Return the basis's cells with the solution vector as the point array `name`."""
    import skfem

    mesh = basis.mesh
    cell = _CELLS.get(mesh.refdom.__name__)
    if not isinstance(basis, skfem.CellBasis) or cell is None:
        raise ArgumentError(
            "a scikit-fem basis must be a Basis on triangles, quadrilaterals or volume cells"
        )
    if solution is None or np.shape(solution) != (basis.N,):
        raise ArgumentError(f"a scikit-fem basis needs its solution vector of {basis.N:,} values")
    if isinstance(basis.elem, skfem.ElementComposite):
        raise ArgumentError("take the parts of a mixed basis one by one: basis.split(solution)")
    element = basis.elem.elem if isinstance(basis.elem, skfem.ElementVector) else basis.elem
    lagrange = _LAGRANGE.fullmatch(type(element).__name__)
    # `maxdeg` is a total degree, so a Lagrange element's is the sum over the cell's factors.
    curved, own = (e.maxdeg // len(cell.factors) for e in (mesh.elem(), element))
    if len(cell.factors) > 1 and element.maxdeg and not lagrange:
        own = _degree_each_way(basis, cell)
    # On curved cells, the Piola maps of vector elements leave the polynomials.
    elif curved > 1 and isinstance(basis.elem, skfem.ElementHdiv | skfem.ElementHcurl):
        note("on curved cells this element is no polynomial; it is interpolated at its degree")
    degree = max(own, curved, 1)
    nodes = equispaced(cell, degree)
    values, points = (
        np.moveaxis(part.reshape(*part.shape[:-2], -1), -1, 0)
        for part in _sampled(basis, np.asarray(solution), nodes)
    )
    cells = np.arange(len(points)).reshape(-1, len(nodes))

    dofs = basis.element_dofs
    if lagrange and curved <= own:
        # The nodes are the degrees of freedom: results then line up with the solution vector.
        width = 1 if element is basis.elem else basis.elem.dim
        local = np.linalg.norm(nodes[:, None] - element.doflocs, axis=2).argmin(axis=1)
        shared = dofs[width * local].T // width
        places = np.zeros((basis.N // width, points.shape[1]))
        places[shared] = points[cells]
        if np.allclose(places[shared], points[cells], 0, 1e-9 * np.ptp(points)):  # not if periodic
            points, cells = places, shared
            values = np.array(solution).reshape(len(points), *values.shape[1:])
    blocks = [(output_type(cell, degree), cells)]
    if not own:
        return Grid.from_blocks(points, blocks, cell_data={name: values[:: len(nodes)]})
    degrees = {name: own} if own < degree else {}
    return Grid.from_blocks(points, blocks, point_data={name: values}, field_degrees=degrees)


def _sampled(basis: Any, solution: Array, at: Array) -> tuple[Array, Array]:
    """Return the values and coordinates ``(..., cells, len(at))`` at reference points."""
    import skfem

    quadrature = at.T.copy(), np.ones(len(at))
    there = skfem.CellBasis(
        basis.mesh, basis.elem, basis.mapping, elements=basis.tind, quadrature=quadrature
    )
    return np.asarray(there.interpolate(solution)), np.asarray(there.global_coordinates())


def _degree_each_way(basis: Any, cell: Cell) -> int:
    """Return the least degree that holds a random function of the basis; the mesh has a part in it."""
    vector = np.random.default_rng(0).normal(size=basis.N)

    def at(_: Part, points: Array) -> Array:
        values, _x = _sampled(basis, vector, points)
        return np.moveaxis(values.reshape(-1, *values.shape[-2:]), 0, -1)

    # No element needs more than its total degree, unless a Piola map makes it rational.
    most = min(max(basis.elem.maxdeg, 3), cell.max_equispaced)
    function = Function(at, 1, lambda _: most)
    return interpolated([Part(cell, np.arange(basis.nelems))], function, "the element")[0]
