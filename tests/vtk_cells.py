"""Curved cells of any type, and what VTK's own shape functions make of them."""

import numpy as np
import pyvista as pv
from vtkmodules.vtkCommonCore import reference
from vtkmodules.vtkCommonDataModel import vtkGenericCell


def parametric_nodes(code, size, orders=None):
    """VTK's reference points (size, 3) of a cell type."""
    generic = vtkGenericCell()
    generic.SetCellType(code)
    cell = generic.GetRepresentativeCell()
    cell.GetPointIds().SetNumberOfIds(size)
    cell.GetPoints().SetNumberOfPoints(size)
    if orders:
        cell.SetOrder(*{70: orders[:2], 72: orders, 73: (*orders, size)}[code - 7 * (code > 75)])
    elif code in (70, 72, 73, 77, 79, 80):
        cell.SetUniformOrderFromNumPoints(size)
    cell.Initialize()
    return np.reshape(cell.GetParametricCoords(), (-1, 3))[:size]


def curved(kinds, bend=0.05):
    """One cell for each (type, nodes[, orders]), side by side, with random values `u`."""
    parts, cells = [], []
    for i, (code, size, *orders) in enumerate(kinds):
        x = parametric_nodes(code, size, *orders)
        if code in (14, 27):
            x = np.array([*[(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0)], (0.5, 0.5, 1)])
            x = np.r_[x, (x[[0, 1, 2, 3, 0, 1, 2, 3]] + x[[1, 2, 3, 0, 4, 4, 4, 4]]) / 2][:size]
        if code not in (8, 11):
            x = x + bend * np.sin(2 * x[:, [1, 2, 0]] * (1 + x))
        cells += [size, *sum(map(len, parts)) + np.arange(size)]
        parts.append(x * (1, 2, 3) + (2 * i, 0, 0))
    mesh = pv.UnstructuredGrid(cells, [kind[0] for kind in kinds], np.vstack(parts))
    mesh.point_data["u"] = np.random.default_rng(0).normal(size=mesh.n_points)
    if any(kind[2:] for kind in kinds):
        mesh.cell_data["HigherOrderDegrees"] = np.array([kind[2] for kind in kinds], float)
        mesh.GetCellData().SetActiveHigherOrderDegrees("HigherOrderDegrees")
    return mesh


def inside(mesh, name, points):
    """Position and value (cells, points, 3 + components) at reference points of every cell."""
    table, result = np.c_[mesh.points, mesh.point_data[name]], []
    for i in range(mesh.n_cells):
        cell = mesh.GetCell(i)
        ids = [cell.GetPointId(k) for k in range(cell.GetNumberOfPoints())]
        weights = [[0.0] * len(ids) for _ in points]
        for point, row in zip(points, weights, strict=True):
            cell.EvaluateLocation(reference(0), point, [0.0] * 3, row)
        result.append(weights @ table[ids])
    return np.array(result)
