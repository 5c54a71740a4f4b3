"""Write NGSolve solutions on triangles or tetrahedra as zlib-compressed VTU files, in float64."""

from math import comb
from pathlib import Path

import ngsolve as ng
import numpy as np
import pyvista as pv
from vtkmodules.vtkCommonDataModel import vtkLagrangeTetra, vtkLagrangeTriangle

FOLDER = Path(__file__).parent
# By dimension: the linear cell, and the Lagrange cell.
CELLS = {
    2: (pv.CellType.TRIANGLE, vtkLagrangeTriangle),
    3: (pv.CellType.TETRA, vtkLagrangeTetra),
}


def lagrange_nodes(degree, dimension=2):
    """Reference coordinates of a Lagrange cell's nodes, in the order VTK expects."""
    count = comb(degree + dimension, dimension)
    cell = CELLS[dimension][1]()
    cell.GetPointIds().SetNumberOfIds(count)
    cell.GetPoints().SetNumberOfPoints(count)
    cell.Initialize()
    return np.reshape(cell.GetParametricCoords(), (count, 3))[:, :dimension]


def shared_numbering(corners, nodes, degree):
    """One number per distinct node, found from the topology so that no tolerance is needed."""
    steps = np.rint(nodes * degree).astype(int)
    # NGSolve's reference cells have their corners at the unit vectors, and the last at 0.
    weights = np.column_stack([steps, degree - steps.sum(axis=1)]).tolist()
    numbers = {}
    keys = (
        frozenset((vertex, w) for vertex, w in zip(cell, node, strict=True) if w)
        for cell in corners
        for node in weights
    )
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys])


def write(name, mesh, degree, *, region=None, continuous=True, **fields):
    """Sample `fields` at the Lagrange nodes of every cell and write data/`name`.vtu."""
    if region is None:
        region = mesh.Materials(".*") if mesh.dim == 2 else mesh.Boundaries(".*")
    corners = [[vertex.nr for vertex in cell.vertices] for cell in region.Elements()]
    dimension = len(corners[0]) - 1
    nodes = lagrange_nodes(degree, dimension)
    rule = ng.IntegrationRule([tuple(node) for node in nodes], [0.0] * len(nodes))
    samples = mesh.MapToAllElements(rule, region)
    numbers = shared_numbering(corners, nodes, degree) if continuous else np.arange(len(samples))
    samples = samples[np.unique(numbers, return_index=True)[1]]

    linear, lagrange = CELLS[dimension]
    kind = linear if degree == 1 else lagrange().GetCellType()
    cells = np.insert(numbers.reshape(len(corners), -1), 0, len(nodes), axis=1)
    points = ng.CF((ng.x, ng.y, ng.z if mesh.dim == 3 else 0))(samples)
    grid = pv.UnstructuredGrid(cells.ravel(), np.full(len(corners), kind, np.uint8), points)
    for label, field in fields.items():
        grid.point_data[label] = field(samples).squeeze()

    path = FOLDER / f"{name}.vtu"
    path.parent.mkdir(exist_ok=True)
    grid.save(path, compression="zlib")
    print(f"{path.name}: {grid.n_cells} cells, {grid.n_points} nodes, {path.stat().st_size} bytes")
