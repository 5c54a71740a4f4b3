"""Small meshes with known fields, built with VTK and SciPy alone."""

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


def square(n, jitter=0.25, seed=0):
    """An unstructured unit square with n × n corner points: points (n², 3) and triangles."""
    x = np.stack(np.meshgrid(*[np.linspace(0, 1, n)] * 2), axis=-1).reshape(-1, 2)
    inside = (x > 0) & (x < 1)
    x += inside * np.random.default_rng(seed).uniform(-jitter, jitter, x.shape) / (n - 1)
    return np.c_[x, np.zeros(len(x))], Delaunay(x).simplices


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
