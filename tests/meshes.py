"""Small meshes with known fields; none is built by the package."""

import cases
import numpy as np
import pyvista as pv
from scipy.spatial import Delaunay
from vtkmodules.vtkCommonCore import reference
from vtkmodules.vtkCommonDataModel import vtkLagrangeTriangle


def reference_nodes(degree):
    n = (degree + 1) * (degree + 2) // 2
    cell = vtkLagrangeTriangle()
    cell.GetPointIds().SetNumberOfIds(n)
    cell.GetPoints().SetNumberOfPoints(n)
    cell.Initialize()
    return np.reshape(cell.GetParametricCoords(), (-1, 3))[:, :2]


def square(n, jitter=0.25):
    """The points (n², 3) of `cases.square`, with Delaunay's triangles, which come in no order."""
    points, _ = cases.square(n, jitter)
    return points, Delaunay(points[:, :2]).simplices


def lagrange(points, triangles, degree, shared=False, **functions):
    """Lagrange cells of one degree or one each, with functions f(x, y) sampled at their nodes."""
    degrees = np.broadcast_to(degree, len(triangles))
    nodes = {p: reference_nodes(p) for p in set(degrees.tolist())}
    corners = np.asarray(points, float)[triangles]
    parts = [c[0] + nodes[p] @ (c[1:] - c[0]) for c, p in zip(corners, degrees, strict=True)]
    x, sizes = np.vstack(parts), np.array([len(part) for part in parts])
    index = np.arange(len(x))
    if shared:
        _, first, index = np.unique(x.round(11), axis=0, return_index=True, return_inverse=True)
        x = x[first]
    cells = np.insert(index.ravel(), np.cumsum(sizes) - sizes, sizes)
    mesh = pv.UnstructuredGrid(cells, np.where(degrees == 1, 5, 69).astype(np.uint8), x)
    for name, f in functions.items():
        mesh.point_data[name] = f(x[:, 0], x[:, 1])
    return mesh


def one_cell(code, points, **arrays):
    points = np.array(points, float)
    points = np.pad(points, ((0, 0), (0, 3 - points.shape[1])))
    mesh = pv.UnstructuredGrid(np.r_[len(points), np.arange(len(points))], [code], points)
    mesh.point_data.update(arrays)
    return mesh


def vtk_value(mesh, name, cell, r, s):
    """Position and value at a reference point, by VTK's own shape functions."""
    c = mesh.GetCell(cell)
    x, weights = [0.0] * 3, [0.0] * c.GetNumberOfPoints()
    c.EvaluateLocation(reference(0), (r, s, 0), x, weights)
    ids = [c.GetPointId(i) for i in range(len(weights))]
    return np.array(x), np.array(weights) @ np.asarray(mesh.point_data[name])[ids]


def total_energy(d):
    return d.energy("approx") + sum(d.energy(j) for j in d.levels)


def summed(d):
    return d.approx + sum(d.detail(j) for j in d.levels)


def box(code, order=1, blocks=(2, 2, 2)):
    """VTK's own mesh of unit cubes or squares, cut into cells of one type."""
    from vtkmodules.vtkFiltersSources import vtkCellTypeSource

    source = vtkCellTypeSource(cell_type=code, cell_order=order)
    source.SetBlocksDimensions(*blocks)
    source.SetOutputPrecision(1)
    source.Update()
    mesh = pv.wrap(source.GetOutput())
    mesh.clear_data()
    return mesh


def refined_beside(code, order=1, n=2, ratio=2):
    """A `box` of side n, and at x > n another whose cells are `ratio` times smaller."""
    fine = box(code, order, (n * ratio,) * 3).scale(1 / ratio).translate((n, 0, 0))
    return pv.merge([box(code, order, (n,) * 3), fine], merge_points=False)
