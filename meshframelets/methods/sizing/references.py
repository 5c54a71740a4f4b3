"""The numbers of regions and boundaries, which a remeshed mesh must keep for its solver."""

import numpy as np

from ...arrays import Array, columns
from ...errors import note
from ...mesh.blocks import groups
from ...mesh.cells import CELL_TYPES, PIXEL, POLY_LINE
from ...mesh.elements import Elements
from ...mesh.grid import Grid
from ...mesh.kinds import cell_of
from .skeleton import Skeleton
from .triangulation import fan

# What readers and solvers call them, the most specific first.
_NAMES = (
    *("medit:ref", "gmsh:physical", "gmsh:geometrical", "su2:tag", "block_id", "cell_tags"),
    *("CellEntityIds", "attribute", "material", "MaterialIds", "ObjectId", "refs"),
)


def medit_references(
    grid: Grid, elements: Elements, mesh: Skeleton, regions: Array | None
) -> tuple[Array, dict[int, tuple[Array, Array]]]:
    """Return the vertices' references, and by corner count the simplices with theirs.

    The cells take `regions`, for the input's cells or for the elements, or else the format's numbers.
    """
    d, cut = mesh.dimension, mesh.triangulation
    simplices = cut.simplices
    if mesh.space == d:
        x = cut.points[simplices, :d]
        inverted = np.linalg.det(x[:, 1:] - x[:, :1]) < 0
        simplices = np.where(inverted[:, None], simplices[:, [1, 0, *range(2, d + 1)]], simplices)
    known = (_numbers(grid.cell_data[name]) for name in _NAMES if name in grid.cell_data)
    labels = next((x for x in known if x.any()), np.zeros(len(grid.types), int))
    own = labels if regions is None else _numbers(regions)
    on_elements = elements.on_cells(own) if len(own) == len(labels) else own
    cells = {d + 1: (simplices, on_elements[elements.first_halves][cut.cell])}
    for corners, pieces, parents in _boundary_simplices(grid, mesh):
        before = cells.get(corners, (pieces[:0], labels[:0]))
        marks = (labels if labels.any() or len(own) != len(labels) else own)[parents]
        cells[corners] = np.vstack([before[0], pieces]), np.r_[before[1], marks]
    if d not in cells and len(mesh.elements.faces.boundary):
        note("the input has no boundary cells, so the .mesh has no references on its boundary")
    points = _numbers(grid.point_data.get("medit:ref", np.zeros(len(grid.points))))
    return np.pad(points[mesh.used], (0, len(cut.points) - len(mesh))), cells


def _numbers(values: Array) -> Array:
    """Return whole numbers as they are, and number any other labels from 1."""
    values = columns(values)[:, 0]
    if values.dtype.kind in "biuf" and (np.abs(values) < 2**31).all() and not (values % 1.0).any():
        return values.astype(int)
    return np.unique(values, return_inverse=True)[1] + 1


def _boundary_simplices(grid: Grid, mesh: Skeleton) -> list[tuple[int, Array, Array]]:
    """Return the input's lines and faces below the mesh's dimension: simplices, and their cells."""
    found = []
    for code, size, cells in groups(grid):
        dimension, shape = CELL_TYPES[code].dimension, cell_of(code)
        if not 0 < dimension < mesh.dimension:
            continue
        nodes = mesh.number[grid.nodes_of(cells, size)]
        if code == POLY_LINE:
            pieces = np.dstack([nodes[:, :-1], nodes[:, 1:]])
        elif dimension == 1:
            pieces = nodes[:, None, :2]
        elif shape or size in (3, 4):
            order = [0, 1, 3, 2] if code == PIXEL else range(len(shape.corners) if shape else size)
            pieces = fan(nodes[:, list(order)])
        else:
            note("left the polygons on the boundary, and their references, out of the .mesh")
            continue
        parents, pieces = np.repeat(cells, pieces.shape[1]), pieces.reshape(-1, dimension + 1)
        attached = (pieces >= 0).all(axis=1)
        if attached.any():
            found.append((dimension + 1, pieces[attached], parents[attached]))
    return found
