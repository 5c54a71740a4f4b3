"""Write NGSolve solutions on triangles as zlib-compressed VTU files, in float64."""

from pathlib import Path

import ngsolve as ng
import numpy as np
import pyvista as pv
from vtkmodules.vtkCommonDataModel import vtkLagrangeTriangle

FOLDER = Path(__file__).parent


def lagrange_nodes(degree):
    """Reference coordinates of a Lagrange triangle's nodes, in the order VTK expects."""
    count = (degree + 1) * (degree + 2) // 2
    cell = vtkLagrangeTriangle()
    cell.GetPointIds().SetNumberOfIds(count)
    cell.GetPoints().SetNumberOfPoints(count)
    cell.Initialize()
    return np.reshape(cell.GetParametricCoords(), (count, 3))[:, :2]


def shared_numbering(corners, nodes, degree):
    """One number per distinct node, found from the topology so that no tolerance is needed."""
    r, s = np.rint(nodes * degree).astype(int).T
    # NGSolve's reference triangle has its corners at (1, 0), (0, 1) and (0, 0).
    weights = np.column_stack([r, s, degree - r - s]).tolist()
    numbers = {}
    keys = (
        frozenset((vertex, w) for vertex, w in zip(triangle, node, strict=True) if w)
        for triangle in corners
        for node in weights
    )
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys])


def write(name, mesh, degree, *, region=None, continuous=True, **fields):
    """Sample `fields` at the Lagrange nodes of every triangle and write data/`name`.vtu."""
    if region is None:
        region = mesh.Materials(".*") if mesh.dim == 2 else mesh.Boundaries(".*")
    corners = [[vertex.nr for vertex in cell.vertices] for cell in region.Elements()]
    nodes = lagrange_nodes(degree)
    rule = ng.IntegrationRule([tuple(node) for node in nodes], [0.0] * len(nodes))
    samples = mesh.MapToAllElements(rule, region)
    numbers = shared_numbering(corners, nodes, degree) if continuous else np.arange(len(samples))
    samples = samples[np.unique(numbers, return_index=True)[1]]

    kind = pv.CellType.TRIANGLE if degree == 1 else pv.CellType.LAGRANGE_TRIANGLE
    cells = np.insert(numbers.reshape(len(corners), -1), 0, len(nodes), axis=1)
    points = ng.CF((ng.x, ng.y, ng.z if mesh.dim == 3 else 0))(samples)
    grid = pv.UnstructuredGrid(cells.ravel(), np.full(len(corners), kind, np.uint8), points)
    for label, field in fields.items():
        grid.point_data[label] = field(samples).squeeze()

    path = FOLDER / f"{name}.vtu"
    path.parent.mkdir(exist_ok=True)
    grid.save(path, compression="zlib")
    print(f"{path.name}: {grid.n_cells} cells, {grid.n_points} nodes, {path.stat().st_size} bytes")
