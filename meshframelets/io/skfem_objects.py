"""A scikit-fem basis with a solution, as Lagrange cells of the element's full degree."""

from typing import Any

import numpy as np

from ..core.nodes import equispaced
from ..errors import ArgumentError, note
from ..mesh.cells import triangle_type
from ..mesh.grid import Grid

_LAGRANGE = {f"ElementTriP{degree}" for degree in range(1, 5)}


def from_skfem(basis: Any, solution: Any, name: str) -> Grid:
    """Return the basis's cells with the solution vector as the point array `name`."""
    import skfem

    mesh = basis.mesh
    if not isinstance(basis, skfem.CellBasis) or mesh.refdom is not skfem.refdom.RefTri:
        raise ArgumentError("a scikit-fem basis must be a Basis on a triangle mesh")
    if solution is None or np.shape(solution) != (basis.N,):
        raise ArgumentError(f"a scikit-fem basis needs its solution vector of {basis.N:,} values")
    if isinstance(basis.elem, skfem.ElementComposite):
        raise ArgumentError("take the parts of a mixed basis one by one: basis.split(solution)")
    curved = mesh.elem().maxdeg
    # On curved cells, the Piola maps of vector elements leave the polynomials.
    if curved > 1 and isinstance(basis.elem, skfem.ElementHdiv | skfem.ElementHcurl):
        note("on curved cells this element is no polynomial; it is interpolated at its degree")
    own = basis.elem.maxdeg
    degree = max(own, curved, 1)
    nodes = equispaced(degree)
    quadrature = nodes.T.copy(), np.ones(len(nodes))
    at_nodes = skfem.CellBasis(
        mesh, basis.elem, basis.mapping, elements=basis.tind, quadrature=quadrature
    )
    values = np.asarray(at_nodes.interpolate(np.asarray(solution)))
    values = np.moveaxis(values.reshape(*values.shape[:-2], -1), -1, 0)
    points = np.asarray(at_nodes.global_coordinates()).reshape(2, -1).T
    cells = np.arange(len(points)).reshape(-1, len(nodes))

    element = basis.elem.elem if isinstance(basis.elem, skfem.ElementVector) else basis.elem
    dofs = basis.element_dofs
    if type(element).__name__ in _LAGRANGE and curved <= own:
        # The nodes are the degrees of freedom: results then line up with the solution vector.
        width = 1 if element is basis.elem else basis.elem.dim
        local = np.linalg.norm(nodes[:, None] - element.doflocs, axis=2).argmin(axis=1)
        shared = dofs[width * local].T // width
        places = np.zeros((basis.N // width, 2))
        places[shared] = points[cells]
        if np.allclose(places[shared], points[cells], 0, 1e-9 * np.ptp(points)):  # not if periodic
            points, cells = places, shared
            values = np.array(solution).reshape(len(points), *values.shape[1:])
    if not own:
        return Grid.from_blocks(
            points, [(triangle_type(degree), cells)], cell_data={name: values[:: len(nodes)]}
        )
    data = {"point_data": {name: values}, "field_degrees": {name: own} if own < degree else {}}
    return Grid.from_blocks(points, [(triangle_type(degree), cells)], **data)
