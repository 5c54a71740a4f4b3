"""A Gmsh session, in which tests make their files."""

import numpy as np
import pytest
from conftest import import_gmsh
from vtkmodules import vtkCommonDataModel as vtk

from meshframelets.io.gmsh.kinds import KINDS

gmsh = import_gmsh()

FORMATS = [(2.2, 0), (2.2, 1), (4.0, 0), (4.1, 0), (4.1, 1)]
model, mesh = gmsh.model, gmsh.model.mesh


@pytest.fixture(autouse=True)
def session():
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    yield
    gmsh.finalize()


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.msh"


def options(**values):
    for name, value in values.items():
        gmsh.option.setNumber(f"Mesh.{name}", value)


def save(path, form=(4.1, 0), *views):
    options(MshFileVersion=form[0], Binary=form[1])
    if not views:
        gmsh.write(str(path))
    for i, view in enumerate(views):
        gmsh.view.write(view, str(path), append=i > 0)
    return path


def vtk_coordinates(code, size):
    cell = vtk.vtkGenericCell()
    cell.SetCellType(int(code))
    cell = cell.GetRepresentativeCell()
    cell.GetPointIds().SetNumberOfIds(size)
    cell.GetPoints().SetNumberOfPoints(size)
    if code in (70, 72, 73):
        cell.SetUniformOrderFromNumPoints(size)
    cell.Initialize()
    if code == 68:
        return np.pad(np.r_[0, size - 1, 1 : size - 1][:, None] / (size - 1), ((0, 0), (0, 2)))
    return np.reshape(cell.GetParametricCoords(), (-1, 3))


LINEAR_CELLS = {1: 3, 2: 5, 3: 9, 4: 10, 5: 12, 6: 13, 7: 14}


def unit_cell(code, order, incomplete=False):
    """Let Gmsh raise the order of a cell whose corners are VTK's parametric coordinates."""
    gmsh.clear()
    corners = vtk_coordinates(LINEAR_CELLS[code], KINDS[code].size)
    tags = np.arange(len(corners)) + 1
    model.addDiscreteEntity(KINDS[code].dimension, 1)
    mesh.addNodes(KINDS[code].dimension, 1, tags, corners.ravel())
    mesh.addElementsByType(1, code, [], tags)
    options(SecondOrderIncomplete=incomplete, SecondOrderLinear=1)
    mesh.setOrder(order)
